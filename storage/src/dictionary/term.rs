//! A term as a *key*: one tag character, then its text, exactly as given.
//!
//! Keys sort resources before literals, and literals by language or datatype before their text,
//! so that like terms are neighbours and compress well.

use oxrdf::vocab::xsd;
use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, TermRef};

/// An IRI follows.
pub const IRI: u8 = 0x10;
/// A blank node's label follows. The tag 0x30 is left free for triple terms.
pub const BLANK: u8 = 0x20;
/// The text of an `xsd:string` follows.
pub const STRING: u8 = 0x40;
/// A lower-case language tag, a NUL and the text follow.
pub const LANGUAGE: u8 = 0x50;
/// A datatype IRI, a NUL and the text follow.
pub const TYPED: u8 = 0x60;

/// Appends the key of `term`.
pub fn push_key(term: TermRef<'_>, key: &mut String) {
    let (tag, qualifier, text) = match term {
        TermRef::NamedNode(iri) => (IRI, "", iri.as_str()),
        TermRef::BlankNode(node) => (BLANK, "", node.as_str()),
        TermRef::Literal(literal) => match literal.language() {
            Some(language) => (LANGUAGE, language, literal.value()),
            None if literal.datatype() == xsd::STRING => (STRING, "", literal.value()),
            None => (TYPED, literal.datatype().as_str(), literal.value()),
        },
    };
    key.push(tag.into());
    if tag >= LANGUAGE {
        let start = key.len();
        key.push_str(qualifier);
        if tag == LANGUAGE {
            key[start..].make_ascii_lowercase();
        }
        key.push('\0');
    }
    key.push_str(text);
}

/// The key of `term`.
pub fn key<'a>(term: impl Into<TermRef<'a>>) -> String {
    let mut key = String::new();
    push_key(term.into(), &mut key);
    key
}

/// A key's tag, its language or datatype (or nothing), and its text.
#[inline]
pub fn split(key: &str) -> (u8, &str, &str) {
    let tag = key.as_bytes().first().copied().unwrap_or(STRING);
    let rest = key.get(1..).unwrap_or("");
    match if tag >= LANGUAGE { rest.split_once('\0') } else { None } {
        Some((qualifier, text)) => (tag, qualifier, text),
        None => (tag, "", rest),
    }
}

/// Whether a key is a literal's.
#[inline]
pub fn is_literal(key: &[u8]) -> bool {
    key.first() >= Some(&STRING)
}

/// The term that a key stands for.
#[inline]
pub fn from_key(key: &str) -> TermRef<'_> {
    match split(key) {
        (IRI, _, iri) => NamedNodeRef::new_unchecked(iri).into(),
        (BLANK, _, label) => BlankNodeRef::new_unchecked(label).into(),
        (LANGUAGE, language, text) => {
            LiteralRef::new_language_tagged_literal_unchecked(text, language).into()
        }
        (TYPED, datatype, text) => {
            LiteralRef::new_typed_literal(text, NamedNodeRef::new_unchecked(datatype)).into()
        }
        (_, _, text) => LiteralRef::new_simple_literal(text).into(),
    }
}
