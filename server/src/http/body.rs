//! Reading requests, within their limits of size.

use std::fs::File;
use std::io::{Seek, Write};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::header::{self, AsHeaderName};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt};
use serde_json::Value;

use super::Server;
use super::failure::{Failure, Outcome};
use crate::api::Params;

/// The longest that a client may send or take nothing.
pub const PATIENCE: Duration = Duration::from_secs(60);
pub const FORM: &str = "application/x-www-form-urlencoded";

pub fn json(value: &Value) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], value.to_string()).into_response()
}

pub fn text_of(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// The request's media type, in lower case and without parameters.
pub fn media_type(headers: &HeaderMap) -> String {
    text_of(headers, header::CONTENT_TYPE)
        .and_then(|value| value.split(';').next())
        .unwrap_or_default()
        .trim()
        .to_ascii_lowercase()
}

/// The URL that the client reached the server by.
pub fn own_url(parts: &Parts) -> String {
    format!("http://{}", text_of(&parts.headers, header::HOST).unwrap_or("localhost"))
}

/// The parameters of a form or of a URL's query.
pub fn form(text: &str) -> Outcome<Params> {
    let decode = |text: &str| {
        let text = text.replace('+', " ");
        percent_encoding::percent_decode_str(&text)
            .decode_utf8()
            .map(String::from)
            .map_err(|_| Failure::bad_request("a parameter is not UTF-8"))
    };
    let pairs = text
        .split('&')
        .filter(|pair| !pair.is_empty())
        .map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    pairs
        .map(|(name, value)| Ok((decode(name)?, decode(value)?)))
        .collect::<Outcome<_>>()
        .map(Params)
}

pub fn url_params(parts: &Parts) -> Outcome<Params> {
    form(parts.uri.query().unwrap_or_default())
}

/// The body's pieces, while they come in time and stay within `limit`, which `option` sets.
fn pieces(
    parts: &Parts,
    body: Body,
    limit: usize,
    option: &'static str,
) -> Outcome<impl Stream<Item = Outcome<Bytes>> + Send + Unpin + use<>> {
    let too_large = move || {
        Failure::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the body is larger than the limit of {limit} bytes, which {option} sets"),
        )
    };
    if text_of(&parts.headers, header::CONTENT_LENGTH)
        .and_then(|length| length.parse::<usize>().ok())
        > Some(limit)
    {
        return Err(too_large());
    }
    Ok(Box::pin(futures_util::stream::try_unfold(
        (body.into_data_stream(), limit),
        move |(mut body, left)| async move {
            let next = tokio::time::timeout(PATIENCE, body.next()).await.map_err(|_| {
                Failure::new(StatusCode::REQUEST_TIMEOUT, "the body stopped coming")
            })?;
            let Some(piece) = next
                .transpose()
                .map_err(|error| Failure::bad_request(format!("the body broke off: {error}")))?
            else {
                return Ok(None);
            };
            let left = left.checked_sub(piece.len()).ok_or_else(too_large)?;
            Ok(Some((piece, (body, left))))
        },
    )))
}

pub async fn text(server: &Server, parts: &Parts, body: Body) -> Outcome<String> {
    let declared =
        text_of(&parts.headers, header::CONTENT_TYPE).unwrap_or_default().to_ascii_lowercase();
    let charset = declared
        .split_once("charset=")
        .and_then(|(_, rest)| rest.split(';').next())
        .map(|charset| charset.trim_matches(['"', ' ']));
    let (mut pieces, mut bytes) =
        (pieces(parts, body, server.options.max_body, "--max-body")?, Vec::new());
    while let Some(piece) = pieces.next().await {
        bytes.extend_from_slice(&piece?);
    }
    // Some clients declare Latin-1 for a form, which is ASCII.
    if charset.is_some_and(|charset| {
        !charset.replace('-', "").eq("utf8") && (charset.starts_with("utf") || !bytes.is_ascii())
    }) {
        return Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "the body must be UTF-8"));
    }
    String::from_utf8(bytes).map_err(|_| Failure::bad_request("the body is not UTF-8"))
}

/// A file that has been uploaded.
pub struct Uploaded {
    pub name: Option<String>,
    pub media_type: String,
    pub file: File,
}

async fn spool(
    server: &Server,
    mut pieces: impl Stream<Item = Outcome<Bytes>> + Unpin,
) -> Outcome<File> {
    let mut file = tempfile::tempfile_in(server.store.path())?;
    while let Some(piece) = pieces.next().await {
        let piece = piece?;
        tokio::task::block_in_place(|| file.write_all(&piece))?;
    }
    file.rewind()?;
    Ok(file)
}

/// The body, or each of its parts, in a temporary file: a slow upload must not hold the writer's lock.
pub async fn files(server: &Server, parts: &Parts, body: Body) -> Outcome<Vec<Uploaded>> {
    const MOST_PARTS: usize = 256;
    let (pieces, media_type) = (
        pieces(parts, body, server.options.max_upload, "--max-upload")?,
        media_type(&parts.headers),
    );
    if media_type != "multipart/form-data" {
        return Ok(vec![Uploaded { name: None, media_type, file: spool(server, pieces).await? }]);
    }
    let malformed = |error: multer::Error| match error {
        multer::Error::StreamReadFailed(cause) => cause
            .downcast::<Failure>()
            .map_or_else(|other| Failure::bad_request(other.to_string()), |failure| *failure),
        other => Failure::bad_request(format!("the form cannot be read: {other}")),
    };
    let boundary =
        multer::parse_boundary(text_of(&parts.headers, header::CONTENT_TYPE).unwrap_or_default())
            .map_err(malformed)?;
    // The parser takes all that its stream has ready, so it is handed one piece at a time. The
    // empty one keeps the end from coming with the last, which it would take for a cut.
    let paced = pieces.chain(futures_util::stream::iter([Ok(Bytes::new())])).then(|piece| async {
        tokio::task::yield_now().await;
        piece
    });
    let (mut form, mut files) = (multer::Multipart::new(paced, boundary), Vec::new());
    while let Some(field) = form.next_field().await.map_err(malformed)? {
        if files.len() == MOST_PARTS {
            return Err(Failure::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("the form has more than the limit of {MOST_PARTS} parts"),
            ));
        }
        let (name, media_type) =
            (field.file_name().map(str::to_owned), self::media_type(field.headers()));
        files.push(Uploaded {
            name,
            media_type,
            file: spool(server, field.map(|piece| piece.map_err(malformed))).await?,
        });
    }
    Ok(files)
}
