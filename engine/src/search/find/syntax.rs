//! Parsing class expressions.
//!
//! ```text
//! any     = all ("or" all)*
//! all     = one (("and" | "that") one)*
//! one     = "not" one | "inverse"? name "some" one | "inverse"? name "value" (name | literal)
//!         | name | "keywords" | "{" name ("," name)* "}" | "(" any ")"
//! ```

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode};

use crate::{Error, Result};

const DEEPEST: usize = 30;
const MOST_TOKENS: usize = 900;
const RESERVED: [&str; 7] = ["and", "that", "or", "not", "some", "value", "inverse"];

/// A piece of the text, and its offset.
#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    pub at: usize,
}

#[derive(Debug)]
pub(super) enum Value<'a> {
    Name(Token<'a>),
    Literal(Literal),
    /// Its datatype is yet to be resolved.
    Typed(String, Token<'a>),
}

#[derive(Debug)]
pub(super) enum Syntax<'a> {
    Name(Token<'a>),
    Keywords(String, usize),
    OneOf(Vec<Token<'a>>),
    And(Vec<Self>),
    Or(Vec<Self>),
    Not(Box<Self>),
    Some { predicate: Token<'a>, inverse: bool, filler: Box<Self> },
    Value { predicate: Token<'a>, inverse: bool, value: Value<'a> },
}

pub(super) fn error(text: &str, at: usize, message: impl Into<String>) -> Error {
    Error::syntax_at("expression", text, at, message)
}

/// The length of the token at the start of `rest`; `None` if it is not closed.
fn token_len(rest: &str) -> Option<usize> {
    let mut escaped = false;
    let mut unescaped = |c: char| {
        let was_escaped = escaped;
        escaped = !escaped && c == '\\';
        !was_escaped
    };
    match rest.chars().next()? {
        '(' | ')' | '{' | '}' | ',' => Some(1),
        '<' => rest
            .find(|c: char| c == '>' || c.is_whitespace())
            .filter(|&end| rest[end..].starts_with('>'))
            .map(|end| end + 1),
        quote @ ('"' | '\'') => rest[1..].find(|c| unescaped(c) && c == quote).map(|end| end + 2),
        '^' if rest.starts_with("^^") => Some(2),
        _ => Some(
            rest.find(|c: char| unescaped(c) && (c.is_whitespace() || "(){},\"<".contains(c)))
                .unwrap_or(rest.len()),
        ),
    }
}

fn unquoted(token: &str) -> String {
    let (mut text, mut characters) = (String::new(), token[1..token.len() - 1].chars());
    while let Some(c) = characters.next() {
        text.push(match (c, if c == '\\' { characters.next() } else { None }) {
            (_, Some('n')) => '\n',
            (_, Some('t')) => '\t',
            (c, escaped) => escaped.unwrap_or(c),
        });
    }
    text
}

struct Parser<'a> {
    text: &'a str,
    /// Last first.
    tokens: Vec<Token<'a>>,
}

pub(super) fn parse(text: &str) -> Result<Syntax<'_>> {
    let (mut tokens, mut at) = (Vec::new(), 0);
    while let Some(blank) = text[at..].find(|c: char| !c.is_whitespace()) {
        at += blank;
        let len = token_len(&text[at..])
            .ok_or_else(|| error(text, at, format!("this `{}` is not closed", &text[at..=at])))?;
        tokens.push(Token { text: &text[at..at + len], at });
        if tokens.len() > MOST_TOKENS {
            return Err(Error::TooLarge(
                error(
                    text,
                    at,
                    format!("more than the limit of {MOST_TOKENS} names, words and brackets"),
                )
                .to_string(),
            ));
        }
        at += len;
    }
    tokens.reverse();
    let mut parser = Parser { text, tokens };
    let whole = parser.any(0)?;
    if parser.tokens.is_empty() {
        Ok(whole)
    } else {
        Err(parser.expected("`and`, `or` or the end"))
    }
}

impl<'a> Parser<'a> {
    fn expected(&self, what: &str) -> Error {
        match self.tokens.last() {
            Some(token) => {
                error(self.text, token.at, format!("expected {what}, not `{}`", token.text))
            }
            None => error(
                self.text,
                self.text.trim_end().len(),
                format!("the expression ends too early; expected {what}"),
            ),
        }
    }

    fn take(&mut self, word: &str) -> bool {
        self.tokens.pop_if(|token| token.text.eq_ignore_ascii_case(word)).is_some()
    }

    fn close(&mut self, bracket: &str, what: &str) -> Result<()> {
        if self.take(bracket) { Ok(()) } else { Err(self.expected(what)) }
    }

    fn name(&mut self, what: &str) -> Result<Token<'a>> {
        let is_name = |token: &mut Token<'_>| {
            !token.text.starts_with(['(', ')', '{', '}', ',', '"', '\'', '^'])
                && !RESERVED.contains(&token.text)
        };
        self.tokens.pop_if(is_name).ok_or_else(|| self.expected(what))
    }

    fn quoted(&mut self) -> Option<Token<'a>> {
        self.tokens.pop_if(|token| token.text.starts_with(['"', '\'']))
    }

    fn any(&mut self, depth: usize) -> Result<Syntax<'a>> {
        let mut any = Vec::new();
        while any.is_empty() || self.take("or") {
            let mut all = Vec::new();
            while all.is_empty() || self.take("and") || self.take("that") {
                all.push(self.one(depth)?);
            }
            any.push(if all.len() == 1 { all.remove(0) } else { Syntax::And(all) });
        }
        Ok(if any.len() == 1 { any.remove(0) } else { Syntax::Or(any) })
    }

    fn one(&mut self, depth: usize) -> Result<Syntax<'a>> {
        if depth > DEEPEST {
            let at = self.tokens.last().map_or(self.text.len(), |token| token.at);
            return Err(Error::TooLarge(
                error(self.text, at, format!("it nests deeper than the limit of {DEEPEST}"))
                    .to_string(),
            ));
        } else if self.take("not") {
            return Ok(Syntax::Not(Box::new(self.one(depth + 1)?)));
        } else if self.take("(") {
            let inner = self.any(depth + 1)?;
            return self.close(")", "`and`, `or` or `)`").map(|()| inner);
        } else if self.take("{") {
            let mut names = Vec::new();
            while names.is_empty() || self.take(",") {
                names.push(self.name("an individual")?);
            }
            return self.close("}", "`,` or `}`").map(|()| Syntax::OneOf(names));
        } else if let Some(token) = self.quoted() {
            return Ok(Syntax::Keywords(unquoted(token.text), token.at));
        }
        let inverse = self.take("inverse");
        let is_bracketed = inverse && self.take("(");
        let name = self.name(if inverse {
            "a predicate"
        } else {
            "a class, \"keywords\", a predicate, `not`, `{` or `(`"
        })?;
        if is_bracketed {
            self.close(")", "`)`")?;
        }
        if self.take("some") {
            Ok(Syntax::Some { predicate: name, inverse, filler: Box::new(self.one(depth + 1)?) })
        } else if self.take("value") {
            Ok(Syntax::Value { predicate: name, inverse, value: self.value()? })
        } else if inverse {
            Err(self.expected("`some` or `value`"))
        } else {
            Ok(Syntax::Name(name))
        }
    }

    fn value(&mut self) -> Result<Value<'a>> {
        let Some(token) = self.quoted() else {
            let name = self.name("an individual or a literal")?;
            let is_plain = |literal: &Literal| {
                [xsd::INTEGER, xsd::DECIMAL, xsd::DOUBLE, xsd::BOOLEAN]
                    .contains(&literal.datatype())
            };
            return Ok(name
                .text
                .parse()
                .ok()
                .filter(is_plain)
                .map_or(Value::Name(name), Value::Literal));
        };
        let text = unquoted(token.text);
        if self.take("^^") {
            return Ok(Value::Typed(text, self.name("a datatype")?));
        }
        match self.tokens.pop_if(|token| token.text.starts_with('@')) {
            Some(tag) => Literal::new_language_tagged_literal(text, &tag.text[1..])
                .map(Value::Literal)
                .map_err(|why| error(self.text, tag.at, why.to_string())),
            None => Ok(Value::Literal(text.into())),
        }
    }
}

/// A literal of a datatype that has been resolved.
pub(super) fn typed(text: &str, datatype: String) -> Result<Literal, String> {
    NamedNode::new(datatype)
        .map(|datatype| Literal::new_typed_literal(text, datatype))
        .map_err(|why| format!("the datatype is no IRI: {why}"))
}
