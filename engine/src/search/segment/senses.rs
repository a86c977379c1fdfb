//! What each run of words may mean. A penalty says how unlikely a meaning is.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use asterism_index::stars::Star;
use asterism_index::text::{Field, LONGEST_NAME, Searcher, Words, readable_name};
use asterism_index::{Direction, Edges, Fans, Labels, rdf_type};
use asterism_storage::{Id, TermReader, term};
use roaring::RoaringBitmap;

use super::lexicon::{Fits, Lexicon};
use super::tokens::{FIELDS, Forms, Token, forms};
use super::{Element, SegmentKind, english};
use crate::Result;

/// Every segment pays this, which is what prefers long names.
const SEGMENT: f64 = 0.5;
const CLASS: f64 = 0.1;
const ENTITY: f64 = 0.3;
const VALUE: f64 = 0.4;
const BY_LOCAL_NAME: f64 = 0.05;
const BY_OTHER_NAME: f64 = 0.15;
/// For a predicate that follows `which`.
const NOT_A_CLASS: f64 = 0.35;
const OTHER_FORM: f64 = 0.25;
const PLURAL_CLASS: f64 = 0.05;
const LIKE_MEANING: f64 = 0.3;
const SLIP: f64 = 0.6;
const OTHER_CASE: f64 = 0.1;
const OTHER_ORDER: f64 = 0.3;
const IN_PART: f64 = 0.35;
const WORD_LEFT_OUT: f64 = 0.15;
const STOP_WORD_LEFT_OUT: f64 = 0.05;
const IN_A_LONG_TEXT: f64 = 1.45;
/// Where the text gives names their capitals, for a loose match of words that have none.
const NO_CAPITAL: f64 = 1.4;
/// The most words that a part of a name may leave out.
const MOST_LEFT_OUT: usize = 5;
/// Up to this many terms are read, to compare order and case. More are taken as they are listed.
const MOST_READ: u64 = 256;

/// The meanings of one run of words, by penalty in hundredths and by kind.
#[derive(Default)]
struct Meanings(BTreeMap<(u32, SegmentKind), Meant>);

/// Terms, and the label triples that they were found by, as predicate and literal.
type Meant = (RoaringBitmap, Vec<(Id, Id)>);

impl Meanings {
    fn at(&mut self, kind: SegmentKind, penalty: f64) -> &mut Meant {
        self.0.entry((((SEGMENT + penalty) * 100.0).round() as u32, kind)).or_default()
    }

    fn add(&mut self, kind: SegmentKind, penalty: f64, ids: RoaringBitmap) {
        if !ids.is_empty() {
            self.at(kind, penalty).0 |= ids;
        }
    }

    fn has_schema(&self) -> bool {
        self.0.keys().any(|(_, kind)| matches!(kind, SegmentKind::Class | SegmentKind::Predicate))
    }
}

struct Span {
    words: Range<usize>,
    forms: Vec<Forms>,
    meanings: Meanings,
    is_whole_name: bool,
}

/// How a term fits the words.
#[derive(Clone, Copy)]
struct Fit {
    field: Field,
    /// For the forms of its words.
    form: f64,
    /// For their number, order and case.
    shape: f64,
}

pub(super) struct Senses<'a> {
    text: &'a str,
    tokens: &'a [Token],
    searcher: Searcher<'a>,
    lexicon: &'a Lexicon,
    classes: Arc<RoaringBitmap>,
    has_capitals: bool,
    labels: Labels,
    fans: Fans,
    edges: Edges,
    terms: TermReader,
}

impl<'a> Senses<'a> {
    pub fn new(
        text: &'a str,
        tokens: &'a [Token],
        searcher: Searcher<'a>,
        lexicon: &'a Lexicon,
    ) -> Result<Self> {
        let view = searcher.view;
        let typed = Star { predicate: rdf_type(view)?, direction: Direction::In, edges: 1 };
        Ok(Self {
            text,
            tokens,
            searcher,
            lexicon,
            classes: typed.list(view)?,
            has_capitals: tokens.iter().any(|token| token.is_proper),
            labels: Labels::new(view)?,
            fans: Fans::new(view),
            edges: Edges::new(view),
            terms: view.terms(),
        })
    }

    /// Every meaning of every run of words.
    pub fn all(mut self) -> Result<Vec<Arc<Element>>> {
        let (mut own, mut fits) = (Vec::new(), Vec::new());
        for token in self.tokens {
            let (forms, spellings) = forms(token, self.searcher)?;
            let is_content = !token.is_stop || english::asks(&token.word);
            fits.push(is_content.then(|| self.lexicon.fits(&token.word, &spellings)));
            own.push(forms);
        }
        let mut spans = Vec::new();
        for start in 0..own.len() {
            let mut forms = own[start].clone();
            for end in start + 1..=own.len() {
                if end > start + 1 {
                    forms =
                        forms.iter().zip(&own[end - 1]).map(|(all, next)| all.and(next)).collect();
                }
                let mut span = Span {
                    words: start..end,
                    forms: forms.clone(),
                    meanings: Meanings::default(),
                    is_whole_name: false,
                };
                self.read_whole(&mut span, &fits[start..end])?;
                spans.push(span);
            }
        }
        let wholes: Vec<Range<usize>> =
            spans.iter().filter(|span| span.is_whole_name).map(|span| span.words.clone()).collect();
        let mut elements = Vec::new();
        for mut span in spans {
            let words = &span.words;
            let is_inside = wholes.iter().any(|whole| {
                whole != words && whole.start <= words.start && words.end <= whole.end
            });
            let has_bare_ends =
                self.tokens[words.start].is_stop || self.tokens[words.end - 1].is_stop;
            if !is_inside && !has_bare_ends && !span.meanings.has_schema() {
                self.read_part(&mut span)?;
            }
            elements.extend(self.elements(span));
        }
        Ok(elements)
    }

    fn written(&self, words: &Range<usize>) -> &'a str {
        &self.text[self.tokens[words.start].place.start..self.tokens[words.end - 1].place.end]
    }

    /// A term keeps only its likeliest meaning of each kind.
    fn elements(&self, span: Span) -> Vec<Arc<Element>> {
        let mut taken: BTreeMap<SegmentKind, RoaringBitmap> = BTreeMap::new();
        let elements =
            span.meanings.0.into_iter().filter_map(|((penalty, kind), (ids, labels))| {
                let taken = taken.entry(kind).or_default();
                let ids = ids - &*taken;
                *taken |= &ids;
                let (words, text) = (span.words.clone(), self.written(&span.words).to_owned());
                (!ids.is_empty()).then(|| {
                    Arc::new(Element {
                        kind,
                        words,
                        text,
                        penalty: f64::from(penalty) / 100.0,
                        ids: Arc::new(ids),
                        labels,
                    })
                })
            });
        elements.collect()
    }

    /// The predicates, and the terms that are just these words.
    fn read_whole(&mut self, span: &mut Span, fits: &[Option<Fits>]) -> Result<()> {
        let tokens = &self.tokens[span.words.clone()];
        if fits[0].is_some() && fits[fits.len() - 1].is_some() {
            let is_asked = self.tokens[..span.words.start]
                .last()
                .is_some_and(|before| english::asks_for_class(&before.word));
            let extra = if is_asked { NOT_A_CLASS } else { 0.0 };
            for (penalty, predicate) in
                self.lexicon.predicates_of(&fits.iter().flatten().collect::<Vec<_>>())
            {
                span.meanings.at(SegmentKind::Predicate, penalty + extra).0.insert(predicate);
            }
        }
        // Stop words alone are a name only if they are written as one.
        if tokens.iter().all(|token| token.is_stop)
            && (tokens[0].is_lower || !tokens.iter().any(|token| token.is_proper))
        {
            return Ok(());
        }
        span.is_whole_name = self.read_length(span, Some(tokens.len()), u64::MAX)?;
        let [token] = tokens else { return Ok(()) };
        for other in english::alike(&token.word).iter().filter(|_| !token.is_stop) {
            for field in FIELDS {
                let (searcher, mut found) =
                    (Searcher { field, ..self.searcher }, Meanings::default());
                let ids = &*searcher.with_word(other)? & &*searcher.with_length(1)?;
                self.resolve(&ids, Fit { field, form: 0.0, shape: LIKE_MEANING }, 0.0, &mut found)?;
                span.meanings.0.extend(
                    found.0.into_iter().filter(|((_, kind), _)| *kind == SegmentKind::Class),
                );
            }
        }
        Ok(())
    }

    /// The shortest names and texts that hold these words among others.
    fn read_part(&mut self, span: &mut Span) -> Result<()> {
        // Beside a thing that is called just this, a crowd of longer names says nothing.
        let (count, most) =
            (span.words.len(), if span.is_whole_name { MOST_READ } else { u64::MAX });
        let mut lengths_found = usize::from(span.is_whole_name);
        for length in count + 1..=count + MOST_LEFT_OUT {
            if lengths_found < 3 {
                lengths_found += usize::from(self.read_length(
                    span,
                    Some(length),
                    if lengths_found > 0 { MOST_READ } else { most },
                )?);
            }
        }
        if lengths_found == 0 {
            self.read_length(span, None, u64::MAX)?;
        }
        Ok(())
    }

    /// Adds the terms of one length, or of any, unless there are more than `most`. Says whether
    /// there were any with no slip in them.
    fn read_length(&mut self, span: &mut Span, length: Option<usize>, most: u64) -> Result<bool> {
        let tokens = &self.tokens[span.words.clone()];
        let (is_plain, mut found) =
            (self.has_capitals && tokens.iter().all(|token| token.is_lower), false);
        for (field, forms) in
            FIELDS.into_iter().zip(&span.forms).filter(|(_, forms)| !forms.respelt.is_empty())
        {
            let ids = match length {
                Some(length) if length > LONGEST_NAME => continue,
                Some(length) => {
                    &*forms.respelt & &*Searcher { field, ..self.searcher }.with_length(length)?
                }
                None => (*forms.respelt).clone(),
            };
            let (exact, stemmed) = (&ids & &*forms.exact, &ids & &*forms.stemmed);
            found |= !stemmed.is_empty();
            for (form, ids) in
                [(SLIP, ids - &stemmed), (OTHER_FORM, stemmed - &exact), (0.0, exact)]
            {
                let is_loose = form > 0.0 || length != Some(tokens.len());
                let doubt = if is_plain && is_loose { NO_CAPITAL } else { 0.0 };
                match length {
                    None if field == Field::Literals && ids.len() > MOST_READ => {
                        span.meanings.add(SegmentKind::Value, VALUE + form + IN_A_LONG_TEXT, ids)
                    }
                    None => self.resolve(
                        &ids,
                        Fit { field, form, shape: IN_A_LONG_TEXT },
                        doubt,
                        &mut span.meanings,
                    )?,
                    Some(length) if ids.len() <= MOST_READ => {
                        for id in ids {
                            let shape = self.shape(id, field, &span.words, length)?;
                            self.resolve(
                                &RoaringBitmap::from([id]),
                                Fit { field, form, shape },
                                doubt,
                                &mut span.meanings,
                            )?;
                        }
                    }
                    Some(length) if ids.len() <= most => {
                        let left_out = (length - tokens.len()) as f64;
                        let shape =
                            if left_out > 0.0 { IN_PART + WORD_LEFT_OUT * left_out } else { 0.0 };
                        self.resolve(&ids, Fit { field, form, shape }, doubt, &mut span.meanings)?;
                    }
                    Some(_) => {}
                }
            }
        }
        Ok(found)
    }

    /// The penalty for what a term's text has beside the words, and for their order and case.
    fn shape(&mut self, id: Id, field: Field, span: &Range<usize>, length: usize) -> Result<f64> {
        let (tokens, written) = (&self.tokens[span.clone()], self.written(span));
        let (text, mut words) = (term::split(self.terms.key(id)?).2, Words::default());
        match field {
            Field::Literals => words.read(text),
            Field::Names if words.read_name(text, true) && words.len() != length => {
                _ = words.read_name(text, false)
            }
            Field::Names => {}
        }
        let own: Vec<&str> = words.iter().collect();
        let mut places: Vec<usize> = Vec::new();
        for token in tokens {
            let free = (0..own.len()).filter(|place| !places.contains(place));
            places.extend(free.min_by_key(|&place| {
                (own[place] != token.word).then(|| strsim::osa_distance(own[place], &token.word))
            }));
        }
        let left_out = (0..own.len()).filter(|place| !places.contains(place));
        let stops =
            left_out.clone().filter(|&place| english::is_stop_word(own[place])).count() as f64;
        let content = left_out.count() as f64 - stops;
        let initial =
            |text: &str| text.chars().find(|c| c.is_alphanumeric()).is_some_and(char::is_uppercase);
        let is_capital =
            if field == Field::Literals { initial(text) } else { initial(&readable_name(text)) };
        // Text with no capitals at all says nothing by lacking one.
        let other_case = is_capital != initial(written) && (self.has_capitals || !is_capital);
        let penalties = [
            (content > 0.0, IN_PART + WORD_LEFT_OUT * content),
            (true, STOP_WORD_LEFT_OUT * stops),
            (!places.is_sorted(), OTHER_ORDER),
            (other_case, OTHER_CASE),
        ];
        Ok(penalties.iter().filter(|(applies, _)| *applies).map(|(_, penalty)| penalty).sum())
    }

    /// From matching terms to what they name. `doubt` falls on all but classes.
    fn resolve(
        &mut self,
        ids: &RoaringBitmap,
        fit: Fit,
        doubt: f64,
        meanings: &mut Meanings,
    ) -> Result<()> {
        let (classes, predicates) = (&*self.classes, self.lexicon.predicates());
        let mut add = |named: RoaringBitmap, extra: f64, label: Option<(Id, Id)>| {
            let class_form = if fit.form == OTHER_FORM { PLURAL_CLASS } else { fit.form };
            meanings.add(
                SegmentKind::Class,
                CLASS + class_form + fit.shape + extra,
                &named & classes,
            );
            let entities = &(&named - classes) - predicates;
            if !entities.is_empty() {
                let (ids, labels) =
                    meanings.at(SegmentKind::Entity, ENTITY + fit.form + fit.shape + extra + doubt);
                *ids |= entities;
                labels.extend(label);
            }
        };
        let mut values = RoaringBitmap::new();
        if fit.field == Field::Names {
            add(ids.clone(), BY_LOCAL_NAME, None);
        }
        for literal in ids.iter().filter(|_| fit.field == Field::Literals) {
            (self.searcher.pulse)()?;
            for fan in self.fans.of(literal)? {
                if let Some(rank) = self.labels.rank(fan.predicate)? {
                    let subjects = self.edges.read(literal, fan.predicate, Direction::In)?;
                    add(
                        subjects.into_iter().collect(),
                        if rank > 1 { BY_OTHER_NAME } else { 0.0 },
                        Some((fan.predicate, literal)),
                    );
                } else {
                    values.insert(literal);
                }
            }
        }
        // A part of a name still names something; a part of a value hardly does.
        let shape = if fit.shape > IN_PART { IN_A_LONG_TEXT } else { fit.shape };
        meanings.add(SegmentKind::Value, VALUE + fit.form + shape + doubt, values);
        Ok(())
    }
}
