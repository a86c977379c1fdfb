//! Cutting N-Triples and N-Quads at line ends.

use std::io::Read;
use std::sync::Arc;

use super::bytes::Input;
use super::{CHUNK, Chunk, Content, Document, Reading};
use crate::Result;
use crate::load::rejects::Fault;

impl Reading<'_> {
    pub(super) fn read_lines(&mut self, document: &Arc<Document>, mut input: Input) -> Result<()> {
        let (mut text, mut line, mut skipping) = (Vec::new(), 1, false);
        loop {
            let mut searched = text.len();
            text.reserve(CHUNK);
            let read = input
                .by_ref()
                .take(CHUNK as u64)
                .read_to_end(&mut text)
                .map_err(|error| document.read_error(error))?;
            if skipping {
                let end = memchr::memchr2(b'\n', b'\r', &text);
                text.drain(..end.unwrap_or(text.len()));
                (skipping, searched) = (end.is_none(), 0);
            }
            let first_end = memchr::memchr2(b'\n', b'\r', &text[searched..])
                .map_or(text.len(), |end| searched + end);
            if first_end > self.options.max_statement {
                self.rejects.reject(
                    Fault::TooLong,
                    self.too_long(document, (line, 1)),
                    &text[..first_end.min(200)],
                )?;
                skipping = first_end == text.len();
                text.drain(..first_end);
                searched = 0;
            }
            let end = match memchr::memrchr2(b'\n', b'\r', &text[searched..]) {
                _ if read == 0 => text.len(),
                Some(last) => searched + last + 1,
                None => continue,
            };
            let rest = text.split_off(end);
            let lines = memchr::memchr_iter(b'\n', &text).count() as u64;
            let content = Content::Lines(std::mem::replace(&mut text, rest));
            (self.send)(Chunk { document: document.clone(), start: (line, 1), content })?;
            line += lines;
            if read == 0 {
                return Ok(());
            }
        }
    }
}
