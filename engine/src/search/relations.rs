//! Relation expansion: from a set of vertices, along one predicate, to another set.
//!
//! The relation lists hold each predicate's subjects in order, each with its objects, and `pos`
//! holds the inverse. Expanding forward reads the lists of the known side and sets a bit for each
//! far end. Where the wanted side is the smaller, its lists are read instead, against a bit vector
//! of the known side, and each is left at its first hit.

use std::collections::hash_map::Entry;

use asterism_index::{Direction, PredicateStats};
use asterism_storage::{Cursor, INFERRED_GRAPH, Id, NO_ID, Run, View};
use foldhash::HashMap;
use roaring::RoaringBitmap;

use crate::Result;
use crate::limits::Budget;

/// A seek costs as much as scanning this many tuples.
const SEEK: u64 = 24;

/// Whether a set is large enough to be worth a bit for every id.
fn is_dense(len: u64, view: &View) -> bool {
    len > 64 + u64::from(view.id_end()) / 4096
}

/// A set to test many ids against.
pub(crate) enum Probe<'a> {
    Sparse(&'a RoaringBitmap),
    Dense(Vec<u8>),
}

impl<'a> Probe<'a> {
    /// `tests` is about how many there will be.
    pub fn new(set: &'a RoaringBitmap, tests: u64, view: &View) -> Self {
        if !is_dense(tests, view) || tests < set.len() / 4 {
            return Self::Sparse(set);
        }
        let mut bits = vec![0; view.id_end() as usize / 8];
        set.iter().for_each(|id| bits[id as usize / 8] |= 1 << (id % 8));
        Self::Dense(bits)
    }

    #[inline]
    pub fn has(&self, id: Id) -> bool {
        match self {
            Self::Sparse(set) => set.contains(id),
            Self::Dense(bits) => {
                bits.get(id as usize / 8).is_some_and(|byte| byte >> (id % 8) & 1 == 1)
            }
        }
    }
}

/// Gathers ids that come in any order, with repeats.
pub(crate) struct Gathered {
    few: Vec<Id>,
    bits: Vec<u8>,
    id_end: usize,
}

impl Gathered {
    pub fn new(view: &View) -> Self {
        Self { few: Vec::new(), bits: Vec::new(), id_end: view.id_end() as usize }
    }

    #[inline]
    pub fn add(&mut self, id: Id) {
        if let Some(byte) = self.bits.get_mut(id as usize / 8) {
            *byte |= 1 << (id % 8);
            return;
        }
        self.few.push(id);
        if self.few.len() > self.id_end / 512 && self.bits.is_empty() {
            self.bits = vec![0; self.id_end / 8];
            std::mem::take(&mut self.few).into_iter().for_each(|id| self.add(id));
        }
    }

    pub fn finish(mut self) -> RoaringBitmap {
        self.few.sort_unstable();
        let mut set = RoaringBitmap::from_lsb0_bytes(0, &self.bits);
        set.extend(self.few);
        set
    }
}

/// `set` without its literals.
pub(crate) fn resources(view: &View, mut set: RoaringBitmap) -> RoaringBitmap {
    view.literal_ranges().for_each(|range| _ = set.remove_range(range));
    set
}

/// Whether all the objects of a predicate are literals.
pub(crate) fn has_only_literals(view: &View, predicate: Id) -> Result<bool> {
    let mut objects = view.cursor(Run::Pos);
    for least in [0].into_iter().chain(view.literal_ranges().map(|range| range.end)) {
        objects.seek_from(&[predicate], least)?;
        if objects.peek()?.is_some_and(|[_, object, ..]| !view.is_literal(object)) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Reads the triples of all graphs, with or without the inferred ones.
pub(crate) struct Relations {
    pub view: View,
    pub budget: Budget,
    /// The graph column of the tuples to pass over.
    hidden: Id,
    cursors: [Cursor; 4],
    stats: HashMap<Id, PredicateStats>,
}

impl Relations {
    pub fn new(view: &View, budget: &Budget, inferred: bool) -> Self {
        let cursors = [Run::Pso, Run::Pos, Run::Spo, Run::Osp].map(|run| view.cursor(run));
        Self {
            view: view.clone(),
            budget: budget.clone(),
            hidden: if inferred { Id::MAX } else { INFERRED_GRAPH },
            cursors,
            stats: HashMap::default(),
        }
    }

    pub fn sees_inferred(&self) -> bool {
        self.hidden != INFERRED_GRAPH
    }

    /// The tuples under a predicate, or under a predicate and one vertex; hidden ones count too.
    pub fn count(&mut self, prefix: &[Id], direction: Direction) -> Result<u64> {
        Ok(self.cursors[direction as usize].count(prefix)?)
    }

    /// Visits the tuples of one run that have `prefix` and then one of `keys`, as the key and the
    /// next column. A tuple in several graphs comes more than once. If `visit` returns false, the
    /// rest of that key's tuples may be left out.
    #[inline]
    fn walk(
        &mut self,
        run: usize,
        prefix: Option<Id>,
        keys: &RoaringBitmap,
        mut visit: impl FnMut(Id, Id) -> bool,
    ) -> Result<()> {
        let (cursor, hidden, at) = (&mut self.cursors[run], self.hidden, prefix.iter().len());
        let tuples = if keys.len() > 8 { cursor.count(prefix.as_slice())? } else { u64::MAX };
        if keys.len().saturating_mul(SEEK) > tuples {
            let (wanted, last) =
                (Probe::new(keys, tuples, &self.view), keys.max().unwrap_or(NO_ID));
            cursor.seek_from(prefix.as_slice(), keys.min().unwrap_or(NO_ID))?;
            let mut done = NO_ID;
            while let Some(rows) =
                cursor.next_rows(usize::MAX)?.filter(|rows| rows.column(at)[0] <= last)
            {
                self.budget.check()?;
                for ((&key, &end), &graph) in
                    rows.column(at).iter().zip(rows.column(at + 1)).zip(rows.column(3))
                {
                    if key != done && graph != hidden && wanted.has(key) && !visit(key, end) {
                        done = key;
                    }
                }
            }
            return Ok(());
        }
        for (seen, key) in keys.iter().enumerate() {
            cursor.seek(&[prefix.unwrap_or(key), key][..=at])?;
            while let Some(rows) = cursor.next_rows(usize::MAX)? {
                if seen % 1024 == 0 || rows.count() > 256 {
                    self.budget.check()?;
                }
                if !rows
                    .column(at + 1)
                    .iter()
                    .zip(rows.column(3))
                    .all(|(&end, &graph)| graph == hidden || visit(key, end))
                {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Visits each of these vertices' triples of one predicate once, as the vertex and the far end.
    #[inline]
    pub fn for_each_pair(
        &mut self,
        from: &RoaringBitmap,
        predicate: Id,
        direction: Direction,
        mut visit: impl FnMut(Id, Id),
    ) -> Result<()> {
        let mut last = (NO_ID, NO_ID);
        self.walk(direction as usize, Some(predicate), from, |vertex, end| {
            if std::mem::replace(&mut last, (vertex, end)) != (vertex, end) {
                visit(vertex, end);
            }
            true
        })
    }

    /// Visits these objects' triples of any predicate, as the object and the subject.
    pub fn for_each_subject(
        &mut self,
        objects: &RoaringBitmap,
        mut visit: impl FnMut(Id, Id),
    ) -> Result<()> {
        self.walk(3, None, objects, |object, subject| {
            visit(object, subject);
            true
        })
    }

    /// Visits these subjects' triples of any predicate, as the subject and the object.
    pub fn for_each_object(
        &mut self,
        subjects: &RoaringBitmap,
        mut visit: impl FnMut(Id, Id),
    ) -> Result<()> {
        for subject in subjects {
            self.cursors[2].seek(&[subject])?;
            while let Some(rows) = self.cursors[2].next_rows(usize::MAX)? {
                self.budget.check()?;
                rows.tuples()
                    .filter(|tuple| tuple[3] != self.hidden)
                    .for_each(|tuple| visit(subject, tuple[2]));
            }
        }
        Ok(())
    }

    /// Those of `vertices` that have a triple of the predicate whose far end `fits`.
    pub fn having(
        &mut self,
        vertices: &RoaringBitmap,
        predicate: Id,
        direction: Direction,
        fits: impl Fn(Id) -> bool,
    ) -> Result<RoaringBitmap> {
        let mut found = Gathered::new(&self.view);
        self.walk(direction as usize, Some(predicate), vertices, |vertex, end| {
            let is_hit = fits(end);
            if is_hit {
                found.add(vertex);
            }
            !is_hit
        })?;
        Ok(found.finish())
    }

    /// Every vertex that has a triple of the predicate whose far end `fits`.
    pub fn all_having(
        &mut self,
        predicate: Id,
        direction: Direction,
        fits: impl Fn(Id) -> bool,
    ) -> Result<RoaringBitmap> {
        let (cursor, mut found) =
            (&mut self.cursors[direction as usize], Gathered::new(&self.view));
        cursor.seek(&[predicate])?;
        while let Some(rows) = cursor.next_rows(usize::MAX)? {
            self.budget.check()?;
            rows.tuples()
                .filter(|tuple| tuple[3] != self.hidden && fits(tuple[2]))
                .for_each(|tuple| found.add(tuple[1]));
        }
        Ok(found.finish())
    }

    /// About the work of reading these vertices' lists, and the tuples in them.
    pub fn work(
        &mut self,
        from: &RoaringBitmap,
        predicate: Id,
        direction: Direction,
    ) -> Result<(u64, u64)> {
        if from.len() <= 16 {
            let tuples: u64 = from
                .iter()
                .map(|vertex| self.count(&[predicate, vertex], direction))
                .sum::<Result<_>>()?;
            return Ok((tuples + SEEK * from.len(), tuples));
        }
        let stats = match self.stats.entry(predicate) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(PredicateStats::read(&self.view, predicate)?),
        };
        let (all, lists) = (
            stats.quads + stats.inferred,
            if direction == Direction::Out { stats.subjects } else { stats.objects },
        );
        let tuples = all.min(from.len().saturating_mul(all.div_ceil(lists.max(1))));
        Ok((all.min(tuples + SEEK * from.len()), tuples))
    }

    /// The far ends of these vertices' triples of one predicate, as far as they are in `within`.
    pub fn expand(
        &mut self,
        from: &RoaringBitmap,
        predicate: Id,
        direction: Direction,
        within: Option<&RoaringBitmap>,
    ) -> Result<RoaringBitmap> {
        if let Some(within) = within {
            let back = direction.reverse();
            // Estimates take seeks too, so the larger side gets one only if it could be the cheaper.
            let is_cheap =
                |work: u64, other: &RoaringBitmap| work <= SEEK * (1 + other.len().min(64));
            let (mut forward, mut backward, mut tests) = (u64::MAX, u64::MAX, 0);
            if from.len() <= within.len() {
                forward = self.work(from, predicate, direction)?.0;
            }
            if !is_cheap(forward, within) {
                (backward, tests) = self.work(within, predicate, back)?;
            }
            if forward == u64::MAX && !is_cheap(backward, from) {
                forward = self.work(from, predicate, direction)?.0;
            }
            // Two hubs: each pair is one seek.
            if from.len().saturating_mul(within.len()).saturating_mul(SEEK) < forward.min(backward)
            {
                return self.pairwise(from, predicate, direction, within);
            } else if backward < forward {
                let known = Probe::new(from, tests, &self.view);
                return self.having(within, predicate, back, |end| known.has(end));
            }
        }
        let mut ends = Gathered::new(&self.view);
        self.walk(direction as usize, Some(predicate), from, |_, end| {
            ends.add(end);
            true
        })?;
        Ok(match within {
            Some(within) => ends.finish() & within,
            None => ends.finish(),
        })
    }

    fn pairwise(
        &mut self,
        from: &RoaringBitmap,
        predicate: Id,
        direction: Direction,
        within: &RoaringBitmap,
    ) -> Result<RoaringBitmap> {
        let (cursor, mut found) = (&mut self.cursors[direction as usize], RoaringBitmap::new());
        for vertex in from {
            self.budget.check()?;
            for end in within {
                cursor.seek(&[predicate, vertex, end])?;
                while let Some(tuple) = cursor.next_tuple()? {
                    found.extend((tuple[3] != self.hidden).then_some(end));
                }
            }
        }
        Ok(found)
    }
}
