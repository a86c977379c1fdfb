//! The command line's grammar. Each struct serialises to the parameters of its verb.

mod admin;
mod queries;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use serde::Serialize;

pub use self::admin::*;
pub use self::queries::*;

use crate::api::params::{parse_duration, parse_size};
use crate::fetch::AllowedHost;

/// An on-disk RDF database that answers SPARQL, keywords, and both at once
#[derive(Parser)]
#[command(
    name = "asterism",
    version,
    max_term_width = 100,
    after_help = "Exit status: 0 success, 1 failure, 2 wrong usage."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Load RDF files, and build every index; makes the store if there is none
    Load(Load),
    /// Run a SPARQL query
    Query(Query),
    /// Run a SPARQL update, as one transaction
    Update(Update),
    /// Rank the solutions of a SELECT query by how near they lie to keywords
    Rank(Rank),
    /// List the entities in a class expression that may have keywords for classes
    Find(Find),
    /// Find the cheapest subgraphs that connect what some text names
    Search(Search),
    /// Turn keywords or a question into SPARQL
    Translate(Translate),
    /// List the entities, classes and predicates whose names start so
    Complete(Complete),
    /// Serve SPARQL, the JSON API and the web page over HTTP
    Serve(Serve),
    /// Store the triples that follow from the store's ontologies
    Reason(Reason),
    /// Import other names for predicates, for search and translate
    Patterns(Patterns),
    /// Import or compute witness counts, for search
    Witnesses(Witnesses),
    /// Show what a store holds and what its indexes take
    Stats(Stats),
    /// Write a store's quads to standard output
    Export(Export),
    /// Verify checksums, and that every index agrees with the quads
    Check(Check),
    /// Rebuild every index from the quads, and mine the stars afresh
    Reindex(Rebuild),
    /// Reclaim space, that of terms which no quad uses included
    Compact(Rebuild),
    /// Copy a store, or a running server's store, to a new folder
    Backup(Backup),
    /// Verify a backup and make a store of it
    Restore(Restore),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    Man,
}

/// Checks an argument, and keeps its text for the verb to parse again.
fn checked<T, E: ToString>(
    parse: fn(&str) -> Result<T, E>,
) -> impl Fn(&str) -> Result<String, String> + Clone {
    move |text| parse(text).map(|_| text.to_owned()).map_err(|error| error.to_string())
}

fn iri(text: &str) -> Result<String, String> {
    let bare = text.strip_prefix('<').and_then(|text| text.strip_suffix('>')).unwrap_or(text);
    asterism::oxrdf::NamedNode::new(bare)
        .map(|iri| iri.into_string())
        .map_err(|error| format!("it is no absolute IRI: {error}"))
}

fn within(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        text.parse()
            .ok()
            .filter(|value| (least..=most).contains(value))
            .ok_or_else(|| format!("give a number from {least} to {most}"))
    }
}

#[derive(Args, Serialize)]
pub struct Db {
    /// A store's folder, or the URL of a running server (its token goes in ASTERISM_TOKEN)
    #[arg(value_name = "DB")]
    #[serde(skip)]
    pub location: PathBuf,
}

#[derive(Args, Serialize)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// Stop after this long, such as 30s
    #[arg(long, value_name = "TIME", value_parser = checked(parse_duration))]
    timeout: Option<String>,
    /// The memory budget [default: 4G]
    #[arg(long, value_name = "SIZE", value_parser = checked(parse_size))]
    pub memory: Option<String>,
}

#[derive(Args)]
pub struct Reach {
    /// Let LOAD, SERVICE and JSON-LD contexts fetch from this host; may be repeated
    #[arg(long, value_name = "HOST[:PORT]")]
    pub allow_host: Vec<AllowedHost>,
}

#[derive(Args)]
#[group(required = true, multiple = false)]
pub struct Text {
    /// The text; well-known prefixes, and those of the loaded files, need no declaration
    #[arg(value_name = "QUERY")]
    pub text: Option<String>,
    /// Read the text from a file, or from standard input if it is -
    #[arg(short, long, value_name = "FILE")]
    pub file: Option<PathBuf>,
}

fn negated<S: serde::Serializer>(flag: &bool, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bool(!flag)
}

#[derive(Args, Serialize)]
pub struct Dataset {
    /// Make the default graph the union of all graphs
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    union_default_graph: bool,
    /// Leave out the triples that `reason` inferred
    #[arg(long)]
    #[serde(rename = "inferred", serialize_with = "negated")]
    no_inferred: bool,
    /// The base of relative IRIs
    #[arg(long, value_name = "IRI", value_parser = iri)]
    base: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Layout {
    Table,
    Json,
}

#[derive(Args)]
pub struct Output {
    /// A table for people, or JSON for programs
    #[arg(long, value_enum, default_value = "table")]
    pub format: Layout,
}
