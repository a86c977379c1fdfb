//! The storage layer of Asterism. Programs should use the `asterism` crate: this one is its
//! implementation and makes no promise of a stable API.
//!
//! Three structures sit on one ordered key-value store:
//!
//! - a [`Run`] is a sorted set of tuples of four ids, read with a [`Cursor`];
//! - the dictionary maps terms to ids and back ([`View::id_of`], [`TermReader`]);
//! - a posting list is a named set of ids ([`View::postings`]).
//!
//! Readers take a [`View`], which never changes. The one writer takes a [`WriteGuard`] and either
//! commits an [`Edit`] or builds a [`Stage`] and publishes it. `docs/format.md` gives the bytes.

pub mod bytes;
mod codec;
mod dictionary;
mod edit;
mod error;
mod folder;
mod id;
mod kv;
mod large_edit;
mod list_changes;
mod postings;
mod run;
pub mod sort;
mod state;
mod storage;
mod view;

pub use codec::{Order, Run, gallop};
pub use dictionary::{DictionaryBuilder, TermReader, term};
pub use edit::Edit;
pub use error::{Error, Pulse, Result};
pub use folder::{Access, FORMAT_VERSION};
pub use id::{DEFAULT_GRAPH, INFERRED_GRAPH, Id, NO_ID, Tuple};
pub use kv::{Family, TableWriter};
pub use large_edit::LargeEdit;
pub use postings::{PostingChanges, PostingsBuilder};
pub use run::{Change, Cursor, Rows, RunBuilder, RunSize};
pub use storage::{Stage, Storage, WriteGuard};
pub use view::{Scan, View};
