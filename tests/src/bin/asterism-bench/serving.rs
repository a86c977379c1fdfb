//! A server under 64 reading clients and a writer. Every answer is checked.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use asterism_tests::{Answer, Server};
use rand::prelude::*;

use crate::measure::{Table, figure, memory_of, once, percentile};
use crate::workload::Walker;
use crate::{Outcome, Setting, load};

const CLIENTS: u64 = 64;
const PERIOD: Duration = Duration::from_secs(10);
const PERIODS: usize = 6;
/// The writer moves these tokens together, so that a torn update would show in their count.
const TOKENS: &str =
    "SELECT (COUNT(*) AS ?n) (COUNT(DISTINCT ?o) AS ?places) { GRAPH <urn:bench:> { ?s ?p ?o } }";

struct Request {
    kind: &'static str,
    path: &'static str,
    params: Vec<(&'static str, String)>,
}

impl Request {
    fn send(&self, server: &Server) -> Answer {
        server.get(
            self.path,
            &self.params.iter().map(|(name, value)| (*name, value.as_str())).collect::<Vec<_>>(),
        )
    }
}

fn move_tokens(server: &Server, place: usize) -> Outcome<u16> {
    let tokens = format!(
        "<urn:bench:1> <urn:bench:> <urn:bench:{0}> . <urn:bench:2> <urn:bench:> <urn:bench:{0}>",
        3 + place % 2
    );
    Ok(server
        .update(&format!(
            "CLEAR SILENT GRAPH <urn:bench:> ; INSERT DATA {{ GRAPH <urn:bench:> {{ {tokens} }} }}"
        ))?
        .status)
}

pub fn run(setting: &Setting) -> Outcome {
    let (scratch, name) = load(&setting.real_files()?);
    let (mut walker, mut requests) = (Walker::new(scratch.snapshot(), 4), Vec::new());
    let mut add = |kind, path, params| requests.push(Request { kind, path, params });
    for number in 0..40 {
        let (query, keywords) = walker.ranking(number)?;
        add(
            "rank",
            "/api/rank",
            keywords
                .into_iter()
                .map(|keyword| ("keyword", keyword))
                .chain([("query", query)])
                .collect(),
        );
        add("search", "/api/search", vec![("text", walker.text(number)?)]);
        add("complete", "/api/complete", vec![("prefix", walker.prefix(number)?)]);
        add("SPARQL", "/sparql", vec![("query", TOKENS.to_owned())]);
        for part in 0..4 {
            add("SPARQL", "/sparql", vec![("query", walker.selective(part)?)]);
        }
    }
    drop((walker, scratch.store));
    let server = Server::start(scratch.folder.path(), &["--allow-updates"]);
    move_tokens(&server, 0)?;
    let essence = |answer: &Answer| answer.json()["results"].take();
    let expected: Vec<_> = requests.iter().map(|request| essence(&request.send(&server))).collect();
    if expected.iter().any(serde_json::Value::is_null) {
        return Err("a request fails on an idle server".into());
    }
    let (is_over, mut memory) = (AtomicBool::new(false), Vec::new());
    let client = |seed: u64| {
        let (mut random, mut log) = (StdRng::seed_from_u64(seed), Vec::new());
        while !is_over.load(Ordering::Relaxed) {
            let index = random.random_range(0..requests.len());
            if seed == CLIENTS {
                let (status, time) = once(|| move_tokens(&server, log.len()))?;
                log.push(("update", status, false, time));
                std::thread::sleep(Duration::from_millis(50));
            } else {
                let (answer, time) = once(|| Outcome::Ok(requests[index].send(&server)))?;
                log.push((
                    requests[index].kind,
                    answer.status,
                    answer.status == 200 && essence(&answer) != expected[index],
                    time,
                ));
            }
        }
        Outcome::Ok(log)
    };
    let logs = std::thread::scope(|scope| {
        let clients: Vec<_> = (0..=CLIENTS).map(|seed| scope.spawn(move || client(seed))).collect();
        for _ in 0..PERIODS {
            std::thread::sleep(PERIOD);
            memory.extend(memory_of(server.id(), "VmRSS").map(figure));
        }
        is_over.store(true, Ordering::Relaxed);
        clients
            .into_iter()
            .map(|client| client.join().map_err(|_| "a client failed")?)
            .collect::<Outcome<Vec<_>>>()
    })?
    .concat();
    let header = [
        "Requests",
        "A second",
        "Median ms",
        "95th percentile",
        "99th percentile",
        "Wrong",
        "503",
        "Other errors",
    ];
    let mut table =
        Table::new(&format!("A server on {name}, with {CLIENTS} clients and a writer"), &header);
    for kind in ["SPARQL", "rank", "search", "complete", "update", "all"] {
        let own: Vec<_> = logs.iter().filter(|(own, ..)| *own == kind || kind == "all").collect();
        let count = |is: fn(u16, bool) -> bool| {
            own.iter().filter(|(_, status, is_wrong, _)| is(*status, *is_wrong)).count() as f64
        };
        let times =
            [0.5, 0.95, 0.99].map(|share| percentile(own.iter().map(|(.., time)| *time), share));
        let faults = [
            count(|_, is_wrong| is_wrong),
            count(|status, _| status == 503),
            count(|status, _| status != 200 && status != 503),
        ];
        table.figures(
            kind,
            [own.len() as f64 / PERIOD.as_secs_f64() / PERIODS as f64]
                .into_iter()
                .chain(times)
                .chain(faults),
        );
    }
    println!("\nResident MiB, every {PERIOD:?}: {}.", memory.join(", "));
    if logs.iter().any(|(_, status, is_wrong, _)| *is_wrong || ![200, 503].contains(status)) {
        Err("the server gave wrong answers or errors".into())
    } else {
        Ok(())
    }
}
