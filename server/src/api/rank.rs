//! SPARQL plus keywords.

use asterism::{RankOptions, Result};
use serde_json::{Value, json};

use super::Call;
use super::json::{STALE_INFERENCE, Terms, number, work};
use super::sparql::query_options;

pub fn rank(Call { store, mut params, limits, .. }: Call) -> Result<Value> {
    let query = params.required("query")?;
    let keywords = [params.all("keyword"), params.all("keywords"), params.all("w")].concat();
    let mut options = RankOptions::default();
    params.set("k", &mut options.k)?;
    params.set("weights", &mut options.weights)?;
    params.set("content_weight", &mut options.content_weight)?;
    params.set("strategy", &mut options.strategy)?;
    options.stars = params.flag("stars")?.unwrap_or(true);
    options.query = query_options(&mut params, &limits)?;
    params.finish()?;

    let (snapshot, mut terms) = (store.snapshot(), Terms::default());
    let ranked = snapshot.rank(
        &query,
        &keywords.iter().map(String::as_str).collect::<Vec<_>>(),
        &options,
    )?;
    let results = ranked.results.iter().map(|row| {
        let paths = row.keywords.iter().map(|path| {
            json!({
                "keyword": path.keyword,
                "match": terms.term(&path.matched),
                "reached": terms.term(&path.reached),
                "content_cost": number(path.content_cost),
                "distance": number(path.distance),
                "path": terms.triples(&path.path),
            })
        });
        let paths: Value = paths.collect();
        json!({"cost": number(row.cost), "bindings": terms.bindings(&row.bindings), "keywords": paths})
    });
    let mut warnings = Vec::from_iter(ranked.stale_inference.then(|| STALE_INFERENCE.to_owned()));
    for unmatched in &ranked.unmatched {
        let suggestions: Vec<String> =
            unmatched.suggestions.iter().map(|other| format!("“{other}”")).collect();
        let remedy = if suggestions.is_empty() {
            String::new()
        } else {
            format!("; did you mean {}?", suggestions.join(" or "))
        };
        warnings.push(format!(
            "no literal and no name matches the keyword “{}”, so no row can reach it{remedy}",
            unmatched.keyword
        ));
    }
    if ranked.results.is_empty() && ranked.unmatched.is_empty() && options.k > 0 {
        warnings.push("every keyword matches something, so either the query has no solution, or none whose selected terms they can all reach".to_owned());
    }
    let answer = json!({
        "variables": ranked.variables.iter().map(|variable| variable.as_str()).collect::<Value>(),
        "results": results.collect::<Value>(),
        "unmatched": ranked.unmatched.iter().map(|none| json!({"keyword": none.keyword, "suggestions": none.suggestions})).collect::<Value>(),
        "stats": work(&ranked.stats),
        "warnings": warnings,
    });
    terms.label(&snapshot, answer)
}
