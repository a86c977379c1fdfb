//! The fast path for plain statements: three or four terms written in full, then a dot.
//!
//! That is nearly every line of a large dump, whatever its extension. The scanner checks a term
//! only when the partition has not seen it, and allocates nothing. It gives up on anything that it
//! is not sure of, errors included, and the library's parser then decides.

use asterism_storage::{Id, term};
use oxiri::Iri;

use crate::Result;
use crate::load::partition::Encoder;

const XSD_STRING: &str = "http://www.w3.org/2001/XMLSchema#string";

pub(super) struct Scanner<'a> {
    encoder: &'a mut Encoder,
    key: &'a mut String,
    scope: &'a str,
    graph: Id,
    takes_quads: bool,
    /// The last subject as it was written, with its id.
    subject: (&'a str, Id),
}

fn skip_spaces(text: &str) -> &str {
    let spaces =
        text.bytes().take_while(|byte| matches!(byte, b' ' | b'\t' | b'\n' | b'\r')).count();
    &text[spaces..]
}

/// The text in angle brackets at the start, and what follows.
#[inline]
fn bracketed(text: &str) -> Option<(&str, &str)> {
    let text = text.strip_prefix('<')?;
    let end = memchr::memchr(b'>', text.as_bytes())?;
    Some((&text[..end], &text[end + 1..]))
}

impl<'a> Scanner<'a> {
    pub fn new(
        encoder: &'a mut Encoder,
        key: &'a mut String,
        scope: &'a str,
        graph: Id,
        takes_quads: bool,
    ) -> Self {
        Self { encoder, key, scope, graph, takes_quads, subject: ("", 0) }
    }

    /// Takes a statement, or white space and comments alone; false if it is anything else.
    #[inline]
    pub fn statement(&mut self, text: &'a str) -> Result<bool> {
        let mut text = skip_spaces(text);
        while text.starts_with('#') {
            text = skip_spaces(text.find(['\n', '\r']).map_or("", |end| &text[end..]));
        }
        if text.is_empty() {
            return Ok(true);
        }
        let Some(quad) = self.quad(text) else { return Ok(false) };
        self.encoder.quad(quad).map(|()| true)
    }

    #[inline]
    fn quad(&mut self, text: &'a str) -> Option<[Id; 4]> {
        let rest = match text.strip_prefix(self.subject.0) {
            Some(rest) if self.subject.0.ends_with('>') => rest,
            _ => {
                let (subject, rest) = self.resource(text)?;
                self.subject = (&text[..text.len() - rest.len()], subject);
                rest
            }
        };
        let (predicate, rest) = self.iri(skip_spaces(rest))?;
        let rest = skip_spaces(rest);
        let (object, rest) =
            if rest.starts_with('"') { self.literal(rest)? } else { self.resource(rest)? };
        let (graph, rest) = match skip_spaces(rest) {
            rest if self.takes_quads && !rest.starts_with('.') => self.resource(rest)?,
            rest => (self.graph, rest),
        };
        skip_spaces(skip_spaces(rest).strip_prefix('.')?).is_empty().then_some([
            self.subject.1,
            predicate,
            object,
            graph,
        ])
    }

    fn start_key(&mut self, tag: u8) {
        self.key.clear();
        self.key.push(tag.into());
    }

    #[inline]
    fn iri(&mut self, text: &'a str) -> Option<(Id, &'a str)> {
        let (iri, rest) = bracketed(text)?;
        self.start_key(term::IRI);
        self.key.push_str(iri);
        Some((self.encoder.term_if(self.key, || Iri::parse(iri).is_ok())?, rest))
    }

    #[inline]
    fn resource(&mut self, text: &'a str) -> Option<(Id, &'a str)> {
        let Some(text) = text.strip_prefix("_:") else { return self.iri(text) };
        let len = text
            .bytes()
            .take_while(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(byte))
            .count();
        let (label, rest) = text.split_at(len);
        if label.is_empty() || label.starts_with('-') || !rest.starts_with([' ', '\t']) {
            return None;
        }
        self.start_key(term::BLANK);
        self.key.push_str(self.scope);
        self.key.push_str(label);
        Some((self.encoder.term(self.key), rest))
    }

    fn literal(&mut self, text: &'a str) -> Option<(Id, &'a str)> {
        let (mut end, mut escaped) = (1, false);
        loop {
            end += memchr::memchr2(b'"', b'\\', text.as_bytes().get(end..)?)?;
            if text.as_bytes()[end] == b'"' {
                break;
            }
            (end, escaped) = (end + 2, true);
        }
        let (value, mut rest) = (&text[1..end], &text[end + 1..]);
        if memchr::memchr2(b'\n', b'\r', value.as_bytes()).is_some() {
            return None;
        }
        let (mut tag, mut qualifier) = (term::STRING, "");
        if let Some(after) = rest.strip_prefix('@') {
            let len = after
                .bytes()
                .take_while(|byte| byte.is_ascii_alphanumeric() || *byte == b'-')
                .count();
            (tag, (qualifier, rest)) = (term::LANGUAGE, after.split_at(len));
        } else if let Some(after) = rest.strip_prefix("^^") {
            (qualifier, rest) = bracketed(after)?;
            tag = if qualifier == XSD_STRING { term::STRING } else { term::TYPED };
        }
        self.start_key(tag);
        if tag != term::STRING {
            self.key.push_str(qualifier);
            if tag == term::LANGUAGE {
                self.key[1..].make_ascii_lowercase();
            }
            self.key.push('\0');
        }
        if escaped {
            unescape(value, self.key)?
        } else {
            self.key.push_str(value)
        }
        let is_valid = || match tag {
            term::LANGUAGE => oxrdf::Literal::new_language_tagged_literal("", qualifier).is_ok(),
            term::TYPED => Iri::parse(qualifier).is_ok() && !qualifier.ends_with("#langString"),
            _ => true,
        };
        // A NUL in the datatype could make this key the same as that of a valid term.
        if qualifier.contains('\0') {
            return None;
        }
        Some((self.encoder.term_if(self.key, is_valid)?, rest))
    }
}

fn unescape(mut text: &str, out: &mut String) -> Option<()> {
    while let Some((before, after)) = text.split_once('\\') {
        out.push_str(before);
        let (c, len) = match *after.as_bytes().first()? {
            b't' => ('\t', 1),
            b'b' => ('\u{8}', 1),
            b'n' => ('\n', 1),
            b'r' => ('\r', 1),
            b'f' => ('\u{C}', 1),
            same @ (b'"' | b'\'' | b'\\') => (same.into(), 1),
            width @ (b'u' | b'U') => {
                let digits = after
                    .get(1..if width == b'u' { 5 } else { 9 })
                    .filter(|digits| !digits.starts_with('+'))?;
                (char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, 1 + digits.len())
            }
            _ => return None,
        };
        out.push(c);
        text = &after[len..];
    }
    out.push_str(text);
    Some(())
}
