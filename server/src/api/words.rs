//! The searches that start from free text.

use asterism::{
    CompleteOptions, Error, QueryOptions, Reading, Result, SearchOptions, SegmentKind, Snapshot,
    TextResults, TranslateOptions,
};
use serde_json::{Value, json};

use super::Call;
use super::json::{Terms, number, work};

/// About what one term takes as a JSON value in memory.
const TERM_BYTES: usize = 600;

fn segments(reading: &Reading, terms: &mut Terms) -> Value {
    let each = reading.segments.iter();
    each.map(|segment| json!({"text": segment.text, "kind": segment.kind.name(), "term": terms.term(&segment.term)})).collect()
}

/// The fields that every answer has, added to its own.
fn answer(mut own: Value, cost: f64, reading: &Reading, terms: &mut Terms) -> Value {
    own["cost"] = number(cost);
    own["reading"] = segments(reading, terms);
    own["reading_cost"] = number(reading.cost);
    own["ignored"] = json!(reading.ignored);
    own
}

fn whole<T>(
    found: &TextResults<T>,
    results: Value,
    mut terms: Terms,
    snapshot: &Snapshot,
) -> Result<Value> {
    let mut warnings = Vec::from_iter(found.problem.clone());
    if !found.unknown.is_empty() {
        warnings.push(format!("not understood: {}", found.unknown.join(", ")));
    }
    let reading = segments(&found.reading, &mut terms);
    terms.label(snapshot, json!({"results": results, "reading": reading, "unknown": found.unknown, "stats": work(&found.stats), "warnings": warnings}))
}

pub fn search(Call { store, mut params, limits, .. }: Call) -> Result<Value> {
    let (text, mut options) = (params.required("text")?, SearchOptions::default());
    params.set("k", &mut options.k)?;
    params.set("weights", &mut options.weights)?;
    params.set("alpha", &mut options.alpha)?;
    params.set("readings", &mut options.readings)?;
    options.exhaustive = params.flag("exhaustive")?.unwrap_or(false);
    options.limits = params.limits(&limits)?;
    params.finish()?;
    let (snapshot, mut terms) = (store.snapshot(), Terms::default());
    let found = snapshot.search(&text, &options)?;
    let results = found.results.iter().map(|subgraph| {
        answer(
            json!({"triples": terms.triples(&subgraph.triples)}),
            subgraph.cost,
            &subgraph.reading,
            &mut terms,
        )
    });
    whole(&found, results.collect(), terms, &snapshot)
}

/// A query's first `most` rows as SPARQL JSON results, and whether there are more.
fn run(
    query: &str,
    most: usize,
    options: &mut QueryOptions,
    terms: &mut Terms,
    snapshot: &Snapshot,
) -> Result<(Value, bool)> {
    let mut rows = snapshot
        .query(query, options)?
        .into_solutions()
        .ok_or_else(|| Error::Invalid("the query gives no rows".into()))?;
    let (variables, mut bindings): (Value, _) =
        (rows.variables().iter().map(|variable| variable.as_str()).collect(), Vec::new());
    for row in rows.by_ref().take(most) {
        let (row, memory) = (row?, &mut options.limits.memory);
        let too_many = || {
            Error::TooLarge("the answers outgrow the memory budget; set a limit on the rows, or ask for fewer queries".into())
        };
        *memory = memory.checked_sub(TERM_BYTES * row.len()).ok_or_else(too_many)?;
        bindings.push(terms.bindings(&row));
    }
    Ok((
        json!({"head": {"vars": variables}, "results": {"bindings": bindings}}),
        rows.next().transpose()?.is_some(),
    ))
}

pub fn translate(Call { store, mut params, limits, .. }: Call) -> Result<Value> {
    let (text, mut options, mut query) =
        (params.required("text")?, TranslateOptions::default(), QueryOptions::default());
    params.set("k", &mut options.k)?;
    params.set("mu", &mut options.mu)?;
    params.set("dmax", &mut options.dmax)?;
    params.set("readings", &mut options.readings)?;
    options.exhaustive = params.flag("exhaustive")?.unwrap_or(false);
    options.limits = params.limits(&limits)?;
    let (runs, most) =
        (params.flag("run")?.unwrap_or(false), params.optional("rows")?.unwrap_or(usize::MAX));
    params.finish()?;
    let (snapshot, mut terms, mut results, started) =
        (store.snapshot(), Terms::default(), Vec::new(), std::time::Instant::now());
    let found = snapshot.translate(&text, &options)?;
    (query.limits, query.dataset.union_default_graph) = (options.limits.clone(), true);
    for translation in &found.results {
        let mut own = json!({"sparql": translation.sparql});
        if runs {
            query.limits.timeout =
                options.limits.timeout.map(|timeout| timeout.saturating_sub(started.elapsed()));
            let (answers, has_more) =
                run(&translation.sparql, most, &mut query, &mut terms, &snapshot).map_err(
                    |error| match (error, options.limits.timeout) {
                        (Error::TimedOut(_), Some(whole)) => Error::TimedOut(whole),
                        (error, _) => error,
                    },
                )?;
            (own["answers"], own["more_answers"]) = (answers, has_more.into());
        }
        results.push(answer(own, translation.cost, &translation.reading, &mut terms));
    }
    whole(&found, results.into(), terms, &snapshot)
}

pub fn complete(Call { store, mut params, limits, .. }: Call) -> Result<Value> {
    let (text, mut options) = (params.required("prefix")?, CompleteOptions::default());
    params.set("k", &mut options.k)?;
    let kinds = [SegmentKind::Entity, SegmentKind::Class, SegmentKind::Predicate];
    options.kind = params.with("kind", |name| {
        kinds.into_iter().find(|kind| kind.name() == name).ok_or("give entity, class or predicate")
    })?;
    options.limits = params.limits(&limits)?;
    params.finish()?;
    let (found, mut terms) = (store.complete(&text, &options)?, Terms::default());
    let results = found.iter().map(|name| json!({"term": terms.term(&name.term), "kind": name.kind.name(), "label": name.label, "triples": name.triples}));
    Ok(json!({"results": results.collect::<Value>()}))
}
