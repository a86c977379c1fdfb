//! Which runs there are, and the keys of their nodes.

use byteorder::{BigEndian, ByteOrder};

use crate::{Family, Tuple};

/// The runs of a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Run {
    /// Subject, predicate, object, graph.
    Spo,
    /// Predicate, object, subject, graph.
    Pos,
    /// Object, subject, predicate, graph.
    Osp,
    /// Predicate, subject, object, graph: the relation lists.
    Pso,
    /// Graph, subject, predicate, object, for named graphs only.
    Gspo,
    /// The named graphs, empty ones included.
    GraphNames,
    /// Vertex, predicate, triples out, triples in.
    Fans,
    /// Literal, number of words.
    Lengths,
    /// IRI, words in its local name, the same with camel case left whole.
    NameLengths,
    /// Subject, predicate, object, witness count.
    Witnesses,
}

impl Run {
    /// Every run, in the order of declaration.
    pub const ALL: [Self; 10] = [
        Self::Spo,
        Self::Pos,
        Self::Osp,
        Self::Pso,
        Self::Gspo,
        Self::GraphNames,
        Self::Fans,
        Self::Lengths,
        Self::NameLengths,
        Self::Witnesses,
    ];

    /// The byte that stands for the run on disk.
    pub(crate) fn tag(self) -> u8 {
        match self {
            Self::Spo => b's',
            Self::Pos => b'p',
            Self::Osp => b'o',
            Self::Pso => b'r',
            Self::Gspo => b'g',
            Self::GraphNames => b'n',
            Self::Fans => b'f',
            Self::Lengths => b'l',
            Self::NameLengths => b'm',
            Self::Witnesses => b'w',
        }
    }

    /// The family that holds the run.
    pub fn family(self) -> Family {
        match self {
            Self::Spo => Family::Spo,
            Self::Pos => Family::Pos,
            Self::Osp => Family::Osp,
            Self::Pso => Family::Relations,
            Self::Gspo | Self::GraphNames => Family::Graphs,
            Self::Fans | Self::Lengths | Self::NameLengths | Self::Witnesses => Family::Weights,
        }
    }

    pub(crate) fn key(self, level: u8, last: u128) -> [u8; 18] {
        let mut key = [0; 18];
        key[..2].copy_from_slice(&[self.tag(), level]);
        BigEndian::write_u128(&mut key[2..], last);
        key
    }
}

/// A run of quads, with the order of its columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Order {
    /// The run.
    pub run: Run,
    /// For each column, its place in a quad: subject 0, predicate 1, object 2, graph 3.
    pub places: [usize; 4],
}

impl Order {
    /// By subject.
    pub const SPO: Self = Self { run: Run::Spo, places: [0, 1, 2, 3] };
    /// By predicate, then object.
    pub const POS: Self = Self { run: Run::Pos, places: [1, 2, 0, 3] };
    /// By object.
    pub const OSP: Self = Self { run: Run::Osp, places: [2, 0, 1, 3] };
    /// By predicate, then subject.
    pub const PSO: Self = Self { run: Run::Pso, places: [1, 0, 2, 3] };
    /// By named graph.
    pub const GSPO: Self = Self { run: Run::Gspo, places: [3, 0, 1, 2] };
    /// All five.
    pub const ALL: [Self; 5] = [Self::SPO, Self::OSP, Self::POS, Self::PSO, Self::GSPO];

    /// Whether the run holds this quad.
    #[inline]
    pub fn holds(self, quad: Tuple) -> bool {
        self.run != Run::Gspo || quad[3] > crate::INFERRED_GRAPH
    }

    /// A quad as the run stores it.
    #[inline]
    pub fn tuple(self, quad: Tuple) -> Tuple {
        self.places.map(|place| quad[place])
    }

    /// The quad that a stored tuple stands for.
    #[inline]
    pub fn quad(self, tuple: Tuple) -> Tuple {
        let mut quad = [0; 4];
        for (place, id) in self.places.into_iter().zip(tuple) {
            quad[place] = id;
        }
        quad
    }
}
