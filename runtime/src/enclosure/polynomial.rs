//! Polynomials of the degree that the solvers' dense outputs have.

pub const TERMS: usize = 6;

/// The coefficients, from the constant up.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Polynomial(pub [f64; TERMS]);

/// A few points between -1 and 1, in order.
#[derive(Default)]
pub struct Points {
    all: [f64; TERMS],
    len: usize,
}

impl Points {
    pub fn as_slice(&self) -> &[f64] {
        &self.all[..self.len]
    }
}

impl Polynomial {
    #[inline]
    pub fn line(value: f64, slope: f64) -> Polynomial {
        Polynomial([value, slope, 0.0, 0.0, 0.0, 0.0])
    }

    #[inline]
    pub fn at(&self, x: f64) -> f64 {
        let [a, b, c, d, e, f] = self.0;
        a + x * (b + x * (c + x * (d + x * (e + x * f))))
    }

    #[inline]
    pub fn derivative(&self) -> Polynomial {
        let [_, b, c, d, e, f] = self.0;
        Polynomial([b, 2.0 * c, 3.0 * d, 4.0 * e, 5.0 * f, 0.0])
    }

    /// A bound on how far it gets from its constant between -1 and 1.
    #[inline]
    pub fn radius(&self) -> f64 {
        self.0[1..].iter().map(|term| term.abs()).sum()
    }

    /// Bounds on its values between -1 and 1, where an even power is never negative.
    #[inline]
    pub fn bounds(&self) -> (f64, f64) {
        let [a, b, c, d, e, f] = self.0;
        let odd = b.abs() + d.abs() + f.abs();
        (a - odd + c.min(0.0) + e.min(0.0), a + odd + c.max(0.0) + e.max(0.0))
    }

    /// Bounds on its values between 0 and 1.
    #[inline]
    pub fn bounds_from_zero(&self) -> (f64, f64) {
        let widened =
            |(low, high): (f64, f64), term: &f64| (low + term.min(0.0), high + term.max(0.0));
        self.0[1..].iter().fold((self.0[0], self.0[0]), widened)
    }

    /// A bound from below on the size of its derivative between -1 and 1.
    pub fn least_slope(&self) -> f64 {
        let (low, high) = self.derivative().bounds();
        low.max(-high).max(0.0)
    }

    /// The same function in a variable that is -1 at `from` and 1 at `to`.
    #[inline]
    pub fn over(&self, from: f64, to: f64) -> Polynomial {
        let (centre, radius) = (0.5 * (from + to), 0.5 * (to - from));
        let mut terms = self.0;
        for k in 0..TERMS - 1 {
            for j in (k..TERMS - 1).rev() {
                terms[j] += centre * terms[j + 1];
            }
        }
        let mut power = 1.0;
        for term in &mut terms[1..] {
            power *= radius;
            *term *= power;
        }
        Polynomial(terms)
    }

    /// The one that takes these values at these nodes, by Newton's divided differences.
    pub fn through(nodes: &[f64; TERMS], mut values: [f64; TERMS]) -> Polynomial {
        for order in 1..TERMS {
            for k in (order..TERMS).rev() {
                values[k] = (values[k] - values[k - 1]) / (nodes[k] - nodes[k - order]);
            }
        }
        for k in (0..TERMS - 1).rev() {
            for j in k..TERMS - 1 {
                values[j] -= nodes[k] * values[j + 1];
            }
        }
        Polynomial(values)
    }

    /// Where it has an extremum between -1 and 1.
    pub fn turning_points(&self) -> Points {
        self.derivative().roots()
    }

    /// Where it changes sign between -1 and 1. It does so at most once between two extrema.
    fn roots(&self) -> Points {
        let mut roots = Points::default();
        let may_vanish = self.0[0].abs() < self.radius();
        if !may_vanish {
            return roots;
        }
        let mut left = -1.0;
        for &right in self.turning_points().as_slice().iter().chain(&[1.0]) {
            if (self.at(left) < 0.0) != (self.at(right) < 0.0) {
                roots.all[roots.len] = self.root_between(left, right);
                roots.len += 1;
            }
            left = right;
        }
        roots
    }

    /// Newton's method, kept within a shrinking bracket.
    fn root_between(&self, mut left: f64, mut right: f64) -> f64 {
        let (derivative, is_rising) = (self.derivative(), self.at(left) < 0.0);
        let mut x = 0.5 * (left + right);
        for _ in 0..f64::MANTISSA_DIGITS {
            let value = self.at(x);
            *(if (value < 0.0) == is_rising { &mut left } else { &mut right }) = x;
            let next = x - value / derivative.at(x);
            if (next - x).abs() <= f64::EPSILON {
                break;
            }
            x = if left < next && next < right { next } else { 0.5 * (left + right) };
        }
        x
    }
}
