//! Integers whose bits are sets: bit k is the set of assignments in which it is 1.
//!
//! The operators are the circuits of the textbooks: ripple-carry addition, multiplication by shifts
//! and sums, and restoring division. A word grows as its values need, so nothing overflows until it
//! is [wrapped](Word::wrapped), and a counter from 0 to 9 costs five bits whatever its type.

use crate::sets::{Assignment, Logic, Set};

/// A product or a quotient whose bits grow past this many nodes is given up.
const LARGEST_BIT: usize = 20_000;

/// In two's complement from the lowest bit, with no more bits than it needs. The last is the sign.
#[derive(Clone, PartialEq, Eq)]
pub struct Word(Vec<Set>);

/// Both are truncated towards zero.
pub struct Division {
    pub quotient: Word,
    pub remainder: Word,
}

#[derive(Clone, Copy, PartialEq)]
enum Sign {
    Plus,
    Minus,
}

impl Word {
    /// From its bits, the lowest first and the sign last.
    pub fn signed(bits: impl IntoIterator<Item = Set>) -> Word {
        Word::new(bits.into_iter().collect())
    }

    fn new(mut bits: Vec<Set>) -> Word {
        while matches!(&bits[..], [.., a, b] if a == b) {
            bits.pop();
        }
        Word(bits)
    }

    /// Past the last bit, that is the sign.
    pub fn bit(&self, k: usize) -> &Set {
        &self.0[k.min(self.0.len() - 1)]
    }

    pub fn sign(&self) -> &Set {
        self.bit(usize::MAX)
    }

    /// The lowest bits, as a signed number.
    pub fn wrapped(&self, width: usize) -> Word {
        Word::new(self.0[..width.min(self.0.len())].to_vec())
    }

    pub fn as_constant(&self) -> Option<i64> {
        let is_constant = self.0.iter().all(|bit| bit.is_empty() || bit.is_all());
        is_constant.then(|| self.value(&Assignment::default()))
    }

    pub fn value(&self, assignment: &Assignment) -> i64 {
        let bits: Vec<bool> = self.0.iter().map(|bit| bit.contains(assignment)).collect();
        (0..64).map(|k| i64::from(bits[k.min(bits.len() - 1)]) << k).sum()
    }
}

impl Logic {
    pub fn number(&self, value: i64) -> Word {
        let magnitude = if value < 0 { !value } else { value };
        let width = i64::BITS - magnitude.leading_zeros() + 1;
        Word((0..width).map(|k| self.constant(value >> k & 1 == 1)).collect())
    }

    /// From its bits, the lowest first.
    pub fn unsigned(&self, bits: impl IntoIterator<Item = Set>) -> Word {
        Word::signed(bits.into_iter().chain([self.none.clone()]))
    }

    /// One on the set, and zero elsewhere.
    pub fn flag(&self, set: Set) -> Word {
        self.unsigned([set])
    }

    /// `a` on the set `condition`, and `b` elsewhere.
    pub fn choose(&self, condition: &Set, a: &Word, b: &Word) -> Word {
        Word::signed((0..width(a, b)).map(|k| self.select(condition, a.bit(k), b.bit(k))))
    }

    /// `a - b` is `a + not b + 1`.
    fn sum(&self, a: &Word, sign: Sign, b: &Word) -> Word {
        let mut carry = self.constant(sign == Sign::Minus);
        let mut bits = vec![];
        for k in 0..=width(a, b) {
            let differ = self.xor(a.bit(k), &self.signed(b.bit(k), sign == Sign::Plus));
            bits.push(self.xor(&differ, &carry));
            carry = self.select(&differ, &carry, a.bit(k));
        }
        Word::new(bits)
    }

    pub fn add(&self, a: &Word, b: &Word) -> Word {
        self.sum(a, Sign::Plus, b)
    }

    pub fn subtract(&self, a: &Word, b: &Word) -> Word {
        self.sum(a, Sign::Minus, b)
    }

    pub fn negate_if(&self, condition: &Set, a: &Word) -> Word {
        if condition.is_empty() {
            a.clone()
        } else {
            self.choose(condition, &self.subtract(&self.number(0), a), a)
        }
    }

    pub fn equal(&self, a: &Word, b: &Word) -> Set {
        let mut equal = self.all.clone();
        for k in 0..width(a, b) {
            equal = self.and(&equal, &self.same(a.bit(k), b.bit(k)));
        }
        equal
    }

    /// The highest bit that differs decides. A 1 there makes a word greater, unless it is the sign.
    pub fn less(&self, a: &Word, b: &Word) -> Set {
        let width = width(a, b);
        let mut less = self.none.clone();
        for k in 0..width {
            let decides = if k + 1 == width { a.bit(k) } else { b.bit(k) };
            less = self.select(&self.xor(a.bit(k), b.bit(k)), decides, &less);
        }
        less
    }

    fn is_small(&self, word: &Word) -> bool {
        word.0.iter().all(|bit| self.weigh(bit) <= LARGEST_BIT)
    }

    /// The lowest `width` bits of the product, unless they are too large.
    pub fn multiply(&self, a: &Word, b: &Word, width: usize) -> Option<Word> {
        // Each bit of the multiplier costs a sum, so it is the constant, or else the shorter.
        let should_swap =
            a.as_constant().is_some() || (b.as_constant().is_none() && a.0.len() < b.0.len());
        let (multiplicand, multiplier) = if should_swap { (b, a) } else { (a, b) };
        let mut product = self.number(0);
        for (k, bit) in multiplier.0.iter().enumerate().filter(|(_, bit)| !bit.is_empty()) {
            let zeros = std::iter::repeat_n(self.none.clone(), k);
            let row =
                Word::signed(zeros.chain(multiplicand.0.iter().map(|own| self.and(own, bit))));
            // The sign bit has a negative weight.
            let sign = if k + 1 == multiplier.0.len() { Sign::Minus } else { Sign::Plus };
            product = self.sum(&product, sign, &row.wrapped(width)).wrapped(width);
            if !self.is_small(&product) {
                return None;
            }
        }
        Some(product)
    }

    /// Gives `None` if the bits grow too large. Where `b` is zero, the result means nothing.
    pub fn divide(&self, a: &Word, b: &Word) -> Option<Division> {
        let [dividend, divisor] = [a, b].map(|x| self.negate_if(x.sign(), x));
        let mut quotient_from_top = vec![];
        let mut remainder = self.number(0);
        for bit in dividend.0.iter().rev().skip(1) {
            let shifted = Word::signed([bit.clone()].into_iter().chain(remainder.0));
            let reduced = self.subtract(&shifted, &divisor);
            quotient_from_top.push(self.not(reduced.sign()));
            remainder = self.choose(reduced.sign(), &shifted, &reduced);
            if !self.is_small(&remainder) {
                return None;
            }
        }
        let quotient = self.unsigned(quotient_from_top.into_iter().rev());
        Some(Division {
            quotient: self.negate_if(&self.xor(a.sign(), b.sign()), &quotient),
            remainder: self.negate_if(a.sign(), &remainder),
        })
    }
}

fn width(a: &Word, b: &Word) -> usize {
    a.0.len().max(b.0.len())
}
