//! Writes of any size, shared by transactions, loads and inference.

use asterism_index::{Applied, PredicateStats, apply};
use asterism_storage::{
    Change, DEFAULT_GRAPH, Edit, INFERRED_GRAPH, Id, LargeEdit, Order, Run, term,
};
use oxrdf::GraphNameRef;

use crate::limits::Budget;
use crate::{Error, Result};

/// Where changes go, and what happens when they grow.
pub(crate) trait Target {
    fn edit(&mut self) -> &mut Edit;
    /// Checks the limits, after a piece of work.
    fn relieve(&mut self, budget: &Budget) -> Result<()>;
}

/// A transaction is one batch, so it fails past its memory budget.
impl Target for Edit {
    fn edit(&mut self) -> &mut Edit {
        self
    }

    fn relieve(&mut self, budget: &Budget) -> Result<()> {
        // The commit copies the changes into its batch.
        if 2 * self.bytes() > budget.memory() {
            Err(Error::OutOfMemory(budget.memory()))
        } else {
            budget.check()
        }
    }
}

impl Target for LargeEdit<'_> {
    fn edit(&mut self) -> &mut Edit {
        &mut self.edit
    }

    fn relieve(&mut self, budget: &Budget) -> Result<()> {
        self.spill_if_large()?;
        budget.check()
    }
}

/// Applies the changes that `next` gives, a bounded number at a time.
pub(crate) fn change_in_batches(
    target: &mut impl Target,
    budget: &Budget,
    mut next: impl FnMut() -> Result<Option<Change>>,
) -> Result<Applied> {
    // At worst a change rewrites blocks of its own in every run, some kilobytes in all.
    let size = (budget.memory() >> 14).clamp(256, 1 << 18);
    let (mut total, mut more) = (Applied::default(), true);
    while more {
        let mut batch = Vec::new();
        while more && batch.len() < size {
            more = next()?.map(|change| batch.push(change)).is_some();
        }
        let applied = apply(target.edit(), batch)?;
        total.inserted += applied.inserted;
        total.deleted += applied.deleted;
        target.relieve(budget)?;
    }
    Ok(total)
}

/// The key of a named graph.
pub(crate) fn graph_key(graph: GraphNameRef<'_>) -> Option<String> {
    match graph {
        GraphNameRef::NamedNode(iri) => Some(term::key(iri)),
        GraphNameRef::BlankNode(node) => Some(term::key(node)),
        GraphNameRef::DefaultGraph => None,
    }
}

/// The graph column for a graph's name, which is added to the dictionary if need be.
pub(crate) fn graph_id(edit: &mut Edit, graph: GraphNameRef<'_>) -> Result<Id> {
    Ok(graph_key(graph).map_or(Ok(DEFAULT_GRAPH), |key| edit.intern(&key))?)
}

pub(crate) fn create_graph(edit: &mut Edit, graph: Id) -> Result<()> {
    let names = (graph > INFERRED_GRAPH).then_some(([graph, 0, 0, 0], true));
    Ok(edit.change_run(Run::GraphNames, Vec::from_iter(names))?)
}

/// Deletes every quad of one graph, which may be the default or the inferred one.
pub(crate) fn clear_graph(target: &mut impl Target, graph: Id, budget: &Budget) -> Result<Applied> {
    let view = target.edit().view().clone();
    let (order, mut ranges) = if graph > INFERRED_GRAPH {
        (Order::GSPO, vec![graph])
    } else {
        let has = |stats: &PredicateStats| {
            if graph == DEFAULT_GRAPH { stats.quads > stats.named } else { stats.inferred > 0 }
        };
        (
            Order::PSO,
            PredicateStats::all(&view)?
                .into_iter()
                .filter(|(_, stats)| has(stats))
                .map(|(id, _)| id)
                .collect(),
        )
    };
    let mut cursor = view.cursor(order.run);
    change_in_batches(target, budget, || {
        for passed in 1_u64.. {
            if passed.is_multiple_of(4096) {
                budget.check()?;
            }
            match cursor.next_tuple()?.map(|tuple| order.quad(tuple)) {
                Some(quad) if quad[3] == graph => return Ok(Some((quad, false))),
                Some(_) => {}
                None => match ranges.pop() {
                    Some(leader) => cursor.seek(&[leader])?,
                    None => break,
                },
            }
        }
        Ok(None)
    })
}
