//! The batch executor: one operator for each step of a plan.

mod access;
mod count;
mod group;
mod hash_join;
mod intersect;
mod nested;
mod order;
mod path;
mod scan;
mod sources;
mod stream;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use asterism_storage::{Id, NO_ID};

pub(crate) use count::counting_order;

use super::algebra::Modifier;
use super::batch::{Batch, Slot};
use super::context::Context;
use super::expr::Evaluator;
use super::plan::{Actual, Node, Step};
use crate::Result;
use crate::limits::{Budget, Reservation};

/// Turns one batch of input into any number of batches of output.
///
/// `open` may be called again at any time, and discards what was left of the last input. A batch
/// that `next` gives may be empty: that is how an operator that finds nothing for a long time lets
/// the limits be checked.
pub(crate) trait Operator: Send {
    /// Starts on `input`, which has at least one row.
    fn open(&mut self, input: Batch) -> Result<()>;

    fn next(&mut self) -> Result<Option<Batch>>;

    /// Passes over up to `rows` rows just after `open`, where that is cheaper than making them,
    /// and says how many.
    fn skip(&mut self, _rows: u64) -> Result<u64> {
        Ok(0)
    }
}

/// The operators of a plan, each fed by the one before. It never gives an empty batch.
pub(crate) struct Pipeline {
    stages: Vec<(Box<dyn Operator>, Arc<Actual>)>,
    /// How many stages are open.
    open: usize,
    /// The input of a plan with no steps.
    unchanged: Option<Batch>,
    budget: Budget,
}

impl Pipeline {
    pub fn new(plan: &[Node], context: &Arc<Context>) -> Result<Self> {
        let stages = plan
            .iter()
            .map(|node| Ok((operator(node, context)?, node.actual.clone())))
            .collect::<Result<_>>()?;
        Ok(Self { stages, open: 0, unchanged: None, budget: context.budget.clone() })
    }

    /// The given columns of every row that `input` leads to.
    pub fn collect(
        &mut self,
        input: Batch,
        slots: &[Slot],
        memory: &mut Reservation,
    ) -> Result<Batch> {
        let mut all = Batch::default();
        self.open(input)?;
        while let Some(batch) = self.next()? {
            all.append(&batch, slots);
            memory.resize(all.bytes() + all.len)?;
        }
        Ok(all)
    }

    fn timed<T>(
        &mut self,
        stage: usize,
        call: impl FnOnce(&mut dyn Operator) -> Result<T>,
    ) -> Result<T> {
        let ((operator, actual), started) = (&mut self.stages[stage], Instant::now());
        // Plans nest as deeply as the query does, whatever stack the caller has.
        let result = stacker::maybe_grow(256 << 10, 2 << 20, || call(&mut **operator));
        actual.nanoseconds.fetch_add(started.elapsed().as_nanos() as u64, Relaxed);
        result
    }
}

impl Operator for Pipeline {
    fn open(&mut self, input: Batch) -> Result<()> {
        if self.stages.is_empty() {
            self.unchanged = Some(input);
            return Ok(());
        }
        self.open = 1;
        self.timed(0, |first| first.open(input))
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        while self.open > 0 {
            self.budget.check()?;
            let stage = self.open - 1;
            match self.timed(stage, |operator| operator.next())? {
                None => self.open -= 1,
                Some(batch) if batch.len == 0 => {}
                Some(batch) => {
                    self.stages[stage].1.rows.fetch_add(batch.len as u64, Relaxed);
                    if self.open == self.stages.len() {
                        return Ok(Some(batch));
                    }
                    self.open += 1;
                    self.timed(stage + 1, |operator| operator.open(batch))?;
                }
            }
        }
        Ok(self.unchanged.take())
    }

    fn skip(&mut self, rows: u64) -> Result<u64> {
        if self.stages.len() == 1 { self.timed(0, |only| only.skip(rows)) } else { Ok(0) }
    }
}

/// An operator that gives one batch for each batch.
struct Mapped<F> {
    map: F,
    input: Option<Batch>,
}

fn mapped(map: impl FnMut(Batch) -> Result<Batch> + Send + 'static) -> Box<dyn Operator> {
    Box::new(Mapped { map, input: None })
}

impl<F: FnMut(Batch) -> Result<Batch> + Send> Operator for Mapped<F> {
    fn open(&mut self, input: Batch) -> Result<()> {
        self.input = Some(input);
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        self.input.take().map(&mut self.map).transpose()
    }
}

/// Joins `batch` with one value for each row: a row that already binds `slot` must agree.
fn bind(batch: Batch, slot: Slot, mut values: Vec<Id>, live: &[Slot]) -> Batch {
    let mut rows = Vec::new();
    for (row, (&old, new)) in batch.column(slot).iter().zip(&mut values).enumerate() {
        rows.extend((old == NO_ID || *new == NO_ID || old == *new).then_some(row as u32));
        *new = old.max(*new);
    }
    if batch.column(slot).is_empty() {
        batch.with(slot, values)
    } else {
        batch.with(slot, values).keep(&rows, live)
    }
}

fn operator(node: &Node, context: &Arc<Context>) -> Result<Box<dyn Operator>> {
    let live = node.live.clone();
    let pipeline = |plan: &[Node]| Pipeline::new(plan, context);
    Ok(match &node.step {
        Step::Scan { quad, sorted } => {
            Box::new(scan::Scan::new(context, *quad, *sorted, live, node.is_set))
        }
        Step::Intersect { slot, quads } => {
            Box::new(intersect::Intersect::new(context, *slot, quads, live)?)
        }
        Step::Member { slot, list } => {
            let (slot, list) = (*slot, list.clone());
            mapped(move |batch| {
                let rows: Vec<u32> = (0..batch.len as u32)
                    .filter(|&row| list.contains(batch.get(slot, row as usize)))
                    .collect();
                Ok(batch.keep(&rows, &live))
            })
        }
        Step::Count { quad, key, outputs } => {
            Box::new(count::Count::new(context, quad, *key, outputs.clone()))
        }
        Step::Path(path) => Box::new(path::Walk::new(context, path, live)),
        Step::Text(text, private) => {
            Box::new(sources::Text::new(context, text.clone(), *private, live))
        }
        Step::Table(table) => Box::new(sources::Rows::new(table.rows.clone(), live)),
        Step::Graphs { name, active } => {
            Box::new(sources::EachGraph::new(context, *name, *active, live))
        }
        Step::Filter(code) => {
            let mut evaluator = Evaluator::new(context, code);
            mapped(move |batch| evaluator.select(&batch).map(|rows| batch.keep(&rows, &live)))
        }
        Step::Extend { slot, code, private } => {
            let (mut evaluator, slot, private) = (Evaluator::new(context, code), *slot, *private);
            mapped(move |batch| {
                evaluator.column(&batch, private).map(|values| bind(batch, slot, values, &live))
            })
        }
        Step::Union(branches) => Box::new(nested::Union::new(
            branches.iter().map(|branch| pipeline(branch)).collect::<Result<_>>()?,
        )),
        Step::Optional { inner, row } => {
            Box::new(nested::Optional::new(pipeline(inner)?, *row, live))
        }
        Step::Exists { inner, correlated, row, verdict } => {
            mapped(nested::exists(pipeline(inner)?, correlated.clone(), *row, *verdict, live))
        }
        Step::Hash { inner, shared, outputs, seeds, minus } => {
            let keys = hash_join::Keys {
                shared: shared.clone(),
                outputs: outputs.clone(),
                seeds: seeds.clone(),
                minus: *minus,
            };
            Box::new(hash_join::HashJoin::new(context, pipeline(inner)?, keys, live))
        }
        Step::Modified { inner, modifier, private } => {
            let inner = pipeline(inner)?;
            match modifier {
                Modifier::Group { keys, aggregates } => {
                    let grouping = group::Grouping {
                        context: context.clone(),
                        keys: keys.clone(),
                        aggregates: aggregates.clone(),
                        private: private.clone(),
                    };
                    Box::new(stream::Gathered::new(inner, context, live, move |inner, memory| {
                        grouping.run(inner, memory)
                    }))
                }
                Modifier::Order { keys, top } => {
                    let sorting = order::Sorting::new(context, keys, *top, &live);
                    Box::new(stream::Gathered::new(inner, context, live, move |inner, memory| {
                        sorting.run(inner, memory)
                    }))
                }
                Modifier::Distinct(slots) => {
                    Box::new(stream::Distinct::new(inner, context, slots.clone()))
                }
                Modifier::Slice { offset, limit } => {
                    Box::new(stream::Slice::new(inner, *offset, *limit, live))
                }
            }
        }
    })
}
