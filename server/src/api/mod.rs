//! The verbs, from named parameters to JSON. An answer's `warnings` are for people.

pub mod admin;
mod browse;
pub mod json;
pub mod params;
mod rank;
pub mod sparql;
mod stats;
mod words;

use asterism::{Limits, ProgressHandler, Result, Store};
use serde_json::Value;

pub use params::Params;
pub use stats::stats;

/// One request.
pub struct Call {
    pub store: Store,
    pub params: Params,
    /// The most that the request may use.
    pub limits: Limits,
    pub progress: ProgressHandler,
}

/// A verb that answers in JSON.
#[derive(Clone, Copy)]
pub struct Verb {
    /// Its name under `/api/`.
    pub name: &'static str,
    pub run: fn(Call) -> Result<Value>,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Query,
    /// Reads the whole store, so it has no default deadline.
    Audit,
    Update,
    /// Changes the store in bulk, and has no default deadline.
    Change,
}

pub const VERBS: &[Verb] = &[
    Verb { name: "rank", run: rank::rank, kind: Kind::Query },
    Verb { name: "find", run: browse::find, kind: Kind::Query },
    Verb { name: "search", run: words::search, kind: Kind::Query },
    Verb { name: "translate", run: words::translate, kind: Kind::Query },
    Verb { name: "complete", run: words::complete, kind: Kind::Query },
    Verb { name: "facts", run: browse::facts, kind: Kind::Query },
    Verb { name: "labels", run: browse::labels, kind: Kind::Query },
    Verb { name: "explain", run: sparql::explain, kind: Kind::Query },
    Verb { name: "stats", run: stats, kind: Kind::Query },
    Verb { name: "prefixes", run: stats::prefixes, kind: Kind::Query },
    Verb { name: "check", run: admin::check, kind: Kind::Audit },
    Verb { name: "update", run: sparql::update, kind: Kind::Update },
    Verb { name: "reason", run: admin::reason, kind: Kind::Change },
    Verb { name: "count_witnesses", run: admin::count_witnesses, kind: Kind::Change },
    Verb { name: "reindex", run: admin::reindex, kind: Kind::Change },
    Verb { name: "compact", run: admin::reindex, kind: Kind::Change },
];

pub fn verb(name: &str) -> Option<Verb> {
    VERBS.iter().copied().find(|verb| verb.name == name)
}
