//! The answers of the searches, laid out for people.

use std::io::{self, Write};

use serde_json::Value;

use super::show::{count, counted, items, label, section, text};
use super::table::{self, inert};

/// The rows of each query that a table shows, unless `--rows` says.
pub const SHOWN_ROWS: usize = 10;
const SHOWN_FACETS: usize = 15;

fn cost(value: &Value) -> String {
    format!("{:.4}", value.as_f64().unwrap_or(0.0))
        .trim_end_matches('0')
        .trim_end_matches('.')
        .to_owned()
}

/// A walk from `start` along `triples`, with each arrow as its triple points.
fn walk<'a>(answer: &Value, mut at: &'a Value, triples: impl Iterator<Item = &'a Value>) -> String {
    let mut line = label(answer, at);
    for triple in triples {
        let (predicate, is_forward) = (label(answer, &triple[1]), triple[0] == *at);
        at = &triple[if is_forward { 2 } else { 0 }];
        line += &if is_forward {
            format!(" ─{predicate}→ ")
        } else {
            format!(" ←{predicate}─ ")
        };
        line += &label(answer, at);
    }
    line
}

fn say_if_empty(answer: &Value) {
    if items(&answer["results"]).is_empty() {
        let read = Some(reading(answer, answer)).filter(|read| !read.is_empty());
        super::say(&read.map_or("No results.".to_owned(), |read| {
            format!("No results: nothing connects {read}.")
        }));
    }
}

pub fn rank(answer: &Value, out: &mut dyn Write) -> io::Result<()> {
    let variables = items(&answer["variables"]);
    for (row, place) in items(&answer["results"]).iter().zip(1..) {
        let bound = variables.iter().map(text).filter(|name| !row["bindings"][name].is_null());
        let cells =
            bound.map(|name| match (variables.len(), label(answer, &row["bindings"][name])) {
                (1, label) => label,
                (_, label) => format!("?{name} = {label}"),
            });
        writeln!(
            out,
            "{place:>2}. {}  (cost {})",
            cells.collect::<Vec<_>>().join(", "),
            cost(&row["cost"])
        )?;
        for keyword in items(&row["keywords"]) {
            let content = if keyword["content_cost"] == 0 {
                String::new()
            } else {
                format!(" + {} for the match", cost(&keyword["content_cost"]))
            };
            let path = walk(answer, &keyword["reached"], items(&keyword["path"]).iter().rev());
            writeln!(
                out,
                "      {} ({}{content}): {path}",
                inert(text(&keyword["keyword"])),
                cost(&keyword["distance"])
            )?;
        }
    }
    say_if_empty(answer);
    Ok(())
}

fn reading(answer: &Value, result: &Value) -> String {
    let segments = items(&result["reading"]).iter();
    let segments = segments.map(|segment| {
        format!(
            "“{}” = {} {}",
            inert(text(&segment["text"])),
            text(&segment["kind"]),
            label(answer, &segment["term"])
        )
    });
    let ignored =
        items(&result["ignored"]).iter().map(|word| format!("“{}” left out", inert(text(word))));
    segments.chain(ignored).collect::<Vec<_>>().join(", ")
}

/// Writes each result under how the text was read for it, where that differs from the last.
fn by_reading(
    answer: &Value,
    out: &mut dyn Write,
    show: impl Fn(&Value, usize, &mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut last = String::new();
    for (result, place) in items(&answer["results"]).iter().zip(1..) {
        let read = reading(answer, result);
        if read != last {
            writeln!(out, "{}Read as: {read}", if place > 1 { "\n" } else { "" })?;
        }
        last = read;
        show(result, place, out)?;
    }
    say_if_empty(answer);
    Ok(())
}

pub fn search(answer: &Value, out: &mut dyn Write) -> io::Result<()> {
    by_reading(answer, out, |result, place, out| {
        let (mut rest, mut lead, mut end) = (
            items(&result["triples"]),
            format!("{place:>2}."),
            format!("  (cost {})", cost(&result["cost"])),
        );
        // Each line is as long a walk as the triples allow in their order.
        while let [first, others @ ..] = rest {
            let touches =
                |triple: &Value, vertex: &Value| triple[0] == *vertex || triple[2] == *vertex;
            let is_turned = others
                .first()
                .is_some_and(|next| !touches(next, &first[2]) && touches(next, &first[0]));
            let (start, mut length) = (&first[if is_turned { 2 } else { 0 }], 0);
            let mut at = start;
            while let Some(triple) = rest.get(length).filter(|triple| touches(triple, at)) {
                (at, length) = (&triple[if triple[0] == *at { 2 } else { 0 }], length + 1);
            }
            writeln!(
                out,
                "{} {}{}",
                std::mem::replace(&mut lead, "   ".into()),
                walk(answer, start, rest[..length].iter()),
                std::mem::take(&mut end)
            )?;
            rest = &rest[length..];
        }
        Ok(())
    })
}

pub fn translate(answer: &Value, out: &mut dyn Write) -> io::Result<()> {
    by_reading(answer, out, |result, place, out| {
        writeln!(out, "\n# {place}. cost {}", cost(&result["cost"]))?;
        text(&result["sparql"]).lines().try_for_each(|line| writeln!(out, "{}", inert(line)))?;
        let variables: Vec<&str> =
            items(&result["answers"]["head"]["vars"]).iter().map(text).collect();
        let rows = items(&result["answers"]["results"]["bindings"]).iter();
        section(
            out,
            &variables,
            rows.map(|row| variables.iter().map(|name| label(answer, &row[name])).collect()),
        )?;
        if result["more_answers"] == true {
            writeln!(out, "… and more; --rows shows them")
        } else {
            Ok(())
        }
    })
}

pub fn find(answer: &Value, mut out: &mut dyn Write) -> io::Result<()> {
    let name = |term: &Value| inert(text(&term["value"]));
    let results =
        items(&answer["results"]).iter().zip(answer["offset"].as_u64().unwrap_or(0) + 1..);
    let rows = results.map(|(result, place)| {
        Ok::<_, io::Error>(vec![
            place.to_string(),
            inert(text(&result["label"])),
            cost(&result["score"]),
            name(&result["entity"]),
        ])
    });
    if !items(&answer["results"]).is_empty() {
        table::write(&mut out, &[">", "entity", ">score", ""], rows)?;
    }
    writeln!(out, "{}", counted(&answer["count"], "result"))?;
    for (field, term) in [("classes", "class"), ("relations", "predicate")] {
        let facets = items(&answer["facets"][field]);
        let row = |facet: &Value| {
            let inverse = if facet["inverse"] == true { "inverse " } else { "" };
            vec![
                count(&facet["count"]),
                format!("{inverse}{}", label(answer, &facet[term])),
                name(&facet[term]),
            ]
        };
        section(out, &[">results", term, ""], facets.iter().take(SHOWN_FACETS).map(row))?;
        if facets.len() > SHOWN_FACETS {
            writeln!(
                out,
                "… and {} more; --format json has them all",
                facets.len() - SHOWN_FACETS
            )?;
        }
    }
    Ok(())
}

pub fn sparql(answer: &Value, out: &mut dyn Write) -> io::Result<()> {
    text(&answer["sparql"]).lines().try_for_each(|line| writeln!(out, "{}", inert(line)))
}

pub fn complete(answer: &Value, mut out: &mut dyn Write) -> io::Result<()> {
    let row = |name: &Value| {
        let mark = if name["term"]["type"] == "bnode" { "_:" } else { "" };
        Ok::<_, io::Error>(vec![
            text(&name["label"]).to_owned(),
            text(&name["kind"]).to_owned(),
            count(&name["triples"]),
            format!("{mark}{}", text(&name["term"]["value"])),
        ])
    };
    table::write(
        &mut out,
        &["name", "kind", ">triples", ""],
        items(&answer["results"]).iter().map(row),
    )
    .map(drop)
}
