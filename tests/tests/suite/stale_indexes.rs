//! Writes keep every index current, whole and exact.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};

use asterism::{
    Error, LoadOptions, QueryOptions, RankOptions, Source, StatsOptions, Store, UpdateOptions,
};
use asterism_tests::{PREFIXES, Scratch, rows, rows_with};
use oxrdf::{GraphName, Quad};

use crate::random::{Random, WORDS, parse, seeds};
use crate::w3c::all_quads;

fn update(store: &Store, text: &str) {
    store.update(text, &UpdateOptions::default()).unwrap();
}

/// Everything that can be seen of the indexes, with no ids in it.
fn observed(store: &Store) -> Vec<String> {
    let mut options = StatsOptions::default();
    options.k = usize::MAX;
    let stats = store.stats(&options).unwrap();
    let mut seen = vec![format!(
        "{:?}",
        (stats.quads, stats.triples, stats.vertices, stats.literals, stats.words, stats.name_words)
    )];
    seen.extend(stats.top_predicates.iter().map(|used| format!("{used:?}")));
    seen.extend(
        stats.top_stars.iter().filter(|star| star.edges == 1).map(|star| format!("{star:?}")),
    );
    for word in WORDS {
        seen.extend(rows(
            store,
            &format!("SELECT * {{ (?s ?score ?literal) text:query '{word}' }}"),
        ));
        let ranked = store
            .rank("SELECT ?a { ?a :p0 ?b ; :p1 ?c }", &[word], &RankOptions::default())
            .unwrap();
        seen.push(format!(
            "{word} {:?}",
            ranked.results.iter().map(|row| row.cost).collect::<Vec<_>>()
        ));
    }
    seen.sort();
    seen
}

#[test]
fn after_random_updates_every_index_equals_that_of_a_fresh_load() {
    for seed in seeds(4) {
        let mut random = Random::new(seed, [12, 600][seed as usize % 2]);
        let size = random.vertices * 5;
        let (store, first, mut options) =
            (Scratch::empty(), random.data(size, Some(4)), LoadOptions::default());
        options.index.star_support = Some(2);
        store.load([Source::text(format!("{PREFIXES}{first}"))], &options).unwrap();
        let mut model: HashSet<Quad> = parse(&first).into_iter().collect();
        for _ in 0..24 {
            let count = random.pick(&[1, 3, size / 10, size]);
            let data = random.data(count, Some(4));
            match random.below(7) {
                0 | 1 => update(&store, &format!("INSERT DATA {{ {data} }}")),
                2 => drop(
                    store
                        .load([Source::text(format!("{PREFIXES}{data}"))], &LoadOptions::default())
                        .unwrap(),
                ),
                3 => {
                    let mut transaction = store.transaction().unwrap();
                    for (index, quad) in model.clone().iter().enumerate().take(count) {
                        transaction.remove(quad).unwrap();
                        if index % 3 == 0 {
                            transaction.insert(quad).unwrap()
                        } else {
                            _ = model.remove(quad)
                        }
                    }
                    transaction.commit().unwrap();
                    continue;
                }
                4 => {
                    let predicate = random.predicate();
                    update(&store, &format!("DELETE WHERE {{ ?s {predicate} ?o }}"));
                    model.retain(|quad| {
                        quad.graph_name != GraphName::DefaultGraph
                            || !quad.predicate.as_str().ends_with(&predicate)
                    });
                    continue;
                }
                5 => {
                    update(&store, "CLEAR SILENT GRAPH :g1");
                    model.retain(|quad| quad.graph_name.to_string() != "<urn:x:g1>");
                    continue;
                }
                _ => {
                    let failing = format!("INSERT DATA {{ {data} }} ; DROP GRAPH :absent");
                    assert!(matches!(
                        store.update(&failing, &UpdateOptions::default()),
                        Err(Error::Invalid(_))
                    ));
                    continue;
                }
            }
            model.extend(parse(&data));
            store.check(&Default::default()).unwrap();
        }
        store.check(&Default::default()).unwrap();
        assert!(HashSet::from_iter(all_quads(&store)) == model, "seed {seed}");
        let fresh = Scratch::of_text(
            &model
                .iter()
                .map(|quad| {
                    format!(
                        "{} {{ {} {} {} }}\n",
                        quad.graph_name.to_string().replace("DEFAULT", ""),
                        quad.subject,
                        quad.predicate,
                        quad.object
                    )
                })
                .collect::<String>(),
        );
        fresh.check(&Default::default()).unwrap();
        assert_eq!(observed(&store), observed(&fresh), "seed {seed}");
    }
}

#[test]
fn readers_never_see_part_of_a_transaction() {
    let (store, done) =
        (Scratch::of_text(":a :holds 'token0' . :b :holds 'token0' ."), AtomicBool::new(false));
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                let mut looks = 0;
                while !done.load(Ordering::Relaxed) || looks == 0 {
                    let query =
                        "SELECT ?x ?y ?s { :a :holds ?x . :b :holds ?y . ?s text:query 'token*' }";
                    let found = rows(&store, query);
                    let cells: Vec<&str> = found[0].split(' ').collect();
                    assert!(found.len() == 2 && cells[0] == cells[1], "{found:?}");
                    store.check(&Default::default()).unwrap();
                    looks += 1;
                }
            });
        }
        for turn in 1..150 {
            update(
                &store,
                &format!(
                    "DELETE WHERE {{ ?s :holds ?o }} ; INSERT DATA {{ :a :holds 'token{turn}' }} ; INSERT DATA {{ :b :holds 'token{turn}' }}"
                ),
            );
            if turn % 50 == 0 {
                store.compact(&Default::default()).unwrap();
            }
        }
        done.store(true, Ordering::Relaxed);
    });
}

#[test]
fn a_transaction_reads_its_own_writes_and_a_failed_one_cannot_commit() {
    let store = Scratch::of_text(":a :name 'old' .");
    let mut transaction = store.transaction().unwrap();
    transaction
        .update(
            "DELETE { ?s :name ?o } INSERT { ?s :name 'new' } WHERE { ?s :name ?o }",
            &UpdateOptions::default(),
        )
        .unwrap();
    let hits = |snapshot: asterism::Snapshot, word: &str| {
        snapshot
            .query(&format!("SELECT * {{ ?s text:query '{word}' }}"), &QueryOptions::default())
            .unwrap()
            .into_solutions()
            .unwrap()
            .count()
    };
    assert_eq!(
        [
            hits(transaction.snapshot().unwrap(), "old"),
            hits(transaction.snapshot().unwrap(), "new")
        ],
        [0, 1]
    );
    assert_eq!([hits(store.snapshot(), "old"), hits(store.snapshot(), "new")], [1, 0]);
    assert!(matches!(
        transaction.update("INSERT oops", &UpdateOptions::default()),
        Err(Error::Syntax(_))
    ));
    assert!(transaction.snapshot().is_ok());
    assert!(
        transaction.update("CLEAR ALL ; CLEAR GRAPH :absent", &UpdateOptions::default()).is_err()
    );
    assert!(transaction.commit().is_err());
    assert_eq!(rows(&store, "SELECT ?o { ?s ?p ?o }"), ["\"old\""]);
}

#[test]
fn terms_come_back_as_given_and_compare_by_value() {
    let terms = [
        r#""+1"^^<int>"#,
        r#""01"^^<integer>"#,
        r#""1.0"^^<decimal>"#,
        r#""400.000"^^<integer>"#,
        r#""x"@en-gb"#,
    ];
    let data = r#":a :p "01"^^xsd:integer, "+1"^^xsd:int, "400.000"^^xsd:integer, "1.0"^^xsd:decimal, "x"@EN-GB ."#;
    let (loaded, inserted) = (Scratch::of_text(data), Scratch::of_text(""));
    update(&inserted, &format!("INSERT DATA {{ {data} }}"));
    for store in [&loaded, &inserted] {
        assert_eq!(rows(store, "SELECT ?o { ?s ?p ?o }"), terms);
        assert_eq!(
            rows(store, "SELECT ?x { ?s ?p ?o BIND(COALESCE(IF(true, ?o, 0)) AS ?x) }"),
            terms
        );
        assert_eq!(rows(store, "SELECT ?o { ?s ?p ?o FILTER(?o = 1) }"), terms[..3]);
        assert_eq!(
            rows(store, "SELECT (STR(?o) AS ?text) { ?s ?p ?o FILTER(sameTerm(?o, 01)) }"),
            ["\"01\""]
        );
        assert_eq!(
            rows_with(store, "SELECT ?s { ?s ?p 1 }", &QueryOptions::default()).unwrap(),
            [""; 0]
        );
    }
}

/// The definition, over every multiset of up to three edges, against the miner's short cut.
#[test]
fn the_mined_stars_are_the_frequent_discriminative_ones() {
    for seed in seeds(4) {
        let data = Random::new(seed, 40).data(260, None);
        let (store, mut options, mut listing) =
            (Scratch::empty(), LoadOptions::default(), StatsOptions::default());
        (
            options.index.star_support,
            options.index.star_gamma,
            options.index.star_size,
            listing.k,
        ) = (Some(4), Some(0.6), Some(3), 1000);
        store.load([Source::text(format!("{PREFIXES}{data}"))], &options).unwrap();
        let ends = |quad: Quad| {
            [
                (quad.subject.to_string(), (quad.predicate.to_string(), false)),
                (quad.object.to_string(), (quad.predicate.to_string(), true)),
            ]
        };
        let ends: Vec<_> =
            HashSet::<Quad>::from_iter(parse(&data)).into_iter().flat_map(ends).collect();
        let vertices: HashSet<&String> = ends.iter().map(|(vertex, _)| vertex).collect();
        let kinds = Vec::from_iter(
            ends.iter().map(|(_, kind)| kind).collect::<std::collections::BTreeSet<_>>(),
        );
        let has = |vertex: &String, star: &[usize]| {
            star.iter().all(|kind| {
                ends.iter().filter(|end| end.0 == *vertex && end.1 == *kinds[*kind]).count()
                    >= star.iter().filter(|other| *other == kind).count()
            })
        };
        let pairs: Vec<Vec<usize>> =
            (0..kinds.len()).flat_map(|a| (a..kinds.len()).map(move |b| vec![a, b])).collect();
        let triples: Vec<Vec<usize>> = pairs
            .iter()
            .flat_map(|pair| (pair[1]..kinds.len()).map(|c| [&pair[..], &[c]].concat()))
            .collect();
        let mut expected = Vec::new();
        for star in pairs.iter().chain(&triples) {
            let support = vertices.iter().filter(|vertex| has(vertex, star)).count();
            let has_parts = |vertex: &String| {
                (0..star.len()).all(|left_out| {
                    has(vertex, &[&star[..left_out], &star[left_out + 1..]].concat())
                })
            };
            if support >= 4
                && support as f64
                    <= 0.6 * vertices.iter().filter(|vertex| has_parts(vertex)).count() as f64
            {
                expected.push((
                    star.iter().map(|kind| kinds[*kind].clone()).collect::<Vec<_>>(),
                    support as u64,
                ));
            }
        }
        let mined =
            store.stats(&listing).unwrap().top_stars.into_iter().filter(|star| star.edges > 1);
        let mut mined: Vec<_> = mined
            .map(|star| {
                (vec![(star.predicate.to_string(), star.inverse); star.edges.into()], star.support)
            })
            .collect();
        mined.sort();
        expected.sort();
        assert!(!expected.is_empty());
        assert_eq!(mined, expected, "seed {seed}");
    }
}

#[test]
fn steady_inserts_and_deletes_leave_nothing_behind() {
    use asterism_tests::churn;
    let (store, mut sizes) = (Scratch::example(), Vec::new());
    for round in 0..6 * churn::CYCLE {
        churn::round(&store, round, false).unwrap();
        if (round + 1) % churn::CYCLE == 0 {
            let stats = store.stats(&Default::default()).unwrap();
            sizes.push((
                stats.quads,
                stats.terms,
                stats.indexes.iter().map(|index| index.blocks).sum::<u64>(),
            ));
        }
    }
    let (first, last) = (sizes[1], sizes[5]);
    assert!((last.0, last.1) == (first.0, first.1) && last.2 <= first.2 + first.2 / 4, "{sizes:?}");

    // Terms that never come again are left until a compaction.
    let fresh = Scratch::example();
    for rounds in [0..churn::CYCLE, churn::CYCLE..2 * churn::CYCLE] {
        rounds.for_each(|round| churn::round(&fresh, round, true).unwrap());
        let before = fresh.stats(&Default::default()).unwrap().terms;
        fresh.compact(&Default::default()).unwrap();
        let after = fresh.stats(&Default::default()).unwrap();
        assert!(
            after.terms < before && after.terms <= after.vertices + after.predicates,
            "{after:?}"
        );
    }
    store.check(&Default::default()).unwrap();
}
