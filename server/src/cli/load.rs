//! The `load` command.

use std::fs;
use std::path::{Path, PathBuf};

use asterism::{Access, Error, Result, Source};
use serde_json::Value;

use super::show::{count, counted};
use super::target::{Remote, Target, writing};
use super::{args, say, warn_all};
use crate::api::{Params, admin};

pub fn run(args: &args::Load, params: Params) -> Result<()> {
    let location = &args.db.location;
    let was_absent = !location.exists();
    let was_empty =
        was_absent || fs::read_dir(location).is_ok_and(|mut entries| entries.next().is_none());
    let store = match Target::open(location, Access::Create, &args.reach.allow_host, &params)? {
        Target::Local(store) => store,
        Target::Remote(remote) => return upload(&remote, args, &params),
    };
    let unused = (1..)
        .map(|number| location.join(format!("rejects-{number}.txt")))
        .find(|path| !path.exists());
    let rejects = args.rejects.clone().or(unused);
    let source = |path: &PathBuf| {
        if path == Path::new("-") {
            Source::reader("standard input", std::io::stdin())
        } else {
            Source::path(path)
        }
    };
    let sources = args.files.iter().map(source).collect();
    match writing(store.clone(), params, |call| admin::load(call, sources, rejects.clone())) {
        Ok(report) => {
            summarise(&report, rejects.as_deref());
            Ok(())
        }
        Err(error) => {
            // A load that fails stores nothing, not even a store. The lock is still held.
            if was_empty && store.snapshot().is_empty()? {
                for entry in fs::read_dir(location)? {
                    let path = entry?.path();
                    if path.is_dir() { fs::remove_dir_all(path)? } else { fs::remove_file(path)? }
                }
                was_absent.then(|| fs::remove_dir(location)).transpose()?;
            }
            Err(with_remedy(error, args.lenient))
        }
    }
}

fn with_remedy(error: Error, is_lenient: bool) -> Error {
    match error {
        Error::Syntax(_) if !is_lenient => Error::Invalid(format!(
            "{error}\nNothing was stored. With --lenient, illegal IRIs are repaired and statements that cannot be read are skipped."
        )),
        Error::Syntax(_) | Error::Cancelled => {
            Error::Invalid(format!("{error}\nNothing was stored."))
        }
        other => other,
    }
}

/// Each file is a load of its own, all or nothing.
fn upload(remote: &Remote, args: &args::Load, params: &Params) -> Result<()> {
    if args.rejects.is_some() {
        return Err(Error::Invalid("a server keeps no rejects file; leave out --rejects".into()));
    } else if args.replace && args.files.len() > 1 {
        return Err(Error::Invalid("through a server, --replace takes one file".into()));
    }
    let open = |path: &PathBuf| match path.is_dir() {
        true => Err(Error::Invalid(format!(
            "{} is a folder; through a server, name its files",
            path.display()
        ))),
        false => super::open_input(path),
    };
    args.files.iter().try_for_each(|path| open(path).map(drop))?;
    for path in &args.files {
        let (mut params, (name, body)) = (params.clone(), open(path)?);
        params.push("name", name);
        summarise(&remote.upload("load", &params, body)?, None);
    }
    Ok(())
}

fn summarise(report: &Value, rejects: Option<&Path>) {
    warn_all(report);
    for (verb, field, noun) in
        [("Repaired", "repaired", "term"), ("Skipped", "skipped", "statement")]
    {
        for (kind, number) in report[field].as_object().into_iter().flatten() {
            say(&format!("{verb} {}: {kind}", counted(number, noun)));
        }
    }
    if let Some(path) =
        rejects.filter(|_| report["skipped"].as_object().is_some_and(|kinds| !kinds.is_empty()))
    {
        say(&format!("The skipped statements are in {}", path.display()));
    }
    let seconds = report["elapsed_ms"].as_f64().unwrap_or(0.0) / 1000.0;
    let (read, added, quads) =
        (counted(&report["read"], "quad"), count(&report["added"]), count(&report["quads"]));
    say(&format!(
        "Read {read} in {seconds:.1} s; {added} {} new, and the store has {quads}.",
        if report["added"] == 1 { "was" } else { "were" }
    ));
}
