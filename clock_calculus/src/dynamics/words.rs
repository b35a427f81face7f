//! Integers whose bits are sets.

use super::{Assignment, Logic, Set};

/// A product or a quotient whose bits grow past this many nodes is given up.
const LARGEST_BIT: usize = 20_000;

/// In two's complement from the lowest bit, with no more bits than it needs. The last is the sign.
#[derive(Clone, PartialEq, Eq)]
pub struct Word(Vec<Set>);

impl Word {
    fn new(mut bits: Vec<Set>) -> Word {
        while matches!(&bits[..], [.., a, b] if a == b) {
            bits.pop();
        }
        Word(bits)
    }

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
        let width = 65 - (value ^ (value >> 63)).leading_zeros();
        Word((0..width).map(|k| self.constant(value >> k & 1 == 1)).collect())
    }

    /// From its bits, the lowest first.
    pub fn word(&self, bits: impl IntoIterator<Item = Set>, is_signed: bool) -> Word {
        Word::new(bits.into_iter().chain((!is_signed).then(|| self.none.clone())).collect())
    }

    /// One on the set, and zero elsewhere.
    pub fn flag(&self, set: Set) -> Word {
        self.word([set], false)
    }

    pub fn choose(&self, condition: &Set, a: &Word, b: &Word) -> Word {
        Word::new(
            (0..a.0.len().max(b.0.len()))
                .map(|k| self.select(condition, a.bit(k), b.bit(k)))
                .collect(),
        )
    }

    fn sum(&self, a: &Word, b: &Word, subtracts: bool) -> Word {
        let mut carry = self.constant(subtracts);
        let bit = |k| {
            let differ = self.xor(a.bit(k), &self.signed(b.bit(k), !subtracts));
            let bit = self.xor(&differ, &carry);
            carry = self.select(&differ, &carry, a.bit(k));
            bit
        };
        Word::new((0..=a.0.len().max(b.0.len())).map(bit).collect())
    }

    pub fn add(&self, a: &Word, b: &Word) -> Word {
        self.sum(a, b, false)
    }

    pub fn subtract(&self, a: &Word, b: &Word) -> Word {
        self.sum(a, b, true)
    }

    pub fn negate_if(&self, condition: &Set, a: &Word) -> Word {
        if condition.is_empty() {
            a.clone()
        } else {
            self.choose(condition, &self.subtract(&self.number(0), a), a)
        }
    }

    pub fn equal(&self, a: &Word, b: &Word) -> Set {
        let bits = (0..a.0.len().max(b.0.len())).map(|k| self.same(a.bit(k), b.bit(k)));
        bits.fold(self.all.clone(), |equal, same| self.and(&equal, &same))
    }

    pub fn less(&self, a: &Word, b: &Word) -> Set {
        let width = a.0.len().max(b.0.len());
        (0..width).fold(self.none.clone(), |less, k| {
            self.select(
                &self.xor(a.bit(k), b.bit(k)),
                if k + 1 == width { a.bit(k) } else { b.bit(k) },
                &less,
            )
        })
    }

    fn is_small(&self, word: &Word) -> bool {
        word.0.iter().all(|bit| self.weigh(bit) <= LARGEST_BIT)
    }

    /// The lowest `width` bits of the product, unless they are too large.
    pub fn multiply(&self, a: &Word, b: &Word, width: usize) -> Option<Word> {
        let (a, b) =
            if a.as_constant().is_some() || (b.as_constant().is_none() && a.0.len() < b.0.len()) {
                (b, a)
            } else {
                (a, b)
            };
        b.0.iter().enumerate().filter(|(_, bit)| !bit.is_empty()).try_fold(
            self.number(0),
            |product, (k, bit)| {
                let shifted = std::iter::repeat_n(self.none.clone(), k)
                    .chain(a.0.iter().map(|own| self.and(own, bit)));
                let product = self
                    .sum(&product, &self.word(shifted, true).wrapped(width), k + 1 == b.0.len())
                    .wrapped(width);
                self.is_small(&product).then_some(product)
            },
        )
    }

    /// The quotient and the rest, both truncated, unless they are too large. `b` must not be zero.
    pub fn divide(&self, a: &Word, b: &Word) -> Option<(Word, Word)> {
        let [dividend, divisor] = [a, b].map(|x| self.negate_if(x.sign(), x));
        let (mut quotient, mut rest) = (vec![], self.number(0));
        for bit in dividend.0.iter().rev().skip(1) {
            rest = self.word([bit.clone()].into_iter().chain(rest.0), true);
            let reduced = self.subtract(&rest, &divisor);
            quotient.push(self.not(reduced.sign()));
            rest = Some(self.choose(reduced.sign(), &rest, &reduced))
                .filter(|rest| self.is_small(rest))?;
        }
        let quotient = self.word(quotient.into_iter().rev(), false);
        Some((
            self.negate_if(&self.xor(a.sign(), b.sign()), &quotient),
            self.negate_if(a.sign(), &rest),
        ))
    }
}
