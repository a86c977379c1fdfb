//! The words of a user's text, each with the terms that have it.

use std::ops::Range;
use std::sync::Arc;

use asterism_index::text::{Field, Searcher, TextQuery, Words, is_unspaced, similar_words};
use roaring::RoaringBitmap;

use super::english;
use crate::Result;

pub(super) const FIELDS: [Field; 2] = [Field::Literals, Field::Names];
/// A word that fewer terms than this have may be a slip for another.
const RARE: u64 = 4;

pub(super) struct Token {
    pub word: String,
    /// Where it stands in the text.
    pub place: Range<usize>,
    pub is_stop: bool,
    /// Whether it has a capital that the start of the text does not explain.
    pub is_proper: bool,
    pub is_lower: bool,
}

pub(super) fn tokens(text: &str) -> Vec<Token> {
    let parts = |c: char| c.is_whitespace() || c.is_ascii_punctuation() || "’‘“”«»–—".contains(c);
    let (mut tokens, mut start) = (Vec::new(), 0);
    for (at, c) in text.char_indices().chain([(text.len(), ' ')]) {
        let after_unspaced = text[start..at].starts_with(is_unspaced)
            && c.is_alphanumeric()
            && !matches!(c, 'ﾞ' | 'ﾟ');
        if parts(c) || after_unspaced || (is_unspaced(c) && !matches!(c, '\u{3099}' | '\u{309A}')) {
            let written = &text[start..at];
            for word in Words::of(written).iter() {
                tokens.push(Token {
                    word: word.to_owned(),
                    place: start..at,
                    is_stop: english::is_stop_word(word),
                    is_proper: !tokens.is_empty()
                        && written.starts_with(char::is_uppercase)
                        && word != "i",
                    is_lower: written.starts_with(char::is_lowercase),
                });
            }
            start = if parts(c) { at + c.len_utf8() } else { at };
        }
    }
    tokens
}

/// The terms of one field that have a word. Each list holds the one before it.
#[derive(Clone)]
pub(super) struct Forms {
    pub exact: Arc<RoaringBitmap>,
    pub stemmed: Arc<RoaringBitmap>,
    pub respelt: Arc<RoaringBitmap>,
}

impl Forms {
    pub fn and(&self, other: &Self) -> Self {
        let respelt = Arc::new(&*self.respelt & &*other.respelt);
        let stemmed = Arc::new(&(&*respelt & &*self.stemmed) & &*other.stemmed);
        Self { exact: Arc::new(&(&*stemmed & &*self.exact) & &*other.exact), stemmed, respelt }
    }
}

/// A token's forms in each of [`FIELDS`], and the words that it may be a slip for.
pub(super) fn forms(token: &Token, searcher: Searcher<'_>) -> Result<(Vec<Forms>, Vec<String>)> {
    let (word, mut forms, mut spellings) = (&token.word, Vec::new(), Vec::new());
    for field in FIELDS {
        let searcher = Searcher { field, ..searcher };
        let exact = searcher.with_word(word)?;
        let stemmed = if token.is_stop {
            exact.clone()
        } else {
            searcher.search(&TextQuery::Word(word.clone()))?.ids
        };
        forms.push(Forms { exact, respelt: stemmed.clone(), stemmed });
    }
    let (known, letters) =
        (forms.iter().map(|forms| forms.stemmed.len()).sum::<u64>(), word.chars().count());
    // A digit more or less makes another thing, not a slip.
    if known < RARE && letters > 3 && !token.is_stop && !word.contains(|c: char| c.is_ascii_digit())
    {
        for edits in 1..=if known == 0 && letters > 6 { 2 } else { 1 } {
            for (field, forms) in FIELDS.into_iter().zip(&mut forms) {
                for (other, _) in similar_words(searcher.view, field, word, edits, searcher.pulse)?
                {
                    *Arc::make_mut(&mut forms.respelt) |=
                        &*Searcher { field, ..searcher }.with_word(&other)?;
                    spellings.extend((known == 0).then_some(other));
                }
            }
            if !spellings.is_empty() {
                break;
            }
        }
    }
    Ok((forms, spellings))
}
