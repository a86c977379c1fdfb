//! Best-first growth of partial subgraphs.
//!
//! A subgraph starts at its anchor. For each element that is not yet covered, a path leaves what
//! has been built and goes through new vertices until it covers that element; the triple of a
//! predicate may lead back, and close a cycle. Every minimal subgraph can be built so. The queue is
//! ordered by a cost that no completion can beat, so the search stops, exactly, when its head
//! reaches the k-th best answer.

mod follow;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use asterism_index::Labels;
use asterism_storage::{Id, NO_ID};

use self::follow::Followed;
use super::SearchOptions;
use super::answers::{Answer, Best, card};
use super::bounds::{Goal, PerElement};
use super::triples::{for_each_triple, subjects};
use crate::Result;
use crate::limits::Reservation;
use crate::search::SearchStats;
use crate::search::explore::{Graph, PricedFan};
use crate::search::segment::{MOST_ELEMENTS, Parse};

/// The most edges that are read at a time.
const PIECE: usize = 128;
const NO_TRIPLE: [Id; 3] = [NO_ID; 3];

/// A partial subgraph: its parent's and one more triple. A root has no parent.
#[derive(Clone, Copy)]
struct Partial {
    parent: Option<u32>,
    parse: u32,
    triple: [Id; 3],
    tip: Id,
    cost: f64,
    covered: u16,
    /// The length of the path that has not reached its target.
    open: u16,
}

#[derive(Clone, Copy)]
enum Task {
    Start {
        parse: usize,
    },
    /// The triples of an anchor that is a predicate, from one subject on.
    Triples {
        parse: usize,
        predicate: Id,
        from: Id,
    },
    /// No answer of this reading is cheaper than the one found, so its waiting paths go on.
    Release {
        parse: usize,
    },
    /// An answer that counts only if its reading turns out to.
    Doubtful(usize),
    Open(u32),
    Follow(u32, PricedFan, Followed),
    /// One far end of a fan, whose triple has not been weighed.
    Extend(u32, PricedFan, Id),
}

/// A partial subgraph, spelt out.
struct Built {
    index: u32,
    partial: Partial,
    triples: Vec<[Id; 3]>,
    vertices: Vec<Id>,
    near: PerElement,
}

pub(super) struct Growth<'a> {
    graph: &'a mut Graph,
    parses: &'a [Parse],
    goals: Vec<Goal>,
    exhaustive: bool,
    scale: f64,
    labels: Labels,
    partials: Vec<Partial>,
    /// The least cost, then the furthest on, then the oldest; and a place in `tasks`.
    queue: BinaryHeap<(Reverse<u64>, u64, Reverse<usize>)>,
    tasks: Vec<Task>,
    best: Best,
    doubtful: Vec<Answer>,
    /// The readings whose answers count: those with one that costs no more than the cut-off.
    is_admitted: Vec<bool>,
    /// `scale` more than the best answer; until that is known, than the head of the queue.
    cut_off: f64,
    memory: Reservation,
}

fn nearer(a: &PerElement, b: &PerElement) -> PerElement {
    std::array::from_fn(|index| a[index].min(b[index]))
}

impl<'a> Growth<'a> {
    /// A reading's answers cost `scale` times its penalty more.
    pub fn new(
        graph: &'a mut Graph,
        parses: &'a [Parse],
        scale: f64,
        options: &SearchOptions,
    ) -> Result<Self> {
        Ok(Self {
            goals: parses.iter().map(|parse| Goal::new(parse, graph)).collect::<Result<_>>()?,
            labels: Labels::new(&graph.view)?,
            memory: graph.budget.reserve(),
            graph,
            parses,
            exhaustive: options.exhaustive,
            scale,
            partials: Vec::new(),
            queue: BinaryHeap::new(),
            tasks: Vec::new(),
            best: Best::new(options.k),
            doubtful: Vec::new(),
            is_admitted: vec![false; parses.len()],
            cut_off: 0.0,
        })
    }

    pub fn run(mut self, stats: &mut SearchStats) -> Result<Vec<Answer>> {
        for parse in 0..self.parses.len() {
            self.push(self.base(parse), 0.0, Task::Start { parse });
        }
        while let Some((Reverse(bits), _, Reverse(task))) = self.queue.pop()
            && f64::from_bits(bits) < self.best.bar()
        {
            let least = f64::from_bits(bits);
            if self.goals.iter().all(|goal| goal.revisits.best.is_none()) {
                self.cut_off = least + self.scale;
            }
            match self.tasks[task] {
                task if least > self.cut_off && !self.is_admitted[self.parse_of(task)] => {}
                Task::Doubtful(index) => {
                    let answer = std::mem::take(&mut self.doubtful[index]);
                    self.offer(answer);
                }
                Task::Start { parse } => self.start(parse)?,
                Task::Triples { parse, predicate, from } => {
                    self.start_at_triples(parse, predicate, from, least)?
                }
                Task::Release { parse } => {
                    let revisits = &mut self.goals[parse].revisits;
                    revisits.best.get_or_insert(least);
                    std::mem::take(&mut revisits.waiting)
                        .into_iter()
                        .for_each(|index| self.push(least, 0.0, Task::Open(index)));
                }
                Task::Open(index) => self.open(index, least, stats)?,
                Task::Follow(index, fan, followed) => self.follow(index, fan, followed, least)?,
                Task::Extend(index, fan, end) => {
                    self.extend(&self.build(index), &fan, end, least)?
                }
            }
            self.check_limits()?;
        }
        stats.settled += self.goals.iter().map(Goal::settled).sum::<u64>();
        Ok(self.best.finish())
    }

    fn check_limits(&mut self) -> Result<()> {
        let held = size_of::<Task>() * self.tasks.capacity()
            + size_of::<Partial>() * self.partials.capacity();
        let revisits: usize = self.goals.iter().map(|goal| goal.revisits.bytes()).sum();
        self.memory.resize(
            held + revisits
                + 128 * self.doubtful.len()
                + 24 * self.queue.capacity()
                + self.best.bytes(),
        )
    }

    fn base(&self, parse: usize) -> f64 {
        self.scale * self.parses[parse].penalty
    }

    fn keep_up(&mut self, parse: usize, work: u64) -> Result<()> {
        let enough = self.best.bar() - self.base(parse);
        self.goals[parse].keep_up(self.graph, work, enough)
    }

    fn push(&mut self, least: f64, cost: f64, task: Task) {
        if least < self.best.bar() {
            self.queue.push((
                Reverse((least + 0.0).to_bits()),
                cost.to_bits(),
                Reverse(self.tasks.len()),
            ));
            self.tasks.push(task);
        }
    }

    fn parse_of(&self, task: Task) -> usize {
        match task {
            Task::Start { parse } | Task::Triples { parse, .. } | Task::Release { parse } => parse,
            Task::Doubtful(index) => self.doubtful[index].parse,
            Task::Open(index) | Task::Follow(index, ..) | Task::Extend(index, ..) => {
                self.partials[index as usize].parse as usize
            }
        }
    }

    fn offer(&mut self, answer: Answer) {
        self.is_admitted[answer.parse] |= answer.cost <= self.cut_off;
        if !self.is_admitted[answer.parse] {
            self.push(answer.cost, answer.cost, Task::Doubtful(self.doubtful.len()));
            return self.doubtful.push(answer);
        }
        if self.goals[answer.parse].revisits.best.is_none() && !answer.triples.is_empty() {
            self.push(answer.cost, 0.0, Task::Release { parse: answer.parse });
        }
        self.best.offer(answer);
    }

    fn keep(&mut self, partial: Partial, least: f64) {
        if least < self.best.bar() {
            self.partials.push(partial);
            self.push(least, partial.cost, Task::Open(self.partials.len() as u32 - 1));
        }
    }

    fn start(&mut self, parse: usize) -> Result<()> {
        let (base, goal) = (self.base(parse), &mut self.goals[parse]);
        for index in (0..goal.elements.len()).filter(|_| self.exhaustive && parse == 0) {
            goal.advance(self.graph, index, u64::MAX)?;
        }
        let (anchor, is_lone) = (goal.elements[0].clone(), goal.elements.len() == 1);
        goal.keep_up(self.graph, if is_lone { 0 } else { anchor.ids.len() }, f64::INFINITY)?;
        if anchor.is_predicate() {
            let least = base + self.graph.least_step();
            anchor.ids.iter().for_each(|predicate| {
                self.push(least, 0.0, Task::Triples { parse, predicate, from: 0 })
            });
            return Ok(());
        }
        // Of things that are called alike, the best known comes first.
        let mut anchors = anchor
            .ids
            .iter()
            .map(|id| Ok((Reverse(self.graph.fans.degree(id)?), id)))
            .collect::<Result<Vec<_>>>()?;
        anchors.sort_unstable();
        for (_, tip) in anchors {
            let covered = self.goals[parse].covered_by(tip, false);
            let is_whole = self.goals[parse].target(covered).is_none();
            if is_whole && base < self.best.bar() {
                let triples = card(tip, self.graph, &mut self.labels)?;
                self.offer(Answer { cost: base, parse, triples });
            }
            if is_lone || !is_whole {
                self.keep(
                    Partial {
                        parent: None,
                        parse: parse as u32,
                        triple: NO_TRIPLE,
                        tip,
                        cost: base,
                        covered,
                        open: 0,
                    },
                    base,
                );
            }
        }
        Ok(())
    }

    fn start_at_triples(
        &mut self,
        parse: usize,
        predicate: Id,
        from: Id,
        least: f64,
    ) -> Result<()> {
        let (subjects, mut triples) = (subjects(self.graph, predicate)?, Vec::new());
        let mut rest = subjects.range(from..);
        for_each_triple(self.graph, predicate, rest.by_ref().take(PIECE), |triple, weight| {
            triples.push((triple, weight))
        })?;
        self.keep_up(parse, triples.len() as u64)?;
        for (triple @ [subject, _, object], weight) in triples {
            let (goal, cost) = (&self.goals[parse], self.base(parse) + weight);
            let covered = goal.covered_by(predicate, true)
                | goal.covered_by(subject, false)
                | goal.covered_by(object, false);
            if goal.target(covered).is_some() {
                self.keep(
                    Partial {
                        parent: None,
                        parse: parse as u32,
                        triple,
                        tip: subject,
                        cost,
                        covered,
                        open: 0,
                    },
                    cost,
                );
            } else if cost < self.best.bar() {
                self.offer(Answer { cost, parse, triples: vec![triple] });
            }
        }
        if let Some(from) = rest.next() {
            self.push(least, 0.0, Task::Triples { parse, predicate, from });
        }
        Ok(())
    }

    fn build(&self, index: u32) -> Built {
        let partial = self.partials[index as usize];
        let chain = std::iter::successors(Some(partial), |partial| {
            partial.parent.map(|parent| self.partials[parent as usize])
        });
        let mut triples: Vec<[Id; 3]> =
            chain.map(|partial| partial.triple).filter(|triple| *triple != NO_TRIPLE).collect();
        triples.reverse();
        let mut vertices: Vec<Id> =
            triples.iter().flat_map(|[s, _, o]| [*s, *o]).chain([partial.tip]).collect();
        vertices.sort_unstable();
        vertices.dedup();
        let mut built =
            Built { index, partial, triples, vertices, near: [f64::INFINITY; MOST_ELEMENTS] };
        let goal = &self.goals[partial.parse as usize];
        built.near = self.exits(&built).fold(built.near, |near, vertex| {
            nearer(&near, &goal.distances(self.graph, vertex, partial.covered))
        });
        built
    }

    /// The vertices that more triples may touch.
    fn exits(&self, built: &Built) -> impl Iterator<Item = Id> {
        built
            .vertices
            .iter()
            .copied()
            .filter(|&vertex| built.triples.is_empty() || !self.graph.view.is_literal(vertex))
    }

    /// What any completion costs, at least, if the path to the target goes on from `vertex`.
    fn least_from(&mut self, built: &Built, vertex: Id) -> Result<f64> {
        let Partial { parse, covered, cost, open, .. } = built.partial;
        let goal = &mut self.goals[parse as usize];
        let mut tip = goal.distances(self.graph, vertex, covered);
        if let Some(target) = goal.target(covered) {
            // A minimal cycle has only named predicates, so a longer path cannot close one.
            let predicates = goal.elements.iter().filter(|element| element.is_predicate()).count();
            let may_return = goal.elements[target].is_predicate() && usize::from(open) < predicates;
            for &passed in
                built.vertices.iter().filter(|&&passed| passed != vertex && open > 0 && !may_return)
            {
                tip[target] = tip[target].max(goal.detour(self.graph, target, passed, vertex)?);
            }
        }
        let tabled = if self.graph.view.is_literal(vertex) {
            0.0
        } else {
            goal.tabled_bound(covered, &built.vertices, vertex)
        };
        Ok(cost + goal.bound(covered, &built.near, &tip).max(tabled))
    }

    /// Queues the fans that the subgraph can grow along, unless its bound has risen meanwhile.
    fn open(&mut self, index: u32, least: f64, stats: &mut SearchStats) -> Result<()> {
        let Partial { parse, cost, open, tip, covered, .. } = self.partials[index as usize];
        let (goal, mut floor) = (&mut self.goals[parse as usize], 0.0);
        let excess = (open > 0).then(|| goal.revisits.excess(index, tip, covered, cost)).flatten();
        match (excess.filter(|_| goal.elements.len() == 2), goal.revisits.best) {
            (Some(_), None) => {
                goal.revisits.waiting.push(index);
                return Ok(());
            }
            (Some(excess), Some(best)) => floor = best + excess,
            (None, _) => {}
        }
        let built = self.build(index);
        let exits: Vec<Id> = if open > 0 { vec![tip] } else { self.exits(&built).collect() };
        let bounds = exits
            .iter()
            .map(|&vertex| Ok(self.least_from(&built, vertex)?.max(floor)))
            .collect::<Result<Vec<f64>>>()?;
        let risen = bounds.iter().copied().fold(f64::INFINITY, f64::min);
        if risen > least
            && self.queue.peek().is_none_or(|(Reverse(next), ..)| risen.to_bits() > *next)
            || risen >= self.best.bar()
        {
            self.push(risen, cost, Task::Open(index));
            return Ok(());
        }
        let mut fans = Vec::new();
        for (vertex, bound) in exits.into_iter().zip(bounds) {
            stats.settled += 1;
            self.graph.price_fans(vertex, &mut fans)?;
            // Coming back to vertices is the sign of a search that lacks guidance.
            self.keep_up(
                parse as usize,
                (2 + fans.len() as u64) * if excess.is_some() { 4 } else { 1 },
            )?;
            for fan in &fans {
                let beyond =
                    if self.may_arrive(&built, fan) { 0.0 } else { self.graph.least_step() };
                self.push(
                    bound.max(cost + fan.least + beyond),
                    cost + fan.least,
                    Task::Follow(index, *fan, Followed::default()),
                );
            }
        }
        Ok(())
    }
}
