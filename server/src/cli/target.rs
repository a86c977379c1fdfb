//! The store that a command works on: a folder, or a server.

use std::io::Read;
use std::path::Path;

use asterism::{Access, Error, Limits, Result, Store, StoreOptions};
use serde_json::Value;
use ureq::http::Response;

use super::progress::Bar;
use crate::api::params::parse_size;
use crate::api::{self, Call, Kind, Params};
use crate::fetch::{AllowedHost, fetcher};

pub enum Target {
    Local(Store),
    Remote(Remote),
}

impl Target {
    /// `params` are those of the coming call; a write fits its cache inside their budget.
    pub fn open(
        location: &Path,
        access: Access,
        hosts: &[AllowedHost],
        params: &Params,
    ) -> Result<Self> {
        if let Some(url) = location
            .to_str()
            .filter(|text| text.starts_with("http://") || text.starts_with("https://"))
        {
            let config = ureq::Agent::config_builder()
                .http_status_as_error(false)
                .max_redirects(0)
                .proxy(None);
            let base = url.trim_end_matches('/').trim_end_matches("/sparql").to_owned();
            return Ok(Self::Remote(Remote { base, agent: config.build().new_agent() }));
        }
        let address = location.to_str().and_then(|text| text.rsplit_once(':'));
        if address.is_some_and(|(host, port)| !host.contains('/') && port.parse::<u16>().is_ok())
            && !location.exists()
        {
            let name = location.display();
            return Err(Error::Invalid(format!(
                "write http://{name} for a server, or ./{name} for a folder"
            )));
        }
        let mut options = StoreOptions::default();
        let memory = params.clone().with("memory", parse_size)?;
        let share = if access == Access::Read {
            memory
        } else {
            Some(memory.unwrap_or(Limits::default().memory) / 8)
        };
        options.cache = options.cache.min(share.unwrap_or(usize::MAX));
        (options.access, options.fetcher) = (access, fetcher(hosts.to_vec(), true));
        Store::open_with(location, &options).map(Self::Local)
    }

    /// Opens the store as the verb needs, and runs it.
    pub fn run(
        location: &Path,
        hosts: &[AllowedHost],
        name: &str,
        params: Params,
    ) -> Result<Value> {
        let verb =
            api::verb(name).ok_or_else(|| Error::Invalid(format!("there is no verb {name}")))?;
        let writes = matches!(verb.kind, Kind::Update | Kind::Change);
        match Self::open(
            location,
            if writes { Access::Write } else { Access::Read },
            hosts,
            &params,
        )? {
            Self::Local(store) if writes => writing(store, params, verb.run),
            Self::Local(store) => (verb.run)(local_call(store, params)),
            Self::Remote(remote) => remote.call(name, &params),
        }
    }
}

/// A call that only its own parameters limit.
pub fn local_call(store: Store, mut params: Params) -> Call {
    let mut limits = Limits::default();
    if let Some(memory) = params.all("memory").pop() {
        limits.memory = parse_size(&memory).unwrap_or(limits.memory);
    }
    Call { store, params, limits, progress: Default::default() }
}

/// Runs a change with a progress bar. Ctrl-C cancels it, which cleans up; a second one kills.
pub fn writing(
    store: Store,
    params: Params,
    run: impl FnOnce(Call) -> Result<Value>,
) -> Result<Value> {
    use signal_hook::consts::{SIGINT, SIGTERM};
    let (mut call, bar) = (local_call(store, params), Bar::new());
    call.progress = bar.handler();
    let (mut signals, cancel) =
        (signal_hook::iterator::Signals::new([SIGINT, SIGTERM])?, call.limits.cancel.clone());
    std::thread::spawn(move || {
        for signal in signals.forever() {
            if cancel.is_cancelled() {
                // The store is safe however the process ends.
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
            cancel.cancel();
        }
    });
    run(call)
}

pub struct Remote {
    base: String,
    agent: ureq::Agent,
}

impl Remote {
    fn request(&self, path: &str) -> ureq::RequestBuilder<ureq::typestate::WithBody> {
        let request = self.agent.post(format!("{}{path}", self.base));
        match std::env::var("ASTERISM_TOKEN") {
            Ok(token) => request.header("Authorization", format!("Bearer {}", token.trim())),
            Err(_) => request,
        }
    }

    fn checked(
        &self,
        sent: Result<Response<ureq::Body>, ureq::Error>,
    ) -> Result<Response<ureq::Body>> {
        let response =
            sent.map_err(|error| Error::Remote(format!("no answer from {}: {error}", self.base)))?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        let text = std::io::read_to_string(response.into_body().into_reader().take(4096))
            .unwrap_or_default();
        let json = serde_json::from_str::<Value>(&text).unwrap_or_default();
        Err(Error::Remote(format!(
            "{} (HTTP {})",
            json["error"].as_str().unwrap_or(text.trim()),
            status.as_u16()
        )))
    }

    /// Sends the parameters as a form.
    pub fn post(&self, path: &str, params: &Params, accept: &str) -> Result<Response<ureq::Body>> {
        let form = params.0.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        self.checked(self.request(path).header("Accept", accept).send_form(form))
    }

    fn json(&self, response: Response<ureq::Body>) -> Result<Value> {
        let body = std::io::BufReader::new(response.into_body().into_reader());
        serde_json::from_reader(body).map_err(|error| {
            Error::Remote(format!("the answer of {} cannot be read: {error}", self.base))
        })
    }

    pub fn call(&self, verb: &str, params: &Params) -> Result<Value> {
        self.json(self.post(&format!("/api/{verb}"), params, "application/json")?)
    }

    /// Streams a file to a verb that takes one.
    pub fn upload(&self, verb: &str, params: &Params, mut body: impl Read) -> Result<Value> {
        let request = self
            .request(&format!("/api/{verb}"))
            .query_pairs(params.0.iter().map(|(name, value)| (name, value)));
        let request =
            request.content_type("application/octet-stream").header("Expect", "100-continue");
        self.json(self.checked(request.send(ureq::SendBody::from_reader(&mut body)))?)
    }
}
