//! The steps that lead on from a set of vertices, and which of them are parallel.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use asterism_index::stars::Star;
use asterism_index::{Direction, PredicateStats};
use asterism_storage::{Id, NO_ID};
use foldhash::HashMap;
use roaring::RoaringBitmap;

use super::tree::Step;
use crate::Result;
use crate::search::explore::Graph;

/// How many vertices are looked at to say what class a set of them has.
pub(super) const SAMPLE: u64 = 8;

/// What a step leads to: a class, or else just the ends of that step. Steps of one kind are
/// parallel. The kinds with the most vertices sort first, since the fewest of those are hubs.
pub(super) type Kind = (Reverse<u64>, Id, Option<Step>);

/// The commonest of these vertices' narrowest classes.
pub(super) fn usual_class(
    graph: &mut Graph,
    vertices: impl IntoIterator<Item = Id>,
) -> Result<Option<Id>> {
    let mut classes = Vec::new();
    for vertex in vertices {
        classes.extend(graph.classes(vertex)?.first());
    }
    classes.sort_unstable();
    Ok(classes.chunk_by(Id::eq).max_by_key(|same| same.len()).map(|same| same[0]))
}

pub(super) struct Steps<'a> {
    predicates: &'a RoaringBitmap,
    kinds: HashMap<Step, Option<Kind>>,
}

impl<'a> Steps<'a> {
    pub fn new(predicates: &'a RoaringBitmap) -> Self {
        Self { predicates, kinds: HashMap::default() }
    }

    /// The steps that may lead from `from` into `to`, found from the smaller of the two.
    pub fn between(
        &self,
        graph: &mut Graph,
        from: &RoaringBitmap,
        to: Option<&RoaringBitmap>,
    ) -> Result<BTreeSet<Step>> {
        let smaller = to.filter(|to| to.len() < from.len());
        let (side, mut steps) = (smaller.unwrap_or(from), BTreeSet::new());
        let turned =
            |direction: Direction| if smaller.is_some() { direction.reverse() } else { direction };
        if side.len() > 512 + 8 * self.predicates.len() {
            for (predicate, direction) in self
                .predicates
                .iter()
                .flat_map(|predicate| Direction::BOTH.map(|direction| (predicate, direction)))
            {
                graph.budget.check()?;
                let has_step =
                    !Star { predicate, direction, edges: 1 }.list(&graph.view)?.is_disjoint(side);
                steps.extend(has_step.then_some((predicate, turned(direction))));
            }
        } else {
            for vertex in side {
                let fans = graph.fans.of(vertex)?.iter();
                steps.extend(fans.flat_map(|fan| {
                    fan.sides().map(|(direction, _)| (fan.predicate, turned(direction)))
                }));
            }
        }
        Ok(steps)
    }

    /// The kind is the store's, not the query's: it is that of far ends taken evenly from the whole
    /// predicate. `None` for a step that leads only to literals.
    pub fn kind(
        &mut self,
        graph: &mut Graph,
        step @ (predicate, direction): Step,
    ) -> Result<Option<Kind>> {
        if let Some(kind) = self.kinds.get(&step) {
            return Ok(*kind);
        }
        let ends =
            Star { predicate, direction: direction.reverse(), edges: 1 }.list(&graph.view)?;
        let literals: u64 =
            graph.view.literal_ranges().map(|range| ends.range_cardinality(range)).sum();
        let sample =
            (0..SAMPLE).filter_map(|part| ends.select((part * ends.len() / SAMPLE) as u32));
        let kind = match usual_class(graph, sample)? {
            _ if literals == ends.len() => None,
            Some(class) => Some((
                Reverse(graph.fans.size(class, graph.rdf_type, Direction::In)?.into()),
                class,
                None,
            )),
            None => Some((
                Reverse(PredicateStats::read(&graph.view, predicate)?.vertices.min(ends.len())),
                NO_ID,
                Some(step),
            )),
        };
        self.kinds.insert(step, kind);
        Ok(kind)
    }
}
