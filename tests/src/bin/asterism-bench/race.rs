//! The same file and the same queries, over HTTP, in Asterism and in each peer that is installed.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};
use std::time::Duration;

use asterism::oxrdf::Term;
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use crate::chart::Panel;
use crate::measure::{Table, figure, median, once};
use crate::peers::{Peer, Product};
use crate::{Outcome, Setting};

/// A query that fails, or takes longer, counts as this.
const LIMIT: Duration = Duration::from_secs(30);

struct Query {
    name: String,
    text: String,
    is_text: bool,
}

/// Milliseconds at the first run after a restart and when warm; and the rows with a digest of them.
#[derive(Clone, Copy)]
struct Timing {
    first: f64,
    warm: f64,
    answer: Option<(u64, u64)>,
}

/// Stores differ in how they write a number, a date or a blank node, so those are compared loosely.
fn digest(json: &[u8]) -> Outcome<(u64, u64)> {
    let SliceQueryResultsParserOutput::Solutions(rows) =
        QueryResultsParser::from_format(QueryResultsFormat::Json).for_slice(json)?
    else {
        return Ok((1, 0));
    };
    let loose = |term: &Term| match term {
        Term::Literal(literal) if literal.datatype().as_str().contains("#date") => {
            literal.value().chars().take(10).collect()
        }
        Term::Literal(literal) => literal
            .value()
            .parse::<f32>()
            .map_or_else(|_| literal.value().to_owned(), |number| format!("{number:.4e}")),
        Term::BlankNode(_) => String::new(),
        other => other.to_string(),
    };
    rows.into_iter().try_fold((0, 0_u64), |(count, sum), row| {
        let cells: std::collections::BTreeMap<String, String> =
            row?.iter().map(|(variable, term)| (variable.to_string(), loose(term))).collect();
        Ok((
            count + 1,
            sum.wrapping_add(BuildHasherDefault::<DefaultHasher>::new().hash_one(cells)),
        ))
    })
}

/// After a restart each query runs once, in turn; then each is timed warm.
fn time(peer: &mut Peer, queries: &[&Query]) -> Outcome<Vec<Timing>> {
    let run = |peer: &Peer, query: &Query| {
        once(|| peer.ask(&query.text, "text/tab-separated-values", LIMIT, std::io::sink()))
            .map(|((), time)| time)
    };
    let (limit, mut firsts, mut timings) = (LIMIT.as_secs_f64() * 1000.0, Vec::new(), Vec::new());
    peer.start()?;
    for query in queries {
        firsts.push(run(peer, query).ok());
        // A query that has been given up on would slow the rest.
        firsts[firsts.len() - 1].map_or_else(|| peer.start(), |_| Ok(()))?;
    }
    for (query, first) in queries.iter().zip(firsts) {
        let (mut times, mut json) =
            (Vec::from_iter(first.filter(|first| *first > 3000.0)), Vec::new());
        while first.is_some() && times.len() < 101 && times.iter().sum::<f64>() < 1000.0 {
            times.push(run(peer, query)?);
        }
        let answer = first.and_then(|_| {
            peer.ask(&query.text, "application/sparql-results+json", 2 * LIMIT, &mut json)
                .and_then(|()| digest(&json))
                .ok()
        });
        timings.push(Timing {
            first: first.unwrap_or(limit),
            warm: first.map_or(limit, |_| median(times)),
            answer,
        });
    }
    Ok(timings)
}

fn geometric_mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.fold((0.0, 0.0), |(sum, count), value| (sum + value.ln(), count + 1.0));
    (sum / count).exp()
}

/// The files as one plain N-Triples file, which every store can load, and its distinct triples.
pub fn plain_file(files: &[PathBuf], folder: &Path) -> Outcome<(PathBuf, f64)> {
    let (path, store) = (folder.join("data.nt"), crate::load(files).0);
    let mut out = std::fs::File::create(&path)?;
    if files.iter().all(|file| file.to_string_lossy().ends_with(".nt.zst")) {
        files
            .iter()
            .try_for_each(|file| zstd::stream::copy_decode(std::fs::File::open(file)?, &mut out))?;
    } else {
        let mut options = asterism::ExportOptions::default();
        options.format = asterism::RdfFormat::NTriples;
        store.export(&mut out, &options)?;
    }
    out.sync_all()?;
    Ok((path, store.snapshot().len()? as f64))
}

fn race(title: &str, files: &[PathBuf], folder: &Path, products: &[Product]) -> Outcome<Panel> {
    let read = |name: &str| {
        let text = std::fs::read_to_string(folder.join(format!("{name}.rq")))?;
        Outcome::Ok(Query { name: name.to_owned(), is_text: text.contains("bif:contains"), text })
    };
    let mut queries = asterism_tests::crashes::names(folder)
        .iter()
        .filter_map(|name| name.strip_suffix(".rq"))
        .map(read)
        .collect::<Outcome<Vec<_>>>()?;
    // Oxigraph has no text search, so those queries come last and it stops short of them.
    queries.sort_by_key(|query| query.is_text);
    let (scratch, plain) = (tempfile::tempdir()?, queries.partition_point(|query| !query.is_text));
    let ((file, triples), mut all) = (plain_file(files, scratch.path())?, Vec::new());
    let mut table = Table::new(
        title,
        &[
            "Store",
            "Load, s",
            "Bytes a triple",
            "Warm queries, ms",
            "First runs, ms",
            "Text queries, ms",
            "Failed",
        ],
    );
    for &product in products {
        let mut peer = Peer::new(product)?;
        let (loading, bytes) = peer.load(&file, plain < queries.len())?;
        let timings = time(
            &mut peer,
            &Vec::from_iter(
                queries.iter().filter(|query| !query.is_text || product != Product::Oxigraph),
            ),
        )?;
        let (usual, text) = timings.split_at(plain);
        let means = [
            usual.iter().map(|timing| timing.warm).collect(),
            usual.iter().map(|timing| timing.first).collect(),
            text.iter().map(|timing| timing.warm).collect::<Vec<_>>(),
        ];
        let failed = timings.iter().filter(|timing| timing.answer.is_none()).count() as f64;
        table.figures(
            &format!("{product:?}"),
            [loading / 1000.0, bytes as f64 / triples]
                .into_iter()
                .chain(means.map(|times| geometric_mean(times.into_iter())))
                .chain([failed]),
        );
        all.push(timings);
    }
    let names: Vec<String> = products.iter().map(|product| format!("{product:?}, ms")).collect();
    let mut table = Table::new(
        &format!("{title}: each query, warm"),
        &[vec!["Query", "Rows"], names.iter().map(String::as_str).collect(), vec!["Answers"]]
            .concat(),
    );
    for (index, query) in queries.iter().enumerate() {
        // With a limit, rows that tie may differ.
        let essence = |timing: &Timing| {
            timing.answer.map(|(rows, digest)| {
                (rows, if query.text.to_uppercase().contains("LIMIT") { 0 } else { digest })
            })
        };
        let own = all[0][index];
        let differing = products
            .iter()
            .zip(&all)
            .filter_map(|(product, timings)| Some((product, essence(timings.get(index)?)?)))
            .filter(|(_, answer)| Some(*answer) != essence(&own));
        let differing: Vec<String> = differing
            .map(|(product, (rows, _))| format!("{product:?} differs, with {rows} rows"))
            .collect();
        let times = all
            .iter()
            .map(|timings| figure(timings.get(index).map_or(f64::NAN, |timing| timing.warm)));
        let verdict = if differing.is_empty() { "agree".to_owned() } else { differing.join("; ") };
        table.row(
            [query.name.clone(), figure(own.answer.map_or(f64::NAN, |(rows, _)| rows as f64))]
                .into_iter()
                .chain(times)
                .chain([verdict]),
        );
    }
    let rows = queries.into_iter().enumerate().map(|(index, query)| {
        let times = all.iter().map(|timings| timings.get(index).map(|timing| timing.warm));
        (query.name, times.collect())
    });
    Ok(Panel { title: title.to_owned(), rows: rows.collect() })
}

pub fn run(setting: &Setting) -> Outcome {
    let (own, options) = (asterism_tests::root().join("tests/queries"), &setting.options);
    let products = if options.alone { vec![Product::Asterism] } else { Product::installed() };
    let real =
        |title: &str, queries: &Path| race(title, &setting.real_files()?, queries, &products);
    let panels = match (&options.queries, &setting.shared) {
        (Some(queries), _) => vec![real("The race", queries)?],
        _ if !options.data.is_empty() => return Err("to race on --data, give --queries too".into()),
        (None, None) => vec![real("A generated graph", &own.join("generated"))?],
        (None, Some(shared)) => {
            let lubm = setting.files(&["lubm50.nt.zst"], 0)?;
            vec![
                race("LUBM(50)", &lubm, &shared.join("bench/lubm"), &products)?,
                real("DBpedia, Freebase and Wikidata", &own.join("real"))?,
            ]
        }
    };
    if let Some(path) = &options.chart {
        let names = Vec::from_iter(products.iter().map(|product| format!("{product:?}")));
        std::fs::write(path, crate::chart::draw(&names, &panels))?;
    }
    Ok(())
}
