//! What every method of integration offers.

use super::field::VectorField;
use crate::enclosure::Polynomial;
use crate::model::ModelState;

/// The first step where nothing moves, and so nothing gives a scale. Step control then corrects it.
pub const FIRST_GUESS: f64 = 1e-6;
/// A step is at most this many times as long as the one before.
pub const MOST_GROWTH: f64 = 10.0;

/// No step from here is accurate enough.
pub struct Stall;

/// One step. A point in it is given by its **fraction**, from 0 to 1, which is much finer than a
/// late date is. The ends are equal if the step is too short for the date to show it.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub start: f64,
    pub length: f64,
    pub end: f64,
}

impl Span {
    /// No step yet. Its length only gives its polynomials a scale.
    pub fn at(time: f64) -> Span {
        Span { start: time, length: 1.0, end: time }
    }

    #[inline]
    pub fn time(&self, fraction: f64) -> f64 {
        if fraction >= 1.0 { self.end } else { (self.start + fraction * self.length).min(self.end) }
    }

    #[inline]
    pub fn fraction(&self, time: f64) -> f64 {
        match time {
            _ if time <= self.start => 0.0,
            _ if time >= self.end => 1.0,
            _ => ((time - self.start) / self.length).min(1.0),
        }
    }
}

/// An **entry** is an index into the vectors of the field's region.
pub trait Method: Send {
    fn restart(&mut self, field: &mut VectorField, state: &mut ModelState, time: f64, y: &[f64]);

    /// Takes one step, which ends at `stop` or before.
    fn step(
        &mut self,
        field: &mut VectorField,
        state: &mut ModelState,
        stop: f64,
    ) -> Result<Span, Stall>;

    /// Takes the latest step back, and makes the next no longer than `size`. Only the methods whose
    /// steps are validated need it.
    fn retract(&mut self, _field: &mut VectorField, _state: &mut ModelState, _size: f64) {}

    /// Makes the next step no longer than `size`.
    fn shorten(&mut self, _size: f64) {}

    /// A state over the latest step, in its fraction.
    fn polynomial(&mut self, entry: usize) -> Polynomial;

    fn end_value(&mut self, entry: usize) -> f64;

    /// A state where the step that has just failed began.
    fn last_good_value(&mut self, entry: usize) -> f64;

    #[inline]
    fn value(&mut self, entry: usize, fraction: f64) -> f64 {
        if fraction >= 1.0 { self.end_value(entry) } else { self.polynomial(entry).at(fraction) }
    }

    fn values(&mut self, fraction: f64, y: &mut [f64]) {
        y.iter_mut().enumerate().for_each(|(entry, y)| *y = self.value(entry, fraction));
    }
}
