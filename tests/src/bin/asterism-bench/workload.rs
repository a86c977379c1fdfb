//! Queries for any graph, made by seeded random walks, so that no one chose them.

use asterism::oxrdf::vocab::rdf;
use asterism::oxrdf::{Literal, NamedNode, Term};
use asterism::{FactsOptions, QueryOptions, Snapshot};
use rand::prelude::*;

use crate::Outcome;

pub struct Walker {
    snapshot: Snapshot,
    random: StdRng,
}

/// A triple between two IRIs, walked from one to the other.
pub struct Step {
    pub predicate: NamedNode,
    pub is_inverse: bool,
    pub to: NamedNode,
}

impl Step {
    pub fn pattern(&self, from: &str, to: &str) -> String {
        if self.is_inverse {
            format!("{to} {} {from} .", self.predicate)
        } else {
            format!("{from} {} {to} .", self.predicate)
        }
    }
}

impl Walker {
    pub fn new(snapshot: Snapshot, seed: u64) -> Self {
        Self { snapshot, random: StdRng::seed_from_u64(seed) }
    }

    /// The subject of a triple that is chosen evenly from all, if it has a link.
    pub fn entity(&mut self) -> Outcome<NamedNode> {
        for _ in 0..10_000 {
            let query = format!(
                "SELECT * {{ ?s ?p ?o }} OFFSET {} LIMIT 1",
                self.random.random_range(0..self.snapshot.len()?.max(1))
            );
            let row = self
                .snapshot
                .query(&query, &QueryOptions::default())?
                .into_solutions()
                .and_then(|mut rows| rows.next())
                .transpose()?;
            if let Some(Term::NamedNode(subject)) = row.as_ref().and_then(|row| row.get("s"))
                && self.step(subject).is_ok()
                && self.name(subject)?.contains(char::is_alphabetic)
            {
                return Ok(subject.clone());
            }
        }
        Err("the default graph has too few links between IRIs".into())
    }

    /// One of a vertex's relations, chosen evenly, and one of that relation's values.
    pub fn step(&mut self, from: &NamedNode) -> Outcome<Step> {
        let mut options = FactsOptions::default();
        options.k = 200;
        let steps = self.snapshot.facts(from, &options)?.into_iter().filter_map(|facts| {
            match (facts.predicate, facts.values.choose(&mut self.random)?) {
                (Term::NamedNode(predicate), Term::NamedNode(to)) if predicate != rdf::TYPE => {
                    Some(Step { predicate, is_inverse: facts.inverse, to: to.clone() })
                }
                _ => None,
            }
        });
        let mut steps = Vec::from_iter(steps);
        steps.shuffle(&mut self.random);
        steps.pop().ok_or_else(|| "a vertex has no links".into())
    }

    /// The first words of a thing's label.
    pub fn name(&self, thing: &NamedNode) -> Outcome<String> {
        let label = self.snapshot.labels([thing.as_ref().into()])?.remove(0);
        let words = label.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        Ok(Some(words.take(8).collect::<Vec<_>>().join(" "))
            .filter(|name| !name.is_empty())
            .unwrap_or_else(|| "1".to_owned()))
    }

    /// An entity, a step from it, a step on from there, and another step from the entity.
    fn walk(&mut self) -> Outcome<(NamedNode, [Step; 3])> {
        let start = self.entity()?;
        let (first, aside) = (self.step(&start)?, self.step(&start)?);
        let second = self.step(&first.to)?;
        Ok((start, [first, second, aside]))
    }

    /// A star, a chain or a single pattern, with one to three keywords from around one of its solutions.
    pub fn ranking(&mut self, number: usize) -> Outcome<(String, Vec<String>)> {
        let (start, [first, second, aside]) = self.walk()?;
        let query = match number % 3 {
            0 => format!(
                "SELECT ?x {{ {} {} }}",
                first.pattern("?x", "?y"),
                aside.pattern("?x", "?z")
            ),
            1 => format!(
                "SELECT ?x ?y {{ {} {} }}",
                first.pattern("?x", "?y"),
                second.pattern("?y", "?z")
            ),
            _ => format!("SELECT * {{ {} }}", first.pattern("?x", "?y")),
        };
        let near = [second.to, aside.to, self.step(&start)?.to];
        Ok((
            query,
            near[..[2, 1, 2, 3][number % 4]]
                .iter()
                .map(|thing| self.name(thing))
                .collect::<Outcome<_>>()?,
        ))
    }

    /// Whether [`Self::text`] names only predicates, and so no place in the graph.
    pub fn is_unselective(number: usize) -> bool {
        number % 7 == 6
    }

    /// Text of each kind that `search` takes, in turn.
    pub fn text(&mut self, number: usize) -> Outcome<String> {
        let (start, [first, second, aside]) = self.walk()?;
        let things = match number % 7 {
            0 => vec![&start],
            1 => vec![&start, &first.to],
            2 => vec![&start, &second.to],
            3 => vec![&aside.to, &first.to, &second.to],
            4 => vec![&start, &first.predicate],
            5 => vec![&start, &first.predicate, &second.predicate],
            _ => vec![&first.predicate, &aside.predicate],
        };
        Ok(things.into_iter().map(|thing| self.name(thing)).collect::<Outcome<Vec<_>>>()?.join(" "))
    }

    /// A query that starts from one entity, or from its name.
    pub fn selective(&mut self, number: usize) -> Outcome<String> {
        let (start, [first, second, aside]) = self.walk()?;
        let (at, phrase) =
            (start.to_string(), Literal::from(format!("\"{}\"", self.name(&start)?)));
        Ok(match number % 4 {
            0 => format!("SELECT * {{ {at} ?p ?o }}"),
            1 => format!(
                "SELECT * {{ {} {} }} LIMIT 100",
                first.pattern(&at, "?y"),
                second.pattern("?y", "?z")
            ),
            2 => format!(
                "SELECT * {{ {} {} ?x rdfs:label ?l }} LIMIT 100",
                first.pattern("?x", &first.to.to_string()),
                aside.pattern("?x", &aside.to.to_string())
            ),
            _ => format!(
                "SELECT * {{ ?x text:query {phrase} . {} }} LIMIT 100",
                first.pattern("?x", "?y")
            ),
        })
    }

    /// The start of a name, from one letter to all of it.
    pub fn prefix(&mut self, number: usize) -> Outcome<String> {
        let entity = self.entity()?;
        Ok(self.name(&entity)?.chars().take(1 + number % 12).collect())
    }
}
