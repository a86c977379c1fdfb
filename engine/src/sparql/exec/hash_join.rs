//! The hash join: the fallback for a pattern that is evaluated apart from its input, and `MINUS`.
//!
//! Either side may leave a shared variable unbound. The table is therefore split by which shared
//! variables its rows bind, and each part is hashed on those that the input binds too.

use std::sync::Arc;

use asterism_storage::{Id, NO_ID};
use foldhash::HashMap;

use super::{Operator, Pipeline};
use crate::Result;
use crate::limits::{Budget, Reservation};
use crate::sparql::batch::{BATCH_ROWS, Batch, RowSet, Slot};
use crate::sparql::context::Context;

const END: u32 = u32::MAX;

pub(super) struct Keys {
    pub shared: Vec<Slot>,
    pub outputs: Vec<Slot>,
    pub seeds: Vec<Slot>,
    pub minus: bool,
}

/// The rows of one part of the table by key, each key's rows chained in their order.
struct Index {
    keys: RowSet,
    first: Vec<u32>,
    next: Vec<u32>,
}

impl Index {
    fn build(part: &Batch, slots: &[Slot], budget: &Budget) -> Result<Self> {
        let (mut index, mut key) = (
            Self { keys: RowSet::default(), first: Vec::new(), next: vec![END; part.len] },
            Vec::new(),
        );
        for row in (0..part.len).rev() {
            if row.is_multiple_of(BATCH_ROWS) {
                budget.check()?;
            }
            part.read_row(row, slots, &mut key);
            let (number, is_new) = index.keys.insert(&key);
            index.first.extend(is_new.then_some(END));
            index.next[row] = std::mem::replace(&mut index.first[number], row as u32);
        }
        Ok(index)
    }
}

struct Table {
    seed: Vec<Id>,
    parts: Vec<Batch>,
    indexes: HashMap<(usize, Vec<Slot>), Index>,
    memory: Reservation,
}

impl Table {
    /// The slots that both one part and `input` bind, and that part's index on them.
    fn index(
        &mut self,
        part: usize,
        input: &Batch,
        shared: &[Slot],
        budget: &Budget,
    ) -> Result<(Vec<Slot>, &Index, &Batch)> {
        let rows = &self.parts[part];
        let slots: Vec<Slot> = shared
            .iter()
            .copied()
            .filter(|&slot| !rows.column(slot).is_empty() && !input.column(slot).is_empty())
            .collect();
        let name = (part, slots.clone());
        if !self.indexes.contains_key(&name) {
            self.memory.grow(rows.len * (24 + 8 * slots.len()))?;
            self.indexes.insert(name.clone(), Index::build(rows, &slots, budget)?);
        }
        Ok((slots, &self.indexes[&name], rows))
    }
}

pub(super) struct HashJoin {
    inner: Pipeline,
    keys: Keys,
    live: Vec<Slot>,
    budget: Budget,
    table: Option<Table>,
    /// Input rows with one seed and the same shared variables bound; the last is being joined.
    inputs: Vec<Batch>,
    /// The part of the table, the input row, and the next table row of its chain.
    at: (usize, usize, Option<u32>),
}

impl HashJoin {
    pub fn new(context: &Arc<Context>, inner: Pipeline, keys: Keys, live: Vec<Slot>) -> Self {
        Self {
            inner,
            keys,
            live,
            budget: context.budget.clone(),
            table: None,
            inputs: Vec::new(),
            at: (0, 0, None),
        }
    }

    /// The table for the seed of `input`, made anew if the last one had another.
    fn take_table(&mut self, input: &Batch) -> Result<Table> {
        let mut seed = Vec::new();
        input.read_row(0, &self.keys.seeds, &mut seed);
        if let Some(table) = self.table.take().filter(|table| table.seed == seed) {
            return Ok(table);
        }
        let (mut memory, slots) =
            (self.budget.reserve(), [&self.keys.shared[..], &self.keys.outputs].concat());
        let rows = self.inner.collect(input.gather(&[0], &self.keys.seeds), &slots, &mut memory)?;
        Ok(Table {
            seed,
            parts: rows.split_by_bound(self.keys.shared.iter().copied()),
            indexes: HashMap::default(),
            memory,
        })
    }

    fn subtract(&self, input: Batch, table: &mut Table) -> Result<Batch> {
        let (mut rows, mut key) = (Vec::from_iter(0..input.len as u32), Vec::new());
        for part in 0..table.parts.len() {
            let (slots, index, _) = table.index(part, &input, &self.keys.shared, &self.budget)?;
            rows.retain(|&row| {
                input.read_row(row as usize, &slots, &mut key);
                // Rows with no variable in common do not subtract.
                slots.is_empty() || index.keys.find(&key).is_none()
            });
        }
        Ok(input.keep(&rows, &self.live))
    }

    fn join(&mut self, input: &Batch, table: &mut Table) -> Result<Batch> {
        let (part, row, chain) = &mut self.at;
        let (slots, index, rows) = table.index(*part, input, &self.keys.shared, &self.budget)?;
        let (mut left, mut right, mut key) = (Vec::new(), Vec::new(), Vec::new());
        while *row < input.len && left.len() < BATCH_ROWS {
            let next = chain.unwrap_or_else(|| {
                input.read_row(*row, &slots, &mut key);
                index.keys.find(&key).map_or(END, |number| index.first[number])
            });
            if next == END {
                (*row, *chain) = (*row + 1, None);
            } else {
                left.push(*row as u32);
                right.push(next);
                *chain = Some(index.next[next as usize]);
            }
        }
        if *row == input.len {
            self.at = (*part + 1, 0, None);
        }
        let mut batch = input.gather(&left, &self.live);
        for &slot in self.keys.shared.iter().chain(&self.keys.outputs) {
            let column = rows.column(slot);
            if !column.is_empty() && input.get(slot, 0) == NO_ID {
                *batch.column_mut(slot) = right.iter().map(|&row| column[row as usize]).collect();
            }
        }
        Ok(batch)
    }
}

impl Operator for HashJoin {
    fn open(&mut self, input: Batch) -> Result<()> {
        let seeds = &self.keys.seeds;
        let groups = if seeds.is_empty() {
            vec![input]
        } else {
            let slots: Vec<Slot> =
                self.live.iter().chain(seeds).chain(&self.keys.shared).copied().collect();
            let seed = |row: &u32| {
                seeds.iter().map(|&slot| input.get(slot, *row as usize)).collect::<Vec<_>>()
            };
            let mut rows = Vec::from_iter(0..input.len as u32);
            rows.sort_by_cached_key(seed);
            rows.chunk_by(|a, b| seed(a) == seed(b))
                .map(|rows| input.gather(rows, &slots))
                .collect()
        };
        self.inputs = groups
            .into_iter()
            .flat_map(|group| group.split_by_bound(self.keys.shared.iter().copied()))
            .collect();
        self.at = (0, 0, None);
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let Some(input) = self.inputs.pop() else { return Ok(None) };
        let mut table = self.take_table(&input)?;
        let batch = if self.keys.minus {
            self.subtract(input, &mut table)?
        } else if self.at.0 == table.parts.len() {
            self.at.0 = 0;
            Batch::default()
        } else {
            let batch = self.join(&input, &mut table)?;
            self.inputs.push(input);
            batch
        };
        self.table = Some(table);
        Ok(Some(batch))
    }
}
