//! An open store: any number of readers, and one writer at a time.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard, RwLock};

use crate::folder::{self, Access, Folder};
use crate::kv::Kv;
use crate::state::State;
use crate::view::Generation;
use crate::{Edit, Error, Family, Pulse, Result, TableWriter, View};

/// An open store.
pub struct Storage {
    current: RwLock<View>,
    /// The writer's lock. It holds the number of the newest generation.
    writer: Mutex<u64>,
    folder: Arc<Folder>,
    access: Access,
    cache_bytes: usize,
}

impl Storage {
    /// Opens the store at `path`, keeping up to `cache_bytes` of decoded blocks.
    pub fn open(path: &Path, access: Access, cache_bytes: usize) -> Result<Self> {
        let (folder, current) = Folder::open(path, access)?;
        let folder = Arc::new(folder);
        let view = match current {
            Some(number) => {
                let access = if access == Access::Create { Access::Write } else { access };
                let kv = Kv::open(&folder.generation_path(number), access)?;
                let view = View::open(Generation::new(kv, number, folder.clone(), cache_bytes))?;
                // Only now: were the marker wrong, the real generation would be swept away.
                if access != Access::Read {
                    folder.sweep(current)?;
                }
                view
            }
            None => {
                folder.sweep(None)?;
                let view = Stage::empty(&folder, 0, cache_bytes)?.publish(&folder)?;
                folder.sync()?;
                view
            }
        };
        let writer = Mutex::new(view.0.generation.number);
        Ok(Self { current: RwLock::new(view), writer, folder, access, cache_bytes })
    }

    /// The latest commit. This never waits for the writer.
    pub fn view(&self) -> View {
        self.current.read().clone()
    }

    /// The store's folder.
    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// The size of the store's files.
    pub fn bytes(&self) -> u64 {
        folder::size_of(self.path())
    }

    /// The gets and seeks that the current generation's database has been asked for.
    pub fn reads(&self) -> u64 {
        self.view().0.generation.kv.reads.load(Ordering::Relaxed)
    }

    /// Tells processes that find the store locked where to reach it, or stops telling them.
    pub fn announce(&self, url: Option<&str>) -> Result<()> {
        self.folder.announce(url)
    }

    /// Waits until no one else writes, or until `pulse` fails.
    pub fn write(&self, pulse: Pulse<'_>) -> Result<WriteGuard<'_>> {
        if self.access == Access::Read {
            return Err(Error::ReadOnly);
        }
        loop {
            match self.writer.try_lock_for(Duration::from_millis(20)) {
                Some(newest) => return Ok(WriteGuard { storage: self, newest }),
                None => pulse()?,
            }
        }
    }

    /// Copies the store, as of one commit, to the new or empty folder `path`. The copy shares no
    /// file with the store, and is not a store until it is whole.
    pub fn copy_to(&self, path: &Path, pulse: Pulse<'_>) -> Result<()> {
        let (target, existing) = Folder::open(path, Access::Create)?;
        if existing.is_some() {
            let message = format!("{} already holds a store", path.display());
            return Err(std::io::Error::new(std::io::ErrorKind::AlreadyExists, message).into());
        }
        target.sweep(None)?;
        let copy = if self.access == Access::Read {
            // No process writes while this one reads, so the files are still.
            folder::copy_files(
                self.view().0.generation.kv.path(),
                &target.generation_path(0),
                pulse,
            )
        } else {
            // The writer waits only for the hard links, not for the copying.
            let links = {
                let mut guard = self.write(pulse)?;
                let links = self.folder.generation_path(guard.next_generation());
                self.view().0.generation.kv.checkpoint(&links)?;
                links
            };
            let copy = folder::copy_files(&links, &target.generation_path(0), pulse);
            copy.and(std::fs::remove_dir_all(&links).map_err(Error::at(&links)))
        };
        if let Err(error) = copy {
            target.sweep(None)?;
            return Err(error);
        }
        target.switch_to(0)?;
        target.sync()
    }
}

/// The right to write.
pub struct WriteGuard<'a> {
    storage: &'a Storage,
    newest: MutexGuard<'a, u64>,
}

impl WriteGuard<'_> {
    /// Starts changes on top of the latest commit.
    pub fn edit(&self) -> Edit {
        Edit::new(self.storage.view())
    }

    /// Commits `edit`, which must be the latest one started, in one synced batch.
    pub fn commit(&mut self, edit: Edit) -> Result<()> {
        if edit.view().version().is_none() || edit.new_terms.bytes > 0 {
            let generation = edit.view().0.generation.clone();
            self.install(edit.commit(generation, true)?);
        }
        Ok(())
    }

    /// Swaps the current view; the old one is released outside the lock, since that may close a
    /// whole generation.
    fn install(&self, view: View) -> View {
        std::mem::replace(&mut *self.storage.current.write(), view)
    }

    fn next_generation(&mut self) -> u64 {
        *self.newest += 1;
        *self.newest
    }

    /// A folder for temporary files, on the store's file system.
    pub fn scratch(&self) -> &Path {
        self.storage.path()
    }

    /// Starts a replacement for the store, from nothing.
    pub fn stage_empty(&mut self, cache_bytes: usize) -> Result<Stage> {
        Stage::empty(&self.storage.folder, self.next_generation(), cache_bytes)
    }

    /// Starts a replacement for the store, from hard links to its files.
    pub(crate) fn stage_copy(&mut self, cache_bytes: usize) -> Result<Stage> {
        let number = self.next_generation();
        let folder = &self.storage.folder;
        let path = folder.generation_path(number);
        self.storage.view().0.generation.kv.checkpoint(&path)?;
        let kv = Kv::open(&path, Access::Write)?;
        kv.set_discard(true);
        Ok(Stage::over(View::open(Generation::new(kv, number, folder.clone(), cache_bytes))?))
    }

    /// Replaces the store with `stage`, at once and durably. Views of the old one stay readable.
    pub fn publish(&mut self, stage: Stage) -> Result<()> {
        let storage = self.storage;
        let view = stage.publish(&storage.folder)?;
        view.0.generation.cache.set_capacity(storage.cache_bytes as u64);
        let old = self.install(view);
        storage.folder.sync()?;
        old.0.generation.kv.set_discard(true);
        Ok(())
    }
}

/// A generation that no reader sees yet. Dropping it removes it.
pub struct Stage {
    generation: Arc<Generation>,
    pub(crate) state: Mutex<State>,
}

impl Stage {
    fn empty(folder: &Arc<Folder>, number: u64, cache_bytes: usize) -> Result<Self> {
        let kv = Kv::open(&folder.generation_path(number), Access::Create)?;
        kv.set_discard(true);
        let generation = Generation::new(kv, number, folder.clone(), cache_bytes);
        Ok(Self { generation, state: Mutex::default() })
    }

    fn over(view: View) -> Self {
        Self { generation: view.0.generation.clone(), state: Mutex::new(view.0.state.clone()) }
    }

    pub(crate) fn generation(&self) -> &Generation {
        &self.generation
    }

    /// A folder for temporary files, on the store's file system.
    pub fn scratch(&self) -> &Path {
        self.generation.kv.path()
    }

    /// Everything that has been finished or committed so far.
    pub fn view(&self) -> View {
        View::new(self.generation.clone(), self.state.lock().clone())
    }

    /// A writer of keys that no other writer of this stage has.
    pub fn table(&self, family: Family) -> TableWriter {
        TableWriter::new(self.generation.kv.clone(), family)
    }

    /// Starts changes on top of [`Self::view`].
    pub fn edit(&self) -> Edit {
        Edit::new(self.view())
    }

    /// Adds `edit`, which must be the latest one started, to the stage.
    pub fn commit(&mut self, edit: Edit) -> Result<()> {
        *self.state.get_mut() = edit.commit(self.generation.clone(), false)?.0.state.clone();
        // Tables may have brought lists that no edit wrote.
        self.generation.list_changes.note_all(self.state.get_mut().commit);
        Ok(())
    }

    fn publish(mut self, folder: &Folder) -> Result<View> {
        self.commit(self.edit())?;
        self.generation.kv.flush()?;
        folder.switch_to(self.generation.number)?;
        self.generation.kv.set_discard(false);
        Ok(self.view())
    }
}
