//! Finding the query's solutions: those that hold given vertices, or all of them.

use std::sync::Arc;

use asterism_storage::Id;
use roaring::RoaringBitmap;

use crate::Result;
use crate::limits::Reservation;
use crate::sparql::algebra::{Kind, Modifier, Pattern};
use crate::sparql::batch::{BATCH_ROWS, Batch, RowSet, Slot};
use crate::sparql::context::Context;
use crate::sparql::exec::{Operator, Pipeline};
use crate::sparql::plan::{Flow, Planner, star_candidates};
use crate::sparql::translate::Variables;

/// A selected variable that the query can be matched from.
struct Entry {
    slot: Slot,
    /// The vertices that have the edges which the query asks of it.
    candidates: Option<Arc<RoaringBitmap>>,
    pipeline: Option<Pipeline>,
}

pub(super) struct Matcher {
    context: Arc<Context>,
    pattern: Pattern,
    variables: Variables,
    selected: Vec<Slot>,
    /// `None` if the query has to be evaluated whole.
    entries: Option<Vec<Entry>>,
    tried: RoaringBitmap,
    memory: Reservation,
    /// The distinct solutions found so far.
    pub rows: RowSet,
    /// Whether those are all of them.
    pub is_complete: bool,
    /// The solutions that the planner expects.
    pub estimate: f64,
    pub calls: u64,
}

impl Matcher {
    pub fn new(
        context: &Arc<Context>,
        (mut pattern, mut variables, selected): (Pattern, Variables, &[Slot]),
        stars: bool,
    ) -> Result<Self> {
        // Rows are distinct and ordered by cost anyway.
        while let Kind::Modified(inner, Modifier::Distinct(_) | Modifier::Order { .. }) =
            pattern.kind
        {
            pattern = *inner;
        }
        // A join with a vertex would bind a variable that the solution leaves unbound.
        let bound = || selected.iter().copied().filter(|slot| pattern.possible.contains(slot));
        let can_enter = !matches!(pattern.kind, Kind::Modified(..))
            && bound().all(|slot| pattern.certain.contains(&slot));
        let quads = if stars { pattern.required_quads() } else { Vec::new() };
        let entry = |slot: Slot| {
            Ok(Entry { slot, candidates: star_candidates(context, &quads, slot)?, pipeline: None })
        };
        Ok(Self {
            context: context.clone(),
            entries: can_enter.then(|| bound().map(entry).collect::<Result<_>>()).transpose()?,
            estimate: Planner::new(context, &mut variables).shape(&pattern)?.rows,
            pattern,
            variables,
            selected: selected.to_vec(),
            tried: RoaringBitmap::new(),
            memory: context.budget.reserve(),
            rows: RowSet::default(),
            is_complete: false,
            calls: 0,
        })
    }

    pub fn can_match_from_vertices(&self) -> bool {
        self.entries.is_some()
    }

    fn pipeline(&mut self, input: Flow) -> Result<Pipeline> {
        let plan = Planner::new(&self.context, &mut self.variables).plan(
            &self.pattern,
            input,
            &self.selected,
            true,
        )?;
        Pipeline::new(&plan, &self.context)
    }

    /// Adds the solutions that `input` leads to; false if it gave up on finding more than `most`.
    fn add(&mut self, pipeline: &mut Pipeline, input: Batch, most: usize) -> Result<bool> {
        let (mut row, mut found) = (Vec::new(), RowSet::default());
        pipeline.open(input)?;
        while let Some(batch) = pipeline.next()? {
            let rows = if most == usize::MAX { &mut self.rows } else { &mut found };
            for index in 0..batch.len {
                batch.read_row(index, &self.selected, &mut row);
                rows.insert(&row);
            }
            self.memory.resize(2 * self.rows.bytes() + 24 * self.rows.len() + found.bytes())?;
            if found.len() > most {
                return Ok(false);
            }
        }
        (0..found.len()).for_each(|index| _ = self.rows.insert(found.row(index)));
        Ok(true)
    }

    /// Evaluates the whole query, unless it turns out to have more than `most` solutions.
    pub fn match_all(&mut self, most: usize) -> Result<()> {
        self.calls += 1;
        let mut pipeline = self.pipeline(Flow::start())?;
        self.is_complete = self.add(&mut pipeline, Batch::of_len(1), most)?;
        if !self.is_complete {
            self.estimate = self.estimate.max(8.0 * most as f64);
        }
        Ok(())
    }

    /// Adds every solution in which a selected variable is one of `vertices`.
    pub fn match_from(&mut self, mut vertices: Vec<Id>) -> Result<()> {
        let Some(mut entries) = self.entries.take() else { return Ok(()) };
        vertices.retain(|&vertex| entries.iter().any(|entry| entry.admits(vertex)));
        vertices.sort_unstable();
        vertices.retain(|&vertex| self.tried.insert(vertex));
        for entry in &mut entries {
            let candidates: Vec<Id> =
                vertices.iter().copied().filter(|&vertex| entry.admits(vertex)).collect();
            for some in candidates.chunks(BATCH_ROWS) {
                let pipeline = match &mut entry.pipeline {
                    Some(pipeline) => pipeline,
                    none => none.insert(self.pipeline(Flow::of_column(entry.slot, 64.0))?),
                };
                self.calls += some.len() as u64;
                self.add(
                    pipeline,
                    Batch::of_len(some.len()).with(entry.slot, some.to_vec()),
                    usize::MAX,
                )?;
            }
        }
        self.entries = Some(entries);
        Ok(())
    }
}

impl Entry {
    fn admits(&self, vertex: Id) -> bool {
        self.candidates.as_ref().is_none_or(|candidates| candidates.contains(vertex))
    }
}
