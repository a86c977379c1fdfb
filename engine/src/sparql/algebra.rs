//! A query's meaning: SPARQL's algebra with slots for variables and ids for terms.
//!
//! There is no projection. A subquery's own variables get slots that nothing outside it has, and
//! an expression is given only the variables that are in its scope.

use std::sync::Arc;

use asterism_index::text::Matches;
use asterism_storage::Id;

use super::batch::{Batch, Slot, Slots};
use super::expr::Code;
use crate::Result;

/// One position of a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Place {
    Const(Id),
    Var(Slot),
}

impl Place {
    pub fn slot(self) -> Option<Slot> {
        if let Self::Var(slot) = self { Some(slot) } else { None }
    }

    pub fn id(self) -> Option<Id> {
        if let Self::Const(id) = self { Some(id) } else { None }
    }

    /// The value in one row; `NO_ID` if there is none.
    #[inline]
    pub fn value(self, batch: &Batch, row: usize) -> Id {
        match self {
            Self::Const(id) => id,
            Self::Var(slot) => batch.get(slot, row),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct QuadPattern {
    /// Subject, predicate and object.
    pub places: [Place; 3],
    /// `None` is the default graph.
    pub graph: Option<Place>,
}

impl QuadPattern {
    /// Its variables, with repeats.
    pub fn slots(&self) -> impl Iterator<Item = Slot> + use<> {
        self.places.into_iter().chain(self.graph).filter_map(Place::slot)
    }

    pub fn repeats_a_variable(&self) -> bool {
        self.slots()
            .enumerate()
            .any(|(index, slot)| self.slots().take(index).any(|other| other == slot))
    }
}

/// A property path, with its inversions moved to the leaves.
#[derive(Clone, Debug)]
pub(crate) enum Path {
    Edge {
        predicate: Id,
        inverse: bool,
    },
    AnyBut {
        predicates: Vec<Id>,
        inverse: bool,
    },
    Sequence(Vec<Path>),
    Alternative(Vec<Path>),
    /// `?`, `+` or `*`: whether it may be taken no times, and whether more than once.
    Repeat {
        path: Box<Path>,
        zero: bool,
        many: bool,
    },
}

impl Path {
    pub fn reversed(&self) -> Self {
        match self {
            Self::Edge { predicate, inverse } => {
                Self::Edge { predicate: *predicate, inverse: !inverse }
            }
            Self::AnyBut { predicates, inverse } => {
                Self::AnyBut { predicates: predicates.clone(), inverse: !inverse }
            }
            Self::Sequence(paths) => {
                Self::Sequence(paths.iter().rev().map(Self::reversed).collect())
            }
            Self::Alternative(paths) => {
                Self::Alternative(paths.iter().map(Self::reversed).collect())
            }
            Self::Repeat { path, zero, many } => {
                Self::Repeat { path: Box::new(path.reversed()), zero: *zero, many: *many }
            }
        }
    }

    pub fn may_be_empty(&self) -> bool {
        match self {
            Self::Edge { .. } | Self::AnyBut { .. } => false,
            Self::Sequence(paths) => paths.iter().all(Self::may_be_empty),
            Self::Alternative(paths) => paths.iter().any(Self::may_be_empty),
            Self::Repeat { path, zero, .. } => *zero || path.may_be_empty(),
        }
    }

    /// The edges that the path can start with.
    pub fn first_edges(&self) -> Vec<&Self> {
        match self {
            Self::Edge { .. } | Self::AnyBut { .. } => vec![self],
            Self::Sequence(paths) => {
                let optional = paths.iter().take_while(|path| path.may_be_empty()).count();
                paths.iter().take(optional + 1).flat_map(Self::first_edges).collect()
            }
            Self::Alternative(paths) => paths.iter().flat_map(Self::first_edges).collect(),
            Self::Repeat { path, .. } => path.first_edges(),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct PathPattern {
    pub ends: [Place; 2],
    pub path: Arc<Path>,
    /// Always bound by the time the path is walked.
    pub graph: Option<Place>,
}

/// The literals that match a text query.
#[derive(Clone)]
pub(crate) struct TextPattern {
    pub literal: Slot,
    pub score: Option<Slot>,
    pub matches: Arc<Matches>,
    pub query: String,
}

/// Rows that do not come from the quads: `VALUES`, a `SERVICE` or a ranking.
#[derive(Clone)]
pub(crate) struct Table {
    pub label: String,
    pub slots: Vec<Slot>,
    pub rows: TableRows,
    /// The variable that the rows depend on, as in `SERVICE ?endpoint`.
    pub seed: Option<Slot>,
}

#[derive(Clone)]
pub(crate) enum TableRows {
    Given(Arc<Batch>),
    /// Made when first needed, from the row of seeds that the table depends on.
    Deferred {
        estimate: f64,
        make: Arc<MakeRows>,
    },
}

pub(crate) type MakeRows = dyn Fn(&Batch) -> Result<Batch> + Send + Sync;

#[derive(Clone)]
pub(crate) struct Expression {
    pub code: Arc<Code>,
    /// The variables that it depends on, those of its `EXISTS` patterns included.
    pub free: Slots,
    pub exists: Vec<Exists>,
}

/// An `EXISTS` pattern. It is evaluated before its expression, and binds `mark` where it holds.
#[derive(Clone)]
pub(crate) struct Exists {
    pub pattern: Pattern,
    pub correlated: Slots,
    pub mark: Slot,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Reduction {
    Count,
    Sum,
    Average,
    Min,
    Max,
    Sample,
    Concat(String),
}

#[derive(Clone, Debug)]
pub(crate) struct Aggregate {
    pub reduction: Reduction,
    /// The argument; `None` is `*`.
    pub input: Option<Slot>,
    /// For `DISTINCT`, the slots that are compared.
    pub distinct: Option<Vec<Slot>>,
    pub output: Slot,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct SortKey {
    pub slot: Slot,
    pub descending: bool,
}

/// An operation that needs all its input's rows.
#[derive(Clone, Debug)]
pub(crate) enum Modifier {
    Group {
        keys: Vec<Slot>,
        aggregates: Vec<Aggregate>,
    },
    /// Only the first `top` rows will be read.
    Order {
        keys: Vec<SortKey>,
        top: Option<usize>,
    },
    Distinct(Vec<Slot>),
    Slice {
        offset: usize,
        limit: Option<usize>,
    },
}

#[derive(Clone)]
pub(crate) enum Kind {
    Quad(QuadPattern),
    Path(PathPattern),
    Text(TextPattern),
    Table(Table),
    /// Parts in no order, and conditions on their join.
    Join(Vec<Pattern>, Vec<Expression>),
    Union(Vec<Pattern>),
    Optional {
        left: Box<Pattern>,
        right: Box<Pattern>,
        conditions: Vec<Expression>,
    },
    Minus {
        left: Box<Pattern>,
        right: Box<Pattern>,
        shared: Slots,
    },
    Extend {
        inner: Box<Pattern>,
        slot: Slot,
        value: Expression,
    },
    /// `inner` is evaluated once for each named graph that `name` can be, with `active` bound to it.
    InGraph {
        name: Place,
        active: Slot,
        inner: Box<Pattern>,
    },
    Modified(Box<Pattern>, Modifier),
}

#[derive(Clone)]
pub(crate) struct Pattern {
    pub kind: Kind,
    /// The slots that every solution binds.
    pub certain: Slots,
    /// The slots that a solution may bind.
    pub possible: Slots,
    /// The slots that appear anywhere in it.
    pub mentioned: Slots,
}

fn all<'a>(sets: impl IntoIterator<Item = &'a Slots>) -> Slots {
    sets.into_iter().flatten().copied().collect()
}

impl From<Kind> for Pattern {
    fn from(kind: Kind) -> Self {
        let leaf = |slots: Slots| (slots.clone(), slots, Slots::new());
        let (certain, possible, mut mentioned) = match &kind {
            Kind::Quad(quad) => leaf(quad.slots().collect()),
            Kind::Path(path) => {
                leaf(path.ends.into_iter().chain(path.graph).filter_map(Place::slot).collect())
            }
            Kind::Text(text) => leaf([text.literal].into_iter().chain(text.score).collect()),
            Kind::Table(table) => {
                let binds = |slot: &usize| matches!(&table.rows, TableRows::Given(rows) if rows.binds(*slot));
                (
                    table.slots.iter().copied().filter(binds).collect(),
                    table.slots.iter().copied().collect(),
                    Slots::from_iter(table.seed),
                )
            }
            Kind::Join(parts, filters) => (
                all(parts.iter().map(|part| &part.certain)),
                all(parts.iter().map(|part| &part.possible)),
                all(parts
                    .iter()
                    .map(|part| &part.mentioned)
                    .chain(filters.iter().map(|filter| &filter.free))),
            ),
            Kind::Union(parts) => (
                parts
                    .iter()
                    .map(|part| part.certain.clone())
                    .reduce(|a, b| &a & &b)
                    .unwrap_or_default(),
                all(parts.iter().map(|part| &part.possible)),
                all(parts.iter().map(|part| &part.mentioned)),
            ),
            Kind::Optional { left, right, conditions } => (
                left.certain.clone(),
                &left.possible | &right.possible,
                all([&left.mentioned, &right.mentioned]
                    .into_iter()
                    .chain(conditions.iter().map(|condition| &condition.free))),
            ),
            Kind::Minus { left, right, .. } => {
                (left.certain.clone(), left.possible.clone(), &left.mentioned | &right.mentioned)
            }
            Kind::Extend { inner, slot, value } => (
                inner.certain.clone(),
                &inner.possible | &[*slot].into(),
                &inner.mentioned | &value.free,
            ),
            Kind::InGraph { name, inner, .. } => {
                let name = Slots::from_iter(name.slot());
                (&inner.certain | &name, &inner.possible | &name, inner.mentioned.clone())
            }
            Kind::Modified(inner, Modifier::Group { keys, aggregates }) => {
                let keys = Slots::from_iter(keys.iter().copied());
                let outputs = aggregates.iter().map(|aggregate| aggregate.output).collect();
                (&inner.certain & &keys, &keys | &outputs, inner.mentioned.clone())
            }
            Kind::Modified(inner, Modifier::Distinct(slots)) => {
                let slots = Slots::from_iter(slots.iter().copied());
                (&inner.certain & &slots, &inner.possible & &slots, inner.mentioned.clone())
            }
            Kind::Modified(inner, _) => {
                (inner.certain.clone(), inner.possible.clone(), inner.mentioned.clone())
            }
        };
        mentioned.extend(&possible);
        Self { kind, certain, possible, mentioned }
    }
}

impl Pattern {
    /// The join of `parts`, flattened where that keeps every filter's meaning.
    pub fn join(parts: impl IntoIterator<Item = Self>) -> Self {
        let (mut flat, mut filters) = (Vec::new(), Vec::new());
        for part in parts {
            let is_settled = |filter: &Expression| {
                !filter.code.is_volatile && filter.free.is_subset(&part.certain)
            };
            match part.kind {
                Kind::Join(parts, own) if own.iter().all(is_settled) => {
                    flat.extend(parts);
                    filters.extend(own);
                }
                kind => flat.push(Self { kind, ..part }),
            }
        }
        if flat.len() == 1 && filters.is_empty() {
            flat.remove(0)
        } else {
            Kind::Join(flat, filters).into()
        }
    }

    /// The solutions for which `filter` holds. With `push` it moves down to where it is first decided.
    pub fn filter(mut self, filter: Expression, push: bool) -> Self {
        let decides = |part: &Self| {
            push && !filter.code.is_volatile
                && !filter.free.is_empty()
                && filter.free.is_subset(&part.certain)
        };
        let sink = |part: &mut Self| {
            let whole = std::mem::replace(part, Kind::Join(Vec::new(), Vec::new()).into());
            *part = whole.filter(filter.clone(), push);
        };
        match &mut self.kind {
            Kind::Join(_, filters) => filters.push(filter.clone()),
            Kind::Union(parts) if parts.iter().all(decides) => parts.iter_mut().for_each(sink),
            Kind::Optional { left, .. } | Kind::Minus { left, .. } if decides(left) => sink(left),
            Kind::Extend { inner, value, .. } if decides(inner) && !value.code.is_volatile => {
                sink(inner)
            }
            _ => return Kind::Join(vec![self], vec![filter]).into(),
        }
        self.mentioned.extend(filter.free);
        self
    }

    pub fn modified(self, modifier: Modifier) -> Self {
        Kind::Modified(Box::new(self), modifier).into()
    }

    /// The quad patterns that every solution matches.
    pub fn required_quads(&self) -> Vec<QuadPattern> {
        match &self.kind {
            Kind::Quad(quad) => vec![*quad],
            Kind::Join(parts, _) => parts.iter().flat_map(Self::required_quads).collect(),
            Kind::Optional { left: inner, .. }
            | Kind::Minus { left: inner, .. }
            | Kind::Extend { inner, .. } => inner.required_quads(),
            _ => Vec::new(),
        }
    }
}
