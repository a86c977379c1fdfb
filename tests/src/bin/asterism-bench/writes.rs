//! Small and batched writes, each synced, in a small store and in a large one.

use asterism::Store;
use asterism::oxrdf::vocab::{rdf, rdfs};
use asterism::oxrdf::{GraphName, Literal, NamedNode, Quad};

use crate::measure::{Table, once};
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
