//! What the searches remember from one call to the next. It is of one commit, and the first search
//! after a write starts it afresh, so nothing here is ever stale.

use std::cmp::Reverse;
use std::sync::Arc;

use asterism_index::Direction;
use asterism_storage::{Id, View};
use foldhash::HashMap;
use parking_lot::Mutex;
use roaring::RoaringBitmap;

use super::explore::SharedDegrees;
use super::segment::{Lexicon, SegmentKind};
use crate::Result;
use crate::limits::Budget;

const MOST_BYTES: usize = 128 << 20;

/// A set of vertices that takes some work to list.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum List {
    /// All IRIs and blank nodes.
    Resources,
    /// A class's members, with or without the inferred ones.
    Members(Id, bool),
    /// The vertices with an asserted or inferred triple of a predicate.
    Ends(Id, Direction),
    /// The vertices within some steps of an element.
    Ball(SegmentKind, Arc<[Id]>, usize),
}

/// What a step leads to: a class, or else just the ends of that step. Steps of one kind are
/// parallel. The kinds with the most vertices sort first, since the fewest of those are hubs.
pub(crate) type StepKind = (Reverse<u64>, Id, Option<(Id, Direction)>);

#[derive(Default)]
pub(crate) struct Memo {
    pub degrees: SharedDegrees,
    kinds: Mutex<HashMap<(Id, Direction), Option<StepKind>>>,
    lexicon: Mutex<Option<Arc<Lexicon>>>,
    lists: Mutex<(usize, HashMap<List, Arc<RoaringBitmap>>)>,
}

impl Memo {
    pub fn lexicon(&self, view: &View, budget: &Budget) -> Result<Arc<Lexicon>> {
        let mut lexicon = self.lexicon.lock();
        Ok(match &mut *lexicon {
            Some(known) => known.clone(),
            none => none.insert(Arc::new(Lexicon::read(view, budget)?)).clone(),
        })
    }

    pub fn kind(
        &self,
        step: (Id, Direction),
        find: impl FnOnce() -> Result<Option<StepKind>>,
    ) -> Result<Option<StepKind>> {
        let known = self.kinds.lock().get(&step).copied();
        known.map_or_else(|| find().inspect(|kind| _ = self.kinds.lock().insert(step, *kind)), Ok)
    }

    pub fn known(&self, list: &List) -> Option<Arc<RoaringBitmap>> {
        self.lists.lock().1.get(list).cloned()
    }

    pub fn list(
        &self,
        list: List,
        make: impl FnOnce() -> Result<RoaringBitmap>,
    ) -> Result<Arc<RoaringBitmap>> {
        if let Some(known) = self.known(&list) {
            return Ok(known);
        }
        let made = Arc::new(make()?);
        let size = 256
            + 2 * made.serialized_size()
            + if let List::Ball(_, ids, _) = &list { 4 * ids.len() } else { 0 };
        let mut lists = self.lists.lock();
        if lists.0 + size > MOST_BYTES {
            *lists = Default::default();
        }
        lists.0 += size;
        lists.1.insert(list, made.clone());
        Ok(made)
    }
}

/// The memo of the newest commit that has been searched.
#[derive(Default)]
pub(crate) struct Memos(Mutex<((u64, u64), Arc<Memo>)>);

impl Memos {
    /// An older snapshot, or one inside a transaction, gets an empty memo of its own.
    pub fn of(&self, view: &View) -> Arc<Memo> {
        let mut held = self.0.lock();
        match view.version() {
            Some(version) if version > held.0 => *held = (version, Arc::default()),
            Some(version) if version == held.0 => {}
            _ => return Arc::default(),
        }
        held.1.clone()
    }
}
