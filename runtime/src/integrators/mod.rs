//! The ODE solvers, and the choice among them for one vector field.
//!
//! Every method gives each step as a polynomial for each state, on which guards are searched and
//! samples are taken. Steps depend on the model and the tolerances alone: they go past the end of
//! the run, so that a longer run takes the same ones.
//!
//! `explicit`, `implicit`, `quantised` and `euler` are each a `method` that follows a `field`.
//! `validation` and `collapse` test their steps in ways that their own error estimates cannot.

mod collapse;
mod euler;
mod explicit;
mod field;
#[cfg(feature = "bdf")]
mod implicit;
mod method;
mod quantised;
mod validation;

use collapse::{Cause, CollapseWatch, Verdict};
use euler::Euler;
use explicit::Explicit;
pub use field::VectorField;
#[cfg(feature = "bdf")]
use implicit::Implicit;
use method::Method;
pub use method::Span;
use quantised::Quantised;
use validation::{Ceiling, Hiding, Validator};

use crate::diagnostics::Error;
use crate::enclosure::Polynomial;
use crate::model::ModelState;
use crate::options::{Options, Solver};

/// An implicit method starts again from first order, which pays only over this many explicit steps.
const SHORTEST_STIFF_STRETCH: f64 = 20.0;
/// The first step after an event is at most this many times the stretch before it. Most of a longer
/// one would be thrown away, and its precision with it.
const STRETCHES_AHEAD: f64 = 16.0;

/// Why a solver cannot go on.
pub enum Breakdown {
    /// The slope of the state at this place jumps back and forth.
    Collapse(usize),
    BlowUp(Error),
}

pub struct Integrator {
    solver: Solver,
    explicit: Explicit,
    /// Kept while the explicit method stands in, since it is costly to set up.
    #[cfg(feature = "bdf")]
    implicit: Option<Box<Implicit>>,
    active: Active,
    /// The latest step.
    pub span: Span,
    /// The date of the latest restart, the latest stretch between two, and the longest step in it.
    restarted_at: f64,
    stretch: f64,
    longest: f64,
    /// Present if the slopes may hide something.
    checks: Option<Box<(Validator, CollapseWatch)>>,
    ceiling: Ceiling,
}

enum Active {
    Explicit,
    Implicit,
    Quantised(Box<Quantised>),
    Fallback(Box<Euler>),
}

impl Integrator {
    pub fn new(field: &VectorField, state: &ModelState, options: &Options) -> Integrator {
        let len = field.region.len();
        let active = match options.solver {
            Solver::Bdf if cfg!(feature = "bdf") && len > 0 => Active::Implicit,
            solver if options.is_quantised() && field.limits.is_empty() && len > 0 => {
                let is_second_order = solver == Solver::Qss2;
                Active::Quantised(Box::new(Quantised::new(
                    field,
                    &state.layout,
                    is_second_order,
                    options.quantum,
                )))
            }
            _ => Active::Explicit,
        };
        let is_checked = field.may_hide(&state.layout) && !matches!(active, Active::Quantised(_));
        Integrator {
            solver: options.solver,
            explicit: Explicit::new(len),
            #[cfg(feature = "bdf")]
            implicit: None,
            active,
            span: Span::at(0.0),
            restarted_at: state.time(),
            stretch: 0.0,
            longest: 0.0,
            ceiling: Ceiling::default(),
            checks: is_checked.then(Box::default),
        }
    }

    /// One that takes the finite steps of the fallback.
    pub fn for_fallback(field: &VectorField, state: &ModelState, options: &Options) -> Integrator {
        let active = Active::Fallback(Box::new(Euler::new(field.region.len(), options.step)));
        Integrator { active, checks: None, ..Integrator::new(field, state, options) }
    }

    /// The length of the steps of the fallback, if it takes those.
    pub fn finite_step(&self) -> Option<f64> {
        if let Active::Fallback(euler) = &self.active { Some(euler.size) } else { None }
    }

    pub fn is_implicit(&self) -> bool {
        matches!(self.active, Active::Implicit)
    }

    fn parts(&mut self) -> (&mut dyn Method, Option<&mut (Validator, CollapseWatch)>) {
        let method: &mut dyn Method = match &mut self.active {
            #[cfg(feature = "bdf")]
            Active::Implicit if let Some(implicit) = &mut self.implicit => &mut **implicit,
            Active::Quantised(quantised) => &mut **quantised,
            Active::Fallback(euler) => &mut **euler,
            _ => &mut self.explicit,
        };
        (method, self.checks.as_deref_mut())
    }

    /// A value over the latest step, in its fraction.
    #[inline]
    pub fn path(&mut self, field: &VectorField, place: usize) -> Polynomial {
        let span = self.span;
        match self.active {
            Active::Explicit => validation::path(&mut self.explicit, field, span, place),
            _ => validation::path(self.parts().0, field, span, place),
        }
    }

    #[inline]
    pub fn value(&mut self, entry: usize, fraction: f64) -> f64 {
        match self.active {
            Active::Explicit => self.explicit.value(entry, fraction),
            _ => self.parts().0.value(entry, fraction),
        }
    }

    pub fn values(&mut self, fraction: f64, y: &mut [f64]) {
        self.parts().0.values(fraction, y);
    }

    pub fn restart(
        &mut self,
        field: &mut VectorField,
        state: &mut ModelState,
        time: f64,
        y: &[f64],
    ) {
        let stretch = time - std::mem::replace(&mut self.restarted_at, time);
        let size = self.explicit.size;
        if stretch > 0.0 {
            self.stretch = stretch;
            if self.solver == Solver::Auto
                && self.is_implicit()
                && stretch < SHORTEST_STIFF_STRETCH * size
            {
                self.active = Active::Explicit;
            }
        }
        self.explicit.size = size.min((STRETCHES_AHEAD * stretch).max(size / STRETCHES_AHEAD));
        (self.span, self.longest, self.ceiling) = (Span::at(time), 0.0, Ceiling::default());
        note_peaks(field, state, y);
        #[cfg(feature = "bdf")]
        if self.is_implicit() {
            self.prepare_implicit(field, state, y);
        }
        self.parts().0.restart(field, state, time, y);
    }

    #[cfg(feature = "bdf")]
    fn prepare_implicit(&mut self, field: &mut VectorField, state: &mut ModelState, y: &[f64]) {
        self.explicit.restart(field, state, self.span.end, y);
        let mut size = self.explicit.first_size(field, state, 1);
        // A step of first order is no good for a bounce, even one that is below the tolerance.
        if self.stretch > 0.0 {
            size = size.min(self.stretch * state.tolerances.rtol.cbrt());
        }
        state.set_time(self.span.end);
        let is_sound = self.explicit.slopes().iter().all(|slope| slope.is_finite());
        if self.implicit.is_none() && is_sound {
            self.implicit = Implicit::new(field, state, state.tolerances, y).map(Box::new);
        }
        match &mut self.implicit {
            Some(implicit) if is_sound => implicit.first_size = size,
            _ => self.active = Active::Explicit,
        }
    }

    fn end_values(&mut self, field: &VectorField) -> Vec<f64> {
        (0..field.region.len()).map(|entry| self.parts().0.end_value(entry)).collect()
    }

    /// Takes one step, which ends at `stop` or before. After a breakdown it stands where the last
    /// good step ended.
    pub fn step(
        &mut self,
        field: &mut VectorField,
        state: &mut ModelState,
        stop: f64,
    ) -> Result<(), Breakdown> {
        if matches!(self.active, Active::Explicit)
            && self.explicit.is_stiff()
            && self.may_turn_implicit()
        {
            let y = self.end_values(field);
            self.turn_implicit(field, state, &y);
        }
        state.counts.steps += 1;
        state.counts.implicit_steps += u64::from(self.is_implicit());
        let Some(span) = self.valid_step(field, state, stop) else {
            let y: Vec<f64> =
                (0..field.region.len()).map(|k| self.parts().0.last_good_value(k)).collect();
            return Err(self.break_down(field, state, &y, None));
        };
        self.span = span;
        let Some((validator, watch)) = self.checks.as_deref_mut() else { return Ok(()) };
        if watch.count(span.length) {
            let (mut validator, mut watch) = (std::mem::take(validator), std::mem::take(watch));
            let y: Vec<f64> = (0..field.region.len()).map(|entry| self.value(entry, 0.0)).collect();
            note_peaks(field, state, &y);
            let verdict = watch.look(&mut validator, field, state, span.start, &y);
            self.checks = Some(Box::new((validator, watch)));
            let Some(Verdict { cause, is_final }) = verdict else { return Ok(()) };
            self.span = Span::at(span.start);
            if is_final || !self.may_turn_implicit() {
                return Err(self.break_down(field, state, &y, Some(cause)));
            }
            self.turn_implicit(field, state, &y);
            return self.step(field, state, stop);
        }
        Ok(())
    }

    /// Goes on from `y`, at the end of the latest step.
    fn turn_implicit(&mut self, field: &mut VectorField, state: &mut ModelState, y: &[f64]) {
        self.active = Active::Implicit;
        #[cfg(feature = "bdf")]
        self.prepare_implicit(field, state, y);
        let time = self.span.end;
        self.parts().0.restart(field, state, time, y);
    }

    fn may_turn_implicit(&self) -> bool {
        cfg!(feature = "bdf") && matches!(self.solver, Solver::Auto | Solver::Bdf)
    }

    fn valid_step(
        &mut self,
        field: &mut VectorField,
        state: &mut ModelState,
        stop: f64,
    ) -> Option<Span> {
        if self.checks.is_none() {
            return self.parts().0.step(field, state, stop).ok();
        }
        let (is_implicit, mut ceiling) = (self.is_implicit(), self.ceiling);
        loop {
            self.parts().0.shorten(ceiling.length);
            let span = self.parts().0.step(field, state, stop).ok()?;
            self.longest = self.longest.max(span.length);
            // A singular point is passed with a step that is negligible beside the others.
            let is_negligible = span.length <= state.tolerances.rtol * self.longest;
            let (method, Some((validator, _))) = self.parts() else { return Some(span) };
            let is_valid = match validator.hiding(method, field, state, span) {
                Hiding::Nothing => {
                    !is_implicit || validator.is_solution(method, field, state, span)
                }
                Hiding::Pulse => false,
                Hiding::Singularity => is_negligible,
            };
            if is_valid {
                self.ceiling = ceiling.raised();
                return Some(span);
            } else if span.length < f64::MIN_POSITIVE / f64::EPSILON {
                return None;
            }
            ceiling = ceiling.lowered(span.length);
            method.retract(field, state, ceiling.length);
        }
    }

    /// Comes to a stand at `y`, and says why.
    fn break_down(
        &mut self,
        field: &mut VectorField,
        state: &mut ModelState,
        y: &[f64],
        cause: Option<Cause>,
    ) -> Breakdown {
        let time = self.span.end;
        let cause = cause.or_else(|| {
            let (validator, _) = self.checks.as_deref_mut()?;
            collapse::diagnose(validator, field, state, (time, y), 0.0)
        });
        (self.active, self.span) = (Active::Explicit, Span::at(time));
        self.explicit.restart(field, state, time, y);
        match (cause, blow_up(field, state, time, y)) {
            (Some(Cause::Jump(entry)), Error::BlowUp { slope, .. }) if slope.is_finite() => {
                Breakdown::Collapse(field.region.places[entry])
            }
            (_, error) => Breakdown::BlowUp(error),
        }
    }
}

fn note_peaks(field: &VectorField, state: &mut ModelState, y: &[f64]) {
    for (&place, y) in field.region.places.iter().zip(y) {
        state.peaks[place] = state.peaks[place].max(y.abs());
    }
}

/// Blames the state whose slope is not a number here or just ahead, or else is the most violent.
fn blow_up(field: &VectorField, state: &mut ModelState, time: f64, y: &[f64]) -> Error {
    let (tolerances, mut slopes) = (state.tolerances, vec![0.0; y.len()]);
    field.slopes(state, time, y, &mut slopes);
    let moment = tolerances.rtol * time;
    let ahead: Vec<f64> = y.iter().zip(&slopes).map(|(y, slope)| y + moment * slope).collect();
    let mut beyond = slopes.clone();
    if ahead.iter().all(|y| y.is_finite()) {
        field.slopes(state, time + moment, &ahead, &mut beyond);
    }
    let slope = |entry: usize| if beyond[entry].is_nan() { f64::NAN } else { slopes[entry] };
    let violence = |entry: &usize| (slope(*entry) / tolerances.of(y[*entry])).abs();
    let worst = (0..y.len()).max_by(|a, b| violence(a).total_cmp(&violence(b))).unwrap_or(0);
    let label = state.layout.states[field.region.places[worst]].label;
    Error::BlowUp { state: label, value: y[worst], slope: slope(worst) }
}
