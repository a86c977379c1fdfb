//! How many rows a pattern has.
//!
//! A triple pattern's count is exact, from the runs' directories. Joins assume that the smaller
//! side's values all occur in the larger.

use asterism_storage::{Id, Order, Run};
use foldhash::HashMap;

use super::Planner;
use crate::Result;
use crate::sparql::algebra::{
    Expression, Kind, Modifier, Path, PathPattern, Pattern, Place, QuadPattern, TableRows,
};
use crate::sparql::batch::Slot;
use crate::sparql::expr::Expr;

/// Shapes by the address of their pattern, which outlives the planner.
pub(super) type Shapes = HashMap<usize, Shape>;

/// The size of a set of rows.
#[derive(Clone, Debug)]
pub(crate) struct Shape {
    pub rows: f64,
    /// The number of distinct values of each bound slot.
    pub distinct: Vec<(Slot, f64)>,
}

impl Default for Shape {
    fn default() -> Self {
        Self { rows: 1.0, distinct: Vec::new() }
    }
}

impl Shape {
    pub fn distinct_of(&self, slot: Slot) -> Option<f64> {
        self.distinct.iter().find(|(other, _)| *other == slot).map(|(_, count)| *count)
    }

    pub fn rows_joined(&self, other: &Self) -> f64 {
        let shared = other
            .distinct
            .iter()
            .filter_map(|&(slot, count)| Some(self.distinct_of(slot)?.max(count).max(1.0)));
        shared.fold(self.rows * other.rows, |rows, count| rows / count).min(1e30)
    }

    pub fn join(&self, other: &Self) -> Self {
        let mut joined = Self { rows: self.rows_joined(other), distinct: self.distinct.clone() };
        for &(slot, count) in &other.distinct {
            match joined.distinct.iter_mut().find(|(other, _)| *other == slot) {
                Some((_, own)) => *own = own.min(count),
                None => joined.distinct.push((slot, count)),
            }
        }
        joined.scale(1.0);
        joined
    }

    pub fn scale(&mut self, share: f64) {
        self.rows *= share;
        self.distinct.iter_mut().for_each(|(_, count)| *count = count.min(self.rows));
    }
}

/// The share of rows that a filter is taken to keep.
pub(super) fn selectivity(filter: &Expression) -> f64 {
    match filter.code.root {
        Expr::Not(_) => 0.8,
        Expr::Compare(..) | Expr::Ranged { .. } | Expr::Bound(_) => 0.4,
        _ => 0.1,
    }
}

impl Planner<'_> {
    pub(super) fn graph_count(&self) -> f64 {
        self.context.view.len(Run::GraphNames).max(1) as f64
    }

    pub fn shape(&mut self, pattern: &Pattern) -> Result<Shape> {
        let address = std::ptr::from_ref(pattern).addr();
        if let Some(shape) = self.shapes.get(&address) {
            return Ok(shape.clone());
        }
        let mut shape = self.compute_shape(pattern)?;
        shape.scale(1.0);
        self.shapes.insert(address, shape.clone());
        Ok(shape)
    }

    fn compute_shape(&mut self, pattern: &Pattern) -> Result<Shape> {
        let all_distinct = |rows: f64| Shape {
            rows,
            distinct: pattern.certain.iter().map(|&slot| (slot, rows)).collect(),
        };
        Ok(match &pattern.kind {
            Kind::Quad(quad) => self.quad_shape(quad)?,
            Kind::Path(path) => self.path_shape(path)?,
            Kind::Text(text) => all_distinct(text.matches.ids.len() as f64),
            Kind::Table(table) => all_distinct(match &table.rows {
                TableRows::Given(rows) => rows.len as f64,
                TableRows::Deferred { estimate, .. } => *estimate,
            }),
            Kind::Join(parts, filters) => {
                let mut shapes =
                    parts.iter().map(|part| self.shape(part)).collect::<Result<Vec<_>>>()?;
                shapes.sort_by(|a, b| b.rows.total_cmp(&a.rows));
                let mut joined = Shape::default();
                // The smallest part that is connected comes next, whatever the order of the text.
                while !shapes.is_empty() {
                    let connected = |shape: &Shape| {
                        shape.distinct.iter().any(|(slot, _)| joined.distinct_of(*slot).is_some())
                    };
                    let next = shapes.iter().rev().take(32).position(connected).unwrap_or(0);
                    joined = joined.join(&shapes.remove(shapes.len() - 1 - next));
                }
                joined.scale(filters.iter().map(selectivity).product());
                joined
            }
            Kind::Union(parts) => {
                let mut sum = all_distinct(0.0);
                for part in parts {
                    let shape = self.shape(part)?;
                    sum.rows += shape.rows;
                    sum.distinct.iter_mut().for_each(|(slot, count)| {
                        *count += shape.distinct_of(*slot).unwrap_or(shape.rows)
                    });
                }
                sum
            }
            Kind::Optional { left, right, .. } => {
                let left = self.shape(left)?;
                Shape { rows: left.rows.max(left.rows_joined(&self.shape(right)?)), ..left }
            }
            Kind::Minus { left: inner, .. } | Kind::InGraph { inner, .. } => self.shape(inner)?,
            Kind::Extend { inner, slot, .. } => {
                let mut shape = self.shape(inner)?;
                shape.distinct.push((*slot, shape.rows));
                shape
            }
            Kind::Modified(inner, modifier) => {
                let mut shape = self.shape(inner)?;
                match modifier {
                    Modifier::Group { keys, .. } | Modifier::Distinct(keys) => {
                        let groups: f64 = keys
                            .iter()
                            .map(|key| shape.distinct_of(*key).unwrap_or(shape.rows))
                            .product();
                        shape.rows = groups.min(shape.rows.max(1.0));
                        shape.distinct.retain(|(slot, _)| keys.contains(slot));
                    }
                    Modifier::Slice { limit: Some(limit), .. }
                    | Modifier::Order { top: Some(limit), .. } => {
                        shape.rows = shape.rows.min(*limit as f64);
                    }
                    _ => {}
                }
                shape
            }
        })
    }

    fn quad_shape(&self, quad: &QuadPattern) -> Result<Shape> {
        let (view, totals) = (&self.context.view, &self.context.totals);
        let constants = quad.places.map(Place::id);
        let stats = constants[1].map(|predicate| self.context.predicate(predicate)).transpose()?;
        let count = |order: Order| {
            let prefix: Vec<Id> =
                order.places[..3].iter().map_while(|&place| constants[place]).collect();
            view.cursor(order.run).count(&prefix)
        };
        let mut rows = match (constants.map(|constant| constant.is_some()), stats) {
            ([false, true, false], Some(stats)) => stats.quads + stats.inferred,
            ([false, false, false], _) => view.len(Run::Spo),
            ([false, true, true], _) => count(Order::POS)?,
            ([_, false, true], _) => count(Order::OSP)?,
            ([true, true, _], _) => count(Order::PSO)?,
            _ => count(Order::SPO)?,
        };
        if let Some(Place::Const(graph)) = quad.graph {
            rows = rows.min(view.cursor(Run::Gspo).count(&[graph])?);
        }
        let rows = rows as f64;
        let counts = match stats {
            // With the other end fixed, each row has a value of its own.
            Some(_) if constants[0].is_some() || constants[2].is_some() => [rows; 3],
            // The inferred triples' ends are not counted; they are taken to be as spread out as the rest.
            Some(stats) if stats.quads > 0 => [stats.subjects, 1, stats.objects]
                .map(|count| count as f64 * rows / stats.quads as f64),
            Some(_) => [rows / 2.0; 3],
            None => [totals.subjects, totals.predicates, totals.objects].map(|count| count as f64),
        };
        let places = quad
            .places
            .into_iter()
            .zip(counts)
            .chain(quad.graph.map(|graph| (graph, self.graph_count())));
        let mut distinct: Vec<(Slot, f64)> =
            places.filter_map(|(place, count)| Some((place.slot()?, count))).collect();
        distinct.sort_by_key(|(slot, _)| *slot);
        distinct.dedup_by_key(|(slot, _)| *slot);
        Ok(Shape { rows, distinct })
    }

    fn path_shape(&self, pattern: &PathPattern) -> Result<Shape> {
        const STEPS: f64 = 4.0;
        let (mut rows, mut distinct) = (f64::INFINITY, Vec::new());
        for (side, path) in [(*pattern.path).clone(), pattern.path.reversed()].iter().enumerate() {
            // The first step from this end, with the other end left open.
            let (mut first, mut starts) = (0.0, 0.0);
            for edge in path.first_edges() {
                let (predicate, inverse) = match edge {
                    Path::Edge { predicate, inverse } => (Place::Const(*predicate), *inverse),
                    other => (Place::Var(1), matches!(other, Path::AnyBut { inverse: true, .. })),
                };
                let start = pattern.ends[side].id().map_or(Place::Var(0), Place::Const);
                let places = if inverse {
                    [Place::Var(2), predicate, start]
                } else {
                    [start, predicate, Place::Var(2)]
                };
                let shape = self.quad_shape(&QuadPattern { places, graph: None })?;
                first += shape.rows;
                starts += shape.distinct_of(0).unwrap_or(1.0);
            }
            let unmoved = match pattern.ends[side] {
                _ if !path.may_be_empty() => 0.0,
                Place::Const(_) => 1.0,
                Place::Var(_) => self.context.totals.vertices as f64,
            };
            rows = rows.min(first * STEPS + unmoved);
            distinct
                .extend(pattern.ends[side].slot().map(|slot| (slot, (starts + unmoved).max(1.0))));
        }
        distinct.dedup_by_key(|(slot, _)| *slot);
        Ok(Shape { rows, distinct })
    }
}
