//! The elementary functions on enclosures.
//!
//! Each function knows its range over an interval, how far its operand may move while it stays
//! resolved, and its Taylor series at a point. The series is cut after the degree of a
//! [`Polynomial`], and twice the next two terms stand for its tail. That bounds the tail as long as
//! the operand stays within half the distance to the nearest singularity in the complex plane.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Enclosure, Polynomial, TERMS};
use crate::tolerances::ROUNDING;

/// The terms of a polynomial, and two more.
type Series = [f64; TERMS + 2];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Tanh,
    Atan,
    Asin,
    /// The operand to this power.
    Power(f64),
}

/// Whether an interval holds `phase` plus some multiple of `period`.
fn holds(low: f64, high: f64, phase: f64, period: f64) -> bool {
    ((low - phase) / period).ceil() * period + phase <= high
}

/// The series of `(a + b·x + c·x²)` to a power, from `q·y' = power·q'·y`.
fn power_of_quadratic([a, b, c]: [f64; 3], power: f64) -> Series {
    let mut terms = Series::default();
    terms[0] = a.powf(power);
    for k in 1..terms.len() {
        let n = k as f64;
        let before = if k > 1 { terms[k - 2] } else { 0.0 };
        terms[k] =
            ((power - n + 1.0) * b * terms[k - 1] + (2.0 * power - n + 2.0) * c * before) / (n * a);
    }
    terms
}

/// The series of the function that has this value and this derivative.
fn integral(value: f64, derivative: Series) -> Series {
    std::array::from_fn(|k| if k == 0 { value } else { derivative[k - 1] / k as f64 })
}

/// The series of the function with `y' = 1 + sign·y²` that has this value and this slope.
fn riccati(value: f64, slope: f64, sign: f64) -> Series {
    let mut terms = Series::default();
    (terms[0], terms[1]) = (value, slope);
    for k in 2..terms.len() {
        let square: f64 = (0..k).map(|j| terms[j] * terms[k - 1 - j]).sum();
        terms[k] = sign * square / k as f64;
    }
    terms
}

/// The series of a function whose derivatives go round these four.
fn cyclic(derivatives: [f64; 4]) -> Series {
    let mut factorial = 1.0;
    std::array::from_fn(|k| {
        factorial *= k.max(1) as f64;
        derivatives[k % 4] / factorial
    })
}

impl Function {
    fn at(self, x: f64) -> f64 {
        match self {
            Function::Exp => x.exp(),
            Function::Log => x.ln(),
            Function::Sin => x.sin(),
            Function::Cos => x.cos(),
            Function::Tan => x.tan(),
            Function::Tanh => x.tanh(),
            Function::Atan => x.atan(),
            Function::Asin => x.asin(),
            Function::Power(-1.0) => x.recip(),
            Function::Power(0.5) => x.sqrt(),
            Function::Power(power) => x.powf(power),
        }
    }

    /// The interval on which it is defined.
    fn domain(self) -> (f64, f64) {
        match self {
            Function::Log => (0.0, f64::INFINITY),
            Function::Power(power) if power.fract() != 0.0 => (0.0, f64::INFINITY),
            Function::Asin => (-1.0, 1.0),
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    /// Whether it goes from one infinity to the other in an interval.
    fn has_pole(self, low: f64, high: f64) -> bool {
        match self {
            Function::Tan => holds(low, high, FRAC_PI_2, PI),
            Function::Power(power) if power < 0.0 && power.fract() == 0.0 => {
                low < 0.0 && 0.0 <= high
            }
            _ => false,
        }
    }

    /// Its least and greatest values on an interval of its domain that holds no such pole.
    fn range(self, low: f64, high: f64) -> (f64, f64) {
        let wave = |least: f64, most: f64, crest: f64| {
            let reaches = |phase| holds(low, high, phase, TAU);
            (
                if reaches(crest + PI) { -1.0 } else { least },
                if reaches(crest) { 1.0 } else { most },
            )
        };
        let (first, last) = (self.at(low), self.at(high));
        let (least, most) = (first.min(last), first.max(last));
        let holds_zero = low < 0.0 && 0.0 <= high;
        match self {
            Function::Sin => wave(least, most, FRAC_PI_2),
            Function::Cos => wave(least, most, 0.0),
            Function::Power(_) if holds_zero => (least.min(0.0), most),
            _ => (least, most),
        }
    }

    /// How far from `x` the operand may go while the function stays resolved.
    fn reach(self, x: f64) -> f64 {
        match self {
            Function::Exp | Function::Sin | Function::Cos => 1.0,
            Function::Tanh => 0.5 * x.hypot(FRAC_PI_2).min(2.0),
            Function::Tan => 0.5 * x.cos().abs(),
            Function::Atan => 0.5 * x.hypot(1.0),
            Function::Asin => 0.5 * (1.0 - x.abs()),
            Function::Log => 0.5 * x,
            Function::Power(power) => x.abs() / (1.0 + power.abs()).max(2.0),
        }
    }

    /// Its series in `y` at `x + radius·y`. Scaling first keeps the terms from overflowing.
    fn series(self, x: f64, radius: f64) -> Series {
        let scaled = |mut terms: Series| {
            let mut power = 1.0;
            for term in &mut terms[1..] {
                power *= radius;
                *term *= power;
            }
            terms
        };
        let integrated = |quadratic, power| {
            integral(self.at(x), power_of_quadratic(quadratic, power).map(|term| radius * term))
        };
        let square = radius * radius;
        match self {
            Function::Exp => scaled(cyclic([x.exp(); 4])),
            Function::Sin => scaled(cyclic([x.sin(), x.cos(), -x.sin(), -x.cos()])),
            Function::Cos => scaled(cyclic([x.cos(), -x.sin(), -x.cos(), x.sin()])),
            Function::Tan => scaled(riccati(x.tan(), x.cos().powi(-2), 1.0)),
            Function::Tanh => scaled(riccati(x.tanh(), x.cosh().powi(-2), -1.0)),
            Function::Log => integrated([x, radius, 0.0], -1.0),
            Function::Atan => integrated([1.0 + x * x, 2.0 * x * radius, square], -1.0),
            Function::Asin => integrated([1.0 - x * x, -2.0 * x * radius, -square], -0.5),
            Function::Power(power) => power_of_quadratic([x, radius, 0.0], power),
        }
    }
}

impl Enclosure {
    /// The function of this, wherever that is defined.
    pub fn apply(self, function: Function) -> Enclosure {
        let domain = function.domain();
        if self.is_undefined() || self.high < domain.0 || self.low > domain.1 {
            return Enclosure::constant(f64::NAN);
        }
        // On which side of a pole the operand lies must not be a matter of rounding.
        let doubt = self.rounding * (ROUNDING / f64::EPSILON);
        if function.has_pole(self.low - doubt, self.high + doubt) {
            return Enclosure::unbounded();
        }
        let (low, high) = function.range(self.low.max(domain.0), self.high.min(domain.1));
        let (centre, width) = (self.polynomial.0[0], self.high - self.low);
        let radius = self.polynomial.radius() + self.remainder;
        let is_resolved = radius <= function.reach(centre) && (high - low).is_finite();
        if !is_resolved {
            return Enclosure::unresolved(low, high).tightened();
        }
        let mut result = Enclosure::between(low, high);
        // Where it is resolved, its slope is nowhere much more than on average.
        let mut gain = if width > 0.0 { 4.0 * (high - low) / width } else { 0.0 };
        if !self.is_flat() {
            let series = function.series(centre, radius);
            let mut offset = self.polynomial;
            offset.0[0] = 0.0;
            let (polynomial, truncated) = compose(&series, offset.0.map(|term| term / radius));
            gain = (1..series.len()).map(|k| k as f64 * series[k].abs()).sum::<f64>() / radius;
            let tail = 2.0 * (series[TERMS].abs() + series[TERMS + 1].abs());
            (result.polynomial, result.remainder) =
                (polynomial, truncated + tail + gain * self.remainder);
        }
        (result.hidden, result.rounding) = (gain * self.hidden, gain * self.rounding);
        result.tightened()
    }

    /// This to a power that does not vary.
    pub fn power(self, power: f64) -> Enclosure {
        let is_small_and_whole = power.fract() == 0.0 && (0.0..=TERMS as f64).contains(&power);
        match power as u32 {
            _ if !is_small_and_whole => self.apply(Function::Power(power)),
            0 => Enclosure::constant(1.0),
            1 => self,
            whole if whole % 2 == 0 => self.power(f64::from(whole / 2)).squared(),
            _ => self.power(power - 1.0) * self,
        }
    }

    /// The angle of the point with these coordinates, `self` being the ordinate.
    pub fn atan2(self, x: Enclosure) -> Enclosure {
        let turned =
            |ratio: Enclosure, by: f64| ratio.apply(Function::Atan) + Enclosure::constant(by);
        if x.low > 0.0 {
            turned(self / x, 0.0)
        } else if self.low > 0.0 {
            turned(-x / self, FRAC_PI_2)
        } else if self.high < 0.0 {
            turned(-x / self, -FRAC_PI_2)
        } else if self.low == self.high && x.high < 0.0 {
            Enclosure::constant(self.low.atan2(x.high))
        } else {
            Enclosure::unresolved(-PI, PI)
        }
    }
}

/// A series at a polynomial of size one, by Horner's rule, and a bound on the terms left out.
fn compose(series: &Series, inner: [f64; TERMS]) -> (Polynomial, f64) {
    let (mut result, mut truncated) = ([0.0; TERMS], 0.0);
    for &term in series[..TERMS].iter().rev() {
        let mut product = [0.0; 2 * TERMS - 1];
        for i in 0..TERMS {
            for j in 1..TERMS {
                product[i + j] += result[i] * inner[j];
            }
        }
        truncated += product[TERMS..].iter().map(|term| term.abs()).sum::<f64>();
        result.copy_from_slice(&product[..TERMS]);
        result[0] = term;
    }
    (Polynomial(result), truncated)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_function_stays_within_its_enclosure() {
        use Function::*;
        let mut rng = fastrand::Rng::with_seed(1);
        let powers = [-2.0, -1.0, -0.5, 0.5, 1.5, 7.0].map(Power);
        let mut resolved = 0;
        for function in [Exp, Log, Sin, Cos, Tan, Tanh, Atan, Asin].into_iter().chain(powers) {
            for _ in 0..400 {
                let width = 10f64.powf(4.0 * rng.f64() - 3.0);
                let mut operand = Polynomial(std::array::from_fn(|k| {
                    (2.0 * rng.f64() - 1.0) * width.min(1.0).powi(k as i32) * width.max(1.0)
                }));
                operand.0[0] *= 3.0;
                let found = Enclosure::of(operand).apply(function);
                resolved += usize::from(found.remainder < 1e-9);
                for x in (-20..=20).map(|k| f64::from(k) / 20.0) {
                    let (value, slop) = (function.at(operand.at(x)), 16.0 * found.rounding);
                    let is_inside = found.low - slop <= value
                        && value <= found.high + slop
                        && (value - found.polynomial.at(x)).abs() <= found.remainder + slop;
                    assert!(is_inside || value.is_nan(), "{function:?} {operand:?} {x}: {found:?}");
                }
            }
        }
        assert!(resolved > 1_000, "only {resolved} enclosures are tight");
    }

    #[test]
    fn a_pulse_is_hidden_only_where_it_is() {
        let bell = |from, to| {
            let time = Enclosure::of(Polynomial::line(-50.0, 1.0).over(from, to));
            (-time.squared()).apply(Function::Exp)
        };
        assert_eq!(bell(0.0, 100.0).hidden, 1.0);
        assert!(bell(0.0, 40.0).hidden < 4e-44);
        assert_eq!(bell(49.5, 50.5).hidden, 0.0);
    }
}
