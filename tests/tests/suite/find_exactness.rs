//! `find` against a naive evaluator, against its own SPARQL, and against counting by hand.

use std::collections::{BTreeMap, BTreeSet};

use asterism::{Error, FindOptions, QueryOptions, Store};
use asterism_tests::{Scratch, row_text, rows, rows_with};
use rand::RngExt;

use crate::random::{Random, WORDS, refill, seeds};

type Set = BTreeSet<String>;

struct Graph {
    triples: Vec<[String; 3]>,
    things: Set,
}

impl Graph {
    fn of(store: &Store) -> Self {
        let mut options = QueryOptions::default();
        options.dataset.union_default_graph = true;
        let rows = rows_with(store, "SELECT DISTINCT * { ?s ?p ?o }", &options).unwrap();
        let triples: Vec<[String; 3]> = rows
            .iter()
            .map(|row| {
                row.splitn(3, ' ').map(str::to_owned).collect::<Vec<_>>().try_into().unwrap()
            })
            .collect();
        Self {
            things: triples
                .iter()
                .flat_map(|[s, _, o]| [s, o])
                .filter(|term| !term.starts_with('"'))
                .cloned()
                .collect(),
            triples,
        }
    }

    fn having(&self, predicate: Option<&str>, end: usize, fits: impl Fn(&str) -> bool) -> Set {
        let triples = self.triples.iter().filter(|triple| {
            predicate.is_none_or(|predicate| triple[1].ends_with(predicate))
                && fits(&triple[2 - end])
        });
        triples
            .map(|triple| triple[end].clone())
            .filter(|near| self.things.contains(near))
            .collect()
    }

    /// A random expression, with its members.
    fn expression(&self, random: &mut Random, depth: usize) -> (String, Set) {
        let (predicate, end) = (random.predicate(), random.pick(&[0, 2]));
        let property = format!(
            "{}{}",
            if end == 2 { "inverse " } else { "" },
            random.pick(&[&predicate[..], &predicate[1..]])
        );
        let (word, class) = (random.pick(&WORDS), format!(":C{}", random.below(3)));
        let [a, b] = [0; 2].map(|_| self.triples[random.below(self.triples.len())][0].clone());
        match random.below(if depth == 0 { 7 } else { 16 }) {
            0 | 1 => (class[1..].to_owned(), self.having(Some("#type>"), 0, |far| far == class)),
            2 | 3 => (
                format!("'\"{word}\"'"),
                self.having(None, 0, |far| {
                    far.starts_with('"') && far.split(['"', ' ']).any(|own| own == word)
                }),
            ),
            4 => (format!("{{{a}, {b}}}"), Set::from([a, b])),
            5 => (
                format!("{property} value {a}"),
                self.having(Some(&predicate), end, |far| far == a),
            ),
            6 => random.pick(&[
                ("Thing".to_owned(), self.things.clone()),
                ("Nothing".to_owned(), Set::new()),
                (
                    format!("{predicate} value 1"),
                    self.having(Some(&predicate), 0, |far| far.starts_with("\"1\"")),
                ),
            ]),
            kind => {
                let ((left, members), (right, others)) =
                    (self.expression(random, depth - 1), self.expression(random, depth - 1));
                match kind {
                    7 => (format!("not ({left})"), &self.things - &members),
                    8..=10 => (format!("({left}) and ({right})"), &members & &others),
                    11 | 12 => (format!("({left}) or {right}"), &members | &others),
                    _ => (
                        format!("{property} some ({left})"),
                        self.having(Some(&predicate), end, |far| members.contains(far)),
                    ),
                }
            }
        }
    }
}

#[test]
fn random_expressions_agree_with_a_naive_evaluator_and_with_their_sparql() {
    let (store, mut nonempty) = (Scratch::empty(), 0);
    for seed in seeds(9) {
        let mut random = Random::new(seed, [12, 80, 1500][seed as usize % 3]);
        let mut data = random.data(random.vertices * 4, Some(6));
        data.extend(
            (0..random.vertices).map(|vertex| format!(":v{vertex} a :C{} .\n", vertex % 5 % 3)),
        );
        refill(&store, &(data + ":C1 rdfs:subClassOf :C0 .\n:p1 rdfs:subPropertyOf :p0 .\n"));
        let mut reasoning = asterism::ReasonOptions::default();
        reasoning.clear = seed % 2 == 0;
        store.reason(&reasoning).unwrap();
        let (graph, mut options, mut union) =
            (Graph::of(&store), FindOptions::default(), QueryOptions::default());
        (options.facets, options.sparql, union.dataset.union_default_graph) = (true, true, true);
        for _ in 0..50 {
            let (text, expected) = graph.expression(&mut random, 3);
            (options.offset, options.k) = (0, usize::MAX);
            let found =
                store.find(&text, &options).unwrap_or_else(|error| panic!("{error}\n{text}"));
            let members: Vec<String> =
                found.results.iter().map(|result| row_text([Some(&result.entity)])).collect();
            assert!(
                Set::from_iter(members.clone()) == expected
                    && found.count == expected.len() as u64
                    && members.len() == expected.len(),
                "seed {seed}: {text}"
            );
            assert!(found.results.is_sorted_by(|a, b| a.score >= b.score));
            let sparql = found.sparql.unwrap();
            assert!(
                Set::from_iter(rows_with(&store, &sparql, &union).unwrap()) == expected,
                "seed {seed}: {text}\n{sparql}"
            );
            nonempty += usize::from(!expected.is_empty());

            let mut by_hand = BTreeMap::<String, BTreeSet<&String>>::new();
            for [s, p, o] in &graph.triples {
                let facets = [(format!("{p} false"), s), (format!("{p} true"), o)]
                    .into_iter()
                    .chain(p.ends_with("#type>").then(|| (o.clone(), s)));
                facets
                    .filter(|(_, near)| expected.contains(*near))
                    .for_each(|(facet, near)| _ = by_hand.entry(facet).or_default().insert(near));
            }
            let facets = found.facets.unwrap();
            let classes =
                facets.classes.iter().map(|(class, count)| (row_text([Some(class)]), *count));
            let counted = classes.chain(facets.relations.iter().map(|facet| {
                (format!("{} {}", row_text([Some(&facet.predicate)]), facet.inverse), facet.count)
            }));
            assert_eq!(
                BTreeMap::from_iter(counted),
                by_hand.into_iter().map(|(facet, members)| (facet, members.len() as u64)).collect(),
                "seed {seed}: {text}"
            );

            (options.offset, options.k) = (random.below(20), 7);
            let page: Vec<String> = store
                .find(&text, &options)
                .unwrap()
                .results
                .iter()
                .map(|result| row_text([Some(&result.entity)]))
                .collect();
            assert_eq!(
                page,
                Vec::from_iter(members.into_iter().skip(options.offset).take(7)),
                "seed {seed}: {text}"
            );
        }
    }
    assert!(nonempty > 250, "{nonempty}");
}

#[test]
fn results_come_by_relevance_carried_up_and_then_by_degree() {
    let store = Scratch::of_text(
        ":a a :F ; :s :x . :b a :F ; :s :y . :c a :F ; :s :y ; :n 1, 2 . :x :t 'bond' . :y :t 'bond of a kind' .",
    );
    let order = |text: &str| {
        store
            .find(text, &Default::default())
            .unwrap()
            .results
            .iter()
            .map(|result| result.label.clone())
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!([order("F and s some 'bond'"), order("F")], ["a c b", "c a b"]);
}

#[test]
fn classes_and_predicates_can_be_found() {
    let store = Scratch::example();
    let found = |text: &str| {
        BTreeSet::from_iter(
            store
                .find(text, &Default::default())
                .unwrap()
                .results
                .into_iter()
                .map(|result| result.label),
        )
    };
    assert_eq!(found("subClassOf some 'place'"), ["city", "country"].map(String::from).into());
    assert_eq!(
        found("Property and 'by' and subPropertyOf value :credits"),
        ["directed by", "written by"].map(String::from).into()
    );
    assert_eq!(
        rows(&store, &{
            let mut options = FindOptions::default();
            options.sparql = true;
            store.find("ast:Class and 'movie'", &options).unwrap().sparql.unwrap()
        }),
        ["<http://example.org/films/Film>"]
    );
}

#[test]
fn mistakes_are_pointed_at() {
    let store = Scratch::of_text(":a a :Film, <urn:y:Place>, :Place ; :starring :Kelly .");
    for (text, expected) in [
        ("Film and", "line 1, column 9: the expression ends too early"),
        ("Film Film", "column 6: expected `and`, `or` or the end, not `Film`"),
        (
            "Film and\n  (starring some Thing",
            "line 2, column 23: the expression ends too early; expected `and`, `or` or `)`",
        ),
        ("Film and \"war", "column 10: this `\"` is not closed"),
        ("Flim", "column 1: there is no class Flim; did you mean :Film?"),
        ("staring some Film", "there is no predicate staring; did you mean :starring?"),
        ("starring value :Kely", "column 16: there is no individual :Kely; did you mean :Kelly?"),
        ("Place", "more than one class is called Place; write :Place or <urn:y:Place>"),
        (":Kelly", "write {:Kelly}"),
        ("no:Film", "the prefix no: is not known"),
        (&"(".repeat(100), "deeper than the limit of 30"),
        (&"Film or ".repeat(100_000), "more than the limit of 900"),
    ] {
        let message = store.find(text, &Default::default()).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn no_text_breaks_the_parser() {
    const PIECES: [&str; 30] = [
        "Film", "starring", " some ", " value ", " and ", " or ", "not ", "inverse ", "(", ")",
        "{", "}", ",", "\"", "'", "\\", "<", ">", ":", "^^", "@", "é", "侍", "\n", " ", "1", "*",
        "~", ":Tokyo", "'war'",
    ];
    let (store, mut random, mut options) =
        (Scratch::example(), Random::new(1, 1), FindOptions::default());
    let mut accepted = 0;
    options.sparql = true;
    for _ in seeds(1).flat_map(|_| 0..20_000) {
        let mut text = random.pick(&["", "Film and ", "starring some ", "year value "]).to_owned();
        for _ in 0..1 + random.below(7) {
            if random.below(20) == 0 {
                text.push(random.rng.random())
            } else {
                text.push_str(random.pick(&PIECES))
            }
        }
        match store.find(&text, &options) {
            Ok(found) => {
                assert_eq!(
                    rows(&store, &found.sparql.unwrap()).len() as u64,
                    found.count,
                    "{text}"
                );
                accepted += 1;
            }
            Err(error) => assert!(matches!(error, Error::Syntax(_)), "{text}: {error}"),
        }
    }
    assert!(accepted > 100, "{accepted}");
}
