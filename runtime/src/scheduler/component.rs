//! What a network is made of.

use crate::time::{Date, Duration};

/// Why a component cannot go on.
pub type Failure = Box<dyn std::error::Error + Send + Sync>;

/// When a component is called.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Moment {
    pub date: Date,
    /// The date at which the component's state took effect: ε after its last transition.
    pub since: Date,
}

/// What a transition receives. Each value comes with the port of its link, in the order in which
/// the links were made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inputs<V> {
    /// The discrete outputs that arrive at this date.
    pub events: Vec<(usize, V)>,
    /// The continuous outputs of the components that this one samples.
    pub samples: Vec<(usize, V)>,
}

/// A state that changes at its own dates and when events arrive.
///
/// At each date, all outputs are computed and then all transitions. A transition takes effect ε
/// later, so no output depends on an input of the same date, and loops need no delay.
pub trait Component: Send {
    /// What travels on the links.
    type Value: Clone + Send + Sync;

    /// How long the current state lasts before the component samples its inputs.
    fn time_to_sample(&self) -> Duration {
        Duration::FOREVER
    }

    /// How long the current state lasts before the component gives its discrete output.
    fn time_to_output(&self) -> Duration {
        Duration::FOREVER
    }

    /// The dates of the next sample and of the next output, for a state that took effect at
    /// `since`. A component that keeps dates may give them here instead of as durations.
    fn next_dates(&self, since: Date) -> (Date, Date) {
        (since + self.time_to_sample(), since + self.time_to_output())
    }

    /// Called once, with the date at which the first state takes effect.
    fn start(&mut self, _date: Date) {}

    /// The value that other components sample. It is asked for after any discrete output.
    fn continuous_output(&mut self, _at: Moment) -> Result<Option<Self::Value>, Failure> {
        Ok(None)
    }

    /// The events to send when the time to output has elapsed.
    fn discrete_output(&mut self, _at: Moment) -> Result<Vec<Self::Value>, Failure> {
        Ok(vec![])
    }

    /// Called when either time has elapsed, or an event arrives.
    fn transition(&mut self, at: Moment, inputs: &Inputs<Self::Value>) -> Result<(), Failure>;
}

impl Moment {
    /// The time spent in the current state.
    pub fn elapsed(&self) -> Duration {
        self.date - self.since
    }
}

impl<V> Default for Inputs<V> {
    fn default() -> Self {
        Inputs { events: vec![], samples: vec![] }
    }
}

impl<C: Component + ?Sized> Component for Box<C> {
    type Value = C::Value;

    fn next_dates(&self, since: Date) -> (Date, Date) {
        (**self).next_dates(since)
    }

    fn start(&mut self, date: Date) {
        (**self).start(date);
    }

    fn continuous_output(&mut self, at: Moment) -> Result<Option<C::Value>, Failure> {
        (**self).continuous_output(at)
    }

    fn discrete_output(&mut self, at: Moment) -> Result<Vec<C::Value>, Failure> {
        (**self).discrete_output(at)
    }

    fn transition(&mut self, at: Moment, inputs: &Inputs<C::Value>) -> Result<(), Failure> {
        (**self).transition(at, inputs)
    }
}
