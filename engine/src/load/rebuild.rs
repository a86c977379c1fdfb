//! Building a new store from partitions and from what the old store holds, then switching to it.

use asterism_index::{BuildPlan, Inference, QuadSource, Settings, Totals};
use asterism_storage::sort::{RecordMerge, Segment, SortedTuples, Spill, TupleSorter};
use asterism_storage::{
    DEFAULT_GRAPH, DictionaryBuilder, Edit, INFERRED_GRAPH, Id, Run, RunBuilder, Stage, Tuple,
    View, WriteGuard, bytes,
};
use oxrdf::GraphName;
use parking_lot::Mutex;
use roaring::RoaringBitmap;

use super::Bulk;
use super::partition::{Encoder, FIRST_LOCAL, Partition, read_term_record};
use crate::notes::Note;
use crate::write::graph_key;
use crate::{Error, Result};

/// The quads of `replaced` in the old store are left behind.
pub(super) fn rebuild(
    mut guard: WriteGuard<'_>,
    mut partitions: Vec<Partition>,
    settings: &Settings,
    replaced: Option<&GraphName>,
    bulk: &Bulk,
    annotate: impl FnOnce(&mut Edit) -> Result<()>,
) -> Result<()> {
    let (old, memory) = (guard.edit().view().clone(), bulk.budget.memory());
    let mut stage = guard.stage_empty((memory / 32).clamp(1 << 20, 32 << 20))?;
    let encoder = Encoder::new(stage.scratch(), memory / 4)?;
    partitions.extend(carry_over(&old, replaced, encoder, bulk)?);

    let (ids, used_terms) = DictionaryBuilder::fill(&stage, |dictionary| {
        merge_terms(&stage, dictionary, &partitions, bulk)
    })?;
    let ids = ids.finish()?;
    let (quads, extras) = renumber(&stage, partitions, ids, bulk)?;
    let graphs = write_extras(&stage, extras)?;
    let done = Mutex::new(0.0);
    let progress = |share: f64| {
        let mut done = done.lock();
        *done += share;
        bulk.progress.report("indexing", Some(*done), quads.count);
        bulk.budget.check().map_err(Error::into_interruption)
    };
    let (memory, threads) = (memory / 2, bulk.threads);
    let plan = BuildPlan {
        quads: &quads,
        used_terms: &used_terms,
        settings,
        memory,
        threads,
        progress: &progress,
    };
    asterism_index::build(&mut stage, &plan)?;

    let mut edit = stage.edit();
    edit.change_run(
        Run::GraphNames,
        graphs.iter().map(|graph| ([graph, 0, 0, 0], true)).collect(),
    )?;
    Note::copy_all(&old, &mut edit)?;
    let changed =
        replaced.is_some() || Totals::read(edit.view())?.quads != Totals::read(&old)?.quads;
    match Inference::read(&old)? {
        Inference::Current if changed => Inference::Stale.write(&mut edit),
        same => same.write(&mut edit),
    }
    annotate(&mut edit)?;
    stage.commit(edit)?;
    bulk.budget.check()?;
    Ok(guard.publish(stage)?)
}

/// Turns the old store's quads, empty graphs and witness counts into partitions.
fn carry_over(
    old: &View,
    replaced: Option<&GraphName>,
    mut encoder: Encoder,
    bulk: &Bulk,
) -> Result<Vec<Partition>> {
    let dropped = match replaced.map(|graph| graph_key(graph.as_ref())) {
        Some(Some(key)) => {
            let graph = encoder.term(&key);
            encoder.extra([graph, 0, 0, 0])?;
            old.id_of(&key)?
        }
        Some(None) => Some(DEFAULT_GRAPH),
        None => None,
    };
    let (mut terms, mut graphs) = ([0; 4].map(|_| old.terms()), RoaringBitmap::new());
    for run in [Run::Spo, Run::GraphNames, Run::Witnesses] {
        let mut cursor = old.select(run, &[])?;
        while let Some(rows) = cursor.next_rows(usize::MAX)? {
            // Each column's last term: neighbours mostly share theirs.
            let mut last = [(0, 0); 4];
            for mut tuple in rows.tuples() {
                match run {
                    Run::Spo if Some(tuple[3]) == dropped => continue,
                    Run::Spo => _ = graphs.insert(tuple[3]),
                    Run::GraphNames if graphs.contains(tuple[0]) => continue,
                    _ => {}
                }
                for column in 0..if run == Run::Spo { 4 } else { 3 } {
                    let id = tuple[column];
                    if id > INFERRED_GRAPH {
                        if last[column].0 != id {
                            last[column] = (id, encoder.term(terms[column].key(id)?));
                        }
                        tuple[column] = last[column].1;
                    }
                }
                if run == Run::Spo { encoder.quad(tuple)? } else { encoder.extra(tuple)? }
            }
            encoder.spill_if_full()?;
            bulk.budget.check()?;
            let fraction = encoder.total as f64 / old.len(Run::Spo).max(1) as f64;
            bulk.progress.report("copying", Some(fraction), encoder.total);
        }
    }
    encoder.finish()
}

/// Writes the dictionary. Returns each (partition, local id, id), and the terms to index.
fn merge_terms(
    stage: &Stage,
    dictionary: &mut DictionaryBuilder<'_>,
    partitions: &[Partition],
    bulk: &Bulk,
) -> Result<(TupleSorter, RoaringBitmap)> {
    let total: u64 = partitions.iter().map(|partition| partition.id_end as u64).sum();
    let quads = partitions.iter().map(|partition| partition.quad_count).sum();
    let segments: Vec<Segment> =
        partitions.iter().map(|partition| partition.terms.clone()).collect();
    let mut records = RecordMerge::new(&segments)?;
    let mut ids = TupleSorter::new(stage.scratch(), bulk.budget.memory() / 4);
    ids.reserve(total);
    let (mut used, mut key, mut id, mut seen) = (RoaringBitmap::new(), Vec::new(), 0, 0_u64);
    while let Some(record) = records.next_record()? {
        if record.key != key {
            id = dictionary.push(bytes::utf8(record.key)?)?;
            record.key.clone_into(&mut key);
        }
        let (local, asserted) = read_term_record(record.value);
        if asserted {
            used.insert(id);
        }
        ids.push([record.segment as Id, local, id, 0])?;
        seen += 1;
        if seen.is_multiple_of(1 << 14) {
            bulk.budget.check()?;
            bulk.progress.report("numbering", Some(seen as f64 / total as f64), quads);
        }
    }
    Ok((ids, used))
}

struct SpilledQuads {
    segment: Segment,
    count: u64,
    has_named: bool,
}

impl QuadSource for SpilledQuads {
    fn count(&self) -> u64 {
        self.count
    }

    fn has_named(&self) -> bool {
        self.has_named
    }

    fn for_each(
        &self,
        visit: &mut dyn FnMut(&[Tuple]) -> asterism_storage::Result<()>,
    ) -> asterism_storage::Result<()> {
        let (mut reader, mut some) = (self.segment.reader(), Vec::new());
        while let Some(quad) = reader.next_tuple()? {
            some.push(quad);
            if some.len() == 1 << 14 {
                visit(&some)?;
                some.clear();
            }
        }
        visit(&some)
    }
}

/// Replaces local ids with the store's. Returns the quads, and the extras in order.
fn renumber(
    stage: &Stage,
    partitions: Vec<Partition>,
    mut ids: SortedTuples,
    bulk: &Bulk,
) -> Result<(SpilledQuads, SortedTuples)> {
    let mut spill = Spill::new(stage.scratch())?;
    let mut extras = TupleSorter::new(stage.scratch(), bulk.budget.memory() / 4);
    let (mut count, mut has_named, mut next) = (0, false, ids.next_tuple()?);
    for (partition, index) in partitions.into_iter().zip(0..) {
        bulk.budget.check()?;
        let mut global: Vec<Id> = (0..FIRST_LOCAL).collect();
        global.resize(partition.id_end, 0);
        while let Some([_, local, id, _]) = next.filter(|tuple| tuple[0] == index) {
            global[local as usize] = id;
            next = ids.next_tuple()?;
        }
        let mut reader = partition.quads.reader();
        while let Some(quad) = reader.next_tuple()? {
            has_named |= quad[3] > INFERRED_GRAPH;
            spill.push_tuple(quad.map(|local| global[local as usize]))?;
        }
        count += partition.quad_count;
        let mut reader = partition.extras.reader();
        while let Some([a, b, c, value]) = reader.next_tuple()? {
            extras.push([global[a as usize], global[b as usize], global[c as usize], value])?;
        }
    }
    Ok((SpilledQuads { segment: spill.end_segment()?, count, has_named }, extras.finish()?))
}

/// Writes the witness counts, and returns the empty graphs.
fn write_extras(stage: &Stage, mut extras: SortedTuples) -> Result<RoaringBitmap> {
    let (mut witnesses, mut graphs) =
        (RunBuilder::new(stage, Run::Witnesses), RoaringBitmap::new());
    while let Some(tuple) = extras.next_tuple()? {
        if tuple[1] == 0 {
            graphs.insert(tuple[0]);
        } else {
            witnesses.push(tuple)?;
        }
    }
    witnesses.finish()?;
    Ok(graphs)
}
