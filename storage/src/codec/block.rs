//! A block: up to 1,024 tuples, held by column.

use std::ops::Range;

use super::{Entry, Item, column};
use crate::bytes::Reader;
use crate::id::pack;
use crate::{Error, Id, Result, Tuple};

const CAPACITY: usize = 1024;
static ZEROS: [Id; CAPACITY] = [0; CAPACITY];

impl Item for Tuple {
    const CAPACITY: usize = CAPACITY;

    fn encode(tuples: &[Self], out: &mut Vec<u8>) -> (u128, u64) {
        let mut values = Vec::with_capacity(tuples.len());
        for index in 0..4 {
            values.clear();
            values.extend(tuples.iter().map(|tuple| tuple[index]));
            column::encode(&values, out);
        }
        (pack(tuples[tuples.len() - 1]), tuples.len() as u64)
    }
}

/// A decoded block.
#[derive(Default)]
pub(crate) struct Block {
    /// `None` is all zeros, as the graph column mostly is.
    columns: [Option<Vec<Id>>; 4],
    pub len: usize,
}

/// The number of leading values that are `below`, in time logarithmic in the answer.
#[inline]
pub fn gallop(values: &[Id], below: impl Fn(Id) -> bool) -> usize {
    let (mut low, mut step) = (0, 1);
    while low + step <= values.len() && below(values[low + step - 1]) {
        low += step;
        step *= 2;
    }
    let high = values.len().min(low + step - 1);
    low + values[low..high].partition_point(|&value| below(value))
}

/// The number of values less than `id`, which the first is. A block that is sought at random is
/// seldom in the processor's cache, so this starts where `id` would be were the values spread evenly.
#[inline]
fn interpolate(values: &[Id], id: Id) -> usize {
    let (first, last) = match values {
        [first, .., last] if *last >= id => (*first, *last),
        _ => return values.len(),
    };
    let guess =
        (u64::from(id - first) * (values.len() as u64 - 1) / u64::from(last - first)) as usize;
    if values[guess] < id {
        return guess + gallop(&values[guess..], |value| value < id);
    }
    let (mut high, mut step) = (guess, 8);
    while high > step && values[high - step] >= id {
        (high, step) = (high - step, 2 * step);
    }
    let low = high.saturating_sub(step);
    low + values[low..high].partition_point(|&value| value < id)
}

impl Block {
    pub(crate) fn decode(input: &mut Reader<'_>, entry: &Entry) -> Result<Self> {
        let len = entry.count as usize;
        if !(1..=CAPACITY).contains(&len) {
            return Err(Error::damaged("a block has an impossible length"));
        }
        let mut block = Self { columns: Default::default(), len };
        for values in &mut block.columns {
            *values = column::decode(input, len)?;
        }
        if pack(block.tuple(len - 1)) != entry.last {
            return Err(Error::damaged("a block does not end with its key"));
        }
        Ok(block)
    }

    pub fn bytes(&self) -> usize {
        self.columns.iter().flatten().map(|values| values.capacity() * 4).sum()
    }

    #[inline]
    pub fn column(&self, index: usize) -> &[Id] {
        self.columns[index].as_deref().unwrap_or(&ZEROS[..self.len])
    }

    #[inline]
    pub fn tuple(&self, row: usize) -> Tuple {
        std::array::from_fn(|index| self.column(index)[row])
    }

    /// The rows from `from` on that start with `prefix` and whose next column is at least
    /// `least`. If there are none, the empty range stands where they would. `near` says that they
    /// are likely to be close to `from`.
    #[inline]
    pub fn select(&self, from: usize, near: bool, prefix: &[Id], least: Id) -> Range<usize> {
        let (mut start, mut end) = (from, self.len);
        let find = |values: &[Id], id: Id| match values.first() {
            Some(&first) if first >= id => 0,
            _ if near => gallop(values, |value| value < id),
            _ => interpolate(values, id),
        };
        for (index, &id) in prefix.iter().enumerate() {
            let values = &self.column(index)[start..end];
            let skipped = find(values, id);
            start += skipped;
            if values.last() != Some(&id) {
                end = start + gallop(&values[skipped..], |value| value == id);
            }
        }
        if least > 0 {
            start += find(&self.column(prefix.len())[start..end], least);
        }
        start..end
    }
}
