//! Showing a plan, with what each step was expected to do and has done.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use oxrdf::Term;

use super::{Node, Step, Verdict};
use crate::sparql::algebra::{Modifier, Path, Place, QuadPattern};
use crate::sparql::batch::Slot;
use crate::sparql::context::Context;
use crate::{Prefixes, Result};

/// One step of a query's plan. Each step takes the rows of the one before it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// What the step does, for people; the wording may change between releases.
    pub operation: String,
    /// The rows that the planner expected from it.
    pub estimated_rows: f64,
    /// The rows that it has given so far.
    pub rows: u64,
    /// The time spent in it so far, that of the steps inside it included.
    pub elapsed: Duration,
    /// The steps inside it.
    pub children: Vec<Explanation>,
}

impl Explanation {
    pub(crate) fn of(plan: &[Node], context: &Arc<Context>, names: &[String]) -> Result<Self> {
        Describer { context, names, prefixes: Prefixes::read(&context.view)? }.group("Query", plan)
    }

    fn write(&self, depth: usize, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let milliseconds = self.elapsed.as_secs_f64() * 1000.0;
        writeln!(
            f,
            "{:>11.0} {:>11} {milliseconds:>9.2}  {}{}",
            self.estimated_rows,
            self.rows,
            "  ".repeat(depth),
            self.operation
        )?;
        self.children.iter().try_for_each(|child| child.write(depth + 1, f))
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:>11} {:>11} {:>9}  step", "estimated", "actual", "ms")?;
        self.write(0, f)
    }
}

struct Describer<'a> {
    context: &'a Arc<Context>,
    names: &'a [String],
    prefixes: Prefixes,
}

impl Describer<'_> {
    fn group(&self, operation: &str, plan: &[Node]) -> Result<Explanation> {
        let children = self.steps(plan)?;
        let (estimated_rows, rows) =
            children.last().map_or((1.0, 1), |last| (last.estimated_rows, last.rows));
        Ok(Explanation {
            operation: operation.into(),
            estimated_rows,
            rows,
            elapsed: children.iter().map(|child| child.elapsed).sum(),
            children,
        })
    }

    fn steps(&self, plan: &[Node]) -> Result<Vec<Explanation>> {
        let explain = |node: &Node| {
            Ok(Explanation {
                operation: self.operation(&node.step)?,
                estimated_rows: node.estimate,
                rows: node.actual.rows.load(Ordering::Relaxed),
                elapsed: Duration::from_nanos(node.actual.nanoseconds.load(Ordering::Relaxed)),
                children: match &node.step {
                    Step::Union(branches) => branches
                        .iter()
                        .map(|branch| self.group("Branch", branch))
                        .collect::<Result<_>>()?,
                    Step::Optional { inner, .. }
                    | Step::Exists { inner, .. }
                    | Step::Hash { inner, .. }
                    | Step::Modified { inner, .. } => self.steps(inner)?,
                    _ => Vec::new(),
                },
            })
        };
        plan.iter().map(explain).collect()
    }

    fn variable(&self, slot: Slot) -> String {
        match self.names.get(slot) {
            // The parser names what the query does not with some thirty hexadecimal digits.
            Some(name) if !name.is_empty() && !name.starts_with("_:") && name.len() < 28 => {
                format!("?{name}")
            }
            _ => format!("?_{slot}"),
        }
    }

    fn variables(&self, slots: &[Slot]) -> String {
        slots.iter().map(|slot| format!(" {}", self.variable(*slot))).collect()
    }

    fn place(&self, place: Place) -> Result<String> {
        Ok(match place {
            Place::Var(slot) => self.variable(slot),
            Place::Const(id) => match self.context.reader().term(id)? {
                Term::NamedNode(iri) => self.prefixes.shorten(iri.as_str()),
                other => other.to_string(),
            },
        })
    }

    fn quad(&self, quad: &QuadPattern) -> Result<String> {
        let triple = quad
            .places
            .into_iter()
            .map(|place| self.place(place))
            .collect::<Result<Vec<_>>>()?
            .join(" ");
        quad.graph
            .map_or(Ok(triple.clone()), |graph| Ok(format!("{triple} in {}", self.place(graph)?)))
    }

    fn path(&self, path: &Path) -> Result<String> {
        let all = |paths: &[Path], between: &str| -> Result<String> {
            Ok(format!(
                "({})",
                paths.iter().map(|path| self.path(path)).collect::<Result<Vec<_>>>()?.join(between)
            ))
        };
        match path {
            Path::Edge { predicate, inverse } => Ok(format!(
                "{}{}",
                if *inverse { "^" } else { "" },
                self.place(Place::Const(*predicate))?
            )),
            Path::AnyBut { predicates, inverse } => {
                let edges: Vec<Path> = predicates
                    .iter()
                    .map(|&predicate| Path::Edge { predicate, inverse: *inverse })
                    .collect();
                Ok(format!("!{}", all(&edges, "|")?))
            }
            Path::Sequence(paths) => all(paths, "/"),
            Path::Alternative(paths) => all(paths, "|"),
            Path::Repeat { path, zero, many } => Ok(self.path(path)?
                + if !zero {
                    "+"
                } else if *many {
                    "*"
                } else {
                    "?"
                }),
        }
    }

    fn operation(&self, step: &Step) -> Result<String> {
        Ok(match step {
            Step::Scan { quad, .. } => format!("Scan {}", self.quad(quad)?),
            Step::Intersect { quads, .. } => {
                format!(
                    "Intersect {}",
                    quads
                        .iter()
                        .map(|quad| self.quad(quad))
                        .collect::<Result<Vec<_>>>()?
                        .join(" . ")
                )
            }
            Step::Member { slot, list } => {
                format!("Star filter {} ({} vertices)", self.variable(*slot), list.len())
            }
            Step::Count { quad, key, .. } => {
                format!("Count from blocks{}: {}", self.variables(key.as_slice()), self.quad(quad)?)
            }
            Step::Path(path) => format!(
                "Path {} {} {}",
                self.place(path.ends[0])?,
                self.path(&path.path)?,
                self.place(path.ends[1])?
            ),
            Step::Text(text, _) => format!("Text {} {:?}", self.variable(text.literal), text.query),
            Step::Table(table) => table.label.clone() + &self.variables(&table.slots),
            Step::Graphs { name, .. } => format!("Each graph {}", self.place(*name)?),
            Step::Filter(code) => format!("Filter {}", code.text),
            Step::Extend { slot, code, .. } => {
                format!("Bind {} to {}", self.variable(*slot), code.text)
            }
            Step::Union(_) => "Union".into(),
            Step::Optional { .. } => "Optional".into(),
            Step::Exists { verdict: Verdict::Drop, .. } => "Not exists".into(),
            Step::Exists { .. } => "Exists".into(),
            Step::Hash { minus, .. } => if *minus { "Hash minus" } else { "Hash join" }.into(),
            Step::Modified { modifier, .. } => match modifier {
                Modifier::Group { keys, .. } => format!("Group{}", self.variables(keys)),
                Modifier::Order { keys, top } => {
                    let keys = self.variables(&keys.iter().map(|key| key.slot).collect::<Vec<_>>());
                    top.map_or_else(
                        || format!("Sort by{keys}"),
                        |top| format!("Top {top} by{keys}"),
                    )
                }
                Modifier::Distinct(slots) => format!("Distinct{}", self.variables(slots)),
                Modifier::Slice { offset, limit: Some(limit) } => {
                    format!("Offset {offset} limit {limit}")
                }
                Modifier::Slice { offset, limit: None } => format!("Offset {offset}"),
            },
        })
    }
}
