//! Compiling expressions, once for a query.

use std::sync::Arc;

use asterism_index::text::Syntax as TextSyntax;
use asterism_storage::{Id, term};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, TermRef};
use spargebra::algebra::{Expression as Syntax, Function, GraphPattern};

use super::{Translator, leaves, one_of, text};
use crate::sparql::algebra::{Exists, Expression, Kind, Pattern};
use crate::sparql::batch::{Slot, Slots};
use crate::sparql::expr::{Arithmetic, Code, Expr, Value, is_cast};
use crate::{Error, Result};

const DEEPEST: usize = 200;

/// The expression being compiled.
struct Draft<'a> {
    visible: &'a Slots,
    code: Code,
    free: Slots,
    exists: Vec<Exists>,
    depth: usize,
}

impl Draft<'_> {
    fn input(&mut self, slot: Slot, decoded: bool) -> usize {
        let inputs = &mut self.code.inputs;
        let index = inputs.iter().position(|(other, _)| *other == slot).unwrap_or_else(|| {
            inputs.push((slot, false));
            inputs.len() - 1
        });
        inputs[index].1 |= decoded;
        index
    }
}

fn split_and(expression: &Syntax) -> Vec<&Syntax> {
    leaves(expression, |part| if let Syntax::And(a, b) = part { Some([a, b]) } else { None })
}

fn split_or(expression: &Syntax) -> Vec<&Syntax> {
    leaves(expression, |part| if let Syntax::Or(a, b) = part { Some([a, b]) } else { None })
}

/// A constant that `=` finds equal to itself alone.
fn unique_term(expression: &Syntax) -> Option<TermRef<'_>> {
    match expression {
        Syntax::NamedNode(iri) => Some(iri.into()),
        Syntax::Literal(literal)
            if literal.language().is_some() || literal.datatype() == xsd::STRING =>
        {
            Some(literal.into())
        }
        _ => None,
    }
}

/// The variable and the terms of a condition that says only which terms the variable can be.
fn enumeration(condition: &Syntax) -> Option<(&str, Vec<TermRef<'_>>)> {
    let (mut name, mut terms) = (None, Vec::new());
    for choice in split_or(condition) {
        let (variable, constants) = match choice {
            Syntax::In(variable, constants) => (&**variable, &constants[..]),
            Syntax::Equal(a, b) | Syntax::SameTerm(a, b) if unique_term(a).is_some() => {
                (&**b, std::slice::from_ref(&**a))
            }
            Syntax::Equal(a, b) | Syntax::SameTerm(a, b) => (&**a, std::slice::from_ref(&**b)),
            _ => return None,
        };
        let Syntax::Variable(variable) = variable else { return None };
        if *name.get_or_insert(variable.as_str()) != variable.as_str() {
            return None;
        }
        terms.extend(constants.iter().map(unique_term).collect::<Option<Vec<_>>>()?);
    }
    Some((name?, terms))
}

impl Translator {
    /// `inner` with a filter. One that lists a variable's terms becomes a join, which can seek.
    pub(super) fn filter(&mut self, mut inner: Pattern, condition: &Syntax) -> Result<Pattern> {
        let (visible, mut tables) = (inner.possible.clone(), Vec::new());
        for conjunct in split_and(condition) {
            let listed = enumeration(conjunct).filter(|(name, _)| {
                let slot = self.scope.get(*name);
                self.context.optimize && slot.is_some_and(|slot| inner.certain.contains(slot))
            });
            if let Some((name, terms)) = listed {
                let ids = terms
                    .into_iter()
                    .map(|term| self.context.intern_term(term))
                    .collect::<Result<_>>()?;
                tables.push(one_of(self.binder(name), ids));
            } else {
                inner = inner.filter(self.expression(conjunct, &visible)?, self.context.optimize);
            }
        }
        Ok(if tables.is_empty() { inner } else { Pattern::join(tables.into_iter().chain([inner])) })
    }

    pub(super) fn conjuncts(
        &mut self,
        condition: Option<&Syntax>,
        visible: &Slots,
    ) -> Result<Vec<Expression>> {
        condition
            .into_iter()
            .flat_map(split_and)
            .map(|conjunct| self.expression(conjunct, visible))
            .collect()
    }

    /// `inner` with a column that holds an expression's value, and that column.
    pub(super) fn column_of(
        &mut self,
        inner: Pattern,
        expression: &Syntax,
    ) -> Result<(Pattern, Slot)> {
        if let Syntax::Variable(variable) = expression {
            return Ok((inner, self.slot(variable.as_str())));
        }
        let (value, slot) =
            (self.expression(expression, &inner.possible)?, self.variables.fresh(""));
        Ok((Kind::Extend { inner: Box::new(inner), slot, value }.into(), slot))
    }

    /// `inner` joined with `to` bound to the value of `from`.
    pub(super) fn alias(&mut self, inner: Pattern, from: Slot, to: Slot) -> Pattern {
        self.variables.binders[to] += 1;
        let code = Code { root: Expr::Var(0), inputs: vec![(from, true)], ..Code::default() };
        let value = Expression { code: Arc::new(code), free: [from].into(), exists: Vec::new() };
        let is_certain = inner.certain.contains(&from);
        let mut aliased = Pattern::from(Kind::Extend { inner: Box::new(inner), slot: to, value });
        aliased.certain.extend(is_certain.then_some(to));
        aliased
    }

    /// `possible` holds the slots that the pattern under the expression may bind.
    pub(super) fn expression(
        &mut self,
        expression: &Syntax,
        possible: &Slots,
    ) -> Result<Expression> {
        self.compile_with(possible, expression.to_string(), |this, draft| {
            this.compile(expression, draft)
        })
    }

    fn compile_with(
        &mut self,
        possible: &Slots,
        text: String,
        root: impl FnOnce(&mut Self, &mut Draft<'_>) -> Result<Expr>,
    ) -> Result<Expression> {
        let code = Code { text, base: self.base.clone(), chain: self.chain, ..Code::default() };
        let mut draft = Draft {
            visible: &(possible | &self.outer),
            code,
            free: Slots::new(),
            exists: Vec::new(),
            depth: 0,
        };
        draft.code.root = root(self, &mut draft)?;
        Ok(Expression { code: Arc::new(draft.code), free: draft.free, exists: draft.exists })
    }

    /// The input for a variable, unless nothing in scope binds it.
    fn variable(&self, name: &str, decoded: bool, draft: &mut Draft<'_>) -> Option<usize> {
        let slot = *self.scope.get(name).filter(|slot| draft.visible.contains(slot))?;
        draft.free.insert(slot);
        Some(draft.input(slot, decoded))
    }

    fn constant(&self, term: TermRef<'_>) -> Result<Expr> {
        let key = term::key(term);
        // Only an IRI's id is of use: `=` compares literals by value.
        let id: Option<Id> =
            term.is_named_node().then(|| self.context.intern(&key, false)).transpose()?;
        Ok(Expr::Const(key, id))
    }

    /// An operand that is used by value, so that a constant can be parsed now.
    fn operand(&mut self, expression: &Syntax, draft: &mut Draft<'_>) -> Result<Box<Expr>> {
        let compiled = self.compile(expression, draft)?;
        let parsed =
            if let Expr::Const(key, _) = &compiled { Value::of_key(key).xsd() } else { None };
        Ok(Box::new(parsed.map_or(compiled, Expr::Xsd)))
    }

    fn compile_all<'a>(
        &mut self,
        parts: impl IntoIterator<Item = &'a Syntax>,
        draft: &mut Draft<'_>,
    ) -> Result<Vec<Expr>> {
        parts.into_iter().map(|part| self.compile(part, draft)).collect()
    }

    fn compile(&mut self, expression: &Syntax, draft: &mut Draft<'_>) -> Result<Expr> {
        draft.depth += 1;
        if draft.depth > DEEPEST {
            return Err(Error::TooLarge(format!(
                "an expression is deeper than the limit of {DEEPEST} operators"
            )));
        }
        let compiled = self.compile_node(expression, draft)?;
        draft.depth -= 1;
        self.with_language_ranges(compiled)
    }

    fn compile_node(&mut self, expression: &Syntax, draft: &mut Draft<'_>) -> Result<Expr> {
        use std::cmp::Ordering::{Greater, Less};
        let mut pair = |a: &Syntax, b: &Syntax| {
            Ok::<_, Error>([self.operand(a, draft)?, self.operand(b, draft)?])
        };
        Ok(match expression {
            Syntax::Equal(a, b) => Expr::Equal(pair(a, b)?),
            Syntax::Greater(a, b) => Expr::Compare(pair(a, b)?, Greater, false),
            Syntax::GreaterOrEqual(a, b) => Expr::Compare(pair(a, b)?, Greater, true),
            Syntax::Less(a, b) => Expr::Compare(pair(a, b)?, Less, false),
            Syntax::LessOrEqual(a, b) => Expr::Compare(pair(a, b)?, Less, true),
            Syntax::Add(a, b) => Expr::Arithmetic(pair(a, b)?, Arithmetic::Add),
            Syntax::Subtract(a, b) => Expr::Arithmetic(pair(a, b)?, Arithmetic::Subtract),
            Syntax::Multiply(a, b) => Expr::Arithmetic(pair(a, b)?, Arithmetic::Multiply),
            Syntax::Divide(a, b) => Expr::Arithmetic(pair(a, b)?, Arithmetic::Divide),
            Syntax::UnaryPlus(a) => Expr::Sign(self.operand(a, draft)?, false),
            Syntax::UnaryMinus(a) => Expr::Sign(self.operand(a, draft)?, true),
            Syntax::NamedNode(iri) => self.constant(iri.into())?,
            Syntax::Literal(literal) => self.constant(literal.into())?,
            Syntax::Variable(variable) => {
                self.variable(variable.as_str(), true, draft).map_or(Expr::Unbound, Expr::Var)
            }
            Syntax::Bound(variable) => self
                .variable(variable.as_str(), false, draft)
                .map_or(Expr::Or(Vec::new()), Expr::Bound),
            Syntax::Or(..) => Expr::Or(self.compile_all(split_or(expression), draft)?),
            Syntax::And(..) => Expr::And(self.compile_all(split_and(expression), draft)?),
            Syntax::Not(a) => Expr::Not(Box::new(self.compile(a, draft)?)),
            Syntax::SameTerm(a, b) => Expr::SameTerm([
                Box::new(self.compile(a, draft)?),
                Box::new(self.compile(b, draft)?),
            ]),
            Syntax::In(a, choices) => {
                let choices = choices
                    .iter()
                    .map(|choice| Ok(*self.operand(choice, draft)?))
                    .collect::<Result<_>>()?;
                Expr::In(self.operand(a, draft)?, choices)
            }
            Syntax::If(a, b, c) => Expr::If(self.compile_all([&**a, b, c], draft)?),
            Syntax::Coalesce(parts) => Expr::Coalesce(self.compile_all(parts, draft)?),
            Syntax::Exists(pattern) => self.exists(pattern, draft)?,
            Syntax::FunctionCall(function, arguments) => self.call(function, arguments, draft)?,
        })
    }

    fn exists(&mut self, pattern: &GraphPattern, draft: &mut Draft<'_>) -> Result<Expr> {
        let mut scope = self.scope.clone();
        scope.retain(|_, slot| draft.visible.contains(slot));
        let outer = std::mem::replace(&mut self.outer, draft.visible.clone());
        let pattern = self.scoped(scope, pattern)?;
        self.outer = outer;
        Ok(self.marked(pattern, draft))
    }

    fn marked(&mut self, pattern: Pattern, draft: &mut Draft<'_>) -> Expr {
        let (correlated, mark) = (&pattern.mentioned & draft.visible, self.hidden());
        draft.free.extend(&correlated);
        draft.exists.push(Exists { pattern, correlated, mark });
        Expr::Bound(draft.input(mark, false))
    }

    /// The condition that `pattern` has a match.
    pub(super) fn exists_of(&mut self, pattern: Pattern, possible: &Slots) -> Result<Expression> {
        self.compile_with(possible, "in the graph".into(), |this, draft| {
            Ok(this.marked(pattern, draft))
        })
    }

    fn call(
        &mut self,
        function: &Function,
        arguments: &[Syntax],
        draft: &mut Draft<'_>,
    ) -> Result<Expr> {
        match (function, arguments) {
            (Function::Custom(iri), [Syntax::Variable(literal), Syntax::Literal(query)])
                if text::is_contains(iri) =>
            {
                let matches = self.text_matches(query.value(), TextSyntax::Virtuoso)?;
                if let Some(slot) = self.scope.get(literal.as_str()) {
                    self.variables.binders[*slot] += 1;
                }
                return Ok(self
                    .variable(literal.as_str(), false, draft)
                    .map_or(Expr::Unbound, |input| Expr::Member(input, matches.ids)));
            }
            (Function::Custom(iri), _) if !is_cast(iri.as_str()) => {
                return Err(Error::Invalid(format!("the function {iri} is not known")));
            }
            (Function::Rand | Function::Uuid | Function::StrUuid | Function::BNode, _) => {
                draft.code.is_volatile = true
            }
            _ => {}
        }
        Ok(Expr::Call(function.clone(), self.compile_all(arguments, draft)?))
    }

    /// Lets a test of a literal's language be decided from its id: the sorted part of the
    /// dictionary keeps each language together.
    fn with_language_ranges(&self, expr: Expr) -> Result<Expr> {
        let (left, right, is_range) = match &expr {
            Expr::Equal([left, right]) => (&**left, &**right, false),
            Expr::Call(Function::LangMatches, arguments) if arguments.len() == 2 => {
                (&arguments[0], &arguments[1], true)
            }
            _ => return Ok(expr),
        };
        let (Expr::Call(Function::Lang, literal), Expr::Const(key, _)) = (left, right) else {
            return Ok(expr);
        };
        let ([Expr::Var(input)], (term::STRING, _, tag)) = (&literal[..], term::split(key)) else {
            return Ok(expr);
        };
        if !self.context.optimize || Literal::new_language_tagged_literal("", tag).is_err() {
            return Ok(expr);
        }
        let tag = if is_range { tag.to_ascii_lowercase() } else { tag.to_owned() };
        let ends = if is_range { &['\0', '-'][..] } else { &['\0'] };
        let ranges = ends.iter().map(|end| {
            self.context.view.sorted_range(&format!("{}{tag}{end}", char::from(term::LANGUAGE)))
        });
        Ok(Expr::Ranged {
            input: *input,
            ranges: ranges.collect::<Result<_, _>>()?,
            otherwise: Box::new(expr),
        })
    }
}
