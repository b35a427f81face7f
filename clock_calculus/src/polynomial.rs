//! Polynomials over F3 in the signals of a program, for display.

use std::collections::BTreeMap;
use std::ops::{Add, Mul, Sub};

use crate::solved::ClockId;

/// A signal's name, and its clock.
pub type Variable = (String, ClockId);

/// Exponents are 1 or 2, since `x³ = x`.
type Monomial = BTreeMap<Variable, u8>;

/// Coefficients are 1 or 2, which is -1.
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

    /// Uses `a² = b²` for the variables on the clock of `spokesman`.
    pub fn on_clock_of(self, spokesman: &Variable) -> Polynomial {
        self.0.into_iter().fold(Polynomial::default(), |sum, (mut monomial, coefficient)| {
            monomial.retain(|variable, exponent| variable.1 != spokesman.1 || *exponent == 1);
            if monomial.keys().all(|variable| variable.1 != spokesman.1) {
                monomial.insert(spokesman.clone(), 2);
            }
            sum.plus(monomial, coefficient)
        })
    }
}

impl Add for Polynomial {
    type Output = Polynomial;
    fn add(self, other: Polynomial) -> Polynomial {
        other
            .0
            .into_iter()
            .fold(self, |sum, (monomial, coefficient)| sum.plus(monomial, coefficient))
    }
}

impl Sub for Polynomial {
    type Output = Polynomial;
    fn sub(self, other: Polynomial) -> Polynomial {
        other
            .0
            .into_iter()
            .fold(self, |sum, (monomial, coefficient)| sum.plus(monomial, 3 - coefficient))
    }
}

impl Mul for Polynomial {
    type Output = Polynomial;
    fn mul(self, other: Polynomial) -> Polynomial {
        let pairs = self.0.iter().flat_map(|a| other.0.iter().map(move |b| (a, b)));
        pairs.fold(Polynomial::default(), |sum, ((a, j), (b, k))| {
            let mut product = a.clone();
            for (variable, exponent) in b {
                let total = product.entry(variable.clone()).or_insert(0);
                *total = 2 - (*total + exponent) % 2;
            }
            sum.plus(product, j * k)
        })
    }
}

impl std::fmt::Display for Polynomial {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut terms: Vec<_> = self.0.iter().collect();
        terms.sort_by_key(|(monomial, _)| monomial.values().sum::<u8>());
        for (k, (monomial, coefficient)) in terms.into_iter().enumerate() {
            let factor = |((name, _), exponent): (&Variable, &u8)| {
                format!("{name}{}", if *exponent == 2 { "²" } else { "" })
            };
            let factors: Vec<String> = monomial.iter().map(factor).collect();
            let sign =
                [["", "-"], [" + ", " - "]][usize::from(k > 0)][usize::from(*coefficient == 2)];
            write!(
                out,
                "{sign}{}",
                if factors.is_empty() { "1".to_owned() } else { factors.join("·") }
            )?;
        }
        if self.0.is_empty() { write!(out, "0") } else { Ok(()) }
    }
}
