//! The triples of a predicate, with their weights or with bounds for those.

use std::sync::Arc;

use asterism_index::Direction;
use asterism_index::stars::{self, Star};
use asterism_storage::Id;
use foldhash::HashMap;
use roaring::RoaringBitmap;

use crate::Result;
use crate::search::explore::Graph;
use crate::search::relations::Relations;

/// Visits the triples of `predicate` whose subjects are these, with their weights.
pub(super) fn for_each_triple(
    graph: &mut Graph,
    predicate: Id,
    subjects: impl Iterator<Item = Id>,
    mut visit: impl FnMut([Id; 3], f64),
) -> Result<()> {
    let mut fans = Vec::new();
    for subject in subjects {
        graph.budget.check()?;
        graph.price_fans(subject, &mut fans)?;
        for fan in
            fans.iter().filter(|fan| (fan.predicate, fan.direction) == (predicate, Direction::Out))
        {
            for (seen, object) in
                graph.edges.read(subject, predicate, Direction::Out)?.into_iter().enumerate()
            {
                visit(fan.triple(object), graph.step(fan, object)?);
                if seen % 1024 == 1023 {
                    graph.budget.reserve().resize(32 * seen)?;
                }
            }
        }
    }
    Ok(())
}

pub(super) fn subjects(graph: &Graph, predicate: Id) -> Result<Arc<RoaringBitmap>> {
    Ok(Star { predicate, direction: Direction::Out, edges: 1 }.list(&graph.view)?)
}

/// Visits all the triples of `predicate`, each with no more than its weight. A weight takes a seek
/// for the degree of each end, where the tiers give all the degrees at once, rounded down.
pub(super) fn for_each_bounded(
    graph: &mut Graph,
    predicate: Id,
    mut visit: impl FnMut([Id; 3], f64),
) -> Result<()> {
    let (view, subjects) = (graph.view.clone(), subjects(graph, predicate)?);
    if subjects.len() < u64::from(view.id_end() >> 14) {
        return for_each_triple(graph, predicate, subjects.iter(), visit);
    }
    // For each end, its fans out and in, and its degree.
    let (mut pairs, mut ends) = (Vec::new(), HashMap::<Id, [u32; 3]>::default());
    Relations::new(&view, &graph.budget, false).for_each_pair(
        &subjects,
        predicate,
        Direction::Out,
        |subject, object| {
            pairs.push([subject, object]);
            ends.entry(subject).or_default()[0] += 1;
            ends.entry(object).or_default()[1] += 1;
        },
    )?;
    let all = &*subjects | &*Star { predicate, direction: Direction::In, edges: 1 }.list(&view)?;
    for tier in stars::tiers(&view) {
        graph.budget.check()?;
        for end in &all & &*tier.list(&view)? {
            ends.entry(end).or_default()[2] = tier.least_degree().try_into().unwrap_or(u32::MAX);
        }
    }
    for [subject, object] in pairs {
        let sizes = [(ends[&subject], 0), (ends[&object], 1)]
            .map(|(end, side)| [end[side], end[side].max(end[2])].map(u64::from));
        let triple = [subject, predicate, object];
        visit(triple, graph.least_weight(triple, sizes)?);
    }
    Ok(())
}
