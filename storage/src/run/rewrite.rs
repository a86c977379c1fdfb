//! Changing a run: rewrite the blocks that the changes fall in, and the directories above them.

use super::{Entry, Item, Root, Run};
use crate::id::pack;
use crate::view::CacheKey;
use crate::{Edit, Result, Tuple, View};

/// A tuple, and whether the run is to hold it.
pub type Change = (Tuple, bool);

impl Edit {
    /// Applies `changes`, which name each tuple at most once, in any order.
    pub fn change_run(&mut self, run: Run, mut changes: Vec<Change>) -> Result<()> {
        if changes.is_empty() {
            return Ok(());
        }
        changes.sort_unstable_by_key(|(tuple, _)| pack(*tuple));
        let mut rewrite =
            Rewrite { view: self.view(), run, removed: Vec::new(), added: Vec::new() };
        let root = rewrite.root(&changes)?;
        let Rewrite { removed, added, .. } = rewrite;
        // Removals first: a new node often has the key of an old one.
        for key in removed {
            self.set(run.family(), &key, None);
        }
        for (key, bytes) in added {
            self.set(run.family(), &key, Some(&bytes));
        }
        self.state_mut().roots[run as usize] = root;
        Ok(())
    }
}

struct Rewrite<'a> {
    view: &'a View,
    run: Run,
    removed: Vec<[u8; 18]>,
    added: Vec<([u8; 18], Vec<u8>)>,
}

impl Rewrite<'_> {
    fn root(&mut self, changes: &[Change]) -> Result<Option<Root>> {
        let (mut level, mut entries) = match self.view.root(self.run) {
            Some(root) => (root.level, self.nodes(root.level, &[root.entry], changes)?),
            None => (0, self.write(0, &merge([].into_iter(), changes))),
        };
        while entries.len() > 1 {
            level += 1;
            entries = self.write(level, &entries);
        }
        Ok(entries.pop().map(|entry| Root { level, entry }))
    }

    /// The nodes of `level` that replace `siblings`.
    fn nodes(&mut self, level: u8, siblings: &[Entry], changes: &[Change]) -> Result<Vec<Entry>> {
        if level == 0 {
            self.replace(level, siblings, changes, |this, entry, changes| {
                let block = this.view.block(this.run, entry)?;
                Ok(merge((0..block.len).map(|row| block.tuple(row)), changes))
            })
        } else {
            self.replace(level, siblings, changes, |this, entry, changes| {
                let directory = this.view.directory(this.run, level, entry)?;
                this.nodes(level - 1, &directory.entries, changes)
            })
        }
    }

    fn replace<T: Item>(
        &mut self,
        level: u8,
        siblings: &[Entry],
        mut changes: &[Change],
        changed: impl Fn(&mut Self, &Entry, &[Change]) -> Result<Vec<T>>,
    ) -> Result<Vec<Entry>> {
        let mut entries = Vec::with_capacity(siblings.len() + 1);
        // The items of a node that fell under a quarter full; they join the next sibling.
        let mut carried = Vec::new();
        for (index, sibling) in siblings.iter().enumerate() {
            let is_last = index + 1 == siblings.len();
            let split =
                changes.partition_point(|(tuple, _)| is_last || pack(*tuple) <= sibling.last);
            let (own, rest) = changes.split_at(split);
            changes = rest;
            if own.is_empty() && carried.is_empty() {
                entries.push(*sibling);
                continue;
            }
            carried.extend(changed(self, sibling, own)?);
            self.removed.push(self.run.key(level, sibling.last));
            // Older views can read it again; keeping it would fill the cache with dead nodes.
            self.view.0.generation.cache.remove(&CacheKey::Node(sibling.stamp));
            if is_last || carried.len() >= T::CAPACITY.div_ceil(4) {
                entries.extend(self.write(level, &std::mem::take(&mut carried)));
            }
        }
        Ok(entries)
    }

    /// Spreads `items` evenly over as few nodes as hold them.
    fn write<T: Item>(&mut self, level: u8, items: &[T]) -> Vec<Entry> {
        let nodes = items.len().div_ceil(T::CAPACITY).max(1);
        let chunks = items.chunks(items.len().div_ceil(nodes).max(1));
        chunks
            .map(|items| {
                let (entry, bytes) = T::node(items, self.view.0.generation.next_stamp());
                self.added.push((self.run.key(level, entry.last), bytes));
                entry
            })
            .collect()
    }
}

fn merge(old: impl ExactSizeIterator<Item = Tuple>, changes: &[Change]) -> Vec<Tuple> {
    let mut merged = Vec::with_capacity(old.len() + changes.len());
    let mut old = old.peekable();
    for &(tuple, present) in changes {
        while let Some(before) = old.next_if(|old| pack(*old) < pack(tuple)) {
            merged.push(before);
        }
        old.next_if_eq(&tuple);
        merged.extend(present.then_some(tuple));
    }
    merged.extend(old);
    merged
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::prelude::*;

    use crate::{Access, Run, RunBuilder, Storage, Tuple, View};

    fn random_tuple(rng: &mut StdRng) -> Tuple {
        [
            rng.random_range(0..6),
            rng.random_range(0..300),
            rng.random_range(0..40),
            rng.random_range(0..2),
        ]
    }

    fn assert_equal(view: &View, model: &BTreeSet<Tuple>, rng: &mut StdRng) {
        assert_eq!(view.len(Run::Spo), model.len() as u64);
        let mut cursor = view.cursor(Run::Spo);
        for round in 0..60 {
            let tuple = random_tuple(rng);
            let len = round % 5;
            let prefix = &tuple[..len];
            let all = model.iter().filter(|tuple| tuple.starts_with(prefix));
            assert_eq!(cursor.count(prefix).unwrap(), all.clone().count() as u64);
            let least = if len < 4 && rng.random() { tuple[len] } else { 0 };
            let skipped = [0, 0, 3, 1500, 100_000][rng.random_range(0..5)];
            let expected = all.filter(|tuple| len == 4 || tuple[len] >= least).skip(skipped);
            cursor.seek_from(prefix, least).unwrap();
            cursor.skip(skipped as u64).unwrap();
            let mut found = Vec::new();
            while let Some(rows) = cursor.next_rows(rng.random_range(1..2000)).unwrap() {
                found.extend(rows.tuples());
            }
            assert_eq!(found, expected.copied().collect::<Vec<_>>());
        }
    }

    #[test]
    fn a_run_equals_a_sorted_set_through_builds_and_edits() {
        for seed in 0..4 {
            let rng = &mut StdRng::seed_from_u64(seed);
            let folder = tempfile::tempdir().unwrap();
            let storage = Storage::open(folder.path(), Access::Create, 1 << 18).unwrap();
            let mut guard = storage.write(&|| Ok(())).unwrap();
            let mut model: BTreeSet<Tuple> =
                (0..seed * 10_000).map(|_| random_tuple(rng)).collect();
            let stage = guard.stage_empty(1 << 18).unwrap();
            let mut builder = RunBuilder::new(&stage, Run::Spo);
            model.iter().for_each(|tuple| builder.push(*tuple).unwrap());
            builder.finish().unwrap();
            guard.publish(stage).unwrap();
            for round in 0..12 {
                let before = (storage.view(), model.clone());
                let mut edit = guard.edit();
                let touched: BTreeSet<Tuple> = match round % 4 {
                    0 => (0..12_000).map(|_| random_tuple(rng)).collect(),
                    1 => [random_tuple(rng)].into(),
                    2 => model
                        .iter()
                        .copied()
                        .filter(|tuple| tuple[0] < 3 && tuple[1] % 50 > 0)
                        .collect(),
                    _ => model.iter().copied().filter(|_| round == 7 || rng.random()).collect(),
                };
                let changes: Vec<_> =
                    touched.into_iter().map(|tuple| (tuple, round % 4 < 2)).collect();
                for (tuple, present) in &changes {
                    let _ = if *present { model.insert(*tuple) } else { model.remove(tuple) };
                }
                edit.change_run(Run::Spo, changes).unwrap();
                assert_equal(edit.view(), &model, rng);
                guard.commit(edit).unwrap();
                assert_equal(&storage.view(), &model, rng);
                assert_equal(&before.0, &before.1, rng);
                let mut blocks = 0;
                let count = |_: &[u8], _: &[u8]| {
                    blocks += 1;
                    Ok(())
                };
                storage.view().for_each_with_prefix(Run::Spo.family(), b"s\0", count).unwrap();
                assert_eq!(
                    storage.view().run_size(Run::Spo).unwrap().blocks,
                    blocks,
                    "leaked blocks"
                );
            }
        }
    }
}
