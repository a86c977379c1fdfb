//! A large generated graph beside one a tenth its size.

use std::path::Path;
use std::process::Stdio;

use asterism::{Source, Store};

use crate::measure::{Table, figure, median, memory_of, once, percentile, warm};
use crate::workload::Walker;
use crate::{Outcome, Setting, generate};

const QUERIES: usize = 42;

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

/// Each query is timed at its second run. Making it has read some of what it needs, so the first
/// would be neither cold nor warm.
fn queries(store: &Store, is_verbose: bool, measures: &mut Measures) -> Outcome {
    let mut walker = Walker::new(store.snapshot(), 5);
    for verb in ["SPARQL", "rank", "search", "translate", "complete"] {
        let mut times = Vec::new();
        for number in 0..QUERIES {
            let (text, keywords) = match verb {
                "SPARQL" => (walker.selective(number)?, Vec::new()),
                "rank" => walker.ranking(number)?,
                "complete" => (walker.prefix(number)?, Vec::new()),
                _ => (walker.text(number)?, Vec::new()),
            };
            let run = || match verb {
                "SPARQL" => store
                    .query(&text, &Default::default())?
                    .into_solutions()
                    .into_iter()
                    .flatten()
                    .try_for_each(|row| row.map(drop)),
                "rank" => store
                    .rank(
                        &text,
                        &keywords.iter().map(String::as_str).collect::<Vec<_>>(),
                        &Default::default(),
                    )
                    .map(drop),
                "search" => store.search(&text, &Default::default()).map(drop),
                "translate" => store.translate(&text, &Default::default()).map(drop),
                _ => store.complete(&text, &Default::default()).map(drop),
            };
            times.push(
                run()
                    .and_then(|()| once(run))
                    .map_err(|error| format!("{verb} {text}: {error}"))?
                    .1,
            );
            if is_verbose {
                eprintln!("{verb} {text} {keywords:?}: {} ms", figure(times[number]));
            }
        }
        measures.extend([
            (format!("{verb}, median ms"), median(times.clone())),
            (format!("{verb}, 95th percentile ms"), percentile(times, 0.95)),
        ]);
    }
    Ok(())
}

fn measure(setting: &Setting, triples: u64) -> Outcome<Measures> {
    let (folder, mut measures) = (tempfile::tempdir()?, Measures::new());
    let (file, db) = (generate::file(folder.path(), triples)?, folder.path().join("db"));
    let small = load(folder.path(), &file, "1G")?;
    std::fs::remove_dir_all(&db)?;
    let large = load(folder.path(), &file, "4G")?;
    let before = bytes_read();
    let opened = Store::open_read_only(&db).map(|_| (bytes_read() - before) / 1024.0)?;
    let (opening, store) = (warm(|| Store::open_read_only(&db).map(drop))?.1, Store::open(&db)?);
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
    queries(&store, setting.options.verbose, &mut measures)?;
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
    queries(&store, setting.options.verbose, &mut measures)?;
    let mut table = Table::new("Queries", &["", ""]);
    measures.into_iter().for_each(|(name, value)| table.figures(&name, [value]));
    Ok(())
}
