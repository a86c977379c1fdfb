//! The commands that ask, and SPARQL updates.

use clap::Args;
use serde::Serialize;

use super::{Dataset, Db, Limits, Output, Reach, Text, negated, within};

/// What every command that takes SPARQL has.
#[derive(Args, Serialize)]
pub struct Sparql {
    #[command(flatten)]
    #[serde(skip)]
    pub db: Db,
    #[command(flatten)]
    #[serde(skip)]
    pub text: Text,
    #[command(flatten)]
    #[serde(flatten)]
    dataset: Dataset,
    #[command(flatten)]
    #[serde(skip)]
    pub reach: Reach,
    #[command(flatten)]
    #[serde(flatten)]
    limits: Limits,
}

#[derive(Args, Serialize)]
#[command(override_usage = "asterism query [OPTIONS] <DB> <QUERY | -f FILE>")]
pub struct Query {
    /// The format of the results; a table of triples is Turtle
    #[arg(long, default_value = "table", value_parser = ["table", "json", "tsv", "csv", "xml", "nt", "ttl", "nq", "trig", "rdf", "jsonld"])]
    #[serde(skip)]
    pub format: String,
    /// Run the query and show its plan, with estimated and actual rows and times
    #[arg(long)]
    #[serde(skip)]
    pub explain: bool,
    /// Evaluate the query as it is written, with no short cuts
    #[arg(long)]
    #[serde(rename = "optimize", serialize_with = "negated")]
    no_optimize: bool,
    #[command(flatten)]
    #[serde(flatten)]
    pub sparql: Sparql,
}

#[derive(Args, Serialize)]
#[command(override_usage = "asterism update [OPTIONS] <DB> <QUERY | -f FILE>")]
pub struct Update {
    #[command(flatten)]
    #[serde(flatten)]
    pub sparql: Sparql,
}

#[derive(Args, Serialize)]
#[command(override_usage = "asterism rank [OPTIONS] <DB> <QUERY | -f FILE> -w <KEYWORD>...")]
pub struct Rank {
    /// A keyword: words, a "quoted phrase", a prefix* or a fuzzy~ word; may be repeated
    #[arg(short = 'w', long, required = true, allow_hyphen_values = true)]
    keyword: Vec<String>,
    /// How many rows to show
    #[arg(short, default_value_t = 10)]
    k: usize,
    /// What a step costs
    #[arg(long, default_value = "specificity", value_parser = ["specificity", "salience", "hops"])]
    weights: String,
    /// What the worst match of a keyword costs, in ordinary steps; 0 turns that off
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = within(0.0, 1e6))]
    content_weight: f64,
    /// How to find the rows; the costs are the same
    #[arg(long, default_value = "auto", value_parser = ["auto", "backward", "exhaustive"])]
    strategy: String,
    /// Match the query from every vertex, without asking the star lists first
    #[arg(long)]
    #[serde(rename = "stars", serialize_with = "negated")]
    no_stars: bool,
    #[command(flatten)]
    #[serde(skip)]
    pub output: Output,
    #[command(flatten)]
    #[serde(flatten)]
    pub sparql: Sparql,
}

/// What `search` and `translate` have.
#[derive(Args, Serialize)]
pub struct Words {
    #[command(flatten)]
    #[serde(skip)]
    pub db: Db,
    /// Names of things, classes and predicates, or a question
    #[arg(value_name = "TEXT")]
    text: String,
    /// How many answers to show
    #[arg(short, default_value_t = 10)]
    k: usize,
    /// The most readings of the text that compete
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u8).range(1..65))]
    readings: u8,
    /// Search from every keyword with no pruning, as a baseline
    #[arg(long)]
    exhaustive: bool,
    #[command(flatten)]
    #[serde(skip)]
    pub output: Output,
    #[command(flatten)]
    #[serde(flatten)]
    limits: Limits,
}

#[derive(Args, Serialize)]
pub struct Search {
    /// What a triple weighs
    #[arg(long, default_value = "specificity", value_parser = ["specificity", "salience", "hops", "witness"])]
    weights: String,
    /// How much witness counts matter
    #[arg(long, value_name = "X", default_value_t = 0.3, value_parser = within(0.0, 1.0))]
    alpha: f64,
    #[command(flatten)]
    #[serde(flatten)]
    pub words: Words,
}

#[derive(Args, Serialize)]
pub struct Translate {
    /// Run each query, and show its answers
    #[arg(long)]
    run: bool,
    /// The most answers of each query [default: 10 in a table, all in JSON]
    #[arg(long, value_name = "N", requires = "run")]
    rows: Option<usize>,
    /// How much degree counts, against distance, in the order of the search
    #[arg(long, value_name = "X", default_value_t = 0.7, value_parser = within(0.0, 1.0))]
    mu: f64,
    /// The most steps in the path to one keyword
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u8).range(1..=32))]
    dmax: u8,
    #[command(flatten)]
    #[serde(flatten)]
    pub words: Words,
}

#[derive(Args, Serialize)]
#[command(override_usage = "asterism find [OPTIONS] <DB> <EXPRESSION | -f FILE>")]
#[command(mut_arg("text", |text| text.value_name("EXPRESSION").help("Such as: Film and \"war\" and (starring some Actor)")))]
pub struct Find {
    #[command(flatten)]
    #[serde(skip)]
    pub db: Db,
    #[command(flatten)]
    #[serde(skip)]
    pub text: Text,
    /// How many entities to show
    #[arg(short, default_value_t = 10)]
    k: usize,
    /// How many to pass over first
    #[arg(long, value_name = "N", default_value_t = 0)]
    offset: usize,
    /// Count the classes and relations of all the results
    #[arg(long)]
    facets: bool,
    /// Print a SPARQL query with the same answers
    #[arg(long)]
    pub sparql: bool,
    /// Leave out the triples that `reason` inferred
    #[arg(long)]
    #[serde(rename = "inferred", serialize_with = "negated")]
    no_inferred: bool,
    #[command(flatten)]
    #[serde(skip)]
    pub output: Output,
    #[command(flatten)]
    #[serde(flatten)]
    limits: Limits,
}

#[derive(Args, Serialize)]
pub struct Complete {
    #[command(flatten)]
    #[serde(skip)]
    pub db: Db,
    /// The words of a name; the last may be only its start
    prefix: String,
    /// How many names to show
    #[arg(short, default_value_t = 10)]
    k: usize,
    /// Only names of this kind
    #[arg(long, value_parser = ["entity", "class", "predicate"])]
    kind: Option<String>,
    #[command(flatten)]
    #[serde(skip)]
    pub output: Output,
    #[command(flatten)]
    #[serde(flatten)]
    limits: Limits,
}
