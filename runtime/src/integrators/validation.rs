//! Tests of a step that a method's own error estimate has accepted.
//!
//! That estimate is made from a few samples of the slopes, and so trusts them to be all that there
//! is to see. It fails in two ways, both only where a slope is not a polynomial.
//!
//! - A pulse lies between the samples. An enclosure of the slope over the step shows how much may
//!   be hidden, and the step is too long if that could move a state by more than its tolerance.
//! - An implicit method has not solved its equation. On steep friction, `tanh(v / 1e-8)`, Newton's
//!   corrections are tiny even far from any solution. The step is wrong if no point within the
//!   tolerance of its end has the slope that the step claims.

use super::field::VectorField;
use super::method::{Method, Span};
use crate::enclosure::{Enclosure, Polynomial};
use crate::model::{Enclosed, ModelState};

/// In tolerances. An implicit step may miss its equation by its error estimate, which is one, and
/// by what a change of order does to its polynomial.
const IMPLICIT_DEFECT: f64 = 8.0;

#[derive(Default)]
pub struct Validator {
    values: Vec<(usize, Enclosure)>,
    results: Vec<Enclosure>,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Hiding {
    Nothing,
    Pulse,
    /// No step that holds it is short enough, though it may be removable, as in `sin(x) / x`.
    Singularity,
}

/// A bound on the steps after one was rejected. The method's own control would try the same length
/// again at once, and the phase of its rejections could lock to that of a periodic input.
#[derive(Clone, Copy)]
pub struct Ceiling {
    pub length: f64,
    /// The factor of its latest change. It is squared as long as the changes go one way.
    factor: f64,
}

impl Default for Ceiling {
    fn default() -> Ceiling {
        Ceiling { length: f64::INFINITY, factor: 1.0 }
    }
}

impl Ceiling {
    pub fn lowered(self, rejected: f64) -> Ceiling {
        let factor = if self.factor < 1.0 { 0.25 } else { 0.5 };
        Ceiling { length: factor * rejected, factor }
    }

    pub fn raised(self) -> Ceiling {
        let factor = if self.factor > 1.0 { self.factor * self.factor } else { 1.01 };
        Ceiling { length: factor * self.length, factor }
    }
}

/// A value over a step, in its fraction.
#[inline]
pub fn path(
    method: &mut (impl Method + ?Sized),
    field: &VectorField,
    span: Span,
    place: usize,
) -> Polynomial {
    match field.region.entry(place) {
        Some(entry) => method.polynomial(entry),
        None => Polynomial::line(span.start, span.length),
    }
}

impl Validator {
    /// What the slopes, in any mode that the field is in, and its held guards may hide in a step.
    pub fn hiding(
        &mut self,
        method: &mut dyn Method,
        field: &VectorField,
        state: &mut ModelState,
        span: Span,
    ) -> Hiding {
        let mut worst = Hiding::Nothing;
        let mut note = |hiding: Hiding| worst = if hiding > worst { hiding } else { worst };
        for &island in &field.region.islands {
            note(self.hiding_in(Enclosed::Slopes(island), method, field, state, span));
            for mode in field.limits.iter().flat_map(|limit| limit.modes()) {
                note(mode.patch.with(state, |state| {
                    self.hiding_in(Enclosed::Slopes(island), method, field, state, span)
                }));
            }
            if !field.limits.is_empty() {
                note(self.hiding_in(Enclosed::Guards(island), method, field, state, span));
            }
        }
        worst
    }

    fn hiding_in(
        &mut self,
        subject: Enclosed,
        method: &mut dyn Method,
        field: &VectorField,
        state: &mut ModelState,
        span: Span,
    ) -> Hiding {
        let layout = state.layout.clone();
        let (operands, subjects) = match subject {
            Enclosed::Slopes(k) => {
                (&layout.islands[k].slope_operands, &layout.islands[k].transcendental)
            }
            Enclosed::Guards(k) => (&layout.islands[k].guard_operands, &layout.islands[k].curved),
        };
        let ranges = |path: Polynomial| {
            let (low, high) = path.bounds_from_zero();
            Enclosure::between(low, high)
        };
        let polynomials = |path: Polynomial| Enclosure::of(path.over(0.0, 1.0));
        let mut hidden = 0.0;
        // Plain intervals are cheap, and nearly always enough.
        for enclosure in [ranges, polynomials].into_iter().filter(|_| !subjects.is_empty()) {
            self.values.clear();
            self.values.extend(
                operands.iter().map(|&place| (place, enclosure(path(method, field, span, place)))),
            );
            state.enclose(subject, &self.values, &mut self.results);
            hidden = 0f64;
            for (&own, result) in
                subjects.iter().zip(&self.results).filter(|(_, each)| each.hidden > 0.0)
            {
                let allowed = match (subject, field.region.entry(own)) {
                    (Enclosed::Slopes(_), Some(entry)) => {
                        state.tolerances.of(method.end_value(entry)) / span.length
                    }
                    _ if field.limits.iter().any(|limit| limit.members.contains(&own)) => {
                        state.tolerance_of(own)
                    }
                    // The search looks after it.
                    _ => f64::INFINITY,
                };
                if result.hidden > allowed {
                    hidden = hidden.max(result.hidden);
                }
            }
            if hidden == 0.0 {
                break;
            }
        }
        match hidden {
            0.0 => Hiding::Nothing,
            f64::INFINITY => Hiding::Singularity,
            _ => Hiding::Pulse,
        }
    }

    /// Encloses the transcendental slopes of an island for states within some tolerances of `y`.
    pub fn enclose_around(
        &mut self,
        island: usize,
        field: &VectorField,
        state: &mut ModelState,
        (time, y): (f64, &[f64]),
        tolerances: f64,
    ) -> &[Enclosure] {
        self.values.clear();
        for &place in &state.layout.islands[island].slope_operands {
            self.values.push(match field.region.entry(place) {
                Some(entry) => {
                    let radius = tolerances * state.tolerances.of(y[entry]);
                    (place, Enclosure::between(y[entry] - radius, y[entry] + radius))
                }
                None => (place, Enclosure::constant(time)),
            });
        }
        state.enclose(Enclosed::Slopes(island), &self.values, &mut self.results);
        &self.results
    }

    /// Whether the slopes that an implicit step ends with are those of some point near its end.
    pub fn is_solution(
        &mut self,
        method: &mut dyn Method,
        field: &VectorField,
        state: &mut ModelState,
        span: Span,
    ) -> bool {
        let ([island], []) = (&field.region.islands[..], &field.limits[..]) else { return true };
        let (layout, mut y) = (state.layout.clone(), vec![0.0; field.region.len()]);
        method.values(1.0, &mut y);
        // The method's norm is a mean, so one state may have the errors of all.
        let spread = (y.len() as f64).sqrt();
        let tolerances = state.tolerances;
        let slopes = self.enclose_around(*island, field, state, (span.end, &y), spread);
        layout.islands[*island].transcendental.iter().zip(slopes).all(|(&place, slope)| {
            let entry = place - layout.islands[*island].states.start;
            let rise = method.polynomial(entry).derivative().at(1.0);
            let defect = (span.length * slope.low - rise).max(rise - span.length * slope.high);
            defect <= IMPLICIT_DEFECT * spread * tolerances.of(y[entry]) || defect.is_nan()
        })
    }
}
