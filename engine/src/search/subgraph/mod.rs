//! `search`: the cheapest connected subgraphs that cover what a text names.
//!
//! A subgraph covers an entity, a class or a value by having it as a vertex, and a predicate by
//! having one of its triples. It is minimal: no triple can go. A literal has only one of its
//! triples, since nothing passes through a literal.

mod answers;
mod bounds;
mod grow;
mod guide;
mod revisits;
mod tables;
mod triples;

use asterism_storage::View;
use oxrdf::Triple;
use roaring::MultiOps;

use self::grow::Growth;
use super::explore::{Graph, Walk, Weights};
use super::memo::Memo;
use super::segment::{Reading, SegmentKind, Segmented};
use super::{SearchStats, decode_triples};
use crate::limits::Budget;
use crate::{Error, Limits, Result};

/// A penalty of 1 costs this many ordinary steps. A reading whose best answer is worse than the best
/// of all by more than that has lost, and gives none.
const STEPS_PER_PENALTY: f64 = 3.0;

/// Options for [`Snapshot::search`](crate::Snapshot::search).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SearchOptions {
    /// How many subgraphs to return; 10 by default.
    pub k: usize,
    /// What a triple weighs.
    pub weights: Weights,
    /// How much witness counts matter, from 0 to 1; 0.3 by default.
    pub alpha: f64,
    /// The most readings of the text that compete, from 1 to 64; 8 by default.
    pub readings: usize,
    /// First searches backward from every keyword over the whole graph, as a baseline. The costs
    /// are the same.
    pub exhaustive: bool,
    /// The time and memory allowed.
    pub limits: Limits,
}

impl Default for SearchOptions {
    fn default() -> Self {
        Self {
            k: 10,
            weights: Weights::default(),
            alpha: 0.3,
            readings: 8,
            exhaustive: false,
            limits: Limits::default(),
        }
    }
}

/// What `search` or `translate` made of a text.
#[derive(Debug)]
#[non_exhaustive]
pub struct TextResults<T> {
    /// The best answers, cheapest first.
    pub results: Vec<T>,
    /// The likeliest reading. An answer may have another, which the graph bears out better.
    pub reading: Reading,
    /// The words, stop words aside, that name nothing in the store.
    pub unknown: Vec<String>,
    /// Why the text could not be searched, as when it is empty or too long.
    pub problem: Option<String>,
    /// The work done.
    pub stats: SearchStats,
}

impl<T> TextResults<T> {
    pub(super) fn new(
        results: Vec<T>,
        text: Segmented,
        view: &View,
        stats: SearchStats,
    ) -> Result<Self> {
        Ok(Self {
            results,
            reading: text.likeliest(view)?,
            unknown: text.unknown,
            problem: text.problem,
            stats,
        })
    }
}

/// One answer of `search`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Subgraph {
    /// The weights of its triples, and the cost of its reading. The label and type that stand for
    /// a lone entity weigh nothing.
    pub cost: f64,
    /// Its triples, as they are stored. Each touches one that comes before it.
    pub triples: Vec<Triple>,
    /// How the text was read for it.
    pub reading: Reading,
}

pub(crate) fn search(
    view: &View,
    memo: &Memo,
    text: &str,
    options: &SearchOptions,
) -> Result<TextResults<Subgraph>> {
    if !(0.0..=1.0).contains(&options.alpha) {
        return Err(Error::Invalid("alpha must be a number from 0 to 1".into()));
    }
    let (budget, mut stats, mut terms) =
        (Budget::start(&options.limits), SearchStats::default(), view.terms());
    let text =
        Segmented::new(text, options.readings, view, &*memo.lexicon(view, &budget)?, &budget)?;
    let results = text.answer(|parses| {
        let named = |kind: SegmentKind| {
            let elements = parses.iter().flat_map(|parse| &parse.elements);
            elements.filter(|element| element.kind == kind).map(|element| &*element.ids).union()
        };
        let (named_classes, named_values) = (named(SegmentKind::Class), named(SegmentKind::Value));
        let mut graph = Graph::new(
            view,
            &budget,
            options.weights,
            Walk::Subgraph {
                alpha: options.alpha,
                named_classes,
                named_values,
                degrees: memo.degrees.clone(),
            },
        )?;
        let scale = STEPS_PER_PENALTY * graph.ordinary_step();
        let found = Growth::new(&mut graph, parses, scale, options)?.run(&mut stats)?;
        let subgraphs = found.into_iter().map(|answer| {
            let parse = &parses[answer.parse];
            let reading =
                parse.reading(graph.cost(scale * parse.penalty), &mut terms, |element| {
                    let places: &[usize] = if element.is_predicate() { &[1] } else { &[0, 2] };
                    answer
                        .triples
                        .iter()
                        .flat_map(|triple| places.iter().map(|&place| triple[place]))
                        .find(|&id| element.ids.contains(id))
                })?;
            Ok(Subgraph {
                cost: graph.cost(answer.cost),
                triples: decode_triples(&answer.triples, &mut terms)?,
                reading,
            })
        });
        subgraphs.collect()
    })?;
    stats.elapsed = budget.elapsed();
    TextResults::new(results, text, view, stats)
}
