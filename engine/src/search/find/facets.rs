//! How many of the results are in each class, and have each relation.
//!
//! Few results are read one by one. Many are intersected with lists: the stars, and those of large
//! classes and of inferred relations, which are made when first needed.

use asterism_index::stars::Star;
use asterism_index::{Direction, Fans, PredicateStats, Totals, rdf_type};
use asterism_storage::{Id, Run};
use foldhash::HashMap;
use roaring::RoaringBitmap;

use super::evaluate::Evaluator;
use crate::Result;
use crate::search::memo::List;

/// A class with this many members gets a list.
const LARGE_CLASS: u64 = 256;
/// Results are many when they are one in this many of all that could be.
const MANY: u64 = 64;

pub(super) fn classes(
    results: &RoaringBitmap,
    Evaluator { relations, memo, .. }: &mut Evaluator<'_>,
) -> Result<HashMap<Id, u64>> {
    let (view, mut counts) = (relations.view.clone(), HashMap::default());
    let predicate = rdf_type(&view)?;
    if results.len() * MANY < relations.count(&[predicate], Direction::Out)? {
        relations.for_each_pair(results, predicate, Direction::Out, |_, class| {
            *counts.entry(class).or_default() += 1
        })?;
        return Ok(counts);
    }
    let (mut classes, mut least) = (view.cursor(Run::Pos), 0);
    while let Some([_, class, ..]) =
        classes.seek_from(&[predicate], least).and_then(|()| classes.peek())?
    {
        let (only, list) =
            (RoaringBitmap::from([class]), List::Members(class, relations.sees_inferred()));
        let mut count = 0;
        if relations.count(&[predicate, class], Direction::In)? < LARGE_CLASS {
            relations.for_each_pair(&only, predicate, Direction::In, |_, member| {
                count += u64::from(results.contains(member))
            })?;
        } else {
            count = memo
                .list(list, || relations.expand(&only, predicate, Direction::In, None))?
                .intersection_len(results);
        }
        counts.extend((count > 0).then_some((class, count)));
        least = class + 1;
    }
    Ok(counts)
}

pub(super) fn relations(
    results: &RoaringBitmap,
    Evaluator { relations, memo, .. }: &mut Evaluator<'_>,
) -> Result<HashMap<(Id, Direction), u64>> {
    let (view, mut counts) = (relations.view.clone(), HashMap::default());
    let totals = Totals::read(&view)?;
    let is_few =
        results.len() < 8 * totals.predicates || results.len() * MANY * 16 < totals.vertices;
    if is_few {
        let mut fans = Fans::new(&view);
        for result in results {
            relations.budget.check()?;
            let sides = fans
                .of(result)?
                .iter()
                .flat_map(|fan| fan.sides().map(|(direction, _)| (fan.predicate, direction)));
            sides.for_each(|side| *counts.entry(side).or_default() += 1);
        }
    }
    let sees_inferred = relations.sees_inferred() && totals.inferred > 0;
    for (predicate, stats) in
        if is_few && !sees_inferred { Vec::new() } else { PredicateStats::all(&view)? }
    {
        relations.budget.check()?;
        for direction in Direction::BOTH {
            let count = match (sees_inferred && stats.inferred > 0, is_few) {
                (true, true) => relations.having(results, predicate, direction, |_| true)?.len(),
                (true, false) => memo
                    .list(List::Ends(predicate, direction), || {
                        relations.all_having(predicate, direction, |_| true)
                    })?
                    .intersection_len(results),
                (false, true) => continue,
                (false, false) => {
                    Star { predicate, direction, edges: 1 }.list(&view)?.intersection_len(results)
                }
            };
            counts.extend((count > 0).then_some(((predicate, direction), count)));
        }
    }
    Ok(counts)
}
