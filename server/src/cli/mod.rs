//! The command line. Results go to standard output, and everything else to standard error.

mod args;
mod load;
mod progress;
mod query;
mod searches;
mod show;
mod table;
mod target;

use std::io::{self, BufWriter, Read, Write};
use std::path::Path;
use std::process::ExitCode;

use asterism::{Access, Error, Result, Store};
use clap::{CommandFactory, Parser};
use serde::Serialize;
use serde_json::Value;

use self::args::{Cli, Command, Db, Layout, Sparql, Text};
use self::show::{Show, bytes, count, counted, items, text};
use self::target::{Target, local_call, writing};
use crate::api::{Params, admin};

pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    let mut out = BufWriter::with_capacity(64 << 10, io::stdout().lock());
    match run(command, &mut out).and_then(|()| Ok(out.flush()?)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(Error::Io(error)) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(error) => {
            let remedy =
                if matches!(error, Error::NoStore(_)) { "; `asterism load` makes one" } else { "" };
            say(&format!("error: {error}{remedy}"));
            ExitCode::FAILURE
        }
    }
}

/// Writes to standard error. A message may quote data, which must not steer the terminal.
fn say(message: &str) {
    // With standard error gone there is no one left to tell.
    message.lines().for_each(|line| _ = writeln!(io::stderr(), "{}", table::inert(line)));
}

fn warn(message: &str) {
    say(&format!("warning: {message}"));
}

fn warn_all(answer: &Value) {
    items(&answer["warnings"]).iter().for_each(|warning| warn(text(warning)));
}

fn params_of(args: &impl Serialize) -> Result<Params> {
    Params::of_json(&serde_json::to_value(args).map_err(io::Error::from)?)
}

/// The arguments as parameters, with the text, from wherever it comes, under `name`.
fn params_with(args: &impl Serialize, name: &str, source: &Text) -> Result<Params> {
    let mut params = params_of(args)?;
    let Some(path) = &source.file else {
        let text = source.text.as_deref().unwrap_or_default();
        if name != "expression" && !text.contains([' ', '{']) && Path::new(text).is_file() {
            return Err(Error::Invalid(format!(
                "{text} is a file; to read the {name} from it, write -f {text}"
            )));
        }
        params.push(name, text);
        return Ok(params);
    };
    let (shown, input) = open_input(path)?;
    params.push(name, asterism::read_text(&shown, input)?);
    Ok(params)
}

/// A file, or standard input for `-`, with the name to call it by.
fn open_input(path: &Path) -> Result<(String, Box<dyn Read + Send>)> {
    if path == Path::new("-") {
        return Ok(("standard input".to_owned(), Box::new(io::stdin())));
    }
    let file = std::fs::File::open(path)
        .map_err(|error| Error::Invalid(format!("{}: {error}", path.display())))?;
    Ok((path.display().to_string(), Box::new(file)))
}

fn call(db: &Db, verb: &str, params: Params) -> Result<Value> {
    Target::run(&db.location, &[], verb, params).inspect(warn_all)
}

fn call_sparql(args: &impl Serialize, sparql: &Sparql, verb: &str) -> Result<Value> {
    let params =
        params_with(args, if verb == "update" { "update" } else { "query" }, &sparql.text)?;
    Target::run(&sparql.db.location, &sparql.reach.allow_host, verb, params).inspect(warn_all)
}

fn print(answer: &Value, layout: Layout, show: Show, out: &mut impl Write) -> Result<()> {
    match layout {
        Layout::Table => Ok(show(answer, out)?),
        Layout::Json => Ok(writeln!(out, "{answer}")?),
    }
}

fn run(command: Command, out: &mut impl Write) -> Result<()> {
    match command {
        Command::Load(args) => load::run(&args, params_of(&args)?)?,
        Command::Query(args) if args.explain => {
            let layout = if args.format == "json" { Layout::Json } else { Layout::Table };
            let show: Show = |answer, out| {
                text(&answer["text"])
                    .lines()
                    .try_for_each(|line| writeln!(out, "{}", table::inert(line)))
            };
            print(&call_sparql(&args, &args.sparql, "explain")?, layout, show, out)?;
        }
        Command::Query(args) => {
            query::run(&args, params_with(&args, "query", &args.sparql.text)?, out)?
        }
        Command::Update(args) => {
            let report = call_sparql(&args, &args.sparql, "update")?;
            say(&format!(
                "Inserted {} and deleted {}.",
                counted(&report["inserted"], "quad"),
                count(&report["deleted"])
            ));
        }
        Command::Rank(args) => print(
            &call_sparql(&args, &args.sparql, "rank")?,
            args.output.format,
            searches::rank,
            out,
        )?,
        Command::Find(args) => {
            let answer = call(&args.db, "find", params_with(&args, "expression", &args.text)?)?;
            print(
                &answer,
                args.output.format,
                if args.sparql { searches::sparql } else { searches::find },
                out,
            )?;
        }
        Command::Search(args) => print(
            &call(&args.words.db, "search", params_of(&args)?)?,
            args.words.output.format,
            searches::search,
            out,
        )?,
        Command::Translate(args) => {
            let (mut params, layout) = (params_of(&args)?, args.words.output.format);
            if layout == Layout::Table {
                params.or("rows", searches::SHOWN_ROWS);
            }
            print(&call(&args.words.db, "translate", params)?, layout, searches::translate, out)?;
        }
        Command::Complete(args) => print(
            &call(&args.db, "complete", params_of(&args)?)?,
            args.output.format,
            searches::complete,
            out,
        )?,
        Command::Serve(args) => crate::http::serve(&args.db, args.options)?,
        Command::Reason(args) => {
            let report = call(&args.db, "reason", params_of(&args)?)?;
            let seconds = report["elapsed_ms"].as_f64().unwrap_or(0.0) / 1000.0;
            say(&match args.clear {
                true => format!("Removed {}.", counted(&report["before"], "inferred triple")),
                false => format!(
                    "Inferred {} in {seconds:.1} s.",
                    counted(&report["inferred"], "triple")
                ),
            });
        }
        Command::Patterns(args) => {
            say_imported(&import(&args.import, "patterns", &args.file)?, "pattern")
        }
        Command::Witnesses(args::Witnesses { import: args, file: Some(file), .. }) => {
            say_imported(&import(&args, "witnesses", &file)?, "witness count")
        }
        Command::Witnesses(args::Witnesses { import: args, links, .. }) => {
            let mut params = params_of(&args)?;
            params.push("links", links.unwrap_or_default());
            say_imported(&call(&args.db, "count_witnesses", params)?, "witness count");
        }
        Command::Stats(args) => print(
            &call(&args.db, "stats", params_of(&args)?)?,
            args.output.format,
            show::stats,
            out,
        )?,
        Command::Export(args) => {
            match Target::open(&args.db.location, Access::Read, &[], &Params::default())? {
                Target::Local(store) => admin::export(local_call(store, params_of(&args)?), out)?,
                Target::Remote(remote) => query::copy_answer(
                    remote
                        .post("/api/export", &params_of(&args)?, "*/*")?
                        .into_body()
                        .into_reader(),
                    out,
                )?,
            }
        }
        Command::Check(args) => {
            let report = call(&args.db, "check", params_of(&args)?)?;
            writeln!(
                out,
                "ok: every checksum holds, and every index agrees with the {}",
                counted(&report["quads"], "quad")
            )?;
        }
        Command::Reindex(args) | Command::Compact(args) => {
            let report = call(&args.db, "reindex", params_of(&args)?)?;
            say(&format!(
                "Rebuilt {}: {} before, {} now.",
                counted(&report["quads"], "quad"),
                bytes(&report["bytes_before"]),
                bytes(&report["bytes"])
            ));
        }
        Command::Backup(args) => {
            backup(&args.db, &args.folder)?;
            say(&format!("Backed up to {}.", args.folder.display()));
        }
        Command::Restore(args) => {
            let quads =
                Store::restore(&args.folder, &args.db, &Default::default())?.snapshot().len()?;
            say(&format!(
                "Verified and restored {} to {}.",
                counted(&quads.into(), "quad"),
                args.db.display()
            ));
        }
        Command::Completions { shell } => {
            // Through a buffer, since the generator panics if it cannot write.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "asterism", &mut script);
            out.write_all(&script)?;
        }
        Command::Man => manual(out)?,
    }
    Ok(())
}

fn import(args: &args::Import, verb: &str, file: &Path) -> Result<Value> {
    let (mut params, (name, rows)) = (params_of(args)?, open_input(file)?);
    let upload =
        admin::upload(verb).ok_or_else(|| Error::Invalid(format!("there is no verb {verb}")))?;
    match Target::open(&args.db.location, Access::Write, &[], &params)? {
        Target::Local(store) => writing(store, params, |call| upload(call, &name, rows)),
        Target::Remote(remote) => {
            params.push("name", name);
            remote.upload(verb, &params, rows)
        }
    }
    .inspect(warn_all)
}

fn say_imported(report: &Value, noun: &str) {
    let skipped = if report["skipped"] == 0 {
        String::new()
    } else {
        format!(", and skipped {}", counted(&report["skipped"], "bad row"))
    };
    say(&format!("Stored {}{skipped}.", counted(&report["imported"], noun)));
}

fn backup(db: &Db, folder: &Path) -> Result<()> {
    match Target::open(&db.location, Access::Read, &[], &Params::default())? {
        Target::Local(store) => store.backup(folder, &Default::default()),
        Target::Remote(remote) => {
            // Unpacked beside the backup, and checked there: a cut-off archive must not pass for one.
            let parent =
                std::path::absolute(folder)?.parent().map(Path::to_owned).unwrap_or_default();
            std::fs::create_dir_all(&parent)?;
            let unpacked = tempfile::Builder::new().prefix(".asterism-").tempdir_in(parent)?;
            tar::Archive::new(
                remote.post("/api/backup", &Params::default(), "*/*")?.into_body().into_reader(),
            )
            .unpack(&unpacked)?;
            Store::restore(&unpacked, folder, &Default::default()).map(drop)
        }
    }
}

/// One page, with a section for each command.
fn manual(out: &mut impl Write) -> io::Result<()> {
    let command = Cli::command().disable_help_subcommand(true);
    let page = clap_mangen::Man::new(command.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    page.render_extra_section(out)?;
    for verb in command.get_subcommands() {
        let (name, about) = (
            verb.get_name().to_uppercase(),
            verb.get_about().map(ToString::to_string).unwrap_or_default(),
        );
        let mut options = Vec::new();
        clap_mangen::Man::new(verb.clone()).render_options_section(&mut options)?;
        writeln!(out, ".SH {name}\n{about}.")?;
        String::from_utf8_lossy(&options)
            .lines()
            .filter(|line| !line.starts_with(".SH"))
            .try_for_each(|line| writeln!(out, "{line}"))?;
    }
    Ok(())
}
