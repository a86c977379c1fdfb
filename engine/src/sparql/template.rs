//! The templates of `CONSTRUCT`, `INSERT` and `DELETE`.

use std::sync::Arc;

use asterism_storage::{DEFAULT_GRAPH, Id, NO_ID, term};
use spargebra::term::{GraphNamePattern, QuadPattern, TermPattern, TriplePattern};

use super::algebra::Place;
use super::batch::{Batch, Slot};
use super::context::{Context, Reader};
use super::translate::Translator;
use crate::Result;

/// One position of a filled template.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Filled {
    Term(Id),
    /// A blank node of the template, by its number there and that of the solution.
    Fresh(usize, u64),
}

#[derive(Clone, Copy)]
enum Part {
    Place(Place),
    Blank(usize),
}

pub(super) struct Template {
    context: Arc<Context>,
    quads: Vec<[Part; 4]>,
    blanks: Vec<String>,
    reader: Reader,
    solutions: u64,
}

impl Template {
    pub fn of_triples(
        triples: &[TriplePattern],
        context: &Arc<Context>,
        translator: &mut Translator,
    ) -> Result<Self> {
        let quads = triples.iter().cloned().map(|TriplePattern { subject, predicate, object }| {
            QuadPattern { subject, predicate, object, graph_name: GraphNamePattern::DefaultGraph }
        });
        Self::of_quads(quads, context, translator)
    }

    pub fn of_quads(
        quads: impl Iterator<Item = QuadPattern>,
        context: &Arc<Context>,
        translator: &mut Translator,
    ) -> Result<Self> {
        let mut this = Self {
            context: context.clone(),
            quads: Vec::new(),
            blanks: Vec::new(),
            reader: context.reader(),
            solutions: 0,
        };
        for quad in quads {
            let mut part = |term: TermPattern| -> Result<Part> {
                Ok(match term {
                    TermPattern::NamedNode(iri) => {
                        Part::Place(Place::Const(context.intern_term(&iri)?))
                    }
                    TermPattern::Literal(literal) => {
                        Part::Place(Place::Const(context.intern_term(&literal)?))
                    }
                    TermPattern::Variable(variable) => {
                        Part::Place(Place::Var(translator.binder(variable.as_str())))
                    }
                    TermPattern::BlankNode(node) => Part::Blank(
                        this.blanks.iter().position(|label| label == node.as_str()).unwrap_or_else(
                            || {
                                this.blanks.push(node.into_string());
                                this.blanks.len() - 1
                            },
                        ),
                    ),
                })
            };
            let graph = match quad.graph_name {
                GraphNamePattern::NamedNode(iri) => part(iri.into())?,
                GraphNamePattern::Variable(variable) => part(variable.into())?,
                GraphNamePattern::DefaultGraph => Part::Place(Place::Const(DEFAULT_GRAPH)),
            };
            let parts =
                [part(quad.subject)?, part(quad.predicate.into())?, part(quad.object)?, graph];
            this.quads.push(parts);
        }
        Ok(this)
    }

    pub fn slots(&self) -> Vec<Slot> {
        let slots = self
            .quads
            .iter()
            .flatten()
            .filter_map(|part| if let Part::Place(place) = part { place.slot() } else { None });
        slots.collect()
    }

    pub fn makes_blank_nodes(&self) -> bool {
        !self.blanks.is_empty()
    }

    /// The key of a filled position, other than the default graph.
    pub fn key(&mut self, filled: Filled) -> Result<String> {
        match filled {
            Filled::Term(id) => self.reader.key(id).map(str::to_owned),
            Filled::Fresh(blank, solution) => Ok(format!(
                "{}t{:x}_{blank}_{solution}",
                char::from(term::BLANK),
                self.context.salt
            )),
        }
    }

    /// Appends the quads of one solution, leaving out those that are unbound somewhere or are not RDF.
    pub fn fill(&mut self, batch: &Batch, row: usize, quads: &mut Vec<[Filled; 4]>) -> Result<()> {
        self.solutions += 1;
        'quads: for parts in &self.quads {
            let mut quad = [Filled::Term(NO_ID); 4];
            for (position, part) in parts.iter().enumerate() {
                quad[position] = match *part {
                    Part::Blank(blank) => Filled::Fresh(blank, self.solutions),
                    Part::Place(Place::Const(DEFAULT_GRAPH)) => Filled::Term(DEFAULT_GRAPH),
                    Part::Place(place) => {
                        let id = place.value(batch, row);
                        let fits = match position {
                            _ if id == NO_ID => false,
                            0 if self.context.is_stored(id) => !self.context.view.is_literal(id),
                            0 | 3 => !term::is_literal(self.reader.key(id)?.as_bytes()),
                            1 => {
                                place.id().is_some()
                                    || term::split(self.reader.key(id)?).0 == term::IRI
                            }
                            _ => true,
                        };
                        if !fits {
                            continue 'quads;
                        }
                        Filled::Term(id)
                    }
                };
            }
            quads.push(quad);
        }
        Ok(())
    }
}
