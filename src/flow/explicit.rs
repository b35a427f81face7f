//! Dormand and Prince's method of order 5, with its interpolant of order 4.
//!
//! It is written here because most islands are tiny and restart often: it allocates once, and a
//! restart costs one evaluation.

use super::Options;
use super::field::Field;
use super::plant::Plant;
use super::stepper::Stall;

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
    /// The current step starts here and is this long.
    start: f64,
    length: f64,
    end: f64,
    /// The size to try next. Zero is unknown.
    pub size: f64,
    y: Vec<f64>,
    trial: Vec<f64>,
    sixth: Vec<f64>,
    /// The seven stages, one after another. The first is the slope at the end.
    stages: Vec<f64>,
    /// For each state, its polynomial in the fraction of the step.
    polynomials: Vec<[f64; 5]>,
    stiff_steps: u32,
    calm_steps: u32,
}

impl Explicit {
    pub fn new(len: usize) -> Explicit {
        Explicit {
            start: 0.0,
            length: 1.0,
            end: 0.0,
            size: 0.0,
            y: vec![0.0; len],
            trial: vec![0.0; len],
            sixth: vec![0.0; len],
            stages: vec![0.0; 7 * len],
            polynomials: vec![[0.0; 5]; len],
            stiff_steps: 0,
            calm_steps: 0,
        }
    }

    pub fn values(&self) -> &[f64] {
        &self.y
    }

    pub fn slopes(&self) -> &[f64] {
        &self.stages[..self.y.len()]
    }

    pub fn restart(&mut self, field: &Field, plant: &mut Plant, time: f64, y: &[f64]) {
        (self.start, self.length, self.end, self.stiff_steps) = (time, 1.0, time, 0);
        self.y.copy_from_slice(y);
        field.slopes(plant, time, y, &mut self.stages[..y.len()]);
        for ((polynomial, &y), &slope) in self.polynomials.iter_mut().zip(y).zip(&self.stages) {
            *polynomial = [y, if slope.is_finite() { slope } else { 0.0 }, 0.0, 0.0, 0.0];
        }
    }

    pub fn is_stiff(&self, until: f64) -> bool {
        self.stiff_steps >= STIFF_STEPS && until - self.end > 200.0 * self.size
    }

    /// A first step for a method of this order, from the slope and a guess at its change.
    pub fn first_size(
        &mut self,
        field: &Field,
        plant: &mut Plant,
        options: &Options,
        order: i32,
    ) -> f64 {
        let (slopes, changed) = self.stages.split_at_mut(self.y.len());
        let norm = |vector: &[f64]| {
            let scaled = vector
                .iter()
                .zip(&self.y)
                .map(|(x, y)| x.abs() / (options.atol + options.rtol * y.abs()));
            scaled.fold(0.0, f64::max)
        };
        let (value, slope) = (norm(&self.y), norm(slopes));
        let small = (0.01 * value.max(1.0) / slope).min(options.until * 1e-3);
        self.trial
            .iter_mut()
            .enumerate()
            .for_each(|(k, trial)| *trial = self.y[k] + small * slopes[k]);
        let changed = &mut changed[..slopes.len()];
        field.slopes(plant, self.end + small, &self.trial, changed);
        changed.iter_mut().zip(&*slopes).for_each(|(changed, slope)| *changed -= slope);
        let accurate = 0.5 * (small / norm(changed)).sqrt();
        let size = if order == 1 {
            accurate.min(100.0 * small)
        } else {
            (30.0 * accurate).min(100.0 * small)
        };
        if size > 0.0 { size } else { options.until * 1e-9 }
    }

    #[inline(always)]
    fn stage<const N: usize>(
        &mut self,
        field: &Field,
        plant: &mut Plant,
        weights: [f64; N],
        size: f64,
        end: f64,
    ) {
        let len = self.y.len();
        let (known, next) = self.stages.split_at_mut(N * len);
        let (known, trial): ([&[f64]; N], _) =
            (std::array::from_fn(|k| &known[k * len..][..len]), &mut self.trial[..len]);
        for i in 0..len {
            trial[i] = self.y[i]
                + size
                    * (1..N)
                        .fold(weights[0] * known[0][i], |sum, k| sum + weights[k] * known[k][i]);
        }
        let time = if NODES[N] == 1.0 { end } else { self.end + NODES[N] * size };
        field.slopes(plant, time, trial, &mut next[..len]);
    }

    fn weighted(&self, weights: &[f64; 7], i: usize) -> f64 {
        (0..7).map(|k| weights[k] * self.stages[k * self.y.len() + i]).sum()
    }

    pub fn step(
        &mut self,
        field: &Field,
        plant: &mut Plant,
        options: &Options,
        stop: f64,
    ) -> Result<f64, Stall> {
        let len = self.y.len();
        if len == 0 {
            return Ok(stop);
        } else if self.size == 0.0 {
            self.size = self.first_size(field, plant, options, 5);
        }
        let mut most_growth = 10.0;
        loop {
            let is_cut = self.end + 1.05 * self.size >= stop;
            let end = if is_cut { stop } else { (self.end + self.size).max(self.end.next_up()) };
            let size = end - self.end;
            self.stage(field, plant, SECOND, size, end);
            self.stage(field, plant, THIRD, size, end);
            self.stage(field, plant, FOURTH, size, end);
            self.stage(field, plant, FIFTH, size, end);
            self.stage(field, plant, SIXTH, size, end);
            std::mem::swap(&mut self.trial, &mut self.sixth);
            self.stage(field, plant, SOLUTION, size, end);
            let squares = (0..len).map(|i| {
                let tolerance =
                    options.atol + options.rtol * self.y[i].abs().max(self.trial[i].abs());
                // The second term is not a number where the state has overflowed.
                (MARGIN * size * self.weighted(&ERROR, i) / tolerance).powi(2) + 0.0 * self.trial[i]
            });
            let squared_error = squares.sum::<f64>() / len as f64;
            // This power of the error is close to the fifth root, and needs only square roots.
            let eighth = squared_error.sqrt().sqrt().sqrt();
            let growth = (0.9 * eighth.sqrt().sqrt() / eighth).max(0.2);
            if squared_error <= 1.0 {
                let next =
                    size * if squared_error == 0.0 { most_growth } else { growth.min(most_growth) };
                self.size = if is_cut { next.max(self.size.min(size * growth)) } else { next };
                self.accept(size, end);
                return Ok(end);
            } else if squared_error.is_nan() && self.straight_step(field, plant, options, end) {
                return Ok(end);
            } else if size <= 4.0 * f64::EPSILON * self.end.max(1e-200 * options.until) {
                return Err(Stall);
            }
            (self.size, most_growth) = (size * growth, 1.0);
        }
    }

    /// At the edge of a function's domain, as with `sqrt(h)` from zero, some stage falls outside
    /// however short the step is. Euler's step stays inside, and is taken if it is accurate.
    #[cold]
    fn straight_step(
        &mut self,
        field: &Field,
        plant: &mut Plant,
        options: &Options,
        end: f64,
    ) -> bool {
        let (len, size) = (self.y.len(), end - self.end);
        let (first, rest) = self.stages.split_at_mut(len);
        (0..len).for_each(|i| self.trial[i] = self.y[i] + size * first[i]);
        field.slopes(plant, end, &self.trial, &mut rest[..len]);
        let is_accurate = (0..len).all(|i| {
            MARGIN * size * (rest[i] - first[i]).abs()
                <= options.atol + options.rtol * self.y[i].abs()
                && self.trial[i].is_finite()
        });
        if is_accurate {
            (0..len)
                .for_each(|i| self.polynomials[i] = [self.y[i], size * first[i], 0.0, 0.0, 0.0]);
            first.copy_from_slice(&rest[..len]);
            (self.start, self.length, self.end, self.size) = (self.end, size, end, 2.0 * size);
            std::mem::swap(&mut self.y, &mut self.trial);
        }
        is_accurate
    }

    fn accept(&mut self, size: f64, end: f64) {
        let len = self.y.len();
        let (mut moved, mut changed) = (0.0, 0.0);
        for i in 0..len {
            let (first, last) = (size * self.stages[i], size * self.stages[6 * len + i]);
            let quartic = size * self.weighted(&DENSE, i);
            // The rise is summed again, since the difference of the ends has lost its low bits.
            let rise = size * (0..6).map(|k| SOLUTION[k] * self.stages[k * len + i]).sum::<f64>();
            let square = 3.0 * rise - 2.0 * first - last + quartic;
            let cube = first + last - 2.0 * rise - 2.0 * quartic;
            self.polynomials[i] = [self.y[i], first, square, cube, quartic];
            moved += (self.trial[i] - self.sixth[i]).powi(2);
            changed += (last - size * self.stages[5 * len + i]).powi(2);
        }
        if changed > STABILITY * STABILITY * moved {
            (self.stiff_steps, self.calm_steps) = (self.stiff_steps + 1, 0);
        } else {
            self.calm_steps = self.calm_steps.saturating_add(1);
            self.stiff_steps *= u32::from(self.calm_steps < 6);
        }
        (self.start, self.length, self.end) = (self.end, size, end);
        std::mem::swap(&mut self.y, &mut self.trial);
        self.stages.copy_within(6 * len.., 0);
    }

    #[inline]
    pub fn at(&self, time: f64, y: &mut [f64], dy: &mut [f64]) {
        let (s, scale) = ((time - self.start) / self.length, 1.0 / self.length);
        for (y, [a, b, c, d, e]) in y.iter_mut().zip(&self.polynomials) {
            *y = a + s * (b + s * (c + s * (d + s * e)));
        }
        for (dy, [_, b, c, d, e]) in dy.iter_mut().zip(&self.polynomials) {
            *dy = scale * (b + s * (2.0 * c + s * (3.0 * d + s * 4.0 * e)));
        }
        if time == self.end {
            y.copy_from_slice(&self.y);
        }
    }
}
