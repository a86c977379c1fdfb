//! Writing a whole dictionary from sorted keys.

use std::sync::mpsc;

use super::{SEPARATOR, apart_key, block_key, term};
use crate::bytes::shared_prefix;
use crate::codec::terms::{self as block, BLOCK_TERMS, LONGEST_INLINE, TermBlock};
use crate::id::IdSpace;
use crate::{Error, Family, Id, Result, Stage, TableWriter};

/// Full blocks, each with its first id.
type Batch = Vec<(Id, TermBlock)>;

const BATCH_BLOCKS: usize = 16;

/// Fills the empty dictionary of a stage.
pub struct DictionaryBuilder<'a> {
    stage: &'a Stage,
    ids: IdSpace,
    sender: mpsc::SyncSender<Batch>,
    batch: Batch,
    apart: TableWriter,
    separators: TableWriter,
    block: TermBlock,
    first: Id,
    last_key: String,
}

impl<'a> DictionaryBuilder<'a> {
    /// Adds to the stage the keys that `push_all` pushes. Another thread compresses them meanwhile.
    pub fn fill<T, E: From<Error>>(
        stage: &'a Stage,
        push_all: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        let (sender, receiver) = mpsc::sync_channel::<Batch>(2);
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| {
                let mut table = stage.table(Family::Terms);
                for (first, block) in receiver.into_iter().flatten() {
                    table.put(&block_key(first / BLOCK_TERMS), &block.encode()?)?;
                }
                table.finish()
            });
            let mut this = Self {
                stage,
                ids: IdSpace::default(),
                sender,
                batch: Batch::new(),
                apart: stage.table(Family::Terms),
                separators: stage.table(Family::TermIds),
                block: TermBlock::default(),
                first: 0,
                last_key: String::new(),
            };
            let pushed = push_all(&mut this).and_then(move |value| {
                this.finish()?;
                Ok(value)
            });
            // If both have failed, the writer's error is the cause.
            writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            pushed
        })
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
        let ids = [self.first, self.first + block.len() as Id].map(Id::to_be_bytes);
        self.separators.put(&[&[SEPARATOR], separator].concat(), ids.as_flattened())?;
        self.batch.push((self.first, block));
        if self.batch.len() < BATCH_BLOCKS { Ok(()) } else { self.send() }
    }

    fn send(&mut self) -> Result<()> {
        let stopped = |_| Error::Interrupted("the dictionary's writer failed".into());
        self.sender.send(std::mem::take(&mut self.batch)).map_err(stopped)
    }

    fn finish(mut self) -> Result<()> {
        self.write_block(&[0xFF])?;
        self.send()?;
        [self.apart, self.separators].into_iter().try_for_each(TableWriter::finish)?;
        self.ids.seal();
        self.stage.state.lock().ids = self.ids;
        Ok(())
    }
}
