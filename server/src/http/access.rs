//! Who may read, and who may write.

use std::net::IpAddr;

use asterism::{Error, Result};
use axum::extract::Request;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use subtle::ConstantTimeEq;

use super::body::text_of;
use super::failure::{Failure, Outcome};
use super::{Options, State};

pub struct Policy {
    token: Option<String>,
    is_loopback: bool,
    is_private: bool,
    allows_updates: bool,
    names: Vec<String>,
    origins: Vec<String>,
}

fn forbidden(message: impl Into<String>) -> Failure {
    Failure::new(StatusCode::FORBIDDEN, message)
}

impl Policy {
    pub fn new(options: &Options, address: IpAddr) -> Result<Self> {
        let token = match &options.token_file {
            Some(path) => Some(
                std::fs::read_to_string(path)
                    .map_err(|error| Error::Invalid(format!("{}: {error}", path.display())))?,
            ),
            None => std::env::var("ASTERISM_TOKEN").ok().filter(|token| !token.is_empty()),
        };
        let (token, is_loopback) =
            (token.map(|token| token.trim().to_owned()), address.to_canonical().is_loopback());
        let how = "set ASTERISM_TOKEN, or give --token-file";
        match &token {
            Some(token)
                if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) =>
            {
                Err(Error::Invalid("the token must be one word of printable ASCII".into()))
            }
            None if options.private => {
                Err(Error::Invalid(format!("--private needs a token; {how}")))
            }
            None if options.allow_updates && !is_loopback => {
                Err(Error::Invalid(format!("--allow-updates on {address} needs a token; {how}")))
            }
            _ => Ok(Self {
                token,
                is_loopback,
                is_private: options.private,
                allows_updates: options.allow_updates,
                names: options.server_name.clone(),
                origins: options.cors.clone(),
            }),
        }
    }

    fn check_token(&self, headers: &HeaderMap) -> Outcome<()> {
        let Some(token) = &self.token else { return Ok(()) };
        let given = text_of(headers, header::AUTHORIZATION).and_then(|value| value.split_once(' '));
        match given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) {
            Some((_, given)) if bool::from(given.trim().as_bytes().ct_eq(token.as_bytes())) => {
                Ok(())
            }
            given => {
                let message = if given.is_some() {
                    "the bearer token is wrong"
                } else {
                    "this needs the server's bearer token"
                };
                Err(Failure::new(StatusCode::UNAUTHORIZED, message)
                    .with(header::WWW_AUTHENTICATE, "Bearer"))
            }
        }
    }

    /// A name that someone else controls can be pointed at loopback, and their page could then read us.
    fn check_host(&self, headers: &HeaderMap) -> Outcome<()> {
        let Some(host) = headers.get(header::HOST).filter(|_| self.is_loopback) else {
            return Ok(());
        };
        let is_own = Authority::try_from(host.as_bytes()).is_ok_and(|authority| {
            let (name, is) =
                (authority.host(), |known: &str| authority.host().eq_ignore_ascii_case(known));
            let is_loopback = name
                .trim_matches(['[', ']'])
                .parse::<IpAddr>()
                .is_ok_and(|address| address.to_canonical().is_loopback());
            !authority.as_str().contains('@')
                && (is_loopback
                    || is("localhost")
                    || self.names.iter().any(|known| is(known) || known == authority.as_str()))
        });
        if is_own {
            Ok(())
        } else {
            Err(forbidden(
                "this server does not answer to that Host; the operator can allow it with --server-name",
            ))
        }
    }

    /// For what only the operator's own programs and pages should start.
    pub fn check_operator(&self, headers: &HeaderMap) -> Outcome<()> {
        if let Some(origin) =
            headers.get(header::ORIGIN).map(|origin| origin.to_str().unwrap_or_default())
        {
            let is_own = origin
                .split_once("://")
                .is_some_and(|(_, host)| Some(host) == text_of(headers, header::HOST));
            if !is_own && !self.origins.iter().any(|allowed| allowed == origin && allowed != "*") {
                return Err(forbidden(
                    "another site's page may not do this; the operator can allow its origin with --cors",
                ));
            }
        }
        self.check_token(headers)
    }

    pub fn check_write(&self, headers: &HeaderMap) -> Outcome<()> {
        if !self.allows_updates {
            return Err(forbidden(
                "this server is read-only; it takes writes when started with --allow-updates",
            ));
        }
        self.check_operator(headers)
    }
}

pub async fn admit(server: State, request: Request, next: Next) -> Outcome {
    server.policy.check_host(request.headers())?;
    let path = request.uri().path();
    // These say nothing of the data, and the page must load before it can ask for the token.
    if server.policy.is_private && !(path == "/" || path == "/health" || path.starts_with("/web/"))
    {
        server.policy.check_token(request.headers())?;
    }
    let mut response = next.run(request).await;
    response
        .headers_mut()
        .insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    // Data that a browser opens as a document runs nothing.
    response
        .headers_mut()
        .entry(header::CONTENT_SECURITY_POLICY)
        .or_insert(HeaderValue::from_static("default-src 'none'; frame-ancestors 'none'"));
    Ok(response)
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[derive(Parser)]
    struct Command {
        #[command(flatten)]
        options: Options,
    }

    /// Nothing listens here: the policy is made from an address alone.
    #[test]
    fn updates_beyond_loopback_need_a_token() {
        let refusal = |flags: &[&str], address: &str| {
            let options = Command::parse_from([&["serve"], flags].concat()).options;
            Policy::new(&options, address.parse().unwrap()).err().map(|error| error.to_string())
        };
        let token = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&token, "secret\n").unwrap();
        for address in ["0.0.0.0", "::", "192.0.2.1"] {
            assert!(refusal(&["--allow-updates"], address).unwrap().contains("needs a token"));
            assert_eq!(
                refusal(
                    &["--allow-updates", "--token-file", token.path().to_str().unwrap()],
                    address
                ),
                None
            );
            assert_eq!(refusal(&[], address), None);
        }
        for address in ["127.0.0.1", "::1", "::ffff:127.0.0.1"] {
            assert_eq!(refusal(&["--allow-updates"], address), None);
        }
    }
}
