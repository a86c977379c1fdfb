//! A store's folder: its lock, its format version and its generations.
//!
//! A generation is one whole database in a subfolder. The file `ASTERISM` names the current one,
//! and replacing that file by a rename is how a bulk change takes effect at once.

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use crate::{Error, Pulse, Result};

/// The version of the bytes that this release writes.
pub const FORMAT_VERSION: u32 = 1;

const MARKER: &str = "ASTERISM";
const NEXT_MARKER: &str = "ASTERISM.next";
const HOLDER: &str = "SERVER";
const GENERATION: &str = "generation-";

/// What an opener may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Read, beside other readers.
    Read,
    /// Read and write, alone.
    Write,
    /// As `Write`, and make an empty store where there is none.
    Create,
}

/// A locked folder.
pub(crate) struct Folder {
    path: PathBuf,
    /// The folder itself carries the lock, so that a store on read-only media can be opened.
    lock: File,
    /// The note that this process has left. It is locked, so that a dead server's can be told.
    note: Mutex<Option<File>>,
}

impl Folder {
    /// Locks the folder and returns its current generation, if it has one yet.
    pub fn open(path: &Path, access: Access) -> Result<(Self, Option<u64>)> {
        if !path.try_exists().map_err(Error::at(path))? {
            if access != Access::Create {
                return Err(Error::Missing(path.to_owned()));
            }
            fs::create_dir_all(path).map_err(Error::at(path))?;
            sync(&path.join(".."))?;
        }
        if !path.is_dir() {
            return Err(Error::NotAStore(path.to_owned()));
        }
        let lock = File::open(path).map_err(Error::at(path))?;
        match if access == Access::Read { lock.try_lock_shared() } else { lock.try_lock() } {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                return Err(Error::Locked { path: path.to_owned(), holder: read_holder(path) });
            }
            Err(TryLockError::Error(error)) => return Err(Error::at(path)(error)),
        }
        // Absolute, since a long-running program may change its working directory.
        let folder = Self { path: std::path::absolute(path)?, lock, note: Mutex::default() };
        let current = folder.read_marker(path)?;
        if current.is_none() {
            // A creation that was cut short leaves the first generation and no marker. Anything
            // more is someone's data, or a store that lost its marker.
            let unborn = |name: &String| *name == NEXT_MARKER || *name == format!("{GENERATION}0");
            if access != Access::Create || !folder.names()?.iter().all(unborn) {
                return Err(Error::NotAStore(path.to_owned()));
            }
        }
        Ok((folder, current))
    }

    fn read_marker(&self, shown: &Path) -> Result<Option<u64>> {
        let marker = self.path.join(MARKER);
        let bytes = match fs::read(&marker) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            other => other.map_err(Error::at(&marker))?,
        };
        let text = String::from_utf8_lossy(&bytes);
        let field = |name: &str| {
            let value = text.lines().find_map(|line| line.strip_prefix(name)?.trim().parse().ok());
            value.ok_or_else(|| Error::damaged(format!("{} names no {name}", marker.display())))
        };
        let found: u64 = field("format")?;
        if found > FORMAT_VERSION.into() {
            let found = found.try_into().unwrap_or(u32::MAX);
            return Err(Error::NewerFormat { path: shown.to_owned(), found });
        }
        field("generation").map(Some)
    }

    fn names(&self) -> Result<Vec<String>> {
        let entries = fs::read_dir(&self.path).map_err(Error::at(&self.path))?;
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn generation_path(&self, generation: u64) -> PathBuf {
        self.path.join(format!("{GENERATION}{generation}"))
    }

    /// Makes `generation` the current one, at once. [`Self::sync`] then makes that durable.
    pub fn switch_to(&self, generation: u64) -> Result<()> {
        let next = self.path.join(NEXT_MARKER);
        let write = || {
            let mut file = File::create(&next)?;
            write!(file, "format {FORMAT_VERSION}\ngeneration {generation}\n")?;
            file.sync_all()?;
            self.lock.sync_all()?;
            fs::rename(&next, self.path.join(MARKER))
        };
        write().map_err(Error::at(&next))
    }

    pub fn sync(&self) -> Result<()> {
        self.lock.sync_all().map_err(Error::at(&self.path))
    }

    /// Removes what an interrupted writer left: every generation but `current`.
    pub fn sweep(&self, current: Option<u64>) -> Result<()> {
        let keep = current.map(|generation| self.generation_path(generation));
        for name in self.names()? {
            let path = self.path.join(&name);
            if name.starts_with(GENERATION) && Some(&path) != keep.as_ref() {
                fs::remove_dir_all(&path).map_err(Error::at(&path))?;
            } else if name == NEXT_MARKER || name == HOLDER {
                fs::remove_file(&path).map_err(Error::at(&path))?;
            }
        }
        Ok(())
    }

    /// Leaves an address for those who find the store locked, or takes it back.
    pub fn announce(&self, url: Option<&str>) -> Result<()> {
        let (path, mut note) = (self.path.join(HOLDER), self.note.lock());
        let mut replace = || {
            if note.take().is_some() {
                fs::remove_file(&path)?;
            }
            let Some(url) = url else { return Ok(()) };
            let mut file = File::options().write(true).create(true).truncate(false).open(&path)?;
            // Another reading server may have announced itself; one address is enough.
            if file.try_lock().is_ok() {
                file.set_len(0)?;
                file.write_all(url.as_bytes())?;
                *note = Some(file);
            }
            Ok(())
        };
        replace().map_err(Error::at(&path))
    }
}

fn read_holder(path: &Path) -> Option<String> {
    let note = File::open(path.join(HOLDER)).ok()?;
    note.try_lock_shared().is_err().then(|| std::io::read_to_string(note).ok())?
}

fn sync(path: &Path) -> Result<()> {
    File::open(path).and_then(|file| file.sync_all()).map_err(Error::at(path))
}

/// Copies the files of a folder that nothing is writing, durably.
pub(crate) fn copy_files(from: &Path, to: &Path, pulse: Pulse<'_>) -> Result<()> {
    fs::create_dir(to).map_err(Error::at(to))?;
    for entry in fs::read_dir(from).map_err(Error::at(from))? {
        pulse()?;
        let entry = entry?;
        let target = to.join(entry.file_name());
        let mut copy = File::create(&target).map_err(Error::at(&target))?;
        let mut source = File::open(entry.path()).map_err(Error::at(&entry.path()))?;
        std::io::copy(&mut source, &mut copy)
            .and_then(|_| copy.sync_all())
            .map_err(Error::at(&target))?;
    }
    sync(to)
}

/// The size of the files under `path`. A file that vanishes meanwhile counts as nothing.
pub(crate) fn size_of(path: &Path) -> u64 {
    let entries = fs::read_dir(path).into_iter().flatten().flatten();
    entries
        .filter_map(|entry| {
            let metadata = entry.metadata().ok()?;
            Some(if metadata.is_dir() { size_of(&entry.path()) } else { metadata.len() })
        })
        .sum()
}
