//! JSON-LD. Its keys may come in any order, so a document is held whole while the memory budget
//! allows. A larger one is streamed, and must then follow the streaming profile.

use std::io::{self, Cursor, Read};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use oxrdfio::{
    JsonLdProfile, JsonLdProfileSet, LoadedDocument, RdfFormat, RdfParseError, RdfSyntaxError,
};

use super::bytes::Input;
use super::{DEEPEST, Document, Reading};
use crate::error::position_after;
use crate::{Error, FetchRequest, Result};

/// A parsed document takes about this many times its text.
const GROWTH: usize = 16;
const LONGEST_CONTEXT: u64 = 16 << 20;

impl Reading<'_> {
    pub(super) fn read_json_ld(&mut self, document: &Arc<Document>, input: Input) -> Result<()> {
        let mut input = Nesting {
            inner: input,
            name: document.name.clone(),
            place: (1, 1),
            depth: 0,
            state: State::Outside,
        };
        let (mut text, most) = (Vec::new(), (self.budget.memory() / GROWTH).max(1 << 20));
        let read = input
            .by_ref()
            .take(most as u64)
            .read_to_end(&mut text)
            .map_err(|error| document.read_error(error))?;
        let whole = read < most;
        let profile =
            if whole { JsonLdProfileSet::empty() } else { JsonLdProfile::Streaming.into() };
        let parser = document.parser(RdfFormat::JsonLd { profile })?;
        let parser = if self.options.lenient { parser.lenient() } else { parser };

        let (fetcher, timeout) = (AssertUnwindSafe(self.fetcher.clone()), self.budget.time_left());
        let loader = move |url: &str| {
            let request = FetchRequest {
                url,
                accept: "application/ld+json, application/json",
                query: None,
                timeout,
            };
            let mut content = Vec::new();
            (*fetcher).fetch(request)?.body.take(LONGEST_CONTEXT).read_to_end(&mut content)?;
            let format = RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() };
            Ok(LoadedDocument { url: url.to_owned(), content, format })
        };
        let located = |error: RdfSyntaxError, hint: &str| {
            let place = error.location().map(|at| (at.start.line + 1, at.start.column + 1));
            Error::syntax(&document.name, place, format!("{error}{hint}"))
        };
        if whole {
            if let Err(error) = str::from_utf8(&text) {
                let place = position_after((1, 1), &text[..error.valid_up_to()]);
                return Err(Error::syntax(&document.name, Some(place), "the text is not UTF-8"));
            }
            let mut parser = parser.for_slice(&text).with_document_loader(loader);
            let mut prefixes = Vec::new();
            self.send_quads(document, || {
                let quad = parser.next()?.map_err(|error| located(error, ""));
                if prefixes.is_empty() {
                    prefixes.extend(
                        parser.prefixes().map(|(name, iri)| (name.to_owned(), iri.to_owned())),
                    );
                }
                Some(quad)
            })?;
            self.remember_prefixes(
                prefixes.iter().map(|(name, iri)| (name.as_str(), iri.as_str())),
            );
            return Ok(());
        }
        let hint = " (the memory budget cannot hold the file, so it was read as streaming JSON-LD)";
        let mut parser =
            parser.for_reader(Cursor::new(text).chain(input)).with_document_loader(loader);
        self.send_quads(document, || {
            Some(parser.next()?.map_err(|error| match error {
                RdfParseError::Io(error) => document.read_error(error),
                RdfParseError::Syntax(error) => located(error, hint),
            }))
        })
    }
}

#[derive(Clone, Copy)]
enum State {
    Outside,
    InString,
    Escaped,
}

/// Passes JSON on, and fails where it nests too deeply.
struct Nesting {
    inner: Input,
    name: String,
    place: (u64, u64),
    depth: usize,
    state: State,
}

impl Read for Nesting {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.inner.read(buffer)?;
        for (at, byte) in buffer[..len].iter().enumerate() {
            match (self.state, byte) {
                (State::Outside, b'"') | (State::Escaped, _) => self.state = State::InString,
                (State::InString, b'"') => self.state = State::Outside,
                (State::InString, b'\\') => self.state = State::Escaped,
                (State::Outside, b'}' | b']') => self.depth = self.depth.saturating_sub(1),
                (State::Outside, b'{' | b'[') if self.depth < DEEPEST => self.depth += 1,
                (State::Outside, b'{' | b'[') => {
                    let place = position_after(self.place, &buffer[..at]);
                    let message = format!("objects nest deeper than the limit of {DEEPEST}");
                    return Err(io::Error::other(Error::syntax(&self.name, Some(place), message)));
                }
                _ => {}
            }
        }
        self.place = position_after(self.place, &buffer[..len]);
        Ok(len)
    }
}
