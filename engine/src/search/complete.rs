//! Completion: the best-known things with a name that starts as a user has begun to type it.
//!
//! Few matches are best found from the text index, and many by going down the vertices in order of
//! degree until enough have matched. Both give the same list, so they take turns with a growing
//! allowance, and the work follows whichever is the cheaper.

use std::cmp::Reverse;

use asterism_index::stars::{self, Star};
use asterism_index::text::{Field, LONGEST_NAME, Searcher, Words};
use asterism_index::{Direction, Edges, Fans, Labels, PredicateStats};
use asterism_storage::{Id, TermReader, View, term};
use oxrdf::Term;
use oxrdf::vocab::rdf;
use roaring::{MultiOps, RoaringBitmap};

use super::memo::Memo;
use super::segment::SegmentKind;
use crate::limits::Budget;
use crate::{Limits, Result};

/// Options for [`Snapshot::complete`](crate::Snapshot::complete).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CompleteOptions {
    /// How many names to return; 10 by default.
    pub k: usize,
    /// Only entities, classes or predicates.
    pub kind: Option<SegmentKind>,
    /// The time and memory allowed.
    pub limits: Limits,
}

impl Default for CompleteOptions {
    fn default() -> Self {
        Self { k: 10, kind: None, limits: Limits::default() }
    }
}

/// Something that the user may mean.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Completion {
    /// The entity, class or predicate.
    pub term: Term,
    /// Which of those it is.
    pub kind: SegmentKind,
    /// The label or local name that matches.
    pub label: String,
    /// The triples that it is in.
    pub triples: u64,
}

/// Names that are just the text come first, then the things with the most triples.
type Rank = (bool, Reverse<u64>, Id);

struct Completer<'a> {
    searcher: Searcher<'a>,
    words: Vec<&'a str>,
    labels: Labels,
    fans: Fans,
    edges: Edges,
    terms: TermReader,
}

impl Completer<'_> {
    /// A name of `id` that has the words, the last as a prefix; and whether it has no more than them.
    fn name_of(&mut self, id: Id) -> Result<Option<(bool, Option<Id>)>> {
        let names = self
            .labels
            .all(id)?
            .into_iter()
            .map(|(.., label)| (Some(label), true))
            .chain([(None, true), (None, false)]);
        let (mut own, mut best) = (Words::default(), None);
        for (label, split_case) in names {
            match term::split(self.terms.key(label.unwrap_or(id))?) {
                (term::BLANK, ..) => continue,
                (term::IRI, _, iri) => _ = own.read_name(iri, split_case),
                (.., text) => own.read(text),
            }
            let has = |(index, word): (usize, &&str)| {
                own.iter().any(|own| {
                    own == *word || (index + 1 == self.words.len() && own.starts_with(word))
                })
            };
            if own.iter().eq(self.words.iter().copied()) {
                return Ok(Some((true, label)));
            }
            best = best.or(self.words.iter().enumerate().all(has).then_some((false, label)));
        }
        Ok(best)
    }

    /// The things that may have such a name, or just that name; `None` if listing them would take
    /// more than `allowance`.
    fn candidates(&mut self, is_whole: bool, allowance: u64) -> Result<Option<RoaringBitmap>> {
        let (mut things, count) = (RoaringBitmap::new(), self.words.len());
        for field in [Field::Names, Field::Literals] {
            let searcher = Searcher { field, ..self.searcher };
            let mut lists = self.words[..count - usize::from(!is_whole)]
                .iter()
                .map(|word| searcher.with_word(word))
                .collect::<Result<Vec<_>, _>>()?;
            if is_whole {
                lists.push(searcher.with_length(count.min(LONGEST_NAME))?);
            } else if lists.iter().all(|list| list.len() > allowance) {
                let Some(list) = searcher.with_prefix(self.words[count - 1], 16 * allowance)?
                else {
                    return Ok(None);
                };
                lists.push(list.into());
            }
            let ids = lists.iter().map(|list| &**list).intersection();
            if ids.len() > allowance {
                return Ok(None);
            } else if field == Field::Names {
                things |= ids;
                continue;
            }
            for literal in ids {
                (searcher.pulse)()?;
                for fan in self.fans.of(literal)? {
                    if self.labels.rank(fan.predicate)?.is_some() {
                        things.extend(self.edges.read(literal, fan.predicate, Direction::In)?);
                    }
                }
            }
        }
        Ok(Some(things))
    }

    /// Adds the `k` of these vertices with the highest degrees that match, looking at no more than
    /// `allowance`. Says whether that was enough.
    fn take_best(
        &mut self,
        among: impl Fn(&RoaringBitmap) -> RoaringBitmap,
        k: usize,
        mut allowance: u64,
        found: &mut Vec<Rank>,
    ) -> Result<bool> {
        let mut taken = 0;
        for tier in stars::tiers(self.searcher.view) {
            let vertices = among(&*tier.list(self.searcher.view)?);
            if !tier.is_one_degree() && vertices.len() > 4 * allowance.min(u64::MAX / 4) {
                return Ok(false);
            }
            for ranked in tier.by_degree(&vertices, &mut self.fans)? {
                (self.searcher.pulse)()?;
                let (Some(left), (degree, vertex)) = (allowance.checked_sub(1), ranked) else {
                    return Ok(false);
                };
                allowance = left;
                if let Some((is_whole, _)) = self.name_of(vertex)? {
                    found.push((!is_whole, Reverse(degree), vertex));
                    taken += 1;
                }
                if taken >= k {
                    return Ok(true);
                }
            }
        }
        Ok(true)
    }

    fn take_listed(
        &mut self,
        vertices: RoaringBitmap,
        k: usize,
        found: &mut Vec<Rank>,
    ) -> Result<()> {
        let mut ranked = vertices
            .iter()
            .map(|vertex| Ok((Reverse(self.fans.degree(vertex)?), vertex)))
            .collect::<Result<Vec<_>>>()?;
        ranked.sort_unstable();
        let goal = found.len().saturating_add(k);
        for (degree, vertex) in ranked {
            if found.len() < goal {
                found
                    .extend(self.name_of(vertex)?.map(|(is_whole, _)| (!is_whole, degree, vertex)));
            }
        }
        Ok(())
    }
}

pub(crate) fn complete(
    view: &View,
    memo: &Memo,
    text: &str,
    options: &CompleteOptions,
) -> Result<Vec<Completion>> {
    let (budget, words) = (Budget::start(&options.limits), Words::of(text));
    if words.is_empty() || words.len() > LONGEST_NAME {
        return Ok(Vec::new());
    }
    let searcher = Searcher { view, field: Field::Names, pulse: &budget.pulse() };
    let mut completer = Completer {
        searcher,
        words: words.iter().collect(),
        labels: Labels::new(view)?,
        fans: Fans::new(view),
        edges: Edges::new(view),
        terms: view.terms(),
    };
    let (lexicon, predicate) =
        (memo.lexicon(view, &budget)?, view.id_of(&term::key(rdf::TYPE))?.unwrap_or_default());
    let (predicates, classes) =
        (lexicon.predicates(), Star { predicate, direction: Direction::In, edges: 1 }.list(view)?);
    let among = |vertices: &RoaringBitmap| match options.kind {
        None => vertices - predicates,
        Some(SegmentKind::Class) => (vertices & &*classes) - predicates,
        Some(SegmentKind::Entity) => vertices - &*classes - predicates,
        Some(_) => RoaringBitmap::new(),
    };
    let mut found = Vec::new();
    completer
        .candidates(true, u64::MAX)?
        .map(|whole| completer.take_listed(among(&whole), options.k, &mut found))
        .transpose()?;
    for allowance in (0..28).map(|round| 256 << (2 * round)) {
        let mut more = Vec::new();
        match completer.candidates(false, 4 * allowance)? {
            Some(listed) => completer.take_listed(among(&listed), options.k, &mut more)?,
            None if completer.take_best(among, options.k, allowance, &mut more)? => {}
            None => continue,
        }
        found.extend(more);
        break;
    }
    for predicate in lexicon
        .starting(&completer.words)
        .iter()
        .filter(|_| matches!(options.kind, None | Some(SegmentKind::Predicate)))
    {
        let triples = PredicateStats::read(view, predicate)?.triples;
        found.extend(
            completer
                .name_of(predicate)?
                .map(|(is_whole, _)| (!is_whole, Reverse(triples), predicate)),
        );
    }
    found.sort_unstable();
    found.dedup();
    let completions = found.into_iter().take(options.k).map(|(_, Reverse(triples), id)| {
        let label = completer.name_of(id)?.and_then(|(_, label)| label);
        let kind = if predicates.contains(id) {
            SegmentKind::Predicate
        } else if classes.contains(id) {
            SegmentKind::Class
        } else {
            SegmentKind::Entity
        };
        Ok(Completion {
            term: completer.terms.term(id)?,
            kind,
            label: completer.labels.text(label.unwrap_or(id))?,
            triples,
        })
    });
    completions.collect()
}
