//! The flow of a region under its limits, as a solver and a trace see it.

use nalgebra::DVector;

use super::balance::Balance;
use super::complementarity::allowance;
use super::condition::Order;
use super::limit::{Law, Limit};
use crate::linear;
use crate::model::{ModelState, Region, Routine};
use crate::tolerances::{DEPARTURE, ROUNDING};

/// Writes the slopes of the limit flow, and gives its forces and weights. If there is none, the
/// slopes are not numbers.
pub fn constrain(
    region: &Region,
    limits: &[Limit],
    state: &mut ModelState,
) -> Option<DVector<f64>> {
    let balance = Balance::new(region, limits, state);
    let unknowns = balance.solve();
    for (entry, place) in region.places.iter().enumerate() {
        let slope = |unknowns| balance.combine(entry, balance.free[entry], unknowns);
        state.set(state.layout.slopes + place, unknowns.as_ref().map_or(f64::NAN, slope));
    }
    for limit in limits {
        limit.effects.slave_slopes(state, |state| limit.fire(state));
    }
    unknowns
}

/// The number of [`margins`].
pub fn count_margins(limits: &[Limit]) -> usize {
    let watched = limits.iter().flat_map(Limit::modes).map(|mode| mode.watched.len());
    let implying = limits.iter().filter(|limit| limit.implied().next().is_some()).count();
    limits.iter().map(Limit::unknowns).chain(watched).sum::<usize>() + implying
}

/// Functions that are all positive for as long as the limits go on as they are: the forces, the
/// weights, the room left to the implied guards, and the guards that each mode watches for itself.
pub fn margins(region: &Region, limits: &[Limit], state: &mut ModelState) -> Vec<f64> {
    let balance = Balance::new(region, limits, state);
    let (unknowns, mut margins) = (balance.solve(), vec![]);
    for (limit, block) in limits.iter().zip(&balance.blocks) {
        for column in block.columns.clone() {
            let unknown = unknowns.as_ref().map_or(-1.0, |unknowns| unknowns[column]);
            margins.push(unknown + allowance(limit) + f64::MIN_POSITIVE);
        }
        if limit.implied().next().is_some() {
            margins.push(2.0 * DEPARTURE - limit.departure(state));
        }
        for mode in limit.modes().iter().filter(|mode| !mode.watched.is_empty()) {
            limit.in_mode(state, mode, |state| {
                for &(guard, side) in &mode.watched {
                    let noise = state.noise_of(guard);
                    margins.push(side.sign() * state.level(guard) + noise + f64::MIN_POSITIVE);
                }
            });
        }
    }
    margins
}

/// Turns the contacts with their guards, and notes the size of their forces.
pub fn follow_contacts(region: &Region, limits: &mut [Limit], state: &mut ModelState) {
    if !limits.iter().any(Limit::is_contact) {
        return;
    }
    for limit in limits.iter_mut() {
        if let Law::Contact(contact) = &mut limit.law {
            contact.aim(state);
        }
    }
    let balance = Balance::new(region, limits, state);
    let Some(unknowns) = balance.solve() else { return };
    for (limit, block) in limits.iter_mut().zip(&balance.blocks) {
        if let Law::Contact(contact) = &mut limit.law {
            contact.greatest_force = contact.greatest_force.max(unknowns[block.columns.start]);
        }
    }
}

/// Puts the states where the guards are zero, and where those of second order stand still. A
/// solver only keeps the guards from moving, so its errors must be taken out.
pub fn project(region: &Region, limits: &[Limit], state: &mut ModelState) {
    let conditions = || limits.iter().flat_map(|limit| &limit.conditions);
    state.project_levels(&Vec::from_iter(conditions().map(|condition| condition.guard)));
    let of_second_order = conditions().filter(|condition| condition.order == Order::Second);
    let guards: Vec<usize> = of_second_order.map(|condition| condition.guard).collect();
    if !guards.is_empty() {
        stop(region, limits, state, &guards);
    }
    for limit in limits {
        limit.effects.slave_values(state, |state| limit.fire(state));
    }
}

/// Brings the rates of the guards of second order to zero, by impulses along the directions of
/// the limits. So it keeps whatever the events keep, such as momentum.
fn stop(region: &Region, limits: &[Limit], state: &mut ModelState, guards: &[usize]) {
    region.run(state, Routine::Slopes);
    let noise = |state: &mut ModelState, island| {
        state.probe_spreads(island, |state, place| ROUNDING * state.slope(place).abs());
    };
    let noises = state.measure(guards, noise, ModelState::spread);
    let probe = |state: &mut ModelState, island| state.probe(island, ModelState::slope);
    let rates = state.measure(guards, probe, ModelState::rate);
    if rates.iter().zip(noises).all(|(rate, noise)| 4.0 * rate.abs() <= noise) {
        return;
    }
    let balance = Balance::new(region, limits, state);
    let (mut target, mut rates) = (DVector::zeros(balance.pushes.len()), rates.into_iter());
    for (limit, block) in limits.iter().zip(&balance.blocks) {
        for (condition, row) in limit.conditions.iter().zip(block.rows.clone()) {
            if condition.order == Order::Second {
                target[row] = -limit.orientation() * rates.next().unwrap_or(0.0);
            }
        }
    }
    let Some(impulses) = linear::solve(balance.effects.clone(), target) else { return };
    for (entry, &place) in region.places.iter().enumerate() {
        state.set_value(place, balance.combine(entry, state.value(place), &impulses.x));
    }
}

/// Gives each real output that chatters its mean value.
pub fn average_outputs(region: &Region, limits: &[Limit], state: &mut ModelState) {
    let layout = state.layout.clone();
    if limits.iter().all(Limit::is_contact) || layout.shown_reals.is_empty() {
        return;
    }
    let words = || layout.shown_reals.iter().map(|word| layout.outputs.start + word);
    let observe = |state: &mut ModelState| -> Vec<f64> {
        state.run(Routine::Observe);
        words().map(|word| state.get(word)).collect()
    };
    let changes = state.trying(|state| {
        let present = observe(state);
        let modes =
            limits.iter().flat_map(|limit| limit.modes().iter().map(move |mode| (limit, mode)));
        let outputs: Vec<Vec<f64>> =
            modes.map(|(limit, mode)| limit.in_mode(state, mode, observe)).collect();
        let mut changes = vec![0.0; present.len()];
        if outputs.iter().all(|own| *own == present) {
            return changes;
        }
        let balance = Balance::new(region, limits, state);
        let Some(unknowns) = balance.solve() else { return changes };
        let slides = limits.iter().zip(&balance.blocks).filter(|(limit, _)| !limit.is_contact());
        for (column, own) in slides.flat_map(|(_, block)| block.columns.clone()).zip(outputs) {
            for k in (0..own.len()).filter(|&k| (own[k] - present[k]).abs() > 0.0) {
                changes[k] += unknowns[column].clamp(0.0, 1.0) * (own[k] - present[k]);
            }
        }
        changes
    });
    for (word, change) in words().zip(changes).filter(|(_, change)| *change != 0.0) {
        state.set(word, state.get(word) + change);
    }
}
