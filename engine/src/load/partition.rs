//! Partitions: quads on disk with ids that are local to them, and the sorted terms of those ids.
//!
//! This is how the dictionary stays inside the memory budget. A worker numbers terms in a table of
//! its own and, when that is full, writes it out and starts another.

use std::hash::BuildHasher;
use std::path::Path;

use asterism_storage::bytes::head;
use asterism_storage::sort::{Segment, Spill};
use asterism_storage::{INFERRED_GRAPH, Id, Tuple, term};
use hashbrown::HashTable;
use oxrdf::{GraphNameRef, TermRef, TripleRef};

use crate::Result;

/// Local ids start above the two graph markers, which stand for themselves.
pub(super) const FIRST_LOCAL: Id = INFERRED_GRAPH + 1;

/// A term's role: some tuple has it.
const PRESENT: u8 = 1;
/// A term's role: it is the subject, predicate or object of an asserted quad.
const ASSERTED: u8 = 2;

pub(super) struct Partition {
    /// Records from a term's key to its local id and role, by key.
    pub terms: Segment,
    /// One more than the greatest local id.
    pub id_end: usize,
    pub quads: Segment,
    pub quad_count: u64,
    /// Witness counts, and the names of graphs as `[graph, 0, 0, 0]`.
    pub extras: Segment,
}

/// A term record's local id, and whether an asserted triple has the term.
pub(super) fn read_term_record(value: &[u8]) -> (Id, bool) {
    (Id::from_le_bytes([value[0], value[1], value[2], value[3]]), value[4] & ASSERTED != 0)
}

/// One worker's maker of partitions.
pub(super) struct Encoder {
    keys: String,
    /// Where each key ends in `keys`, after a leading zero.
    ends: Vec<usize>,
    roles: Vec<u8>,
    /// Each key's index, with the half of its hash that lets the table grow without the key.
    table: HashTable<(u32, u32)>,
    hasher: foldhash::fast::RandomState,
    budget: usize,
    quad_count: u64,
    spills: [Spill; 3],
    partitions: Vec<Partition>,
    key: String,
    /// The quads taken so far, in all partitions.
    pub total: u64,
}

fn spread(half: u32) -> u64 {
    u64::from(half) << 32 | u64::from(half)
}

impl Encoder {
    pub fn new(scratch: &Path, budget: usize) -> Result<Self> {
        Ok(Self {
            keys: String::new(),
            ends: vec![0],
            roles: Vec::new(),
            table: HashTable::new(),
            hasher: Default::default(),
            // A larger table is slower, as it leaves the processor's caches, and saves little.
            budget: budget.min(256 << 20),
            quad_count: 0,
            spills: [Spill::new(scratch)?, Spill::new(scratch)?, Spill::new(scratch)?],
            partitions: Vec::new(),
            key: String::new(),
            total: 0,
        })
    }

    #[inline]
    fn key_at(&self, index: u32) -> &[u8] {
        &self.keys.as_bytes()[self.ends[index as usize]..self.ends[index as usize + 1]]
    }

    /// The local id of a key. A key that is new to this partition must first pass `is_valid`.
    #[inline]
    pub fn term_if(&mut self, key: &str, is_valid: impl FnOnce() -> bool) -> Option<Id> {
        let half = (self.hasher.hash_one(key) >> 32) as u32;
        let same =
            |&(index, other): &(u32, u32)| other == half && self.key_at(index) == key.as_bytes();
        if let Some((index, _)) = self.table.find(spread(half), same) {
            return Some(index + FIRST_LOCAL);
        }
        if !is_valid() {
            return None;
        }
        let index = self.roles.len() as u32;
        self.keys.push_str(key);
        self.ends.push(self.keys.len());
        self.roles.push(0);
        self.table.insert_unique(spread(half), (index, half), |(_, half)| spread(*half));
        Some(index + FIRST_LOCAL)
    }

    pub fn term(&mut self, key: &str) -> Id {
        self.term_if(key, || true).unwrap_or_default()
    }

    /// The local id of a parsed term. A blank node's label is put in the file's `scope`.
    pub fn parsed_term(&mut self, term: TermRef<'_>, scope: &str) -> Id {
        let mut key = std::mem::take(&mut self.key);
        key.clear();
        term::push_key(term, &mut key);
        if term.is_blank_node() {
            key.insert_str(1, scope);
        }
        let id = self.term(&key);
        self.key = key;
        id
    }

    /// The graph column for a graph's name.
    pub fn graph(&mut self, graph: GraphNameRef<'_>, scope: &str) -> Id {
        match graph {
            GraphNameRef::NamedNode(iri) => self.parsed_term(iri.into(), scope),
            GraphNameRef::BlankNode(node) => self.parsed_term(node.into(), scope),
            GraphNameRef::DefaultGraph => asterism_storage::DEFAULT_GRAPH,
        }
    }

    pub fn parsed_triple(&mut self, triple: TripleRef<'_>, graph: Id, scope: &str) -> Result<()> {
        let [subject, predicate, object] =
            [triple.subject.into(), triple.predicate.into(), triple.object]
                .map(|term| self.parsed_term(term, scope));
        self.quad([subject, predicate, object, graph])
    }

    #[inline]
    fn mark(&mut self, ids: &[Id], role: u8) {
        for index in ids.iter().filter_map(|id| id.checked_sub(FIRST_LOCAL)) {
            self.roles[index as usize] |= role;
        }
    }

    /// Takes a quad of local ids.
    #[inline]
    pub fn quad(&mut self, quad: Tuple) -> Result<()> {
        self.mark(&quad[..3], if quad[3] == INFERRED_GRAPH { PRESENT } else { PRESENT | ASSERTED });
        self.mark(&quad[3..], PRESENT);
        self.quad_count += 1;
        self.total += 1;
        Ok(self.spills[1].push_tuple(quad)?)
    }

    /// Takes a tuple whose first three columns are local ids or zero.
    pub fn extra(&mut self, tuple: Tuple) -> Result<()> {
        self.mark(&tuple[..3], PRESENT);
        Ok(self.spills[2].push_tuple(tuple)?)
    }

    /// Ends the partition if it is past the budget. That voids the local ids given so far.
    pub fn spill_if_full(&mut self) -> Result<()> {
        // The keys may be about to double, and sorting them takes an index.
        if 2 * self.keys.len() + 56 * self.roles.len() > self.budget {
            self.spill()
        } else {
            Ok(())
        }
    }

    fn spill(&mut self) -> Result<()> {
        let present = (0..self.roles.len() as u32).filter(|&index| self.roles[index as usize] != 0);
        let mut order: Vec<(u64, u32)> = present.map(|index| (0, index)).collect();
        self.sort(&mut order, 0);
        for (_, index) in order {
            let [a, b, c, d] = (index + FIRST_LOCAL).to_le_bytes();
            let key =
                &self.keys.as_bytes()[self.ends[index as usize]..self.ends[index as usize + 1]];
            self.spills[0].push_record(key, &[a, b, c, d, self.roles[index as usize]])?;
        }
        let [terms, quads, extras] = self.spills.each_mut().map(Spill::end_segment);
        let (id_end, quad_count) =
            (self.roles.len() + FIRST_LOCAL as usize, std::mem::take(&mut self.quad_count));
        self.partitions.push(Partition {
            terms: terms?,
            id_end,
            quads: quads?,
            quad_count,
            extras: extras?,
        });
        self.keys.clear();
        self.ends.truncate(1);
        self.roles.clear();
        self.table.clear();
        Ok(())
    }

    /// Sorts keys that agree in their first `depth` bytes, eight bytes at a time: IRIs share long
    /// prefixes, which plain comparisons would read again and again.
    fn sort(&self, order: &mut [(u64, u32)], depth: usize) {
        if order.len() < 16 || depth > 256 {
            return order.sort_unstable_by(|a, b| self.key_at(a.1).cmp(self.key_at(b.1)));
        }
        for (next, index) in order.iter_mut() {
            *next = head(self.key_at(*index).get(depth..).unwrap_or_default());
        }
        order.sort_unstable_by_key(|(next, _)| *next);
        order.chunk_by_mut(|a, b| a.0 == b.0).for_each(|same| self.sort(same, depth + 8));
    }

    pub fn finish(mut self) -> Result<Vec<Partition>> {
        if !self.roles.is_empty() {
            self.spill()?;
        }
        Ok(self.partitions)
    }
}
