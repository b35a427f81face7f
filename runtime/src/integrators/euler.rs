//! The steps of the fallback. See `nonsmooth::time_stepping`.
//!
//! An event that comes a step late makes an error of that step times a slope. So a step is as long
//! as it may be without moving any state by more than its tolerance.

use super::field::VectorField;
use super::method::{FIRST_GUESS, Method, Span, Stall};
use crate::enclosure::Polynomial;
use crate::model::ModelState;
use crate::tolerances::time_resolution;

pub struct Euler {
    /// The user's step, if there is one.
    given: Option<f64>,
    pub size: f64,
    span: Span,
    /// The values and the slopes at the start of the step, and at its end.
    start: [Vec<f64>; 2],
    end: [Vec<f64>; 2],
}

impl Euler {
    pub fn new(len: usize, given: Option<f64>) -> Euler {
        let point = || [vec![0.0; len], vec![0.0; len]];
        Euler { given, size: f64::INFINITY, span: Span::at(0.0), start: point(), end: point() }
    }

    /// The longest step that the slopes at the end allow.
    fn allowed(&self, field: &VectorField, state: &ModelState) -> f64 {
        let [y, dy] = &self.end;
        let allowed = |k: usize| {
            let peak = state.peaks[field.region.places[k]].max(y[k].abs());
            state.tolerances.of_fallback(peak) / dy[k].abs()
        };
        let longest =
            self.given.unwrap_or_else(|| (0..y.len()).map(allowed).fold(f64::INFINITY, f64::min));
        longest.max(time_resolution(self.span.end)).max(f64::MIN_POSITIVE)
    }
}

impl Method for Euler {
    fn restart(&mut self, field: &mut VectorField, state: &mut ModelState, time: f64, y: &[f64]) {
        self.span = Span::at(time);
        self.end[0].copy_from_slice(y);
        field.slopes(state, time, y, &mut self.end[1]);
        self.start.clone_from(&self.end);
        self.size = self.size.min(self.allowed(field, state));
        self.size = if self.size.is_finite() { self.size } else { FIRST_GUESS };
    }

    fn step(
        &mut self,
        field: &mut VectorField,
        state: &mut ModelState,
        stop: f64,
    ) -> Result<Span, Stall> {
        self.size = self.allowed(field, state).min(2.0 * self.size);
        std::mem::swap(&mut self.start, &mut self.end);
        let start = self.span.end;
        loop {
            let end = (start + self.size).max(start.next_up()).min(stop);
            let ([from, slopes], [y, dy]) = (&self.start, &mut self.end);
            (0..y.len()).for_each(|k| y[k] = from[k] + (end - start) * slopes[k]);
            if !y.iter().all(|y| y.is_finite()) {
                return Err(Stall);
            }
            field.slopes(state, end, y, dy);
            self.span = Span { start, length: end - start, end };
            // A slope that is small at the start may have grown on the way.
            if self.size <= 4.0 * self.allowed(field, state) {
                return Ok(self.span);
            }
            self.size *= 0.5;
        }
    }

    fn polynomial(&mut self, entry: usize) -> Polynomial {
        Polynomial::line(self.start[0][entry], self.span.length * self.start[1][entry])
    }

    fn end_value(&mut self, entry: usize) -> f64 {
        self.end[0][entry]
    }

    fn last_good_value(&mut self, entry: usize) -> f64 {
        self.start[0][entry]
    }
}
