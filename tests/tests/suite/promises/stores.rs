//! A store of each released format opens whole, answers as a new one does, and takes writes.

use std::path::Path;

use asterism_storage::{Access, Family, Run, Storage};
use asterism_tests::crashes::names;
use asterism_tests::{root, shell, succeed};

/// Each command, with something that its output must have.
const READS: [(&[&str], &str); 11] = [
    (&["export", "db"], "\"054\"^^"),
    (&["query", "db", "SELECT ?g { GRAPH ?g {} }"], ":empty"),
    (&["query", "db", "SELECT ?x { ?x a :Building }"], ":MizenHead"),
    (&["query", "db", "SELECT ?x { ?x text:query 'lumière AND phares' }"], ":FastnetRock"),
    (&["query", "db", "SELECT ?x { ?x text:query 'gale1999 OR 灯台' }"], ":FastnetRock"),
    (&["query", "db", "SELECT ?n { (?x ?n) text:query 'flash' }"], "4.01"),
    (&["rank", "db", "SELECT ?x { ?x a :Buoy }", "-w", "cape clear", "-k", "1"], "buoy"),
    (&["find", "db", "Building and near some 'fastnet'", "--facets"], "Mizen Head"),
    (&["search", "db", "warns of fastnet", "-k", "1"], "buoy 9"),
    (&["translate", "db", "mizen head near", "--run", "-k", "1"], "Fastnet"),
    (&["complete", "db", "old sa"], "Old Salt"),
];

fn answers(folder: &Path) -> Vec<Vec<String>> {
    succeed(folder, &["check", "db"]);
    let answer = |(arguments, part): (&[&str], &str)| {
        let out = succeed(folder, arguments);
        assert!(out.contains(part), "{arguments:?}: {out}");
        // A blank node's label is its store's own.
        let unlabelled =
            |line: &str| line.split(' ').filter(|word| !word.starts_with("_:")).collect();
        let mut lines: Vec<String> = out.lines().map(unlabelled).collect();
        lines.sort();
        lines
    };
    READS.map(answer).into()
}

#[test]
fn the_store_of_every_format_opens_answers_and_takes_writes() {
    let (stores, new) = (root().join("tests/stores"), tempfile::tempdir().unwrap());
    let made = shell(new.path(), &std::fs::read_to_string(stores.join("recipe.sh")).unwrap());
    assert!(made.status.success(), "{made:?}");
    let view = Storage::open(&new.path().join("db"), Access::Read, 1 << 20).unwrap().view();
    assert!(Run::ALL.into_iter().all(|run| view.len(run) > 0));
    assert!(
        Family::ALL.into_iter().all(|family| view.scan(family, &[]).unwrap().entry().is_some())
    );

    let (expected, archives) = (answers(new.path()), names(&stores));
    assert!(archives.contains(&format!("format-{}.tar.zst", asterism_storage::FORMAT_VERSION)));
    for name in archives.iter().filter(|name| name.ends_with(".tar.zst")) {
        let old = tempfile::tempdir().unwrap();
        let archive = zstd::Decoder::new(std::fs::File::open(stores.join(name)).unwrap()).unwrap();
        tar::Archive::new(archive).unpack(&old).unwrap();
        for (old, new) in answers(old.path()).iter().flatten().zip(expected.iter().flatten()) {
            assert_eq!(old, new, "{name}");
        }

        let update = "DELETE WHERE { :buoy8 ?p ?o } ; INSERT DATA { :buoy9 rdfs:comment 'Painted yellow'@en }";
        succeed(old.path(), &["update", "db", update]);
        for step in ["check", "compact", "check"] {
            succeed(old.path(), &[step, "db"]);
            let query =
                "ASK { :buoy9 text:query 'painting' FILTER NOT EXISTS { :buoy8 :marks ?reef } }";
            assert!(succeed(old.path(), &["query", "db", query]).contains("true"), "{name}");
        }
    }
}
