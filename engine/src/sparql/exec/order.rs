//! Sorting, and top-k. Each distinct term is decoded at most once, and not at all where the ids
//! already have the terms' order. Rows that tie keep the order in which they came.

use std::cmp::Ordering;
use std::sync::Arc;

use asterism_storage::Id;

use super::{Operator, Pipeline};
use crate::Result;
use crate::limits::{Budget, Reservation};
use crate::sparql::algebra::SortKey;
use crate::sparql::batch::{Batch, Slot};
use crate::sparql::context::{Context, Reader};
use crate::sparql::expr::{Rank, ids_are_ordered};

pub(super) struct Sorting {
    context: Arc<Context>,
    keys: Vec<SortKey>,
    top: Option<usize>,
    slots: Vec<Slot>,
}

/// Sorts by splitting until the parts are small, so that the limits are checked on the way.
pub(super) fn sort_within<T>(
    items: &mut [T],
    budget: &Budget,
    compare: &impl Fn(&T, &T) -> Ordering,
) -> Result<()> {
    budget.check()?;
    if items.len() <= 1 << 18 {
        items.sort_unstable_by(compare);
        return Ok(());
    }
    let (low, _, high) = items.select_nth_unstable_by(items.len() / 2, compare);
    sort_within(low, budget, compare)?;
    sort_within(high, budget, compare)
}

fn bounds(ids: impl IntoIterator<Item = Id>) -> (Id, Id) {
    ids.into_iter().fold((Id::MAX, 0), |(least, most), id| (least.min(id), most.max(id)))
}

impl Sorting {
    pub fn new(
        context: &Arc<Context>,
        keys: &[SortKey],
        top: Option<usize>,
        live: &[Slot],
    ) -> Self {
        let mut slots: Vec<Slot> =
            live.iter().copied().chain(keys.iter().map(|key| key.slot)).collect();
        slots.sort_unstable();
        slots.dedup();
        Self {
            context: context.clone(),
            keys: keys.to_vec(),
            top: top.filter(|_| context.optimize),
            slots,
        }
    }

    pub fn run(&self, inner: &mut Pipeline, memory: &mut Reservation) -> Result<Batch> {
        let (mut rows, mut reader) = (Batch::default(), self.context.reader());
        // The first key of the k-th best row so far.
        let mut bar = None;
        while let Some(mut batch) = inner.next()? {
            if let Some(bar) = bar {
                let contenders = self.contenders(&batch, bar, &mut reader)?;
                batch = batch.keep(&contenders, &self.slots);
            }
            rows.append(&batch, &self.slots);
            memory.resize(2 * rows.bytes())?;
            if let Some(top) = self.top.filter(|top| rows.len / 2 > *top && rows.len > 200) {
                rows = self.sorted(&rows, &mut reader)?;
                bar = top.checked_sub(1).map(|last| rows.get(self.keys[0].slot, last));
            }
        }
        self.sorted(&rows, &mut reader)
    }

    /// The rows that may yet be among the best.
    fn contenders(&self, batch: &Batch, bar: Id, reader: &mut Reader) -> Result<Vec<u32>> {
        let SortKey { slot, descending } = self.keys[0];
        let passes = |order: Ordering| {
            if order.is_eq() { self.keys.len() > 1 } else { order.is_gt() == descending }
        };
        let ids = (0..batch.len).map(|row| batch.get(slot, row));
        let (least, most) = bounds(ids.clone().chain([bar]));
        if ids_are_ordered(least, most, &self.context, reader)? {
            return Ok(ids
                .zip(0..)
                .filter(|(id, _)| passes(id.cmp(&bar)))
                .map(|(_, row)| row)
                .collect());
        }
        let bar = Rank::read(bar, reader)?.into_owned();
        let (mut rows, mut known) = (Vec::new(), vec![(Id::MAX, false); 1024]);
        for (id, row) in ids.zip(0..) {
            let memo = &mut known[id as usize % 1024];
            if memo.0 != id {
                *memo = (id, passes(Rank::read(id, reader)?.cmp(&bar)));
            }
            rows.extend(memo.1.then_some(row));
        }
        Ok(rows)
    }

    /// For each row, a number that orders as its key does.
    fn places(&self, rows: &Batch, key: SortKey, reader: &mut Reader) -> Result<Vec<u32>> {
        let budget = &self.context.budget;
        let mut places = rows.column(key.slot).to_vec();
        let (least, most) = bounds(places.iter().copied());
        if least < most && !ids_are_ordered(least, most, &self.context, reader)? {
            let (by_id, mut ranked, mut memory) =
                (rows.order_by(&[key.slot]), Vec::new(), budget.reserve());
            for same in by_id.chunk_by(|a, b| places[*a as usize] == places[*b as usize]) {
                let rank = Rank::read(places[same[0] as usize], reader)?.into_owned();
                memory.grow(2 * rank.bytes())?;
                ranked.push((rank, same));
            }
            sort_within(&mut ranked, budget, &|a, b| a.0.cmp(&b.0))?;
            for (equal, place) in ranked.chunk_by(|a, b| a.0 == b.0).zip(0..) {
                equal
                    .iter()
                    .flat_map(|(_, rows)| *rows)
                    .for_each(|&row| places[row as usize] = place);
            }
        }
        places.resize(rows.len, 0);
        if key.descending {
            places.iter_mut().for_each(|place| *place = !*place);
        }
        Ok(places)
    }

    fn sorted(&self, rows: &Batch, reader: &mut Reader) -> Result<Batch> {
        let mut memory = self.context.budget.reserve();
        memory.resize(rows.len * (20 + 4 * self.keys.len()))?;
        let places = self
            .keys
            .iter()
            .map(|key| self.places(rows, *key, reader))
            .collect::<Result<Vec<_>>>()?;
        let mut order: Vec<(u32, u32)> = places[0].iter().copied().zip(0..).collect();
        let compare = |a: &(u32, u32), b: &(u32, u32)| {
            let later = || {
                places[1..]
                    .iter()
                    .map(|places| places[a.1 as usize].cmp(&places[b.1 as usize]))
                    .find(|order| order.is_ne())
            };
            a.0.cmp(&b.0).then_with(|| later().unwrap_or(a.1.cmp(&b.1)))
        };
        if let Some(top) = self.top.filter(|top| *top < order.len()) {
            order.select_nth_unstable_by(top, compare);
            order.truncate(top);
        }
        sort_within(&mut order, &self.context.budget, &compare)?;
        Ok(rows.gather(&order.into_iter().map(|(_, row)| row).collect::<Vec<_>>(), &self.slots))
    }
}
