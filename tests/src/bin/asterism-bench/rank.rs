//! `rank` with its default strategy, without stars, and exhaustively.

use asterism::{RankOptions, Strategy};

use crate::measure::{Table, median, percentile, warm};
use crate::workload::Walker;
use crate::{Outcome, Setting, load};

const QUERIES: usize = 36;
const WAYS: [(&str, Strategy, bool); 4] = [
    ("default", Strategy::Auto, true),
    ("backward", Strategy::Backward, true),
    ("backward, no stars", Strategy::Backward, false),
    ("exhaustive", Strategy::Exhaustive, true),
];

pub fn run(setting: &Setting) -> Outcome {
    let (store, name) = load(&setting.real_files()?);
    let (mut walker, mut measured) = (Walker::new(store.snapshot(), 1), Vec::new());
    let header = WAYS.map(|(way, ..)| format!("{way}: ms, settled, calls"));
    let mut table = Table::new(
        &format!("rank on {name}"),
        &[&["Keywords"], &header.each_ref().map(String::as_str)[..]].concat(),
    );
    for number in 0..QUERIES {
        let (query, keywords) = walker.ranking(number)?;
        let (keywords, mut costs, mut ways) =
            (keywords.iter().map(String::as_str).collect::<Vec<_>>(), Vec::new(), Vec::new());
        for (_, strategy, stars) in WAYS {
            let mut options = RankOptions::default();
            (options.strategy, options.stars) = (strategy, stars);
            let (ranked, time) = warm(|| store.rank(&query, &keywords, &options))?;
            costs.push(ranked.results.iter().map(|row| row.cost).collect::<Vec<_>>());
            ways.push([time, ranked.stats.settled as f64, ranked.stats.match_calls as f64]);
        }
        if costs.iter().any(|other| *other != costs[0]) {
            return Err(format!("the strategies disagree on {query} {keywords:?}").into());
        }
        table.row(
            [keywords.join("; ")]
                .into_iter()
                .chain(ways.iter().map(|way| way.map(crate::measure::figure).join(", "))),
        );
        measured.push(ways);
    }
    let header = [
        "Strategy",
        "Median ms",
        "Median settled",
        "Median calls",
        "Median speed-up",
        "Least speed-up",
    ];
    let mut table = Table::new(&format!("rank: {QUERIES} queries"), &header);
    for (index, (way, ..)) in WAYS.into_iter().enumerate() {
        let speed_ups = measured.iter().map(|ways| ways[WAYS.len() - 1][0] / ways[index][0]);
        let medians = [0, 1, 2].map(|field| median(measured.iter().map(|ways| ways[index][field])));
        table.figures(
            way,
            medians.into_iter().chain([median(speed_ups.clone()), percentile(speed_ups, 0.0)]),
        );
    }
    Ok(())
}
