//! What the tests and the benchmark share: outside data, scratch stores and the built program.

pub mod churn;
pub mod crashes;
mod program;

use std::io::Write;
use std::path::{Path, PathBuf};

use asterism::{LoadOptions, QueryOptions, Source, Store};
pub use program::{Answer, Server, asterism, command, program, shell, succeed};
use tempfile::TempDir;

/// The manual's example program is run as a test.
#[cfg(doctest)]
#[doc = include_str!("../../docs/embedding.md")]
pub struct Manual;

/// The repository's root.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the crate is inside the workspace")
}

/// The folder of outside data: `ASTERISM_SHARED`, or `shared` beside the repository.
///
/// Without it, `user` is skipped with a notice; or fails, if `ASTERISM_REQUIRE_SHARED` is set.
pub fn shared(user: &str) -> Option<PathBuf> {
    let path =
        std::env::var_os("ASTERISM_SHARED").map_or_else(|| root().join("../shared"), PathBuf::from);
    if path.join("gold").is_dir() {
        return Some(path);
    }
    assert!(
        std::env::var_os("ASTERISM_REQUIRE_SHARED").is_none(),
        "{user} needs {}",
        path.display()
    );
    // Not `eprintln!`, which the test harness hides.
    let _ = writeln!(
        std::io::stderr(),
        "SKIPPED {user}: there is no outside data at {}",
        path.display()
    );
    None
}

/// A store in a folder that is removed with it.
pub struct Scratch {
    /// The store.
    pub store: Store,
    /// Its folder's parent.
    pub folder: TempDir,
}

impl Scratch {
    /// An empty store.
    pub fn empty() -> Self {
        let folder = tempfile::tempdir().expect("a temporary folder");
        Self {
            store: Store::open_or_create(folder.path().join("db")).expect("a new store"),
            folder,
        }
    }

    /// A store loaded from `sources`.
    pub fn of(sources: impl IntoIterator<Item = Source>) -> Self {
        let scratch = Self::empty();
        scratch.store.load(sources, &LoadOptions::default()).expect("the data loads");
        scratch
    }

    /// A store loaded from TriG, in which `:` and the usual prefixes are declared.
    pub fn of_text(text: &str) -> Self {
        Self::of([Source::text(format!("{PREFIXES}{text}"))])
    }

    /// The example graph.
    pub fn example() -> Self {
        Self::of([Source::path(root().join("examples/films.ttl"))])
    }
}

impl std::ops::Deref for Scratch {
    type Target = Store;

    fn deref(&self) -> &Store {
        &self.store
    }
}

/// Declarations that suit both Turtle and SPARQL.
pub const PREFIXES: &str = "PREFIX : <urn:x:> PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
    PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> PREFIX owl: <http://www.w3.org/2002/07/owl#>
    PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n";

/// The keyword queries that Ma, Lin, Yan and Zhao put to LUBM.
pub const LUBM_KEYWORDS: [&str; 6] = [
    "Lecturer6 Publication19",
    "Research5 Fullprofessor9 Publication17",
    "FullProfessor9 GraduateStudent0 Publication18 Lecturer6",
    "Department0 GraduateStudent1 Publication18 AssociateProfessor0",
    "Department12 FullProfessor0",
    "GraduateStudent0 Department0 GraduateCourse16",
];

/// One row as text: its terms as N-Triples with `urn:x:` cut to `:`, and `-` for an unbound one.
pub fn row_text<'a>(terms: impl IntoIterator<Item = Option<&'a asterism::oxrdf::Term>>) -> String {
    let cell = |term: Option<&asterism::oxrdf::Term>| {
        let text = term.map_or("-".to_owned(), ToString::to_string);
        let short = text.strip_prefix("<urn:x").and_then(|rest| rest.strip_suffix('>'));
        short.map_or_else(|| text.replace("http://www.w3.org/2001/XMLSchema#", ""), str::to_owned)
    };
    terms.into_iter().map(cell).collect::<Vec<_>>().join(" ")
}

/// The rows of a SELECT query, in the order given.
pub fn rows_with(
    store: &Store,
    query: &str,
    options: &QueryOptions,
) -> asterism::Result<Vec<String>> {
    let solutions = store.query(query, options)?.into_solutions().expect("a SELECT query");
    solutions.map(|row| Ok(row_text(row?.values().iter().map(Option::as_ref)))).collect()
}

/// The rows of a SELECT query, sorted.
pub fn rows(store: &Store, query: &str) -> Vec<String> {
    let mut rows = rows_with(store, query, &QueryOptions::default())
        .unwrap_or_else(|error| panic!("{error}\n{query}"));
    rows.sort();
    rows
}

/// The values of a file of JSON lines.
pub fn json_lines(path: &Path) -> Vec<serde_json::Value> {
    let text =
        std::fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    text.lines().map(|line| serde_json::from_str(line).expect("a line of JSON")).collect()
}
