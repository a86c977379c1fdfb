//! The job that indexes the words of one field.

use asterism_storage::{Family, PostingsBuilder, Result, RunBuilder};

use super::{Counts, Job};
use crate::text::{Field, Indexer};

pub(super) fn build(job: &Job<'_>, field: Field) -> Result<Counts> {
    const STRIDE: usize = 1 << 12;
    let (view, used) = (job.stage.view(), job.plan.used_terms);
    let (literal, steps) = (field == Field::Literals, used.len());
    let mut counts = Counts::default();
    let mut lists = PostingsBuilder::new(job.stage, Family::Text, job.memory)?;
    let mut lengths = RunBuilder::new(job.stage, field.lengths());
    let (mut terms, mut indexer) = (view.terms(), Indexer::default());
    for (seen, id) in used.iter().enumerate() {
        if view.is_literal(id) == literal
            && let Some(tuple) = indexer.index(id, terms.key(id)?, |name| lists.add(name, id))?
        {
            counts.totals.count_text(literal, tuple[1], true);
            lengths.push(tuple)?;
        }
        if (seen + 1).is_multiple_of(STRIDE) {
            job.progress(STRIDE, steps)?;
        }
    }
    lengths.finish()?;
    lists.finish()?;
    Ok(counts)
}
