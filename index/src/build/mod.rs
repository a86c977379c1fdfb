//! Building every run and index of a fresh stage, in parallel and inside a memory budget.
//!
//! Each job reads its own input and writes its own keys. The one dependency is that the fans come
//! from the sorted streams of SPO and OSP, which leave them in temporary files. The prominent things
//! are listed last, from what the jobs have built.

mod orders;
mod vertices;
mod words;

use std::sync::atomic::{AtomicBool, Ordering};

use asterism_storage::{Error, Id, Order, Result, Stage, Tuple};
use crossbeam::channel;
use crossbeam::queue::SegQueue;
use foldhash::HashMap;
use parking_lot::Mutex;
use roaring::RoaringBitmap;

use crate::text::Field;
use crate::{PredicateStats, Settings, Totals};

/// Quads that can be read several times, from several threads, in any order and with repeats.
pub trait QuadSource: Sync {
    /// How many [`Self::for_each`] gives.
    fn count(&self) -> u64;
    /// Whether any is in a named graph.
    fn has_named(&self) -> bool;
    /// Gives all the quads, some at a time.
    fn for_each(&self, visit: &mut dyn FnMut(&[Tuple]) -> Result<()>) -> Result<()>;
}

/// What to build from, and with what means.
pub struct BuildPlan<'a> {
    /// The quads.
    pub quads: &'a dyn QuadSource,
    /// The terms that are a subject, predicate or object of an asserted quad.
    pub used_terms: &'a RoaringBitmap,
    /// How to index.
    pub settings: &'a Settings,
    /// The bytes that all jobs together may hold.
    pub memory: usize,
    /// How many jobs run at once.
    pub threads: usize,
    /// Told the share of the work that has just been done; its error stops the build.
    pub progress: &'a (dyn Fn(f64) -> Result<()> + Sync),
}

/// What the jobs count.
#[derive(Default)]
struct Counts {
    totals: Totals,
    predicates: HashMap<Id, PredicateStats>,
}

/// What one job works with.
struct Job<'a> {
    stage: &'a Stage,
    plan: &'a BuildPlan<'a>,
    memory: usize,
    share: f64,
    failed: &'a AtomicBool,
}

impl Job<'_> {
    /// Reports that `done` more of the job's `total` steps are done.
    fn progress(&self, done: usize, total: u64) -> Result<()> {
        if self.failed.load(Ordering::Relaxed) {
            return Err(abandoned());
        }
        (self.plan.progress)(self.share * done as f64 / total.max(1) as f64)
    }
}

/// Stops a job because another has failed; that one's error is the one reported.
fn abandoned() -> Error {
    Error::Interrupted("another part of the build failed".into())
}

type Task<'a> = Box<dyn FnOnce(&Job<'_>) -> Result<Counts> + Send + 'a>;

/// Builds everything but the dictionary, which the stage must already hold.
pub fn build(stage: &mut Stage, plan: &BuildPlan<'_>) -> Result<()> {
    let (outgoing, from_subjects) = channel::bounded(1);
    let (incoming, from_objects) = channel::bounded(1);
    // The fans' job is queued after the two that it waits for, so one thread is enough.
    let tasks: [Task<'_>; 8] = [
        Box::new(|job| words::build(job, Field::Literals)),
        Box::new(|job| orders::build(job, Order::SPO, Some(outgoing))),
        Box::new(|job| orders::build(job, Order::OSP, Some(incoming))),
        Box::new(|job| orders::build(job, Order::POS, None)),
        Box::new(|job| orders::build(job, Order::PSO, None)),
        Box::new(move |job| {
            let [out, into] =
                [from_subjects, from_objects].map(|fans| fans.recv().map_err(|_| abandoned()));
            vertices::build(job, &[out?, into?])
        }),
        Box::new(|job| orders::build(job, Order::GSPO, None)),
        Box::new(|job| words::build(job, Field::Names)),
    ];
    let threads = plan.threads.clamp(1, tasks.len());
    let failed = AtomicBool::new(false);
    let share = 1.0 / tasks.len() as f64;
    let job = Job { stage, plan, memory: plan.memory / threads, share, failed: &failed };
    let queue = SegQueue::new();
    tasks.into_iter().for_each(|task| queue.push(task));
    let results = Mutex::new(Vec::new());
    std::thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(|| {
                while let Some(task) = queue.pop() {
                    let result = task(&job);
                    failed.fetch_or(result.is_err(), Ordering::Relaxed);
                    results.lock().push(result);
                }
            });
        }
    });

    let mut results = results.into_inner();
    results.sort_by_key(|result| {
        result.as_ref().is_err_and(|error| error.to_string() == abandoned().to_string())
    });
    let mut all = Counts::default();
    for counts in results {
        let counts = counts?;
        all.totals.merge(counts.totals);
        for (predicate, stats) in counts.predicates {
            all.predicates.entry(predicate).or_default().merge(stats);
        }
    }
    let mut edit = stage.edit();
    for (predicate, stats) in all.predicates {
        all.totals.count_predicate(&stats, true);
        stats.write(predicate, &mut edit);
    }
    all.totals.write(&mut edit);
    plan.settings.write(&mut edit)?;
    stage.commit(edit)?;
    words::list_prominent(stage, plan)
}
