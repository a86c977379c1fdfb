//! What it costs, at least, to finish a partial subgraph under one reading.
//!
//! The rest of the subgraph is a path from the tip to the target, and more paths to the other
//! uncovered elements. Three bounds hold for it, and the greatest is taken:
//!
//! - the distance from the tip to the target;
//! - for another element, either it hangs from the part already built and the two distances add,
//!   or it hangs from the path, and both distances from the tip count;
//! - walking around the rest passes each triple twice and visits every element, so it costs at
//!   least half the shortest such tour.
//!
//! A search that these do not end gets [`Tables`].

use std::sync::Arc;

use asterism_index::Direction;
use asterism_storage::Id;
use foldhash::HashMap;

use super::guide::{Guide, size};
use super::revisits::Revisits;
use super::tables::Tables;
use crate::Result;
use crate::search::explore::Graph;
use crate::search::segment::{Element, MOST_ELEMENTS, Parse, SegmentKind};

/// A number for each element.
pub(super) type PerElement = [f64; MOST_ELEMENTS];

const FIRST_ROUND: u64 = 48;
/// A step of a guide costs far less than a partial subgraph does.
const GUIDE_WORK: u64 = 2;
/// A vertex gets a guide around itself when this many paths have gone through it.
const SUSPECT: u64 = 256;

type Detour = (u64, Option<Box<Guide>>);

/// One reading, with its elements in the order in which they are covered. The first is the anchor.
pub(super) struct Goal {
    pub elements: Vec<Arc<Element>>,
    /// For each element; the anchor's is never started.
    pub guides: Vec<Guide>,
    /// The distances between elements, where a guide has found them.
    between: [PerElement; MOST_ELEMENTS],
    /// How many paths to each element have gone through a vertex, and then a guide that goes around
    /// it. Where an element can be reached only through that vertex, this ends the search behind it.
    detours: HashMap<(usize, Id), Detour>,
    pub revisits: Revisits,
    tables: Tables,
    work: u64,
    guided: u64,
}

impl Goal {
    pub fn new(parse: &Parse, graph: &mut Graph) -> Result<Self> {
        let mut ranked = Vec::new();
        for element in &parse.elements {
            let mut breadth = size(element, graph)?;
            for class in element.ids.iter().filter(|_| element.kind == SegmentKind::Class) {
                breadth += u64::from(graph.fans.size(class, graph.rdf_type, Direction::In)?);
            }
            ranked.push((breadth, element.clone()));
        }
        ranked.sort_by_key(|(breadth, _)| *breadth);
        let elements: Vec<_> = ranked.into_iter().map(|(_, element)| element).collect();
        // Of a subgraph's anchors, the one nearest to the next element is the start. So the first
        // path passes no other.
        let barred = |index: usize| {
            (index == 1 && !elements[0].is_predicate()).then(|| elements[0].ids.clone())
        };
        let guides = elements
            .iter()
            .enumerate()
            .map(|(index, element)| Guide::new(element, barred(index), graph))
            .collect::<Result<_>>()?;
        Ok(Self {
            elements,
            guides,
            between: [[f64::NAN; MOST_ELEMENTS]; MOST_ELEMENTS],
            detours: HashMap::default(),
            revisits: Revisits::default(),
            tables: Tables::default(),
            work: 0,
            guided: 0,
        })
    }

    /// The elements that a vertex or a predicate covers, as bits.
    #[inline]
    pub fn covered_by(&self, id: Id, is_predicate: bool) -> u16 {
        let covers =
            |element: &Element| element.is_predicate() == is_predicate && element.ids.contains(id);
        self.elements
            .iter()
            .enumerate()
            .fold(0, |bits, (index, element)| bits | u16::from(covers(element)) << index)
    }

    /// The first element that is not covered.
    pub fn target(&self, covered: u16) -> Option<usize> {
        Some(covered.trailing_ones() as usize).filter(|&target| target < self.elements.len())
    }

    pub fn settled(&self) -> u64 {
        let detours = self.detours.values().filter_map(|(_, guide)| guide.as_deref());
        self.guides.iter().chain(detours).map(|guide| guide.settled.len() as u64).sum::<u64>()
            + self.tables.settled()
    }

    /// Counts work done for this reading, and now and then lets the guides keep up. A guide stops
    /// at `enough`.
    pub fn keep_up(&mut self, graph: &mut Graph, work: u64, enough: f64) -> Result<()> {
        self.work += work;
        if self.guided > self.work {
            return Ok(());
        }
        let round = FIRST_ROUND.max(self.work / 4);
        self.guided = self.work + round;
        let (elements, guides) = (&self.elements[1..], &self.guides[1..]);
        if guides.iter().all(|guide| guide.radius() >= enough) {
            let mut work = 0;
            while self.tables.elements() < elements.len() && work < GUIDE_WORK * round {
                work += self.tables.add(graph, elements, guides, enough)?;
            }
        }
        for index in 1..self.guides.len() {
            if self.guides[index].radius() < enough {
                self.advance(graph, index, GUIDE_WORK * round)?;
            }
        }
        Ok(())
    }

    pub fn advance(&mut self, graph: &mut Graph, index: usize, work: u64) -> Result<()> {
        let before = self.guides[index].settled.len();
        self.guides[index].advance(graph, work)?;
        for (other, element) in self.elements.iter().enumerate().take(index).skip(1) {
            if self.between[index][other].is_nan() {
                let met = self.guides[index].settled[before..]
                    .iter()
                    .find(|(vertex, _)| element.ids.contains(*vertex));
                self.between[index][other] = met.map_or(f64::NAN, |(_, distance)| *distance);
            }
        }
        Ok(())
    }

    /// Notes that a path to `target` goes through `vertex`, and bounds the rest of it from `tip`.
    pub fn detour(&mut self, graph: &mut Graph, target: usize, vertex: Id, tip: Id) -> Result<f64> {
        let (paths, guide) = self.detours.entry((target, vertex)).or_default();
        *paths += 1;
        if paths.is_multiple_of(SUSPECT) {
            let anchors =
                (target == 1 && !self.elements[0].is_predicate()).then_some(&*self.elements[0].ids);
            let guide = match &mut *guide {
                Some(guide) => guide,
                none => none.insert(Box::new(Guide::around(
                    &self.elements[target],
                    vertex,
                    anchors,
                    graph,
                )?)),
            };
            guide.advance(graph, SUSPECT / 4)?;
        }
        Ok(guide.as_ref().map_or(0.0, |guide| guide.distance(tip)))
    }

    /// What the tables say, where there are any for two elements that are not covered.
    pub fn tabled_bound(&self, covered: u16, vertices: &[Id], tip: Id) -> f64 {
        let set = usize::from(!covered >> 1) & ((1 << self.tables.elements()) - 1);
        if set.count_ones() < 2 {
            0.0
        } else {
            self.tables.bound(&self.guides[1..], set, vertices, tip)
        }
    }

    /// The distance from a vertex to each element that is not covered.
    #[inline]
    pub fn distances(&self, graph: &Graph, vertex: Id, covered: u16) -> PerElement {
        let mut distances = [0.0; MOST_ELEMENTS];
        for (index, guide) in
            self.guides.iter().enumerate().filter(|(index, _)| covered >> index & 1 == 0)
        {
            // A predicate's guide does not start from literals.
            let is_unguided = self.elements[index].is_predicate() && graph.view.is_literal(vertex);
            distances[index] =
                if is_unguided { graph.least_step() } else { guide.distance(vertex) };
        }
        distances
    }

    /// `near` has the distances from the whole subgraph, and `tip` those from where its path to
    /// the target goes on; the same if that path has yet to start.
    pub fn bound(&self, covered: u16, near: &PerElement, tip: &PerElement) -> f64 {
        let Some(target) = self.target(covered) else { return 0.0 };
        let (mut bound, mut stops, mut count) = (tip[target], [(0, 0.0); MOST_ELEMENTS], 0);
        for index in (target..self.elements.len()).filter(|index| covered >> index & 1 == 0) {
            if index > target {
                bound = bound.max((tip[target] + near[index]).min(tip[index]));
            }
            if !self.elements[index].is_predicate() {
                stops[count] = (index, if index == target { tip[index] } else { near[index] });
                count += 1;
            }
        }
        if count > 1 && bound.is_finite() {
            bound.max(self.tour(&stops[..count]) / 2.0)
        } else {
            bound
        }
    }

    /// The shortest tour from the subgraph through these elements, each with its distance from it.
    fn tour(&self, stops: &[(usize, f64)]) -> f64 {
        let leg = |a: usize, b: usize| {
            let (later, earlier) = (stops[a.max(b)].0, stops[a.min(b)].0);
            let direct = self.between[later][earlier];
            (if direct.is_nan() { self.guides[later].radius() } else { direct })
                .min(stops[a].1 + stops[b].1)
        };
        if stops.len() == 2 {
            return stops[0].1 + leg(0, 1) + stops[1].1;
        }
        let (count, all) = (stops.len(), (1 << stops.len()) - 1);
        let legs: Vec<f64> =
            (0..count * count).map(|pair| leg(pair / count, pair % count)).collect();
        // The shortest way through each set of stops that ends at each of them.
        let mut ways = vec![f64::INFINITY; count << count];
        for set in 1..=all {
            for last in (0..count).filter(|last| set >> last & 1 == 1) {
                let rest: usize = set & !(1 << last);
                let onward = (0..count)
                    .map(|before| ways[rest * count + before] + legs[before * count + last]);
                ways[set * count + last] =
                    if rest == 0 { stops[last].1 } else { onward.fold(f64::INFINITY, f64::min) };
            }
        }
        (0..count)
            .map(|last| ways[all * count + last] + stops[last].1)
            .fold(f64::INFINITY, f64::min)
    }
}
