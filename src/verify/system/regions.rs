//! Stands for a real by where it lies among the constants of the program.
//!
//! With the constants 0 and 5, there are six *regions*:
//!
//! ```text
//! region     0       1         2        3       4      5
//!          x < 0   x = 0   0 < x < 5  x = 5   x > 5   NaN
//! ```
//!
//! That is enough to follow copies, memories, `min`, `max` and comparisons with constants exactly.
//! The regions are in the order of their values, and each odd one but the last is a single value.

use epsig_lang::Scalar;
use epsig_lang::kernel::Binary;

use crate::step::{Expr, Program, Stmt, walk};

/// Only this many initial values of an array become constants.
const MOST_OF_AN_ARRAY: usize = 64;

pub struct Regions {
    /// In order. Zero is always among them.
    pub constants: Vec<f64>,
}

impl Regions {
    pub fn new(program: &Program, body: &[Stmt]) -> Regions {
        let mut found = vec![0f64.to_bits()];
        walk(body, &mut |stmt| stmt.exprs().for_each(|expr| collect(program, expr, &mut found)));
        // Adding zero makes -0 into 0.
        let mut constants: Vec<f64> =
            found.iter().map(|&bits| f64::from_bits(bits) + 0.0).collect();
        constants.retain(|x| !x.is_nan());
        constants.sort_by(f64::total_cmp);
        constants.dedup();
        Regions { constants }
    }

    /// Whether regions are enough to follow an operator on reals.
    pub fn can_follow(op: Binary) -> bool {
        matches!(op, Binary::Compare(_) | Binary::Min | Binary::Max)
    }

    /// The last region.
    pub fn nan(&self) -> i64 {
        2 * self.constants.len() as i64 + 1
    }

    pub fn of(&self, x: f64) -> i64 {
        if x.is_nan() {
            return self.nan();
        }
        let below = self.constants.partition_point(|&constant| constant < x);
        2 * below as i64 + i64::from(self.constants.get(below) == Some(&x))
    }

    /// The constants on either side of an even region.
    fn ends(&self, region: i64) -> (Option<f64>, Option<f64>) {
        let constant = |k: i64| self.constants.get(usize::try_from(k).ok()?).copied();
        (constant(region / 2 - 1), constant(region / 2))
    }

    /// The regions that hold no real: those beyond an infinity, or between two adjacent constants.
    pub fn empty(&self) -> impl Iterator<Item = i64> {
        (0..self.nan()).step_by(2).filter(|&region| match self.ends(region) {
            (Some(low), Some(high)) => low.next_up() == high,
            (Some(low), None) => low == f64::INFINITY,
            (None, high) => high == Some(f64::NEG_INFINITY),
        })
    }

    /// A real of a region. `place`, between 0 and 1, says where in it.
    pub fn example(&self, region: i64, place: f64) -> f64 {
        if region % 2 == 1 {
            return self.constants.get(region as usize / 2).copied().unwrap_or(f64::NAN);
        }
        // In a region with one end, the places spread over many orders of magnitude.
        let reach = (place / (1.0 - place)).powi(3);
        match self.ends(region) {
            (Some(low), Some(high)) => low * (1.0 - place) + high * place,
            (Some(low), None) => low + reach * low.abs().max(1.0),
            (None, Some(high)) => high - reach * high.abs().max(1.0),
            (None, None) => 0.0,
        }
    }
}

/// Adds the real constants of an expression, but not those that only go into arithmetic.
fn collect(program: &Program, expr: &Expr, found: &mut Vec<u64>) {
    match expr {
        Expr::Const(Scalar::Real, bits) => found.push(*bits),
        Expr::Load(place) if place.ty == Scalar::Real => {
            found.extend(program.vars[place.var].init.iter().take(MOST_OF_AN_ARRAY))
        }
        Expr::Binary(op, Scalar::Real, _) if !Regions::can_follow(*op) => {}
        _ => expr.operands().iter().for_each(|operand| collect(program, operand, found)),
    }
}
