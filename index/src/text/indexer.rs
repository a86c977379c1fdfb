//! Which posting lists a term belongs in.

use asterism_storage::{Id, Result, Tuple, term};
use foldhash::HashMap;

use super::stem::{Language, can_stem};
use super::{Field, LONGEST_NAME, List, Words};

const MOST_REMEMBERED: usize = 1 << 16;

/// Names a term's lists. The bulk build, writes and the check all go through it.
#[derive(Default)]
pub(crate) struct Indexer {
    words: Words,
    whole_words: Words,
    name: Vec<u8>,
    /// Recent stems in one language; terms mostly arrive grouped by language.
    stems: HashMap<Box<str>, Option<Box<str>>>,
    stems_of: Option<Language>,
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
        let mut words: Vec<&str> =
            self.words.iter().chain(self.whole_words.iter().filter(|_| two_ways)).collect();
        words.sort_unstable();
        for same in words.chunk_by(|a, b| a == b) {
            post(List::Word, same[0], &[0])?;
            let repeats = if field == Field::Literals { same.len() - 1 } else { 0 };
            for bit in
                (0..usize::BITS - repeats.leading_zeros()).filter(|bit| repeats >> bit & 1 == 1)
            {
                post(List::Repeats, same[0], &[0, bit as u8])?;
            }
        }
        let Some(language) = language else { return Ok(Some(lengths)) };
        if field == Field::Literals {
            post(List::Language(language), "", &[0])?;
        }
        if self.stems_of.replace(language) != Some(language) || self.stems.len() > MOST_REMEMBERED {
            self.stems = HashMap::default();
        }
        words.dedup();
        words.retain(|word| can_stem(word));
        for word in &words {
            if !self.stems.contains_key(*word) {
                let stem = language.stem(word);
                self.stems.insert((*word).into(), (stem != *word).then(|| stem.into()));
            }
        }
        let mut stems: Vec<&str> =
            words.iter().filter_map(|word| self.stems.get(*word)?.as_deref()).collect();
        stems.sort_unstable();
        stems.dedup();
        stems.into_iter().try_for_each(|stem| post(List::Stem(language), stem, &[0]))?;
        Ok(Some(lengths))
    }
}
