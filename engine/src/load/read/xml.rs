//! RDF/XML. The parser is fed one XML event at a time, which gives its errors a position and lets
//! entities and nesting be checked before it sees them.

use std::cell::Cell;
use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::sync::{Arc, LazyLock};

use oxrdf::vocab::rdf;
use oxrdf::{Literal, Quad, Term};
use oxrdfio::{RdfFormat, RdfParseError};
use quick_xml::events::Event;
use quick_xml::events::attributes::Attribute;
use regex::Regex;

use super::bytes::Input;
use super::xml_literal::without_unused_namespaces;
use super::{DEEPEST, Document, Reading};
use crate::error::position_after;
use crate::{Error, Result};

/// The longest that an entity may be once expanded. They are meant for namespaces.
const LONGEST_ENTITY: usize = 2048;

impl Reading<'_> {
    pub(super) fn read_xml(&mut self, document: &Arc<Document>, input: Input) -> Result<()> {
        let (place, has_markup) = (Cell::new((1, 1)), Cell::new(false));
        let events = quick_xml::Reader::from_reader(BufReader::new(input).take(0));
        let longest = self.options.max_statement as u64;
        let feed = Feed {
            events,
            document,
            longest,
            ready: Cursor::default(),
            depth: 0,
            place: &place,
            has_markup: &has_markup,
            end: (1, 1),
        };
        let parser = document.parser(RdfFormat::RdfXml)?;
        let mut parser =
            if self.options.lenient { parser.lenient() } else { parser }.for_reader(feed);
        let (mut prefixes, mut last_markup) = (Vec::new(), String::new());
        self.send_quads(document, || {
            let mut quad = parser.next()?.map_err(|error| match error {
                RdfParseError::Io(error) => document.read_error(error),
                RdfParseError::Syntax(error) => {
                    Error::syntax(&document.name, Some(place.get()), error.to_string())
                }
            });
            if let Ok(Quad { object: Term::Literal(literal), .. }) = &mut quad
                && literal.datatype() == rdf::XML_LITERAL
                && (has_markup.take() || literal.value() == last_markup)
                && let Some(content) = without_unused_namespaces(literal.value())
            {
                // A reified statement has it a second time.
                literal.value().clone_into(&mut last_markup);
                *literal = Literal::new_typed_literal(content, rdf::XML_LITERAL);
            }
            // Namespaces go out of scope with the root element.
            if prefixes.is_empty() {
                prefixes
                    .extend(parser.prefixes().map(|(name, iri)| (name.to_owned(), iri.to_owned())));
            }
            Some(quad)
        })?;
        self.remember_prefixes(prefixes.iter().map(|(name, iri)| (name.as_str(), iri.as_str())));
        Ok(())
    }
}

struct Feed<'a> {
    events: quick_xml::Reader<io::Take<BufReader<Input>>>,
    document: &'a Document,
    longest: u64,
    ready: Cursor<Vec<u8>>,
    depth: usize,
    /// Where the event in `ready` starts and ends.
    place: &'a Cell<(u64, u64)>,
    end: (u64, u64),
    /// Set when an element's content is to be taken as markup, until that literal has come.
    has_markup: &'a Cell<bool>,
}

impl Feed<'_> {
    /// The next event's text; `None` at the end.
    fn next_event(&mut self) -> Result<Option<Vec<u8>>> {
        self.place.set(self.end);
        let fault =
            |message: String| Error::syntax(&self.document.name, Some(self.place.get()), message);
        let (mut buffer, mut text) = (Vec::new(), Vec::new());
        self.events.get_mut().set_limit(self.longest.saturating_add(4096));
        let event = self.events.read_event_into(&mut buffer);
        if self.events.get_ref().limit() == 0 {
            return Err(fault(format!(
                "the text is longer than the limit of {} bytes",
                self.longest
            )));
        }
        let event = event.map_err(|error| match error {
            quick_xml::Error::Io(error) => {
                self.document.read_error(io::Error::new(error.kind(), error.to_string()))
            }
            error => fault(error.to_string()),
        })?;
        quick_xml::Writer::new(&mut text).write_event(event.borrow())?;
        let checked = str::from_utf8(&text).map_err(|error| {
            let place = position_after(self.end, &text[..error.valid_up_to()]);
            Error::syntax(
                &self.document.name,
                Some(place),
                "the text is not UTF-8, and declares no other encoding",
            )
        })?;
        self.end = position_after(self.end, &text);
        match event {
            Event::Eof if self.depth > 0 => {
                return Err(fault("the file ends inside an element".into()));
            }
            Event::Eof => return Ok(None),
            Event::Start(_) if self.depth == DEEPEST => {
                return Err(fault(format!("elements nest deeper than the limit of {DEEPEST}")));
            }
            Event::Start(element) => {
                let is_markup = |attribute: Attribute<'_>| {
                    attribute.key.local_name().as_ref() == b"parseType"
                        && !matches!(&*attribute.value, b"Resource" | b"Collection")
                };
                self.has_markup
                    .set(self.has_markup.get() || element.attributes().flatten().any(is_markup));
                self.depth += 1;
            }
            Event::End(_) => self.depth = self.depth.saturating_sub(1),
            // The text is UTF-8 by now, whatever this says.
            Event::Decl(_) => text.clear(),
            Event::DocType(_) => text = plain_doctype(checked).map_err(fault)?.into_bytes(),
            // XML reads every line end as a line feed.
            _ if checked.contains('\r') => {
                text = checked.replace("\r\n", "\n").replace('\r', "\n").into_bytes()
            }
            _ => {}
        }
        Ok(Some(text))
    }
}

impl Read for Feed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() {
            let Some(text) = self.next_event().map_err(io::Error::other)? else { break };
            self.ready = Cursor::new(text);
        }
        self.ready.read(buffer)
    }
}

/// A document type with only the internal entities of `doctype`, each checked and expanded.
/// External entities are never fetched, so using one is an error.
fn plain_doctype(doctype: &str) -> Result<String, String> {
    static ENTITY: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"(?s)<!--.*?-->|<!ENTITY\s+([^\s%]+)\s+(?:"([^"]*)"|'([^']*)')\s*>"#)
            .expect("a valid pattern")
    });
    let (mut values, mut plain) = (HashMap::<&str, String>::new(), "<!DOCTYPE d [".to_owned());
    for found in ENTITY.captures_iter(doctype) {
        let (Some(name), Some(raw)) = (found.get(1), found.get(2).or(found.get(3))) else {
            continue;
        };
        let (name, raw) = (name.as_str(), raw.as_str());
        let used = raw.split('&').skip(1).filter_map(|rest| values.get(rest.split(';').next()?));
        if raw.len() + used.map(String::len).sum::<usize>() > LONGEST_ENTITY {
            return Err(format!(
                "the entity &{name}; expands past the limit of {LONGEST_ENTITY} bytes"
            ));
        }
        let resolve = |name: &str| {
            quick_xml::escape::resolve_xml_entity(name).or(values.get(name).map(String::as_str))
        };
        let value = quick_xml::escape::unescape_with(raw, resolve)
            .map_err(|error| error.to_string())?
            .into_owned();
        plain += &format!("<!ENTITY {name} \"{}\">", quick_xml::escape::escape(&value));
        values.insert(name, value);
    }
    Ok(plain + "]>")
}
