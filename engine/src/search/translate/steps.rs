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
use crate::search::relations::has_only_literals;

/// How many vertices are looked at to say what class a set of them has.
pub(super) const SAMPLE: usize = 8;

/// What a step leads to: a class, or else just the ends of that step. Steps of one kind are
/// parallel. The kinds with the most vertices sort first, since the fewest of those are hubs.
pub(super) type Kind = (Reverse<u64>, Id, Option<Step>);

/// The class that most of the first sample has; of several, the one that most of the second has,
/// and then the narrowest.
pub(super) fn usual_class(graph: &mut Graph, samples: [&[Id]; 2]) -> Result<Option<Id>> {
    let mut votes = HashMap::<Id, [usize; 2]>::default();
    for (index, sample) in samples.into_iter().enumerate() {
        for &vertex in sample {
            graph
                .edges
                .read(vertex, graph.rdf_type, Direction::Out)?
                .into_iter()
                .for_each(|class| votes.entry(class).or_default()[index] += 1);
        }
    }
    let most = votes.values().copied().max().filter(|most| most[0] > 0);
    let best = votes.into_iter().filter(|(_, votes)| Some(*votes) == most);
    let sized =
        best.map(|(class, _)| Ok((graph.fans.size(class, graph.rdf_type, Direction::In)?, class)));
    Ok(sized.collect::<Result<Vec<_>>>()?.into_iter().min().map(|(_, class)| class))
}

/// Some far ends of a step, taken evenly from the whole store.
pub(super) fn far_ends(graph: &Graph, (predicate, direction): Step) -> Result<Vec<Id>> {
    let mut ends = graph.view.cursor(direction.reverse().run());
    let count = ends.count(&[predicate])?;
    let mut sample = Vec::new();
    ends.seek(&[predicate])?;
    while sample.len() < SAMPLE
        && let Some([_, end, ..]) = ends.next_tuple()?
    {
        sample.push(end);
        ends.skip(count / SAMPLE as u64)?;
    }
    Ok(sample)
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

    /// The kind is the store's, not the query's, so it does not depend on what has been
    /// pruned. `None` for a step that leads only to literals.
    pub fn kind(
        &mut self,
        graph: &mut Graph,
        step @ (predicate, direction): Step,
    ) -> Result<Option<Kind>> {
        if let Some(kind) = self.kinds.get(&step) {
            return Ok(*kind);
        }
        let kind = match usual_class(graph, [&far_ends(graph, step)?, &[]])? {
            _ if direction == Direction::Out && has_only_literals(&graph.view, predicate)? => None,
            Some(class) => Some((
                Reverse(graph.fans.size(class, graph.rdf_type, Direction::In)?.into()),
                class,
                None,
            )),
            None => Some((
                Reverse(PredicateStats::read(&graph.view, predicate)?.vertices),
                NO_ID,
                Some(step),
            )),
        };
        self.kinds.insert(step, kind);
        Ok(kind)
    }
}
