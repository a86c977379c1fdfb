//! Listing query trees in order of cost, by iterative deepening.
//!
//! A tree starts at its most selective element. Each further element, in order of nearness in the
//! text, gets a path from one of the tree's nodes. A path never comes back to a vertex that it has
//! been at, except by the step of a predicate that it was looking for.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::Arc;

use asterism_index::Direction;
use asterism_storage::View;
use foldhash::HashSet;
use roaring::RoaringBitmap;

use super::TranslateOptions;
use super::paths::{Balls, PathIndex};
use super::steps::{Between, Step, kind};
use super::tree::{Node, Tree};
use crate::Result;
use crate::limits::Budget;
use crate::search::SearchStats;
use crate::search::explore::{Graph, Walk, Weights};
use crate::search::memo::{Memo, StepKind};
use crate::search::relations::{Relations, resources};
use crate::search::segment::{Element, Parse, SegmentKind};

/// A reading whose best query costs this much more than the best of all has lost, and gives none.
const LEAD: f64 = 2.5;

/// One reading, with its elements in the order in which they join the tree.
struct Goal {
    elements: Vec<Arc<Element>>,
    balls: Vec<Balls>,
    /// The trees that the first element gives.
    roots: Vec<Tree>,
}

/// A path that is being laid.
#[derive(Clone, Copy)]
struct Path<'a> {
    target: usize,
    /// The node that it has come to, its steps so far, and the steps that it is still to take.
    at: usize,
    depth: usize,
    left: usize,
    /// The edges left for the paths after it.
    spare: usize,
    visited: &'a RoaringBitmap,
}

/// Steps that are merged into one edge: those of one named predicate, or of one kind.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Group {
    Named(usize, Direction),
    Unnamed(Option<StepKind>),
}

pub(super) struct Trees<'a> {
    index: PathIndex<'a>,
    relations: Relations,
    memo: &'a Memo,
    predicates: &'a RoaringBitmap,
    options: &'a TranslateOptions,
    seen: HashSet<String>,
    found: Vec<Tree>,
}

impl<'a> Trees<'a> {
    pub fn new(
        view: &View,
        budget: &Budget,
        memo: &'a Memo,
        predicates: &'a RoaringBitmap,
        options: &'a TranslateOptions,
    ) -> Result<Self> {
        Ok(Self {
            index: PathIndex::new(
                Graph::new(view, budget, Weights::Hops, Walk::Summary)?,
                memo,
                options.mu,
            ),
            relations: Relations::new(view, budget, false),
            memo,
            predicates,
            options,
            seen: HashSet::default(),
            found: Vec::new(),
        })
    }

    /// The cheapest trees, each with its reading, which costs `base` beside its edges.
    pub fn best<'p>(
        mut self,
        parses: &'p [Parse],
        base: fn(&Parse) -> f64,
        stats: &mut SearchStats,
    ) -> Result<Vec<(&'p Parse, Tree)>> {
        // A lone element has one query; any other may have `dmax` edges for each path.
        let most = |parse: &Parse| {
            if parse.elements.len() == 1 {
                1
            } else {
                self.options.dmax * (parse.elements.len() - 1) + 1
            }
        };
        let mut rounds: Vec<(usize, usize)> = parses
            .iter()
            .enumerate()
            .flat_map(|(index, parse)| (0..=most(parse)).map(move |edges| (index, edges)))
            .collect();
        rounds.sort_by_key(|&(index, edges)| {
            ((edges as f64 + base(&parses[index])).to_bits(), index)
        });
        let (mut goals, mut readings, mut cut_off) =
            (BTreeMap::new(), Vec::<&Parse>::new(), f64::INFINITY);
        for (index, edges) in rounds {
            if self.is_full() {
                break;
            }
            let (cost, parse) = (edges as f64 + base(&parses[index]), &parses[index]);
            if cost > cut_off && !readings.iter().any(|other| std::ptr::eq(*other, parse)) {
                continue;
            }
            let goal = match goals.entry(index) {
                Entry::Occupied(goal) => goal.into_mut(),
                Entry::Vacant(place) => {
                    place.insert(self.goal(parse, self.options.exhaustive && index == 0)?)
                }
            };
            if !self.may_span(goal, edges)? {
                continue;
            }
            for root in goal.roots.clone().iter().filter(|root| root.edges() <= edges) {
                self.complete(goal, root, edges - root.edges())?;
            }
            readings.resize(self.found.len(), parse);
            cut_off = if self.found.is_empty() { cut_off } else { cut_off.min(cost + LEAD) };
        }
        stats.settled += self.index.explored;
        Ok(readings.into_iter().zip(self.found).collect())
    }

    fn is_full(&self) -> bool {
        self.found.len() >= self.options.k
    }

    fn goal(&mut self, parse: &Parse, is_exhaustive: bool) -> Result<Goal> {
        let mut all = Vec::new();
        for element in &parse.elements {
            let mut balls = self.index.balls(element.kind, &element.ids, &mut self.relations)?;
            while is_exhaustive && balls.known(self.options.dmax).is_none() {
                self.index.grow(&mut balls)?;
            }
            all.push((element.clone(), balls));
        }
        let rank = |(element, balls): &&(Arc<Element>, Balls)| {
            (element.is_predicate(), element.kind == SegmentKind::Class, balls.centre().len())
        };
        let start = all.iter().min_by_key(rank).map_or(0, |(anchor, _)| anchor.words.start);
        // What follows the anchor comes first, then what precedes it, each from the anchor outward.
        all.sort_by_key(|(element, _)| {
            (element.words.start < start, element.words.start.abs_diff(start))
        });
        let (elements, balls): (Vec<_>, Vec<_>) = all.into_iter().unzip();
        Ok(Goal { roots: self.roots(&elements[0], balls[0].centre())?, elements, balls })
    }

    /// Whether every element may be within `edges` of the anchor. Looking no further than that keeps
    /// a reading whose parts are not connected at all from exploring the graph before it drops out.
    fn may_span(&mut self, goal: &mut Goal, edges: usize) -> Result<bool> {
        let [anchor, others @ ..] = &mut goal.balls[..] else { return Ok(false) };
        // A step along `rdf:type` is a short cut that the summary lacks.
        let has_type =
            goal.elements.iter().any(|element| element.ids.contains(self.index.graph.rdf_type));
        let most = if has_type || self.options.exhaustive {
            self.options.dmax * others.len()
        } else {
            edges
        };
        for other in others {
            if !self.index.are_connected([anchor, other], most)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn roots(&mut self, anchor: &Arc<Element>, centre: &Arc<RoaringBitmap>) -> Result<Vec<Tree>> {
        let root = Node {
            set: centre.clone(),
            parent: 0,
            steps: Vec::new(),
            elements: vec![anchor.clone()],
        };
        if !anchor.is_predicate() {
            return Ok(vec![Tree { nodes: vec![root], covered: 1 }]);
        }
        let steps: Vec<Step> =
            anchor.ids.iter().map(|predicate| (predicate, Direction::Out)).collect();
        let (graph, relations) = (&mut self.index.graph, &mut self.relations);
        let objects =
            Arc::new(Between::new(graph, centre, None, &anchor.ids)?.image(&steps, relations)?);
        // The subjects come second, so that they are the first to be built on.
        let subjects = Node {
            steps: steps.iter().map(|(predicate, _)| (*predicate, Direction::In)).collect(),
            ..root.clone()
        };
        let mut tree = Tree {
            nodes: vec![Node { set: objects, elements: Vec::new(), ..root }, subjects],
            covered: 1,
        };
        tree.reduce(0, graph, relations)?;
        Ok(vec![tree])
    }

    /// Finds the trees that add exactly `edges` edges to this one.
    fn complete(&mut self, goal: &mut Goal, tree: &Tree, edges: usize) -> Result<()> {
        let uncovered: Vec<usize> =
            (0..goal.elements.len()).filter(|index| tree.covered >> index & 1 == 0).collect();
        let Some(&target) = uncovered.first() else {
            if edges == 0
                && !self.is_full()
                && !tree.repeats_itself()
                && self.seen.insert(tree.signature(0))
            {
                self.found.push(tree.clone());
            }
            return Ok(());
        };
        let is_out_of_reach = |&index: &usize| {
            let ball = goal.balls[index].known(edges).filter(|_| !tree.is_a_value());
            ball.is_some_and(|ball| tree.nodes.iter().all(|node| node.set.is_disjoint(ball)))
        };
        if uncovered.iter().any(is_out_of_reach)
            || uncovered.iter().filter(|&&index| goal.elements[index].is_predicate()).count()
                > edges
        {
            return Ok(());
        }
        let shortest = if uncovered.len() == 1 { edges } else { 0 }
            .max(goal.elements[target].is_predicate().into());
        for left in shortest..=edges.min(self.options.dmax) {
            // The newest node first: keywords mostly go on from one another.
            for (at, node) in tree.nodes.iter().enumerate().rev() {
                self.lay(
                    goal,
                    tree,
                    Path { target, at, depth: 0, left, spare: edges - left, visited: &node.set },
                )?;
            }
        }
        Ok(())
    }

    /// Takes the next step of a path in every way, or ends it.
    fn lay(&mut self, goal: &mut Goal, tree: &Tree, path: Path<'_>) -> Result<()> {
        self.relations.budget.check()?;
        if self.is_full() {
            return Ok(());
        } else if path.left == 0 {
            return self.arrive(goal, tree.clone(), path);
        }
        // Only a literal that is the whole tree so far may be left.
        let set = (*tree.nodes[path.at].set).clone();
        let from = if tree.is_a_value() { set } else { resources(&self.relations.view, set) };
        let is_named = goal.elements[path.target].is_predicate();
        let (volume, balls) = (self.index.volume(&from)?, &mut goal.balls[path.target]);
        let within = match (path.left - 1).checked_sub(is_named.into()) {
            Some(distance) => self.index.within(balls, distance, volume, path.depth)?,
            None => None,
        };
        if from.is_empty()
            || (path.left > 2
                && !tree.is_a_value()
                && self.index.is_cut_off(balls, &from, path.visited, path.left, 256 + volume)?)
        {
            return Ok(());
        }
        self.index.explored +=
            within.as_ref().map_or(from.len(), |within| within.len().min(from.len()));
        let mut memory = self.relations.budget.reserve();
        let predicates = if is_named && path.left == 1 {
            &goal.elements[path.target].ids
        } else {
            self.predicates
        };
        let between = Between::new(&mut self.index.graph, &from, within.as_deref(), predicates)?;
        for (group, steps) in self.groups(goal, tree, path, &between)? {
            let image = between.image(&steps, &mut self.relations)?;
            let image = match (path.left, is_named) {
                (1, true) => image,
                (1, false) => image - path.visited,
                _ => resources(&self.relations.view, image) - path.visited,
            };
            if image.is_empty() {
                continue;
            }
            let (visited, mut tree) = (path.visited | &image, tree.clone());
            memory.resize(4 * visited.serialized_size())?;
            let named = if let Group::Named(index, _) = group { Some(index) } else { None };
            tree.covered |= named.map_or(0, |index| 1 << index);
            let elements = Vec::from_iter(named.map(|index| goal.elements[index].clone()));
            tree.nodes.push(Node { set: Arc::new(image), parent: path.at, steps, elements });
            self.lay_on(
                goal,
                &tree,
                Path {
                    at: tree.edges(),
                    depth: path.depth + 1,
                    left: path.left - 1,
                    visited: &visited,
                    ..path
                },
            )?;
            if self.is_full() {
                break;
            }
        }
        Ok(())
    }

    /// A path that has passed some of its target's namesakes can end only at the others, so from
    /// there on it goes by the distances to those.
    fn lay_on(&mut self, goal: &mut Goal, tree: &Tree, path: Path<'_>) -> Result<()> {
        let (kind, centre) = (goal.elements[path.target].kind, goal.balls[path.target].centre());
        let is_plain = path.left == 0 || kind != SegmentKind::Entity || self.options.exhaustive;
        if is_plain || centre.is_disjoint(path.visited) {
            return self.lay(goal, tree, path);
        }
        let rest = self.index.balls(kind, &(&**centre - path.visited), &mut self.relations)?;
        let all = std::mem::replace(&mut goal.balls[path.target], rest);
        self.lay(goal, tree, path)?;
        goal.balls[path.target] = all;
        Ok(())
    }

    fn groups(
        &mut self,
        goal: &Goal,
        tree: &Tree,
        path: Path<'_>,
        between: &Between<'_>,
    ) -> Result<BTreeMap<Group, Vec<Step>>> {
        let (target, mut groups) =
            (&goal.elements[path.target], BTreeMap::<Group, Vec<Step>>::new());
        if target.is_predicate() && path.left == 1 {
            let steps =
                |direction| target.ids.iter().map(|predicate| (predicate, direction)).collect();
            return Ok(Direction::BOTH
                .map(|direction| (Group::Named(path.target, direction), steps(direction)))
                .into());
        }
        for step @ (predicate, direction) in between.steps() {
            let names = |index: &usize| {
                tree.covered >> index & 1 == 0
                    && goal.elements[*index].is_predicate()
                    && goal.elements[*index].ids.contains(predicate)
            };
            let group = match (0..goal.elements.len()).find(names) {
                Some(index) if index == path.target => continue,
                Some(index) => Group::Named(index, direction),
                None if predicate == self.index.graph.rdf_type => continue,
                // All the last steps to one keyword are parallel.
                None if path.left == 1 => Group::Unnamed(None),
                None => match self.memo.kind(step, || kind(&mut self.index.graph, step))? {
                    None => continue,
                    kind => Group::Unnamed(kind),
                },
            };
            groups.entry(group).or_default().push(step);
        }
        Ok(groups)
    }

    fn arrive(&mut self, goal: &mut Goal, mut tree: Tree, path: Path<'_>) -> Result<()> {
        let (target, node) = (&goal.elements[path.target], &mut tree.nodes[path.at]);
        if !target.is_predicate() {
            node.set = Arc::new(&*node.set & &**goal.balls[path.target].centre());
            node.elements.push(target.clone());
            tree.covered |= 1 << path.target;
        }
        let is_whole = tree.covered.count_ones() as usize == goal.elements.len();
        if tree.nodes[path.at].set.is_empty() || (is_whole && path.spare > 0) {
            return Ok(());
        }
        tree.reduce(path.at, &mut self.index.graph, &mut self.relations)?;
        self.complete(goal, &tree, path.spare)
    }
}
