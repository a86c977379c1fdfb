//! External sorting, for whatever outgrows a memory budget.

mod records;
mod spill;
mod tuples;

pub use records::{Record, RecordMerge};
pub use spill::{Segment, SegmentReader, Spill};
pub use tuples::{SortedTuples, TupleSorter};
