//! `reason` beside loading, and `find` beside the same question in SPARQL.

use std::path::Path;

use asterism::{FindOptions, QueryOptions, QueryResultsFormat, Store};

use crate::measure::{Table, once, warm};
use crate::{Outcome, load};

/// LUBM's twelve tree-shaped queries, by their numbers, and two deeper trees. `D` and `U` stand for
/// the first department and the first university.
const LUBM: [(&str, &str); 14] = [
    ("1", "GraduateStudent and takesCourse value <D/GraduateCourse0>"),
    ("3", "Publication and publicationAuthor value <D/AssistantProfessor0>"),
    ("4", "Professor and worksFor value <D>"),
    ("5", "Person and memberOf value <D>"),
    ("6", "Student"),
    (
        "7",
        "Student and takesCourse some (Course and inverse teacherOf value <D/AssociateProfessor0>)",
    ),
    ("8", "Student and memberOf some (Department and subOrganizationOf value <U>)"),
    ("10", "Student and takesCourse value <D/GraduateCourse0>"),
    ("11", "ResearchGroup and subOrganizationOf value <U>"),
    ("12", "Chair and worksFor some (Department and subOrganizationOf value <U>)"),
    ("13", "Person and inverse hasAlumnus value <U>"),
    ("14", "UndergraduateStudent"),
    (
        "deep 1",
        "Publication and publicationAuthor some (GraduateStudent and advisor some (FullProfessor and worksFor some (subOrganizationOf value <U>)))",
    ),
    (
        "deep 2",
        "Course and inverse takesCourse some (Student and advisor some (Chair and inverse publicationAuthor some 'Publication12')) and not GraduateCourse",
    ),
];

const DBPEDIA: [(&str, &str); 6] = [
    ("node 1", "'war'"),
    ("node 2", "'love' and 'song' and not 'album'"),
    ("path 1", "dbo:starring some 'john'"),
    ("path 2", "inverse dbo:director some (dbo:starring some (dbo:birthPlace some 'new york'))"),
    (
        "tree 1",
        "('war' or 'love') and (dbo:starring some 'john') and not (dbo:director some 'john')",
    ),
    (
        "tree 2",
        "(dbo:birthPlace some 'united') and (inverse dbo:starring some (dbo:director some (dbo:birthPlace some Thing)))",
    ),
];

/// SPARQL writes the rows as TSV. `find` gives their count, and when ranked the ten best as well.
fn compare(store: &Store, title: &str, queries: &[(&str, &str)]) -> Outcome {
    let mut table = Table::new(
        title,
        &["Query", "Results", "SPARQL, ms", "find, ms", "SPARQL ÷ find", "find, ranked, ms"],
    );
    for (name, expression) in queries {
        let expression = expression
            .replace("<D", "<http://www.Department0.University0.edu")
            .replace("<U", "<http://www.University0.edu");
        let mut options = FindOptions::default();
        let ranked = warm(|| store.find(&expression, &options))?.1;
        options.k = 0;
        let (found, ours) = warm(|| store.find(&expression, &options))?;
        options.sparql = true;
        let query = store.find(&expression, &options)?.sparql.unwrap_or_default();
        let (rows, theirs) = warm(|| {
            Outcome::Ok(
                store
                    .query(&query, &QueryOptions::default())?
                    .into_solutions()
                    .ok_or("no rows")?
                    .write(QueryResultsFormat::Tsv, std::io::sink())?,
            )
        })?;
        if rows != found.count {
            return Err(format!("find and SPARQL disagree on {expression}").into());
        }
        table.figures(name, [rows as f64, theirs, ours, theirs / ours, ranked]);
    }
    Ok(())
}

pub fn run(shared: &Path) -> Outcome {
    let ((store, _), loading) = once(|| {
        Outcome::Ok(load(
            &["lubm50.nt.zst", "univ-bench.owl"].map(|name| shared.join("data").join(name)),
        ))
    })?;
    let (report, reasoning) = once(|| store.reason(&Default::default()))?;
    let mut table =
        Table::new("reason", &["Graph", "Inferred", "Load, s", "reason, s", "reason ÷ load"]);
    table.figures(
        "LUBM(50)",
        [report.inferred as f64, loading / 1000.0, reasoning / 1000.0, reasoning / loading],
    );
    compare(&store, "find on LUBM(50), after inference", &LUBM)?;

    let mut table = Table::new(
        "Facets",
        &["Query", "Results", "Without, ms", "With, ms", "Ratio", "With, first run, ms"],
    );
    for expression in ["Person or Publication or Course", "not Course"] {
        let mut options = FindOptions::default();
        let (found, plain) = warm(|| store.find(expression, &options))?;
        options.facets = true;
        let (first, faceted) = (
            once(|| store.find(expression, &options))?.1,
            warm(|| store.find(expression, &options))?.1,
        );
        table.figures(expression, [found.count as f64, plain, faceted, faceted / plain, first]);
    }
    compare(&load(&[shared.join("data/dbpedia-en.nt.zst")]).0, "find on DBpedia", &DBPEDIA)
}
