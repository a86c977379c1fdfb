//! Timing, and tables of what was timed.

use std::time::Instant;

/// What `work` gives, and the milliseconds that it took.
pub fn once<T, E>(work: impl FnOnce() -> Result<T, E>) -> Result<(T, f64), E> {
    let started = Instant::now();
    work().map(|value| (value, started.elapsed().as_secs_f64() * 1000.0))
}

/// The same, as the median of up to nine runs after one to warm up; fewer if they are slow.
pub fn warm<T, E>(mut work: impl FnMut() -> Result<T, E>) -> Result<(T, f64), E> {
    let (value, mut times) = (work()?, Vec::new());
    while times.len() < 9 && times.iter().sum::<f64>() < 300.0 {
        times.push(once(&mut work)?.1);
    }
    Ok((value, median(times)))
}

pub fn percentile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values
        .get(((values.len() as f64 * share) as usize).min(values.len().saturating_sub(1)))
        .copied()
        .unwrap_or(f64::NAN)
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    percentile(values, 0.5)
}

/// A number with about three figures.
pub fn figure(value: f64) -> String {
    if value.is_nan() {
        return "–".to_owned();
    }
    format!(
        "{value:.*}",
        if value >= 100.0 || value.fract() == 0.0 {
            0
        } else if value >= 10.0 {
            1
        } else {
            2
        }
    )
}

/// A line of a process's status that is in kilobytes, such as `VmHWM`, in MiB. Only Linux has it.
pub fn memory_of(process: u32, field: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(
        status
            .lines()
            .find(|line| line.starts_with(field))?
            .split_whitespace()
            .nth(1)?
            .parse::<f64>()
            .ok()?
            / 1024.0,
    )
}

/// Prints its rows as they come.
pub struct Table;

impl Table {
    pub fn new(title: &str, header: &[&str]) -> Self {
        println!("\n## {title}\n\n| {} |\n|{}", header.join(" | "), "---|".repeat(header.len()));
        Self
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        println!(
            "| {} |",
            cells.into_iter().map(|cell| cell.replace('|', "\\|")).collect::<Vec<_>>().join(" | ")
        );
    }

    pub fn figures(&mut self, name: &str, values: impl IntoIterator<Item = f64>) {
        self.row([name.to_owned()].into_iter().chain(values.into_iter().map(figure)));
    }
}
