//! What users add to guide `search` and `translate`: text patterns for predicates, and witness counts.

mod sheet;
mod witnesses;

use std::io::Read;

use asterism_index::text::Words;
use asterism_storage::{Family, LargeEdit, Storage, term};
pub(crate) use witnesses::{count_witnesses, import_witnesses};

use self::sheet::Sheet;
use crate::limits::Budget;
use crate::notes::Note;
use crate::search::names::{Names, Role};
use crate::write::Target;
use crate::{Error, Limits, ProgressHandler, Result};

/// Options for [`Store::import_patterns`](crate::Store::import_patterns),
/// [`Store::import_witnesses`](crate::Store::import_witnesses) and
/// [`Store::count_witnesses`](crate::Store::count_witnesses).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ImportOptions {
    /// Drops the patterns, or the counts, that the store has, in the same step. A file with no rows
    /// is then an error.
    pub replace: bool,
    /// Skips bad rows, in place of failing.
    pub lenient: bool,
    /// The time and memory allowed.
    pub limits: Limits,
    /// Told how far the work has come.
    pub progress: ProgressHandler,
}

/// What an import did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ImportReport {
    /// The patterns or counts stored.
    pub imported: u64,
    /// The bad rows that a lenient import skipped.
    pub skipped: u64,
    /// What the user should know, such as the first row that was skipped.
    pub warnings: Vec<String>,
}

/// Gives each row to `take`, which says what is wrong with it, if anything. A first row that is
/// wrong and `is_header` is passed over.
fn read_rows(
    mut sheet: Sheet,
    options: &ImportOptions,
    is_header: impl Fn(&[String]) -> bool,
    mut take: impl FnMut(&[String]) -> Result<Result<(), String>>,
) -> Result<ImportReport> {
    let (mut report, mut is_first) = (ImportReport::default(), true);
    while let Some(cells) = sheet.next_row()? {
        match take(&cells)? {
            Ok(()) => report.imported += 1,
            Err(_) if is_first && is_header(&cells) => report
                .warnings
                .push(format!("{}: line {} was taken as a header", sheet.name, sheet.line)),
            Err(why) if options.lenient => {
                report.warnings.extend(
                    (report.skipped == 0)
                        .then(|| format!("the first row skipped: {}", sheet.error(why))),
                );
                report.skipped += 1;
            }
            Err(why) => return Err(sheet.error(why)),
        }
        is_first = false;
        if report.imported.is_multiple_of(4096) {
            options.progress.report("reading", None, report.imported);
        }
    }
    if report.imported == 0 && options.replace {
        return Err(Error::Invalid(format!(
            "{} has no rows to import, so nothing was replaced",
            sheet.name
        )));
    }
    Ok(report)
}

fn wrong_cells(cells: &[String], wanted: &str) -> String {
    format!(
        "a row has {wanted}, with tabs between them; this one has {} cell{}",
        cells.len(),
        if cells.len() == 1 { "" } else { "s" }
    )
}

pub(crate) fn import_patterns(
    storage: &Storage,
    name: &str,
    input: impl Read + Send + 'static,
    options: &ImportOptions,
) -> Result<ImportReport> {
    let budget = Budget::start(&options.limits);
    let guard = storage.write(&budget.pulse())?;
    let (view, mut large) = (storage.view(), LargeEdit::new(guard, budget.memory() / 2));
    let (names, mut terms) = (Names { view: &view, budget: &budget }, view.terms());
    if options.replace {
        view.for_each_with_prefix(Family::Meta, &Note::Pattern.key(""), |rest, _| {
            large.edit.set(Family::Meta, &[&Note::Pattern.key(""), rest].concat(), None);
            large.spill_if_large()
        })?;
    }
    let is_header =
        |cells: &[String]| cells.len() == 2 && !cells.iter().any(|cell| cell.contains(':'));
    let report = read_rows(Sheet::open(name, input)?, options, is_header, |cells| {
        let [first, second] = cells else {
            return Ok(Err(wrong_cells(cells, "a predicate and a pattern")));
        };
        // The columns may come in either order, where that can be told.
        let is_turned = second.contains(':') && !first.contains(':');
        let (predicate, pattern) = if is_turned { (second, first) } else { (first, second) };
        let predicate = match names.resolve(predicate, Role::Predicate)? {
            Ok(_) if Words::of(pattern).is_empty() => {
                return Ok(Err("the pattern has no words".into()));
            }
            Ok(predicate) => predicate,
            Err(why) => return Ok(Err(why)),
        };
        large.edit.set(
            Family::Meta,
            &Note::pattern(term::split(terms.key(predicate)?).2, pattern),
            Some(&[]),
        );
        large.relieve(&budget).map(Ok)
    })?;
    large.finish()?;
    Ok(report)
}
