//! What a thing is called.

use asterism_storage::{Id, Result, TermReader, View, term};
use foldhash::HashMap;

use crate::text::{local_name, readable_name};
use crate::{Direction, Edges, Fans, Settings};

const RDFS_LABEL: &str = "http://www.w3.org/2000/01/rdf-schema#label";
const SKOS: &str = "http://www.w3.org/2004/02/skos/core#";

/// Finds labels, and knows which properties give them.
pub struct Labels {
    view: View,
    extra: Vec<String>,
    ranks: HashMap<Id, Option<u8>>,
    terms: TermReader,
    fans: Fans,
    edges: Edges,
}

impl Labels {
    /// A reader over `view`.
    pub fn new(view: &View) -> Result<Self> {
        Ok(Self {
            view: view.clone(),
            extra: Settings::read(view)?.label_properties,
            ranks: HashMap::default(),
            terms: view.terms(),
            fans: Fans::new(view),
            edges: Edges::new(view),
        })
    }

    /// `None` if the predicate gives no labels; 0 for a main label, 1 for a name or title, and 2
    /// for an alternative one.
    pub fn rank(&mut self, predicate: Id) -> Result<Option<u8>> {
        if let Some(rank) = self.ranks.get(&predicate) {
            return Ok(*rank);
        }
        let (_, _, iri) = term::split(self.terms.key(predicate)?);
        let named = |name: &&str| local_name(iri).eq_ignore_ascii_case(name);
        let rank = match iri.strip_prefix(SKOS) {
            Some("prefLabel") => Some(0),
            Some("altLabel" | "hiddenLabel") => Some(2),
            _ if iri == RDFS_LABEL || self.extra.iter().any(|extra| extra == iri) => Some(0),
            _ => ["name", "label", "title"].iter().any(named).then_some(1),
        };
        self.ranks.insert(predicate, rank);
        Ok(rank)
    }

    /// The label triples of `subject`, as (rank, predicate, literal).
    pub fn all(&mut self, subject: Id) -> Result<Vec<(u8, Id, Id)>> {
        let mut labels = Vec::new();
        for fan in self.fans.of(subject)?.to_vec() {
            if fan.size(Direction::Out) > 0
                && let Some(rank) = self.rank(fan.predicate)?
            {
                let objects = self.edges.read(subject, fan.predicate, Direction::Out)?;
                let literals = objects.into_iter().filter(|&object| self.view.is_literal(object));
                labels.extend(literals.map(|literal| (rank, fan.predicate, literal)));
            }
        }
        Ok(labels)
    }

    /// The best label of `subject`, English or untagged first, as (predicate, literal).
    pub fn best(&mut self, subject: Id) -> Result<Option<(Id, Id)>> {
        let mut best = None;
        for (rank, predicate, literal) in self.all(subject)? {
            let (tag, language, text) = term::split(self.terms.key(literal)?);
            let foreign = tag == term::LANGUAGE && language.split('-').next() != Some("en");
            let candidate = ((rank == 2, foreign, rank, text.to_owned()), (predicate, literal));
            if best.as_ref().is_none_or(|best| candidate < *best) {
                best = Some(candidate);
            }
        }
        Ok(best.map(|(_, label)| label))
    }

    /// Text to show for any term: its label, or else its local name or its own text.
    pub fn text(&mut self, id: Id) -> Result<String> {
        let shown = self.best(id)?.map_or(id, |(_, literal)| literal);
        Ok(match term::split(self.terms.key(shown)?) {
            (term::IRI, _, iri) => readable_name(iri),
            (term::BLANK, _, label) => format!("_:{label}"),
            (_, _, text) => text.to_owned(),
        })
    }
}
