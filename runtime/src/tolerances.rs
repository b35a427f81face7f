//! The thresholds on which the runtime decides about crossings and limits.
//!
//! Each follows from the user's tolerances or from the precision of the arithmetic. None is
//! a time or a size, and none reads the length of the run, so no date and no unit is special. What
//! only tunes one solver or one search stays with it.

use crate::options::Options;

/// Relative. What rounding may leave of a sum of terms, with room for a short chain of them.
pub const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// Relative. Two dates, or two rates, that agree to this are equal. The language promises it for
/// crossings, and it leaves room for some thousand roundings.
pub const RESOLUTION: f64 = 1e-12;

/// In ε. How far a located crossing has gone past zero. It is too little to count for the guard
/// itself, and decides on which side of another guard a reset lands.
pub const OVERSHOOT: f64 = RESOLUTION / 16.0;

/// Relative. The square root of the precision: what is smaller may be rounding that a linear solve
/// has amplified. It decides on ranks, and on whether a force or a weight has become negative.
pub const SIGNIFICANT: f64 = 1.0 / (1u64 << 26) as f64;

/// A count. Two round trips at one date are the least that can be called chatter.
pub const CHATTER: u64 = 4;

/// A ratio. Intervals contract if their mean falls below this each time that their number doubles.
/// Equal intervals give 1, and the slowest accumulation, that of a damped relay loop, gives 1/2.
pub const CONTRACTION: f64 = 0.75;

/// In tolerances. A limit ends when a guard that it only implies has left zero by this much, well
/// before its check would fail. The flow stops at twice that, so that the verdict there is clear.
pub const DEPARTURE: f64 = 0.25;

/// A count of events or of steps. It is how long a doubtful case is simulated as it is, which
/// costs a millisecond, before it is given its limit or the fallback. More changes no result by
/// more than the tolerance.
pub const PATIENCE: u64 = 1 << 10;

/// A count of steps and instants, about a second's worth, over which progress is measured.
pub const PROGRESS_WINDOW: u64 = 1 << 20;

/// A count of such windows. A run that needs more, which is hours, gets a warning.
pub const LONG_RUN: f64 = (1 << 13) as f64;

/// The user's tolerances, and what follows from them.
#[derive(Clone, Copy, Debug)]
pub struct Tolerances {
    pub rtol: f64,
    pub atol: f64,
}

impl Tolerances {
    pub fn new(options: &Options) -> Tolerances {
        Tolerances { rtol: options.rtol, atol: options.atol }
    }

    /// In the state's unit. The error that one step may make in a state of this value.
    #[inline]
    pub fn of(&self, value: f64) -> f64 {
        self.atol + self.rtol * value.abs()
    }

    /// In the state's unit. The size by which a state's rounding errors are judged. It is never
    /// zero, so that what contracts for ever stops long before it underflows.
    #[inline]
    pub fn size(&self, value: f64) -> f64 {
        value.abs() + f64::EPSILON * self.atol
    }

    /// In the state's unit. How far one step of the fallback may move a state that has been as
    /// large as `peak`. A scheme of first order needs one step for each tolerance on its way, so it
    /// keeps two thirds of the digits.
    pub fn of_fallback(&self, peak: f64) -> f64 {
        let looser = self.rtol.cbrt().recip().max(1.0);
        looser * (self.rtol * peak + looser * self.atol)
    }

    /// In tolerances. A healthy step moves some state much further than this, which is half way to
    /// the state's own size on a logarithmic scale.
    pub fn collapsed_step(&self) -> f64 {
        self.rtol.sqrt().recip()
    }

    /// In time. Crossings that are closer than this, at the end of a `stretch` without events,
    /// share an instant. At a late date the solver's tolerance is the tighter bound.
    #[inline]
    pub fn simultaneity(&self, time: f64, stretch: f64) -> f64 {
        (RESOLUTION * time).min(self.rtol * stretch).max(time_resolution(time))
    }
}

/// In time. The least interval that means anything at a date.
#[inline]
pub fn time_resolution(time: f64) -> f64 {
    4.0 * f64::EPSILON * time
}
