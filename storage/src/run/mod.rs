//! Runs: sorted sets of tuples of four ids.
//!
//! A run is cut into blocks of up to 1,024 tuples, each stored by column under the key of its last
//! tuple. Directories above the blocks list each child's last tuple and tuple count, so a seek, the
//! size of a range and a jump to the n-th tuple all take logarithmic time, and a warm one never
//! leaves the cache of decoded nodes.

mod build;
mod cursor;
mod rewrite;

use std::sync::Arc;

pub use build::RunBuilder;
pub use cursor::{Cursor, Rows};
pub use rewrite::Change;

use crate::bytes::Reader;
use crate::codec::{Block, Directory, Entry, Item, Root, Run};
use crate::view::{CacheKey, Cached};
use crate::{Error, Result, View};

/// How large a run is.
#[derive(Clone, Copy, Debug, Default)]
pub struct RunSize {
    /// Its tuples.
    pub tuples: u64,
    /// The blocks that hold them.
    pub blocks: u64,
}

impl View {
    /// The number of tuples in `run`.
    pub fn len(&self, run: Run) -> u64 {
        self.root(run).map_or(0, |root| root.entry.count)
    }

    /// Counts a run's blocks, from its directories.
    pub fn run_size(&self, run: Run) -> Result<RunSize> {
        let Some(root) = self.root(run) else { return Ok(RunSize::default()) };
        let mut entries = vec![root.entry];
        for level in (1..=root.level).rev() {
            for entry in std::mem::take(&mut entries) {
                entries.extend(&self.directory(run, level, &entry)?.entries);
            }
        }
        Ok(RunSize { tuples: root.entry.count, blocks: entries.len() as u64 })
    }

    fn root(&self, run: Run) -> Option<Root> {
        self.0.state.roots[run as usize]
    }

    fn read_node<T>(
        &self,
        run: Run,
        level: u8,
        entry: &Entry,
        decode: fn(&mut Reader<'_>, &Entry) -> Result<T>,
    ) -> Result<Arc<T>> {
        let node = self.get(run.family(), &run.key(level, entry.last), |bytes| {
            let mut input = Reader(bytes);
            if input.varint()? != entry.stamp {
                return Err(Error::damaged(format!("a block of {run:?} is not the one expected")));
            }
            decode(&mut input, entry)
        })?;
        node.map(Arc::new).ok_or_else(|| Error::damaged(format!("a block of {run:?} is missing")))
    }

    fn block(&self, run: Run, entry: &Entry) -> Result<Arc<Block>> {
        let (cache, key) = (&self.0.generation.cache, CacheKey::Node(entry.stamp));
        if let Some(Cached::Block(block)) = cache.get(&key) {
            return Ok(block);
        }
        let block = self.read_node(run, 0, entry, Block::decode)?;
        cache.insert(key, Cached::Block(block.clone()));
        Ok(block)
    }

    fn directory(&self, run: Run, level: u8, entry: &Entry) -> Result<Arc<Directory>> {
        let (cache, key) = (&self.0.generation.cache, CacheKey::Node(entry.stamp));
        if let Some(Cached::Directory(directory)) = cache.get(&key) {
            return Ok(directory);
        }
        let directory = self.read_node(run, level, entry, Directory::decode)?;
        cache.insert(key, Cached::Directory(directory.clone()));
        Ok(directory)
    }
}
