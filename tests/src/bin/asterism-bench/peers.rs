//! The stores that race: how each loads a file and serves it, on loopback.

use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::Outcome;
use crate::measure::once;

const GRAPH: &str = "urn:bench:graph";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Product {
    Asterism,
    Oxigraph,
    Virtuoso,
}

impl Product {
    fn program(self) -> PathBuf {
        match self {
            Self::Asterism => asterism_tests::program(),
            Self::Oxigraph => "oxigraph".into(),
            Self::Virtuoso => "virtuoso-t".into(),
        }
    }

    pub fn installed() -> Vec<Self> {
        let path = std::env::var_os("PATH").unwrap_or_default();
        let is_installed = |product: &Self| {
            std::env::split_paths(&path).any(|folder| folder.join(product.program()).is_file())
        };
        [Self::Asterism, Self::Oxigraph, Self::Virtuoso].into_iter().filter(is_installed).collect()
    }
}

/// One store in a folder of its own. Its server is stopped when it is dropped.
pub struct Peer {
    product: Product,
    folder: tempfile::TempDir,
    /// For HTTP, and for Virtuoso's SQL.
    ports: [u16; 2],
    server: Option<Child>,
}

fn size_of(path: &Path) -> u64 {
    let entries = std::fs::read_dir(path).into_iter().flatten().flatten();
    entries
        .filter_map(|entry| {
            Some(if entry.path().is_dir() {
                size_of(&entry.path())
            } else {
                entry.metadata().ok()?.len()
            })
        })
        .sum()
}

fn finish(command: &mut Command) -> Outcome {
    if command.status()?.success() { Ok(()) } else { Err(format!("{command:?} failed").into()) }
}

impl Peer {
    pub fn new(product: Product) -> Outcome<Self> {
        let [http, sql] = [TcpListener::bind("127.0.0.1:0")?, TcpListener::bind("127.0.0.1:0")?];
        Ok(Self {
            product,
            folder: tempfile::tempdir()?,
            ports: [http.local_addr()?.port(), sql.local_addr()?.port()],
            server: None,
        })
    }

    fn command(&self, program: impl AsRef<Path>, arguments: &[&str]) -> Command {
        let mut command = Command::new(program.as_ref());
        command
            .current_dir(&self.folder)
            .args(arguments)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        command
    }

    fn own(&self, arguments: &[&str]) -> Command {
        self.command(self.product.program(), arguments)
    }

    fn sql(&self, statements: &str) -> Outcome {
        finish(&mut self.command(
            "isql-vt",
            &[
                &format!("127.0.0.1:{}", self.ports[1]),
                "dba",
                "dba",
                &format!("exec={statements}; checkpoint;"),
            ],
        ))
    }

    /// Gives it about 5 GiB of buffers and every core, and lifts its cap on rows.
    fn configure_virtuoso(&self, data: &Path) -> Outcome {
        let ([http, sql], cores) = (self.ports, std::thread::available_parallelism()?);
        let sections = [
            "[Database]\nDatabaseFile = store.db\nTransactionFile = store.trx\nErrorLogFile = store.log".to_owned(),
            format!("[Parameters]\nServerPort = 127.0.0.1:{sql}\nDisableUnixSocket = 1\nDirsAllowed = {}", data.display()),
            format!("NumberOfBuffers = 660000\nMaxDirtyBuffers = 495000\nMaxQueryMem = 4G\nThreadsPerQuery = {cores}\nAsyncQueueMaxThreads = {cores}"),
            format!("[HTTPServer]\nServerPort = 127.0.0.1:{http}\nServerThreads = 4\nMaxKeepAlives = 4\n[SPARQL]\nResultSetMaxRows = 2000000000\n"),
        ];
        Ok(std::fs::write(self.folder.path().join("virtuoso.ini"), sections.join("\n"))?)
    }

    /// Loads an N-Triples file, and returns the milliseconds and the bytes that it took. Neither
    /// counts Virtuoso's start or its text index.
    pub fn load(&mut self, file: &Path, needs_text: bool) -> Outcome<(f64, u64)> {
        let folder = file.parent().ok_or("the data is in no folder")?;
        if self.product == Product::Virtuoso {
            self.configure_virtuoso(folder)?;
            self.start()?;
        }
        let quoted = |path: &Path| path.to_string_lossy().replace('\\', "\\\\").replace('\'', "''");
        let ((), time) = once(|| match self.product {
            Product::Asterism => finish(self.own(&["load", "db"]).arg(file)),
            Product::Oxigraph => {
                finish(self.own(&["load", "--location", "db", "--file"]).arg(file))
                    .and_then(|()| finish(&mut self.own(&["optimize", "--location", "db"])))
            }
            Product::Virtuoso => {
                self.sql(&format!("ld_add('{}', '{GRAPH}'); rdf_loader_run()", quoted(file)))
            }
        })?;
        let bytes = size_of(self.folder.path());
        if self.product == Product::Virtuoso && needs_text {
            self.sql("DB.DBA.RDF_OBJ_FT_RULE_ADD(null, null, 'All'); DB.DBA.VT_INC_INDEX_DB_DBA_RDF_OBJ()")?;
        }
        Ok((time, bytes))
    }

    /// Starts its server afresh.
    pub fn start(&mut self) -> Outcome {
        self.stop();
        let address = format!("127.0.0.1:{}", self.ports[0]);
        let mut command = match self.product {
            Product::Asterism => self.own(&["serve", "db", "--bind", &address]),
            Product::Oxigraph => {
                self.own(&["serve-read-only", "--location", "db", "--bind", &address])
            }
            Product::Virtuoso => self.own(&["+foreground"]),
        };
        let server = self.server.insert(command.spawn()?);
        let ports = &self.ports[..if self.product == Product::Virtuoso { 2 } else { 1 }];
        while ports.iter().any(|port| TcpStream::connect(("127.0.0.1", *port)).is_err()) {
            if server.try_wait()?.is_some() {
                return Err(format!("{:?} did not start", self.product).into());
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        Ok(())
    }

    fn stop(&mut self) {
        let _ = self.server.take().map(|mut server| server.kill().and_then(|()| server.wait()));
    }

    /// The whole answer to a query, on a new connection.
    pub fn ask(
        &self,
        query: &str,
        accept: &str,
        limit: Duration,
        mut out: impl std::io::Write,
    ) -> Outcome {
        // With a limit on the whole request, the client would start a thread for each.
        let agent = ureq::Agent::config_builder()
            .proxy(None)
            .timeout_recv_response(Some(limit))
            .timeout_recv_body(Some(limit))
            .build()
            .new_agent();
        let url = format!(
            "http://127.0.0.1:{}/{}",
            self.ports[0],
            if self.product == Product::Oxigraph { "query" } else { "sparql" }
        );
        let graph = (self.product == Product::Virtuoso).then_some(("default-graph-uri", GRAPH));
        let response = agent
            .post(url)
            .header("Accept", accept)
            .send_form([("query", query)].into_iter().chain(graph))?;
        Ok(std::io::copy(
            &mut std::io::BufReader::with_capacity(1 << 17, response.into_body().into_reader()),
            &mut out,
        )
        .map(drop)?)
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        self.stop();
    }
}
