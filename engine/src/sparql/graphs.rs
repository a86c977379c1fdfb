//! The triples of `CONSTRUCT` and `DESCRIBE`.

use std::io::Write;

use asterism_storage::{Cursor, Id, NO_ID, Run, term};
use foldhash::HashSet;
use oxrdf::{NamedNode, NamedOrBlankNode, Term, Triple};
use oxrdfio::RdfFormat;

use super::batch::{Batch, RowSet, Slot};
use super::context::Reader;
use super::results::Running;
use super::template::{Filled, Template};
use crate::limits::Reservation;
use crate::{Error, Prefixes, Result, serialize};

enum Source {
    Template {
        template: Box<Template>,
        given: RowSet,
    },
    /// A resource's description is its triples, and those of the blank nodes that they lead to.
    Description {
        slots: Vec<Slot>,
        seen: HashSet<Id>,
        waiting: Vec<Id>,
        cursor: Box<Cursor>,
        last: [Id; 3],
    },
}

/// The triples of a `CONSTRUCT` or `DESCRIBE` query, each once. After an error there are no more.
pub struct Triples {
    pub(super) running: Box<Running>,
    source: Option<Box<Source>>,
    reader: Box<Reader>,
    batch: Batch,
    row: usize,
    ready: Vec<Triple>,
    memory: Reservation,
}

/// A triple of terms that are known to fit their positions.
pub(crate) fn triple_of([subject, predicate, object]: [Term; 3]) -> Result<Triple> {
    let misplaced = |_| Error::Damaged("a triple has a term where it cannot stand".into());
    Ok(Triple::new(
        NamedOrBlankNode::try_from(subject).map_err(misplaced)?,
        NamedNode::try_from(predicate).map_err(misplaced)?,
        object,
    ))
}

impl Triples {
    fn new(running: Running, source: Source) -> Self {
        let (reader, memory) =
            (Box::new(running.context.reader()), running.context.budget.reserve());
        Self {
            running: Box::new(running),
            source: Some(Box::new(source)),
            reader,
            batch: Batch::default(),
            row: 0,
            ready: Vec::new(),
            memory,
        }
    }

    pub(super) fn constructed(running: Running, template: Template) -> Self {
        Self::new(
            running,
            Source::Template { template: Box::new(template), given: RowSet::default() },
        )
    }

    pub(super) fn described(running: Running, slots: Vec<Slot>) -> Self {
        let cursor = Box::new(running.context.view.cursor(Run::Spo));
        Self::new(
            running,
            Source::Description {
                slots,
                seen: HashSet::default(),
                waiting: Vec::new(),
                cursor,
                last: [0; 3],
            },
        )
    }

    /// Moves to the next solution; false at the end.
    fn advance(&mut self) -> Result<bool> {
        self.row += 1;
        if self.row >= self.batch.len {
            (self.batch, self.row) = (self.running.next_batch()?.unwrap_or_default(), 0);
        }
        Ok(self.batch.len > 0)
    }

    /// Does a little work, which may make triples ready; false at the end.
    fn work(&mut self, source: &mut Source) -> Result<bool> {
        match source {
            Source::Template { template, given } => {
                let mut quads = Vec::new();
                if !self.advance()? {
                    return Ok(false);
                }
                template.fill(&self.batch, self.row, &mut quads)?;
                for (index, quad @ [subject, predicate, object, _]) in
                    quads.iter().enumerate().rev()
                {
                    let is_new = match (subject, predicate, object) {
                        (Filled::Term(s), Filled::Term(p), Filled::Term(o)) => {
                            given.insert(&[*s, *p, *o]).1
                        }
                        _ => !quads[..index].contains(quad),
                    };
                    if is_new {
                        let mut term = |filled: &Filled| {
                            template.key(*filled).map(|key| term::from_key(&key).into_owned())
                        };
                        self.ready.push(triple_of([
                            term(subject)?,
                            term(predicate)?,
                            term(object)?,
                        ])?);
                    }
                }
                self.memory.resize(given.bytes() * 3 / 2)?;
            }
            Source::Description { slots, seen, waiting, cursor, last } => {
                if let Some([subject, predicate, object, graph]) = cursor.next_tuple()? {
                    let triple = [subject, predicate, object];
                    if self.running.context.default_graph.contains(graph)
                        && std::mem::replace(last, triple) != triple
                    {
                        let terms = [
                            self.reader.term(subject)?,
                            self.reader.term(predicate)?,
                            self.reader.term(object)?,
                        ];
                        waiting.extend(
                            (terms[2].is_blank_node() && seen.insert(object)).then_some(object),
                        );
                        self.ready.push(triple_of(terms)?);
                    }
                } else if let Some(resource) = waiting.pop() {
                    cursor.seek(&[resource])?;
                } else if self.advance()? {
                    waiting.extend(
                        slots
                            .iter()
                            .map(|&slot| self.batch.get(slot, self.row))
                            .filter(|&id| id != NO_ID && seen.insert(id)),
                    );
                } else {
                    return Ok(false);
                }
                self.memory.resize(12 * seen.capacity())?;
            }
        }
        Ok(true)
    }

    /// Writes the remaining triples in an RDF syntax as they are computed, and returns how many
    /// there were.
    pub fn write(self, format: RdfFormat, out: impl Write) -> Result<u64> {
        let prefixes = Prefixes::read(&self.running.context.view)?;
        serialize::quads(
            self.map(|triple| Ok(triple?.in_graph(oxrdf::GraphName::DefaultGraph))),
            format,
            &prefixes,
            out,
        )
    }
}

impl Iterator for Triples {
    type Item = Result<Triple>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() {
            let mut source = self.source.take()?;
            match self.work(&mut source) {
                Ok(more) => self.source = more.then_some(source),
                Err(error) => return Some(Err(error)),
            }
        }
        self.ready.pop().map(Ok)
    }
}
