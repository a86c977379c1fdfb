//! Errors, sorted by what the caller should do next.

use std::path::PathBuf;
use std::time::Duration;
use std::{fmt, io};

/// The result of any operation on a store.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed. A failed write has changed nothing, unless the disk failed at the very
/// last sync: then it may have taken effect, whole.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A query, an expression or a file does not parse. Correct it.
    #[error(transparent)]
    Syntax(Box<SyntaxError>),
    /// The request is well formed but cannot be carried out as it stands. Correct it.
    #[error("{0}")]
    Invalid(String),
    /// The request is past a stated limit of size or nesting. Make it smaller.
    #[error("{0}")]
    TooLarge(String),
    /// The request would reach a file or a host that is not allowed.
    #[error("{0}")]
    Refused(String),
    /// The deadline passed. Ask for less, or allow more time.
    #[error("stopped after its time limit of {0:?}")]
    TimedOut(Duration),
    /// The memory budget, in bytes, ran out. Ask for less, or allow more.
    #[error("stopped at its memory budget of {:.1} MiB", *.0 as f64 / 1048576.0)]
    OutOfMemory(usize),
    /// The [`CancelHandle`](crate::CancelHandle) was used.
    #[error("cancelled")]
    Cancelled,
    /// Nothing is at the path.
    #[error("there is no store at {}", .0.display())]
    NoStore(PathBuf),
    /// Something else is at the path.
    #[error("{} is not an Asterism store", .0.display())]
    NotAStore(PathBuf),
    /// A later release wrote the store. Upgrade.
    #[error("{message}")]
    #[non_exhaustive]
    NewerFormat {
        /// The store's format version.
        version: u32,
        /// What to tell the user.
        message: String,
    },
    /// Another process holds the store. Wait, or go through its server.
    #[error("{message}")]
    #[non_exhaustive]
    Locked {
        /// The URL of the server that holds it, if one does.
        url: Option<String>,
        /// What to tell the user.
        message: String,
    },
    /// The store was opened for reading.
    #[error("the store is open for reading only")]
    ReadOnly,
    /// Stored bytes are not what was written. Restore a backup.
    #[error("the store is damaged: {0}")]
    Damaged(String),
    /// Another server failed, or gave an answer that cannot be read.
    #[error("{0}")]
    Remote(String),
    /// The operating system refused, as when the disk is full.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// What does not parse, and where.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub struct SyntaxError {
    /// The file's name, or what the text is, such as `query`.
    pub input: String,
    /// The line and the column in characters, both from 1, when they are known.
    pub position: Option<(u64, u64)>,
    /// The cause.
    pub message: String,
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.position {
            Some((line, column)) => {
                write!(f, "{}, line {line}, column {column}: {}", self.input, self.message)
            }
            None => write!(f, "{}: {}", self.input, self.message),
        }
    }
}

impl Error {
    pub(crate) fn syntax(
        input: &str,
        position: Option<(u64, u64)>,
        message: impl Into<String>,
    ) -> Self {
        let mut message = message.into();
        // A parser may quote a whole token, and a token may be megabytes long.
        if let Some((cut, _)) = message.char_indices().nth(400) {
            message.replace_range(cut.., "…");
        }
        Self::Syntax(Box::new(SyntaxError { input: input.to_owned(), position, message }))
    }

    /// A syntax error at a byte offset of `text`.
    pub(crate) fn syntax_at(
        input: &str,
        text: &str,
        offset: usize,
        message: impl Into<String>,
    ) -> Self {
        Self::syntax(input, Some(position_after((1, 1), &text.as_bytes()[..offset])), message)
    }

    /// Wraps the error for a trip through the layers below.
    pub(crate) fn into_interruption(self) -> asterism_storage::Error {
        asterism_storage::Error::Interrupted(Box::new(self))
    }
}

/// The line and column that follow `text`, which starts at `start`.
pub(crate) fn position_after(start: (u64, u64), text: &[u8]) -> (u64, u64) {
    let characters = |text: &[u8]| text.iter().filter(|&&byte| byte & 0xC0 != 0x80).count() as u64;
    match memchr::memrchr(b'\n', text) {
        Some(last) => (
            start.0 + memchr::memchr_iter(b'\n', text).count() as u64,
            1 + characters(&text[last + 1..]),
        ),
        None => (start.0, start.1 + characters(text)),
    }
}

#[doc(hidden)]
impl From<asterism_storage::Error> for Error {
    fn from(error: asterism_storage::Error) -> Self {
        use asterism_storage::Error as Below;
        match error {
            Below::Missing(path) => Self::NoStore(path),
            Below::NotAStore(path) => Self::NotAStore(path),
            Below::NewerFormat { found, .. } => {
                Self::NewerFormat { version: found, message: error.to_string() }
            }
            Below::Locked { ref holder, .. } => {
                Self::Locked { url: holder.clone(), message: error.to_string() }
            }
            Below::ReadOnly => Self::ReadOnly,
            Below::Full => Self::TooLarge(error.to_string()),
            Below::Damaged(what) => Self::Damaged(what),
            Below::Interrupted(cause) => {
                cause.downcast().map_or_else(|other| Self::Io(io::Error::other(other)), |own| *own)
            }
            Below::Io(error) => Self::Io(error),
        }
    }
}
