//! How much of the machine is used: the executor beside bare decoding, and two cores beside one.

use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};

use asterism::{QueryResultsFormat, Store, StoreOptions};
use asterism_storage::{Access, Run, Storage};

use crate::measure::{Table, median, once, warm};
use crate::race::plain_file;
use crate::workload::Walker;
use crate::{Outcome, Setting};

/// So small that every block is decoded each time that it is read.
const NO_CACHE: usize = 1 << 16;

fn scans(db: &Path) -> Outcome {
    let (mut table, view) = (
        Table::new("A scan of every triple", &["By", "Million triples a second"]),
        Storage::open(db, Access::Read, NO_CACHE)?.view(),
    );
    let decode = || {
        let mut cursor = view.select(Run::Spo, &[])?;
        while std::hint::black_box(cursor.next_rows(usize::MAX)?).is_some() {}
        Outcome::Ok(())
    };
    let rate = |time: f64| [view.len(Run::Spo) as f64 / time / 1000.0];
    table.figures("reading and decoding the blocks alone", rate(warm(decode)?.1));
    for (name, cache) in
        [("the executor, decoding them", NO_CACHE), ("the executor, warm", 1 << 30)]
    {
        let mut options = StoreOptions::default();
        (options.access, options.cache) = (asterism::Access::Read, cache);
        let store = Store::open_with(db, &options)?;
        table.figures(
            name,
            rate(warm(|| store.query("SELECT * { ?s ?p ?o }", &Default::default())?.explain())?.1),
        );
    }
    Ok(())
}

/// The milliseconds of a load that `taskset` keeps to these cores.
fn load_on(cores: &str, file: &Path, db: &Path) -> Outcome<f64> {
    if db.exists() {
        std::fs::remove_dir_all(db)?;
    }
    let mut command = Command::new("taskset");
    command
        .args(["--cpu-list", cores])
        .arg(asterism_tests::program())
        .arg("load")
        .args([db, file])
        .stderr(Stdio::null());
    let (status, time) = once(|| command.status())?;
    if status.success() { Ok(time) } else { Err("the load failed".into()) }
}

/// The milliseconds that some threads take to share a fixed list of queries.
fn query_on(threads: usize, store: &Store, queries: &[String]) -> Outcome<f64> {
    let run = |query: &String| {
        Outcome::Ok(
            store
                .query(query, &Default::default())?
                .into_solutions()
                .ok_or("no rows")?
                .write(QueryResultsFormat::Tsv, std::io::sink())
                .map(drop)?,
        )
    };
    let rounds = AtomicUsize::new(0);
    let share = || {
        while rounds.fetch_add(1, Ordering::Relaxed) < 100 {
            queries.iter().try_for_each(run)?;
        }
        Outcome::Ok(())
    };
    let all = || {
        std::thread::scope(|scope| {
            Vec::from_iter((0..threads).map(|_| scope.spawn(share)))
                .into_iter()
                .try_for_each(|thread| thread.join().map_err(|_| "a query failed")?)
        })
    };
    Ok(once(all)?.1)
}

/// The median times on one core and on two, taken in turn, and their ratio.
fn one_and_two(time: impl Fn(usize) -> Outcome<f64>) -> Outcome<[f64; 3]> {
    let rounds = (0..5).map(|_| Ok([time(1)?, time(2)?])).collect::<Outcome<Vec<_>>>()?;
    let [one, two] = [0, 1].map(|index| median(rounds.iter().map(|round| round[index])));
    Ok([one, two, one / two])
}

pub fn run(setting: &Setting) -> Outcome {
    let (folder, mut table) = (
        tempfile::tempdir()?,
        Table::new("Two cores beside one", &["Work", "One core, ms", "Two, ms", "Ratio"]),
    );
    for (name, files) in [
        ("encyclopedic", setting.real_files()?),
        ("large", setting.files(&["lubm50.nt.zst"], 6_600_000)?),
    ] {
        let (file, db) = (plain_file(&files, folder.path())?.0, folder.path().join(name));
        let loading = one_and_two(|cores| load_on(&format!("0-{}", cores - 1), &file, &db))?;
        table.figures(&format!("loading the {name} graph"), loading);
        let store = Store::open_read_only(&db)?;
        let mut walker = Walker::new(store.snapshot(), 6);
        let mut queries =
            (0..100).map(|number| walker.selective(number)).collect::<Outcome<Vec<_>>>()?;
        queries.extend(
            (0..6)
                .map(|number| Ok(walker.ranking(number)?.0 + " LIMIT 20000"))
                .collect::<Outcome<Vec<_>>>()?,
        );
        table.figures("querying it", one_and_two(|cores| query_on(cores, &store, &queries))?);
    }
    scans(&folder.path().join("large"))
}
