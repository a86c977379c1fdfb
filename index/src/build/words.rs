//! The job that indexes the words of one field, and the lists of prominent things.

use asterism_storage::{Family, PostingsBuilder, Result, RunBuilder, Stage};
use roaring::RoaringBitmap;

use super::{BuildPlan, Counts, Job};
use crate::prominent::{LEAST_DEGREE, Lister};
use crate::text::{Field, Indexer};
use crate::{Fans, stars};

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

pub(super) fn list_prominent(stage: &Stage, plan: &BuildPlan<'_>) -> Result<()> {
    let (view, mut things) = (stage.view(), RoaringBitmap::new());
    for tier in stars::tiers(&view).take_while(|tier| tier.least_degree() >= LEAST_DEGREE) {
        things |= &*tier.list(&view)?;
    }
    let (mut fans, mut lister) = (Fans::new(&view), Lister::new(&view)?);
    let mut lists = PostingsBuilder::new(stage, Family::Text, plan.memory)?;
    for (seen, thing) in things.iter().enumerate() {
        lister
            .lists(thing, fans.degree(thing)?)?
            .iter()
            .try_for_each(|name| lists.add(name, thing))?;
        if seen.is_multiple_of(1 << 10) {
            (plan.progress)(0.0)?;
        }
    }
    lists.finish()
}
