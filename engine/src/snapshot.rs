//! Everything that reads.

use std::io::Write;
use std::sync::Arc;

use asterism_index::{Labels, Totals};
use asterism_storage::{Run, View, term};
use oxrdf::{GraphNameRef, NamedNodeRef, NamedOrBlankNode, NamedOrBlankNodeRef, QuadRef, TermRef};

use crate::limits::Budget;
use crate::search::memo::{Memo, Memos};
use crate::search::rank::{self, rank_service};
use crate::search::{complete, facts, find, subgraph, translate};
use crate::sparql::Engine;
use crate::{
    CompleteOptions, Completion, ExportOptions, Facts, FactsOptions, Fetcher, FindOptions,
    FindResults, Limits, Prefixes, Quads, QueryOptions, QueryResults, RankOptions, RankResults,
    Result, SearchOptions, Stats, StatsOptions, Subgraph, TextResults, TranslateOptions,
    Translation, quads, stats,
};

/// What the snapshots of one store share.
pub(crate) struct Shared {
    pub storage: asterism_storage::Storage,
    pub fetcher: Fetcher,
    pub memos: Memos,
}

/// Options for [`Snapshot::check`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckOptions {
    /// The time allowed.
    pub limits: Limits,
}

/// The store as it was at one moment. Later writes do not show in it, and it never waits for them.
///
/// It is cheap to take and to clone, and can be sent to other threads. While it lives, the disk
/// space of what has since been overwritten is not reclaimed.
///
/// ```
/// # use asterism::{Store, QueryOptions, UpdateOptions};
/// # let folder = tempfile::tempdir()?;
/// let store = Store::open_or_create(folder.path())?;
/// let before = store.snapshot();
/// store.update("INSERT DATA { <urn:ulm> rdfs:label 'Ulm' }", &UpdateOptions::default())?;
/// assert_eq!((before.len()?, store.snapshot().len()?), (0, 1));
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Snapshot {
    pub(crate) view: View,
    pub(crate) shared: Arc<Shared>,
}

impl Snapshot {
    pub(crate) fn engine(&self) -> Engine<'_> {
        Engine { view: &self.view, fetcher: &self.shared.fetcher, ranker: rank_service }
    }

    /// Starts a SPARQL 1.1 query. Its results are computed as they are read.
    ///
    /// ```
    /// # use asterism::{Store, QueryOptions, UpdateOptions};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = Store::open_or_create(folder.path())?;
    /// # store.update("INSERT DATA { <urn:ulm> rdfs:label 'Ulm on the Danube' }", &UpdateOptions::default())?;
    /// let results = store.query("SELECT ?place { ?place text:query 'danube' }", &QueryOptions::default())?;
    /// for row in results.into_solutions().expect("a SELECT query") {
    ///     assert_eq!(row?["place"].to_string(), "<urn:ulm>");
    /// }
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn query(&self, query: &str, options: &QueryOptions) -> Result<QueryResults> {
        self.engine().query(query, options, &Budget::start(&options.limits))
    }

    /// The `k` distinct solutions of a SELECT query that lie nearest to the keywords, each with
    /// its path to each of them.
    ///
    /// ```
    /// # use asterism::{LoadOptions, RankOptions, Source, Store};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = Store::open_or_create(folder.path())?;
    /// let data = "@prefix : <urn:x:> .
    ///     :Mogambo a :Film ; :starring :Kelly . :Vertigo a :Film .
    ///     :Kelly :name 'Grace Kelly' .";
    /// store.load([Source::text(data)], &LoadOptions::default())?;
    /// let ranked = store.rank("SELECT ?film { ?film a :Film }", &["grace kelly"], &RankOptions::default())?;
    /// assert_eq!(ranked.results[0].bindings["film"].to_string(), "<urn:x:Mogambo>");
    /// assert_eq!(ranked.results[0].keywords[0].path.len(), 2);
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn rank(
        &self,
        query: &str,
        keywords: &[&str],
        options: &RankOptions,
    ) -> Result<RankResults> {
        rank::rank(self.engine(), query, keywords, options)
    }

    fn memo(&self) -> Arc<Memo> {
        self.shared.memos.of(&self.view)
    }

    /// The entities in a class expression, written in OWL's Manchester syntax with keywords for classes.
    ///
    /// ```
    /// # use asterism::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = Store::open_or_create(folder.path())?;
    /// # let data = "@prefix : <urn:x:> . :Mogambo a :Film ; :starring :Kelly ; :plot 'A safari' . :Kelly :name 'Grace Kelly' .";
    /// # store.load([Source::text(data)], &LoadOptions::default())?;
    /// let found = store.find("Film and 'safari' and (starring some 'kelly')", &FindOptions::default())?;
    /// assert_eq!((found.count, &*found.results[0].label), (1, "Mogambo"));
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn find(&self, expression: &str, options: &FindOptions) -> Result<FindResults> {
        find::find(&self.view, &self.memo(), expression, options)
    }

    /// The `k` cheapest connected subgraphs that cover what some free text names.
    ///
    /// ```
    /// # use asterism::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = Store::open_or_create(folder.path())?;
    /// # let data = "@prefix : <urn:x:> . :Mogambo a :Film ; :starring :Kelly ; :plot 'A safari' . :Kelly :name 'Grace Kelly' .";
    /// # store.load([Source::text(data)], &LoadOptions::default())?;
    /// let found = store.search("grace kelly's films", &SearchOptions::default())?;
    /// assert_eq!(found.results[0].triples.len(), 2);
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn search(&self, text: &str, options: &SearchOptions) -> Result<TextResults<Subgraph>> {
        subgraph::search(&self.view, &self.memo(), text, options)
    }

    /// The `k` smallest SPARQL queries that join what some free text names, and have answers.
    ///
    /// ```
    /// # use asterism::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = Store::open_or_create(folder.path())?;
    /// # let data = "@prefix : <urn:x:> . :Mogambo a :Film ; :starring :Kelly ; :plot 'A safari' . :Kelly :name 'Grace Kelly' .";
    /// # store.load([Source::text(data)], &LoadOptions::default())?;
    /// let found = store.translate("grace kelly starring plot", &TranslateOptions::default())?;
    /// assert!(found.results[0].sparql.contains("?film :starring :Kelly ."));
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn translate(
        &self,
        text: &str,
        options: &TranslateOptions,
    ) -> Result<TextResults<Translation>> {
        translate::translate(&self.view, &self.memo(), text, options)
    }

    /// The entities, classes and predicates with a name that has these words, the last as a prefix.
    /// Whole names come first, and then the things with the most triples.
    pub fn complete(&self, prefix: &str, options: &CompleteOptions) -> Result<Vec<Completion>> {
        complete::complete(&self.view, &self.memo(), prefix, options)
    }

    /// The asserted triples at a resource, in all graphs, by predicate and direction.
    pub fn facts<'a>(
        &self,
        resource: impl Into<NamedOrBlankNodeRef<'a>>,
        options: &FactsOptions,
    ) -> Result<Vec<Facts>> {
        facts::facts(&self.view, resource.into(), options)
    }

    /// The asserted quads that match a pattern; `None` matches anything.
    pub fn quads(
        &self,
        subject: Option<NamedOrBlankNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
        graph: Option<GraphNameRef<'_>>,
    ) -> Result<Quads> {
        Quads::new(&self.view, subject, predicate, object, graph)
    }

    /// Whether a quad is asserted.
    pub fn contains<'a>(&self, quad: impl Into<QuadRef<'a>>) -> Result<bool> {
        let quad = quad.into();
        let mut found = self.quads(
            Some(quad.subject),
            Some(quad.predicate),
            Some(quad.object),
            Some(quad.graph_name),
        )?;
        Ok(found.next().transpose()?.is_some())
    }

    /// The number of asserted quads.
    pub fn len(&self) -> Result<u64> {
        Ok(Totals::read(&self.view)?.quads)
    }

    /// Whether there are no asserted quads.
    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.len()? == 0)
    }

    /// The named graphs, empty ones included.
    pub fn named_graphs(&self) -> Result<impl Iterator<Item = Result<NamedOrBlankNode>> + use<>> {
        let (mut names, mut terms) = (self.view.select(Run::GraphNames, &[])?, self.view.terms());
        let mut next = move || {
            names.next_tuple()?.map(|[graph, ..]| quads::graph_name(&mut terms, graph)).transpose()
        };
        Ok(std::iter::from_fn(move || next().transpose()))
    }

    /// Whether a named graph exists.
    pub fn contains_graph<'a>(&self, graph: impl Into<NamedOrBlankNodeRef<'a>>) -> Result<bool> {
        let Some(id) = self.view.id_of(&term::key(graph.into()))? else { return Ok(false) };
        Ok(self.view.cursor(Run::GraphNames).first(&[id])?.is_some())
    }

    /// Text to show for each term: its label, or else its local name or its own text.
    pub fn labels<'a>(&self, terms: impl IntoIterator<Item = TermRef<'a>>) -> Result<Vec<String>> {
        let mut labels = Labels::new(&self.view)?;
        let label = |term: TermRef<'a>| match (term, self.view.id_of(&term::key(term))?) {
            (_, Some(id)) => Ok(labels.text(id)?),
            (TermRef::NamedNode(iri), None) => {
                Ok(asterism_index::text::readable_name(iri.as_str()))
            }
            (TermRef::Literal(literal), None) => Ok(literal.value().to_owned()),
            (blank, None) => Ok(blank.to_string()),
        };
        terms.into_iter().map(label).collect()
    }

    /// The prefixes that need no declaration.
    pub fn prefixes(&self) -> Result<Prefixes> {
        Prefixes::read(&self.view)
    }

    /// Counts and sizes. This reads every key of the text index, so it takes time on a large store.
    pub fn stats(&self, options: &StatsOptions) -> Result<Stats> {
        stats::stats(&self.view, self.shared.storage.bytes(), options)
    }

    /// Writes the asserted quads, and returns how many there were.
    pub fn export(&self, out: impl Write, options: &ExportOptions) -> Result<u64> {
        quads::export(&self.view, options, out)
    }

    /// Reads the whole store, verifying its checksums and that every index agrees with the quads.
    /// Fails with [`Error::Damaged`](crate::Error::Damaged) if not.
    pub fn check(&self, options: &CheckOptions) -> Result<()> {
        self.check_within(&Budget::start(&options.limits))
    }

    pub(crate) fn check_within(&self, budget: &Budget) -> Result<()> {
        Ok(asterism_index::check(&self.view.uncached(), &budget.pulse())?)
    }
}
