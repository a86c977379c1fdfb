//! A class expression as a SPARQL query with the same answers.

use asterism_index::Direction;
use asterism_index::text::TextQuery;
use asterism_storage::{Id, View};
use oxrdf::LiteralRef;

use super::class::Class;
use crate::Result;
use crate::search::sparql_text::SparqlText;

pub(super) fn query(class: &Class, view: &View) -> Result<String> {
    let mut writer = Writer { text: SparqlText::new(view)?, variables: 0 };
    let lines = writer.lines(class, "?entity", false)?;
    Ok(writer.text.select(&["?entity".to_owned()], &lines))
}

struct Writer {
    text: SparqlText,
    variables: usize,
}

/// The words are folded, so none can be taken for an operator.
fn keywords(query: &TextQuery) -> String {
    let joined = |parts: &[TextQuery], between: &str| {
        parts.iter().map(keywords).collect::<Vec<_>>().join(between)
    };
    match query {
        TextQuery::Word(word) => word.clone(),
        TextQuery::Phrase(words) => format!("\"{}\"", words.join(" ")),
        TextQuery::Prefix(prefix) => format!("{prefix}*"),
        TextQuery::Fuzzy(word, edits) => format!("{word}~{edits}"),
        TextQuery::And(parts) => joined(parts, " "),
        TextQuery::Or(parts) => format!("({})", joined(parts, " OR ")),
        TextQuery::Not(inner) => format!("NOT ({})", keywords(inner)),
    }
}

fn group(opening: &str, lines: Vec<String>) -> Vec<String> {
    [format!("{opening}{{")]
        .into_iter()
        .chain(lines.into_iter().map(|line| format!("  {line}")))
        .chain(["}".to_owned()])
        .collect()
}

impl Writer {
    fn variable(&mut self) -> String {
        self.variables += 1;
        format!("?x{}", self.variables)
    }

    fn triple(
        &mut self,
        near: &str,
        predicate: Id,
        direction: Direction,
        far: &str,
    ) -> Result<Vec<String>> {
        let predicate = self.text.predicate(predicate)?;
        Ok(match direction {
            Direction::Out => vec![format!("{near} {predicate} {far} .")],
            Direction::In => {
                vec![format!("{far} {predicate} {near} ."), format!("FILTER(!isLiteral({near}))")]
            }
        })
    }

    /// A pattern that binds `x` to the members; if it `is_bound` already, one that keeps only them.
    fn lines(&mut self, class: &Class, x: &str, is_bound: bool) -> Result<Vec<String>> {
        Ok(match class {
            Class::Thing if is_bound => vec![format!("FILTER(!isLiteral({x}))")],
            Class::Thing => {
                let predicate = self.variable();
                vec![format!(
                    "{{ SELECT DISTINCT {x} {{ {{ {x} {predicate} [] }} UNION {{ [] {predicate} {x} FILTER(!isLiteral({x})) }} }} }}"
                )]
            }
            Class::Classes => {
                vec![format!("{{ SELECT DISTINCT {x} {{ [] a {x} FILTER(!isLiteral({x})) }} }}")]
            }
            Class::Predicates => [
                vec![format!("{{ SELECT DISTINCT {x} {{ [] {x} [] }} }}")],
                self.lines(&Class::Thing, x, false)?,
            ]
            .concat(),
            Class::OneOf(ids) => vec![format!(
                "VALUES {x} {{ {} }}",
                ids.iter().map(|id| self.text.term(id)).collect::<Result<Vec<_>>>()?.join(" ")
            )],
            Class::Keywords(query, _) => vec![format!(
                "{x} {} {} .",
                self.text.iri("http://jena.apache.org/text#query"),
                LiteralRef::from(&*keywords(query))
            )],
            Class::Not(inner) => [
                self.lines(&Class::Thing, x, is_bound)?,
                group("MINUS ", self.lines(inner, x, false)?),
            ]
            .concat(),
            Class::And(parts) => {
                let mut parts = Vec::from_iter(parts);
                parts.sort_by_key(|part| matches!(part, Class::Not(_) | Class::Thing));
                let each = parts
                    .into_iter()
                    .enumerate()
                    .map(|(index, part)| self.lines(part, x, is_bound || index > 0));
                each.collect::<Result<Vec<_>>>()?.concat()
            }
            Class::Or(parts) => {
                let each = parts.iter().enumerate().map(|(index, part)| {
                    Ok(group(if index == 0 { "" } else { "UNION " }, self.lines(part, x, false)?))
                });
                each.collect::<Result<Vec<_>>>()?.concat()
            }
            Class::Value(predicate, direction, value) => {
                let value = self.text.term(*value)?;
                self.triple(x, *predicate, *direction, &value)?
            }
            Class::Some(predicate, direction, filler) => {
                let y = self.variable();
                [self.triple(x, *predicate, *direction, &y)?, self.lines(filler, &y, true)?]
                    .concat()
            }
        })
    }
}
