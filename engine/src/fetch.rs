//! The one door to files and hosts that a query or a document names.

use std::fmt;
use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use crate::{Error, Result};

/// What `LOAD`, `SERVICE` or a JSON-LD context asks for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FetchRequest<'a> {
    /// The URL, as the query or the document gave it. Do not trust it.
    pub url: &'a str,
    /// The media types that can be read, as an `Accept` header.
    pub accept: &'a str,
    /// A SPARQL query to send there, for `SERVICE`.
    pub query: Option<&'a str>,
    /// The time that the operation has left.
    pub timeout: Option<Duration>,
}

/// The answer to a [`FetchRequest`].
#[non_exhaustive]
pub struct Fetched {
    /// Its media type, if it has one.
    pub media_type: Option<String>,
    /// Its bytes.
    pub body: Box<dyn Read + Send>,
}

impl Fetched {
    /// An answer.
    pub fn new(media_type: Option<String>, body: impl Read + Send + 'static) -> Self {
        Self { media_type, body: Box::new(body) }
    }
}

type Handler = dyn Fn(FetchRequest<'_>) -> Result<Fetched> + Send + Sync;

/// Fetches URLs. The default refuses them all, so a store reaches no file and no network unless
/// the program supplies the means.
#[derive(Clone, Default)]
pub struct Fetcher(Option<Arc<Handler>>);

impl Fetcher {
    /// Lets `handler` decide what is allowed, and fetch it.
    pub fn new(
        handler: impl Fn(FetchRequest<'_>) -> Result<Fetched> + Send + Sync + 'static,
    ) -> Self {
        Self(Some(Arc::new(handler)))
    }

    pub(crate) fn fetch(&self, request: FetchRequest<'_>) -> Result<Fetched> {
        let refused = || Error::Refused(format!("fetching <{}> is not allowed", request.url));
        self.0.as_ref().ok_or_else(refused)?(request)
    }
}

impl fmt::Debug for Fetcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Fetcher")
    }
}
