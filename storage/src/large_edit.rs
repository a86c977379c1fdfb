//! An all-or-nothing change of any size, in bounded memory.

use crate::{Edit, Result, Stage, WriteGuard};

/// An edit that, once it outgrows its budget, moves to a copy of the store made of hard links.
/// Finishing commits it or switches to the copy; dropping it undoes it.
pub struct LargeEdit<'a> {
    /// The changes still in memory, over all the earlier ones.
    pub edit: Edit,
    stage: Option<Stage>,
    guard: WriteGuard<'a>,
    budget: usize,
}

impl<'a> LargeEdit<'a> {
    /// Starts changes that keep about `budget` bytes in memory.
    pub fn new(guard: WriteGuard<'a>, budget: usize) -> Self {
        Self { edit: guard.edit(), stage: None, guard, budget }
    }

    /// Moves the changes to disk if they are past the budget.
    pub fn spill_if_large(&mut self) -> Result<()> {
        if self.edit.bytes() <= self.budget / 2 {
            return Ok(());
        }
        let stage = match &mut self.stage {
            Some(stage) => stage,
            none => none.insert(self.guard.stage_copy(self.budget / 2)?),
        };
        stage.commit(std::mem::replace(&mut self.edit, self.guard.edit()))?;
        self.edit = stage.edit();
        Ok(())
    }

    /// Makes all the changes take effect, durably.
    pub fn finish(mut self) -> Result<()> {
        let Some(mut stage) = self.stage else { return self.guard.commit(self.edit) };
        stage.commit(self.edit)?;
        self.guard.publish(stage)
    }
}
