//! Which posting lists a term belongs in.

use std::ops::Range;

use asterism_storage::bytes::head;
use asterism_storage::{Id, Result, Tuple, term};
use foldhash::HashMap;
use smallvec::SmallVec;

use super::stem::{Language, can_stem};
use super::{Field, LONGEST_NAME, List, Words};

const MOST_REMEMBERED: usize = 1 << 16;

/// A word after its first bytes as a number, which decides most comparisons.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Keyed<'a> {
    head: u64,
    text: &'a str,
}

fn sorted<'a>(words: impl Iterator<Item = &'a str>) -> Vec<Keyed<'a>> {
    let mut words = Vec::from_iter(words.map(|text| Keyed { head: head(text.as_bytes()), text }));
    words.sort_unstable();
    words
}

/// Recent stems in one language; terms mostly arrive grouped by language.
#[derive(Default)]
struct Stems {
    language: Option<Language>,
    /// Where in `text` a word's stem is, unless the word is its own stem.
    places: HashMap<SmallVec<[u8; 16]>, Option<Range<usize>>>,
    text: String,
}

impl Stems {
    /// The distinct stems that some of `words` are longer forms of.
    fn of<'a>(
        &mut self,
        language: Language,
        words: impl Iterator<Item = &'a str>,
    ) -> Vec<Keyed<'_>> {
        if self.language != Some(language) || self.places.len() > MOST_REMEMBERED {
            *self = Self { language: Some(language), ..Self::default() };
        }
        let places = words.filter(|word| can_stem(word)).filter_map(|word| {
            self.places.get(word.as_bytes()).cloned().unwrap_or_else(|| {
                let (stem, start) = (language.stem(word), self.text.len());
                let place = (stem != word).then(|| {
                    self.text.push_str(&stem);
                    start..self.text.len()
                });
                self.places.insert(SmallVec::from_slice(word.as_bytes()), place.clone());
                place
            })
        });
        let places = Vec::from_iter(places);
        let mut stems = sorted(places.into_iter().map(|place| &self.text[place]));
        stems.dedup();
        stems
    }
}

/// Names a term's lists. The bulk build, writes and the check all go through it.
#[derive(Default)]
pub(crate) struct Indexer {
    words: Words,
    whole_words: Words,
    name: Vec<u8>,
    stems: Stems,
}

impl Indexer {
    /// Calls `post` once with the name of each list that holds the term, and returns its tuple for
    /// the run of lengths. A blank node has no words and gives `None`.
    pub fn index(
        &mut self,
        id: Id,
        key: &str,
        mut post: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<Option<Tuple>> {
        let (tag, qualifier, text) = term::split(key);
        let (field, language) = match tag {
            term::BLANK => return Ok(None),
            term::IRI => (Field::Names, Some(Language::ENGLISH)),
            term::STRING => (Field::Literals, Some(Language::ENGLISH)),
            term::LANGUAGE => (Field::Literals, Language::of_tag(qualifier)),
            _ => (Field::Literals, None),
        };
        let mut lengths = [id, 0, 0, 0];
        // `McDonald` is found as one word and as two.
        let two_ways = field == Field::Names && self.words.read_name(text, true);
        if field == Field::Literals {
            self.words.read(text);
        } else if two_ways {
            self.whole_words.read_name(text, false);
            lengths[2] = self.whole_words.len() as u32;
        }
        lengths[1] = self.words.len() as u32;

        let mut post = |list: List, word: &str, end: &[u8]| {
            field.start_name(list, word, &mut self.name);
            self.name.extend_from_slice(end);
            post(&self.name)
        };
        let other_length = Some(lengths[2]).filter(|length| *length != lengths[1]);
        for length in [lengths[1]].into_iter().chain(other_length) {
            if (1..=LONGEST_NAME).contains(&(length as usize)) {
                post(List::Length, "", &[length as u8])?;
            }
        }
        let mut words =
            sorted(self.words.iter().chain(self.whole_words.iter().filter(|_| two_ways)));
        for same in words.chunk_by(|a, b| a == b) {
            post(List::Word, same[0].text, &[0])?;
            let repeats = if field == Field::Literals { same.len() - 1 } else { 0 };
            for bit in
                (0..usize::BITS - repeats.leading_zeros()).filter(|bit| repeats >> bit & 1 == 1)
            {
                post(List::Repeats, same[0].text, &[0, bit as u8])?;
            }
        }
        let Some(language) = language else { return Ok(Some(lengths)) };
        if field == Field::Literals {
            post(List::Language(language), "", &[0])?;
        }
        words.dedup();
        let stems = self.stems.of(language, words.iter().map(|word| word.text));
        stems.into_iter().try_for_each(|stem| post(List::Stem(language), stem.text, &[0]))?;
        Ok(Some(lengths))
    }
}
