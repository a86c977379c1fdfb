//! The prefixes that need no declaration: those seen while loading, then the well-known ones.

use std::collections::BTreeMap;

use asterism_storage::bytes::utf8;
use asterism_storage::{Edit, Family, View};

use crate::Result;
use crate::notes::Note;

const WELL_KNOWN: [(&str, &str); 21] = [
    ("ast", "urn:asterism:"),
    ("bif", "bif:"),
    ("dbo", "http://dbpedia.org/ontology/"),
    ("dbp", "http://dbpedia.org/property/"),
    ("dbr", "http://dbpedia.org/resource/"),
    ("dc", "http://purl.org/dc/elements/1.1/"),
    ("dcterms", "http://purl.org/dc/terms/"),
    ("fb", "http://rdf.freebase.com/ns/"),
    ("foaf", "http://xmlns.com/foaf/0.1/"),
    ("geo", "http://www.w3.org/2003/01/geo/wgs84_pos#"),
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("prov", "http://www.w3.org/ns/prov#"),
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("schema", "http://schema.org/"),
    ("skos", "http://www.w3.org/2004/02/skos/core#"),
    ("text", "http://jena.apache.org/text#"),
    ("void", "http://rdfs.org/ns/void#"),
    ("wd", "http://www.wikidata.org/entity/"),
    ("wdt", "http://www.wikidata.org/prop/direct/"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
];

/// The IRI of one prefix.
pub(crate) fn resolve(view: &View, name: &str) -> Result<Option<String>> {
    let stored =
        view.get(Family::Meta, &Note::Prefix.key(name), |iri| utf8(iri).map(str::to_owned))?;
    let known =
        || WELL_KNOWN.iter().find(|(known, _)| *known == name).map(|(_, iri)| (*iri).to_owned());
    Ok(stored.or_else(known))
}

/// Stores a prefix, unless its name is taken: a later file must not change what a query means.
pub(crate) fn remember(edit: &mut Edit, name: &str, iri: &str) -> Result<()> {
    let key = Note::Prefix.key(name);
    if edit.view().get(Family::Meta, &key, |_| Ok(()))?.is_none() {
        edit.set(Family::Meta, &key, Some(iri.as_bytes()));
    }
    Ok(())
}

/// The prefixes that a store's queries need not declare.
#[derive(Clone, Debug, Default)]
pub struct Prefixes(BTreeMap<String, String>);

impl Prefixes {
    pub(crate) fn read(view: &View) -> Result<Self> {
        let mut all =
            BTreeMap::from(WELL_KNOWN.map(|(name, iri)| (name.to_owned(), iri.to_owned())));
        view.for_each_with_prefix(Family::Meta, &Note::Prefix.key(""), |name, iri| {
            all.insert(utf8(name)?.to_owned(), utf8(iri)?.to_owned());
            Ok(())
        })?;
        Ok(Self(all))
    }

    /// Each name with its IRI, by name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, iri)| (name.as_str(), iri.as_str()))
    }

    /// The prefix's name, the prefix's IRI and the rest of `iri`, if it can be written short.
    pub(crate) fn split<'a>(&'a self, iri: &'a str) -> Option<(&'a str, &'a str, &'a str)> {
        let fits = self
            .iter()
            .filter_map(|(name, prefix)| Some((name, prefix, iri.strip_prefix(prefix)?)));
        fits.filter(|(_, _, local)| is_plain_local_name(local))
            .min_by_key(|(name, _, local)| (local.len(), name.len()))
    }

    /// `iri` as SPARQL: a prefixed name where there is one, and in angle brackets otherwise.
    pub fn shorten(&self, iri: &str) -> String {
        self.split(iri)
            .map_or_else(|| format!("<{iri}>"), |(name, _, local)| format!("{name}:{local}"))
    }
}

/// Whether every SPARQL parser takes `local` after a prefix without escapes.
pub(crate) fn is_plain_local_name(local: &str) -> bool {
    let plain = |c: char| {
        c.is_ascii_alphanumeric() || c == '_' || c == '-' || (c >= 'À' && c.is_alphabetic())
    };
    let is_part = |part: &str| !part.is_empty() && part.chars().all(plain);
    // Some take only one dot.
    !local.starts_with('-') && local.splitn(2, '.').all(is_part)
}
