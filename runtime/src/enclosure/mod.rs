//! Bounds on a function over a whole interval, so that nothing can hide between two samples.
//!
//! A solver sees a function only where it evaluates it. It steps over `exp(-(t - 50)²)` if no
//! stage falls near 50, and a search for roots steps over `sin(1000 t)`. An [`Enclosure`] is a
//! Taylor model (Makino and Berz, 2003): a polynomial in a variable that runs from -1 to 1 over
//! the interval, and a bound on the rest. Since the polynomials of `a` and `b` cancel in `a - b`, it
//! stays tight where plain intervals do not. It carries a plain interval too, which is the better
//! bound over a long step.
//!
//! An elementary function is **resolved** if its operand moves so little that the Taylor series
//! converges fast. Samples then tell the truth about it. Otherwise all that is known is its range,
//! and the width of that range is **hidden**: the function may do anything of that size.
//!
//! | `t` | `exp(-(t - 50)²)` | Hidden |
//! |---|---|---|
//! | From 0 to 100 | Between 0 and 1 | 1 |
//! | From 0 to 40 | Between 0 and 4e-44 | 4e-44 |
//! | From 49.5 to 50.5 | A polynomial, within 1e-4 | Nothing |
//!
//! The bounds are not rounded outwards. `rounding` estimates what that leaves out.

mod functions;
mod polynomial;

use std::ops::{Add, Div, Mul, Neg, Sub};

pub use functions::Function;
pub use polynomial::{Polynomial, TERMS};

#[derive(Clone, Copy, Debug, Default)]
pub struct Enclosure {
    pub polynomial: Polynomial,
    /// The function is within this of the polynomial.
    pub remainder: f64,
    /// It is also between these. They are not numbers if it is nowhere defined.
    pub low: f64,
    pub high: f64,
    /// How much of it comes from functions that are not resolved.
    pub hidden: f64,
    /// The size of one rounding error in each of the operations that computed it.
    pub rounding: f64,
}

/// The extrema of Chebyshev's polynomial of degree 6, where [`Enclosure::sampled`] wants samples.
pub const NODES: [f64; TERMS + 1] =
    [-1.0, -0.866_025_403_784_438_6, -0.5, 0.0, 0.5, 0.866_025_403_784_438_6, 1.0];

/// A product in which zero wins over infinity.
#[inline]
fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

impl Enclosure {
    #[inline]
    pub fn constant(value: f64) -> Enclosure {
        let polynomial = Polynomial::line(value, 0.0);
        Enclosure { polynomial, low: value, high: value, ..Enclosure::default() }
    }

    /// Exactly this polynomial.
    #[inline]
    pub fn of(polynomial: Polynomial) -> Enclosure {
        let (low, high) = polynomial.bounds();
        let rounding = f64::EPSILON * high.max(-low);
        Enclosure { polynomial, low, high, rounding, ..Enclosure::default() }
    }

    /// A smooth function of which only the range is kept. Arithmetic on these is much cheaper.
    #[inline]
    pub fn between(low: f64, high: f64) -> Enclosure {
        let (centre, remainder) = match high - low {
            width if width.is_finite() => (low + 0.5 * width, 0.5 * width),
            _ => (0.0, f64::INFINITY),
        };
        let polynomial = Polynomial::line(centre, 0.0);
        Enclosure { polynomial, remainder, low, high, ..Enclosure::default() }
    }

    /// A function that may do anything in this range.
    pub fn unresolved(low: f64, high: f64) -> Enclosure {
        let hidden = if low == high { 0.0 } else { high - low };
        Enclosure { hidden, ..Enclosure::between(low, high) }
    }

    /// A function that may have a pole.
    pub fn unbounded() -> Enclosure {
        Enclosure::unresolved(f64::NEG_INFINITY, f64::INFINITY)
    }

    /// An estimate for a function with no text, from its values at the [`NODES`]. The polynomial
    /// leaves out the middle one, and its error there stands for the rest.
    pub fn sampled(values: [f64; TERMS + 1]) -> Enclosure {
        if values.iter().all(|value| value.is_nan()) {
            return Enclosure::constant(f64::NAN);
        } else if !values.iter().all(|value| value.is_finite()) {
            return Enclosure::unbounded();
        }
        let outer = |all: &[f64; TERMS + 1]| std::array::from_fn(|k| all[k + k / 3]);
        let polynomial = Polynomial::through(&outer(&NODES), outer(&values));
        // An odd function is right in the middle by symmetry, and shows in its last term.
        let remainder = 2.0 * (polynomial.0[0] - values[3]).abs() + polynomial.0[5].abs() / 16.0;
        let exact = Enclosure::of(polynomial);
        let (least, most) = values.iter().fold((values[0], values[0]), |(least, most), &value| {
            (least.min(value), most.max(value))
        });
        // This is the ratio that a sine has where it stops being resolved.
        let is_resolved = remainder <= (most - least) / 256.0;
        Enclosure {
            remainder,
            low: exact.low - remainder,
            high: exact.high + remainder,
            hidden: if is_resolved { 0.0 } else { remainder },
            rounding: (TERMS * TERMS) as f64 * exact.rounding,
            ..exact
        }
    }

    /// A value that it may have where the variable is `x`. Together they cover its range.
    pub fn typical(&self, x: f64) -> f64 {
        self.polynomial.at(x) + times(x, self.remainder)
    }

    #[inline]
    pub fn is_undefined(&self) -> bool {
        self.low.is_nan() || self.high.is_nan()
    }

    #[inline]
    pub fn is_bounded(&self) -> bool {
        (self.high - self.low).is_finite()
    }

    /// A bound on its size.
    #[inline]
    pub fn size(&self) -> f64 {
        self.high.max(-self.low)
    }

    #[inline]
    fn is_flat(&self) -> bool {
        self.polynomial.0[1..] == [0.0; TERMS - 1]
    }

    /// Lets the polynomial and the interval tighten each other, and adds the result's rounding.
    #[inline]
    fn tightened(mut self) -> Enclosure {
        let (low, high) = self.polynomial.bounds();
        if (high - low).is_finite()
            && self.remainder <= 0.5 * (self.high - self.low).max(high - low)
        {
            self.low = self.low.max(low - self.remainder);
            self.high = self.high.min(high + self.remainder).max(self.low);
        } else {
            let Enclosure { polynomial, remainder, .. } = Enclosure::between(self.low, self.high);
            (self.polynomial, self.remainder) = (polynomial, remainder);
        }
        self.hidden = self.hidden.min(self.high - self.low);
        self.rounding += f64::EPSILON * self.size();
        self
    }

    /// Itself times itself, which is never negative.
    pub fn squared(self) -> Enclosure {
        let mut square = self * self;
        if square.low < 0.0 {
            square.low = 0.0;
        }
        square
    }

    /// The greater of two. The kink between them is no pulse, so nothing more is hidden.
    pub fn max(self, other: Enclosure) -> Enclosure {
        if self.low >= other.high || self.is_undefined() || other.is_undefined() {
            return self;
        } else if other.low >= self.high {
            return other;
        }
        Enclosure {
            hidden: self.hidden + other.hidden,
            rounding: self.rounding.max(other.rounding),
            ..Enclosure::between(self.low.max(other.low), self.high.max(other.high))
        }
    }

    pub fn min(self, other: Enclosure) -> Enclosure {
        -(-self).max(-other)
    }
}

impl Neg for Enclosure {
    type Output = Enclosure;

    #[inline]
    fn neg(self) -> Enclosure {
        let polynomial = Polynomial(self.polynomial.0.map(Neg::neg));
        Enclosure { polynomial, low: -self.high, high: -self.low, ..self }
    }
}

impl Add for Enclosure {
    type Output = Enclosure;

    #[inline]
    fn add(self, other: Enclosure) -> Enclosure {
        let terms = std::array::from_fn(|k| self.polynomial.0[k] + other.polynomial.0[k]);
        let sum = Enclosure {
            polynomial: Polynomial(terms),
            remainder: self.remainder + other.remainder,
            low: self.low + other.low,
            high: self.high + other.high,
            hidden: self.hidden + other.hidden,
            rounding: self.rounding + other.rounding,
        };
        sum.tightened()
    }
}

impl Sub for Enclosure {
    type Output = Enclosure;

    #[inline]
    fn sub(self, other: Enclosure) -> Enclosure {
        self + -other
    }
}

impl Mul<f64> for Enclosure {
    type Output = Enclosure;

    #[inline]
    fn mul(self, factor: f64) -> Enclosure {
        if !factor.is_normal() {
            return self * Enclosure::constant(factor);
        }
        let (size, ends) = (factor.abs(), (factor * self.low, factor * self.high));
        let (low, high) = if factor < 0.0 { (ends.1, ends.0) } else { ends };
        Enclosure {
            polynomial: Polynomial(self.polynomial.0.map(|term| factor * term)),
            remainder: size * self.remainder,
            low,
            high,
            hidden: size * self.hidden,
            rounding: size * self.rounding + f64::EPSILON * high.max(-low),
        }
    }
}

impl Mul for Enclosure {
    type Output = Enclosure;

    fn mul(self, other: Enclosure) -> Enclosure {
        if self.is_undefined() || other.is_undefined() {
            return Enclosure::constant(f64::NAN);
        }
        let (a, b) = (&self.polynomial.0, &other.polynomial.0);
        let mut terms = [0.0; 2 * TERMS - 1];
        if self.is_flat() && other.is_flat() {
            terms[0] = a[0] * b[0];
        } else {
            for i in 0..TERMS {
                for j in 0..TERMS {
                    terms[i + j] += a[i] * b[j];
                }
            }
        }
        let truncated: f64 = terms[TERMS..].iter().map(|term| term.abs()).sum();
        // How an error in each factor shows in the product.
        let mixed = |own: f64, others: f64| times(own, other.size()) + times(others, self.size());
        let corners = [
            times(self.low, other.low),
            times(self.low, other.high),
            times(self.high, other.low),
            times(self.high, other.high),
        ];
        let product = Enclosure {
            polynomial: Polynomial(std::array::from_fn(|k| terms[k])),
            remainder: truncated
                + mixed(self.remainder, other.remainder)
                + times(self.remainder, other.remainder),
            low: corners.into_iter().fold(f64::INFINITY, f64::min),
            high: corners.into_iter().fold(f64::NEG_INFINITY, f64::max),
            hidden: mixed(self.hidden, other.hidden),
            rounding: mixed(self.rounding, other.rounding),
        };
        product.tightened()
    }
}

impl Div for Enclosure {
    type Output = Enclosure;

    fn div(self, other: Enclosure) -> Enclosure {
        self.mul(other.apply(Function::Power(-1.0)))
    }
}
