use std::io;
use std::path::{Path, PathBuf};

/// The result of a storage operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Called now and then by long loops, which stop with its error.
pub type Pulse<'a> = &'a (dyn Fn() -> Result<()> + Sync);

/// Why a storage operation failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Nothing is at the path.
    #[error("there is no store at {}", .0.display())]
    Missing(PathBuf),
    /// Something else is at the path.
    #[error("{} is not an Asterism store", .0.display())]
    NotAStore(PathBuf),
    /// A later release wrote the store.
    #[error("{} has format version {found}; this release reads version {} and older", path.display(), crate::FORMAT_VERSION)]
    NewerFormat {
        /// The store's folder.
        path: PathBuf,
        /// The version it has.
        found: u32,
    },
    /// Another process holds the store in a way that excludes this one.
    #[error("{} is in use by {}", path.display(), match holder {
        Some(url) => format!("the server at {url}; give that URL in place of the folder"),
        None => "another process; readers can share a store, a writer needs it alone".to_owned(),
    })]
    Locked {
        /// The store's folder.
        path: PathBuf,
        /// The address that the holder announced.
        holder: Option<String>,
    },
    /// A write to a store that was opened for reading.
    #[error("the store is open for reading only")]
    ReadOnly,
    /// The ids are used up.
    #[error("the store is full: it holds at most 4.27 billion distinct terms")]
    Full,
    /// Stored bytes are not what was written.
    #[error("the store is damaged: {0}")]
    Damaged(String),
    /// A caller's check stopped the work, for this reason.
    #[error(transparent)]
    Interrupted(Box<dyn std::error::Error + Send + Sync>),
    /// The operating system refused.
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl Error {
    /// Reports damage to `what`.
    pub fn damaged(what: impl Into<String>) -> Self {
        Self::Damaged(what.into())
    }

    /// Adds the path that an I/O error is about.
    pub(crate) fn at(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::Io(io::Error::new(error.kind(), format!("{}: {error}", path.display())))
    }
}
