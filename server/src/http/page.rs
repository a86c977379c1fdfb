//! The web page, whose files are built into the program.

use axum::http::{StatusCode, Uri, header};
use axum::response::IntoResponse;

use super::failure::{Failure, Outcome};

/// The page runs its own files and nothing else, and cannot turn text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'self'; frame-ancestors 'none'; require-trusted-types-for 'script'";

macro_rules! files {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../web/", $name)))),*] };
}

const FILES: &[(&str, &str)] = &files![
    "index.html",
    "style.css",
    "icon.svg",
    "app.js",
    "api.js",
    "dom.js",
    "terms.js",
    "draw.js",
    "examples.js",
    "combobox.js",
    "search.js",
    "sparql.js",
    "browse.js",
    "entity.js",
    "stats.js"
];

pub async fn file(uri: Uri) -> Outcome {
    let name = uri.path().strip_prefix("/web/").unwrap_or("index.html");
    let (_, text) = FILES
        .iter()
        .find(|(own, _)| *own == name)
        .ok_or_else(|| Failure::new(StatusCode::NOT_FOUND, "there is no such file"))?;
    let media_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    let headers = [
        (header::CONTENT_TYPE, media_type),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-cache"),
    ];
    Ok((headers, *text).into_response())
}
