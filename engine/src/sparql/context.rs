//! What every part of one running query shares: the store, the limits, the dataset and the terms.

use std::sync::Arc;

use asterism_index::{Inference, PredicateStats, Totals};
use asterism_storage::{DEFAULT_GRAPH, INFERRED_GRAPH, Id, TermReader, View, term};
use foldhash::HashMap;
use oxrdf::NamedNode;
use oxsdatatypes::DateTime;
use parking_lot::Mutex;
use roaring::RoaringBitmap;

use crate::limits::{Budget, Reservation};
use crate::{Error, Fetcher, Result};

/// Which graphs a query sees. The default is the store's default graph and all its named graphs,
/// unless the query has `FROM` clauses.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dataset {
    /// Makes the default graph the union of the store's default graph and every named graph.
    pub union_default_graph: bool,
    /// Whether the default graph shows the triples stored by [`Store::reason`](crate::Store::reason).
    pub inferred: bool,
    /// The graphs to merge into the default graph. If this or `named_graphs` is set, the query's
    /// own `FROM` clauses are ignored.
    pub default_graphs: Option<Vec<NamedNode>>,
    /// The graphs that `GRAPH` can name.
    pub named_graphs: Option<Vec<NamedNode>>,
}

impl Default for Dataset {
    fn default() -> Self {
        Self {
            union_default_graph: false,
            inferred: true,
            default_graphs: None,
            named_graphs: None,
        }
    }
}

/// A set of values of the graph column.
#[derive(Clone)]
pub(crate) enum Graphs {
    /// The default graph, with or without the inferred triples and all the named graphs.
    Default {
        inferred: bool,
        named: bool,
    },
    AllNamed,
    Listed(Arc<RoaringBitmap>),
}

impl Graphs {
    #[inline]
    pub fn contains(&self, graph: Id) -> bool {
        match (self, graph) {
            (Self::Default { .. }, DEFAULT_GRAPH) => true,
            (Self::Default { inferred, .. }, INFERRED_GRAPH) => *inferred,
            (Self::Default { named, .. }, _) => *named,
            (Self::AllNamed, _) => graph > INFERRED_GRAPH,
            (Self::Listed(graphs), _) => graphs.contains(graph),
        }
    }
}

/// The terms that a query has met which the store may not have. Their ids count down from the top.
struct Computed {
    keys: Vec<Arc<str>>,
    /// Ids that are equal exactly when the terms are, whether stored or not.
    shared: HashMap<Arc<str>, Id>,
    /// Ids given without a look at the store.
    private: HashMap<Arc<str>, Id>,
    memory: Reservation,
}

pub(crate) struct Context {
    pub view: View,
    pub budget: Budget,
    pub fetcher: Fetcher,
    pub totals: Totals,
    pub inference: Inference,
    pub default_graph: Graphs,
    pub named_graphs: Graphs,
    pub optimize: bool,
    pub now: DateTime,
    /// Makes this query's blank nodes its own.
    pub salt: u64,
    computed: Mutex<Computed>,
    predicates: Mutex<HashMap<Id, PredicateStats>>,
}

impl Context {
    /// `from` is the query's own dataset clause.
    pub fn new(
        view: &View,
        budget: &Budget,
        fetcher: &Fetcher,
        dataset: &Dataset,
        from: Option<&spargebra::algebra::QueryDataset>,
        optimize: bool,
    ) -> Result<Arc<Self>> {
        let listed = |names: &[NamedNode]| -> Result<Graphs> {
            let ids = names.iter().filter_map(|name| view.id_of(&term::key(name)).transpose());
            Ok(Graphs::Listed(Arc::new(ids.collect::<Result<_, _>>()?)))
        };
        let (default_graph, named_graphs) =
            match (&dataset.default_graphs, &dataset.named_graphs, from) {
                (None, None, None) => (
                    Graphs::Default {
                        inferred: dataset.inferred,
                        named: dataset.union_default_graph,
                    },
                    Graphs::AllNamed,
                ),
                (None, None, Some(from)) => (
                    listed(&from.default)?,
                    from.named.as_deref().map_or(Ok(Graphs::AllNamed), listed)?,
                ),
                (default, named, _) => (
                    listed(default.as_deref().unwrap_or(&[]))?,
                    listed(named.as_deref().unwrap_or(&[]))?,
                ),
            };
        let computed = Computed {
            keys: Vec::new(),
            shared: HashMap::default(),
            private: HashMap::default(),
            memory: budget.reserve(),
        };
        Ok(Arc::new(Self {
            view: view.clone(),
            budget: budget.clone(),
            fetcher: fetcher.clone(),
            totals: Totals::read(view)?,
            inference: Inference::read(view)?,
            default_graph,
            named_graphs,
            optimize,
            now: DateTime::now(),
            salt: rand::random(),
            computed: Mutex::new(computed),
            predicates: Mutex::default(),
        }))
    }

    pub fn predicate(&self, predicate: Id) -> Result<PredicateStats> {
        let mut known = self.predicates.lock();
        if let Some(stats) = known.get(&predicate) {
            return Ok(*stats);
        }
        Ok(*known.entry(predicate).or_insert(PredicateStats::read(&self.view, predicate)?))
    }

    /// Whether the quads of `predicate`, or all quads, are exactly the default graph's triples, so
    /// that their graph column can be ignored.
    pub fn is_all_default(&self, predicate: Option<Id>) -> Result<bool> {
        let Graphs::Default { inferred: sees_inferred, .. } = self.default_graph else {
            return Ok(false);
        };
        let (named, inferred) = match predicate {
            Some(predicate) if self.totals.named + self.totals.inferred > 0 => {
                self.predicate(predicate).map(|stats| (stats.named, stats.inferred))?
            }
            _ => (self.totals.named, self.totals.inferred),
        };
        // After a later write, a triple may be both asserted and inferred.
        Ok(named == 0 && (inferred == 0 || (sees_inferred && self.inference == Inference::Current)))
    }

    /// Whether the default graph shows inferred triples that later writes have put out of date.
    pub fn sees_stale_inference(&self) -> bool {
        self.inference == Inference::Stale && self.default_graph.contains(INFERRED_GRAPH)
    }

    #[inline]
    pub fn is_stored(&self, id: Id) -> bool {
        id < self.view.id_end()
    }

    /// The id of any term. A `private` id skips the look at the store, so it may be compared only
    /// with other private ids.
    pub fn intern(&self, key: &str, private: bool) -> Result<Id> {
        let computed = &mut *self.computed.lock();
        let known = if private { &mut computed.private } else { &mut computed.shared };
        if let Some(id) = known.get(key) {
            return Ok(*id);
        }
        computed.memory.grow(key.len() + 96)?;
        let key: Arc<str> = key.into();
        let id = match if private { None } else { self.view.id_of(&key)? } {
            Some(id) => id,
            None => {
                let id = Id::MAX - 1 - computed.keys.len() as Id;
                if id < self.view.id_end() {
                    return Err(Error::TooLarge(
                        "the query computes more distinct terms than there are ids".into(),
                    ));
                }
                computed.keys.push(key.clone());
                id
            }
        };
        known.insert(key, id);
        Ok(id)
    }

    pub fn intern_term<'a>(&self, term: impl Into<oxrdf::TermRef<'a>>) -> Result<Id> {
        self.intern(&term::key(term), false)
    }

    pub fn reader(self: &Arc<Self>) -> Reader {
        Reader { context: self.clone(), stored: self.view.terms(), computed: None }
    }
}

/// Reads the keys of stored and computed terms alike.
pub(crate) struct Reader {
    context: Arc<Context>,
    stored: TermReader,
    computed: Option<Arc<str>>,
}

impl Reader {
    /// The key of a bound id.
    #[inline]
    pub fn key(&mut self, id: Id) -> Result<&str> {
        if self.context.is_stored(id) {
            return Ok(self.stored.key(id)?);
        }
        let key =
            self.context.computed.lock().keys.get((Id::MAX - 1).wrapping_sub(id) as usize).cloned();
        Ok(self
            .computed
            .insert(key.ok_or_else(|| Error::Damaged(format!("term {id} is missing")))?))
    }

    pub fn term(&mut self, id: Id) -> Result<oxrdf::Term> {
        Ok(term::from_key(self.key(id)?).into_owned())
    }
}
