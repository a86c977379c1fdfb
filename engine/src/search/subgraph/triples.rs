//! The triples of a predicate, with their weights or with bounds for those.

use std::sync::Arc;

use asterism_index::Direction;
use asterism_index::stars::Star;
use asterism_storage::Id;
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
    let is_large = subjects.len() >= u64::from(view.id_end() >> 14);
    let Some(degrees) = is_large.then(|| graph.least_degrees()).transpose()?.flatten() else {
        return for_each_triple(graph, predicate, subjects.iter(), visit);
    };
    // Object, subject, and the subject's fan.
    let mut triples: Vec<[u32; 3]> = Vec::new();
    Relations::new(&view, &graph.budget, false).for_each_pair(
        &subjects,
        predicate,
        Direction::Out,
        |subject, object| triples.push([object, subject, 0]),
    )?;
    for fan in triples.chunk_by_mut(|a, b| a[1] == b[1]) {
        let size = fan.len() as u32;
        fan.iter_mut().for_each(|triple| triple[2] = size);
    }
    triples.sort_unstable_by_key(|[object, ..]| *object);
    graph.budget.check()?;
    for fan in triples.chunk_by(|a, b| a[0] == b[0]) {
        for &[object, subject, out] in fan {
            let sizes = [(subject, out.into()), (object, fan.len() as u64)]
                .map(|(end, size)| [size, size.max(degrees.of(end))]);
            let triple = [subject, predicate, object];
            visit(triple, graph.least_weight(triple, sizes)?);
        }
    }
    Ok(())
}
