//! Random queries on random graphs: our executor, with the optimiser on and off, against `spareval`.

use asterism::{QueryOptions, Store};
use asterism_tests::{PREFIXES, Scratch, row_text};
use oxrdf::Dataset;
use spareval::{QueryEvaluator, QueryResults};

use crate::random::{Random, parse, refill, seeds};

const VARIABLES: [&str; 5] = ["?a", "?b", "?c", "?d", "?e"];

struct Queries {
    random: Random,
    fresh: usize,
}

impl Queries {
    fn variable(&mut self) -> String {
        let bound = 2 + self.random.below(4);
        self.random.pick(&VARIABLES[..bound]).to_owned()
    }

    fn fresh(&mut self) -> String {
        self.fresh += 1;
        format!("?n{}", self.fresh)
    }

    fn path(&mut self, depth: usize) -> String {
        match if depth == 0 { 0 } else { self.random.below(8) } {
            0 | 1 => self.random.predicate(),
            2 => format!("^({})", self.path(depth - 1)),
            3 => format!("({}/{})", self.path(depth - 1), self.path(depth - 1)),
            4 => format!("({}|{})", self.path(depth - 1), self.path(depth - 1)),
            5 => format!("!{}", self.random.predicate()),
            _ => format!("({}){}", self.path(depth - 1), self.random.pick(&["+", "*", "?"])),
        }
    }

    fn triple(&mut self) -> String {
        let subject =
            if self.random.below(6) == 0 { self.random.vertex() } else { self.variable() };
        let object = if self.random.below(5) == 0 { self.random.object() } else { self.variable() };
        let predicate =
            if self.random.below(10) == 0 { self.variable() } else { self.random.predicate() };
        format!("{subject} {predicate} {object} . ")
    }

    fn value(&mut self, depth: usize) -> String {
        match if depth == 0 { self.random.below(3) } else { self.random.below(9) } {
            0 | 1 => self.variable(),
            2 => self.random.object(),
            3 => format!(
                "({} {} {})",
                self.value(depth - 1),
                self.random.pick(&["+", "-", "*"]),
                self.value(depth - 1)
            ),
            4 => format!(
                "{}({})",
                self.random.pick(&["STR", "LANG", "STRLEN", "UCASE", "DATATYPE"]),
                self.value(depth - 1)
            ),
            5 => format!("COALESCE({}, {})", self.value(depth - 1), self.value(depth - 1)),
            6 => format!(
                "IF({}, {}, {})",
                self.condition(depth - 1),
                self.value(depth - 1),
                self.value(depth - 1)
            ),
            _ => self.variable(),
        }
    }

    fn condition(&mut self, depth: usize) -> String {
        match if depth == 0 { self.random.below(7) } else { self.random.below(12) } {
            0 => format!("BOUND({})", self.variable()),
            1 | 2 => format!(
                "({} {} {})",
                self.value(depth),
                self.random.pick(&["=", "!="]),
                self.value(0)
            ),
            3 => format!(
                "({} {} {})",
                self.variable(),
                self.random.pick(&["<", ">="]),
                self.random.below(4)
            ),
            4 => format!(
                "{}({})",
                self.random.pick(&["isIRI", "isLiteral", "isNumeric"]),
                self.variable()
            ),
            5 => format!(
                "({} IN ({}, {}))",
                self.variable(),
                self.random.object(),
                self.random.object()
            ),
            6 => self
                .random
                .pick(&["(LANG(?_) = 'en')", "langMatches(LANG(?_), 'EN')", "CONTAINS(?_, 'r')"])
                .replace("?_", &self.variable()),
            7 => format!("(!{})", self.condition(depth - 1)),
            8 | 9 => format!(
                "({} {} {})",
                self.condition(depth - 1),
                self.random.pick(&["&&", "||"]),
                self.condition(depth - 1)
            ),
            _ => format!(
                "({}EXISTS {{ {}{} }})",
                self.random.pick(&["", "NOT "]),
                self.triple(),
                self.random.pick(&["", "?a :p0 ?z", "FILTER(?a != ?b)"])
            ),
        }
    }

    fn group(&mut self, depth: usize) -> String {
        let mut group = self.triple();
        for _ in 0..self.random.below(4) {
            group += &match if depth == 0 { self.random.below(4) } else { self.random.below(14) } {
                0..=2 => self.triple(),
                3 | 4 => format!("FILTER({}) ", self.condition(2)),
                5 | 6 => format!("OPTIONAL {} ", self.group(depth - 1)),
                7 => format!("{} UNION {} ", self.group(depth - 1), self.group(depth - 1)),
                8 => format!("MINUS {} ", self.group(depth - 1)),
                9 => format!("{} ", self.group(depth - 1)),
                10 => format!("BIND({} AS {}) ", self.value(2), self.fresh()),
                11 => {
                    let cells: Vec<String> = (0..6)
                        .map(|_| {
                            if self.random.below(4) == 0 {
                                "UNDEF".into()
                            } else {
                                self.random.object()
                            }
                        })
                        .collect();
                    let rows: String =
                        cells.chunks(2).map(|row| format!("({} {})", row[0], row[1])).collect();
                    format!("VALUES ({} ?e2) {{ {rows} }} ", self.variable())
                }
                12 => format!(
                    "GRAPH {} {{ {}{} }} ",
                    self.random.pick(&["?g", "?a", ":g0"]),
                    self.triple(),
                    self.random.pick(&["", "OPTIONAL { ?a :p1 ?c }"])
                ),
                _ => format!("{{ {} }} ", self.select(depth - 1)),
            };
        }
        format!("{{ {group}}}")
    }

    fn select(&mut self, depth: usize) -> String {
        let (group, variable, other) = (self.group(depth), self.variable(), self.variable());
        match self.random.below(8) {
            0 => format!("SELECT DISTINCT {variable} {group}"),
            1 => format!(
                "SELECT {variable} (COUNT({}) AS {}) {group} GROUP BY {variable}",
                self.random.pick(&["*", &other, &format!("DISTINCT {other}")]),
                self.fresh()
            ),
            2 => format!(
                "SELECT (COUNT({}) AS {}) {group}",
                self.random.pick(&["*", &format!("DISTINCT {other}")]),
                self.fresh()
            ),
            3 => format!(
                "SELECT {variable} {{ {group} FILTER(isIRI({variable})) }} ORDER BY DESC({variable}) LIMIT 5 OFFSET {}",
                self.random.below(3)
            ),
            4 => format!(
                "SELECT (SUM({other}) AS {}) (MAX({other}) AS {}) {{ {group} FILTER(isNumeric({other})) }}",
                self.fresh(),
                self.fresh()
            ),
            _ => format!("SELECT * {group}"),
        }
    }
}

/// A row with its columns in the order of their names.
fn by_name(row: &sparesults::QuerySolution) -> String {
    let mut columns: Vec<_> = row.variables().iter().zip(row.values()).collect();
    columns.sort_by_key(|(variable, _)| *variable);
    row_text(columns.into_iter().map(|(_, term)| term.as_ref()))
}

/// The rows that `spareval` gives, sorted; `None` if there are too many to be worth comparing.
pub fn reference(dataset: &Dataset, query: &str) -> Option<Vec<String>> {
    let query = spargebra::SparqlParser::new()
        .parse_query(query)
        .unwrap_or_else(|error| panic!("{error}\n{query}"));
    let evaluator = QueryEvaluator::new().without_optimizations();
    let QueryResults::Solutions(rows) = evaluator.prepare(&query).execute(dataset).unwrap() else {
        unreachable!()
    };
    let mut rows: Vec<String> = rows.take(20_000).map(|row| by_name(&row.unwrap())).collect();
    rows.sort();
    (rows.len() < 20_000).then_some(rows)
}

pub fn ours(store: &Store, query: &str, optimize: bool) -> Vec<String> {
    let mut options = QueryOptions::default();
    options.optimize = optimize;
    let rows = store.query(query, &options).unwrap_or_else(|error| panic!("{error}\n{query}"));
    let mut rows: Vec<String> =
        rows.into_solutions().unwrap().map(|row| by_name(&row.unwrap())).collect();
    rows.sort();
    rows
}

fn assert_same(found: &[String], expected: &[String], what: &str) {
    let first = found.iter().zip(expected).find(|(a, b)| a != b);
    assert!(
        found == expected,
        "{what}\n{} rows, not {}; the first to differ: {first:?}",
        found.len(),
        expected.len()
    );
}

#[test]
fn random_queries_agree_with_spareval() {
    let (store, mut nonempty) = (Scratch::empty(), 0);
    for seed in seeds(24) {
        let mut queries = Queries { random: Random::new(seed, 9), fresh: 0 };
        let data = queries.random.data(60, (seed % 2 == 0).then_some(3));
        refill(&store, &data);
        let dataset = Dataset::from_iter(parse(&data));
        for _ in 0..60 {
            let query = format!("{PREFIXES}{}", queries.select(2));
            let Some(expected) = reference(&dataset, &query) else { continue };
            nonempty += usize::from(!expected.is_empty());
            for optimize in [true, false] {
                assert_same(
                    &ours(&store, &query, optimize),
                    &expected,
                    &format!("seed {seed}, optimize {optimize}: {query}"),
                );
            }
        }
    }
    assert!(nonempty > 400, "only {nonempty} queries had rows");
}

#[test]
fn random_paths_agree_with_spareval() {
    let store = Scratch::empty();
    for seed in seeds(10) {
        let mut queries = Queries { random: Random::new(seed, 12), fresh: 0 };
        let data = queries.random.data(40, Some(4))
            + &(0..12).map(|number| format!(":v{number} :is :it .\n")).collect::<String>();
        refill(&store, &data);
        let dataset = Dataset::from_iter(parse(&data));
        for _ in 0..60 {
            let [from, to] = [0, 1].map(|_| {
                if queries.random.below(3) == 0 {
                    queries.random.vertex()
                } else {
                    queries.variable()
                }
            });
            let before =
                queries.random.pick(&["", "?a :p0 ?b .", "?c :p1 :v0 OPTIONAL { ?c :p2 ?a }"]);
            // `spareval` gives a path's ends once where the standard gives them once for each way.
            let query = format!(
                "{PREFIXES}SELECT DISTINCT * {{ {before} {from} {} {to} }}",
                queries.path(3)
            );
            let expected = reference(&dataset, &query).unwrap();
            for optimize in [true, false] {
                assert_same(
                    &ours(&store, &query, optimize),
                    &expected,
                    &format!("seed {seed}, optimize {optimize}: {query}"),
                );
            }
        }
    }
}

/// Here ranges span blocks and inputs span batches, which `spareval` is too slow for.
#[test]
fn on_a_large_graph_the_optimiser_changes_no_answer() {
    let store = Scratch::empty();
    for seed in seeds(2) {
        let mut random = Random::new(seed, 12_000);
        let mut data = random.data(50_000, (seed % 2 == 1).then_some(5));
        data.extend(
            (0..12_000)
                .filter(|_| random.below(3) > 0)
                .map(|number| format!(":v{number} a :C{} .\n", number % 5 % 3)),
        );
        data.extend((0..12_000).step_by(3).map(|number| format!(":v{number} a :D .\n")));
        data.extend(
            (0..12_000).step_by(17).map(|number| format!(":v{number} :rare \"n{number}\" .\n")),
        );
        refill(&store, &data);
        for query in [
            "SELECT * { ?a a :C0, :D ; :p0 ?b }",
            "SELECT * { ?a :p0 ?b . ?b :p1 ?c . ?c a :D . ?a a :D . ?b :rare ?n }",
            "SELECT * { ?a :p0 ?b FILTER(isIRI(?b)) ?b ?p ?c . ?c :p2 ?a }",
            "SELECT * { ?a :p0 ?b . ?b :p1 ?c . ?a :p2 ?c }",
            "SELECT * { ?a :p0 ?b OPTIONAL { ?b :p1 ?c OPTIONAL { ?c :rare ?d } } MINUS { ?a :p3 ?x } }",
            "SELECT ?a { ?a :p0 ?b FILTER NOT EXISTS { ?b :p1 ?c . ?c a :D } }",
            "SELECT ?b (COUNT(*) AS ?n) { ?a :p0 ?b } GROUP BY ?b",
            "SELECT ?c (COUNT(?a) AS ?n) { ?a a ?c } GROUP BY ?c",
            "SELECT ?p (COUNT(*) AS ?n) { ?a ?p ?b } GROUP BY ?p",
            "SELECT (COUNT(DISTINCT ?b) AS ?n) { ?a ?p ?b }",
            "SELECT DISTINCT ?a { ?a :p1 ?b . ?b :p2 ?c }",
            "SELECT ?b ?a { ?a :p1 ?b } ORDER BY DESC(?b) ?a LIMIT 50 OFFSET 700",
            "SELECT ?a { ?a a :D } ORDER BY DESC(?a) LIMIT 7",
            "SELECT (COUNT(*) AS ?n) { SELECT * { ?a :p1 ?b } OFFSET 9000 }",
            "SELECT ?a { ?a :p0 ?b FILTER(LANG(?b) = 'en' || ?b > 2) }",
            "SELECT * { ?a :rare ?n ; (:p0/:p1)+ ?b }",
            "SELECT * { GRAPH ?g { ?a :p0 ?b } ?b :p0 ?c GRAPH :g1 { ?c ?p ?d } }",
            "SELECT * FROM :g0 FROM :g1 { ?a :p0 ?b . ?a :p1 ?c }",
            "SELECT ?a ?b { ?a :p2 ?b . ?b bif:contains 'stone' . ?a a :D }",
        ] {
            assert_same(&ours(&store, query, true), &ours(&store, query, false), query);
        }
    }
}
