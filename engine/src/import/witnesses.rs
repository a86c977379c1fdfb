//! Witness counts: how many sources bear a triple out.

use std::io::Read;

use asterism_index::stars::Star;
use asterism_index::{Direction, Edges, Fans};
use asterism_storage::sort::TupleSorter;
use asterism_storage::{Change, Id, LargeEdit, Run, Storage, Tuple, View, term};
use oxrdf::{Literal, NamedNodeRef};

use super::sheet::Sheet;
use super::{ImportOptions, ImportReport, read_rows, wrong_cells};
use crate::limits::Budget;
use crate::notes::Note;
use crate::search::names::{Names, Role};
use crate::write::Target;
use crate::{Error, Result};

const BATCH: usize = 1 << 16;

/// Stores counts that `next` gives in order of triple, then of count; a triple's last holds.
fn store(
    mut large: LargeEdit<'_>,
    replace: bool,
    budget: &Budget,
    mut next: impl FnMut() -> Result<Option<Tuple>>,
) -> Result<()> {
    let flush = |large: &mut LargeEdit<'_>, changes: &mut Vec<Change>, least: usize| {
        if changes.len() < least {
            return Ok(());
        }
        large.edit.change_run(Run::Witnesses, std::mem::take(changes))?;
        large.relieve(budget)
    };
    let (before, mut changes) = (large.edit.view().clone(), Vec::new());
    let (mut old, mut total) = (
        before.select(Run::Witnesses, &[])?,
        if replace { 0 } else { Note::WitnessTotal.number(&before)? },
    );
    while replace && let Some(tuple) = old.next_tuple()? {
        changes.push((tuple, false));
        flush(&mut large, &mut changes, BATCH)?;
    }
    flush(&mut large, &mut changes, 0)?;
    let mut ahead = next()?;
    while let Some(tuple) = ahead {
        ahead = next()?;
        let replaced = if replace { None } else { old.first(&tuple[..3])? };
        if ahead.is_none_or(|ahead| ahead[..3] != tuple[..3]) && replaced != Some(tuple) {
            changes.extend(
                replaced
                    .map(|old| (old, false))
                    .into_iter()
                    .chain((tuple[3] > 0).then_some((tuple, true))),
            );
            total = total + u64::from(tuple[3]) - replaced.map_or(0, |old| old[3].into());
            flush(&mut large, &mut changes, BATCH)?;
        }
    }
    flush(&mut large, &mut changes, 0)?;
    Note::WitnessTotal.set_number(&mut large.edit, total);
    Ok(large.finish()?)
}

/// An object is a name, a literal as in N-Triples, or else plain text.
fn object_id(cell: &str, names: &Names<'_>) -> Result<Option<Id>> {
    let iri = names.iri(cell)?.map(|iri| term::key(NamedNodeRef::new_unchecked(&iri)));
    for key in [
        iri,
        cell.parse::<Literal>().ok().map(|literal| term::key(&literal)),
        Some(term::key(&Literal::from(cell))),
    ]
    .into_iter()
    .flatten()
    {
        if let Some(id) = names.view.id_of(&key)? {
            return Ok(Some(id));
        }
    }
    Ok(names.resolve(cell, Role::Individual)?.ok())
}

pub(crate) fn import_witnesses(
    storage: &Storage,
    name: &str,
    input: impl Read + Send + 'static,
    options: &ImportOptions,
) -> Result<ImportReport> {
    let budget = Budget::start(&options.limits);
    let guard = storage.write(&budget.pulse())?;
    let (view, mut sorter) =
        (storage.view(), TupleSorter::new(storage.path(), budget.memory() / 4));
    let (names, mut edges) = (Names { view: &view, budget: &budget }, Edges::new(&view));
    let is_header = |cells: &[String]| {
        cells.len() == 4
            && !cells[3].starts_with(|c: char| c.is_ascii_digit() || c == '-')
            && !cells[1].contains(':')
    };
    let report = read_rows(Sheet::open(name, input)?, options, is_header, |cells| {
        budget.check()?;
        let [subject, predicate, object, count] = cells else {
            return Ok(Err(wrong_cells(cells, "a subject, a predicate, an object and a count")));
        };
        let Ok(count) = count.strip_suffix(".0").unwrap_or(count).parse::<u32>() else {
            return Ok(Err(format!(
                "the count {count:?} is not a whole number from 0 to {}",
                u32::MAX
            )));
        };
        match (
            names.resolve(subject, Role::Individual)?,
            names.resolve(predicate, Role::Predicate)?,
            object_id(object, &names)?,
        ) {
            (Err(why), ..) | (_, Err(why), _) => Ok(Err(why)),
            (Ok(s), Ok(p), Some(o)) if edges.contains([s, p, o])? => {
                Ok(Ok(sorter.push([s, p, o, count])?))
            }
            _ => Ok(Err(format!("the store has no triple {subject} {predicate} {object}"))),
        }
    })?;
    let mut sorted = sorter.finish()?;
    store(LargeEdit::new(guard, budget.memory() / 2), options.replace, &budget, || {
        Ok(sorted.next_tuple()?)
    })?;
    Ok(report)
}

/// Counts, for each triple of one subject, the pages that link to both its ends.
fn counts_of(
    subject: Id,
    link: Id,
    view: &View,
    [fans, far_fans]: &mut [Fans; 2],
    edges: &mut Edges,
) -> Result<Vec<Tuple>> {
    let (pages, mut counts) = (edges.read(subject, link, Direction::In)?, Vec::new());
    for fan in
        fans.of(subject)?.iter().filter(|fan| fan.predicate != link && fan.size(Direction::Out) > 0)
    {
        for object in edges
            .read(subject, fan.predicate, Direction::Out)?
            .into_iter()
            .filter(|&object| !view.is_literal(object))
        {
            let count = match far_fans.size(object, link, Direction::In)? as usize {
                0 => 0,
                others if others > 16 * pages.len() => pages
                    .iter()
                    .map(|&page| Ok(usize::from(edges.contains([page, link, object])?)))
                    .sum::<Result<_>>()?,
                _ => edges
                    .read(object, link, Direction::In)?
                    .iter()
                    .filter(|page| pages.binary_search(page).is_ok())
                    .count(),
            };
            counts.extend((count > 0).then_some([subject, fan.predicate, object, count as u32]));
        }
    }
    Ok(counts)
}

pub(crate) fn count_witnesses(
    storage: &Storage,
    link: &str,
    options: &ImportOptions,
) -> Result<ImportReport> {
    let budget = Budget::start(&options.limits);
    let guard = storage.write(&budget.pulse())?;
    let view = storage.view();
    let link = Names { view: &view, budget: &budget }
        .resolve(link, Role::Predicate)?
        .map_err(Error::Invalid)?;
    let linked = Star { predicate: link, direction: Direction::In, edges: 1 }.list(&view)?;
    let (mut fans, mut edges) = ([Fans::new(&view), Fans::new(&view)], Edges::new(&view));
    let (mut subjects, mut ready, mut report) =
        (linked.iter().enumerate(), Vec::new().into_iter(), ImportReport::default());
    store(LargeEdit::new(guard, budget.memory() / 2), true, &budget, || {
        while ready.len() == 0
            && let Some((done, subject)) = subjects.next()
        {
            budget.check()?;
            ready = counts_of(subject, link, &view, &mut fans, &mut edges)?.into_iter();
            report.imported += ready.len() as u64;
            if done.is_multiple_of(1024) {
                options.progress.report(
                    "counting",
                    Some(done as f64 / linked.len() as f64),
                    report.imported,
                );
            }
        }
        Ok(ready.next())
    })?;
    report
        .warnings
        .extend((report.imported == 0).then(|| {
            "no page links to both ends of any triple, so there are no counts".to_owned()
        }));
    Ok(report)
}
