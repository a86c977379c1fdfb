//! What a release promises: its stores open, and its interfaces stay.
//!
//! A snapshot here may gain lines; `INSTA_UPDATE=always make test` writes them. If one would lose
//! or change a line that a program could depend on, that is a break.

mod api;
mod stores;

use asterism_tests::{Server, succeed};

use crate::serving::films;

#[test]
fn the_commands_and_their_options_stay() {
    let folder = tempfile::tempdir().unwrap();
    let mut text = succeed(folder.path(), &["--help"]);
    let listed = text
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let commands: Vec<String> = listed
        .filter_map(|line| Some(line.strip_prefix("  ")?.split_once(' ')?.0.to_owned()))
        .collect();
    for command in commands.iter().filter(|command| !matches!(command.as_str(), "" | "help")) {
        text += &format!("\n## {command}\n\n{}", succeed(folder.path(), &[command, "--help"]));
    }
    insta::assert_snapshot!("help", text);
}

/// The path to each value, with its type.
fn shape(path: &str, value: &serde_json::Value, lines: &mut std::collections::BTreeSet<String>) {
    use serde_json::Value::*;
    let kind = match value {
        Object(fields) => {
            return fields
                .iter()
                .for_each(|(name, value)| shape(&format!("{path}.{name}"), value, lines));
        }
        Array(items) => {
            return items.iter().for_each(|item| shape(&format!("{path}[]"), item, lines));
        }
        Null => "null",
        Bool(_) => "boolean",
        Number(_) => "number",
        String(_) => "string",
    };
    lines.insert(format!("{path}: {kind}\n"));
}

#[test]
fn the_routes_and_their_json_stay() {
    let (folder, mut lines) = (films(), Default::default());
    let server = Server::start(folder.path(), &[]);
    let described = server.get("/api/openapi.json", &[]).json();
    let mut routes = String::new();
    for (path, methods) in described["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            let parameters = operation["parameters"].as_array().into_iter().flatten();
            let names =
                Vec::from_iter(parameters.filter_map(|parameter| parameter["name"].as_str()));
            routes += &format!("{method} {path} {}\n", names.join(" "));
        }
    }
    insta::assert_snapshot!("routes", routes);

    let calls: [(&str, &[(&str, &str)]); 6] = [
        ("rank", &[("query", "SELECT ?x { ?x a :Film }"), ("keyword", "hitchcock")]),
        ("find", &[("expression", "Film"), ("facets", "true"), ("sparql", "true")]),
        ("search", &[("text", "woody allen judy davis")]),
        ("translate", &[("text", "hitchcock directed"), ("run", "true"), ("k", "1")]),
        ("complete", &[("prefix", "gra")]),
        ("stats", &[]),
    ];
    for (verb, parameters) in calls {
        let answer = server.get(&format!("/api/{verb}"), parameters);
        assert_eq!(answer.status, 200, "{answer:?}");
        shape(verb, &answer.json(), &mut lines);
    }
    insta::assert_snapshot!("json", String::from_iter(lines));
}
