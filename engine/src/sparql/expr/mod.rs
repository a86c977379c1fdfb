//! Compiled expressions and their evaluation.

mod arithmetic;
mod casts;
mod functions;
mod order;
mod value;

use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use asterism_storage::{Id, NO_ID};
use oxiri::Iri;
use roaring::RoaringBitmap;
use spargebra::algebra::Function;

pub(crate) use arithmetic::Arithmetic;
pub(crate) use casts::is_cast;
pub(crate) use order::{Rank, ids_are_ordered};
pub(crate) use value::{Value, Xsd};

use super::batch::{Batch, Slot};
use super::context::{Context, Reader};
use crate::{Error, Result};

/// A node of an expression. A variable is an index into [`Code::inputs`].
#[derive(Clone, Debug, Default)]
pub(crate) enum Expr {
    /// A variable that nothing in scope binds.
    #[default]
    Unbound,
    /// A term's key, and its id if it is an IRI.
    Const(String, Option<Id>),
    Xsd(Xsd),
    Var(usize),
    Bound(usize),
    Member(usize, Arc<RoaringBitmap>),
    /// For a literal with a sorted id, whether that is in `ranges`; for any other term, `otherwise`.
    Ranged {
        input: usize,
        ranges: Vec<Range<Id>>,
        otherwise: Box<Expr>,
    },
    Or(Vec<Expr>),
    And(Vec<Expr>),
    Not(Box<Expr>),
    Equal([Box<Expr>; 2]),
    SameTerm([Box<Expr>; 2]),
    /// Holds for this order, and for equality if the flag is set.
    Compare([Box<Expr>; 2], Ordering, bool),
    In(Box<Expr>, Vec<Expr>),
    Arithmetic([Box<Expr>; 2], Arithmetic),
    /// Unary minus if the flag is set, else unary plus.
    Sign(Box<Expr>, bool),
    If(Vec<Expr>),
    Coalesce(Vec<Expr>),
    Call(Function, Vec<Expr>),
}

/// A whole expression.
#[derive(Debug, Default)]
pub(crate) struct Code {
    pub root: Expr,
    /// The slots that it reads, each with whether it needs the term and not just the id.
    pub inputs: Vec<(Slot, bool)>,
    /// Whether it can give different values for the same inputs.
    pub is_volatile: bool,
    pub text: String,
    pub base: Option<Iri<String>>,
    /// Expressions of one chain see the same rows in the same order.
    pub chain: u32,
}

/// What functions need beside their arguments.
struct Environment {
    context: Arc<Context>,
    code: Arc<Code>,
    regexes: RefCell<functions::Regexes>,
    /// The number of rows seen.
    row: u64,
    /// Set when a text would not fit the memory budget.
    overflowed: Cell<bool>,
}

/// The inputs in one row; an unbound one has an empty key.
struct Row<'a> {
    ids: &'a [Id],
    keys: &'a [&'a str],
    environment: &'a Environment,
}

/// `||` if `decisive` is true and `&&` if it is false: one decisive operand outweighs any error.
fn connect(operands: impl Iterator<Item = Option<bool>>, decisive: bool) -> Option<bool> {
    let mut result = Some(!decisive);
    for operand in operands {
        match operand {
            Some(value) if value == decisive => return operand,
            Some(_) => {}
            None => result = None,
        }
    }
    result
}

impl Expr {
    /// The value; `None` is SPARQL's error.
    fn value<'a>(&'a self, row: &Row<'a>) -> Option<Value<'a>> {
        match self {
            Self::Unbound => None,
            Self::Const(key, _) => Some(Value::of_key(key)),
            Self::Xsd(value) => Some(Value::Xsd(*value)),
            Self::Var(input) => (row.ids[*input] != NO_ID).then(|| Value::of_key(row.keys[*input])),
            Self::Arithmetic([a, b], operator) => {
                a.value(row)?.xsd()?.apply(*operator, b.value(row)?.xsd()?).map(Value::Xsd)
            }
            Self::Sign(a, negate) => a
                .value(row)?
                .number()
                .and_then(|a| if *negate { a.negate() } else { Some(a) })
                .map(Value::Xsd),
            Self::If(parts) => {
                parts.get(if parts.first()?.truth(row)? { 1 } else { 2 })?.value(row)
            }
            Self::Coalesce(parts) => parts.iter().find_map(|part| part.value(row)),
            Self::Call(function, arguments) => functions::call(function, arguments, row),
            _ => self.truth(row).map(Value::from),
        }
    }

    fn truth<'a>(&'a self, row: &Row<'a>) -> Option<bool> {
        match self {
            Self::Bound(input) => Some(row.ids[*input] != NO_ID),
            Self::Member(input, ids) => {
                (row.ids[*input] != NO_ID).then(|| ids.contains(row.ids[*input]))
            }
            Self::Ranged { otherwise, .. } => otherwise.truth(row),
            Self::Or(parts) => connect(parts.iter().map(|part| part.truth(row)), true),
            Self::And(parts) => connect(parts.iter().map(|part| part.truth(row)), false),
            Self::Not(inner) => inner.truth(row).map(|value| !value),
            Self::Equal([a, b]) => a.value(row)?.equals(&b.value(row)?),
            Self::SameTerm([a, b]) => Some(a.value(row)?.key() == b.value(row)?.key()),
            Self::Compare([a, b], wanted, or_equal) => {
                let order = a.value(row)?.compare(&b.value(row)?)?;
                Some(order == Some(*wanted) || (*or_equal && order == Some(Ordering::Equal)))
            }
            Self::In(needle, choices) => {
                let needle = needle.value(row);
                connect(
                    choices.iter().map(|choice| needle.as_ref()?.equals(&choice.value(row)?)),
                    true,
                )
            }
            _ => self.value(row)?.truth(),
        }
    }

    /// The truth, where the ids alone decide it and it is no error.
    #[inline]
    fn truth_of_ids(&self, ids: &[Id], context: &Context) -> Option<bool> {
        let stored = |expr: &Self| match expr {
            Self::Var(input) => {
                Some(ids[*input]).filter(|&id| id != NO_ID && context.is_stored(id))
            }
            Self::Const(_, id) => id.filter(|&id| context.is_stored(id)),
            _ => None,
        };
        let equal = |a: &Self, b: &Self| {
            let (a, b) = (stored(a)?, stored(b)?);
            (!context.view.is_literal(a) || !context.view.is_literal(b)).then_some(a == b)
        };
        match self {
            Self::Bound(input) => Some(ids[*input] != NO_ID),
            Self::Ranged { input, ranges, .. } => {
                let id = Some(ids[*input])
                    .filter(|&id| id < context.view.sorted_end() && context.view.is_literal(id))?;
                Some(ranges.iter().any(|range| range.contains(&id)))
            }
            Self::Or(parts) => {
                connect(parts.iter().map(|part| part.truth_of_ids(ids, context)), true)
            }
            Self::And(parts) => {
                connect(parts.iter().map(|part| part.truth_of_ids(ids, context)), false)
            }
            Self::Not(inner) => inner.truth_of_ids(ids, context).map(|value| !value),
            Self::Equal([a, b]) => equal(a, b),
            Self::SameTerm([a, b]) => Some(stored(a)? == stored(b)?),
            Self::In(needle, choices) => {
                connect(choices.iter().map(|choice| equal(needle, choice)), true)
            }
            Self::Call(Function::IsLiteral, arguments) => {
                Some(context.view.is_literal(stored(arguments.first()?)?))
            }
            _ => None,
        }
    }
}

const REMEMBERED: usize = 4096;

/// Evaluates one expression over batches.
pub(crate) struct Evaluator {
    environment: Environment,
    readers: Vec<Reader>,
    ids: Vec<Id>,
    /// For an expression of one input: recent inputs with their results.
    memo: Vec<(Id, Id)>,
}

impl Evaluator {
    pub fn new(context: &Arc<Context>, code: &Arc<Code>) -> Self {
        let environment = Environment {
            context: context.clone(),
            code: code.clone(),
            regexes: RefCell::default(),
            row: 0,
            overflowed: Cell::new(false),
        };
        Self {
            environment,
            readers: code.inputs.iter().map(|_| context.reader()).collect(),
            ids: Vec::new(),
            memo: Vec::new(),
        }
    }

    /// Calls `emit` with each row's result, which `of_ids` or else `of_row` gives.
    #[inline]
    fn for_each(
        &mut self,
        batch: &Batch,
        of_ids: impl Fn(&Expr, &[Id], &Context) -> Option<Id>,
        mut of_row: impl for<'a> FnMut(&'a Expr, &Row<'a>) -> Result<Id>,
        mut emit: impl FnMut(usize, Id),
    ) -> Result<()> {
        let (code, context) = (self.environment.code.clone(), self.environment.context.clone());
        if code.inputs.len() == 1 && !code.is_volatile && batch.len > 64 && context.optimize {
            self.memo.resize(REMEMBERED, (Id::MAX, 0));
        }
        let columns: Vec<&[Id]> = code.inputs.iter().map(|(slot, _)| batch.column(*slot)).collect();
        self.ids.resize(columns.len(), NO_ID);
        for index in 0..batch.len {
            for (id, column) in self.ids.iter_mut().zip(&columns) {
                *id = column.get(index).copied().unwrap_or(NO_ID);
            }
            let memo = self
                .ids
                .first()
                .and_then(|&id| Some((id, self.memo.get_mut(id as usize % REMEMBERED)?)));
            let known = memo.as_ref().and_then(|(id, memo)| (memo.0 == *id).then_some(memo.1));
            if let Some(result) = known.or_else(|| of_ids(&code.root, &self.ids, &context)) {
                emit(index, result);
                continue;
            }
            // One row can be slow, with a long text or a hard pattern.
            if self.environment.row.is_multiple_of(64) {
                context.budget.check()?;
            }
            self.environment.row += 1;
            let (mut few, mut many) = ([""; 4], Vec::new());
            let keys = few.get_mut(..columns.len()).unwrap_or_else(|| {
                many.resize(columns.len(), "");
                &mut many
            });
            for (((key, reader), &id), (_, decoded)) in
                keys.iter_mut().zip(&mut self.readers).zip(&self.ids).zip(&code.inputs)
            {
                if *decoded && id != NO_ID {
                    *key = reader.key(id)?;
                }
            }
            let result =
                of_row(&code.root, &Row { ids: &self.ids, keys, environment: &self.environment })?;
            if self.environment.overflowed.get() {
                return Err(Error::OutOfMemory(context.budget.memory()));
            }
            if let Some((id, memo)) = memo {
                *memo = (id, result);
            }
            emit(index, result);
        }
        Ok(())
    }

    /// The rows in which the expression is true.
    pub fn select(&mut self, batch: &Batch) -> Result<Vec<u32>> {
        let mut rows = Vec::with_capacity(batch.len);
        self.for_each(
            batch,
            |root, ids, context| {
                root.truth_of_ids(ids, context).filter(|_| context.optimize).map(Id::from)
            },
            |root, row| Ok((root.truth(row) == Some(true)).into()),
            |index, holds| rows.extend((holds == 1).then_some(index as u32)),
        )?;
        Ok(rows)
    }

    /// The value in each row, unbound where it is an error. For `private`, see [`Context::intern`].
    pub fn column(&mut self, batch: &Batch, private: bool) -> Result<Vec<Id>> {
        let (mut column, mut key) = (Vec::with_capacity(batch.len), String::new());
        self.for_each(
            batch,
            |root, ids, context| match root {
                Expr::Var(input) => {
                    Some(ids[*input]).filter(|&id| private || context.is_stored(id))
                }
                _ => None,
            },
            |root, row| {
                let Some(value) = root.value(row) else { return Ok(NO_ID) };
                value.write_key(&mut key);
                row.environment.context.intern(&key, private)
            },
            |_, id| column.push(id),
        )?;
        Ok(column)
    }
}
