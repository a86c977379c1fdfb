//! BM25.

use asterism_storage::{Cursor, Error, Family, Id, Result, View};
use roaring::RoaringBitmap;

use super::matching::Leaf;
use super::{Field, List, Matches};
use crate::Totals;

const K1: f64 = 1.2;
const B: f64 = 0.75;

struct Scored<'a> {
    leaf: &'a Leaf,
    idf: f64,
    /// The bits of each literal's number of repeats.
    repeats: Vec<(u8, RoaringBitmap)>,
}

/// Scores the terms of one [`Matches`]; cheapest when their ids ascend.
///
/// The word itself counts as often as it occurs. Another form, a completion or a near spelling
/// counts once, and for less.
pub struct Scorer<'a> {
    words: Vec<Scored<'a>>,
    lengths: Cursor,
    average: f64,
    ideal: f64,
}

impl Matches {
    /// Prepares to score these matches.
    pub fn scorer(&self, view: &View) -> Result<Scorer<'_>> {
        let totals = Totals::read(view)?;
        let (terms, words) = match self.field {
            Field::Literals => (totals.literals as f64, totals.literal_words as f64),
            Field::Names => (totals.names as f64, totals.name_words as f64),
        };
        let average = (words / terms.max(1.0)).max(1.0);
        let mut scorer = Scorer {
            words: Vec::new(),
            lengths: view.cursor(self.field.lengths()),
            average,
            ideal: 0.0,
        };
        for leaf in &self.leaves {
            let mut repeats = Vec::new();
            view.for_each_postings(
                Family::Text,
                &self.field.name(List::Repeats, &leaf.word),
                |name, list| {
                    repeats.extend(name.last().map(|&bit| (bit % 64, list)));
                    Ok::<_, Error>(true)
                },
            )?;
            let frequency = leaf.frequency as f64;
            let idf = (1.0 + (terms - frequency + 0.5) / (frequency + 0.5)).ln();
            let times = self.leaves.iter().filter(|other| other.word == leaf.word).count();
            scorer.ideal += idf * scorer.saturate(times as f64, self.leaves.len() as f64);
            scorer.words.push(Scored { leaf, idf, repeats });
        }
        Ok(scorer)
    }
}

impl Scorer<'_> {
    fn saturate(&self, times: f64, length: f64) -> f64 {
        times * (K1 + 1.0) / (times + K1 * (1.0 - B + B * length / self.average))
    }

    /// The term's words. A local name has two counts; the one nearer the query's is taken.
    fn length(&mut self, id: Id) -> Result<u32> {
        let [_, split, whole, _] = self.lengths.first(&[id])?.unwrap_or_default();
        Ok(if whole as usize >= self.words.len().max(1) { whole } else { split })
    }

    fn sum(&self, id: Id, length: u32) -> f64 {
        let each = self.words.iter().filter_map(|word| {
            let (_, worth) = word.leaf.forms.iter().find(|(list, _)| list.contains(id))?;
            let bits = word.repeats.iter().filter(|(_, list)| list.contains(id));
            let times = 1 + bits.map(|(bit, _)| 1_u64 << bit).sum::<u64>();
            Some(worth * word.idf * self.saturate(times as f64, length.into()))
        });
        each.fold(0.0, |sum, score| sum + score)
    }

    /// The BM25 score of a matching term.
    pub fn score(&mut self, id: Id) -> Result<f64> {
        let length = self.length(id)?;
        Ok(self.sum(id, length))
    }

    /// The score as a share of that of a text that is just the query: 1 for such a text, and less
    /// for any other.
    pub fn relevance(&mut self, id: Id) -> Result<f64> {
        let length = self.length(id)?;
        let has_all = || self.words.iter().all(|word| word.leaf.forms[0].0.contains(id));
        if length as usize == self.words.len() && has_all() {
            return Ok(1.0);
        }
        Ok((self.sum(id, length) / self.ideal).min(0.95))
    }
}
