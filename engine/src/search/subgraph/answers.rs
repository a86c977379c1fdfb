//! The best subgraphs so far, and what makes one an answer.

use std::collections::BTreeMap;
use std::sync::Arc;

use asterism_index::{Direction, Labels};
use asterism_storage::Id;
use foldhash::HashMap;

use crate::Result;
use crate::search::explore::Graph;
use crate::search::segment::Element;

#[derive(Default)]
pub(super) struct Answer {
    pub cost: f64,
    pub parse: usize,
    pub triples: Vec<[Id; 3]>,
}

/// The `k` cheapest distinct answers. Of two with one cost, the earlier stays.
pub(super) struct Best {
    k: usize,
    offered: u64,
    ranked: BTreeMap<(u64, u64), Answer>,
    places: HashMap<Vec<[Id; 3]>, (u64, u64)>,
}

fn sorted(triples: &[[Id; 3]]) -> Vec<[Id; 3]> {
    let mut sorted = triples.to_vec();
    sorted.sort_unstable();
    sorted
}

impl Best {
    pub fn new(k: usize) -> Self {
        Self { k, offered: 0, ranked: BTreeMap::new(), places: HashMap::default() }
    }

    /// A new answer must cost less than this.
    pub fn bar(&self) -> f64 {
        match self.ranked.last_key_value() {
            _ if self.ranked.len() < self.k => f64::INFINITY,
            last => last.map_or(0.0, |(_, answer)| answer.cost),
        }
    }

    pub fn bytes(&self) -> usize {
        1024 * self.ranked.len()
    }

    pub fn offer(&mut self, answer: Answer) {
        self.offered += 1;
        let (place, set) = (((answer.cost + 0.0).to_bits(), self.offered), sorted(&answer.triples));
        if set.is_empty() || self.places.get(&set).is_some_and(|old| *old < place) {
            return;
        }
        self.places.insert(set, place).and_then(|old| self.ranked.remove(&old));
        self.ranked.insert(place, answer);
        if self.ranked.len() > self.k
            && let Some((_, worst)) = self.ranked.pop_last()
        {
            self.places.remove(&sorted(&worst.triples));
        }
    }

    pub fn finish(self) -> Vec<Answer> {
        self.ranked.into_values().collect()
    }
}

/// Whether no triple can go and leave a connected cover. If any smaller cover exists, then so does
/// one that lacks just one triple.
pub(super) fn is_minimal(triples: &[[Id; 3]], elements: &[Arc<Element>]) -> bool {
    if let [[subject, _, object]] = triples {
        let covers_alone = |vertex: Id| {
            elements.iter().all(|element| !element.is_predicate() && element.ids.contains(vertex))
        };
        return !covers_alone(*subject) && !covers_alone(*object);
    }
    (0..triples.len()).all(|dropped| {
        let rest = [&triples[..dropped], &triples[dropped + 1..]].concat();
        let covers = |element: &Arc<Element>| {
            let has = |id: &Id| element.ids.contains(*id);
            rest.iter()
                .any(|[s, p, o]| if element.is_predicate() { has(p) } else { has(s) || has(o) })
        };
        !(elements.iter().all(covers) && is_connected(rest))
    })
}

fn is_connected(mut triples: Vec<[Id; 3]>) -> bool {
    let mut reached: Vec<Id> = triples.first().map(|triple| triple[0]).into_iter().collect();
    while let Some(index) =
        triples.iter().position(|[s, _, o]| reached.contains(s) || reached.contains(o))
    {
        let [subject, _, object] = triples.swap_remove(index);
        reached.extend([subject, object]);
    }
    triples.is_empty()
}

/// What stands for a vertex by itself: its label and its narrowest type, as far as it has them.
pub(super) fn card(vertex: Id, graph: &mut Graph, labels: &mut Labels) -> Result<Vec<[Id; 3]>> {
    let label = labels.best(vertex)?.map(|(predicate, literal)| [vertex, predicate, literal]);
    let class = graph
        .classes(vertex)?
        .first()
        .map(|class| Direction::Out.triple(vertex, graph.rdf_type, *class));
    Ok(label.into_iter().chain(class).collect())
}
