//! W3C's suites, run from their manifests against real stores.

mod manifest;
mod protocols;
mod sparql;
mod syntaxes;

use oxrdf::dataset::CanonicalizationAlgorithm;
use oxrdf::{Dataset, Quad};

/// Whether two sets of quads are the same but for the labels of their blank nodes.
pub fn same_quads(
    found: impl IntoIterator<Item = Quad>,
    expected: impl IntoIterator<Item = Quad>,
) -> Result<(), String> {
    let [found, expected] =
        [Dataset::from_iter(found), Dataset::from_iter(expected)].map(|mut dataset| {
            dataset.canonicalize(CanonicalizationAlgorithm::Unstable);
            dataset
        });
    if found == expected { Ok(()) } else { Err(format!("found\n{found}expected\n{expected}")) }
}

pub fn all_quads(store: &asterism::Store) -> Vec<Quad> {
    store.snapshot().quads(None, None, None, None).unwrap().map(Result::unwrap).collect()
}
