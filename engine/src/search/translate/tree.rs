//! A query as a tree of sets.

use std::hash::Hasher;
use std::sync::Arc;

use asterism_storage::Id;
use roaring::RoaringBitmap;

use super::steps::{Between, Step};
use crate::Result;
use crate::search::explore::Graph;
use crate::search::relations::Relations;
use crate::search::segment::{Element, SegmentKind};

#[derive(Clone)]
pub(super) struct Node {
    pub set: Arc<RoaringBitmap>,
    /// An earlier node, and the parallel steps that lead here from it. The root has none.
    pub parent: usize,
    pub steps: Vec<Step>,
    /// The predicate that the steps stand for, and the entities, classes and values that the node does.
    pub elements: Vec<Arc<Element>>,
}

#[derive(Clone)]
pub(super) struct Tree {
    pub nodes: Vec<Node>,
    /// The reading's elements that it has, as bits.
    pub covered: u16,
}

impl Node {
    pub fn is_named_step(&self) -> bool {
        self.elements.iter().any(|element| element.is_predicate())
    }

    /// The entity or the value that the node must be.
    pub fn fixed(&self) -> Option<&Arc<Element>> {
        self.elements
            .iter()
            .find(|element| matches!(element.kind, SegmentKind::Entity | SegmentKind::Value))
    }
}

impl Tree {
    pub fn edges(&self) -> usize {
        self.nodes.len() - 1
    }

    /// Whether it is just a literal, which the summary does not have.
    pub fn is_a_value(&self) -> bool {
        self.edges() == 0
            && self.nodes[0].elements.iter().any(|element| element.kind == SegmentKind::Value)
    }

    pub fn children(&self, parent: usize) -> impl Iterator<Item = usize> {
        (1..self.nodes.len()).filter(move |&child| self.nodes[child].parent == parent)
    }

    /// A step that leads to a node, from its parent or else from a child.
    pub fn step_to(&self, index: usize) -> Option<Step> {
        let back = || {
            self.nodes[self.children(index).next()?]
                .steps
                .first()
                .map(|(predicate, direction)| (*predicate, direction.reverse()))
        };
        self.nodes[index].steps.first().copied().or_else(back)
    }

    /// After the set of `changed` has shrunk, leaves in each node only the vertices, and in each
    /// edge only the steps, that are part of an answer.
    pub fn reduce(
        &mut self,
        mut changed: usize,
        graph: &mut Graph,
        relations: &mut Relations,
    ) -> Result<()> {
        let predicates = |node: &Node| node.steps.iter().map(|(predicate, _)| *predicate).collect();
        while changed > 0 {
            let node = &self.nodes[changed];
            let back = Vec::from_iter(
                node.steps.iter().map(|(predicate, direction)| (*predicate, direction.reverse())),
            );
            let between = Between::new(
                graph,
                &node.set,
                Some(&self.nodes[node.parent].set),
                &predicates(node),
            )?;
            let kept = between.image(&back, relations)?;
            changed = node.parent;
            self.nodes[changed].set = Arc::new(kept);
        }
        for index in 1..self.nodes.len() {
            let (node, mut kept, mut steps) =
                (&self.nodes[index], RoaringBitmap::new(), Vec::new());
            let between = Between::new(
                graph,
                &self.nodes[node.parent].set,
                Some(&node.set),
                &predicates(node),
            )?;
            for &step in &node.steps {
                let reached = between.reach(step, relations)?;
                steps.extend((!reached.is_empty()).then_some(step));
                kept |= reached;
            }
            (self.nodes[index].set, self.nodes[index].steps) = (Arc::new(kept), steps);
        }
        Ok(())
    }

    /// Whether a predicate hangs by itself beside another edge that already has it.
    pub fn repeats_itself(&self) -> bool {
        let is_bare = |index: &usize| {
            matches!(&self.nodes[*index].elements[..], [only] if only.is_predicate())
                && self.children(*index).next().is_none()
        };
        (1..self.nodes.len()).filter(is_bare).any(|bare| {
            let mut others = self.children(self.nodes[bare].parent).filter(|&other| other != bare);
            others.any(|other| {
                self.nodes[other].steps.iter().all(|step| self.nodes[bare].steps.contains(step))
            })
        })
    }

    /// The same for two trees with one root that ask the same of the data, however the text was read.
    pub fn signature(&self, index: usize) -> String {
        let node = &self.nodes[index];
        let mut children: Vec<String> =
            self.children(index).map(|child| self.signature(child)).collect();
        children.sort();
        let mut digest = std::hash::DefaultHasher::new();
        node.set.iter().for_each(|vertex| digest.write_u32(vertex));
        format!("({:?} {} {:x} {})", node.steps, node.set.len(), digest.finish(), children.concat())
    }

    /// A term that the query has for an element.
    pub fn term_for(&self, element: &Arc<Element>) -> Option<Id> {
        let node = self
            .nodes
            .iter()
            .find(|node| node.elements.iter().any(|own| Arc::ptr_eq(own, element)))?;
        match element.kind {
            SegmentKind::Predicate => node.steps.first().map(|(predicate, _)| *predicate),
            SegmentKind::Class => None,
            _ => node.set.min(),
        }
    }
}
