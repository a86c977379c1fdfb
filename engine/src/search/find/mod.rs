//! `find`: the entities in a class expression that may have keywords for classes, with facets.

mod class;
mod evaluate;
mod facets;
mod sparql;
mod syntax;

use std::cmp::Reverse;
use std::time::Duration;

use asterism_index::{Direction, Fans, Inference, Labels, stars};
use asterism_storage::{Id, View};
use oxrdf::Term;
use roaring::RoaringBitmap;

use self::class::Binder;
use self::evaluate::{Evaluator, Scores};
use super::memo::Memo;
use super::names::Names;
use super::relations::{Relations, has_only_literals};
use crate::limits::Budget;
use crate::{Limits, Result};

/// Options for [`Snapshot::find`](crate::Snapshot::find).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FindOptions {
    /// How many entities to return; 10 by default.
    pub k: usize,
    /// How many to pass over first.
    pub offset: usize,
    /// Whether to count the classes and relations of all the results.
    pub facets: bool,
    /// Whether to write the expression as SPARQL.
    pub sparql: bool,
    /// Whether the triples stored by [`Store::reason`](crate::Store::reason) count; they do by default.
    pub inferred: bool,
    /// The time and memory allowed.
    pub limits: Limits,
}

impl Default for FindOptions {
    fn default() -> Self {
        Self {
            k: 10,
            offset: 0,
            facets: false,
            sparql: false,
            inferred: true,
            limits: Limits::default(),
        }
    }
}

/// What `find` found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FindResults {
    /// How many entities there are in all.
    pub count: u64,
    /// One page of them, by score and then by degree.
    pub results: Vec<FoundEntity>,
    /// If they were asked for.
    pub facets: Option<Facets>,
    /// If it was asked for: a query with the same answers in the union of all graphs.
    pub sparql: Option<String>,
    /// Whether it saw inferred triples that later writes have put out of date.
    pub stale_inference: bool,
    /// The time taken.
    pub elapsed: Duration,
}

/// One result of `find`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FoundEntity {
    /// An IRI or a blank node.
    pub entity: Term,
    /// Its label, or else its local name.
    pub label: String,
    /// The relevance of the keywords to it; 0 if there are none.
    pub score: f64,
}

/// Exact counts over all the results, the greatest first.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Facets {
    /// Each class, with the results that are in it.
    pub classes: Vec<(Term, u64)>,
    /// Each relation.
    pub relations: Vec<RelationFacet>,
}

/// A relation that some results have.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RelationFacet {
    /// Its predicate.
    pub predicate: Term,
    /// Whether the results are its objects.
    pub inverse: bool,
    /// How many results have it.
    pub count: u64,
    /// Whether it leads only to literals, anywhere in the store, so that it cannot be followed.
    pub to_literals: bool,
}

/// The first `wanted` results. Those with no score come from the tiers, so that only the degrees
/// of the best are read.
fn first(
    results: &RoaringBitmap,
    scores: &Scores,
    wanted: usize,
    view: &View,
    budget: &Budget,
) -> Result<Vec<Id>> {
    let mut scored: Vec<(Reverse<u64>, Id)> = scores
        .iter()
        .filter(|(_, score)| **score > 0.0)
        .map(|(id, score)| (Reverse(score.to_bits()), *id))
        .collect();
    scored.sort_unstable();
    let (mut fans, mut first) = (Fans::new(view), Vec::new());
    let mut take = |tied: &RoaringBitmap| -> Result<()> {
        if first.len() < wanted && tied.len() <= 256 {
            let mut ranked = tied
                .iter()
                .map(|id| Ok((Reverse(fans.degree(id)?), id)))
                .collect::<Result<Vec<_>>>()?;
            ranked.sort_unstable();
            first.extend(ranked.into_iter().map(|(_, id)| id));
            return Ok(());
        }
        for tier in stars::tiers(view) {
            if first.len() < wanted {
                let members = tied & &*tier.list(view)?;
                first.extend(
                    tier.by_degree(&members, &mut fans, &budget.pulse())?
                        .take(wanted - first.len())
                        .map(|(_, id)| id),
                );
            }
        }
        Ok(())
    };
    let mut seen = 0;
    for tied in scored.chunk_by(|a, b| a.0 == b.0) {
        if seen < wanted {
            take(&tied.iter().map(|(_, id)| id).collect())?;
        }
        seen += tied.len();
    }
    if scored.is_empty() {
        take(results)?;
    } else if seen < wanted {
        take(&(results - scored.iter().map(|(_, id)| id).collect::<RoaringBitmap>()))?;
    }
    first.truncate(wanted);
    Ok(first)
}

fn by_count<K: Ord>(counts: impl IntoIterator<Item = (K, u64)>) -> Vec<(K, u64)> {
    let mut counts = Vec::from_iter(counts);
    counts.sort_unstable_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
    counts
}

pub(crate) fn find(
    view: &View,
    memo: &Memo,
    text: &str,
    options: &FindOptions,
) -> Result<FindResults> {
    let (budget, text) = (Budget::start(&options.limits), text.trim_start_matches('\u{FEFF}'));
    let class =
        Binder { text, names: Names { view, budget: &budget } }.bind(&syntax::parse(text)?)?;
    let mut evaluator = Evaluator {
        relations: Relations::new(view, &budget, options.inferred),
        memo,
        fillers: Default::default(),
    };
    let members = evaluator.members(&class, None)?;
    let scores =
        if options.k == 0 { Scores::default() } else { evaluator.scores(&class, &members)? };
    let (mut terms, mut labels, mut memory, mut results) =
        (view.terms(), Labels::new(view)?, budget.reserve(), Vec::new());
    for id in first(&members, &scores, options.offset.saturating_add(options.k), view, &budget)?
        .into_iter()
        .skip(options.offset)
    {
        memory.grow(512)?;
        results.push(FoundEntity {
            entity: terms.term(id)?,
            label: labels.text(id)?,
            score: scores.get(&id).copied().unwrap_or(0.0),
        });
    }
    let mut facets = || {
        let classes = by_count(facets::classes(&members, &mut evaluator)?)
            .into_iter()
            .map(|(class, count)| Ok((terms.term(class)?, count)));
        let classes = classes.collect::<Result<_>>()?;
        let relations = by_count(facets::relations(&members, &mut evaluator)?).into_iter();
        let relations = relations.map(|((predicate, direction), count)| {
            let inverse = direction == Direction::In;
            Ok(RelationFacet {
                predicate: terms.term(predicate)?,
                inverse,
                count,
                to_literals: !inverse && has_only_literals(view, predicate)?,
            })
        });
        relations.collect::<Result<_>>().map(|relations| Facets { classes, relations })
    };
    Ok(FindResults {
        count: members.len(),
        results,
        facets: options.facets.then(&mut facets).transpose()?,
        sparql: options.sparql.then(|| sparql::query(&class, view)).transpose()?,
        stale_inference: options.inferred && Inference::read(view)? == Inference::Stale,
        elapsed: budget.elapsed(),
    })
}
