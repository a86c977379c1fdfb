//! Star lists: the vertices that have certain edges.
//!
//! A star is a multiset of (predicate, direction). Every star of size one is kept. A larger one is
//! kept when it is frequent and discriminative: its list is at most `γmax` times the intersection
//! of its parts' lists.
//!
//! A vertex has a star exactly when it has enough edges of each kind in it. So the list of a star
//! with two kinds of edge *is* the intersection of its parts' lists, its ratio is 1, and it is
//! never kept. Only stars that repeat one kind of edge can be discriminative, and mining them is
//! exact counting, with no search over combinations. Any other star is answered by intersection.
//!
//! Beside the stars lie the *tiers*: IRIs and blank nodes by their degree.

use std::sync::Arc;

use asterism_storage::{Family, Id, Result, Run, View};
use roaring::RoaringBitmap;

use crate::{Direction, Fan, Fans, PredicateStats, Pulse, Settings};

/// The most edges that the format allows a star.
pub const MOST_EDGES: u8 = 63;

/// At least `edges` edges of one predicate in one direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Star {
    /// The predicate.
    pub predicate: Id,
    /// Which way the edges point.
    pub direction: Direction,
    /// How many there are.
    pub edges: u8,
}

impl Star {
    pub(crate) fn name(self) -> [u8; 7] {
        let [a, b, c, d] = self.predicate.to_be_bytes();
        let direction = if self.direction == Direction::Out { b'>' } else { b'<' };
        [b's', a, b, c, d, direction, self.edges]
    }

    /// The stars kept for `predicate` in one direction, smallest first.
    pub fn kept(
        predicate: Id,
        direction: Direction,
        stats: &PredicateStats,
    ) -> impl Iterator<Item = Self> + use<> {
        let mut sizes = stats.mined[direction as usize] | 0b10;
        std::iter::from_fn(move || {
            let edges = sizes.trailing_zeros() as u8;
            sizes &= sizes.checked_sub(1)?;
            Some(Self { predicate, direction, edges })
        })
    }

    /// The kept stars that a fan gives its vertex.
    pub(crate) fn of_fan(fan: Fan, stats: &PredicateStats) -> impl Iterator<Item = Self> {
        fan.sides().flat_map(move |(direction, size)| {
            Self::kept(fan.predicate, direction, stats)
                .take_while(move |star| u32::from(star.edges) <= size)
        })
    }

    /// The list of this star if it is kept, or else that of its largest kept part.
    pub fn list(self, view: &View) -> Result<Arc<RoaringBitmap>> {
        let mut best = Self { edges: 1, ..self };
        if self.edges > 1 {
            let stats = PredicateStats::read(view, self.predicate)?;
            let kept = Self::kept(self.predicate, self.direction, &stats);
            best = kept.take_while(|star| star.edges <= self.edges).last().unwrap_or(best);
        }
        view.postings(Family::Stars, &best.name())
    }
}

/// A set that holds every vertex with all these stars; `None` when there are no stars.
pub fn candidates(view: &View, stars: &[Star]) -> Result<Option<Arc<RoaringBitmap>>> {
    let mut lists = stars.iter().map(|star| star.list(view)).collect::<Result<Vec<_>>>()?;
    lists.sort_by_key(|list| list.len());
    Ok(lists.into_iter().reduce(|common, list| Arc::new(&*common & &*list)))
}

/// Chooses the larger stars of one predicate and direction. `with_fan[k]` counts the vertices
/// with exactly `k` such edges, the last entry those with that many or more.
pub(crate) fn mine(with_fan: &[u64], settings: &Settings) -> u64 {
    let support = |edges: usize| with_fan.iter().skip(edges).sum::<u64>();
    let sizes = 2..=usize::from(settings.star_size.min(MOST_EDGES));
    sizes
        .filter(|&edges| support(edges) >= settings.star_support.max(1))
        .filter(|&edges| support(edges) as f64 <= settings.star_gamma * support(edges - 1) as f64)
        .fold(0, |mined, edges| mined | 1 << edges)
}

/// Below this, each degree has a tier of its own.
const FINE: u64 = 32;

/// The IRIs and blank nodes of one small degree, or with degrees of one binary length.
#[derive(Clone, Copy, Debug)]
pub struct Tier(u8);

impl Tier {
    fn of(degree: u64) -> Self {
        Self(if degree < FINE { degree } else { FINE + u64::from((degree / FINE).ilog2()) } as u8)
    }

    /// Whether all its vertices have the same degree.
    pub fn is_one_degree(self) -> bool {
        u64::from(self.0) < FINE
    }

    /// None of its vertices has a lower degree.
    pub fn least_degree(self) -> u64 {
        if self.is_one_degree() { self.0.into() } else { FINE << (u64::from(self.0) - FINE) }
    }

    /// Its vertices.
    pub fn list(self, view: &View) -> Result<Arc<RoaringBitmap>> {
        view.postings(Family::Stars, &[b'd', self.0])
    }

    /// Some of its vertices with their degrees, the highest first.
    pub fn by_degree<'a>(
        self,
        vertices: &'a RoaringBitmap,
        fans: &mut Fans,
        pulse: Pulse<'_>,
    ) -> Result<impl Iterator<Item = (u64, Id)> + use<'a>> {
        let (alike, mut mixed) = (self.is_one_degree().then_some(vertices), Vec::new());
        for vertex in vertices.iter().take_while(|_| alike.is_none()) {
            pulse()?;
            mixed.push((fans.degree(vertex)?, vertex));
        }
        mixed.sort_by_key(|(degree, _)| std::cmp::Reverse(*degree));
        Ok(mixed
            .into_iter()
            .chain(alike.into_iter().flatten().map(move |vertex| (self.least_degree(), vertex))))
    }
}

pub(crate) fn tier_name(degree: u64) -> Option<[u8; 2]> {
    (degree > 0).then(|| [b'd', Tier::of(degree).0])
}

/// The tiers that a store can have, highest first.
pub fn tiers(view: &View) -> impl Iterator<Item = Tier> + use<> {
    (1..=Tier::of(2 * view.len(Run::Spo)).0).rev().map(Tier)
}
