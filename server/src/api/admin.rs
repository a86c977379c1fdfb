//! Loading, exporting and looking after a store.

use std::io::{Read, Write};
use std::path::PathBuf;

use asterism::oxrdf::GraphName;
use asterism::{
    CheckOptions, ExportOptions, ImportOptions, ImportReport, IndexSettings, LoadOptions,
    ReasonOptions, RebuildOptions, Result, Source, Store,
};
use serde_json::{Value, json};

use super::json::milliseconds;
use super::params::parse_size;
use super::sparql::rdf_format;
use super::{Call, Params};

fn index_settings(params: &mut Params) -> Result<IndexSettings> {
    let mut settings = IndexSettings::default();
    settings.star_support = params.optional("star_support")?;
    settings.star_gamma = params.optional("star_gamma")?;
    settings.star_size = params.optional("star_size")?;
    settings.label_properties = params.iris("label_property")?;
    Ok(settings)
}

/// `rejects` is apart from the parameters, since a client must not name a file of the server's.
pub fn load(
    Call { store, mut params, limits, progress }: Call,
    sources: Vec<Source>,
    rejects: Option<PathBuf>,
) -> Result<Value> {
    let mut options = LoadOptions::default();
    options.format = params.with("format", rdf_format)?;
    options.graph = params.iri("graph")?.map_or(GraphName::DefaultGraph, Into::into);
    options.base = params.iri("base")?;
    options.lenient = params.flag("lenient")?.unwrap_or(false);
    options.replace = params.flag("replace")?.unwrap_or(false);
    options.max_statement =
        params.with("max_statement", parse_size)?.unwrap_or(options.max_statement);
    options.index = index_settings(&mut params)?;
    options.threads = params.optional("threads")?;
    options.limits = params.limits(&limits)?;
    (options.progress, options.rejects) = (progress, rejects);
    params.finish()?;
    let report = store.load(sources, &options)?;
    Ok(json!({
        "files": report.files,
        "read": report.read,
        "added": report.added,
        "quads": report.quads,
        "repaired": report.repaired,
        "skipped": report.skipped,
        "elapsed_ms": milliseconds(report.elapsed),
        "warnings": report.warnings,
    }))
}

pub fn export_options(call: &mut Call) -> Result<ExportOptions> {
    let mut options = ExportOptions::default();
    options.format = call.params.with("format", rdf_format)?.unwrap_or(options.format);
    let graph = |name: &str| {
        if name == "default" {
            Ok(GraphName::DefaultGraph)
        } else {
            asterism::oxrdf::NamedNode::new(name).map(Into::into)
        }
    };
    options.graph = call.params.with("graph", graph)?;
    options.limits = call.params.limits(&call.limits)?;
    std::mem::take(&mut call.params).finish()?;
    Ok(options)
}

pub fn export(mut call: Call, out: impl Write) -> Result<()> {
    let options = export_options(&mut call)?;
    call.store.export(out, &options).map(drop)
}

pub fn check(Call { store, mut params, limits, .. }: Call) -> Result<Value> {
    let (mut options, snapshot) = (CheckOptions::default(), store.snapshot());
    options.limits = params.limits(&limits)?;
    params.finish()?;
    snapshot.check(&options)?;
    Ok(json!({"quads": snapshot.len()?}))
}

pub fn reindex(Call { store, mut params, limits, progress }: Call) -> Result<Value> {
    let mut options = RebuildOptions::default();
    options.index = index_settings(&mut params)?;
    options.threads = params.optional("threads")?;
    (options.limits, options.progress) = (params.limits(&limits)?, progress);
    params.finish()?;
    let before = store.bytes();
    store.reindex(&options)?;
    Ok(json!({"quads": store.snapshot().len()?, "bytes_before": before, "bytes": store.bytes()}))
}

pub fn reason(Call { store, mut params, limits, progress }: Call) -> Result<Value> {
    let mut options = ReasonOptions::default();
    options.clear = params.flag("clear")?.unwrap_or(false);
    (options.limits, options.progress) = (params.limits(&limits)?, progress);
    params.finish()?;
    let report = store.reason(&options)?;
    Ok(
        json!({"inferred": report.inferred, "before": report.before, "rounds": report.rounds, "elapsed_ms": milliseconds(report.elapsed)}),
    )
}

fn import(
    Call { store, mut params, limits, progress }: Call,
    run: impl FnOnce(&Store, &ImportOptions) -> Result<ImportReport>,
) -> Result<Value> {
    let mut options = ImportOptions::default();
    options.replace = params.flag("replace")?.unwrap_or(false);
    options.lenient = params.flag("lenient")?.unwrap_or(false);
    (options.limits, options.progress) = (params.limits(&limits)?, progress);
    params.finish()?;
    let report = run(&store, &options)?;
    Ok(json!({"imported": report.imported, "skipped": report.skipped, "warnings": report.warnings}))
}

pub fn count_witnesses(mut call: Call) -> Result<Value> {
    let link = call.params.required("links")?;
    import(call, |store, options| store.count_witnesses(&link, options))
}

/// A verb that takes a file, with the name to call it by.
pub type Upload = fn(Call, &str, Box<dyn Read + Send>) -> Result<Value>;

pub const UPLOADS: [(&str, Upload); 3] = [
    ("load", |call, name, file| load(call, vec![Source::reader(name, file)], None)),
    ("patterns", |call, name, file| {
        import(call, |store, options| store.import_patterns(name, file, options))
    }),
    ("witnesses", |call, name, file| {
        import(call, |store, options| store.import_witnesses(name, file, options))
    }),
];

pub fn upload(name: &str) -> Option<Upload> {
    UPLOADS.into_iter().find(|(own, _)| *own == name).map(|(_, upload)| upload)
}
