//! `reason` against a naive fixpoint, and against LUBM's reference counts.

use std::collections::BTreeSet;

use asterism::{Error, ExportOptions, FindOptions, QueryOptions, ReasonOptions};
use asterism_tests::{Scratch, rows, rows_with, shared};

use crate::random::{Random, refill, seeds};

type Triples = BTreeSet<[String; 3]>;

/// Each rule as its premises and its conclusion. Intersections have two parts here.
const RULES: [&str; 20] = [
    "?a rdfs:subClassOf ?b, ?b rdfs:subClassOf ?c, ?a rdfs:subClassOf ?c",
    "?a rdfs:subPropertyOf ?b, ?b rdfs:subPropertyOf ?c, ?a rdfs:subPropertyOf ?c",
    "?a owl:equivalentClass ?b, ?a rdfs:subClassOf ?b",
    "?a owl:equivalentClass ?b, ?b rdfs:subClassOf ?a",
    "?a owl:equivalentProperty ?b, ?a rdfs:subPropertyOf ?b",
    "?a owl:equivalentProperty ?b, ?b rdfs:subPropertyOf ?a",
    "?a rdfs:subClassOf ?b, ?x rdf:type ?a, ?x rdf:type ?b",
    "?p rdfs:subPropertyOf ?q, ?x ?p ?y, ?x ?q ?y",
    "?p rdfs:domain ?c, ?x ?p ?y, ?x rdf:type ?c",
    "?p rdfs:range ?c, ?x ?p ?y, ?y rdf:type ?c",
    "?p owl:inverseOf ?q, ?x ?p ?y, ?y ?q ?x",
    "?p owl:inverseOf ?q, ?x ?q ?y, ?y ?p ?x",
    "?p rdf:type owl:SymmetricProperty, ?x ?p ?y, ?y ?p ?x",
    "?p rdf:type owl:TransitiveProperty, ?x ?p ?y, ?y ?p ?z, ?x ?p ?z",
    "?c owl:intersectionOf ?l, ?l rdf:first ?a, ?c rdfs:subClassOf ?a",
    "?c owl:intersectionOf ?l, ?l rdf:rest ?m, ?m rdf:first ?b, ?c rdfs:subClassOf ?b",
    "?c owl:intersectionOf ?l, ?l rdf:first ?a, ?l rdf:rest ?m, ?m rdf:first ?b, ?x rdf:type ?a, ?x rdf:type ?b, ?x rdf:type ?c",
    "?r owl:someValuesFrom ?c, ?r owl:onProperty ?p, ?x ?p ?y, ?y rdf:type ?c, ?x rdf:type ?r",
    "?r owl:hasValue ?v, ?r owl:onProperty ?p, ?x ?p ?v, ?x rdf:type ?r",
    "?r owl:hasValue ?v, ?r owl:onProperty ?p, ?x rdf:type ?r, ?x ?p ?v",
];

fn fire<'a>(
    rule: &[Vec<&'a str>],
    bound: &mut Vec<(&'a str, &'a str)>,
    known: &'a Triples,
    concluded: &mut Triples,
) {
    let value = |bound: &[(&'a str, &'a str)], place: &'a str| {
        if place.starts_with('?') {
            bound.iter().find(|(name, _)| *name == place).map(|(_, term)| *term)
        } else {
            Some(place)
        }
    };
    let [pattern, rest @ ..] = rule else { return };
    if rest.is_empty() {
        concluded.extend(
            Some([0, 1, 2].map(|index| value(bound, pattern[index]).unwrap().to_owned()))
                .filter(|[s, ..]| !s.starts_with('"')),
        );
        return;
    }
    for triple in known {
        let before = bound.len();
        let fits = pattern.iter().zip(triple).all(|(place, term)| {
            value(bound, place)
                .map_or_else(|| (bound.push((place, term)), true).1, |own| own == term)
        });
        if fits {
            fire(rest, bound, known, concluded);
        }
        bound.truncate(before);
    }
}

fn closure(mut known: Triples) -> Triples {
    loop {
        let mut concluded = known.clone();
        RULES.iter().for_each(|rule| {
            fire(
                &rule.split(", ").map(|pattern| pattern.split(' ').collect()).collect::<Vec<_>>(),
                &mut Vec::new(),
                &known,
                &mut concluded,
            )
        });
        if std::mem::replace(&mut known, concluded).len() == known.len() {
            return known;
        }
    }
}

fn axiom(random: &mut Random, number: usize) -> String {
    let ([a, b, c], [p, q]) =
        ([0; 3].map(|_| format!(":C{}", random.below(7))), [0; 2].map(|_| random.predicate()));
    match random.below(16) {
        0..=2 => format!("{a} rdfs:subClassOf {b}"),
        3 => format!("{a} owl:equivalentClass {b}"),
        4 => format!(
            "{p} {} {q}",
            random.pick(&["rdfs:subPropertyOf", "owl:equivalentProperty", "owl:inverseOf"])
        ),
        5 | 6 => format!("{p} {} {a}", random.pick(&["rdfs:domain", "rdfs:range"])),
        7 | 8 => format!("{p} rdf:type owl:{}Property", random.pick(&["Symmetric", "Transitive"])),
        9 | 10 => format!(
            "{a} owl:intersectionOf :l{number}, :l{number} rdf:first {b}, :l{number} rdf:rest :m{number}, :m{number} rdf:first {c}, :m{number} rdf:rest rdf:nil"
        ),
        11 | 12 => format!(
            ":R{number} owl:onProperty {p}, :R{number} owl:someValuesFrom {a}, {b} owl:equivalentClass :R{number}"
        ),
        13 => format!(
            ":R{number} owl:onProperty {p}, :R{number} owl:hasValue {}, {b} owl:equivalentClass :R{number}",
            random.vertex()
        ),
        // The ontology itself is inferred.
        14 => format!(":narrower rdfs:subPropertyOf rdfs:subClassOf, {a} :narrower {b}"),
        _ => format!(":Both rdfs:subClassOf owl:SymmetricProperty, {p} rdf:type :Both"),
    }
}

#[test]
fn random_ontologies_give_the_closure_of_a_naive_fixpoint() {
    let (store, mut inferred) = (Scratch::empty(), 0);
    for seed in seeds(40) {
        let mut random = Random::new(seed, 9);
        let mut lines: Vec<String> =
            (0..2 + random.below(9)).map(|number| axiom(&mut random, number)).collect();
        lines.extend((0..12).map(|_| {
            format!(
                "{} {} {}",
                random.vertex(),
                random.predicate(),
                if random.below(8) == 0 { "\"x\"".into() } else { random.vertex() }
            )
        }));
        lines.extend((0..6).map(|_| format!("{} rdf:type :C{}", random.vertex(), random.below(7))));
        let asserted: Triples = lines
            .join(", ")
            .split(", ")
            .map(|triple| {
                triple.split(' ').map(str::to_owned).collect::<Vec<_>>().try_into().unwrap()
            })
            .collect();
        refill(
            &store,
            &asserted.iter().map(|triple| triple.join(" ") + " .\n").collect::<String>(),
        );
        let mut options = ReasonOptions::default();
        // So little memory that the work goes through a copy of the store.
        options.limits.memory = if seed % 8 == 0 { 32 << 10 } else { options.limits.memory };
        let report = store.reason(&options).unwrap();
        let prefixes = store.snapshot().prefixes().unwrap();
        let short = |term: &str| {
            term.strip_prefix('<')
                .map_or(term.to_owned(), |iri| prefixes.shorten(iri.trim_end_matches('>')))
        };
        let mut found: Vec<[String; 3]> = rows(&store, "SELECT * { ?s ?p ?o }")
            .iter()
            .map(|row| row.split(' ').map(short).collect::<Vec<_>>().try_into().unwrap())
            .collect();
        found.sort();
        assert_eq!(found, Vec::from_iter(closure(asserted.clone())), "seed {seed}");
        assert_eq!(report.inferred as usize, found.len() - asserted.len());
        store.check(&Default::default()).unwrap();
        inferred += report.inferred;
    }
    assert!(inferred > 800, "{inferred}");
}

#[test]
fn inferred_triples_stay_apart_and_go_out_of_date() {
    let store = Scratch::of_text(":A rdfs:subClassOf :B . :x a :A .");
    let (query, mut asserted_only, cancelled) =
        ("SELECT ?x { ?x a :B }", QueryOptions::default(), ReasonOptions::default());
    asserted_only.dataset.inferred = false;
    cancelled.limits.cancel.cancel();
    assert!(
        matches!(store.reason(&cancelled), Err(Error::Cancelled)) && rows(&store, query).is_empty()
    );

    store.reason(&Default::default()).unwrap();
    store.compact(&Default::default()).unwrap();
    assert!(
        rows(&store, query) == [":x"]
            && rows_with(&store, query, &asserted_only).unwrap().is_empty()
    );
    assert_eq!(store.rank(query, &["x"], &Default::default()).unwrap().results.len(), 1);
    let mut finding = FindOptions::default();
    finding.inferred = false;
    assert_eq!(
        [&Default::default(), &finding].map(|options| store.find("B", options).unwrap().count),
        [1, 0]
    );
    assert_eq!(store.export(std::io::sink(), &ExportOptions::default()).unwrap(), 2);
    let state = || {
        store
            .stats(&Default::default())
            .map(|stats| (stats.quads, stats.inferred, stats.stale_inference))
            .unwrap()
    };
    assert_eq!(state(), (2, 1, false));

    store.update("INSERT DATA { :x a :B . :y a :A }", &Default::default()).unwrap();
    assert!(state() == (4, 1, true) && rows(&store, query) == [":x"]);
    assert!(
        store.query(query, &Default::default()).unwrap().has_stale_inference()
            && store.find("B", &Default::default()).unwrap().stale_inference
    );
    store.reason(&Default::default()).unwrap();
    assert!(state() == (4, 1, false) && rows(&store, query) == [":x", ":y"]);
    let mut clearing = ReasonOptions::default();
    clearing.clear = true;
    store.reason(&clearing).unwrap();
    assert_eq!(state(), (4, 0, false));
}

#[test]
fn lubm_gives_its_reference_counts() {
    let Some(shared) = shared("LUBM's reference counts") else { return };
    let store = Scratch::of(
        ["lubm1.nt.zst", "univ-bench.owl"].map(|name| shared.join("data").join(name).into()),
    );
    store.reason(&Default::default()).unwrap();
    let counts = std::fs::read_to_string(shared.join("gold/lubm/expected-counts.tsv")).unwrap();
    assert_eq!(counts.lines().count(), 15);
    for (number, count) in counts.lines().skip(1).filter_map(|line| line.split_once('\t')) {
        let query =
            std::fs::read_to_string(shared.join(format!("gold/lubm/q{number:0>2}.rq"))).unwrap();
        assert_eq!(rows(&store, &query).len().to_string(), count, "query {number}");
    }
}

#[test]
fn clearing_all_graphs_leaves_nothing_inferred() {
    let store = Scratch::example();
    assert!(store.reason(&Default::default()).unwrap().inferred > 0);
    assert_eq!(store.update("CLEAR ALL", &Default::default()).unwrap().inserted, 0);
    let stats = store.stats(&Default::default()).unwrap();
    assert_eq!((stats.quads, stats.inferred, stats.stale_inference), (0, 0, false));
    store.check(&Default::default()).unwrap();
}
