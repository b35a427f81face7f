//! Runs one instant: raises what is due, runs the reaction, and takes in what it has asked for.

use crate::diagnostics::Error;
use crate::events::{Agenda, Guards, Sweeps};
use crate::model::{ModelState, Routine};
use crate::time::Date;
use crate::tolerances::SIGNIFICANT;

pub struct Reactor {
    pub guards: Guards,
    pub agenda: Agenda,
    pub sweeps: Sweeps,
    /// Inputs, with the date of the instant that takes them.
    pub offered: Option<(Date, Vec<u64>)>,
    /// The `last`s before the instant.
    lasts: Vec<u64>,
}

impl Reactor {
    pub fn new(state: &ModelState) -> Reactor {
        let (guards, agenda) = (Guards::new(state), Agenda::new(state));
        Reactor { guards, agenda, sweeps: Sweeps::default(), offered: None, lasts: vec![] }
    }

    /// Raises the events and the inputs of an instant, and says whether there are any. `step` is
    /// the finite ε, if there is one.
    pub fn raise(&mut self, state: &mut ModelState, now: Date, step: Option<f64>) -> bool {
        let is_due = |(date, _): &mut (Date, Vec<u64>)| {
            *date <= now || step.is_some_and(|step| date.time() <= now.time() + SIGNIFICANT * step)
        };
        let inputs = self.offered.take_if(is_due);
        if let Some((_, inputs)) = &inputs {
            state.words[state.layout.inputs.clone()].copy_from_slice(inputs);
        }
        self.agenda.raise(state, now, step)
            | self.guards.raise(state)
            | inputs.is_some()
            | (now == Date::START)
    }

    /// Runs the reaction, and says whether it has set off an event or a sweep.
    pub fn react(&mut self, state: &mut ModelState, now: Date) -> Result<bool, Error> {
        self.lasts.clear();
        self.lasts.extend(state.layout.lasts.iter().map(|last| state.words[last.word]));
        state.counts.instants += 1;
        if let fault @ 1.. = state.run(Routine::React) {
            return Err(Error::Fault(fault));
        }
        self.guards.take_in(state);
        for &word in state.layout.initials.iter().chain(&state.layout.presences) {
            state.words[word] = 0;
        }
        self.agenda.update(state, now)?;
        Ok(self.sweeps.collect(state) || !self.guards.pending.is_empty())
    }

    /// Whether some `last` will have another value at the next instant.
    pub fn has_changed_a_last(&self, state: &ModelState) -> bool {
        state
            .layout
            .lasts
            .iter()
            .zip(&self.lasts)
            .any(|(last, &before)| state.words[last.word] != before)
    }
}
