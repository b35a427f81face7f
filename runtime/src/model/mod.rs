//! A hybrid system as the runtime sees it: routines on an array of words.
//!
//! The model has **states**, each with a slope, and **guards**, each with a level whose sign
//! matters. Between events the routines keep every comparison on the **side** that the latest
//! instant gave it, so slopes and levels are smooth even beyond a crossing. States that do not
//! meet between events form separate **islands**, each with routines of its own.

mod gradients;
mod layout;
mod region;
#[cfg(test)]
pub(crate) mod relay;
mod side;
mod state;

pub use layout::{
    Guard, GuardKind, Island, Last, Layout, Memory, Period, SWEEP_IDLE, State, Sweep, Timer,
};
pub(crate) use region::Region;
pub(crate) use side::Side;
pub(crate) use state::{ModelState, Window};

use crate::enclosure::Enclosure;
use crate::tolerances::RESOLUTION;

pub trait Model: Send + Sync {
    /// Gives the number of the fault that stopped the routine, or zero.
    fn run(&self, routine: Routine, words: &mut [u64]) -> u32;

    /// Computes some slopes or levels on enclosures instead of reals, and adds them to `results`.
    /// `values` has the enclosures by their places. Everything else is as the words say.
    fn enclose(
        &self,
        subject: Enclosed,
        words: &mut [u64],
        values: &[(usize, Enclosure)],
        results: &mut Vec<Enclosure>,
    );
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
    /// The slopes, and their products: how they change along the tangents.
    Products(usize),
    /// The levels, and their rates: how they change along the tangents.
    Guards(usize),
    /// In the rates, a bound on how far each level moves if each value moves by its tangent, up or
    /// down. Each operation adds its result times the word `rounding`.
    Spreads(usize),
    /// How the rates change as the values move along the second tangents, and the tangents along
    /// the products.
    SecondRates(usize),
    /// The slope of one state, and its product.
    Slope(usize),
}

/// What [`Model::enclose`] computes for an island.
#[derive(Clone, Copy, Debug)]
pub enum Enclosed {
    /// Those of [`Island::transcendental`].
    Slopes(usize),
    /// Those of [`Island::curved`].
    Guards(usize),
}

/// A value plus a correction. Where the two cancel, what rounding leaves would build up over a long
/// rest, so the sum is exactly zero.
#[inline]
pub(crate) fn cancelled(value: f64, correction: f64) -> f64 {
    let sum = value + correction;
    if sum.abs() <= RESOLUTION * value.abs() { 0.0 } else { sum }
}
