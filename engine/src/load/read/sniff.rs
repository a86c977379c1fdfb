//! Telling a file's syntax from its name and its first bytes.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::LazyLock;

use oxrdfio::{JsonLdProfileSet, RdfFormat};
use regex::bytes::Regex;

use crate::{Error, Result};

const JSON_LD: RdfFormat = RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() };

fn pattern(pattern: &str) -> Regex {
    Regex::new(pattern).expect("a valid pattern")
}

/// The syntax that a file's extension names, after any extension of compression.
fn by_name(name: &str) -> Option<RdfFormat> {
    let name = name.to_ascii_lowercase();
    let packed =
        |extension: &&str| ["gz", "gzip", "bz2", "bzip2", "zst", "zstd", "xz"].contains(extension);
    match name.split_once('.')?.1.rsplit('.').find(|extension| !packed(extension))? {
        "nt" | "ntriples" => Some(RdfFormat::NTriples),
        "nq" | "nquads" => Some(RdfFormat::NQuads),
        "ttl" | "turtle" => Some(RdfFormat::Turtle),
        "trig" => Some(RdfFormat::TriG),
        "rdf" => Some(RdfFormat::RdfXml),
        "jsonld" => Some(JSON_LD),
        _ => None,
    }
}

/// The syntax of a media type, unless it is one that servers put on anything.
pub(crate) fn format_of_media_type(media_type: &str) -> Option<RdfFormat> {
    RdfFormat::from_media_type(media_type).filter(|_| !media_type.starts_with("text/plain"))
}

fn is_xml(head: &[u8]) -> bool {
    // An IRI in angle brackets has no space in it, and a root element has its namespaces.
    static XML: LazyLock<Regex> =
        LazyLock::new(|| pattern(r"(?-u)^(<\?xml\s|<!--|<!DOCTYPE|<[\w:.-]+\s+[\w:.-]+\s*=)"));
    head.starts_with(b"<") && !head.starts_with(b"<http://") && XML.is_match(head)
}

fn is_json(head: &[u8]) -> bool {
    static JSON: LazyLock<Regex> =
        LazyLock::new(|| pattern(r#"(?-u)^(\{\s*"|\[\s*\{|\{\s*\}\s*$|\[\s*\]\s*$)"#));
    matches!(head.first(), Some(b'{' | b'[')) && JSON.is_match(head)
}

fn is_html(head: &[u8]) -> bool {
    let start = head[..head.len().min(14)].to_ascii_lowercase();
    start.starts_with(b"<!doctype html")
        || start.starts_with(b"<html ")
        || start.starts_with(b"<html>")
}

/// The first lines that are neither blank nor comments.
fn statements(head: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = head.split(|&byte| byte == b'\n' || byte == b'\r').map(<[u8]>::trim_ascii);
    lines.filter(|line| !line.is_empty() && !line.starts_with(b"#"))
}

fn is_quad(line: &[u8]) -> bool {
    let quad = oxttl::NQuadsParser::new().lenient().for_slice(line).next();
    quad.is_some_and(|quad| quad.is_ok_and(|quad| !quad.graph_name.is_default_graph()))
}

pub(super) fn format(name: &str, head: &[u8]) -> Result<RdfFormat> {
    let head = head.trim_ascii_start();
    Ok(match by_name(name) {
        _ if is_html(head) => {
            return Err(Error::Invalid(format!("{name} is an HTML page, not RDF")));
        }
        _ if is_xml(head) => RdfFormat::RdfXml,
        _ if is_json(head) => JSON_LD,
        Some(RdfFormat::RdfXml) if head.starts_with(b"<rdf:RDF") => RdfFormat::RdfXml,
        Some(format) if format != RdfFormat::RdfXml => format,
        _ if statements(head).any(is_quad) => RdfFormat::NQuads,
        // TriG takes Turtle and N-Triples too.
        _ => RdfFormat::TriG,
    })
}

/// Whether a file that was found in a folder, not named by the user, is meant to be loaded.
pub(super) fn is_rdf_file(path: &Path) -> io::Result<bool> {
    if by_name(&path.file_name().unwrap_or_default().to_string_lossy()).is_some() {
        return Ok(true);
    }
    let (head, _) = match super::bytes::open(Box::new(File::open(path)?)) {
        // It may be RDF in a broken archive, which must not be passed over.
        Err(error) if error.to_string().contains("cut off") => return Err(error),
        Err(error) if error.kind() == io::ErrorKind::InvalidData => return Ok(false),
        other => other?,
    };
    let (head, has) = (head.trim_ascii_start(), |text: &str| {
        memchr::memmem::find(&head, text.as_bytes()).is_some()
    });
    let start =
        || pattern(r"(?i-u)^(@prefix\s|@base\s|prefix\s+\S*:|base\s*<|(<[^>\s]*>|_:\S+)\s*<)");
    Ok(match () {
        () if is_html(head) => false,
        () if is_xml(head) => has("22-rdf-syntax-ns#"),
        () if is_json(head) => has("\"@context\"") || has("\"@id\""),
        () if path.extension().is_some_and(|extension| {
            ["rq", "ru", "sparql"].iter().any(|query| extension == *query)
        }) =>
        {
            false
        }
        () => statements(head).next().is_some_and(|line| start().is_match(line)),
    })
}
