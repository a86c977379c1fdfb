//! The OpenAPI description.

use axum::response::Response;
use serde_json::{Map, Value, json};

use crate::api::{self, Kind, admin};

/// Each verb's name, purpose, parameters and answer. A parameter is `name:type`, with `!` if it is
/// required and `[]` if it may be repeated; one that starts with `+` is a set from [`SHARED`].
const VERBS: &[(&str, &str, &str, &str)] = &[
    (
        "rank",
        "The solutions of a SELECT query that lie nearest to keywords",
        "query:string! keyword:string[]! k:integer weights:string content_weight:number strategy:string stars:boolean +query +limits",
        "variables:string[] results:RankedRow[] unmatched:object[] stats:Work +labelled",
    ),
    (
        "find",
        "The entities in a class expression, with facets",
        "expression:string! k:integer offset:integer facets:boolean sparql:boolean inferred:boolean +limits",
        "count:integer offset:integer results:Entity[] facets:Facets sparql:string stats:Work +labelled",
    ),
    (
        "search",
        "The cheapest subgraphs that cover what a text names",
        "text:string! k:integer weights:string alpha:number readings:integer exhaustive:boolean +limits",
        "results:Subgraph[] +text",
    ),
    (
        "translate",
        "The smallest SPARQL queries that join what a text names",
        "text:string! k:integer run:boolean rows:integer mu:number dmax:integer readings:integer exhaustive:boolean +limits",
        "results:Translation[] +text",
    ),
    (
        "complete",
        "Names of entities, classes and predicates, from a prefix",
        "prefix:string! k:integer kind:string +limits",
        "results:Completion[]",
    ),
    (
        "facts",
        "The triples at one resource, by predicate and direction",
        "entity:string! k:integer offset:integer predicate:string inverse:boolean +limits",
        "entity:Term relations:Relation[] labels:object",
    ),
    ("labels", "Text to show for resources", "entity:string[]", "labels:object"),
    (
        "explain",
        "A query's plan, with estimated and actual rows and times",
        "query:string! +query +limits",
        "plan:object text:string warnings:string[]",
    ),
    (
        "stats",
        "What the store holds and what its indexes take",
        "k:integer +limits",
        "quads:integer triples:integer inferred:integer stale_inference:boolean graphs:integer terms:integer bytes:integer format_version:integer indexes:object predicates:object[] classes:object[] stars:object[] +labelled",
    ),
    ("prefixes", "The prefixes that need no declaration", "", "prefixes:object"),
    ("export", "The asserted quads, in an RDF syntax", "format:string graph:string +limits", ""),
    ("backup", "A consistent copy of the store, as a tar archive", "", ""),
    ("check", "Verify checksums, and every index against the quads", "+limits", "quads:integer"),
    (
        "update",
        "Run a SPARQL update",
        "update:string! using-graph-uri:string[] using-named-graph-uri:string[] base:string +limits",
        "inserted:integer deleted:integer",
    ),
    (
        "reason",
        "Store the inferred triples, or clear them",
        "clear:boolean +limits",
        "inferred:integer before:integer rounds:integer elapsed_ms:number",
    ),
    (
        "reindex",
        "Rebuild every index",
        "+index +limits",
        "quads:integer bytes_before:integer bytes:integer",
    ),
    (
        "compact",
        "Reclaim space",
        "+index +limits",
        "quads:integer bytes_before:integer bytes:integer",
    ),
    (
        "count_witnesses",
        "Compute witness counts from a link predicate",
        "links:string! +limits",
        "+imported",
    ),
    (
        "load",
        "Load the RDF file in the body",
        "name:string format:string graph:string base:string lenient:boolean replace:boolean max_statement:string +index +limits",
        "files:integer read:integer added:integer quads:integer repaired:object skipped:object elapsed_ms:number warnings:string[]",
    ),
    (
        "patterns",
        "Import the predicate text patterns in the body",
        "name:string replace:boolean lenient:boolean +limits",
        "+imported",
    ),
    (
        "witnesses",
        "Import the witness counts in the body",
        "name:string replace:boolean lenient:boolean +limits",
        "+imported",
    ),
];

const SHARED: &[(&str, &str)] = &[
    ("limits", "timeout:string memory:string"),
    (
        "query",
        "default-graph-uri:string[] named-graph-uri:string[] union_default_graph:boolean inferred:boolean base:string optimize:boolean",
    ),
    (
        "index",
        "star_support:integer star_gamma:number star_size:integer label_property:string[] threads:integer",
    ),
    ("labelled", "labels:object warnings:string[]"),
    ("text", "reading:Segment[] unknown:string[] stats:Work +labelled"),
    ("read", "cost:number reading:Segment[] reading_cost:number ignored:string[]"),
    ("imported", "imported:integer skipped:integer warnings:string[]"),
];

const SCHEMAS: &[(&str, &str)] = &[
    ("Term", "type:string! value:string! datatype:string"),
    ("Error", "error:string! line:integer column:integer"),
    ("Work", "settled:integer match_calls:integer elapsed_ms:number"),
    ("RankedRow", "cost:number bindings:object keywords:KeywordPath[]"),
    (
        "KeywordPath",
        "keyword:string match:Term reached:Term content_cost:number distance:number path:Term[][]",
    ),
    ("Entity", "entity:Term label:string score:number"),
    ("Facets", "classes:ClassFacet[] relations:Relation[]"),
    ("ClassFacet", "class:Term count:integer"),
    ("Relation", "predicate:Term inverse:boolean count:integer to_literals:boolean values:Term[]"),
    ("Segment", "text:string kind:string term:Term"),
    ("Subgraph", "triples:Term[][] +read"),
    ("Translation", "sparql:string answers:object more_answers:boolean +read"),
    ("Completion", "term:Term kind:string label:string triples:integer"),
];

fn schema(kind: &str) -> Value {
    match kind.strip_suffix("[]") {
        Some(item) => json!({"type": "array", "items": schema(item)}),
        None if kind.starts_with(char::is_uppercase) => {
            json!({"$ref": format!("#/components/schemas/{kind}")})
        }
        None => json!({"type": kind}),
    }
}

/// Each field's name and schema, and whether it is required.
fn fields(list: &str) -> Vec<(&str, Value, bool)> {
    let each = list.split_whitespace().flat_map(|field| match field.split_once(':') {
        Some((name, kind)) => vec![(name, schema(kind.trim_end_matches('!')), kind.ends_with('!'))],
        None => SHARED
            .iter()
            .filter(|(name, _)| field.strip_prefix('+') == Some(name))
            .flat_map(|(_, list)| fields(list))
            .collect(),
    });
    each.collect()
}

fn object(list: &str) -> Value {
    let required: Vec<&str> = fields(list)
        .into_iter()
        .filter(|(.., is_required)| *is_required)
        .map(|(name, ..)| name)
        .collect();
    json!({"type": "object", "required": required, "properties": fields(list).into_iter().map(|(name, schema, _)| (name.to_owned(), schema)).collect::<Map<_, _>>()})
}

fn operation(
    id: &str,
    summary: &str,
    parameters: &str,
    body: Option<Value>,
    answer: &str,
) -> Value {
    let parameters = fields(parameters).into_iter().map(|(name, schema, required)| json!({"name": name, "in": "query", "required": required, "schema": schema}));
    let content = if answer.is_empty() {
        json!({"*/*": {}})
    } else {
        json!({"application/json": {"schema": object(answer)}})
    };
    let failed = json!({"description": "Why it failed", "content": {"application/json": {"schema": schema("Error")}}});
    let responses = json!({"200": {"description": summary, "content": content}, "default": failed});
    let mut operation = json!({"operationId": id, "summary": summary, "parameters": parameters.collect::<Value>(), "responses": responses});
    if let Some(content) = body {
        operation["requestBody"] = json!({"content": content});
    }
    operation
}

pub async fn description() -> Response {
    let (file, graph) = (json!({"*/*": {}}), "graph:string default:string");
    let texts = json!({"application/sparql-query": {}, "application/sparql-update": {}, super::body::FORM: {"schema": object("query:string update:string +query")}});
    let mut paths = json!({
        "/sparql": {
            "get": operation("sparqlGet", "A SPARQL query, or without one the service description", "query:string format:string +query +limits", None, ""),
            "post": operation("sparqlPost", "A SPARQL query or update", "format:string +query +limits", Some(texts), ""),
        },
        "/store": {
            "get": operation("getGraph", "A graph, or the whole dataset", graph, None, ""),
            "put": operation("putGraph", "Replace a graph", graph, Some(file.clone()), ""),
            "post": operation("postGraph", "Add to a graph, or make a new one", graph, Some(file.clone()), ""),
            "delete": operation("deleteGraph", "Drop a graph", graph, None, ""),
        },
        "/health": {"get": operation("health", "Liveness", "", None, "status:string")},
        "/metrics": {"get": operation("metrics", "Prometheus metrics", "", None, "")},
    });
    for (name, summary, parameters, answer) in VERBS {
        let (path, body) =
            (&mut paths[format!("/api/{name}")], json!({"schema": object(parameters)}));
        path["post"] = match admin::upload(name) {
            Some(_) => operation(name, summary, parameters, Some(file.clone()), answer),
            None => operation(
                name,
                summary,
                "",
                Some(json!({"application/json": body, super::body::FORM: body})),
                answer,
            ),
        };
        if api::verb(name).is_some_and(|verb| verb.kind == Kind::Query) || *name == "export" {
            path["get"] = operation(&format!("{name}Get"), summary, parameters, None, answer);
        }
    }
    let schemas: Map<_, _> =
        SCHEMAS.iter().map(|(name, list)| ((*name).to_owned(), object(list))).collect();
    super::body::json(&json!({
        "openapi": "3.1.0",
        "info": {"title": "Asterism", "version": env!("CARGO_PKG_VERSION"), "description": "A verb's first parameter may also be given as `q`."},
        "security": [{}, {"token": []}],
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_verb_is_described() {
        for name in
            api::VERBS.iter().map(|verb| verb.name).chain(admin::UPLOADS.map(|(name, _)| name))
        {
            assert!(VERBS.iter().any(|(own, ..)| *own == name), "{name}");
        }
    }
}
