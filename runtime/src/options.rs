//! What a user chooses about a run.

use crate::time::Grid;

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
    /// Where the run stops. No step and no decision depends on it, but for [`Options::euler_step`].
    pub until: f64,
    pub solver: Solver,
    pub rtol: f64,
    pub atol: f64,
    /// The finite ε of [`Solver::Euler`] and of the fallback, if the user gives one.
    pub step: Option<f64>,
    pub quantum: f64,
    pub cascade_limit: u64,
}

impl Options {
    /// The defaults for a run of this length.
    pub fn until(until: f64) -> Options {
        Options {
            until,
            solver: Solver::Auto,
            rtol: 1e-6,
            atol: 1e-9,
            step: None,
            quantum: 1e-4,
            cascade_limit: 100_000,
        }
    }

    /// Whether each state needs a routine of its own for its slope.
    pub fn is_quantised(&self) -> bool {
        matches!(self.solver, Solver::Qss1 | Solver::Qss2)
    }

    /// The finite ε of [`Solver::Euler`], by default a millionth of the run.
    pub(crate) fn euler_step(&self) -> f64 {
        let default = || Grid::over(self.until, 1e6).date(1).time().max(f64::MIN_POSITIVE);
        self.step.unwrap_or_else(default)
    }
}
