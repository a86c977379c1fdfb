//! Writing: changes gathered over a view, to be committed in one batch.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use foldhash::HashMap;

use crate::state::{STATE_KEY, State};
use crate::view::Generation;
use crate::{Family, Id, Result, View};

/// The terms that an edit has looked up or added since it last wrote them.
#[derive(Default)]
pub(crate) struct NewTerms {
    pub ids: HashMap<Box<str>, (Id, Novelty)>,
    pub bytes: usize,
}

#[derive(PartialEq)]
pub(crate) enum Novelty {
    Known,
    New,
}

/// Uncommitted changes. Dropping an edit undoes it.
pub struct Edit {
    view: View,
    bytes: usize,
    pub(crate) new_terms: NewTerms,
}

impl Edit {
    pub(crate) fn new(view: View) -> Self {
        Self { view, bytes: 0, new_terms: NewTerms::default() }
    }

    /// The store with these changes. Terms show in it after [`Self::write_terms`].
    pub fn view(&self) -> &View {
        &self.view
    }

    /// About how much memory the changes hold.
    pub fn bytes(&self) -> usize {
        self.bytes + self.new_terms.bytes
    }

    /// Sets a key, or deletes it.
    pub fn set(&mut self, family: Family, key: &[u8], value: Option<&[u8]>) {
        let size = |value: Option<&[u8]>| 96 + key.len() + value.map_or(0, <[u8]>::len);
        self.bytes += size(value);
        let writes = &mut Arc::make_mut(&mut self.view.0).writes[family as usize];
        if let Some(old) = writes.insert(key.into(), value.map(Arc::from)) {
            self.bytes -= size(old.as_deref());
        }
    }

    pub(crate) fn state_mut(&mut self) -> &mut State {
        &mut Arc::make_mut(&mut self.view.0).state
    }

    /// Writes everything in one batch and returns the view after it. `generation` is the edit's
    /// own, or a copy of it.
    pub(crate) fn commit(mut self, generation: Arc<Generation>, durable: bool) -> Result<View> {
        self.write_terms()?;
        let stamps = self.view.0.generation.stamps.load(Ordering::Relaxed);
        generation.stamps.fetch_max(stamps, Ordering::Relaxed);
        let state = self.state_mut();
        state.commit += 1;
        state.next_stamp = generation.stamps.load(Ordering::Relaxed);
        let state = state.clone();
        self.set(Family::Meta, STATE_KEY, Some(&state.to_bytes()));
        let changes = Family::ALL.into_iter().flat_map(|family| {
            let writes = self.view.0.writes[family as usize].iter();
            writes.map(move |(key, value)| (family, &**key, value.as_deref()))
        });
        for family in [Family::Stars, Family::Text] {
            let keys = self.view.0.writes[family as usize].keys();
            keys.for_each(|key| generation.list_changes.note(key, state.commit));
        }
        generation.kv.write(changes, durable)?;
        Ok(View::new(generation, state))
    }
}
