//! Counting a pattern's matches, by one variable or in all, without making them. A long range is
//! sized from the directories, so its blocks are never read.

use std::sync::Arc;

use asterism_storage::{Cursor, Id, Order};

use super::Operator;
use crate::Result;
use crate::sparql::algebra::{Place, QuadPattern};
use crate::sparql::batch::{BATCH_ROWS, Batch, Slot};
use crate::sparql::context::Context;
use crate::sparql::expr::Value;

/// An order whose leading columns are the pattern's constants and then `key`, and those constants.
pub(crate) fn counting_order(quad: &QuadPattern, key: Option<Slot>) -> Option<(Order, Vec<Id>)> {
    let constants = quad.places.iter().filter(|place| place.id().is_some()).count();
    [Order::PSO, Order::POS, Order::SPO, Order::OSP].into_iter().find_map(|order| {
        let columns: Vec<Place> =
            order.places[..3].iter().map(|&place| quad.places[place]).collect();
        let prefix: Vec<Id> = columns.iter().map_while(|place| place.id()).collect();
        let fits = prefix.len() == constants
            && key.is_none_or(|key| columns.get(constants) == Some(&Place::Var(key)));
        fits.then_some((order, prefix))
    })
}

pub(super) struct Count {
    context: Arc<Context>,
    cursor: Cursor,
    prefix: Vec<Id>,
    key: Option<Slot>,
    outputs: Vec<(Slot, bool)>,
    /// The least key that has not been counted; `None` when all have.
    from: Option<Id>,
}

impl Count {
    pub fn new(
        context: &Arc<Context>,
        quad: &QuadPattern,
        key: Option<Slot>,
        outputs: Vec<(Slot, bool)>,
    ) -> Self {
        let (order, prefix) = counting_order(quad, key).expect("the planner has found an order");
        Self {
            context: context.clone(),
            cursor: context.view.cursor(order.run),
            prefix,
            key,
            outputs,
            from: None,
        }
    }

    /// The next keys with their counts.
    fn some_groups(&mut self) -> Result<(Vec<Id>, Vec<u64>)> {
        let (mut keys, mut counts) = (Vec::new(), Vec::new());
        while let Some(from) = self.from.filter(|_| keys.len() < BATCH_ROWS / 2) {
            self.cursor.seek_from(&self.prefix, from)?;
            let Some(rows) = self.cursor.next_rows(usize::MAX)? else {
                self.from = None;
                break;
            };
            // The block's last key may go on past it, so that one is counted by its range.
            let column = rows.column(self.prefix.len());
            let last = column[column.len() - 1];
            for same in column[..column.partition_point(|&key| key < last)].chunk_by(Id::eq) {
                keys.push(same[0]);
                counts.push(same.len() as u64);
            }
            keys.push(last);
            counts.push(self.cursor.count(&[&self.prefix[..], &[last]].concat())?);
            self.from = Some(last + 1);
        }
        Ok((keys, counts))
    }
}

/// The ids of integers. Counts are mostly small and alike, so each is interned once.
pub(super) fn integer_ids(counts: &[u64], context: &Context, private: bool) -> Result<Vec<Id>> {
    let mut known = [(u64::MAX, 0); 256];
    let id = |&count: &u64| {
        let slot = &mut known[count as usize % 256];
        if slot.0 != count {
            *slot = (count, context.intern(&Value::from(count as i64).key(), private)?);
        }
        Ok(slot.1)
    };
    counts.iter().map(id).collect()
}

impl Operator for Count {
    fn open(&mut self, _: Batch) -> Result<()> {
        self.from = Some(0);
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let (mut batch, counts) = match self.key {
            _ if self.from.is_none() => return Ok(None),
            Some(key) => self
                .some_groups()
                .map(|(keys, counts)| (Batch::of_len(keys.len()).with(key, keys), counts))?,
            None => {
                self.from = None;
                (Batch::of_len(1), vec![self.cursor.count(&self.prefix)?])
            }
        };
        for &(slot, private) in &self.outputs {
            batch = batch.with(slot, integer_ids(&counts, &self.context, private)?);
        }
        Ok(Some(batch))
    }
}
