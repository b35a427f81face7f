//! The operators of the step program, on words.
//!
//! A boolean is a word of one bit, and a real is the number of its region. A function that gives
//! `None` cannot follow its operator, and the caller then guesses the result.

use epsig_bdd::sets::{Logic, Set};
use epsig_bdd::words::Word;
use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, Comparison, Unary};

use super::unknowns::Unknowns;

/// A power is only followed for a constant exponent below this.
const EXPONENT_LIMIT: i64 = 64;

/// A word as a type holds it, which wraps round.
pub fn narrowed(logic: &Logic, word: &Word, ty: Scalar) -> Word {
    match ty {
        Scalar::Char => logic.unsigned((0..8).map(|k| word.bit(k).clone())),
        _ => word.wrapped(width(ty)),
    }
}

fn width(ty: Scalar) -> usize {
    match ty {
        Scalar::Short => 16,
        Scalar::Long => 64,
        _ => 32,
    }
}

/// Neither the operand nor the result may be a real.
pub fn unary(logic: &Logic, op: Unary, x: Word) -> Word {
    match op {
        Unary::Not => logic.flag(logic.not(x.bit(0))),
        Unary::Negate => logic.negate_if(&logic.all, &x),
        Unary::Abs => logic.negate_if(x.sign(), &x),
        Unary::Cast(_) | Unary::Math(_) => x,
    }
}

/// `ty` is that of the operands. Reals may only be given to what regions can follow.
pub fn binary(unknowns: &mut Unknowns, op: Binary, ty: Scalar, a: &Word, b: &Word) -> Option<Word> {
    let logic = unknowns.logic;
    let zero = logic.number(0);
    Some(match op {
        Binary::And => logic.flag(logic.and(a.bit(0), b.bit(0))),
        Binary::Or => logic.flag(logic.or(a.bit(0), b.bit(0))),
        Binary::Xor => logic.flag(logic.xor(a.bit(0), b.bit(0))),
        Binary::Compare(how) => logic.flag(compare(unknowns, how, ty, a, b)),
        Binary::Min => logic.choose(&compare(unknowns, Comparison::Less, ty, b, a), b, a),
        Binary::Max => logic.choose(&compare(unknowns, Comparison::Greater, ty, b, a), b, a),
        Binary::Add => logic.add(a, b),
        Binary::Subtract => logic.subtract(a, b),
        Binary::Multiply => logic.multiply(a, b, width(ty))?,
        Binary::Power => {
            let exponent = b.as_constant().filter(|k| (0..EXPONENT_LIMIT).contains(k))?;
            let mut power = logic.number(1);
            for _ in 0..exponent {
                power = logic.multiply(&power, a, width(ty))?;
            }
            power
        }
        Binary::Divide => {
            logic.choose(&logic.equal(b, &zero), &zero, &logic.divide(a, b)?.quotient)
        }
        // The result has the sign of the divisor.
        Binary::Modulo => {
            let rest = logic.choose(&logic.equal(b, &zero), &zero, &logic.divide(a, b)?.remainder);
            let has_wrong_sign =
                logic.without(&logic.xor(rest.sign(), b.sign()), &logic.equal(&rest, &zero));
            logic.choose(&has_wrong_sign, &logic.add(&rest, b), &rest)
        }
        Binary::Atan2 | Binary::Hypot | Binary::Fmod => return None,
    })
}

fn compare(unknowns: &mut Unknowns, how: Comparison, ty: Scalar, a: &Word, b: &Word) -> Set {
    let logic = unknowns.logic;
    let of_codes = match how {
        Comparison::Equal => logic.equal(a, b),
        Comparison::NotEqual => logic.not(&logic.equal(a, b)),
        Comparison::Less => logic.less(a, b),
        Comparison::GreaterEqual => logic.not(&logic.less(a, b)),
        Comparison::Greater => logic.less(b, a),
        Comparison::LessEqual => logic.not(&logic.less(b, a)),
    };
    if ty != Scalar::Real {
        return of_codes;
    }
    let has_nan = logic.or(&is_nan(unknowns, a), &is_nan(unknowns, b));
    // Two reals in one even region, between the same two constants, may be in any order.
    let is_open = logic.without(&logic.equal(a, b), a.bit(0));
    let of_numbers = if is_open.is_empty() {
        of_codes
    } else {
        logic.select(&is_open, unknowns.guess(Scalar::Boolean).bit(0), &of_codes)
    };
    logic.select(&has_nan, &logic.constant(how == Comparison::NotEqual), &of_numbers)
}

/// A real against itself, which is how a program tests for NaN. That needs no guess.
pub fn compare_with_itself(unknowns: &Unknowns, how: Comparison, x: &Word) -> Word {
    let logic = unknowns.logic;
    let [if_nan, otherwise] = [f64::NAN, 0.0].map(|x| logic.constant(how.holds(x, x)));
    logic.flag(logic.select(&is_nan(unknowns, x), &if_nan, &otherwise))
}

fn is_nan(unknowns: &Unknowns, x: &Word) -> Set {
    unknowns.logic.equal(x, &unknowns.logic.number(unknowns.system.regions.nan()))
}
