//! What a load takes and what it reports.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use asterism_index::Settings;
use asterism_index::stars::MOST_EDGES;
use oxrdf::{GraphName, NamedNode};
use oxrdfio::RdfFormat;

use crate::{Error, Limits, ProgressHandler, Result};

/// Something to load. Its compression is known by its first bytes, and its syntax by its name or
/// else its content.
pub struct Source(pub(super) Origin, pub(super) Option<RdfFormat>);

pub(super) enum Origin {
    Path(PathBuf),
    Reader(String, Box<dyn Read + Send>),
}

impl Source {
    /// A file, or a folder, which stands for the RDF files anywhere under it.
    pub fn path(path: impl Into<PathBuf>) -> Self {
        Self(Origin::Path(path.into()), None)
    }

    /// A stream. `name` is used in messages, and its extension as a hint of the syntax.
    pub fn reader(name: impl Into<String>, reader: impl Read + Send + 'static) -> Self {
        Self(Origin::Reader(name.into(), Box::new(reader)), None)
    }

    /// Declares this source's syntax, in place of detecting it.
    pub fn with_format(self, format: impl Into<Option<RdfFormat>>) -> Self {
        Self(self.0, format.into())
    }

    /// Text held in memory.
    pub fn text(text: impl Into<String>) -> Self {
        Self::reader("text", std::io::Cursor::new(text.into()))
    }
}

impl From<PathBuf> for Source {
    fn from(path: PathBuf) -> Self {
        Self::path(path)
    }
}

impl From<&Path> for Source {
    fn from(path: &Path) -> Self {
        Self::path(path)
    }
}

/// Changes to how a store is indexed. What is `None` stays as it is.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct IndexSettings {
    /// The vertices that must have a larger star for it to be kept; 32 in a new store.
    pub star_support: Option<u64>,
    /// `γmax`: a star is kept when its list is at most this share of the intersection of its
    /// parts' lists. Above 0 and below 1; 0.7 in a new store.
    pub star_gamma: Option<f64>,
    /// The most edges in a star, from 1 to 63; 4 in a new store.
    pub star_size: Option<u8>,
    /// Properties that give labels, beside the well-known ones. A load adds these to the store's, and
    /// a rebuild puts them in their place.
    pub label_properties: Option<Vec<NamedNode>>,
}

impl IndexSettings {
    pub(super) fn over(&self, old: &Settings) -> Result<Settings> {
        let labels = self
            .label_properties
            .as_ref()
            .map(|all| all.iter().map(|iri| iri.as_str().to_owned()).collect());
        let new = Settings {
            star_support: self.star_support.unwrap_or(old.star_support),
            star_gamma: self.star_gamma.unwrap_or(old.star_gamma),
            star_size: self.star_size.unwrap_or(old.star_size),
            label_properties: labels.unwrap_or_else(|| old.label_properties.clone()),
        };
        if !(new.star_gamma > 0.0 && new.star_gamma < 1.0) {
            return Err(Error::Invalid("the star ratio γmax must lie above 0 and below 1".into()));
        }
        if !(1..=MOST_EDGES).contains(&new.star_size) {
            return Err(Error::Invalid(format!("the star size must be from 1 to {MOST_EDGES}")));
        }
        Ok(new)
    }
}

/// Options for [`Store::load`](crate::Store::load).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LoadOptions {
    /// The syntax of every source, in place of detecting it.
    pub format: Option<RdfFormat>,
    /// Where triples go that name no graph.
    pub graph: GraphName,
    /// Empties `graph` first, in the same step.
    pub replace: bool,
    /// Refuses statements that name a graph of their own.
    pub triples_only: bool,
    /// The base of relative IRIs. Without it, a file's own URL is.
    pub base: Option<NamedNode>,
    /// Repairs illegal IRIs and language tags and skips unreadable statements, in place of failing.
    pub lenient: bool,
    /// Where a lenient load writes the statements that it skipped. It is made only if there are any.
    pub rejects: Option<PathBuf>,
    /// The most bytes in one statement, and so in one literal; 256 MiB by default.
    pub max_statement: usize,
    /// How to index. A change rebuilds the whole store.
    pub index: IndexSettings,
    /// How many threads parse and sort; one for each core by default.
    pub threads: Option<usize>,
    /// The time and memory allowed.
    pub limits: Limits,
    /// Told how far the load has come.
    pub progress: ProgressHandler,
}

impl Default for LoadOptions {
    fn default() -> Self {
        Self {
            format: None,
            graph: GraphName::DefaultGraph,
            replace: false,
            triples_only: false,
            base: None,
            lenient: false,
            rejects: None,
            max_statement: 256 << 20,
            index: IndexSettings::default(),
            threads: None,
            limits: Limits::default(),
            progress: ProgressHandler::default(),
        }
    }
}

impl LoadOptions {
    pub(super) fn replaced(&self) -> Option<&GraphName> {
        self.replace.then_some(&self.graph)
    }
}

/// What a load did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LoadReport {
    /// The files and streams read.
    pub files: u64,
    /// The quads read, repeats included.
    pub read: u64,
    /// How many more quads the store has than before.
    pub added: u64,
    /// The quads in the store now.
    pub quads: u64,
    /// The terms that a lenient load repaired, by kind.
    pub repaired: BTreeMap<String, u64>,
    /// The statements that a lenient load skipped, by kind.
    pub skipped: BTreeMap<String, u64>,
    /// What the user should know, such as a base IRI that was assumed.
    pub warnings: Vec<String>,
    /// The time taken.
    pub elapsed: Duration,
}
