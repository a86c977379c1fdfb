//! Adding partitions to a store in place, at a cost in proportion to the partitions.

use asterism_storage::sort::RecordMerge;
use asterism_storage::{Edit, Id, LargeEdit, WriteGuard, bytes};
use oxrdf::GraphName;

use super::Bulk;
use super::partition::{FIRST_LOCAL, Partition, read_term_record};
use crate::Result;
use crate::write::{Target, change_in_batches, clear_graph, create_graph, graph_id};

pub(super) fn append(
    guard: WriteGuard<'_>,
    partitions: &[Partition],
    replaced: Option<&GraphName>,
    bulk: &Bulk,
    annotate: impl FnOnce(&mut Edit) -> Result<()>,
) -> Result<()> {
    let mut large = LargeEdit::new(guard, bulk.budget.memory() / 4);
    if let Some(graph) = replaced {
        let graph = graph_id(&mut large.edit, graph.as_ref())?;
        clear_graph(&mut large, graph, &bulk.budget)?;
        create_graph(&mut large.edit, graph)?;
    }
    append_to(&mut large, partitions, bulk)?;
    annotate(&mut large.edit)?;
    Ok(large.finish()?)
}

pub(super) fn append_to(
    target: &mut impl Target,
    partitions: &[Partition],
    bulk: &Bulk,
) -> Result<()> {
    let total: u64 = partitions.iter().map(|partition| partition.quad_count).sum();
    let mut done = 0_u64;
    for partition in partitions {
        let mut ids: Vec<Id> = (0..FIRST_LOCAL).collect();
        ids.resize(partition.id_end, 0);
        let mut records = RecordMerge::new(std::slice::from_ref(&partition.terms))?;
        while let Some(record) = records.next_record()? {
            ids[read_term_record(record.value).0 as usize] =
                target.edit().intern(bytes::utf8(record.key)?)?;
            target.relieve(&bulk.budget)?;
        }
        let mut quads = partition.quads.reader();
        change_in_batches(target, &bulk.budget, || {
            done += 1;
            if done.is_multiple_of(4096) {
                bulk.progress.report("indexing", Some(done as f64 / total as f64), total);
            }
            Ok(quads.next_tuple()?.map(|quad| (quad.map(|local| ids[local as usize]), true)))
        })?;
    }
    Ok(())
}
