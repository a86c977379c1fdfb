//! Choosing the run that answers a quad pattern, given which of its places are bound.

use asterism_storage::{Order, Run};

use crate::Result;
use crate::sparql::algebra::{Place, QuadPattern};
use crate::sparql::batch::{Batch, Slot};
use crate::sparql::context::{Context, Graphs};

/// What to do with one column of the run, after those that are sought.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Column {
    /// It must equal a constant or an input.
    Test(Place),
    /// It must equal an earlier column: the pattern repeats a variable.
    Repeat(usize),
    /// It binds a variable.
    Bind(Slot),
    /// The default graph's column, which binds nothing.
    Ignore,
}

pub(super) struct Access {
    pub run: Run,
    /// The leading columns, which are sought.
    pub prefix: Vec<Place>,
    /// The others, by their index in the run.
    pub rest: Vec<(usize, Column)>,
    /// The index of the graph's column and the graphs that count, unless all quads do.
    pub graphs: Option<(usize, Graphs)>,
    /// Whether one triple may come from several graphs, and must count once.
    pub merges: bool,
}

/// The graphs that a pattern's quads must be in; `None` if every quad of its predicate is.
pub(super) fn visible_graphs(context: &Context, quad: &QuadPattern) -> Result<Option<Graphs>> {
    Ok(match quad.graph {
        Some(_) => Some(context.named_graphs.clone()),
        None => {
            (!context.is_all_default(quad.places[1].id())?).then(|| context.default_graph.clone())
        }
    })
}

impl Access {
    /// `input` binds each of the pattern's variables in all rows or in none.
    pub fn choose(
        context: &Context,
        quad: &QuadPattern,
        sorted: Option<Slot>,
        input: &Batch,
    ) -> Result<Self> {
        let is_bound =
            |place: Place| place.slot().is_none_or(|slot| !input.column(slot).is_empty());
        let [subject, predicate, object] = quad.places;
        let wants = |place: Place| sorted.is_some() && place.slot() == sorted;
        let ascends = |place: Place| place.slot().is_none_or(|slot| input.column(slot).is_sorted());
        let mut order = match quad.places.map(is_bound) {
            [true, true, _] if predicate.id().is_none() => Order::SPO,
            [true, true, true]
                if subject.id().is_none()
                    && ascends(object)
                    && (object.id().is_some() || !ascends(subject)) =>
            {
                Order::POS
            }
            [true, true, _] => Order::PSO,
            [false, true, true] => Order::POS,
            [false, true, false] if wants(object) => Order::POS,
            [false, true, false] => Order::PSO,
            [_, false, true] => Order::OSP,
            [false, false, false] if wants(object) => Order::OSP,
            [false, false, false] if wants(predicate) => Order::PSO,
            [_, false, false] => Order::SPO,
        };
        let mut graph = quad.graph;
        // A default graph that is one named graph can be sought as that graph.
        if let (None, Graphs::Listed(graphs)) = (graph, &context.default_graph)
            && graphs.len() == 1
        {
            graph = graphs.min().map(Place::Const);
        }
        if let Some(name) = graph.filter(|name| is_bound(*name))
            && is_graph_narrower(context, quad, name, order, input)?
        {
            order = Order::GSPO;
        }

        let columns = order.places.map(|place| quad.places.get(place).copied().or(graph));
        let prefix: Vec<Place> =
            columns.iter().map_while(|place| place.filter(|place| is_bound(*place))).collect();
        let rest = (prefix.len()..4).map(|index| match columns[index] {
            None => (index, Column::Ignore),
            Some(place) if is_bound(place) => (index, Column::Test(place)),
            Some(place) => {
                match columns[..index].iter().position(|earlier| *earlier == Some(place)) {
                    Some(earlier) => (index, Column::Repeat(earlier)),
                    None => (index, place.slot().map_or(Column::Ignore, Column::Bind)),
                }
            }
        });
        let graphs = visible_graphs(context, quad)?
            .map(|graphs| (if order == Order::GSPO { 0 } else { 3 }, graphs));
        Ok(Self {
            run: order.run,
            rest: rest.collect(),
            prefix,
            merges: graph.is_none() && graphs.is_some(),
            graphs,
        })
    }
}

/// Whether to go through a bound graph's own quads, not through `usual` and all graphs' quads.
fn is_graph_narrower(
    context: &Context,
    quad: &QuadPattern,
    name: Place,
    usual: Order,
    input: &Batch,
) -> Result<bool> {
    let is_bound = |place: Place| place.slot().is_none_or(|slot| !input.column(slot).is_empty());
    let [subject, predicate, object] = quad.places.map(is_bound);
    if subject || (!predicate && !object) {
        return Ok(predicate || !object);
    }
    // Judged by the first row, which stands for the others.
    let sought = usual.places[..3]
        .iter()
        .map(|&place| quad.places[place])
        .take_while(|place| is_bound(*place));
    let prefix: Vec<_> = sought.map(|place| place.value(input, 0)).collect();
    let view = &context.view;
    Ok(view.cursor(Run::Gspo).count(&[name.value(input, 0)])?
        < view.cursor(usual.run).count(&prefix)?)
}
