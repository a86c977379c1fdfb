//! Snowball stemming, by language tag.

use std::borrow::Cow;

use rust_stemmers::{Algorithm, Stemmer};

const LANGUAGES: [(&str, Algorithm); 18] = [
    ("en", Algorithm::English),
    ("ar", Algorithm::Arabic),
    ("da", Algorithm::Danish),
    ("de", Algorithm::German),
    ("el", Algorithm::Greek),
    ("es", Algorithm::Spanish),
    ("fi", Algorithm::Finnish),
    ("fr", Algorithm::French),
    ("hu", Algorithm::Hungarian),
    ("it", Algorithm::Italian),
    ("nl", Algorithm::Dutch),
    ("no", Algorithm::Norwegian),
    ("pt", Algorithm::Portuguese),
    ("ro", Algorithm::Romanian),
    ("ru", Algorithm::Russian),
    ("sv", Algorithm::Swedish),
    ("ta", Algorithm::Tamil),
    ("tr", Algorithm::Turkish),
];

/// A language that has a stemmer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Language(pub usize);

impl Language {
    /// Also the language of untagged strings and of local names.
    pub const ENGLISH: Self = Self(0);
    pub const COUNT: usize = LANGUAGES.len();

    pub fn of_tag(tag: &str) -> Option<Self> {
        let primary = match tag.split('-').next()? {
            "nb" | "nn" => "no",
            primary => primary,
        };
        LANGUAGES.iter().position(|(code, _)| *code == primary).map(Self)
    }

    pub fn code(self) -> &'static str {
        LANGUAGES[self.0].0
    }

    pub fn stem(self, word: &str) -> Cow<'_, str> {
        if can_stem(word) { Stemmer::create(LANGUAGES[self.0].1).stem(word) } else { word.into() }
    }
}

/// Codes and numbers have no other forms.
pub(super) fn can_stem(word: &str) -> bool {
    word.len() > 3 && !word.bytes().any(|byte| byte.is_ascii_digit())
}

/// The English stem of a folded word.
pub fn english_stem(word: &str) -> Cow<'_, str> {
    Language::ENGLISH.stem(word)
}
