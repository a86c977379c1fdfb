//! Verifying that every run and index agrees with the quads.
//!
//! Each index is a set of entries that can be derived again from SPO and the dictionary. Two sets
//! are compared by the sums of their entries' hashes, which takes no sorting and no memory.

use std::collections::BTreeMap;
use std::hash::Hash;

use asterism_storage::{Error, Family, INFERRED_GRAPH, Id, Order, Result, Run, Tuple, View};

use crate::prominent::Lister;
use crate::stars::{Star, tier_name};
use crate::text::{Field, Indexer};
use crate::{Fan, Fans, PredicateStats, Pulse, Totals};

#[derive(Clone, Copy, Default, PartialEq)]
struct Digest(u64);

impl Digest {
    fn add(&mut self, entry: impl Hash, times: u32) {
        let hash =
            std::hash::BuildHasher::hash_one(&foldhash::quality::FixedState::default(), entry);
        self.0 = self.0.wrapping_add(hash.wrapping_mul(times.into()));
    }
}

fn expect(agrees: bool, what: &str) -> Result<()> {
    if agrees { Ok(()) } else { Err(Error::damaged(format!("{what} and the quads disagree"))) }
}

/// Reads a whole run, checking its order.
fn walk(
    view: &View,
    run: Run,
    pulse: Pulse<'_>,
    mut visit: impl FnMut(Tuple) -> Result<()>,
) -> Result<()> {
    let (mut cursor, mut last) = (view.select(run, &[])?, None);
    while let Some(rows) = cursor.next_rows(usize::MAX)? {
        pulse()?;
        for tuple in rows.tuples() {
            if last.replace(tuple) >= Some(tuple) {
                return Err(Error::damaged(format!("{run:?} is out of order")));
            }
            visit(tuple)?;
        }
    }
    Ok(())
}

fn digest_run(view: &View, run: Run, pulse: Pulse<'_>) -> Result<Digest> {
    let mut digest = Digest::default();
    walk(view, run, pulse, |tuple| {
        digest.add(tuple, 1);
        Ok(())
    })?;
    Ok(digest)
}

fn digest_lists(view: &View, family: Family, pulse: Pulse<'_>) -> Result<Digest> {
    let mut digest = Digest::default();
    view.for_each_postings(family, &[], |name, list| {
        list.iter().for_each(|id| digest.add((name, id), 1));
        pulse().map(|()| true)
    })?;
    Ok(digest)
}

/// Reads the whole store, and reports the first disagreement as damage.
pub fn check(view: &View, pulse: Pulse<'_>) -> Result<()> {
    view.check_dictionary(pulse)?;
    let stored: BTreeMap<Id, PredicateStats> = PredicateStats::all(view)?.into_iter().collect();
    let blank = |(id, stats): (&Id, &PredicateStats)| {
        (*id, PredicateStats { mined: stats.mined, ..Default::default() })
    };
    let mut predicates = stored.iter().map(blank).collect();
    let mut totals = Totals::default();
    let ends = check_orders(view, &mut predicates, pulse)?;
    check_vertices(view, ends, &mut predicates, &mut totals, pulse)?;
    expect(predicates == stored, "the predicates' statistics")?;
    predicates.values().for_each(|stats| totals.count_predicate(stats, true));
    expect(totals == Totals::read(view)?, "the totals")?;
    digest_run(view, Run::Witnesses, pulse).map(drop)
}

/// Returns the digest of the triples' ends, as (vertex, predicate, side).
fn check_orders(
    view: &View,
    predicates: &mut BTreeMap<Id, PredicateStats>,
    pulse: Pulse<'_>,
) -> Result<Digest> {
    let (mut orders, mut ends) = ([Digest::default(); Order::ALL.len()], Digest::default());
    let (mut last, mut names) = ([0; 3], view.cursor(Run::GraphNames));
    walk(view, Run::Spo, pulse, |quad @ [subject, predicate, object, graph]| {
        for (digest, order) in orders.iter_mut().zip(Order::ALL) {
            digest.add(order.tuple(quad), order.holds(quad).into());
        }
        predicates.entry(predicate).or_default().count_quad(graph, true);
        if graph != INFERRED_GRAPH && last != [subject, predicate, object] {
            last = [subject, predicate, object];
            ends.add((subject, predicate, 0_usize), 1);
            ends.add((object, predicate, 1_usize), 1);
        }
        expect(graph <= INFERRED_GRAPH || names.first(&[graph])?.is_some(), "the list of graphs")
    })?;
    for (digest, order) in orders.into_iter().zip(Order::ALL).skip(1) {
        expect(digest == digest_run(view, order.run, pulse)?, order.run.family().name())?;
    }
    Ok(ends)
}

fn check_vertices(
    view: &View,
    ends: Digest,
    predicates: &mut BTreeMap<Id, PredicateStats>,
    totals: &mut Totals,
    pulse: Pulse<'_>,
) -> Result<()> {
    let [mut fan_ends, mut stars, mut words, mut prominent] = [Digest::default(); 4];
    let mut lister = Lister::new(view)?;
    let mut lengths = [Digest::default(); 2];
    let (mut fans, mut terms, mut indexer) = (Fans::new(view), view.terms(), Indexer::default());
    let mut index_words = |id: Id, totals: &mut Totals| -> Result<()> {
        let post = |name: &[u8]| {
            words.add((name, id), 1);
            Ok(())
        };
        if let Some(tuple) = indexer.index(id, terms.key(id)?, post)? {
            totals.count_text(view.is_literal(id), tuple[1], true);
            lengths[usize::from(view.is_literal(id))].add(tuple, 1);
        }
        Ok(())
    };
    let mut last = 0;
    walk(view, Run::Fans, pulse, |[vertex, predicate, out, into]| {
        let (fan, stats) =
            (Fan { predicate, sizes: [out, into] }, predicates.entry(predicate).or_default());
        stats.count_fan(&fan, true);
        (0..2).for_each(|side: usize| fan_ends.add((vertex, predicate, side), fan.sizes[side]));
        Star::of_fan(fan, stats).for_each(|star| stars.add((&star.name()[..], vertex), 1));
        if std::mem::replace(&mut last, vertex) == vertex {
            return Ok(());
        }
        totals.count_vertex(fans.of(vertex)?, true);
        if let Some(tier) = tier_name(fans.degree(vertex)?).filter(|_| !view.is_literal(vertex)) {
            stars.add((&tier[..], vertex), 1);
            lister
                .lists(vertex, fans.degree(vertex)?)?
                .iter()
                .for_each(|name| prominent.add((&name[..], vertex), 1));
        }
        index_words(vertex, totals)
    })?;
    for (&predicate, stats) in predicates.iter() {
        if stats.triples > 0 && fans.degree(predicate)? == 0 {
            index_words(predicate, totals)?;
        }
    }
    expect(fan_ends == ends, "the degrees")?;
    expect(stars == digest_lists(view, Family::Stars, pulse)?, "the star lists")?;
    words.0 = words.0.wrapping_add(prominent.0);
    expect(words == digest_lists(view, Family::Text, pulse)?, "the text index")?;
    for (digest, field) in lengths.into_iter().zip([Field::Names, Field::Literals]) {
        expect(digest == digest_run(view, field.lengths(), pulse)?, "the text lengths")?;
    }
    Ok(())
}
