//! Dormand and Prince's method of order 5, with its interpolant of order 4.
//!
//! It is written here because most islands are tiny and restart often: it allocates once, and a
//! restart costs one evaluation. Its steps may be shorter than the date can tell, so it follows a
//! neuron's spike up to its threshold while the time seems to stand still.

use super::field::VectorField;
use super::method::{FIRST_GUESS, MOST_GROWTH, Method, Span, Stall};
use crate::enclosure::Polynomial;
use crate::model::ModelState;
use crate::tolerances::time_resolution;

const NODES: [f64; 7] = [0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
const SECOND: [f64; 1] = [0.2];
const THIRD: [f64; 2] = [3.0 / 40.0, 9.0 / 40.0];
const FOURTH: [f64; 3] = [44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0];
const FIFTH: [f64; 4] = [19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0];
const SIXTH: [f64; 5] =
    [9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0];
const SOLUTION: [f64; 6] =
    [35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0];
const ERROR: [f64; 7] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -1.0 / 40.0,
];
const DENSE: [f64; 7] = [
    -12715105075.0 / 11282082432.0,
    0.0,
    87487479700.0 / 32700410799.0,
    -10690763975.0 / 1880347072.0,
    701980252875.0 / 199316789632.0,
    -1453857185.0 / 822651844.0,
    69997945.0 / 29380423.0,
];

/// The interpolant is less accurate than the ends of a step, so the steps aim below the tolerance.
const MARGIN: f64 = 4.0;
/// The method is stable up to about this product of step and eigenvalue.
const STABILITY: f64 = 3.0;
/// So many steps at the edge of stability mean that the problem is stiff.
const STIFF_STEPS: u32 = 15;

pub struct Explicit {
    /// Where the next step starts. `lag` is the time that has passed without showing in the date.
    time: f64,
    lag: f64,
    y: Vec<f64>,
    /// The size to try next. Zero is unknown.
    pub size: f64,
    most_growth: f64,
    /// The end and the lag of a step that may still be taken back. Its values are in `trial`.
    proposed: Option<(f64, f64)>,
    trial: Vec<f64>,
    sixth: Vec<f64>,
    /// The seven stages, one after another. The first is the slope at the start.
    stages: Vec<f64>,
    polynomials: Vec<Polynomial>,
    stiff_steps: u32,
    calm_steps: u32,
}

impl Explicit {
    pub fn new(len: usize) -> Explicit {
        Explicit {
            time: 0.0,
            lag: 0.0,
            y: vec![0.0; len],
            size: 0.0,
            most_growth: MOST_GROWTH,
            proposed: None,
            trial: vec![0.0; len],
            sixth: vec![0.0; len],
            stages: vec![0.0; 7 * len],
            polynomials: vec![Polynomial::default(); len],
            stiff_steps: 0,
            calm_steps: 0,
        }
    }

    /// Those at the start, after a restart.
    pub fn slopes(&self) -> &[f64] {
        &self.stages[..self.y.len()]
    }

    pub fn is_stiff(&self) -> bool {
        self.stiff_steps >= STIFF_STEPS
    }

    /// A first step for a method of this order, from the slope and a guess at its change, as in
    /// Hairer, Nørsett and Wanner, section II.4.
    pub fn first_size(&mut self, field: &VectorField, state: &mut ModelState, order: i32) -> f64 {
        let (slopes, changed) = self.stages.split_at_mut(self.y.len());
        let tolerances = state.tolerances;
        let norm = |vector: &[f64]| {
            let scaled = vector.iter().zip(&self.y).map(|(x, y)| x.abs() / tolerances.of(*y));
            scaled.fold(0.0, f64::max)
        };
        let small = 0.01 * norm(&self.y).max(1.0) / norm(slopes);
        let small = if small.is_normal() { small } else { FIRST_GUESS };
        for (k, trial) in self.trial.iter_mut().enumerate() {
            *trial = self.y[k] + small * slopes[k];
        }
        let changed = &mut changed[..slopes.len()];
        field.slopes(state, self.time + small, &self.trial, changed);
        changed.iter_mut().zip(&*slopes).for_each(|(changed, slope)| *changed -= slope);
        let accurate = 0.5 * (small / norm(changed)).sqrt();
        let size = (if order == 1 { accurate } else { 30.0 * accurate }).min(100.0 * small);
        if size.is_normal() { size } else { small }
    }

    /// The length of the next step, its end, and the lag that is left there.
    #[inline]
    fn plan(&self, stop: f64) -> (f64, f64, f64) {
        let remaining = (stop - self.time) - self.lag;
        if 1.05 * self.size >= remaining {
            return (remaining, stop, 0.0);
        }
        let end = self.time + (self.lag + self.size);
        match (end - self.time) - self.lag {
            exact if (exact - self.size).abs() <= 0.1 * self.size => (exact, end, 0.0),
            exact => (self.size, end, self.size - exact),
        }
    }

    #[inline(always)]
    fn stage<const N: usize>(
        &mut self,
        field: &VectorField,
        state: &mut ModelState,
        weights: [f64; N],
        (size, end): (f64, f64),
    ) {
        let len = self.y.len();
        let (known, next) = self.stages.split_at_mut(N * len);
        let (known, trial): ([&[f64]; N], _) =
            (std::array::from_fn(|k| &known[k * len..][..len]), &mut self.trial[..len]);
        for i in 0..len {
            // Counting from the first slope makes a constant slope exact.
            let first = known[0][i];
            let mean =
                (1..N).fold(NODES[N] * first, |sum, k| sum + weights[k] * (known[k][i] - first));
            trial[i] = self.y[i] + size * mean;
        }
        let time = if NODES[N] == 1.0 { end } else { self.time + NODES[N] * size };
        field.slopes(state, time, trial, &mut next[..len]);
    }

    /// A sum over the stages, less the first slope times the sum of the weights.
    #[inline]
    fn weighted(&self, weights: &[f64], i: usize) -> f64 {
        let change = |k: usize| self.stages[k * self.y.len() + i] - self.stages[i];
        (2..weights.len()).map(|k| weights[k] * change(k)).sum()
    }

    /// The mean square of the errors, each in its tolerance.
    fn squared_error(&self, state: &ModelState, size: f64) -> f64 {
        let squares = (0..self.y.len()).map(|i| {
            let tolerance = state.tolerances.of(self.y[i].abs().max(self.trial[i].abs()));
            // The second term is not a number where the state has overflowed.
            (MARGIN * size * self.weighted(&ERROR, i) / tolerance).powi(2) + 0.0 * self.trial[i]
        });
        squares.sum::<f64>() / self.y.len().max(1) as f64
    }

    /// Whether a shorter step would move neither the date nor any state by its tolerance.
    fn is_least(&self, state: &ModelState, size: f64) -> bool {
        let moves = |(y, slope): (&f64, &f64)| {
            size * slope.abs() > state.tolerances.of(*y) && slope.is_finite()
        };
        size <= time_resolution(self.time) && !self.y.iter().zip(&self.stages).any(moves)
    }

    fn interpolate(&mut self, size: f64) {
        let len = self.y.len();
        let (mut moved, mut changed) = (0.0, 0.0);
        for i in 0..len {
            let (first, last) = (self.stages[i], self.stages[6 * len + i]);
            // Each of these is what it differs by from its value under a constant slope.
            let (turn, quartic) = (size * (last - first), size * self.weighted(&DENSE, i));
            let rise = size * self.weighted(&SOLUTION, i);
            let (square, cube) = (3.0 * rise - turn + quartic, turn - 2.0 * rise - 2.0 * quartic);
            self.polynomials[i] = Polynomial([self.y[i], size * first, square, cube, quartic, 0.0]);
            moved += (self.trial[i] - self.sixth[i]).powi(2);
            changed += (size * (last - self.stages[5 * len + i])).powi(2);
        }
        if changed > STABILITY * STABILITY * moved {
            (self.stiff_steps, self.calm_steps) = (self.stiff_steps + 1, 0);
        } else {
            self.calm_steps = self.calm_steps.saturating_add(1);
            self.stiff_steps *= u32::from(self.calm_steps < 6);
        }
    }
}

impl Method for Explicit {
    fn restart(&mut self, field: &mut VectorField, state: &mut ModelState, time: f64, y: &[f64]) {
        (self.time, self.lag, self.proposed, self.stiff_steps) = (time, 0.0, None, 0);
        self.y.copy_from_slice(y);
        field.slopes(state, time, y, &mut self.stages[..y.len()]);
        for ((polynomial, &y), &slope) in self.polynomials.iter_mut().zip(y).zip(&self.stages) {
            *polynomial = Polynomial::line(y, if slope.is_finite() { slope } else { 0.0 });
        }
    }

    fn step(
        &mut self,
        field: &mut VectorField,
        state: &mut ModelState,
        stop: f64,
    ) -> Result<Span, Stall> {
        if let Some((end, lag)) = self.proposed.take() {
            (self.time, self.lag) = (end, lag);
            std::mem::swap(&mut self.y, &mut self.trial);
            self.stages.copy_within(6 * self.y.len().., 0);
        }
        if self.size == 0.0 {
            self.size = self.first_size(field, state, 5);
        }
        loop {
            let (size, end, lag) = self.plan(stop);
            self.stage(field, state, SECOND, (size, end));
            self.stage(field, state, THIRD, (size, end));
            self.stage(field, state, FOURTH, (size, end));
            self.stage(field, state, FIFTH, (size, end));
            self.stage(field, state, SIXTH, (size, end));
            std::mem::swap(&mut self.trial, &mut self.sixth);
            self.stage(field, state, SOLUTION, (size, end));
            let squared_error = self.squared_error(state, size);
            // This power of the error is close to the fifth root, and needs only square roots.
            let eighth = squared_error.sqrt().sqrt().sqrt();
            let growth = match squared_error {
                0.0 => f64::INFINITY,
                _ => (0.9 * eighth.sqrt().sqrt() / eighth).max(0.2),
            };
            if squared_error <= 1.0 {
                let next = size * growth.min(std::mem::replace(&mut self.most_growth, MOST_GROWTH));
                // A step that was cut short says nothing against the size that was planned.
                self.size = if end == stop { next.max(self.size.min(size * growth)) } else { next };
                self.size = self.size.min(f64::MAX / MOST_GROWTH);
                self.interpolate(size);
                self.proposed = Some((end, lag));
                return Ok(Span { start: self.time, length: size, end });
            } else if size < f64::MIN_POSITIVE
                || (!squared_error.is_finite() && self.is_least(state, size))
            {
                return Err(Stall);
            }
            (self.size, self.most_growth) = (size * growth, 1.0);
        }
    }

    fn retract(&mut self, _: &mut VectorField, _: &mut ModelState, size: f64) {
        (self.proposed, self.size, self.most_growth) = (None, size, 1.0);
    }

    fn shorten(&mut self, size: f64) {
        self.size = self.size.min(size);
    }

    #[inline]
    fn polynomial(&mut self, entry: usize) -> Polynomial {
        self.polynomials[entry]
    }

    #[inline]
    fn end_value(&mut self, entry: usize) -> f64 {
        if self.proposed.is_some() { self.trial[entry] } else { self.y[entry] }
    }

    fn last_good_value(&mut self, entry: usize) -> f64 {
        self.y[entry]
    }
}
