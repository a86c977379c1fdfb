//! The language of keywords.

use super::{Words, is_unspaced};

const DEEPEST: usize = 32;

/// Which operators a text may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    /// Words, `"phrases"`, `prefix*` and `fuzzy~`; all must match.
    Keyword,
    /// Also `AND`, `OR`, `NOT`, `+`, `-` and brackets, as in Jena.
    Lucene,
    /// As `Lucene`, with `'phrases'` too and operators in any case, as in Virtuoso.
    Virtuoso,
}

/// A condition on the words of a text. The words are folded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TextQuery {
    /// This word, or another form of it.
    Word(String),
    /// Exactly these words, adjacent and in order.
    Phrase(Vec<String>),
    /// A word that starts so.
    Prefix(String),
    /// A word within this many edits.
    Fuzzy(String, u8),
    /// All of these.
    And(Vec<Self>),
    /// Any of these.
    Or(Vec<Self>),
    /// Not this.
    Not(Box<Self>),
}

#[derive(PartialEq)]
enum Token {
    Open,
    Close,
    And,
    Or,
    Not,
    Leaf(TextQuery),
}

impl TextQuery {
    /// Parses `text`, or says what is wrong with it.
    pub fn parse(text: &str, syntax: Syntax) -> Result<Self, String> {
        let mut tokens = tokens(text, syntax)?;
        if tokens.is_empty() {
            return Err("it has no letters or digits".to_owned());
        }
        tokens.reverse();
        let query = disjunction(&mut tokens, 0)?;
        if tokens.is_empty() {
            Ok(query)
        } else {
            Err("a bracket is closed that was not opened".to_owned())
        }
    }

    /// The words that a match is scored by.
    pub fn words(&self) -> Vec<&str> {
        match self {
            Self::Word(word) | Self::Prefix(word) | Self::Fuzzy(word, _) => vec![word],
            Self::Phrase(words) => words.iter().map(String::as_str).collect(),
            Self::And(parts) | Self::Or(parts) => parts.iter().flat_map(Self::words).collect(),
            Self::Not(_) => Vec::new(),
        }
    }

    /// The edits that a fuzzy word is allowed when it does not say.
    pub fn usual_edits(word: &str) -> u8 {
        if word.chars().count() <= 4 { 1 } else { 2 }
    }
}

fn one_or(mut parts: Vec<TextQuery>, several: fn(Vec<TextQuery>) -> TextQuery) -> TextQuery {
    if parts.len() == 1 { parts.remove(0) } else { several(parts) }
}

fn tokens(mut text: &str, syntax: Syntax) -> Result<Vec<Token>, String> {
    let operators = syntax != Syntax::Keyword;
    let is_quote = |c: char| matches!(c, '"' | '“' | '”');
    let mut tokens = Vec::new();
    while let Some(first) = text.trim_start().chars().next() {
        text = text.trim_start();
        let rest = &text[first.len_utf8()..];
        if is_quote(first) || (first == '\'' && syntax == Syntax::Virtuoso) {
            let closes = |c: char| if first == '\'' { c == '\'' } else { is_quote(c) };
            let (phrase, after) = match rest.split_once(closes) {
                Some(parts) => parts,
                None if operators => return Err("a quotation mark is not closed".to_owned()),
                // As in `12" single`: a keyword's stray mark is punctuation.
                None => ("", rest),
            };
            let words: Vec<String> = Words::of(phrase).iter().map(str::to_owned).collect();
            if syntax == Syntax::Virtuoso && phrase.ends_with('*') {
                tokens.extend(bare(phrase).map(Token::Leaf));
            } else if !words.is_empty() {
                tokens.push(Token::Leaf(TextQuery::Phrase(words)));
            }
            text = after;
        } else if operators && "()+-!".contains(first) {
            tokens.extend(match first {
                '(' => Some(Token::Open),
                ')' => Some(Token::Close),
                '+' => None,
                _ => rest.starts_with(|c: char| !c.is_whitespace()).then_some(Token::Not),
            });
            text = rest;
        } else {
            let ends =
                |c: char| c.is_whitespace() || is_quote(c) || (operators && "()".contains(c));
            let word;
            (word, text) = text.split_at(text.find(ends).unwrap_or(text.len()));
            let upper = if syntax == Syntax::Virtuoso {
                word.to_ascii_uppercase()
            } else {
                word.to_owned()
            };
            tokens.extend(match upper.as_str() {
                "AND" | "&&" if operators => Some(Token::And),
                "OR" | "||" if operators => Some(Token::Or),
                "NOT" if operators => Some(Token::Not),
                _ if syntax == Syntax::Lucene
                    && let Some(what) = unsupported(word) =>
                {
                    return Err(format!(
                        "{what} are not supported; put `{word}` in quotes if it is meant as text"
                    ));
                }
                _ => bare(word).map(Token::Leaf),
            });
        }
    }
    Ok(tokens)
}

/// What Lucene would make of a word, if we cannot. Read as words, it would quietly match other things.
fn unsupported(word: &str) -> Option<&'static str> {
    let is_before = |marks: &[char], next: fn(char) -> bool| {
        word.match_indices(marks)
            .any(|(at, _)| !word[..at].ends_with('\\') && word[at + 1..].starts_with(next))
    };
    [
        (
            word.starts_with(char::is_alphabetic) && is_before(&[':'], char::is_alphanumeric),
            "field names",
        ),
        (is_before(&['^'], char::is_numeric), "boosts"),
        (is_before(&['*', '?'], char::is_alphanumeric), "wildcards inside or before a word"),
        (
            word.rsplit_once('~').is_some_and(|(word, edits)| {
                word.is_empty() || !["", "0", "1", "2"].contains(&edits)
            }),
            "proximity, and fuzziness past two edits,",
        ),
        (word == "TO", "ranges"),
    ]
    .into_iter()
    .find_map(|(applies, what)| applies.then_some(what))
}

/// Text outside quotes. A closing `*` or `~` applies to its last word.
fn bare(text: &str) -> Option<TextQuery> {
    let (text, edits) = match text.rsplit_once('~') {
        Some((text, edits @ ("" | "0" | "1" | "2"))) => (text, Some(edits.parse().ok())),
        _ => (text, None),
    };
    let words = Words::of(text);
    let words: Vec<&str> = words.iter().collect();
    let unspaced = |word: &str| word.starts_with(is_unspaced);
    let mut parts: Vec<TextQuery> = (words.chunk_by(|a, b| unspaced(a) && unspaced(b)))
        .map(|run| match run {
            [word] if !unspaced(word) => TextQuery::Word((*word).to_owned()),
            _ => TextQuery::Phrase(run.iter().map(|word| (*word).to_owned()).collect()),
        })
        .collect();
    let last = parts.last_mut()?;
    if let TextQuery::Word(word) = last {
        if let Some(edits) = edits {
            *last = TextQuery::Fuzzy(word.clone(), edits.unwrap_or(TextQuery::usual_edits(word)));
        } else if text.ends_with('*') {
            *last = TextQuery::Prefix(word.clone());
        }
    }
    Some(one_or(parts, TextQuery::And))
}

fn disjunction(tokens: &mut Vec<Token>, depth: usize) -> Result<TextQuery, String> {
    let mut any = Vec::new();
    loop {
        let mut all = vec![operand(tokens, depth)?];
        while !matches!(tokens.last(), None | Some(Token::Or | Token::Close)) {
            tokens.pop_if(|token| *token == Token::And);
            all.push(operand(tokens, depth)?);
        }
        any.push(one_or(all, TextQuery::And));
        if tokens.pop_if(|token| *token == Token::Or).is_none() {
            return Ok(one_or(any, TextQuery::Or));
        }
    }
}

fn operand(tokens: &mut Vec<Token>, depth: usize) -> Result<TextQuery, String> {
    if depth > DEEPEST {
        return Err(format!("it nests deeper than {DEEPEST} levels"));
    }
    match tokens.pop() {
        Some(Token::Leaf(leaf)) => Ok(leaf),
        Some(Token::Not) => Ok(TextQuery::Not(Box::new(operand(tokens, depth + 1)?))),
        Some(Token::Open) => {
            let inner = disjunction(tokens, depth + 1)?;
            tokens.pop().map(|_| inner).ok_or_else(|| "a bracket is not closed".to_owned())
        }
        _ => Err("an operator lacks a word to work on".to_owned()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_syntax_reads_its_operators() {
        for (text, syntax, expected) in [
            ("War AND peace", Syntax::Keyword, r#"And([Word("war"), Word("and"), Word("peace")])"#),
            (
                r#""A b" c* dogs~ horse~1"#,
                Syntax::Keyword,
                r#"And([Phrase(["a", "b"]), Prefix("c"), Fuzzy("dogs", 1), Fuzzy("horse", 1)])"#,
            ),
            ("東京2020", Syntax::Keyword, r#"And([Phrase(["東", "京"]), Word("2020")])"#),
            ("a OR b -c", Syntax::Lucene, r#"Or([Word("a"), And([Word("b"), Not(Word("c"))])])"#),
            (
                "('a b' or 'c*') and not d",
                Syntax::Virtuoso,
                r#"And([Or([Phrase(["a", "b"]), Prefix("c")]), Not(Word("d"))])"#,
            ),
        ] {
            assert_eq!(format!("{:?}", TextQuery::parse(text, syntax).unwrap()), expected);
        }
        for text in ["", "?!", "a AND", "(a", "a)", "\"a", &"(".repeat(100_000)]
            .into_iter()
            .chain(["label:a", "a^2", "t?kyo", "*okyo", "a~0.8", "\"a b\"~3", "[a TO b]"])
        {
            assert!(TextQuery::parse(text, Syntax::Lucene).is_err(), "{text}");
        }
    }
}
