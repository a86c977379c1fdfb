//! The members of a class expression, and how well each fits its keywords.
//!
//! Semplore's four operations, on ascending ids: retrieval is a relation list or a text list, a
//! merge is a set operation, a class expression is a tree of merges, and relation expansion is in
//! [`Relations`]. A conjunction starts from its smallest part and hands what it has to the next,
//! which then reads from whichever side is the smaller.

use std::sync::Arc;

use asterism_index::{Direction, PredicateStats, rdf_type, stars};
use asterism_storage::Id;
use foldhash::HashMap;
use roaring::{MultiOps, RoaringBitmap};

use super::class::Class;
use crate::Result;
use crate::search::memo::{List, Memo};
use crate::search::relations::{Gathered, Relations, resources};

/// What relevance is worth one relation further up the tree.
const CARRIED: f64 = 0.5;

pub(super) type Scores = HashMap<Id, f64>;

pub(super) struct Evaluator<'a> {
    pub relations: Relations,
    pub memo: &'a Memo,
    /// The fillers found for each `some` that has keywords, which scoring needs again.
    pub fillers: HashMap<*const Class, RoaringBitmap>,
}

fn raise(scores: &mut Scores, id: Id, score: f64) {
    let best = scores.entry(id).or_default();
    *best = best.max(score);
}

impl Evaluator<'_> {
    fn things(&self) -> Result<Arc<RoaringBitmap>> {
        let view = &self.relations.view;
        self.memo.list(List::Resources, || {
            let tiers =
                stars::tiers(view).map(|tier| tier.list(view)).collect::<Result<Vec<_>, _>>()?;
            Ok(tiers.iter().map(|tier| &**tier).union())
        })
    }

    /// About how many members a class has.
    fn estimate(&mut self, class: &Class) -> Result<u64> {
        Ok(match class {
            Class::Thing | Class::Not(_) => u64::MAX >> 16,
            Class::Classes | Class::Predicates => 1024,
            Class::OneOf(ids) => ids.len(),
            Class::Keywords(_, matches) => matches.ids.len(),
            Class::And(parts) => parts
                .iter()
                .map(|part| self.estimate(part))
                .try_fold(u64::MAX, |least, size| size.map(|size| least.min(size)))?,
            Class::Or(parts) => parts
                .iter()
                .map(|part| self.estimate(part))
                .sum::<Result<u64>>()?
                .min(u64::MAX >> 16),
            Class::Value(predicate, direction, value) => {
                self.relations.count(&[*predicate, *value], direction.reverse())?
            }
            Class::Some(predicate, direction, filler) => {
                let stats = PredicateStats::read(&self.relations.view, *predicate)?;
                let (all, fillers) = (
                    stats.quads + stats.inferred,
                    if *direction == Direction::Out { stats.objects } else { stats.subjects },
                );
                all.min(self.estimate(filler)?.saturating_mul(if fillers == 0 {
                    16
                } else {
                    all.div_ceil(fillers)
                }))
            }
        })
    }

    /// The members of `class`, as far as they are in `within`, which holds no literal.
    pub fn members(
        &mut self,
        class: &Class,
        within: Option<&RoaringBitmap>,
    ) -> Result<RoaringBitmap> {
        let view = self.relations.view.clone();
        let limited = |set: RoaringBitmap| {
            if let Some(within) = within { set & within } else { resources(&view, set) }
        };
        self.relations.budget.check()?;
        if within.is_some_and(RoaringBitmap::is_empty) {
            return Ok(RoaringBitmap::new());
        }
        Ok(match class {
            Class::Thing => within.map_or_else(
                || self.things().map(Arc::unwrap_or_clone),
                |within| Ok(within.clone()),
            )?,
            Class::Classes => {
                limited(self.relations.all_having(rdf_type(&view)?, Direction::In, |_| true)?)
            }
            Class::Predicates => {
                let used = PredicateStats::all(&view)?
                    .into_iter()
                    .filter(|(_, stats)| stats.quads > 0 || self.relations.sees_inferred());
                limited(used.map(|(id, _)| id).collect::<RoaringBitmap>() & &*self.things()?)
            }
            Class::OneOf(ids) => limited(ids.clone()),
            Class::Keywords(_, matches) => {
                let mut subjects = Gathered::new(&view);
                self.for_each_match(&matches.ids, within, |subject, _| subjects.add(subject))?;
                subjects.finish()
            }
            Class::Or(parts) => parts.iter().map(|part| self.members(part, within)).union()?,
            Class::Not(inner) => {
                self.members(&Class::Thing, within)? - self.members(inner, within)?
            }
            Class::And(parts) => {
                let mut parts = parts
                    .iter()
                    .map(|part| Ok((self.estimate(part)?, part)))
                    .collect::<Result<Vec<_>>>()?;
                parts.sort_by_key(|(size, _)| *size);
                let mut common = None;
                for (_, part) in parts {
                    common = Some(self.members(part, common.as_ref().or(within))?);
                }
                common.unwrap_or_default()
            }
            Class::Value(predicate, direction, value) => limited(self.relations.expand(
                &RoaringBitmap::from([*value]),
                *predicate,
                direction.reverse(),
                within,
            )?),
            Class::Some(predicate, direction, filler) => match (&**filler, within) {
                (Class::Thing, Some(within)) => {
                    self.relations
                        .having(within, *predicate, *direction, |end| !view.is_literal(end))?
                }
                (Class::Thing, None) => limited(self.relations.all_having(
                    *predicate,
                    *direction,
                    |end| !view.is_literal(end),
                )?),
                _ => {
                    let fillers = self.fillers(*predicate, *direction, filler, within)?;
                    let mut memory = self.relations.budget.reserve();
                    memory.resize(2 * fillers.serialized_size())?;
                    let related =
                        self.relations.expand(&fillers, *predicate, direction.reverse(), within)?;
                    if filler.has_keywords() {
                        *self.fillers.entry(class).or_default() |= fillers;
                    }
                    limited(related)
                }
            },
        })
    }

    /// The members of `filler`, or at least those that `within` is related to.
    fn fillers(
        &mut self,
        predicate: Id,
        direction: Direction,
        filler: &Class,
        within: Option<&RoaringBitmap>,
    ) -> Result<RoaringBitmap> {
        if let Some(within) = within
            && self.relations.work(within, predicate, direction)?.0 < self.estimate(filler)?
        {
            let related = self.relations.expand(within, predicate, direction, None)?;
            return self.members(filler, Some(&resources(&self.relations.view, related)));
        }
        self.members(filler, None)
    }

    /// Visits the triples from `within` to these literals, as subject and literal.
    fn for_each_match(
        &mut self,
        literals: &RoaringBitmap,
        within: Option<&RoaringBitmap>,
        mut visit: impl FnMut(Id, Id),
    ) -> Result<()> {
        match within {
            Some(within) if 4 * within.len() < literals.len() => {
                self.relations.for_each_object(within, |subject, object| {
                    if literals.contains(object) {
                        visit(subject, object);
                    }
                })
            }
            _ => self.relations.for_each_subject(literals, |literal, subject| {
                if within.is_none_or(|within| within.contains(subject)) {
                    visit(subject, literal);
                }
            }),
        }
    }

    /// The scores of some members of `class`; one that is left out scores 0. Keywords give the BM25
    /// score of the best literal, `and` adds, `or` takes the best, and `some` carries up the best.
    pub fn scores(&mut self, class: &Class, members: &RoaringBitmap) -> Result<Scores> {
        let (mut scores, mut memory) = (Scores::default(), self.relations.budget.reserve());
        if !class.has_keywords() {
            return Ok(scores);
        }
        memory.resize(64 * members.len() as usize)?;
        scores.reserve(members.len() as usize);
        match class {
            Class::Keywords(_, matches) => {
                let (mut scorer, mut pairs) = (matches.scorer(&self.relations.view)?, Vec::new());
                self.for_each_match(&matches.ids, Some(members), |subject, literal| {
                    pairs.push((literal, subject))
                })?;
                pairs.sort_unstable();
                for same in pairs.chunk_by(|a, b| a.0 == b.0) {
                    let score = scorer.score(same[0].0)?;
                    same.iter().for_each(|(_, subject)| raise(&mut scores, *subject, score));
                }
            }
            Class::And(parts) => {
                for part in parts {
                    self.scores(part, members)?
                        .into_iter()
                        .for_each(|(id, score)| *scores.entry(id).or_default() += score);
                }
            }
            Class::Or(parts) => {
                for part in parts.iter().filter(|part| part.has_keywords()) {
                    let own = self.members(part, Some(members))?;
                    self.scores(part, &own)?
                        .into_iter()
                        .for_each(|(id, score)| raise(&mut scores, id, score));
                }
            }
            Class::Some(predicate, direction, filler) => {
                let fillers = self.fillers.remove(&std::ptr::from_ref(class)).unwrap_or_default();
                let related =
                    self.relations.expand(members, *predicate, *direction, Some(&fillers))?;
                let below = self.scores(filler, &related)?;
                let mut carry = |member: Id, end: Id| {
                    _ = below
                        .get(&end)
                        .inspect(|score| raise(&mut scores, member, CARRIED * **score))
                };
                if self.relations.work(&related, *predicate, direction.reverse())?
                    < self.relations.work(members, *predicate, *direction)?
                {
                    self.relations.for_each_pair(
                        &related,
                        *predicate,
                        direction.reverse(),
                        |end, member| {
                            if members.contains(member) {
                                carry(member, end)
                            }
                        },
                    )?;
                } else {
                    self.relations.for_each_pair(members, *predicate, *direction, carry)?;
                }
            }
            _ => {}
        }
        Ok(scores)
    }
}
