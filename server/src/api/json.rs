//! Terms as JSON, with the labels that people need to read them.

use std::collections::HashSet;

use asterism::oxrdf::vocab::xsd;
use asterism::oxrdf::{Term, TermRef, Triple};
use asterism::{Explanation, QuerySolution, Result, SearchStats, Snapshot};
use serde_json::{Map, Value, json};

pub const STALE_INFERENCE: &str =
    "the inferred triples are out of date; run `asterism reason` again";

/// Writes terms, and remembers the resources among them.
#[derive(Default)]
pub struct Terms {
    resources: Vec<Term>,
    seen: HashSet<Term>,
}

impl Terms {
    pub fn term<'a>(&mut self, term: impl Into<TermRef<'a>>) -> Value {
        let term = term.into();
        if !term.is_literal() && self.seen.insert(term.into_owned()) {
            self.resources.push(term.into_owned());
        }
        match term {
            TermRef::NamedNode(iri) => json!({"type": "uri", "value": iri.as_str()}),
            TermRef::BlankNode(node) => json!({"type": "bnode", "value": node.as_str()}),
            TermRef::Literal(literal) => match (literal.language(), literal.datatype()) {
                (Some(language), _) => {
                    json!({"type": "literal", "value": literal.value(), "xml:lang": language})
                }
                (None, xsd::STRING) => json!({"type": "literal", "value": literal.value()}),
                (None, datatype) => {
                    json!({"type": "literal", "value": literal.value(), "datatype": datatype.as_str()})
                }
            },
        }
    }

    pub fn triples(&mut self, triples: &[Triple]) -> Value {
        triples
            .iter()
            .map(|triple| {
                json!([
                    self.term(&triple.subject),
                    self.term(&triple.predicate),
                    self.term(&triple.object)
                ])
            })
            .collect()
    }

    pub fn bindings(&mut self, solution: &QuerySolution) -> Value {
        solution
            .iter()
            .map(|(variable, term)| (variable.as_str().to_owned(), self.term(term)))
            .collect::<Map<_, _>>()
            .into()
    }

    /// `answer` with a `labels` field: text for each resource written, by its `value`.
    pub fn label(self, snapshot: &Snapshot, mut answer: Value) -> Result<Value> {
        let labels = snapshot.labels(self.resources.iter().map(Term::as_ref))?;
        let name = |term: Term| match term {
            Term::NamedNode(iri) => iri.into_string(),
            Term::BlankNode(node) => node.into_string(),
            Term::Literal(literal) => literal.value().to_owned(),
        };
        answer["labels"] = self
            .resources
            .into_iter()
            .map(name)
            .zip(labels.into_iter().map(Value::from))
            .collect::<Map<_, _>>()
            .into();
        Ok(answer)
    }
}

/// A number, written without a fraction if it has none.
pub fn number(value: f64) -> Value {
    if value.fract() == 0.0 && value.abs() < 1e15 { (value as i64).into() } else { value.into() }
}

pub fn milliseconds(elapsed: std::time::Duration) -> f64 {
    elapsed.as_micros() as f64 / 1000.0
}

pub fn work(stats: &SearchStats) -> Value {
    json!({"settled": stats.settled, "match_calls": stats.match_calls, "elapsed_ms": milliseconds(stats.elapsed)})
}

pub fn plan(step: &Explanation) -> Value {
    json!({
        "operation": step.operation,
        "estimated_rows": number(step.estimated_rows.round()),
        "rows": step.rows,
        "elapsed_ms": milliseconds(step.elapsed),
        "children": step.children.iter().map(plan).collect::<Value>(),
    })
}
