//! Text search in a basic graph pattern: Jena's `text:query` and Virtuoso's `bif:contains`.
//!
//! Both become a set of literals joined with ordinary patterns, so they obey `GRAPH` and `FROM`,
//! and the planner may start from either side.

use std::sync::Arc;

use asterism_index::text::{Field, Matches, Searcher, Syntax, TextQuery};
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{Literal, NamedNode, Variable};
use spargebra::algebra::{Expression, Function};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::{Translator, one_of, slice};
use crate::sparql::algebra::{Kind, Modifier, Pattern, Place, SortKey, TextPattern};
use crate::sparql::batch::Slot;
use crate::{Error, Result};

const JENA_QUERY: &str = "http://jena.apache.org/text#query";

pub(super) fn is_contains(iri: &NamedNode) -> bool {
    ["bif:contains", "http://www.openlinksw.com/schemas/bif#contains"].contains(&iri.as_str())
}

pub(super) fn is_search(triple: &TriplePattern) -> bool {
    matches!(&triple.predicate, NamedNodePattern::NamedNode(iri) if iri == JENA_QUERY || is_contains(iri))
}

/// Takes the triples of the list that `head` starts out of `triples`. Any other term is a list of one.
fn take_list(triples: &mut Vec<TriplePattern>, head: &TermPattern) -> Vec<TermPattern> {
    let mut take = |node: &TermPattern, predicate: oxrdf::NamedNodeRef<'_>| {
        let is_link = |triple: &TriplePattern| {
            triple.subject == *node && triple.predicate == predicate.into_owned().into()
        };
        let index = triples
            .iter()
            .position(is_link)
            .filter(|_| matches!(node, TermPattern::BlankNode(_)))?;
        Some(triples.remove(index).object)
    };
    let (mut items, mut node) = (Vec::new(), Some(head.clone()));
    while let Some(item) = node.as_ref().and_then(|node| take(node, rdf::FIRST)) {
        items.push(item);
        node = node.and_then(|node| take(&node, rdf::REST));
    }
    if items.is_empty() { vec![head.clone()] } else { items }
}

/// The right side of `text:query`.
#[derive(Default)]
struct Arguments {
    properties: Vec<NamedNode>,
    query: Option<Literal>,
    limit: Option<usize>,
    language: Option<String>,
}

impl Arguments {
    fn read(terms: Vec<TermPattern>) -> Result<Self> {
        let mut arguments = Self::default();
        for term in terms {
            let wrong =
                |why: &str| Err(Error::Invalid(format!("text:query cannot take {term}: {why}")));
            match &term {
                TermPattern::NamedNode(iri) if arguments.query.is_none() => {
                    arguments.properties.push(iri.clone())
                }
                TermPattern::Literal(query) if arguments.query.is_none() => {
                    arguments.language = query.language().map(str::to_owned);
                    arguments.query = Some(query.clone());
                }
                TermPattern::Literal(limit) if limit.datatype() == xsd::INTEGER => {
                    arguments.limit = limit.value().parse().ok()
                }
                TermPattern::Literal(option) => match option.value().strip_prefix("lang:") {
                    Some(language) => arguments.language = Some(language.to_owned()),
                    None => return wrong("the options are a limit and \"lang:…\""),
                },
                _ => {
                    return wrong("it takes properties, then the words as a literal, then options");
                }
            }
        }
        Ok(arguments)
    }
}

impl Translator {
    pub(super) fn basic(&mut self, triples: &[TriplePattern]) -> Result<Pattern> {
        let (searches, mut triples): (Vec<_>, Vec<_>) =
            triples.iter().cloned().partition(is_search);
        let (mut parts, mut loose) = (Vec::new(), Vec::new());
        for search in searches {
            if matches!(&search.predicate, NamedNodePattern::NamedNode(iri) if iri == JENA_QUERY) {
                let (outputs, arguments) = (
                    take_list(&mut triples, &search.subject),
                    take_list(&mut triples, &search.object),
                );
                parts.push(self.jena_query(&outputs, Arguments::read(arguments)?)?);
                continue;
            }
            let (Place::Var(literal), TermPattern::Literal(query)) =
                (self.place(&search.subject)?, &search.object)
            else {
                return Err(Error::Invalid("bif:contains takes a variable on its left and the words, as a literal, on its right".into()));
            };
            parts.push(self.text(literal, None, query.value(), Syntax::Virtuoso)?);
            loose.extend(
                (!triples.iter().any(|triple| triple.object == search.subject)).then_some(literal),
            );
        }
        for triple in &triples {
            parts.push(self.triple(triple)?);
        }
        let mut joined = Pattern::join(parts);
        // A literal that no pattern here has as its object must still be in the graph.
        for literal in loose {
            let places = [self.hidden(), self.hidden(), literal].map(Place::Var);
            let quad = self.quad(places)?;
            let is_used = self.exists_of(quad, &joined.possible)?;
            joined = joined.filter(is_used, false);
        }
        Ok(joined)
    }

    pub(super) fn text_matches(&self, query: &str, syntax: Syntax) -> Result<Matches> {
        let wrong = |why| Error::Invalid(format!("the text query {query:?} cannot be used: {why}"));
        let searcher = Searcher {
            view: &self.context.view,
            field: Field::Literals,
            pulse: &self.context.budget.pulse(),
        };
        Ok(searcher.search(&TextQuery::parse(query, syntax).map_err(wrong)?)?)
    }

    fn text(
        &mut self,
        literal: Slot,
        score: Option<Slot>,
        query: &str,
        syntax: Syntax,
    ) -> Result<Pattern> {
        let matches = Arc::new(self.text_matches(query, syntax)?);
        Ok(Kind::Text(TextPattern { literal, score, matches, query: query.to_owned() }).into())
    }

    /// `outputs` are the subject, then optionally the score, the literal, the graph and the property.
    fn jena_query(&mut self, outputs: &[TermPattern], arguments: Arguments) -> Result<Pattern> {
        let query = arguments
            .query
            .ok_or_else(|| Error::Invalid("text:query lacks the words to look for".into()))?;
        if outputs.len() > 5 {
            return Err(Error::Invalid(
                "text:query gives five things: subject, score, literal, graph and property".into(),
            ));
        }
        let mut output =
            |index: usize| match outputs.get(index).map(|term| self.place(term)).transpose()? {
                Some(Place::Const(_)) => Err(Error::Invalid(
                    "after its subject, the left side of text:query takes variables".into(),
                )),
                place => Ok(place.and_then(Place::slot)),
            };
        let [score, literal, graph, property] = [output(1)?, output(2)?, output(3)?, output(4)?];
        let score = score.or_else(|| arguments.limit.map(|_| self.variables.fresh("")));
        let literal = literal.unwrap_or_else(|| self.hidden());
        let mut parts = vec![self.text(literal, score, query.value(), Syntax::Lucene)?];
        let properties = arguments
            .properties
            .iter()
            .map(|iri| self.context.intern_term(iri))
            .collect::<Result<Vec<_>>>()?;
        let property = match (property, &properties[..]) {
            (None, [only]) => Place::Const(*only),
            _ => {
                let slot = property.unwrap_or_else(|| self.hidden());
                parts.extend((!properties.is_empty()).then(|| one_of(slot, properties)));
                Place::Var(slot)
            }
        };
        let subject = self.place(&outputs[0])?;
        parts.push(self.quad([subject, property, Place::Var(literal)])?);
        let mut hits = Pattern::join(parts);
        if let Some(language) = arguments.language {
            let name = Variable::new_unchecked("text:literal");
            self.scope.insert(name.as_str().to_owned(), literal);
            let tag = Expression::FunctionCall(Function::Lang, vec![name.into()]);
            let condition = match language.as_str() {
                "none" => Expression::Equal(Box::new(tag), Box::new(Literal::from("").into())),
                _ => Expression::FunctionCall(
                    Function::LangMatches,
                    vec![tag, Literal::from(language).into()],
                ),
            };
            hits = self.filter(hits, &condition)?;
            self.scope.remove("text:literal");
        }
        if let Some((Place::Var(active), graph)) = self.graph.zip(graph) {
            hits = self.alias(hits, active, graph);
        }
        let Some((limit, slot)) = arguments.limit.zip(score) else { return Ok(hits) };
        let best_first = hits.modified(Modifier::Order {
            keys: vec![SortKey { slot, descending: true }],
            top: None,
        });
        Ok(slice(best_first, 0, Some(limit)))
    }
}
