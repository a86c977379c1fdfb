//! The bytes of the nodes of runs and of the dictionary's blocks. Nothing here reads a store.

mod block;
mod column;
mod directory;
mod runs;
pub(crate) mod terms;

pub(crate) use block::Block;
pub use block::gallop;
pub(crate) use directory::{Directory, Entry, Root};
pub use runs::{Order, Run};

/// What a node holds: tuples in a block, entries in a directory.
pub(crate) trait Item: Copy {
    /// The most that one node holds.
    const CAPACITY: usize;

    /// Appends the node's body, and returns its last tuple and its tuple count.
    fn encode(items: &[Self], out: &mut Vec<u8>) -> (u128, u64);

    /// A whole node, with the entry that points to it.
    fn node(items: &[Self], stamp: u64) -> (Entry, Vec<u8>) {
        let mut bytes = Vec::with_capacity(4096);
        crate::bytes::put_varint(&mut bytes, stamp);
        let (last, count) = Self::encode(items, &mut bytes);
        (Entry { last, stamp, count }, bytes)
    }
}
