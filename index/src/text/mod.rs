//! The text index: the words of literals, and of the local names of IRIs.
//!
//! One analyser ([`Words`]) serves indexing, queries and completion. A [`TextQuery`] is evaluated
//! to [`Matches`], which can then be scored with BM25. No positions are stored: a phrase is the
//! intersection of its words' lists, confirmed against the text.

mod analyse;
mod fuzzy;
mod indexer;
mod matching;
mod query;
mod score;
mod stem;

use asterism_storage::{Family, Result, Run, View};

use crate::Pulse;

pub use analyse::{Words, is_unspaced, local_name, readable_name};
pub use fuzzy::{similar_words, suggestions};
pub(crate) use indexer::Indexer;
pub use matching::{Matches, Searcher};
pub use query::{Syntax, TextQuery};
pub use score::Scorer;
pub use stem::english_stem;

/// Terms of up to this many words are listed by their length, so that a whole name can be told from
/// a part of one without reading it.
pub const LONGEST_NAME: usize = 16;

/// What is searched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// The text of literals.
    Literals,
    /// The local names of IRIs.
    Names,
}

/// The kinds of posting list.
#[derive(Clone, Copy)]
enum List {
    /// The terms that have a word.
    Word,
    /// The terms of one language that have a longer form of a stem.
    Stem(stem::Language),
    /// The literals in which a word recurs. One more byte ends the name: bit `b` of the number of
    /// repeats is set for the literals in list `b`.
    Repeats,
    /// The literals that are stemmed in one language; the word is empty.
    Language(stem::Language),
    /// The terms of one length, up to [`LONGEST_NAME`] words. The word is empty, and the length
    /// ends the name.
    Length,
}

impl Field {
    /// The run that holds the length of each indexed term.
    pub fn lengths(self) -> Run {
        if self == Self::Literals { Run::Lengths } else { Run::NameLengths }
    }

    /// Replaces `name` with a list's name, less the NUL that ends it.
    fn start_name(self, list: List, word: &str, name: &mut Vec<u8>) {
        let (tag, language) = match list {
            List::Word => (b'w', ""),
            List::Stem(language) => (b's', language.code()),
            List::Repeats => (b'r', ""),
            List::Length => (b'n', ""),
            List::Language(language) => (b'l', language.code()),
        };
        name.clear();
        name.push(if self == Self::Names { tag.to_ascii_uppercase() } else { tag });
        name.extend_from_slice(language.as_bytes());
        name.extend_from_slice(word.as_bytes());
    }

    fn prefix(self, list: List, word: &str) -> Vec<u8> {
        let mut name = Vec::with_capacity(word.len() + 5);
        self.start_name(list, word, &mut name);
        name
    }

    fn name(self, list: List, word: &str) -> Vec<u8> {
        let mut name = self.prefix(list, word);
        name.push(0);
        name
    }

    /// Counts the distinct words, by reading their keys.
    pub fn count_words(self, view: &View, pulse: Pulse<'_>) -> Result<u64> {
        let (mut count, mut last) = (0_u64, Vec::new());
        view.for_each_with_prefix(Family::Text, &self.prefix(List::Word, ""), |key, _| {
            let word = &key[..key.len().saturating_sub(2)];
            if word != last {
                word.clone_into(&mut last);
                count += 1;
            }
            if count.is_multiple_of(1024) { pulse() } else { Ok(()) }
        })?;
        Ok(count)
    }
}
