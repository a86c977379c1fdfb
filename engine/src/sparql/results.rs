//! The results of a query, computed as they are read.

use std::io::Write;
use std::sync::Arc;

use asterism_storage::NO_ID;
use oxrdf::Variable;
use sparesults::{QueryResultsFormat, QueryResultsSerializer, QuerySolution};

use super::algebra::Pattern;
use super::batch::{Batch, Slot};
use super::context::{Context, Reader};
use super::exec::{Operator, Pipeline};
use super::plan::{Flow, Plan, Planner};
use super::translate::Variables;
use super::{Explanation, Triples, write};
use crate::Result;
use crate::serialize::Markup;

/// A query that has been planned and started.
pub(crate) struct Running {
    pub context: Arc<Context>,
    plan: Plan,
    names: Vec<String>,
    /// `None` after the last batch or the first error.
    pipeline: Option<Pipeline>,
    is_open: bool,
}

impl Running {
    pub fn start(
        context: &Arc<Context>,
        pattern: &Pattern,
        mut variables: Variables,
        outputs: &[Slot],
        is_set: bool,
    ) -> Result<Self> {
        let plan =
            Planner::new(context, &mut variables).plan(pattern, Flow::start(), outputs, is_set)?;
        let pipeline = Some(Pipeline::new(&plan, context)?);
        Ok(Self {
            context: context.clone(),
            plan,
            names: variables.names,
            pipeline,
            is_open: false,
        })
    }

    pub fn next_batch(&mut self) -> Result<Option<Batch>> {
        let Some(mut pipeline) = self.pipeline.take() else { return Ok(None) };
        if !std::mem::replace(&mut self.is_open, true) {
            pipeline.open(Batch::of_len(1))?;
        }
        let batch = pipeline.next()?;
        self.pipeline = batch.is_some().then_some(pipeline);
        Ok(batch)
    }

    pub fn explain(&self) -> Result<Explanation> {
        Explanation::of(&self.plan, &self.context, &self.names)
    }
}

/// What a query gives. It holds its snapshot until it is dropped.
#[non_exhaustive]
pub enum QueryResults {
    /// The rows of `SELECT`.
    Solutions(Solutions),
    /// The answer to `ASK`.
    Boolean(AskAnswer),
    /// The triples of `CONSTRUCT` or `DESCRIBE`.
    Graph(Triples),
}

impl QueryResults {
    fn running(&self) -> &Running {
        match self {
            Self::Solutions(solutions) => &solutions.running,
            Self::Boolean(answer) => &answer.running,
            Self::Graph(triples) => &triples.running,
        }
    }

    /// The rows, if the query is a `SELECT`.
    pub fn into_solutions(self) -> Option<Solutions> {
        if let Self::Solutions(solutions) = self { Some(solutions) } else { None }
    }

    /// Whether the query sees inferred triples that later writes have put out of date.
    pub fn has_stale_inference(&self) -> bool {
        self.running().context.sees_stale_inference()
    }

    /// Runs the rest of the query, dropping its results, and shows what each step did.
    pub fn explain(mut self) -> Result<Explanation> {
        let running = match &mut self {
            Self::Solutions(solutions) => &mut solutions.running,
            Self::Boolean(answer) => &mut answer.running,
            Self::Graph(triples) => &mut triples.running,
        };
        while running.next_batch()?.is_some() {}
        running.explain()
    }
}

/// The answer to an `ASK` query.
pub struct AskAnswer {
    running: Box<Running>,
    value: bool,
}

impl AskAnswer {
    pub(super) fn new(mut running: Running) -> Result<Self> {
        Ok(Self { value: running.next_batch()?.is_some(), running: Box::new(running) })
    }

    /// Whether the pattern has a match.
    pub fn value(&self) -> bool {
        self.value
    }

    /// Writes the answer in a results format.
    pub fn write(&self, format: QueryResultsFormat, out: impl Write) -> Result<()> {
        Ok(QueryResultsSerializer::from_format(format)
            .serialize_boolean_to_writer(out, self.value)?
            .flush()?)
    }
}

/// The rows of a `SELECT` query. After an error there are no more.
pub struct Solutions {
    running: Box<Running>,
    variables: Arc<[Variable]>,
    slots: Vec<Slot>,
    readers: Vec<Reader>,
    batch: Batch,
    row: usize,
}

impl Solutions {
    pub(super) fn new(running: Running, variables: &[Variable], slots: Vec<Slot>) -> Self {
        let readers = slots.iter().map(|_| running.context.reader()).collect();
        Self {
            running: Box::new(running),
            variables: variables.into(),
            slots,
            readers,
            batch: Batch::default(),
            row: 0,
        }
    }

    /// The selected variables, in order.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// Moves to the next row; false at the end.
    #[inline]
    pub(super) fn advance(&mut self) -> Result<bool> {
        self.row += 1;
        if self.row >= self.batch.len {
            // Emptied first, so that no row is left to give if this fails.
            (self.batch, self.row) = (Batch::default(), 0);
            self.batch = self.running.next_batch()?.unwrap_or_default();
        }
        Ok(self.batch.len > 0)
    }

    /// The keys of the current row's terms.
    #[inline]
    pub(super) fn keys(&mut self) -> impl Iterator<Item = Result<Option<&str>>> {
        let ids = self.slots.iter().map(|&slot| self.batch.get(slot, self.row));
        ids.zip(&mut self.readers)
            .map(|(id, reader)| (id != NO_ID).then(|| reader.key(id)).transpose())
    }

    /// Writes the remaining rows in a results format as they are computed, and returns how many
    /// there were. On an error the output stops short, without its closing part.
    pub fn write(mut self, format: QueryResultsFormat, out: impl Write) -> Result<u64> {
        write::solutions(
            &mut self,
            format,
            Markup { out, is_xml: format == QueryResultsFormat::Xml },
        )
    }
}

impl Iterator for Solutions {
    type Item = Result<QuerySolution>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut next = || {
            if !self.advance()? {
                return Ok(None);
            }
            let terms = self
                .keys()
                .map(|key| Ok(key?.map(|key| asterism_storage::term::from_key(key).into_owned())));
            let terms = terms.collect::<Result<Vec<_>>>()?;
            Ok(Some(QuerySolution::from((self.variables.clone(), terms))))
        };
        next().transpose()
    }
}
