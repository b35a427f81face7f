//! Checks a limit while it lasts.
//!
//! What chose the limit worked with derivatives, patches and a linear system. This takes only the
//! result, a flow with its forces and weights, and holds it against the model's plain reaction:
//!
//! - every held guard is at zero, and no other has changed sides without its instant;
//! - a contact pushes and never pulls, and one more impact would change nothing;
//! - the weights of a slide are a convex combination of modes that the reaction really reaches,
//!   and that combination is the flow.

use super::flow::constrain;
use super::limit::{Law, Limit};
use crate::model::{ModelState, Region, Routine, Side};
use crate::tolerances::SIGNIFICANT;

/// The guard at which a check has failed.
pub struct Breach(pub usize);

/// Remembers the sides of the free guards from one step to the next.
#[derive(Default)]
pub struct Monitor {
    /// Each guard of the region, if it was clearly on one side.
    sides: Vec<Option<Side>>,
}

impl Monitor {
    /// An instant may have changed any side.
    pub fn forget(&mut self) {
        self.sides.clear();
    }

    /// Checks the state at the end of a step.
    pub fn check(
        &mut self,
        region: &Region,
        limits: &[Limit],
        state: &mut ModelState,
    ) -> Result<(), Breach> {
        let layout = state.layout.clone();
        for &island in &region.islands {
            state.probe_tolerances(island);
        }
        self.sides.resize(region.guards(&layout).count(), None);
        for (guard, before) in region.guards(&layout).zip(&mut self.sides) {
            let level = state.level(guard);
            let now = (level.abs() > state.spread(guard)).then(|| Side::of(level));
            let has_passed = match (std::mem::replace(before, now), now) {
                (Some(Side::Below), Some(Side::Above)) => true,
                (Some(Side::Above), Some(Side::Below)) => layout.guards[guard].event().is_none(),
                _ => false,
            };
            if has_passed {
                return Err(Breach(guard));
            }
        }
        check_point(region, limits, state)
    }
}

/// Checks the limits at the present state.
pub fn check_point(
    region: &Region,
    limits: &[Limit],
    state: &mut ModelState,
) -> Result<(), Breach> {
    state.trying(|state| {
        let unknowns = constrain(region, limits, state).ok_or(Breach(limits[0].guard()))?;
        let flow = region.vector(state, state.layout.slopes);
        let mut rest = unknowns.as_slice();
        for limit in limits {
            let own = rest.split_off(..limit.unknowns()).unwrap_or_default();
            let holds = guards_are_zero(limit, state)
                && match &limit.law {
                    Law::Contact(contact) => {
                        own[0] >= -2.0 * SIGNIFICANT * contact.greatest_force
                            && is_at_rest(limit, state)
                    }
                    Law::Slide(_) => is_convex(own),
                };
            if !holds {
                return Err(Breach(limit.guard()));
            }
        }
        match limits.iter().find(|limit| !limit.is_contact()) {
            Some(slide) if !is_mixture(region, limits, unknowns.as_slice(), &flow, state) => {
                Err(Breach(slide.guard()))
            }
            _ => Ok(()),
        }
    })
}

fn guards_are_zero(limit: &Limit, state: &mut ModelState) -> bool {
    limit.members.iter().all(|&guard| {
        let allowed = state.tolerance_of(guard) + state.noise_of(guard);
        state.level(guard).abs() <= allowed
    })
}

fn is_convex(weights: &[f64]) -> bool {
    let sum: f64 = weights.iter().sum();
    weights.iter().all(|&weight| weight >= -2.0 * SIGNIFICANT) && (sum - 1.0).abs() <= SIGNIFICANT
}

/// Whether one more impact would leave as they are the states and the memories that steer, but for
/// those that are known to have no standard value.
fn is_at_rest(limit: &Limit, state: &mut ModelState) -> bool {
    let layout = state.layout.clone();
    let states = layout.states.iter().zip(layout.values..);
    let states = states.filter(|(each, _)| !limit.effects.unsettled.contains(&each.label));
    let memories = layout.memories.iter().filter(|each| each.steers && each.is_real);
    let memories = memories.filter(|each| !limit.effects.steering.contains(&each.label));
    let words: Vec<usize> =
        states.map(|(_, word)| word).chain(memories.flat_map(|each| each.words.clone())).collect();
    let after: Vec<f64> = state.trying(|state| {
        limit.fire(state);
        words.iter().map(|&word| state.get(word)).collect()
    });
    let is_kept = |(&word, after): (&usize, f64)| {
        let before = state.get(word);
        (after - before).abs() <= state.tolerances.of(before) || after.to_bits() == before.to_bits()
    };
    words.iter().zip(after).all(is_kept)
}

/// Whether the flow is what the model gives if it spends these shares of its time in the modes.
///
/// The junctions go through their modes side by side during one unit of time, so that they meet in
/// combinations that were never tried. A state that a contact pushes or a reset slaves is left out.
fn is_mixture(
    region: &Region,
    limits: &[Limit],
    unknowns: &[f64],
    flow: &[f64],
    state: &mut ModelState,
) -> bool {
    let (mut slides, mut rest) = (vec![], unknowns);
    let mut ends = vec![1.0];
    for limit in limits {
        let weights = rest.split_off(..limit.unknowns()).unwrap_or_default();
        let mut end = 0.0;
        let mut own_ends = vec![];
        for weight in weights {
            end += weight;
            own_ends.push(end);
        }
        if let Some(junction) = limit.junction() {
            ends.extend(own_ends.iter().map(|end| end.clamp(0.0, 1.0)));
            slides.push((limit, junction, own_ends));
        }
    }
    ends.sort_by(f64::total_cmp);
    let (mut mean, mut size, mut start) = (vec![0.0; flow.len()], vec![0f64; flow.len()], 0.0);
    for end in ends {
        if end - start <= SIGNIFICANT {
            continue;
        }
        let slopes = state.trying(|state| {
            for (limit, junction, own_ends) in &slides {
                let mode = own_ends.iter().position(|&own| own >= 0.5 * (start + end));
                let mode = &junction.modes[mode.unwrap_or(junction.modes.len() - 1)];
                junction.enter(state, &mode.sides, &limit.context);
            }
            region.run(state, Routine::Slopes);
            region.vector(state, state.layout.slopes)
        });
        for (k, slope) in slopes.into_iter().enumerate() {
            mean[k] += (end - start) * slope;
            size[k] = size[k].max(slope.abs());
        }
        start = end;
    }
    let (_, directions) = super::balance::directions(region, limits, state);
    let mut column = 0;
    for limit in limits {
        for (k, mean) in mean.iter_mut().enumerate() {
            let columns = directions.view((k, column), (1, limit.unknowns()));
            size[k] = size[k].max(if limit.is_contact() { 0.0 } else { columns.amax() });
            let is_pushed = limit.is_contact() && columns.amax() != 0.0;
            if is_pushed || limit.effects.slaved().any(|place| place == region.places[k]) {
                *mean = flow[k];
            }
        }
        column += limit.unknowns();
    }
    let allowed = state.tolerances.rtol.max(16.0 * SIGNIFICANT);
    (0..flow.len()).all(|k| {
        (mean[k] - flow[k]).abs() <= allowed * size[k]
            || !limits.iter().all(|limit| limit.effects.steering.is_empty())
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::condition::{Condition, Order};
    use super::super::filippov::Junction;
    use super::super::review::refresh;
    use super::*;
    use crate::model::relay::Relay;
    use crate::options::Options;
    use crate::tolerances::Tolerances;

    /// Whether the slide of a relay passes its check, once `spoil` has had its way.
    fn passes(rise: f64, spoil: fn(&mut Junction, &mut ModelState)) -> bool {
        let (layout, tolerances) = (Relay::layout(), Tolerances::new(&Options::until(1.0)));
        let mut state =
            ModelState::new(Arc::new(Relay { rise }), layout.clone(), vec![], tolerances);
        let junction = Junction::new(vec![0], vec![vec![Side::Below], vec![Side::Above]]);
        let conditions = vec![Condition { guard: 0, order: Order::First }];
        let mut limit = Limit::new(vec![0], conditions, Law::Slide(junction));
        assert!(refresh(&mut limit, &mut state));
        if let Law::Slide(junction) = &mut limit.law {
            spoil(junction, &mut state);
        }
        check_point(&Region::new(&layout, vec![0]), &[limit], &mut state).is_ok()
    }

    #[test]
    fn a_true_slide_passes() {
        assert!(passes(2.0, |_, _| {}));
    }

    #[test]
    fn a_guard_off_zero_fails() {
        assert!(!passes(2.0, |_, state| state.set_value(0, 1e-6)));
    }

    #[test]
    fn a_negative_weight_fails() {
        assert!(!passes(-0.5, |_, _| {}));
    }

    #[test]
    fn a_mode_that_the_reaction_does_not_reach_fails() {
        assert!(!passes(2.0, |junction, _| junction.modes[0].sides = vec![Side::Above]));
    }
}
