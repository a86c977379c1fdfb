//! Operators over the whole stream of an inner plan.

use std::sync::Arc;

use super::{Operator, Pipeline};
use crate::Result;
use crate::limits::Reservation;
use crate::sparql::batch::{BATCH_ROWS, Batch, RowSet, Slot};
use crate::sparql::context::Context;

/// Rows `from..` of `rows`, as many as a batch takes; `from` moves past them.
pub(super) fn next_slice(rows: &Batch, from: &mut usize, live: &[Slot]) -> Option<Batch> {
    let some = Vec::from_iter(*from as u32..rows.len.min(*from + BATCH_ROWS) as u32);
    *from += some.len();
    (!some.is_empty()).then(|| rows.gather(&some, live))
}

/// Computes all its rows when the first is asked for.
pub(super) struct Gathered<F> {
    inner: Pipeline,
    compute: F,
    live: Vec<Slot>,
    memory: Reservation,
    rows: Option<Batch>,
    given: usize,
}

impl<F: Fn(&mut Pipeline, &mut Reservation) -> Result<Batch>> Gathered<F> {
    pub fn new(inner: Pipeline, context: &Arc<Context>, live: Vec<Slot>, compute: F) -> Self {
        Self { inner, compute, live, memory: context.budget.reserve(), rows: None, given: 0 }
    }
}

impl<F: Fn(&mut Pipeline, &mut Reservation) -> Result<Batch> + Send> Operator for Gathered<F> {
    fn open(&mut self, input: Batch) -> Result<()> {
        (self.rows, self.given) = (None, 0);
        self.inner.open(input)
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let rows = match &mut self.rows {
            Some(rows) => rows,
            none => none.insert((self.compute)(&mut self.inner, &mut self.memory)?),
        };
        self.memory.resize(rows.bytes())?;
        Ok(next_slice(rows, &mut self.given, &self.live))
    }
}

pub(super) struct Distinct {
    inner: Pipeline,
    slots: Vec<Slot>,
    seen: RowSet,
    memory: Reservation,
}

impl Distinct {
    pub fn new(inner: Pipeline, context: &Arc<Context>, slots: Vec<Slot>) -> Self {
        Self { inner, slots, seen: RowSet::default(), memory: context.budget.reserve() }
    }
}

impl Operator for Distinct {
    fn open(&mut self, input: Batch) -> Result<()> {
        self.seen = RowSet::default();
        self.inner.open(input)
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let Some(batch) = self.inner.next()? else { return Ok(None) };
        let mut key = Vec::new();
        let is_new = |row: &u32| {
            batch.read_row(*row as usize, &self.slots, &mut key);
            self.seen.insert(&key).1
        };
        let rows: Vec<u32> = (0..batch.len as u32).filter(is_new).collect();
        self.memory.resize(self.seen.bytes() * 3 / 2)?;
        Ok(Some(batch.gather(&rows, &self.slots)))
    }
}

pub(super) struct Slice {
    inner: Pipeline,
    bounds: (usize, usize),
    live: Vec<Slot>,
    to_skip: usize,
    to_give: usize,
}

impl Slice {
    pub fn new(inner: Pipeline, offset: usize, limit: Option<usize>, live: Vec<Slot>) -> Self {
        Self { inner, bounds: (offset, limit.unwrap_or(usize::MAX)), live, to_skip: 0, to_give: 0 }
    }
}

impl Operator for Slice {
    fn open(&mut self, input: Batch) -> Result<()> {
        (self.to_skip, self.to_give) = self.bounds;
        self.inner.open(input)?;
        if self.to_skip > 0 {
            self.to_skip -= self.inner.skip(self.to_skip as u64)? as usize;
        }
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let Some(batch) = (if self.to_give == 0 { None } else { self.inner.next()? }) else {
            return Ok(None);
        };
        let start = self.to_skip.min(batch.len);
        let len = self.to_give.min(batch.len - start);
        self.to_skip -= start;
        self.to_give -= len;
        Ok(Some(batch.keep(&Vec::from_iter(start as u32..(start + len) as u32), &self.live)))
    }
}
