//! The force that stands for infinitely many impacts.
//!
//! Each impact changes the states by an impulse along one direction, so their limit is a force
//! along it. The direction is the derivative of the reset: give the states an ε push into the
//! guard, run the instant of the event, and see how the ε parts have jumped.
//!
//! ```text
//! der v := -g reset -e * last(v) when down(h)      push v by -ε: it jumps by (1 + e)·ε
//! der x := f  reset 0.5 when up(x - 0.5)           push x by  ε: it jumps by -ε
//! ```
//!
//! The first acts on the guard's acceleration, and the second on its rate. Masses, oblique walls
//! and moving floors need nothing more, since the reset already knows them.

use super::condition::Order;
use crate::events::{Trigger, trial};
use crate::model::{ModelState, Routine, Side, cancelled};

#[derive(Clone)]
pub struct Contact {
    pub trigger: Trigger,
    pub order: Order,
    /// The events that fire at each impact.
    pub events: Vec<usize>,
    /// The states that the guard reads.
    support: Vec<usize>,
    /// A push into the guard, by place.
    push: Vec<(usize, f64)>,
    /// The scale by which a force is judged to have turned negative.
    pub greatest_force: f64,
}

impl Contact {
    pub fn new(state: &mut ModelState, trigger: Trigger, order: Order) -> Contact {
        let layout = &state.layout;
        let support = layout.states_of(&[trigger.surface]);
        let mut pushed = support.clone();
        if order == Order::Second {
            pushed = layout.states_under(support.iter().map(|&place| layout.states[place].vertex));
            pushed.retain(|place| !support.contains(place));
        }
        let push = pushed.into_iter().map(|place| (place, 0.0)).collect();
        let events = vec![trigger.event];
        let mut contact = Contact { trigger, order, events, support, push, greatest_force: 0.0 };
        contact.aim(state);
        contact
    }

    /// Turns the push to the gradient of the guard, or of its rate, as the states now are.
    pub fn aim(&mut self, state: &mut ModelState) {
        let (layout, guard) = (state.layout.clone(), self.trigger.surface);
        let island = layout.guards[guard].island;
        state.trying(|state| {
            for (place, size) in &mut self.push {
                let unit = |other: usize| f64::from(other == *place);
                if self.order == Order::First {
                    state.probe(island, |_, other| unit(other));
                } else {
                    for other in layout.islands[island].states.clone().chain([layout.time]) {
                        state.set(layout.tangents + other, unit(other));
                    }
                    state.run(Routine::Products(island));
                    state.probe(island, |state, other| state.get(layout.products + other));
                }
                *size = self.trigger.inside.sign() * state.rate(guard);
            }
        });
    }

    /// Runs the instant of an impact.
    pub fn strike(&self, state: &mut ModelState, context: &[(usize, Side)]) {
        context.iter().for_each(|&(guard, side)| state.set_side(guard, side));
        trial::freeze(state);
        trial::strike(state, &self.events);
    }

    /// The direction of its impulses at some places, with a length that means nothing.
    pub fn direction(
        &self,
        state: &mut ModelState,
        context: &[(usize, Side)],
        places: &[usize],
        direction: &mut [f64],
    ) {
        state.trying(|state| {
            let drifts = state.layout.drifts;
            state.clear_drifts();
            self.push.iter().for_each(|&(place, size)| state.set(drifts + place, size));
            places
                .iter()
                .zip(&mut *direction)
                .for_each(|(place, x)| *x = state.get(drifts + place));
            self.strike(state, context);
            for (place, entry) in places.iter().zip(direction) {
                // A reset that also puts the position back on the guard takes no part in the force.
                let is_position = self.order == Order::Second && self.support.contains(place);
                *entry =
                    if is_position { 0.0 } else { cancelled(state.get(drifts + place), -*entry) };
            }
        });
    }

    /// How its guard moves. The size of its acceleration becomes the scale of its force.
    pub fn measure(&mut self, state: &mut ModelState) -> Motion {
        let guard = self.trigger.surface;
        let (layout, island) = (state.layout.clone(), state.layout.guards[guard].island);
        let spread = |size: &dyn Fn(usize) -> f64| {
            self.push.iter().map(|&(place, push)| (push * size(place)).abs()).sum::<f64>()
        };
        let (tolerance, terms) =
            (spread(&|place| state.tolerance(place)), spread(&|place| state.slope(place)));
        let (level, rate, net) = state.trying(|state| {
            for place in layout.islands[island].states.clone().chain([layout.time]) {
                state.set(layout.tangents + place, state.slope(place));
                state.set(layout.second_tangents + place, state.slope(place));
            }
            if self.order == Order::First {
                state.run(Routine::Guards(island));
                return (state.level(guard), state.rate(guard), 0.0);
            }
            state.run(Routine::Products(island));
            state.run(Routine::SecondRates(island));
            (state.level(guard), state.rate(guard), state.get(layout.second_rates + guard))
        });
        self.greatest_force = terms.max(net.abs());
        Motion {
            level: level.abs(),
            rate: rate.abs(),
            acceleration: self.greatest_force,
            tolerance,
        }
    }
}

/// The sizes of a guard and of its derivatives.
pub struct Motion {
    pub level: f64,
    rate: f64,
    /// That of its terms, even where they cancel, as they do between two bodies that fall.
    acceleration: f64,
    /// How much errors within the tolerances of the states may change the rate.
    tolerance: f64,
}

impl Motion {
    /// A body that nothing else drives gets, through their impacts, the acceleration of another.
    /// The two guards have units of their own, so it is carried over in tolerances.
    pub fn jolted_by(mut self, other: &Motion) -> Motion {
        let carried = other.acceleration / other.tolerance * self.tolerance;
        self.acceleration = self.acceleration.max(if carried.is_finite() { carried } else { 0.0 });
        self
    }

    /// The time that it takes to fall from a height.
    pub fn time_to_fall(&self, height: f64) -> f64 {
        if self.acceleration > 0.0 { (2.0 * height / self.acceleration).sqrt() } else { 0.0 }
    }

    /// The height that it falls from in a time.
    pub fn height(&self, time: f64) -> f64 {
        0.5 * self.acceleration * time * time
    }

    /// Whether stopping it is within the tolerance of the states, or takes no more than a moment.
    pub fn is_slow(&self, moment: f64) -> bool {
        self.rate <= self.tolerance + self.acceleration * moment
    }
}
