//! Multi-way intersection: binding one variable from several patterns at once.
//!
//! For each input row the shortest list leads, and the others are sought only where it has ids.
//! That closes a star or a cycle without making the rows that a later pattern would drop.

use std::sync::Arc;

use asterism_index::Direction;
use asterism_storage::{Cursor, Id};

use super::Operator;
use super::access::visible_graphs;
use crate::Result;
use crate::sparql::algebra::{Place, QuadPattern};
use crate::sparql::batch::{BATCH_ROWS, Batch, Slot};
use crate::sparql::context::{Context, Graphs};

/// The far ends of one predicate from one bound vertex.
struct List {
    places: [Place; 2],
    prefix: [Id; 2],
    len: u64,
    graphs: Option<Graphs>,
    cursor: Cursor,
}

#[inline]
fn shows(graphs: &Option<Graphs>, graph: Id) -> bool {
    graphs.as_ref().is_none_or(|graphs| graphs.contains(graph))
}

impl List {
    /// Keeps the ascending `candidates` that the list has.
    fn retain(&mut self, candidates: &mut Vec<Id>) -> Result<()> {
        let (mut next, mut kept) = (0, 0);
        while next < candidates.len() {
            self.cursor.seek_from(&self.prefix, candidates[next])?;
            let Some(rows) = self.cursor.next_rows(usize::MAX)? else { break };
            let (ends, graphs, mut at) = (rows.column(2), rows.column(3), 0);
            // One id's graphs may go on in the next block, so the last id is looked up on its own.
            let last = ends[ends.len() - 1];
            while let Some(&id) = candidates.get(next).filter(|&&id| id < last) {
                if ends[at] < id {
                    at += if ends[at + 1] >= id {
                        1
                    } else {
                        ends[at..].partition_point(|&end| end < id)
                    };
                }
                let mut same =
                    ends[at..].iter().zip(&graphs[at..]).take_while(|(end, _)| **end == id);
                candidates[kept] = id;
                kept += usize::from(same.any(|(_, graph)| shows(&self.graphs, *graph)));
                next += 1;
            }
            if candidates.get(next) == Some(&last) {
                candidates[kept] = last;
                kept += usize::from(self.graphs.is_none() || self.has(last)?);
                next += 1;
            }
        }
        candidates.truncate(kept);
        Ok(())
    }

    fn has(&mut self, end: Id) -> Result<bool> {
        self.cursor.seek(&[self.prefix[0], self.prefix[1], end])?;
        while let Some(tuple) = self.cursor.next_tuple()? {
            if shows(&self.graphs, tuple[3]) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

pub(super) struct Intersect {
    slot: Slot,
    lists: Vec<List>,
    live: Vec<Slot>,
    input: Batch,
    order: std::vec::IntoIter<u32>,
    /// The row being joined, the list that leads, and the last id that it gave.
    current: Option<(u32, usize, Id)>,
}

impl Intersect {
    pub fn new(
        context: &Arc<Context>,
        slot: Slot,
        quads: &[QuadPattern],
        live: Vec<Slot>,
    ) -> Result<Self> {
        let list = |quad: &QuadPattern| {
            let [subject, predicate, object] = quad.places;
            let (direction, vertex) = if object == Place::Var(slot) {
                (Direction::Out, subject)
            } else {
                (Direction::In, object)
            };
            let cursor = context.view.cursor(direction.run());
            Ok(List {
                places: [predicate, vertex],
                prefix: [0; 2],
                len: 0,
                graphs: visible_graphs(context, quad)?,
                cursor,
            })
        };
        let lists = quads.iter().map(list).collect::<Result<_>>()?;
        Ok(Self {
            slot,
            lists,
            live,
            input: Batch::default(),
            order: Vec::new().into_iter(),
            current: None,
        })
    }

    /// Sizes the lists for a row, and starts the shortest; `None` if one is empty.
    fn lead(&mut self, row: u32) -> Result<Option<usize>> {
        let mut shortest = (u64::MAX, 0);
        for (index, list) in self.lists.iter_mut().enumerate() {
            let prefix = list.places.map(|place| place.value(&self.input, row as usize));
            if prefix != list.prefix {
                (list.prefix, list.len) = (prefix, list.cursor.count(&prefix)?);
            }
            if list.len == 0 {
                return Ok(None);
            }
            shortest = shortest.min((list.len, index));
        }
        let leader = &mut self.lists[shortest.1];
        leader.cursor.seek(&leader.prefix)?;
        Ok(Some(shortest.1))
    }
}

impl Operator for Intersect {
    fn open(&mut self, input: Batch) -> Result<()> {
        let keys: Vec<Slot> = self.lists.iter().filter_map(|list| list.places[1].slot()).collect();
        let sorted = keys.iter().position(|&slot| input.column(slot).is_sorted()).unwrap_or(0);
        (self.order, self.current) = (input.order_by(&keys[sorted..]).into_iter(), None);
        self.input = input;
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let (mut parents, mut values, mut candidates, mut work) =
            (Vec::new(), Vec::new(), Vec::new(), 0);
        while values.len() < BATCH_ROWS / 2 && work < 8 * BATCH_ROWS {
            work += 1;
            let Some((row, leader, last)) = &mut self.current else {
                let Some(row) = self.order.next() else { break };
                self.current = self.lead(row)?.map(|leader| (row, leader, 0));
                continue;
            };
            let (row, leader) = (*row, *leader);
            let List { cursor, graphs, .. } = &mut self.lists[leader];
            candidates.clear();
            if let Some(rows) = cursor.next_rows(usize::MAX)? {
                let shown = rows
                    .column(2)
                    .iter()
                    .zip(rows.column(3))
                    .filter(|(_, graph)| shows(graphs, **graph));
                candidates.extend(
                    shown.map(|(end, _)| *end).filter(|&end| std::mem::replace(last, end) != end),
                );
                work += rows.count();
            }
            if cursor.is_spent() {
                self.current = None;
            }
            for (_, list) in self.lists.iter_mut().enumerate().filter(|(index, _)| *index != leader)
            {
                list.retain(&mut candidates)?;
            }
            values.extend_from_slice(&candidates);
            parents.resize(values.len(), row);
        }
        let is_finished = values.is_empty() && self.current.is_none() && self.order.len() == 0;
        Ok((!is_finished).then(|| self.input.gather(&parents, &self.live).with(self.slot, values)))
    }
}
