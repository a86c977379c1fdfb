//! What Asterism derives from its quads. Programs should use the `asterism` crate: this one is its
//! implementation and makes no promise of a stable API.
//!
//! There are two ways in, and they give the same indexes: [`build()`] fills a fresh stage from all
//! the quads, and [`apply`] changes some quads inside an edit. [`check()`] recomputes everything
//! slowly and compares.
//!
//! The indexes describe the *searched graph*: the distinct triples of all graphs, without the
//! inferred ones.

mod build;
mod check;
mod fans;
mod labels;
mod prominent;
mod settings;
pub mod stars;
mod stats;
pub mod text;
mod update;

pub use asterism_storage::Pulse;
pub use build::{BuildPlan, QuadSource, build};
pub use check::check;
pub use fans::{Direction, Edges, Fan, Fans, rdf_type};
pub use labels::Labels;
pub use prominent::Band;
pub use settings::Settings;
pub use stats::{Inference, PredicateStats, Totals};
pub use update::{Applied, apply};
