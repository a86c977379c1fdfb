//! Running requests off the network threads, a bounded number at a time.

use std::io::{self, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use asterism::{CancelHandle, Limits};
use axum::body::{Body, Bytes};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use futures_util::StreamExt;
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::JoinHandle;

use super::body::PATIENCE;
use super::failure::{Failure, Outcome};
use super::{Options, Server};
use crate::api::{Call, Kind, Params};

/// An answer is held back until it is this long, so that most failures get a proper status.
const PIECE: usize = 128 << 10;

pub struct Pool {
    /// Places for requests that run or wait.
    places: Arc<Semaphore>,
    readers: Arc<Semaphore>,
    /// Writers, and passes over the whole store, each wait in a line of their own and hold up no query.
    writer: Arc<Semaphore>,
    auditors: Arc<Semaphore>,
    workers: usize,
    capacity: usize,
}

/// Cancels the work when the request, or its answer's body, is dropped: the client has left.
struct Attended(CancelHandle);

impl Drop for Attended {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl Pool {
    pub fn new(options: &Options) -> Self {
        let workers = options.workers.map_or_else(
            || (2 * std::thread::available_parallelism().map_or(1, usize::from)).max(4),
            usize::from,
        );
        let capacity = workers + usize::from(options.queue);
        let [places, readers, writer, auditors] =
            [capacity, workers, 1, 2].map(|permits| Arc::new(Semaphore::new(permits)));
        Self { places, readers, writer, auditors, workers, capacity }
    }

    /// Enough threads for all that may run, and for the uploads being written.
    pub fn threads(&self) -> usize {
        self.workers + 64
    }

    /// The requests that run or wait.
    pub fn load(&self) -> usize {
        self.capacity - self.places.available_permits()
    }

    pub fn admit(&self) -> Outcome<OwnedSemaphorePermit> {
        let busy = |_| {
            Failure::new(StatusCode::SERVICE_UNAVAILABLE, "the server is busy; try again shortly")
                .with(header::RETRY_AFTER, "1")
        };
        self.places.clone().try_acquire_owned().map_err(busy)
    }
}

/// A request that has a place in the queue.
pub struct Job {
    place: OwnedSemaphorePermit,
    line: Arc<Semaphore>,
    call: Call,
}

impl Server {
    pub fn job(&self, kind: Kind, params: Params) -> Outcome<Job> {
        let mut limits = Limits::default();
        limits.timeout = matches!(kind, Kind::Query | Kind::Update).then_some(self.options.timeout);
        limits.memory = self.options.memory;
        let line = match kind {
            Kind::Query => &self.pool.readers,
            Kind::Audit => &self.pool.auditors,
            Kind::Update | Kind::Change => &self.pool.writer,
        };
        Ok(Job {
            place: self.pool.admit()?,
            line: line.clone(),
            call: Call { store: self.store.clone(), params, limits, progress: Default::default() },
        })
    }
}

fn crashed() -> Failure {
    Failure::new(
        StatusCode::INTERNAL_SERVER_ERROR,
        "the request failed unexpectedly; the server's log has the cause",
    )
}

/// The part of an answer that has not been sent.
pub struct Sink {
    pub headers: HeaderMap,
    held: Vec<u8>,
    pieces: mpsc::Sender<(HeaderMap, Bytes)>,
    deadline: Option<Instant>,
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.held.len() >= PIECE {
            let piece = (
                std::mem::take(&mut self.headers),
                std::mem::replace(&mut self.held, Vec::with_capacity(2 * PIECE)).into(),
            );
            let patience = self.deadline.map_or(PATIENCE, |deadline| {
                deadline
                    .saturating_duration_since(Instant::now())
                    .clamp(Duration::from_secs(1), PATIENCE)
            });
            let sent = match self.pieces.try_send(piece) {
                Err(mpsc::error::TrySendError::Full(piece)) => {
                    Handle::current().block_on(self.pieces.send_timeout(piece, patience)).is_ok()
                }
                sent => sent.is_ok(),
            };
            if !sent {
                return Err(io::Error::new(
                    io::ErrorKind::BrokenPipe,
                    "the client stopped reading",
                ));
            }
        }
        self.held.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Job {
    async fn start<T: Send + 'static>(
        self,
        work: impl FnOnce(Call) -> Outcome<T> + Send + 'static,
    ) -> Outcome<(JoinHandle<Outcome<T>>, Attended)> {
        let (turn, attended) = (
            self.line.acquire_owned().await.map_err(|_| crashed())?,
            Attended(self.call.limits.cancel.clone()),
        );
        let running = tokio::task::spawn_blocking(move || {
            let _held = (self.place, turn);
            work(self.call)
        });
        Ok((running, attended))
    }

    pub async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce(Call) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let (running, _attended) = self.start(work).await?;
        running.await.map_err(|_| crashed())?
    }

    /// Sends what `work` writes as it is written. If it fails once some has gone, the connection is
    /// broken, so the answer cannot pass for whole.
    pub async fn stream(
        self,
        work: impl FnOnce(Call, &mut Sink) -> Outcome<()> + Send + 'static,
    ) -> Outcome {
        let (pieces, mut received) = mpsc::channel(4);
        let (running, attended) = self
            .start(move |call| {
                let deadline =
                    call.limits.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
                let mut sink =
                    Sink { headers: HeaderMap::new(), held: Vec::new(), pieces, deadline };
                work(call, &mut sink).map(|()| (sink.headers, Bytes::from(sink.held)))
            })
            .await?;
        let Some((headers, first)) = received.recv().await else {
            return Ok(running.await.map_err(|_| crashed())??.into_response());
        };
        let middle = futures_util::stream::poll_fn(move |context| received.poll_recv(context))
            .map(|(_, piece)| Ok(piece));
        let last = futures_util::stream::once(async move {
            let _attended = attended;
            let outcome = running.await.unwrap_or_else(|_| Err(crashed()));
            outcome.map(|(_, rest)| rest).inspect_err(|failure| {
                tracing::warn!(error = failure.message(), "an answer was broken off")
            })
        });
        Ok((
            headers,
            Body::from_stream(futures_util::stream::iter([Ok(first)]).chain(middle).chain(last)),
        )
            .into_response())
    }
}
