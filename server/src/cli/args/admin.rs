//! The commands that fill a store and look after it.

use std::path::PathBuf;

use clap::Args;
use serde::Serialize;

use super::{Db, Limits, Output, Reach, checked, iri, within};
use crate::api::params::parse_size;
use crate::api::sparql::rdf_format;

#[derive(Args, Serialize)]
#[command(next_help_heading = "Indexes")]
pub struct Indexes {
    /// Keep a larger star when this many vertices have it [default: 32]
    #[arg(long, value_name = "N")]
    star_support: Option<u64>,
    /// Keep it only if its list is at most this share of its parts' intersection [default: 0.7]
    #[arg(long, value_name = "X", value_parser = within(0.001, 0.999))]
    star_gamma: Option<f64>,
    /// The most edges in a star [default: 4]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..64))]
    star_size: Option<u8>,
    /// Treat this property as a label too; may be repeated. A load adds to those of the store, and
    /// a rebuild replaces them
    #[arg(long, value_name = "IRI", value_parser = iri)]
    label_property: Vec<String>,
    /// The threads to use [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    threads: Option<u16>,
}

#[derive(Args, Serialize)]
pub struct Load {
    #[command(flatten)]
    #[serde(skip)]
    pub db: Db,
    /// Files or folders, or - for standard input; plain, gzip, bzip2, zstd or xz
    #[arg(required = true, value_name = "FILE")]
    #[serde(skip)]
    pub files: Vec<PathBuf>,
    /// nt, nq, ttl, trig, rdf or jsonld [default: by each file's name and content]
    #[arg(long, value_name = "F", value_parser = checked(rdf_format))]
    format: Option<String>,
    /// The named graph for triples that name none
    #[arg(long, value_name = "IRI", value_parser = iri)]
    graph: Option<String>,
    /// Empty that graph, or the default graph, in the same step
    #[arg(long)]
    pub replace: bool,
    /// The base of relative IRIs [default: each file's URL]
    #[arg(long, value_name = "IRI", value_parser = iri)]
    base: Option<String>,
    /// Repair illegal IRIs and language tags, and skip statements that cannot be read
    #[arg(long)]
    pub lenient: bool,
    /// Where --lenient writes what it skips [default: a new file in the store's folder]
    #[arg(long, value_name = "FILE", requires = "lenient")]
    #[serde(skip)]
    pub rejects: Option<PathBuf>,
    /// The longest statement, and so the longest literal [default: 256M]
    #[arg(long, value_name = "SIZE", value_parser = checked(parse_size))]
    max_statement: Option<String>,
    #[command(flatten)]
    #[serde(skip)]
    pub reach: Reach,
    #[command(flatten)]
    #[serde(flatten)]
    indexes: Indexes,
    #[command(flatten)]
    #[serde(flatten)]
    limits: Limits,
}

#[derive(Args, Serialize)]
pub struct Stats {
    #[command(flatten)]
    #[serde(skip)]
    pub db: Db,
    /// How many predicates, classes and stars to list
    #[arg(short, default_value_t = 20)]
    k: usize,
    #[command(flatten)]
    #[serde(skip)]
    pub output: Output,
    #[command(flatten)]
    #[serde(flatten)]
    limits: Limits,
}

#[derive(Args, Serialize)]
pub struct Export {
    #[command(flatten)]
    #[serde(skip)]
    pub db: Db,
    /// nq, trig, jsonld, or for one graph nt, ttl or rdf
    #[arg(long, value_name = "F", default_value = "nq", value_parser = checked(rdf_format))]
    format: String,
    /// Write only this graph, as triples; `default` is the default graph
    #[arg(long, value_name = "IRI")]
    graph: Option<String>,
    #[command(flatten)]
    #[serde(flatten)]
    limits: Limits,
}

#[derive(Args, Serialize)]
pub struct Check {
    #[command(flatten)]
    #[serde(skip)]
    pub db: Db,
    #[command(flatten)]
    #[serde(flatten)]
    limits: Limits,
}

#[derive(Args, Serialize)]
pub struct Rebuild {
    #[command(flatten)]
    #[serde(skip)]
    pub db: Db,
    #[command(flatten)]
    #[serde(flatten)]
    indexes: Indexes,
    #[command(flatten)]
    #[serde(flatten)]
    limits: Limits,
}

#[derive(Args)]
pub struct Backup {
    #[command(flatten)]
    pub db: Db,
    /// A folder that is missing or empty
    pub folder: PathBuf,
}

#[derive(Args)]
pub struct Restore {
    /// The backup
    pub folder: PathBuf,
    /// The new store's folder, which must be missing or empty
    pub db: PathBuf,
}

#[derive(Args, Serialize)]
pub struct Reason {
    #[command(flatten)]
    #[serde(skip)]
    pub db: Db,
    /// Only remove the inferred triples
    #[arg(long)]
    pub clear: bool,
    #[command(flatten)]
    #[serde(flatten)]
    limits: Limits,
}

#[derive(Args, Serialize)]
pub struct Import {
    #[command(flatten)]
    #[serde(skip)]
    pub db: Db,
    /// Drop those that the store has, in the same step
    #[arg(long)]
    replace: bool,
    /// Skip bad rows
    #[arg(long)]
    lenient: bool,
    #[command(flatten)]
    #[serde(flatten)]
    limits: Limits,
}

#[derive(Args)]
pub struct Patterns {
    #[command(flatten)]
    pub import: Import,
    /// Tab-separated rows of a predicate and a phrase, or - for standard input
    pub file: PathBuf,
}

#[derive(Args)]
pub struct Witnesses {
    /// Count, for each triple, the pages that link to both its ends by this predicate
    #[arg(long, value_name = "PREDICATE", conflicts_with = "file")]
    pub links: Option<String>,
    #[command(flatten)]
    pub import: Import,
    /// Tab-separated rows of a subject, a predicate, an object and a count, or - for standard input
    #[arg(required_unless_present = "links")]
    pub file: Option<PathBuf>,
}

#[derive(Args)]
pub struct Serve {
    /// A store's folder
    pub db: PathBuf,
    #[command(flatten)]
    pub options: crate::http::Options,
}
