//! What a simulation reports, as data. States, guards and memories go by the labels that the
//! model gave them.

use crate::time::Date;

/// What ends a simulation.
#[derive(Clone, Debug)]
pub enum Error {
    /// The model's reaction failed, with this number.
    Fault(u32),
    /// No step is short enough to follow a state.
    BlowUp {
        state: u32,
        value: f64,
        slope: f64,
    },
    BadDuration {
        timer: u32,
        duration: f64,
    },
    /// A cascade does not end. It was seen to repeat itself, or else it has reached its limit.
    EndlessCascade {
        changing: Vec<u32>,
        repeats: bool,
    },
    /// Steps or events have become too short for the date to tell them apart.
    NoProgress {
        subject: u32,
    },
}

/// What a simulation has to say as it goes on.
#[derive(Clone, Debug)]
pub struct Notice {
    pub date: Date,
    /// The guard or the state that it is about.
    pub subject: u32,
    pub kind: NoticeKind,
    /// What has no standard value from now on.
    pub unsettled: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NoticeKind {
    Contact,
    Slide,
    /// A derivative or a guard reads something that has no standard value during this limit.
    Steered,
    /// Time stepping takes over from a guard that has no limit flow.
    NoLimit {
        step: f64,
    },
    /// It takes over from a solver whose steps have collapsed at a jump of this state's slope.
    StepCollapse {
        step: f64,
    },
    /// The events of this guard, or the steps of this state, come at about this interval, and the
    /// end of the run is very many of them away.
    Slow {
        interval: f64,
    },
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub instants: u64,
    pub crossings: u64,
    pub steps: u64,
    pub implicit_steps: u64,
    pub evaluations: u64,
}
