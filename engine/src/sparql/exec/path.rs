//! Property paths with repetition or negation: a breadth-first search over sorted frontiers, from
//! whichever end is bound.

use std::sync::Arc;

use asterism_storage::{Cursor, DEFAULT_GRAPH, Id, NO_ID, Order, Run};
use foldhash::HashSet;
use roaring::RoaringBitmap;

use super::Operator;
use crate::Result;
use crate::limits::Reservation;
use crate::sparql::algebra::{Path, PathPattern, Place};
use crate::sparql::batch::{BATCH_ROWS, Batch, Slot};
use crate::sparql::context::Context;

/// Steps through one graph.
struct Walker {
    context: Arc<Context>,
    /// SPO, OSP, POS and PSO.
    cursors: [Cursor; 4],
    /// A named graph, or `DEFAULT_GRAPH` for the dataset's default graph.
    graph: Id,
    memory: Reservation,
}

impl Walker {
    /// Gives the visible tuples of one run that start with `prefix`, until `visit` returns false.
    #[inline]
    fn each(
        &mut self,
        order: Order,
        prefix: &[Id],
        mut visit: impl FnMut([Id; 4]) -> bool,
    ) -> Result<()> {
        let cursor = &mut self.cursors
            [Order::ALL.iter().position(|other| other.run == order.run).unwrap_or(0)];
        cursor.seek(prefix)?;
        while let Some(rows) = cursor.next_rows(usize::MAX)? {
            for tuple in rows.tuples() {
                let is_visible = match self.graph {
                    DEFAULT_GRAPH => self.context.default_graph.contains(tuple[3]),
                    named => tuple[3] == named,
                };
                if is_visible && !visit(tuple) {
                    return Ok(());
                }
            }
            if !cursor.is_spent() {
                self.context.budget.check()?;
            }
        }
        Ok(())
    }

    fn is_vertex(&mut self, id: Id) -> Result<bool> {
        let mut found = false;
        for order in [Order::SPO, Order::OSP] {
            if !found {
                self.each(order, &[id], |_| {
                    found = true;
                    false
                })?;
            }
        }
        Ok(found)
    }

    /// Where `path` leads from any of `starts`. Both lists ascend and have no repeats.
    fn reach(&mut self, path: &Path, starts: &[Id]) -> Result<Vec<Id>> {
        let mut ends = Vec::new();
        match path {
            Path::Edge { .. } | Path::AnyBut { .. } => {
                for starts in starts.chunks(BATCH_ROWS) {
                    starts.iter().try_for_each(|&start| self.step(path, start, &mut ends))?;
                    self.hold(ends.len())?;
                }
            }
            Path::Sequence(paths) => {
                return paths.iter().try_fold(starts.to_vec(), |at, path| self.reach(path, &at));
            }
            Path::Alternative(paths) => {
                for path in paths {
                    ends.extend(self.reach(path, starts)?);
                }
            }
            Path::Repeat { path, zero, many } => {
                let mut seen: HashSet<Id> = starts.iter().copied().filter(|_| *zero).collect();
                let mut frontier = self.reach(path, starts)?;
                loop {
                    frontier.retain(|&id| seen.insert(id));
                    if frontier.is_empty() || !many {
                        break;
                    }
                    self.hold(4 * seen.len())?;
                    frontier = self.reach(path, &frontier)?;
                }
                ends.extend(seen);
            }
        }
        ends.sort_unstable();
        ends.dedup();
        Ok(ends)
    }

    /// Accounts for `ids`. A small search is over before it could matter.
    fn hold(&mut self, ids: usize) -> Result<()> {
        if ids > 256 { self.memory.resize(8 * ids) } else { Ok(()) }
    }

    fn step(&mut self, edge: &Path, start: Id, ends: &mut Vec<Id>) -> Result<()> {
        match edge {
            Path::Edge { predicate, inverse } => self.each(
                if *inverse { Order::POS } else { Order::PSO },
                &[*predicate, start],
                |tuple| {
                    ends.push(tuple[2]);
                    true
                },
            ),
            Path::AnyBut { predicates, inverse } => {
                let order = if *inverse { Order::OSP } else { Order::SPO };
                self.each(order, &[start], |tuple| {
                    let [subject, predicate, object, _] = order.quad(tuple);
                    ends.extend((!predicates.contains(&predicate)).then_some(if *inverse {
                        subject
                    } else {
                        object
                    }));
                    true
                })
            }
            _ => Ok(()),
        }
    }

    /// Every vertex from which `path` may lead somewhere.
    fn starts(&mut self, path: &Path) -> Result<RoaringBitmap> {
        let sources: Vec<(Order, Option<Id>)> = if path.may_be_empty() {
            vec![(Order::SPO, None), (Order::OSP, None)]
        } else {
            let source = |edge: &Path| match edge {
                Path::Edge { predicate, inverse } => {
                    (if *inverse { Order::POS } else { Order::PSO }, Some(*predicate))
                }
                Path::AnyBut { inverse: true, .. } => (Order::OSP, None),
                _ => (Order::SPO, None),
            };
            path.first_edges().into_iter().map(source).collect()
        };
        let mut starts = RoaringBitmap::new();
        if self.graph != DEFAULT_GRAPH {
            // A named graph's own quads are found at once; a vertex too many only costs a seek.
            let mut quads = self.context.view.select(Run::Gspo, &[self.graph])?;
            while let Some(rows) = quads.next_rows(usize::MAX)? {
                self.context.budget.check()?;
                starts.extend(rows.column(1).iter().chain(rows.column(3)));
            }
            return Ok(starts);
        }
        for (order, predicate) in sources {
            let (column, mut last) = (usize::from(predicate.is_some()), NO_ID);
            self.each(order, predicate.as_slice(), |tuple| {
                if std::mem::replace(&mut last, tuple[column]) != tuple[column] {
                    starts.insert(last);
                }
                true
            })?;
        }
        Ok(starts)
    }
}

pub(super) struct Walk {
    walker: Walker,
    ends: [Place; 2],
    /// The path from each end.
    paths: [Arc<Path>; 2],
    graph: Option<Place>,
    live: Vec<Slot>,
    parts: Vec<Batch>,
    current: Option<Current>,
    /// The last search: its end, graph and start, and what it reached.
    last: ((usize, Id, Id), Vec<Id>),
}

struct Current {
    input: Batch,
    /// The end to search from.
    side: usize,
    order: std::vec::IntoIter<u32>,
    row: u32,
    /// The starts left for the row.
    starts: Box<dyn Iterator<Item = Id> + Send>,
    /// The last search's ends that have not been given.
    ungiven: std::ops::Range<usize>,
}

impl Walk {
    pub fn new(context: &Arc<Context>, pattern: &PathPattern, live: Vec<Slot>) -> Self {
        let cursors = std::array::from_fn(|index| context.view.cursor(Order::ALL[index].run));
        Self {
            walker: Walker {
                context: context.clone(),
                cursors,
                graph: DEFAULT_GRAPH,
                memory: context.budget.reserve(),
            },
            ends: pattern.ends,
            paths: [pattern.path.clone(), Arc::new(pattern.path.reversed())],
            graph: pattern.graph,
            live: live
                .into_iter()
                .chain(pattern.ends.into_iter().filter_map(Place::slot))
                .collect(),
            parts: Vec::new(),
            current: None,
            last: Default::default(),
        }
    }

    fn start(&mut self) {
        self.current = self.parts.pop().map(|input| {
            // A constant is searched from once, for all the rows.
            let strength = |end: Place| (end.id().is_some(), end.value(&input, 0) != NO_ID);
            let side = usize::from(strength(self.ends[1]) > strength(self.ends[0]));
            let keys: Vec<Slot> = self
                .graph
                .into_iter()
                .chain([self.ends[side]])
                .filter_map(Place::slot)
                .filter(|&slot| input.binds(slot))
                .collect();
            Current {
                order: input.order_by(&keys).into_iter(),
                input,
                side,
                row: 0,
                starts: Box::new(std::iter::empty()),
                ungiven: 0..0,
            }
        });
    }

    /// Searches from the next start; false when the input is used up.
    fn advance(&mut self, current: &mut Current) -> Result<bool> {
        let (side, path) = (current.side, &self.paths[current.side]);
        let Some(start) = current.starts.next() else {
            let Some(row) = current.order.next() else { return Ok(false) };
            current.row = row;
            self.walker.graph =
                self.graph.map_or(DEFAULT_GRAPH, |graph| graph.value(&current.input, row as usize));
            current.starts = match self.ends[side].value(&current.input, row as usize) {
                NO_ID => Box::new(self.walker.starts(path)?.into_iter()),
                start => Box::new([start].into_iter()),
            };
            return Ok(true);
        };
        if self.last.0 != (side, self.walker.graph, start) {
            // A path of no steps joins a variable only to a vertex of the graph.
            let is_outside = self.ends[side].id().is_none()
                && path.may_be_empty()
                && !self.walker.is_vertex(start)?;
            self.last = (
                (side, self.walker.graph, start),
                if is_outside { Vec::new() } else { self.walker.reach(path, &[start])? },
            );
        }
        let other = self.ends[1 - side];
        current.ungiven = match if other == self.ends[side] {
            start
        } else {
            other.value(&current.input, current.row as usize)
        } {
            NO_ID => 0..self.last.1.len(),
            wanted => self.last.1.binary_search(&wanted).map_or(0..0, |at| at..at + 1),
        };
        Ok(true)
    }
}

impl Operator for Walk {
    fn open(&mut self, input: Batch) -> Result<()> {
        self.parts = input.split_by_bound(self.ends.into_iter().filter_map(Place::slot));
        self.start();
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let Some(mut current) = self.current.take() else { return Ok(None) };
        let (mut parents, mut starts, mut ends, mut more) =
            (Vec::new(), Vec::new(), Vec::new(), true);
        for _ in 0..256 {
            ends.extend(
                current.ungiven.by_ref().take(BATCH_ROWS - ends.len()).map(|at| self.last.1[at]),
            );
            parents.resize(ends.len(), current.row);
            starts.resize(ends.len(), self.last.0.2);
            if ends.len() == BATCH_ROWS {
                break;
            }
            more = self.advance(&mut current)?;
            if !more {
                break;
            }
        }
        let mut batch = current.input.gather(&parents, &self.live);
        for (end, ids) in [(self.ends[current.side], starts), (self.ends[1 - current.side], ends)] {
            if let Some(slot) = end.slot() {
                batch = batch.with(slot, ids);
            }
        }
        if more {
            self.current = Some(current)
        } else {
            self.start()
        }
        Ok(Some(batch))
    }
}
