//! A large generated graph beside one a tenth its size.

use std::path::Path;
use std::process::Stdio;

use asterism::{Error, RankOptions, SearchOptions, Source, Store, TranslateOptions};

use crate::measure::{Table, figure, median, memory_of, once, percentile, warm};
use crate::workload::Walker;
use crate::{Options, Outcome, Setting, generate};

/// A query that is stopped counts as this.
const LIMIT: std::time::Duration = std::time::Duration::from_secs(3);

type Measures = Vec<(String, f64)>;

/// Loads with the program itself, and returns the seconds and the peak resident MiB.
fn load(folder: &Path, file: &Path, memory: &str) -> Outcome<(f64, f64)> {
    let mut command = asterism_tests::command(folder, &["load", "db", "--memory", memory]);
    let (peak, time) = once(|| {
        let (mut child, mut peak) = (command.arg(file).stderr(Stdio::null()).spawn()?, 0.0);
        while child.try_wait()?.is_none() {
            peak = memory_of(child.id(), "VmHWM").unwrap_or(peak);
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        Outcome::Ok(child.wait()?.success().then_some(peak).ok_or("the load failed")?)
    })?;
    Ok((time / 1000.0, peak))
}

/// The bytes that this process has read. Only Linux tells.
fn bytes_read() -> f64 {
    let counts = std::fs::read_to_string("/proc/self/io").unwrap_or_default();
    counts.split_whitespace().nth(1).and_then(|bytes| bytes.parse().ok()).unwrap_or(f64::NAN)
}

/// Each query runs twice. Its first run finds in the cache only what other queries have read.
fn queries(store: &Store, options: &Options, measures: &mut Measures) -> Outcome {
    let verbs =
        [("SPARQL", 600), ("rank", 120), ("search", 238), ("translate", 238), ("complete", 600)];
    for (verb, count) in
        verbs.into_iter().filter(|(verb, _)| options.verb.as_ref().is_none_or(|only| only == verb))
    {
        // The queries are made through a cache of their own, and so do not warm the store's.
        let (mut walker, mut times) =
            (Walker::new(Store::open_read_only(store.path())?.snapshot(), 5), Vec::new());
        for number in 0..count {
            let (text, keywords) = match verb {
                "SPARQL" => (walker.selective(number)?, Vec::new()),
                "rank" => walker.ranking(number)?,
                "complete" => (walker.prefix(number)?, Vec::new()),
                _ => (walker.text(number)?, Vec::new()),
            };
            let run = || match once(|| ask(store, verb, &text, &keywords)) {
                Err(Error::TimedOut(_) | Error::OutOfMemory(_)) => {
                    Ok((0, LIMIT.as_secs_f64() * 1000.0))
                }
                outcome => outcome,
            };
            let before = store.reads();
            let first = run()?;
            let between = store.reads();
            let (settled, second) =
                if first.1 < LIMIT.as_secs_f64() * 1000.0 { run()? } else { first };
            times.push([
                first.1,
                second,
                (between - before) as f64,
                (store.reads() - between) as f64,
            ]);
            if options.verbose {
                eprintln!(
                    "{verb} {text} {keywords:?}: {settled} settled, {} ms, then {}",
                    figure(first.1),
                    figure(second)
                );
            }
        }
        let column = |run: usize| times.iter().map(move |times| times[run]);
        let figures = [
            ("median ms", median(column(1))),
            ("95th percentile, ms", percentile(column(1), 0.95)),
            ("median ms of first runs", median(column(0))),
            ("median reads of first runs", median(column(2))),
            ("median reads", median(column(3))),
        ];
        measures.extend(figures.map(|(name, value)| (format!("{verb}, {name}"), value)));
        if matches!(verb, "search" | "translate") {
            let selective =
                column(1).zip(0..).filter(|(_, number)| !Walker::is_unselective(*number));
            let name = format!("{verb}, median ms of texts that name an entity");
            measures.push((name, median(selective.map(|(time, _)| time))));
        }
    }
    Ok(())
}

/// Returns the vertices that it settled.
fn ask(store: &Store, verb: &str, text: &str, keywords: &[String]) -> asterism::Result<u64> {
    let (mut rank, mut search, mut translate) =
        (RankOptions::default(), SearchOptions::default(), TranslateOptions::default());
    [rank.query.limits.timeout, search.limits.timeout, translate.limits.timeout] = [Some(LIMIT); 3];
    match verb {
        "SPARQL" => store
            .query(text, &rank.query)?
            .into_solutions()
            .into_iter()
            .flatten()
            .try_fold(0, |_, row| row.map(|_| 0)),
        "rank" => Ok(store
            .rank(text, &keywords.iter().map(String::as_str).collect::<Vec<_>>(), &rank)?
            .stats
            .settled),
        "search" => Ok(store.search(text, &search)?.stats.settled),
        "translate" => Ok(store.translate(text, &translate)?.stats.settled),
        _ => store.complete(text, &Default::default()).map(|_| 0),
    }
}

fn measure(setting: &Setting, triples: u64) -> Outcome<Measures> {
    let (folder, mut measures) = (tempfile::tempdir()?, Measures::new());
    let (file, db) = (generate::file(folder.path(), triples)?, folder.path().join("db"));
    let small = load(folder.path(), &file, "1G")?;
    std::fs::remove_dir_all(&db)?;
    let large = load(folder.path(), &file, "4G")?;
    let before = bytes_read();
    let opened = Store::open_read_only(&db).map(|_| (bytes_read() - before) / 1024.0)?;
    let (opening, store) =
        (warm(|| Store::open_read_only(&db).map(drop))?.1, Store::open_read_only(&db)?);
    let stats = store.stats(&Default::default())?;
    let mut add = |name: &str, value: f64| measures.push((name.to_owned(), value));
    add("Triples, millions", stats.triples as f64 / 1e6);
    add("Vertices, millions", stats.vertices as f64 / 1e6);
    add("Bytes a triple", stats.bytes as f64 / stats.triples as f64);
    for (memory, (seconds, peak)) in [("4G", large), ("1G", small)] {
        add(&format!("Load with {memory}, µs a triple"), seconds * 1e6 / stats.triples as f64);
        add(&format!("Load with {memory}, peak MiB"), peak);
    }
    add("Opening, ms", opening);
    add("Opening, KiB read", opened);
    queries(&store, &setting.options, &mut measures)?;
    drop(store);
    let store = Store::open(&db)?;
    for more in [1000, 10_000] {
        let addition = generate::addition(folder.path(), triples, more)?;
        measures.push((
            format!("Adding {more} triples, ms"),
            once(|| store.load([Source::path(addition)], &Default::default()))?.1,
        ));
    }
    Ok(measures)
}

pub fn run(setting: &Setting) -> Outcome {
    let [small, large] = [
        measure(setting, setting.options.triples / 10)?,
        measure(setting, setting.options.triples)?,
    ];
    let mut table = Table::new("Scale", &["", "Small", "Large", "Ratio"]);
    small.into_iter().zip(large).for_each(|((name, small), (_, large))| {
        table.figures(&name, [small, large, large / small])
    });
    Ok(())
}

pub fn only_queries(setting: &Setting) -> Outcome {
    let (store, mut measures) = (
        Store::open_read_only(setting.options.store.as_ref().ok_or("give --store")?)?,
        Measures::new(),
    );
    queries(&store, &setting.options, &mut measures)?;
    let mut table = Table::new("Queries", &["", ""]);
    measures.into_iter().for_each(|(name, value)| table.figures(&name, [value]));
    Ok(())
}
