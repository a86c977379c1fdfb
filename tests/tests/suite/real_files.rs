//! Files as they are really published give the same store as clean ones, or a true cause.

use std::io::Write;

use asterism::{ExportOptions, LoadOptions, LoadReport, RdfFormat, Source, Store};
use asterism_tests::{Scratch, rows, shared};
use oxrdf::Quad;
use oxrdfio::RdfParser;

use crate::random::{Random, parse, seeds};
use crate::w3c::{all_quads, same_quads};

const CLEAN: &str = "<urn:x:a> <urn:x:name> \"Zo\u{eb} ^^ x\"@es-419 .\n<urn:x:a> <urn:x:age> \"400.000\"^^<http://www.w3.org/2001/XMLSchema#integer> .\n<urn:x:a> <urn:x:knows> _:b .\n_:b <urn:x:name> \"b\" .\n";
const XML: &str = r#"<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE rdf:RDF [<!ENTITY w3 "http://www.w3.org/"><!ENTITY xsd '&w3;2001/XMLSchema#'>]>
<rdf:RDF xmlns:rdf="&w3;1999/02/22-rdf-syntax-ns#" xmlns="urn:x:"><rdf:Description rdf:about="urn:x:a">
<name xml:lang="es-419">Zoë ^^ x</name><age rdf:datatype="&xsd;integer">400.000</age><knows rdf:parseType="Resource"><name>b</name></knows>
</rdf:Description></rdf:RDF>"#;
const JSON_LD: &str = r#"{"@context": {"@vocab": "urn:x:"}, "@id": "urn:x:a", "name": {"@value": "Zoë ^^ x", "@language": "es-419"},
"age": {"@value": "400.000", "@type": "http://www.w3.org/2001/XMLSchema#integer"}, "knows": {"name": "b"}}"#;

fn compress(kind: &str, text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    match kind {
        "gz" => flate2::write::GzEncoder::new(&mut bytes, Default::default()).write_all(text),
        "bz2" => bzip2::write::BzEncoder::new(&mut bytes, Default::default()).write_all(text),
        "xz" => liblzma::write::XzEncoder::new(&mut bytes, 1).write_all(text),
        _ => zstd::stream::copy_encode(text, &mut bytes, 1),
    }
    .unwrap();
    bytes
}

fn load(
    store: &Store,
    name: &str,
    bytes: impl Into<Vec<u8>>,
    options: &LoadOptions,
) -> asterism::Result<LoadReport> {
    store.update("DROP ALL", &Default::default()).unwrap();
    store.load([Source::reader(name, std::io::Cursor::new(bytes.into()))], options)
}

fn lenient() -> LoadOptions {
    let mut options = LoadOptions::default();
    options.lenient = true;
    options
}

#[test]
fn every_dress_of_one_graph_loads_alike() {
    let marked = format!("\u{FEFF}{CLEAN}");
    let mut files: Vec<(String, Vec<u8>)> = vec![
        ("marked.nt".into(), marked.clone().into()),
        ("little.ttl".into(), marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("big.nt".into(), marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("windows.nt".into(), CLEAN.replace('\n', "\r\n").into()),
        ("unended.nt".into(), CLEAN.trim_end().into()),
        ("legacy.owl".into(), XML.chars().map(|c| c as u8).collect()),
        (
            "wide.rdf".into(),
            format!("\u{FEFF}{}", XML.replace("ISO-8859-1", "UTF-16"))
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
        ),
        ("data.json".into(), JSON_LD.into()),
        ("download".into(), JSON_LD.into()),
    ];
    files.extend(
        ["LOUD.NT", "bare", "turtle.owl", "old.n3", "dbpedia.tql", "wrong.rdf"]
            .map(|name| (name.into(), CLEAN.into())),
    );
    for kind in ["gz", "bz2", "xz", "zst"] {
        files.push((
            format!("streams.nt.{kind}"),
            CLEAN.as_bytes().chunks(50).flat_map(|part| compress(kind, part)).collect(),
        ));
        files.push((format!("hidden-{kind}"), compress(kind, CLEAN.as_bytes())));
    }
    let store = Scratch::empty();
    for (name, bytes) in files {
        load(&store, &name, bytes, &Default::default())
            .unwrap_or_else(|error| panic!("{name}: {error}"));
        same_quads(all_quads(&store), parse(CLEAN)).unwrap_or_else(|why| panic!("{name}: {why}"));
    }
    for name in ["empty.nt", "empty.rdf", "empty"] {
        assert_eq!(load(&store, name, "", &Default::default()).unwrap().read, 0);
    }
}

#[test]
fn what_cannot_be_read_is_refused_for_its_cause() {
    let (store, long) = (Scratch::empty(), CLEAN.repeat(2000));
    let laughs: String = (1..10)
        .map(|level| format!("<!ENTITY e{level} \"{}\">", format!("&e{};", level - 1).repeat(10)))
        .collect();
    let rdf =
        "<rdf:RDF xmlns:rdf=\"http://www.w3.org/1999/02/22-rdf-syntax-ns#\" xmlns=\"urn:x:\">";
    let mut cases: Vec<(&str, Vec<u8>, &str, bool)> = vec![
        (
            "latin.nt",
            CLEAN.chars().map(|c| c as u8).collect(),
            "latin.nt, line 1, column 27: the text is not UTF-8",
            false,
        ),
        ("cut.nt", CLEAN[..70].into(), "ends in the middle", false),
        ("space.nt", "\n<urn:x:a b> <urn:x:p> <urn:x:c> .".into(), "space.nt, line 2", false),
        (
            "laughs.rdf",
            format!("<!DOCTYPE r [<!ENTITY e0 \"ha\">{laughs}]>{rdf}&e9;</rdf:RDF>").into(),
            "expands past the limit",
            true,
        ),
        ("deep.rdf", format!("{rdf}{}", "<a><b>".repeat(100_000)).into(), "limit of 256", true),
        (
            "deep.ttl",
            format!("<a:a> <a:a> {}1{} .", "[ <a:a> ".repeat(100_000), "]".repeat(100_000)).into(),
            "limit of 256",
            false,
        ),
        ("deep.jsonld", "{\"urn:a\": ".repeat(100_000).into(), "limit of", true),
    ];
    cases.extend(
        ["gz", "bz2", "xz", "zst"]
            .map(|kind| compress(kind, long.as_bytes()))
            .map(|whole| ("cut", whole[..whole.len() - 12].to_vec(), "cut off", true)),
    );
    for (name, bytes, cause, is_fatal) in cases {
        let message =
            load(&store, name, bytes.clone(), &Default::default()).unwrap_err().to_string();
        assert!(
            message.contains(cause) && store.snapshot().is_empty().unwrap(),
            "{name}: {message}"
        );
        assert_eq!(load(&store, name, bytes, &lenient()).is_err(), is_fatal, "{name}");
    }
}

#[test]
fn a_lenient_load_repairs_what_it_can_and_its_export_loads_strictly() {
    let (store, mut options) = (Scratch::empty(), lenient());
    options.rejects = Some(store.folder.path().join("rejects"));
    let text = "<urn:x:a b> <urn:x:p> <urn:x:{c}|%zz> .\n<urn:x:a> <urn:x:p> \"x\"@en_US .\n<urn:x:a> nonsense\n<urn:x:a> <urn:x:p> \"kept\" .\n";
    let report = load(&store, "rough.nt", text, &options).unwrap();
    assert_eq!(
        (report.quads, report.repaired.len(), report.skipped.values().sum::<u64>()),
        (3, 2, 1),
        "{report:?}"
    );
    assert!(std::fs::read_to_string(options.rejects.unwrap()).unwrap().contains("nonsense"));
    let (mut exported, before) = (Vec::new(), all_quads(&store));
    store.export(&mut exported, &ExportOptions::default()).unwrap();
    load(&store, "again.nq", exported, &Default::default()).unwrap();
    same_quads(all_quads(&store), before).unwrap();
}

#[test]
fn a_blank_label_belongs_to_one_file_and_a_folder_is_its_files() {
    let store = Scratch::empty();
    let folder = store.folder.path().join("dump");
    std::fs::create_dir_all(folder.join("more")).unwrap();
    // Megabytes apart, so that they are parsed in different chunks.
    let spread: String =
        (0..200_000).map(|number| format!("_:same <urn:x:count> \"{number}\" .\n")).collect();
    for (name, text) in [
        ("a.nt", &spread[..]),
        ("b.ttl", &spread),
        ("more/c.ttl", "_:same <urn:x:count> <relative> ."),
    ] {
        std::fs::write(folder.join(name), text).unwrap();
    }
    let report = store.load([Source::path(&folder)], &Default::default()).unwrap();
    assert_eq!(rows(&store, "SELECT DISTINCT ?s { ?s ?p ?o }").len(), 3);
    assert!(report.warnings.iter().any(|warning| warning.contains("file://")), "{report:?}");
    assert!(
        rows(&store, "SELECT ?o { ?s ?p ?o FILTER isIRI(?o) }")[0].ends_with("dump/more/relative>")
    );
}

#[test]
fn a_literal_of_tens_of_megabytes_comes_back_whole() {
    let (store, text) = (Scratch::empty(), "many words, ".repeat(2 << 20));
    for (name, file) in [
        ("big.nt", format!("<urn:x:a> <urn:x:p> \"{text}\\n\" .")),
        ("big.ttl", format!("<urn:x:a> <urn:x:p> '''{text}\n''' .")),
    ] {
        load(&store, name, file.clone(), &Default::default()).unwrap();
        assert!(
            matches!(&all_quads(&store)[0].object, oxrdf::Term::Literal(literal) if literal.value().strip_suffix('\n') == Some(&text))
        );
        let mut options = LoadOptions::default();
        options.max_statement = 1 << 20;
        assert!(
            load(&store, name, file, &options)
                .unwrap_err()
                .to_string()
                .contains("longer than the limit")
        );
    }
}

/// The scanner for plain statements, the splitting of Turtle and the spilling of a small budget,
/// against the library's parser; and every syntax out and in again.
#[test]
fn the_loader_agrees_with_a_plain_parser_and_exports_round_trip() {
    const ODD: [&str; 16] = [
        r#""a\"b\\""#,
        r#""\u00e9\U0001F600\t""#,
        r#""x"@EN-gb"#,
        r#""1"^^<urn:x:t>"#,
        r#""s"^^<http://www.w3.org/2001/XMLSchema#string>"#,
        "\"a . # b\"",
        "\"\"",
        r"<urn:x:\u00e9>",
        "<http://é.example/a%20b?c#d>",
        "_:a.b",
        "_:1",
        "<urn:x:a.>",
        "\"=1\"",
        "\" <&> \"",
        "\"01\"^^<http://www.w3.org/2001/XMLSchema#integer>",
        "\"a\\r\\nb\"",
    ];
    let store = Scratch::empty();
    for seed in seeds(3) {
        let mut random = Random::new(seed, 3000);
        let line = |_| {
            let [gap, end] = [
                random.pick(&[" ", " ", "\t", "  "]),
                random.pick(&[" .\n", " .\n", " .\r\n", " . # note .\n", " .\n\n"]),
            ];
            let object = if random.below(3) == 0 {
                random.pick(&ODD).to_owned()
            } else {
                format!("<urn:x{}>", random.vertex())
            };
            format!(
                "<urn:x{}>{gap}<urn:x{}>{gap}{object}{end}",
                random.vertex(),
                random.predicate()
            )
        };
        let text: String = (0..20_000).map(line).collect();
        // Three blank nodes at most, told apart by the end of their labels.
        let plain = |quads: Vec<Quad>| {
            std::collections::BTreeSet::from_iter(quads.iter().map(|quad| {
                if quad.object.is_blank_node() {
                    format!(
                        "{} {} {}",
                        quad.subject,
                        quad.predicate,
                        quad.object.to_string().ends_with('b')
                    )
                } else {
                    quad.to_string()
                }
            }))
        };
        let expected = plain(
            RdfParser::from_format(RdfFormat::NTriples)
                .for_slice(&text)
                .map(Result::unwrap)
                .collect(),
        );
        let mut options = LoadOptions::default();
        for (name, memory) in [("a.nt", 1 << 30), ("a.ttl", 1 << 20), ("a.nq", 64 << 10)] {
            options.limits.memory = memory;
            load(&store, name, text.clone(), &options).unwrap();
            assert!(plain(all_quads(&store)) == expected, "seed {seed}, {name}");
        }
        store.check(&Default::default()).unwrap();
        for extension in
            if seed == 0 { &["nq", "nt", "ttl", "trig", "rdf", "jsonld"][..] } else { &["nq"] }
        {
            let (mut exported, mut options) = (Vec::new(), ExportOptions::default());
            options.format = RdfFormat::from_extension(extension).unwrap();
            store.export(&mut exported, &options).unwrap();
            load(&store, &format!("again.{extension}"), exported, &Default::default()).unwrap();
            let found = plain(all_quads(&store));
            assert!(
                found == expected,
                "seed {seed}, {extension}: {:?}",
                found.symmetric_difference(&expected).next()
            );
        }
    }
}

#[test]
fn the_published_dumps_load_or_are_refused_for_their_cause() {
    let Some(shared) = shared("the published dumps") else { return };
    let store = Scratch::empty();
    for name in asterism_tests::crashes::names(&shared.join("data/dumps")) {
        let source = || [Source::path(shared.join("data/dumps").join(&name))];
        store.update("DROP ALL", &Default::default()).unwrap();
        let faults = [
            ("dbpedia-2015-started.nt", "ends in the middle"),
            ("yago2-facts-sample.ttl", "Invalid IRI"),
        ];
        match (
            store.load(source(), &Default::default()),
            faults.iter().find(|(own, _)| *own == name),
        ) {
            (Err(error), Some((_, cause))) if error.to_string().contains(cause) => {
                assert!(store.load(source(), &lenient()).unwrap().quads > 0)
            }
            (Ok(report), None) => assert!(report.quads > 0, "{name}"),
            (outcome, _) => panic!("{name}: {outcome:?}"),
        }
    }
}
