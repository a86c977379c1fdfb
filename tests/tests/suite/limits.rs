//! A request past a limit gets a clear error, and the process lives on.

use std::time::Duration;

use asterism::{Error, QueryOptions, RankOptions, Store};
use asterism_tests::{Scratch, rows, rows_with};

fn ring() -> Scratch {
    Scratch::of_text(
        &(0..3000)
            .map(|n| format!(":v{n} :next :v{} ; :name 'name {n}' .\n", (n + 1) % 3000))
            .collect::<String>(),
    )
}

fn failure(store: &Store, query: &str, options: &QueryOptions) -> Error {
    rows_with(store, query, options)
        .err()
        .unwrap_or_else(|| panic!("it succeeded: {}", &query[..query.len().min(80)]))
}

/// Queries that would run for hours.
const ENDLESS: [&str; 6] = [
    "SELECT (COUNT(*) AS ?n) { ?a ?p ?b . ?c ?q ?d . ?e ?r ?f . ?g ?s ?h }",
    "SELECT * { ?a ?p ?b . ?c ?q ?d . ?e ?r ?f FILTER(STR(?a) = CONCAT(STR(?d), STR(?f))) }",
    "SELECT ?a { ?a ?p ?b . ?c ?q ?d . ?e ?r ?f . ?g ?s ?h } ORDER BY ?b ?d ?f ?h LIMIT 1",
    "SELECT (COUNT(*) AS ?n) { ?a :next+ ?b . ?b :next+ ?c . ?c :next+ ?d }",
    "SELECT ?a { ?a :next ?b FILTER NOT EXISTS { ?c ?q ?d . ?e ?r ?f . ?g ?s ?h FILTER(STRLEN(CONCAT(STR(?a), STR(?d), STR(?f), STR(?h))) = 0) } }",
    "SELECT (COUNT(*) AS ?n) { { SELECT * { ?a ?p ?b } LIMIT 9999 } { SELECT * { ?c ?q ?d } LIMIT 9999 } { SELECT * { ?e ?r ?f } LIMIT 9999 } }",
];

#[test]
fn deadlines_and_cancellation_hold_everywhere() {
    let store = ring();
    for query in ENDLESS {
        let mut options = QueryOptions::default();
        options.limits.timeout = Some(Duration::from_millis(50));
        assert!(matches!(failure(&store, query, &options), Error::TimedOut(_)), "{query}");
        let mut ranking = RankOptions::default();
        ranking.query = options;
        assert!(matches!(store.rank(ENDLESS[1], &["name"], &ranking), Err(Error::TimedOut(_))));
        let options = QueryOptions::default();
        std::thread::scope(|scope| {
            let running = scope.spawn(|| failure(&store, query, &options));
            std::thread::sleep(Duration::from_millis(20));
            options.limits.cancel.cancel();
            assert!(matches!(running.join().unwrap(), Error::Cancelled), "{query}");
        });
    }
}

#[test]
fn memory_budgets_hold_everywhere() {
    let (store, mut options) = (ring(), QueryOptions::default());
    options.limits.memory = 4 << 20;
    let doubling: String =
        (0..40).map(|n| format!("BIND(CONCAT(?t{n}, ?t{n}) AS ?t{}) ", n + 1)).collect();
    for query in [
        "SELECT * { ?a ?p ?b . ?c ?q ?d } ORDER BY ?b ?d",
        "SELECT (COUNT(*) AS ?n) { SELECT DISTINCT * { ?a ?p ?b . ?c ?q ?d } }",
        "SELECT ?a ?d { ?a ?p ?b . ?c ?q ?d } GROUP BY ?a ?d",
        "SELECT (GROUP_CONCAT(?d) AS ?all) { ?a ?p ?b . ?c :name ?d }",
        "SELECT * { VALUES ?z { 1 2 } { SELECT * { ?a ?p ?b . ?c ?q ?d } LIMIT 99999999 } { SELECT * { ?e ?r ?f . ?g ?s ?h } LIMIT 99999999 } }",
        &format!("SELECT ?t40 {{ BIND('text' AS ?t0) {doubling} }}"),
    ] {
        assert!(matches!(failure(&store, query, &options), Error::OutOfMemory(_)), "{query}");
    }
    let mut update = asterism::UpdateOptions::default();
    update.limits = options.limits.clone();
    assert!(matches!(
        store.update("INSERT { ?a :knows ?c } WHERE { ?a :name ?b . ?c :name ?d }", &update),
        Err(Error::OutOfMemory(_))
    ));
    // What streams needs no memory to speak of.
    assert_eq!(
        rows_with(&store, "SELECT (STR(COUNT(*)) AS ?n) { ?a ?p ?b . ?c ?q ?d }", &options)
            .unwrap(),
        ["\"36000000\""]
    );
}

#[test]
fn size_and_nesting_have_limits_and_all_below_them_runs_on_a_small_stack() {
    let store = Scratch::of_text(":a :p :a .");
    let nest = |open: &str, inner: &str, close: &str, depth: usize| {
        format!("{}{inner}{}", open.repeat(depth), close.repeat(depth))
    };
    let filter = |condition: String| format!("SELECT ?s {{ ?s ?p ?o FILTER({condition}) }}");
    let shapes: [(&(dyn Fn(usize) -> String + Sync), usize); 14] = [
        (&|n| format!("SELECT ?s {}", nest("{ ", "?s ?p ?o", " }", n)), 60),
        (&|n| format!("SELECT ?s {{ ?s ?p ?o {} }}", nest("OPTIONAL { ?s ?p ?o ", "", "}", n)), 60),
        (
            &|n| {
                format!(
                    "SELECT ?s {{ ?s ?p ?o {} }}",
                    nest("FILTER EXISTS { ?s ?p ?o ", "", "}", n)
                )
            },
            60,
        ),
        (&|n| nest("SELECT ?s { ", "?s ?p ?o", " } LIMIT 1", n), 60),
        (&|n| format!("SELECT ?s {{ ?s {} ?o }}", nest("(", ":p", ")", n)), 60),
        (&|n| format!("SELECT ?s {{ ?s :p {} }}", nest("[ :p ", "?o", " ]", n)), 60),
        (&|n| filter(nest("(", "true", ")", n)), 60),
        (&|n| filter(nest("xsd:boolean(", "true", ")", n)), 12),
        (&|n| filter(nest("!(", "true", ")", 2 * n)), 5),
        (&|n| filter(nest("SUBSTR(", "'a'", ", 1)", n)), 10),
        (&|n| filter(format!("1{}", " + 1".repeat(n))), 190),
        (&|n| filter(format!("true{}", " || ?o".repeat(n))), 4000),
        (
            &|n| {
                format!(
                    "SELECT DISTINCT ?s {{ {{ ?s ?p ?o }} {} }}",
                    "UNION { ?s ?p ?o }".repeat(n)
                )
            },
            900,
        ),
        (&|n| format!("SELECT ?s {{ ?s ?p ?o {} }}", "OPTIONAL { ?s ?p ?o }".repeat(n)), 900),
    ];
    std::thread::scope(|scope| {
        let run = || {
            for (shape, allowed) in shapes {
                assert_eq!(rows(&store, &shape(allowed)), [":a"]);
                assert!(
                    store
                        .query(&shape(allowed), &QueryOptions::default())
                        .unwrap()
                        .explain()
                        .is_ok()
                );
                // A mistake at the deepest point must not send the parser back over every level.
                let broken = shape(allowed)
                    .replacen("true", "tr ue", 1)
                    .replace("?o ]", "?o ? ]")
                    .replace(":p)", ":p:p ?)")
                    .replace("'a'", "'a' 'b'")
                    .replace("?o }", "?o ? }");
                assert!(
                    broken == shape(allowed)
                        || matches!(
                            failure(&store, &broken, &QueryOptions::default()),
                            Error::Syntax(_)
                        )
                );
                let error = failure(&store, &shape(100_000), &QueryOptions::default());
                assert!(
                    matches!(&error, Error::TooLarge(message) if message.contains("limit")),
                    "{error}"
                );
            }
        };
        std::thread::Builder::new().stack_size(512 << 10).spawn_scoped(scope, run).unwrap();
    });
}

#[test]
fn errors_name_their_place_and_dotted_names_parse() {
    let store = Scratch::of_text(":a <http://rdf.freebase.com/ns/people.person.profession> :b .");
    assert_eq!(
        rows(
            &store,
            "SELECT ?o { ?s fb:people.person.profession ?o. ?s fb:people.person.profession :b.}"
        ),
        [":b"]
    );
    for (query, expected) in [
        ("SELECT * {\n  ?s fb:a.b.c ?o ?x }", "query, line 2, column 18: unexpected `?x`"),
        ("SELEC * { ?s ?p ?o }", "query, line 1, column 1: unexpected `SELEC`"),
        ("SELECT * { ?s nope:p ?o }", "query, line 1, column 15: the prefix nope: is not known"),
        ("SELECT * { ?s ?p ?o", "query, line 1, column 20: the query ends too early"),
        ("SELECT * { ?s ?p ?o FILTER(:f(?o)) }", "the function <urn:x:f> is not known"),
        (
            "SELECT * { SERVICE <http://127.0.0.1:1/> { ?s ?p ?o } }",
            "fetching <http://127.0.0.1:1/> is not allowed",
        ),
    ] {
        let message = failure(&store, query, &QueryOptions::default()).to_string();
        assert!(message.starts_with(expected), "{message}");
    }
}

#[test]
fn waiting_for_the_writer_and_passes_over_the_store_can_be_stopped() {
    let (store, cancelled) = (Scratch::example(), asterism::Limits::default());
    cancelled.cancel.cancel();
    macro_rules! stopped {
        ($options:ident: $kind:ident, $call:expr) => {
            let mut $options = asterism::$kind::default();
            $options.limits = cancelled.clone();
            assert!(matches!($call, Err(Error::Cancelled)), stringify!($kind));
        };
    }
    let _writer = store.transaction().unwrap();
    stopped!(options: UpdateOptions, store.update("CLEAR ALL", &options));
    stopped!(options: LoadOptions, store.load([], &options));
    stopped!(options: ReasonOptions, store.reason(&options));
    stopped!(options: RebuildOptions, store.compact(&options));
    stopped!(options: ImportOptions, store.count_witnesses(":won", &options));
    stopped!(options: BackupOptions, store.backup(store.folder.path().join("copy"), &options));
    stopped!(options: StatsOptions, store.stats(&options));
    stopped!(options: CheckOptions, store.check(&options));

    let mut options = asterism::SearchOptions::default();
    options.readings = 1 << 30;
    assert!(matches!(store.search("film", &options), Err(Error::Invalid(_))));
}
