//! How far any vertex is, at least, from covering one element: a backward search from the element,
//! which gets as much work as the search that it guides.

use std::sync::Arc;

use asterism_index::stars::Star;
use asterism_index::{Direction, PredicateStats};
use asterism_storage::Id;
use roaring::RoaringBitmap;

use super::triples::for_each_bounded;
use crate::Result;
use crate::search::explore::{Exploration, Graph};
use crate::search::segment::Element;

/// Seeds are read in order, where a step of a search is a seek.
const SEEDS_PER_WORK: u64 = 8;

pub(super) struct Guide {
    element: Arc<Element>,
    barred: Option<Arc<RoaringBitmap>>,
    /// A vertex whose own triples do not count as covering a predicate.
    shunned: Option<Id>,
    /// Absent until the work given has paid for its seeds.
    search: Option<Exploration>,
    debt: u64,
    least_step: f64,
    /// For a predicate, the star lists of its ends. They say something before the search has started.
    ends: Vec<Arc<RoaringBitmap>>,
    /// The settled vertices, nearest first.
    pub settled: Vec<(Id, f64)>,
}

/// The work of listing everything that covers an element.
pub(super) fn size(element: &Element, graph: &Graph) -> Result<u64> {
    if !element.is_predicate() {
        return Ok(element.ids.len());
    }
    element
        .ids
        .iter()
        .map(|predicate| Ok(2 * PredicateStats::read(&graph.view, predicate)?.triples))
        .sum()
}

impl Guide {
    /// Its distances hold for paths that pass through none of `barred`.
    pub fn new(
        element: &Arc<Element>,
        barred: Option<Arc<RoaringBitmap>>,
        graph: &Graph,
    ) -> Result<Self> {
        let (debt, least_step) = (size(element, graph)? / SEEDS_PER_WORK, graph.least_step());
        let predicates = element.ids.iter().filter(|_| element.is_predicate());
        let stars = predicates.flat_map(|predicate| {
            Direction::BOTH.map(|direction| Star { predicate, direction, edges: 1 })
        });
        Ok(Self {
            ends: stars.map(|star| star.list(&graph.view)).collect::<Result<_, _>>()?,
            element: element.clone(),
            barred,
            shunned: None,
            search: None,
            debt,
            least_step,
            settled: Vec::new(),
        })
    }

    /// A guide for paths that have left `vertex` for good.
    pub fn around(
        element: &Arc<Element>,
        vertex: Id,
        barred: Option<&RoaringBitmap>,
        graph: &Graph,
    ) -> Result<Self> {
        let barred = barred.into_iter().flatten().chain([vertex]).collect();
        Ok(Self { shunned: Some(vertex), ..Self::new(element, Some(Arc::new(barred)), graph)? })
    }

    pub fn is_started(&self) -> bool {
        self.search.is_some()
    }

    /// No vertex that is not settled is nearer than this, unless it covers the element itself.
    pub fn radius(&self) -> f64 {
        self.search.as_ref().map_or(0.0, Exploration::radius)
    }

    pub fn settled_at(&self, vertex: Id) -> Option<f64> {
        self.search.as_ref()?.distance(vertex)
    }

    /// A lower bound for a vertex that does not cover the element itself.
    #[inline]
    pub fn distance(&self, vertex: Id) -> f64 {
        let known = match &self.search {
            Some(search) => search.distance(vertex).unwrap_or_else(|| search.radius()),
            None if self.element.is_predicate() && !self.is_end(vertex) => 2.0 * self.least_step,
            None => 0.0,
        };
        known.max(self.least_step)
    }

    /// Whether a vertex has a triple of the element, which is a predicate.
    #[inline]
    pub fn is_end(&self, vertex: Id) -> bool {
        self.ends.iter().any(|ends| ends.contains(vertex))
    }

    fn start(&self, graph: &mut Graph) -> Result<Exploration> {
        if !self.element.is_predicate() {
            return Ok(Exploration::new(
                graph,
                self.element.ids.iter().map(|id| (id, 0.0)),
                self.barred.clone(),
            ));
        }
        let (mut seeds, view, mut memory) =
            (Vec::<(Id, f64)>::new(), graph.view.clone(), graph.budget.reserve());
        memory.resize(96 * size(&self.element, graph)? as usize)?;
        for predicate in self.element.ids.iter() {
            for_each_bounded(graph, predicate, |[subject, _, object], weight| {
                if self.shunned.is_none_or(|shunned| shunned != subject && shunned != object) {
                    let ends = [subject, object].into_iter().filter(|&end| !view.is_literal(end));
                    seeds.extend(ends.map(|end| (end, weight)));
                }
            })?;
        }
        seeds.sort_unstable_by_key(|(vertex, weight)| (*vertex, weight.to_bits()));
        seeds.dedup_by_key(|(vertex, _)| *vertex);
        Ok(Exploration::new(graph, seeds, self.barred.clone()))
    }

    pub fn advance(&mut self, graph: &mut Graph, work: u64) -> Result<()> {
        self.debt = self.debt.saturating_sub(work);
        if self.debt == 0 && self.search.is_none() {
            self.search = Some(self.start(graph)?);
        }
        let Some(search) = &mut self.search else { return Ok(()) };
        search.advance(graph, work, &mut |vertex, distance| self.settled.push((vertex, distance)))
    }
}
