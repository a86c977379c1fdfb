//! Solutions in bulk: columns of ids.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hasher};

use asterism_storage::{Id, NO_ID};
use hashbrown::HashTable;

/// A variable's number within one query.
pub(crate) type Slot = usize;
pub(crate) type Slots = BTreeSet<Slot>;

/// The rows that an operator puts in a batch, give or take a block.
pub(crate) const BATCH_ROWS: usize = 8192;

/// Some solutions. A column that is empty, or missing, is unbound in every row.
#[derive(Clone, Default)]
pub(crate) struct Batch {
    pub len: usize,
    columns: Vec<Vec<Id>>,
}

impl Batch {
    /// `len` rows that bind nothing.
    pub fn of_len(len: usize) -> Self {
        Self { len, columns: Vec::new() }
    }

    #[inline]
    pub fn column(&self, slot: Slot) -> &[Id] {
        self.columns.get(slot).map_or(&[], Vec::as_slice)
    }

    #[inline]
    pub fn get(&self, slot: Slot, row: usize) -> Id {
        self.column(slot).get(row).copied().unwrap_or(NO_ID)
    }

    pub fn column_mut(&mut self, slot: Slot) -> &mut Vec<Id> {
        if self.columns.len() <= slot {
            self.columns.resize(slot + 1, Vec::new());
        }
        &mut self.columns[slot]
    }

    pub fn with(mut self, slot: Slot, column: Vec<Id>) -> Self {
        *self.column_mut(slot) = column;
        self
    }

    /// Whether every row binds `slot`.
    pub fn binds(&self, slot: Slot) -> bool {
        let column = self.column(slot);
        !column.is_empty() && !column.contains(&NO_ID)
    }

    pub fn bytes(&self) -> usize {
        self.columns.iter().map(|column| 4 * column.capacity()).sum()
    }

    /// The given rows, in that order, with only the given columns.
    pub fn gather(&self, rows: &[u32], slots: &[Slot]) -> Self {
        let mut batch = Self::of_len(rows.len());
        for &slot in slots.iter().rev() {
            let column = self.column(slot);
            if !column.is_empty() {
                *batch.column_mut(slot) = rows.iter().map(|&row| column[row as usize]).collect();
            }
        }
        batch
    }

    /// The rows that `rows` lists, ascending, with only the given columns.
    pub fn keep(self, rows: &[u32], slots: &[Slot]) -> Self {
        if rows.len() == self.len { self } else { self.gather(rows, slots) }
    }

    /// Adds the given columns of another batch's rows.
    pub fn append(&mut self, other: &Self, slots: &[Slot]) {
        let len = self.len;
        for &slot in slots {
            if !other.column(slot).is_empty() || !self.column(slot).is_empty() {
                let column = self.column_mut(slot);
                column.resize(len, NO_ID);
                column.extend_from_slice(other.column(slot));
                column.resize(len + other.len, NO_ID);
            }
        }
        self.len += other.len;
    }

    /// Adds one row, given as the ids of `slots`, which are the same on every call.
    pub fn push(&mut self, slots: &[Slot], row: impl IntoIterator<Item = Id>) {
        slots.iter().zip(row).for_each(|(&slot, id)| self.column_mut(slot).push(id));
        self.len += 1;
    }

    /// Replaces `ids` with one row's values of `slots`.
    #[inline]
    pub fn read_row(&self, row: usize, slots: &[Slot], ids: &mut Vec<Id>) {
        ids.clear();
        ids.extend(slots.iter().map(|&slot| self.get(slot, row)));
    }

    /// Parts the rows so that, in each part, each of `slots` is bound in all rows or in none.
    pub fn split_by_bound(self, slots: impl IntoIterator<Item = Slot>) -> Vec<Self> {
        let mut parts = vec![self];
        for slot in slots {
            for index in 0..parts.len() {
                let part = &parts[index];
                if part.column(slot).contains(&NO_ID) {
                    let (bound, unbound): (Vec<u32>, Vec<u32>) = (0..part.len as u32)
                        .partition(|&row| part.get(slot, row as usize) != NO_ID);
                    let all = Vec::from_iter(0..part.columns.len());
                    let (with, without) = (
                        part.gather(&bound, &all),
                        part.gather(&unbound, &all).with(slot, Vec::new()),
                    );
                    parts[index] = with;
                    parts.push(without);
                }
            }
        }
        parts.retain(|part| part.len > 0);
        parts
    }

    /// The rows in the order of up to two columns, which makes the seeks for them a merge.
    pub fn order_by(&self, slots: &[Slot]) -> Vec<u32> {
        let rows = 0..self.len as u32;
        match slots {
            [] => rows.collect(),
            [slot] if self.column(*slot).is_sorted() => rows.collect(),
            [slot] => radix_order(self.column(*slot), rows.collect()),
            [first, second, ..] => {
                let [first, second] = [first, second].map(|slot| self.column(*slot));
                if first.is_sorted() {
                    rows.collect()
                } else {
                    radix_order(first, radix_order(second, rows.collect()))
                }
            }
        }
    }
}

/// Sorts `rows` by their ids, stably, in as many passes as the ids' range needs.
fn radix_order(ids: &[Id], mut rows: Vec<u32>) -> Vec<u32> {
    const BITS: u32 = 11;
    if rows.len() < 256 {
        rows.sort_by_key(|&row| ids[row as usize]);
        return rows;
    }
    let (least, most) =
        ids.iter().fold((Id::MAX, 0), |(least, most), &id| (least.min(id), most.max(id)));
    let mut spare = vec![0; rows.len()];
    for shift in (0..32 - (most - least).leading_zeros()).step_by(BITS as usize) {
        let digit = |id: Id| ((id - least) >> shift) as usize % (1 << BITS);
        let mut starts = [0_u32; 1 << BITS];
        ids.iter().for_each(|&id| starts[digit(id)] += 1);
        starts.iter_mut().fold(0, |total, count| total + std::mem::replace(count, total));
        for &row in &rows {
            let start = &mut starts[digit(ids[row as usize])];
            spare[*start as usize] = row;
            *start += 1;
        }
        std::mem::swap(&mut rows, &mut spare);
    }
    rows
}

/// Distinct rows of one width, numbered in the order that they came.
#[derive(Default)]
pub(crate) struct RowSet {
    ids: Vec<Id>,
    width: usize,
    table: HashTable<u32>,
    hasher: foldhash::fast::RandomState,
}

#[inline]
fn hash(hasher: &foldhash::fast::RandomState, row: &[Id]) -> u64 {
    let mut hasher = hasher.build_hasher();
    row.iter().for_each(|&id| hasher.write_u32(id));
    hasher.finish()
}

#[inline]
fn same(ids: &[Id], index: u32, row: &[Id]) -> bool {
    row.iter().zip(&ids[index as usize * row.len()..]).all(|(a, b)| a == b)
}

impl RowSet {
    pub fn len(&self) -> usize {
        self.table.len()
    }

    pub fn bytes(&self) -> usize {
        4 * self.ids.capacity() + 6 * self.table.capacity()
    }

    #[inline]
    pub fn row(&self, index: usize) -> &[Id] {
        &self.ids[index * self.width..][..self.width]
    }

    #[inline]
    pub fn find(&self, row: &[Id]) -> Option<usize> {
        self.table
            .find(hash(&self.hasher, row), |&index| same(&self.ids, index, row))
            .map(|&index| index as usize)
    }

    /// The row's number, and whether it is new.
    #[inline]
    pub fn insert(&mut self, row: &[Id]) -> (usize, bool) {
        let Self { ids, table, hasher, width } = self;
        let hashed = hash(hasher, row);
        if let Some(&index) = table.find(hashed, |&index| same(ids, index, row)) {
            return (index as usize, false);
        }
        *width = row.len();
        ids.extend_from_slice(row);
        let index = table.len();
        table.insert_unique(hashed, index as u32, |&index| {
            hash(hasher, &ids[index as usize * row.len()..][..row.len()])
        });
        (index, true)
    }
}
