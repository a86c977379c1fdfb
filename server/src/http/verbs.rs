//! The JSON API. Parameters come in the URL, as a form, or as a JSON object.

use axum::body::Body;
use axum::extract::{Path, Request};
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};

use super::failure::{Failure, Outcome};
use super::work::Sink;
use super::{Server, State, body, negotiate};
use crate::api::sparql::Format;
use crate::api::{self, Call, Kind, Params, admin};

async fn params(server: &Server, parts: &Parts, body: Body) -> Outcome<Params> {
    let (mut params, text) = (body::url_params(parts)?, body::text(server, parts, body).await?);
    let more = match body::media_type(&parts.headers).as_str() {
        _ if text.is_empty() => Params::default(),
        // `curl -d` calls everything a form.
        body::FORM if !text.starts_with('{') => body::form(&text)?,
        "application/json" | body::FORM | "" => Params::of_json(
            &serde_json::from_str(&text)
                .map_err(|why| Failure::bad_request(format!("the body is not JSON: {why}")))?,
        )?,
        _ => {
            return Err(Failure::new(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                format!("the Content-Type must be application/json or {}", body::FORM),
            ));
        }
    };
    params.0.extend(more.0);
    Ok(params)
}

fn export(mut call: Call, sink: &mut Sink) -> Outcome<()> {
    let options = admin::export_options(&mut call)?;
    negotiate::describe(Format::Rdf(options.format), &mut sink.headers);
    Ok(call.store.export(sink, &options).map(drop)?)
}

/// A consistent copy of the store, as a tar archive.
fn backup(call: Call, sink: &mut Sink) -> Outcome<()> {
    call.params.finish()?;
    // Under this name, the next writer sweeps away a copy that a crash has left.
    let copy = tempfile::Builder::new()
        .prefix("generation-backup-")
        .tempdir_in(call.store.path())
        .or_else(|_| tempfile::tempdir())?;
    let mut options = asterism::BackupOptions::default();
    options.limits = call.limits;
    call.store.backup(&copy, &options)?;
    sink.headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/x-tar"));
    let mut archive = tar::Builder::new(sink);
    archive.append_dir_all(".", &copy)?;
    Ok(archive.finish()?)
}

pub async fn handle(server: State, Path(name): Path<String>, request: Request) -> Outcome {
    let (parts, body) = request.into_parts();
    let (verb, upload) = (api::verb(&name), admin::upload(&name));
    let kind = match (verb, upload, name.as_str()) {
        (Some(verb), ..) => verb.kind,
        (_, Some(_), _) => Kind::Change,
        (.., "export" | "backup") => Kind::Audit,
        _ => {
            return Err(Failure::new(
                StatusCode::NOT_FOUND,
                "there is no such verb; /api/openapi.json lists them",
            ));
        }
    };
    let is_read = kind == Kind::Query || name == "export";
    match parts.method {
        Method::POST | Method::GET | Method::HEAD if is_read => {}
        Method::POST if kind == Kind::Audit => server.policy.check_operator(&parts.headers)?,
        Method::POST => server.policy.check_write(&parts.headers)?,
        _ => return Err(Failure::wrong_method(if is_read { "GET, HEAD, POST" } else { "POST" })),
    }
    if let Some(upload) = upload {
        let mut params = body::url_params(&parts)?;
        let given = params.all("name").pop();
        let job = server.job(kind, params)?;
        let Ok([file]) = <[_; 1]>::try_from(body::files(&server, &parts, body).await?) else {
            return Err(Failure::bad_request("send one file"));
        };
        let name = given.or(file.name).unwrap_or_else(|| "the body".to_owned());
        return job
            .run(move |call| Ok(body::json(&upload(call, &name, Box::new(file.file))?)))
            .await;
    }
    let mut params = params(&server, &parts, body).await?;
    if matches!(name.as_str(), "rank" | "explain" | "update") {
        params.or("union_default_graph", server.options.union_default_graph);
    }
    let job = server.job(kind, params)?;
    match verb {
        Some(verb) => job.run(move |call| Ok(body::json(&(verb.run)(call)?))).await,
        None => job.stream(if name == "export" { export } else { backup }).await,
    }
}
