//! Reports from long-running work.

use std::fmt;
use std::sync::Arc;

/// How far a load, a rebuild or an inference has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, such as `reading` or `indexing`.
    pub phase: &'static str,
    /// The share of this phase that is done, from 0 to 1, when its size is known.
    pub fraction: Option<f64>,
    /// The quads read, or inferred, so far.
    pub quads: u64,
}

/// Receives [`Progress`], often and from any thread. The default ignores it.
#[derive(Clone, Default)]
pub struct ProgressHandler(Option<Arc<dyn Fn(Progress) + Send + Sync>>);

impl ProgressHandler {
    /// Calls `handler` with each report.
    pub fn new(handler: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(handler)))
    }

    pub(crate) fn report(&self, phase: &'static str, fraction: Option<f64>, quads: u64) {
        if let Some(handler) = &self.0 {
            handler(Progress {
                phase,
                fraction: fraction.map(|fraction| fraction.min(1.0)),
                quads,
            });
        }
    }
}

impl fmt::Debug for ProgressHandler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ProgressHandler")
    }
}
