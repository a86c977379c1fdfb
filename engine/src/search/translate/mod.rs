//! `translate`: the smallest SPARQL queries that join what a text names, and have answers.
//!
//! A query is a tree. Its nodes are sets of vertices, and its edges are steps along predicates; it
//! costs one for each edge and class. Working with sets finds each query once, however many answers it has.

mod paths;
mod render;
mod steps;
mod tree;
mod trees;

use asterism_storage::View;

use self::render::Renderer;
use self::trees::Trees;
use super::SearchStats;
use super::memo::Memo;
use super::segment::{Parse, Reading, SegmentKind, Segmented};
use super::subgraph::TextResults;
use crate::limits::Budget;
use crate::{Error, Limits, Result};

/// A penalty of 1 costs this many edges.
const EDGES_PER_PENALTY: f64 = 2.5;
const LONGEST_PATH: usize = 32;

/// Options for [`Snapshot::translate`](crate::Snapshot::translate).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TranslateOptions {
    /// How many queries to return; 10 by default.
    pub k: usize,
    /// `μ`, from 0 to 1: of two searches that are to meet, the one with the greater
    /// `μ / degree + (1 − μ) / distance` goes on. It changes the work, never the answers. 0.7 by default.
    pub mu: f64,
    /// The most steps in the path to one keyword, from 1 to 32; 8 by default.
    pub dmax: usize,
    /// The most readings of the text that compete, from 1 to 64; 8 by default.
    pub readings: usize,
    /// First searches backward from every keyword as far as `dmax`, as a baseline. The answers are
    /// the same.
    pub exhaustive: bool,
    /// The time and memory allowed.
    pub limits: Limits,
}

impl Default for TranslateOptions {
    fn default() -> Self {
        Self { k: 10, mu: 0.7, dmax: 8, readings: 8, exhaustive: false, limits: Limits::default() }
    }
}

/// One answer of `translate`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Translation {
    /// One for each step and each class, and the cost of its reading.
    pub cost: f64,
    /// A SPARQL 1.1 query that declares its prefixes. It has an answer in the union of all graphs.
    pub sparql: String,
    /// How the text was read for it.
    pub reading: Reading,
}

/// What a reading's queries cost beside their edges.
fn base_cost(parse: &Parse) -> f64 {
    EDGES_PER_PENALTY * parse.penalty
        + parse.elements.iter().filter(|element| element.kind == SegmentKind::Class).count() as f64
}

pub(crate) fn translate(
    view: &View,
    memo: &Memo,
    text: &str,
    options: &TranslateOptions,
) -> Result<TextResults<Translation>> {
    if !(0.0..=1.0).contains(&options.mu) {
        return Err(Error::Invalid("mu must be a number from 0 to 1".into()));
    } else if !(1..=LONGEST_PATH).contains(&options.dmax) {
        return Err(Error::Invalid(format!("dmax must be from 1 to {LONGEST_PATH}")));
    }
    let (budget, mut stats, mut terms) =
        (Budget::start(&options.limits), SearchStats::default(), view.terms());
    let lexicon = memo.lexicon(view, &budget)?;
    let text = Segmented::new(text, options.readings, view, &lexicon, &budget)?;
    let (mut renderer, unshared) = (Renderer::new(view, &budget)?, Memo::default());
    let results = text.answer(|parses| {
        let trees = Trees::new(
            view,
            &budget,
            if options.exhaustive { &unshared } else { memo },
            lexicon.predicates(),
            options,
        )?;
        let found = trees.best(parses, base_cost, &mut stats)?.into_iter().map(|(parse, tree)| {
            let reading =
                parse.reading(EDGES_PER_PENALTY * parse.penalty, &mut terms, |element| {
                    tree.term_for(element)
                })?;
            Ok(Translation {
                cost: base_cost(parse) + tree.edges() as f64,
                sparql: renderer.query(&tree)?,
                reading,
            })
        });
        found.collect()
    })?;
    stats.elapsed = budget.elapsed();
    TextResults::new(results, text, view, stats)
}
