//! The prominent things, by the words of their names.
//!
//! Completion wants the few best-known things among all that match a prefix, and the matches grow
//! with the store. So the resources of a high degree are listed once more, in *bands* of degree,
//! under each word of their labels and local names. Going down the bands finds the best after reading
//! only a few times as many. A write changes these lists only when it moves such a thing to another
//! band or changes its labels.

use asterism_storage::{Family, Id, Result, Run, TermReader, View, term};
use roaring::RoaringBitmap;

use crate::text::Words;
use crate::{Labels, Pulse};

/// The least degree of a prominent thing.
pub(crate) const LEAST_DEGREE: u64 = 64;

/// The prominent things whose degrees are within one power of four.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Band(u8);

impl Band {
    pub(crate) fn of(degree: u64) -> Option<Self> {
        (degree / LEAST_DEGREE).checked_ilog(4).map(|band| Self(band as u8))
    }

    /// The bands that a store can have, highest first.
    pub fn all(view: &View) -> impl Iterator<Item = Self> + use<> {
        (0..Self::of(2 * view.len(Run::Spo)).map_or(0, |top| top.0 + 1)).rev().map(Self)
    }

    fn name(self, word: &str, end: &[u8]) -> Vec<u8> {
        [&[b'k', self.0], word.as_bytes(), end].concat()
    }

    /// Its things that have this word in a name, or with `is_prefix` a word that starts so.
    pub fn named(
        self,
        view: &View,
        word: &str,
        is_prefix: bool,
        pulse: Pulse<'_>,
    ) -> Result<RoaringBitmap> {
        let name = self.name(word, if is_prefix { &[] } else { &[0] });
        Ok(view
            .union_of_postings(Family::Text, &name, |_| pulse().map(|()| true))?
            .unwrap_or_default())
    }
}

/// Names a thing's lists. The bulk build, writes and the check all go through it.
pub(crate) struct Lister {
    pub labels: Labels,
    terms: TermReader,
    words: Words,
}

impl Lister {
    pub fn new(view: &View) -> Result<Self> {
        Ok(Self { labels: Labels::new(view)?, terms: view.terms(), words: Words::default() })
    }

    /// The lists that hold a resource of this degree, in order.
    pub fn lists(&mut self, resource: Id, degree: u64) -> Result<Vec<Vec<u8>>> {
        let (Some(band), mut lists) = (Band::of(degree), Vec::new()) else { return Ok(Vec::new()) };
        let mut add = |words: &Words| lists.extend(words.iter().map(|word| band.name(word, &[0])));
        if let (term::IRI, _, iri) = term::split(self.terms.key(resource)?) {
            for split_case in [true, false] {
                self.words.read_name(iri, split_case);
                add(&self.words);
            }
        }
        for (.., label) in self.labels.all(resource)? {
            self.words.read(term::split(self.terms.key(label)?).2);
            add(&self.words);
        }
        lists.sort_unstable();
        lists.dedup();
        Ok(lists)
    }
}
