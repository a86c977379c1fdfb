//! The names of a store's predicates: their labels, their local names and imported text patterns.
//!
//! Predicates are few and their names are verbs, so they are matched more loosely than the text
//! index could: by root, and through words of like meaning.

use std::sync::Arc;

use asterism_index::text::{Words, local_name};
use asterism_index::{Labels, PredicateStats};
use asterism_storage::{Id, View, term};
use foldhash::HashMap;
use roaring::RoaringBitmap;

use super::english;
use crate::Result;
use crate::limits::Budget;
use crate::notes::Note;

const OTHER_FORM: f64 = 0.05;
const SAME_ROOT: f64 = 0.15;
const LIKE_MEANING: f64 = 0.35;
const SLIP: f64 = 0.5;
/// For each word of the name that the text leaves out.
const LEFT_OUT: f64 = 0.3;

struct Word {
    text: String,
    stem: String,
    root: String,
}

impl Word {
    fn new(text: &str) -> Self {
        Self { text: text.to_owned(), stem: english::stem(text), root: english::root(text) }
    }
}

#[derive(Default)]
pub(crate) struct Lexicon {
    /// Each name's predicate and content words.
    names: Vec<(Id, Vec<Arc<Word>>)>,
    /// The same with all its words, between spaces.
    spelt: Vec<(Id, String)>,
    words: HashMap<String, Arc<Word>>,
    by_root: HashMap<String, Vec<usize>>,
    predicates: RoaringBitmap,
    labelling: Vec<Id>,
}

/// The names that one word of a text fits: for each, the penalty and which of its words it is.
pub(super) type Fits = HashMap<usize, (f64, Places)>;

/// Some of a name's words, as bits.
type Places = u32;

impl Lexicon {
    pub fn read(view: &View, budget: &Budget) -> Result<Self> {
        let (mut this, mut labels, mut terms, mut words) =
            (Self::default(), Labels::new(view)?, view.terms(), Words::default());
        for (predicate, _) in
            PredicateStats::all(view)?.into_iter().filter(|(_, stats)| stats.triples > 0)
        {
            budget.check()?;
            this.predicates.insert(predicate);
            this.labelling.extend(labels.rank(predicate)?.map(|_| predicate));
            let name = local_name(term::split(terms.key(predicate)?).2).to_owned();
            // Of a dotted name such as `people.person.profession`, the last part is a name too.
            for name in
                [Some(&*name), name.rsplit_once('.').map(|(_, last)| last)].into_iter().flatten()
            {
                // Someone who knows the name types it as one word.
                if words.read_name(name, true) {
                    this.add(predicate, &Words::of(name));
                }
                this.add(predicate, &words);
            }
            for (_, _, label) in labels.all(predicate)? {
                this.add(predicate, &Words::of(term::split(terms.key(label)?).2));
            }
        }
        Note::for_each_pattern(view, |iri, pattern| {
            let predicate = view.id_of(&term::key(iri))?.filter(|id| this.predicates.contains(*id));
            predicate.inspect(|predicate| this.add(*predicate, &Words::of(pattern)));
            Ok(())
        })?;
        Ok(this)
    }

    /// Those of the searched graph.
    pub fn predicates(&self) -> &RoaringBitmap {
        &self.predicates
    }

    /// Those that give labels.
    pub fn labelling(&self) -> &[Id] {
        &self.labelling
    }

    /// The predicates with a name in which each of these words starts a word.
    pub fn starting(&self, words: &[&str]) -> RoaringBitmap {
        let starts = |own: &str, word: &str| own.split(' ').any(|own| own.starts_with(word));
        let names = self.spelt.iter().filter(|(_, own)| words.iter().all(|word| starts(own, word)));
        names.map(|(predicate, _)| *predicate).collect()
    }

    fn add(&mut self, predicate: Id, words: &Words) {
        let mut content: Vec<Arc<Word>> = Vec::new();
        for text in
            words.iter().filter(|word| !english::is_stop_word(word)).take(Places::BITS as usize)
        {
            let word = self
                .words
                .entry(text.to_owned())
                .or_insert_with(|| Arc::new(Word::new(text)))
                .clone();
            if !content.iter().any(|other| other.stem == word.stem) {
                self.by_root.entry(word.root.clone()).or_default().push(self.names.len());
                content.push(word);
            }
        }
        self.spelt.push((predicate, Vec::from_iter(words.iter()).join(" ")));
        self.names.push((predicate, content));
    }

    /// `spellings` are what the word may be a slip for. A compound, such as `birthplace`, fits the
    /// names that have both its halves, and more loosely those that have its second.
    pub(super) fn fits(&self, word: &str, spellings: &[String]) -> Fits {
        let mut fits = self.fits_whole(word, spellings);
        for cut in (3..word.len().saturating_sub(2))
            .filter(|&cut| word.is_char_boundary(cut) && self.words.contains_key(&word[..cut]))
        {
            let ends = self.fits_whole(&word[cut..], &[]);
            for (name, (penalty, places)) in self.fits_whole(&word[..cut], &[]) {
                if let Some((more, others)) =
                    ends.get(&name).filter(|(_, others)| *others != places)
                {
                    fits.entry(name)
                        .or_insert((OTHER_FORM + (penalty + more) / 2.0, places | others));
                }
            }
        }
        let mut heads = (4..word.len().saturating_sub(4))
            .filter_map(|cut| word.get(cut..))
            .map(|head| self.fits_whole(head, &[]));
        if fits.is_empty()
            && let Some(head) = heads.find(|fits| !fits.is_empty())
        {
            fits.extend(
                head.into_iter().map(|(name, (penalty, places))| (name, (penalty + SLIP, places))),
            );
        }
        fits
    }

    fn fits_whole(&self, word: &str, spellings: &[String]) -> Fits {
        let others = english::alike(word).iter().map(|other| (*other, LIKE_MEANING));
        let others = others.chain(spellings.iter().map(|other| (other.as_str(), SLIP)));
        let mut fits = Fits::default();
        for (form, base) in [(word, 0.0)].into_iter().chain(others) {
            let form = Word::new(form);
            for &name in self.by_root.get(&form.root).into_iter().flatten() {
                for (place, own) in
                    self.names[name].1.iter().enumerate().filter(|(_, own)| own.root == form.root)
                {
                    let penalty = base
                        + if own.text == form.text {
                            0.0
                        } else if own.stem == form.stem {
                            OTHER_FORM
                        } else {
                            SAME_ROOT
                        };
                    let best = fits.entry(name).or_insert((penalty, 1 << place));
                    *best = if penalty < best.0 { (penalty, 1 << place) } else { *best };
                }
            }
        }
        fits
    }

    /// The predicates with a name that all these words fit, each with a penalty.
    pub(super) fn predicates_of(&self, words: &[&Fits]) -> Vec<(f64, Id)> {
        let names = words.first().into_iter().flat_map(|fits| fits.keys());
        let each = names.filter_map(|name| {
            // Two words of the text are not one word of the name.
            let (penalty, places) = words.iter().try_fold((0.0, 0), |(sum, taken), fits| {
                fits.get(name)
                    .filter(|(_, places)| places & taken == 0)
                    .map(|(penalty, places)| (sum + penalty, taken | places))
            })?;
            let (predicate, own) = &self.names[*name];
            Some((
                penalty + LEFT_OUT * (own.len() - Places::count_ones(places) as usize) as f64,
                *predicate,
            ))
        });
        each.collect()
    }
}
