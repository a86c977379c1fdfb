//! Operators whose rows come from somewhere other than the quads: tables, the text index and the
//! list of named graphs.

use std::sync::Arc;

use asterism_storage::{Cursor, Id, NO_ID, Run};

use super::stream::next_slice;
use super::{Operator, bind};
use crate::Result;
use crate::sparql::algebra::{Place, TableRows, TextPattern};
use crate::sparql::batch::{BATCH_ROWS, Batch, Slot};
use crate::sparql::context::Context;
use crate::sparql::expr::{Value, Xsd};

/// The rows of a table. Its input is one row: the start of a plan, or the table's seed.
pub(super) struct Rows {
    source: TableRows,
    live: Vec<Slot>,
    rows: Arc<Batch>,
    given: usize,
}

impl Rows {
    pub fn new(source: TableRows, live: Vec<Slot>) -> Self {
        Self { source, live, rows: Arc::default(), given: 0 }
    }
}

impl Operator for Rows {
    fn open(&mut self, input: Batch) -> Result<()> {
        self.given = 0;
        self.rows = match &self.source {
            TableRows::Given(rows) => rows.clone(),
            TableRows::Deferred { make, .. } => Arc::new(make(&input)?),
        };
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        Ok(next_slice(&self.rows, &mut self.given, &self.live))
    }
}

/// Tests a bound literal against a text query, or binds an unbound one to each match.
pub(super) struct Text {
    context: Arc<Context>,
    pattern: TextPattern,
    private: bool,
    live: Vec<Slot>,
    parts: Vec<Batch>,
    /// In the last part: the row being joined, and the least match that it has not had.
    at: (u32, Id),
}

impl Text {
    pub fn new(
        context: &Arc<Context>,
        pattern: TextPattern,
        private: bool,
        mut live: Vec<Slot>,
    ) -> Self {
        live.extend([pattern.literal].into_iter().chain(pattern.score));
        Self { context: context.clone(), pattern, private, live, parts: Vec::new(), at: (0, 0) }
    }

    fn with_scores(&self, batch: Batch) -> Result<Batch> {
        let Some(slot) = self.pattern.score else { return Ok(batch) };
        let (mut scorer, mut scores) =
            (self.pattern.matches.scorer(&self.context.view)?, vec![NO_ID; batch.len]);
        let (mut key, mut last) = (String::new(), (f32::NAN, NO_ID));
        for row in batch.order_by(&[self.pattern.literal]) {
            let score = scorer.score(batch.get(self.pattern.literal, row as usize))? as f32;
            if score != last.0 {
                Value::Xsd(Xsd::Float(score.into())).write_key(&mut key);
                last = (score, self.context.intern(&key, self.private)?);
            }
            scores[row as usize] = last.1;
        }
        Ok(bind(batch, slot, scores, &self.live))
    }
}

impl Operator for Text {
    fn open(&mut self, input: Batch) -> Result<()> {
        (self.parts, self.at) = (input.split_by_bound([self.pattern.literal]), (0, 0));
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let Some(input) = self.parts.pop() else { return Ok(None) };
        let (literal, matches) = (self.pattern.literal, &self.pattern.matches.ids);
        let batch = if input.binds(literal) {
            let rows: Vec<u32> = input
                .column(literal)
                .iter()
                .zip(0..)
                .filter(|(id, _)| matches.contains(**id))
                .map(|(_, row)| row)
                .collect();
            input.keep(&rows, &self.live)
        } else {
            let (row, from) = self.at;
            let literals: Vec<Id> = matches.range(from..).take(BATCH_ROWS).collect();
            self.at = literals.get(BATCH_ROWS - 1).map_or((row + 1, 0), |last| (row, last + 1));
            let batch =
                input.gather(&vec![row; literals.len()], &self.live).with(literal, literals);
            if (self.at.0 as usize) < input.len {
                self.parts.push(input);
            } else {
                self.at = (0, 0);
            }
            batch
        };
        if batch.len == 0 { Ok(Some(batch)) } else { self.with_scores(batch).map(Some) }
    }
}

/// Binds the active graph to each named graph of the dataset that `name` can be.
pub(super) struct EachGraph {
    context: Arc<Context>,
    name: Place,
    active: Slot,
    live: Vec<Slot>,
    cursor: Cursor,
    input: Batch,
    /// The rows that have been started.
    started: usize,
}

impl EachGraph {
    pub fn new(context: &Arc<Context>, name: Place, active: Slot, live: Vec<Slot>) -> Self {
        Self {
            context: context.clone(),
            name,
            active,
            live,
            cursor: context.view.cursor(Run::GraphNames),
            input: Batch::default(),
            started: 0,
        }
    }
}

impl Operator for EachGraph {
    fn open(&mut self, input: Batch) -> Result<()> {
        (self.input, self.started) = (input, 0);
        Ok(self.cursor.seek(&[NO_ID])?)
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        let (mut parents, mut graphs) = (Vec::new(), Vec::new());
        for _ in 0..BATCH_ROWS {
            match self.cursor.next_tuple()? {
                Some([graph, ..]) if self.context.named_graphs.contains(graph) => {
                    parents.push(self.started as u32 - 1);
                    graphs.push(graph);
                }
                Some(_) => {}
                None if self.started < self.input.len => {
                    let name = Some(self.name.value(&self.input, self.started))
                        .filter(|&name| name != NO_ID);
                    self.cursor.seek(name.as_slice())?;
                    self.started += 1;
                }
                None if graphs.is_empty() => return Ok(None),
                None => break,
            }
        }
        Ok(Some(self.input.gather(&parents, &self.live).with(self.active, graphs)))
    }
}
