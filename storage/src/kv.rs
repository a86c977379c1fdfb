//! The only module that names RocksDB. It offers snapshots, gets, ordered scans, atomic batches,
//! ingestion of sorted files and checkpoints.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::{fs, io};

use rocksdb::{
    BlockBasedOptions, Cache, ColumnFamily, ColumnFamilyDescriptor, DB, DBCompressionType,
    DBRawIterator, DBRecoveryMode, ErrorKind, IngestExternalFileOptions, LogLevel, Options,
    ReadOptions, SstFileWriter, WriteBatch, WriteOptions,
};

use crate::{Access, Error, Result};

/// A column family: a key space of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Family {
    /// Quads by subject.
    Spo,
    /// Quads by predicate and object.
    Pos,
    /// Quads by object.
    Osp,
    /// PosIdx: each predicate's subjects in order, each with its objects.
    Relations,
    /// The named graphs and their quads.
    Graphs,
    /// Id to term.
    Terms,
    /// Term to id.
    TermIds,
    /// Posting lists of stars.
    Stars,
    /// Posting lists of words.
    Text,
    /// Fans, literal lengths and witness counts.
    Weights,
    /// State, statistics, prefixes and settings.
    Meta,
}

impl Family {
    /// Every family, in the order of declaration.
    pub const ALL: [Self; 11] = [
        Self::Spo,
        Self::Pos,
        Self::Osp,
        Self::Relations,
        Self::Graphs,
        Self::Terms,
        Self::TermIds,
        Self::Stars,
        Self::Text,
        Self::Weights,
        Self::Meta,
    ];

    /// The name on disk.
    pub fn name(self) -> &'static str {
        match self {
            Self::Spo => "spo",
            Self::Pos => "pos",
            Self::Osp => "osp",
            Self::Relations => "relations",
            Self::Graphs => "graphs",
            Self::Terms => "terms",
            Self::TermIds => "term_ids",
            Self::Stars => "stars",
            Self::Text => "text",
            Self::Weights => "weights",
            Self::Meta => "meta",
        }
    }

    fn options(self, cache: &Cache) -> Options {
        let mut table = BlockBasedOptions::default();
        table.set_block_cache(cache);
        // Partitioned and cached, so that opening a file reads nothing in proportion to its size.
        table.set_index_type(rocksdb::BlockBasedIndexType::TwoLevelIndexSearch);
        table.set_cache_index_and_filter_blocks(true);
        table.set_pin_top_level_index_and_filter(true);
        let mut options = Options::default();
        // Runs and terms arrive packed; a second pass would cost every cold read and save little.
        let packed = !matches!(self, Self::Stars | Self::Text | Self::TermIds | Self::Meta);
        let fresh = if packed { DBCompressionType::None } else { DBCompressionType::Lz4 };
        let settled = if packed { DBCompressionType::None } else { DBCompressionType::Zstd };
        options.set_compression_type(fresh);
        options.set_bottommost_compression_type(settled);
        options.set_bottommost_compression_options(-14, 3, 0, 0, true);
        options.set_block_based_table_factory(&table);
        options.set_write_buffer_size(16 << 20);
        options.set_max_bytes_for_level_base(64 << 20);
        options
    }
}

impl From<rocksdb::Error> for Error {
    fn from(error: rocksdb::Error) -> Self {
        let missing = error.as_ref().contains("No such file");
        match error.kind() {
            ErrorKind::Corruption => Self::Damaged(error.into_string()),
            _ if missing => Self::Damaged(error.into_string()),
            _ => Self::Io(io::Error::other(error.into_string())),
        }
    }
}

const RAW_CACHE_BYTES: usize = 32 << 20;
/// A later write that lands in a table rewrites it whole when compacted, so tables stay small.
const TABLE_BYTES: usize = 64 << 20;

/// Removes the database's folder once it is closed, if asked to.
struct Place {
    path: PathBuf,
    discard: AtomicBool,
}

impl Drop for Place {
    fn drop(&mut self) {
        if *self.discard.get_mut() {
            // What stays behind is removed by the next writer.
            let _ = fs::remove_dir_all(&self.path);
        }
    }
}

/// An open database.
pub(crate) struct Kv {
    db: DB,
    cache: Cache,
    access: Access,
    tables: AtomicU64,
    /// The gets and seeks so far.
    pub reads: AtomicU64,
    place: Place,
}

impl Kv {
    pub fn open(path: &Path, access: Access) -> Result<Self> {
        let cache = Cache::new_lru_cache(RAW_CACHE_BYTES);
        let mut options = Options::default();
        options.create_if_missing(access == Access::Create);
        options.create_missing_column_families(access == Access::Create);
        options.set_log_level(LogLevel::Warn);
        options.set_keep_log_file_num(2);
        options.set_max_log_file_size(1 << 20);
        options.set_stats_dump_period_sec(0);
        options.set_max_open_files(256);
        options.set_max_file_opening_threads(1);
        // Or opening would read from up to twenty tables of each family.
        options.set_skip_stats_update_on_db_open(true);
        options.set_max_total_wal_size(64 << 20);
        options.set_db_write_buffer_size(96 << 20);
        options.set_max_manifest_file_size(4 << 20);
        // A torn last record was never acknowledged. Damage before it must not pass for an end.
        options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
        let families =
            Family::ALL.map(|f| ColumnFamilyDescriptor::new(f.name(), f.options(&cache)));
        let db = match access {
            Access::Read => DB::open_cf_descriptors_read_only(&options, path, families, false)?,
            Access::Write | Access::Create => DB::open_cf_descriptors(&options, path, families)?,
        };
        let place = Place { path: path.to_owned(), discard: AtomicBool::new(false) };
        Ok(Self { db, cache, access, tables: AtomicU64::new(0), reads: AtomicU64::new(0), place })
    }

    pub fn path(&self) -> &Path {
        &self.place.path
    }

    /// Whether to remove the files when the last user lets go.
    pub fn set_discard(&self, discard: bool) {
        self.place.discard.store(discard, Ordering::SeqCst);
    }

    fn family(&self, family: Family) -> &ColumnFamily {
        self.db.cf_handle(family.name()).expect("every family is opened with the database")
    }

    /// Applies all the changes or none. A `durable` batch is on disk when this returns; any other
    /// is on disk after [`Self::flush`].
    pub fn write<'a>(
        &self,
        changes: impl Iterator<Item = (Family, &'a [u8], Option<&'a [u8]>)>,
        durable: bool,
    ) -> Result<()> {
        let mut batch = WriteBatch::default();
        for (family, key, value) in changes {
            match value {
                Some(value) => batch.put_cf(self.family(family), key, value),
                None => batch.delete_cf(self.family(family), key),
            }
        }
        let mut options = WriteOptions::default();
        options.set_sync(durable);
        options.disable_wal(!durable);
        Ok(self.db.write_opt(batch, &options)?)
    }

    pub fn flush(&self) -> Result<()> {
        let families = Family::ALL.map(|family| self.family(family));
        Ok(self.db.flush_cfs_opt(&families, &rocksdb::FlushOptions::default())?)
    }

    /// Makes a consistent copy at `path`, by hard links where the file system allows.
    pub fn checkpoint(&self, path: &Path) -> Result<()> {
        Ok(rocksdb::checkpoint::Checkpoint::new(&self.db)?.create_checkpoint(path)?)
    }

    pub fn bytes(&self, family: Family) -> Result<u64> {
        let sizes = ["rocksdb.live-sst-files-size", "rocksdb.size-all-mem-tables"];
        let [tables, memory] =
            sizes.map(|name| self.db.property_int_value_cf(self.family(family), name));
        // An empty memtable reports its arena.
        Ok(tables?.unwrap_or(0) + memory?.unwrap_or(0).saturating_sub(2048))
    }
}

impl Drop for Kv {
    fn drop(&mut self) {
        if self.access != Access::Read && !*self.place.discard.get_mut() {
            // Spares later readers the replay of the log, which holds everything if this fails.
            let _ = self.flush();
        }
    }
}

type RawSnapshot<'a> = rocksdb::Snapshot<'a>;

self_cell::self_cell!(
    /// The database as it was at one moment.
    pub(crate) struct KvSnapshot {
        owner: Arc<Kv>,
        #[covariant]
        dependent: RawSnapshot,
    }
);

impl KvSnapshot {
    pub fn of(kv: &Arc<Kv>) -> Self {
        Self::new(kv.clone(), |kv| kv.db.snapshot())
    }

    pub fn get<T>(
        &self,
        family: Family,
        key: &[u8],
        read: impl FnOnce(&[u8]) -> Result<T>,
    ) -> Result<Option<T>> {
        self.borrow_owner().reads.fetch_add(1, Ordering::Relaxed);
        let value =
            self.borrow_dependent().get_pinned_cf(self.borrow_owner().family(family), key)?;
        value.map(|value| read(&value)).transpose()
    }

    pub fn scan(&self, family: Family) -> KvScan<'_> {
        let family = self.borrow_owner().family(family);
        KvScan(
            self.borrow_dependent().raw_iterator_cf_opt(family, ReadOptions::default()),
            &self.borrow_owner().reads,
        )
    }
}

/// A position among a family's keys; at the end until the first seek.
pub(crate) struct KvScan<'a>(DBRawIterator<'a>, &'a AtomicU64);

impl KvScan<'_> {
    pub fn seek(&mut self, key: &[u8]) -> Result<()> {
        self.1.fetch_add(1, Ordering::Relaxed);
        self.0.seek(key);
        Ok(self.0.status()?)
    }

    pub fn advance(&mut self) -> Result<()> {
        self.0.next();
        Ok(self.0.status()?)
    }

    pub fn entry(&self) -> Option<(&[u8], &[u8])> {
        self.0.item()
    }
}

type RawWriter<'a> = SstFileWriter<'a>;

self_cell::self_cell!(
    struct OpenTable {
        owner: Options,
        #[covariant]
        dependent: RawWriter,
    }
);

/// Writes ascending keys to table files and ingests them, bypassing the log.
pub struct TableWriter {
    kv: Arc<Kv>,
    family: Family,
    open: Option<(OpenTable, PathBuf)>,
    bytes: usize,
}

impl TableWriter {
    pub(crate) fn new(kv: Arc<Kv>, family: Family) -> Self {
        Self { kv, family, open: None, bytes: 0 }
    }

    /// Adds a key that is greater than all before it.
    pub fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let (table, _) = match &mut self.open {
            Some(open) => open,
            closed => {
                let number = self.kv.tables.fetch_add(1, Ordering::Relaxed);
                let path = self.kv.path().join(format!("ingest-{number}.tmp"));
                let options = self.family.options(&self.kv.cache);
                let table = OpenTable::new(options, |options| SstFileWriter::create(options));
                table.borrow_dependent().open(&path)?;
                closed.insert((table, path))
            }
        };
        table.with_dependent_mut(|_, writer| writer.put(key, value))?;
        self.bytes += key.len() + value.len();
        if self.bytes >= TABLE_BYTES { self.ingest() } else { Ok(()) }
    }

    fn ingest(&mut self) -> Result<()> {
        self.bytes = 0;
        let Some((mut table, path)) = self.open.take() else { return Ok(()) };
        table.with_dependent_mut(|_, writer| writer.finish())?;
        let mut options = IngestExternalFileOptions::default();
        options.set_move_files(true);
        let family = self.kv.family(self.family);
        Ok(self.kv.db.ingest_external_file_cf_opts(family, &options, vec![path])?)
    }

    /// Ingests what is left.
    pub fn finish(mut self) -> Result<()> {
        self.ingest()
    }
}
