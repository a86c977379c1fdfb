//! The order of a join's parts.
//!
//! A beam search over left-deep orders keeps the cheapest way found to each subset of the parts.
//! For the handful of patterns in most queries that is nearly exhaustive, and it degrades to a
//! greedy choice for hundreds.

use super::estimate::selectivity;
use super::{Flow, Plan, Planner, Shape, Step, push};
use crate::Result;
use crate::sparql::algebra::{Expression, Kind, Pattern, Place, QuadPattern, Table};
use crate::sparql::batch::{Slot, Slots};

// Costs for one row, in units of copying a row to the output.
const MERGE: f64 = 3.0;
const PROBE: f64 = 8.0;
const FILTER: f64 = 10.0;
const HASH: f64 = 8.0;
const NESTED: f64 = 20.0;

/// An order of some of the parts.
#[derive(Clone)]
struct Partial {
    order: Vec<usize>,
    used: Vec<bool>,
    shape: Shape,
    /// The slots that the rows are sorted by, or can be at no cost.
    sorted: [Option<Slot>; 2],
    cost: f64,
}

/// The slots that a scan of `quad` seeks by, and those that it binds.
fn bound_and_free(quad: &QuadPattern, is_bound: impl Fn(Slot) -> bool) -> (Vec<Slot>, Vec<Slot>) {
    let [subject, predicate, object] = quad.places;
    [subject, object, predicate]
        .into_iter()
        .chain(quad.graph)
        .filter_map(Place::slot)
        .partition(|&slot| is_bound(slot))
}

impl Planner<'_> {
    pub(super) fn add_join(
        &mut self,
        parts: &[Pattern],
        filters: &[Expression],
        plan: &mut Plan,
        flow: &mut Flow,
    ) -> Result<()> {
        let optimize = self.context.optimize;
        let mut pending: Vec<&Pattern> =
            if optimize { self.order(parts, filters, flow)? } else { parts.iter().collect() };
        let mut filters = Vec::from_iter(filters);
        filters.sort_by_key(|filter| filter.exists.len());
        let mut starred = Slots::new();
        while !pending.is_empty() {
            let is_ready = |filter: &mut &Expression| {
                let is_settled = |slot: &Slot| {
                    flow.certain.contains(slot)
                        || !pending.iter().any(|part| part.possible.contains(slot))
                };
                optimize
                    && !flow.is_start
                    && !filter.code.is_volatile
                    && filter.free.iter().all(is_settled)
            };
            for filter in filters.extract_if(.., is_ready).collect::<Vec<_>>() {
                self.add_filter(filter, plan, flow)?;
            }
            let part = pending.remove(0);
            match &part.kind {
                Kind::Quad(quad) if optimize => {
                    flow.shape = flow.shape.join(&self.shape(part)?);
                    self.add_scan(quad, &mut pending, &filters, plan, flow)?;
                    self.add_star_filters(quad, &pending, &mut starred, plan, flow)?;
                }
                _ => self.add(part, plan, flow)?,
            }
        }
        filters.into_iter().try_for_each(|filter| self.add_filter(filter, plan, flow))
    }

    /// Adds a scan. If it binds one variable, the patterns that would then only test that variable
    /// are taken from `pending` and intersected with it.
    fn add_scan(
        &mut self,
        quad: &QuadPattern,
        pending: &mut Vec<&Pattern>,
        filters: &[&Expression],
        plan: &mut Plan,
        flow: &mut Flow,
    ) -> Result<()> {
        let (bound, free) = bound_and_free(quad, |slot| flow.certain.contains(&slot));
        let lists = |quad: &QuadPattern, slot: Slot| {
            let (_, free) = bound_and_free(quad, |slot| flow.certain.contains(&slot));
            free == [slot]
                && !flow.possible.contains(&slot)
                && quad.places[1].id().is_some()
                && quad.graph.is_none()
        };
        let mut quads = vec![*quad];
        if let [slot] = free[..]
            && lists(quad, slot)
        {
            let tests =
                |part: &mut &Pattern| matches!(&part.kind, Kind::Quad(other) if lists(other, slot));
            for part in pending.extract_if(.., tests).collect::<Vec<_>>() {
                flow.shape = flow.shape.join(&self.shape(part)?);
                quads.extend(part.required_quads());
            }
        }
        // In the order of what a filter reads, each term is decoded once and beside its neighbours.
        let is_filtered =
            |slot: &Slot| filters.iter().any(|filter| filter.code.inputs == [(*slot, true)]);
        let is_joined =
            |slot: &Slot| pending.first().is_some_and(|next| next.certain.contains(slot));
        let wanted =
            free.iter().copied().find(is_filtered).or_else(|| free.iter().copied().find(is_joined));
        flow.sorted = bound.first().copied().or(wanted).or(free.first().copied());
        flow.certain.extend(&free);
        flow.possible.extend(&free);
        let step = if quads.len() > 1 {
            Step::Intersect { slot: free[0], quads }
        } else {
            Step::Scan { quad: *quad, sorted: wanted }
        };
        push(plan, step, flow);
        Ok(())
    }

    fn order<'p>(
        &mut self,
        parts: &'p [Pattern],
        filters: &[Expression],
        flow: &Flow,
    ) -> Result<Vec<&'p Pattern>> {
        let mut parts =
            parts.iter().map(|part| Ok((part, self.shape(part)?))).collect::<Result<Vec<_>>>()?;
        // Ties are then broken by what the patterns are, not by where they were written.
        let constants = |part: &Pattern| {
            if let Kind::Quad(quad) = part.kind { Some(quad.places.map(Place::id)) } else { None }
        };
        parts.sort_by(|a, b| {
            a.1.rows.total_cmp(&b.1.rows).then_with(|| constants(a.0).cmp(&constants(b.0)))
        });
        let width = if parts.len() <= 12 {
            24
        } else if parts.len() <= 40 {
            4
        } else {
            1
        };
        let start = Partial {
            order: Vec::new(),
            used: vec![false; parts.len()],
            shape: flow.shape.clone(),
            sorted: [flow.sorted, None],
            cost: 0.0,
        };
        let mut beam = vec![start];
        for _ in 0..parts.len() {
            self.context.budget.check()?;
            let mut choices = Vec::new();
            for (from, partial) in beam.iter().enumerate() {
                for (index, (part, shape)) in
                    parts.iter().enumerate().filter(|(index, _)| !partial.used[*index])
                {
                    let cost = partial.cost + step_cost(partial, part, shape, flow);
                    // Each row that is left will be looked up at least once more.
                    choices.push((
                        cost + partial.shape.rows_joined(shape) * MERGE,
                        cost,
                        from,
                        index,
                    ));
                }
            }
            choices.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut next: Vec<Partial> = Vec::new();
            for (_, cost, from, index) in choices {
                let same = |other: &Partial| {
                    other.used[index] && beam[from].order.iter().all(|&used| other.used[used])
                };
                if next.len() < width && !next.iter().any(same) {
                    next.push(extended(&beam[from], index, &parts[index], cost, filters));
                }
            }
            beam = next;
        }
        let best = beam.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost));
        Ok(best.into_iter().flat_map(|best| best.order).map(|index| parts[index].0).collect())
    }
}

fn step_cost(partial: &Partial, part: &Pattern, shape: &Shape, flow: &Flow) -> f64 {
    let is_bound = |slot: Slot| partial.shape.distinct_of(slot).is_some();
    let (input, output) = (partial.shape.rows, partial.shape.rows_joined(shape));
    let shared = shape.distinct.iter().map(|(slot, _)| *slot).filter(|&slot| is_bound(slot));
    let is_connected = shared.clone().next().is_some();
    let is_first = partial.order.is_empty() && flow.is_start;
    output
        + match &part.kind {
            Kind::Table(Table { seed: Some(seed), .. }) if !is_bound(*seed) => f64::MAX / 1e6,
            Kind::Quad(_) if shared.clone().any(|slot| partial.sorted.contains(&Some(slot))) => {
                input * MERGE
            }
            Kind::Quad(_) => input * PROBE,
            Kind::Text(_) => input,
            Kind::Table(_) | Kind::Modified(..) if is_first => 0.0,
            // These are evaluated whole wherever they stand; first, they need no table.
            Kind::Table(_) | Kind::Modified(..) => (input + shape.rows) * HASH,
            _ if is_connected => input * NESTED + output * PROBE,
            _ => input * HASH + shape.rows * NESTED,
        }
}

fn extended(
    partial: &Partial,
    index: usize,
    (part, shape): &(&Pattern, Shape),
    cost: f64,
    filters: &[Expression],
) -> Partial {
    let mut next =
        Partial { shape: partial.shape.join(shape), cost, sorted: [None; 2], ..partial.clone() };
    next.order.push(index);
    next.used[index] = true;
    if let Kind::Quad(quad) = &part.kind {
        let (bound, free) = bound_and_free(quad, |slot| partial.shape.distinct_of(slot).is_some());
        let kept =
            bound.iter().find(|slot| partial.sorted.contains(&Some(**slot))).or(bound.first());
        next.sorted = if kept.is_some() {
            [kept.copied(), None]
        } else {
            [free.first().copied(), free.get(1).copied()]
        };
    }
    for filter in filters {
        let is_ready =
            |shape: &Shape| filter.free.iter().all(|slot| shape.distinct_of(*slot).is_some());
        if is_ready(&next.shape) && !is_ready(&partial.shape) {
            next.cost += next.shape.rows * FILTER;
            next.shape.scale(selectivity(filter));
        }
    }
    next
}
