//! How text is read, completed, and given more names.

use asterism::{CompleteOptions, Error, ImportOptions, SearchOptions, SegmentKind, Store};
use asterism_tests::{PREFIXES, Scratch};

use crate::random::{Random, refill, seeds};
use crate::rank_exactness::Naive;

fn reading(store: &Store, text: &str) -> String {
    let found = store.search(text, &SearchOptions::default()).unwrap();
    let segments = found.results.first().into_iter().flat_map(|best| &best.reading.segments);
    let name =
        |term: String| term.trim_end_matches('>').rsplit(['/', ':']).next().unwrap().to_owned();
    segments
        .map(|segment| format!("{} {}", segment.kind.name(), name(segment.term.to_string())))
        .collect::<Vec<_>>()
        .join(", ")
}

#[test]
fn names_are_found_however_they_are_written() {
    let store = Scratch::example();
    for (text, expected) in [
        (
            "ALFRED HITCHCOCK's wife's birthday",
            "entity AlfredHitchcock, predicate spouse, predicate birthDate",
        ),
        ("who directed to catch a thief?", "predicate directedBy, entity ToCatchAThief"),
        ("who wrote Annie Hall", "predicate writtenBy, entity AnnieHall"),
        ("kurosawa movies", "entity AkiraKurosawa, class Film"),
        ("humphry bogart toshiro mifune", "entity HumphreyBogart, entity ToshiroMifune"),
        ("七人の侍 genre", "entity SevenSamurai, predicate genre"),
        ("films 1954", "class Film, value XMLSchema#integer"),
    ] {
        assert_eq!(reading(&store, text), expected, "{text}");
    }
    let bare = Scratch::of_text(
        ":Grace_Kelly :actedIn :High_Noon ; :wasBornIn :Philadelphia . :Q1 rdfs:label 'Ulm' ; :P9 :Q2 . :P9 rdfs:label 'twin town' .",
    );
    assert_eq!(
        reading(&bare, "where was grace kelly born"),
        "entity Grace_Kelly, predicate wasBornIn"
    );
    assert_eq!(reading(&bare, "twin towns of ulm"), "predicate P9, entity Q1");
}

#[test]
fn text_that_names_nothing_gets_a_reason() {
    let store = Scratch::example();
    let many = "bogart bacall grant kelly stewart keaton davis murray brando connery";
    for (text, why) in [
        ("", "no words"),
        (" ?! ", "no words"),
        ("the of and", "only stop words"),
        ("zzyzx qwrtp", "none of the words"),
        (&"film war ".repeat(100), "200 words"),
        (many, "the limit is 8"),
    ] {
        let (searched, translated) = (
            store.search(text, &Default::default()).unwrap(),
            store.translate(text, &Default::default()).unwrap(),
        );
        assert!(
            searched.results.is_empty()
                && translated.results.is_empty()
                && searched.problem == translated.problem
        );
        assert!(
            searched.problem.as_ref().is_some_and(|problem| problem.contains(why)),
            "{text}: {:?}",
            searched.problem
        );
    }
    let found = store.search("Casablanca zzyzx", &Default::default()).unwrap();
    assert!(found.unknown == ["zzyzx"] && !found.results.is_empty());
}

#[test]
fn patterns_come_from_spreadsheets_whole_or_not_at_all() {
    let store = Scratch::of_text(":a :name 'amber' ; :p1 :b ; :p2 :c .");
    let import = |bytes: Vec<u8>, options: &ImportOptions| {
        store.import_patterns("sheet.tsv", std::io::Cursor::new(bytes), options)
    };
    let error =
        import(":p1\tlooks after\n\n:p9\tvisits\n".into(), &Default::default()).unwrap_err();
    assert!(
        matches!(&error, Error::Syntax(_)) && error.to_string().starts_with("sheet.tsv, line 3"),
        "{error}"
    );
    assert_eq!(reading(&store, "amber looks after"), "entity a");

    let sheet = "\u{FEFF}Predicate\tPattern\r\n\t\r\n<urn:x:p1>\tlooks after\t\r\n\"the \"\"guest\"\" of\"\t:p2\r\n";
    for bytes in [
        sheet.into(),
        sheet.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        sheet.replace("\r\n", "\r").into(),
    ] {
        assert_eq!(import(bytes, &Default::default()).unwrap().imported, 2);
    }
    store.reindex(&Default::default()).unwrap();
    assert_eq!(
        [reading(&store, "amber looked after"), reading(&store, "amber's guests")],
        ["entity a, predicate p1", "entity a, predicate p2"]
    );

    let mut options = ImportOptions::default();
    (options.replace, options.lenient) = (true, true);
    assert!(import(Vec::new(), &options).unwrap_err().to_string().contains("no rows"));
    assert_eq!(import("p2\thosts\nnonsense\n".into(), &options).unwrap().skipped, 1);
    assert_eq!(
        [reading(&store, "amber guests"), reading(&store, "amber hosts")],
        ["entity a", "entity a, predicate p2"]
    );
    for (row, why) in [
        (":a\t:p1\t:b\t-1", "not a whole number"),
        (":a\t:p1\t:c\t1", "no triple"),
        (":a,:p1,:b,1", "has 1 cell"),
    ] {
        let error = store
            .import_witnesses(
                "counts",
                std::io::Cursor::new(format!("s\tp\to\tcount\n:a\t:name\tamber\t3\n{row}")),
                &Default::default(),
            )
            .unwrap_err()
            .to_string();
        assert!(error.contains("line 3") && error.contains(why), "{error}");
    }
    assert_eq!(store.stats(&Default::default()).unwrap().witnessed, 0);
}

/// A short prefix is completed from the bands, or with no hubs from the tiers, and a long one from the
/// text index. The hubs come and go by updates.
#[test]
fn completions_are_the_matching_names_with_the_highest_degrees() {
    let store = Scratch::empty();
    for seed in seeds(2) {
        let mut random = Random::new(seed, 2500);
        let names: Vec<String> =
            (0..2500).map(|_| format!("k{} m{}", random.below(3000), random.below(40))).collect();
        let hubs: String = (0..seed as usize % 2 * 300)
            .flat_map(|hub| {
                (0..30 + hub * hub / 90).map(move |link| format!(":v{hub} :link :w{link} .\n"))
            })
            .collect();
        let data = random.data(3000, None)
            + &names
                .iter()
                .enumerate()
                .map(|(vertex, name)| format!(":v{vertex} :name '{name}' .\n"))
                .collect::<String>();
        refill(&store, &format!("{data} :v299 :name 'k12 m1 gone' . {hubs}"));
        let (late, _) = hubs.split_at(hubs.find(":v200 ").unwrap_or(0));
        for update in [
            format!("DELETE DATA {{ {late} :v299 :name 'k12 m1 gone' }}"),
            format!("INSERT DATA {{ {late} }}"),
        ] {
            store.update(&format!("{PREFIXES}{update}"), &Default::default()).unwrap();
            store.check(&Default::default()).unwrap();
        }
        let (naive, mut options) = (Naive::of(&(data + &hubs)), CompleteOptions::default());
        options.kind = Some(SegmentKind::Entity);
        for prefix in ["k", "k1", "k12", "m3 k", "m1"] {
            let (earlier, last) = prefix.rsplit_once(' ').unwrap_or(("", prefix));
            let matching = names.iter().enumerate().filter(|(_, name)| {
                name.split(' ').any(|word| word.starts_with(last))
                    && (earlier.is_empty() || name.ends_with(earlier))
            });
            let mut degrees: Vec<u64> = matching
                .map(|(vertex, _)| {
                    naive
                        .degree(&oxrdf::NamedNode::new_unchecked(format!("urn:x:v{vertex}")).into())
                        as u64
                })
                .collect();
            degrees.sort_by(|a, b| b.cmp(a));
            degrees.truncate(10);
            assert_eq!(
                store
                    .complete(prefix, &options)
                    .unwrap()
                    .iter()
                    .map(|name| name.triples)
                    .collect::<Vec<_>>(),
                degrees,
                "{prefix}"
            );
        }
    }
    let found = Scratch::example().complete("direct", &Default::default()).unwrap();
    let kinds: Vec<_> = found.iter().map(|name| (name.kind, name.label.as_str())).collect();
    assert!(kinds.contains(&(SegmentKind::Predicate, "directed by")), "{kinds:?}");
}

#[test]
fn completion_puts_the_very_name_first_and_follows_stop_words() {
    let store = Scratch::of_text(
        ":a :name 'Paul John' ; :directedBy :b, :c, :d . :b :name 'John Paul' . :c :has_child :d .",
    );
    let mut options = CompleteOptions::default();
    options.k = 1;
    for (prefix, name) in [("john paul", "John Paul"), ("directed b", "directed"), ("has", "has")] {
        let found = store.complete(prefix, &options).unwrap();
        assert!(found[0].label.starts_with(name), "{prefix}: {found:?}");
    }
}

#[test]
fn a_load_adds_label_properties_and_a_rebuild_replaces_them() {
    let (store, mut options) = (Scratch::empty(), asterism::LoadOptions::default());
    let properties =
        || store.stats(&Default::default()).unwrap().settings.label_properties.unwrap();
    let [a, b] = ["urn:a", "urn:b"].map(oxrdf::NamedNode::new_unchecked);
    for property in [&a, &b, &a] {
        options.index.label_properties = Some(vec![property.clone()]);
        store.load([asterism::Source::text("<urn:s> <urn:a> 'x' .")], &options).unwrap();
    }
    assert_eq!(properties(), [a.clone(), b]);
    let mut rebuild = asterism::RebuildOptions::default();
    rebuild.index = options.index;
    store.reindex(&rebuild).unwrap();
    assert_eq!(properties(), [a]);
}

#[test]
fn a_bare_keyword_counts_beside_a_name_with_capitals() {
    let store = Scratch::of_text(
        ":f :by :a ; :plot 'a coach of lawn tennis marries into a rich family' . :a :name 'Woody Allen' .",
    );
    let found = store.search("Woody Allen tennis", &SearchOptions::default()).unwrap();
    assert!(found.reading.ignored.is_empty() && found.results[0].triples.len() == 2, "{found:?}");
}
