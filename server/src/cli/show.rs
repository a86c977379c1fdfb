//! The verbs' JSON, laid out for people.

use std::io::{self, Write};

use indicatif::{BinaryBytes, HumanCount};
use serde_json::Value;

use super::table::{self, inert};

pub type Show = fn(&Value, &mut dyn Write) -> io::Result<()>;

/// The longest that a literal is shown inside a path.
const LONGEST: usize = 60;

pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

pub fn count(value: &Value) -> String {
    HumanCount(value.as_u64().unwrap_or(0)).to_string()
}

/// A count with its noun.
pub fn counted(value: &Value, noun: &str) -> String {
    format!("{} {noun}{}", count(value), if value == 1 { "" } else { "s" })
}

pub fn bytes(value: &Value) -> String {
    BinaryBytes(value.as_u64().unwrap_or(0)).to_string()
}

/// A resource's label, or a literal in quotes.
pub fn label(answer: &Value, term: &Value) -> String {
    let value = text(&term["value"]);
    let shown = if term["type"] == "literal" {
        value
    } else {
        answer["labels"][value].as_str().unwrap_or(value)
    };
    let cut = shown
        .char_indices()
        .nth(LONGEST)
        .map_or_else(|| inert(shown), |(end, _)| inert(&shown[..end]) + "…");
    if term["type"] == "literal" { format!("\"{cut}\"") } else { cut }
}

pub fn section(
    mut out: &mut dyn Write,
    header: &[&str],
    rows: impl Iterator<Item = Vec<String>>,
) -> io::Result<()> {
    let mut rows = rows.peekable();
    if rows.peek().is_some() {
        writeln!(out)?;
        table::write(&mut out, header, rows.map(io::Result::Ok))?;
    }
    Ok(())
}

pub fn stats(answer: &Value, out: &mut dyn Write) -> io::Result<()> {
    let per_quad =
        answer["bytes"].as_f64().unwrap_or(0.0) / answer["quads"].as_f64().unwrap_or(0.0).max(1.0);
    let stale = if answer["stale_inference"] == true { " (out of date)" } else { "" };
    let settings = &answer["settings"];
    let mined = format!(
        "{} mined with support {}, γmax {}, size {}",
        count(&answer["mined_star_count"]),
        settings["star_support"],
        settings["star_gamma"],
        settings["star_size"]
    );
    for (name, value) in [
        ("quads", count(&answer["quads"])),
        ("inferred", count(&answer["inferred"]) + stale),
        ("named graphs", count(&answer["graphs"])),
        ("terms", count(&answer["terms"])),
        ("vertices", count(&answer["vertices"])),
        ("predicates", count(&answer["predicate_count"])),
        (
            "words",
            format!(
                "{} in {}, {} in names",
                count(&answer["words"]),
                counted(&answer["literals"], "literal"),
                count(&answer["name_words"])
            ),
        ),
        ("stars", format!("{}, of which {mined}", count(&answer["star_count"]))),
        (
            "size",
            bytes(&answer["bytes"])
                + &if answer["quads"] == 0 {
                    String::new()
                } else {
                    format!(" ({per_quad:.1} bytes a quad)")
                },
        ),
        ("format", answer["format_version"].to_string()),
    ] {
        writeln!(out, "{name:<13} {value}")?;
    }
    let name = |term: &Value| inert(text(&term["value"]));
    let indexes = answer["indexes"].as_object().into_iter().flatten();
    let indexes = indexes.map(|(name, index)| {
        vec![
            name.clone(),
            bytes(&index["bytes"]),
            count(&index["blocks"]),
            count(&index["entries"]),
        ]
    });
    section(out, &["index", ">size", ">blocks", ">entries"], indexes)?;
    let predicates = items(&answer["predicates"]).iter().map(|used| {
        let salience = format!("{:.3}", used["salience"].as_f64().unwrap_or(0.0));
        vec![
            count(&used["triples"]),
            salience,
            label(answer, &used["predicate"]),
            name(&used["predicate"]),
        ]
    });
    section(out, &[">triples", ">salience", "predicate", ""], predicates)?;
    let classes = items(&answer["classes"]).iter().map(|class| {
        vec![count(&class["count"]), label(answer, &class["class"]), name(&class["class"])]
    });
    section(out, &[">members", "class", ""], classes)?;
    let stars = items(&answer["stars"]).iter().map(|star| {
        let (predicate, edges) = (label(answer, &star["predicate"]), &star["edges"]);
        vec![
            count(&star["support"]),
            if star["inverse"] == true {
                format!("{edges} × ←{predicate}─")
            } else {
                format!("{edges} × ─{predicate}→")
            },
        ]
    });
    section(out, &[">support", "star"], stars)
}
