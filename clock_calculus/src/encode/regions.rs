//! Comparisons of one signal with constants.
//!
//! As separate atoms, `x > 10` and `x < -10` could both be true. So the constants cut the values of
//! x into regions, the number of the region is held in a few variables, and each comparison is a
//! function of those:
//!
//! ```text
//! region      0            1          2
//! x       ... -11  |  -10 ... 10  |  11 ...        x < -10  is  region < 1
//! bits       00           01       10 or 11        x > 10   is  not (region < 2)
//! ```
//!
//! Every assignment of the bits is a region that holds a value, so no further equation is needed.
//! Values of all types are handled through their *keys*, which are integers in the same order.

use epsig_bdd::functions::{Bdd, Diagrams, Var};
use epsig_lang::Scalar;
use epsig_lang::kernel::{Comparison, Def, Kernel, Op, SignalId};

epsig_lang::id!(RegionsId);

pub struct Regions {
    pub signal: SignalId,
    ty: Scalar,
    /// The key of the least value of each region. For reals, a last region holds NaN.
    starts: Vec<i128>,
    /// One more than the greatest key.
    end: i128,
    /// The most significant bit, which the others follow.
    pub top: Var,
}

/// An integer that orders values as the comparisons do, with neighbours one apart.
pub fn key(ty: Scalar, bits: u64) -> Option<i128> {
    let real = f64::from_bits(bits);
    match ty {
        Scalar::Real if real.is_nan() => None,
        Scalar::Real if real < 0.0 => Some(-i128::from(real.abs().to_bits())),
        Scalar::Real => Some(real.abs().to_bits().into()),
        _ => Some((bits as i64).into()),
    }
}

impl Regions {
    pub fn new(kernel: &Kernel, signal: SignalId) -> Regions {
        let ty = kernel.signals[signal].ty;
        let infinity = f64::INFINITY.to_bits() as i64;
        let (low, high) = match (&kernel.signals[signal].def, ty) {
            (Def::Apply(Op::Within(low, high), _), _) => (*low, *high),
            (_, Scalar::Enum(id)) => (0, kernel.enums[id].values.len() as i64 - 1),
            (_, Scalar::Real) => (-infinity, infinity),
            _ => ty.bounds(),
        };
        let end = i128::from(high) + 1;
        let starts = [low.into()].into_iter().chain((ty == Scalar::Real).then_some(end)).collect();
        Regions { signal, ty, starts, end, top: Var(0) }
    }

    /// Adds the boundaries that a comparison with a constant needs.
    pub fn cut(&mut self, comparison: Comparison, key: i128) {
        let cuts = match comparison {
            Comparison::Less | Comparison::GreaterEqual => key..=key,
            Comparison::LessEqual | Comparison::Greater => key + 1..=key + 1,
            Comparison::Equal | Comparison::NotEqual => key..=key + 1,
        };
        let inside = self.starts[0]..self.end;
        self.starts.extend(cuts.filter(|cut| inside.contains(cut)));
    }

    /// Ends the cutting.
    pub fn seal(&mut self) {
        self.starts.sort_unstable();
        self.starts.dedup();
    }

    pub fn len(&self) -> usize {
        self.starts.len()
    }

    pub fn bits(&self) -> u32 {
        self.len().next_power_of_two().ilog2()
    }

    /// The value of `var` in a region.
    pub fn bit(&self, region: usize, var: Var) -> bool {
        region >> (self.bits() - 1 - (var.0 - self.top.0)) & 1 == 1
    }

    /// Whether `var` is one of the bits.
    pub fn owns(&self, var: Var) -> bool {
        (self.top.0..self.top.0 + self.bits()).contains(&var.0)
    }

    /// Whether the value is less than the one with this key. Spare numbers mean the last region.
    fn below(&self, key: i128, diagrams: &mut Diagrams) -> Bdd {
        let count = self.starts.partition_point(|&start| start < key.min(self.end));
        if count == self.len() {
            return Bdd::TRUE;
        }
        // Compares the region's number with `count`, from the least significant bit up.
        let mut is_less = Bdd::FALSE;
        for var in (self.top.0..self.top.0 + self.bits()).rev().map(Var) {
            let bit = diagrams.var(var);
            is_less = if self.bit(count, var) {
                diagrams.ite(bit, is_less, Bdd::TRUE)
            } else {
                diagrams.without(is_less, bit)
            };
        }
        is_less
    }

    /// Where the signal compares so with the constant that has this key.
    pub fn holds(&self, comparison: Comparison, key: i128, diagrams: &mut Diagrams) -> Bdd {
        let (from, to) = match comparison {
            Comparison::Less => (i128::MIN, key),
            Comparison::LessEqual => (i128::MIN, key + 1),
            Comparison::Equal | Comparison::NotEqual => (key, key + 1),
            Comparison::GreaterEqual => (key, self.end),
            Comparison::Greater => (key + 1, self.end),
        };
        let (before, until) = (self.below(from, diagrams), self.below(to, diagrams));
        let inside = diagrams.without(until, before);
        diagrams.signed(inside, comparison != Comparison::NotEqual)
    }

    /// The bits of the value that has this key.
    fn value(&self, key: i128) -> u64 {
        match self.ty {
            Scalar::Real if key >= self.end => f64::NAN.to_bits(),
            Scalar::Real if key < 0 => (-f64::from_bits(-key as u64)).to_bits(),
            _ => key as u64,
        }
    }

    /// The key of the greatest value of a region.
    fn last(&self, region: usize) -> i128 {
        self.starts.get(region + 1).unwrap_or(&self.end) - 1
    }

    /// The value of a region that has only one.
    pub fn point(&self, region: usize) -> Option<u64> {
        (self.starts[region] == self.last(region)).then(|| self.value(self.starts[region]))
    }

    /// The comparison that holds in this region and those before it, with the plainer constant.
    pub fn upper_bound(&self, region: usize) -> (Comparison, u64) {
        let last = self.last(region);
        // Of two neighbouring keys, the one that ends in more zeros is the rounder number.
        let is_next_rounder = (last + 1).trailing_zeros() > last.trailing_zeros();
        if is_next_rounder && last + 1 < self.end {
            (Comparison::Less, self.value(last + 1))
        } else {
            (Comparison::LessEqual, self.value(last))
        }
    }

    /// A value in the region that reads well in a message.
    pub fn example(&self, region: usize) -> u64 {
        let (first, last) = (self.starts[region], self.last(region));
        let nearest = self.value(0.clamp(first, last.max(first)));
        let real = f64::from_bits(nearest);
        let whole = if real < 0.0 { real.floor() } else { real.ceil() }.to_bits();
        let fits = key(self.ty, whole).is_some_and(|key| (first..=last).contains(&key));
        if self.ty == Scalar::Real && fits { whole } else { nearest }
    }
}
