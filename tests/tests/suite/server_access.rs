//! Who may use a server, and what it may reach. Every server and mock here is started on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use asterism_tests::{Server, asterism};

use crate::serving::films;

/// Every way to write.
const WRITES: [(&str, &str, &str, &str); 8] = [
    ("POST", "/sparql", "application/sparql-update", "INSERT DATA { <urn:a> <urn:b> 1 }"),
    ("POST", "/sparql", "application/x-www-form-urlencoded", "update=CLEAR+NAMED"),
    ("PUT", "/store?graph=urn:g", "text/turtle", "<urn:a> <urn:b> 1 ."),
    ("DELETE", "/store?graph=urn:g", "text/plain", ""),
    ("POST", "/api/update", "application/json", "{\"update\": \"CLEAR NAMED\"}"),
    ("POST", "/api/load", "text/plain", "<urn:a> <urn:b> 2 ."),
    ("POST", "/api/reason", "text/plain", ""),
    ("POST", "/api/patterns", "text/plain", ":won\tgot"),
];

fn assert_writes(server: &Server, headers: &[(&str, &str)], expected: u16) {
    for (method, path, media_type, body) in WRITES {
        let answer =
            server.send(method, path, &[headers, &[("content-type", media_type)]].concat(), body);
        assert_eq!(
            if answer.status < 300 { 200 } else { answer.status },
            expected,
            "{method} {path} {headers:?}: {}",
            answer.text
        );
    }
}

#[test]
fn by_default_nothing_can_be_written_and_other_sites_cannot_read() {
    let folder = films();
    let server = Server::start(folder.path(), &[]);
    assert_writes(&server, &[], 403);
    let get = |headers: &[(&str, &str)]| server.send("GET", "/api/prefixes", headers, "");
    assert_eq!(
        [
            get(&[("host", "localhost:1")]).status,
            get(&[("host", "other.example")]).status,
            get(&[("host", "127.0.0.1.example")]).status
        ],
        [200, 403, 403]
    );
    assert_eq!(
        get(&[("origin", "https://other.example")]).header("access-control-allow-origin"),
        ""
    );
    assert_eq!(
        server.send("POST", "/api/backup", &[("origin", "https://other.example")], "").status,
        403
    );
    let (status, _, message) =
        asterism(folder.path(), &["serve", "missing", "--bind", "127.0.0.1:0"]);
    assert!(
        status == 1 && message.contains("no store") && !folder.path().join("missing").exists(),
        "{message}"
    );
}

#[test]
fn only_the_servers_own_page_and_listed_origins_may_write() {
    let folder = films();
    let server = Server::start(
        folder.path(),
        &["--allow-updates", "--cors", "*", "--cors", "https://app.example"],
    );
    for (origin, expected) in [
        ("https://other.example", 403),
        ("null", 403),
        ("http://127.0.0.1:1", 403),
        (&server.url, 200),
        ("https://app.example", 200),
    ] {
        assert_writes(&server, &[("origin", origin)], expected);
    }
    assert_eq!(server.send("GET", "/api/reason", &[], "").status, 405);
    let preflight = server.send(
        "OPTIONS",
        "/sparql",
        &[("origin", "https://other.example"), ("access-control-request-method", "POST")],
        "",
    );
    assert_eq!(preflight.header("access-control-allow-origin"), "*");
}

#[test]
fn a_token_guards_writes_and_if_asked_reads() {
    let folder = films();
    std::fs::write(folder.path().join("token"), "s3cret\n").unwrap();
    for (options, read) in [(&[][..], 200), (&["--private"], 401)] {
        let server = Server::start(
            folder.path(),
            &[&["--allow-updates", "--token-file", "token"], options].concat(),
        );
        for (authorization, expected) in
            [("", 401), ("Bearer s3cre", 401), ("Basic s3cret", 401), ("Bearer s3cret", 200)]
        {
            assert_writes(&server, &[("authorization", authorization)], expected);
        }
        assert_eq!(
            ["/sparql", "/store", "/api/stats", "/metrics", "/health", "/"]
                .map(|path| server.get(path, &[]).status),
            [read, read, read, read, 200, 200]
        );
        let checked = asterism_tests::command(folder.path(), &["check", &server.url])
            .env("ASTERISM_TOKEN", "s3cret")
            .output()
            .unwrap();
        assert!(checked.status.success());
    }
    let (status, _, message) =
        asterism(folder.path(), &["serve", "db", "--private", "--bind", "127.0.0.1:0"]);
    assert!(status == 1 && message.contains("needs a token"), "{message}");
}

/// Gives one answer to every request, and counts them.
fn mock(head: String, body: &'static str) -> (String, Arc<AtomicUsize>) {
    let (listener, requests) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(AtomicUsize::new(0)));
    let (address, counted) = (listener.local_addr().unwrap().to_string(), requests.clone());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            counted.fetch_add(1, Ordering::SeqCst);
            BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
            let _ = write!(
                stream,
                "HTTP/1.1 {head}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}",
                body.len()
            );
        }
    });
    (address, requests)
}

#[test]
fn only_allowed_hosts_are_reached_and_no_file() {
    let (hidden, reached) =
        mock("200 OK\r\nContent-Type: text/turtle".into(), "<urn:a> <urn:b> 'hidden' .");
    let (data, _) = mock("200 OK\r\nContent-Type: text/turtle".into(), "<urn:a> <urn:b> 'open' .");
    let (context, _) = mock(
        "200 OK\r\nContent-Type: application/ld+json".into(),
        r#"{"@context": {"b": "urn:b"}}"#,
    );
    let [(to_hidden, _), (to_data, _)] =
        [&hidden, &data].map(|target| mock(format!("302 Found\r\nLocation: http://{target}/"), ""));
    let (remote_folder, folder) = (films(), tempfile::tempdir().unwrap());
    let remote = Server::start(remote_folder.path(), &[]);
    let allowed =
        [&data[..], &context, &to_hidden, &to_data, remote.url.trim_start_matches("http://")]
            .map(|host| ["--allow-host", host])
            .concat();
    let server = Server::start(folder.path(), &[&["--allow-updates"], &allowed[..]].concat());
    std::fs::write(folder.path().join("own.ttl"), "<urn:a> <urn:b> 'file' .").unwrap();

    let post = |host: &str| {
        server.send(
            "POST",
            "/store?default",
            &[("content-type", "application/ld+json")],
            &format!(r#"{{"@context": "http://{host}/", "@id": "urn:a", "b": "context"}}"#),
        )
    };
    for url in [
        format!("http://{hidden}/"),
        format!("http://{to_hidden}/"),
        format!("http://{data}@{hidden}/"),
        format!("file://{}/own.ttl", folder.path().display()),
    ] {
        assert_eq!(server.update(&format!("LOAD <{url}>")).unwrap().status, 403, "{url}");
    }
    assert_eq!(
        server
            .query(&format!("SELECT * {{ SERVICE <http://{hidden}/> {{ ?s ?p ?o }} }}"))
            .unwrap()
            .status,
        403
    );
    assert!(
        post(&hidden).text.contains("is not allowed")
            && post(&to_hidden).text.contains("is not allowed")
    );
    assert_eq!(reached.load(Ordering::SeqCst), 0);

    assert_eq!(
        (
            server.update(&format!("LOAD <http://{to_data}/>")).unwrap().status,
            post(&context).status
        ),
        (200, 204)
    );
    let joined = format!(
        "SELECT ?o ?year {{ ?s ?p ?o SERVICE <{}/sparql> {{ ?film rdfs:label 'Goldfinger' ; <http://example.org/films/year> ?year }} }} ORDER BY ?o",
        remote.url
    );
    assert_eq!(
        server.query(&joined).unwrap().text,
        "?o\t?year\n\"context\"\t1964\n\"open\"\t1964\n"
    );
}
