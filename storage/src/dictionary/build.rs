//! Writing a whole dictionary from sorted keys.

use super::{SEPARATOR, apart_key, block_key, term};
use crate::bytes::shared_prefix;
use crate::codec::terms::{self as block, BLOCK_TERMS, LONGEST_INLINE, TermBlock};
use crate::id::IdSpace;
use crate::{Family, Id, Result, Stage, TableWriter};

/// Fills the empty dictionary of a stage.
pub struct DictionaryBuilder<'a> {
    stage: &'a Stage,
    ids: IdSpace,
    blocks: TableWriter,
    apart: TableWriter,
    separators: TableWriter,
    block: TermBlock,
    first: Id,
    last_key: String,
}

impl<'a> DictionaryBuilder<'a> {
    /// Starts the dictionary.
    pub fn new(stage: &'a Stage) -> Self {
        Self {
            stage,
            ids: IdSpace::default(),
            blocks: stage.table(Family::Terms),
            apart: stage.table(Family::Terms),
            separators: stage.table(Family::TermIds),
            block: TermBlock::default(),
            first: 0,
            last_key: String::new(),
        }
    }

    /// Adds a key that is greater than all before it, and returns its id.
    pub fn push(&mut self, key: &str) -> Result<Id> {
        let id = self.ids.allocate(term::is_literal(key.as_bytes()))?;
        if id.is_multiple_of(BLOCK_TERMS) {
            let shared = shared_prefix(self.last_key.as_bytes(), key.as_bytes());
            self.write_block(&key.as_bytes()[..=shared])?;
            self.first = id;
        }
        if key.len() > LONGEST_INLINE {
            self.apart.put(&apart_key(id), &block::compress(key.as_bytes())?)?;
        }
        self.block.push(key);
        key.clone_into(&mut self.last_key);
        Ok(id)
    }

    fn write_block(&mut self, separator: &[u8]) -> Result<()> {
        let block = std::mem::take(&mut self.block);
        if block.len() == 0 {
            return Ok(());
        }
        self.blocks.put(&block_key(self.first / BLOCK_TERMS), &block.encode()?)?;
        let ids = [self.first, self.first + block.len() as Id].map(Id::to_be_bytes);
        self.separators.put(&[&[SEPARATOR], separator].concat(), ids.as_flattened())
    }

    /// Adds the dictionary to the stage.
    pub fn finish(mut self) -> Result<()> {
        self.write_block(&[0xFF])?;
        [self.blocks, self.apart, self.separators].into_iter().try_for_each(TableWriter::finish)?;
        self.ids.seal();
        self.stage.state.lock().ids = self.ids;
        Ok(())
    }
}
