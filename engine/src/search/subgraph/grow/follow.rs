//! Growing a partial subgraph along one fan. The far ends that are near the target go first, and the
//! rest wait in the queue behind what is known of their distance, often for ever.

use asterism_storage::Id;

use super::{Built, Growth, PIECE, Partial, Task, nearer};
use crate::Result;
use crate::search::explore::PricedFan;
use crate::search::segment::MOST_ELEMENTS;
use crate::search::subgraph::answers::{Answer, card, is_minimal};

/// Testing this many ends against a star list is one unit of work.
const SIFTED_PER_WORK: u64 = 32;

/// How much of a fan has been followed.
#[derive(Clone, Copy, Default)]
pub(super) struct Followed {
    /// Whether its far ends that have the target, a predicate, have been.
    is_sifted: bool,
    /// Those that are nearer than this to the target have been.
    nearer_than: f64,
    /// Whether the target's guide has been given as much work as reading the fan would take.
    has_waited: bool,
    /// And of the others, those before this one.
    before: Id,
}

impl Growth<'_> {
    /// Whether a triple of the fan could cover the target.
    pub(super) fn may_arrive(&self, built: &Built, fan: &PricedFan) -> bool {
        let goal = &self.goals[built.partial.parse as usize];
        let target = goal.target(built.partial.covered).map(|target| &goal.elements[target]);
        target.is_none_or(|target| !target.is_predicate() || target.ids.contains(fan.predicate))
    }

    /// Follows some of a fan, and queues the rest.
    pub(super) fn follow(
        &mut self,
        index: u32,
        fan: PricedFan,
        mut followed: Followed,
        least: f64,
    ) -> Result<()> {
        let (built, mut ends) = (self.build(index), Vec::new());
        let Partial { parse, cost, covered, .. } = built.partial;
        let (parse, through) = (parse as usize, cost + fan.least);
        let goal = &self.goals[parse];
        let guided = goal.target(covered).filter(|&target| {
            !(goal.elements[target].is_predicate() && self.may_arrive(&built, &fan))
        });
        let risen = cost
            + goal.bound(covered, &built.near, &goal.distances(self.graph, fan.vertex, covered));
        if risen > least {
            self.push(risen, through, Task::Follow(index, fan, followed));
            return Ok(());
        }
        let (was_sifted, is_new) =
            (followed.is_sifted, followed.before == 0 && !followed.has_waited);
        // How far the ends that are left are from the target, at least.
        let rest = match guided {
            Some(target)
                if is_new
                    && !was_sifted
                    && goal.elements[target].is_predicate()
                    && !goal.guides[target].is_started() =>
            {
                self.graph.read_fan(&fan, 0, usize::MAX, &mut ends)?;
                ends.retain(|&end| goal.guides[target].is_end(end));
                followed.is_sifted = true;
                self.keep_up(parse, u64::from(fan.size) / SIFTED_PER_WORK)?;
                (ends.len() < fan.size as usize).then(|| 2.0 * self.graph.least_step())
            }
            Some(target) if is_new && fan.size as usize > PIECE => {
                ends = self.settled_ends(parse, target, &fan, &mut followed)?;
                Some(followed.nearer_than)
            }
            _ => {
                let rest = self.graph.read_fan(&fan, followed.before, PIECE, &mut ends)?;
                if let Some(guide) =
                    guided.map(|target| &goal.guides[target]).filter(|_| followed.nearer_than > 0.0)
                {
                    ends.retain(|&end| {
                        guide
                            .settled_at(end)
                            .is_none_or(|distance| distance >= followed.nearer_than)
                    });
                }
                rest.map(|before| followed.before = before).map(|()| 0.0)
            }
        };
        if let Some(rest) = rest {
            self.push(least.max(through + rest), through, Task::Follow(index, fan, followed));
        }
        if let Some(target) = guided.filter(|_| was_sifted) {
            ends.retain(|&end| !self.goals[parse].guides[target].is_end(end));
        }
        self.keep_up(parse, 2 + ends.len() as u64)?;
        for ends in ends.chunks(8 * PIECE) {
            ends.iter().try_for_each(|&end| self.extend(&built, &fan, end, least))?;
            self.check_limits()?;
        }
        Ok(())
    }

    /// The ends of a hub's fan that the target's guide has settled since they were last asked for.
    fn settled_ends(
        &mut self,
        parse: usize,
        target: usize,
        fan: &PricedFan,
        followed: &mut Followed,
    ) -> Result<Vec<Id>> {
        if self.goals[parse].guides[target].radius() <= followed.nearer_than {
            self.goals[parse].advance(self.graph, target, fan.size.into())?;
        }
        let (guide, mut ends) = (&self.goals[parse].guides[target], Vec::new());
        let fresh = std::mem::replace(&mut followed.nearer_than, guide.radius())..guide.radius();
        let [first, end] = [fresh.start, fresh.end]
            .map(|limit| guide.settled.partition_point(|(_, distance)| *distance < limit));
        followed.has_waited = fresh.is_empty();
        if end - first >= fan.size as usize / 8 {
            self.graph.read_fan(fan, 0, usize::MAX, &mut ends)?;
            ends.retain(|&end| {
                guide.settled_at(end).is_some_and(|distance| fresh.contains(&distance))
            });
            return Ok(ends);
        }
        let mut settled =
            Vec::from_iter(guide.settled[first..end].iter().map(|(vertex, _)| *vertex));
        settled.sort_unstable();
        for end in settled {
            ends.extend(self.graph.edges.contains(fan.triple(end))?.then_some(end));
        }
        Ok(ends)
    }

    /// Adds the fan's triple to `end`, if a minimal subgraph can go on so.
    pub(super) fn extend(
        &mut self,
        built: &Built,
        fan: &PricedFan,
        end: Id,
        least: f64,
    ) -> Result<()> {
        let (before, triple) = (built.partial, fan.triple(end));
        let (parse, is_literal) = (before.parse as usize, self.graph.view.is_literal(end));
        let goal = &self.goals[parse];
        let Some(target) = goal.target(before.covered) else {
            // One of a lone element's facts.
            let cost = before.cost + self.graph.step(fan, end)?;
            if cost < self.best.bar()
                && !card(fan.vertex, self.graph, &mut self.labels)?.contains(&triple)
            {
                self.offer(Answer { cost, parse, triples: vec![triple] });
            }
            return Ok(());
        };
        let covered =
            before.covered | goal.covered_by(fan.predicate, true) | goal.covered_by(end, false);
        let arrives = covered >> target & 1 == 1;
        let is_named = arrives && goal.elements[target].is_predicate();
        let is_other_anchor =
            target == 1 && !goal.elements[0].is_predicate() && goal.elements[0].ids.contains(end);
        let is_allowed = if built.vertices.contains(&end) {
            is_named && !is_literal
        } else {
            (arrives || !is_literal) && (is_named || !is_other_anchor)
        };
        if !is_allowed {
            return Ok(());
        }
        let tip = if is_literal {
            [f64::INFINITY; MOST_ELEMENTS]
        } else {
            goal.distances(self.graph, end, covered)
        };
        let near = nearer(&built.near, &tip);
        let rest = goal.bound(covered, &near, if arrives { &near } else { &tip });
        let through = before.cost + self.graph.least_step_to(fan, end)?;
        // A whole answer is weighed at once, since it may lower the bar.
        let can_wait = through + rest > least && goal.target(covered).is_some();
        if can_wait || through + rest >= self.best.bar() {
            self.push(through + rest, through, Task::Extend(built.index, *fan, end));
            return Ok(());
        }
        let cost = before.cost + self.graph.step(fan, end)?;
        if goal.target(covered).is_some() {
            let open = if arrives { 0 } else { before.open + 1 };
            self.keep(
                Partial {
                    parent: Some(built.index),
                    triple,
                    tip: end,
                    cost,
                    covered,
                    open,
                    ..before
                },
                least.max(cost + rest),
            );
        } else if cost < self.best.bar() {
            let triples = [&built.triples[..], &[triple]].concat();
            if is_minimal(&triples, &goal.elements) {
                self.offer(Answer { cost, parse, triples });
            }
        }
        Ok(())
    }
}
