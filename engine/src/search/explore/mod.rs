//! The backward search that `rank`, `search` and `translate` share: Dijkstra's algorithm from a set
//! of seeds, run a little at a time.
//!
//! The queue holds fans, not vertices. A fan waits, unread, until the search has reached its cost,
//! so a hub costs nothing before then; and a long fan is read in pieces, so the caller decides how
//! far into it to go. Everything due at one cost is taken in id order, which makes the reads of
//! the runs a merge.

mod degrees;
mod graph;

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use asterism_index::Direction;
use asterism_storage::{Id, NO_ID};
use foldhash::HashMap;
use roaring::RoaringBitmap;

pub(crate) use degrees::SharedDegrees;
pub use graph::Weights;
pub(crate) use graph::{Graph, PricedFan, Walk};

use crate::Result;
use crate::limits::Reservation;

/// The most work between two checks of the limits.
const STRIDE: u64 = 4096;

/// The cheapest way to a vertex.
#[derive(Clone, Copy)]
pub(crate) struct Arrival {
    pub cost: f64,
    /// The vertex before it; `NO_ID` at a seed.
    from: Id,
    predicate: Id,
    direction: Direction,
}

impl Arrival {
    fn by(fan: &PricedFan, cost: f64) -> Self {
        Self { cost, from: fan.vertex, predicate: fan.predicate, direction: fan.direction }
    }
}

/// What falls due at one cost.
#[derive(Default)]
struct Bucket {
    arrivals: Vec<(Id, Arrival)>,
    /// Settled vertices, with their costs, whose fans have not been priced.
    unopened: Vec<(Id, f64)>,
    /// Fans, each with its vertex's cost and the least far end that has not been read.
    fans: Vec<(PricedFan, f64, Id)>,
    /// Far ends whose steps cost this much at least, each with its fan and that fan's vertex's cost.
    unweighed: Vec<(Id, PricedFan, f64)>,
    is_sorted: bool,
}

impl Bucket {
    fn is_empty(&self) -> bool {
        self.arrivals.len() + self.unopened.len() + self.fans.len() + self.unweighed.len() == 0
    }
}

pub(crate) struct Exploration {
    settled: HashMap<Id, Arrival>,
    /// By the bits of the cost, which order as costs do since none is negative.
    queue: BTreeMap<u64, Bucket>,
    queued: usize,
    /// Vertices that may be reached but not passed through.
    barred: Arc<RoaringBitmap>,
    memory: Reservation,
    /// The vertices opened and the edges read so far.
    pub work: u64,
}

impl Exploration {
    pub fn new(
        graph: &Graph,
        seeds: impl IntoIterator<Item = (Id, f64)>,
        barred: Option<Arc<RoaringBitmap>>,
    ) -> Self {
        let (barred, memory) = (barred.unwrap_or_default(), graph.budget.reserve());
        let mut this = Self {
            settled: HashMap::default(),
            queue: BTreeMap::new(),
            queued: 0,
            barred,
            memory,
            work: 0,
        };
        for (seed, cost) in seeds {
            this.due(cost).arrivals.push((
                seed,
                Arrival { cost, from: NO_ID, predicate: NO_ID, direction: Direction::Out },
            ));
            // A literal is never passed through, so it is left only as a seed, at its own cost.
            if graph.view.is_literal(seed) {
                this.due(cost + graph.least_step()).unopened.push((seed, cost));
            }
        }
        this
    }

    fn due(&mut self, cost: f64) -> &mut Bucket {
        self.queued += 1;
        let bucket = self.queue.entry((cost + 0.0).to_bits()).or_default();
        bucket.is_sorted = false;
        bucket
    }

    /// No vertex that is not settled is nearer than this. Infinite once all that can be are.
    #[inline]
    pub fn radius(&self) -> f64 {
        self.queue.first_key_value().map_or(f64::INFINITY, |(cost, _)| f64::from_bits(*cost))
    }

    pub fn settled_count(&self) -> u64 {
        self.settled.len() as u64
    }

    /// The distance of a settled vertex.
    #[inline]
    pub fn distance(&self, vertex: Id) -> Option<f64> {
        self.settled.get(&vertex).map(|arrival| arrival.cost)
    }

    /// The seed nearest to a settled vertex, and the triples from the seed to it.
    pub fn path(&self, graph: &Graph, mut vertex: Id) -> (Id, Vec<[Id; 3]>) {
        let mut triples = Vec::new();
        while let Some(arrival) = self.settled.get(&vertex).filter(|arrival| arrival.from != NO_ID)
        {
            triples.push(arrival.direction.triple(arrival.from, arrival.predicate, vertex));
            vertex = arrival.from;
            if graph.view.is_literal(vertex) {
                break;
            }
        }
        triples.reverse();
        (vertex, triples)
    }

    /// Goes on for about `work`, and reports the vertices that it settles, with their distances.
    pub fn advance(
        &mut self,
        graph: &mut Graph,
        work: u64,
        settled: &mut impl FnMut(Id, f64),
    ) -> Result<()> {
        self.run(graph, work, f64::INFINITY, settled)
    }

    /// Settles every vertex that is no further than `distance`.
    pub fn advance_to(
        &mut self,
        graph: &mut Graph,
        distance: f64,
        settled: &mut impl FnMut(Id, f64),
    ) -> Result<()> {
        self.run(graph, u64::MAX, distance, settled)
    }

    fn run(
        &mut self,
        graph: &mut Graph,
        work: u64,
        distance: f64,
        settled: &mut impl FnMut(Id, f64),
    ) -> Result<()> {
        let (goal, mut scratch) = (self.work.saturating_add(work), (Vec::new(), Vec::new()));
        while self.work < goal
            && self.radius() <= distance
            && let Some((key, mut bucket)) = self.queue.pop_first()
        {
            let stop = goal.min(self.work + STRIDE);
            self.drain(graph, f64::from_bits(key), &mut bucket, stop, &mut scratch, settled)?;
            // Some of what was just opened may be due at this same cost.
            if let Some(more) = self.queue.remove(&key) {
                bucket.arrivals.extend(more.arrivals);
                bucket.unopened.extend(more.unopened);
                bucket.fans.extend(more.fans);
                bucket.unweighed.extend(more.unweighed);
            }
            if !bucket.is_empty() {
                self.queue.insert(key, bucket);
            }
            self.memory
                .resize(48 * self.settled.capacity() + 64 * self.queued + 128 * self.queue.len())?;
        }
        Ok(())
    }

    fn drain(
        &mut self,
        graph: &mut Graph,
        cost: f64,
        bucket: &mut Bucket,
        stop: u64,
        (priced, ends): &mut (Vec<PricedFan>, Vec<Id>),
        report: &mut impl FnMut(Id, f64),
    ) -> Result<()> {
        if !std::mem::replace(&mut bucket.is_sorted, true) {
            // Descending, as they are taken from the back.
            bucket.unopened.sort_unstable_by_key(|(vertex, _)| std::cmp::Reverse(*vertex));
            bucket.unweighed.sort_unstable_by_key(|(end, ..)| std::cmp::Reverse(*end));
            bucket.fans.sort_unstable_by_key(|(fan, ..)| {
                std::cmp::Reverse((fan.vertex, fan.predicate, fan.direction))
            });
        }
        let mut fresh = Vec::new();
        while self.work < stop {
            self.work += 1;
            if let Some((vertex, arrival)) = bucket.arrivals.pop() {
                self.settle(vertex, arrival, &mut fresh);
            } else if let Some((end, fan, base)) = bucket.unweighed.pop() {
                self.weigh(graph, &fan, end, base, cost)?;
            } else if let Some((fan, base, from)) = bucket.fans.pop() {
                let most = (stop - self.work).max(16) as usize;
                if let Some(rest) = graph.read_fan(&fan, from, most, ends)? {
                    bucket.fans.push((fan, base, rest));
                    self.queued += 1;
                }
                self.work += ends.len() as u64;
                ends.retain(|&end| graph.admits(end));
                for &end in ends.iter() {
                    if graph.is_uniform() {
                        self.settle(end, Arrival::by(&fan, cost), &mut fresh);
                        continue;
                    }
                    match base + graph.least_step_to(&fan, end)? {
                        least if least > cost => self.due(least).unweighed.push((end, fan, base)),
                        _ => self.weigh(graph, &fan, end, base, cost)?,
                    }
                }
            } else if let Some((vertex, base)) = bucket.unopened.pop() {
                graph.price_fans(vertex, priced)?;
                let came_by = self.settled.get(&vertex).filter(|_| !graph.view.is_literal(vertex));
                let back =
                    came_by.map(|arrival| (arrival.predicate, arrival.direction.reverse(), 1));
                for fan in priced
                    .iter()
                    .filter(|fan| Some((fan.predicate, fan.direction, fan.size)) != back)
                {
                    self.due(cost.max(base + fan.least)).fans.push((*fan, base, 0));
                }
                self.work += 1 + priced.len() as u64 / 2;
            } else {
                break;
            }
            self.queued -= 1;
        }
        fresh.iter().for_each(|&vertex| report(vertex, cost));
        fresh.retain(|&vertex| !graph.view.is_literal(vertex) && !self.barred.contains(vertex));
        if !fresh.is_empty() {
            self.queued += fresh.len() - 1;
            self.due(cost + graph.least_step())
                .unopened
                .extend(fresh.into_iter().map(|vertex| (vertex, cost)));
        }
        Ok(())
    }

    /// Queues the arrival at `end` for its true cost, which is `now` at least.
    fn weigh(
        &mut self,
        graph: &mut Graph,
        fan: &PricedFan,
        end: Id,
        base: f64,
        now: f64,
    ) -> Result<()> {
        if !self.settled.contains_key(&end) {
            let cost = now.max(base + graph.step(fan, end)?);
            self.due(cost).arrivals.push((end, Arrival::by(fan, cost)));
        }
        Ok(())
    }

    #[inline]
    fn settle(&mut self, vertex: Id, arrival: Arrival, fresh: &mut Vec<Id>) {
        if let Entry::Vacant(entry) = self.settled.entry(vertex) {
            entry.insert(arrival);
            fresh.push(vertex);
        }
    }
}
