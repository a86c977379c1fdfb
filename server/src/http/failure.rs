//! Errors as HTTP answers.

use asterism::Error;
use axum::http::{HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde_json::json;

#[derive(Debug)]
pub struct Failure {
    status: StatusCode,
    message: String,
    position: Option<(u64, u64)>,
    header: Option<(HeaderName, &'static str)>,
}

pub type Outcome<T = Response> = Result<T, Failure>;

/// The cause of a failed request, for the log.
#[derive(Clone)]
pub struct Cause(pub String);

impl Failure {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, message: message.into(), position: None, header: None }
    }

    pub fn bad_request(message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    pub fn wrong_method(allowed: &'static str) -> Self {
        Self::new(StatusCode::METHOD_NOT_ALLOWED, format!("this takes {allowed}"))
            .with(axum::http::header::ALLOW, allowed)
    }

    pub fn with(self, name: HeaderName, value: &'static str) -> Self {
        Self { header: Some((name, value)), ..self }
    }

    pub fn message(&self) -> &str {
        &self.message
    }
}

impl std::fmt::Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Failure {}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match &error {
            Error::Syntax(_) | Error::Invalid(_) | Error::TooLarge(_) => StatusCode::BAD_REQUEST,
            Error::Refused(_) | Error::ReadOnly => StatusCode::FORBIDDEN,
            Error::OutOfMemory(_) => StatusCode::UNPROCESSABLE_ENTITY,
            Error::TimedOut(_) => StatusCode::GATEWAY_TIMEOUT,
            Error::Cancelled => StatusCode::SERVICE_UNAVAILABLE,
            Error::Remote(_) => StatusCode::BAD_GATEWAY,
            Error::Io(error) if error.kind() == std::io::ErrorKind::InvalidData => {
                StatusCode::BAD_REQUEST
            }
            Error::Io(error) if error.kind() == std::io::ErrorKind::StorageFull => {
                StatusCode::INSUFFICIENT_STORAGE
            }
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        let position = if let Error::Syntax(syntax) = &error { syntax.position } else { None };
        Self { position, ..Self::new(status, error.to_string()) }
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Error::Io(error).into()
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let mut body = json!({"error": self.message});
        if let Some((line, column)) = self.position {
            (body["line"], body["column"]) = (line.into(), column.into());
        }
        let mut response = (self.status, super::body::json(&body)).into_response();
        response
            .headers_mut()
            .extend(self.header.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response.extensions_mut().insert(Cause(self.message));
        response
    }
}
