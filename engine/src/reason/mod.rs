//! Inference: storing what follows from RDFS and from a part of OWL.
//!
//! It is semi-naive. A round fires the rules for the triples that the last round added, sorts the
//! conclusions, and adds those that are new. The hierarchies are closed first, and should a later
//! round change the ontology itself, that starts over. Premises come from all graphs.

mod rules;
mod schema;

use std::time::Duration;

use asterism_index::{Inference, PredicateStats, Totals, apply};
use asterism_storage::sort::{Segment, SortedTuples, Spill};
use asterism_storage::{INFERRED_GRAPH, LargeEdit, Run, Storage};

use self::rules::Round;
use self::schema::{Schema, Vocabulary};
use crate::limits::Budget;
use crate::write::{Target, clear_graph};
use crate::{Limits, ProgressHandler, Result};

/// Options for [`Store::reason`](crate::Store::reason).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReasonOptions {
    /// Only removes the inferred triples.
    pub clear: bool,
    /// The time and memory allowed.
    pub limits: Limits,
    /// Told how far the work has come.
    pub progress: ProgressHandler,
}

/// What inference did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReasonReport {
    /// The inferred triples that the store has now.
    pub inferred: u64,
    /// Those that it had before.
    pub before: u64,
    /// The rounds that it took.
    pub rounds: u64,
    /// The time taken.
    pub elapsed: Duration,
}

/// The premises of a round.
enum Premises {
    Hierarchy,
    All,
    New(Segment, u64),
}

struct Reasoner<'a> {
    large: LargeEdit<'a>,
    storage: &'a Storage,
    words: Vocabulary,
    budget: &'a Budget,
    progress: &'a ProgressHandler,
    inferred: u64,
}

impl Reasoner<'_> {
    fn conclusions(&self, premises: &Premises) -> Result<SortedTuples> {
        let view = self.large.edit.view();
        let schema = Schema::read(view, &self.words, self.budget)?;
        let is_whole = !matches!(premises, Premises::New(..));
        let mut round = Round::new(
            view,
            &self.words,
            &schema,
            is_whole,
            self.storage.path(),
            self.budget.memory() / 4,
        );
        let (mut done, total) = (
            0_u64,
            if let Premises::New(_, count) = premises { *count } else { view.len(Run::Pso) },
        );
        let mut tick = || {
            done += 1;
            if done.is_multiple_of(1024) {
                self.budget.check()?;
                self.progress.report("inferring", Some(done as f64 / total as f64), self.inferred);
            }
            Ok::<_, crate::Error>(())
        };
        let predicates = match premises {
            Premises::Hierarchy => self.words.hierarchy().to_vec(),
            Premises::All => PredicateStats::all(view)?
                .into_iter()
                .map(|(id, _)| id)
                .filter(|&id| round.concerns(id))
                .collect(),
            Premises::New(segment, _) => {
                let mut reader = segment.reader();
                while let Some([predicate, subject, object, _]) = reader.next_tuple()? {
                    tick().and_then(|()| round.fire([predicate, subject, object]))?;
                }
                Vec::new()
            }
        };
        for predicate in predicates {
            let mut cursor = view.select(Run::Pso, &[predicate])?;
            while let Some([_, subject, object, _]) = cursor.next_tuple()? {
                tick().and_then(|()| round.fire([predicate, subject, object]))?;
            }
        }
        round.finish()
    }

    /// Stores the conclusions that the default graph lacks. Returns them, and whether any is part
    /// of the ontology.
    fn store(&mut self, mut conclusions: SortedTuples) -> Result<(Segment, u64, bool)> {
        // Sorted conclusions share their blocks, so a batch can be larger than a write's.
        let size = (self.budget.memory() >> 11).clamp(256, 1 << 21);
        let (mut known, mut new) =
            (self.large.edit.view().cursor(Run::Pso), Spill::new(self.storage.path())?);
        let (before, mut is_schema, mut batch, mut is_done) =
            (self.inferred, false, Vec::new(), false);
        while !is_done {
            match conclusions.next_tuple()? {
                Some(tuple @ [predicate, subject, object, _])
                    if known.first(&tuple[..3])?.is_none_or(|first| first[3] > INFERRED_GRAPH) =>
                {
                    is_schema |= self.words.is_schema(predicate, object);
                    new.push_tuple(tuple)?;
                    batch.push(([subject, predicate, object, INFERRED_GRAPH], true));
                }
                next => is_done = next.is_none(),
            }
            if batch.len() >= size || is_done {
                self.inferred += apply(&mut self.large.edit, std::mem::take(&mut batch))?.inserted;
                self.large.relieve(self.budget)?;
                self.progress.report("storing", None, self.inferred);
            }
        }
        Ok((new.end_segment()?, self.inferred - before, is_schema))
    }

    fn run(&mut self) -> Result<u64> {
        let (mut premises, mut rounds) = (Premises::Hierarchy, 0);
        loop {
            rounds += 1;
            let (new, count, is_schema) = self.store(self.conclusions(&premises)?)?;
            premises = match premises {
                Premises::Hierarchy if count == 0 => Premises::All,
                Premises::Hierarchy => Premises::Hierarchy,
                _ if count == 0 => return Ok(rounds),
                _ if is_schema => Premises::Hierarchy,
                _ => Premises::New(new, count),
            };
        }
    }
}

pub(crate) fn reason(storage: &Storage, options: &ReasonOptions) -> Result<ReasonReport> {
    let budget = Budget::start(&options.limits);
    let guard = storage.write(&budget.pulse())?;
    let mut large = LargeEdit::new(guard, budget.memory() / 4);
    let mut report = ReasonReport {
        before: Totals::read(large.edit.view())?.inferred,
        ..ReasonReport::default()
    };
    options.progress.report("clearing", None, 0);
    clear_graph(&mut large, INFERRED_GRAPH, &budget)?;
    if !options.clear {
        let words = Vocabulary::new(&mut large.edit)?;
        let mut reasoner = Reasoner {
            large,
            storage,
            words,
            budget: &budget,
            progress: &options.progress,
            inferred: 0,
        };
        report.rounds = reasoner.run()?;
        (large, report.inferred) = (reasoner.large, reasoner.inferred);
    }
    if options.clear { Inference::Absent } else { Inference::Current }.write(&mut large.edit);
    large.finish()?;
    report.elapsed = budget.elapsed();
    Ok(report)
}
