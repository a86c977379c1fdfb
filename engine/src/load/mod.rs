//! The bulk loader.
//!
//! ```text
//! read ──chunks──▶ parse ──▶ partitions ──┬─▶ rebuild: merge the terms, sort, write a new store
//! (1 thread)     (every core)  (on disk)  └─▶ append: change the store's blocks in place
//! ```
//!
//! Nothing is written to the store until every input has been parsed, and then it changes at once.

mod append;
mod options;
mod parse;
mod partition;
mod pipeline;
mod read;
mod rebuild;
mod rejects;

use asterism_index::{Settings, Totals};
use asterism_storage::{Edit, Storage};

pub use options::{IndexSettings, LoadOptions, LoadReport, Source};
pub use read::read_text;
pub(crate) use read::{decode_text, format_of_media_type, read_error};

use crate::limits::Budget;
use crate::notes::Note;
use crate::{Fetcher, ProgressHandler, Result, prefixes};

/// Appending costs about this many times as much for each quad as rebuilding does.
const APPEND_COST: u64 = 8;

/// The means of one piece of bulk work.
#[derive(Clone)]
pub(crate) struct Bulk {
    pub budget: Budget,
    pub threads: usize,
    pub progress: ProgressHandler,
}

impl Bulk {
    pub fn new(budget: Budget, threads: Option<usize>, progress: &ProgressHandler) -> Self {
        let threads =
            threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        // A thread with less than this would spill more than it gains.
        let threads = threads.min(budget.memory() >> 24).max(1);
        Self { budget, threads, progress: progress.clone() }
    }
}

pub(crate) fn load(
    storage: &Storage,
    sources: Vec<Source>,
    options: &LoadOptions,
    fetcher: &Fetcher,
) -> Result<LoadReport> {
    let bulk = Bulk::new(Budget::start(&options.limits), options.threads, &options.progress);
    let guard = storage.write(&bulk.budget.pulse())?;
    let view = storage.view();
    let (before, old_settings) = (Totals::read(&view)?, Settings::read(&view)?);
    let mut settings = options.index.over(&old_settings)?;
    settings.label_properties.retain(|new| !old_settings.label_properties.contains(new));
    settings.label_properties.splice(..0, old_settings.label_properties.iter().cloned());
    let files = Note::Files.number(&view)?;
    let mut parsed = pipeline::parse(sources, options, &bulk, fetcher, storage.path(), files)?;
    let partitions = std::mem::take(&mut parsed.partitions);
    let annotate = |edit: &mut Edit| parsed.annotate(edit, files);
    let is_large = parsed.report.read.saturating_mul(APPEND_COST) > before.quads + before.inferred;
    if settings != old_settings || (is_large && !options.replace) {
        rebuild::rebuild(guard, partitions, &settings, options.replaced(), &bulk, annotate)?;
    } else {
        append::append(guard, &partitions, options.replaced(), &bulk, annotate)?;
    }
    let mut report = parsed.report;
    report.quads = Totals::read(&storage.view())?.quads;
    report.added = report.quads.saturating_sub(before.quads);
    report.elapsed = bulk.budget.elapsed();
    Ok(report)
}

/// Writes the store afresh from its quads: no dead terms, full blocks, newly mined stars.
pub(crate) fn rewrite(storage: &Storage, index: &IndexSettings, bulk: &Bulk) -> Result<()> {
    let guard = storage.write(&bulk.budget.pulse())?;
    let settings = index.over(&Settings::read(&storage.view())?)?;
    rebuild::rebuild(guard, Vec::new(), &settings, None, bulk, |_| Ok(()))
}

/// Adds the quads of one source to an edit, for SPARQL's `LOAD`. An edit that this fails to parse
/// for is unchanged.
pub(crate) fn load_into(
    edit: &mut Edit,
    source: Source,
    options: &LoadOptions,
    budget: &Budget,
    fetcher: &Fetcher,
    scratch: &std::path::Path,
) -> Result<Result<()>> {
    let bulk = Bulk::new(budget.clone(), Some(1), &options.progress);
    let files = Note::Files.number(edit.view())?;
    let parsed = match pipeline::parse(vec![source], options, &bulk, fetcher, scratch, files) {
        Ok(parsed) => parsed,
        Err(error) => return Ok(Err(error)),
    };
    append::append_to(edit, &parsed.partitions, &bulk)?;
    parsed.annotate(edit, files).map(Ok)
}

impl pipeline::Parsed {
    /// Stores what was learnt beside the quads.
    fn annotate(&self, edit: &mut Edit, files_before: u64) -> Result<()> {
        Note::Files.set_number(edit, files_before + self.report.files);
        self.prefixes.iter().try_for_each(|(name, iri)| prefixes::remember(edit, name, iri))
    }
}
