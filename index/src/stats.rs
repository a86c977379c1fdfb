//! Exact counts, for the planner and for the weights of the searches.

use asterism_storage::bytes::{Reader, put_varint};
use asterism_storage::{DEFAULT_GRAPH, Edit, Error, Family, INFERRED_GRAPH, Id, Result, View};

use crate::{Direction, Fan};

const TOTALS: &[u8] = b"totals";
const INFERENCE: &[u8] = b"inference";
const PREDICATE: u8 = b'P';

/// Counts over the whole store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    /// Asserted quads.
    pub quads: u64,
    /// Those of them in named graphs.
    pub named: u64,
    /// Inferred triples.
    pub inferred: u64,
    /// Distinct asserted triples.
    pub triples: u64,
    /// Terms that are a subject or an object.
    pub vertices: u64,
    /// Terms that are a subject.
    pub subjects: u64,
    /// Terms that are an object.
    pub objects: u64,
    /// Predicates of asserted triples.
    pub predicates: u64,
    /// The sum of every vertex's squared degree, which is that of `deg(s) + deg(o)` over triples.
    pub degree_squares: u64,
    /// The sum over predicates of the square of the vertices that each touches.
    pub touch_squares: u64,
    /// Literals in the text index.
    pub literals: u64,
    /// Their words, with repeats.
    pub literal_words: u64,
    /// IRIs in the text index.
    pub names: u64,
    /// The words of their local names, with repeats.
    pub name_words: u64,
}

/// Counts for one predicate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PredicateStats {
    /// Asserted quads.
    pub quads: u64,
    /// Those of them in named graphs.
    pub named: u64,
    /// Inferred triples.
    pub inferred: u64,
    /// Distinct asserted triples.
    pub triples: u64,
    /// Their distinct subjects.
    pub subjects: u64,
    /// Their distinct objects.
    pub objects: u64,
    /// The vertices at either end; divided by all vertices, the predicate's salience.
    pub vertices: u64,
    /// The sums of the squared fans of subjects and of objects: the sizes of the self-joins.
    pub fan_squares: [u64; 2],
    /// For each direction, bit `k` says that the star of `k` such edges is kept.
    pub mined: [u64; 2],
}

/// Adds or takes away. Counts wrap so that the order of a batch's changes does not matter.
fn shift(count: &mut u64, by: u64, add: bool) {
    *count = if add { count.wrapping_add(by) } else { count.wrapping_sub(by) };
}

fn read_fields(bytes: &[u8], fields: &mut [&mut u64]) -> Result<()> {
    let mut input = Reader(bytes);
    for field in fields {
        **field = input.varint()?;
    }
    Ok(())
}

fn field_bytes(fields: &[&mut u64]) -> Vec<u8> {
    let mut bytes = Vec::new();
    fields.iter().for_each(|field| put_varint(&mut bytes, **field));
    bytes
}

impl Totals {
    fn fields(&mut self) -> [&mut u64; 14] {
        [
            &mut self.quads,
            &mut self.named,
            &mut self.inferred,
            &mut self.triples,
            &mut self.vertices,
            &mut self.subjects,
            &mut self.objects,
            &mut self.predicates,
            &mut self.degree_squares,
            &mut self.touch_squares,
            &mut self.literals,
            &mut self.literal_words,
            &mut self.names,
            &mut self.name_words,
        ]
    }

    /// The store's totals.
    pub fn read(view: &View) -> Result<Self> {
        let mut totals = Self::default();
        view.get(Family::Meta, TOTALS, |bytes| read_fields(bytes, &mut totals.fields()))?;
        Ok(totals)
    }

    pub(crate) fn write(mut self, edit: &mut Edit) {
        edit.set(Family::Meta, TOTALS, Some(&field_bytes(&self.fields())));
    }

    pub(crate) fn merge(&mut self, mut other: Self) {
        self.fields()
            .into_iter()
            .zip(other.fields())
            .for_each(|(own, other)| shift(own, *other, true));
    }

    /// Counts a vertex with these fans in or out.
    pub(crate) fn count_vertex(&mut self, fans: &[Fan], add: bool) {
        let degree = Fan::degree(fans);
        let has = |direction| u64::from(fans.iter().any(|fan| fan.size(direction) > 0));
        shift(&mut self.vertices, (degree > 0).into(), add);
        shift(&mut self.subjects, has(Direction::Out), add);
        shift(&mut self.objects, has(Direction::In), add);
        shift(&mut self.degree_squares, degree.wrapping_mul(degree), add);
    }

    /// Counts a predicate in or out.
    pub(crate) fn count_predicate(&mut self, stats: &PredicateStats, add: bool) {
        shift(&mut self.quads, stats.quads, add);
        shift(&mut self.named, stats.named, add);
        shift(&mut self.inferred, stats.inferred, add);
        shift(&mut self.triples, stats.triples, add);
        shift(&mut self.predicates, (stats.triples > 0).into(), add);
        shift(&mut self.touch_squares, stats.vertices.wrapping_mul(stats.vertices), add);
    }

    /// Counts an indexed term with this many words in or out.
    pub(crate) fn count_text(&mut self, literal: bool, words: u32, add: bool) {
        let (terms, total) = match literal {
            true => (&mut self.literals, &mut self.literal_words),
            false => (&mut self.names, &mut self.name_words),
        };
        shift(terms, 1, add);
        shift(total, words.into(), add);
    }
}

impl PredicateStats {
    fn fields(&mut self) -> [&mut u64; 11] {
        let ([out_squares, in_squares], [out_mined, in_mined]) =
            (&mut self.fan_squares, &mut self.mined);
        [
            &mut self.quads,
            &mut self.named,
            &mut self.inferred,
            &mut self.triples,
            &mut self.subjects,
            &mut self.objects,
            &mut self.vertices,
            out_squares,
            in_squares,
            out_mined,
            in_mined,
        ]
    }

    fn key(predicate: Id) -> Vec<u8> {
        [&[PREDICATE], &predicate.to_be_bytes()[..]].concat()
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut stats = Self::default();
        read_fields(bytes, &mut stats.fields())?;
        Ok(stats)
    }

    /// The counts for `predicate`; zeros if no quad has it.
    pub fn read(view: &View, predicate: Id) -> Result<Self> {
        Ok(view.get(Family::Meta, &Self::key(predicate), Self::from_bytes)?.unwrap_or_default())
    }

    /// Every predicate in use, by id.
    pub fn all(view: &View) -> Result<Vec<(Id, Self)>> {
        let mut all = Vec::new();
        view.for_each_with_prefix(Family::Meta, &[PREDICATE], |id, bytes| {
            let id = id.try_into().map_err(|_| Error::damaged("a predicate's key is malformed"))?;
            all.push((Id::from_be_bytes(id), Self::from_bytes(bytes)?));
            Ok(())
        })?;
        Ok(all)
    }

    pub(crate) fn write(mut self, predicate: Id, edit: &mut Edit) {
        let bytes = (self.quads + self.inferred > 0).then(|| field_bytes(&self.fields()));
        edit.set(Family::Meta, &Self::key(predicate), bytes.as_deref());
    }

    pub(crate) fn merge(&mut self, mut other: Self) {
        self.fields()
            .into_iter()
            .zip(other.fields())
            .for_each(|(own, other)| shift(own, *other, true));
    }

    /// Counts a quad of this graph in or out.
    pub(crate) fn count_quad(&mut self, graph: Id, add: bool) {
        let asserted = graph != INFERRED_GRAPH;
        shift(if asserted { &mut self.quads } else { &mut self.inferred }, 1, add);
        shift(&mut self.named, (asserted && graph != DEFAULT_GRAPH).into(), add);
    }

    /// Counts one vertex's fan of this predicate in or out.
    pub(crate) fn count_fan(&mut self, fan: &Fan, add: bool) {
        let [outgoing, incoming] = fan.sizes.map(u64::from);
        shift(&mut self.triples, outgoing, add);
        shift(&mut self.subjects, (outgoing > 0).into(), add);
        shift(&mut self.objects, (incoming > 0).into(), add);
        shift(&mut self.vertices, (outgoing + incoming > 0).into(), add);
        shift(&mut self.fan_squares[0], outgoing * outgoing, add);
        shift(&mut self.fan_squares[1], incoming * incoming, add);
    }
}

/// How the inferred triples stand to the asserted ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inference {
    /// None have been asked for.
    Absent,
    /// They follow from the asserted triples as they are.
    Current,
    /// The asserted triples have changed since.
    Stale,
}

impl Inference {
    /// The store's state.
    pub fn read(view: &View) -> Result<Self> {
        let parse =
            |bytes: &[u8]| Ok(if bytes == b"current" { Self::Current } else { Self::Stale });
        Ok(view.get(Family::Meta, INFERENCE, parse)?.unwrap_or(Self::Absent))
    }

    /// Stores the state.
    pub fn write(self, edit: &mut Edit) {
        let value = match self {
            Self::Absent => None,
            Self::Current => Some("current"),
            Self::Stale => Some("stale"),
        };
        edit.set(Family::Meta, INFERENCE, value.map(str::as_bytes));
    }
}
