//! Grouping and aggregates, by hashing. Counting decodes no term.

use std::sync::Arc;

use asterism_storage::{Id, NO_ID};

use super::count::integer_ids;
use super::order::sort_within;
use super::{Operator, Pipeline};
use crate::Result;
use crate::limits::{Budget, Reservation};
use crate::sparql::algebra::{Aggregate, Reduction};
use crate::sparql::batch::{Batch, RowSet, Slot, Slots};
use crate::sparql::context::{Context, Reader};
use crate::sparql::expr::{Arithmetic, Rank, Value, Xsd};

pub(super) struct Grouping {
    pub context: Arc<Context>,
    pub keys: Vec<Slot>,
    pub aggregates: Vec<Aggregate>,
    pub private: Slots,
}

/// One aggregate's running value for each group. `None` in a sum or a text is an error.
enum State {
    Counts(Vec<u64>),
    /// For `COUNT(DISTINCT ?x)`: the number of groups; each group with each value, as one number; and
    /// how many of those there were when repeats were last dropped.
    Pairs(usize, Vec<u64>, usize),
    Sums(Vec<Option<(Xsd, i64)>>),
    Chosen(Vec<Option<(Id, Rank<'static>)>>),
    Texts(Vec<Option<(String, bool)>>),
}

struct Accumulator<'a> {
    aggregate: &'a Aggregate,
    state: State,
    /// For `DISTINCT`: each group with the values that it has had.
    seen: RowSet,
    reader: Reader,
    text_bytes: usize,
}

/// Returns how many are left.
fn drop_repeats(pairs: &mut Vec<u64>, budget: &Budget) -> Result<usize> {
    sort_within(pairs, budget, &u64::cmp)?;
    pairs.dedup();
    Ok(pairs.len())
}

impl Grouping {
    pub fn run(&self, inner: &mut Pipeline, memory: &mut Reservation) -> Result<Batch> {
        let mut accumulators: Vec<Accumulator<'_>> = self
            .aggregates
            .iter()
            .map(|aggregate| Accumulator::new(aggregate, &self.context))
            .collect();
        let (mut groups, mut key, mut members) = (RowSet::default(), Vec::new(), Vec::new());
        if self.keys.is_empty() {
            groups.insert(&[]);
        }
        while let Some(batch) = inner.next()? {
            members.clear();
            match self.keys[..] {
                [] => members.resize(batch.len, 0),
                // A scan often gives equal keys side by side.
                [slot] if !batch.column(slot).is_empty() => {
                    for same in batch.column(slot).chunk_by(Id::eq) {
                        members
                            .resize(members.len() + same.len(), groups.insert(&same[..1]).0 as u32);
                    }
                }
                _ => members.extend((0..batch.len).map(|row| {
                    batch.read_row(row, &self.keys, &mut key);
                    groups.insert(&key).0 as u32
                })),
            }
            for accumulator in &mut accumulators {
                accumulator.grow(groups.len());
                accumulator.add(&batch, &members, &self.context.budget)?;
            }
            // Twice, since tables double and the result is a copy.
            memory.resize(
                2 * groups.bytes() + accumulators.iter().map(Accumulator::bytes).sum::<usize>(),
            )?;
        }
        let mut result = Batch::default();
        (0..groups.len())
            .for_each(|group| result.push(&self.keys, groups.row(group).iter().copied()));
        for mut accumulator in accumulators {
            accumulator.grow(groups.len());
            let output = accumulator.aggregate.output;
            result = result
                .with(output, accumulator.finish(&self.context, self.private.contains(&output))?);
        }
        Ok(result)
    }
}

impl<'a> Accumulator<'a> {
    fn new(aggregate: &'a Aggregate, context: &Arc<Context>) -> Self {
        let state = match aggregate.reduction {
            Reduction::Count
                if context.optimize
                    && aggregate.input.is_some()
                    && aggregate.distinct.is_some() =>
            {
                State::Pairs(0, Vec::new(), 0)
            }
            Reduction::Count => State::Counts(Vec::new()),
            Reduction::Sum | Reduction::Average => State::Sums(Vec::new()),
            Reduction::Min | Reduction::Max | Reduction::Sample => State::Chosen(Vec::new()),
            Reduction::Concat(_) => State::Texts(Vec::new()),
        };
        Self { aggregate, state, seen: RowSet::default(), reader: context.reader(), text_bytes: 0 }
    }

    fn grow(&mut self, groups: usize) {
        match &mut self.state {
            State::Counts(counts) => counts.resize(groups, 0),
            State::Pairs(count, ..) => *count = groups,
            State::Sums(sums) => sums.resize(groups, Some((Xsd::Integer(0.into()), 0))),
            State::Chosen(chosen) => chosen.resize(groups, None),
            State::Texts(texts) => texts.resize(groups, Some((String::new(), false))),
        }
    }

    fn bytes(&self) -> usize {
        let own = match &self.state {
            State::Counts(counts) | State::Pairs(_, counts, _) => size_of_val(&counts[..]),
            State::Sums(sums) => size_of_val(&sums[..]),
            State::Chosen(chosen) => size_of_val(&chosen[..]),
            State::Texts(texts) => size_of_val(&texts[..]),
        };
        2 * (own + self.text_bytes) + self.seen.bytes() * 3 / 2
    }

    /// `members` holds each row's group.
    fn add(&mut self, batch: &Batch, members: &[u32], budget: &Budget) -> Result<()> {
        let Aggregate { reduction, input, distinct, .. } = self.aggregate;
        if let (State::Counts(counts), None) = (&mut self.state, distinct)
            && input.is_none_or(|slot| batch.binds(slot))
        {
            members
                .chunk_by(u32::eq)
                .for_each(|same| counts[same[0] as usize] += same.len() as u64);
            return Ok(());
        }
        match (&mut self.state, input.map(|slot| batch.column(slot))) {
            (State::Counts(_), Some([])) => return Ok(()),
            (State::Pairs(_, pairs, distinct), Some(ids)) => {
                for (&id, &member) in ids.iter().zip(members).filter(|(id, _)| **id != NO_ID) {
                    let pair = u64::from(member) << 32 | u64::from(id);
                    pairs.extend((pairs.last() != Some(&pair)).then_some(pair));
                }
                if pairs.len() > (2 * *distinct).max((budget.memory() >> 8).min(1 << 21)) {
                    *distinct = drop_repeats(pairs, budget)?;
                }
                return Ok(());
            }
            _ => {}
        }
        let mut key = Vec::new();
        for (row, &member) in members.iter().enumerate() {
            if let Some(slots) = distinct {
                batch.read_row(row, slots, &mut key);
                key.push(member);
                if !self.seen.insert(&key).1 {
                    continue;
                }
            }
            let (id, group) = (input.map_or(Id::MAX, |slot| batch.get(slot, row)), member as usize);
            match &mut self.state {
                State::Counts(counts) => counts[group] += u64::from(id != NO_ID),
                State::Pairs(..) => {}
                State::Sums(sums) if id == NO_ID => sums[group] = None,
                State::Texts(texts) if id == NO_ID => texts[group] = None,
                State::Chosen(_) if id == NO_ID => {}
                State::Sums(sums) => {
                    let number = Value::of_key(self.reader.key(id)?).number();
                    sums[group] = sums[group].zip(number).and_then(|((sum, count), number)| {
                        Some((sum.apply(Arithmetic::Add, number)?, count + 1))
                    });
                }
                State::Chosen(chosen) if *reduction == Reduction::Sample => {
                    chosen[group].get_or_insert((id, Rank::default()));
                }
                State::Chosen(chosen) => {
                    let (rank, best) = (Rank::of(self.reader.key(id)?), &mut chosen[group]);
                    if best.as_ref().is_none_or(|(_, best)| {
                        if *reduction == Reduction::Min { rank < *best } else { rank > *best }
                    }) {
                        self.text_bytes += rank.bytes();
                        self.text_bytes -=
                            best.replace((id, rank.into_owned())).map_or(0, |(_, old)| old.bytes());
                    }
                }
                State::Texts(texts) => match (
                    &mut texts[group],
                    Value::of_key(self.reader.key(id)?).into_text(),
                    reduction,
                ) {
                    (Some((text, started)), Some(more), Reduction::Concat(separator)) => {
                        text.extend([
                            if std::mem::replace(started, true) { separator } else { "" },
                            &more,
                        ]);
                        self.text_bytes += separator.len() + more.len();
                    }
                    (text, ..) => *text = None,
                },
            }
        }
        Ok(())
    }

    fn finish(mut self, context: &Context, private: bool) -> Result<Vec<Id>> {
        let intern = |value: Option<Value<'_>>| {
            value.map_or(Ok(NO_ID), |value| context.intern(&value.key(), private))
        };
        match self.state {
            State::Counts(counts) => integer_ids(&counts, context, private),
            State::Pairs(groups, mut pairs, _) => {
                let mut counts = vec![0; groups];
                drop_repeats(&mut pairs, &context.budget)?;
                pairs.into_iter().for_each(|pair| counts[(pair >> 32) as usize] += 1);
                integer_ids(&counts, context, private)
            }
            State::Sums(sums) => {
                let is_average = self.aggregate.reduction == Reduction::Average;
                let result = |(sum, count): (Xsd, i64)| {
                    if is_average && count > 0 {
                        sum.apply(Arithmetic::Divide, Xsd::Integer(count.into()))
                    } else {
                        Some(sum)
                    }
                };
                sums.into_iter().map(|sum| intern(sum.and_then(result).map(Value::Xsd))).collect()
            }
            State::Chosen(chosen) => (chosen.into_iter())
                .map(|chosen| match chosen {
                    None => Ok(NO_ID),
                    Some((id, _)) if private || context.is_stored(id) => Ok(id),
                    Some((id, _)) => context.intern(self.reader.key(id)?, false),
                })
                .collect(),
            State::Texts(texts) => texts
                .into_iter()
                .map(|text| intern(text.map(|(text, _)| Value::string(text))))
                .collect(),
        }
    }
}
