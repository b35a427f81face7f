//! The finite sets that stand for the values of a variable, and the bits that they are written in.

use epsig_clock_calculus::dynamics::{Logic, Set, Word};
use epsig_lang::Scalar;
use epsig_lang::kernel::Binary;

use crate::step::{Expr, Program, Stmt, walk};

/// Words up to this many bits keep their bits together. Wider ones are interleaved, which sums and
/// comparisons between them need.
pub const WIDEST_TOGETHER: u32 = 8;

/// The real constants that a program compares with, in order. A real is known by its region:
/// `2k + 1` is constant k, the even numbers lie between them, and the last region is NaN.
pub struct Regions(pub Vec<f64>);

impl Regions {
    pub fn new(program: &Program, body: &[Stmt]) -> Regions {
        fn find(program: &Program, expr: &Expr, found: &mut Vec<u64>) {
            match expr {
                Expr::Const(Scalar::Real, bits) => found.push(*bits),
                Expr::Load(place) if place.ty == Scalar::Real => {
                    found.extend(program.vars[place.var].init.iter().take(64))
                }
                Expr::Binary(op, Scalar::Real, _)
                    if !matches!(op, Binary::Compare(_) | Binary::Min | Binary::Max) => {}
                _ => expr.operands().iter().for_each(|operand| find(program, operand, found)),
            }
        }
        let mut found = vec![0];
        walk(body, &mut |stmt| stmt.exprs().for_each(|expr| find(program, expr, &mut found)));
        let mut constants: Vec<f64> = found
            .into_iter()
            .map(|bits| f64::from_bits(bits) + 0.0)
            .filter(|x| !x.is_nan())
            .collect();
        constants.sort_by(f64::total_cmp);
        constants.dedup();
        Regions(constants)
    }

    pub fn nan(&self) -> i64 {
        2 * self.0.len() as i64 + 1
    }

    pub fn of(&self, x: f64) -> i64 {
        let below = self.0.partition_point(|&constant| constant < x);
        if x.is_nan() {
            self.nan()
        } else {
            2 * below as i64 + i64::from(self.0.get(below) == Some(&x))
        }
    }

    /// The regions that hold no real: those beyond an infinity, or between two adjacent constants.
    pub fn empty(&self) -> impl Iterator<Item = i64> {
        let is_empty = |k: &usize| match (k.checked_sub(1).map(|k| self.0[k]), self.0.get(*k)) {
            (Some(low), Some(&high)) => low.next_up() == high,
            (Some(low), None) => low == f64::INFINITY,
            (None, high) => high == Some(&f64::NEG_INFINITY),
        };
        (0..=self.0.len()).filter(is_empty).map(|k| 2 * k as i64)
    }

    /// A real of a region. `place`, between 0 and 1, says where in it.
    pub fn example(&self, region: i64, place: f64) -> f64 {
        let constant = |k: i64| self.0.get(usize::try_from(k).ok()?).copied();
        let reach = (place / (1.0 - place)).powi(3);
        match (constant(region / 2 - 1), constant(region / 2)) {
            (_, own) if region % 2 == 1 => own.unwrap_or(f64::NAN),
            (Some(low), Some(high)) => low * (1.0 - place) + high * place,
            (Some(low), None) => low + reach * low.abs().max(1.0),
            (None, high) => high.map_or(0.0, |high| high - reach * high.abs().max(1.0)),
        }
    }
}

/// How many variables there is room for.
#[derive(Clone, Copy)]
pub struct Room {
    pub together: u32,
    /// The wide words that can be interleaved.
    pub lanes: u32,
}

impl Room {
    pub fn variables(self) -> u32 {
        self.together + 64 * self.lanes
    }
}

/// Gives out variables in the order in which they are first needed, which keeps related ones close.
pub struct Variables {
    room: Room,
    pub used: Room,
}

/// A value written in variables of its own.
#[derive(Clone)]
pub struct Unknown {
    /// From the lowest bit. In a memory, the variable after each is for its next value.
    pub bits: Vec<u32>,
    pub range: (i64, i64),
    pub word: Word,
}

impl Variables {
    pub fn new(room: Room) -> Variables {
        Variables { room, used: Room { together: 0, lanes: 0 } }
    }

    pub fn have_run_out(&self) -> bool {
        self.used.together > self.room.together || self.used.lanes > self.room.lanes
    }

    /// Also gives the assignments of the bits that are within the range.
    pub fn unknown(&mut self, logic: &Logic, range: (i64, i64), is_memory: bool) -> (Unknown, Set) {
        let (width, copies) =
            (64 - range.1.abs_diff(range.0).leading_zeros(), 1 + u32::from(is_memory));
        let (first, stride) = if width <= WIDEST_TOGETHER {
            self.used.together += copies * width;
            (self.used.together - copies * width, copies)
        } else {
            self.used.lanes += copies;
            (
                self.room.together + (64 - width) * self.room.lanes + self.used.lanes - copies,
                self.room.lanes,
            )
        };
        let bits: Vec<u32> =
            (0..width).rev().map(|k| first + k * stride).filter(|_| !self.have_run_out()).collect();
        let is_signed =
            range.0 == !range.1 && range.0.unsigned_abs().is_power_of_two() && !bits.is_empty();
        let raw = logic.word(bits.iter().map(|&bit| logic.variable(bit)), is_signed);
        let word = if is_signed { raw } else { logic.add(&raw, &logic.number(range.0)) };
        let within = logic.not(&logic.less(&logic.number(range.1), &word));
        (Unknown { bits, range, word }, within)
    }
}

impl Unknown {
    /// The bits that stand for a value.
    pub fn encode(&self, logic: &Logic, value: &Word) -> Vec<Set> {
        let is_signed =
            self.range.0 == !self.range.1 && self.range.0.unsigned_abs().is_power_of_two();
        let raw = if is_signed {
            value.clone()
        } else {
            logic.subtract(value, &logic.number(self.range.0))
        };
        (0..self.bits.len()).map(|k| raw.bit(k).clone()).collect()
    }

    /// The assignments in which it has this value.
    pub fn is(&self, logic: &Logic, value: i64) -> Set {
        logic.cube(
            self.bits
                .iter()
                .copied()
                .zip(self.encode(logic, &logic.number(value)).iter().map(Set::is_all)),
        )
    }
}
