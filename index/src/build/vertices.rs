//! The job that writes the fans, the tiers and the star lists, and mines the larger stars.

use asterism_storage::sort::Segment;
use asterism_storage::{Family, Id, PostingsBuilder, Result, Run, RunBuilder};
use foldhash::HashMap;

use super::{Counts, Job};
use crate::stars::{self, MOST_EDGES, Star};
use crate::{Fan, PredicateStats};

/// `sides` holds the fans out and the fans in.
pub(super) fn build(job: &Job<'_>, sides: &[Segment; 2]) -> Result<Counts> {
    let (view, settings) = (job.stage.view(), job.plan.settings);
    let largest = usize::from(settings.star_size.clamp(1, MOST_EDGES));
    let mut counts = Counts::default();
    let mut run = RunBuilder::new(job.stage, Run::Fans);
    let mut lists = PostingsBuilder::new(job.stage, Family::Stars, job.memory)?;
    let mut tallies: HashMap<Id, (PredicateStats, [Vec<u64>; 2])> = HashMap::default();
    for_each_vertex(job, sides, |vertex, fans| {
        counts.totals.count_vertex(fans, true);
        for fan in fans {
            run.push(fan.tuple(vertex))?;
            let new = || (PredicateStats::default(), [0, 1].map(|_| vec![0; largest + 1]));
            let (stats, with_fan) = tallies.entry(fan.predicate).or_insert_with(new);
            stats.count_fan(fan, true);
            for (direction, size) in fan.sides() {
                with_fan[direction as usize][largest.min(size as usize)] += 1;
            }
        }
        match stars::tier_name(Fan::degree(fans)) {
            Some(tier) if !view.is_literal(vertex) => lists.add(&tier, vertex),
            _ => Ok(()),
        }
    })?;
    run.finish()?;

    for (predicate, (mut stats, with_fan)) in tallies {
        stats.mined = with_fan.map(|with_fan| stars::mine(&with_fan, settings));
        counts.predicates.insert(predicate, stats);
    }
    for_each_vertex(job, sides, |vertex, fans| {
        let mut stars =
            fans.iter().flat_map(|fan| Star::of_fan(*fan, &counts.predicates[&fan.predicate]));
        stars.try_for_each(|star| lists.add(&star.name(), vertex))
    })?;
    lists.finish()?;
    Ok(counts)
}

/// Merges the two sides, and gives each vertex with its fans.
fn for_each_vertex(
    job: &Job<'_>,
    sides: &[Segment; 2],
    mut visit: impl FnMut(Id, &[Fan]) -> Result<()>,
) -> Result<()> {
    const STRIDE: usize = 1 << 14;
    let mut readers = sides.each_ref().map(Segment::reader);
    let mut heads = [readers[0].next_tuple()?, readers[1].next_tuple()?];
    let (mut current, mut fans, mut seen) = (0, Vec::new(), 0_usize);
    while let Some((vertex, predicate)) =
        heads.iter().flatten().map(|head| (head[0], head[1])).min()
    {
        if vertex != current && !fans.is_empty() {
            visit(current, &fans)?;
            fans.clear();
            seen += 1;
            if seen.is_multiple_of(STRIDE) {
                job.progress(STRIDE, 2 * job.plan.used_terms.len())?;
            }
        }
        current = vertex;
        let mut fan = Fan { predicate, sizes: [0; 2] };
        for side in 0..2 {
            if let Some(head) = heads[side].filter(|head| (head[0], head[1]) == (vertex, predicate))
            {
                fan.sizes[side] = head[2];
                heads[side] = readers[side].next_tuple()?;
            }
        }
        fans.push(fan);
    }
    if fans.is_empty() { Ok(()) } else { visit(current, &fans) }
}
