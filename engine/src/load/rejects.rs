//! What a lenient load repaired and skipped.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter, Write};

use parking_lot::Mutex;

use super::{LoadOptions, LoadReport};
use crate::{Error, Result};

/// Why a statement cannot be read.
#[derive(Clone, Copy)]
pub(super) enum Fault {
    Syntax,
    NotUtf8,
    TooLong,
}

#[derive(Default)]
struct Tally {
    repaired: BTreeMap<String, u64>,
    skipped: BTreeMap<String, u64>,
    file: Option<BufWriter<File>>,
}

pub(super) struct Rejects<'a> {
    options: &'a LoadOptions,
    tally: Mutex<Tally>,
}

impl<'a> Rejects<'a> {
    pub fn new(options: &'a LoadOptions) -> Self {
        Self { options, tally: Mutex::default() }
    }

    pub fn repaired(&self, kind: &str) {
        *self.tally.lock().repaired.entry(kind.to_owned()).or_default() += 1;
    }

    /// Skips a statement if the load is lenient, and otherwise fails with `error`.
    pub fn reject(&self, fault: Fault, error: Error, statement: &[u8]) -> Result<()> {
        if !self.options.lenient {
            return Err(error);
        }
        let kind = match fault {
            Fault::Syntax => "syntax error",
            Fault::NotUtf8 => "not UTF-8",
            Fault::TooLong => "too long",
        };
        let mut tally = self.tally.lock();
        *tally.skipped.entry(kind.to_owned()).or_default() += 1;
        let Some(path) = &self.options.rejects else { return Ok(()) };
        let named =
            |error: io::Error| io::Error::new(error.kind(), format!("{}: {error}", path.display()));
        let file = match &mut tally.file {
            Some(file) => file,
            none => none.insert(BufWriter::new(File::create(path).map_err(named)?)),
        };
        writeln!(file, "# {}", error.to_string().replace(['\n', '\r'], " "))?;
        file.write_all(statement.trim_ascii())?;
        Ok(writeln!(file)?)
    }

    pub fn finish(self, report: &mut LoadReport) -> Result<()> {
        let Tally { repaired, skipped, file } = self.tally.into_inner();
        (report.repaired, report.skipped) = (repaired, skipped);
        Ok(file.map_or(Ok(()), |mut file| file.flush())?)
    }
}
