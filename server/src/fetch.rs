//! What `LOAD`, `SERVICE` and JSON-LD contexts may reach: only the hosts that the operator lists,
//! at every redirect too, and local files only from the command line.

use std::fs::File;
use std::str::FromStr;
use std::time::Duration;

use asterism::{Error, FetchRequest, Fetched, Fetcher, Result};
use url::Url;

const MOST_REDIRECTS: usize = 5;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);

/// A host, and the one port that is allowed on it. Without a port, the scheme's own is.
#[derive(Clone, Debug)]
pub struct AllowedHost {
    host: String,
    port: Option<u16>,
}

impl FromStr for AllowedHost {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // A scheme with no port of its own, so that any port given is kept.
        let url = Url::parse(&format!("any://{text}"))
            .ok()
            .filter(|url| url.path().is_empty() && url.username().is_empty());
        let url = url.ok_or("give a host's name or address, and optionally :PORT")?;
        let host = url::Host::parse(url.host_str().unwrap_or_default())
            .map_err(|error| error.to_string())?;
        Ok(Self { host: host.to_string(), port: url.port() })
    }
}

impl AllowedHost {
    fn allows(&self, url: &Url) -> bool {
        let same_port = if self.port.is_some() {
            url.port_or_known_default() == self.port
        } else {
            url.port().is_none()
        };
        matches!(url.scheme(), "http" | "https") && url.host_str() == Some(&self.host) && same_port
    }
}

pub fn fetcher(hosts: Vec<AllowedHost>, files: bool) -> Fetcher {
    Fetcher::new(move |request| {
        let url = Url::parse(request.url).map_err(|error| {
            Error::Refused(format!("<{}> cannot be fetched: {error}", request.url))
        })?;
        match url.to_file_path() {
            Ok(path) if files && url.scheme() == "file" && request.query.is_none() => {
                let file = File::open(&path).map_err(|error| {
                    std::io::Error::new(error.kind(), format!("{}: {error}", path.display()))
                })?;
                Ok(Fetched::new(None, file))
            }
            _ => fetch(url, request, &hosts),
        }
    })
}

fn fetch(mut url: Url, request: FetchRequest<'_>, hosts: &[AllowedHost]) -> Result<Fetched> {
    // Redirects are followed here, so that each is checked; a proxy would make that check moot.
    let config =
        ureq::Agent::config_builder().max_redirects(0).proxy(None).http_status_as_error(false);
    let agent = config
        .timeout_connect(Some(CONNECT_TIMEOUT))
        .timeout_global(request.timeout)
        .build()
        .new_agent();
    for _ in 0..=MOST_REDIRECTS {
        if !hosts.iter().any(|host| host.allows(&url)) {
            let remedy = match (url.host_str(), url.port()) {
                (Some(host), None) => {
                    format!("; the operator can allow it with --allow-host {host}")
                }
                (Some(host), Some(port)) => {
                    format!("; the operator can allow it with --allow-host {host}:{port}")
                }
                (None, _) => String::new(),
            };
            return Err(Error::Refused(format!("fetching <{url}> is not allowed{remedy}")));
        }
        let sent = match request.query {
            Some(query) => agent
                .post(url.as_str())
                .header("Accept", request.accept)
                .send_form([("query", query)]),
            None => agent.get(url.as_str()).header("Accept", request.accept).call(),
        };
        let failed = |why: &dyn std::fmt::Display| Error::Remote(format!("<{url}> failed: {why}"));
        let response = sent.map_err(|error| failed(&error))?;
        let header = |name: &str| {
            response.headers().get(name).and_then(|value| value.to_str().ok()).map(str::to_owned)
        };
        match (response.status(), header("location")) {
            (status, _) if status.is_success() => {
                return Ok(Fetched::new(
                    header("content-type"),
                    response.into_body().into_reader(),
                ));
            }
            (status, Some(location)) if status.is_redirection() => {
                url = url.join(&location).map_err(|error| failed(&error))?
            }
            (status, _) => return Err(failed(&status)),
        }
    }
    Err(Error::Remote(format!("<{}> redirects more than {MOST_REDIRECTS} times", request.url)))
}
