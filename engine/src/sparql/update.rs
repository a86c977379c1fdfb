//! SPARQL 1.1 Update, on an edit that the caller commits.

use std::path::Path;

use asterism_index::{Applied, Totals};
use asterism_storage::{DEFAULT_GRAPH, Edit, Id, Run, Tuple, term};
use oxrdf::{GraphName, NamedNode, Term};
use spargebra::algebra::{GraphPattern, GraphTarget, QueryDataset};
use spargebra::term::{GroundQuadPattern, QuadPattern};
use spargebra::{GraphUpdateOperation as Operation, SparqlParser};

use super::Dataset;
use super::context::Context;
use super::parse::Prepared;
use super::results::Running;
use super::template::{Filled, Template};
use super::translate::{Ranker, Translator};
use crate::limits::Budget;
use crate::write::{Target, change_in_batches, clear_graph, create_graph};
use crate::{Error, FetchRequest, Fetcher, Limits, LoadOptions, Result, Source, load};

/// Options for [`Store::update`](crate::Store::update).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct UpdateOptions {
    /// The graphs that `WHERE` sees. Listing graphs here is an error beside `USING` or `WITH`.
    pub dataset: Dataset,
    /// The base of relative IRIs, unless the request has its own.
    pub base: Option<NamedNode>,
    /// The time and memory allowed.
    pub limits: Limits,
}

/// What an update did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct UpdateReport {
    /// The quads that were added.
    pub inserted: u64,
    /// The quads that were removed.
    pub deleted: u64,
}

impl UpdateReport {
    pub(crate) fn add(&mut self, applied: Applied) {
        self.inserted += applied.inserted;
        self.deleted += applied.deleted;
    }
}

pub(crate) struct Updater<'a> {
    pub edit: &'a mut Edit,
    pub options: &'a UpdateOptions,
    pub budget: Budget,
    pub fetcher: &'a Fetcher,
    pub ranker: Ranker,
    pub scratch: &'a Path,
    pub report: UpdateReport,
    /// Set once the text has parsed, after which a failure may leave part of the request done.
    pub started: bool,
}

fn graph_name(name: &spargebra::term::GraphName) -> GraphName {
    match name {
        spargebra::term::GraphName::NamedNode(iri) => iri.clone().into(),
        spargebra::term::GraphName::DefaultGraph => GraphName::DefaultGraph,
    }
}

/// The ids of a quad. Without `add`, a quad with a term that the store lacks gives `None`.
pub(crate) fn quad_ids(
    edit: &mut Edit,
    quad: oxrdf::QuadRef<'_>,
    add: bool,
    blank_scope: &str,
) -> Result<Option<Tuple>> {
    let keys =
        [term::key(quad.subject), term::key(quad.predicate), term::key(quad.object)].map(Some);
    let mut ids = [DEFAULT_GRAPH; 4];
    for (id, key) in
        ids.iter_mut().zip(keys.into_iter().chain([crate::write::graph_key(quad.graph_name)]))
    {
        let Some(mut key) = key else { continue };
        if key.starts_with(char::from(term::BLANK)) {
            key.insert_str(1, blank_scope);
        }
        match if add { Some(edit.intern(&key)?) } else { edit.id_of(&key)? } {
            Some(found) => *id = found,
            None => return Ok(None),
        }
    }
    Ok(Some(ids))
}

impl Updater<'_> {
    pub fn run(&mut self, text: &str) -> Result<()> {
        // Parsing takes some tens of bytes for each byte of text.
        self.budget.reserve().resize(16 * text.len())?;
        let view = self.edit.view().clone();
        Prepared::new("update", text)?.parse(
            &view,
            self.options.base.as_ref(),
            SparqlParser::parse_update,
            |update| {
                self.started = true;
                update
                    .operations
                    .iter()
                    .try_for_each(|operation| self.apply(operation, update.base_iri.as_ref()))
            },
        )
    }

    fn apply(&mut self, operation: &Operation, base: Option<&oxiri::Iri<String>>) -> Result<()> {
        match operation {
            Operation::InsertData { data } => {
                let quads = data.iter().map(|quad| {
                    oxrdf::Quad::new(
                        quad.subject.clone(),
                        quad.predicate.clone(),
                        quad.object.clone(),
                        graph_name(&quad.graph_name),
                    )
                });
                self.change_data(quads, true)
            }
            Operation::DeleteData { data } => {
                let quads = data.iter().map(|quad| {
                    oxrdf::Quad::new(
                        quad.subject.clone(),
                        quad.predicate.clone(),
                        Term::from(quad.object.clone()),
                        graph_name(&quad.graph_name),
                    )
                });
                self.change_data(quads, false)
            }
            Operation::DeleteInsert { delete, insert, using, pattern } => {
                self.modify(delete, insert, using.as_ref(), pattern, base)
            }
            Operation::Load { silent, source, destination } => {
                match self.load(source, graph_name(destination))? {
                    Err(
                        Error::Refused(_)
                        | Error::Remote(_)
                        | Error::Io(_)
                        | Error::Syntax(_)
                        | Error::Invalid(_),
                    ) if *silent => Ok(()),
                    outcome => outcome,
                }
            }
            Operation::Create { silent, graph } => match self.existing_graph(graph)? {
                Some(_) if !silent => {
                    Err(Error::Invalid(format!("the graph {graph} exists already")))
                }
                _ => self
                    .edit
                    .intern(&term::key(graph))
                    .map_err(Error::from)
                    .and_then(|graph| create_graph(self.edit, graph)),
            },
            Operation::Clear { silent, graph } => self.clear(graph, *silent, false),
            Operation::Drop { silent, graph } => self.clear(graph, *silent, true),
        }
    }

    fn change_all(&mut self, quads: Vec<Tuple>, present: bool) -> Result<()> {
        let mut changes = quads.into_iter().map(|quad| (quad, present));
        self.report.add(change_in_batches(self.edit, &self.budget, || Ok(changes.next()))?);
        Ok(())
    }

    fn change_data(
        &mut self,
        quads: impl Iterator<Item = oxrdf::Quad>,
        present: bool,
    ) -> Result<()> {
        let (scope, mut ids) = (format!("u{:x}_", rand::random::<u64>()), Vec::new());
        for quad in quads {
            ids.extend(quad_ids(self.edit, quad.as_ref(), present, &scope)?);
            self.edit.relieve(&self.budget)?;
        }
        self.change_all(ids, present)
    }

    fn modify(
        &mut self,
        delete: &[GroundQuadPattern],
        insert: &[QuadPattern],
        using: Option<&QueryDataset>,
        pattern: &GraphPattern,
        base: Option<&oxiri::Iri<String>>,
    ) -> Result<()> {
        let dataset = &self.options.dataset;
        if using.is_some() && (dataset.default_graphs.is_some() || dataset.named_graphs.is_some()) {
            return Err(Error::Invalid(
                "the request has USING or WITH, so its graphs cannot also be given beside it"
                    .into(),
            ));
        }
        let context =
            Context::new(self.edit.view(), &self.budget, self.fetcher, dataset, using, true)?;
        let mut translator = Translator::new(&context, base.cloned(), self.ranker);
        let pattern = translator.pattern(pattern)?;
        let delete = delete.iter().cloned().map(
            |GroundQuadPattern { subject, predicate, object, graph_name }| QuadPattern {
                subject: subject.into(),
                predicate,
                object: object.into(),
                graph_name,
            },
        );
        let mut templates = [
            Template::of_quads(delete, &context, &mut translator)?,
            Template::of_quads(insert.iter().cloned(), &context, &mut translator)?,
        ];
        let slots = [templates[0].slots(), templates[1].slots()].concat();
        let mut running = Running::start(
            &context,
            &pattern,
            translator.variables,
            &slots,
            !templates[1].makes_blank_nodes(),
        )?;

        let (mut found, mut filled, mut memory) =
            ([Vec::new(), Vec::new()], Vec::new(), self.budget.reserve());
        while let Some(batch) = running.next_batch()? {
            for row in 0..batch.len {
                for (add, (template, found)) in
                    [false, true].into_iter().zip(templates.iter_mut().zip(&mut found))
                {
                    template.fill(&batch, row, &mut filled)?;
                    for quad in filled.drain(..) {
                        found.extend(self.stored_quad(quad, template, &context, add)?);
                    }
                }
                memory.resize(self.edit.bytes() + 32 * (found[0].len() + found[1].len()))?;
            }
        }
        drop((running, templates, context));
        let [deleted, inserted] = found;
        self.change_all(deleted, false)?;
        self.change_all(inserted, true)
    }

    fn stored_quad(
        &mut self,
        quad: [Filled; 4],
        template: &mut Template,
        context: &Context,
        add: bool,
    ) -> Result<Option<Tuple>> {
        let mut ids = [0; 4];
        for (id, filled) in ids.iter_mut().zip(quad) {
            *id = match filled {
                Filled::Term(id) if context.is_stored(id) => id,
                _ if add => self.edit.intern(&template.key(filled)?)?,
                _ => return Ok(None),
            };
        }
        Ok(Some(ids))
    }

    /// The inner error is the source's, and leaves the edit as it was.
    fn load(&mut self, url: &NamedNode, graph: GraphName) -> Result<Result<()>> {
        let accept = "text/turtle, application/n-triples, application/n-quads, application/trig, application/rdf+xml, application/ld+json, */*;q=0.1";
        let fetched = match self.fetcher.fetch(FetchRequest {
            url: url.as_str(),
            accept,
            query: None,
            timeout: self.budget.time_left(),
        }) {
            Ok(fetched) => fetched,
            Err(error) => return Ok(Err(error)),
        };
        let format = fetched.media_type.as_deref().and_then(load::format_of_media_type);
        let options =
            LoadOptions { format, graph, base: Some(url.clone()), ..LoadOptions::default() };
        let before = Totals::read(self.edit.view())?.quads;
        let outcome = load::load_into(
            self.edit,
            Source::reader(url.as_str(), fetched.body),
            &options,
            &self.budget,
            self.fetcher,
            self.scratch,
        )?;
        self.report.inserted += Totals::read(self.edit.view())?.quads - before;
        Ok(outcome)
    }

    fn existing_graph(&mut self, name: &NamedNode) -> Result<Option<Id>> {
        let Some(id) = self.edit.id_of(&term::key(name))? else { return Ok(None) };
        Ok(self.edit.view().cursor(Run::GraphNames).first(&[id])?.map(|_| id))
    }

    fn clear(&mut self, target: &GraphTarget, silent: bool, remove: bool) -> Result<()> {
        let mut graphs = Vec::new();
        if let GraphTarget::NamedNode(name) = target {
            match self.existing_graph(name)? {
                None if !silent => {
                    return Err(Error::Invalid(format!("the graph {name} does not exist")));
                }
                graph => graphs.extend(graph),
            }
        }
        if matches!(target, GraphTarget::NamedGraphs | GraphTarget::AllGraphs) {
            let mut names = self.edit.view().select(Run::GraphNames, &[])?;
            while let Some(rows) = names.next_rows(usize::MAX)? {
                graphs.extend(rows.column(0));
            }
        }
        let removed =
            graphs.iter().filter(|_| remove).map(|&graph| ([graph, 0, 0, 0], false)).collect();
        graphs.extend(
            matches!(target, GraphTarget::DefaultGraph | GraphTarget::AllGraphs)
                .then_some(DEFAULT_GRAPH),
        );
        for graph in graphs {
            self.report.add(clear_graph(self.edit, graph, &self.budget)?);
        }
        if *target == GraphTarget::AllGraphs {
            // Nothing follows from nothing.
            clear_graph(self.edit, asterism_storage::INFERRED_GRAPH, &self.budget)?;
            asterism_index::Inference::Absent.write(self.edit);
        }
        Ok(self.edit.change_run(Run::GraphNames, removed)?)
    }
}
