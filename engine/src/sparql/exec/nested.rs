//! Operators that send a whole batch through an inner plan: `UNION`, `OPTIONAL` and `EXISTS`.

use asterism_storage::Id;

use super::{Operator, Pipeline};
use crate::Result;
use crate::sparql::batch::{Batch, RowSet, Slot};
use crate::sparql::plan::Verdict;

/// Row numbers as a column. They start at 1, since 0 is unbound.
fn numbers(len: usize) -> Vec<Id> {
    (1..=len as Id).collect()
}

pub(super) struct Union {
    branches: Vec<Pipeline>,
    input: Batch,
    current: usize,
}

impl Union {
    pub fn new(branches: Vec<Pipeline>) -> Self {
        Self { current: branches.len(), branches, input: Batch::default() }
    }

    fn open_branch(&mut self, branch: usize) -> Result<()> {
        self.current = branch;
        self.branches.get_mut(branch).map_or(Ok(()), |branch| branch.open(self.input.clone()))
    }
}

impl Operator for Union {
    fn open(&mut self, input: Batch) -> Result<()> {
        self.input = input;
        self.open_branch(0)
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        while let Some(branch) = self.branches.get_mut(self.current) {
            if let Some(batch) = branch.next()? {
                return Ok(Some(batch));
            }
            self.open_branch(self.current + 1)?;
        }
        Ok(None)
    }
}

pub(super) struct Optional {
    inner: Pipeline,
    row: Slot,
    live: Vec<Slot>,
    /// The input, until its unmatched rows have been given.
    input: Option<Batch>,
    matched: Vec<bool>,
}

impl Optional {
    pub fn new(inner: Pipeline, row: Slot, live: Vec<Slot>) -> Self {
        Self { inner, row, live, input: None, matched: Vec::new() }
    }
}

impl Operator for Optional {
    fn open(&mut self, input: Batch) -> Result<()> {
        self.matched = vec![false; input.len];
        self.inner.open(input.clone().with(self.row, numbers(input.len)))?;
        self.input = Some(input);
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        if let Some(batch) = self.inner.next()? {
            batch
                .column(self.row)
                .iter()
                .for_each(|&number| self.matched[number as usize - 1] = true);
            return Ok(Some(batch.with(self.row, Vec::new())));
        }
        let unmatched = || {
            self.matched
                .iter()
                .zip(0..)
                .filter(|(matched, _)| !**matched)
                .map(|(_, row)| row)
                .collect::<Vec<_>>()
        };
        Ok(self.input.take().map(|input| input.keep(&unmatched(), &self.live)))
    }
}

/// Tests each distinct value of the correlated variables once, and stops when all have a match.
pub(super) fn exists(
    mut inner: Pipeline,
    correlated: Vec<Slot>,
    row: Slot,
    verdict: Verdict,
    live: Vec<Slot>,
) -> impl FnMut(Batch) -> Result<Batch> + Send {
    move |batch| {
        let is_distinct = correlated
            .iter()
            .any(|&slot| batch.binds(slot) && batch.column(slot).is_sorted_by(|a, b| a < b));
        let (mut firsts, mut probes): (Vec<u32>, Vec<u32>) = (Vec::new(), Vec::new());
        if is_distinct {
            firsts.extend(0..batch.len as u32);
            probes.clone_from(&firsts);
        } else {
            let (mut seen, mut key) = (RowSet::default(), Vec::new());
            for index in 0..batch.len {
                batch.read_row(index, &correlated, &mut key);
                let (probe, is_new) = seen.insert(&key);
                firsts.extend(is_new.then_some(index as u32));
                probes.push(probe as u32);
            }
        }
        let (mut found, mut missing) = (vec![false; firsts.len()], firsts.len());
        inner.open(batch.gather(&firsts, &correlated).with(row, numbers(firsts.len())))?;
        while missing > 0
            && let Some(matches) = inner.next()?
        {
            for &number in matches.column(row) {
                missing -= usize::from(!std::mem::replace(&mut found[number as usize - 1], true));
            }
        }
        let holds = probes.iter().map(|&probe| found[probe as usize]);
        let wanted = match verdict {
            Verdict::Mark(mark) => return Ok(batch.with(mark, holds.map(Id::from).collect())),
            Verdict::Keep => true,
            Verdict::Drop => false,
        };
        let rows: Vec<u32> =
            holds.zip(0..).filter(|(holds, _)| *holds == wanted).map(|(_, row)| row).collect();
        Ok(batch.keep(&rows, &live))
    }
}
