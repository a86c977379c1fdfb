//! The triples at one resource, by predicate and direction, a page at a time.

use asterism_index::{Direction, Edges, Fans};
use asterism_storage::{View, term};
use oxrdf::{NamedNode, NamedOrBlankNodeRef, Term};

use crate::limits::Budget;
use crate::{Limits, Result};

/// Options for [`Snapshot::facts`](crate::Snapshot::facts).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FactsOptions {
    /// How many values of each relation to return; 10 by default.
    pub k: usize,
    /// How many of each to pass over first.
    pub offset: usize,
    /// Only this predicate.
    pub predicate: Option<NamedNode>,
    /// Only the triples that have the resource as their object, or only the others.
    pub inverse: Option<bool>,
    /// The time and memory allowed.
    pub limits: Limits,
}

impl Default for FactsOptions {
    fn default() -> Self {
        Self { k: 10, offset: 0, predicate: None, inverse: None, limits: Limits::default() }
    }
}

/// The asserted triples of one predicate at one end of a resource.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Facts {
    /// The predicate.
    pub predicate: Term,
    /// Whether the resource is their object.
    pub inverse: bool,
    /// How many there are in all.
    pub count: u64,
    /// One page of their other ends.
    pub values: Vec<Term>,
}

pub(crate) fn facts(
    view: &View,
    resource: NamedOrBlankNodeRef<'_>,
    options: &FactsOptions,
) -> Result<Vec<Facts>> {
    let Some(vertex) = view.id_of(&term::key(resource))? else { return Ok(Vec::new()) };
    let only = options
        .predicate
        .as_ref()
        .map(|predicate| view.id_of(&term::key(predicate)))
        .transpose()?;
    let (mut fans, mut edges, mut terms) = (Fans::new(view), Edges::new(view), view.terms());
    let (mut memory, mut ends, mut all) =
        (Budget::start(&options.limits).reserve(), Vec::new(), Vec::new());
    let degree = fans.degree(vertex)?;
    for fan in
        fans.of(vertex)?.iter().filter(|fan| only.is_none_or(|only| only == Some(fan.predicate)))
    {
        for (direction, count) in fan.sides().filter(|(direction, _)| {
            options.inverse.is_none_or(|inverse| inverse == (*direction == Direction::In))
        }) {
            edges.read_some(
                (vertex, fan.predicate, direction),
                degree,
                0,
                options.offset.saturating_add(options.k),
                &mut ends,
            )?;
            memory.grow(512 * ends.len().saturating_sub(options.offset))?;
            let values = ends
                .iter()
                .skip(options.offset)
                .map(|&end| terms.term(end))
                .collect::<Result<_, _>>()?;
            all.push(Facts {
                predicate: terms.term(fan.predicate)?,
                inverse: direction == Direction::In,
                count: count.into(),
                values,
            });
        }
    }
    Ok(all)
}
