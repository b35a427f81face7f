//! Notices a solver that is caught at a jump of its field which no guard watches.
//!
//! The friction `u / hypot(u, v)` turns round at rest, and a solver would take steps of the size of
//! its tolerance there for ever. Short steps alone are no sign of that, since a fast input needs
//! them too. The evidence is that steps move no state far, and that a slope is not resolved even
//! within a few tolerances of the present state, where it changes by enough to account for them.
//!
//! To an explicit method, a slope that is steep but smooth looks just the same. So the implicit one
//! gets a turn, and the verdict is final only if its steps are not much longer.

use super::field::VectorField;
use super::validation::Validator;
use crate::model::ModelState;
use crate::tolerances::PATIENCE;

/// The steps between two looks. Two in a row must find a jump.
const STEPS: u64 = PATIENCE / 4;
/// In tolerances. A solver that hops over a jump stays within this of it.
const NEARBY: f64 = 16.0;
/// A ratio of step lengths. An implicit step costs about this many explicit ones.
const HEADWAY: f64 = 16.0;

#[derive(Default)]
pub struct CollapseWatch {
    steps: u64,
    /// Their total length.
    elapsed: f64,
    was_at_jump: bool,
    /// The cause of a verdict that is not yet final, and the length of the steps that led to it.
    appeal: Option<(Cause, f64)>,
}

pub struct Verdict {
    pub cause: Cause,
    pub is_final: bool,
}

#[derive(Clone, Copy)]
pub enum Cause {
    /// The slope of this entry jumps between finite values.
    Jump(usize),
    /// It grows without bound.
    Pole,
}

impl CollapseWatch {
    /// Takes in a step, and says whether it is time to look.
    #[inline]
    pub fn count(&mut self, length: f64) -> bool {
        (self.steps, self.elapsed) = (self.steps + 1, self.elapsed + length);
        self.steps == STEPS
    }

    pub fn look(
        &mut self,
        validator: &mut Validator,
        field: &VectorField,
        state: &mut ModelState,
        time: f64,
        y: &[f64],
    ) -> Option<Verdict> {
        let CollapseWatch { elapsed, was_at_jump, appeal, .. } = std::mem::take(self);
        if let Some((cause, before)) = appeal {
            return (elapsed < HEADWAY * before).then_some(Verdict { cause, is_final: true });
        }
        let cause = diagnose(validator, field, state, (time, y), elapsed / STEPS as f64)?;
        self.was_at_jump = !was_at_jump;
        self.appeal = was_at_jump.then_some((cause, elapsed));
        was_at_jump.then_some(Verdict { cause, is_final: false })
    }
}

/// Why steps of this length are no longer, if a jump or a pole is the reason.
pub fn diagnose(
    validator: &mut Validator,
    field: &VectorField,
    state: &mut ModelState,
    (time, y): (f64, &[f64]),
    length: f64,
) -> Option<Cause> {
    let (layout, tolerances) = (state.layout.clone(), state.tolerances);
    let mut slopes = vec![0.0; y.len()];
    field.slopes(state, time, y, &mut slopes);
    // In tolerances for each unit of time.
    let speed = |slopes: &[f64], entry: usize| slopes[entry].abs() / tolerances.of(y[entry]);
    let fastest =
        |slopes: &[f64]| (0..y.len()).map(|entry| speed(slopes, entry)).fold(0.0, f64::max);
    let most = tolerances.collapsed_step();
    if length * fastest(&slopes) > most {
        return None;
    }
    let mut worst: Option<(f64, usize)> = None;
    for &island in &field.region.islands {
        let enclosures = validator.enclose_around(island, field, state, (time, y), NEARBY);
        for (&place, enclosure) in layout.islands[island].transcendental.iter().zip(enclosures) {
            let entry = field.region.entry(place)?;
            let jump = if enclosure.hidden.is_finite() {
                enclosure.hidden
            } else {
                2.0 * slopes[entry].abs()
            };
            let error = length * jump / tolerances.of(y[entry]);
            // The steps that pass a singularity are shorter than their errors call for.
            let least =
                if enclosure.hidden.is_finite() && length > 0.0 { NEARBY.recip() } else { 0.0 };
            let accounts = enclosure.hidden > 0.0 && (least..=most).contains(&error);
            if accounts && worst.is_none_or(|(most, _)| error > most) {
                worst = Some((error, entry));
            }
        }
    }
    let (_, entry) = worst?;
    // Further back along the way, a slope that has a pole here is much smaller.
    let back = most * NEARBY / fastest(&slopes);
    let behind: Vec<f64> = y.iter().zip(&slopes).map(|(y, slope)| y - back * slope).collect();
    let mut there = slopes.clone();
    field.slopes(state, time, &behind, &mut there);
    let is_pole = speed(&slopes, entry) > NEARBY * NEARBY * speed(&there, entry)
        || !slopes[entry].is_finite();
    Some(if is_pole { Cause::Pole } else { Cause::Jump(entry) })
}
