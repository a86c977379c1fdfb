//! The benchmark. Each part prints Markdown tables, and compares within its own run.

mod chart;
mod find;
mod generate;
mod keywords;
mod machine;
mod measure;
mod peers;
mod race;
mod rank;
mod scale;
mod serving;
mod workload;
mod writes;

use std::path::PathBuf;

use asterism::Source;
use asterism_tests::Scratch;
use clap::{Parser, ValueEnum};

/// The allocator of the `asterism` program, so that calls made here cost what they cost there.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Part {
    /// Loading and SPARQL, beside Oxigraph and Virtuoso if they are installed
    Race,
    /// Two cores beside one, and a scan beside bare decoding
    Machine,
    /// `rank`, beside its baselines
    Rank,
    /// Commits and batches, in a small store and a large one
    Writes,
    /// How often `search` and `translate` are right; needs the outside data
    Quality,
    /// `search` and `translate`, beside plain backward search
    Keywords,
    /// `reason`, and `find` beside SPARQL; needs the outside data
    Find,
    /// A server with 64 clients and a writer
    Server,
    /// Disk and memory under steady inserts and deletes
    Churn,
    /// Hundreds of kills at random moments
    Crashes,
    /// A large generated graph beside one a tenth its size
    Scale,
    /// Only the queries of `scale`, on the store given with --store
    Queries,
    /// Only writes a generated graph, to the current folder
    Generate,
}

/// Measures Asterism. Without the outside data or --data, it works on a generated graph.
#[derive(Parser)]
struct Options {
    /// What to measure [default: the first eight]
    parts: Vec<Part>,
    /// RDF files to use in place of the DBpedia, Freebase and Wikidata excerpts
    #[arg(long, value_name = "FILE")]
    data: Vec<PathBuf>,
    /// A folder of .rq files to race with
    #[arg(long, value_name = "FOLDER")]
    queries: Option<PathBuf>,
    /// Draw the race's queries in this SVG file
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
    /// Race without the peers
    #[arg(long)]
    alone: bool,
    /// The triples of the large graph in `scale`, and of the graph of `generate`
    #[arg(long, default_value_t = 74_000_000)]
    triples: u64,
    /// The store that `queries` reads
    #[arg(long, value_name = "DB")]
    store: Option<PathBuf>,
    /// Only the queries of this kind, in `scale` and `queries`
    #[arg(long, value_parser = ["SPARQL", "rank", "search", "translate", "complete"])]
    verb: Option<String>,
    /// Show each query, not only the summaries
    #[arg(long)]
    verbose: bool,
}

/// What the parts work on.
struct Setting {
    options: Options,
    shared: Option<PathBuf>,
    folder: tempfile::TempDir,
}

impl Setting {
    /// Files of the outside data; without it, a generated graph of about `triples`.
    fn files(&self, names: &[&str], triples: u64) -> Outcome<Vec<PathBuf>> {
        match &self.shared {
            Some(shared) => Ok(names.iter().map(|name| shared.join("data").join(name)).collect()),
            None => Ok(vec![generate::file(self.folder.path(), triples)?]),
        }
    }

    fn real_files(&self) -> Outcome<Vec<PathBuf>> {
        if !self.options.data.is_empty() {
            return self.options.data.iter().map(|path| Ok(path.canonicalize()?)).collect();
        }
        self.files(&["dbpedia-en.nt.zst", "freebase.nt.zst", "wikidata.nt.zst"], 1_500_000)
    }
}

/// A store of these files, and their names for a heading.
fn load(files: &[PathBuf]) -> (Scratch, String) {
    let names = files.iter().filter_map(|path| path.file_name()?.to_str()?.split('.').next());
    (Scratch::of(files.iter().map(Source::path)), names.collect::<Vec<_>>().join(" + "))
}

fn crashes() {
    let mut table = measure::Table::new(
        "kill -9 at random moments",
        &["During", "Left the old store", "Left the new store"],
    );
    for (change, [old, new]) in asterism_tests::crashes::interrupt_changes(30_000, 25, "KILL", 7) {
        table.row([change.to_owned(), old.to_string(), new.to_string()]);
    }
    println!(
        "\nA server was killed 40 times; all {} acknowledged updates were there.",
        asterism_tests::crashes::kill_server(40, 7)
    );
}

fn main() -> Outcome {
    let setting = Setting {
        options: Options::parse(),
        shared: asterism_tests::shared("the real graphs"),
        folder: tempfile::tempdir()?,
    };
    let usual = [
        Part::Race,
        Part::Machine,
        Part::Rank,
        Part::Writes,
        Part::Quality,
        Part::Keywords,
        Part::Find,
        Part::Server,
    ];
    for part in if setting.options.parts.is_empty() { &usual[..] } else { &setting.options.parts } {
        match (part, &setting.shared) {
            (Part::Race, _) => race::run(&setting)?,
            (Part::Machine, _) => machine::run(&setting)?,
            (Part::Rank, _) => rank::run(&setting)?,
            (Part::Writes, _) => writes::run(&setting)?,
            (Part::Quality, Some(shared)) => keywords::quality(shared, setting.options.verbose)?,
            (Part::Keywords, _) => keywords::speed(&setting)?,
            (Part::Find, Some(shared)) => find::run(shared)?,
            (Part::Server, _) => serving::run(&setting)?,
            (Part::Churn, _) => writes::churn(&setting)?,
            (Part::Crashes, _) => crashes(),
            (Part::Scale, _) => scale::run(&setting)?,
            (Part::Queries, _) => scale::only_queries(&setting)?,
            (Part::Generate, _) => {
                println!("{}", generate::file(".".as_ref(), setting.options.triples)?.display())
            }
            (Part::Quality | Part::Find, None) => {
                eprintln!("{part:?} is left out: it needs the outside data.")
            }
        }
    }
    Ok(())
}
