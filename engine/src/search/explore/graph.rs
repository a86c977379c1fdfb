//! The searched graph with a price on every step.

use std::str::FromStr;
use std::sync::Arc;

use asterism_index::{Direction, Edges, Fan, Fans, PredicateStats, Totals, rdf_type};
use asterism_storage::{Cursor, Id, NO_ID, Run, View};
use foldhash::HashMap;
use roaring::RoaringBitmap;

use super::degrees::{LeastDegrees, SharedDegrees};
use crate::limits::Budget;
use crate::notes::Note;
use crate::{Error, Result};

/// What a step from `u` along a predicate costs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Weights {
    /// `4 + ⌈log2 deg(u)⌉ + ⌈log2 fan⌉`, where `fan` counts that predicate's triples at that end of
    /// `u`. A step out of a hub is dear, since it says little.
    #[default]
    Specificity,
    /// The share of all vertices that the predicate touches.
    Salience,
    /// One for every step.
    Hops,
    /// `α · (1 − wc / Σ wc) + (1 − α) · (deg(s) + deg(o)) / Σ (deg(s') + deg(o'))`, from a triple's
    /// witness count `wc`. Only `search` has it.
    Witness,
}

impl FromStr for Weights {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "specificity" => Ok(Self::Specificity),
            "salience" => Ok(Self::Salience),
            "hops" => Ok(Self::Hops),
            "witness" => Ok(Self::Witness),
            _ => Err(Error::Invalid(format!(
                "the weights are specificity, salience, hops or witness, not {name:?}"
            ))),
        }
    }
}

/// Which search walks the graph.
pub(crate) enum Walk {
    /// `rank`: a step is priced by the end that it leaves.
    Outward,
    /// `search`: a triple has one weight, whichever way it is walked. Of the literals, only those that
    /// the text names are worth arriving at.
    Subgraph {
        alpha: f64,
        named_classes: RoaringBitmap,
        named_values: RoaringBitmap,
        degrees: SharedDegrees,
    },
    /// `translate`: only the summary's edges, which are those between entities, without `rdf:type`.
    Summary,
}

/// A search that has made one seek for this many of the store's ids is likely to make many more.
const IDS_PER_SEEK: u32 = 4096;
const BASE_STEP: f64 = 4.0;
/// Under `specificity`, how much dearer it is to join two things by a class that was not asked
/// for. That both are countries relates two countries hardly more than a shared number would.
const UNNAMED_CLASS: f64 = 4.0;

fn log2_up(count: u64) -> f64 {
    count.next_power_of_two().trailing_zeros().into()
}

/// The triples of one predicate at one end of one vertex, with the least that one costs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PricedFan {
    pub vertex: Id,
    pub predicate: Id,
    pub direction: Direction,
    pub size: u32,
    pub least: f64,
    degree: u64,
}

impl PricedFan {
    pub fn triple(&self, other: Id) -> [Id; 3] {
        self.direction.triple(self.vertex, self.predicate, other)
    }
}

/// Costs are in *units*, chosen so that `rank`'s sums are exact in floating point: under
/// `salience` a unit is one vertex. [`Graph::cost`] turns units into what users see.
pub(crate) struct Graph {
    pub view: View,
    pub budget: Budget,
    pub totals: Totals,
    pub fans: Fans,
    pub edges: Edges,
    pub rdf_type: Id,
    weights: Weights,
    walk: Walk,
    far_fans: Fans,
    hubs: HashMap<Id, u64>,
    /// The far ends to weigh by seeks before `least_degrees` is worth making.
    patience: u32,
    least_degrees: Option<Arc<LeastDegrees>>,
    touches: HashMap<Id, f64>,
    /// The witness counts and their sum, if any have been given.
    witnesses: Option<(Cursor, f64)>,
}

impl Graph {
    pub fn new(view: &View, budget: &Budget, weights: Weights, walk: Walk) -> Result<Self> {
        let has_counts = matches!(walk, Walk::Subgraph { .. }) && view.len(Run::Witnesses) > 0;
        let total = if has_counts { Note::WitnessTotal.number(view)?.max(1) } else { 0 };
        let needs_type = !matches!(walk, Walk::Outward);
        Ok(Self {
            view: view.clone(),
            budget: budget.clone(),
            totals: Totals::read(view)?,
            fans: Fans::new(view),
            edges: Edges::new(view),
            rdf_type: if needs_type { rdf_type(view)? } else { NO_ID },
            weights,
            walk,
            far_fans: Fans::new(view),
            hubs: HashMap::default(),
            patience: view.id_end() / IDS_PER_SEEK,
            least_degrees: None,
            touches: HashMap::default(),
            witnesses: has_counts.then(|| (view.cursor(Run::Witnesses), total as f64)),
        })
    }

    pub fn cost(&self, units: f64) -> f64 {
        if self.weights == Weights::Salience {
            units / self.totals.vertices.max(1) as f64
        } else {
            units
        }
    }

    /// What a usual step costs: the scale for the cost of a poor match.
    pub fn ordinary_step(&self) -> f64 {
        match self.weights {
            Weights::Specificity => 2.0 * BASE_STEP,
            Weights::Salience => {
                (self.totals.touch_squares / self.view.len(Run::Fans).max(1)) as f64
            }
            Weights::Hops => 1.0,
            Weights::Witness => {
                self.alpha() + (1.0 - self.alpha()) / self.totals.triples.max(1) as f64
            }
        }
    }

    fn alpha(&self) -> f64 {
        if let Walk::Subgraph { alpha, .. } = self.walk { alpha } else { 0.0 }
    }

    /// No step costs less.
    pub fn least_step(&self) -> f64 {
        match self.weights {
            Weights::Specificity => BASE_STEP * self.deepest_discount(),
            Weights::Salience | Weights::Hops => 1.0,
            Weights::Witness => self.witness_weight(None, 2),
        }
    }

    fn deepest_discount(&self) -> f64 {
        if self.witnesses.is_some() { 1.0 - self.alpha() } else { 1.0 }
    }

    /// The weight for a witness count, or the least for any count.
    fn witness_weight(&self, count: Option<f64>, degrees: u64) -> f64 {
        let share = match &self.witnesses {
            Some((_, total)) => count.map_or(1.0, |count| count / total),
            None => 1.0 / self.totals.triples.max(1) as f64,
        };
        self.alpha() * (1.0 - share)
            + (1.0 - self.alpha()) * degrees as f64 / self.totals.degree_squares.max(1) as f64
    }

    /// Whether every triple of a fan costs the fan's `least`.
    pub fn is_uniform(&self) -> bool {
        !matches!(
            (&self.walk, self.weights),
            (Walk::Subgraph { .. }, Weights::Specificity | Weights::Witness)
        )
    }

    /// Whether a search may arrive at `vertex`.
    #[inline]
    pub fn admits(&self, vertex: Id) -> bool {
        match &self.walk {
            Walk::Outward => true,
            Walk::Subgraph { named_values, .. } => {
                !self.view.is_literal(vertex) || named_values.contains(vertex)
            }
            Walk::Summary => !self.view.is_literal(vertex),
        }
    }

    /// The asserted classes of `vertex`, the one with the fewest members first.
    pub fn classes(&mut self, vertex: Id) -> Result<Vec<Id>> {
        let classes = self.edges.read(vertex, self.rdf_type, Direction::Out)?.into_iter();
        let sized = classes
            .map(|class| Ok((self.far_fans.size(class, self.rdf_type, Direction::In)?, class)));
        let mut sized = sized.collect::<Result<Vec<_>>>()?;
        sized.sort_unstable();
        Ok(sized.into_iter().map(|(_, class)| class).collect())
    }

    fn touch(&mut self, predicate: Id) -> Result<f64> {
        if let Some(touch) = self.touches.get(&predicate) {
            return Ok(*touch);
        }
        let touch = PredicateStats::read(&self.view, predicate)?.vertices as f64;
        self.touches.insert(predicate, touch);
        Ok(touch)
    }

    fn class_factor(&self, predicate: Id, class: Id) -> f64 {
        let is_unnamed = matches!(&self.walk, Walk::Subgraph { named_classes, .. } if predicate == self.rdf_type && !named_classes.contains(class));
        if is_unnamed { UNNAMED_CLASS } else { 1.0 }
    }

    /// Replaces `priced` with the fans of `vertex`.
    pub fn price_fans(&mut self, vertex: Id, priced: &mut Vec<PricedFan>) -> Result<()> {
        priced.clear();
        let (degree, skipped) = (
            self.fans.degree(vertex)?,
            if matches!(self.walk, Walk::Summary) { self.rdf_type } else { NO_ID },
        );
        for fan in self.fans.of(vertex)?.iter().filter(|fan| fan.predicate != skipped) {
            let predicate = fan.predicate;
            priced.extend(fan.sides().map(|(direction, size)| PricedFan {
                vertex,
                predicate,
                direction,
                size,
                least: 0.0,
                degree,
            }));
        }
        for fan in priced {
            let breadth = log2_up(degree) + log2_up(fan.size.into());
            fan.least = match (self.weights, &self.walk) {
                (Weights::Specificity, Walk::Subgraph { .. }) => {
                    let factor = if fan.direction == Direction::In {
                        self.class_factor(fan.predicate, vertex)
                    } else {
                        1.0
                    };
                    (BASE_STEP + breadth / 2.0) * factor * self.deepest_discount()
                }
                (Weights::Specificity, _) => BASE_STEP + breadth,
                (Weights::Salience, _) => self.touch(fan.predicate)?,
                (Weights::Hops, _) => 1.0,
                (Weights::Witness, _) => self.witness_weight(None, degree + 1),
            };
        }
        Ok(())
    }

    /// Reads a fan from the far end `least` on, as [`Edges::read_some`] does.
    #[inline]
    pub fn read_fan(
        &mut self,
        fan: &PricedFan,
        least: Id,
        most: usize,
        ends: &mut Vec<Id>,
    ) -> Result<Option<Id>> {
        Ok(self.edges.read_some(
            (fan.vertex, fan.predicate, fan.direction),
            fan.degree,
            least,
            most,
            ends,
        )?)
    }

    /// A hub's degree is a sum over hundreds of fans, and many edges lead to it.
    fn far_degree(&mut self, vertex: Id) -> Result<u64> {
        if let Some(degree) = self.hubs.get(&vertex) {
            return Ok(*degree);
        }
        let fans = self.far_fans.of(vertex)?;
        self.hubs.extend(
            (fans.len() > 12 && self.hubs.len() < 1 << 16).then(|| (vertex, Fan::degree(fans))),
        );
        Ok(Fan::degree(fans))
    }

    /// How much choice there is at `other` among the triples like the one that `fan` has to it.
    fn far_breadth(&mut self, fan: &PricedFan, other: Id) -> Result<f64> {
        let (degree, size) = (
            self.far_degree(other)?,
            self.far_fans.size(other, fan.predicate, fan.direction.reverse())?,
        );
        Ok(log2_up(degree) + log2_up(size.into()))
    }

    pub fn least_degrees(&mut self) -> Result<Option<Arc<LeastDegrees>>> {
        if let (None, Walk::Subgraph { degrees, .. }) = (&self.least_degrees, &self.walk) {
            self.least_degrees = degrees.get(&self.view, &self.budget)?;
        }
        Ok(self.least_degrees.clone())
    }

    /// No more than [`Self::step`], and with no seek.
    #[inline]
    pub fn least_step_to(&mut self, fan: &PricedFan, other: Id) -> Result<f64> {
        if self.is_uniform() {
            return Ok(fan.least);
        }
        let Some(far) = self.least_degrees.as_ref().map(|degrees| degrees.of(other)) else {
            self.patience = self.patience.wrapping_sub(1);
            if self.patience == 0 {
                self.least_degrees()?;
            }
            return Ok(fan.least);
        };
        self.least_weight(fan.triple(other), [[fan.size.into(), fan.degree], [1, far]])
    }

    /// The cost of the step from the fan's vertex to `other`.
    #[inline]
    pub fn step(&mut self, fan: &PricedFan, other: Id) -> Result<f64> {
        if self.is_uniform() {
            return Ok(fan.least);
        }
        let triple = fan.triple(other);
        let counted = match &mut self.witnesses {
            Some((counts, total)) => {
                Some((f64::from(counts.first(&triple)?.map_or(0, |tuple| tuple[3])), *total))
            }
            None => None,
        };
        if self.weights == Weights::Witness {
            let degrees = fan.degree + self.far_degree(other)?;
            return Ok(self.witness_weight(counted.map(|(count, _)| count), degrees));
        }
        // The mean of the two directions. A triple with the mean count of witnesses gets half the discount.
        let breadth =
            log2_up(fan.degree) + log2_up(fan.size.into()) + self.far_breadth(fan, other)?;
        let support = counted.map_or(0.0, |(count, total)| {
            count / (count + total / self.view.len(Run::Witnesses) as f64)
        });
        Ok((BASE_STEP + breadth / 2.0)
            * self.class_factor(fan.predicate, triple[2])
            * (1.0 - self.alpha() * support))
    }

    /// No more than `search`'s weight for a triple, given no more than the fan and the degree of each end.
    pub fn least_weight(
        &mut self,
        [_, predicate, object]: [Id; 3],
        ends: [[u64; 2]; 2],
    ) -> Result<f64> {
        Ok(match self.weights {
            Weights::Specificity => {
                let breadth: f64 = ends.into_iter().flatten().map(log2_up).sum();
                (BASE_STEP + breadth / 2.0)
                    * self.class_factor(predicate, object)
                    * self.deepest_discount()
            }
            Weights::Salience => self.touch(predicate)?,
            Weights::Hops => 1.0,
            Weights::Witness => self.witness_weight(None, ends[0][1] + ends[1][1]),
        })
    }

    /// The cost of the step the other way, from `other` to the fan's vertex.
    pub fn step_back(&mut self, fan: &PricedFan, other: Id) -> Result<f64> {
        match (self.weights, &self.walk) {
            (Weights::Specificity, Walk::Outward) => Ok(BASE_STEP + self.far_breadth(fan, other)?),
            _ => self.step(fan, other),
        }
    }
}
