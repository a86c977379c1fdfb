//! The RDF syntax suites, through `load`.

use asterism::{Error, LoadOptions, Source, UpdateOptions};
use asterism_tests::Scratch;

use super::manifest::Suites;
use super::{all_quads, same_quads};

#[test]
fn the_rdf_syntax_suites_pass_through_load() {
    let Some(suites) = Suites::unpack("the W3C RDF syntax suites") else { return };
    let store = Scratch::empty();
    // Quads of a graph of their own keep the store large enough for each file to be appended.
    let ballast: String =
        (0..2000).map(|number| format!("<urn:b> <urn:b> \"{number}\" <urn:ballast> .\n")).collect();
    store.load([Source::text(ballast)], &LoadOptions::default()).unwrap();
    let loaded = || {
        all_quads(&store).into_iter().filter(|quad| quad.predicate != "urn:b").collect::<Vec<_>>()
    };
    let manifests = ["n-triples", "n-quads", "turtle", "trig", "xml"]
        .map(|name| format!("rdf/rdf11/rdf-{name}/manifest.ttl"));
    suites.run(&manifests.each_ref().map(String::as_str), 980, &[], |test| {
        let mut options = LoadOptions::default();
        options.base = Some(test.one("action").iri());
        let outcome = store.load([Source::path(suites.path(test.one("action").text()))], &options);
        let quads = loaded();
        let mut transaction = store.transaction().unwrap();
        transaction.update("CLEAR DEFAULT", &UpdateOptions::default()).unwrap();
        quads.iter().for_each(|quad| transaction.remove(quad).unwrap());
        transaction.commit().unwrap();
        match (outcome, test.kind().contains("Negative"), test.get("result")) {
            (Err(Error::Syntax(_)), true, _) if quads.is_empty() => Ok(()),
            (Ok(_), true, _) => Err("it was accepted".to_owned()),
            (Err(error), ..) => Err(error.to_string()),
            (Ok(_), _, Some(result)) => same_quads(quads, suites.quads(result.text())),
            (Ok(_), _, None) => Ok(()),
        }
    });
}
