//! The dictionary, the posting lists and the sorter, each against a plain model.

use std::collections::{BTreeMap, BTreeSet};

use asterism_storage::sort::TupleSorter;
use asterism_storage::{
    Access, DictionaryBuilder, Error, Family, PostingChanges, PostingsBuilder, Storage, term,
};
use oxrdf::{BlankNode, Literal, NamedNode, Term};
use rand::prelude::*;

fn create() -> (tempfile::TempDir, Storage) {
    let folder = tempfile::tempdir().unwrap();
    let storage = Storage::open(folder.path(), Access::Create, 1 << 20).unwrap();
    (folder, storage)
}

fn random_term(rng: &mut StdRng) -> Term {
    let number = rng.random_range(0..1500);
    let text = format!("é{number}\0{}", "long ".repeat(if number % 97 == 0 { 3000 } else { 0 }));
    match rng.random_range(0..5) {
        0 => NamedNode::new_unchecked(format!("urn:x:{number}")).into(),
        1 => BlankNode::new_unchecked(format!("n{number}")).into(),
        2 => Literal::new_simple_literal(text).into(),
        3 => Literal::new_language_tagged_literal_unchecked(text, "en").into(),
        _ => Literal::new_typed_literal(text, NamedNode::new_unchecked("urn:type")).into(),
    }
}

#[test]
fn the_dictionary_equals_a_map_and_forgets_dropped_edits() {
    let rng = &mut StdRng::seed_from_u64(1);
    let (_folder, storage) = create();
    let mut guard = storage.write(&|| Ok(())).unwrap();
    let stage = guard.stage_empty(1 << 20).unwrap();
    let keys: BTreeSet<_> = (0..3000).map(|_| term::key(&random_term(rng))).collect();
    let mut model: BTreeMap<_, _> = DictionaryBuilder::fill(&stage, |builder| {
        keys.iter().map(|key| Ok((key.clone(), builder.push(key)?))).collect::<Result<_, Error>>()
    })
    .unwrap();
    guard.publish(stage).unwrap();
    for prefix in ["\x10urn:x:1", "\x40", "\x50en\0é77", "\x20zz", "\x01"] {
        let range = storage.view().sorted_range(prefix).unwrap();
        assert!(model.iter().all(|(key, id)| key.starts_with(prefix) == range.contains(id)));
    }
    for round in 0..8 {
        let (mut edit, mut after) = (guard.edit(), model.clone());
        for _ in 0..200 {
            let key = term::key(&random_term(rng));
            let id = edit.intern(&key).unwrap();
            assert_eq!(*after.entry(key).or_insert(id), id);
        }
        edit.write_terms().unwrap();
        let mut terms = edit.view().terms();
        assert!(after.iter().all(|(key, id)| terms.key(*id).unwrap() == key));
        if round % 2 == 1 {
            guard.commit(edit).unwrap();
            model = after;
        }
        let view = storage.view();
        assert_eq!(view.term_count(), model.len() as u64);
        for _ in 0..2000 {
            let term = random_term(rng);
            let id = view.id_of(&term::key(&term)).unwrap();
            assert_eq!(id.as_ref(), model.get(&term::key(&term)));
            if let Some(id) = id {
                assert_eq!(view.is_literal(id), term.is_literal());
                assert_eq!(view.terms().term(id).unwrap(), term);
            }
        }
    }
}

#[test]
fn posting_lists_equal_sets_across_pieces_and_spills() {
    let rng = &mut StdRng::seed_from_u64(2);
    let (_folder, storage) = create();
    let mut guard = storage.write(&|| Ok(())).unwrap();
    let stage = guard.stage_empty(1 << 20).unwrap();
    let mut builder = PostingsBuilder::new(&stage, Family::Text, 20_000).unwrap();
    let mut model = vec![BTreeSet::new(); 12];
    for id in 0..200_000 {
        for (name, set) in model.iter_mut().enumerate() {
            if rng.random_ratio(1, 3_u32.pow(name as u32)) {
                builder.add(&[name as u8], id).unwrap();
                set.insert(id);
            }
        }
    }
    builder.finish().unwrap();
    guard.publish(stage).unwrap();
    for _ in 0..4 {
        let (mut edit, mut changes) = (guard.edit(), PostingChanges::default());
        for (name, set) in model.iter_mut().enumerate() {
            let old: Vec<_> = set.iter().copied().take(700).map(|id| (id, false)).collect();
            let new: Vec<_> =
                (0..name * name * 12).map(|_| (rng.random_range(0..500_000), true)).collect();
            for (id, present) in old.into_iter().chain(new) {
                changes.set(&[name as u8], id, present);
                let _ = if present { set.insert(id) } else { set.remove(&id) };
            }
        }
        edit.change_postings(Family::Text, changes).unwrap();
        let inside = edit.view().clone();
        guard.commit(edit).unwrap();
        for view in [inside, storage.view()] {
            let mut listed = vec![BTreeSet::new(); 12];
            view.for_each_postings(Family::Text, &[], |name, list| {
                assert_eq!(*view.postings(Family::Text, name)?, list);
                listed[usize::from(name[0])] = list.into_iter().collect();
                Ok::<_, Error>(true)
            })
            .unwrap();
            assert!(listed == model);
            let union = view.union_of_postings(Family::Text, &[], |_| Ok::<_, Error>(true));
            assert!(
                union
                    .unwrap()
                    .unwrap()
                    .iter()
                    .eq(BTreeSet::from_iter(model.iter().flatten().copied()))
            );
        }
    }
}

#[test]
fn the_sorter_equals_a_sorted_set_at_any_budget() {
    let rng = &mut StdRng::seed_from_u64(3);
    let folder = tempfile::tempdir().unwrap();
    for (count, budget) in [(0, 0), (1, 0), (50_000, 0), (50_000, 200_000), (50_000, 1 << 30)] {
        let tuples: Vec<_> = (0..count).map(|_| [0; 4].map(|_| rng.random_range(0..14))).collect();
        let mut sorter = TupleSorter::new(folder.path(), budget);
        tuples.iter().for_each(|tuple| sorter.push(*tuple).unwrap());
        let mut sorted = sorter.finish().unwrap();
        assert!(
            std::iter::from_fn(|| sorted.next_tuple().unwrap()).eq(BTreeSet::from_iter(tuples))
        );
    }
}
