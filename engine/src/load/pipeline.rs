//! The first half of a load: one thread reads and cuts the inputs, and workers parse the chunks.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use crossbeam::channel;

use super::parse::Worker;
use super::partition::{Encoder, Partition};
use super::read::{self, Chunk, Reading};
use super::rejects::Rejects;
use super::{Bulk, LoadOptions, LoadReport, Source};
use crate::{Error, Fetcher, Result};

pub(super) struct Parsed {
    pub partitions: Vec<Partition>,
    pub prefixes: Vec<(String, String)>,
    pub report: LoadReport,
}

/// Parses every source. `files_before` counts the files that the store has already seen.
pub(super) fn parse(
    sources: Vec<Source>,
    options: &LoadOptions,
    bulk: &Bulk,
    fetcher: &Fetcher,
    scratch: &Path,
    files_before: u64,
) -> Result<Parsed> {
    let mut report = LoadReport::default();
    let (sources, total_bytes) = read::expand(sources, &mut report.warnings)?;
    let rejects = Rejects::new(options);
    let (bytes_read, quads_read, failed) =
        (Arc::new(AtomicU64::new(0)), AtomicU64::new(0), AtomicBool::new(false));
    let (sender, receiver) = channel::bounded::<(u64, Chunk)>(bulk.threads);

    // An error comes with its chunk's number. Every chunk before it is still parsed, so the first
    // error in the input is the one reported, however the threads ran.
    let work = |receiver: channel::Receiver<(u64, Chunk)>| -> Result<Vec<Partition>, (u64, Error)> {
        let mut number = 0;
        let mut run = || {
            let encoder = Encoder::new(scratch, bulk.budget.memory() / 2 / bulk.threads)?;
            let mut worker = Worker::new(encoder, options, &rejects);
            for (next, chunk) in &receiver {
                number = next;
                let count = worker.parse(chunk)?;
                let fraction = total_bytes
                    .map(|total| bytes_read.load(Ordering::Relaxed) as f64 / total.max(1) as f64);
                bulk.progress.report(
                    "reading",
                    fraction,
                    quads_read.fetch_add(count, Ordering::Relaxed) + count,
                );
            }
            if failed.load(Ordering::Relaxed) { Ok(Vec::new()) } else { worker.encoder.finish() }
        };
        let result = run();
        failed.fetch_or(result.is_err(), Ordering::Relaxed);
        result.map_err(|error| (number, error))
    };

    let (mut prefixes, mut documents) = (Vec::new(), Vec::new());
    let outcomes = std::thread::scope(|scope| {
        let receivers = std::iter::repeat_n(receiver, bulk.threads);
        let workers: Vec<_> = receivers.map(|receiver| scope.spawn(|| work(receiver))).collect();
        let mut number = 0;
        let mut send = |chunk: Chunk| {
            bulk.budget.check()?;
            number += 1;
            let sent = !failed.load(Ordering::Relaxed) && sender.send((number, chunk)).is_ok();
            if sent { Ok(()) } else { Err(Error::Cancelled) }
        };
        let (budget, prefixes) = (&bulk.budget, &mut prefixes);
        let mut reading = Reading {
            options,
            budget,
            fetcher,
            rejects: &rejects,
            bytes_read: &bytes_read,
            prefixes,
            send: &mut send,
        };
        let read = sources.into_iter().zip(files_before..).try_for_each(|(source, file)| {
            report.files += 1;
            let document = reading.read(source, file)?;
            documents.extend(document.assumed_base.is_some().then_some(document));
            Ok(())
        });
        failed.fetch_or(read.is_err(), Ordering::Relaxed);
        drop(sender);
        let joined = workers
            .into_iter()
            .map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        joined
            .chain([read.map(|()| Vec::new()).map_err(|error| (u64::MAX, error))])
            .collect::<Vec<_>>()
    });

    let (mut partitions, mut errors) = (Vec::new(), Vec::new());
    for outcome in outcomes {
        match outcome {
            Ok(some) => partitions.extend(some),
            Err(error) => errors.push(error),
        }
    }
    if let Some((_, error)) = errors.into_iter().min_by_key(|(number, _)| *number) {
        return Err(error);
    }
    report.warnings.extend(documents.iter().filter_map(|document| document.base_warning()));
    report.read = quads_read.into_inner();
    rejects.finish(&mut report)?;
    Ok(Parsed { partitions, prefixes, report })
}
