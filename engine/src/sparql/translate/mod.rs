//! From `spargebra`'s algebra to ours: variables get slots, terms get ids, scopes are settled.

mod expressions;
mod paths;
mod services;
mod text;

use std::sync::Arc;

use asterism_storage::{Id, NO_ID};
use foldhash::HashMap;
use oxiri::Iri;
use oxrdf::{Term, Variable};
use spargebra::algebra::{AggregateExpression, AggregateFunction, GraphPattern, OrderExpression};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

pub(crate) use services::{RankCall, Ranker};

use super::algebra::{
    Aggregate, Kind, Modifier, Pattern, Place, QuadPattern, Reduction, SortKey, Table, TableRows,
};
use super::batch::{Batch, Slot, Slots};
use super::context::Context;
use crate::{Error, Result};

/// The most triple patterns in a query.
const MOST_TRIPLES: usize = 1000;
/// The most levels of `OPTIONAL`, `MINUS`, `BIND` and the like, one on top of another.
const DEEPEST: usize = 1000;

/// A query's variables.
#[derive(Clone, Default)]
pub(crate) struct Variables {
    /// Each slot's name; empty for one that the query does not write.
    pub names: Vec<String>,
    /// How many places bind each slot. The ids of a slot with one are never compared with others.
    pub binders: Vec<u32>,
}

impl Variables {
    pub fn fresh(&mut self, name: &str) -> Slot {
        self.names.push(name.to_owned());
        self.binders.push(0);
        self.names.len() - 1
    }
}

pub(crate) struct Translator {
    context: Arc<Context>,
    base: Option<Iri<String>>,
    ranker: Ranker,
    pub variables: Variables,
    /// The names in scope. A blank node is a variable whose name starts with `_:`.
    scope: HashMap<String, Slot>,
    /// The slots that an enclosing `EXISTS` or `GRAPH` has bound.
    outer: Slots,
    /// The graph that patterns match in.
    graph: Option<Place>,
    triples: usize,
    depth: usize,
    /// Numbers each chain of `BIND`s, within which `BNODE` gives one node for one text.
    chain: u32,
}

impl Translator {
    pub fn new(context: &Arc<Context>, base: Option<Iri<String>>, ranker: Ranker) -> Self {
        Self {
            context: context.clone(),
            base,
            ranker,
            variables: Variables::default(),
            scope: HashMap::default(),
            outer: Slots::new(),
            graph: None,
            triples: 0,
            depth: 0,
            chain: 0,
        }
    }

    pub fn slot(&mut self, name: &str) -> Slot {
        if let Some(slot) = self.scope.get(name) {
            return *slot;
        }
        let slot = self.variables.fresh(name);
        self.scope.insert(name.to_owned(), slot);
        slot
    }

    /// The slot of a variable, at a place that binds it or that needs ids the store knows.
    pub fn binder(&mut self, name: &str) -> Slot {
        let slot = self.slot(name);
        self.variables.binders[slot] += 1;
        slot
    }

    /// A slot that the query does not name, and that several places may bind.
    fn hidden(&mut self) -> Slot {
        let slot = self.variables.fresh("");
        self.variables.binders[slot] = 2;
        slot
    }

    fn place(&mut self, term: &TermPattern) -> Result<Place> {
        Ok(match term {
            TermPattern::NamedNode(iri) => Place::Const(self.context.intern_term(iri)?),
            TermPattern::Literal(literal) => Place::Const(self.context.intern_term(literal)?),
            TermPattern::BlankNode(node) => Place::Var(self.binder(&node.to_string())),
            TermPattern::Variable(variable) => Place::Var(self.binder(variable.as_str())),
        })
    }

    fn named_place(&mut self, term: &NamedNodePattern) -> Result<Place> {
        self.place(&term.clone().into())
    }

    fn quad(&mut self, places: [Place; 3]) -> Result<Pattern> {
        self.triples += 1;
        if self.triples > MOST_TRIPLES {
            return Err(Error::TooLarge(format!(
                "the query has more than the limit of {MOST_TRIPLES} triple patterns"
            )));
        }
        Ok(Kind::Quad(QuadPattern { places, graph: self.graph }).into())
    }

    fn triple(&mut self, triple: &TriplePattern) -> Result<Pattern> {
        let places = [
            self.place(&triple.subject)?,
            self.named_place(&triple.predicate)?,
            self.place(&triple.object)?,
        ];
        self.quad(places)
    }

    /// Translates `pattern` with another set of names in scope.
    fn scoped(&mut self, scope: HashMap<String, Slot>, pattern: &GraphPattern) -> Result<Pattern> {
        let outside = std::mem::replace(&mut self.scope, scope);
        let inner = self.pattern(pattern);
        self.scope = outside;
        inner
    }

    pub fn pattern(&mut self, pattern: &GraphPattern) -> Result<Pattern> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(Error::TooLarge(format!(
                "the query stacks more than the limit of {DEEPEST} clauses"
            )));
        }
        self.context.budget.check()?;
        let translated = self.translate(pattern)?;
        self.chain += u32::from(!matches!(pattern, GraphPattern::Extend { .. }));
        self.depth -= 1;
        Ok(translated)
    }

    fn translate(&mut self, pattern: &GraphPattern) -> Result<Pattern> {
        Ok(match pattern {
            GraphPattern::Bgp { patterns } => self.basic(patterns)?,
            GraphPattern::Path { subject, path, object } => {
                let (ends, path) = ([self.place(subject)?, self.place(object)?], self.path(path)?);
                self.walk(ends, path)?
            }
            GraphPattern::Join { .. } => {
                let parts = leaves(pattern, |part| {
                    if let GraphPattern::Join { left, right } = part {
                        Some([left, right])
                    } else {
                        None
                    }
                });
                Pattern::join(
                    parts.into_iter().map(|part| self.pattern(part)).collect::<Result<Vec<_>>>()?,
                )
            }
            GraphPattern::Union { .. } => {
                let parts = leaves(pattern, |part| {
                    if let GraphPattern::Union { left, right } = part {
                        Some([left, right])
                    } else {
                        None
                    }
                });
                Kind::Union(
                    parts.into_iter().map(|part| self.pattern(part)).collect::<Result<_>>()?,
                )
                .into()
            }
            GraphPattern::LeftJoin { left, right, expression } => {
                let (left, mut right) = (Box::new(self.pattern(left)?), self.pattern(right)?);
                let mut conditions = Vec::new();
                for condition in
                    self.conjuncts(expression.as_ref(), &(&left.possible | &right.possible))?
                {
                    if self.context.optimize && condition.free.is_subset(&right.certain) {
                        right = right.filter(condition, true);
                    } else {
                        conditions.push(condition);
                    }
                }
                Kind::Optional { left, right: Box::new(right), conditions }.into()
            }
            GraphPattern::Minus { left, right } => {
                let (left, right) = (Box::new(self.pattern(left)?), Box::new(self.pattern(right)?));
                let mut shared = &left.possible & &right.possible;
                shared.retain(|slot| !self.variables.names[*slot].is_empty());
                Kind::Minus { left, right, shared }.into()
            }
            GraphPattern::Filter { expr, inner } => {
                let inner = self.pattern(inner)?;
                self.filter(inner, expr)?
            }
            GraphPattern::Extend { inner, variable, expression } => {
                let inner = Box::new(self.pattern(inner)?);
                let value = self.expression(expression, &inner.possible)?;
                Kind::Extend { inner, slot: self.binder(variable.as_str()), value }.into()
            }
            GraphPattern::Graph { name, inner } => self.in_graph(name, inner)?,
            GraphPattern::Values { variables, bindings } => {
                let slots: Vec<Slot> =
                    variables.iter().map(|variable| self.binder(variable.as_str())).collect();
                let mut rows = Batch::default();
                for row in bindings {
                    let ids = row.iter().map(|term| {
                        term.clone()
                            .map_or(Ok(NO_ID), |term| self.context.intern_term(&Term::from(term)))
                    });
                    rows.push(&slots, ids.collect::<Result<Vec<Id>>>()?);
                }
                values(slots, rows)
            }
            GraphPattern::Project { inner, variables } => {
                let scope = variables
                    .iter()
                    .map(|variable| (variable.as_str().to_owned(), self.slot(variable.as_str())));
                let scope = scope.collect();
                self.scoped(scope, inner)?
            }
            GraphPattern::Distinct { inner } => {
                let slots =
                    selected(inner).iter().map(|variable| self.slot(variable.as_str())).collect();
                self.pattern(inner)?.modified(Modifier::Distinct(slots))
            }
            GraphPattern::Reduced { inner } => self.pattern(inner)?,
            GraphPattern::OrderBy { inner, expression } => self.order(inner, expression)?,
            GraphPattern::Slice { inner, start, length } => {
                slice(self.pattern(inner)?, *start, *length)
            }
            GraphPattern::Group { inner, variables, aggregates } => {
                self.group(inner, variables, aggregates)?
            }
            GraphPattern::Service { name, inner, silent } => self.service(name, inner, *silent)?,
        })
    }

    fn in_graph(&mut self, name: &NamedNodePattern, inner: &GraphPattern) -> Result<Pattern> {
        let (name, around) = (self.named_place(name)?, (self.graph, self.outer.clone()));
        let is_simple = starts_with_triples(inner);
        let is_direct =
            is_simple && (name.id().is_some() || matches!(inner, GraphPattern::Bgp { .. }));
        let active = self.hidden();
        self.graph = Some(if is_direct { name } else { Place::Var(active) });
        self.outer.extend((!is_simple).then_some(active));
        let inner = self.pattern(inner)?;
        (self.graph, self.outer) = around;
        Ok(match name {
            _ if is_direct => inner,
            Place::Var(slot) if is_simple => self.alias(inner, active, slot),
            _ => Kind::InGraph { name, active, inner: Box::new(inner) }.into(),
        })
    }

    fn order(&mut self, inner: &GraphPattern, expressions: &[OrderExpression]) -> Result<Pattern> {
        let (mut inner, mut keys) = (self.pattern(inner)?, Vec::new());
        for key in expressions {
            let (OrderExpression::Asc(expression) | OrderExpression::Desc(expression)) = key;
            let slot;
            (inner, slot) = self.column_of(inner, expression)?;
            keys.push(SortKey { slot, descending: matches!(key, OrderExpression::Desc(_)) });
        }
        Ok(inner.modified(Modifier::Order { keys, top: None }))
    }

    fn group(
        &mut self,
        source: &GraphPattern,
        keys: &[Variable],
        calls: &[(Variable, AggregateExpression)],
    ) -> Result<Pattern> {
        // A grouped variable is a new one above the grouping, even if the subquery selects its name.
        let keys: Vec<(String, Slot)> =
            keys.iter().map(|key| (key.as_str().to_owned(), self.slot(key.as_str()))).collect();
        let above = std::mem::replace(&mut self.scope, keys.iter().cloned().collect());
        let mut inner = self.pattern(source)?;
        let mut aggregates = Vec::new();
        for (_, call) in calls {
            let (reduction, input, distinct) = match call {
                AggregateExpression::CountSolutions { distinct } => {
                    let named = self.scope.iter().filter(|(name, _)| !name.starts_with("_:"));
                    (
                        Reduction::Count,
                        None,
                        distinct.then(|| named.map(|(_, slot)| *slot).collect()),
                    )
                }
                AggregateExpression::FunctionCall { name, expr, distinct } => {
                    let slot;
                    (inner, slot) = self.column_of(inner, expr)?;
                    (reduction(name)?, Some(slot), distinct.then(|| vec![slot]))
                }
            };
            aggregates.push(Aggregate { reduction, input, distinct, output: 0 });
        }
        self.scope = above;
        for (aggregate, (output, _)) in aggregates.iter_mut().zip(calls) {
            aggregate.output = self.binder(output.as_str());
        }
        Ok(inner.modified(Modifier::Group {
            keys: keys.into_iter().map(|(_, slot)| slot).collect(),
            aggregates,
        }))
    }
}

fn reduction(function: &AggregateFunction) -> Result<Reduction> {
    Ok(match function {
        AggregateFunction::Count => Reduction::Count,
        AggregateFunction::Sum => Reduction::Sum,
        AggregateFunction::Avg => Reduction::Average,
        AggregateFunction::Min => Reduction::Min,
        AggregateFunction::Max => Reduction::Max,
        AggregateFunction::Sample => Reduction::Sample,
        AggregateFunction::GroupConcat { separator } => {
            Reduction::Concat(separator.clone().unwrap_or_else(|| " ".into()))
        }
        AggregateFunction::Custom(iri) => {
            return Err(Error::Invalid(format!("the aggregate {iri} is not known")));
        }
    })
}

fn values(slots: Vec<Slot>, rows: Batch) -> Pattern {
    Kind::Table(Table {
        label: "Values".into(),
        slots,
        rows: TableRows::Given(Arc::new(rows)),
        seed: None,
    })
    .into()
}

/// One row for each of `ids`.
fn one_of(slot: Slot, mut ids: Vec<Id>) -> Pattern {
    ids.sort_unstable();
    ids.dedup();
    values(vec![slot], Batch::of_len(ids.len()).with(slot, ids))
}

fn slice(mut inner: Pattern, offset: usize, limit: Option<usize>) -> Pattern {
    if let Kind::Modified(_, Modifier::Order { top, .. }) = &mut inner.kind {
        *top = limit.map(|limit| limit.saturating_add(offset));
    }
    inner.modified(Modifier::Slice { offset, limit })
}

/// The operands of a chain of one binary operator, in order.
fn leaves<'a, T>(root: &'a T, split: impl Fn(&'a T) -> Option<[&'a Box<T>; 2]>) -> Vec<&'a T> {
    let (mut pending, mut leaves) = (vec![root], Vec::new());
    while let Some(next) = pending.pop() {
        match split(next) {
            Some([left, right]) => pending.extend([&**right, &**left]),
            None => leaves.push(next),
        }
    }
    leaves
}

/// The variables that a query or a subquery selects.
pub(crate) fn selected(pattern: &GraphPattern) -> &[Variable] {
    match pattern {
        GraphPattern::Project { variables, .. } => variables,
        GraphPattern::Distinct { inner }
        | GraphPattern::Reduced { inner }
        | GraphPattern::Slice { inner, .. } => selected(inner),
        _ => &[],
    }
}

/// Whether every solution comes from a triple pattern, and nothing in it treats a graph as a
/// whole. The graph is then just one more variable of those patterns.
fn starts_with_triples(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Bgp { patterns } => {
            !patterns.is_empty() && !patterns.iter().any(text::is_search)
        }
        GraphPattern::Join { left, right }
        | GraphPattern::Union { left, right }
        | GraphPattern::LeftJoin { left, right, .. } => {
            starts_with_triples(left) && starts_with_triples(right)
        }
        GraphPattern::Filter { inner, .. } | GraphPattern::Extend { inner, .. } => {
            starts_with_triples(inner)
        }
        _ => false,
    }
}
