//! Term ids, and how they are handed out.

use std::ops::Range;

use crate::bytes::{Reader, put_varint};
use crate::{Error, Result};

/// A term's number. It is a bare `u32` so that columns of ids go to the bit packer and to roaring
/// bitmaps without a copy.
pub type Id = u32;

/// One entry of a run.
pub type Tuple = [Id; 4];

/// No term: an unbound variable or an unused column.
pub const NO_ID: Id = 0;
/// The graph column of a quad in the default graph.
pub const DEFAULT_GRAPH: Id = 0;
/// The graph column of an inferred triple.
pub const INFERRED_GRAPH: Id = 1;

/// Ids are handed out a page at a time, and a page holds only literals or only resources. So an
/// id tells its kind without a look at the dictionary. The first page is reserved.
const PAGE: Id = 1 << 14;
/// The ids above this are left to queries, for the terms that they compute.
const LIMIT: Id = 0xFF00_0000;

/// Which ids are in use, and for what.
#[derive(Clone, Debug)]
pub(crate) struct IdSpace {
    /// The next id for a resource and for a literal; on a page boundary when it needs a new page.
    next: [Id; 2],
    /// The end of the last page.
    pub end: Id,
    /// Ids below this ascend with their terms.
    pub sorted_end: Id,
    /// The pages at which the kind changes; resources come first.
    flips: Vec<Id>,
    pub terms: u64,
}

impl Default for IdSpace {
    fn default() -> Self {
        Self { next: [0; 2], end: PAGE, sorted_end: PAGE, flips: Vec::new(), terms: 0 }
    }
}

impl IdSpace {
    #[inline]
    pub fn is_literal(&self, id: Id) -> bool {
        self.flips.partition_point(|&flip| flip <= id) % 2 == 1
    }

    pub fn literal_ranges(&self) -> impl Iterator<Item = Range<Id>> {
        self.flips.chunks(2).map(|flips| flips[0]..flips.get(1).copied().unwrap_or(self.end))
    }

    pub fn allocate(&mut self, literal: bool) -> Result<Id> {
        let kind = usize::from(literal);
        if self.next[kind].is_multiple_of(PAGE) {
            if self.end >= LIMIT {
                return Err(Error::Full);
            }
            if self.flips.len() % 2 != kind {
                self.flips.push(self.end);
            }
            self.next[kind] = self.end;
            self.end += PAGE;
        }
        self.terms += 1;
        self.next[kind] += 1;
        Ok(self.next[kind] - 1)
    }

    /// Declares every id so far sorted. Later terms start on fresh pages.
    pub fn seal(&mut self) {
        self.sorted_end = self.end;
        self.next = [0; 2];
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        put_varint(out, self.terms);
        for value in [self.next[0], self.next[1], self.end, self.sorted_end] {
            put_varint(out, value.into());
        }
        put_varint(out, self.flips.len() as u64);
        for flip in &self.flips {
            put_varint(out, (flip / PAGE).into());
        }
    }

    pub fn read(input: &mut Reader<'_>) -> Result<Self> {
        Ok(Self {
            terms: input.varint()?,
            next: [input.id()?, input.id()?],
            end: input.id()?,
            sorted_end: input.id()?,
            flips: (0..input.varint()?)
                .map(|_| Ok(input.id()?.wrapping_mul(PAGE)))
                .collect::<Result<_>>()?,
        })
    }
}

/// A tuple as one number with the same order.
#[inline]
pub(crate) fn pack(tuple: Tuple) -> u128 {
    tuple.iter().fold(0, |packed, &id| packed << 32 | u128::from(id))
}

#[inline]
pub(crate) fn unpack(packed: u128) -> Tuple {
    [96, 64, 32, 0].map(|shift| (packed >> shift) as Id)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_tells_its_kind() {
        let mut space = IdSpace::default();
        let kinds = (0..200_000).map(|i| i % 7 < 2 || i > 150_000);
        let ids: Vec<_> = kinds.map(|kind| (space.allocate(kind).unwrap(), kind)).collect();
        assert!(ids.iter().all(|&(id, kind)| space.is_literal(id) == kind));
    }

    #[test]
    fn the_last_page_is_the_end() {
        let mut space = IdSpace { end: LIMIT - PAGE, ..IdSpace::default() };
        for _ in 0..PAGE {
            space.allocate(false).unwrap();
        }
        assert!(matches!(space.allocate(false), Err(Error::Full)));
    }
}
