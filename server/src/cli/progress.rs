//! The progress bar. It is drawn only on a terminal, and goes away when dropped.

use std::sync::Arc;
use std::time::{Duration, Instant};

use asterism::{Progress, ProgressHandler};
use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};
use parking_lot::Mutex;

const STEPS: u64 = 10_000;

pub struct Bar(ProgressBar);

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("a valid template").progress_chars("━╸ ")
}

impl Bar {
    pub fn new() -> Self {
        Self(ProgressBar::new(STEPS).with_finish(ProgressFinish::AndClear))
    }

    pub fn handler(&self) -> ProgressHandler {
        let (bar, started, phase) = (self.0.clone(), Instant::now(), Arc::new(Mutex::new("")));
        ProgressHandler::new(move |Progress { phase: now, fraction, quads, .. }| {
            if std::mem::replace(&mut *phase.lock(), now) != now {
                let sized = "{prefix:>9} {bar:24} {percent:>3}%  {msg}, {eta} left";
                bar.set_style(style(if fraction.is_some() {
                    sized
                } else {
                    "{prefix:>9} {spinner} {msg}, {elapsed}"
                }));
                bar.set_prefix(now);
                bar.reset();
                bar.enable_steady_tick(Duration::from_millis(200));
            }
            let rate = quads as f64 / started.elapsed().as_secs_f64();
            bar.set_message(format!("{} quads, {}/s", HumanCount(quads), HumanCount(rate as u64)));
            bar.set_position((fraction.unwrap_or(0.0) * STEPS as f64) as u64);
        })
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
