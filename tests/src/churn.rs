//! Steady writes: a window of records that slides along for ever.

use asterism::oxrdf::vocab::{rdf, rdfs};
use asterism::oxrdf::{GraphName, Literal, NamedNode, Quad, Term};
use asterism::{Result, Store};

/// The rounds whose records are in the store at one time.
pub const WINDOW: usize = 20;
const RECORDS: usize = 50;
/// After this many rounds the IRIs and the literals come again, in other triples.
pub const CYCLE: usize = 3 * WINDOW + 1;

fn quads(round: usize, is_fresh: bool) -> impl Iterator<Item = Quad> {
    let iri = |name: String| NamedNode::new_unchecked(format!("urn:churn:{name}"));
    (round * RECORDS..(round + 1) * RECORDS).flat_map(move |record| {
        let [own, other] =
            [record, record * 7919 + round / CYCLE].map(|number| number % (CYCLE * RECORDS));
        let facts: [(_, Term); 3] = [
            (rdf::TYPE, iri(format!("class{}", record % 7)).into()),
            (
                rdfs::LABEL,
                Literal::from(format!("record number {}", if is_fresh { record } else { other }))
                    .into(),
            ),
            (rdfs::SEE_ALSO, iri(other.to_string()).into()),
        ];
        facts.map(|(predicate, object)| {
            Quad::new(iri(own.to_string()), predicate, object, GraphName::DefaultGraph)
        })
    })
}

/// One commit, which adds some records and deletes those of [`WINDOW`] rounds before. With
/// `is_fresh`, no label ever comes again.
pub fn round(store: &Store, round: usize, is_fresh: bool) -> Result<()> {
    let mut transaction = store.transaction()?;
    round
        .checked_sub(WINDOW)
        .into_iter()
        .flat_map(|old| quads(old, is_fresh))
        .try_for_each(|quad| transaction.remove(&quad))?;
    quads(round, is_fresh).try_for_each(|quad| transaction.insert(&quad))?;
    transaction.commit().map(drop)
}
