//! Cutting Turtle and TriG at statement ends.
//!
//! A small scanner knows just enough of the syntax (strings, IRIs, comments) to find the dot that
//! ends a statement. Directives and graph braces are dealt with here, so each chunk is plain
//! Turtle with a known prologue and graph. That lets chunks be parsed in parallel, lifts the
//! streaming parser's limit on a token, and lets a lenient load skip exactly one statement.

use std::io::Read;
use std::sync::Arc;

use oxrdf::GraphName;
use oxrdfio::RdfFormat;
use oxttl::TurtleSyntaxError;

use super::bytes::Input;
use super::{CHUNK, Chunk, Content, DEEPEST, Document, Prologue, Reading};
use crate::error::position_after;
use crate::load::rejects::Fault;
use crate::{Error, Result};

/// What a stretch of text is.
#[derive(Clone, Copy, PartialEq)]
enum Piece {
    Triples,
    Directive,
    /// A graph's name and its opening brace.
    Open,
    /// A closing brace, perhaps after triples without their dot.
    Close,
    TooDeep,
}

/// The offset of the first token, after spaces and comments.
fn first_token(text: &[u8]) -> usize {
    let mut at = 0;
    while let Some(&byte) = text.get(at) {
        match byte {
            b'#' => at += memchr::memchr2(b'\n', b'\r', &text[at..]).unwrap_or(text.len() - at),
            b' ' | b'\t' | b'\n' | b'\r' => at += 1,
            _ => break,
        }
    }
    at
}

/// Where a string, an IRI or a comment that opens at `at` ends, and whether it was closed.
fn skip_quoted(text: &[u8], at: usize) -> Option<(usize, bool)> {
    let open = text[at];
    if open == b'#' || open == b'<' {
        let end = at
            + memchr::memchr3(if open == b'<' { b'>' } else { b'\n' }, b'\n', b'\r', &text[at..])?;
        return Some((end + 1, open == b'#' || text[end] == b'>'));
    }
    let long = text[at..].starts_with(&[open; 3]);
    let mut at = at + if long { 3 } else { 1 };
    loop {
        at += memchr::memchr3(open, b'\\', if long { open } else { b'\n' }, text.get(at..)?)?;
        match text[at] {
            b'\\' => at += 2,
            _ if !long => return Some((at + 1, text[at] == open)),
            _ if text[at..].starts_with(&[open; 3]) => return Some((at + 3, true)),
            _ => at += 1,
        }
    }
}

/// The first piece of `text` and its length, unless more text is needed to tell.
fn next_piece(text: &[u8], braces: bool) -> Option<(Piece, usize)> {
    let mut at = first_token(text);
    let keyword = |word: &[u8]| {
        let start =
            text.get(at..at + word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
        start
            && text
                .get(at + word.len())
                .is_some_and(|next| next.is_ascii_whitespace() || b"<#".contains(next))
    };
    let dotless = keyword(b"prefix") || keyword(b"base");
    let kind =
        if dotless || text.get(at) == Some(&b'@') { Piece::Directive } else { Piece::Triples };
    let (mut depth, mut deepest) = (0_usize, 0);
    let ended = |deepest: usize, end: usize| {
        Some((if deepest > DEEPEST { Piece::TooDeep } else { kind }, end))
    };
    loop {
        let byte = *text.get(at)?;
        match byte {
            b'"' | b'\'' | b'<' | b'#' => {
                let (end, closed) = skip_quoted(text, at)?;
                // A broken line that ends like a statement is one, and spares the next.
                if (dotless && byte == b'<')
                    || (!closed && text[..end].trim_ascii_end().ends_with(b"."))
                {
                    return ended(deepest, end);
                }
                at = end;
                continue;
            }
            b'\\' => at += 1,
            b'[' | b'(' => (depth, deepest) = (depth + 1, deepest.max(depth + 1)),
            b']' | b')' => depth = depth.saturating_sub(1),
            b'{' if braces => return Some((Piece::Open, at + 1)),
            b'}' if braces => {
                return Some((
                    if deepest > DEEPEST { Piece::TooDeep } else { Piece::Close },
                    at + 1,
                ));
            }
            b'.' => {
                let next = *text.get(at + 1)?;
                let after_token = at == 0
                    || text[at - 1].is_ascii_whitespace()
                    || b">\"'])".contains(&text[at - 1]);
                if next.is_ascii_whitespace()
                    || b"#<@[({}".contains(&next)
                    || (after_token && !next.is_ascii_digit())
                {
                    return ended(deepest, at + 1);
                }
            }
            _ => {}
        }
        at += 1;
    }
}

/// The state of one file.
struct Cutter<'a, 'b> {
    reading: &'a mut Reading<'b>,
    document: &'a Arc<Document>,
    prologue: Arc<Prologue>,
    /// Inside braces: their graph, or `None` if its name could not be read.
    graph: Option<Option<GraphName>>,
    text: Vec<u8>,
    ends: Vec<usize>,
    /// Where `text` starts.
    start: (u64, u64),
}

impl Reading<'_> {
    pub(super) fn read_statements(
        &mut self,
        document: &Arc<Document>,
        mut input: Input,
    ) -> Result<()> {
        let (braces, longest) = (document.format == RdfFormat::TriG, self.options.max_statement);
        let prologue = Arc::new(Prologue { base: document.base.clone(), ..Prologue::default() });
        let mut cutter = Cutter {
            reading: self,
            document,
            prologue,
            graph: None,
            text: Vec::new(),
            ends: Vec::new(),
            start: (1, 1),
        };
        let mut pending = Vec::new();
        loop {
            // Doubling keeps the rescanning of one long statement linear.
            let wanted = CHUNK.max(pending.len()) as u64;
            let read = input
                .by_ref()
                .take(wanted)
                .read_to_end(&mut pending)
                .map_err(|error| document.read_error(error))?;
            pending.extend((read == 0).then_some(b'\n'));
            let mut rest = &pending[..];
            while let Some((piece, len)) = next_piece(rest, braces) {
                cutter.take(piece, &rest[..len])?;
                rest = &rest[len..];
            }
            if read == 0 {
                return cutter.finish(&rest[..rest.len().saturating_sub(1)]);
            }
            if rest.len() > longest {
                // Its end is unknown, so even a lenient load cannot go on after it.
                cutter.flush()?;
                return Err(cutter.reading.too_long(document, cutter.place_of(rest)));
            }
            pending.drain(..pending.len() - rest.len());
        }
    }
}

impl Cutter<'_, '_> {
    /// Where the first token of the next piece is. Nothing may be waiting to be sent.
    fn place_of(&self, text: &[u8]) -> (u64, u64) {
        position_after(self.start, &text[..first_token(text)])
    }

    fn located(&self, text: &[u8], error: &TurtleSyntaxError) -> Error {
        let before = &text[..text.len().min(error.location().start.offset as usize)];
        Error::syntax(
            &self.document.name,
            Some(position_after(self.start, before)),
            error.message(),
        )
    }

    fn take(&mut self, piece: Piece, text: &[u8]) -> Result<()> {
        let too_long = text.len() > self.reading.options.max_statement;
        if piece == Piece::Triples && self.graph != Some(None) && !too_long {
            self.text.extend_from_slice(text);
            self.ends.push(self.text.len());
            return if self.text.len() >= CHUNK { self.flush() } else { Ok(()) };
        }
        if piece == Piece::Close && self.graph.is_some() {
            let triples = &text[..text.len() - 1];
            if first_token(triples) < triples.len() {
                // The dot takes the brace's place, so positions stay true.
                self.take(Piece::Triples, &[triples, b"."].concat())?;
                self.flush()?;
            } else {
                self.flush()?;
                self.start = position_after(self.start, text);
            }
            self.graph = None;
            return Ok(());
        }
        self.flush()?;
        let fault = |message: &str| {
            Err(Error::syntax(&self.document.name, Some(self.place_of(text)), message))
        };
        let outcome = match piece {
            _ if too_long => Err(self.reading.too_long(self.document, self.place_of(text))),
            Piece::Triples => fault("the statement is in a graph whose name cannot be read"),
            Piece::TooDeep => fault(&format!("brackets nest deeper than the limit of {DEEPEST}")),
            Piece::Close => fault("a brace is closed that was not opened"),
            Piece::Directive | Piece::Open if self.graph.is_some() => {
                fault("this cannot stand inside a graph's braces")
            }
            Piece::Directive => self.read_directive(text),
            Piece::Open => self.open_graph(text),
        };
        if let Err(error) = outcome {
            self.reading.rejects.reject(
                if too_long { Fault::TooLong } else { Fault::Syntax },
                error,
                text,
            )?;
        }
        self.start = position_after(self.start, text);
        Ok(())
    }

    fn read_directive(&mut self, text: &[u8]) -> Result<()> {
        // Only the base matters to a directive.
        let base = Prologue { base: self.prologue.base.clone(), ..Prologue::default() };
        let mut parser = base.turtle_parser()?.for_slice(text);
        if let Some(Err(error)) = parser.next() {
            return Err(self.located(text, &error));
        }
        let prologue = Arc::make_mut(&mut self.prologue);
        prologue.base = parser.base_iri().map(str::to_owned);
        for (name, iri) in parser.prefixes() {
            prologue.prefixes.insert(name.to_owned(), iri.to_owned());
            if !self.reading.prefixes.iter().any(|(known, _)| known == name) {
                self.reading.prefixes.push((name.to_owned(), iri.to_owned()));
            }
        }
        Ok(())
    }

    fn open_graph(&mut self, text: &[u8]) -> Result<()> {
        self.graph = Some(None);
        let sample = [text, b" <a:> <a:> <a:> }"].concat();
        let quads: Result<Vec<_>, _> = self.prologue.trig_parser()?.for_slice(&sample).collect();
        let mut quads = quads.map_err(|error| self.located(text, &error))?;
        self.graph = Some(quads.pop().map(|quad| quad.graph_name));
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        if self.text.is_empty() {
            return Ok(());
        }
        let (text, ends) = (std::mem::take(&mut self.text), std::mem::take(&mut self.ends));
        let start = self.start;
        self.start = position_after(start, &text);
        let graph = self.graph.clone().flatten().unwrap_or_default();
        let content = Content::Statements { text, ends, prologue: self.prologue.clone(), graph };
        (self.reading.send)(Chunk { document: self.document.clone(), start, content })
    }

    fn finish(mut self, rest: &[u8]) -> Result<()> {
        self.flush()?;
        let message = match self.graph {
            _ if first_token(rest) < rest.len() => "the file ends in the middle of this statement",
            Some(_) => "the file ends inside a graph's braces",
            None => return Ok(()),
        };
        // What does not parse before the end of the file is the truer cause.
        let first_error = self.prologue.turtle_parser()?.for_slice(rest).find_map(Result::err);
        let early = |error: &TurtleSyntaxError| {
            (error.location().end.offset as usize) < rest.trim_ascii_end().len()
        };
        let error = match first_error.filter(early) {
            Some(error) => self.located(rest, &error),
            None => Error::syntax(&self.document.name, Some(self.place_of(rest)), message),
        };
        self.reading.rejects.reject(Fault::Syntax, error, rest)
    }
}
