//! Star lists as filters: dropping a vertex as soon as it is bound if it lacks edges that the
//! query will ask of it.

use std::sync::Arc;

use asterism_index::Direction;
use asterism_index::stars::{MOST_EDGES, Star, candidates};
use asterism_storage::INFERRED_GRAPH;
use roaring::RoaringBitmap;

use super::{Flow, Plan, Planner, Step, push};
use crate::Result;
use crate::sparql::algebra::{Pattern, Place, QuadPattern};
use crate::sparql::batch::{Slot, Slots};
use crate::sparql::context::Context;

/// Below this many rows, seeking for each costs less than reading the lists.
const FEWEST_ROWS: f64 = 1000.0;

/// A set that holds every vertex which `slot` can be in a match of all of `quads`; `None` if the
/// patterns say nothing of its edges.
pub(crate) fn star_candidates(
    context: &Context,
    quads: &[QuadPattern],
    slot: Slot,
) -> Result<Option<Arc<RoaringBitmap>>> {
    let mut edges = Vec::new();
    for quad in quads {
        let [subject, Place::Const(predicate), object] = quad.places else { continue };
        // The lists know nothing of inferred triples.
        if context.default_graph.contains(INFERRED_GRAPH)
            && context.predicate(predicate)?.inferred > 0
        {
            continue;
        }
        edges.extend((subject == Place::Var(slot)).then_some((
            predicate,
            Direction::Out,
            object.id(),
        )));
        edges.extend((object == Place::Var(slot)).then_some((
            predicate,
            Direction::In,
            subject.id(),
        )));
    }
    edges.sort_unstable();
    edges.dedup();
    // Two patterns may match one triple, so only different constants ask for different edges.
    let stars = edges.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).map(|same| {
        let constants = same.iter().filter(|edge| edge.2.is_some()).count();
        Star {
            predicate: same[0].0,
            direction: same[0].1,
            edges: constants.clamp(1, MOST_EDGES.into()) as u8,
        }
    });
    Ok(candidates(&context.view, &stars.collect::<Vec<_>>())?)
}

impl Planner<'_> {
    /// Filters the ends of `quad`, which has just been scanned, by what `pending` will ask of them.
    pub(super) fn add_star_filters(
        &mut self,
        quad: &QuadPattern,
        pending: &[&Pattern],
        done: &mut Slots,
        plan: &mut Plan,
        flow: &mut Flow,
    ) -> Result<()> {
        let Some(predicate) =
            quad.places[1].id().filter(|_| flow.shape.rows >= FEWEST_ROWS && pending.len() > 1)
        else {
            return Ok(());
        };
        if flow.shape.rows * 50.0 < self.context.predicate(predicate)?.vertices as f64 {
            return Ok(());
        }
        // The very next pattern does its own filtering.
        let later: Vec<QuadPattern> =
            pending[1..].iter().flat_map(|part| part.required_quads()).collect();
        for slot in [quad.places[0], quad.places[2]]
            .into_iter()
            .filter_map(Place::slot)
            .filter(|slot| done.insert(*slot))
        {
            let Some(list) = star_candidates(self.context, &later, slot)? else { continue };
            let Some(here) = star_candidates(self.context, &[*quad], slot)? else { continue };
            if 2 * list.intersection_len(&here) < here.len() {
                push(plan, Step::Member { slot, list }, flow);
            }
        }
        Ok(())
    }
}
