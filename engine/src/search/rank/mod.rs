//! `rank`: the solutions of a SELECT query that lie nearest to some keywords.
//!
//! ```text
//! cost(row) = Σ over keywords w of  min over literals l matching w, and terms v in the row,
//!             of content(l, w) + distance(l, v)
//! ```

mod keyword;
mod matcher;
mod service;
mod top;

use std::str::FromStr;
use std::sync::Arc;

use asterism_storage::NO_ID;
use oxrdf::{Term, Triple, Variable};
use sparesults::QuerySolution;
use spargebra::Query;

pub(crate) use service::rank_service;

use self::keyword::Keyword;
use self::matcher::Matcher;
use self::top::{Found, Ranking};
use super::explore::{Graph, Walk, Weights};
use super::{SearchStats, decode_triples};
use crate::limits::Budget;
use crate::sparql::Engine;
use crate::sparql::algebra::Pattern;
use crate::sparql::batch::Slot;
use crate::sparql::context::Context;
use crate::sparql::translate::{Variables, selected};
use crate::{Error, QueryOptions, Result};

/// How `rank` finds its rows. The costs are the same whichever it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// Backward search from the keywords, and forward from the rows that are still in doubt.
    #[default]
    Auto,
    /// Backward search alone.
    Backward,
    /// All the solutions, then all the distances.
    Exhaustive,
}

impl FromStr for Strategy {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "auto" => Ok(Self::Auto),
            "backward" => Ok(Self::Backward),
            "exhaustive" => Ok(Self::Exhaustive),
            _ => Err(Error::Invalid(format!(
                "the strategy is auto, backward or exhaustive, not {name:?}"
            ))),
        }
    }
}

/// Options for [`Snapshot::rank`](crate::Snapshot::rank).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RankOptions {
    /// How many rows to return; 10 by default.
    pub k: usize,
    /// What a step costs.
    pub weights: Weights,
    /// What the worst match of a keyword costs, in ordinary steps; 1 by default, and 0 turns it off.
    pub content_weight: f64,
    /// How to find the rows.
    pub strategy: Strategy,
    /// Whether star lists rule out vertices before the query is matched from them. It changes no
    /// answer, and is on by default.
    pub stars: bool,
    /// The dataset and the base of the SPARQL query, and the limits of the whole search.
    pub query: QueryOptions,
}

impl Default for RankOptions {
    fn default() -> Self {
        Self {
            k: 10,
            weights: Weights::default(),
            content_weight: 1.0,
            strategy: Strategy::Auto,
            stars: true,
            query: QueryOptions::default(),
        }
    }
}

/// What `rank` found.
#[derive(Debug)]
#[non_exhaustive]
pub struct RankResults {
    /// The selected variables.
    pub variables: Vec<Variable>,
    /// The best rows, cheapest first.
    pub results: Vec<RankedRow>,
    /// The keywords that match nothing. If there are any, there are no results.
    pub unmatched: Vec<Unmatched>,
    /// Whether the query saw inferred triples that later writes have put out of date.
    pub stale_inference: bool,
    /// The work done.
    pub stats: SearchStats,
}

/// One solution, with why it ranks where it does.
#[derive(Debug)]
#[non_exhaustive]
pub struct RankedRow {
    /// The sum of its keywords' content costs and distances.
    pub cost: f64,
    /// Its terms.
    pub bindings: QuerySolution,
    /// One for each keyword, in their order.
    pub keywords: Vec<KeywordPath>,
}

/// How a keyword reaches a row.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct KeywordPath {
    /// The keyword, as given.
    pub keyword: String,
    /// The literal that matches it, or the IRI that stands in for one.
    pub matched: Term,
    /// The row's term that the path ends at.
    pub reached: Term,
    /// The cost of the match itself; 0 for a literal that is just the keyword.
    pub content_cost: f64,
    /// The sum of the path's steps.
    pub distance: f64,
    /// The triples from `matched` to `reached`, each as it is stored.
    pub path: Vec<Triple>,
}

/// A keyword that matches no literal and no IRI.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Unmatched {
    /// The keyword, as given.
    pub keyword: String,
    /// Like keywords that do match, the likeliest first.
    pub suggestions: Vec<String>,
}

/// A search that has run.
struct Outcome {
    graph: Graph,
    keywords: Vec<Keyword>,
    found: Vec<Found>,
    unmatched: Vec<Unmatched>,
    stats: SearchStats,
}

fn run(
    context: &Arc<Context>,
    query: (Pattern, Variables, &[Slot]),
    texts: &[&str],
    options: &RankOptions,
) -> Result<Outcome> {
    if texts.is_empty() {
        return Err(Error::Invalid("rank needs at least one keyword".into()));
    } else if options.weights == Weights::Witness {
        return Err(Error::Invalid(
            "rank's weights are specificity, salience or hops; witness is for search".into(),
        ));
    } else if !(0.0..=1e6).contains(&options.content_weight) {
        return Err(Error::Invalid(
            "the content weight must be a number from 0 to a million".into(),
        ));
    }
    let mut graph = Graph::new(&context.view, &context.budget, options.weights, Walk::Outward)?;
    let (mut keywords, mut unmatched) = (Vec::new(), Vec::new());
    for text in texts {
        match Keyword::new(text, &graph, options.content_weight)? {
            Ok(keyword) => keywords.push(keyword),
            Err(nothing) => unmatched.push(nothing),
        }
    }
    let (mut found, mut stats) = (Vec::new(), SearchStats::default());
    if unmatched.is_empty() && options.k > 0 {
        let mut matcher = Matcher::new(context, query, options.stars)?;
        found = Ranking::new(&mut graph, &mut keywords, &mut matcher, options).run()?;
        stats.match_calls = matcher.calls;
        stats.settled = keywords.iter().map(Keyword::settled_count).sum();
    }
    Ok(Outcome { graph, keywords, found, unmatched, stats })
}

pub(crate) fn rank(
    engine: Engine<'_>,
    query: &str,
    texts: &[&str],
    options: &RankOptions,
) -> Result<RankResults> {
    let budget = Budget::start(&options.query.limits);
    engine.prepare(query, &options.query, &budget, |query, context, mut translator| {
        let Query::Select { pattern: source, .. } = query else {
            return Err(Error::Invalid("rank takes a SELECT query".into()));
        };
        let (pattern, variables) =
            (translator.pattern(source)?, Arc::<[Variable]>::from(selected(source)));
        let slots: Vec<Slot> =
            variables.iter().map(|variable| translator.binder(variable.as_str())).collect();
        let Outcome { graph, keywords, found, unmatched, mut stats } =
            run(&context, (pattern, translator.variables, &slots), texts, options)?;

        let (mut reader, mut terms, mut results) =
            (context.reader(), context.view.terms(), Vec::new());
        let mut memory = budget.reserve();
        for Found { cost, row } in found {
            let mut paths = Vec::new();
            for (keyword, text) in keywords.iter().zip(texts) {
                let way = keyword.best_way(&graph, &row)?;
                memory.grow(512 * (way.triples.len() + 2))?;
                paths.push(KeywordPath {
                    keyword: (*text).to_owned(),
                    matched: terms.term(way.seed)?,
                    reached: terms.term(way.end)?,
                    content_cost: graph.cost(way.content),
                    distance: graph.cost(way.cost - way.content),
                    path: decode_triples(&way.triples, &mut terms)?,
                });
            }
            let values = row
                .iter()
                .map(|&id| (id != NO_ID).then(|| reader.term(id)).transpose())
                .collect::<Result<Vec<_>>>()?;
            results.push(RankedRow {
                cost: graph.cost(cost),
                bindings: (variables.clone(), values).into(),
                keywords: paths,
            });
        }
        stats.elapsed = budget.elapsed();
        Ok(RankResults {
            variables: variables.to_vec(),
            results,
            unmatched,
            stale_inference: context.sees_stale_inference(),
            stats,
        })
    })
}
