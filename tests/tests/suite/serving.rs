//! The server's answers, and how it behaves under load. Every server here is started on loopback.

use std::io::{Read, Write};
use std::net::TcpStream;

use asterism_tests::{Server, asterism, root, succeed};
use serde_json::{Value, json};
use tempfile::TempDir;

const ENDLESS: &str =
    "SELECT (COUNT(*) AS ?n) { ?a ?p ?b . ?c ?q ?d . ?e ?r ?f . ?g ?s ?h . ?i ?t ?j }";

pub fn films() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    succeed(folder.path(), &["load", "db", root().join("examples/films.ttl").to_str().unwrap()]);
    folder
}

/// Sends a query, and reads no answer.
fn start_query(server: &Server, query: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
    let head = "POST /sparql HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Type: application/sparql-query";
    write!(stream, "{head}\r\nContent-Length: {}\r\n\r\n{query}", query.len()).unwrap();
    stream
}

fn wait_for_load(server: &Server, requests: usize) {
    let has_load = || {
        server
            .get("/metrics", &[])
            .text
            .contains(&format!("asterism_requests_in_flight {requests}\n"))
    };
    assert!(
        (0..3000)
            .any(|_| has_load()
                || (std::thread::sleep(std::time::Duration::from_millis(10)), false).1),
        "the load never came to {requests}"
    );
}

#[test]
fn a_command_gives_the_same_answer_for_a_folder_and_for_its_server() {
    let folder = films();
    let commands: [&[&str]; 12] = [
        &["query", "SELECT * { ?film :year ?year } ORDER BY ?film"],
        &["query", "ASK { :Tokyo ?p ?o }"],
        &["query", "DESCRIBE :Tokyo", "--format", "nt"],
        &["query", "SELECT ?l { :Tokyo rdfs:label ?l }", "--format", "csv"],
        &["rank", "SELECT ?film { ?film a :Film }", "-w", "Woody Allen", "-w", "London"],
        &["find", "Film and 'war'", "--facets"],
        &["find", "Film and not 'war'", "--sparql"],
        &["search", "woody allen judy davis"],
        &["translate", "Hitchcock directed genre", "--run"],
        &["complete", "gra"],
        &["export"],
        &["check"],
    ];
    let run = |db: &str| {
        commands.map(|command| succeed(folder.path(), &[&[command[0], db], &command[1..]].concat()))
    };
    let local = run("db");
    let server = Server::start(folder.path(), &["--allow-updates"]);
    assert!(run(&server.url) == local && local.iter().all(|out| !out.is_empty()));
    let (status, _, message) = asterism(folder.path(), &["stats", "db"]);
    assert!(status == 1 && message.contains(&server.url), "{message}");

    for (name, text) in [
        ("more.ttl", "<urn:a> <urn:p> 'quux' ."),
        ("patterns.tsv", ":won\tcarried off"),
        ("counts.tsv", "<urn:a>\t<urn:p>\tquux\t2"),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let changes: [&[&str]; 9] = [
        &["load", "more.ttl"],
        &["update", "INSERT DATA { <urn:a> <urn:p> 2 }"],
        &["patterns", "patterns.tsv"],
        &["witnesses", "--links", "starring"],
        &["witnesses", "counts.tsv"],
        &["reason"],
        &["reindex"],
        &["compact"],
        &["backup", "copy"],
    ];
    for change in changes {
        succeed(folder.path(), &[&[change[0], &server.url], &change[1..]].concat());
    }
    let stats: Value =
        serde_json::from_str(&succeed(folder.path(), &["stats", "copy", "--format", "json"]))
            .unwrap();
    assert!(stats["witnessed"] == 2 && stats["inferred"].as_u64() > Some(0), "{stats}");
    assert_eq!(
        succeed(folder.path(), &["export", "copy"]),
        succeed(folder.path(), &["export", &server.url])
    );
    assert!(
        succeed(folder.path(), &["search", "copy", "bill murray carried off"])
            .contains("predicate won")
    );
}

#[test]
fn answers_are_negotiated_compressed_and_described() {
    let folder = films();
    let server = Server::start(folder.path(), &[]);
    let ask = |query: &str, headers: &[(&str, &str)]| {
        server.send(
            "POST",
            "/sparql",
            &[headers, &[("content-type", "application/sparql-query")]].concat(),
            query,
        )
    };
    for (query, accept, expected) in [
        (
            "SELECT * {}",
            "text/csv;q=0.2, application/sparql-results+xml",
            "application/sparql-results+xml",
        ),
        ("DESCRIBE :Tokyo", "application/ld+json", "application/ld+json"),
        ("DESCRIBE :Tokyo", "*/*", "text/turtle"),
    ] {
        assert!(
            ask(query, &[("accept", accept)]).header("content-type").starts_with(expected),
            "{accept}"
        );
    }
    assert_eq!(ask("SELECT * {}", &[("accept", "text/turtle")]).status, 406);
    assert_eq!(
        ask("SELECT * { ?s ?p ?o }", &[("accept-encoding", "gzip")]).header("content-encoding"),
        "gzip"
    );
    assert_eq!(ask("SELECT * {\n?s", &[]).json()["line"], 2);
    assert!(server.get("/sparql", &[]).text.contains("SPARQL11Query"));
    assert_eq!(
        server
            .send(
                "POST",
                "/api/search",
                &[("content-type", "application/json")],
                &json!({"text": "tokyo", "k": 2}).to_string()
            )
            .json()["results"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    assert!(
        server.get("/api/find", &[("q", "Film"), ("colour", "red")]).json()["error"]
            .as_str()
            .unwrap()
            .contains("colour")
    );

    // Each parameter that is described is taken, and each field that is described is given.
    let description = server.get("/api/openapi.json", &[]).json();
    let described = description["paths"]
        .as_object()
        .unwrap()
        .iter()
        .filter(|(path, item)| path.starts_with("/api/") && item["get"].is_object());
    for (path, item) in described {
        let value = |parameter: &Value| match (
            parameter["name"].as_str().unwrap(),
            parameter["schema"]["type"].as_str().unwrap(),
        ) {
            (_, "integer" | "number") => "1",
            (_, "boolean") => "true",
            ("query", _) => "SELECT * { ?s a ?o }",
            ("expression" | "text" | "keyword" | "prefix", _) => "Film",
            (name, _) => [
                ("weights", "hops"),
                ("strategy", "auto"),
                ("kind", "class"),
                ("timeout", "50s"),
                ("memory", "1G"),
                ("format", "nq"),
                ("graph", "default"),
            ]
            .iter()
            .find(|(own, _)| *own == name)
            .map_or("urn:x", |(_, value)| value),
        };
        let params: Vec<_> = item["get"]["parameters"]
            .as_array()
            .unwrap()
            .iter()
            .map(|parameter| (parameter["name"].as_str().unwrap(), value(parameter)))
            .collect();
        let answer = server.get(path, &params);
        assert_eq!(answer.status, 200, "{path}: {}", answer.text);
        let fields =
            item["get"]["responses"]["200"]["content"]["application/json"]["schema"]["properties"]
                .as_object();
        fields.into_iter().flatten().for_each(|(field, _)| {
            assert!(!answer.json()[field].is_null(), "{path} lacks {field}")
        });
    }
    assert!(
        server
            .get("/metrics", &[])
            .text
            .contains("asterism_requests_total{route=\"/api/find\",status=\"400\"} 1")
    );
}

#[test]
fn a_full_queue_says_so_and_work_stops_when_its_client_leaves() {
    let folder = films();
    let server =
        Server::start(folder.path(), &["--workers", "1", "--queue", "1", "--timeout", "1h"]);
    let clients = [start_query(&server, ENDLESS), start_query(&server, ENDLESS)];
    wait_for_load(&server, 2);
    let refused = server.query("ASK {}").unwrap();
    assert_eq!(
        (refused.status, refused.header("retry-after"), server.get("/health", &[]).status),
        (503, "1", 200)
    );
    drop(clients);
    wait_for_load(&server, 0);

    let mut streaming = start_query(&server, &ENDLESS.replace("(COUNT(*) AS ?n)", "*"));
    streaming.read_exact(&mut [0; 1 << 16]).unwrap();
    drop(streaming);
    wait_for_load(&server, 0);
    assert_eq!(server.query("ASK {}").unwrap().status, 200);
}

#[test]
fn limits_hold_and_a_failure_midway_breaks_the_connection() {
    let folder = films();
    let server = Server::start(
        folder.path(),
        &[
            "--allow-updates",
            "--timeout",
            "1s",
            "--memory",
            "8M",
            "--max-body",
            "2K",
            "--max-upload",
            "4K",
        ],
    );
    assert_eq!(server.get("/sparql", &[("query", ENDLESS), ("timeout", "1h")]).status, 504);
    assert_eq!(
        server.query("SELECT * { ?a ?p ?b . ?c ?q ?d . ?e ?r ?f } ORDER BY ?b").unwrap().status,
        422
    );
    assert_eq!(server.query(&format!("ASK {{}}{}", " ".repeat(3000))).unwrap().status, 413);
    assert_eq!(
        server
            .send(
                "PUT",
                "/store?default",
                &[("content-type", "text/turtle")],
                &"<a:b> <a:b> 1 .\n".repeat(300)
            )
            .status,
        413
    );
    assert_eq!(
        server
            .send(
                "PUT",
                "/store?default",
                &[("content-type", "text/turtle")],
                "<a:b> <a:b> 1 . <a:b>"
            )
            .status,
        400
    );
    assert_eq!(server.query("ASK { :Tokyo ?p ?o }").unwrap().text.trim(), "true");
    assert!(
        server.query("SELECT DISTINCT ?a ?b ?c ?d ?e { ?a ?p ?b . ?c ?q ?d . ?e ?r ?f }").is_err()
    );
}

#[test]
fn sigterm_lets_running_requests_finish_and_closes_the_store() {
    let folder = films();
    let server = Server::start(folder.path(), &["--allow-updates"]);
    let mut running = start_query(&server, "SELECT * { ?a ?p ?b . ?c ?q ?d }");
    running.read_exact(&mut [0; 100]).unwrap();
    server.signal("TERM");
    let mut rest = Vec::new();
    running.read_to_end(&mut rest).unwrap();
    assert!(rest.ends_with(b"\r\n0\r\n\r\n"));
    let (status, log) = server.wait();
    assert!(
        status.success()
            && log.lines().all(|line| serde_json::from_str::<Value>(line).is_ok())
            && log.contains("\"route\":\"/sparql\""),
        "{log}"
    );
    assert_eq!(asterism_tests::crashes::names(&folder.path().join("db")).len(), 2);

    let server = Server::start(folder.path(), &["--drain", "50ms", "--timeout", "1h"]);
    let _endless = start_query(&server, ENDLESS);
    wait_for_load(&server, 1);
    server.signal("TERM");
    assert!(server.wait().0.success());
}

#[test]
fn uploads_and_queries_go_on_side_by_side() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &["--allow-updates"]);
    let put = |graph: usize, size: usize| {
        server
            .send(
                "PUT",
                &format!("/store?graph=urn:g{graph}"),
                &[],
                &(0..size).map(|n| format!("<urn:s{n}> <urn:p> {graph} .\n")).collect::<String>(),
            )
            .status
    };
    std::thread::scope(|scope| {
        for graph in 0..4 {
            scope.spawn(move || {
                assert_eq!([put(graph, 0), put(graph, 3000), put(graph, 500)], [201, 204, 204])
            });
        }
        for _ in 0..100 {
            let counts = server
                .query("SELECT (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } } GROUP BY ?g")
                .unwrap()
                .text;
            assert!(
                counts.lines().skip(1).all(|count| count == "3000" || count == "500"),
                "{counts}"
            );
        }
    });
    assert_eq!(server.get("/store", &[]).text.lines().count(), 2000);
}
