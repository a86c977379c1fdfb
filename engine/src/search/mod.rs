//! The four searches, and what they share.

pub(crate) mod complete;
pub(crate) mod explore;
pub(crate) mod facts;
pub(crate) mod find;
pub(crate) mod memo;
pub(crate) mod names;
pub(crate) mod rank;
mod relations;
pub(crate) mod segment;
mod sparql_text;
pub(crate) mod subgraph;
pub(crate) mod translate;

use std::time::Duration;

use asterism_storage::{Id, TermReader};
use oxrdf::Triple;

use crate::Result;
use crate::sparql::graphs::triple_of;

/// How much work a search took.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SearchStats {
    /// The vertices whose distance was settled, once for each keyword that reached them.
    pub settled: u64,
    /// How often the query was matched: once for each vertex that it was matched from, and once
    /// if it was evaluated whole.
    pub match_calls: u64,
    /// The time taken.
    pub elapsed: Duration,
}

fn decode_triples(triples: &[[Id; 3]], terms: &mut TermReader) -> Result<Vec<Triple>> {
    triples
        .iter()
        .map(|[s, p, o]| triple_of([terms.term(*s)?, terms.term(*p)?, terms.term(*o)?]))
        .collect()
}
