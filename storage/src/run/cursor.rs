//! The one way to read a run.

use std::sync::Arc;

use super::{Block, Directory, Run};
use crate::id::pack;
use crate::{Id, Result, Tuple, View};

/// Reads the tuples of a run that start with a chosen prefix, in order.
///
/// A new cursor selects nothing. Any seek is legal at any time, forwards or backwards; a seek to
/// just past the last one is the cheapest, which makes a sorted series of seeks a merge.
pub struct Cursor {
    view: View,
    run: Run,
    /// The directories last passed through, by level less one.
    path: Vec<Option<Arc<Directory>>>,
    block: Arc<Block>,
    /// The block is where to look for any tuple from `floor` to `ceiling`.
    floor: u128,
    ceiling: u128,
    /// The number of tuples before the block.
    base: u64,
    /// The selected rows of the block that have not been read.
    row: usize,
    end: usize,
    /// Whether the selection may go on in the next block.
    open: bool,
    prefix: Tuple,
    prefix_len: usize,
    /// The last target within this block, and the row that it led to.
    hint: (u128, usize),
}

/// Neighbouring tuples of one block, by column.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    block: &'a Block,
    start: usize,
    end: usize,
}

impl<'a> Rows<'a> {
    /// How many there are; never zero.
    #[inline]
    pub fn count(&self) -> usize {
        self.end - self.start
    }

    /// One column's ids.
    #[inline]
    pub fn column(&self, index: usize) -> &'a [Id] {
        &self.block.column(index)[self.start..self.end]
    }

    /// The tuples, one by one.
    #[inline]
    pub fn tuples(&self) -> impl Iterator<Item = Tuple> + use<'a> {
        let [a, b, c, d] = [0, 1, 2, 3].map(|index| self.column(index));
        a.iter().zip(b).zip(c).zip(d).map(|(((&a, &b), &c), &d)| [a, b, c, d])
    }
}

impl View {
    /// A cursor over `run` that selects nothing yet.
    pub fn cursor(&self, run: Run) -> Cursor {
        thread_local!(static EMPTY: Arc<Block> = Arc::default());
        Cursor {
            view: self.clone(),
            run,
            path: Vec::new(),
            block: EMPTY.with(Arc::clone),
            floor: 1,
            ceiling: 0,
            base: 0,
            row: 0,
            end: 0,
            open: false,
            prefix: [0; 4],
            prefix_len: 0,
            hint: (u128::MAX, 0),
        }
    }

    /// A cursor over the tuples of `run` that start with `prefix`.
    pub fn select(&self, run: Run, prefix: &[Id]) -> Result<Cursor> {
        let mut cursor = self.cursor(run);
        cursor.seek(prefix)?;
        Ok(cursor)
    }
}

impl Cursor {
    /// Selects the tuples that start with `prefix`.
    #[inline]
    pub fn seek(&mut self, prefix: &[Id]) -> Result<()> {
        self.seek_from(prefix, 0)
    }

    /// Selects the tuples that start with `prefix` and whose next column is at least `least`.
    #[inline]
    pub fn seek_from(&mut self, prefix: &[Id], least: Id) -> Result<()> {
        self.prefix = std::array::from_fn(|index| match prefix.get(index) {
            Some(&id) => id,
            None if index == prefix.len() => least,
            None => 0,
        });
        self.prefix_len = prefix.len();
        let target = pack(self.prefix);
        if target < self.floor || target > self.ceiling {
            self.descend(|directory, _| directory.before(target))?;
        }
        let near = target >= self.hint.0;
        let rows = self.block.select(if near { self.hint.1 } else { 0 }, near, prefix, least);
        self.hint = (target, rows.start);
        self.select_rows(rows.start, rows.end);
        Ok(())
    }

    #[inline]
    fn select_rows(&mut self, row: usize, end: usize) {
        (self.row, self.end) = (row, end);
        self.open = end == self.block.len && self.ceiling != u128::MAX;
    }

    /// Walks from the root to a block. `choose` is given a directory and the number of tuples
    /// before it; an index past the end means the last child.
    fn descend(&mut self, choose: impl Fn(&Directory, u64) -> usize) -> Result<()> {
        let Some(root) = self.view.root(self.run) else {
            (self.floor, self.ceiling) = (0, u128::MAX);
            return Ok(());
        };
        self.path.resize(root.level.into(), None);
        let (mut entry, mut floor, mut base, mut index) = (root.entry, 0, 0, 0);
        for level in (1..=root.level).rev() {
            let (below, above) = self.path.split_at_mut(level.into());
            let read = || self.view.directory(self.run, level, &entry);
            let directory = match (&mut below[usize::from(level) - 1], above.first()) {
                (Some(directory), _) if directory.stamp == entry.stamp => directory,
                (stale, Some(Some(parent))) => stale.insert(parent.directories.get(index, read)?),
                (stale, _) => stale.insert(read()?),
            };
            index = choose(directory, base).min(directory.entries.len() - 1);
            if index > 0 {
                floor = directory.entries[index - 1].last + 1;
                base += directory.ends[index - 1];
            }
            entry = directory.entries[index];
        }
        let read = || self.view.block(self.run, &entry);
        self.block = match self.path.first() {
            Some(Some(lowest)) => lowest.blocks.get(index, read)?,
            _ => read()?,
        };
        self.ceiling = if entry.last == root.entry.last { u128::MAX } else { entry.last };
        (self.floor, self.base, self.hint) = (floor, base, (u128::MAX, 0));
        Ok(())
    }

    /// Moves to the tuple with `position` tuples before it, keeping the prefix.
    fn move_to(&mut self, position: u64) -> Result<()> {
        self.descend(|directory, base| {
            directory.ends.partition_point(|end| base + end <= position)
        })?;
        let row = (position - self.base).min(self.block.len as u64) as usize;
        let rows = self.block.select(row, true, &self.prefix[..self.prefix_len], 0);
        self.select_rows(rows.start, rows.end);
        Ok(())
    }

    /// Whether a selected tuple is left, with the cursor on it.
    #[inline]
    fn fill(&mut self) -> Result<bool> {
        if self.row == self.end && self.open {
            self.move_to(self.position())?;
        }
        Ok(self.row < self.end)
    }

    /// True if no selected tuple is left. False means that one may be.
    #[inline]
    pub fn is_spent(&self) -> bool {
        self.row == self.end && !self.open
    }

    /// The number of tuples of the whole run that lie before the cursor.
    #[inline]
    pub fn position(&self) -> u64 {
        self.base + self.row as u64
    }

    /// Takes the next selected tuples, at least one and at most `most`.
    #[inline]
    pub fn next_rows(&mut self, most: usize) -> Result<Option<Rows<'_>>> {
        if !self.fill()? {
            return Ok(None);
        }
        let start = self.row;
        self.row += most.clamp(1, self.end - start);
        Ok(Some(Rows { block: &self.block, start, end: self.row }))
    }

    /// The next selected tuple, without taking it.
    #[inline]
    pub fn peek(&mut self) -> Result<Option<Tuple>> {
        Ok(self.fill()?.then(|| self.block.tuple(self.row)))
    }

    /// Takes the next selected tuple.
    #[inline]
    pub fn next_tuple(&mut self) -> Result<Option<Tuple>> {
        let tuple = self.peek()?;
        self.row += usize::from(tuple.is_some());
        Ok(tuple)
    }

    /// The first tuple that starts with `prefix`.
    #[inline]
    pub fn first(&mut self, prefix: &[Id]) -> Result<Option<Tuple>> {
        self.seek(prefix)?;
        self.peek()
    }

    /// Passes over `count` selected tuples, or all that are left, without decoding their blocks.
    pub fn skip(&mut self, count: u64) -> Result<()> {
        if count <= (self.end - self.row) as u64 || !self.open {
            self.row += count.min((self.end - self.row) as u64) as usize;
            return Ok(());
        }
        self.move_to(self.position().saturating_add(count))
    }

    /// The number of tuples that start with `prefix`, from the directories and at most two
    /// blocks. The cursor then selects nothing.
    #[inline]
    pub fn count(&mut self, prefix: &[Id]) -> Result<u64> {
        self.seek(prefix)?;
        let start = self.position();
        if self.open {
            let past =
                pack(std::array::from_fn(|index| prefix.get(index).copied().unwrap_or(Id::MAX)));
            self.descend(|directory, _| {
                directory.entries.partition_point(|entry| entry.last <= past)
            })?;
            self.end = self.block.select(0, false, prefix, 0).end;
        }
        (self.row, self.open) = (self.end, false);
        Ok(self.position() - start)
    }
}
