//! The steps that lead on from a set of vertices, and which of them are parallel.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use asterism_index::stars::Star;
use asterism_index::{Direction, PredicateStats};
use asterism_storage::{Id, NO_ID};
use foldhash::HashMap;
use roaring::{MultiOps, RoaringBitmap};

use crate::Result;
use crate::search::explore::Graph;
use crate::search::memo::StepKind;
use crate::search::relations::Relations;

/// How many vertices are looked at to say what class a set of them has.
pub(super) const SAMPLE: usize = 8;

pub(super) type Step = (Id, Direction);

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
    let ends = Star { predicate, direction: direction.reverse(), edges: 1 }.list(&graph.view)?;
    let places = (0..ends.len()).step_by(ends.len().div_ceil(SAMPLE as u64).max(1) as usize);
    Ok(places.filter_map(|place| ends.select(place as u32)).collect())
}

/// The kind is the store's, not the query's, so it does not depend on what has been pruned.
/// `None` for a step that leads only to literals.
pub(super) fn kind(
    graph: &mut Graph,
    step @ (predicate, direction): Step,
) -> Result<Option<StepKind>> {
    let ends = Star { predicate, direction: direction.reverse(), edges: 1 }.list(&graph.view)?;
    if graph.view.literal_ranges().map(|range| ends.range_cardinality(range)).sum::<u64>()
        == ends.len()
    {
        return Ok(None);
    }
    Ok(Some(match usual_class(graph, [&far_ends(graph, step)?, &[]])? {
        Some(class) => {
            (Reverse(graph.fans.size(class, graph.rdf_type, Direction::In)?.into()), class, None)
        }
        None => {
            (Reverse(PredicateStats::read(&graph.view, predicate)?.vertices), NO_ID, Some(step))
        }
    }))
}

/// For each step, those of some vertices that have it; `None` where they were not listed.
type Having = BTreeMap<Step, Option<RoaringBitmap>>;

/// The steps of `predicates` that start at `vertices`, or if they are `is_far`, end there.
fn having(
    graph: &mut Graph,
    vertices: &RoaringBitmap,
    is_far: bool,
    predicates: &RoaringBitmap,
) -> Result<Having> {
    let turned = |direction: Direction| if is_far { direction.reverse() } else { direction };
    let mut steps = Having::new();
    if vertices.len() <= 8 * predicates.len() {
        for vertex in vertices {
            for fan in
                graph.fans.of(vertex)?.iter().filter(|fan| predicates.contains(fan.predicate))
            {
                for (direction, _) in fan.sides() {
                    let having = steps.entry((fan.predicate, turned(direction))).or_default();
                    having.get_or_insert_default().insert(vertex);
                }
            }
        }
        return Ok(steps);
    }
    for predicate in predicates {
        graph.budget.check()?;
        for direction in Direction::BOTH {
            let list = Star { predicate, direction, edges: 1 }.list(&graph.view)?;
            if !list.is_disjoint(vertices) {
                let having = (vertices.len() < 16 * list.len()).then(|| vertices & &*list);
                steps.insert((predicate, turned(direction)), having);
            }
        }
    }
    Ok(steps)
}

/// The steps that may lead from one set into another, with the vertices that could take each.
pub(super) struct Between<'a> {
    from: &'a RoaringBitmap,
    to: Option<&'a RoaringBitmap>,
    /// Of the near set and the far one. The larger is looked at only if that may save work.
    having: [Option<Having>; 2],
}

impl<'a> Between<'a> {
    /// Looks at the steps of `predicates` only.
    pub fn new(
        graph: &mut Graph,
        from: &'a RoaringBitmap,
        to: Option<&'a RoaringBitmap>,
        predicates: &RoaringBitmap,
    ) -> Result<Self> {
        let (mut this, mut steps) = (Self { from, to, having: [None, None] }, u64::MAX);
        let mut sides = Vec::from_iter([from].into_iter().chain(to).zip([false, true]));
        sides.sort_by_key(|(vertices, _)| vertices.len());
        for (vertices, is_far) in sides {
            // A hub has hundreds of steps, of which the other side may have few.
            if vertices.len() < steps {
                let found = having(graph, vertices, is_far, predicates)?;
                steps = found.len() as u64;
                this.having[usize::from(is_far)] = Some(found);
            }
        }
        Ok(this)
    }

    fn has(&self, step: &Step) -> bool {
        self.having.iter().flatten().all(|having| having.contains_key(step))
    }

    pub fn steps(&self) -> impl Iterator<Item = Step> {
        self.having
            .iter()
            .flatten()
            .take(1)
            .flat_map(Having::keys)
            .copied()
            .filter(|step| self.has(step))
    }

    /// The vertices that a step leads to.
    pub fn reach(
        &self,
        step @ (predicate, direction): Step,
        relations: &mut Relations,
    ) -> Result<RoaringBitmap> {
        if !self.has(&step) {
            return Ok(RoaringBitmap::new());
        }
        let [from, to] = self.having.each_ref().map(|having| having.as_ref()?[&step].as_ref());
        relations.expand(from.unwrap_or(self.from), predicate, direction, to.or(self.to))
    }

    /// The vertices that any of these steps leads to.
    pub fn image(&self, steps: &[Step], relations: &mut Relations) -> Result<RoaringBitmap> {
        steps.iter().map(|step| self.reach(*step, relations)).union()
    }
}
