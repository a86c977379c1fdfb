//! From a name as a user writes it to a class, a predicate or an individual of the store.

use asterism_index::stars::Star;
use asterism_index::text::{Field, LONGEST_NAME, Searcher, TextQuery, Words, local_name};
use asterism_index::{Direction, PredicateStats};
use asterism_storage::{Id, Run, View, term};
use oxrdf::NamedNodeRef;
use oxrdf::vocab::{rdf, rdfs};
use roaring::{MultiOps, RoaringBitmap};

use crate::limits::Budget;
use crate::{Prefixes, Result, prefixes};

const MOST_SUGGESTED: usize = 5;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Class,
    Predicate,
    Individual,
}

pub(crate) struct Names<'a> {
    pub view: &'a View,
    pub budget: &'a Budget,
}

impl Names<'_> {
    pub fn id(&self, iri: NamedNodeRef<'_>) -> Result<Option<Id>> {
        Ok(self.view.id_of(&term::key(iri))?)
    }

    /// The IRI that `<iri>`, `prefix:name` or a bare IRI stands for; `None` for a bare name.
    pub fn iri(&self, name: &str) -> Result<Option<String>> {
        if let Some(iri) = name.strip_prefix('<').and_then(|name| name.strip_suffix('>')) {
            return Ok(Some(iri.to_owned()));
        }
        let Some((prefix, local)) = name.split_once(':') else { return Ok(None) };
        let namespace = prefixes::resolve(self.view, prefix)?;
        Ok(Some(
            namespace
                .map_or_else(|| name.to_owned(), |namespace| namespace + &local.replace('\\', "")),
        ))
    }

    fn has(&self, run: Run, prefix: &[Option<Id>]) -> Result<bool> {
        let Some(prefix) = prefix.iter().copied().collect::<Option<Vec<Id>>>() else {
            return Ok(false);
        };
        Ok(self.view.cursor(run).first(&prefix)?.is_some())
    }

    fn is_used_as(&self, id: Id, role: Role) -> Result<bool> {
        match role {
            Role::Class => self.has(Run::Pos, &[self.id(rdf::TYPE)?, Some(id)]),
            Role::Predicate => self.has(Run::Pso, &[Some(id)]),
            Role::Individual => self.has(Run::Fans, &[Some(id)]),
        }
    }

    /// Whether the ontology speaks of a term as a class or a predicate.
    fn is_declared_as(&self, id: Id, role: Role) -> Result<bool> {
        let (ending, hierarchy) = match role {
            Role::Class => ("Class", rdfs::SUB_CLASS_OF),
            Role::Predicate => ("Property", rdfs::SUB_PROPERTY_OF),
            Role::Individual => return Ok(false),
        };
        let (hierarchy, mut terms) = (self.id(hierarchy)?, self.view.terms());
        let mut classes =
            self.view.select(Run::Pso, &[self.id(rdf::TYPE)?.unwrap_or_default(), id])?;
        while let Some([_, _, class, _]) = classes.next_tuple()? {
            if terms.key(class)?.ends_with(ending) {
                return Ok(true);
            }
        }
        Ok(self.has(Run::Pso, &[hierarchy, Some(id)])?
            || self.has(Run::Pos, &[hierarchy, Some(id)])?)
    }

    /// The IRIs with this local name, in any case.
    fn with_local_name(&self, name: &str) -> Result<Vec<(Id, bool)>> {
        let (searcher, words) = (
            Searcher { view: self.view, field: Field::Names, pulse: &self.budget.pulse() },
            Words::of(name),
        );
        let mut lists =
            words.iter().map(|word| searcher.with_word(word)).collect::<Result<Vec<_>, _>>()?;
        lists.extend(
            (words.len() <= LONGEST_NAME).then(|| searcher.with_length(words.len())).transpose()?,
        );
        let (mut terms, mut found) = (self.view.terms(), Vec::new());
        for id in lists.iter().map(|list| &**list).intersection() {
            let own = local_name(term::split(terms.key(id)?).2);
            found.extend(own.eq_ignore_ascii_case(name).then_some((id, own == name)));
        }
        Ok(found)
    }

    /// The term that a name stands for, or else why there is none, with the likely ones.
    pub fn resolve(&self, name: &str, role: Role) -> Result<Result<Id, String>> {
        let iri = self.iri(name)?;
        let candidates = match &iri {
            Some(iri) => {
                Vec::from_iter(self.id(NamedNodeRef::new_unchecked(iri))?.map(|id| (id, true)))
            }
            None => self.with_local_name(name)?,
        };
        let mut fitting = Vec::new();
        for &(id, is_exact) in &candidates {
            let is_used = self.is_used_as(id, role)?;
            if is_used || self.is_declared_as(id, role)? {
                fitting.push((!is_exact, !is_used, id));
            }
        }
        fitting.sort_unstable();
        let best = fitting.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).next().unwrap_or_default();
        let noun = match role {
            Role::Class => "class",
            Role::Predicate => "predicate",
            Role::Individual => "individual",
        };
        let unknown_prefix = name
            .split_once(':')
            .filter(|(_, local)| iri.as_deref() == Some(name) && !local.starts_with("//"));
        let problem = match (best, unknown_prefix) {
            ([(.., only)], _) => return Ok(Ok(*only)),
            ([], Some((prefix, _))) => format!("the prefix {prefix}: is not known"),
            ([], None) => format!("there is no {noun} {name}"),
            (several, _) => {
                let ids: Vec<Id> = several.iter().map(|(.., id)| *id).collect();
                return Ok(Err(format!(
                    "more than one {noun} is called {name}; write {}",
                    self.choice(&ids)?
                )));
            }
        };
        let likely = self.likely(local_name(iri.as_deref().unwrap_or(name)), role)?;
        Ok(Err(if likely.is_empty() {
            problem
        } else {
            format!("{problem}; did you mean {}?", self.choice(&likely)?)
        }))
    }

    fn choice(&self, ids: &[Id]) -> Result<String> {
        let (prefixes, mut terms) = (Prefixes::read(self.view)?, self.view.terms());
        let names = ids
            .iter()
            .take(MOST_SUGGESTED)
            .map(|&id| Ok(prefixes.shorten(term::split(terms.key(id)?).2)));
        let more = if ids.len() > MOST_SUGGESTED {
            format!(", or one of {} more", ids.len() - MOST_SUGGESTED)
        } else {
            String::new()
        };
        Ok(names.collect::<Result<Vec<_>>>()?.join(" or ") + &more)
    }

    /// The terms in this role whose local names are most like `name`.
    fn likely(&self, name: &str, role: Role) -> Result<Vec<Id>> {
        let candidates: RoaringBitmap = match (role, self.id(rdf::TYPE)?) {
            (Role::Class, None) => RoaringBitmap::new(),
            (Role::Class, Some(predicate)) => {
                (*Star { predicate, direction: Direction::In, edges: 1 }.list(self.view)?).clone()
            }
            (Role::Predicate, _) => {
                PredicateStats::all(self.view)?.into_iter().map(|(id, _)| id).collect()
            }
            (Role::Individual, _) => {
                let words = Words::of(name);
                let near = words
                    .iter()
                    .take(LONGEST_NAME)
                    .map(|word| TextQuery::Fuzzy(word.to_owned(), TextQuery::usual_edits(word)));
                let searcher =
                    Searcher { view: self.view, field: Field::Names, pulse: &self.budget.pulse() };
                (*searcher.search(&TextQuery::And(near.collect()))?.ids).clone()
            }
        };
        let (mut terms, mut ranked) = (self.view.terms(), Vec::new());
        let name: String = name.to_lowercase().chars().take(200).collect();
        for id in candidates {
            self.budget.check()?;
            let (tag, _, iri) = term::split(terms.key(id)?);
            let own = local_name(iri).to_lowercase();
            let likeness = strsim::normalized_damerau_levenshtein(&own, &name)
                .max(if name.len() > 2 && own.contains(&name) { 0.6 } else { 0.0 });
            ranked.extend(
                (tag == term::IRI && likeness > 0.55)
                    .then_some((std::cmp::Reverse(likeness.to_bits()), id)),
            );
        }
        ranked.sort_unstable();
        Ok(ranked.into_iter().take(MOST_SUGGESTED).map(|(_, id)| id).collect())
    }
}
