//! `translate`: its queries against `spareval`, and its costs against a plain listing.

use std::collections::{BTreeSet, HashSet};

use asterism::{Store, TranslateOptions, Translation};
use asterism_tests::{Scratch, rows};
use oxrdf::{Dataset, Term};

use crate::random::{Random, parse, refill, seeds};
use crate::rank_exactness::Naive;
use crate::sparql_differential::{ours, reference};

fn translations(store: &Store, text: &str) -> Vec<Translation> {
    store.translate(text, &TranslateOptions::default()).unwrap().results
}

/// Counts, by length, the sequences of steps from `from` that reach `to` without coming back to a
/// vertex. All last steps are one.
fn list(
    naive: &Naive,
    from: &HashSet<&Term>,
    visited: &HashSet<&Term>,
    to: &Term,
    length: usize,
    costs: &mut Vec<f64>,
) {
    let mut arrives = false;
    for (predicate, end) in (0..4).flat_map(|predicate| [(predicate, 0), (predicate, 2)]) {
        let triples = naive.0.iter().filter(|triple| {
            triple[1].to_string() == format!("<urn:x:p{predicate}>") && from.contains(&triple[end])
        });
        let next: HashSet<&Term> = triples
            .map(|triple| &triple[2 - end])
            .filter(|far| !far.is_literal() && !visited.contains(far))
            .collect();
        arrives |= next.contains(to);
        if !next.is_empty() && length < 4 {
            list(naive, &next, &(visited | &next), to, length + 1, costs);
        }
    }
    costs.extend(arrives.then_some(length as f64));
}

#[test]
fn the_costs_are_those_of_a_plain_listing() {
    let (store, mut compared) = (Scratch::empty(), 0);
    for seed in seeds(40) {
        let mut random = Random::new(seed, 14);
        let data = random.data(34, None) + ":v3 :name 'amber' .\n:v9 :name 'birch' .\n";
        refill(&store, &data);
        let [from, to] = ["v3", "v9"]
            .map(|name| Term::from(oxrdf::NamedNode::new_unchecked(format!("urn:x:{name}"))));
        let (naive, mut expected) = (Naive::of(&data), Vec::new());
        list(&naive, &HashSet::from([&from]), &HashSet::from([&from]), &to, 1, &mut expected);
        expected.sort_by(f64::total_cmp);
        let mut options = TranslateOptions::default();
        (options.k, options.dmax, options.readings, options.mu) =
            (random.pick(&[2, 10, 10_000]), 4, 1, random.pick(&[0.0, 0.7, 1.0]));
        expected.truncate(options.k);
        let found = store.translate("amber birch", &options).unwrap().results;
        let costs: Vec<f64> = found
            .iter()
            .filter(|query| query.reading.ignored.is_empty())
            .map(|query| query.cost)
            .collect();
        assert_eq!(costs, expected, "seed {seed}");
        compared += costs.len();
    }
    assert!(compared > 100, "{compared}");
}

#[test]
fn every_query_has_answers_and_the_same_ones_in_spareval() {
    let (store, mut count) = (Scratch::empty(), 0);
    for seed in seeds(10) {
        let mut random = Random::new(seed, 16);
        let mut data = random.data(45, None);
        data.extend((0..16).map(|vertex| {
            format!(
                ":v{vertex} a :{} ; :name '{}' .\n",
                random.pick(&["Tree", "Hill"]),
                random.pick(&["amber", "birch", "coral", "delta", "ember", "fjord"])
            )
        }));
        refill(&store, &data);
        let dataset = Dataset::from_iter(parse(&data));
        for text in [
            "amber",
            "trees",
            "p1",
            "amber birch",
            "coral p0 p1",
            "delta hill",
            "river ember",
            "p2 p3 tree",
            "amber fjord coral",
            "tree hill",
        ] {
            let found = translations(&store, text);
            assert_eq!(
                found.iter().map(|query| &query.sparql).collect::<BTreeSet<_>>().len(),
                found.len()
            );
            assert!(found.is_sorted_by(|a, b| a.cost <= b.cost));
            for query in &found {
                let answers = ours(&store, &query.sparql, true);
                assert!(
                    !answers.is_empty() && Some(answers) == reference(&dataset, &query.sparql),
                    "seed {seed}, {text}:\n{}",
                    query.sparql
                );
                count += 1;
            }
            // Neither the path index nor the order of expansion changes an answer.
            let mut options = TranslateOptions::default();
            (options.exhaustive, options.mu) = (seed % 2 == 0, 0.0);
            let plain = store.translate(text, &options).unwrap().results;
            assert!(
                plain.iter().map(|query| &query.sparql).eq(found.iter().map(|query| &query.sparql)),
                "seed {seed}, {text}"
            );
        }
    }
    assert!(count > 400, "{count}");
}

#[test]
fn quotes_and_backslashes_stay_text() {
    let data = r#"[] :name "say \"hi\" \\ } DROP ALL # now" ; :guards :b . :c :motto "a \\\" b\nquux" ; :guards :d ."#;
    let (store, dataset) = (Scratch::of_text(data), Dataset::from_iter(parse(data)));
    for (text, expected) in
        [(r#"say "hi" \ } DROP ALL # now guards"#, ":b"), (r#"quux\" guards"#, ":d")]
    {
        let query = translations(&store, text).remove(0).sparql;
        let answers = reference(&dataset, &query).unwrap();
        assert!(
            answers.len() == 1 && answers[0].split(' ').any(|term| term == expected),
            "{query}"
        );
    }
}

#[test]
fn the_answers_follow_every_write() {
    let store =
        Scratch::of_text(":a :name 'amber' ; :guards :m . :m :hosts :b . :b :name 'birch' .");
    let costs = |text: &str| {
        translations(&store, text)
            .iter()
            .filter(|query| query.reading.segments.len() == 2)
            .map(|query| query.cost)
            .collect::<Vec<_>>()
    };
    let before = store.snapshot();
    assert_eq!((costs("amber birch"), costs("amber visits")), (vec![2.0], vec![]));
    store
        .update("INSERT DATA { :a :visits :b } ; DELETE DATA { :m :hosts :b }", &Default::default())
        .unwrap();
    assert_eq!((costs("amber birch"), costs("amber visits")), (vec![1.0], vec![1.0]));
    assert_eq!(before.translate("amber birch", &Default::default()).unwrap().results[0].cost, 2.0);
}

#[test]
fn the_papers_lubm_queries_have_answers() {
    let Some(shared) = asterism_tests::shared("the paper's LUBM keyword queries") else { return };
    let store = Scratch::of([shared.join("data/lubm1.nt.zst").into()]);
    for text in asterism_tests::LUBM_KEYWORDS {
        let best = translations(&store, text).remove(0);
        assert!(
            best.reading.segments.len() == text.split(' ').count()
                && !rows(&store, &best.sparql).is_empty(),
            "{text}"
        );
    }
    let query = translations(&store, "FullProfessor3 university").remove(0).sparql;
    assert!(
        ["undergraduateDegreeFrom", "mastersDegreeFrom", "doctoralDegreeFrom", "|"]
            .iter()
            .all(|part| query.contains(part)),
        "{query}"
    );
}

#[test]
fn inference_changes_no_translation() {
    let store = Scratch::example();
    let queries = || {
        ["woody allen judy davis", "hitchcock grace kelly", "tokyo award"].map(|text| {
            let found = store.translate(text, &Default::default()).unwrap().results;
            assert!(!found.is_empty(), "{text}");
            Vec::from_iter(found.into_iter().map(|translation| translation.sparql))
        })
    };
    let before = queries();
    store.reason(&Default::default()).unwrap();
    assert_eq!(queries(), before);
}

#[test]
fn a_reading_whose_parts_are_not_connected_explores_little() {
    let tree = |name: &str| -> String {
        (1..5000)
            .map(|child| format!(":{name}{} :p :{name}{child} .\n", (child - 1) / 10))
            .collect()
    };
    let names = ":a0 :name 'amber' ; :q :end ; :r :x . :x :s :y . :y :t :end .
        :end :name 'birch' . :b0 :name 'birch grove' .\n";
    let store = Scratch::empty();
    refill(&store, &(tree("a") + &tree("b") + names));
    let mut options = TranslateOptions::default();
    options.k = 2;
    let found = store.translate("amber birch", &options).unwrap();
    assert_eq!(Vec::from_iter(found.results.iter().map(|query| query.cost)), [1.0, 3.0]);
    assert!(found.stats.settled < 200, "{}", found.stats.settled);
}
