//! Runs: sorted sets of tuples of four ids.
//!
//! A run is cut into blocks of up to 1,024 tuples, each stored by column under the key of its last
//! tuple. Directories above the blocks list each child's last tuple and tuple count, so a seek, the
//! size of a range and a jump to the n-th tuple all take logarithmic time, and a warm one never
//! leaves the cache of decoded nodes.

mod block;
mod build;
mod column;
mod cursor;
mod directory;
mod rewrite;

use std::sync::Arc;

use byteorder::{BigEndian, ByteOrder};

pub(crate) use block::Block;
pub use block::gallop;
pub use build::RunBuilder;
pub use cursor::{Cursor, Rows};
pub(crate) use directory::{Directory, Entry, Root};
pub use rewrite::Change;

use crate::bytes::Reader;
use crate::view::{CacheKey, Cached};
use crate::{Error, Family, Result, Tuple, View};

/// The runs of a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Run {
    /// Subject, predicate, object, graph.
    Spo,
    /// Predicate, object, subject, graph.
    Pos,
    /// Object, subject, predicate, graph.
    Osp,
    /// Predicate, subject, object, graph: the relation lists.
    Pso,
    /// Graph, subject, predicate, object, for named graphs only.
    Gspo,
    /// The named graphs, empty ones included.
    GraphNames,
    /// Vertex, predicate, triples out, triples in.
    Fans,
    /// Literal, number of words.
    Lengths,
    /// IRI, words in its local name, the same with camel case left whole.
    NameLengths,
    /// Subject, predicate, object, witness count.
    Witnesses,
}

impl Run {
    /// Every run, in the order of declaration.
    pub const ALL: [Self; 10] = [
        Self::Spo,
        Self::Pos,
        Self::Osp,
        Self::Pso,
        Self::Gspo,
        Self::GraphNames,
        Self::Fans,
        Self::Lengths,
        Self::NameLengths,
        Self::Witnesses,
    ];

    /// The byte that stands for the run on disk.
    pub(crate) fn tag(self) -> u8 {
        match self {
            Self::Spo => b's',
            Self::Pos => b'p',
            Self::Osp => b'o',
            Self::Pso => b'r',
            Self::Gspo => b'g',
            Self::GraphNames => b'n',
            Self::Fans => b'f',
            Self::Lengths => b'l',
            Self::NameLengths => b'm',
            Self::Witnesses => b'w',
        }
    }

    /// The family that holds the run.
    pub fn family(self) -> Family {
        match self {
            Self::Spo => Family::Spo,
            Self::Pos => Family::Pos,
            Self::Osp => Family::Osp,
            Self::Pso => Family::Relations,
            Self::Gspo | Self::GraphNames => Family::Graphs,
            Self::Fans | Self::Lengths | Self::NameLengths | Self::Witnesses => Family::Weights,
        }
    }

    fn key(self, level: u8, last: u128) -> [u8; 18] {
        let mut key = [0; 18];
        key[..2].copy_from_slice(&[self.tag(), level]);
        BigEndian::write_u128(&mut key[2..], last);
        key
    }
}

/// A run of quads, with the order of its columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Order {
    /// The run.
    pub run: Run,
    /// For each column, its place in a quad: subject 0, predicate 1, object 2, graph 3.
    pub places: [usize; 4],
}

impl Order {
    /// By subject.
    pub const SPO: Self = Self { run: Run::Spo, places: [0, 1, 2, 3] };
    /// By predicate, then object.
    pub const POS: Self = Self { run: Run::Pos, places: [1, 2, 0, 3] };
    /// By object.
    pub const OSP: Self = Self { run: Run::Osp, places: [2, 0, 1, 3] };
    /// By predicate, then subject.
    pub const PSO: Self = Self { run: Run::Pso, places: [1, 0, 2, 3] };
    /// By named graph.
    pub const GSPO: Self = Self { run: Run::Gspo, places: [3, 0, 1, 2] };
    /// All five.
    pub const ALL: [Self; 5] = [Self::SPO, Self::OSP, Self::POS, Self::PSO, Self::GSPO];

    /// Whether the run holds this quad.
    #[inline]
    pub fn holds(self, quad: Tuple) -> bool {
        self.run != Run::Gspo || quad[3] > crate::INFERRED_GRAPH
    }

    /// A quad as the run stores it.
    #[inline]
    pub fn tuple(self, quad: Tuple) -> Tuple {
        self.places.map(|place| quad[place])
    }

    /// The quad that a stored tuple stands for.
    #[inline]
    pub fn quad(self, tuple: Tuple) -> Tuple {
        let mut quad = [0; 4];
        for (place, id) in self.places.into_iter().zip(tuple) {
            quad[place] = id;
        }
        quad
    }
}

/// How large a run is.
#[derive(Clone, Copy, Debug, Default)]
pub struct RunSize {
    /// Its tuples.
    pub tuples: u64,
    /// The blocks that hold them.
    pub blocks: u64,
}

/// What a node holds: tuples in a block, entries in a directory.
trait Item: Copy {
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
