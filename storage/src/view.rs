//! Reading: an unchanging view of the store, and the cache of what has been decoded from it.

use std::collections::BTreeMap;
use std::collections::btree_map::Range;
use std::iter::Peekable;
use std::ops::Bound;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use roaring::RoaringBitmap;

use crate::codec::terms::TermBlock;
use crate::codec::{Block, Directory};
use crate::folder::Folder;
use crate::kv::{Kv, KvScan, KvSnapshot};
use crate::list_changes::ListChanges;
use crate::state::{STATE_KEY, State};
use crate::{Error, Family, Id, Result};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum CacheKey {
    /// A node of a run, by its stamp, which is never reused.
    Node(u64),
    /// A dictionary block. Blocks only grow, so a cached one is right as far as it goes.
    Terms(Id),
    /// A whole posting list, by its name.
    Postings(Family, Box<[u8]>),
}

#[derive(Clone)]
pub(crate) enum Cached {
    Block(Arc<Block>),
    Directory(Arc<Directory>),
    Terms(Arc<TermBlock>),
    /// With the commit that it was read at.
    Postings(u64, Arc<RoaringBitmap>),
}

#[derive(Clone)]
pub(crate) struct ByBytes;

impl quick_cache::Weighter<CacheKey, Cached> for ByBytes {
    fn weight(&self, _: &CacheKey, value: &Cached) -> u64 {
        let bytes = match value {
            Cached::Block(block) => block.bytes(),
            Cached::Directory(directory) => directory.bytes(),
            Cached::Terms(terms) => terms.bytes(),
            Cached::Postings(_, list) => 2 * list.serialized_size(),
        };
        bytes as u64 + 200
    }
}

/// One open database, with what is shared by all its views.
pub(crate) struct Generation {
    pub kv: Arc<Kv>,
    pub number: u64,
    pub cache: quick_cache::sync::Cache<CacheKey, Cached, ByBytes, foldhash::fast::RandomState>,
    /// Never goes back, even when an edit is dropped, so no stamp means two things in the cache.
    pub stamps: AtomicU64,
    pub list_changes: ListChanges,
    /// Keeps the lock for as long as any view lives.
    folder: Arc<Folder>,
}

impl Generation {
    pub fn new(
        kv: impl Into<Arc<Kv>>,
        number: u64,
        folder: Arc<Folder>,
        cache_bytes: usize,
    ) -> Arc<Self> {
        let items = (cache_bytes / 8192).clamp(64, 4096);
        let cache = quick_cache::sync::Cache::with(
            items,
            cache_bytes as u64,
            ByBytes,
            Default::default(),
            Default::default(),
        );
        let (stamps, list_changes) = (AtomicU64::new(0), ListChanges::new());
        Arc::new(Self { kv: kv.into(), number, cache, stamps, list_changes, folder })
    }

    pub fn next_stamp(&self) -> u64 {
        self.stamps.fetch_add(1, Ordering::Relaxed)
    }
}

type Writes = BTreeMap<Box<[u8]>, Option<Arc<[u8]>>>;

#[derive(Clone)]
pub(crate) struct Parts {
    snapshot: Arc<KvSnapshot>,
    pub generation: Arc<Generation>,
    pub state: State,
    /// An edit's own writes by family; `None` is a deletion.
    pub writes: [Writes; Family::ALL.len()],
}

/// The store at one commit, or inside one edit. Cheap to clone and safe to share between threads.
#[derive(Clone)]
pub struct View(pub(crate) Arc<Parts>);

impl View {
    pub(crate) fn new(generation: Arc<Generation>, state: State) -> Self {
        let snapshot = Arc::new(KvSnapshot::of(&generation.kv));
        Self(Arc::new(Parts { snapshot, generation, state, writes: Default::default() }))
    }

    pub(crate) fn open(generation: Arc<Generation>) -> Result<Self> {
        let state =
            KvSnapshot::of(&generation.kv).get(Family::Meta, STATE_KEY, State::from_bytes)?;
        let state = state.ok_or_else(|| Error::damaged("its state record is missing"))?;
        generation.stamps.store(state.next_stamp, Ordering::Relaxed);
        Ok(Self::new(generation, state))
    }

    /// The same contents through a small cache of their own. A pass over everything then reads what
    /// is on disk, and does not push out what queries are using.
    pub fn uncached(&self) -> Self {
        let shared = &self.0.generation;
        let generation =
            Generation::new(shared.kv.clone(), shared.number, shared.folder.clone(), 64 << 20);
        Self(Arc::new(Parts { generation, ..(*self.0).clone() }))
    }

    /// Names the committed contents: it differs after every commit. `None` inside an edit that
    /// has written something.
    pub fn version(&self) -> Option<(u64, u64)> {
        let clean = self.0.writes.iter().all(Writes::is_empty);
        clean.then_some((self.0.generation.number, self.0.state.commit))
    }

    /// Whether `id`, which is in use, is a literal's.
    #[inline]
    pub fn is_literal(&self, id: Id) -> bool {
        self.0.state.ids.is_literal(id)
    }

    /// The ranges that the ids of literals lie in.
    pub fn literal_ranges(&self) -> impl Iterator<Item = std::ops::Range<Id>> {
        self.0.state.ids.literal_ranges()
    }

    /// Every id in use is less than this.
    #[inline]
    pub fn id_end(&self) -> Id {
        self.0.state.ids.end
    }

    /// The number of terms in the dictionary, those that no quad uses any more included.
    pub fn term_count(&self) -> u64 {
        self.0.state.ids.terms
    }

    /// The bytes that a family takes, as of now.
    pub fn family_bytes(&self, family: Family) -> Result<u64> {
        self.0.generation.kv.bytes(family)
    }

    /// Reads one value, if it is there.
    pub fn get<T>(
        &self,
        family: Family,
        key: &[u8],
        read: impl FnOnce(&[u8]) -> Result<T>,
    ) -> Result<Option<T>> {
        match self.0.writes[family as usize].get(key) {
            Some(written) => written.as_deref().map(read).transpose(),
            None => self.0.snapshot.get(family, key, read),
        }
    }

    /// Starts at the first key that is not less than `from`.
    pub fn scan(&self, family: Family, from: &[u8]) -> Result<Scan<'_>> {
        let writes = &self.0.writes[family as usize];
        let stored = self.0.snapshot.scan(family);
        let mut scan =
            Scan { stored, writes, ahead: writes.range::<[u8], _>(..).peekable(), written: None };
        scan.seek(from)?;
        Ok(scan)
    }

    /// Visits every entry whose key starts with `prefix`, giving the rest of the key and the value.
    pub fn for_each_with_prefix(
        &self,
        family: Family,
        prefix: &[u8],
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut scan = self.scan(family, prefix)?;
        while let Some((key, value)) = scan.entry() {
            let Some(rest) = key.strip_prefix(prefix) else { break };
            visit(rest, value)?;
            scan.advance()?;
        }
        Ok(())
    }
}

type Ahead<'a> = Peekable<Range<'a, Box<[u8]>, Option<Arc<[u8]>>>>;

/// A position among the keys of one family, an edit's own writes included.
pub struct Scan<'a> {
    stored: KvScan<'a>,
    writes: &'a Writes,
    ahead: Ahead<'a>,
    /// The current entry, when it is one of the edit's.
    written: Option<(&'a [u8], &'a [u8])>,
}

impl Scan<'_> {
    /// Moves, in either direction, to the first key that is not less than `key`.
    pub fn seek(&mut self, key: &[u8]) -> Result<()> {
        self.stored.seek(key)?;
        self.ahead =
            self.writes.range::<[u8], _>((Bound::Included(key), Bound::Unbounded)).peekable();
        self.settle()
    }

    /// The key and value here; `None` at the end.
    pub fn entry(&self) -> Option<(&[u8], &[u8])> {
        self.written.or_else(|| self.stored.entry())
    }

    /// Moves to the next key.
    pub fn advance(&mut self) -> Result<()> {
        if self.written.is_none() && self.stored.entry().is_some() {
            self.stored.advance()?;
        }
        self.settle()
    }

    fn settle(&mut self) -> Result<()> {
        self.written = None;
        while self.written.is_none() {
            let stored = self.stored.entry().map(|(key, _)| key);
            let first =
                self.ahead.next_if(|(key, _)| stored.is_none_or(|stored| ***key <= *stored));
            let Some((key, value)) = first else { break };
            if stored == Some(key) {
                self.stored.advance()?;
            }
            self.written = value.as_deref().map(|value| (&**key, value));
        }
        Ok(())
    }
}
