//! Completion: the best-known things with a name that starts as a user has begun to type it.
//!
//! The lists of prominent things answer any prefix that enough of those have. Otherwise few matches are best
//! found from the text index, and many by going down the vertices in order of degree until enough have
//! matched. Both give the same list, so they take turns with a growing allowance.

use std::cmp::Reverse;

use asterism_index::stars::{self, Star};
use asterism_index::text::{Field, LONGEST_NAME, Searcher, Words};
use asterism_index::{Band, Direction, Fans, Labels, PredicateStats, rdf_type};
use asterism_storage::{Id, TermReader, View, term};
use oxrdf::Term;
use roaring::{MultiOps, RoaringBitmap};

use super::memo::Memo;
use super::relations::Relations;
use super::segment::SegmentKind;
use crate::limits::Budget;
use crate::{Error, Limits, Result};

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

/// So many things are quicker to look at one by one than to sort out by lists.
const FEW: u64 = 64;

struct Completer<'a> {
    searcher: Searcher<'a>,
    words: Vec<&'a str>,
    /// Whether a name must be just the words, in their order.
    wants_whole: bool,
    labels: Labels,
    fans: Fans,
    labelling: &'a [Id],
    relations: Relations,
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
        Ok(best.filter(|_| !self.wants_whole))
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
            } else if lists.iter().all(|list| list.len() > FEW) {
                // Where other words have narrowed the list, a broad prefix is left to be checked by name.
                let narrowed =
                    lists.iter().map(|list| list.len()).min().filter(|len| *len <= allowance);
                match searcher.with_prefix(
                    self.words[count - 1],
                    narrowed.map_or(16 * allowance, |len| 4 * len),
                )? {
                    Some(list) => lists.push(list.into()),
                    None if narrowed.is_none() => return Ok(None),
                    None => {}
                }
            }
            let ids = lists.iter().map(|list| &**list).intersection();
            if field == Field::Names {
                things = ids;
                continue;
            }
            for &predicate in self.labelling.iter().take_while(|_| !ids.is_empty()) {
                let direction = Direction::In;
                let labels =
                    &ids & &*Star { predicate, direction, edges: 1 }.list(searcher.view)?;
                if labels.len() > allowance {
                    return Ok(None);
                }
                things |= self.relations.expand(&labels, predicate, direction, None)?;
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
            for ranked in tier.by_degree(&vertices, &mut self.fans, self.searcher.pulse)? {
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

    /// The `k` matching vertices with the highest degrees, of those that `among` leaves.
    fn best(
        &mut self,
        among: impl Fn(&RoaringBitmap) -> RoaringBitmap,
        k: usize,
    ) -> Result<Vec<Rank>> {
        let (view, mut found) = (self.searcher.view, Vec::new());
        for band in Band::all(view) {
            let mut things = None::<RoaringBitmap>;
            for (index, word) in self.words.iter().enumerate() {
                let is_prefix = index + 1 == self.words.len();
                if things
                    .as_ref()
                    .is_none_or(|things| things.len() > if is_prefix { FEW } else { 0 })
                {
                    let named = band.named(view, word, is_prefix, self.searcher.pulse)?;
                    things = [things, Some(named)].into_iter().flatten().reduce(|a, b| a & b);
                }
            }
            self.take_listed(among(&things.unwrap_or_default()), k - found.len(), &mut found)?;
            if found.len() >= k {
                return Ok(found);
            }
        }
        for allowance in (0..24).map(|round| 64 << (2 * round)) {
            found.clear();
            if let Some(listed) = self.candidates(false, 32 * allowance)? {
                self.take_listed(among(&listed), k, &mut found)?;
                break;
            } else if self.take_best(&among, k, allowance, &mut found)? {
                break;
            }
        }
        Ok(found)
    }

    fn take_listed(
        &mut self,
        vertices: RoaringBitmap,
        k: usize,
        found: &mut Vec<Rank>,
    ) -> Result<()> {
        if vertices.len() > FEW && k > 0 {
            return self.take_best(|tier| tier & &vertices, k, u64::MAX, found).map(drop);
        }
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
    } else if options.kind == Some(SegmentKind::Value) {
        return Err(Error::Invalid("only entities, classes and predicates are completed".into()));
    }
    let searcher = Searcher { view, field: Field::Names, pulse: &budget.pulse() };
    let lexicon = memo.lexicon(view, &budget)?;
    let mut completer = Completer {
        searcher,
        words: words.iter().collect(),
        wants_whole: true,
        labels: Labels::new(view)?,
        fans: Fans::new(view),
        labelling: lexicon.labelling(),
        relations: Relations::new(view, &budget, false),
        terms: view.terms(),
    };
    let predicate = rdf_type(view)?;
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
    completer.wants_whole = false;
    found.extend(completer.best(among, options.k)?);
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
