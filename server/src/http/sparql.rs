//! The SPARQL 1.1 Protocol.

use asterism::QueryResults;
use asterism::oxrdf::NamedNode;
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderName, HeaderValue, Method, StatusCode};

use super::failure::{Failure, Outcome};
use super::negotiate::{self, ROWS, TRIPLES};
use super::{Server, State, body};
use crate::api::json::STALE_INFERENCE;
use crate::api::sparql::{self, Format};
use crate::api::{Kind, Params};

pub const WARNING: HeaderName = HeaderName::from_static("asterism-warning");

/// A query whose answer is the service description, so that it comes in any syntax.
fn description(server: &Server, endpoint: &NamedNode) -> String {
    let update = if server.options.allow_updates { ", sd:SPARQL11Update" } else { "" };
    let union = if server.options.union_default_graph { ", sd:UnionDefaultGraph" } else { "" };
    let federation =
        if server.options.allow_host.is_empty() { "" } else { ", sd:BasicFederatedQuery" };
    format!(
        "PREFIX sd: <http://www.w3.org/ns/sparql-service-description#> PREFIX f: <http://www.w3.org/ns/formats/>
        CONSTRUCT {{ [] a sd:Service ; sd:endpoint {endpoint} ; sd:supportedLanguage sd:SPARQL11Query{update} ;
            sd:feature sd:EmptyGraphs{union}{federation} ;
            sd:propertyFeature <http://jena.apache.org/text#query>, <bif:contains> ;
            sd:resultFormat f:SPARQL_Results_JSON, f:SPARQL_Results_XML, f:SPARQL_Results_CSV, f:SPARQL_Results_TSV,
                f:Turtle, f:N-Triples, f:N-Quads, f:TriG, f:RDF_XML, f:JSON-LD }} WHERE {{}}"
    )
}

async fn params(server: &Server, parts: &Parts, body: axum::body::Body) -> Outcome<Params> {
    let mut params = body::url_params(parts)?;
    match (&parts.method, body::media_type(&parts.headers).as_str()) {
        (&Method::GET | &Method::HEAD, _) if params.has("update") => {
            return Err(Failure::wrong_method("POST"));
        }
        (&Method::GET | &Method::HEAD, _) => {}
        (&Method::POST, body::FORM) => {
            params.0.extend(body::form(&body::text(server, parts, body).await?)?.0)
        }
        (&Method::POST, "application/sparql-query") => {
            params.push("query", body::text(server, parts, body).await?)
        }
        (&Method::POST, "application/sparql-update") => {
            params.push("update", body::text(server, parts, body).await?)
        }
        (&Method::POST, _) => {
            let message = format!(
                "the Content-Type must be application/sparql-query, application/sparql-update or {}",
                body::FORM
            );
            return Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
        }
        _ => return Err(Failure::wrong_method("GET, HEAD, POST")),
    }
    Ok(params)
}

/// Clients add parameters of their own, so those that are not known are passed over.
pub async fn handle(server: State, request: Request) -> Outcome {
    let (parts, body) = request.into_parts();
    let mut params = params(&server, &parts, body).await?;
    let endpoint = NamedNode::new(body::own_url(&parts) + "/sparql")
        .map_err(|_| Failure::bad_request("the Host is malformed"))?;
    params.or("base", endpoint.as_str());
    params.or("union_default_graph", server.options.union_default_graph);
    match (params.has("query"), params.has("update")) {
        (true, true) => return Err(Failure::bad_request("give a query or an update, not both")),
        (false, true) => {
            server.policy.check_write(&parts.headers)?;
            return server
                .job(Kind::Update, params)?
                .run(|mut call| Ok(body::json(&sparql::run_update(&mut call)?)))
                .await;
        }
        (false, false) if parts.method == Method::POST || params.has("q") => {
            return Err(Failure::bad_request("the parameter query or update is missing"));
        }
        (false, false) => params.push("query", description(&server, &endpoint)),
        (true, false) => {}
    }
    let (named, accept) = (params.all("format").pop(), negotiate::accepted(&parts.headers));
    let job = server.job(Kind::Query, params)?;
    job.stream(move |mut call, sink| {
        let results = sparql::start(&mut call)?;
        let is_graph = matches!(results, QueryResults::Graph(_));
        let offers = if is_graph { TRIPLES } else { ROWS };
        let name = match &named {
            Some(media_type) if media_type.contains('/') => {
                negotiate::choose(&media_type.replace(' ', "+"), offers)?
            }
            Some(name) => name,
            None => negotiate::choose(&accept, offers)?,
        };
        let format = Format::named(name, is_graph)?;
        negotiate::describe(format, &mut sink.headers);
        sink.headers.extend(
            results
                .has_stale_inference()
                .then(|| (WARNING, HeaderValue::from_static(STALE_INFERENCE))),
        );
        Ok(format.write(results, sink)?)
    })
    .await
}
