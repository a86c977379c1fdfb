//! The SPARQL Protocol and Graph Store Protocol suites, against a server on loopback.

use asterism_tests::{Answer, Server};
use oxrdf::Quad;
use oxrdfio::{RdfFormat, RdfParser};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput as Parsed};

use super::manifest::{Node, Suites, local_name};
use super::same_quads;

fn headers<'a>(message: Node<'a>) -> Vec<(&'a str, &'a str)> {
    message
        .get("headers")
        .map(Node::list)
        .unwrap_or_default()
        .iter()
        .map(|header| (header.one("fieldName").text(), header.one("fieldValue").text()))
        .collect()
}

fn quads(media_type: &str, text: &str) -> Result<Vec<Quad>, String> {
    let format =
        RdfFormat::from_media_type(media_type).ok_or(format!("{media_type} is no RDF syntax"))?;
    RdfParser::from_format(format)
        .for_slice(text)
        .collect::<Result<_, _>>()
        .map_err(|error| error.to_string())
}

fn check(expected: Node<'_>, answer: &Answer, fill: impl Fn(&str) -> String) -> Result<(), String> {
    let is_status = |status: &Node<'_>| match local_name(status.text()) {
        "OK" => answer.status == 200,
        "Created" => answer.status == 201,
        "NoContent" => answer.status == 204,
        "NotFound" => answer.status == 404,
        class => class == format!("StatusCode{}xx", answer.status / 100),
    };
    let media_type = answer.header("content-type");
    let parsed = QueryResultsFormat::from_media_type(media_type)
        .and_then(|format| QueryResultsParser::from_format(format).for_slice(&answer.text).ok());
    let is_format = match (expected.get("expectedFormat").map(Node::text), parsed) {
        (Some("boolean"), Some(Parsed::Boolean(value))) => {
            expected.get("expectedBoolean").is_none_or(|wanted| wanted.text() == value.to_string())
        }
        (Some("RDF"), _) => quads(media_type, &answer.text).is_ok(),
        (Some("tabular"), Some(Parsed::Solutions(_))) | (None, _) => true,
        _ => false,
    };
    if !is_format
        || !expected.all("expectedStatus").iter().any(is_status)
        || headers(expected).iter().any(|(name, value)| answer.header(name) != *value)
    {
        return Err(format!("{answer:?}"));
    }
    expected.get("body").map_or(Ok(()), |body| {
        same_quads(
            quads(media_type, &answer.text)?,
            quads(media_type, &fill(body.one("chars").text()))?,
        )
    })
}

#[test]
fn the_protocol_suites_pass() {
    let Some(suites) = Suites::unpack("the W3C protocol suites") else { return };
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &["--allow-updates", "--server-name", "www.example"]);
    suites.run(
        &[
            "sparql/sparql11/protocol/manifest.ttl",
            "sparql/sparql11/graph-store-protocol/manifest.ttl",
        ],
        47,
        &[],
        |test| {
            assert_eq!(server.update("DROP ALL").unwrap().status, 200);
            for graph in test.all("graphData") {
                let path = format!("/store?graph={}", graph.one("label").text());
                assert_eq!(
                    server
                        .send(
                            "PUT",
                            &path,
                            &[("content-type", "application/n-triples")],
                            &suites.text(graph.one("graph").text())
                        )
                        .status,
                    201
                );
            }
            let mut location = ("\0", String::new());
            for request in test.one("action").one("requests").list() {
                let fill = |text: &str| {
                    text.replace("/gsp", "/store")
                        .replace("%2Fgsp", "%2Fstore")
                        .replace(location.0, &location.1)
                };
                let body = request.get("body").map_or(Vec::new(), |body| {
                    match (fill(body.one("chars").text()), body.one("characterEncoding").text()) {
                        (text, "UTF-16") => {
                            text.encode_utf16().flat_map(u16::to_be_bytes).collect()
                        }
                        (text, _) => text.into_bytes(),
                    }
                });
                let headers = [headers(request), vec![("host", "www.example")]].concat();
                let answer = server
                    .try_send(
                        request.one("methodName").text(),
                        &fill(request.one("absolutePath").text()),
                        &headers,
                        &body,
                    )
                    .map_err(|error| error.to_string())?;
                check(request.one("resp"), &answer, fill)?;
                if let Some(variable) = request.one("resp").get("expectedLocation") {
                    location = (variable.text(), answer.header("location").to_owned());
                }
            }
            Ok(())
        },
    );
}
