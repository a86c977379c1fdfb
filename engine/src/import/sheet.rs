//! Tab-separated rows, as spreadsheets save them.

use std::io::{BufRead, BufReader, Read};

use crate::load::{decode_text, read_error};
use crate::{Error, Result};

const LONGEST_LINE: u64 = 64 << 20;

pub(super) struct Sheet {
    pub name: String,
    input: BufReader<Box<dyn Read + Send>>,
    /// Lines that have been read and not given, last first. A carriage return alone ends one too.
    ahead: Vec<Vec<u8>>,
    pub line: u64,
}

/// A spreadsheet quotes a cell that has quotes, and doubles those. Any other quote is the cell's own.
fn unquoted(cell: &str) -> String {
    let inner = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"'));
    let inner = inner.filter(|inner| !inner.replace("\"\"", "").contains('"'));
    inner.map_or_else(|| cell.to_owned(), |inner| inner.replace("\"\"", "\""))
}

impl Sheet {
    pub fn open(name: &str, input: impl Read + Send + 'static) -> Result<Self> {
        Ok(Self {
            name: name.to_owned(),
            input: BufReader::new(decode_text(name, input)?),
            ahead: Vec::new(),
            line: 0,
        })
    }

    /// An error about the last row.
    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::syntax(&self.name, Some((self.line, 1)), message)
    }

    /// The cells of the next row that has any, without the empty ones at its end.
    pub fn next_row(&mut self) -> Result<Option<Vec<String>>> {
        loop {
            self.line += 1;
            if self.ahead.is_empty() {
                let mut bytes = Vec::new();
                match self
                    .input
                    .by_ref()
                    .take(LONGEST_LINE)
                    .read_until(b'\n', &mut bytes)
                    .map_err(|error| read_error(&self.name, error))? as u64
                {
                    0 => return Ok(None),
                    LONGEST_LINE => {
                        return Err(self.error("the row is longer than the limit of 64 MiB"));
                    }
                    _ => {
                        self.ahead = bytes
                            .trim_ascii_end()
                            .split(|&byte| byte == b'\r')
                            .rev()
                            .map(<[u8]>::to_vec)
                            .collect()
                    }
                }
            }
            let line = String::from_utf8(self.ahead.pop().unwrap_or_default());
            let line = line.map_err(|_| {
                self.error("the text is not UTF-8; save the file as UTF-8 or UTF-16")
            })?;
            let mut cells: Vec<String> = line
                .trim_start_matches('\u{FEFF}')
                .split('\t')
                .map(|cell| unquoted(cell.trim()))
                .collect();
            while cells.pop_if(|cell| cell.is_empty()).is_some() {}
            if !cells.is_empty() {
                return Ok(Some(cells));
            }
        }
    }
}
