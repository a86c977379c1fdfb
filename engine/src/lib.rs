//! An on-disk RDF database that answers SPARQL, keywords, and both at once.
//!
//! Start from [`Store`]. It takes and returns the types of [`oxrdf`], and each verb has one method
//! and one options type, whose `Default` is the place to start.
//!
//! ```
//! use asterism::{LoadOptions, RankOptions, Source, Store};
//!
//! # let folder = tempfile::tempdir()?;
//! let store = Store::open_or_create(folder.path())?;
//! let data = "@prefix : <http://example.org/> .
//!     :Manhattan a :Film ; :director :Allen .
//!     :Allen :name 'Woody Allen' .";
//! store.load([Source::text(data)], &LoadOptions::default())?;
//!
//! let mut options = RankOptions::default();
//! options.k = 3;
//! for row in store.rank("SELECT ?film { ?film a :Film }", &["Woody Allen"], &options)?.results {
//!     println!("{} costs {}", row.bindings["film"], row.cost);
//! }
//! # Ok::<_, Box<dyn std::error::Error>>(())
//! ```

mod error;
mod fetch;
mod import;
mod limits;
mod load;
mod notes;
mod prefixes;
mod progress;
mod quads;
mod reason;
mod search;
mod serialize;
mod snapshot;
mod sparql;
mod stats;
mod store;
mod transaction;
mod write;

pub use error::{Error, Result, SyntaxError};
pub use fetch::{FetchRequest, Fetched, Fetcher};
pub use import::{ImportOptions, ImportReport};
pub use limits::{CancelHandle, Limits};
pub use load::{IndexSettings, LoadOptions, LoadReport, Source, read_text};
pub use oxrdf;
pub use oxrdfio::RdfFormat;
pub use prefixes::Prefixes;
pub use progress::{Progress, ProgressHandler};
pub use quads::{ExportOptions, Quads};
pub use reason::{ReasonOptions, ReasonReport};
pub use search::SearchStats;
pub use search::complete::{CompleteOptions, Completion};
pub use search::explore::Weights;
pub use search::facts::{Facts, FactsOptions};
pub use search::find::{Facets, FindOptions, FindResults, FoundEntity, RelationFacet};
pub use search::rank::{KeywordPath, RankOptions, RankResults, RankedRow, Strategy, Unmatched};
pub use search::segment::{Reading, Segment, SegmentKind};
pub use search::subgraph::{SearchOptions, Subgraph, TextResults};
pub use search::translate::{TranslateOptions, Translation};
pub use snapshot::{CheckOptions, Snapshot};
pub use sparesults::{QueryResultsFormat, QuerySolution};
pub use sparql::{
    AskAnswer, Dataset, Explanation, QueryOptions, QueryResults, Solutions, Triples, UpdateOptions,
    UpdateReport,
};
pub use stats::{IndexStats, PredicateUse, StarUse, Stats, StatsOptions};
pub use store::{Access, BackupOptions, RebuildOptions, RestoreOptions, Store, StoreOptions};
pub use transaction::Transaction;
