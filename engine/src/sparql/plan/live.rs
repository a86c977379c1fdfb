//! Which columns each step must pass on, found from the last step backwards.

use super::{Plan, Step, Verdict};
use crate::sparql::algebra::{Modifier, Place};
use crate::sparql::batch::Slots;

/// Fills in each node's `live` and `is_set`, and returns the slots that the plan's input needs.
pub(super) fn mark(plan: &mut Plan, mut live: Slots, mut is_set: bool) -> Slots {
    for node in plan.iter_mut().rev() {
        (node.live, node.is_set) = (live.iter().copied().collect(), is_set);
        match &mut node.step {
            Step::Scan { quad, .. } | Step::Count { quad, .. } => live.extend(quad.slots()),
            Step::Intersect { quads, .. } => {
                live.extend(quads.iter().flat_map(|quad| quad.slots()))
            }
            Step::Member { slot, .. } => live.extend([*slot]),
            Step::Path(path) => {
                live.extend(path.ends.into_iter().chain(path.graph).filter_map(Place::slot))
            }
            Step::Text(text, _) => live.extend([text.literal].into_iter().chain(text.score)),
            Step::Table(table) => live.extend(table.seed),
            Step::Graphs { name, .. } => live.extend(name.slot()),
            Step::Filter(code) => {
                live.extend(code.inputs.iter().map(|(slot, _)| *slot));
                is_set &= !code.is_volatile;
            }
            Step::Extend { slot, code, .. } => {
                live.extend(code.inputs.iter().map(|(slot, _)| *slot).chain([*slot]));
                is_set &= !code.is_volatile;
            }
            Step::Union(branches) => {
                live = branches
                    .iter_mut()
                    .flat_map(|branch| mark(branch, live.clone(), is_set))
                    .collect();
            }
            Step::Optional { inner, row } => {
                live.insert(*row);
                live = &mark(inner, live.clone(), is_set) | &live;
                live.remove(row);
            }
            Step::Exists { inner, correlated, row, verdict } => {
                mark(inner, [*row].into(), true);
                live.extend(correlated.iter());
                if let Verdict::Mark(mark) = verdict {
                    live.remove(mark);
                }
            }
            Step::Hash { inner, shared, outputs, seeds, minus } => {
                outputs.retain(|slot| live.contains(slot));
                mark(
                    inner,
                    shared.iter().chain(outputs.iter()).copied().collect(),
                    is_set || *minus,
                );
                live.extend(shared.iter().chain(seeds.iter()));
            }
            Step::Modified { inner, modifier, .. } => {
                live = match modifier {
                    Modifier::Group { keys, aggregates } => {
                        let inputs = aggregates.iter().flat_map(|aggregate| {
                            aggregate.distinct.iter().flatten().chain(&aggregate.input)
                        });
                        let is_set =
                            aggregates.iter().all(|aggregate| aggregate.distinct.is_some());
                        mark(inner, keys.iter().chain(inputs).copied().collect(), is_set)
                    }
                    Modifier::Order { keys, top } => mark(
                        inner,
                        live.iter().copied().chain(keys.iter().map(|key| key.slot)).collect(),
                        is_set && top.is_none(),
                    ),
                    Modifier::Distinct(slots) => mark(inner, slots.iter().copied().collect(), true),
                    Modifier::Slice { .. } => mark(inner, live, false),
                };
            }
        }
    }
    live
}
