//! The top-k loop, and its stopping rule.
//!
//! Let `r(w)` be the radius of keyword `w`'s backward search. The query has been matched from every
//! vertex that *any* keyword has settled, so a row that has not been seen has no settled term, and
//! costs at least `Σ r(w)`. A seen row costs at least the sum, over keywords, of its least bound
//! for any of its terms. The search stops when `k` rows are known to cost no more than all those
//! bounds. Nothing here assumes that one vertex is nearest to all the keywords.

use asterism_storage::{Id, NO_ID};

use super::keyword::Keyword;
use super::matcher::Matcher;
use super::{RankOptions, Strategy};
use crate::Result;
use crate::search::explore::Graph;

/// The work of the first round. Each later round does half as much again as all before it.
const FIRST_ROUND: u64 = 48;
/// A query is evaluated whole once the search has done this much work for each expected solution.
const WORK_PER_SOLUTION: f64 = 4.0;

pub(super) struct Found {
    pub cost: f64,
    pub row: Vec<Id>,
}

/// A row that may yet be among the best, with the least and the most that it can cost.
#[derive(Clone, Copy)]
struct Contender {
    row: usize,
    least: f64,
    most: f64,
}

pub(super) struct Ranking<'a> {
    graph: &'a mut Graph,
    keywords: &'a mut [Keyword],
    matcher: &'a mut Matcher,
    k: usize,
    strategy: Strategy,
    contenders: Vec<Contender>,
    /// How many of the matcher's rows have been contenders.
    admitted: usize,
    /// The k-th least of the rows' upper bounds.
    bar: f64,
    /// For each keyword, whether some contender's cost depends on its going on.
    wanted: Vec<bool>,
}

/// The least and the most that one keyword adds to a row's cost.
#[inline]
fn share(keyword: &Keyword, radius: f64, row: &[Id]) -> (f64, f64) {
    let bounds = row.iter().filter(|&&id| id != NO_ID).map(|&id| keyword.bounds(id, radius));
    bounds.fold((f64::INFINITY, f64::INFINITY), |(least, most), (low, high)| {
        (least.min(low), most.min(high))
    })
}

impl<'a> Ranking<'a> {
    pub fn new(
        graph: &'a mut Graph,
        keywords: &'a mut [Keyword],
        matcher: &'a mut Matcher,
        options: &RankOptions,
    ) -> Self {
        let wanted = vec![true; keywords.len()];
        Self {
            graph,
            keywords,
            matcher,
            k: options.k,
            strategy: options.strategy,
            contenders: Vec::new(),
            admitted: 0,
            bar: f64::INFINITY,
            wanted,
        }
    }

    pub fn run(mut self) -> Result<Vec<Found>> {
        if self.strategy == Strategy::Exhaustive || !self.matcher.can_match_from_vertices() {
            self.matcher.match_all(usize::MAX)?;
        }
        let mut total = 0;
        loop {
            let work = match self.strategy {
                Strategy::Exhaustive => u64::MAX,
                // Assessing costs a little for each contender, so a round does at least as much.
                _ => FIRST_ROUND.max(total / 2).max(self.contenders.len() as u64 / 2),
            };
            total = total.saturating_add(work);
            let affordable = total as f64 / WORK_PER_SOLUTION;
            if self.strategy == Strategy::Auto
                && self.has_unseen_hope()
                && self.matcher.estimate <= affordable
            {
                self.matcher.match_all((4 * affordable as usize).saturating_add(self.k))?;
            }
            self.search_backward(work)?;
            self.assess()?;
            if self.strategy == Strategy::Auto && self.search_forward(work)? {
                self.assess()?;
            }
            if !self.has_unseen_hope() && !self.wanted.contains(&true) {
                break;
            }
        }
        let rows = &self.matcher.rows;
        self.contenders
            .retain(|contender| contender.most <= self.bar && contender.most.is_finite());
        self.contenders.sort_unstable_by(|a, b| {
            a.most.total_cmp(&b.most).then_with(|| rows.row(a.row).cmp(rows.row(b.row)))
        });
        Ok(self
            .contenders
            .iter()
            .take(self.k)
            .map(|best| Found { cost: best.most, row: rows.row(best.row).to_vec() })
            .collect())
    }

    /// Whether a row that has not been seen could enter the top k.
    fn has_unseen_hope(&self) -> bool {
        !self.matcher.is_complete
            && self.keywords.iter().map(|keyword| keyword.backward.radius()).sum::<f64>() < self.bar
    }

    fn search_backward(&mut self, work: u64) -> Result<()> {
        let (matches, mut settled) = (self.has_unseen_hope(), Vec::new());
        for (keyword, wanted) in self.keywords.iter_mut().zip(&self.wanted) {
            if matches || *wanted {
                keyword.backward.advance(self.graph, work, &mut |vertex, _| {
                    settled.extend(matches.then_some(vertex))
                })?;
            }
        }
        // Once unseen rows are out of the running they stay out, as radii grow and the bar falls.
        self.matcher.match_from(settled)
    }

    /// Updates the contenders' bounds and the bar, and drops the rows that cannot reach it.
    fn assess(&mut self) -> Result<()> {
        let rows = &self.matcher.rows;
        self.contenders.extend((self.admitted..rows.len()).map(|row| Contender {
            row,
            least: 0.0,
            most: f64::INFINITY,
        }));
        self.admitted = rows.len();
        let radii: Vec<f64> =
            self.keywords.iter().map(|keyword| keyword.backward.radius()).collect();
        for contenders in self.contenders.chunks_mut(4096) {
            self.graph.budget.check()?;
            for contender in
                contenders.iter_mut().filter(|contender| contender.least < contender.most)
            {
                let shares = self
                    .keywords
                    .iter()
                    .zip(&radii)
                    .map(|(keyword, radius)| share(keyword, *radius, rows.row(contender.row)));
                (contender.least, contender.most) =
                    shares.fold((0.0, 0.0), |sum, share| (sum.0 + share.0, sum.1 + share.1));
            }
        }
        if self.contenders.len() >= self.k {
            self.bar = self
                .contenders
                .select_nth_unstable_by(self.k - 1, |a, b| a.most.total_cmp(&b.most))
                .1
                .most;
        }
        self.contenders.retain(|contender| {
            contender.least.is_finite()
                && (contender.least < self.bar || contender.most <= self.bar)
        });
        for ((wanted, keyword), radius) in self.wanted.iter_mut().zip(&*self.keywords).zip(radii) {
            let mut open =
                self.contenders.iter().filter(|contender| contender.least < contender.most);
            *wanted = open.any(|contender| matches!(share(keyword, radius, rows.row(contender.row)), (least, most) if least < most));
        }
        Ok(())
    }

    /// Spends up to `work` searching from the terms of the likeliest open rows; false if none is open.
    fn search_forward(&mut self, work: u64) -> Result<bool> {
        let mut open: Vec<Contender> = self
            .contenders
            .iter()
            .copied()
            .filter(|contender| contender.least < contender.most)
            .collect();
        // While better rows may be unseen and there is no bar, no row is worth a search of its own.
        if open.is_empty() || (self.bar.is_infinite() && open.len() as u64 * 16 > work) {
            return Ok(false);
        }
        open.sort_unstable_by(|a, b| a.least.total_cmp(&b.least).then(a.row.cmp(&b.row)));
        let (each, mut used) = ((work / open.len() as u64).max(work.isqrt() * 2), 0);
        for contender in open {
            let row = self.matcher.rows.row(contender.row);
            let mut slack = self.bar - contender.least;
            for keyword in self.keywords.iter_mut() {
                let radius = keyword.backward.radius();
                let before = share(keyword, radius, row).0;
                for &vertex in row.iter().filter(|&&id| id != NO_ID) {
                    let enough = share(keyword, radius, row).1.min(before + slack);
                    if keyword.bounds(vertex, radius).0 < enough {
                        used += keyword.probe(self.graph, vertex, enough, each)?;
                    }
                }
                slack -= share(keyword, radius, row).0 - before;
            }
            if used > work {
                break;
            }
        }
        Ok(true)
    }
}
