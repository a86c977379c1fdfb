//! The SPARQL 1.0 and 1.1 suites: syntax, evaluation, update and result formats.
//!
//! Entailment is left out. Federation's syntax is here; `server` tests it against a live endpoint.

use std::collections::BTreeMap;

use asterism::{Error, QueryOptions, QueryResults, QueryResultsFormat, Store, UpdateOptions};
use asterism_tests::Scratch;
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, Quad, Term};
use sparesults::{QueryResultsParser, SliceQueryResultsParserOutput};

use super::manifest::{Node, Suites};
use super::{all_quads, same_quads};

type Row = BTreeMap<String, Term>;

enum Expected {
    Boolean(bool),
    Rows { rows: Vec<Row>, ordered: bool },
    Graph(Vec<Quad>),
}

#[test]
fn sparql_1_0() {
    // By the longest-token rule `?x<?a&&?b>?y` holds an IRI and is an error. The parser reads it as
    // the two comparisons that it looks like.
    let excused = ["syn-bad-26"];
    run(
        &["sparql/sparql10/manifest-syntax.ttl", "sparql/sparql10/manifest-evaluation.ttl"],
        480,
        &excused,
    );
}

#[test]
fn sparql_1_1_query() {
    let manifests =
        ["manifest-sparql11-query.ttl", "manifest-sparql11-results.ttl", "syntax-fed/manifest.ttl"];
    run(
        &manifests.map(|name| format!("sparql/sparql11/{name}")).each_ref().map(String::as_str),
        330,
        &[],
    );
}

#[test]
fn sparql_1_1_update() {
    run(&["sparql/sparql11/manifest-sparql11-update.ttl"], 155, &[]);
}

fn run(manifests: &[&str], at_least: usize, excused: &[&str]) {
    let Some(suites) = Suites::unpack("the W3C SPARQL suites") else { return };
    let store = Scratch::empty();
    suites.run(manifests, at_least, excused, |test| match test.kind() {
        "QueryEvaluationTest" | "CSVResultFormatTest" => query(&suites, &store, test),
        "UpdateEvaluationTest" => update(&suites, &store, test),
        kind if kind.contains("Syntax") => syntax(&suites, &store, test),
        kind => Err(format!("a {kind} cannot be run")),
    });
}

fn syntax(suites: &Suites, store: &Store, test: Node<'_>) -> Result<(), String> {
    let (action, mut query, mut update) =
        (test.one("action"), QueryOptions::default(), UpdateOptions::default());
    (query.base, update.base) = (Some(action.iri()), Some(action.iri()));
    let outcome = match action.text().ends_with(".ru") {
        true => store.transaction().unwrap().update(&suites.text(action.text()), &update).map(drop),
        false => store.query(&suites.text(action.text()), &query).map(drop),
    };
    // A request may parse and still fail, as by calling a function that does not exist.
    match (outcome, test.kind().starts_with("Negative")) {
        (Err(Error::Syntax(_)), true)
        | (Ok(()) | Err(Error::Invalid(_) | Error::Refused(_)), false) => Ok(()),
        (outcome, _) => Err(format!("{outcome:?}")),
    }
}

/// The quads of a query's or an update's data, and the names of its graphs.
fn dataset(suites: &Suites, description: Node<'_>) -> (Vec<Quad>, Vec<NamedNode>) {
    let mut quads: Vec<Quad> =
        description.all("data").iter().flat_map(|file| suites.quads(file.text())).collect();
    let mut names = Vec::new();
    for graph in description.all("graphData") {
        let (file, name) =
            (graph.get("graph").unwrap_or(graph), graph.get("label").unwrap_or(graph).iri());
        quads.extend(
            suites
                .quads(file.text())
                .into_iter()
                .map(|quad| Quad { graph_name: name.clone().into(), ..quad }),
        );
        names.push(name);
    }
    (quads, names)
}

fn fill(store: &Store, (quads, names): (Vec<Quad>, Vec<NamedNode>)) {
    let creations: String =
        names.iter().map(|name| format!("; CREATE SILENT GRAPH {name}")).collect();
    let mut transaction = store.transaction().unwrap();
    transaction.update(&format!("DROP ALL {creations}"), &UpdateOptions::default()).unwrap();
    quads.iter().for_each(|quad| transaction.insert(quad).unwrap());
    transaction.commit().unwrap();
}

fn update(suites: &Suites, store: &Store, test: Node<'_>) -> Result<(), String> {
    fill(store, dataset(suites, test.one("action")));
    let (request, mut options) = (test.one("action").one("request"), UpdateOptions::default());
    options.base = Some(request.iri());
    store.update(&suites.text(request.text()), &options).map_err(|error| error.to_string())?;
    store.check(&Default::default()).map_err(|error| error.to_string())?;
    same_quads(all_quads(store), dataset(suites, test.one("result")).0)
}

fn query(suites: &Suites, store: &Store, test: Node<'_>) -> Result<(), String> {
    let (action, result) = (test.one("action"), test.one("result").text());
    let (text, mut options) = (suites.text(action.one("query").text()), QueryOptions::default());
    options.base = Some(action.one("query").iri());
    // FROM names files that the manifest does not list.
    let (mut quads, mut names) = dataset(suites, action);
    let parsed = spargebra::SparqlParser::new()
        .with_base_iri(action.one("query").text())
        .unwrap()
        .parse_query(&text);
    for from in parsed.iter().filter_map(|query| query.dataset()) {
        for name in from.default.iter().chain(from.named.iter().flatten()) {
            if !names.contains(name) {
                quads.extend(
                    suites
                        .quads(name.as_str())
                        .into_iter()
                        .map(|quad| Quad { graph_name: name.clone().into(), ..quad }),
                );
                names.push(name.clone());
            }
        }
    }
    fill(store, (quads, names));

    for optimize in [true, false] {
        options.optimize = optimize;
        let found = store.query(&text, &options).map_err(|error| error.to_string())?;
        let format = result.rsplit('.').next().and_then(QueryResultsFormat::from_extension);
        if format == Some(QueryResultsFormat::Csv) {
            let mut written = Vec::new();
            found.into_solutions().unwrap().write(QueryResultsFormat::Csv, &mut written).unwrap();
            let lines = |text: &str| {
                text.lines()
                    .map(|line| line.split("_:").next().unwrap().to_owned())
                    .collect::<Vec<_>>()
            };
            let (found, expected) =
                (lines(str::from_utf8(&written).unwrap()), lines(&suites.text(result)));
            if found != expected {
                return Err(format!("found {found:?}, expected {expected:?}"));
            }
            continue;
        }
        // The results are read back from the expected file's own format, which tests its writer.
        let (mut written, written_as) = (Vec::new(), format.unwrap_or(QueryResultsFormat::Json));
        let found = match found {
            QueryResults::Graph(triples) => Expected::Graph(
                triples.map(|triple| triple.unwrap().in_graph(GraphName::DefaultGraph)).collect(),
            ),
            QueryResults::Boolean(answer) => answer
                .write(written_as, &mut written)
                .map(|()| parse(written_as, &written))
                .unwrap(),
            rows => rows
                .into_solutions()
                .unwrap()
                .write(written_as, &mut written)
                .map(|_| parse(written_as, &written))
                .unwrap(),
        };
        let expected = format.map_or_else(
            || from_rdf(suites, result),
            |format| parse(format, suites.text(result).as_bytes()),
        );
        compare(found, expected, &text, test.get("resultCardinality").is_some())?;
    }
    Ok(())
}

fn parse(format: QueryResultsFormat, bytes: &[u8]) -> Expected {
    match QueryResultsParser::from_format(format).for_slice(bytes).unwrap() {
        SliceQueryResultsParserOutput::Boolean(value) => Expected::Boolean(value),
        SliceQueryResultsParserOutput::Solutions(rows) => {
            let rows = rows.map(|row| {
                row.unwrap()
                    .iter()
                    .map(|(name, term)| (name.as_str().to_owned(), term.clone()))
                    .collect()
            });
            Expected::Rows { rows: rows.collect(), ordered: true }
        }
    }
}

fn from_rdf(suites: &Suites, url: &str) -> Expected {
    let graph = suites.graph(url);
    let Some(set) = graph.iter().find(|triple| triple.object.to_string().ends_with("#ResultSet>"))
    else {
        return Expected::Graph(suites.quads(url));
    };
    let set = Node(&graph, set.subject.into());
    if let Some(value) = set.get("boolean") {
        return Expected::Boolean(value.text() == "true");
    }
    let mut solutions = set.all("solution");
    solutions.sort_by_key(|solution| {
        solution.get("index").map(|index| index.text().parse::<u32>().unwrap())
    });
    let row = |solution: &Node<'_>| {
        solution
            .all("binding")
            .iter()
            .map(|binding| {
                (binding.one("variable").text().to_owned(), binding.one("value").1.into_owned())
            })
            .collect()
    };
    Expected::Rows {
        rows: solutions.iter().map(row).collect(),
        ordered: solutions.iter().all(|solution| solution.get("index").is_some()),
    }
}

/// SPARQL does not fix the lexical form of a number that it computes, so numbers of one datatype
/// are compared by value. That stored terms keep their form is tested elsewhere.
fn by_value(term: &Term) -> Term {
    let Term::Literal(literal) = term else { return term.clone() };
    let is_real = ["#decimal", "#double", "#float", "#integer"]
        .iter()
        .any(|name| literal.datatype().as_str().ends_with(name));
    let number = literal.value().parse::<f64>().ok().filter(|_| is_real);
    number.map_or(term.clone(), |number| {
        Literal::new_typed_literal((number + 0.0).to_string(), literal.datatype()).into()
    })
}

fn compare(found: Expected, expected: Expected, query: &str, is_lax: bool) -> Result<(), String> {
    match (found, expected) {
        (Expected::Boolean(found), Expected::Boolean(expected)) if found == expected => Ok(()),
        (Expected::Graph(found), Expected::Graph(expected)) => same_quads(found, expected),
        (Expected::Rows { rows: found, .. }, Expected::Rows { rows: expected, ordered }) => {
            let ordered =
                ordered && query.to_uppercase().rsplit('}').next().unwrap().contains("ORDER BY");
            same_quads(as_quads(found, ordered, is_lax), as_quads(expected, ordered, is_lax))
        }
        _ => Err("the answers differ".into()),
    }
}

/// Rows as quads, so that they can be compared up to the labels of blank nodes.
fn as_quads(rows: Vec<Row>, ordered: bool, is_lax: bool) -> Vec<Quad> {
    let mut distinct: Vec<(Vec<(String, Term)>, usize)> = Vec::new();
    for (index, row) in rows.into_iter().enumerate() {
        let mut row: Vec<_> =
            row.iter().map(|(name, term)| (name.clone(), by_value(term))).collect();
        row.extend(ordered.then(|| ("-index".to_owned(), Literal::from(index as i64).into())));
        match distinct.iter_mut().find(|(other, _)| *other == row) {
            Some((_, count)) => *count += usize::from(!is_lax),
            None => distinct.push((row, 1)),
        }
    }
    let quads = distinct.into_iter().flat_map(|(row, count)| {
        let (node, count) =
            (BlankNode::default(), ("-count".to_owned(), Literal::from(count as i64).into()));
        row.into_iter().chain([count]).map(move |(name, term)| {
            Quad::new(
                node.clone(),
                NamedNode::new_unchecked(format!("v:{name}")),
                term,
                GraphName::DefaultGraph,
            )
        })
    });
    quads.collect()
}
