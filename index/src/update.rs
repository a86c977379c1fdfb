//! Changing quads, and every index with them. The work is proportional to the changes.

use std::collections::hash_map::Entry;

use asterism_storage::{
    Change, Edit, Family, INFERRED_GRAPH, Id, Order, PostingChanges, Result, Run, View,
};
use foldhash::HashMap;

use crate::prominent::Lister;
use crate::stars::{Star, tier_name};
use crate::text::{Field, Indexer};
use crate::{Band, Direction, Fan, Fans, Inference, PredicateStats, Totals};

/// What a batch of changes came to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Applied {
    /// Quads that were not there before.
    pub inserted: u64,
    /// Quads that were there and are gone.
    pub deleted: u64,
}

/// A triple gained or lost, as one of its ends sees it.
type EndChange = (Id, Id, Direction, bool);

/// Inserts and deletes quads, given as subject, predicate, object and graph. Of several changes to
/// one quad the last holds.
pub fn apply(edit: &mut Edit, mut changes: Vec<Change>) -> Result<Applied> {
    edit.write_terms()?;
    changes.reverse();
    changes.sort_by_key(|(quad, _)| *quad);
    changes.dedup_by_key(|(quad, _)| *quad);
    let (changes, mut ends) = effects(edit.view(), &changes)?;
    if changes.is_empty() {
        return Ok(Applied::default());
    }
    ends.sort_unstable();
    let relisted = to_relist(edit.view(), &ends)?;
    change_quads(edit, &changes)?;

    let mut derived = Derived { totals: Totals::read(edit.view())?, ..Derived::default() };
    for ([_, predicate, _, graph], present) in &changes {
        derived.predicate(edit.view(), *predicate)?.count_quad(*graph, *present);
    }
    derived.change_vertices(edit, &ends)?;
    relist(edit, relisted)?;
    derived.write_predicates(edit);
    derived.change_text(edit)?;
    derived.totals.write(edit);

    let asserted = changes.iter().any(|(quad, _)| quad[3] != INFERRED_GRAPH);
    if asserted && Inference::read(edit.view())? == Inference::Current {
        Inference::Stale.write(edit);
    }
    let inserted = changes.iter().filter(|(_, present)| *present).count() as u64;
    Ok(Applied { inserted, deleted: changes.len() as u64 - inserted })
}

/// The sorted changes that change something, and what they do to the searched graph.
fn effects(view: &View, changes: &[Change]) -> Result<(Vec<Change>, Vec<EndChange>)> {
    let (mut real, mut ends) = (Vec::with_capacity(changes.len()), Vec::new());
    let mut cursor = view.cursor(Run::Spo);
    for group in changes.chunk_by(|a, b| a.0[..3] == b.0[..3]) {
        let [subject, predicate, object, _] = group[0].0;
        let mut gained = 0_i64;
        for &(quad, present) in group {
            if cursor.first(&quad)?.is_some() != present {
                real.push((quad, present));
                gained += i64::from(quad[3] != INFERRED_GRAPH) * if present { 1 } else { -1 };
            }
        }
        if gained == 0 {
            continue;
        }
        let graphs = cursor.count(&[subject, predicate, object])?;
        let before = (graphs - cursor.count(&[subject, predicate, object, INFERRED_GRAPH])?) as i64;
        if before == 0 || before + gained == 0 {
            ends.push((subject, predicate, Direction::Out, before == 0));
            ends.push((object, predicate, Direction::In, before == 0));
        }
    }
    Ok((real, ends))
}

/// A prominent thing, with the lists that held it and the degree that it comes to have.
type Relisted = (Id, Vec<Vec<u8>>, u64);

/// The things that change band, and those in a band whose labels change.
fn to_relist(view: &View, ends: &[EndChange]) -> Result<Vec<Relisted>> {
    let (mut fans, mut lister, mut relisted) = (Fans::new(view), None, Vec::new());
    for ends in ends.chunk_by(|a, b| a.0 == b.0).filter(|ends| !view.is_literal(ends[0].0)) {
        let (thing, before) = (ends[0].0, fans.degree(ends[0].0)?);
        let after =
            before.wrapping_add_signed(ends.iter().map(|end| if end.3 { 1 } else { -1 }).sum());
        let mut is_changed = Band::of(before) != Band::of(after);
        let mut own = ends.iter().filter(|end| end.2 == Direction::Out).peekable();
        if !is_changed && (Band::of(before).is_none() || own.peek().is_none()) {
            continue;
        }
        let lister = match &mut lister {
            Some(lister) => lister,
            none => none.insert(Lister::new(view)?),
        };
        for end in own {
            is_changed |= lister.labels.rank(end.1)?.is_some();
        }
        if is_changed {
            relisted.push((thing, lister.lists(thing, before)?, after));
        }
    }
    Ok(relisted)
}

fn relist(edit: &mut Edit, relisted: Vec<Relisted>) -> Result<()> {
    if relisted.is_empty() {
        return Ok(());
    }
    let (mut lister, mut lists) = (Lister::new(edit.view())?, PostingChanges::default());
    for (thing, old, degree) in relisted {
        let new = lister.lists(thing, degree)?;
        for (names, others, present) in [(&old, &new, false), (&new, &old, true)] {
            let only = names.iter().filter(|name| others.binary_search(name).is_err());
            only.for_each(|name| lists.set(name, thing, present));
        }
    }
    drop(lister);
    edit.change_postings(Family::Text, lists)
}

fn change_quads(edit: &mut Edit, changes: &[Change]) -> Result<()> {
    for order in Order::ALL {
        let held = changes.iter().filter(|(quad, _)| order.holds(*quad));
        edit.change_run(
            order.run,
            held.map(|(quad, present)| (order.tuple(*quad), *present)).collect(),
        )?;
    }
    let named = changes.iter().filter(|(quad, present)| *present && Order::GSPO.holds(*quad));
    let mut graphs: Vec<Id> = named.map(|(quad, _)| quad[3]).collect();
    graphs.sort_unstable();
    graphs.dedup();
    edit.change_run(
        Run::GraphNames,
        graphs.into_iter().map(|graph| ([graph, 0, 0, 0], true)).collect(),
    )
}

#[derive(Default)]
struct Derived {
    totals: Totals,
    /// Each touched predicate, before and after.
    predicates: HashMap<Id, (PredicateStats, PredicateStats)>,
    /// Terms that became, or ceased to be, a vertex or a predicate.
    turned: Vec<Id>,
}

impl Derived {
    fn predicate(&mut self, view: &View, predicate: Id) -> Result<&mut PredicateStats> {
        let (_, after) = match self.predicates.entry(predicate) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let stats = PredicateStats::read(view, predicate)?;
                entry.insert((stats, stats))
            }
        };
        Ok(after)
    }

    /// Brings the fans, the stars and the tiers up to date.
    fn change_vertices(&mut self, edit: &mut Edit, ends: &[EndChange]) -> Result<()> {
        let view = edit.view();
        let (mut reader, mut tuples, mut lists) =
            (Fans::new(view), Vec::new(), PostingChanges::default());
        for ends in ends.chunk_by(|a, b| a.0 == b.0) {
            let vertex = ends[0].0;
            let before = reader.of(vertex)?;
            let mut after = before.to_vec();
            for ends in ends.chunk_by(|a, b| a.1 == b.1) {
                let predicate = ends[0].1;
                let index = after
                    .binary_search_by_key(&predicate, |fan| fan.predicate)
                    .unwrap_or_else(|index| {
                        after.insert(index, Fan { predicate, sizes: [0; 2] });
                        index
                    });
                let (old, new) = (after[index], &mut after[index]);
                for &(_, _, direction, gained) in ends {
                    let size = &mut new.sizes[direction as usize];
                    *size = size.wrapping_add_signed(if gained { 1 } else { -1 });
                }
                if old == *new {
                    continue;
                }
                let stats = self.predicate(view, predicate)?;
                for (fan, other, present) in [(old, *new, false), (*new, old, true)] {
                    tuples.extend((fan.sizes != [0; 2]).then(|| (fan.tuple(vertex), present)));
                    stats.count_fan(&fan, present);
                    Star::of_fan(fan, stats)
                        .filter(|star| u32::from(star.edges) > other.size(star.direction))
                        .for_each(|star| lists.set(&star.name(), vertex, present));
                }
            }
            self.totals.count_vertex(before, false);
            self.totals.count_vertex(&after, true);
            let [old, new] = [before, &after].map(|fans| tier_name(Fan::degree(fans)));
            if old != new && !view.is_literal(vertex) {
                old.inspect(|tier| lists.set(tier, vertex, false));
                new.inspect(|tier| lists.set(tier, vertex, true));
            }
            self.turned.extend((old.is_some() != new.is_some()).then_some(vertex));
        }
        drop(reader);
        edit.change_run(Run::Fans, tuples)?;
        edit.change_postings(Family::Stars, lists)
    }

    fn write_predicates(&mut self, edit: &mut Edit) {
        for (&predicate, (before, after)) in &self.predicates {
            self.totals.count_predicate(before, false);
            self.totals.count_predicate(after, true);
            after.write(predicate, edit);
            self.turned.extend(((before.triples > 0) != (after.triples > 0)).then_some(predicate));
        }
    }

    /// The text index holds a term exactly while the searched graph uses it.
    fn change_text(&mut self, edit: &mut Edit) -> Result<()> {
        self.turned.sort_unstable();
        self.turned.dedup();
        for field in [Field::Literals, Field::Names] {
            let view = edit.view();
            let literal = field == Field::Literals;
            let (mut terms, mut fans, mut indexed) =
                (view.terms(), Fans::new(view), view.cursor(field.lengths()));
            let (mut indexer, mut lists, mut lengths) =
                (Indexer::default(), PostingChanges::default(), Vec::new());
            for &id in self.turned.iter().filter(|&&id| view.is_literal(id) == literal) {
                let used = fans.degree(id)? > 0
                    || (!literal && PredicateStats::read(view, id)?.triples > 0);
                if used == indexed.first(&[id])?.is_some() {
                    continue;
                }
                let post = |name: &[u8]| {
                    lists.set(name, id, used);
                    Ok(())
                };
                if let Some(tuple) = indexer.index(id, terms.key(id)?, post)? {
                    self.totals.count_text(literal, tuple[1], used);
                    lengths.push((tuple, used));
                }
            }
            drop((terms, fans, indexed));
            edit.change_run(field.lengths(), lengths)?;
            edit.change_postings(Family::Text, lists)?;
        }
        Ok(())
    }
}
