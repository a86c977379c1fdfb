//! A query tree as SPARQL that a person can read.

use asterism_index::text::Words;
use asterism_index::{Direction, Labels};
use asterism_storage::{Id, TermReader, View, term};
use roaring::RoaringBitmap;

use super::steps::{SAMPLE, Step, far_ends, usual_class};
use super::tree::{Node, Tree};
use crate::Result;
use crate::limits::Budget;
use crate::search::explore::{Graph, Walk, Weights};
use crate::search::segment::{Element, SegmentKind};
use crate::search::sparql_text::{SparqlText, numbered};

/// More entities than this are given by their label, where they share one.
const MOST_LISTED: u64 = 3;

pub(super) struct Renderer {
    graph: Graph,
    labels: Labels,
    terms: TermReader,
    text: SparqlText,
    variables: Vec<String>,
    lines: Vec<String>,
}

/// Which nodes the query mentions. The others lie inside property paths.
fn shown(tree: &Tree) -> Vec<bool> {
    let is_needed = |index: usize| {
        let children: Vec<usize> = tree.children(index).collect();
        index == 0
            || !tree.nodes[index].elements.is_empty()
            || !matches!(children[..], [only] if !tree.nodes[only].is_named_step())
    };
    let mut shown: Vec<bool> = (0..tree.nodes.len()).map(is_needed).collect();
    // A path between two given things is cut at its middle, the vertex that connects them.
    for end in (1..tree.nodes.len()).filter(|&end| tree.nodes[end].fixed().is_some()) {
        let inner: Vec<usize> = std::iter::successors(Some(end), |&at| Some(tree.nodes[at].parent))
            .skip(1)
            .take_while(|&at| !shown[at])
            .collect();
        if inner.last().is_some_and(|&first| tree.nodes[tree.nodes[first].parent].fixed().is_some())
        {
            shown[inner[inner.len() / 2]] = true;
        }
    }
    shown
}

impl Renderer {
    pub fn new(view: &View, budget: &Budget) -> Result<Self> {
        Ok(Self {
            graph: Graph::new(view, budget, Weights::Hops, Walk::Summary)?,
            labels: Labels::new(view)?,
            terms: view.terms(),
            text: SparqlText::new(view)?,
            variables: Vec::new(),
            lines: Vec::new(),
        })
    }

    pub fn query(&mut self, tree: &Tree) -> Result<String> {
        (self.variables, self.lines) = (Vec::new(), Vec::new());
        let shown = shown(tree);
        let is_lone = tree.edges() == 0
            && tree.nodes[0].elements.iter().all(|element| element.kind != SegmentKind::Class);
        // With nothing else to select, the given things are selected.
        let selects_given = !is_lone && tree.nodes.iter().all(|node| node.fixed().is_some());
        let (mut places, mut selected) = (vec![String::new(); tree.nodes.len()], Vec::new());
        for (index, node) in tree.nodes.iter().enumerate().filter(|(index, _)| shown[*index]) {
            places[index] = self.place(node, tree.step_to(index), selects_given)?;
            if places[index].starts_with('?') {
                selected.push((
                    node.fixed().is_some(),
                    tree.children(index).next().is_some(),
                    places[index].clone(),
                ));
            }
            let (mut path, mut start) = (Vec::new(), index);
            while start > 0 && (start == index || !shown[start]) {
                path.insert(0, tree.nodes[start].steps.clone());
                start = tree.nodes[start].parent;
            }
            self.join([&places[start], &places[index]], path)?;
            for class in node.elements.iter().filter(|element| element.kind == SegmentKind::Class) {
                let class = self.one_of(&class.ids, "class")?;
                self.lines.push(format!("{} a {class} .", places[index]));
            }
        }
        selected.reverse();
        selected.sort_by_key(|(is_given, is_inner, _)| (*is_given, *is_inner));
        let mut selected: Vec<String> =
            selected.into_iter().map(|(.., variable)| variable).collect();
        if is_lone {
            let first = tree.nodes[0].set.min().unwrap_or_default();
            let is_subject =
                self.graph.fans.of(first)?.iter().any(|fan| fan.size(Direction::Out) > 0);
            let (property, other) = (
                self.variable("property"),
                self.variable(if is_subject { "value" } else { "subject" }),
            );
            let [subject, object] =
                if is_subject { [&places[0], &other] } else { [&other, &places[0]] };
            self.lines.push(format!("{subject} {property} {object} ."));
            selected.extend([property, other]);
        }
        Ok(self.text.select(&selected, &self.lines))
    }

    fn variable(&mut self, name: &str) -> String {
        let words = Words::of(name);
        let words = words.iter().filter(|word| word.is_ascii()).take(3).enumerate();
        let name: String =
            words
                .map(|(index, word)| {
                    if index == 0 { word.to_owned() } else { word[..1].to_uppercase() + &word[1..] }
                })
                .collect();
        let name = if name.starts_with(char::is_alphabetic) {
            format!("?{name}")
        } else {
            "?x".to_owned()
        };
        let variable =
            numbered(&name).find(|variable| !self.variables.contains(variable)).unwrap_or(name);
        self.variables.push(variable.clone());
        variable
    }

    /// The words of a class's or a predicate's label or local name.
    fn name_of(&mut self, id: Id) -> Result<String> {
        let mut words = Words::default();
        match self.labels.best(id)? {
            Some((_, label)) => words.read(term::split(self.terms.key(label)?).2),
            None => _ = words.read_name(term::split(self.terms.key(id)?).2, true),
        }
        Ok(words.iter().collect::<Vec<_>>().join(" "))
    }

    /// A constant, or a variable that `VALUES` binds to each of these terms.
    fn one_of(&mut self, ids: &RoaringBitmap, name: &str) -> Result<String> {
        match ids.min().filter(|_| ids.len() == 1 && !self.has_blank(ids).unwrap_or(true)) {
            Some(only) => self.text.term(only),
            None => {
                let variable = self.variable(name);
                self.list(&variable, ids).map(|()| variable)
            }
        }
    }

    /// A blank node cannot be written in a query, so it is left out.
    fn list(&mut self, variable: &str, ids: &RoaringBitmap) -> Result<()> {
        let mut terms = ids.iter().map(|id| self.text.term(id)).collect::<Result<Vec<_>>>()?;
        terms.retain(|term| !term.starts_with("_:"));
        self.lines.extend(
            (!terms.is_empty()).then(|| format!("VALUES {variable} {{ {} }}", terms.join(" "))),
        );
        Ok(())
    }

    fn has_blank(&mut self, ids: &RoaringBitmap) -> Result<bool> {
        for id in ids {
            if term::split(self.terms.key(id)?).0 == term::BLANK {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// What stands for a node in the query.
    fn place(&mut self, node: &Node, step: Option<Step>, must_be_variable: bool) -> Result<String> {
        let (fixed, only) = (node.fixed(), node.set.min().filter(|_| node.set.len() == 1));
        if let Some(only) = only.filter(|_| fixed.is_some() && !must_be_variable)
            && !self.has_blank(&node.set)?
        {
            return self.text.term(only);
        }
        let named = node
            .elements
            .iter()
            .find(|element| element.kind == SegmentKind::Class)
            .and_then(|class| class.ids.min());
        let usual = step.map(|step| far_ends(&self.graph, step)).transpose()?.unwrap_or_default();
        let class = named.or(usual_class(
            &mut self.graph,
            [&Vec::from_iter(node.set.iter().take(SAMPLE)), &usual],
        )?);
        let step = step
            .filter(|(_, direction)| *direction == Direction::Out)
            .map(|(predicate, _)| predicate);
        let name = class.or(step).map(|id| self.name_of(id)).transpose()?;
        let variable = self.variable(&name.unwrap_or_default());
        if let Some(element) = fixed {
            self.give(&variable, element, &node.set)?;
        }
        Ok(variable)
    }

    /// Binds a variable to these of an element's terms, by listing them or by their labels.
    fn give(&mut self, variable: &str, element: &Element, set: &RoaringBitmap) -> Result<()> {
        let (mut labelled, mut steps, mut labels) =
            (RoaringBitmap::new(), Vec::new(), RoaringBitmap::new());
        for &(predicate, label) in &element.labels {
            let subjects =
                RoaringBitmap::from_iter(self.graph.edges.read(label, predicate, Direction::In)?)
                    & set;
            if !subjects.is_subset(&labelled) {
                labelled |= subjects;
                labels.insert(label);
                steps.extend(
                    (!steps.contains(&(predicate, Direction::Out)))
                        .then_some((predicate, Direction::Out)),
                );
            }
        }
        let is_shorter =
            set.len() > MOST_LISTED.max(2 * labels.len()) && labelled.len() == set.len();
        if !is_shorter && (labels.is_empty() || !self.has_blank(set)?) {
            return self.list(variable, set);
        }
        let label = self.one_of(&labels, "name")?;
        self.join([variable, &label], vec![steps])
    }

    /// Writes a property path, turned the way that needs the fewest `^`.
    fn join(&mut self, mut ends: [&str; 2], mut path: Vec<Vec<Step>>) -> Result<()> {
        let inverse =
            path.iter().flatten().filter(|(_, direction)| *direction == Direction::In).count();
        if 2 * inverse > path.iter().flatten().count() || ends[0].starts_with('"') {
            ends.reverse();
            path.reverse();
            path.iter_mut().flatten().for_each(|(_, direction)| *direction = direction.reverse());
        }
        let mut parts = Vec::new();
        for steps in &path {
            let step = |&(predicate, direction): &Step| {
                Ok(if direction == Direction::In { "^" } else { "" }.to_owned()
                    + &self.text.predicate(predicate)?)
            };
            let choice = steps.iter().map(step).collect::<Result<Vec<_>>>()?.join("|");
            parts.push(if steps.len() > 1 && path.len() > 1 {
                format!("({choice})")
            } else {
                choice
            });
        }
        self.lines.extend(
            (!parts.is_empty()).then(|| format!("{} {} {} .", ends[0], parts.join("/"), ends[1])),
        );
        Ok(())
    }
}
