//! Writing many posting lists inside a memory budget.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::piece;
use crate::bytes::{Reader, for_each_varint_byte, head};
use crate::sort::{RecordMerge, Segment, Spill};
use crate::{Family, Id, Result, Stage, TableWriter};

/// Most names and most lists are short. Held in the table, they cost one cache miss, not three.
type Bytes = SmallVec<[u8; 16]>;

#[derive(Default)]
struct Gaps {
    last: Id,
    bytes: Bytes,
}

/// Fills lists of a stage from ids that ascend within each list.
pub struct PostingsBuilder {
    table: TableWriter,
    lists: HashMap<Bytes, Gaps>,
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
                // The table's slot three times over, since it doubles, and its place when sorted.
                self.bytes += name.len() + 4 * size_of::<(Bytes, Gaps)>();
                self.lists.entry(Bytes::from_slice(name)).or_default()
            }
        };
        let capacity = gaps.bytes.capacity();
        for_each_varint_byte((id - gaps.last).into(), |byte| gaps.bytes.push(byte));
        gaps.last = id;
        self.bytes += gaps.bytes.capacity() - capacity;
        if self.bytes > self.budget { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<()> {
        let lists = std::mem::take(&mut self.lists);
        let mut order = Vec::from_iter(lists.iter().map(|(name, gaps)| (head(name), name, gaps)));
        order.sort_unstable_by_key(|&(head, name, _)| (head, name));
        for (_, name, gaps) in order {
            self.spill.push_record(name, &gaps.bytes)?;
        }
        self.segments.push(self.spill.end_segment()?);
        self.bytes = 0;
        Ok(())
    }

    /// Adds the lists to the stage.
    pub fn finish(mut self) -> Result<()> {
        self.spill()?;
        let mut merge = RecordMerge::new(&self.segments)?;
        let (mut name, mut ids) = (Vec::new(), Vec::<Id>::new());
        let mut write = |name: &[u8], ids: &mut Vec<Id>, len: usize| -> Result<()> {
            if len > 0 {
                let number = if len == ids.len() { piece::LAST } else { piece::page(ids[len - 1]) };
                self.table.put(&piece::key(name, number), &piece::encode(&ids[..len])?)?;
                ids.drain(..len);
            }
            Ok(())
        };
        while let Some(record) = merge.next_record()? {
            if record.key != name {
                let len = ids.len();
                write(&name, &mut ids, len)?;
                record.key.clone_into(&mut name);
            }
            let (mut gaps, mut id) = (Reader(record.value), 0);
            while !gaps.is_empty() {
                id += gaps.id()?;
                ids.push(id);
                if piece::is_closed(&ids) {
                    let len = piece::first_len(&ids);
                    write(&name, &mut ids, len)?;
                }
            }
        }
        let len = ids.len();
        write(&name, &mut ids, len)?;
        self.table.finish()
    }
}
