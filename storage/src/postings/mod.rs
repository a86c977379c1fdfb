//! Posting lists: named sets of ids.
//!
//! A list is cut into pieces at multiples of 65,536 ids, each under the list's name followed by the
//! last such page that it covers. So a write rewrites at most 8 KiB however long the list, and a
//! short list is one key however large the store. No name in a family may be a prefix of another.

mod build;
mod piece;

use std::collections::BTreeMap;
use std::sync::Arc;

use byteorder::{BigEndian, ByteOrder};
use roaring::RoaringBitmap;

pub use build::PostingsBuilder;

use crate::view::{CacheKey, Cached};
use crate::{Edit, Error, Family, Id, Result, View};

impl View {
    /// The list called `name`; empty if there is none.
    pub fn postings(&self, family: Family, name: &[u8]) -> Result<Arc<RoaringBitmap>> {
        let (shared, key) = (&self.0.generation, CacheKey::Postings(family, name.into()));
        let mut commit = self.version().map(|(_, commit)| commit);
        if let Some(own) = commit
            && let Some(Cached::Postings(read_at, list)) = shared.cache.get(&key)
        {
            if shared.list_changes.is_same(name, own, read_at) {
                return Ok(list);
            }
            // An old snapshot's list does not push out the current one.
            commit.take_if(|own| *own < read_at);
        }
        let mut list = RoaringBitmap::new();
        self.for_each_with_prefix(family, name, |_, bytes| piece::append(bytes, &mut list))?;
        let list = Arc::new(list);
        if let Some(commit) = commit {
            shared.cache.insert(key, Cached::Postings(commit, list.clone()));
        }
        Ok(list)
    }

    /// The union of the lists whose names start with `prefix`. `go_on` is told the size of each
    /// piece that is read, and if it returns false there is no result.
    pub fn union_of_postings<E: From<Error>>(
        &self,
        family: Family,
        prefix: &[u8],
        mut go_on: impl FnMut(u64) -> Result<bool, E>,
    ) -> Result<Option<RoaringBitmap>, E> {
        let (mut scan, mut union, mut loose) =
            (self.scan(family, prefix)?, RoaringBitmap::new(), Vec::new());
        let add = |union: &mut RoaringBitmap, loose: &mut Vec<Id>| {
            loose.sort_unstable();
            loose.dedup();
            *union |= RoaringBitmap::from_sorted_iter(loose.drain(..)).unwrap_or_default();
        };
        while let Some((_, bytes)) = scan.entry().filter(|(key, _)| key.starts_with(prefix)) {
            if !go_on(piece::decode(bytes, &mut union, &mut loose)?)? {
                return Ok(None);
            } else if loose.len() > 1 << 18 {
                add(&mut union, &mut loose);
            }
            scan.advance()?;
        }
        add(&mut union, &mut loose);
        Ok(Some(union))
    }

    /// Visits, in order, each list whose name starts with `prefix`, giving the whole name, until
    /// `visit` returns false.
    pub fn for_each_postings<E: From<Error>>(
        &self,
        family: Family,
        prefix: &[u8],
        mut visit: impl FnMut(&[u8], RoaringBitmap) -> Result<bool, E>,
    ) -> Result<(), E> {
        let mut scan = self.scan(family, prefix)?;
        while let Some((key, _)) = scan.entry().filter(|(key, _)| key.starts_with(prefix)) {
            let name = key[..key.len().saturating_sub(2)].to_vec();
            let mut list = RoaringBitmap::new();
            while let Some((_, bytes)) = scan.entry().filter(|(key, _)| key.starts_with(&name)) {
                piece::append(bytes, &mut list)?;
                scan.advance()?;
            }
            if !visit(&name, list)? {
                break;
            }
        }
        Ok(())
    }
}

/// Ids to add to and remove from lists, gathered so that each piece is rewritten once.
#[derive(Default)]
pub struct PostingChanges(BTreeMap<Vec<u8>, Vec<(Id, bool)>>);

impl PostingChanges {
    /// Says whether the list called `name` is to hold `id`.
    pub fn set(&mut self, name: &[u8], id: Id, present: bool) {
        self.0.entry(name.to_vec()).or_default().push((id, present));
    }
}

impl Edit {
    /// Applies `changes` to the lists of `family`.
    pub fn change_postings(&mut self, family: Family, changes: PostingChanges) -> Result<()> {
        if changes.0.is_empty() {
            return Ok(());
        }
        let (mut scan, mut writes) = (self.view().scan(family, &[0xFF])?, Vec::new());
        for (name, mut changes) in changes.0 {
            changes.sort_by_key(|(id, _)| *id);
            let mut rest = &changes[..];
            while let Some((first, _)) = rest.first() {
                let (mut ids, mut number) = (RoaringBitmap::new(), piece::LAST);
                scan.seek(&piece::key(&name, piece::page(*first)))?;
                if let Some((key, bytes)) = scan
                    .entry()
                    .filter(|(key, _)| key.len() == name.len() + 2 && key.starts_with(&name))
                {
                    number = BigEndian::read_u16(&key[name.len()..]);
                    piece::append(bytes, &mut ids)?;
                }
                let own;
                (own, rest) =
                    rest.split_at(rest.partition_point(|(id, _)| piece::page(*id) <= number));
                own.iter().for_each(|&(id, present)| {
                    _ = if present { ids.insert(id) } else { ids.remove(id) }
                });
                writes.extend(ids.is_empty().then(|| (piece::key(&name, number), None)));
                writes.extend(
                    piece::cut(ids, number)?
                        .into_iter()
                        .map(|(number, bytes)| (piece::key(&name, number), Some(bytes))),
                );
            }
        }
        drop(scan);
        writes.into_iter().for_each(|(key, bytes)| self.set(family, &key, bytes.as_deref()));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::{Access, Storage};

    #[test]
    fn the_cache_holds_each_list_once_and_every_snapshot_gets_its_own() {
        let (folder, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(1));
        let storage = Storage::open(folder.path(), Access::Create, 1 << 26).unwrap();
        let mut history = vec![(storage.view(), vec![RoaringBitmap::new(); 4])];
        for id in 0..150 {
            let (mut guard, mut changes) =
                (storage.write(&|| Ok(())).unwrap(), PostingChanges::default());
            let (mut edit, mut model) = (guard.edit(), history[history.len() - 1].1.clone());
            // The last list is written only once.
            let name = if id == 0 { 3 } else { rng.random_range(0..3) };
            model[usize::from(name)].insert(id);
            changes.set(&[name], id, true);
            edit.change_postings(Family::Text, changes).unwrap();
            guard.commit(edit).unwrap();
            history.push((storage.view(), model));

            let before = storage.reads();
            storage.view().postings(Family::Text, &[3]).unwrap();
            assert_eq!(storage.reads() > before, id == 0);
            for back in [rng.random_range(0..history.len()), 0, 1] {
                let (view, model) = &history[history.len() - 1 - back];
                for (name, list) in (0..).zip(model) {
                    assert_eq!(*view.postings(Family::Text, &[name]).unwrap(), *list);
                }
            }
        }
        assert_eq!(storage.view().0.generation.cache.len(), 4);
    }
}
