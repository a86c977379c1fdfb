//! The job that sorts the quads into one order and writes its run.

use asterism_storage::sort::{Segment, Spill, TupleSorter};
use asterism_storage::{INFERRED_GRAPH, Id, Order, Result, Run, RunBuilder, Tuple};
use crossbeam::channel::Sender;

use super::{Counts, Job, abandoned};
use crate::PredicateStats;

const STRIDE: usize = 1 << 16;

/// Writes the run of `order`. To `fans` goes a segment of (vertex, predicate, triples) for the
/// vertices in its first column.
pub(super) fn build(job: &Job<'_>, order: Order, fans: Option<Sender<Segment>>) -> Result<Counts> {
    let (quads, mut counts) = (job.plan.quads, Counts::default());
    if order == Order::GSPO && !quads.has_named() {
        job.progress(1, 1)?;
        return Ok(counts);
    }
    let steps = 2 * quads.count();
    let mut sorter = TupleSorter::new(job.stage.scratch(), job.memory);
    sorter.reserve(quads.count());
    quads.for_each(&mut |quads| {
        for &quad in quads.iter().filter(|quad| order.holds(**quad)) {
            sorter.push(order.tuple(quad))?;
        }
        job.progress(quads.len(), steps)
    })?;

    let mut sorted = sorter.finish()?;
    let mut run = RunBuilder::new(job.stage, order.run);
    let mut graphs = (order == Order::GSPO).then(|| RunBuilder::new(job.stage, Run::GraphNames));
    let mut tally = fans.as_ref().map(|_| FanTally::new(job, order)).transpose()?;
    let (mut leader, mut stats, mut seen) = (0, PredicateStats::default(), 0_usize);
    while let Some(tuple) = sorted.next_tuple()? {
        run.push(tuple)?;
        if let Some(tally) = &mut tally {
            tally.push(tuple)?;
        } else if order == Order::PSO {
            if tuple[0] != leader && leader != 0 {
                counts.predicates.insert(leader, std::mem::take(&mut stats));
            }
            stats.count_quad(tuple[3], true);
        } else if let Some(graphs) = graphs.as_mut().filter(|_| tuple[0] != leader) {
            graphs.push([tuple[0], 0, 0, 0])?;
        }
        leader = tuple[0];
        seen += 1;
        if seen.is_multiple_of(STRIDE) {
            job.progress(STRIDE, steps)?;
        }
    }
    if order == Order::PSO && leader != 0 {
        counts.predicates.insert(leader, stats);
    }
    if let Some((mut tally, fans)) = tally.zip(fans) {
        tally.end_vertex()?;
        fans.send(tally.spill.end_segment()?).map_err(|_| abandoned())?;
    }
    graphs.into_iter().chain([run]).try_for_each(RunBuilder::finish)?;
    Ok(counts)
}

/// Counts each vertex's distinct asserted triples by predicate.
struct FanTally {
    spill: Spill,
    predicate_column: usize,
    last: [Id; 3],
    sizes: Vec<(Id, u32)>,
}

impl FanTally {
    fn new(job: &Job<'_>, order: Order) -> Result<Self> {
        let predicate_column = if order == Order::SPO { 1 } else { 2 };
        Ok(Self {
            spill: Spill::new(job.stage.scratch())?,
            predicate_column,
            last: [0; 3],
            sizes: Vec::new(),
        })
    }

    #[inline]
    fn push(&mut self, [a, b, c, graph]: Tuple) -> Result<()> {
        if graph == INFERRED_GRAPH || self.last == [a, b, c] {
            return Ok(());
        }
        if a != self.last[0] {
            self.end_vertex()?;
        }
        self.last = [a, b, c];
        let predicate = self.last[self.predicate_column];
        match self.sizes.binary_search_by_key(&predicate, |(predicate, _)| *predicate) {
            Ok(index) => self.sizes[index].1 += 1,
            Err(index) => self.sizes.insert(index, (predicate, 1)),
        }
        Ok(())
    }

    fn end_vertex(&mut self) -> Result<()> {
        let vertex = self.last[0];
        self.sizes
            .drain(..)
            .try_for_each(|(predicate, size)| self.spill.push_tuple([vertex, predicate, size, 0]))
    }
}
