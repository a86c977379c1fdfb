//! Where the server's log goes, and in what form.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use super::options::LogFormat;

/// The log's thread rests this long whenever it has caught up. Lines that come meanwhile need not
/// wake it, which would take a core from the request that is being answered.
const REST: Duration = Duration::from_millis(10);

struct Unhurried(io::Stderr);

impl Write for Unhurried {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        std::thread::sleep(REST);
        Ok(())
    }
}

/// Logs go through a queue of their own, so a stalled reader of them stalls no request.
pub fn start(format: Option<LogFormat>) -> tracing_appender::non_blocking::WorkerGuard {
    let (writer, flushing) = tracing_appender::non_blocking::NonBlockingBuilder::default()
        .buffered_lines_limit(8192)
        .finish(Unhurried(io::stderr()));
    let log = tracing_subscriber::fmt()
        .with_writer(writer)
        .with_target(false)
        .with_max_level(tracing::Level::INFO);
    match format.unwrap_or(if io::stderr().is_terminal() {
        LogFormat::Text
    } else {
        LogFormat::Json
    }) {
        LogFormat::Text => log.init(),
        LogFormat::Json => log.json().flatten_event(true).init(),
        LogFormat::Off => {}
    }
    flushing
}
