//! Choosing a format by the `Accept` header.

use asterism::{QueryResultsFormat, RdfFormat};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};

use super::failure::{Failure, Outcome};
use crate::api::sparql::Format;

/// Media types, and the names of their formats. Earlier ones are preferred.
pub type Offers = [(&'static str, &'static str)];

pub const ROWS: &Offers = &[
    ("application/sparql-results+json", "json"),
    ("application/sparql-results+xml", "xml"),
    ("text/tab-separated-values", "tsv"),
    ("text/csv", "csv"),
    ("application/json", "json"),
    ("application/xml", "xml"),
    ("text/xml", "xml"),
];
pub const TRIPLES: &Offers = &[
    ("text/turtle", "ttl"),
    ("application/n-triples", "nt"),
    ("application/rdf+xml", "rdf"),
    ("application/ld+json", "jsonld"),
    ("application/n-quads", "nq"),
    ("application/trig", "trig"),
    ("application/turtle", "ttl"),
    ("application/x-turtle", "ttl"),
    ("text/n3", "ttl"),
    ("text/plain", "nt"),
    ("application/json", "jsonld"),
    ("application/xml", "rdf"),
];
pub const QUADS: &Offers = &[
    ("application/n-quads", "nq"),
    ("application/trig", "trig"),
    ("application/ld+json", "jsonld"),
];

pub fn accepted(headers: &HeaderMap) -> String {
    headers
        .get_all(header::ACCEPT)
        .iter()
        .filter_map(|value| value.to_str().ok())
        .collect::<Vec<_>>()
        .join(",")
        .to_ascii_lowercase()
}

/// How well a media type is liked: its weight by the narrowest range that has it, how narrow that
/// is, and how early it stands.
fn liking(accept: &str, media_type: &str) -> Option<(u32, u8, std::cmp::Reverse<usize>)> {
    let ranges = accept.split(',').enumerate().filter_map(|(place, range)| {
        let mut parts = range.split(';').map(str::trim);
        let narrowness = match parts.next()? {
            "*/*" | "*" => 0,
            range if range.strip_suffix("/*") == media_type.split('/').next() => 1,
            range => (range == media_type).then_some(2)?,
        };
        let weight =
            parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok()).unwrap_or(1.0);
        Some(((weight * 1000.0) as u32, narrowness, std::cmp::Reverse(place)))
    });
    ranges.max_by_key(|(_, narrowness, _)| *narrowness).filter(|(weight, ..)| *weight > 0)
}

/// The name of the format that the client likes best.
pub fn choose(accept: &str, offers: &Offers) -> Outcome<&'static str> {
    let accept = if accept.trim().is_empty() { "*/*" } else { accept };
    let liked = offers
        .iter()
        .rev()
        .filter_map(|(media_type, name)| Some((liking(accept, media_type)?, *name)));
    liked.max_by_key(|(liking, _)| *liking).map(|(_, name)| name).ok_or_else(|| {
        let offered: Vec<&str> = offers.iter().take(6).map(|(media_type, _)| *media_type).collect();
        Failure::new(
            StatusCode::NOT_ACCEPTABLE,
            format!("this answer comes as {}", offered.join(", ")),
        )
    })
}

pub fn describe(format: Format, headers: &mut HeaderMap) {
    let media_type = match format {
        Format::Rdf(RdfFormat::Turtle) => "text/turtle; charset=utf-8",
        Format::Rows(QueryResultsFormat::Csv) => "text/csv; charset=utf-8",
        Format::Rows(QueryResultsFormat::Tsv) => "text/tab-separated-values; charset=utf-8",
        Format::Rows(format) => format.media_type(),
        Format::Rdf(format) => format.media_type(),
    };
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    headers.append(header::VARY, HeaderValue::from_static("accept"));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_then_narrowness_then_order_decide() {
        for (accept, expected) in [
            ("", Some("json")),
            ("text/*", Some("tsv")),
            ("*/*, text/csv", Some("csv")),
            ("text/csv;q=0.5, application/sparql-results+xml", Some("xml")),
            ("text/csv, application/sparql-results+json", Some("csv")),
            ("application/sparql-results+json;q=0, application/*", Some("xml")),
            ("image/png", None),
        ] {
            assert_eq!(choose(accept, ROWS).ok(), expected, "{accept}");
        }
    }
}
