//! `rank` against a naive search, and against costs from an independent one.

use std::collections::{HashMap, HashSet};

use asterism::{RankOptions, RankedRow, Source, StatsOptions, Strategy, Weights};
use asterism_tests::{PREFIXES, Scratch, json_lines, row_text, rows, shared};
use oxrdf::{Dataset, Term, Triple};

use crate::random::{Random, WORDS, parse, refill, seeds};
use crate::sparql_differential::reference;

const STRATEGIES: [(Strategy, bool); 4] = [
    (Strategy::Auto, true),
    (Strategy::Backward, true),
    (Strategy::Backward, false),
    (Strategy::Exhaustive, true),
];

/// The definition, in as few lines as it takes.
pub struct Naive(pub Vec<[Term; 3]>);

impl Naive {
    pub fn of(data: &str) -> Self {
        let triples: HashSet<Triple> = parse(data).into_iter().map(Triple::from).collect();
        let mut triples: Vec<[Term; 3]> = triples
            .into_iter()
            .map(|triple| [triple.subject.into(), triple.predicate.into(), triple.object])
            .collect();
        triples.sort_by_key(|triple| format!("{triple:?}"));
        Self(triples)
    }

    pub fn degree(&self, vertex: &Term) -> usize {
        self.0.iter().map(|[s, _, o]| usize::from(s == vertex) + usize::from(o == vertex)).sum()
    }

    /// The step along `triple` from the term at index `end`.
    pub fn step(&self, weights: Weights, triple: &[Term; 3], end: usize) -> f64 {
        let same = self.0.iter().filter(|other| other[1] == triple[1]);
        let vertices = |triples: &mut dyn Iterator<Item = &[Term; 3]>| {
            triples.flat_map(|[s, _, o]| [s, o]).collect::<HashSet<_>>().len() as f64
        };
        match weights {
            Weights::Hops => 1.0,
            Weights::Salience => vertices(&mut same.clone()) / vertices(&mut self.0.iter()),
            _ => {
                4.0 + (self.degree(&triple[end]) as f64).log2().ceil()
                    + (same.filter(|other| other[end] == triple[end]).count() as f64).log2().ceil()
            }
        }
    }

    fn distances(&self, weights: Weights, seeds: &HashMap<Term, f64>) -> HashMap<String, f64> {
        let steps: Vec<_> = self
            .0
            .iter()
            .flat_map(|triple| {
                [0, 2].map(|end| (&triple[end], &triple[2 - end], self.step(weights, triple, end)))
            })
            .collect();
        let (mut distances, mut changed) = (seeds.clone(), true);
        while std::mem::take(&mut changed) {
            for (from, to, step) in &steps {
                let start = if from.is_literal() { seeds.get(from) } else { distances.get(from) };
                if let Some(cost) = start
                    .map(|start| start + step)
                    .filter(|cost| distances.get(to).is_none_or(|old| *cost < old - 1e-12))
                {
                    distances.insert((*to).clone(), cost);
                    changed = true;
                }
            }
        }
        distances.into_iter().map(|(term, cost)| (row_text([Some(&term)]), cost)).collect()
    }

    /// Checks that a row's paths are real, lead to it, and cost what it says.
    fn assert_explained(&self, weights: Weights, row: &RankedRow) {
        for keyword in &row.keywords {
            let (mut at, mut distance) = (keyword.matched.clone(), 0.0);
            for (index, triple) in keyword.path.iter().enumerate() {
                let triple = [
                    triple.subject.clone().into(),
                    triple.predicate.clone().into(),
                    triple.object.clone(),
                ];
                assert!(self.0.contains(&triple) && (index == 0 || !at.is_literal()));
                let end = [0, 2].into_iter().find(|&end| triple[end] == at).unwrap();
                distance += self.step(weights, &triple, end);
                at = triple[2 - end].clone();
            }
            assert!(at == keyword.reached && row.bindings.values().contains(&Some(at)));
            assert!((distance - keyword.distance).abs() < 1e-9);
        }
        assert!(
            (row.cost
                - row
                    .keywords
                    .iter()
                    .map(|keyword| keyword.content_cost + keyword.distance)
                    .sum::<f64>())
            .abs()
                < 1e-9
        );
    }
}

fn assert_costs(found: &[RankedRow], expected: &[f64], what: &str) {
    let found: Vec<f64> = found.iter().map(|row| row.cost).collect();
    assert!(
        found.len() == expected.len()
            && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-8),
        "{what}\n{found:?}, not {expected:?}"
    );
}

#[test]
fn rank_equals_a_naive_search_on_random_graphs() {
    const QUERIES: [&str; 10] = [
        "SELECT ?a { ?a :p0 ?b }",
        "SELECT * { ?a :p0 ?b . ?b :p1 ?c }",
        "SELECT ?a ?c { ?a :p0 ?b ; :p0 ?c }",
        "SELECT * { ?a ?p ?b }",
        "SELECT ?b { ?b :p1 :v0, :v1 }",
        "SELECT * { ?a :p2 ?b OPTIONAL { ?b :p3 ?c } }",
        "SELECT * { { ?a :p0 ?b } UNION { ?b :p1 ?a } FILTER(?a != ?b) MINUS { ?a :p2 ?b } }",
        "SELECT ?a (COUNT(*) AS ?n) { ?a ?p ?b } GROUP BY ?a",
        "SELECT ?a ?b { ?a :p0+ ?b } ORDER BY ?b",
        "SELECT ?a { ?a :p1 ?b FILTER(isIRI(?a)) } ORDER BY ?a LIMIT 6",
    ];
    let store = Scratch::empty();
    let (mut split_rows, mut unreachable_rows) = (0, 0);
    for seed in seeds(16) {
        let mut random = Random::new(seed, [25, 120][seed as usize % 2]);
        let size = random.vertices * random.pick(&[1, 2, 3]);
        let data = random.data(size, Some(8));
        refill(&store, &data);
        let (naive, dataset) = (Naive::of(&data), Dataset::from_iter(parse(&data)));
        for query in QUERIES {
            let mut options = RankOptions::default();
            options.weights =
                random.pick(&[Weights::Specificity, Weights::Salience, Weights::Hops]);
            (options.k, options.content_weight) =
                (random.pick(&[1, 3, 10, 500]), random.pick(&[0.0, 1.0, 6.0]));
            let keywords: Vec<String> =
                (0..1 + random.below(3)).map(|_| format!("\"{}\"", random.pick(&WORDS))).collect();
            // The content costs are the engine's own: each is that of a row which is just the literal.
            let seeds = keywords.iter().map(|keyword| {
                let has_word = |term: &&Term| matches!(term, Term::Literal(text) if text.value().split(' ').any(|word| word == keyword.trim_matches('"')));
                let cost = |literal: &Term| {
                    let mut alone = options.clone();
                    alone.strategy = Strategy::Exhaustive;
                    let row = store.rank(&format!("SELECT ?x {{ VALUES ?x {{ {literal} }} }}"), &[keyword], &alone).unwrap().results.remove(0);
                    // That fails if another match is nearer, and the case is then passed over.
                    (row.keywords[0].matched == *literal).then_some(row.cost)
                };
                naive.0.iter().map(|triple| &triple[2]).filter(has_word).map(|literal| Some((literal.clone(), cost(literal)?))).collect::<Option<HashMap<_, _>>>()
            });
            let Some(seeds) = seeds.collect::<Option<Vec<_>>>() else { continue };
            let distances: Vec<_> =
                seeds.iter().map(|seeds| naive.distances(options.weights, seeds)).collect();
            let mut solutions = reference(&dataset, &format!("{PREFIXES}{query}")).unwrap();
            solutions.dedup();
            let cost = |row: &String| -> f64 {
                let holds = |term: &str| format!(" {row} ").contains(&format!(" {term} "));
                distances
                    .iter()
                    .map(|to| {
                        to.iter()
                            .filter(|(term, _)| holds(term))
                            .map(|(_, cost)| *cost)
                            .fold(f64::INFINITY, f64::min)
                    })
                    .sum()
            };
            let mut expected: Vec<f64> =
                solutions.iter().map(cost).filter(|cost| cost.is_finite()).collect();
            unreachable_rows += solutions.len() - expected.len();
            expected.sort_by(f64::total_cmp);
            expected.truncate(options.k);
            for strategy in STRATEGIES {
                (options.strategy, options.stars) = strategy;
                let found = store
                    .rank(query, &keywords.iter().map(String::as_str).collect::<Vec<_>>(), &options)
                    .unwrap()
                    .results;
                assert_costs(
                    &found,
                    &expected,
                    &format!("seed {seed}: {query} {keywords:?} {options:?}"),
                );
                found.iter().take(10).for_each(|row| naive.assert_explained(options.weights, row));
                split_rows += found
                    .iter()
                    .filter(|row| {
                        row.keywords
                            .iter()
                            .any(|keyword| keyword.reached != row.keywords[0].reached)
                    })
                    .count();
            }
        }
    }
    assert!(split_rows > 100 && unreachable_rows > 100, "{split_rows} and {unreachable_rows}");
}

#[test]
fn the_gold_costs_hold_under_every_strategy() {
    let Some(shared) = shared("the gold costs of rank") else { return };
    let cases = json_lines(&shared.join("gold/rank.jsonl"));
    assert!(!cases.is_empty());
    for cases in cases.chunk_by(|a, b| a["data"] == b["data"]) {
        let store = Scratch::of([Source::path(shared.join(cases[0]["data"].as_str().unwrap()))]);
        for case in cases {
            let keywords: Vec<&str> = case["keywords"]
                .as_array()
                .unwrap()
                .iter()
                .map(|keyword| keyword.as_str().unwrap())
                .collect();
            let expected: Vec<f64> = case["costs"]
                .as_array()
                .unwrap()
                .iter()
                .map(|cost| cost.as_f64().unwrap())
                .collect();
            let mut options = RankOptions::default();
            (options.content_weight, options.weights) =
                (0.0, case["weights"].as_str().unwrap().parse().unwrap());
            for strategy in STRATEGIES {
                (options.strategy, options.stars) = strategy;
                assert_costs(
                    &store
                        .rank(case["query"].as_str().unwrap(), &keywords, &options)
                        .unwrap()
                        .results,
                    &expected,
                    &format!("{case} {strategy:?}"),
                );
            }
        }
    }
}

#[test]
fn the_papers_example_has_its_saliences() {
    let Some(shared) = shared("the papers' example") else { return };
    let stats = Scratch::of([Source::path(shared.join("gold/awards.ttl"))])
        .stats(&StatsOptions::default())
        .unwrap();
    let name = |predicate: &Term| {
        predicate.to_string().rsplit(['#', '/']).next().unwrap().replace('>', "")
    };
    let mut saliences: Vec<String> = stats
        .top_predicates
        .iter()
        .map(|used| format!("{} {:.3}", name(&used.predicate), used.salience))
        .collect();
    saliences.sort();
    assert_eq!(
        saliences.join(", "),
        "actedIn 0.296, isMarriedTo 0.074, label 0.852, livesIn 0.074, type 0.593, wonPrize 0.259"
    );
}

#[test]
fn content_costs_grow_with_a_worse_match_and_names_stand_in() {
    let store = Scratch::of_text(
        ":a :t 'Academy Award' . :b :t 'Academy Awards' . :c :t 'An award of the academy, given yearly' . :d :t :Golden_Globe .",
    );
    let ranked =
        store.rank("SELECT ?x { ?x :t ?t }", &["academy award"], &RankOptions::default()).unwrap();
    let costs: Vec<f64> = ranked.results.iter().map(|row| row.keywords[0].content_cost).collect();
    assert!(
        costs.len() == 3
            && costs[0] == 0.0
            && costs[0] < costs[1]
            && costs[1] < costs[2]
            && costs[2] <= 8.0,
        "{costs:?}"
    );
    let ranked =
        store.rank("SELECT ?x { ?x :t ?t }", &["golden globe"], &RankOptions::default()).unwrap();
    assert_eq!(ranked.results[0].keywords[0].matched.to_string(), "<urn:x:Golden_Globe>");
    let ranked = store
        .rank("SELECT ?x { ?x :t ?t }", &["award", "acadmy"], &RankOptions::default())
        .unwrap();
    assert!(ranked.results.is_empty());
    assert_eq!(ranked.unmatched[0].suggestions, ["academy"]);
}

#[test]
fn rank_joins_inside_sparql() {
    let store =
        Scratch::of_text(":a :t 'near' ; :n 1 . :b :to :a ; :n 2 . :c :to :b ; :n 3 . :d :n 4 .");
    let query = |limit: &str| {
        let service = format!(
            "[] ast:keyword 'near' ; ast:weights 'hops' ; ast:cost ?cost {limit} . {{ SELECT ?x {{ ?x :n [] }} }}"
        );
        rows(
            &store,
            &format!(
                "SELECT ?n (STR(?cost) AS ?c) {{ ?x :n ?n SERVICE ast:rank {{ {service} }} }}"
            ),
        )
        .join(", ")
        .replace("^^<integer>", "")
    };
    assert_eq!(query("; ast:limit 2"), r#""1" "1", "2" "2""#);
    assert_eq!(query(""), r#""1" "1", "2" "2", "3" "3""#);
}
