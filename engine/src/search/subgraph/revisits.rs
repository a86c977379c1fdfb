//! Paths that come to a vertex which a cheaper path has been at.
//!
//! With two elements an answer is one path. If it reaches a vertex for `d` more than the cheapest
//! way there, it costs at least `d` more than the best answer. So such paths wait until the best
//! answer is known, and until then the search is Dijkstra's, meeting its guide halfway.

use std::collections::hash_map::Entry;

use asterism_storage::Id;
use foldhash::HashMap;

#[derive(Default)]
pub(super) struct Revisits {
    /// For each vertex, and what was covered on coming to it, the cheapest partial subgraph there.
    first: HashMap<(Id, u16), (f64, u32)>,
    pub waiting: Vec<u32>,
    /// The cost of the best answer, once no better one can come.
    pub best: Option<f64>,
}

impl Revisits {
    /// How much more than the cheapest a partial subgraph has paid to get here, unless it is the cheapest.
    pub fn excess(&mut self, index: u32, tip: Id, covered: u16, cost: f64) -> Option<f64> {
        match self.first.entry((tip, covered)) {
            Entry::Occupied(first) if first.get().0 <= cost => {
                (first.get().1 != index).then(|| cost - first.get().0)
            }
            entry => {
                entry.insert_entry((cost, index));
                None
            }
        }
    }

    pub fn bytes(&self) -> usize {
        28 * self.first.capacity() + 4 * self.waiting.capacity()
    }
}
