//! What keywords match, and text search inside SPARQL.

use asterism::{Error, QueryOptions};
use asterism_tests::{Scratch, rows, rows_with};

use crate::random::{Random, refill, seeds};

fn subjects(store: &Scratch, pattern: &str) -> String {
    rows(store, &format!("SELECT ?s {{ {pattern} }}")).join(" ")
}

#[test]
fn each_kind_of_keyword_matches_what_it_should() {
    let store = Scratch::of_text(
        ":a rdfs:label 'Academy Award'@en . :b rdfs:label 'award of the ACADÉMY' . :c :note 'academic awards'@en .
         :d rdfs:label 'les chevaux'@fr . :e rdfs:label 'cheval'@en . :f rdfs:label '東京タワーの夜景'@ja . :g rdfs:label '京東'@zh .
         :h rdfs:label 'กรุงเทพมหานคร'@th . :i rdfs:label 'un cheval'@fr . GRAPH :named { :n rdfs:label 'academy' }",
    );
    for (query, expected) in [
        ("'academy award'", ":a :b"),
        (r#"'"academy award"'"#, ":a"),
        ("'awards'", ":a :b :c"),
        (r#"'"awards"'"#, ":c"),
        ("'acad*'", ":a :b :c"),
        ("'acadmy~'", ":a :b"),
        ("'chevaux'", ":d :i"),
        ("'東京'", ":f"),
        ("'เทพ'", ":h"),
        ("'academic OR cheval'", ":c :d :e :i"),
        ("'award AND NOT (academic OR the)'", ":a"),
        ("(rdfs:label 'award')", ":a :b"),
        ("(rdfs:label :note 'award' 'lang:en')", ":a :c"),
        ("('award' 'lang:none')", ":b"),
        ("('award' 1)", ":a"),
    ] {
        assert_eq!(subjects(&store, &format!("?s text:query {query}")), expected, "{query}");
    }
    assert_eq!(
        subjects(&store, r#"?s ?p ?o . ?o bif:contains "'academy award' or 'chevau*'""#),
        ":a :d"
    );
    assert_eq!(subjects(&store, "?s ?p ?o FILTER(bif:contains(?o, 'academic'))"), ":c");
    assert_eq!(subjects(&store, "?s bif:contains 'academy and not award'"), "");
    assert_eq!(subjects(&store, "GRAPH ?g { ?s bif:contains 'academy' }"), "\"academy\"");
    assert_eq!(subjects(&store, "GRAPH :named { ?s text:query 'academy' }"), ":n");
    assert_eq!(rows(&store, "SELECT ?s FROM :named { ?s text:query 'academy' }"), [":n"]);
    let bad = store.query("SELECT * { ?s text:query 'a AND' }", &QueryOptions::default());
    assert!(matches!(bad, Err(Error::Invalid(message)) if message.contains("operator")));
}

#[test]
fn scores_are_bm25() {
    let texts = ["red", "red red red stone", "a red stone by the river", "blue", "blue stone"];
    let store = Scratch::of_text(
        &texts
            .iter()
            .enumerate()
            .map(|(n, text)| format!(":s{n} :p '{text}' ."))
            .collect::<String>(),
    );
    let found = rows_with(
        &store,
        "SELECT (STR(?score) AS ?text) { (?s ?score) text:query 'red' } ORDER BY ?s",
        &QueryOptions::default(),
    )
    .unwrap();
    let idf = (1.0 + (5.0 - 3.0 + 0.5) / (3.0 + 0.5_f64)).ln();
    let expected = [(1.0, 1.0), (3.0, 4.0), (1.0, 6.0)]
        .map(|(times, length)| idf * times * 2.2 / (times + 1.2 * (0.25 + 0.75 * length / 2.8)));
    assert_eq!(found.len(), 3);
    for (found, expected) in found.iter().zip(expected) {
        assert!(
            (found.trim_matches('"').parse::<f64>().unwrap() - expected).abs() < 1e-5,
            "{found} {expected}"
        );
    }
}

#[test]
fn there_is_no_cap_on_hits() {
    let store = Scratch::of_text(
        &(0..70_000).map(|n| format!(":s{n} :p 'common w{n}' .\n")).collect::<String>(),
    );
    for query in ["common", "w*"] {
        assert_eq!(
            rows(&store, &format!("SELECT (STR(COUNT(*)) AS ?n) {{ ?s text:query '{query}' }}")),
            ["\"70000\""]
        );
    }
}

/// Edits, counting a swap of neighbours as one.
fn distance(a: &[u8], b: &[u8]) -> usize {
    match (a, b) {
        ([], rest) | (rest, []) => rest.len(),
        ([x, a @ ..], [y, b @ ..]) if x == y => distance(a, b),
        _ => {
            let swapped = (a.len() > 1 && b.len() > 1 && (a[0], a[1]) == (b[1], b[0]))
                .then(|| distance(&a[2..], &b[2..]));
            1 + [distance(&a[1..], b), distance(a, &b[1..]), distance(&a[1..], &b[1..])]
                .into_iter()
                .chain(swapped)
                .min()
                .unwrap()
        }
    }
}

#[test]
fn prefixes_phrases_and_fuzzy_words_equal_a_scan() {
    let store = Scratch::empty();
    for seed in seeds(3) {
        let mut random = Random::new(seed, 1);
        let mut word =
            || (0..1 + random.below(5)).map(|_| random.pick(&['1', '2', '3'])).collect::<String>();
        let texts: Vec<[String; 3]> = (0..200).map(|_| [word(), word(), word()]).collect();
        refill(
            &store,
            &texts
                .iter()
                .enumerate()
                .map(|(n, words)| format!(":s{n:03} :p '{}' .\n", words.join(" ")))
                .collect::<String>(),
        );
        for _ in 0..25 {
            let (a, b) = (word(), word());
            let within = |edits: usize, words: &[String; 3]| {
                words.iter().any(|word| distance(word.as_bytes(), a.as_bytes()) <= edits)
            };
            type Fits<'a> = &'a dyn Fn(&[String; 3]) -> bool;
            let cases: [(String, Fits<'_>); 5] = [
                (format!("{a}*"), &|words| words.iter().any(|word| word.starts_with(&a))),
                (format!("\"{a} {b}\""), &|words| {
                    words.windows(2).any(|pair| pair[0] == a && pair[1] == b)
                }),
                (format!("{a}~1"), &|words| within(1, words)),
                (format!("{a}~2"), &|words| within(2, words)),
                (format!("NOT {a} OR {b}"), &|words| !words.contains(&a) || words.contains(&b)),
            ];
            for (query, holds) in cases {
                let expected: Vec<String> = texts
                    .iter()
                    .enumerate()
                    .filter(|(_, words)| holds(words))
                    .map(|(n, _)| format!(":s{n:03}"))
                    .collect();
                assert_eq!(
                    subjects(&store, &format!("?s text:query '{query}'")),
                    expected.join(" "),
                    "{query}"
                );
            }
        }
    }
}
