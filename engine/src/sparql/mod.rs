//! SPARQL 1.1.
//!
//! ```text
//! text ─parse─▶ spargebra ─translate─▶ algebra ─plan─▶ steps ─exec─▶ batches of ids ─results─▶ terms
//! ```

pub(crate) mod algebra;
pub(crate) mod batch;
pub(crate) mod context;
pub(crate) mod exec;
mod expr;
pub(crate) mod graphs;
pub(crate) mod parse;
pub(crate) mod plan;
mod results;
mod template;
pub(crate) mod translate;
pub(crate) mod update;
pub(crate) mod write;

use std::sync::Arc;

use asterism_storage::View;
use oxrdf::NamedNode;
use spargebra::{Query, SparqlParser};

pub use context::Dataset;
pub(crate) use expr::{Value, Xsd};
pub use graphs::Triples;
pub use plan::Explanation;
pub use results::{AskAnswer, QueryResults, Solutions};
pub use update::{UpdateOptions, UpdateReport};

use self::algebra::Modifier;
use self::context::Context;
use self::parse::Prepared;
use self::results::Running;
use self::template::Template;
use self::translate::{Ranker, Translator, selected};
use crate::limits::Budget;
use crate::{Fetcher, Limits, Result};

/// Options for [`Snapshot::query`](crate::Snapshot::query).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct QueryOptions {
    /// The graphs that the query sees.
    pub dataset: Dataset,
    /// The base of relative IRIs, unless the query has its own.
    pub base: Option<NamedNode>,
    /// The time and memory allowed. They hold until the last result has been read.
    pub limits: Limits,
    /// Turn this off to evaluate the query as it is written, with no short cuts. The answers are
    /// the same; it serves to check that they are.
    pub optimize: bool,
}

impl Default for QueryOptions {
    fn default() -> Self {
        Self { dataset: Dataset::default(), base: None, limits: Limits::default(), optimize: true }
    }
}

/// What a query runs against.
#[derive(Clone, Copy)]
pub(crate) struct Engine<'a> {
    pub view: &'a View,
    pub fetcher: &'a Fetcher,
    pub ranker: Ranker,
}

impl Engine<'_> {
    /// Parses a query and hands it to `then`, with its context and a translator for it.
    pub fn prepare<T>(
        self,
        text: &str,
        options: &QueryOptions,
        budget: &Budget,
        then: impl FnOnce(&Query, Arc<Context>, Translator) -> Result<T>,
    ) -> Result<T> {
        let prepared = Prepared::new("query", text)?;
        prepared.parse(self.view, options.base.as_ref(), SparqlParser::parse_query, |mut query| {
            prepared.order_columns(&mut query);
            let context = Context::new(
                self.view,
                budget,
                self.fetcher,
                &options.dataset,
                query.dataset(),
                options.optimize,
            )?;
            let translator = Translator::new(&context, query.base_iri().cloned(), self.ranker);
            then(&query, context, translator)
        })
    }

    pub fn query(
        self,
        text: &str,
        options: &QueryOptions,
        budget: &Budget,
    ) -> Result<QueryResults> {
        self.prepare(text, options, budget, |query, context, mut translator| {
            let (Query::Select { pattern: source, .. }
            | Query::Construct { pattern: source, .. }
            | Query::Describe { pattern: source, .. }
            | Query::Ask { pattern: source, .. }) = query;
            let pattern = translator.pattern(source)?;
            let names = selected(source);
            let slots: Vec<_> = names.iter().map(|name| translator.slot(name.as_str())).collect();
            Ok(match query {
                Query::Select { .. } => QueryResults::Solutions(Solutions::new(
                    Running::start(&context, &pattern, translator.variables, &slots, false)?,
                    names,
                    slots,
                )),
                Query::Ask { .. } => {
                    let first = pattern.modified(Modifier::Slice { offset: 0, limit: Some(1) });
                    QueryResults::Boolean(AskAnswer::new(Running::start(
                        &context,
                        &first,
                        translator.variables,
                        &[],
                        false,
                    )?)?)
                }
                Query::Construct { template, .. } => {
                    let template = Template::of_triples(template, &context, &mut translator)?;
                    let running = Running::start(
                        &context,
                        &pattern,
                        translator.variables,
                        &template.slots(),
                        !template.makes_blank_nodes(),
                    )?;
                    QueryResults::Graph(Triples::constructed(running, template))
                }
                Query::Describe { .. } => {
                    // The resources are looked up by id, so they need the store's.
                    names.iter().for_each(|name| _ = translator.binder(name.as_str()));
                    QueryResults::Graph(Triples::described(
                        Running::start(&context, &pattern, translator.variables, &slots, true)?,
                        slots,
                    ))
                }
            })
        })
    }
}
