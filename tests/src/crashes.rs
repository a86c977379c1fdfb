//! Killing the program at random moments, and looking at what is left.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use asterism::{Error, Store};
use rand::prelude::*;

use crate::{PREFIXES, Server, command, succeed};

/// Sends a signal to a process that we started.
pub fn signal(process: u32, name: &str) {
    let sent = Command::new("sh").args(["-c", &format!("kill -{name} {process}")]).status();
    assert!(sent.is_ok_and(|status| status.success()), "no signal could be sent");
}

/// The names in a folder.
pub fn names(folder: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(folder)
        .expect("a folder")
        .map(|entry| entry.expect("an entry").file_name().to_string_lossy().into_owned());
    let mut names = Vec::from_iter(entries);
    names.sort();
    names
}

/// A digest of a store's quads and its number of inferred triples. Opening it to write must leave
/// nothing of an interrupted change, and it must pass its check.
pub fn state(db: &Path) -> (u64, u64) {
    use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
    let store = Store::open(db).unwrap_or_else(|error| panic!("the store does not open: {error}"));
    store.check(&Default::default()).unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(names(db).len(), 2, "something was left: {:?}", names(db));
    let quads = store.snapshot().quads(None, None, None, None).expect("its quads");
    let digest = quads
        .map(|quad| BuildHasherDefault::<DefaultHasher>::new().hash_one(quad.expect("a quad")))
        .fold(0, u64::wrapping_add);
    (digest, store.stats(&Default::default()).expect("its statistics").inferred)
}

/// Writes `entities` things, numbered from `first`, to a Turtle file.
pub fn write_things(path: &Path, first: usize, entities: usize) {
    let thing = |n: usize| {
        format!(
            ":v{n} a :C{} ; :name 'thing {n} of kind {}' ; :next :v{} .\n",
            n % 7,
            n % 101,
            n * 7 % entities
        )
    };
    let things: String = (first..first + entities).map(thing).collect();
    std::fs::write(
        path,
        format!("{PREFIXES}:C1 rdfs:subClassOf :C0 . :next rdfs:domain :D .\n{things}"),
    )
    .expect("a file");
}

const CHANGES: [(&str, &[&str]); 8] = [
    ("load, rebuilding", &["load", "db", "large.ttl"]),
    ("load, appending", &["load", "db", "small.ttl", "--memory", "2M"]),
    (
        "update",
        &[
            "update",
            "db",
            "DELETE { ?s :next ?o } INSERT { ?o :before ?s } WHERE { ?s :next ?o ; a :C3 }",
        ],
    ),
    ("reason", &["reason", "db"]),
    ("reason, spilling", &["reason", "db", "--memory", "2M"]),
    ("reindex", &["reindex", "db"]),
    ("compact", &["compact", "db"]),
    ("backup", &["backup", "db", "copy"]),
];

/// Interrupts each kind of change `times` times with a signal, on a store of `entities` things.
/// Returns how often each left the old store and how often the new one.
pub fn interrupt_changes(
    entities: usize,
    times: usize,
    name: &str,
    seed: u64,
) -> BTreeMap<&'static str, [usize; 2]> {
    let (scratch, mut random, mut outcomes) =
        (tempfile::tempdir().expect("a folder"), StdRng::seed_from_u64(seed), BTreeMap::new());
    let (folder, db) = (scratch.path(), scratch.path().join("db"));
    for (file, first, size) in [
        ("base.ttl", 0, entities),
        ("large.ttl", entities, entities),
        ("small.ttl", entities, entities / 10),
    ] {
        write_things(&folder.join(file), first, size);
    }
    succeed(folder, &["load", "base", "base.ttl"]);
    let reset = || {
        ["db", "copy"].iter().for_each(|name| _ = std::fs::remove_dir_all(folder.join(name)));
        succeed(folder, &["backup", "base", "db"]);
    };
    reset();
    let old = state(&db);
    for (change, arguments) in CHANGES {
        reset();
        let started = Instant::now();
        succeed(folder, arguments);
        let (whole, new) = (started.elapsed(), state(&db));
        for _ in 0..times {
            reset();
            let mut child = command(folder, arguments)
                .stderr(Stdio::null())
                .spawn()
                .expect("the program starts");
            std::thread::sleep(whole.mul_f64(random.random_range(0.02..1.1)));
            signal(child.id(), name);
            let (is_done, left) = (child.wait().expect("it ends").success(), state(&db));
            assert!(
                left == new || (left == old && !is_done),
                "{change} left a store that is neither the old nor the new"
            );
            let is_copied = !matches!(
                Store::open_read_only(folder.join("copy")),
                Err(Error::NoStore(_) | Error::NotAStore(_))
            );
            assert!(!is_copied || state(&folder.join("copy")) == old, "a backup is not whole");
            let is_new = if old == new { is_done || is_copied } else { left == new };
            outcomes.entry(change).or_insert([0; 2])[usize::from(is_new)] += 1;
        }
    }
    outcomes
}

/// Kills a server `times` times while it takes updates. Returns how many it acknowledged, each of
/// which must be in the store, and each update must be there whole or not at all.
pub fn kill_server(times: usize, seed: u64) -> usize {
    let (scratch, mut random, mut acknowledged) =
        (tempfile::tempdir().expect("a folder"), StdRng::seed_from_u64(seed), Vec::new());
    for round in 0..times {
        let (server, delay) = (
            Server::start(scratch.path(), &["--allow-updates"]),
            Duration::from_millis(random.random_range(20..150)),
        );
        std::thread::scope(|scope| {
            scope.spawn(|| {
                std::thread::sleep(delay);
                server.signal("KILL");
            });
            let names = (0..).map(|number| format!("<urn:r{round}:{number}>"));
            let insert = |name: &String| {
                server.update(&format!("INSERT DATA {{ {name} <urn:a> 'one {name}' ; <urn:b> 2 }}"))
            };
            acknowledged.extend(
                names.take_while(|name| insert(name).is_ok_and(|answer| answer.status == 200)),
            );
        });
        server.wait();
        state(&scratch.path().join("db"));
        let store = Store::open(scratch.path().join("db")).expect("the store");
        let [ones, twos] = ["a", "b"].map(|predicate| {
            crate::rows(&store, &format!("SELECT ?s {{ ?s <urn:{predicate}> ?o }}"))
        });
        assert!(
            ones == twos && acknowledged.iter().all(|name| ones.binary_search(name).is_ok()),
            "an update was lost or torn"
        );
    }
    acknowledged.len()
}
