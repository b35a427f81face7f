//! The flow in the limit of infinitely many events: `f + Σ λ·d`, with each λ such that its guard
//! stays at zero.
//!
//! For a contact, d is the direction in which the guard's event resets the states, and λ is a
//! force. For a slide, f and `f + d` are the flows on the two sides, and λ is the share of time
//! spent on the positive one. Both come from running the model's own reaction on a copy of its
//! words. The vectors here have an entry for every state of the model.

use nalgebra::{DMatrix, DVector};

use super::Routine;
use super::field::Field;
use super::plant::Plant;
use super::watch::rises;

/// A switch of modes that takes more instants than this is not one.
const LONGEST_SWITCH: usize = 32;
/// A limit ends this far out of its range, so that the guard then leaves the right way.
const OVERSHOOT: f64 = 1e-7;

#[derive(Clone)]
pub struct Limit {
    pub guard: usize,
    /// The guards that are zero with it, itself included, each with its sign where it is positive.
    pub members: Vec<(usize, f64)>,
    /// For a contact, its direction as last seen. A slide has none.
    pub direction: Option<Vec<f64>>,
    /// Whether it acts on the guard's rate of change, as a force does, and not on the guard.
    pub is_second_order: bool,
    /// The states that the guard reads.
    pub support: Vec<usize>,
    /// The states that each event sets anew, and that so never move.
    pub pinned: Vec<usize>,
    pub greatest_force: f64,
}

pub struct Forces {
    /// The flow with no contact, on the negative side of each slide.
    pub free: Vec<f64>,
    pub directions: Vec<Vec<f64>>,
    /// How each direction moves each guard, with a column for each direction.
    effects: DMatrix<f64>,
    pub multipliers: Vec<f64>,
    /// For each slide, how the real outputs differ between its sides.
    output_changes: Vec<Vec<f64>>,
}

/// Holds every guard on its side, so that a trial reacts only to what it is given.
pub fn freeze(plant: &mut Plant) {
    (0..plant.layout.guards.len()).for_each(|guard| plant.force(guard, plant.side(guard)));
    plant.run(Routine::Prepare);
    plant.run(Routine::Trial);
}

/// After [`freeze`], lets the guards follow their levels again if these jump.
pub fn thaw(plant: &mut Plant, limits: &[Limit]) {
    for guard in 0..plant.layout.guards.len() {
        let (level, side) = (plant.level(guard), plant.side(guard));
        if limits.iter().flat_map(|limit| &limit.members).all(|member| member.0 != guard) {
            let doubt = 1e-9 * level.abs();
            plant.set_window(guard, (level - doubt, level + doubt), f64::INFINITY, side);
        }
    }
}

impl Limit {
    /// Runs the instant at which the events of a contact are present.
    pub fn strike(&self, plant: &mut Plant) {
        let members = self.members.iter().filter(|member| member.1 > 0.0);
        let events: Vec<usize> =
            members.filter_map(|member| plant.layout.guards[member.0].event).collect();
        for &(guard, side) in &self.members {
            if plant.layout.guards[guard].event.is_none() {
                plant.force(guard, side);
            }
        }
        events.iter().for_each(|&event| plant.words[event] = 1);
        plant.run(Routine::Trial);
        events.iter().for_each(|&event| plant.words[event] = 0);
    }

    /// The jump that the event makes after the states have moved by ε along `push`.
    pub fn jump(&self, plant: &mut Plant, push: &[f64], elapsed: f64) -> Vec<f64> {
        let mut jump = plant.trying(|plant| {
            plant.clear_drifts();
            plant.write(plant.layout.drifts, push);
            plant.set(plant.layout.drifts + plant.layout.time, elapsed);
            freeze(plant);
            self.strike(plant);
            plant.vector(plant.layout.drifts)
        });
        jump.iter_mut().zip(push).for_each(|(after, before)| *after -= before);
        self.support.iter().filter(|_| self.is_second_order).for_each(|&state| jump[state] = 0.0);
        jump
    }

    /// Runs the instants that follow when the guard goes to one side.
    pub fn switch(&self, plant: &mut Plant, side: f64) {
        self.members.iter().for_each(|&(guard, sign)| plant.force(guard, sign * side));
        let layout = plant.layout.clone();
        let lasts = |plant: &Plant| {
            layout.lasts.iter().map(|last| plant.words[last.word]).collect::<Vec<u64>>()
        };
        for _ in 0..LONGEST_SWITCH {
            let (sides, before): (Vec<f64>, _) =
                ((0..layout.guards.len()).map(|guard| plant.side(guard)).collect(), lasts(plant));
            plant.run(Routine::Trial);
            let mut is_busy = lasts(plant) != before;
            for (guard, event) in
                layout.guards.iter().enumerate().filter_map(|(k, guard)| Some((k, guard.event?)))
            {
                let fires = rises(sides[guard], plant.side(guard));
                is_busy |= plant.take(event) | fires;
                plant.words[event] = fires.into();
            }
            if !is_busy {
                break;
            }
        }
    }

    /// How far a multiplier is from ending the limit.
    pub fn margin(&self, multiplier: f64, overshoot: f64) -> f64 {
        match self.direction {
            Some(_) => multiplier + overshoot * self.greatest_force + f64::MIN_POSITIVE,
            None => (multiplier + overshoot) * (1.0 + overshoot - multiplier) + f64::MIN_POSITIVE,
        }
    }
}

fn real_outputs(plant: &Plant) -> Vec<f64> {
    plant
        .layout
        .shown_reals
        .iter()
        .map(|word| plant.get(plant.layout.outputs.start + word))
        .collect()
}

fn minus(mut a: Vec<f64>, b: &[f64]) -> Vec<f64> {
    a.iter_mut().zip(b).for_each(|(a, b)| *a -= b);
    a
}

/// How each limit's guard, or for one of second order its rate, changes along a direction.
fn changes(
    field: &Field,
    plant: &mut Plant,
    free: &[f64],
    direction: &[f64],
    elapsed: f64,
) -> Vec<f64> {
    let layout = plant.layout.clone();
    let write = |plant: &mut Plant, array: usize, vector: &[f64], elapsed: f64| {
        plant.write(array, vector);
        plant.set(array + layout.time, elapsed);
    };
    let change = |limit: &Limit| {
        let island = layout.guards[limit.guard].island;
        write(plant, layout.seeds, direction, elapsed);
        if !limit.is_second_order {
            plant.run(Routine::Guards(island));
            return plant.rate(limit.guard);
        }
        plant.run(Routine::Products(island));
        write(plant, layout.turns, direction, elapsed);
        write(plant, layout.seeds, free, 1.0);
        plant.run(Routine::Bends(island));
        plant.get(layout.bends + limit.guard)
    };
    field.limits.iter().map(change).collect()
}

fn solve(matrix: &DMatrix<f64>, right: Vec<f64>) -> Option<Vec<f64>> {
    let solution = matrix.clone().lu().solve(&DVector::from_vec(right))?;
    solution.iter().all(|x| x.is_finite()).then(|| solution.data.into())
}

/// The forces at the plant's states. There are none if the limits cannot hold their guards.
pub fn forces(field: &Field, plant: &mut Plant) -> Option<Forces> {
    let count = field.limits.len();
    let (mut directions, mut output_changes) = (vec![vec![]; count], vec![vec![]; count]);
    field.islands.iter().for_each(|&island| _ = plant.run(Routine::Slopes(island)));
    let mut free = plant.vector(plant.layout.slopes);
    if field.limits.iter().any(|limit| limit.direction.is_none()) {
        plant.trying(|plant| {
            freeze(plant);
            thaw(plant, &field.limits);
            for (k, limit) in
                field.limits.iter().enumerate().filter(|(_, limit)| limit.direction.is_none())
            {
                let [above, below] = [1.0, -1.0].map(|side| {
                    limit.switch(plant, side);
                    (plant.vector(plant.layout.slopes), real_outputs(plant))
                });
                (directions[k], output_changes[k]) =
                    (minus(above.0, &below.0), minus(above.1, &below.1));
                free = below.0;
            }
        });
    }
    let mut effects = DMatrix::zeros(count, count);
    for (k, limit) in field.limits.iter().enumerate() {
        if let Some(direction) = &limit.direction {
            directions[k] = limit.jump(plant, direction, 0.0);
        }
        let column = DVector::from_vec(changes(field, plant, &free, &directions[k], 0.0));
        // A force of one cancels a push of one.
        let scale = if limit.direction.is_some() { -1.0 / column[k] } else { 1.0 };
        directions[k].iter_mut().for_each(|entry| *entry *= scale);
        effects.set_column(k, &(column * scale));
    }
    let pushes = changes(field, plant, &free, &free, 1.0);
    let multipliers = solve(&effects, pushes.into_iter().map(|push| -push).collect())?;
    (0..count).all(|k| effects[(k, k)] < 0.0).then_some(Forces {
        free,
        directions,
        effects,
        multipliers,
        output_changes,
    })
}

/// Writes the slopes of the limit flow, which are not numbers if there is none.
pub fn constrain(field: &Field, plant: &mut Plant) {
    let forces = forces(field, plant);
    for state in field.states() {
        let slope = forces.as_ref().map_or(f64::NAN, |forces| {
            let pushes = forces
                .directions
                .iter()
                .zip(&forces.multipliers)
                .map(|(direction, size)| size * direction[state]);
            let (push, free) = (pushes.sum::<f64>(), forces.free[state]);
            // What rounding leaves of two opposite forces would build up over a long rest.
            if (free + push).abs() <= 4.0 * f64::EPSILON * free.abs() { 0.0 } else { free + push }
        });
        plant.set(plant.layout.slopes + state, slope);
    }
    field
        .limits
        .iter()
        .flat_map(|limit| &limit.pinned)
        .for_each(|&state| plant.set(plant.layout.slopes + state, 0.0));
}

/// For each limit, a function that is positive for as long as the limit lasts.
pub fn margins(field: &Field, plant: &mut Plant) -> Vec<f64> {
    let multipliers = forces(field, plant).map(|forces| forces.multipliers);
    let margin = |(k, limit): (usize, &Limit)| {
        multipliers.as_ref().map_or(-1.0, |all| limit.margin(all[k], OVERSHOOT))
    };
    field.limits.iter().enumerate().map(margin).collect()
}

/// Keeps the directions of the contacts, which turn as the guards do.
pub fn remember(field: &mut Field, plant: &mut Plant) {
    let Some(forces) = forces(field, plant) else { return };
    for ((limit, direction), force) in
        field.limits.iter_mut().zip(forces.directions).zip(forces.multipliers)
    {
        limit.direction = limit.direction.take().and(Some(direction));
        limit.greatest_force = limit.greatest_force.max(force);
    }
}

/// Moves the states the least distance that brings these guards to zero.
pub fn project_levels(plant: &mut Plant, guards: &[(usize, &[usize])]) {
    let layout = plant.layout.clone();
    for _ in 0..4 {
        let (mut gradients, mut levels) =
            (DMatrix::zeros(guards.len(), layout.states.len()), vec![]);
        for (k, &(guard, support)) in guards.iter().enumerate() {
            for &state in support {
                plant.probe(layout.guards[guard].island, |_, place| f64::from(place == state));
                gradients[(k, state)] = plant.rate(guard);
            }
            levels.push(plant.level(guard));
        }
        let Some(sizes) = solve(&(&gradients * gradients.transpose()), levels) else { return };
        let mut has_moved = false;
        for (state, shift) in gradients.tr_mul(&DVector::from_vec(sizes)).iter().enumerate() {
            let before = plant.get(layout.values + state);
            plant.set(layout.values + state, before - shift);
            has_moved |= shift.abs() > 1e-9 * before.abs();
        }
        if !has_moved {
            return;
        }
    }
}

/// The rate at which a guard moves along the free flow.
pub fn free_rate(plant: &mut Plant, guard: usize, free: &[f64]) -> f64 {
    plant.probe(plant.layout.guards[guard].island, |_, place| {
        free.get(place).copied().unwrap_or(1.0)
    });
    plant.rate(guard)
}

/// Puts the states where the guards are zero, and where those of second order stand still.
pub fn project(field: &Field, plant: &mut Plant) {
    let guards: Vec<(usize, &[usize])> =
        field.limits.iter().map(|limit| (limit.guard, &limit.support[..])).collect();
    project_levels(plant, &guards);
    let forces =
        field.limits.iter().any(|limit| limit.is_second_order).then(|| forces(field, plant));
    let Some(forces) = forces.flatten() else { return };
    let rate = |limit: &Limit| {
        if limit.is_second_order { free_rate(plant, limit.guard, &forces.free) } else { 0.0 }
    };
    let sizes = solve(&forces.effects, field.limits.iter().map(rate).collect()).unwrap_or_default();
    for state in field.states() {
        let shift: f64 = sizes
            .iter()
            .zip(&forces.directions)
            .map(|(size, direction)| size * direction[state])
            .sum();
        let before = plant.get(plant.layout.values + state);
        let is_cancelled = (before - shift).abs() <= 4.0 * f64::EPSILON * before.abs();
        plant.set(plant.layout.values + state, if is_cancelled { 0.0 } else { before - shift });
    }
}

/// Gives each real output that chatters in a slide its mean value.
pub fn average_outputs(field: &Field, plant: &mut Plant) {
    let forces = field
        .limits
        .iter()
        .any(|limit| limit.direction.is_none())
        .then(|| plant.trying(|plant| forces(field, plant)));
    let Some(forces) = forces.flatten() else { return };
    for (changes, share) in forces.output_changes.iter().zip(forces.multipliers) {
        for (k, change) in changes.iter().enumerate().filter(|(_, change)| change.abs() > 0.0) {
            let word = plant.layout.outputs.start + plant.layout.shown_reals[k];
            plant.set(word, plant.get(word) + share.clamp(0.0, 1.0) * change);
        }
    }
}
