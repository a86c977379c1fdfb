//! Reading W3C's manifests.

use std::collections::BTreeSet;
use std::fs::File;
use std::path::{Path, PathBuf};

use oxrdf::vocab::rdf;
use oxrdf::{Graph, NamedNodeRef, NamedOrBlankNodeRef, Quad, TermRef, Triple};
use oxrdfio::{RdfFormat, RdfParser};

pub const BASE: &str = "https://w3c.github.io/rdf-tests/";

/// The unpacked suites.
pub struct Suites(tempfile::TempDir);

impl Suites {
    pub fn unpack(user: &str) -> Option<Self> {
        let archive =
            File::open(asterism_tests::shared(user)?.join("w3c/rdf-tests.tar.zst")).unwrap();
        let folder = tempfile::tempdir().unwrap();
        tar::Archive::new(zstd::Decoder::new(archive).unwrap()).unpack(&folder).unwrap();
        Some(Self(folder))
    }

    pub fn path(&self, url: &str) -> PathBuf {
        self.0.path().join(url.strip_prefix(BASE).unwrap_or("elsewhere"))
    }

    pub fn text(&self, url: &str) -> String {
        std::fs::read_to_string(self.path(url)).unwrap()
    }

    pub fn quads(&self, url: &str) -> Vec<Quad> {
        let format =
            RdfFormat::from_extension(Path::new(url).extension().unwrap().to_str().unwrap())
                .unwrap();
        let parser =
            RdfParser::from_format(format).with_base_iri(url).unwrap().rename_blank_nodes();
        parser.for_slice(&self.text(url)).map(Result::unwrap).collect()
    }

    pub fn graph(&self, url: &str) -> Graph {
        self.quads(url).into_iter().map(Triple::from).collect()
    }

    fn walk(&self, url: &str, visit: &mut dyn FnMut(Node<'_>)) {
        let graph = self.graph(url);
        let listed = |property: &str| {
            let heads =
                graph.iter().filter(|triple| local_name(triple.predicate.as_str()) == property);
            heads.flat_map(|triple| Node(&graph, triple.object).list()).collect::<Vec<_>>()
        };
        listed("include").iter().for_each(|manifest| self.walk(manifest.text(), visit));
        listed("entries").into_iter().for_each(visit);
    }

    /// Runs every test that the manifests list. Those named in `excused` must fail, and no other.
    pub fn run(
        &self,
        manifests: &[&str],
        at_least: usize,
        excused: &[&str],
        test: impl Fn(Node<'_>) -> Result<(), String>,
    ) {
        let (mut failures, mut count, mut unused) =
            (Vec::new(), 0, BTreeSet::from_iter(excused.iter().copied()));
        for manifest in manifests {
            self.walk(&format!("{BASE}{manifest}"), &mut |entry| {
                count += 1;
                if let Err(why) = test(entry)
                    && !unused.remove(local_name(entry.text()))
                {
                    failures.push(format!("{}: {why}", entry.text()));
                }
            });
        }
        assert!(
            failures.is_empty(),
            "{} of {count} failed:\n{}",
            failures.len(),
            failures.join("\n")
        );
        assert!(unused.is_empty(), "these are excused but do not fail: {unused:?}");
        assert!(count >= at_least, "only {count} tests ran");
        println!("{} of {count} W3C tests passed", count - excused.len());
    }
}

pub fn local_name(iri: &str) -> &str {
    iri.rsplit(['#', '/']).next().unwrap()
}

/// A term of a graph. Properties are known by their local names.
#[derive(Clone, Copy)]
pub struct Node<'a>(pub &'a Graph, pub TermRef<'a>);

impl<'a> Node<'a> {
    pub fn all(self, property: &str) -> Vec<Self> {
        let subject: NamedOrBlankNodeRef<'_> = match self.1 {
            TermRef::NamedNode(iri) => iri.into(),
            TermRef::BlankNode(node) => node.into(),
            TermRef::Literal(_) => return Vec::new(),
        };
        let triples = self
            .0
            .triples_for_subject(subject)
            .filter(|triple| local_name(triple.predicate.as_str()) == property);
        triples.map(|triple| Self(self.0, triple.object)).collect()
    }

    pub fn get(self, property: &str) -> Option<Self> {
        self.all(property).pop()
    }

    pub fn one(self, property: &str) -> Self {
        self.get(property).unwrap_or_else(|| panic!("{} has no {property}", self.1))
    }

    pub fn list(mut self) -> Vec<Self> {
        let mut items = Vec::new();
        while self.1 != rdf::NIL.into() {
            items.push(self.one("first"));
            self = self.one("rest");
        }
        items
    }

    pub fn text(self) -> &'a str {
        match self.1 {
            TermRef::NamedNode(iri) => iri.as_str(),
            TermRef::BlankNode(node) => node.as_str(),
            TermRef::Literal(literal) => literal.value(),
        }
    }

    pub fn iri(self) -> oxrdf::NamedNode {
        NamedNodeRef::new_unchecked(self.text()).into_owned()
    }

    pub fn kind(self) -> &'a str {
        local_name(self.one("type").text())
    }
}
