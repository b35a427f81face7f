//! What is asked of a program, and what may be found.

use super::system::Goal;
use crate::step::{FaultId, VarId};

/// What is asked of a boolean or an event.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expectation {
    Always,
    Never,
    Reachable,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Property {
    /// A relation or a range, by the fault that breaks it.
    Holds(FaultId),
    /// Of the shown signal with this number.
    Signal(Expectation, usize),
    /// Some instant is possible in every reachable state.
    DeadlockFree,
}

impl Property {
    /// The instants that break it or, for [`Expectation::Reachable`], show it.
    pub(super) fn goal(self) -> Goal {
        match self {
            Property::Holds(fault) => Goal::Fault(fault),
            Property::Signal(expectation, output) => {
                Goal::Output { output, value: expectation != Expectation::Always }
            }
            Property::DeadlockFree => Goal::Deadlock,
        }
    }
}

#[derive(Clone)]
pub enum Verdict {
    /// No instant breaks the property or, for `--reachable`, reaches it.
    NoWitness,
    Witness(Witness),
    /// A witness did not replay. These variables were not followed exactly.
    Spurious(Vec<VarId>),
    TooLarge,
}

impl Verdict {
    pub(super) fn is_undecided(&self) -> bool {
        matches!(self, Verdict::Spurious(_) | Verdict::TooLarge)
    }
}

/// A run of the program that reaches the goal of a property.
#[derive(Clone)]
pub struct Witness {
    pub instants: Vec<Instant>,
    /// Whether it needs an `init any` to be other than what a run makes it.
    pub needs_other_start: bool,
    /// Whether the search had an `init any` to choose, so that other starts may fare otherwise.
    pub is_one_of_several_starts: bool,
}

impl Witness {
    /// Whether it shows that the program has no first instant, however it starts.
    pub fn leaves_no_behaviour(&self) -> bool {
        self.instants.is_empty() && !self.is_one_of_several_starts
    }
}

/// The areas of the step program after one instant.
#[derive(Clone)]
pub struct Instant {
    pub input: Vec<u64>,
    /// There is none if a fault stopped the instant.
    pub output: Option<Vec<u64>>,
}
