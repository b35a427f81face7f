//! Simulates a hybrid system: solvers between events, cascades at them, and the limits of
//! infinitely many. It knows the system only as a [`Model`]: routines on an array of words.

mod agenda;
mod capture;
mod cascade;
mod crawl;
mod explicit;
mod field;
mod finite;
mod group;
mod implicit;
mod layout;
mod limits;
mod plant;
mod quantised;
mod repetition;
mod scan;
mod simulation;
mod stepper;
mod sweeps;
mod watch;

pub use layout::{Guard, Island, Last, Layout, Period, SWEEP_IDLE, State, Sweep, Timer};
pub use simulation::Simulation;

use crate::time::{Date, Grid};

/// Two crossings whose times differ by less than this fraction happen together.
const SIMULTANEOUS: f64 = 1e-12;

pub trait Model: Send + Sync {
    /// Gives the number of the fault that stopped the routine, or zero.
    fn run(&self, routine: Routine, words: &mut [u64]) -> u32;
}

/// The numbers are those of islands, except for the last, which is that of a state.
#[derive(Clone, Copy, Debug)]
pub enum Routine {
    /// One instant: resets, memories, slopes, levels, sides and outputs, with their ε parts.
    React,
    /// The same, with no effect outside the words.
    Trial,
    /// The outputs between events.
    Observe,
    /// Gives `last` and sweeps the values that their operands have between events.
    Prepare,
    Slopes(usize),
    /// The slopes, and their products along the seeds.
    Products(usize),
    /// The levels, and their rates along the seeds.
    Guards(usize),
    /// The change in the rates as the values move along the turns, and the seeds along the products.
    Bends(usize),
    /// The slope of one state, and its product.
    Slope(usize),
}

/// How the stretches between events are computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// Starts explicit, and turns implicit where the problem is stiff.
    #[default]
    Auto,
    /// Dormand and Prince's explicit method.
    Rk45,
    /// Backward differentiation formulas, for stiff problems.
    Bdf,
    /// Quantised states, of first order.
    Qss1,
    /// Quantised states, of second order.
    Qss2,
    /// The instant-by-instant rule itself, with a finite ε.
    Euler,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub until: f64,
    pub solver: Solver,
    pub rtol: f64,
    pub atol: f64,
    /// The finite ε.
    pub step: f64,
    pub quantum: f64,
    pub cascade_limit: u64,
}

impl Solver {
    pub(crate) fn is_quantised(self) -> bool {
        matches!(self, Solver::Qss1 | Solver::Qss2)
    }
}

impl Options {
    /// The defaults for a run of this length.
    pub fn until(until: f64) -> Options {
        let step = Grid::over(until, 1e6).date(1).time().max(f64::MIN_POSITIVE);
        Options {
            until,
            solver: Solver::Auto,
            rtol: 1e-6,
            atol: 1e-9,
            step,
            quantum: 1e-4,
            cascade_limit: 100_000,
        }
    }
}

/// What ends a simulation. States, guards and memories go by their labels.
#[derive(Clone, Debug)]
pub enum Trouble {
    Fault(u32),
    /// A state, its value, and its slope.
    BlowUp(u32, f64, f64),
    BadDuration(u32, f64),
    /// What keeps changing, and whether the cascade was seen to repeat itself.
    Endless(Vec<u32>, bool),
}

/// What a simulation has to say as it goes on.
#[derive(Clone, Debug)]
pub struct Notice {
    pub date: Date,
    /// The label of a guard or, for a crawl, of a state.
    pub subject: u32,
    pub kind: NoticeKind,
    /// What has no standard value from now on.
    pub unsettled: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoticeKind {
    Contact,
    Slide,
    /// Finite steps take over from a guard that has no limit flow.
    NoLimit,
    /// They take over from a solver that cannot get past a jump of a slope.
    Crawl,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub instants: u64,
    pub crossings: u64,
    pub steps: u64,
    pub implicit_steps: u64,
    pub evaluations: u64,
}
