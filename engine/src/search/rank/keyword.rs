//! One keyword: what it matches, and what is known of each vertex's distance from that.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use asterism_index::text::{Field, Searcher, Syntax, TextQuery, suggestions};
use asterism_storage::{Id, NO_ID};
use foldhash::HashMap;

use super::Unmatched;
use crate::limits::Reservation;
use crate::search::explore::{Exploration, Graph};
use crate::{Error, Result};

/// Content costs are multiples of this, so that their sums are exact and many share a bucket.
const GRAIN: f64 = 1.0 / 64.0;

/// A path from a match of the keyword.
#[derive(Clone)]
pub(super) struct Way {
    pub seed: Id,
    pub end: Id,
    pub content: f64,
    /// The content cost and the distance.
    pub cost: f64,
    pub triples: Vec<[Id; 3]>,
}

/// What a forward search from one vertex has shown.
#[derive(Clone, Default)]
struct Probed {
    at_least: f64,
    best: Option<Way>,
}

pub(super) struct Keyword {
    /// The matches, ascending, with their content costs.
    seeds: Vec<(Id, f64)>,
    pub backward: Exploration,
    probed: HashMap<Id, Probed>,
    forward_settled: u64,
    memory: Reservation,
}

impl Keyword {
    pub fn new(text: &str, graph: &Graph, content_weight: f64) -> Result<Result<Self, Unmatched>> {
        let wrong = |why| Error::Invalid(format!("the keyword {text:?} cannot be used: {why}"));
        let query = TextQuery::parse(text, Syntax::Keyword).map_err(wrong)?;
        let pulse = graph.budget.pulse();
        let searcher = |field| Searcher { view: &graph.view, field, pulse: &pulse };
        let mut matches = searcher(Field::Literals).search(&query)?;
        if matches.ids.is_empty() {
            matches = searcher(Field::Names).search(&query)?;
        }
        if matches.ids.is_empty() {
            return Ok(Err(Unmatched {
                keyword: text.to_owned(),
                suggestions: respell(text, &query, searcher(Field::Literals))?,
            }));
        }
        let mut memory = graph.budget.reserve();
        memory.resize(128 * matches.ids.len() as usize)?;
        let mut seeds: Vec<(Id, f64)> = matches.ids.iter().map(|id| (id, 0.0)).collect();
        if content_weight > 0.0 {
            let (mut scorer, worst) =
                (matches.scorer(&graph.view)?, content_weight * graph.ordinary_step());
            for seeds in seeds.chunks_mut(4096) {
                graph.budget.check()?;
                for (id, cost) in seeds {
                    *cost = ((1.0 - scorer.relevance(*id)?) * worst / GRAIN).ceil() * GRAIN;
                }
            }
        }
        let backward = Exploration::new(graph, seeds.iter().copied(), None);
        Ok(Ok(Self { seeds, backward, probed: HashMap::default(), forward_settled: 0, memory }))
    }

    pub fn settled_count(&self) -> u64 {
        self.backward.settled_count() + self.forward_settled
    }

    fn content(&self, vertex: Id) -> Option<f64> {
        self.seeds
            .binary_search_by_key(&vertex, |(id, _)| *id)
            .ok()
            .map(|index| self.seeds[index].1)
    }

    /// The least and the most that the vertex's cost can be, given the backward search's radius.
    #[inline]
    pub fn bounds(&self, vertex: Id, radius: f64) -> (f64, f64) {
        if let Some(distance) = self.backward.distance(vertex) {
            return (distance, distance);
        }
        let Some(probed) = self.probed.get(&vertex) else { return (radius, f64::INFINITY) };
        let most = probed.best.as_ref().map_or(f64::INFINITY, |way| way.cost);
        (most.min(radius.max(probed.at_least)), most)
    }

    /// The way that the backward search has found to `vertex`, or just the vertex if it is a match.
    /// A way that is to go on past a literal must start there.
    fn way_to(&self, graph: &Graph, vertex: Id, goes_on: bool) -> Option<Way> {
        let is_closed = goes_on && graph.view.is_literal(vertex);
        match self.backward.distance(vertex).filter(|_| !is_closed) {
            Some(cost) => {
                let (seed, triples) = self.backward.path(graph, vertex);
                Some(Way { seed, end: vertex, content: self.content(seed)?, cost, triples })
            }
            None => self.content(vertex).map(|content| Way {
                seed: vertex,
                end: vertex,
                content,
                cost: content,
                triples: Vec::new(),
            }),
        }
    }

    /// The cheapest way to any term of a row whose cost is known.
    pub fn best_way(&self, graph: &Graph, row: &[Id]) -> Result<Way> {
        let ways = row.iter().flat_map(|&vertex| {
            [
                self.way_to(graph, vertex, false),
                self.probed.get(&vertex).and_then(|probed| probed.best.clone()),
            ]
        });
        ways.flatten()
            .min_by(|a, b| a.cost.total_cmp(&b.cost))
            .ok_or_else(|| Error::Damaged("a ranked row has no path".into()))
    }

    /// Searches forward from `start` to meet the backward search, until its cost is known, or is
    /// known to be `enough`, or `work` is used up. Returns the work used.
    ///
    /// Take the best path, and on it the first vertex `y` that the backward search has not settled.
    /// If the forward search has scanned `y`, it has seen the edge into `y` and so the whole path.
    /// If not, the path costs at least the backward radius to `y` and the forward radius from it.
    pub fn probe(&mut self, graph: &mut Graph, start: Id, enough: f64, work: u64) -> Result<u64> {
        let radius = self.backward.radius();
        // Each vertex's cost to `start`, with the triple and the vertex that come next on the way.
        let mut reached: HashMap<Id, (f64, [Id; 3], Id)> =
            HashMap::from_iter([(start, (0.0, [NO_ID; 3], NO_ID))]);
        let mut queue = BinaryHeap::from([Reverse((0_u64, start))]);
        let (mut best, mut used, mut fans, mut ends) =
            ((f64::INFINITY, NO_ID, None), 1, Vec::new(), Vec::new());
        let at_least = loop {
            let Some(Reverse((bits, vertex))) = queue.pop() else { break f64::INFINITY };
            let onward = f64::from_bits(bits);
            if onward > reached[&vertex].0 {
                continue;
            }
            if let Some(content) = self.content(vertex).filter(|content| content + onward < best.0)
            {
                best = (content + onward, vertex, None);
            }
            if radius + onward >= best.0.min(enough) || used + graph.fans.degree(vertex)? > work {
                break radius + onward;
            }
            self.forward_settled += 1;
            graph.price_fans(vertex, &mut fans)?;
            for fan in &fans {
                graph.read_fan(fan, 0, usize::MAX, &mut ends)?;
                used += 1 + ends.len() as u64;
                for &other in &ends {
                    let is_literal = graph.view.is_literal(other);
                    let known = if is_literal {
                        self.content(other)
                    } else {
                        self.backward.distance(other)
                    };
                    if is_literal && known.is_none() {
                        continue;
                    }
                    let cost = onward + graph.step_back(fan, other)?;
                    match known {
                        Some(known) if known + cost < best.0 => {
                            best = (known + cost, vertex, Some((other, fan.triple(other))))
                        }
                        None if reached.get(&other).is_none_or(|(old, ..)| cost < *old) => {
                            reached.insert(other, (cost, fan.triple(other), vertex));
                            queue.push(Reverse((cost.to_bits(), other)));
                        }
                        _ => {}
                    }
                }
            }
            graph.budget.reserve().resize(64 * reached.len())?;
        };

        let (cost, mut at, meeting) = best;
        let way = (at != NO_ID)
            .then(|| self.way_to(graph, meeting.map_or(at, |(other, _)| other), true))
            .flatten()
            .map(|mut way| {
                way.triples.extend(meeting.map(|(_, triple)| triple));
                while at != start {
                    way.triples.push(reached[&at].1);
                    at = reached[&at].2;
                }
                Way { end: start, cost, ..way }
            });
        self.memory.grow(160)?;
        let probed = self.probed.entry(start).or_default();
        probed.at_least = probed.at_least.max(at_least);
        probed.best = [probed.best.take(), way]
            .into_iter()
            .flatten()
            .min_by(|a, b| a.cost.total_cmp(&b.cost));
        Ok(used)
    }
}

/// Keywords like `text` that match something: with one word respelt or with all, or else unquoted.
fn respell(text: &str, query: &TextQuery, searcher: Searcher<'_>) -> Result<Vec<String>> {
    const MOST: usize = 3;
    let words = query.words();
    let spellings = words
        .iter()
        .take(8)
        .map(|word| suggestions(searcher.view, word, 2 * MOST, searcher.pulse))
        .collect::<Result<Vec<_>, _>>()?;
    let likeliest: Vec<&str> = words
        .iter()
        .zip(&spellings)
        .map(|(word, others)| others.first().map_or(*word, String::as_str))
        .collect();
    let mut candidates = vec![likeliest.join(" ")];
    for (index, others) in spellings.iter().enumerate() {
        candidates.extend(others.iter().skip(1).map(|other| {
            [&likeliest[..index], &[other], &likeliest[index + 1..]].concat().join(" ")
        }));
    }
    let mut found = Vec::new();
    for candidate in
        candidates.into_iter().filter(|candidate| !candidate.eq_ignore_ascii_case(text))
    {
        let Ok(query) = TextQuery::parse(&candidate, Syntax::Keyword) else { continue };
        for field in [Field::Literals, Field::Names] {
            if found.len() < MOST
                && !found.contains(&candidate)
                && !(Searcher { field, ..searcher }).search(&query)?.ids.is_empty()
            {
                found.push(candidate.clone());
            }
        }
    }
    Ok(found)
}
