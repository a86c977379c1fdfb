//! Deadlines, cancellation and memory budgets.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use crate::{Error, Result};

/// Stops running work from another thread. Clones share one flag, which stays set.
#[derive(Clone, Debug, Default)]
pub struct CancelHandle(Arc<AtomicBool>);

impl CancelHandle {
    /// A handle that has not been used.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes the work fail with [`Error::Cancelled`] at its next check.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`Self::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// What one operation may use.
///
/// ```
/// # use std::time::Duration;
/// let mut options = asterism::QueryOptions::default();
/// options.limits.timeout = Some(Duration::from_secs(30));
/// options.limits.memory = 256 << 20;
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// The time from the start of the operation to its last result. No limit by default.
    pub timeout: Option<Duration>,
    /// The bytes that it may hold, 4 GiB by default. A query fails past this; bulk work, such as a
    /// load, goes on through temporary files.
    pub memory: usize,
    /// Stops it on demand.
    pub cancel: CancelHandle,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            timeout: None,
            memory: usize::try_from(4_u64 << 30).unwrap_or(1 << 30),
            cancel: CancelHandle::new(),
        }
    }
}

struct Account {
    limits: Limits,
    started: Instant,
    used: AtomicUsize,
}

/// The limits of one running operation.
#[derive(Clone)]
pub(crate) struct Budget(Arc<Account>);

impl Budget {
    pub fn start(limits: &Limits) -> Self {
        Self(Arc::new(Account {
            limits: limits.clone(),
            started: Instant::now(),
            used: AtomicUsize::new(0),
        }))
    }

    pub fn elapsed(&self) -> Duration {
        self.0.started.elapsed()
    }

    pub fn memory(&self) -> usize {
        self.0.limits.memory
    }

    /// The time until the deadline, if there is one.
    pub fn time_left(&self) -> Option<Duration> {
        self.0.limits.timeout.map(|timeout| timeout.saturating_sub(self.elapsed()))
    }

    /// Every loop calls this, at least once for each batch of work.
    #[inline]
    pub fn check(&self) -> Result<()> {
        match self.0.limits.timeout {
            _ if self.0.limits.cancel.is_cancelled() => Err(Error::Cancelled),
            Some(timeout) if self.elapsed() > timeout => Err(Error::TimedOut(timeout)),
            _ => Ok(()),
        }
    }

    /// [`Self::check`] for the layers below.
    pub fn pulse(&self) -> impl Fn() -> asterism_storage::Result<()> + Sync + use<> {
        let budget = self.clone();
        move || budget.check().map_err(Error::into_interruption)
    }

    /// A share of the memory, empty at first.
    pub fn reserve(&self) -> Reservation {
        Reservation { budget: self.clone(), bytes: 0 }
    }
}

/// The memory that one structure holds; given back when dropped.
pub(crate) struct Reservation {
    budget: Budget,
    bytes: usize,
}

impl Reservation {
    /// Says how large the structure is now, or is about to be, and checks all the limits.
    pub fn resize(&mut self, bytes: usize) -> Result<()> {
        let change = bytes.wrapping_sub(std::mem::replace(&mut self.bytes, bytes));
        let used = self.budget.0.used.fetch_add(change, Ordering::Relaxed).wrapping_add(change);
        if used > self.budget.memory() {
            return Err(Error::OutOfMemory(self.budget.memory()));
        }
        self.budget.check()
    }

    pub fn grow(&mut self, bytes: usize) -> Result<()> {
        self.resize(self.bytes + bytes)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.0.used.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}
