//! Writing rows. TSV and JSON, which carry the large answers, are written straight from the
//! dictionary's keys; the other formats go through `sparesults`.

use std::borrow::Cow;
use std::io::Write;

use asterism_storage::term;
use oxrdf::Variable;
use sparesults::{QueryResultsFormat, QueryResultsSerializer};

use super::Solutions;
use crate::Result;

const CHUNK: usize = 128 << 10;

pub(super) fn solutions(
    solutions: &mut Solutions,
    format: QueryResultsFormat,
    mut out: impl Write,
) -> Result<u64> {
    let (variables, mut rows) = (solutions.variables().to_vec(), 0);
    if !matches!(format, QueryResultsFormat::Tsv | QueryResultsFormat::Json) {
        let out = std::io::BufWriter::with_capacity(CHUNK, out);
        let mut writer = QueryResultsSerializer::from_format(format)
            .serialize_solutions_to_writer(out, variables.clone())?;
        while solutions.advance()? {
            let keys = solutions.keys().map(|key| {
                Ok(key?.map(|key| {
                    if format == QueryResultsFormat::Csv { inert(key) } else { key.into() }
                }))
            });
            let keys = keys.collect::<Result<Vec<_>>>()?;
            writer.serialize(
                variables
                    .iter()
                    .zip(&keys)
                    .filter_map(|(variable, key)| Some((variable, term::from_key(key.as_ref()?)))),
            )?;
            rows += 1;
        }
        writer.finish()?.flush()?;
        return Ok(rows);
    }

    let is_json = format == QueryResultsFormat::Json;
    let listed = |each: fn(&Variable) -> String, between: &str| {
        variables.iter().map(each).collect::<Vec<_>>().join(between)
    };
    let mut text = match is_json {
        true => format!(
            r#"{{"head":{{"vars":[{}]}},"results":{{"bindings":["#,
            listed(|name| format!("\"{}\"", name.as_str()), ",")
        ),
        false => listed(Variable::to_string, "\t") + "\n",
    };
    while solutions.advance()? {
        if is_json {
            text.push_str(if rows == 0 { "\n{" } else { ",\n{" });
            for (key, variable) in solutions.keys().zip(&variables) {
                if let Some(key) = key? {
                    text.extend([
                        if text.ends_with('{') { "\"" } else { ",\"" },
                        variable.as_str(),
                        "\":",
                    ]);
                    push_json(key, &mut text);
                }
            }
            text.push('}');
        } else {
            for (index, key) in solutions.keys().enumerate() {
                text.extend((index > 0).then_some('\t'));
                key?.inspect(|key| push_tsv(key, &mut text));
            }
            text.push('\n');
        }
        rows += 1;
        if text.len() >= CHUNK {
            out.write_all(text.as_bytes())?;
            text.clear();
        }
    }
    text.push_str(if is_json { "\n]}}\n" } else { "" });
    out.write_all(text.as_bytes())?;
    out.flush()?;
    Ok(rows)
}

/// CSV is what spreadsheets open, and they run a cell that starts like a formula. Such a literal,
/// unless it is a number, gets the apostrophe that marks it as text.
fn inert(key: &str) -> Cow<'_, str> {
    let (_, _, text) = term::split(key);
    let is_formula = text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r'])
        && text.parse::<f64>().is_err();
    if is_formula { format!("{}'{text}", char::from(term::STRING)).into() } else { key.into() }
}

/// Appends `text` in quotes, escaped so that both JSON and Turtle read it back.
#[inline]
fn push_quoted(text: &str, out: &mut String) {
    out.push('"');
    // No early exit, so that the compiler can test many bytes at once.
    if !text
        .bytes()
        .fold(false, |special, byte| special | (byte < b' ') | (byte == b'"') | (byte == b'\\'))
    {
        out.push_str(text);
    } else {
        for c in text.chars() {
            match c {
                '"' | '\\' => out.extend(['\\', c]),
                '\n' => out.push_str("\\n"),
                '\r' => out.push_str("\\r"),
                '\t' => out.push_str("\\t"),
                ..' ' => out.push_str(&format!("\\u{:04X}", u32::from(c))),
                _ => out.push(c),
            }
        }
    }
    out.push('"');
}

/// Whether Turtle can write a literal bare and read it back with this datatype.
fn is_bare(text: &str, datatype: &str) -> bool {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    match datatype.strip_prefix("http://www.w3.org/2001/XMLSchema#") {
        Some("integer") => digits(unsigned),
        Some("decimal") => unsigned
            .split_once('.')
            .is_some_and(|(whole, fraction)| digits(whole) && digits(fraction)),
        Some("boolean") => text == "true" || text == "false",
        _ => false,
    }
}

/// Appends a term as N-Triples writes it.
#[inline]
pub(crate) fn push_term(key: &str, out: &mut String) {
    match term::split(key) {
        (term::IRI, _, iri) => {
            out.push('<');
            out.push_str(iri);
            out.push('>');
        }
        (term::BLANK, _, label) => out.extend(["_:", label]),
        (tag, qualifier, text) => {
            push_quoted(text, out);
            match tag {
                term::LANGUAGE => out.extend(["@", qualifier]),
                term::TYPED => out.extend(["^^<", qualifier, ">"]),
                _ => {}
            }
        }
    }
}

#[inline]
fn push_tsv(key: &str, out: &mut String) {
    match key.starts_with(char::from(term::TYPED)).then(|| term::split(key)) {
        Some((_, datatype, text)) if is_bare(text, datatype) => out.push_str(text),
        _ => push_term(key, out),
    }
}

#[inline]
fn push_json(key: &str, out: &mut String) {
    let (tag, qualifier, text) = term::split(key);
    out.push_str(match tag {
        term::IRI => r#"{"type":"uri","value":"#,
        term::BLANK => r#"{"type":"bnode","value":"#,
        _ => r#"{"type":"literal","value":"#,
    });
    push_quoted(text, out);
    if tag >= term::LANGUAGE {
        out.push_str(if tag == term::LANGUAGE { r#","xml:lang":"# } else { r#","datatype":"# });
        push_quoted(qualifier, out);
    }
    out.push('}');
}
