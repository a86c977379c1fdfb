//! The searched graph as its searches walk it: each vertex's fans, and the edges in one fan.
//!
//! A *fan* is the triples of one predicate at one end of one vertex. Knowing its size without
//! reading it is what lets a search put a hub off, and a write to a hub stay small.

use asterism_storage::{Cursor, INFERRED_GRAPH, Id, NO_ID, Result, Run, Tuple, View, term};

/// The id of `rdf:type`; [`NO_ID`], which is in no triple, if the store lacks it.
pub fn rdf_type(view: &View) -> Result<Id> {
    let key = format!("{}http://www.w3.org/1999/02/22-rdf-syntax-ns#type", char::from(term::IRI));
    Ok(view.id_of(&key)?.unwrap_or(NO_ID))
}

/// Which way an edge is walked from a vertex.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Direction {
    /// The vertex is the subject.
    Out,
    /// The vertex is the object.
    In,
}

impl Direction {
    /// Both.
    pub const BOTH: [Self; 2] = [Self::Out, Self::In];

    /// The same edge, seen from its other end.
    pub fn reverse(self) -> Self {
        if self == Self::Out { Self::In } else { Self::Out }
    }

    /// The run ordered by predicate, this end, then the other end.
    pub fn run(self) -> Run {
        if self == Self::Out { Run::Pso } else { Run::Pos }
    }

    /// The triple walked this way from `vertex` to `other`.
    pub fn triple(self, vertex: Id, predicate: Id, other: Id) -> [Id; 3] {
        if self == Self::Out { [vertex, predicate, other] } else { [other, predicate, vertex] }
    }
}

/// One predicate at one vertex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fan {
    /// The predicate.
    pub predicate: Id,
    /// The number of triples out and in.
    pub sizes: [u32; 2],
}

impl Fan {
    /// The number of triples in one direction.
    #[inline]
    pub fn size(&self, direction: Direction) -> u32 {
        self.sizes[direction as usize]
    }

    /// The directions that have triples, each with its size.
    #[inline]
    pub fn sides(self) -> impl Iterator<Item = (Direction, u32)> {
        Direction::BOTH.into_iter().zip(self.sizes).filter(|(_, size)| *size > 0)
    }

    /// The degree of the vertex that has these fans.
    #[inline]
    pub fn degree(fans: &[Self]) -> u64 {
        fans.iter().map(|fan| u64::from(fan.sizes[0]) + u64::from(fan.sizes[1])).sum()
    }

    pub(crate) fn tuple(&self, vertex: Id) -> Tuple {
        [vertex, self.predicate, self.sizes[0], self.sizes[1]]
    }
}

/// Reads fans; cheapest when the vertices ascend.
pub struct Fans {
    cursor: Cursor,
    vertex: Id,
    fans: Vec<Fan>,
}

impl Fans {
    /// A reader over `view`.
    pub fn new(view: &View) -> Self {
        Self { cursor: view.cursor(Run::Fans), vertex: NO_ID, fans: Vec::new() }
    }

    /// The fans of `vertex`, by predicate; none if it is no vertex.
    #[inline]
    pub fn of(&mut self, vertex: Id) -> Result<&[Fan]> {
        if vertex != self.vertex {
            self.vertex = NO_ID;
            self.fans.clear();
            self.cursor.seek(&[vertex])?;
            while let Some(rows) = self.cursor.next_rows(usize::MAX)? {
                let fans = rows
                    .tuples()
                    .map(|[_, predicate, out, into]| Fan { predicate, sizes: [out, into] });
                self.fans.extend(fans);
            }
            self.vertex = vertex;
        }
        Ok(&self.fans)
    }

    /// The triples with `vertex` as subject plus those with it as object.
    #[inline]
    pub fn degree(&mut self, vertex: Id) -> Result<u64> {
        self.of(vertex).map(Fan::degree)
    }

    /// The size of one fan.
    pub fn size(&mut self, vertex: Id, predicate: Id, direction: Direction) -> Result<u32> {
        if vertex != self.vertex {
            return Ok(self
                .cursor
                .first(&[vertex, predicate])?
                .map_or(0, |tuple| tuple[2 + direction as usize]));
        }
        let fans = &self.fans;
        let found = fans.binary_search_by_key(&predicate, |fan| fan.predicate);
        Ok(found.map_or(0, |index| fans[index].size(direction)))
    }
}

/// Reads the far ends of fans: each asserted triple once, whichever graphs hold it.
pub struct Edges {
    /// By predicate, one for each direction.
    cursors: [Cursor; 2],
    /// The same by vertex.
    near: [Cursor; 2],
}

/// Up to this degree, a vertex's triples are cheaper to sift than its fans are to seek.
const SMALL_DEGREE: u64 = 128;

#[inline]
fn take_ends(
    cursor: &mut Cursor,
    predicate: Id,
    [end_at, predicate_at]: [usize; 2],
    most: usize,
    ends: &mut Vec<Id>,
) -> Result<Option<Id>> {
    ends.clear();
    while let Some(rows) = cursor.next_rows(most)? {
        let tuples = rows.column(end_at).iter().zip(rows.column(predicate_at)).zip(rows.column(3));
        for ((&end, &own), &graph) in tuples {
            if own == predicate && graph != INFERRED_GRAPH && ends.last() != Some(&end) {
                if ends.len() >= most {
                    return Ok(Some(end));
                }
                ends.push(end);
            }
        }
    }
    Ok(None)
}

impl Edges {
    /// A reader over `view`.
    pub fn new(view: &View) -> Self {
        Self {
            cursors: Direction::BOTH.map(|direction| view.cursor(direction.run())),
            near: [Run::Spo, Run::Osp].map(|run| view.cursor(run)),
        }
    }

    /// Replaces `ends` with the far ends from `least` on, ascending. It stops soon after `most`
    /// of them and then says where to go on from. `degree` is the vertex's.
    pub fn read_some(
        &mut self,
        (vertex, predicate, direction): (Id, Id, Direction),
        degree: u64,
        least: Id,
        most: usize,
        ends: &mut Vec<Id>,
    ) -> Result<Option<Id>> {
        // All a vertex's fans lie in one block of SPO and one of OSP, where the relation lists have a
        // block for each. But OSP does not keep a fan together.
        let (cursor, [end_at, predicate_at]) = match direction {
            Direction::Out => {
                self.near[0].seek_from(&[vertex, predicate], least)?;
                (&mut self.near[0], [2, 1])
            }
            Direction::In if degree <= SMALL_DEGREE => {
                self.near[1].seek_from(&[vertex], least)?;
                (&mut self.near[1], [1, 2])
            }
            Direction::In => {
                self.cursors[1].seek_from(&[predicate, vertex], least)?;
                (&mut self.cursors[1], [2, 0])
            }
        };
        take_ends(cursor, predicate, [end_at, predicate_at], most, ends)
    }

    /// All the far ends of one fan, ascending.
    pub fn read(&mut self, vertex: Id, predicate: Id, direction: Direction) -> Result<Vec<Id>> {
        let (cursor, mut ends) = (&mut self.cursors[direction as usize], Vec::new());
        cursor.seek(&[predicate, vertex])?;
        take_ends(cursor, predicate, [2, 0], usize::MAX, &mut ends)?;
        Ok(ends)
    }

    /// Whether the searched graph has this triple.
    pub fn contains(&mut self, [subject, predicate, object]: [Id; 3]) -> Result<bool> {
        let cursor = &mut self.cursors[0];
        cursor.seek(&[predicate, subject, object])?;
        while let Some(tuple) = cursor.next_tuple()? {
            if tuple[3] != INFERRED_GRAPH {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
