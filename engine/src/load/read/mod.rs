//! From a source to chunks that can be parsed apart from each other.

mod bytes;
mod json_ld;
mod lines;
mod sniff;
mod statements;
mod xml;
mod xml_literal;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use oxrdf::{GraphName, Quad};
use oxrdfio::{RdfFormat, RdfParser};
use oxttl::{TriGParser, TurtleParser};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

pub(crate) use bytes::decode_text;
pub use bytes::read_text;
pub(crate) use sniff::format_of_media_type;

use super::options::Origin;
use super::rejects::{Fault, Rejects};
use super::{LoadOptions, Source};
use crate::limits::Budget;
use crate::{Error, Fetcher, Result};

/// The bytes in a chunk, about.
const CHUNK: usize = 1 << 20;
/// The deepest that brackets, elements or objects may nest in a file.
const DEEPEST: usize = 256;

/// One input file or stream.
pub(super) struct Document {
    pub name: String,
    pub format: RdfFormat,
    /// Put before each blank node's label, so that a label belongs to this file alone.
    pub scope: String,
    pub base: Option<String>,
    /// The file's URL, when that stands in for a base that the user did not give.
    pub assumed_base: Option<String>,
    pub used_assumed_base: AtomicBool,
}

impl Document {
    pub fn base_warning(&self) -> Option<String> {
        let base = self
            .assumed_base
            .as_ref()
            .filter(|_| self.used_assumed_base.load(Ordering::Relaxed))?;
        Some(format!(
            "{} has relative IRIs and no base, so they were resolved against <{base}>",
            self.name
        ))
    }

    fn parser(&self, format: RdfFormat) -> Result<RdfParser> {
        let parser = RdfParser::from_format(format);
        self.base.iter().try_fold(parser, RdfParser::with_base_iri).map_err(illegal_prologue)
    }

    /// Names the file in an error from reading it.
    pub(crate) fn read_error(&self, error: io::Error) -> Error {
        read_error(&self.name, error)
    }
}

pub(crate) fn read_error(name: &str, error: io::Error) -> Error {
    error
        .downcast()
        .unwrap_or_else(|error| Error::Io(io::Error::new(error.kind(), format!("{name}: {error}"))))
}

/// The directives in force at some point of a Turtle or TriG file.
#[derive(Clone, Default)]
pub(super) struct Prologue {
    pub base: Option<String>,
    pub prefixes: BTreeMap<String, String>,
}

impl Prologue {
    pub fn turtle_parser(&self) -> Result<TurtleParser> {
        let parser = self.base.iter().try_fold(TurtleParser::new(), TurtleParser::with_base_iri);
        let parser = parser.and_then(|parser| {
            self.prefixes
                .iter()
                .try_fold(parser, |parser, (name, iri)| parser.with_prefix(name, iri))
        });
        parser.map_err(illegal_prologue)
    }

    fn trig_parser(&self) -> Result<TriGParser> {
        let parser = self.base.iter().try_fold(TriGParser::new(), TriGParser::with_base_iri);
        let parser = parser.and_then(|parser| {
            self.prefixes
                .iter()
                .try_fold(parser, |parser, (name, iri)| parser.with_prefix(name, iri))
        });
        parser.map_err(illegal_prologue)
    }
}

fn illegal_prologue(error: oxiri::IriParseError) -> Error {
    Error::Invalid(format!("the base is no IRI: {error}"))
}

pub(super) struct Chunk {
    pub document: Arc<Document>,
    /// The line and column at which it starts.
    pub start: (u64, u64),
    pub content: Content,
}

pub(super) enum Content {
    /// Whole lines of N-Triples or N-Quads.
    Lines(Vec<u8>),
    /// Whole Turtle statements of one graph, with the offset at which each ends.
    Statements { text: Vec<u8>, ends: Vec<usize>, prologue: Arc<Prologue>, graph: GraphName },
    /// Quads of a syntax that cannot be cut. A lenient load has not checked their terms.
    Quads(Vec<Quad>),
}

/// The reading thread's means.
pub(super) struct Reading<'a> {
    pub options: &'a LoadOptions,
    pub budget: &'a Budget,
    pub fetcher: &'a Fetcher,
    pub rejects: &'a Rejects<'a>,
    pub bytes_read: &'a Arc<AtomicU64>,
    pub prefixes: &'a mut Vec<(String, String)>,
    pub send: &'a mut dyn FnMut(Chunk) -> Result<()>,
}

impl Reading<'_> {
    /// Sends all the chunks of one source, the store's `file`-th.
    pub fn read(&mut self, source: Source, file: u64) -> Result<Arc<Document>> {
        let (name, url, raw): (_, _, Box<dyn Read + Send>) = match source.0 {
            Origin::Reader(name, reader) => (name, None, reader),
            Origin::Path(path) => {
                let name = path.display().to_string();
                let file = File::open(&path).map_err(|error| read_error(&name, error))?;
                (name, Some(file_url(&path)?), Box::new(file))
            }
        };
        let counted = bytes::Counted { inner: raw, count: self.bytes_read.clone() };
        let (head, input) =
            bytes::open(Box::new(counted)).map_err(|error| read_error(&name, error))?;
        let format =
            source.1.or(self.options.format).map_or_else(|| sniff::format(&name, &head), Ok)?;
        let given = self.options.base.as_ref().map(|base| base.as_str().to_owned());
        let document = Arc::new(Document {
            name,
            format,
            scope: format!("f{file}_"),
            assumed_base: url.clone().filter(|_| given.is_none()),
            base: given.or(url),
            used_assumed_base: AtomicBool::new(false),
        });
        match format {
            _ if head.trim_ascii().is_empty() && head.len() < bytes::HEAD => {}
            RdfFormat::NTriples | RdfFormat::NQuads => self.read_lines(&document, input)?,
            RdfFormat::RdfXml => self.read_xml(&document, input)?,
            RdfFormat::JsonLd { .. } => self.read_json_ld(&document, input)?,
            _ => self.read_statements(&document, input)?,
        }
        Ok(document)
    }

    fn remember_prefixes<'p>(&mut self, prefixes: impl Iterator<Item = (&'p str, &'p str)>) {
        // A JSON-LD context calls every term a prefix; those of a namespace end like one.
        let namespaces =
            prefixes.filter(|(_, iri)| iri.ends_with(['/', '#', ':', '_', '=', '.', '-']));
        let mut new: Vec<_> =
            namespaces.map(|(name, iri)| (name.to_owned(), iri.to_owned())).collect();
        new.retain(|prefix| !self.prefixes.iter().any(|(name, _)| *name == prefix.0));
        self.prefixes.extend(new);
    }

    fn too_long(&self, document: &Document, start: (u64, u64)) -> Error {
        let limit = self.options.max_statement as f64 / 1048576.0;
        Error::syntax(
            &document.name,
            Some(start),
            format!("the statement is longer than the limit of {limit:.1} MiB"),
        )
    }

    /// Sends quads from a parser that reads the whole document, some at a time.
    fn send_quads(
        &mut self,
        document: &Arc<Document>,
        mut next: impl FnMut() -> Option<Result<Quad>>,
    ) -> Result<()> {
        let (mut quads, mut bytes) = (Vec::new(), 0);
        loop {
            let quad = next().transpose()?;
            let finished = quad.is_none();
            if let Some(quad) = quad {
                let text = if let oxrdf::Term::Literal(literal) = &quad.object {
                    literal.value().len()
                } else {
                    0
                };
                bytes += 256 + text;
                if text > self.options.max_statement {
                    let statement = format!("{} {} …", quad.subject, quad.predicate);
                    self.rejects.reject(
                        Fault::TooLong,
                        self.too_long(document, (1, 1)),
                        statement.as_bytes(),
                    )?;
                } else {
                    quads.push(quad);
                }
            }
            if finished || bytes >= CHUNK {
                bytes = 0;
                let content = Content::Quads(std::mem::take(&mut quads));
                (self.send)(Chunk { document: document.clone(), start: (1, 1), content })?;
            }
            if finished {
                return Ok(());
            }
        }
    }
}

fn file_url(path: &Path) -> Result<String> {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    Ok(format!("file://{}", percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED)))
}

/// Replaces folders with their RDF files, and adds up the sizes if they are all known.
pub(super) fn expand(
    sources: Vec<Source>,
    warnings: &mut Vec<String>,
) -> Result<(Vec<Source>, Option<u64>)> {
    let (mut files, mut total) = (Vec::new(), Some(0));
    let mut pending: Vec<(Source, usize)> =
        sources.into_iter().rev().map(|source| (source, 0)).collect();
    let mut folders = std::collections::HashSet::new();
    while let Some((source, depth)) = pending.pop() {
        let Origin::Path(path) = &source.0 else {
            total = None;
            files.push(source);
            continue;
        };
        let named = |error| read_error(&path.display().to_string(), error);
        let metadata = fs::metadata(path).map_err(named)?;
        if metadata.is_dir() {
            // A link may lead back to a folder above.
            if folders.insert(fs::canonicalize(path).map_err(named)?) {
                let entries = fs::read_dir(path)
                    .and_then(Iterator::collect::<io::Result<Vec<_>>>)
                    .map_err(named)?;
                let visible = entries
                    .iter()
                    .filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
                let mut paths: Vec<_> = visible.map(fs::DirEntry::path).collect();
                paths.sort();
                pending.extend(paths.into_iter().rev().map(|path| (Source::path(path), depth + 1)));
            }
        } else if depth == 0 || (metadata.is_file() && sniff::is_rdf_file(path).map_err(named)?) {
            total = total.filter(|_| metadata.is_file()).map(|total| total + metadata.len());
            files.push(source);
        } else {
            warnings.push(format!("{} is not RDF, and was passed over", path.display()));
        }
    }
    if files.is_empty() && !folders.is_empty() {
        warnings.push("no RDF files were found".to_owned());
    }
    Ok((files, total))
}
