//! Gives out the variables that values are written in.
//!
//! The size of a diagram depends on the order of its variables, which is fixed here, in two zones.
//! A *narrow* value keeps its bits together, next to the values that were needed just before it.
//! The *wide* values come below, interleaved bit by bit, without which a sum or a comparison of two
//! would take exponentially many nodes. Each takes a *lane*, one place in each of 64 rows:
//!
//! ```text
//! a1 a0  b  m1 m1' m0 m0'  ...  |  x63 y63 y63' ...  x62 y62 y62' ...  x0 y0 y0' ...
//! ```
//!
//! The highest bit is on top. Each bit of a memory is followed by a variable for its next value.

use epsig_bdd::sets::{Logic, Set, Variable};
use epsig_bdd::words::Word;

use crate::verify::system::Role;

/// The most bits of a narrow value.
const WIDEST_NARROW: u32 = 8;
const ROWS: u32 = 64;

/// The size of each zone.
#[derive(Clone, Copy)]
pub struct Capacity {
    narrow: u32,
    lanes: u32,
}

impl Capacity {
    pub const FIRST: Capacity = Capacity { narrow: 256, lanes: 4 };

    pub fn variables(self) -> u32 {
        self.narrow + ROWS * self.lanes
    }

    pub fn holds(self, used: Capacity) -> bool {
        used.narrow <= self.narrow && used.lanes <= self.lanes
    }

    /// The encoding stops soon after a zone is full, so `used` is less than it will need.
    pub fn grown_for(self, used: Capacity) -> Capacity {
        let grown = |size: u32, used: u32| if used > size { 4 * used } else { size };
        Capacity { narrow: grown(self.narrow, used.narrow), lanes: grown(self.lanes, used.lanes) }
    }
}

pub struct Variables {
    capacity: Capacity,
    pub used: Capacity,
}

/// A value written in variables of its own. They hold its distance from the start of its range, or
/// else, for the whole range of a signed type, the value itself.
#[derive(Clone)]
pub struct Unknown {
    /// From the lowest bit.
    pub bits: Vec<Variable>,
    pub range: (i64, i64),
    pub word: Word,
}

impl Variables {
    pub fn new(capacity: Capacity) -> Variables {
        Variables { capacity, used: Capacity { narrow: 0, lanes: 0 } }
    }

    pub fn have_run_out(&self) -> bool {
        !self.capacity.holds(self.used)
    }

    /// Also gives the assignments of the bits that are within the range.
    pub fn unknown(&mut self, logic: &Logic, range: (i64, i64), role: Role) -> (Unknown, Set) {
        let (low, high) = range;
        let width = u64::BITS - high.abs_diff(low).leading_zeros();
        let bits = self.reserve(width, if role == Role::State { 2 } else { 1 });
        let sets = bits.iter().map(|&bit| logic.variable(bit));
        let word = if is_twos_complement(range) && !bits.is_empty() {
            Word::signed(sets)
        } else {
            logic.add(&logic.unsigned(sets), &logic.number(low))
        };
        let within = logic.not(&logic.less(&logic.number(high), &word));
        (Unknown { bits, range, word }, within)
    }

    /// The first of `copies` adjacent variables for each bit, from the lowest bit. There are none
    /// once they have run out.
    fn reserve(&mut self, width: u32, copies: u32) -> Vec<Variable> {
        let (top, stride);
        if width <= WIDEST_NARROW {
            top = self.used.narrow;
            stride = copies;
            self.used.narrow += copies * width;
        } else {
            top = self.capacity.narrow + (ROWS - width) * self.capacity.lanes + self.used.lanes;
            stride = self.capacity.lanes;
            self.used.lanes += copies;
        }
        if self.have_run_out() {
            return vec![];
        }
        (0..width).rev().map(|k| top + k * stride).collect()
    }
}

/// Whether a range is from `-2^n` to `2^n - 1`.
fn is_twos_complement((low, high): (i64, i64)) -> bool {
    low == !high && low.unsigned_abs().is_power_of_two()
}

impl Unknown {
    /// The bits that stand for a value.
    pub fn encode(&self, logic: &Logic, value: &Word) -> Vec<Set> {
        let raw = if is_twos_complement(self.range) {
            value.clone()
        } else {
            logic.subtract(value, &logic.number(self.range.0))
        };
        (0..self.bits.len()).map(|k| raw.bit(k).clone()).collect()
    }

    /// The assignments in which it has this value.
    pub fn is(&self, logic: &Logic, value: i64) -> Set {
        let truths = self.encode(logic, &logic.number(value));
        logic.cube(self.bits.iter().copied().zip(truths.iter().map(Set::is_all)))
    }
}
