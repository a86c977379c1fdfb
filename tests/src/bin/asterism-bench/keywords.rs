//! `search` and `translate`: how often they are right, and how much they explore.

use std::collections::BTreeSet;
use std::path::Path;

use asterism::oxrdf::Term;
use asterism::oxrdf::vocab::rdf;
use asterism::{QueryOptions, SearchOptions, SearchStats, Store, Subgraph, TranslateOptions};
use asterism_tests::{LUBM_KEYWORDS, json_lines};
use serde_json::Value;

use crate::measure::{Table, figure, median, once, percentile};
use crate::workload::Walker;
use crate::{Outcome, Setting, load};

fn strings(list: &Value) -> BTreeSet<String> {
    list.as_array()
        .into_iter()
        .flatten()
        .filter_map(|item| item.as_str().map(str::to_owned))
        .collect()
}

fn iri(term: &Term) -> Option<String> {
    if let Term::NamedNode(iri) = term { Some(iri.as_str().to_owned()) } else { None }
}

/// The IRIs among a subgraph's subjects and objects, classes aside.
fn nodes(subgraph: &Subgraph) -> BTreeSet<String> {
    let ends = subgraph.triples.iter().flat_map(|triple| {
        [
            iri(&triple.subject.clone().into()),
            iri(&triple.object).filter(|_| triple.predicate != rdf::TYPE),
        ]
    });
    ends.flatten().collect()
}

/// Each right answer counts once, and a query with more than ten has ten to find.
fn average_precision(results: &[Subgraph], answers: &Value) -> f64 {
    let mut unseen: BTreeSet<_> =
        answers.as_array().into_iter().flatten().map(|answer| strings(&answer["nodes"])).collect();
    let wanted = unseen.len().min(10) as f64;
    let places = results.iter().zip(1..).filter(|(result, _)| unseen.remove(&nodes(result)));
    places
        .zip(1..)
        .map(|((_, place), found)| f64::from(found) / f64::from(place))
        .fold(0.0, |sum, precision| sum + precision)
        / wanted
}

/// The place, from 0, of the first translation that has the answers as one of its columns.
fn place_of(store: &Store, text: &str, answers: &BTreeSet<String>) -> Outcome<Option<usize>> {
    let mut options = TranslateOptions::default();
    options.k = 3;
    for (place, translation) in store.translate(text, &options)?.results.iter().enumerate() {
        let rows = store
            .query(&translation.sparql, &QueryOptions::default())?
            .into_solutions()
            .ok_or("no rows")?;
        let mut columns = vec![BTreeSet::new(); rows.variables().len()];
        for row in rows {
            columns.iter_mut().zip(row?.values()).for_each(|(column, term)| {
                column.extend(term.as_ref().map(|term| iri(term).unwrap_or_default()))
            });
        }
        if columns.contains(answers) {
            return Ok(Some(place));
        }
    }
    Ok(None)
}

pub fn quality(shared: &Path, is_verbose: bool) -> Outcome {
    let ((store, _), cases) = (
        load(&[shared.join("data/mondial.nt.zst")]),
        json_lines(&shared.join("gold/mondial.jsonl")),
    );
    let mut table =
        Table::new(&format!("search on Mondial: {} queries", cases.len()), &["Weights", "MAP@10"]);
    for weights in ["specificity", "salience", "hops", "witness"] {
        let (mut options, mut sum) = (SearchOptions::default(), 0.0);
        options.weights = weights.parse()?;
        for case in &cases {
            let precision = average_precision(
                &store.search(case["query"].as_str().unwrap_or_default(), &options)?.results,
                &case["answers"],
            );
            if is_verbose && precision < 1.0 {
                eprintln!("{weights}, {}: {precision:.2}", case["query"]);
            }
            sum += precision;
        }
        table.row([weights.to_owned(), format!("{:.3}", sum / cases.len() as f64)]);
    }
    let ((store, _), cases) =
        (load(&[shared.join("data/movies.nt.zst")]), json_lines(&shared.join("gold/movies.jsonl")));
    let mut table = Table::new(
        &format!("translate on MetaQA: {} questions", cases.len()),
        &["From", "Right first, %", "Right in the top three, %"],
    );
    for field in ["keywords", "question"] {
        let mut places = Vec::new();
        for case in &cases {
            places.push(place_of(
                &store,
                case[field].as_str().unwrap_or_default(),
                &strings(&case["answers"]),
            )?);
            if is_verbose && places.last() != Some(&Some(0)) {
                eprintln!("{}: {:?}", case[field], places[places.len() - 1]);
            }
        }
        table.figures(
            field,
            [1, 3].map(|top| {
                100.0 * places.iter().flatten().filter(|place| **place < top).count() as f64
                    / cases.len() as f64
            }),
        );
    }
    Ok(())
}

fn costs_and_work(
    store: &Store,
    verb: &str,
    text: &str,
    exhaustive: bool,
) -> asterism::Result<(Vec<f64>, SearchStats)> {
    let (mut searching, mut translating) = (SearchOptions::default(), TranslateOptions::default());
    (searching.exhaustive, translating.exhaustive) = (exhaustive, exhaustive);
    match verb {
        "search" => store
            .search(text, &searching)
            .map(|found| (found.results.iter().map(|result| result.cost).collect(), found.stats)),
        _ => store
            .translate(text, &translating)
            .map(|found| (found.results.iter().map(|result| result.cost).collect(), found.stats)),
    }
}

/// The baseline runs first and warms the blocks. The pruned search is then timed at its first
/// run, when the path index has nothing for it.
pub fn speed(setting: &Setting) -> Outcome {
    let header = [
        "Graph",
        "Search",
        "Queries",
        "Median ms",
        "Most ms",
        "Baseline's median ms",
        "Median speed-up",
        "Median explored",
        "Most explored",
        "Baseline's median explored",
    ];
    let mut table = Table::new("search and translate, beside plain backward search", &header);
    for (files, is_lubm) in
        [(setting.real_files()?, false), (setting.files(&["lubm50.nt.zst"], 6_600_000)?, true)]
    {
        let (store, name) = load(&files);
        let mut walker = Walker::new(store.snapshot(), 3);
        let mut texts = (0..if is_lubm { 3 } else { 21 })
            .map(|number| walker.text(number))
            .collect::<Outcome<Vec<_>>>()?;
        texts.extend(
            LUBM_KEYWORDS
                .map(str::to_owned)
                .into_iter()
                .filter(|_| is_lubm && setting.shared.is_some()),
        );
        for verb in ["search", "translate"] {
            let mut measured = Vec::new();
            for text in &texts {
                let ((expected, whole), slow) = once(|| costs_and_work(&store, verb, text, true))?;
                let ((costs, pruned), fast) = once(|| costs_and_work(&store, verb, text, false))?;
                if costs.len() != expected.len()
                    || costs.iter().zip(&expected).any(|(a, b)| (a - b).abs() > 1e-9)
                {
                    return Err(format!("{verb} and its baseline disagree on {text}").into());
                } else if setting.options.verbose {
                    eprintln!(
                        "{verb} {text}: {} ms, {} explored; baseline {} ms, {}",
                        figure(fast),
                        pruned.settled,
                        figure(slow),
                        whole.settled
                    );
                }
                measured.push([
                    fast,
                    slow,
                    slow / fast,
                    pruned.settled as f64,
                    whole.settled as f64,
                ]);
            }
            let column = |field: usize| measured.iter().map(move |row| row[field]);
            let most = |field| percentile(column(field), 1.0);
            let figures = [
                texts.len() as f64,
                median(column(0)),
                most(0),
                median(column(1)),
                median(column(2)),
                median(column(3)),
                most(3),
                median(column(4)),
            ];
            table.row([name.clone(), verb.to_owned()].into_iter().chain(figures.map(figure)));
        }
    }
    Ok(())
}
