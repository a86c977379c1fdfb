//! Opening a store, and everything that writes to it.

use std::io::{Read, Write};
use std::path::Path;
use std::sync::{Arc, LazyLock};

use asterism_storage::Storage;

use crate::limits::Budget;
use crate::load::{self, Bulk};
use crate::snapshot::Shared;
use crate::*;

/// What an opener may do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// Read, beside any number of other reading processes.
    Read,
    /// Read and write, as the only process.
    #[default]
    Write,
    /// As `Write`, making an empty store if the folder is missing or empty.
    Create,
}

/// Options for [`Store::open_with`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoreOptions {
    /// What may be done.
    pub access: Access,
    /// The most bytes of decoded blocks to keep; by default a quarter of the machine's memory, or of
    /// its container's. It is taken only as blocks are read.
    pub cache: usize,
    /// Fetches what `LOAD`, `SERVICE` and JSON-LD contexts name. By default nothing is fetched.
    pub fetcher: Fetcher,
}

fn machine_memory() -> usize {
    static BYTES: LazyLock<u64> = LazyLock::new(|| {
        let mut system = sysinfo::System::new();
        system.refresh_memory();
        system.cgroup_limits().map_or(system.total_memory(), |limits| limits.total_memory)
    });
    usize::try_from(*BYTES).unwrap_or(usize::MAX).max(256 << 20)
}

impl Default for StoreOptions {
    fn default() -> Self {
        Self { access: Access::Write, cache: machine_memory() / 4, fetcher: Fetcher::default() }
    }
}

/// Options for [`Store::reindex`] and [`Store::compact`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RebuildOptions {
    /// Changes to how the store is indexed.
    pub index: IndexSettings,
    /// How many threads to use; one for each core by default.
    pub threads: Option<usize>,
    /// The time and memory allowed.
    pub limits: Limits,
    /// Told how far the work has come.
    pub progress: ProgressHandler,
}

/// Options for [`Store::backup`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BackupOptions {
    /// The time allowed.
    pub limits: Limits,
}

/// Options for [`Store::restore`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RestoreOptions {
    /// How to open the new store.
    pub store: StoreOptions,
    /// The time allowed.
    pub limits: Limits,
}

/// An RDF database in a folder.
///
/// Clones share one open store, and any thread may use it. One writer runs at a time and others
/// wait their turn; readers work on [`Snapshot`]s and never wait. The store closes when the last
/// clone, snapshot and result of it is dropped.
///
/// The reading methods here are short for those of [`Snapshot`] on the latest commit.
#[derive(Clone)]
pub struct Store(Arc<Shared>);

/// Defines reading methods that take the latest snapshot and pass the call on.
macro_rules! on_latest_snapshot {
    ($($name:ident($($argument:ident: $kind:ty),*) -> $result:ty;)*) => {$(
        #[doc = concat!("[`Snapshot::", stringify!($name), "`] on the latest commit.")]
        pub fn $name(&self, $($argument: $kind),*) -> Result<$result> {
            self.snapshot().$name($($argument),*)
        }
    )*};
}

impl Store {
    /// Opens an existing store to read and write.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &StoreOptions::default())
    }

    /// Opens a store to read and write, making it if the folder is missing or empty.
    pub fn open_or_create(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &StoreOptions { access: Access::Create, ..StoreOptions::default() })
    }

    /// Opens an existing store to read. Several processes can, while none writes.
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &StoreOptions { access: Access::Read, ..StoreOptions::default() })
    }

    /// Opens a store.
    pub fn open_with(path: impl AsRef<Path>, options: &StoreOptions) -> Result<Self> {
        let access = match options.access {
            Access::Read => asterism_storage::Access::Read,
            Access::Write => asterism_storage::Access::Write,
            Access::Create => asterism_storage::Access::Create,
        };
        Ok(Self(Arc::new(Shared {
            storage: Storage::open(path.as_ref(), access, options.cache)?,
            fetcher: options.fetcher.clone(),
            memos: Default::default(),
        })))
    }

    /// The store's folder.
    pub fn path(&self) -> &Path {
        self.0.storage.path()
    }

    /// The size of the store's files.
    pub fn bytes(&self) -> u64 {
        self.0.storage.bytes()
    }

    /// How many reads have gone past the cache to RocksDB, since the store was opened or last changed
    /// in bulk. If this climbs steadily, a larger [`StoreOptions::cache`] may help.
    pub fn reads(&self) -> u64 {
        self.0.storage.reads()
    }

    /// The latest commit.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot { view: self.0.storage.view(), shared: self.0.clone() }
    }

    on_latest_snapshot! {
        query(query: &str, options: &QueryOptions) -> QueryResults;
        rank(query: &str, keywords: &[&str], options: &RankOptions) -> RankResults;
        find(expression: &str, options: &FindOptions) -> FindResults;
        search(text: &str, options: &SearchOptions) -> TextResults<Subgraph>;
        translate(text: &str, options: &TranslateOptions) -> TextResults<Translation>;
        complete(prefix: &str, options: &CompleteOptions) -> Vec<Completion>;
        stats(options: &StatsOptions) -> Stats;
        export(out: impl Write, options: &ExportOptions) -> u64;
        check(options: &CheckOptions) -> ();
    }

    /// Starts a transaction, once no one else writes.
    pub fn transaction(&self) -> Result<Transaction<'_>> {
        Transaction::new(&self.0, &Budget::start(&Limits::default()))
    }

    /// Runs a SPARQL 1.1 Update request as one transaction, and returns once it is on disk.
    pub fn update(&self, update: &str, options: &UpdateOptions) -> Result<UpdateReport> {
        let budget = Budget::start(&options.limits);
        let mut transaction = Transaction::new(&self.0, &budget)?;
        transaction.update_within(update, options, budget)?;
        transaction.commit()
    }

    /// Loads files or streams, with every index, all or nothing. It stays inside its memory budget
    /// however large they are, and a small load into a large store costs little.
    pub fn load(
        &self,
        sources: impl IntoIterator<Item = Source>,
        options: &LoadOptions,
    ) -> Result<LoadReport> {
        load::load(&self.0.storage, sources.into_iter().collect(), options, &self.0.fetcher)
    }

    /// Stores the triples that follow from the ontologies in the store, in place of those that it
    /// stored before, all or nothing.
    pub fn reason(&self, options: &ReasonOptions) -> Result<ReasonReport> {
        reason::reason(&self.0.storage, options)
    }

    /// Adds other names for predicates, from tab-separated rows of a predicate and a phrase, all or
    /// nothing. `name` is used in messages.
    pub fn import_patterns(
        &self,
        name: &str,
        rows: impl Read + Send + 'static,
        options: &ImportOptions,
    ) -> Result<ImportReport> {
        import::import_patterns(&self.0.storage, name, rows, options)
    }

    /// Sets witness counts from tab-separated rows of a subject, a predicate, an object and a count,
    /// all or nothing. Of two rows for one triple, the greater count holds.
    pub fn import_witnesses(
        &self,
        name: &str,
        rows: impl Read + Send + 'static,
        options: &ImportOptions,
    ) -> Result<ImportReport> {
        import::import_witnesses(&self.0.storage, name, rows, options)
    }

    /// Replaces the witness counts: each triple gets the number of pages that link to both its ends
    /// by the predicate `links`, which is written as a name is in [`Snapshot::find`].
    pub fn count_witnesses(&self, links: &str, options: &ImportOptions) -> Result<ImportReport> {
        import::count_witnesses(&self.0.storage, links, options)
    }

    /// Rebuilds everything from SPO and the dictionary, and mines the stars afresh. That repairs
    /// damage to any index that follows from those. It is all or nothing, and needs room for a second copy meanwhile.
    pub fn reindex(&self, options: &RebuildOptions) -> Result<()> {
        load::rewrite(
            &self.0.storage,
            &options.index,
            &Bulk::new(Budget::start(&options.limits), options.threads, &options.progress),
        )
    }

    /// Reclaims space, that of terms which no quad uses included. Dropping terms renumbers the
    /// rest, so this is the same rebuild as [`Self::reindex`].
    pub fn compact(&self, options: &RebuildOptions) -> Result<()> {
        self.reindex(options)
    }

    /// Copies the latest commit to a new or empty folder, while reads and writes go on. The copy
    /// is a store of its own.
    pub fn backup(&self, folder: impl AsRef<Path>, options: &BackupOptions) -> Result<()> {
        Ok(self.0.storage.copy_to(folder.as_ref(), &Budget::start(&options.limits).pulse())?)
    }

    /// Verifies a backup, and makes a store of it in a new or empty folder.
    pub fn restore(
        backup: impl AsRef<Path>,
        path: impl AsRef<Path>,
        options: &RestoreOptions,
    ) -> Result<Self> {
        let backup = Self::open_read_only(backup)?;
        let budget = Budget::start(&options.limits);
        backup.snapshot().check_within(&budget)?;
        backup.0.storage.copy_to(path.as_ref(), &budget.pulse())?;
        Self::open_with(path, &options.store)
    }

    /// Leaves a URL for processes that find the store locked, whose error then names it; `None`
    /// takes it back.
    pub fn announce(&self, url: Option<&str>) -> Result<()> {
        Ok(self.0.storage.announce(url)?)
    }
}
