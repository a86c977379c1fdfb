//! Terms as they are written in the queries that we generate.

use std::collections::BTreeMap;

use asterism_index::text::local_name;
use asterism_storage::{Id, TermReader, View, term};
use oxrdf::vocab::rdf;
use oxrdf::{LiteralRef, TermRef};

use crate::prefixes::is_plain_local_name;
use crate::{Prefixes, Result};

/// Writes terms short, and declares each prefix that it used, so the query runs anywhere.
pub(crate) struct SparqlText {
    known: Prefixes,
    used: BTreeMap<String, String>,
    terms: TermReader,
}

impl SparqlText {
    pub fn new(view: &View) -> Result<Self> {
        Ok(Self { known: Prefixes::read(view)?, used: BTreeMap::new(), terms: view.terms() })
    }

    pub fn iri(&mut self, iri: &str) -> String {
        if let Some((name, prefix, local)) = self.known.split(iri) {
            self.used.insert(name.to_owned(), prefix.to_owned());
            return format!("{name}:{local}");
        }
        // A namespace with no prefix yet is called after its last part.
        let local = local_name(iri);
        let namespace = iri
            .strip_suffix(local)
            .filter(|namespace| !is_host(namespace) && is_plain_local_name(local));
        let Some(namespace) = namespace else { return format!("<{iri}>") };
        let last = local_name(namespace).trim_start_matches("www.");
        let stem: String = last.chars().take_while(|c| c.is_ascii_alphabetic()).take(12).collect();
        let stem = if stem.is_empty() { "ns".to_owned() } else { stem.to_ascii_lowercase() };
        let is_free = |name: &String| {
            self.used.get(name).is_none_or(|other| other == namespace)
                && self.known.iter().all(|(known, _)| known != name)
        };
        let name = numbered(&stem).find(is_free).unwrap_or(stem);
        self.used.insert(name.clone(), namespace.to_owned());
        format!("{name}:{local}")
    }

    pub fn term(&mut self, id: Id) -> Result<String> {
        let key = self.terms.key(id)?.to_owned();
        Ok(match (term::from_key(&key), term::split(&key)) {
            (TermRef::NamedNode(iri), _) => self.iri(iri.as_str()),
            (_, (term::TYPED, datatype, text)) => {
                format!("{}^^{}", LiteralRef::from(text), self.iri(datatype))
            }
            (other, _) => other.to_string(),
        })
    }

    pub fn predicate(&mut self, id: Id) -> Result<String> {
        if term::split(self.terms.key(id)?).2 == rdf::TYPE.as_str() {
            Ok("a".to_owned())
        } else {
            self.term(id)
        }
    }

    /// A whole query, whose pattern has these lines.
    pub fn select(&mut self, variables: &[String], lines: &[String]) -> String {
        let prologue: String = std::mem::take(&mut self.used)
            .iter()
            .map(|(name, iri)| format!("PREFIX {name}: <{iri}>\n"))
            .collect();
        format!(
            "{prologue}SELECT DISTINCT {} WHERE {{\n  {}\n}}",
            variables.join(" "),
            lines.join("\n  ")
        )
    }
}

/// Whether an IRI is no more than a scheme and a host.
fn is_host(iri: &str) -> bool {
    iri.split_once("//").is_some_and(|(_, rest)| !rest.trim_end_matches('/').contains(['/', '#']))
}

/// `name`, `name2`, `name3` and so on.
pub(crate) fn numbered(name: &str) -> impl Iterator<Item = String> + use<> {
    let name = name.to_owned();
    (1_u32..).map(move |number| if number == 1 { name.clone() } else { format!("{name}{number}") })
}
