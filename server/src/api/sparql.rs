//! SPARQL queries and updates, and the formats of their results.

use std::io::Write;

use asterism::{
    Error, Limits, QueryOptions, QueryResults, QueryResultsFormat, RdfFormat, Result, UpdateOptions,
};
use serde_json::{Value, json};

use super::json::{STALE_INFERENCE, plan};
use super::{Call, Params};

/// A format of either kind of result.
#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Rows(QueryResultsFormat),
    Rdf(RdfFormat),
}

/// An RDF syntax by its usual extension or its name.
pub fn rdf_format(name: &str) -> Result<RdfFormat, String> {
    let extension = match name.to_ascii_lowercase().replace(['-', '/', '+', ' '], "").as_str() {
        "nt" | "ntriples" => "nt",
        "nq" | "nquads" => "nq",
        "ttl" | "turtle" | "n3" => "ttl",
        "trig" => "trig",
        "rdf" | "rdfxml" | "xml" | "owl" => "rdf",
        "jsonld" | "json" => "jsonld",
        _ => "",
    };
    RdfFormat::from_extension(extension)
        .ok_or_else(|| "the syntaxes are nt, nq, ttl, trig, rdf and jsonld".to_owned())
}

impl Format {
    /// The format called `name`; `json` and `xml` mean one thing for rows and another for a graph.
    pub fn named(name: &str, is_graph: bool) -> Result<Self> {
        let (format, choices) = match is_graph {
            true => (
                rdf_format(name).ok().map(Self::Rdf),
                "gives triples, so its format is nt, ttl, nq, trig, rdf or jsonld",
            ),
            false => (
                QueryResultsFormat::from_extension(name).map(Self::Rows),
                "gives rows, so its format is json, tsv, csv or xml",
            ),
        };
        format.ok_or_else(|| Error::Invalid(format!("this query {choices}, not {name}")))
    }

    pub fn write(self, results: QueryResults, out: impl Write) -> Result<()> {
        match (results, self) {
            (QueryResults::Solutions(rows), Self::Rows(format)) => {
                rows.write(format, out).map(drop)
            }
            (QueryResults::Boolean(answer), Self::Rows(format)) => answer.write(format, out),
            (QueryResults::Graph(triples), Self::Rdf(format)) => {
                triples.write(format, out).map(drop)
            }
            _ => Err(Error::Invalid("the format does not suit this form of query".into())),
        }
    }
}

pub fn query_options(params: &mut Params, limits: &Limits) -> Result<QueryOptions> {
    let mut options = QueryOptions::default();
    options.dataset = params.dataset(["default-graph-uri", "named-graph-uri"])?;
    options.base = params.iri("base")?;
    options.optimize = params.flag("optimize")?.unwrap_or(true);
    options.limits = params.limits(limits)?;
    Ok(options)
}

/// Starts the query in the parameters, and leaves those that are not its own.
pub fn start(call: &mut Call) -> Result<QueryResults> {
    let query = call.params.required("query")?;
    call.store.query(&query, &query_options(&mut call.params, &call.limits)?)
}

pub fn explain(mut call: Call) -> Result<Value> {
    let results = start(&mut call)?;
    call.params.finish()?;
    let warnings = Vec::from_iter(results.has_stale_inference().then_some(STALE_INFERENCE));
    let explanation = results.explain()?;
    Ok(json!({"plan": plan(&explanation), "text": explanation.to_string(), "warnings": warnings}))
}

/// Runs the update in the parameters, and leaves those that are not its own.
pub fn run_update(Call { store, params, limits, .. }: &mut Call) -> Result<Value> {
    let update = params.required("update")?;
    let mut options = UpdateOptions::default();
    options.dataset = params.dataset(["using-graph-uri", "using-named-graph-uri"])?;
    options.base = params.iri("base")?;
    options.limits = params.limits(limits)?;
    let report = store.update(&update, &options)?;
    Ok(json!({"inserted": report.inserted, "deleted": report.deleted}))
}

pub fn update(mut call: Call) -> Result<Value> {
    run_update(&mut call)
}
