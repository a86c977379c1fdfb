//! Evaluating a text query on the posting lists.

use std::sync::Arc;

use asterism_storage::{Family, Result, View, term};
use roaring::{MultiOps, RoaringBitmap};

use super::stem::{Language, can_stem};
use super::{Field, List, TextQuery, Words, similar_words};
use crate::Pulse;

/// What an inexact form counts for, beside the word itself.
const OTHER_FORM: f64 = 0.7;
const COMPLETION: f64 = 0.8;
const EDITS: [f64; 3] = [1.0, 0.6, 0.4];

/// One word of a query, with the terms that have it.
pub(super) struct Leaf {
    pub word: String,
    /// The lists of its forms with what each counts for, best first; the first is the word's own.
    pub forms: Vec<(Arc<RoaringBitmap>, f64)>,
    /// How many terms have any form.
    pub frequency: u64,
}

/// The terms that match a query.
pub struct Matches {
    /// Their ids.
    pub ids: Arc<RoaringBitmap>,
    pub(super) field: Field,
    pub(super) leaves: Vec<Leaf>,
}

/// Evaluates queries on one field.
#[derive(Clone, Copy)]
pub struct Searcher<'a> {
    /// The store.
    pub view: &'a View,
    /// What is searched.
    pub field: Field,
    /// Lets long work be stopped.
    pub pulse: Pulse<'a>,
}

/// Whether a text has an ASCII phrase just as it is written, but for case. Most that have it do, and
/// this spares cutting them into words.
fn has_plainly(text: &[u8], phrase: &[u8]) -> bool {
    let parts = |byte: Option<&u8>| {
        byte.is_none_or(|byte| byte.is_ascii() && !byte.is_ascii_alphanumeric())
    };
    let Some(first) = phrase.first().filter(|_| phrase.is_ascii()) else { return false };
    memchr::memchr2_iter(*first, first.to_ascii_uppercase(), text).any(|start| {
        let end = start + phrase.len();
        text.get(start..end).is_some_and(|own| own.eq_ignore_ascii_case(phrase))
            && parts(text[..start].last())
            && parts(text.get(end))
    })
}

impl Searcher<'_> {
    /// Every term that matches `query`.
    pub fn search(&self, query: &TextQuery) -> Result<Matches> {
        let mut leaves = Vec::new();
        let ids = self.evaluate(query, None, &mut leaves)?;
        Ok(Matches { ids, field: self.field, leaves })
    }

    fn list(&self, list: List, word: &str) -> Result<Arc<RoaringBitmap>> {
        self.view.postings(Family::Text, &self.field.name(list, word))
    }

    /// The terms that have exactly this word.
    pub fn with_word(&self, word: &str) -> Result<Arc<RoaringBitmap>> {
        self.list(List::Word, word)
    }

    /// The terms that have `words` words, which is at most [`LONGEST_NAME`](super::LONGEST_NAME).
    pub fn with_length(&self, words: usize) -> Result<Arc<RoaringBitmap>> {
        self.view.postings(
            Family::Text,
            &[self.field.prefix(List::Length, ""), vec![words as u8]].concat(),
        )
    }

    /// The terms with a word that has the same stem as this one, in the term's own language. Those
    /// that have the word itself may or may not be among them.
    fn other_forms(&self, word: &str) -> Result<RoaringBitmap> {
        let mut found = RoaringBitmap::new();
        let languages = if self.field == Field::Names { 1 } else { Language::COUNT };
        for language in (0..languages).map(Language) {
            let speakers = match self.field {
                Field::Literals => Some(self.list(List::Language(language), "")?),
                Field::Names => None,
            };
            if speakers.as_ref().is_some_and(|speakers| speakers.is_empty()) {
                continue;
            }
            let stem = language.stem(word);
            found |= &*self.list(List::Stem(language), &stem)?;
            if can_stem(word) && stem != word && language.stem(&stem) == stem {
                let bare = self.with_word(&stem)?;
                found |= speakers.map_or_else(|| (*bare).clone(), |speakers| &*speakers & &*bare);
            }
        }
        Ok(found)
    }

    /// The terms with a word that starts so; `None` once listing them has taken more than `allowance`.
    pub fn with_prefix(&self, prefix: &str, allowance: u64) -> Result<Option<RoaringBitmap>> {
        let (name, mut work) = (self.field.prefix(List::Word, prefix), 0);
        self.view.union_of_postings(Family::Text, &name, |ids| {
            work += 16 + ids;
            (self.pulse)().map(|()| work <= allowance)
        })
    }

    fn leaf(
        &self,
        word: &str,
        others: Vec<(RoaringBitmap, f64)>,
        leaves: &mut Vec<Leaf>,
    ) -> Result<Arc<RoaringBitmap>> {
        let mut all = self.with_word(word)?;
        let mut forms = vec![(all.clone(), 1.0)];
        for (list, worth) in others.into_iter().filter(|(list, _)| !list.is_empty()) {
            all = Arc::new(&*all | &list);
            forms.push((Arc::new(list), worth));
        }
        leaves.push(Leaf { word: word.to_owned(), forms, frequency: all.len() });
        Ok(all)
    }

    /// The matches of `query`; those outside `within` may be left out.
    fn evaluate(
        &self,
        query: &TextQuery,
        within: Option<&RoaringBitmap>,
        leaves: &mut Vec<Leaf>,
    ) -> Result<Arc<RoaringBitmap>> {
        (self.pulse)()?;
        match query {
            TextQuery::Word(word) => {
                self.leaf(word, vec![(self.other_forms(word)?, OTHER_FORM)], leaves)
            }
            TextQuery::Prefix(prefix) => self.leaf(
                prefix,
                vec![(self.with_prefix(prefix, u64::MAX)?.unwrap_or_default(), COMPLETION)],
                leaves,
            ),
            TextQuery::Fuzzy(word, edits) => {
                let mut others =
                    vec![(RoaringBitmap::new(), EDITS[1]), (RoaringBitmap::new(), EDITS[2])];
                for (other, distance) in
                    similar_words(self.view, self.field, word, *edits, self.pulse)?
                {
                    if distance > 0 {
                        others[usize::from(distance) - 1].0 |= &*self.with_word(&other)?;
                    }
                }
                self.leaf(word, others, leaves)
            }
            TextQuery::Phrase(words) => {
                let lists = words
                    .iter()
                    .map(|word| self.leaf(word, Vec::new(), leaves))
                    .collect::<Result<Vec<_>>>()?;
                if let [list] = &lists[..] {
                    return Ok(list.clone());
                }
                let lists: Vec<&RoaringBitmap> =
                    lists.iter().map(|list| &**list).chain(within).collect();
                let candidates = lists.intersection();
                self.confirm(words, &candidates).map(Arc::new)
            }
            TextQuery::Or(parts) => {
                let lists = parts
                    .iter()
                    .map(|part| self.evaluate(part, within, leaves))
                    .collect::<Result<Vec<_>>>()?;
                Ok(Arc::new(lists.iter().map(|list| &**list).union()))
            }
            TextQuery::And(parts) => {
                // Phrases and negations come last, when there is least left to look at.
                let mut parts = Vec::from_iter(parts);
                parts.sort_by_key(|part| {
                    (matches!(part, TextQuery::Not(_)), matches!(part, TextQuery::Phrase(_)))
                });
                let mut common: Option<Arc<RoaringBitmap>> = None;
                for part in parts {
                    let list = self.evaluate(part, common.as_deref().or(within), leaves)?;
                    common = Some(
                        common.map_or_else(|| list.clone(), |common| Arc::new(&*common & &*list)),
                    );
                }
                Ok(common.unwrap_or_default())
            }
            TextQuery::Not(inner) => {
                let all = within.map_or_else(|| self.everything(), |within| Ok(within.clone()))?;
                let excluded = self.evaluate(inner, Some(&all), &mut Vec::new())?;
                Ok(Arc::new(all - &*excluded))
            }
        }
    }

    fn confirm(&self, phrase: &[String], candidates: &RoaringBitmap) -> Result<RoaringBitmap> {
        let (mut terms, mut words, mut confirmed) =
            (self.view.terms(), Words::default(), RoaringBitmap::new());
        let joined = phrase.join(" ");
        for id in candidates {
            (self.pulse)()?;
            let (_, _, text) = term::split(terms.key(id)?);
            let found = match self.field {
                Field::Literals if has_plainly(text.as_bytes(), joined.as_bytes()) => true,
                Field::Literals => {
                    words.read(text);
                    words.has_phrase(phrase)
                }
                Field::Names => [true, false].into_iter().any(|split_case| {
                    words.read_name(text, split_case);
                    words.has_phrase(phrase)
                }),
            };
            if found {
                confirmed.insert(id);
            }
        }
        Ok(confirmed)
    }

    fn everything(&self) -> Result<RoaringBitmap> {
        let (mut cursor, mut all) =
            (self.view.select(self.field.lengths(), &[])?, RoaringBitmap::new());
        while let Some(rows) = cursor.next_rows(usize::MAX)? {
            (self.pulse)()?;
            all.extend(rows.column(0));
        }
        Ok(all)
    }
}
