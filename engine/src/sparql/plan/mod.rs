//! Planning: from the algebra to a pipeline of steps.
//!
//! Every step joins its input rows with something, so a plan is a list, and bindings flow sideways
//! into unions, optionals and paths. Where that would change a pattern's meaning, as for a
//! subquery with `LIMIT`, the pattern is evaluated on its own and joined by hashing.

mod estimate;
mod explain;
mod joins;
mod live;
mod stars;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use roaring::RoaringBitmap;

pub(crate) use estimate::Shape;
pub use explain::Explanation;
pub(crate) use stars::star_candidates;

use super::algebra::{
    Aggregate, Expression, Kind, Modifier, PathPattern, Pattern, Place, QuadPattern, Reduction,
    Table, TextPattern,
};
use super::batch::{Slot, Slots};
use super::context::Context;
use super::expr::{Code, Expr};
use super::translate::Variables;
use crate::Result;

pub(crate) type Plan = Vec<Node>;

pub(crate) struct Node {
    pub step: Step,
    /// The rows expected after the step.
    pub estimate: f64,
    /// The slots that later steps read.
    pub live: Vec<Slot>,
    /// Whether later steps ignore how often a row occurs.
    pub is_set: bool,
    pub actual: Arc<Actual>,
}

/// What a step has done so far.
#[derive(Default)]
pub(crate) struct Actual {
    pub rows: AtomicU64,
    pub nanoseconds: AtomicU64,
}

/// What an `EXISTS` step does with its finding.
#[derive(Clone, Copy)]
pub(crate) enum Verdict {
    Keep,
    Drop,
    Mark(Slot),
}

pub(crate) enum Step {
    /// A merge-join with a run. With a choice of runs, its rows come sorted by `sorted`.
    Scan {
        quad: QuadPattern,
        sorted: Option<Slot>,
    },
    /// Binds `slot`, the one free variable of all the patterns, to the ids that they share.
    Intersect {
        slot: Slot,
        quads: Vec<QuadPattern>,
    },
    /// Keeps the rows whose `slot` is in a star list.
    Member {
        slot: Slot,
        list: Arc<RoaringBitmap>,
    },
    /// Groups a pattern's matches by `key` and counts them, from the runs' directories.
    Count {
        quad: QuadPattern,
        key: Option<Slot>,
        outputs: Vec<(Slot, bool)>,
    },
    Path(PathPattern),
    Text(TextPattern, bool),
    Table(Table),
    /// Binds `active` to each named graph, or to `name` if that is bound to one.
    Graphs {
        name: Place,
        active: Slot,
    },
    Filter(Arc<Code>),
    Extend {
        slot: Slot,
        code: Arc<Code>,
        private: bool,
    },
    Union(Vec<Plan>),
    /// `row` numbers the input rows on their way through the inner plan.
    Optional {
        inner: Plan,
        row: Slot,
    },
    Exists {
        inner: Plan,
        correlated: Vec<Slot>,
        row: Slot,
        verdict: Verdict,
    },
    /// Evaluates `inner` once for each value of `seeds`, joins on `shared` and adds `outputs`; or
    /// for `MINUS` drops the rows that it would join.
    Hash {
        inner: Plan,
        shared: Vec<Slot>,
        outputs: Vec<Slot>,
        seeds: Vec<Slot>,
        minus: bool,
    },
    /// `private` lists the aggregates' outputs that are compared with no other ids.
    Modified {
        inner: Plan,
        modifier: Modifier,
        private: Slots,
    },
}

/// What is known of the rows at some point of a plan.
#[derive(Clone)]
pub(crate) struct Flow {
    pub shape: Shape,
    certain: Slots,
    possible: Slots,
    /// Slots that stand for constants here: those of an enclosing `EXISTS` or `GRAPH`.
    correlated: Slots,
    sorted: Option<Slot>,
    /// Whether this is the one empty row that a plan starts from.
    is_start: bool,
}

impl Flow {
    pub fn start() -> Self {
        let none = Slots::new;
        Self {
            shape: Shape::default(),
            certain: none(),
            possible: none(),
            correlated: none(),
            sorted: None,
            is_start: true,
        }
    }

    /// Sorted batches of `rows` distinct values of one slot.
    pub fn of_column(slot: Slot, rows: f64) -> Self {
        let shape = Shape { rows, distinct: vec![(slot, rows)] };
        Self {
            shape,
            certain: [slot].into(),
            possible: [slot].into(),
            sorted: Some(slot),
            is_start: false,
            ..Self::start()
        }
    }

    /// The same rows with only `slots`, which are then constants.
    fn seeded(&self, slots: &Slots, rows: f64) -> Self {
        let distinct = self
            .shape
            .distinct
            .iter()
            .filter(|(slot, _)| slots.contains(slot))
            .map(|&(slot, count)| (slot, count.min(rows)));
        Self {
            shape: Shape { rows, distinct: distinct.collect() },
            certain: &self.certain & slots,
            possible: &self.possible & slots,
            correlated: slots.clone(),
            sorted: self.sorted,
            is_start: false,
        }
    }

    /// Whether giving these rows to `pattern` as its input computes their join with it. It does
    /// unless they bind a variable that the pattern must see as unbound.
    fn can_enter(&self, pattern: &Pattern) -> bool {
        let hides = |slots: &Slots, inner: &Pattern| {
            slots.iter().any(|slot| {
                self.possible.contains(slot)
                    && !self.correlated.contains(slot)
                    && !inner.certain.contains(slot)
            })
        };
        match &pattern.kind {
            Kind::Join(_, filters) => !filters.iter().any(|filter| hides(&filter.free, pattern)),
            Kind::Optional { left, right, conditions } => {
                !hides(&right.possible, left)
                    && !conditions.iter().any(|condition| hides(&condition.free, left))
            }
            Kind::Minus { left, right, .. } => !hides(&right.possible, left),
            Kind::Extend { inner, value, .. } => {
                !hides(&value.free, inner) && (self.is_start || !value.code.is_volatile)
            }
            Kind::Table(_) | Kind::Modified(..) => self.is_start,
            _ => true,
        }
    }
}

pub(crate) struct Planner<'a> {
    context: &'a Context,
    variables: &'a mut Variables,
    shapes: estimate::Shapes,
}

fn push(plan: &mut Plan, step: Step, flow: &mut Flow) {
    flow.is_start = false;
    plan.push(Node {
        step,
        estimate: flow.shape.rows,
        live: Vec::new(),
        is_set: false,
        actual: Arc::default(),
    });
}

impl<'a> Planner<'a> {
    pub fn new(context: &'a Context, variables: &'a mut Variables) -> Self {
        Self { context, variables, shapes: Default::default() }
    }

    /// A plan that joins the rows of `input` with `pattern` and yields `outputs`. With `is_set` it
    /// may yield a row less often than it occurs.
    pub fn plan(
        &mut self,
        pattern: &Pattern,
        mut input: Flow,
        outputs: &[Slot],
        is_set: bool,
    ) -> Result<Plan> {
        let mut plan = Plan::new();
        self.add(pattern, &mut plan, &mut input)?;
        live::mark(&mut plan, outputs.iter().copied().collect(), is_set && self.context.optimize);
        Ok(plan)
    }

    fn is_private(&self, slot: Slot) -> bool {
        self.context.optimize && self.variables.binders[slot] <= 1
    }

    /// Adds the steps that join `flow` with `pattern`.
    fn add(&mut self, pattern: &Pattern, plan: &mut Plan, flow: &mut Flow) -> Result<()> {
        self.context.budget.check()?;
        let is_leaf = matches!(pattern.kind, Kind::Quad(_) | Kind::Path(_) | Kind::Text(_));
        // A compound pattern that shares nothing with its input would be evaluated again for each row.
        let is_worth_it = flow.is_start
            || is_leaf
            || (self.context.optimize && !pattern.mentioned.is_disjoint(&flow.possible));
        if is_worth_it && flow.can_enter(pattern) {
            self.add_directly(pattern, plan, flow)?;
        } else {
            let step = self.hashed(pattern, flow, None)?;
            flow.shape = flow.shape.join(&self.shape(pattern)?);
            push(plan, step, flow);
        }
        flow.certain.extend(&pattern.certain);
        flow.possible.extend(&pattern.possible);
        Ok(())
    }

    /// The step that evaluates `pattern` apart from `flow`; with `shared`, as the right side of `MINUS`.
    fn hashed(&mut self, pattern: &Pattern, flow: &Flow, shared: Option<&Slots>) -> Result<Step> {
        let mut seeds = &flow.correlated & &pattern.mentioned;
        if let Kind::Table(table) = &pattern.kind {
            seeds = Slots::from_iter(table.seed);
        }
        let (mut inner, mut start) =
            (Plan::new(), if seeds.is_empty() { Flow::start() } else { flow.seeded(&seeds, 1.0) });
        self.add_directly(pattern, &mut inner, &mut start)?;
        let minus = shared.is_some();
        let outputs =
            pattern.possible.difference(&flow.possible).copied().filter(|_| !minus).collect();
        let shared =
            shared.unwrap_or(&pattern.possible).intersection(&flow.possible).copied().collect();
        Ok(Step::Hash { inner, shared, outputs, seeds: seeds.into_iter().collect(), minus })
    }

    fn add_directly(&mut self, pattern: &Pattern, plan: &mut Plan, flow: &mut Flow) -> Result<()> {
        let before = flow.shape.clone();
        let step = match &pattern.kind {
            Kind::Join(parts, filters) => return self.add_join(parts, filters, plan, flow),
            Kind::Extend { inner, slot, value } => {
                self.add(inner, plan, flow)?;
                self.add_marks(value, plan, flow)?;
                push(
                    plan,
                    Step::Extend {
                        slot: *slot,
                        code: value.code.clone(),
                        private: self.is_private(*slot),
                    },
                    flow,
                );
                return Ok(());
            }
            Kind::Optional { left, right, conditions } => {
                return self.add_optional(left, right, conditions, plan, flow);
            }
            Kind::Minus { left, right, shared } => {
                return self.add_minus(left, right, shared, plan, flow);
            }
            Kind::InGraph { name, active, inner } => {
                return self.add_in_graph(*name, *active, inner, plan, flow);
            }
            Kind::Quad(quad) => Step::Scan { quad: *quad, sorted: None },
            Kind::Path(path) => Step::Path(path.clone()),
            Kind::Text(text) => {
                Step::Text(text.clone(), text.score.is_some_and(|score| self.is_private(score)))
            }
            Kind::Table(table) => Step::Table(table.clone()),
            Kind::Union(parts) => Step::Union(
                parts.iter().map(|part| self.nested(part, flow.clone())).collect::<Result<_>>()?,
            ),
            Kind::Modified(inner, modifier) => self.modified(inner, modifier, flow)?,
        };
        flow.shape = before.join(&self.shape(pattern)?);
        flow.sorted = None;
        push(plan, step, flow);
        Ok(())
    }

    fn nested(&mut self, pattern: &Pattern, mut flow: Flow) -> Result<Plan> {
        let mut plan = Plan::new();
        self.add(pattern, &mut plan, &mut flow)?;
        Ok(plan)
    }

    fn add_optional(
        &mut self,
        left: &Pattern,
        right: &Pattern,
        conditions: &[Expression],
        plan: &mut Plan,
        flow: &mut Flow,
    ) -> Result<()> {
        self.add(left, plan, flow)?;
        let (mut inner, mut matched) = (Plan::new(), Flow { is_start: false, ..flow.clone() });
        self.add(right, &mut inner, &mut matched)?;
        conditions
            .iter()
            .try_for_each(|condition| self.add_filter(condition, &mut inner, &mut matched))?;
        flow.shape.rows = flow.shape.rows.max(matched.shape.rows);
        push(plan, Step::Optional { inner, row: self.variables.fresh("") }, flow);
        Ok(())
    }

    fn add_minus(
        &mut self,
        left: &Pattern,
        right: &Pattern,
        shared: &Slots,
        plan: &mut Plan,
        flow: &mut Flow,
    ) -> Result<()> {
        self.add(left, plan, flow)?;
        // Where the shared variables are always bound, MINUS is NOT EXISTS, which can seek.
        let always_shared = !shared.is_empty()
            && shared.is_subset(&left.certain)
            && shared.is_subset(&right.certain);
        let step = if self.context.optimize
            && always_shared
            && flow.shape.rows < 4.0 * self.shape(right)?.rows
        {
            let correlated = shared | &(&flow.correlated & &right.mentioned);
            let probes = Flow {
                correlated: flow.correlated.clone(),
                ..flow.seeded(&correlated, flow.shape.rows)
            };
            let (inner, row) = (self.nested(right, probes)?, self.variables.fresh(""));
            Step::Exists {
                inner,
                correlated: correlated.into_iter().collect(),
                row,
                verdict: Verdict::Drop,
            }
        } else {
            self.hashed(right, flow, Some(shared))?
        };
        flow.shape.scale(0.5);
        push(plan, step, flow);
        Ok(())
    }

    fn add_in_graph(
        &mut self,
        name: Place,
        active: Slot,
        inner: &Pattern,
        plan: &mut Plan,
        flow: &mut Flow,
    ) -> Result<()> {
        let is_known = name.slot().is_none_or(|slot| flow.certain.contains(&slot));
        let graphs = if is_known { 1.0 } else { self.graph_count() };
        flow.shape = flow.shape.join(&Shape { rows: graphs, distinct: vec![(active, graphs)] });
        push(plan, Step::Graphs { name, active }, flow);
        for slots in [&mut flow.certain, &mut flow.possible, &mut flow.correlated] {
            slots.insert(active);
        }
        self.add(inner, plan, flow)?;
        if let Place::Var(slot) = name {
            let code = Arc::new(Code {
                root: Expr::Var(0),
                inputs: vec![(active, true)],
                text: "the graph".into(),
                ..Code::default()
            });
            push(plan, Step::Extend { slot, code, private: false }, flow);
        }
        Ok(())
    }

    fn add_exists(
        &mut self,
        exists: &super::algebra::Exists,
        verdict: Verdict,
        plan: &mut Plan,
        flow: &mut Flow,
    ) -> Result<()> {
        let inner =
            self.nested(&exists.pattern, flow.seeded(&exists.correlated, flow.shape.rows))?;
        let (correlated, row) =
            (exists.correlated.iter().copied().collect(), self.variables.fresh(""));
        if !matches!(verdict, Verdict::Mark(_)) {
            flow.shape.scale(0.5);
        }
        push(plan, Step::Exists { inner, correlated, row, verdict }, flow);
        Ok(())
    }

    fn add_marks(
        &mut self,
        expression: &Expression,
        plan: &mut Plan,
        flow: &mut Flow,
    ) -> Result<()> {
        expression
            .exists
            .iter()
            .try_for_each(|exists| self.add_exists(exists, Verdict::Mark(exists.mark), plan, flow))
    }

    fn add_filter(&mut self, filter: &Expression, plan: &mut Plan, flow: &mut Flow) -> Result<()> {
        match (&filter.code.root, &filter.exists[..]) {
            (Expr::Bound(_), [exists]) => {
                return self.add_exists(exists, Verdict::Keep, plan, flow);
            }
            (Expr::Not(inner), [exists]) if matches!(**inner, Expr::Bound(_)) => {
                return self.add_exists(exists, Verdict::Drop, plan, flow);
            }
            _ => self.add_marks(filter, plan, flow)?,
        }
        flow.shape.scale(estimate::selectivity(filter));
        push(plan, Step::Filter(filter.code.clone()), flow);
        Ok(())
    }

    fn modified(&mut self, inner: &Pattern, modifier: &Modifier, flow: &Flow) -> Result<Step> {
        if let Some(step) = self.counted(inner, modifier, flow)? {
            return Ok(step);
        }
        let outputs =
            if let Modifier::Group { aggregates, .. } = modifier { &aggregates[..] } else { &[] };
        let private = outputs
            .iter()
            .map(|aggregate| aggregate.output)
            .filter(|&slot| self.is_private(slot))
            .collect();
        Ok(Step::Modified {
            inner: self.nested(inner, flow.clone())?,
            modifier: modifier.clone(),
            private,
        })
    }

    /// A grouping of one pattern by at most one variable needs no rows, only the sizes of ranges.
    fn counted(
        &mut self,
        inner: &Pattern,
        modifier: &Modifier,
        flow: &Flow,
    ) -> Result<Option<Step>> {
        let Kind::Quad(quad) = inner.kind else { return Ok(None) };
        if !self.context.optimize
            || !flow.is_start
            || quad.graph.is_some()
            || quad.repeats_a_variable()
        {
            return Ok(None);
        }
        let can_count = |key: Option<Slot>| -> Result<bool> {
            Ok(super::exec::counting_order(&quad, key).is_some()
                && self.context.is_all_default(quad.places[1].id())?)
        };
        let counts_rows = |aggregate: &Aggregate| {
            let is_bound = aggregate.input.is_none_or(|slot| inner.certain.contains(&slot));
            aggregate.reduction == Reduction::Count && aggregate.distinct.is_none() && is_bound
        };
        Ok(match modifier {
            Modifier::Distinct(keys) if keys.len() == 1 && can_count(Some(keys[0]))? => {
                Some(Step::Count { quad, key: Some(keys[0]), outputs: Vec::new() })
            }
            Modifier::Group { keys, aggregates }
                if keys.len() <= 1
                    && aggregates.iter().all(counts_rows)
                    && can_count(keys.first().copied())? =>
            {
                let outputs = aggregates
                    .iter()
                    .map(|aggregate| (aggregate.output, self.is_private(aggregate.output)));
                Some(Step::Count { quad, key: keys.first().copied(), outputs: outputs.collect() })
            }
            Modifier::Group { keys, aggregates } if keys.is_empty() => match &aggregates[..] {
                [
                    only @ Aggregate {
                        reduction: Reduction::Count,
                        input: Some(key),
                        distinct: Some(_),
                        ..
                    },
                ] if can_count(Some(*key))? => {
                    let (mut values, mut flow) = (Plan::new(), flow.clone());
                    flow.shape.rows = self.shape(inner)?.distinct_of(*key).unwrap_or(1.0);
                    push(
                        &mut values,
                        Step::Count { quad, key: Some(*key), outputs: Vec::new() },
                        &mut flow,
                    );
                    let modifier = Modifier::Group {
                        keys: Vec::new(),
                        aggregates: vec![Aggregate { distinct: None, ..only.clone() }],
                    };
                    Some(Step::Modified { inner: values, modifier, private: Slots::new() })
                }
                _ => None,
            },
            _ => None,
        })
    }
}
