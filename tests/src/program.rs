//! Running the `asterism` program, and talking to a server that it starts on loopback.

use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::thread::JoinHandle;

use serde_json::Value;
use ureq::http::{HeaderMap, Request};

/// The `asterism` program, which Cargo builds beside the running test or benchmark.
pub fn program() -> PathBuf {
    let own = std::env::current_exe().expect("the running program has a path");
    let found = own
        .ancestors()
        .skip(1)
        .take(2)
        .map(|folder| folder.join("asterism"))
        .find(|path| path.is_file());
    found.expect("`asterism` is not built; run `cargo build --workspace` first")
}

/// The program with these arguments, to be run in `folder`.
pub fn command(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(program());
    command.current_dir(folder).args(arguments).env_remove("ASTERISM_TOKEN").stdin(Stdio::null());
    command
}

/// Runs the program in `folder`, and returns its exit status, its output and its messages.
pub fn asterism(folder: &Path, arguments: &[&str]) -> (i32, String, String) {
    let Output { status, stdout, stderr } =
        command(folder, arguments).output().expect("the program starts");
    let [out, messages] =
        [stdout, stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    (status.code().unwrap_or(-1), out, messages)
}

/// Runs a Bash script in `folder`, with the program on its path.
pub fn shell(folder: &Path, script: &str) -> Output {
    let own = program().parent().map(Path::to_owned);
    let others = std::env::var_os("PATH").unwrap_or_default();
    let path = std::env::join_paths(own.into_iter().chain(std::env::split_paths(&others)))
        .expect("a path");
    let mut shell = Command::new("bash");
    shell
        .args(["-euo", "pipefail", "-c", script])
        .current_dir(folder)
        .env("PATH", path)
        .env("no_proxy", "*");
    shell.output().expect("bash starts")
}

/// The output of a run that must succeed.
pub fn succeed(folder: &Path, arguments: &[&str]) -> String {
    let (status, out, messages) = asterism(folder, arguments);
    assert_eq!(status, 0, "{arguments:?}: {messages}");
    out
}

/// A server process, which is killed when this is dropped.
pub struct Server {
    /// Where it listens.
    pub url: String,
    child: Child,
    log: Option<JoinHandle<String>>,
    agent: ureq::Agent,
}

/// What a server answered.
#[derive(Debug)]
pub struct Answer {
    /// The status.
    pub status: u16,
    /// The headers.
    pub headers: HeaderMap,
    /// The body.
    pub text: String,
}

impl Answer {
    /// The body as JSON.
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    /// One header, or nothing.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
    }
}

impl Server {
    /// Serves the store `db` in `folder`, on a free port.
    pub fn start(folder: &Path, options: &[&str]) -> Self {
        let mut command = command(folder, &["serve", "db", "--bind", "127.0.0.1:0"]);
        command.args(options);
        Self::of(command)
    }

    /// Runs a command that serves.
    pub fn of(mut command: Command) -> Self {
        let mut child = command.stderr(Stdio::piped()).spawn().expect("the program starts");
        let (mut log, mut line) =
            (BufReader::new(child.stderr.take().expect("a pipe")), String::new());
        log.read_line(&mut line).expect("a line of the log");
        let url = serde_json::from_str::<Value>(&line)
            .ok()
            .and_then(|entry| entry["url"].as_str().map(str::to_owned));
        let log = std::thread::spawn(move || {
            let start = std::io::read_to_string(log.by_ref().take(1 << 20)).unwrap_or_default();
            std::io::copy(&mut log, &mut std::io::sink()).map(|_| start).unwrap_or_default()
        });
        let config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .max_redirects(0)
            .max_idle_connections(128);
        let agent = config.max_idle_connections_per_host(128).build().new_agent();
        let server = Self { url: url.unwrap_or_default(), child, log: Some(log), agent };
        assert!(!server.url.is_empty(), "the server did not start: {line}");
        server
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Sends a request; an error if the connection fails or breaks.
    pub fn try_send(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Result<Answer, ureq::Error> {
        let request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let response = if matches!(method, "POST" | "PUT") {
            self.agent.run(request.body(body)?)
        } else {
            self.agent.run(request.body(())?)
        };
        let (parts, body) = response?.into_parts();
        let bytes = body.into_with_config().read_to_vec()?;
        let text = String::from_utf8(bytes)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
        Ok(Answer { status: parts.status.as_u16(), headers: parts.headers, text })
    }

    /// Sends a request.
    pub fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &str) -> Answer {
        self.try_send(method, path, headers, body.as_bytes())
            .unwrap_or_else(|error| panic!("{method} {path}: {error}"))
    }

    /// Gets a path with parameters.
    pub fn get(&self, path: &str, params: &[(&str, &str)]) -> Answer {
        self.send(
            "GET",
            &format!(
                "{path}?{}",
                form_urlencoded::Serializer::new(String::new()).extend_pairs(params).finish()
            ),
            &[],
            "",
        )
    }

    /// Sends a SPARQL query, and asks for TSV.
    pub fn query(&self, query: &str) -> Result<Answer, ureq::Error> {
        self.try_send(
            "POST",
            "/sparql",
            &[
                ("content-type", "application/sparql-query"),
                ("accept", "text/tab-separated-values"),
            ],
            query.as_bytes(),
        )
    }

    /// Sends a SPARQL update.
    pub fn update(&self, update: &str) -> Result<Answer, ureq::Error> {
        self.try_send(
            "POST",
            "/sparql",
            &[("content-type", "application/sparql-update")],
            update.as_bytes(),
        )
    }

    /// Sends a signal, such as `TERM`.
    pub fn signal(&self, name: &str) {
        crate::crashes::signal(self.id(), name);
    }

    /// Waits for the end, and returns the exit status and the start of the log.
    pub fn wait(mut self) -> (ExitStatus, String) {
        (
            self.child.wait().expect("the server ends"),
            self.log.take().and_then(|log| log.join().ok()).unwrap_or_default(),
        )
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
