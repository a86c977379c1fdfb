//! The SPARQL 1.1 Graph Store Protocol. Without a graph, `/store` is the whole dataset.

use asterism::oxrdf::{BlankNode, GraphName, NamedNode};
use asterism::{ExportOptions, LoadOptions, RdfFormat, Source, Store, UpdateOptions};
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::response::IntoResponse;

use super::body::{self, Uploaded};
use super::failure::{Failure, Outcome};
use super::negotiate::{self, QUADS, TRIPLES};
use super::{Server, State};
use crate::api::sparql::{Format, rdf_format};
use crate::api::{Call, Kind, Params};

fn iri(text: String) -> Outcome<NamedNode> {
    NamedNode::new(&text)
        .map_err(|why| Failure::bad_request(format!("{text:?} cannot name a graph: {why}")))
}

fn graph(parts: &Parts, params: &mut Params) -> Outcome<Option<GraphName>> {
    let is_direct = parts.uri.path() != "/store";
    match (is_direct, params.iri("graph")?, params.all("default").is_empty()) {
        (false, None, true) => Ok(None),
        (false, None, false) => Ok(Some(GraphName::DefaultGraph)),
        (false, Some(graph), true) => Ok(Some(graph.into())),
        (true, None, true) => Ok(Some(iri(body::own_url(parts) + parts.uri.path())?.into())),
        _ => Err(Failure::bad_request("name one graph: by the path, by ?graph= or by ?default")),
    }
}

fn exists(store: &Store, graph: Option<&GraphName>) -> Outcome<bool> {
    Ok(if let Some(GraphName::NamedNode(name)) = graph {
        store.snapshot().contains_graph(name)?
    } else {
        true
    })
}

fn require(store: &Store, graph: Option<&GraphName>) -> Outcome<()> {
    if exists(store, graph)? {
        Ok(())
    } else {
        Err(Failure::new(StatusCode::NOT_FOUND, "there is no such graph"))
    }
}

pub async fn handle(server: State, request: Request) -> Outcome {
    let (parts, body) = request.into_parts();
    let mut params = body::url_params(&parts)?;
    let graph = graph(&parts, &mut params)?;
    if matches!(parts.method, Method::GET | Method::HEAD) {
        return get(&server, &parts, graph, params).await;
    } else if !matches!(parts.method, Method::PUT | Method::POST | Method::DELETE) {
        return Err(Failure::wrong_method("GET, HEAD, PUT, POST, DELETE"));
    }
    server.policy.check_write(&parts.headers)?;
    if graph.is_none() && parts.method != Method::POST {
        return Err(Failure::bad_request("name the graph with ?graph= or ?default"));
    }
    let job = server.job(Kind::Change, params)?;
    if parts.method == Method::DELETE {
        return job.run(move |call| delete(call, graph)).await;
    }
    let files = body::files(&server, &parts, body).await?;
    job.run(move |call| put(call, &parts, graph, files)).await
}

async fn get(server: &Server, parts: &Parts, graph: Option<GraphName>, params: Params) -> Outcome {
    let name = negotiate::choose(
        &negotiate::accepted(&parts.headers),
        if graph.is_some() { TRIPLES } else { QUADS },
    )?;
    let (mut options, is_head) = (ExportOptions::default(), parts.method == Method::HEAD);
    (options.format, options.graph) = (rdf_format(name).map_err(Failure::bad_request)?, graph);
    let job = server.job(Kind::Audit, params)?;
    let mut response = job
        .stream(move |call, sink| {
            require(&call.store, options.graph.as_ref())?;
            negotiate::describe(Format::Rdf(options.format), &mut sink.headers);
            options.limits = call.limits;
            Ok(if is_head { Ok(()) } else { call.store.export(sink, &options).map(drop) }?)
        })
        .await?;
    if is_head {
        // A stream, so that no length is claimed.
        *response.body_mut() =
            axum::body::Body::from_stream(futures_util::stream::empty::<Outcome<Vec<u8>>>());
    }
    Ok(response)
}

fn delete(call: Call, graph: Option<GraphName>) -> Outcome {
    require(&call.store, graph.as_ref())?;
    let mut options = UpdateOptions::default();
    options.limits = call.limits;
    let target = if let Some(GraphName::NamedNode(name)) = graph {
        format!("GRAPH {name}")
    } else {
        "DEFAULT".to_owned()
    };
    call.store.update(&format!("DROP {target}"), &options)?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// The syntax that a media type declares; `None` if the content is to tell.
fn declared(media_type: &str) -> Outcome<Option<RdfFormat>> {
    match TRIPLES.iter().find(|(known, _)| *known == media_type) {
        _ if matches!(media_type, "" | "application/octet-stream" | "text/plain") => Ok(None),
        Some((_, name)) => Ok(rdf_format(name).ok()),
        None => Err(Failure::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            format!(
                "{media_type} is no RDF syntax that can be read; send text/turtle, for example"
            ),
        )),
    }
}

fn put(
    Call { store, mut params, limits, .. }: Call,
    parts: &Parts,
    graph: Option<GraphName>,
    files: Vec<Uploaded>,
) -> Outcome {
    let (mut options, mut sources, mut has_quads) = (LoadOptions::default(), Vec::new(), false);
    for Uploaded { name, media_type, file } in files {
        let (format, name) =
            (declared(&media_type)?, name.unwrap_or_else(|| "the body".to_owned()));
        has_quads |= matches!(format, Some(RdfFormat::NQuads | RdfFormat::TriG));
        sources.push(Source::reader(name, file).with_format(format));
    }
    let new = (graph.is_none() && !has_quads)
        .then(|| iri(format!("{}/store/{}", body::own_url(parts), BlankNode::default().as_str())))
        .transpose()?;
    let graph = graph.or(new.clone().map(Into::into));
    let existed = exists(&store, graph.as_ref())?;
    options.base = Some(if let Some(GraphName::NamedNode(name)) = &graph {
        name.clone()
    } else {
        iri(body::own_url(parts) + "/store")?
    });
    options.lenient = params.flag("lenient")?.unwrap_or(false);
    // Replacing makes the graph even if the body is empty.
    (options.replace, options.triples_only) =
        (parts.method == Method::PUT || !existed, graph.is_some());
    (options.graph, options.limits) = (graph.unwrap_or_default(), limits);
    store.load(sources, &options)?;
    Ok(match new {
        Some(name) => {
            (StatusCode::CREATED, [(header::LOCATION, name.into_string())]).into_response()
        }
        None => if existed { StatusCode::NO_CONTENT } else { StatusCode::CREATED }.into_response(),
    })
}
