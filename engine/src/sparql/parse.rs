//! From text to `spargebra`'s algebra, with what that parser lacks: limits on size and nesting,
//! prefixes that need no declaration, dotted local names, and errors that a person can read.

use std::collections::{BTreeMap, BTreeSet};

use asterism_storage::View;
use oxrdf::NamedNode;
use spargebra::algebra::GraphPattern;
use spargebra::{Query, SparqlParser, SparqlSyntaxError};

use crate::{Error, Result, prefixes};

/// The deepest that brackets of any kind may nest.
const DEEPEST: usize = 64;
/// The most operators and groups in a request, outside its blocks of data.
const MOST_PARTS: usize = 10_000;
/// The parser tries some constructs twice, so nesting them doubles its work at each level. This
/// bounds the tokens that it may read again.
const MOST_REREAD: u64 = 2_000_000;
const TRIED_TWICE: [&str; 5] = ["substr", "regex", "replace", "group_concat", "not"];
/// The parser and our translation recurse once for each part of a chain such as `a UNION b UNION c`.
const STACK_PER_PART: usize = 24 << 10;

/// A request that is safe to parse.
pub(crate) struct Prepared<'a> {
    what: &'static str,
    original: &'a str,
    /// The text to parse, and the offsets in it of the bytes that were added.
    text: String,
    added: Vec<usize>,
    /// Each prefix in use, and those that the text declares.
    used: Vec<(&'a str, usize)>,
    declared: BTreeSet<&'a str>,
    parts: usize,
    /// Where each variable first stands, and whether the first `SELECT` is `SELECT *`.
    variables: BTreeMap<&'a str, usize>,
    selects_all: Option<bool>,
}

fn in_name(c: char) -> bool {
    c.is_ascii_alphanumeric()
        || matches!(c, '_' | '-' | ':' | '%' | '.')
        || (!c.is_ascii() && !c.is_whitespace())
}

/// The length of the token at the start of `text`, which is not empty.
fn token_len(text: &str) -> usize {
    let bytes = text.as_bytes();
    match bytes[0] {
        b'#' => text.find(['\n', '\r']).unwrap_or(text.len()),
        quote @ (b'"' | b'\'') => {
            let close = if bytes.starts_with(&[quote; 3]) { &bytes[..3] } else { &bytes[..1] };
            let mut at = close.len();
            while at < bytes.len() && !bytes[at..].starts_with(close) {
                at += 1 + usize::from(bytes[at] == b'\\');
            }
            (at + close.len()).min(bytes.len())
        }
        b'<' => match text[1..].find(|c: char| c <= ' ' || "<>\"{}|^`".contains(c)) {
            Some(end) if bytes[end + 1] == b'>' => end + 2,
            _ => 1,
        },
        b'?' | b'$' | b'@' => {
            let in_word =
                |c: char| in_name(c) && !".:%".contains(c) && (c != '-' || bytes[0] == b'@');
            1 + text[1..].find(|c| !in_word(c)).unwrap_or(text.len() - 1)
        }
        b'0'..=b'9' => text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()),
        b'.' | b'-' | b'%' => 1,
        _ => {
            let (mut end, mut escaped) = (0, false);
            for (at, c) in text.char_indices() {
                if !escaped && !in_name(c) && c != '\\' {
                    break;
                }
                // A name does not end with a bare dot.
                if escaped || c != '.' {
                    end = at + c.len_utf8();
                }
                escaped = !escaped && c == '\\';
            }
            end.max(text.chars().next().map_or(1, char::len_utf8))
        }
    }
}

impl<'a> Prepared<'a> {
    /// `what` names the text in errors.
    pub fn new(what: &'static str, original: &'a str) -> Result<Self> {
        let original = original.strip_prefix('\u{FEFF}').unwrap_or(original);
        let text = String::with_capacity(original.len());
        let mut this = Self {
            what,
            original,
            text,
            added: Vec::new(),
            used: Vec::new(),
            declared: BTreeSet::new(),
            parts: 0,
            variables: BTreeMap::new(),
            selects_all: None,
        };
        // For each open bracket: how often its inside is read, and whether it is a block of data.
        let mut open: Vec<(u64, bool)> = Vec::new();
        let (mut at, mut previous, mut doubled, mut data_next, mut reread) =
            (0, "", 1_u64, false, 0_u64);
        let mut seen = BTreeSet::new();
        while at < original.len() {
            let token = &original[at..at + token_len(&original[at..])];
            let first = token.as_bytes()[0];
            let (times, in_data) = open.last().copied().unwrap_or((1, false));
            let is = |word: &str| token.eq_ignore_ascii_case(word);
            match token.split_once(':').filter(|_| !b"#\"'<_".contains(&first)) {
                Some((prefix, _)) if previous.eq_ignore_ascii_case("prefix") => {
                    this.declared.insert(prefix);
                    this.text.push_str(token);
                }
                Some((prefix, local)) => {
                    this.used.extend(seen.insert(prefix).then_some((prefix, at)));
                    this.push_name(&token[..=prefix.len()], local);
                }
                // Keywords are the same in any case, but the parser knows these in one.
                None if is("true") || is("false") => {
                    this.text.push_str(&token.to_ascii_lowercase())
                }
                None => this.text.push_str(token),
            }
            match first {
                b'(' | b'{' | b'[' => {
                    let is_data = in_data || (first == b'{' && std::mem::take(&mut data_next));
                    open.push((times.saturating_mul(std::mem::replace(&mut doubled, 1)), is_data));
                }
                b')' | b'}' | b']' => drop(open.pop()),
                b'!' if !original[at..].starts_with("!=") => doubled = doubled.saturating_mul(2),
                _ if TRIED_TWICE.into_iter().any(is) => doubled = doubled.saturating_mul(2),
                _ if is("data") || is("values") => data_next = true,
                b'?' | b'$' => {
                    doubled = 1;
                    this.variables.entry(&token[1..]).or_insert(at);
                    this.selects_all.get_or_insert(false);
                }
                b'*' if open.is_empty() => _ = this.selects_all.get_or_insert(true),
                _ => {}
            }
            this.parts += usize::from(!in_data && (b"{(|&+-*/!^".contains(&first) || is("filter")));
            reread = reread.saturating_add(times.max(doubled) - 1);
            let too_large = |limit: String| {
                Error::TooLarge(Error::syntax_at(what, original, at, limit).to_string())
            };
            if open.len() > DEEPEST {
                return Err(too_large(format!("brackets nest deeper than the limit of {DEEPEST}")));
            } else if this.parts > MOST_PARTS {
                return Err(too_large(format!(
                    "more than the limit of {MOST_PARTS} operators and groups"
                )));
            } else if reread > MOST_REREAD {
                return Err(too_large(
                    "negations, SUBSTR, REGEX or REPLACE nest past the limit".into(),
                ));
            }
            if !first.is_ascii_whitespace() && first != b'#' {
                previous = token;
            }
            at += token.len();
        }
        Ok(this)
    }

    /// Escapes the dots of a local name: the parser takes only one bare run of them.
    fn push_name(&mut self, prefix: &str, local: &str) {
        self.text.push_str(prefix);
        let mut escaped = false;
        for (at, c) in local.char_indices() {
            if c == '.' && !escaped && at > 0 {
                self.added.push(self.text.len());
                self.text.push('\\');
            }
            escaped = !escaped && c == '\\';
            self.text.push(c);
        }
    }

    /// Parses the text and hands it to `then`, on a stack that is deep enough for both.
    pub fn parse<T, R>(
        &self,
        view: &View,
        base: Option<&NamedNode>,
        parse: fn(SparqlParser, &str) -> Result<T, SparqlSyntaxError>,
        then: impl FnOnce(T) -> Result<R>,
    ) -> Result<R> {
        let invalid =
            |error| Error::Invalid(format!("the base or a stored prefix is no IRI: {error}"));
        let mut parser = SparqlParser::new();
        if let Some(base) = base {
            parser = parser.with_base_iri(base.as_str()).map_err(invalid)?;
        }
        let mut unknown = None;
        for &(name, at) in self.used.iter().filter(|(name, _)| !self.declared.contains(name)) {
            match prefixes::resolve(view, name)? {
                Some(iri) => parser = parser.with_prefix(name, iri).map_err(invalid)?,
                None => unknown = unknown.or(Some((name, at))),
            }
        }
        let stack = (512 << 10) + self.parts * STACK_PER_PART;
        stacker::maybe_grow(stack, 2 * stack, || match parse(parser.clone(), &self.text) {
            Ok(parsed) => then(parsed),
            Err(error) => Err(self.explain(&error.to_string(), unknown, |text| {
                parse(parser.clone(), text).err().map(|error| error.to_string())
            })),
        })
    }

    /// Puts the parser's message, which lists characters that it would have taken, in other words.
    fn explain(
        &self,
        message: &str,
        unknown_prefix: Option<(&str, usize)>,
        retry: impl Fn(&str) -> Option<String>,
    ) -> Error {
        let Some((reported, expected)) = locate(&self.text, message) else {
            return Error::syntax(self.what, None, message);
        };
        let in_original =
            |offset: usize| offset - self.added.partition_point(|&added| added < offset);
        let offset = in_original(reported);
        if let Some((name, at)) = unknown_prefix.filter(|(_, at)| *at <= offset) {
            let message =
                format!("the prefix {name}: is not known; declare it with PREFIX {name}: <…>");
            return Error::syntax_at(self.what, self.original, at, message);
        }
        // Among the expected tokens stand the parser's own sentences, which name the real cause.
        let choices = expected.strip_prefix("one of ").unwrap_or(expected).split(", ");
        let is_sentence = |choice: &&str| {
            choice.starts_with(char::is_alphabetic)
                && choice.contains(' ')
                && !choice.contains("1.2")
                && *choice != "Prefix not found"
        };
        if let Some(cause) = choices.clone().find(is_sentence) {
            let cause = match cause {
                "IRI parsing failed" => {
                    "an IRI before here is illegal, or is relative and has no BASE"
                }
                "The SELECT contains a variable that is unbound" => {
                    "with GROUP BY or an aggregate, each selected variable must be in GROUP BY or inside an aggregate"
                }
                _ => cause,
            };
            return Error::syntax_at(self.what, self.original, offset, cause);
        }
        let (start, message) = match self.culprit(reported, retry) {
            Some((at, token)) => (
                in_original(at),
                format!(
                    "unexpected `{}`{}",
                    token.replace("\\.", ".").chars().take(40).collect::<String>(),
                    self.hint(token)
                ),
            ),
            None => (
                self.original.trim_end().len(),
                format!(
                    "the {} ends too early; a term, a bracket or a clause is missing",
                    self.what
                ),
            ),
        };
        Error::syntax_at(self.what, self.original, start, message)
    }

    /// What was likely meant, when a request has a token that it cannot have.
    fn hint(&self, token: &str) -> &'static str {
        let is_among = |words: &str| words.split(' ').any(|word| word.eq_ignore_ascii_case(token));
        let is_outside =
            self.original.find('{').is_none_or(|group| self.original[..group].contains(token));
        match self.what {
            "query" if is_outside && is_among("INSERT DELETE LOAD CLEAR DROP CREATE WITH") => {
                "; this is an update, not a query"
            }
            "update" if is_outside && is_among("SELECT ASK CONSTRUCT DESCRIBE") => {
                "; this is a query, not an update"
            }
            _ => "",
        }
    }

    /// The token at fault, given the offset that the parser reported. It matches keywords by their
    /// length, and so may report a place some tokens on; `retry` parses the text again with the
    /// tokens before that place spread out.
    fn culprit(
        &self,
        offset: usize,
        retry: impl Fn(&str) -> Option<String>,
    ) -> Option<(usize, &str)> {
        const GAP: &str = "\n                        ";
        let (mut spread, mut near, mut at) = (String::new(), Vec::new(), 0);
        while at < self.text.len() {
            let token = &self.text[at..at + token_len(&self.text[at..])];
            let is_near = at <= offset && offset < at + token.len() + GAP.len();
            let is_blank = token.trim().is_empty() || token.starts_with('#');
            near.extend((is_near && !is_blank).then_some((spread.len(), at, token)));
            spread.push_str(token);
            spread.push_str(if is_near && (is_blank || "{}()[],;".contains(token)) {
                GAP
            } else {
                ""
            });
            at += token.len();
        }
        spread.push_str(GAP);
        let (offset, _) = locate(&spread, &retry(&spread)?)?;
        let (_, at, token) = near.into_iter().rfind(|(start, ..)| *start <= offset)?;
        (offset < spread.len()).then_some((at, token))
    }

    /// Puts the columns of `SELECT *` in the order of the text, where the parser sorts them by name.
    pub fn order_columns(&self, query: &mut Query) {
        let Query::Select { pattern, .. } = query else { return };
        let mut pattern = pattern;
        while let GraphPattern::Distinct { inner }
        | GraphPattern::Reduced { inner }
        | GraphPattern::Slice { inner, .. } = pattern
        {
            pattern = inner;
        }
        if let (GraphPattern::Project { variables, .. }, Some(true)) = (pattern, self.selects_all) {
            variables.sort_by_key(|variable| self.variables.get(variable.as_str()));
        }
    }
}

/// The offset in `text` that the parser's message is about, and what it expected there.
fn locate<'m>(text: &str, message: &'m str) -> Option<(usize, &'m str)> {
    let (place, expected) = message.strip_prefix("error at ")?.split_once(": expected ")?;
    let (line, column) = place.split_once(':')?;
    let start: usize =
        text.split_inclusive('\n').take(line.parse::<usize>().ok()? - 1).map(str::len).sum();
    let within: usize =
        text[start..].chars().take(column.parse::<usize>().ok()? - 1).map(char::len_utf8).sum();
    Some((start + within, expected))
}
