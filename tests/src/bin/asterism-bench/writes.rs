//! Small and batched writes, each synced, in a small store and in a large one.

use asterism::oxrdf::vocab::{rdf, rdfs};
use asterism::oxrdf::{GraphName, Literal, NamedNode, Quad};
use asterism::{Source, Store, StoreOptions};
use asterism_tests::churn;

use crate::measure::{Table, memory_of, once};
use crate::workload::Walker;
use crate::{Outcome, Setting, load};

const COMMITS: usize = 900;
const BATCHES: usize = 5;
const BATCH: usize = 9000;

/// A third are members of the largest class, a third have the commonest words, and a third link
/// old entities from all over the store to new ones.
fn quads(store: &Store, count: usize) -> Outcome<Vec<Quad>> {
    let mut walker = Walker::new(store.snapshot(), 2);
    let class = store
        .stats(&Default::default())?
        .top_classes
        .first()
        .ok_or("the graph has no classes")?
        .0
        .clone();
    let known = (0..COMMITS).map(|_| walker.entity()).collect::<Outcome<Vec<_>>>()?;
    let quad = |number: usize| {
        let (new, old) = (
            NamedNode::new_unchecked(format!("urn:bench:{}", number / 3)),
            &known[number / 3 % known.len()],
        );
        Ok(match number % 3 {
            0 => Quad::new(new, rdf::TYPE, class.clone(), GraphName::DefaultGraph),
            1 => Quad::new(
                new,
                rdfs::LABEL,
                Literal::from(format!("{} edu {number}", walker.name(old)?)),
                GraphName::DefaultGraph,
            ),
            _ => Quad::new(old.clone(), rdfs::SEE_ALSO, new, GraphName::DefaultGraph),
        })
    };
    (0..count).map(quad).collect()
}

fn rate(store: &Store, quads: &[Quad], size: usize) -> Outcome<f64> {
    let commit = |quads: &[Quad]| {
        let mut transaction = store.transaction()?;
        quads.iter().try_for_each(|quad| transaction.insert(quad))?;
        transaction.commit().map(drop)
    };
    Ok(quads.len() as f64 * 1000.0 / once(|| quads.chunks(size).try_for_each(commit))?.1)
}

pub fn run(setting: &Setting) -> Outcome {
    let header = [
        "Store",
        "Load, s",
        "Bytes a triple",
        "Single-triple commits a second",
        "Batched triples a second",
    ];
    let (mut table, mut rates) = (Table::new("Writes", &header), Vec::new());
    for (file, triples) in [("lubm1.nt.zst", 100_000), ("lubm50.nt.zst", 6_600_000)] {
        let files = setting.files(&[file], triples)?;
        let ((store, name), time) = once(|| Outcome::Ok(load(&files)))?;
        let (size, quads) = (
            store.bytes() as f64 / store.snapshot().len()? as f64,
            quads(&store, COMMITS + BATCHES * BATCH)?,
        );
        let own = [rate(&store, &quads[..COMMITS], 1)?, rate(&store, &quads[COMMITS..], BATCH)?];
        table.figures(&name, [time / 1000.0, size].into_iter().chain(own));
        rates.push(own);
    }
    println!(
        "\nThe small store is {:.2} times as fast at commits, and {:.2} times at batches.",
        rates[0][0] / rates[1][0],
        rates[0][1] / rates[1][1]
    );
    Ok(())
}

/// Disk and memory are the most seen in each stretch, since both rise and fall with RocksDB's compactions.
pub fn churn(setting: &Setting) -> Outcome {
    steady(setting, "Steady inserts and deletes, of terms that come again", false)?;
    steady(setting, "The same with ever new terms, and `compact` after each stretch", true)
}

fn steady(setting: &Setting, title: &str, is_fresh: bool) -> Outcome {
    const ROUNDS: usize = 500;
    let (folder, mut options) = (tempfile::tempdir()?, StoreOptions::default());
    (options.access, options.cache) = (asterism::Access::Create, 64 << 20);
    let store = Store::open_with(folder.path(), &options)?;
    store.load(
        setting.files(&["lubm1.nt.zst"], 100_000)?.iter().map(Source::path),
        &Default::default(),
    )?;
    let mut table =
        Table::new(title, &["Commits", "Quads", "Terms", "Most MiB on disk", "Most MiB resident"]);
    for stretch in 0..10 {
        let (mut disk, mut memory) = (0.0, 0.0);
        for round in stretch * ROUNDS..(stretch + 1) * ROUNDS {
            churn::round(&store, round, is_fresh)?;
            disk = (store.bytes() as f64 / f64::from(1 << 20)).max(disk);
            memory = memory_of(std::process::id(), "VmRSS").unwrap_or(f64::NAN).max(memory);
        }
        let stats = store.stats(&Default::default())?;
        table.figures(
            &((stretch + 1) * ROUNDS).to_string(),
            [stats.quads as f64, stats.terms as f64, disk, memory],
        );
        if is_fresh {
            store.compact(&Default::default())?;
        }
    }
    Ok(())
}
