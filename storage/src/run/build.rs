//! Writing a whole run from sorted tuples.

use super::{Entry, Item, Root, Run};
use crate::{Result, Stage, TableWriter, Tuple};

/// Fills an empty run of a stage. It keeps 32 bytes of memory for each block.
pub struct RunBuilder<'a> {
    stage: &'a Stage,
    run: Run,
    table: TableWriter,
    tuples: Vec<Tuple>,
    entries: Vec<Entry>,
}

impl<'a> RunBuilder<'a> {
    /// Starts `run`.
    pub fn new(stage: &'a Stage, run: Run) -> Self {
        Self {
            stage,
            run,
            table: stage.table(run.family()),
            tuples: Vec::new(),
            entries: Vec::new(),
        }
    }

    /// Adds a tuple that is greater than all before it.
    #[inline]
    pub fn push(&mut self, tuple: Tuple) -> Result<()> {
        self.tuples.push(tuple);
        if self.tuples.len() == Tuple::CAPACITY { self.write_block() } else { Ok(()) }
    }

    fn write_block(&mut self) -> Result<()> {
        let mut tuples = std::mem::take(&mut self.tuples);
        self.write(0, &tuples)?;
        tuples.clear();
        self.tuples = tuples;
        Ok(())
    }

    fn write<T: Item>(&mut self, level: u8, items: &[T]) -> Result<()> {
        for items in items.chunks(T::CAPACITY) {
            let (entry, bytes) = T::node(items, self.stage.generation().next_stamp());
            self.table.put(&self.run.key(level, entry.last), &bytes)?;
            self.entries.push(entry);
        }
        Ok(())
    }

    /// Writes the directories and adds the run to the stage.
    pub fn finish(mut self) -> Result<()> {
        self.write_block()?;
        let mut level = 0;
        while self.entries.len() > 1 {
            level += 1;
            let entries = std::mem::take(&mut self.entries);
            self.write(level, &entries)?;
        }
        self.table.finish()?;
        let root = self.entries.pop().map(|entry| Root { level, entry });
        self.stage.state.lock().roots[self.run as usize] = root;
        Ok(())
    }
}
