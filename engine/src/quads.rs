//! Reading quads by pattern, and exporting them all.

use std::io::Write;

use asterism_index::Totals;
use asterism_storage::{
    Cursor, DEFAULT_GRAPH, INFERRED_GRAPH, Id, NO_ID, Order, Run, TermReader, Tuple, View, term,
};
use oxrdf::{
    GraphName, GraphNameRef, NamedNodeRef, NamedOrBlankNode, NamedOrBlankNodeRef, Quad, TermRef,
};
use oxrdfio::RdfFormat;

use crate::limits::Budget;
use crate::sparql::graphs::triple_of;
use crate::sparql::write::push_term;
use crate::write::graph_key;
use crate::{Error, Limits, Prefixes, Result, serialize};

/// The asserted quads that match a pattern, read as they are asked for. It holds its snapshot
/// until it is dropped. After an error there are no more.
pub struct Quads {
    cursor: Cursor,
    order: Order,
    wanted: [Option<Id>; 4],
    terms: Box<[TermReader; 4]>,
    failed: bool,
}

impl Quads {
    pub(crate) fn new(
        view: &View,
        subject: Option<NamedOrBlankNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
        graph: Option<GraphNameRef<'_>>,
    ) -> Result<Self> {
        // A term that the store lacks gets an id that no quad has.
        let id = |key: Option<String>| {
            key.map(|key| Ok::<_, Error>(view.id_of(&key)?.unwrap_or(Id::MAX - 1))).transpose()
        };
        let graph = match graph {
            Some(GraphNameRef::DefaultGraph) => Some(DEFAULT_GRAPH),
            named => id(named.and_then(graph_key))?,
        };
        let wanted = [
            id(subject.map(term::key))?,
            id(predicate.map(term::key))?,
            id(object.map(term::key))?,
            graph,
        ];
        let prefix = |order: &Order| {
            order.places.iter().map_while(|&place| wanted[place]).collect::<Vec<_>>()
        };
        let orders = Order::ALL
            .into_iter()
            .filter(|order| order.run != Run::Gspo || graph > Some(INFERRED_GRAPH));
        let mut best = (u64::MAX, Order::SPO);
        for order in orders {
            let count = view.cursor(order.run).count(&prefix(&order))?;
            best = if count < best.0 { (count, order) } else { best };
        }
        let (order, terms) = (best.1, Box::new([0; 4].map(|_| view.terms())));
        Ok(Self {
            cursor: view.select(order.run, &prefix(&order))?,
            order,
            wanted,
            terms,
            failed: false,
        })
    }

    fn next_ids(&mut self) -> Result<Option<Tuple>> {
        while let Some(quad) = self.cursor.next_tuple()?.map(|tuple| self.order.quad(tuple)) {
            if quad[3] != INFERRED_GRAPH
                && quad
                    .iter()
                    .zip(self.wanted)
                    .all(|(id, wanted)| wanted.is_none_or(|wanted| wanted == *id))
            {
                return Ok(Some(quad));
            }
        }
        Ok(None)
    }

    fn next_quad(&mut self) -> Result<Option<Quad>> {
        let Some([s, p, o, g]) = self.next_ids()? else { return Ok(None) };
        let [subjects, predicates, objects, graphs] = &mut *self.terms;
        let graph = if g == DEFAULT_GRAPH {
            GraphName::DefaultGraph
        } else {
            graph_name(graphs, g)?.into()
        };
        Ok(Some(
            triple_of([subjects.term(s)?, predicates.term(p)?, objects.term(o)?])?.in_graph(graph),
        ))
    }
}

impl Iterator for Quads {
    type Item = Result<Quad>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = if self.failed { None } else { self.next_quad().transpose() };
        self.failed = !matches!(next, Some(Ok(_)));
        next
    }
}

pub(crate) fn graph_name(terms: &mut TermReader, graph: Id) -> Result<NamedOrBlankNode> {
    terms
        .term(graph)?
        .try_into()
        .map_err(|_| Error::Damaged("a graph is named by a literal".into()))
}

/// Options for [`Snapshot::export`](crate::Snapshot::export).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExportOptions {
    /// The syntax; N-Quads by default.
    pub format: RdfFormat,
    /// Writes only this graph, as triples.
    pub graph: Option<GraphName>,
    /// The time allowed.
    pub limits: Limits,
}

impl Default for ExportOptions {
    fn default() -> Self {
        Self { format: RdfFormat::NQuads, graph: None, limits: Limits::default() }
    }
}

pub(crate) fn export(view: &View, options: &ExportOptions, mut out: impl Write) -> Result<u64> {
    if options.graph.is_none()
        && !options.format.supports_datasets()
        && Totals::read(view)?.named > 0
    {
        let format = options.format.name();
        return Err(Error::Invalid(format!(
            "{format} cannot hold the store's named graphs; choose N-Quads or TriG, or one graph"
        )));
    }
    if let Some(graph) = &options.graph
        && let Some(key) = crate::write::graph_key(graph.as_ref())
        && view.cursor(Run::GraphNames).first(&[view.id_of(&key)?.unwrap_or(NO_ID)])?.is_none()
    {
        return Err(Error::Invalid(format!("the graph {graph} does not exist")));
    }
    let budget = Budget::start(&options.limits);
    let mut quads =
        Quads::new(view, None, None, None, options.graph.as_ref().map(GraphName::as_ref))?;
    let keeps_graphs = options.graph.is_none();
    if !matches!(options.format, RdfFormat::NQuads | RdfFormat::NTriples) {
        let placed = |quad: Quad| {
            if keeps_graphs { quad } else { Quad { graph_name: GraphName::DefaultGraph, ..quad } }
        };
        return serialize::quads(
            quads.map(|quad| budget.check().and(quad).map(placed)),
            options.format,
            &Prefixes::read(view)?,
            out,
        );
    }
    let (mut text, mut count) = (String::new(), 0);
    while let Some(quad) = quads.next_ids()? {
        let columns =
            quad.into_iter().zip(&mut *quads.terms).take(if keeps_graphs { 4 } else { 3 });
        for (id, terms) in columns.filter(|(id, _)| *id != NO_ID) {
            push_term(terms.key(id)?, &mut text);
            text.push(' ');
        }
        text.push_str(".\n");
        count += 1;
        if text.len() >= 128 << 10 {
            budget.check()?;
            out.write_all(std::mem::take(&mut text).as_bytes())?;
        }
    }
    out.write_all(text.as_bytes())?;
    out.flush()?;
    Ok(count)
}
