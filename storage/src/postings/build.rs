//! Writing many posting lists inside a memory budget.

use foldhash::HashMap;

use super::{encode_piece, piece_key};
use crate::bytes::{Reader, put_varint};
use crate::sort::{RecordMerge, Segment, Spill};
use crate::{Family, Id, Result, Stage, TableWriter};

#[derive(Default)]
struct Gaps {
    last: Id,
    bytes: Vec<u8>,
}

/// Fills lists of a stage from ids that ascend within each list.
pub struct PostingsBuilder {
    table: TableWriter,
    lists: HashMap<Box<[u8]>, Gaps>,
    bytes: usize,
    budget: usize,
    spill: Spill,
    segments: Vec<Segment>,
}

impl PostingsBuilder {
    /// Starts lists in `family`, spilling to disk past `budget` bytes.
    pub fn new(stage: &Stage, family: Family, budget: usize) -> Result<Self> {
        let (table, spill) = (stage.table(family), Spill::new(stage.scratch())?);
        Ok(Self { table, lists: HashMap::default(), bytes: 0, budget, spill, segments: Vec::new() })
    }

    /// Adds `id`, greater than all before it in that list, to the list called `name`.
    #[inline]
    pub fn add(&mut self, name: &[u8], id: Id) -> Result<()> {
        let gaps = match self.lists.get_mut(name) {
            Some(gaps) => gaps,
            None => {
                // The table's slot three times over, since it doubles, and two allocations.
                self.bytes += name.len() + 192;
                self.lists.entry(name.into()).or_default()
            }
        };
        let capacity = gaps.bytes.capacity();
        put_varint(&mut gaps.bytes, (id - gaps.last).into());
        gaps.last = id;
        self.bytes += gaps.bytes.capacity() - capacity;
        if self.bytes > self.budget { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<()> {
        let mut lists = Vec::from_iter(std::mem::take(&mut self.lists));
        lists.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        for (name, gaps) in lists {
            self.spill.push_record(&name, &gaps.bytes)?;
        }
        self.segments.push(self.spill.end_segment()?);
        self.bytes = 0;
        Ok(())
    }

    /// Adds the lists to the stage.
    pub fn finish(mut self) -> Result<()> {
        self.spill()?;
        let mut merge = RecordMerge::new(&self.segments)?;
        let (mut name, mut piece) = (Vec::new(), Vec::<Id>::new());
        let mut write = |name: &[u8], piece: &mut Vec<Id>| -> Result<()> {
            if let Some(&first) = piece.first() {
                self.table.put(&piece_key(name, first), &encode_piece(piece)?)?;
                piece.clear();
            }
            Ok(())
        };
        while let Some(record) = merge.next_record()? {
            if record.key != name {
                write(&name, &mut piece)?;
                record.key.clone_into(&mut name);
            }
            let (mut gaps, mut id) = (Reader(record.value), 0);
            while !gaps.is_empty() {
                id += gaps.id()?;
                if piece.first().is_some_and(|first| first >> 16 != id >> 16) {
                    write(&name, &mut piece)?;
                }
                piece.push(id);
            }
        }
        write(&name, &mut piece)?;
        self.table.finish()
    }
}
