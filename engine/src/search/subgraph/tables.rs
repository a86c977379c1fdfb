//! The cheapest tree from any vertex to each *set* of elements, by Dreyfus and Wagner's recurrence.
//!
//! These make the bound exact but for overlaps, and so end a search that the simpler bounds would
//! let grow exponentially. Each costs a whole backward search, so they are made only once every
//! guide has gone as far as it can matter.

use std::sync::Arc;

use asterism_storage::Id;
use foldhash::HashMap;

use super::guide::Guide;
use super::triples::{for_each_triple, subjects};
use crate::Result;
use crate::search::explore::{Exploration, Graph};
use crate::search::segment::Element;

/// A set's bits are the elements after the anchor. One element alone has its guide for a table.
#[derive(Default)]
pub(super) struct Tables {
    /// By set, less one.
    made: Vec<Option<(Exploration, Vec<Id>)>>,
}

/// The proper subsets of `set` that have its lowest bit, which gives each split once.
fn splits(set: usize) -> impl Iterator<Item = usize> {
    (1..set)
        .filter(move |part| part & set == *part && part.trailing_zeros() == set.trailing_zeros())
}

impl Tables {
    /// How many elements have a table for each of their sets.
    pub fn elements(&self) -> usize {
        (self.made.len() + 1).ilog2() as usize
    }

    pub fn settled(&self) -> u64 {
        self.made.iter().flatten().map(|(_, settled)| settled.len() as u64).sum()
    }

    fn cost(&self, guides: &[Guide], set: usize, vertex: Id) -> f64 {
        match set.checked_sub(1).map(|index| &self.made[index]) {
            None => Some(0.0),
            Some(None) => guides[set.trailing_zeros() as usize].settled_at(vertex),
            Some(Some((table, _))) => table.distance(vertex),
        }
        .unwrap_or(f64::INFINITY)
    }

    /// Makes the next table, as far as `enough`, and returns the work that it took.
    pub fn add(
        &mut self,
        graph: &mut Graph,
        elements: &[Arc<Element>],
        guides: &[Guide],
        enough: f64,
    ) -> Result<u64> {
        let set = self.made.len() + 1;
        if set.is_power_of_two() {
            self.made.push(None);
            return Ok(0);
        }
        let mut seeds = HashMap::<Id, f64>::default();
        let mut offer = |vertex: Id, cost: f64| {
            if cost < enough {
                seeds.entry(vertex).and_modify(|least| *least = least.min(cost)).or_insert(cost);
            }
        };
        // The tree forks at its root,
        for part in splits(set) {
            graph.budget.check()?;
            let mut fork = |vertex: Id| {
                offer(
                    vertex,
                    self.cost(guides, part, vertex) + self.cost(guides, set & !part, vertex),
                )
            };
            match &self.made[part - 1] {
                Some((_, settled)) => settled.iter().copied().for_each(&mut fork),
                None => guides[part.trailing_zeros() as usize]
                    .settled
                    .iter()
                    .for_each(|(vertex, _)| fork(*vertex)),
            }
        }
        // or it starts with a triple of one of the predicates.
        let named = || {
            elements
                .iter()
                .enumerate()
                .filter(|(index, element)| set >> index & 1 == 1 && element.is_predicate())
        };
        for predicate in named().flat_map(|(_, element)| element.ids.iter()) {
            let rest = named()
                .filter(|(_, element)| element.ids.contains(predicate))
                .fold(set, |rest, (index, _)| rest & !(1 << index));
            for_each_triple(
                graph,
                predicate,
                subjects(graph, predicate)?.iter(),
                |[subject, _, object], weight| {
                    offer(subject, weight + self.cost(guides, rest, object));
                    offer(object, weight + self.cost(guides, rest, subject));
                },
            )?;
        }
        let (mut seeds, mut settled) = (Vec::from_iter(seeds), Vec::new());
        seeds.sort_unstable_by_key(|(vertex, _)| *vertex);
        let mut table = Exploration::new(graph, seeds, None);
        table.advance_to(graph, enough, &mut |vertex, _| settled.push(vertex))?;
        let work = table.work;
        self.made.push(Some((table, settled)));
        Ok(work)
    }

    /// The least that covers `set` with trees from these vertices, the tree of its first element
    /// being from `tip`.
    pub fn bound(&self, guides: &[Guide], set: usize, vertices: &[Id], tip: Id) -> f64 {
        let rest = set & set.wrapping_sub(1);
        let mut forests = vec![0.0; rest + 1];
        for part in (1..=rest).filter(|part| part & rest == *part) {
            let trees = vertices.iter().map(|&vertex| self.cost(guides, part, vertex));
            forests[part] = trees
                .chain(splits(part).map(|first| forests[first] + forests[part & !first]))
                .fold(f64::INFINITY, f64::min);
        }
        splits(set)
            .chain([set])
            .map(|part| self.cost(guides, part, tip) + forests[set & !part])
            .fold(f64::INFINITY, f64::min)
    }
}
