//! The forward path index: for each element, the vertices within each distance of it in the
//! summary, which is the graph without its literals and `rdf:type`.
//!
//! A distance is added only when that costs less than the search has spent for want of it, and is
//! kept for later calls. So the index prunes, and never changes an answer.

use std::sync::Arc;

use asterism_index::Direction;
use asterism_index::stars::{self, Star};
use asterism_storage::Id;
use roaring::RoaringBitmap;

use crate::Result;
use crate::search::explore::{Exploration, Graph};
use crate::search::memo::{List, Memo};
use crate::search::relations::{Gathered, Relations, resources};
use crate::search::segment::SegmentKind;

pub(super) struct Balls {
    key: (SegmentKind, Arc<[Id]>),
    /// For each distance, the vertices that are no further.
    within: Vec<Arc<RoaringBitmap>>,
    /// The degrees of the furthest; 0 when there is nothing more to reach.
    volume: u64,
    /// The work of the searches that went on without the next distance.
    missed: u64,
}

pub(super) struct PathIndex<'a> {
    pub graph: Graph,
    memo: &'a Memo,
    mu: f64,
    /// The vertices whose edges were read.
    pub explored: u64,
}

impl<'a> PathIndex<'a> {
    pub fn new(graph: Graph, memo: &'a Memo, mu: f64) -> Self {
        Self { graph, memo, mu, explored: 0 }
    }

    /// About the sum of these vertices' degrees. The tiers find the hubs among them.
    pub fn volume(&mut self, set: &RoaringBitmap) -> Result<u64> {
        if set.len() <= 64 {
            return set.iter().map(|vertex| Ok(self.graph.fans.degree(vertex)?)).sum();
        }
        let hubs = stars::tiers(&self.graph.view).take_while(|tier| !tier.is_one_degree());
        let hubs = hubs.map(|tier| {
            Ok(tier.list(&self.graph.view)?.intersection_len(set) * tier.least_degree() * 3 / 2)
        });
        Ok(8 * set.len() + hubs.sum::<Result<u64>>()?)
    }

    /// Distance 0 is an entity or a value itself, a class's members, and a predicate's ends.
    pub fn balls(
        &mut self,
        kind: SegmentKind,
        ids: &RoaringBitmap,
        relations: &mut Relations,
    ) -> Result<Balls> {
        let (key, graph) = ((kind, ids.iter().collect::<Arc<[Id]>>()), &self.graph);
        let centre = self.memo.list(List::Ball(key.0, key.1.clone(), 0), || match kind {
            SegmentKind::Class => relations.expand(ids, graph.rdf_type, Direction::In, None),
            SegmentKind::Predicate => {
                let stars = ids.iter().flat_map(|predicate| {
                    Direction::BOTH.map(|direction| Star { predicate, direction, edges: 1 })
                });
                let mut ends = RoaringBitmap::new();
                for star in stars {
                    ends |= &*star.list(&graph.view)?;
                }
                Ok(resources(&graph.view, ends))
            }
            _ => Ok(ids.clone()),
        })?;
        let mut balls =
            Balls { volume: self.volume(&centre)?, within: vec![centre], missed: 0, key };
        while balls.volume > 0 && self.memo.known(&balls.next_list()).is_some() {
            self.grow(&mut balls)?;
        }
        Ok(balls)
    }

    /// The vertices one step from `frontier`, by the search that `rank` uses.
    fn neighbours(&mut self, frontier: &RoaringBitmap) -> Result<RoaringBitmap> {
        let mut search =
            Exploration::new(&self.graph, frontier.iter().map(|vertex| (vertex, 0.0)), None);
        let mut reached = Gathered::new(&self.graph.view);
        search.advance_to(&mut self.graph, 1.0, &mut |vertex, _| reached.add(vertex))?;
        self.explored += frontier.len();
        Ok(reached.finish())
    }

    pub fn grow(&mut self, balls: &mut Balls) -> Result<()> {
        let last = balls.within[balls.radius()].clone();
        let next = self.memo.list(balls.next_list(), || {
            let inner = balls.radius().checked_sub(1).map(|inner| &*balls.within[inner]);
            Ok(self.neighbours(&inner.map_or_else(|| (*last).clone(), |inner| &*last - inner))?
                | &*last)
        })?;
        (balls.volume, balls.missed) = (self.volume(&(&*next - &*last))?, 0);
        balls.within.push(next);
        Ok(())
    }

    /// Whether the first of two searches goes on, given each one's degree and distance. Degrees are
    /// taken relative to the smaller, or on a large graph only the distances would count.
    fn goes_first(&self, searches: [(u64, usize); 2]) -> bool {
        let least = searches[0].0.min(searches[1].0).max(1) as f64;
        let [first, second] = searches.map(|(degree, distance)| {
            self.mu * least / degree.max(1) as f64 + (1.0 - self.mu) / (distance + 1) as f64
        });
        first >= second
    }

    /// The vertices within `distance`, if they are known or worth finding for a search that is about
    /// to read `volume` edges, `depth` steps from its start.
    pub fn within(
        &mut self,
        balls: &mut Balls,
        distance: usize,
        volume: u64,
        depth: usize,
    ) -> Result<Option<Arc<RoaringBitmap>>> {
        while balls.known(distance).is_none()
            && self.goes_first([(balls.volume, balls.radius()), (balls.missed + volume, depth)])
        {
            self.grow(balls)?;
        }
        balls.missed += if balls.known(distance).is_none() { volume } else { 0 };
        Ok(balls.known(distance).cloned())
    }

    /// Whether two elements may be within `most` steps of each other.
    pub fn are_connected(&mut self, mut both: [&mut Balls; 2], most: usize) -> Result<bool> {
        // No search arrives at a literal, so one that starts there must leave it first.
        for balls in
            both.iter_mut().filter(|balls| balls.key.0 == SegmentKind::Value && balls.radius() == 0)
        {
            self.grow(balls)?;
        }
        let [a, b] = both;
        while a.within[a.radius()].is_disjoint(&b.within[b.radius()]) {
            if a.volume == 0 || b.volume == 0 || a.radius() + b.radius() >= most {
                return Ok(false);
            }
            let is_first = self.goes_first([(a.volume, a.radius()), (b.volume, b.radius())]);
            self.grow(if is_first { a } else { b })?;
        }
        Ok(true)
    }

    /// Whether every way of up to `steps` from `from` to the element is sure to pass through
    /// `barred`. Finding that out may take as much work as `allowance`.
    pub fn is_cut_off(
        &mut self,
        balls: &Balls,
        from: &RoaringBitmap,
        barred: &RoaringBitmap,
        steps: usize,
        mut allowance: u64,
    ) -> Result<bool> {
        if balls.within[0].len() > allowance || !balls.within[0].is_disjoint(from) {
            return Ok(false);
        }
        let mut frontier = &*balls.within[0] - barred;
        let mut reached = frontier.clone();
        for _ in 0..steps {
            if frontier.is_empty() {
                break;
            }
            let Some(left) = allowance.checked_sub(self.volume(&frontier)?) else {
                return Ok(false);
            };
            let next = self.neighbours(&frontier)?;
            if !next.is_disjoint(from) {
                return Ok(false);
            }
            (frontier, allowance) = (next - barred - &reached, left);
            reached |= &frontier;
        }
        Ok(true)
    }
}

impl Balls {
    pub fn radius(&self) -> usize {
        self.within.len() - 1
    }

    pub fn centre(&self) -> &Arc<RoaringBitmap> {
        &self.within[0]
    }

    pub fn known(&self, distance: usize) -> Option<&Arc<RoaringBitmap>> {
        self.within.get(distance).or(self.within.last().filter(|_| self.volume == 0))
    }

    fn next_list(&self) -> List {
        List::Ball(self.key.0, self.key.1.clone(), self.within.len())
    }
}
