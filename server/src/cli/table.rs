//! Aligned columns for a terminal.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

/// The widths are set by this many rows, so that a table of any length can be streamed.
const SAMPLE: usize = 500;
/// A longer cell is written whole, but does not widen its column.
const WIDEST: usize = 72;

/// `text` with anything that a terminal would obey written out as an escape.
pub fn inert(text: &str) -> String {
    let obeyed =
        |c: char| c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    text.chars()
        .map(|c| if obeyed(c) { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}

/// Writes `rows` under `header`, and returns how many there were. A column whose heading starts
/// with `>` is aligned to the right.
pub fn write<E: From<io::Error>>(
    out: &mut impl Write,
    header: &[&str],
    rows: impl IntoIterator<Item = Result<Vec<String>, E>>,
) -> Result<u64, E> {
    let mut rows = rows
        .into_iter()
        .map(|row| row.map(|cells| cells.iter().map(|cell| inert(cell)).collect::<Vec<_>>()));
    let first = rows.by_ref().take(SAMPLE).collect::<Result<Vec<_>, E>>()?;
    let titles: Vec<String> =
        header.iter().map(|title| inert(title.trim_start_matches('>'))).collect();
    let width = |column: usize| {
        first.iter().chain([&titles]).map(|row| row[column].width().min(WIDEST)).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..header.len()).map(width).collect();
    let mut line = |cells: &[String]| {
        let padded = cells.iter().zip(&widths).zip(header).map(|((cell, width), title)| {
            let padding = " ".repeat(width.saturating_sub(cell.width()));
            if title.starts_with('>') { padding + cell } else { format!("{cell}{padding}") }
        });
        writeln!(out, "{}", padded.collect::<Vec<_>>().join("  ").trim_end())
    };
    line(&titles)?;
    line(&widths.iter().map(|width| "─".repeat(*width)).collect::<Vec<_>>())?;
    let mut count = 0;
    for row in first.into_iter().map(Ok).chain(rows) {
        line(&row?)?;
        count += 1;
    }
    Ok(count)
}
