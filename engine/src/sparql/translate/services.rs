//! `SERVICE`: our own `ast:rank`, and other endpoints.

use std::sync::Arc;

use asterism_storage::{Id, NO_ID, term};
use oxrdf::{Literal, Variable};
use sparesults::{QueryResultsFormat, QueryResultsParser, ReaderQueryResultsParserOutput};
use spargebra::algebra::GraphPattern;
use spargebra::term::{NamedNodePattern, TermPattern};

use super::{Translator, Variables, leaves, selected};
use crate::sparql::algebra::{Kind, MakeRows, Pattern, Table, TableRows};
use crate::sparql::batch::{Batch, Slot};
use crate::sparql::context::Context;
use crate::{Error, FetchRequest, Result};

const NAMESPACE: &str = "urn:asterism:";

/// A `SERVICE ast:rank` block.
pub(crate) struct RankCall {
    pub pattern: Pattern,
    pub variables: Variables,
    pub selected: Vec<Slot>,
    pub cost: Option<Slot>,
    /// Each `ast:` property's local name with its value, keywords included.
    pub settings: Vec<(String, Literal)>,
}

/// Checks a call's settings and returns what computes its rows. Ranking is built on SPARQL, so it
/// is handed in from above.
pub(crate) type Ranker = fn(&Arc<Context>, RankCall) -> Result<TableRows>;

impl Translator {
    pub(super) fn service(
        &mut self,
        name: &NamedNodePattern,
        inner: &GraphPattern,
        silent: bool,
    ) -> Result<Pattern> {
        if matches!(name, NamedNodePattern::NamedNode(iri) if iri.as_str().strip_prefix(NAMESPACE) == Some("rank"))
        {
            return self.rank(inner);
        }
        let mut names: Vec<Variable> = Vec::new();
        inner.on_in_scope_variable(|variable| {
            names.extend((!names.contains(variable)).then(|| variable.clone()))
        });
        let slots: Vec<Slot> = names.iter().map(|name| self.binder(name.as_str())).collect();
        let query = spargebra::Query::Select {
            dataset: None,
            pattern: inner.clone(),
            base_iri: self.base.clone(),
        };
        let (endpoint, query) = (self.named_place(name)?, query.to_string());
        let (context, columns) = (self.context.clone(), slots.clone());
        let make = move |seeds: &Batch| match ask_endpoint(
            &context,
            endpoint.value(seeds, 0),
            &query,
            &names,
            &columns,
        ) {
            Err(Error::Remote(_) | Error::Refused(_) | Error::Io(_)) if silent => {
                Ok(Batch::of_len(1))
            }
            other => other,
        };
        let make: Arc<MakeRows> = Arc::new(make);
        let table = Table {
            label: format!("Service {name}"),
            slots,
            rows: TableRows::Deferred { estimate: 1000.0, make },
            seed: endpoint.slot(),
        };
        Ok(Kind::Table(table).into())
    }

    fn rank(&mut self, inner: &GraphPattern) -> Result<Pattern> {
        let wrong = |why: String| Err(Error::Invalid(format!("SERVICE ast:rank {why}")));
        let (mut settings, mut cost, mut queries) = (Vec::new(), None, Vec::new());
        for part in leaves(inner, |part| {
            if let GraphPattern::Join { left, right } = part { Some([left, right]) } else { None }
        }) {
            let GraphPattern::Bgp { patterns } = part else {
                queries.push(part);
                continue;
            };
            for triple in patterns {
                let NamedNodePattern::NamedNode(property) = &triple.predicate else {
                    return wrong("takes no variable property".into());
                };
                match (property.as_str().strip_prefix(NAMESPACE), &triple.object) {
                    (Some("cost"), TermPattern::Variable(variable)) => {
                        cost = Some(self.binder(variable.as_str()))
                    }
                    (Some(name), TermPattern::Literal(value)) => {
                        settings.push((name.to_owned(), value.clone()))
                    }
                    _ => {
                        return wrong(format!(
                            "cannot take `{triple}`; patterns belong in its {{ SELECT … }}"
                        ));
                    }
                }
            }
        }
        let query = match queries[..] {
            [query] if !selected(query).is_empty() => query,
            _ => {
                return wrong(
                    "takes its settings and one { SELECT … } that selects a variable".into(),
                );
            }
        };
        let selected: Vec<Slot> =
            selected(query).iter().map(|variable| self.binder(variable.as_str())).collect();
        // The block is evaluated on its own, so it sees nothing that is bound outside it.
        if self.graph.is_some_and(|graph| graph.slot().is_some()) {
            return wrong(
                "cannot stand inside GRAPH; put the GRAPH inside its { SELECT … }".into(),
            );
        }
        let outer = std::mem::take(&mut self.outer);
        let pattern = self.pattern(query)?;
        self.outer = outer;
        let (slots, certain) =
            (selected.iter().copied().chain(cost).collect(), pattern.certain.clone());
        let call =
            RankCall { pattern, variables: self.variables.clone(), selected, cost, settings };
        let table = Table {
            label: "Rank".into(),
            slots,
            rows: (self.ranker)(&self.context, call)?,
            seed: None,
        };
        let mut ranked = Pattern::from(Kind::Table(table));
        ranked.certain = &ranked.possible & &certain;
        Ok(ranked)
    }
}

fn ask_endpoint(
    context: &Arc<Context>,
    endpoint: Id,
    query: &str,
    names: &[Variable],
    slots: &[Slot],
) -> Result<Batch> {
    let mut reader = context.reader();
    let (term::IRI, _, url) =
        (if endpoint == NO_ID { (0, "", "") } else { term::split(reader.key(endpoint)?) })
    else {
        return Err(Error::Remote("the variable of a SERVICE must be bound to an IRI".into()));
    };
    let accept = "application/sparql-results+json, application/sparql-results+xml;q=0.9";
    let answer = context.fetcher.fetch(FetchRequest {
        url,
        accept,
        query: Some(query),
        timeout: context.budget.time_left(),
    })?;
    let unreadable = |error: &dyn std::fmt::Display| {
        Error::Remote(format!("the answer of <{url}> cannot be read: {error}"))
    };
    let format = answer
        .media_type
        .as_deref()
        .and_then(QueryResultsFormat::from_media_type)
        .unwrap_or(QueryResultsFormat::Json);
    let body = std::io::Read::take(answer.body, context.budget.memory() as u64);
    let parsed = QueryResultsParser::from_format(format)
        .for_reader(body)
        .map_err(|error| unreadable(&error))?;
    let ReaderQueryResultsParserOutput::Solutions(solutions) = parsed else {
        return Err(unreadable(&"it is a boolean"));
    };
    let (mut rows, mut memory, scope) =
        (Batch::default(), context.budget.reserve(), format!("s{:x}_", rand::random::<u64>()));
    for solution in solutions {
        let solution = solution.map_err(|error| unreadable(&error))?;
        let ids = names.iter().map(|name| {
            let Some(value) = solution.get(name) else { return Ok(NO_ID) };
            let mut key = term::key(value);
            // Another server's blank nodes are never ours.
            key.insert_str(1, if value.is_blank_node() { &scope } else { "" });
            context.intern(&key, false)
        });
        rows.push(slots, ids.collect::<Result<Vec<_>>>()?);
        memory.resize(rows.bytes())?;
    }
    Ok(rows)
}
