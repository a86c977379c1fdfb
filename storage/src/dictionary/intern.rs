//! Adding terms in an edit.

use super::{apart_key, block_key, hash_key, term};
use crate::codec::terms::{self as block, BLOCK_TERMS, LONGEST_INLINE, TermBlock};
use crate::edit::Novelty;
use crate::{Edit, Family, Id, Result};

impl Edit {
    /// The id of the term with this key, if the store or this edit has it.
    pub fn id_of(&mut self, key: &str) -> Result<Option<Id>> {
        if let Some((id, _)) = self.new_terms.ids.get(key) {
            return Ok(Some(*id));
        }
        Ok(self.view().id_of(key)?.inspect(|&id| self.remember(key, id, Novelty::Known)))
    }

    /// The id of the term with this key, a new one if need be.
    pub fn intern(&mut self, key: &str) -> Result<Id> {
        if let Some(id) = self.id_of(key)? {
            return Ok(id);
        }
        let id = self.state_mut().ids.allocate(term::is_literal(key.as_bytes()))?;
        self.remember(key, id, Novelty::New);
        Ok(id)
    }

    fn remember(&mut self, key: &str, id: Id, novelty: Novelty) {
        self.new_terms.bytes += key.len() + 64;
        self.new_terms.ids.insert(key.into(), (id, novelty));
    }

    /// Makes the interned terms readable through [`Self::view`].
    pub fn write_terms(&mut self) -> Result<()> {
        let terms = std::mem::take(&mut self.new_terms).ids.into_iter();
        let mut terms: Vec<(Id, Box<str>)> = terms
            .filter_map(|(key, (id, novelty))| (novelty == Novelty::New).then_some((id, key)))
            .collect();
        terms.sort_unstable();
        for terms in terms.chunk_by(|a, b| a.0 / BLOCK_TERMS == b.0 / BLOCK_TERMS) {
            let stored = block_key(terms[0].0 / BLOCK_TERMS);
            let mut block =
                self.view().get(Family::Terms, &stored, TermBlock::decode)?.unwrap_or_default();
            for (id, key) in terms {
                block.push(key);
                if key.len() > LONGEST_INLINE {
                    self.set(
                        Family::Terms,
                        &apart_key(*id),
                        Some(&block::compress(key.as_bytes())?),
                    );
                }
                let hashed = hash_key(key);
                let others =
                    self.view().get(Family::TermIds, &hashed, |bytes| Ok(bytes.to_vec()))?;
                let ids = [others.unwrap_or_default(), id.to_be_bytes().to_vec()].concat();
                self.set(Family::TermIds, &hashed, Some(&ids));
            }
            self.set(Family::Terms, &stored, Some(&block.encode()?));
        }
        Ok(())
    }
}
