//! The commands in the README and the manual work, each page's in order in a new folder.

use asterism_tests::crashes::names;
use asterism_tests::{Server, root, shell};

#[test]
fn the_manuals_commands_work() {
    let mut blocks = 0;
    for page in names(&root().join("docs"))
        .iter()
        .filter(|name| name.ends_with(".md"))
        .map(|name| format!("docs/{name}"))
        .chain(["README.md".to_owned()])
    {
        let (text, folder, mut server) = (
            std::fs::read_to_string(root().join(&page)).unwrap(),
            tempfile::tempdir().unwrap(),
            None::<Server>,
        );
        std::os::unix::fs::symlink(root().join("examples"), folder.path().join("examples"))
            .unwrap();
        for block in text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap()) {
            // A server is started here, on a free port.
            let (script, serving) =
                block.split_once("asterism serve db").map_or((block, None), |(before, options)| {
                    (before, options.split(['#', '\n']).next())
                });
            let script = server.as_ref().map_or(script.to_owned(), |server| {
                script.replace("http://127.0.0.1:7878", &server.url)
            });
            let output = shell(folder.path(), &script);
            let messages = String::from_utf8_lossy(&output.stderr);
            let is_empty = ["No results", "not understood", "\n0 rows"]
                .iter()
                .any(|sign| messages.contains(sign))
                || output.stdout.windows(10).any(|part| part == b"\n0 results");
            assert!(output.status.success() && !is_empty, "{page}:\n{script}\n{messages}");
            server = serving
                .map(|options| {
                    Server::start(folder.path(), &Vec::from_iter(options.split_whitespace()))
                })
                .or(server);
            blocks += 1;
        }
        for target in text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next())
            .filter(|target| !target.contains("://"))
        {
            assert!(root().join(&page).with_file_name(target).exists(), "{page} links to {target}");
        }
    }
    assert!(blocks >= 15, "{blocks}");
}
