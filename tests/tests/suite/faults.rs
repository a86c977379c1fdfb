//! Crashes, a full disk and damage: the store is the old or the new one, and never a wrong one.

use std::path::{Path, PathBuf};
use std::process::Command;

use asterism::{Error, QueryOptions, Store};
use asterism_tests::crashes::{interrupt_changes, kill_server, names, state, write_things};
use asterism_tests::{Server, program, rows, rows_with, succeed};
use tempfile::TempDir;

use crate::random::Random;

fn things(entities: usize) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    write_things(&folder.path().join("base.ttl"), 0, entities);
    succeed(folder.path(), &["load", "db", "base.ttl"]);
    folder
}

fn files(db: &Path, extension: &str) -> Vec<PathBuf> {
    let generation =
        db.join(names(db).into_iter().find(|name| name.starts_with("generation")).unwrap());
    names(&generation)
        .into_iter()
        .filter(|name| name.ends_with(extension))
        .map(|name| generation.join(name))
        .collect()
}

#[test]
fn kill_9_leaves_the_old_store_or_the_new() {
    assert_eq!(interrupt_changes(4000, 2, "KILL", 1).len(), 8);
    assert!(kill_server(4, 1) > 0);
}

#[test]
fn so_does_ctrl_c() {
    assert_eq!(interrupt_changes(4000, 1, "INT", 2).len(), 8);
}

/// Runs the program under a limit that the shell sets.
fn limited(folder: &Path, limit: &str, arguments: &[&str]) -> (bool, String) {
    let script = format!("trap '' XFSZ; ulimit {limit}; exec \"$0\" \"$@\"");
    let output = Command::new("sh")
        .current_dir(folder)
        .args(["-c", &script])
        .arg(program())
        .args(arguments)
        .output()
        .unwrap();
    assert!(matches!(output.status.code(), Some(0 | 1)), "{limit} {arguments:?}: {output:?}");
    (output.status.success(), String::from_utf8_lossy(&output.stderr).into_owned())
}

/// A limit on the size of files fails writes as a full disk does, and needs no privileges.
#[test]
fn a_full_disk_or_too_few_files_fails_cleanly() {
    let (folder, mut failures) = (things(8000), [0; 2]);
    write_things(&folder.path().join("more.ttl"), 8000, 8000);
    let changes: [&[&str]; 4] = [
        &["load", "db", "more.ttl"],
        &["update", "db", "INSERT { ?s :copy ?t } WHERE { ?s :name ?n BIND(SHA256(?n) AS ?t) }"],
        &["reason", "db"],
        &["reindex", "db"],
    ];
    let mut old = state(&folder.path().join("db"));
    for (limit, cause) in [("-f 1", 0), ("-n 12", 1), ("-f 64", 0), ("-n 24", 1), ("-f 400", 0)] {
        for change in changes {
            let (is_done, message) = limited(folder.path(), limit, change);
            let new = state(&folder.path().join("db"));
            assert!(
                is_done
                    || (new == old
                        && message.contains(["File too large", "open files"][cause])
                        && !message.contains("damaged")),
                "{limit} {change:?}: {message}"
            );
            (failures[cause], old) = (failures[cause] + usize::from(!is_done), new);
        }
    }
    assert!(failures[0] >= 8 && failures[1] >= 4, "{failures:?}");
    assert!(changes.iter().all(|change| limited(folder.path(), "-n 128", change).0));
}

#[test]
fn a_flipped_byte_is_reported_and_gives_no_wrong_answer() {
    let (folder, mut random, mut reported) = (things(3000), Random::new(3, 1), 0);
    let db = folder.path().join("db");
    let queries = [
        "SELECT * { ?s ?p ?o }",
        "SELECT * { ?s :next ?o . ?o a :C1 }",
        "SELECT * { ?s text:query 'kind 7' }",
        "SELECT * { ?s ?p :v7 }",
    ];
    let expected = queries.map(|query| rows(&Store::open_read_only(&db).unwrap(), query));
    let tables = files(&db, ".sst");
    for path in &tables {
        let whole = std::fs::read(path).unwrap();
        let mut damaged = whole.clone();
        // A table starts with its data.
        damaged[random.below(whole.len().saturating_sub(1500).max(20) / 2)] ^= 0x10;
        std::fs::write(path, damaged).unwrap();
        let outcome = Store::open_read_only(&db).and_then(|store| {
            for (query, expected) in queries.iter().zip(&expected) {
                match rows_with(&store, query, &QueryOptions::default()) {
                    Ok(mut found) => assert!((found.sort(), found == *expected).1, "{query}"),
                    Err(error) => assert!(matches!(error, Error::Damaged(_)), "{error}"),
                }
            }
            store.check(&Default::default())
        });
        reported += usize::from(matches!(outcome, Err(Error::Damaged(_))));
        assert!(
            matches!(
                Store::restore(&db, folder.path().join("restored"), &Default::default()),
                Err(Error::Damaged(_))
            ),
            "{}",
            path.display()
        );
        std::fs::write(path, whole).unwrap();
    }
    assert!(reported == tables.len() && reported >= 8, "{reported} of {}", tables.len());
}

/// A store whose last ten commits are only in its log.
fn logged() -> (TempDir, PathBuf) {
    let folder = things(100);
    let server = Server::start(folder.path(), &["--allow-updates"]);
    (0..10).for_each(|number| {
        assert_eq!(
            server
                .update(&format!("INSERT DATA {{ :w :count {number} ; :text 'w{number}' }}"))
                .unwrap()
                .status,
            200
        )
    });
    drop(server);
    let log = files(&folder.path().join("db"), ".log").pop().unwrap();
    (folder, log)
}

#[test]
fn a_cut_log_loses_only_its_last_commits_and_a_damaged_one_is_reported() {
    let (folder, log) = logged();
    let bytes = std::fs::read(&log).unwrap();
    std::fs::write(&log, &bytes[..bytes.len() / 2]).unwrap();
    state(&folder.path().join("db"));
    let store = Store::open(folder.path().join("db")).unwrap();
    let texts = rows(&store, "SELECT ?t { :w :text ?t }");
    assert!(
        (1..10).contains(&texts.len())
            && rows(&store, "SELECT ?n { :w :count ?n }").len() == texts.len()
    );
    assert_eq!(texts.last(), Some(&format!("\"w{}\"", texts.len() - 1)));

    let (folder, log) = logged();
    let mut bytes = std::fs::read(&log).unwrap();
    bytes[200] ^= 1;
    std::fs::write(&log, bytes).unwrap();
    assert!(matches!(Store::open(folder.path().join("db")), Err(Error::Damaged(_))));
}

/// Killing a process is not a power cut, so this watches the system calls.
#[test]
#[cfg(target_os = "linux")]
fn the_log_is_synced_before_a_commit_returns() {
    let folder = things(10);
    let trace = ["-f", "-y", "-e", "trace=write,pwrite64,fsync,fdatasync", "-o", "trace"];
    let mut traced = Command::new("strace");
    traced.current_dir(folder.path()).args(trace).arg(program()).args([
        "update",
        "db",
        "INSERT DATA { :a :b :c }",
    ]);
    assert!(
        traced.output().expect("strace is installed; `make test` installs it").status.success()
    );
    let trace = std::fs::read_to_string(folder.path().join("trace")).unwrap();
    let calls: Vec<&str> = trace
        .lines()
        .take_while(|call| !call.contains("Inserted"))
        .filter(|call| call.contains(".log>"))
        .collect();
    assert!(
        trace.contains("Inserted")
            && matches!(calls[..], [.., write, sync] if write.contains("write") && sync.contains("sync(")),
        "{calls:#?}"
    );
}

#[test]
fn reindexing_repairs_each_derived_run() {
    use asterism_storage::{Access, Run, Storage};
    let data = ":a :name 'one' . :g { :a :p :b }";
    for run in [Run::Pos, Run::Osp, Run::Pso, Run::Gspo, Run::Fans] {
        let asterism_tests::Scratch { store, folder } = asterism_tests::Scratch::of_text(data);
        let (path, quads) = (folder.path().join("db"), store.snapshot().len().unwrap());
        drop(store);
        let storage = Storage::open(&path, Access::Write, 1 << 20).unwrap();
        let mut guard = storage.write(&|| Ok(())).unwrap();
        let (view, mut edit) = (storage.view(), guard.edit());
        let spoil = |key: &[u8], _: &[u8]| {
            edit.set(run.family(), key, Some(b"spoilt"));
            Ok(())
        };
        view.for_each_with_prefix(run.family(), &[], spoil).unwrap();
        // The names of the graphs follow from nothing else.
        let keep = |key: &[u8], value: &[u8]| {
            edit.set(run.family(), &[b"n", key].concat(), Some(value));
            Ok(())
        };
        view.for_each_with_prefix(run.family(), b"n", keep).unwrap();
        guard.commit(edit).unwrap();
        drop((view, guard));
        drop(storage);

        let store = asterism::Store::open(&path).unwrap();
        assert!(
            matches!(store.check(&Default::default()), Err(asterism::Error::Damaged(_))),
            "{run:?}"
        );
        store.reindex(&Default::default()).unwrap();
        store.check(&Default::default()).unwrap();
        assert_eq!(store.snapshot().len().unwrap(), quads);
    }
}
