//! Property paths. Only repetition needs a walk of its own; the rest is joins and unions, which
//! the planner can then reorder.

use std::sync::Arc;

use spargebra::algebra::PropertyPathExpression as Syntax;

use super::{Translator, leaves};
use crate::Result;
use crate::sparql::algebra::{Kind, Path, PathPattern, Pattern, Place};

impl Translator {
    pub(super) fn path(&self, path: &Syntax) -> Result<Path> {
        let all = |parts: Vec<&Syntax>| {
            parts.into_iter().map(|part| self.path(part)).collect::<Result<Vec<_>>>()
        };
        let repeat = |path: &Syntax, zero, many| {
            Ok(Path::Repeat { path: Box::new(self.path(path)?), zero, many })
        };
        match path {
            Syntax::NamedNode(iri) => {
                Ok(Path::Edge { predicate: self.context.intern_term(iri)?, inverse: false })
            }
            Syntax::Reverse(path) => Ok(self.path(path)?.reversed()),
            Syntax::Sequence(..) => all(leaves(path, |part| {
                if let Syntax::Sequence(a, b) = part { Some([a, b]) } else { None }
            }))
            .map(Path::Sequence),
            Syntax::Alternative(..) => all(leaves(path, |part| {
                if let Syntax::Alternative(a, b) = part { Some([a, b]) } else { None }
            }))
            .map(Path::Alternative),
            Syntax::ZeroOrMore(path) => repeat(path, true, true),
            Syntax::OneOrMore(path) => repeat(path, false, true),
            Syntax::ZeroOrOne(path) => repeat(path, true, false),
            Syntax::NegatedPropertySet(iris) => {
                let predicates =
                    iris.iter().map(|iri| self.context.intern_term(iri)).collect::<Result<_>>()?;
                Ok(Path::AnyBut { predicates, inverse: false })
            }
        }
    }

    pub(super) fn walk(&mut self, [from, to]: [Place; 2], path: Path) -> Result<Pattern> {
        match path {
            Path::Edge { predicate, inverse: false } => {
                self.quad([from, Place::Const(predicate), to])
            }
            Path::Edge { predicate, inverse: true } => {
                self.quad([to, Place::Const(predicate), from])
            }
            Path::Sequence(paths) => {
                let (mut parts, mut start, last) = (Vec::new(), from, paths.len() - 1);
                for (index, path) in paths.into_iter().enumerate() {
                    let end = if index == last { to } else { Place::Var(self.hidden()) };
                    parts.push(self.walk([start, end], path)?);
                    start = end;
                }
                Ok(Pattern::join(parts))
            }
            Path::Alternative(paths) => Ok(Kind::Union(
                paths.into_iter().map(|path| self.walk([from, to], path)).collect::<Result<_>>()?,
            )
            .into()),
            Path::AnyBut { .. } | Path::Repeat { .. } => Ok(Kind::Path(PathPattern {
                ends: [from, to],
                path: Arc::new(path),
                graph: self.graph,
            })
            .into()),
        }
    }
}
