//! Changes that take effect together.

use std::sync::Arc;

use asterism_storage::{Change, Edit, WriteGuard};
use oxrdf::QuadRef;

use crate::limits::Budget;
use crate::search::rank::rank_service;
use crate::snapshot::Shared;
use crate::sparql::update::{Updater, quad_ids};
use crate::write::change_in_batches;
use crate::{Error, Limits, Result, Snapshot, UpdateOptions, UpdateReport};

/// Single changes wait until there are this many, since a sorted batch is far cheaper to apply.
const MOST_PENDING: usize = 1 << 16;

/// The store's one writer. Quads, dictionary, text, stars and statistics change in one synced batch
/// at [`commit`](Self::commit); dropping the transaction undoes it.
///
/// Other writers wait while it lives, so a thread that holds one must not write through the
/// [`Store`](crate::Store). Its changes are held in memory: for more than a few million quads, use
/// [`Store::load`](crate::Store::load). After an error other than one of syntax it cannot be committed.
///
/// ```
/// use asterism::oxrdf::{GraphNameRef, LiteralRef, NamedNodeRef, QuadRef, vocab::rdfs};
/// # let folder = tempfile::tempdir()?;
/// let store = asterism::Store::open_or_create(folder.path())?;
/// let quad = QuadRef::new(NamedNodeRef::new("urn:ulm")?, rdfs::LABEL, LiteralRef::from("Ulm"), GraphNameRef::DefaultGraph);
///
/// let mut transaction = store.transaction()?;
/// transaction.insert(quad)?;
/// assert!(transaction.snapshot()?.contains(quad)?);
/// assert!(!store.snapshot().contains(quad)?);
/// transaction.commit()?;
/// assert!(store.snapshot().contains(quad)?);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
pub struct Transaction<'a> {
    shared: &'a Arc<Shared>,
    guard: WriteGuard<'a>,
    edit: Edit,
    pending: Vec<Change>,
    report: UpdateReport,
    /// Set while a change is under way, and left set if it fails.
    is_torn: bool,
}

impl<'a> Transaction<'a> {
    pub(crate) fn new(shared: &'a Arc<Shared>, budget: &Budget) -> Result<Self> {
        let guard = shared.storage.write(&budget.pulse())?;
        Ok(Self {
            shared,
            edit: guard.edit(),
            guard,
            pending: Vec::new(),
            report: UpdateReport::default(),
            is_torn: false,
        })
    }

    fn change(&mut self, change: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if std::mem::replace(&mut self.is_torn, true) {
            return Err(Error::Invalid(
                "an earlier step of this transaction failed, so it can only be dropped".into(),
            ));
        }
        change(self)?;
        self.is_torn = false;
        Ok(())
    }

    fn apply_pending(&mut self) -> Result<()> {
        let mut pending = std::mem::take(&mut self.pending).into_iter();
        let budget = Budget::start(&Limits { memory: usize::MAX, ..Limits::default() });
        self.report.add(change_in_batches(&mut self.edit, &budget, || Ok(pending.next()))?);
        Ok(())
    }

    fn set(&mut self, quad: QuadRef<'_>, present: bool) -> Result<()> {
        self.change(|this| {
            this.pending
                .extend(quad_ids(&mut this.edit, quad, present, "")?.map(|ids| (ids, present)));
            if this.pending.len() >= MOST_PENDING { this.apply_pending() } else { Ok(()) }
        })
    }

    /// Adds a quad, unless it is there.
    pub fn insert<'q>(&mut self, quad: impl Into<QuadRef<'q>>) -> Result<()> {
        self.set(quad.into(), true)
    }

    /// Removes a quad, if it is there.
    pub fn remove<'q>(&mut self, quad: impl Into<QuadRef<'q>>) -> Result<()> {
        self.set(quad.into(), false)
    }

    /// Runs a SPARQL 1.1 Update request.
    pub fn update(&mut self, update: &str, options: &UpdateOptions) -> Result<UpdateReport> {
        self.update_within(update, options, Budget::start(&options.limits))
    }

    pub(crate) fn update_within(
        &mut self,
        update: &str,
        options: &UpdateOptions,
        budget: Budget,
    ) -> Result<UpdateReport> {
        self.change(Self::apply_pending)?;
        let mut updater = Updater {
            edit: &mut self.edit,
            options,
            budget,
            fetcher: &self.shared.fetcher,
            ranker: rank_service,
            scratch: self.guard.scratch(),
            report: UpdateReport::default(),
            started: false,
        };
        self.is_torn = true;
        let outcome = updater.run(update);
        self.is_torn = outcome.is_err() && updater.started;
        self.report.inserted += updater.report.inserted;
        self.report.deleted += updater.report.deleted;
        outcome.map(|()| updater.report)
    }

    /// The store with the changes so far, for any query or search. Drop it before the next change,
    /// which otherwise has to copy the earlier ones.
    pub fn snapshot(&mut self) -> Result<Snapshot> {
        self.change(Self::apply_pending)?;
        Ok(Snapshot { view: self.edit.view().clone(), shared: self.shared.clone() })
    }

    /// Makes the changes visible, and returns once they are on disk.
    pub fn commit(mut self) -> Result<UpdateReport> {
        self.change(Self::apply_pending)?;
        self.guard.commit(self.edit)?;
        Ok(self.report)
    }
}
