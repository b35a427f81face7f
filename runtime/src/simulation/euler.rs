//! The solver `euler`: the instant-by-instant rule itself, with a finite ε.
//!
//! It searches nothing and takes no limit, so it shares almost nothing with the other solvers, and
//! is the oracle that they are tested against.

use super::reactor::Reactor;
use crate::diagnostics::Error;
use crate::model::{ModelState, Routine, Window};
use crate::time::{Date, Grid};

#[derive(Clone, Copy)]
pub struct EulerRule {
    step: f64,
    dates: Grid,
    index: u64,
    /// The date of the next instant.
    pub next: Date,
    was_busy: bool,
}

impl EulerRule {
    pub fn new(step: f64) -> EulerRule {
        EulerRule { step, dates: Grid::new(0.0, step), index: 0, next: Date::START, was_busy: true }
    }

    /// Runs the next instant, and says whether it was more than a step of the flow.
    pub fn instant(
        &mut self,
        state: &mut ModelState,
        reactor: &mut Reactor,
    ) -> Result<bool, Error> {
        let now = self.next;
        if self.index > 0 {
            step_states(state, now.time())?;
        }
        if !self.was_busy {
            reactor.sweeps.advance_plainly(state, &mut reactor.guards);
        }
        (0..state.layout.guards.len()).for_each(|guard| state.set_window(guard, Window::PLAIN));
        let has_events = reactor.raise(state, now, Some(self.step));
        let is_busy =
            reactor.react(state, now)? || has_events || !reactor.guards.changes.is_empty();
        self.index += 1;
        self.next = self.dates.date(self.index);
        Ok(std::mem::replace(&mut self.was_busy, is_busy) || is_busy || !reactor.sweeps.is_idle())
    }
}

/// Computes the outputs at a time between two instants.
pub fn observe(state: &mut ModelState, time: f64) {
    let values = state.layout.values..=state.layout.values + state.layout.time;
    let before = state.words[values.clone()].to_vec();
    extrapolate(state, time);
    state.run(Routine::Observe);
    state.words[values].copy_from_slice(&before);
}

/// Moves the states along their slopes to a time.
fn extrapolate(state: &mut ModelState, time: f64) {
    let elapsed = time - state.time();
    for place in (0..state.layout.states.len()).filter(|_| elapsed != 0.0) {
        state.set_value(place, state.value(place) + elapsed * state.slope(place));
    }
    state.set_time(time);
}

fn step_states(state: &mut ModelState, time: f64) -> Result<(), Error> {
    let elapsed = time - state.time();
    for (place, each) in state.layout.states.iter().enumerate() {
        let (value, slope) = (state.value(place), state.slope(place));
        if !(value + elapsed * slope).is_finite() {
            return Err(Error::BlowUp { state: each.label, value, slope });
        }
    }
    extrapolate(state, time);
    if !state.layout.sweeps.is_empty() {
        // A sweep must not take the flow of its operand for a jump.
        state.prepare_but(|_| true);
    }
    Ok(())
}
