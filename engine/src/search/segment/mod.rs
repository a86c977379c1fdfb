//! Segmentation: reading free text as entities, classes, predicates and values.
//!
//! Every run of words gets its possible meanings, each with a penalty. A *reading* covers the text
//! with some of them and pays for the words that it leaves out. The few best readings go on to the
//! search, where their penalties are added to the cost of their answers, so the graph decides.

mod english;
mod lexicon;
mod senses;
mod tokens;

use std::ops::Range;
use std::sync::Arc;

use asterism_index::text::{Field, Searcher};
use asterism_storage::{Id, TermReader, View};
pub(crate) use lexicon::Lexicon;
use oxrdf::Term;
use roaring::RoaringBitmap;

use self::senses::Senses;
use self::tokens::{Token, tokens};
use crate::limits::Budget;
use crate::{Error, Result};

/// The most words in a text, and the most things that a reading may name.
const MOST_WORDS: usize = 40;
const MOST_RIVALS: usize = 64;
pub(crate) const MOST_ELEMENTS: usize = 8;
/// Readings compete when their penalties are this near.
const RIVALRY: f64 = 0.7;
/// How many groups of rival readings are tried while none has an answer.
const ATTEMPTS: usize = 4;
/// A sentence has words that are only filling. Of bare keywords, each was typed for a reason.
const WORD_IGNORED: f64 = 2.5;
const KEYWORD_IGNORED: f64 = 4.0;
const QUESTION_IGNORED: f64 = 1.4;

/// What some words were taken for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum SegmentKind {
    /// A predicate, by a label, its local name or an imported pattern.
    Predicate,
    /// An object of `rdf:type`.
    Class,
    /// Any other resource, by a label or its local name.
    Entity,
    /// A literal that is no label.
    Value,
}

impl SegmentKind {
    /// `predicate`, `class`, `entity` or `value`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Predicate => "predicate",
            Self::Class => "class",
            Self::Entity => "entity",
            Self::Value => "value",
        }
    }
}

/// Some words of a text, and what they stand for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Segment {
    /// The words, as written.
    pub text: String,
    /// What they were taken for.
    pub kind: SegmentKind,
    /// The term that they stand for; where several fit, one of them.
    pub term: Term,
}

/// One way to read a text.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Reading {
    /// What it names, in the order of the text.
    pub segments: Vec<Segment>,
    /// The words that it leaves out, stop words aside.
    pub ignored: Vec<String>,
    /// What it adds to the cost of its answers; 0 for the likeliest reading that has any.
    pub cost: f64,
}

/// One meaning of some words: any of a set of terms.
pub(crate) struct Element {
    pub kind: SegmentKind,
    pub words: Range<usize>,
    pub text: String,
    pub penalty: f64,
    pub ids: Arc<RoaringBitmap>,
    /// The predicates and literals that entities were found by.
    pub labels: Vec<(Id, Id)>,
}

impl Element {
    pub fn is_predicate(&self) -> bool {
        self.kind == SegmentKind::Predicate
    }
}

/// A [`Reading`] in ids.
#[derive(Clone, Default)]
pub(crate) struct Parse {
    pub elements: Vec<Arc<Element>>,
    pub penalty: f64,
    ignored: Vec<String>,
}

impl Parse {
    /// `choose` picks the term that an answer has for an element.
    pub fn reading(
        &self,
        cost: f64,
        terms: &mut TermReader,
        choose: impl Fn(&Arc<Element>) -> Option<Id>,
    ) -> Result<Reading> {
        let mut segments = Vec::new();
        for element in &self.elements {
            let Some(id) = choose(element).or(element.ids.min()) else { continue };
            segments.push(Segment {
                text: element.text.clone(),
                kind: element.kind,
                term: terms.term(id)?,
            });
        }
        Ok(Reading { segments, ignored: self.ignored.clone(), cost })
    }

    /// Two parts of one predicate's name, as in "when … released", name it once.
    fn push(&mut self, element: &Arc<Element>, tokens: &[Token]) {
        self.penalty += element.penalty;
        let root = |element: &Element| english::root(&tokens[element.words.start].word);
        let is_part = |other: &&mut Arc<Element>| {
            element.is_predicate()
                && other.is_predicate()
                && !other.ids.is_disjoint(&element.ids)
                && root(other) != root(element)
        };
        match self.elements.iter_mut().find(is_part) {
            Some(other) => {
                let (text, ids) = (
                    format!("{} … {}", other.text, element.text),
                    Arc::new(&*other.ids & &*element.ids),
                );
                *other = Arc::new(Element {
                    text,
                    ids,
                    words: element.words.clone(),
                    labels: Vec::new(),
                    ..**other
                });
            }
            None => self.elements.push(element.clone()),
        }
    }
}

/// A text that has been read.
#[derive(Default)]
pub(crate) struct Segmented {
    /// The likeliest first.
    parses: Vec<Parse>,
    rivals: usize,
    /// The words, stop words aside, that nothing in the store has.
    pub unknown: Vec<String>,
    /// Why there is no reading.
    pub problem: Option<String>,
}

impl Segmented {
    /// At most `rivals` readings compete at a time.
    pub fn new(
        text: &str,
        rivals: usize,
        view: &View,
        lexicon: &Lexicon,
        budget: &Budget,
    ) -> Result<Self> {
        if !(1..=MOST_RIVALS).contains(&rivals) {
            return Err(Error::Invalid(format!("readings must be from 1 to {MOST_RIVALS}")));
        }
        let (tokens, mut this) = (tokens(text), Self { rivals, ..Self::default() });
        if tokens.is_empty() || tokens.len() > MOST_WORDS {
            let long =
                format!("the text has {} words, and the limit is {MOST_WORDS}", tokens.len());
            return Ok(Self {
                problem: Some(if tokens.is_empty() {
                    "the text has no words".into()
                } else {
                    long
                }),
                ..this
            });
        }
        let searcher = Searcher { view, field: Field::Literals, pulse: &budget.pulse() };
        let elements = Senses::new(text, &tokens, searcher, lexicon)?.all()?;
        let is_unknown = |index: &usize| {
            !tokens[*index].is_stop && !elements.iter().any(|element| element.words.contains(index))
        };
        this.unknown = (0..tokens.len())
            .filter(is_unknown)
            .map(|index| text[tokens[index].place.clone()].to_owned())
            .collect();
        this.parses = best_parses(text, &tokens, &elements, rivals * (ATTEMPTS + 1), budget)?;
        this.problem = match this.parses.first().map(|parse| parse.elements.len()) {
            None if this.unknown.is_empty() => {
                Some("the text has only stop words, which name nothing".into())
            }
            None => Some("none of the words names anything in the store".into()),
            Some(count) if count > MOST_ELEMENTS => {
                Some(format!("the text names {count} things, and the limit is {MOST_ELEMENTS}"))
            }
            Some(_) => None,
        };
        this.parses.retain(|parse| this.problem.is_none() && parse.elements.len() <= MOST_ELEMENTS);
        Ok(this)
    }

    /// The likeliest reading, whether or not it has answers.
    pub fn likeliest(&self, view: &View) -> Result<Reading> {
        self.parses.first().map_or_else(
            || Ok(Reading::default()),
            |parse| parse.reading(0.0, &mut view.terms(), |_| None),
        )
    }

    /// The answers of the first group of rival readings that has any. A group's penalties start at 0.
    pub fn answer<T>(&self, mut search: impl FnMut(&[Parse]) -> Result<Vec<T>>) -> Result<Vec<T>> {
        let mut rest = self.parses.clone();
        for _ in 0..ATTEMPTS {
            let Some((least, ignored)) =
                rest.first().map(|best| (best.penalty, best.ignored.len()))
            else {
                break;
            };
            // Leaving a word out makes any answer cheaper, so such a reading is no fair rival.
            let rivals = rest.extract_if(.., |parse| {
                parse.penalty <= least + RIVALRY && parse.ignored.len() <= ignored
            });
            let rivals: Vec<Parse> = rivals
                .take(self.rivals)
                .map(|parse| Parse {
                    penalty: ((parse.penalty - least) * 100.0).round() / 100.0,
                    ..parse
                })
                .collect();
            let answers = search(&rivals)?;
            if !answers.is_empty() {
                return Ok(answers);
            }
        }
        Ok(Vec::new())
    }
}

/// The `most` readings with the least penalties, by dynamic programming over the words.
fn best_parses(
    text: &str,
    tokens: &[Token],
    elements: &[Arc<Element>],
    most: usize,
    budget: &Budget,
) -> Result<Vec<Parse>> {
    let mut up_to = vec![vec![Parse::default()]];
    let is_sentence = tokens.iter().any(|token| token.is_stop && token.is_lower);
    for (index, token) in tokens.iter().enumerate() {
        budget.check()?;
        let mut parses = up_to[index].clone();
        for parse in &mut parses {
            let is_content = !token.is_stop || token.is_proper;
            parse.penalty += if is_content {
                if is_sentence { WORD_IGNORED } else { KEYWORD_IGNORED }
            } else if english::asks(&token.word) {
                QUESTION_IGNORED
            } else {
                0.0
            };
            parse.ignored.extend((!token.is_stop).then(|| text[token.place.clone()].to_owned()));
        }
        for element in elements.iter().filter(|element| element.words.end == index + 1) {
            for mut parse in up_to[element.words.start].iter().cloned() {
                parse.push(element, tokens);
                parses.push(parse);
            }
        }
        parses.sort_by(|a, b| a.penalty.total_cmp(&b.penalty));
        let is_same = |a: &Parse, b: &Parse| {
            a.elements
                .iter()
                .map(|e| (e.kind, &e.ids))
                .eq(b.elements.iter().map(|e| (e.kind, &e.ids)))
        };
        let mut distinct: Vec<Parse> = Vec::new();
        for parse in parses {
            if distinct.len() <= most && !distinct.iter().any(|other| is_same(other, &parse)) {
                distinct.push(parse);
            }
        }
        up_to.push(distinct);
    }
    Ok(up_to.pop().into_iter().flatten().filter(|parse| !parse.elements.is_empty()).collect())
}
