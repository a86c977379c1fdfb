//! Making illegal IRIs and language tags legal, so that they can be exported and loaded again.

use std::borrow::Cow;
use std::sync::LazyLock;
use std::sync::atomic::Ordering;

use oxiri::Iri;
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, NamedOrBlankNode, Quad, Term};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use regex::Regex;

use crate::load::read::Document;
use crate::load::rejects::Rejects;

const LANGUAGE_TAG: &str = "illegal language tag";

/// Rewrites tags such as `en_US`, which no parser would read as a tag at all.
pub(super) fn language_tags<'a>(statement: &'a str, rejects: &Rejects<'_>) -> Cow<'a, str> {
    // Whole strings and IRIs are matched, so that nothing inside one is taken for a tag.
    static TAGGED: LazyLock<Regex> = LazyLock::new(|| {
        let pattern = r#"(?s)(<[^>]*>|"""(?:[^\\]|\\.)*?"""|'''(?:[^\\]|\\.)*?'''|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')(@[A-Za-z][\w-]*)?"#;
        Regex::new(pattern).expect("a valid pattern")
    });
    TAGGED.replace_all(statement, |found: &regex::Captures<'_>| match found.get(2) {
        Some(tag) if tag.as_str().contains('_') => {
            rejects.repaired(LANGUAGE_TAG);
            format!("{}{}", &found[1], tag.as_str().replace('_', "-"))
        }
        _ => found[0].to_owned(),
    })
}

pub(super) fn quad(quad: Quad, document: &Document, rejects: &Rejects<'_>) -> Quad {
    let iri = |iri: NamedNode| {
        if Iri::parse(iri.as_str()).is_ok() {
            return iri;
        }
        rejects.repaired("illegal IRI");
        legal_iri(iri.as_str(), document)
    };
    let blank = |node: BlankNode| {
        let escaped =
            || utf8_percent_encode(node.as_str(), NON_ALPHANUMERIC).to_string().replace('%', "_");
        BlankNode::new(node.as_str())
            .unwrap_or_else(|_| BlankNode::new_unchecked(format!("x{}", escaped())))
    };
    let literal = |literal: Literal| match literal.destruct() {
        (value, _, Some(tag)) => {
            Literal::new_language_tagged_literal(&value, &tag).unwrap_or_else(|_| {
                rejects.repaired(LANGUAGE_TAG);
                Literal::new_language_tagged_literal_unchecked(value, legal_tag(&tag))
            })
        }
        (value, Some(datatype), None) => Literal::new_typed_literal(value, iri(datatype)),
        (value, None, None) => Literal::new_simple_literal(value),
    };
    Quad {
        subject: match quad.subject {
            NamedOrBlankNode::NamedNode(node) => iri(node).into(),
            NamedOrBlankNode::BlankNode(node) => blank(node).into(),
        },
        predicate: iri(quad.predicate),
        object: match quad.object {
            Term::NamedNode(node) => iri(node).into(),
            Term::BlankNode(node) => blank(node).into(),
            Term::Literal(object) => literal(object).into(),
        },
        graph_name: match quad.graph_name {
            GraphName::NamedNode(node) => iri(node).into(),
            GraphName::BlankNode(node) => blank(node).into(),
            GraphName::DefaultGraph => GraphName::DefaultGraph,
        },
    }
}

/// Percent-encodes what cannot stand in an IRI. If that is not enough, the whole text is encoded
/// under `urn:asterism:illegal:`.
fn legal_iri(text: &str, document: &Document) -> NamedNode {
    let (mut escaped, mut in_fragment) = (String::new(), false);
    for (at, c) in text.char_indices() {
        let is_escape = || {
            text.get(at + 1..at + 3)
                .is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()))
        };
        let legal = match c {
            '%' => is_escape(),
            '#' => !std::mem::replace(&mut in_fragment, true),
            _ => Iri::parse(format!("a:b{c}")).is_ok(),
        };
        if legal {
            escaped.push(c);
        } else {
            escaped.extend(utf8_percent_encode(c.encode_utf8(&mut [0; 4]), NON_ALPHANUMERIC));
        }
    }
    let resolved = || {
        let resolved = Iri::parse(document.base.as_deref()?).ok()?.resolve(&escaped).ok()?;
        document.used_assumed_base.store(true, Ordering::Relaxed);
        Some(resolved.into_inner())
    };
    let legal = Iri::parse(escaped.clone()).ok().map(Iri::into_inner).or_else(resolved);
    NamedNode::new_unchecked(legal.unwrap_or_else(|| {
        format!("urn:asterism:illegal:{}", utf8_percent_encode(text, NON_ALPHANUMERIC))
    }))
}

/// Keeps the language if it can be one, and moves the rest into private-use subtags.
fn legal_tag(tag: &str) -> String {
    let tag = tag.to_ascii_lowercase();
    let plain = tag.replace('_', "-");
    if Literal::new_language_tagged_literal("", &plain).is_ok() {
        return plain;
    }
    let mut parts =
        tag.split(|c: char| !c.is_ascii_alphanumeric()).filter(|part| !part.is_empty()).peekable();
    let language = parts.next_if(|part| {
        (2..=3).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_alphabetic())
    });
    let private: Vec<_> =
        parts.flat_map(|part| part.as_bytes().chunks(8)).map(String::from_utf8_lossy).collect();
    let language = language.unwrap_or("und");
    if private.is_empty() {
        language.to_owned()
    } else {
        format!("{language}-x-{}", private.join("-"))
    }
}
