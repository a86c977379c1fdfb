//! The merge-join of input rows with a run.
//!
//! The rows of a batch are visited in the order of their keys, so the cursor only gallops forward.
//! Where no tuple needs testing, whole stretches of a block's columns are copied at once.

use std::sync::Arc;

use asterism_storage::{Cursor, Id, Run, gallop};

use super::Operator;
use super::access::{Access, Column};
use crate::Result;
use crate::sparql::algebra::QuadPattern;
use crate::sparql::batch::{BATCH_ROWS, Batch, Slot};
use crate::sparql::context::Context;

/// The first batch is small, in case a `LIMIT` wants no more.
const FIRST_BATCH: usize = 256;

pub(super) struct Scan {
    context: Arc<Context>,
    quad: QuadPattern,
    sorted: Option<Slot>,
    live: Vec<Slot>,
    is_set: bool,
    cursor: (Run, Cursor),
    parts: Vec<Batch>,
    current: Option<Current>,
    capacity: usize,
}

/// The input rows being joined.
struct Current {
    input: Batch,
    access: Access,
    /// The run's columns that later steps read, with their slots.
    outputs: Vec<(usize, Slot)>,
    /// Whether each tuple must be looked at.
    tests: bool,
    order: std::vec::IntoIter<u32>,
    /// Where one variable follows the constants and nothing is tested: those constants, and that variable.
    merged: Option<(Vec<Id>, Slot)>,
    /// The row whose tuples the cursor is on, and the last triple that it gave.
    row: Option<u32>,
    last: [Id; 3],
    places: Vec<u16>,
}

impl Scan {
    pub fn new(
        context: &Arc<Context>,
        quad: QuadPattern,
        sorted: Option<Slot>,
        live: Vec<Slot>,
        is_set: bool,
    ) -> Self {
        let cursor = (Run::Pso, context.view.cursor(Run::Pso));
        Self {
            context: context.clone(),
            quad,
            sorted,
            live,
            is_set,
            cursor,
            parts: Vec::new(),
            current: None,
            capacity: FIRST_BATCH,
        }
    }

    fn start(&mut self) -> Result<()> {
        let Some(input) = self.parts.pop() else {
            self.current = None;
            return Ok(());
        };
        let access = Access::choose(&self.context, &self.quad, self.sorted, &input)?;
        if self.cursor.0 != access.run {
            self.cursor = (access.run, self.context.view.cursor(access.run));
        }
        let keys: Vec<Slot> = access.prefix.iter().filter_map(|place| place.slot()).collect();
        let outputs = access.rest.iter().filter_map(|&(index, column)| match column {
            Column::Bind(slot) if self.live.contains(&slot) => Some((index, slot)),
            _ => None,
        });
        let tests = access.graphs.is_some()
            || access
                .rest
                .iter()
                .any(|(_, column)| matches!(column, Column::Test(_) | Column::Repeat(_)));
        let (outputs, order) = (outputs.collect(), input.order_by(&keys).into_iter());
        let constants: Vec<Id> = access.prefix.iter().map_while(|place| place.id()).collect();
        let can_merge = !tests
            && self.context.optimize
            && input.len > 8
            && access.prefix.len() == constants.len() + 1;
        let merged = keys.first().filter(|_| can_merge).map(|slot| (constants, *slot));
        self.current = Some(Current {
            input,
            access,
            outputs,
            tests,
            merged,
            order,
            row: None,
            last: [0; 3],
            places: Vec::new(),
        });
        Ok(())
    }
}

impl Current {
    /// Puts the cursor on the next row's tuples, unless it is still on a row's.
    #[inline]
    fn row(&mut self, cursor: &mut Cursor) -> Result<Option<u32>> {
        if self.row.is_none() {
            let Some(row) = self.order.next() else { return Ok(None) };
            let mut key = [0; 4];
            for (id, place) in key.iter_mut().zip(&self.access.prefix) {
                *id = place.value(&self.input, row as usize);
            }
            cursor.seek(&key[..self.access.prefix.len()])?;
            (self.row, self.last) = (Some(row), [0; 3]);
        }
        Ok(self.row)
    }

    /// Joins the next rows with one block, as far as their tuples are sure to end in it, taking up to
    /// `most` tuples for each. That saves a seek for every row.
    fn merge(
        &mut self,
        cursor: &mut Cursor,
        most: usize,
        capacity: usize,
        parents: &mut Vec<u32>,
        columns: &mut [Vec<Id>],
    ) -> Result<()> {
        let (Some((constants, slot)), None, Some(&first)) =
            (&self.merged, self.row, self.order.as_slice().first())
        else {
            return Ok(());
        };
        let keys = self.input.column(*slot);
        cursor.seek_from(constants, keys[first as usize])?;
        let Some(rows) = cursor.next_rows(usize::MAX)? else { return Ok(()) };
        let own = rows.column(constants.len());
        let (last, mut at, mut joined) = (own[own.len() - 1], 0, 0);
        self.places.clear();
        for &row in self.order.as_slice() {
            let key = keys[row as usize];
            if key >= last || parents.len() >= capacity {
                break;
            }
            at += gallop(&own[at..], |other| other < key);
            let mut place = at;
            while own[place] == key && place - at < most {
                parents.push(row);
                self.places.push(place as u16);
                place += 1;
            }
            joined += 1;
        }
        for (column, (index, _)) in columns.iter_mut().zip(&self.outputs) {
            let values = rows.column(*index);
            column.extend(self.places.iter().map(|&place| values[usize::from(place)]));
        }
        if joined > 0 {
            self.order.nth(joined - 1);
        }
        Ok(())
    }

    #[inline]
    fn accepts(&mut self, tuple: [Id; 4], row: u32) -> bool {
        let passes = |&(index, column): &(usize, Column)| match column {
            Column::Test(place) => tuple[index] == place.value(&self.input, row as usize),
            Column::Repeat(earlier) => tuple[index] == tuple[earlier],
            Column::Bind(_) | Column::Ignore => true,
        };
        let triple = [tuple[0], tuple[1], tuple[2]];
        self.access.graphs.as_ref().is_none_or(|(index, graphs)| graphs.contains(tuple[*index]))
            && self.access.rest.iter().all(passes)
            && !(self.access.merges && std::mem::replace(&mut self.last, triple) == triple)
    }
}

impl Operator for Scan {
    fn open(&mut self, input: Batch) -> Result<()> {
        self.parts = input.split_by_bound(self.quad.slots());
        self.start()
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let (Some(current), (_, cursor)) = (&mut self.current, &mut self.cursor) else {
            return Ok(None);
        };
        // If nothing reads what the pattern binds, and repeats do not count, one match is enough.
        let first_only = self.is_set && current.outputs.is_empty();
        let capacity = self.capacity;
        self.capacity = BATCH_ROWS.min(4 * capacity);
        let mut parents: Vec<u32> = Vec::with_capacity(capacity);
        let mut columns: Vec<Vec<Id>> =
            current.outputs.iter().map(|_| Vec::with_capacity(capacity)).collect();
        let (mut tested, mut finished) = (0, false);
        while parents.len() < capacity && tested < 32 * BATCH_ROWS {
            let left = current.order.len();
            current.merge(
                cursor,
                if first_only { 1 } else { usize::MAX },
                capacity,
                &mut parents,
                &mut columns,
            )?;
            if current.order.len() < left {
                continue;
            }
            let Some(row) = current.row(cursor)? else {
                finished = true;
                break;
            };
            let most = if first_only && !current.tests { 1 } else { capacity - parents.len() };
            let before = parents.len();
            match cursor.next_rows(most)? {
                None => {}
                Some(rows) if current.tests => {
                    tested += rows.count();
                    for tuple in rows.tuples() {
                        if !(first_only && parents.len() > before) && current.accepts(tuple, row) {
                            parents.push(row);
                            columns
                                .iter_mut()
                                .zip(&current.outputs)
                                .for_each(|(column, (index, _))| column.push(tuple[*index]));
                        }
                    }
                }
                Some(rows) if rows.count() == 1 => {
                    parents.push(row);
                    columns
                        .iter_mut()
                        .zip(&current.outputs)
                        .for_each(|(column, (index, _))| column.push(rows.column(*index)[0]));
                }
                Some(rows) => {
                    parents.resize(before + rows.count(), row);
                    columns.iter_mut().zip(&current.outputs).for_each(|(column, (index, _))| {
                        column.extend_from_slice(rows.column(*index))
                    });
                }
            }
            if cursor.is_spent() || (first_only && parents.len() > before) {
                current.row = None;
            }
        }
        let mut batch = current.input.gather(&parents, &self.live);
        for (column, (_, slot)) in columns.into_iter().zip(&current.outputs) {
            *batch.column_mut(*slot) = column;
        }
        if finished {
            self.start()?;
        }
        Ok(Some(batch))
    }

    fn skip(&mut self, rows: u64) -> Result<u64> {
        let (Some(current), (_, cursor)) = (&mut self.current, &mut self.cursor) else {
            return Ok(0);
        };
        if current.tests || current.input.len > 1 || current.row(cursor)?.is_none() {
            return Ok(0);
        }
        // Going past the end leaves nothing to read, which is also what skipping that many would.
        cursor.skip(rows)?;
        Ok(rows)
    }
}
