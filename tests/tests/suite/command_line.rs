//! Exit statuses, and one clear message for each mistake.

use std::io::{Read, Write};
use std::process::Stdio;

use asterism_tests::{asterism, command, succeed};

use crate::serving::films;

#[test]
fn each_mistake_gets_one_clear_message() {
    let folder = films();
    let at = |name: &str| folder.path().join(name);
    for name in ["papers", "newer"] {
        std::fs::create_dir(at(name)).unwrap();
    }
    for (name, text) in [
        ("papers/notes.txt", "mine"),
        ("newer/ASTERISM", "format 99\ngeneration 0\n"),
        ("bad.ttl", "<urn:a> <urn:b> 1 .\n<urn:a> oops ."),
    ] {
        std::fs::write(at(name), text).unwrap();
    }
    let before = succeed(folder.path(), &["export", "db"]);
    let cases: [(&[&str], i32, &str); 20] = [
        (&["query", "db", "bad.ttl"], 1, "write -f bad.ttl"),
        (&["query", "db", "INSERT DATA { :a :b :c }"], 1, "this is an update"),
        (&["query", "db", "SELECT ?s (COUNT(*) AS ?n) { ?s ?p ?o }"], 1, "must be in GROUP BY"),
        (&["load", "localhost:1", "bad.ttl"], 1, "write http://localhost:1 for a server"),
        (&["export", "db", "--graph", "urn:none"], 1, "the graph <urn:none> does not exist"),
        (&["query", "missing", "ASK {}"], 1, "there is no store at missing"),
        (&["update", "missing", "CLEAR ALL"], 1, "there is no store at missing"),
        (&["stats", "papers"], 1, "papers is not an Asterism store"),
        (&["load", "papers", "bad.ttl"], 1, "papers is not an Asterism store"),
        (&["stats", "newer"], 1, "format version 99"),
        (&["query", "db", "SELECT * {\n ?s ?p }"], 1, "line 2, column 8: unexpected `}`"),
        (&["rank", "db", "ASK {}", "-w", "x"], 1, "rank takes a SELECT query"),
        (&["rank", "db", "SELECT * { ?s a ?c }", "-w", "hitchcok"], 0, "did you mean “hitchcock”?"),
        (&["find", "db", "Flim"], 1, "did you mean :Film?"),
        (&["search", "db", ""], 0, "the text has no words"),
        (&["load", "db", "bad.ttl"], 1, "bad.ttl, line 2, column 9"),
        (&["load", "missing", "bad.ttl"], 1, "--lenient"),
        (&["load", "missing", "absent.nt"], 1, "absent.nt"),
        (&["rank", "db", "SELECT * {}"], 2, "--keyword"),
        (&["query", "db", "ASK {}", "--memory", "lots"], 2, "such as 512M"),
    ];
    for (arguments, expected, part) in cases {
        let (status, out, message) = asterism(folder.path(), arguments);
        assert!(
            status == expected
                && out.is_empty()
                && message.contains(part)
                && !message.contains("panicked"),
            "{arguments:?}: {status} {message}"
        );
    }
    assert!(
        !at("missing").exists()
            && at("papers/notes.txt").exists()
            && succeed(folder.path(), &["export", "db"]) == before
    );
}

#[test]
fn pipes_work_both_ways_and_readers_share_a_store() {
    let folder = films();
    let mut reader = command(
        folder.path(),
        &["query", "db", "SELECT * { ?a ?p ?b . ?c ?q ?d }", "--format", "tsv"],
    )
    .stdout(Stdio::piped())
    .stderr(Stdio::piped())
    .spawn()
    .unwrap();
    reader.stdout.as_mut().unwrap().read_exact(&mut [0; 10]).unwrap();
    let dump = succeed(folder.path(), &["export", "db"]);
    let (status, _, message) = asterism(folder.path(), &["update", "db", "CLEAR ALL"]);
    assert!(status == 1 && message.contains("in use by another process"), "{message}");
    drop(reader.stdout.take());
    let ended = reader.wait_with_output().unwrap();
    assert!(ended.status.success() && ended.stderr.is_empty(), "{ended:?}");

    let mut loader = command(folder.path(), &["load", "copy", "-"])
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    loader.stdin.take().unwrap().write_all(dump.as_bytes()).unwrap();
    assert!(loader.wait().unwrap().success());
    assert_eq!(succeed(folder.path(), &["export", "copy"]).lines().count(), dump.lines().count());
}

#[test]
fn text_from_the_data_steers_neither_a_terminal_nor_a_spreadsheet() {
    let folder = films();
    succeed(
        folder.path(),
        &["update", "db", r#"INSERT DATA { :x rdfs:label "=quux(\u001b[2J)" ; a :Film }"#],
    );
    let query = "SELECT ?l { :x rdfs:label ?l }";
    let shown: [&[&str]; 6] = [
        &["query", "db", query],
        &["search", "db", "quux"],
        &["find", "db", "'quux'"],
        &["complete", "db", "quu"],
        &["translate", "db", "quux", "--run"],
        &["rank", "db", query, "-w", "quux"],
    ];
    for arguments in shown {
        let out = succeed(folder.path(), arguments);
        assert!(out.contains("quux") && !out.contains('\u{1b}'), "{out:?}");
    }
    assert!(
        succeed(folder.path(), &["query", "db", query, "--format", "csv"]).contains("\n'=quux")
    );
    assert!(
        asterism(folder.path(), &["query", "db", query, "--format", "xml"])
            .2
            .contains("XML cannot hold")
    );
    assert!(
        succeed(folder.path(), &["query", "db", r"SELECT ('a\rb' AS ?t) {}", "--format", "xml"])
            .contains("a&#13;b")
    );
}
