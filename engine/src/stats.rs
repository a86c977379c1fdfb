//! What a store holds, and what its indexes take.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use asterism_index::stars::Star;
use asterism_index::text::Field;
use asterism_index::{
    Direction, Fans, Inference, PredicateStats, Pulse, Settings, Totals, rdf_type,
};
use asterism_storage::{FORMAT_VERSION, Family, Id, Run, View};
use oxrdf::{NamedNode, Term};

use crate::limits::Budget;
use crate::{IndexSettings, Limits, Result};

/// Options for [`Snapshot::stats`](crate::Snapshot::stats).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StatsOptions {
    /// How many predicates, classes and stars to list; 20 by default.
    pub k: usize,
    /// The time allowed. Counting the words and the blocks reads all their keys.
    pub limits: Limits,
}

impl Default for StatsOptions {
    fn default() -> Self {
        Self { k: 20, limits: Limits::default() }
    }
}

/// A store's statistics.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stats {
    /// The version of the stored format.
    pub format_version: u32,
    /// Asserted quads.
    pub quads: u64,
    /// Distinct asserted triples, over all graphs.
    pub triples: u64,
    /// Inferred triples.
    pub inferred: u64,
    /// Whether writes since the last inference have put those out of date.
    pub stale_inference: bool,
    /// Named graphs.
    pub graphs: u64,
    /// Terms in the dictionary. Those that no quad uses any more count until the store is compacted.
    pub terms: u64,
    /// Terms that are a subject or an object.
    pub vertices: u64,
    /// Distinct predicates.
    pub predicates: u64,
    /// Literals in the text index.
    pub literals: u64,
    /// Distinct words of literals.
    pub words: u64,
    /// Distinct words of the local names of IRIs.
    pub name_words: u64,
    /// Star lists, those of size one included.
    pub stars: u64,
    /// The star lists that were mined, which are those of more than one edge.
    pub mined_stars: u64,
    /// How the store is indexed. Every field is set.
    pub settings: IndexSettings,
    /// Triples that have a witness count.
    pub witnessed: u64,
    /// The size of the store's files.
    pub bytes: u64,
    /// Each column family.
    pub indexes: Vec<IndexStats>,
    /// The predicates with the most triples.
    pub top_predicates: Vec<PredicateUse>,
    /// The classes with the most asserted members, with those numbers.
    pub top_classes: Vec<(Term, u64)>,
    /// The stars of size one that the most vertices have, then the mined ones that the most have.
    pub top_stars: Vec<StarUse>,
}

/// The size of one column family.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct IndexStats {
    /// Its name, as in `docs/format.md`.
    pub name: &'static str,
    /// Its bytes.
    pub bytes: u64,
    /// The blocks of its runs or of the dictionary, or the pieces of its posting lists.
    pub blocks: u64,
    /// The tuples in its runs, or its terms, or else its keys.
    pub entries: u64,
}

/// How much one predicate is used.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PredicateUse {
    /// The predicate.
    pub predicate: Term,
    /// Its distinct triples.
    pub triples: u64,
    /// Their distinct subjects.
    pub subjects: u64,
    /// Their distinct objects.
    pub objects: u64,
    /// The share of all vertices that it touches.
    pub salience: f64,
}

/// A star, and how many vertices have it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StarUse {
    /// The predicate of its edges.
    pub predicate: Term,
    /// Whether they point at the vertex.
    pub inverse: bool,
    /// How many edges it has.
    pub edges: u8,
    /// The vertices that have at least that many.
    pub support: u64,
}

fn index_stats(view: &View, family: Family, pulse: Pulse<'_>) -> Result<IndexStats> {
    let mut stats = IndexStats {
        name: family.name(),
        bytes: view.family_bytes(family)?,
        blocks: 0,
        entries: 0,
    };
    let runs: Vec<Run> = Run::ALL.into_iter().filter(|run| run.family() == family).collect();
    for run in &runs {
        let size = view.run_size(*run)?;
        (stats.blocks, stats.entries) = (stats.blocks + size.blocks, stats.entries + size.tuples);
    }
    if runs.is_empty() {
        view.for_each_with_prefix(family, &[], |_, _| {
            stats.blocks += 1;
            if stats.blocks.is_multiple_of(1024) { pulse() } else { Ok(()) }
        })?;
        stats.entries = if family == Family::Terms { view.term_count() } else { stats.blocks };
    }
    Ok(stats)
}

/// The `k` classes with the most members.
pub(crate) fn top_classes(view: &View, k: usize) -> Result<Vec<(Id, u64)>> {
    let predicate = rdf_type(view)?;
    let (mut fans, mut top) = (Fans::new(view), BinaryHeap::new());
    for class in (Star { predicate, direction: Direction::In, edges: 1 }).list(view)?.iter() {
        top.push((Reverse(fans.size(class, predicate, Direction::In)?), class));
        if top.len() > k {
            top.pop();
        }
    }
    Ok(top
        .into_sorted_vec()
        .into_iter()
        .map(|(Reverse(members), class)| (class, members.into()))
        .collect())
}

pub(crate) fn stats(view: &View, bytes: u64, options: &StatsOptions) -> Result<Stats> {
    let (totals, settings, mut terms) = (Totals::read(view)?, Settings::read(view)?, view.terms());
    let (mut predicates, pulse) =
        (PredicateStats::all(view)?, Budget::start(&options.limits).pulse());
    predicates.retain(|(_, stats)| stats.triples > 0);
    predicates.sort_by_key(|(id, stats)| (Reverse(stats.triples), *id));

    let (mut single, mut mined) = (Vec::new(), Vec::new());
    for (predicate, stats) in &predicates {
        pulse()?;
        for (direction, ends) in Direction::BOTH.into_iter().zip([stats.subjects, stats.objects]) {
            for star in Star::kept(*predicate, direction, stats) {
                if star.edges == 1 {
                    single.push((Reverse(ends), star))
                } else {
                    mined.push((Reverse(star.list(view)?.len()), star))
                }
            }
        }
    }
    single.sort_unstable();
    mined.sort_unstable();
    let mut top_stars = Vec::new();
    for (Reverse(support), star) in
        single.iter().take(options.k).chain(mined.iter().take(options.k))
    {
        let predicate = terms.term(star.predicate)?;
        top_stars.push(StarUse {
            predicate,
            inverse: star.direction == Direction::In,
            edges: star.edges,
            support: *support,
        });
    }
    let mut top_predicates = Vec::new();
    for (id, PredicateStats { triples, subjects, objects, vertices, .. }) in
        predicates.into_iter().take(options.k)
    {
        top_predicates.push(PredicateUse {
            predicate: terms.term(id)?,
            triples,
            subjects,
            objects,
            salience: vertices as f64 / totals.vertices as f64,
        });
    }
    Ok(Stats {
        format_version: FORMAT_VERSION,
        quads: totals.quads,
        triples: totals.triples,
        inferred: totals.inferred,
        stale_inference: Inference::read(view)? == Inference::Stale,
        graphs: view.len(Run::GraphNames),
        terms: view.term_count(),
        vertices: totals.vertices,
        predicates: totals.predicates,
        literals: totals.literals,
        words: Field::Literals.count_words(view, &pulse)?,
        name_words: Field::Names.count_words(view, &pulse)?,
        stars: (single.len() + mined.len()) as u64,
        mined_stars: mined.len() as u64,
        settings: IndexSettings {
            star_support: Some(settings.star_support),
            star_gamma: Some(settings.star_gamma),
            star_size: Some(settings.star_size),
            label_properties: Some(
                settings.label_properties.into_iter().map(NamedNode::new_unchecked).collect(),
            ),
        },
        witnessed: view.len(Run::Witnesses),
        bytes,
        indexes: Family::ALL
            .into_iter()
            .map(|family| index_stats(view, family, &pulse))
            .collect::<Result<_>>()?,
        top_predicates,
        top_classes: top_classes(view, options.k)?
            .into_iter()
            .map(|(id, members)| Ok((terms.term(id)?, members)))
            .collect::<Result<_>>()?,
        top_stars,
    })
}
