//! Parsing chunks into a worker's partitions.

mod plain;
mod repair;

use std::sync::atomic::Ordering;

use oxrdf::{GraphName, GraphNameRef, NamedOrBlankNode, Quad, Term};
use oxrdfio::RdfFormat;
use oxttl::{NQuadsParser, NTriplesParser, TurtleSyntaxError};

use super::LoadOptions;
use super::partition::Encoder;
use super::read::{Chunk, Content, Document, Prologue};
use super::rejects::{Fault, Rejects};
use crate::error::position_after;
use crate::{Error, Result};

pub(super) struct Worker<'a> {
    pub encoder: Encoder,
    options: &'a LoadOptions,
    rejects: &'a Rejects<'a>,
    key: String,
}

/// One statement, or several, with what is needed to say where an error is.
#[derive(Clone, Copy)]
struct Span<'a> {
    document: &'a Document,
    chunk: &'a [u8],
    chunk_start: (u64, u64),
    from: usize,
    to: usize,
}

impl Span<'_> {
    fn text(&self) -> &[u8] {
        &self.chunk[self.from..self.to]
    }

    fn start(&self) -> (u64, u64) {
        position_after(self.chunk_start, &self.chunk[..self.from])
    }
}

type Parse<'a> = &'a dyn Fn(&[u8], bool) -> Result<Vec<Quad>, TurtleSyntaxError>;

impl<'a> Worker<'a> {
    pub fn new(encoder: Encoder, options: &'a LoadOptions, rejects: &'a Rejects<'a>) -> Self {
        Self { encoder, options, rejects, key: String::new() }
    }

    /// Returns the number of quads taken.
    pub fn parse(&mut self, chunk: Chunk) -> Result<u64> {
        let (before, document) = (self.encoder.total, &*chunk.document);
        let whole = |text| Span {
            document,
            chunk: text,
            chunk_start: chunk.start,
            from: 0,
            to: <[u8]>::len(text),
        };
        match &chunk.content {
            Content::Lines(text) => self.lines(whole(text))?,
            Content::Statements { text, ends, prologue, graph } => {
                self.statements(whole(text), ends, prologue, graph)?
            }
            Content::Quads(quads) if self.options.lenient => {
                let repaired =
                    quads.iter().map(|quad| repair::quad(quad.clone(), document, self.rejects));
                self.take(document, &repaired.collect::<Vec<_>>())?;
            }
            Content::Quads(quads) => self.take(document, quads)?,
        }
        self.encoder.spill_if_full()?;
        Ok(self.encoder.total - before)
    }

    /// Takes statements while they are plain, and returns the end of the last one taken.
    fn plain(
        &mut self,
        span: Span<'_>,
        text: &str,
        ends: impl Iterator<Item = usize>,
        graph: GraphNameRef<'_>,
    ) -> Result<usize> {
        let graph = match graph {
            GraphNameRef::DefaultGraph => self.encoder.graph(self.options.graph.as_ref(), ""),
            _ if self.options.triples_only => return Ok(span.from),
            named => self.encoder.graph(named, &span.document.scope),
        };
        let quads = span.document.format == RdfFormat::NQuads && !self.options.triples_only;
        let mut scanner = plain::Scanner::new(
            &mut self.encoder,
            &mut self.key,
            &span.document.scope,
            graph,
            quads,
        );
        let mut from = span.from;
        for to in ends {
            match text
                .get(from..to)
                .filter(|statement| statement.len() <= self.options.max_statement)
            {
                Some(statement) if scanner.statement(statement)? => from = to,
                _ => break,
            }
        }
        Ok(from)
    }

    fn lines(&mut self, mut span: Span<'_>) -> Result<()> {
        let (chunk, document) = (span.chunk, span.document);
        let parse =
            |text: &[u8], lenient: bool| match (document.format == RdfFormat::NQuads, lenient) {
                (true, false) => NQuadsParser::new().for_slice(text).collect(),
                (true, true) => NQuadsParser::new().lenient().for_slice(text).collect(),
                (false, _) => {
                    let parser = if lenient {
                        NTriplesParser::new().lenient()
                    } else {
                        NTriplesParser::new()
                    };
                    parser
                        .for_slice(text)
                        .map(|triple| Ok(triple?.in_graph(GraphName::DefaultGraph)))
                        .collect()
                }
            };
        let mut valid = (0, "");
        while span.from < chunk.len() {
            // The text is checked once, and again after each line that is not UTF-8.
            if span.from >= valid.0 + valid.1.len() {
                let rest = &chunk[span.from..];
                let text = str::from_utf8(rest)
                    .unwrap_or_else(|_| rest.utf8_chunks().next().map_or("", |text| text.valid()));
                valid = (span.from, text);
            }
            let (from, offset) = (span.from, valid.0);
            let ends = memchr::memchr2_iter(b'\n', b'\r', &chunk[from..])
                .map(|end| from + end + 1)
                .chain([chunk.len()]);
            let inside = Span { from: from - offset, ..span };
            span.from = offset
                + self.plain(
                    inside,
                    valid.1,
                    ends.map(|end| end - offset),
                    GraphNameRef::DefaultGraph,
                )?;
            span.to = memchr::memchr2(b'\n', b'\r', &chunk[span.from..])
                .map_or(chunk.len(), |end| span.from + end + 1);
            self.statement(span, &parse)?;
            span.from = span.to;
        }
        Ok(())
    }

    fn statements(
        &mut self,
        mut span: Span<'_>,
        ends: &[usize],
        prologue: &Prologue,
        graph: &GraphName,
    ) -> Result<()> {
        if let Ok(text) = str::from_utf8(span.chunk) {
            span.from = self.plain(span, text, ends.iter().copied(), graph.as_ref())?;
        }
        if span.from == span.to {
            return Ok(());
        }
        let parser = prologue.turtle_parser()?;
        let parse = |text: &[u8], lenient: bool| {
            let parser = if lenient { parser.clone().lenient() } else { parser.clone() };
            parser.for_slice(text).map(|triple| Ok(triple?.in_graph(graph.clone()))).collect()
        };
        if let Ok(quads) = parse(span.text(), false) {
            let quads: Vec<Quad> = quads;
            return self.take(span.document, &quads);
        }
        let first = span.from;
        for &end in ends.iter().filter(|&&end| end > first) {
            span.to = end;
            self.statement(span, &parse)?;
            span.from = end;
        }
        Ok(())
    }

    /// Takes one statement whole, or repairs it, or rejects it whole.
    fn statement(&mut self, span: Span<'_>, parse: Parse<'_>) -> Result<()> {
        let (text, document) = (span.text(), span.document);
        let reject = |fault, offset: usize, message: &str| {
            let place = position_after(span.start(), &text[..offset.min(text.len())]);
            self.rejects.reject(fault, Error::syntax(&document.name, Some(place), message), text)
        };
        if text.len() > self.options.max_statement {
            return reject(
                Fault::TooLong,
                0,
                &format!(
                    "the statement is longer than the limit of {} bytes",
                    self.options.max_statement
                ),
            );
        }
        let error = match parse(text, false) {
            Ok(quads) => return self.take(document, &quads),
            Err(error) => error,
        };
        let checked = match str::from_utf8(text) {
            Ok(checked) => checked,
            Err(bad) => {
                let message = format!(
                    "the text is not UTF-8 (byte 0x{:02X}); convert the file first",
                    text[bad.valid_up_to()]
                );
                return reject(Fault::NotUtf8, bad.valid_up_to(), &message);
            }
        };
        if self.options.lenient
            && let Ok(quads) = parse(repair::language_tags(checked, self.rejects).as_bytes(), true)
        {
            let repaired: Vec<Quad> =
                quads.into_iter().map(|quad| repair::quad(quad, document, self.rejects)).collect();
            return self.take(document, &repaired);
        }
        let cut_off = matches!(document.format, RdfFormat::NTriples | RdfFormat::NQuads)
            && !checked.ends_with(['\n', '\r'])
            && !checked.trim_end().ends_with('.');
        let message = match error.message() {
            message if cut_off => {
                format!("the file ends in the middle of this statement ({message})")
            }
            "Unexpected end of file" | "Unexpected end" => {
                "the line ends in the middle of this statement".to_owned()
            }
            message => message.to_owned(),
        };
        reject(Fault::Syntax, error.location().start.offset as usize, &message)
    }

    fn take(&mut self, document: &Document, quads: &[Quad]) -> Result<()> {
        for quad in quads {
            if document.assumed_base.is_some() && has_file_iri(quad) {
                document.used_assumed_base.store(true, Ordering::Relaxed);
            }
            let graph = match quad.graph_name.as_ref() {
                GraphNameRef::DefaultGraph => self.encoder.graph(self.options.graph.as_ref(), ""),
                named if self.options.triples_only => {
                    return Err(Error::Invalid(format!(
                        "{} names the graph {named}, where only triples are taken",
                        document.name
                    )));
                }
                named => self.encoder.graph(named, &document.scope),
            };
            self.encoder.parsed_triple(quad.as_ref().into(), graph, &document.scope)?;
        }
        Ok(())
    }
}

fn has_file_iri(quad: &Quad) -> bool {
    let is_file = |iri: &oxrdf::NamedNode| iri.as_str().starts_with("file:///");
    is_file(&quad.predicate)
        || matches!(&quad.subject, NamedOrBlankNode::NamedNode(iri) if is_file(iri))
        || matches!(&quad.object, Term::NamedNode(iri) if is_file(iri))
}
