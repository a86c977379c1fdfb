//! The `query` command.

use std::io::{self, Read, Write};

use asterism::oxrdf::vocab::xsd;
use asterism::oxrdf::{Term, Variable};
use asterism::{Access, Error, QueryResults, QuerySolution, Result};
use sparesults::{QueryResultsFormat, QueryResultsParser, ReaderQueryResultsParserOutput};

use super::show::text;
use super::target::{Remote, Target, local_call};
use super::{args, table, warn};
use crate::api::Params;
use crate::api::json::STALE_INFERENCE;
use crate::api::sparql::{self, Format};

pub fn run(args: &args::Query, mut params: Params, out: &mut impl Write) -> Result<()> {
    let is_table = args.format == "table";
    match Target::open(
        &args.sparql.db.location,
        Access::Read,
        &args.sparql.reach.allow_host,
        &params,
    )? {
        Target::Local(store) => {
            let prefixes = store.snapshot().prefixes()?;
            let results = sparql::start(&mut local_call(store, params))?;
            if results.has_stale_inference() {
                warn(STALE_INFERENCE);
            }
            let is_graph = matches!(results, QueryResults::Graph(_));
            match results {
                QueryResults::Solutions(rows) if is_table => write_table(
                    rows.variables().to_vec(),
                    rows,
                    &prefixes.iter().collect::<Vec<_>>(),
                    out,
                ),
                QueryResults::Boolean(answer) if is_table => {
                    Ok(writeln!(out, "{}", answer.value())?)
                }
                _ => Format::named(if is_table { "ttl" } else { &args.format }, is_graph)?
                    .write(results, out),
            }
        }
        Target::Remote(remote) => {
            if !is_table {
                params.push("format", &args.format);
            }
            let response =
                remote.post("/sparql", &params, "text/tab-separated-values, text/turtle")?;
            let header = |name: &str| {
                response
                    .headers()
                    .get(name)
                    .and_then(|value| value.to_str().ok())
                    .map(str::to_owned)
            };
            header("asterism-warning").inspect(|warning| warn(warning));
            let has_rows = header("content-type").is_some_and(|kind| kind.starts_with("text/tab"));
            let body = response.into_body().into_reader();
            if is_table && has_rows {
                remote_table(&remote, body, out)
            } else {
                copy_answer(body, out)
            }
        }
    }
}

/// Copies a server's answer, and tells its breaking off from a failure to write.
pub fn copy_answer(mut body: impl Read, out: &mut impl Write) -> Result<()> {
    let mut buffer = vec![0; 64 << 10];
    loop {
        match body.read(&mut buffer).map_err(|error| broken_off(&error))? {
            0 => return Ok(()),
            len => out.write_all(&buffer[..len])?,
        }
    }
}

fn broken_off(error: &dyn std::fmt::Display) -> Error {
    Error::Remote(format!(
        "the server broke off its answer, which is incomplete; its log has the cause ({error})"
    ))
}

fn remote_table(remote: &Remote, body: impl Read, out: &mut impl Write) -> Result<()> {
    match QueryResultsParser::from_format(QueryResultsFormat::Tsv)
        .for_reader(io::BufReader::new(body))
        .map_err(|error| broken_off(&error))?
    {
        ReaderQueryResultsParserOutput::Boolean(value) => Ok(writeln!(out, "{value}")?),
        ReaderQueryResultsParserOutput::Solutions(rows) => {
            let known = remote.call("prefixes", &Params::default())?;
            let prefixes: Vec<_> = known["prefixes"]
                .as_object()
                .into_iter()
                .flatten()
                .map(|(name, iri)| (name.as_str(), text(iri)))
                .collect();
            write_table(
                rows.variables().to_vec(),
                rows.map(|row| row.map_err(|error| broken_off(&error))),
                &prefixes,
                out,
            )
        }
    }
}

fn write_table(
    variables: Vec<Variable>,
    rows: impl Iterator<Item = Result<QuerySolution>>,
    prefixes: &[(&str, &str)],
    out: &mut impl Write,
) -> Result<()> {
    let short = |iri: &str| {
        let fits =
            prefixes.iter().filter_map(|(name, prefix)| Some((name, iri.strip_prefix(prefix)?)));
        fits.min_by_key(|(_, local)| local.len())
            .map_or_else(|| format!("<{iri}>"), |(name, local)| format!("{name}:{local}"))
    };
    let cell = |term: &Option<Term>| match term {
        None => String::new(),
        Some(Term::NamedNode(iri)) => short(iri.as_str()),
        Some(Term::Literal(literal))
            if literal.language().is_none() && literal.datatype() != xsd::STRING =>
        {
            match literal.datatype() {
                xsd::INTEGER | xsd::DECIMAL | xsd::DOUBLE | xsd::FLOAT | xsd::BOOLEAN => {
                    literal.value().to_owned()
                }
                datatype => format!("\"{}\"^^{}", literal.value(), short(datatype.as_str())),
            }
        }
        Some(other) => other.to_string(),
    };
    let header: Vec<&str> = variables.iter().map(Variable::as_str).collect();
    let count = table::write(
        out,
        &header,
        rows.map(|row| row.map(|row| row.values().iter().map(cell).collect())),
    )?;
    out.flush()?;
    super::say(&super::show::counted(&count.into(), "row"));
    Ok(())
}
