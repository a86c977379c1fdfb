//! Degrees without seeks: a byte for each resource, made from the tiers.
//!
//! `search` weighs a triple by the degrees of both its ends, and most far ends that it meets are too
//! dear ever to be reached. A degree that is rounded down is enough to put those off.

use std::sync::Arc;

use asterism_index::stars;
use asterism_storage::{Id, View};
use parking_lot::Mutex;

use crate::Result;
use crate::limits::Budget;

/// A store with more ids than this does without, and its searches seek every degree.
const MOST_IDS: usize = 256 << 20;

pub(crate) struct LeastDegrees {
    /// For each id, a place in `least`.
    tiers: Vec<u8>,
    least: Vec<u64>,
}

impl LeastDegrees {
    fn read(view: &View, budget: &Budget) -> Result<Self> {
        let mut this = Self { tiers: vec![0; view.id_end() as usize], least: vec![1] };
        for (tier, place) in stars::tiers(view).zip(1..) {
            budget.check()?;
            this.least.push(tier.least_degree());
            tier.list(view)?.iter().for_each(|id| this.tiers[id as usize] = place);
        }
        Ok(this)
    }

    /// No more than the degree of a vertex, and for a resource more than half of it.
    #[inline]
    pub fn of(&self, vertex: Id) -> u64 {
        self.least[usize::from(self.tiers[vertex as usize])]
    }
}

/// The table of one commit, made by the first search that needs it.
#[derive(Clone, Default)]
pub(crate) struct SharedDegrees(Arc<Mutex<Option<Arc<LeastDegrees>>>>);

impl SharedDegrees {
    /// Whether there is one never depends on earlier searches, so neither does the order of ties.
    pub fn get(&self, view: &View, budget: &Budget) -> Result<Option<Arc<LeastDegrees>>> {
        if view.id_end() as usize > MOST_IDS.min(budget.memory() / 4) {
            return Ok(None);
        }
        Ok(Some(match &mut *self.0.lock() {
            Some(known) => known.clone(),
            none => none.insert(Arc::new(LeastDegrees::read(view, budget)?)).clone(),
        }))
    }
}
