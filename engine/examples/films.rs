//! Loads the example graph, changes it, and asks it in five ways.
//!
//! ```sh
//! cargo run --example films -- examples/films.ttl
//! ```

use asterism::oxrdf::{GraphNameRef, NamedNodeRef, QuadRef};
use asterism::{
    FindOptions, LoadOptions, QueryOptions, RankOptions, ReasonOptions, SearchOptions, Source,
    Store, TranslateOptions,
};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let file = std::env::args().nth(1).ok_or("give the path of films.ttl")?;
    let folder = tempfile::tempdir()?;
    let store = Store::open_or_create(folder.path())?;
    store.load([Source::path(file)], &LoadOptions::default())?;

    let mut transaction = store.transaction()?;
    transaction.insert(QuadRef::new(
        NamedNodeRef::new("http://example.org/films/Goldfinger")?,
        NamedNodeRef::new("http://example.org/films/setIn")?,
        NamedNodeRef::new("http://example.org/films/London")?,
        GraphNameRef::DefaultGraph,
    ))?;
    transaction.commit()?;
    store.reason(&ReasonOptions::default())?;

    // One snapshot, so that all the answers are of one moment.
    let snapshot = store.snapshot();
    let query = "SELECT ?film { ?film :setIn :London }";
    for row in snapshot.query(query, &QueryOptions::default())?.into_solutions().ok_or("no rows")? {
        println!("set in London: {}", row?["film"]);
    }
    for row in snapshot.rank(query, &["James Bond"], &RankOptions::default())?.results {
        println!("near James Bond: {} at cost {}", row.bindings["film"], row.cost);
    }
    for found in
        snapshot.find("Director and won some 'golden globe'", &FindOptions::default())?.results
    {
        println!("a director with a Golden Globe: {}", found.label);
    }
    for subgraph in
        snapshot.search("bogart bergman", &SearchOptions::default())?.results.iter().take(1)
    {
        subgraph.triples.iter().for_each(|triple| println!("between Bogart and Bergman: {triple}"));
    }
    for translation in snapshot
        .translate("Hitchcock directed genre", &TranslateOptions::default())?
        .results
        .iter()
        .take(1)
    {
        println!("{}", translation.sparql);
    }
    Ok(())
}
