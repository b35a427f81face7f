//! Polynomials over F3 in the signals of a program, for display.

use std::collections::BTreeMap;
use std::ops::{Add, Mul, Sub};

use crate::solved::ClockId;

/// A signal, or a comparison that stands for one.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Variable {
    pub name: String,
    pub clock: ClockId,
}

/// Exponents are 1 or 2, since `x³ = x`.
type Monomial = BTreeMap<Variable, u8>;

const MINUS_ONE: u8 = 2;

/// Coefficients are 1 or [`MINUS_ONE`].
#[derive(Clone, Default, PartialEq)]
pub struct Polynomial(BTreeMap<Monomial, u8>);

impl Polynomial {
    pub fn constant(value: u8) -> Polynomial {
        Polynomial::default().plus(Monomial::new(), value)
    }

    pub fn power(variable: Variable, exponent: u8) -> Polynomial {
        Polynomial::default().plus([(variable, exponent)].into(), 1)
    }

    /// `-b - b²`, which is 1 where b is true and 0 elsewhere.
    pub fn is_true(b: Variable) -> Polynomial {
        Polynomial::default() - Polynomial::power(b.clone(), 1) - Polynomial::power(b, 2)
    }

    fn plus(mut self, monomial: Monomial, coefficient: u8) -> Polynomial {
        match (self.0.remove(&monomial).unwrap_or(0) + coefficient) % 3 {
            0 => {}
            sum => _ = self.0.insert(monomial, sum),
        }
        self
    }

    /// The polynomial times the square of `representative`, simplified by `a² = b²` for the
    /// variables on its clock.
    pub fn on_clock_of(self, representative: &Variable) -> Polynomial {
        let is_on_clock = |variable: &Variable| variable.clock == representative.clock;
        let mut sum = Polynomial::default();
        for (mut monomial, coefficient) in self.0 {
            monomial.retain(|variable, exponent| !is_on_clock(variable) || *exponent == 1);
            if !monomial.keys().any(is_on_clock) {
                monomial.insert(representative.clone(), 2);
            }
            sum = sum.plus(monomial, coefficient);
        }
        sum
    }
}

impl Add for Polynomial {
    type Output = Polynomial;
    fn add(mut self, other: Polynomial) -> Polynomial {
        for (monomial, coefficient) in other.0 {
            self = self.plus(monomial, coefficient);
        }
        self
    }
}

impl Sub for Polynomial {
    type Output = Polynomial;
    fn sub(self, other: Polynomial) -> Polynomial {
        self + Polynomial::constant(MINUS_ONE) * other
    }
}

impl Mul for Polynomial {
    type Output = Polynomial;
    fn mul(self, other: Polynomial) -> Polynomial {
        let mut sum = Polynomial::default();
        for (left, left_coefficient) in &self.0 {
            for (right, right_coefficient) in &other.0 {
                sum = sum.plus(product(left, right), left_coefficient * right_coefficient);
            }
        }
        sum
    }
}

fn product(left: &Monomial, right: &Monomial) -> Monomial {
    let mut product = left.clone();
    for (variable, exponent) in right {
        let total = product.entry(variable.clone()).or_insert(0);
        *total += exponent;
        if *total > 2 {
            *total -= 2;
        }
    }
    product
}

/// The terms go by their degrees, from the lowest.
impl std::fmt::Display for Polynomial {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        if self.0.is_empty() {
            return write!(out, "0");
        }
        let mut terms: Vec<_> = self.0.iter().collect();
        terms.sort_by_key(|(monomial, _)| monomial.values().sum::<u8>());
        for (k, (monomial, &coefficient)) in terms.into_iter().enumerate() {
            let sign = match (k, coefficient) {
                (0, MINUS_ONE) => "-",
                (0, _) => "",
                (_, MINUS_ONE) => " - ",
                _ => " + ",
            };
            write!(out, "{sign}{}", show(monomial))?;
        }
        Ok(())
    }
}

fn show(monomial: &Monomial) -> String {
    let mut factors = vec![];
    for (Variable { name, .. }, &exponent) in monomial {
        factors.push(if exponent == 2 { format!("{name}²") } else { name.clone() });
    }
    if factors.is_empty() { "1".to_owned() } else { factors.join("·") }
}
