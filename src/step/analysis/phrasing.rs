//! Finds the simplest expression that has the sign of a guard.
//!
//! ```text
//! up(g * g * g)   up(g * abs(g))   up(tanh(k * g) ** 3.0)      =>      up(g)   up(g)   up(k * g)
//! ```
//!
//! The gradient of `g * g * g` vanishes with it, so the runtime could tell neither how fast it
//! crosses nor which way a contact on it pushes. Only the sign of a guard has a meaning, and the
//! way that a user writes it should change nothing.

use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, Comparison, Def, Kernel, Math, Op, Operand, SignalId, Unary};

/// Nobody writes a guard in more layers than this, and the search doubles with each.
pub const DEEPEST: u32 = 8;
/// A greater whole power is no longer treated as a polynomial.
const GREATEST_POWER: f64 = 7.0;

/// A value that is zero exactly where `core` is, or where one of the factors is.
#[derive(Clone)]
pub struct Phrase<'a> {
    pub core: SignalId,
    /// Constants, which parts that share their code may give different values.
    pub factors: Vec<&'a Operand>,
    pub is_negated: bool,
    /// Whether its sign changes with that of the core.
    is_odd: bool,
    /// Whether it is more than a multiple of the core.
    is_bent: bool,
}

/// The exponent of a power, if it is a small whole number above zero.
pub fn whole_exponent(exponent: &Operand) -> Option<usize> {
    let power = f64::from_bits(exponent.bits()?);
    (power.fract() == 0.0 && (1.0..=GREATEST_POWER).contains(&power)).then_some(power as usize)
}

pub fn is_zero(operand: &Operand) -> bool {
    *operand == Operand::scalar(Scalar::Real, 0)
}

/// What has the sign of a real signal, if that is any simpler.
pub fn simplest(kernel: &Kernel, id: SignalId) -> Option<Phrase<'_>> {
    Some(phrase(kernel, id, DEEPEST)).filter(|phrase| phrase.is_odd && phrase.is_bent)
}

/// Whether a product has one core. That may depend on the values of constants.
pub fn has_one_core(kernel: &Kernel, product: SignalId) -> bool {
    phrase(kernel, product, DEEPEST).core != product
}

fn phrase(kernel: &Kernel, id: SignalId, depth: u32) -> Phrase<'_> {
    let plain =
        Phrase { core: id, factors: vec![], is_negated: false, is_odd: true, is_bent: false };
    let signal = &kernel.signals[id];
    match &signal.def {
        Def::Apply(op, operands) if depth > 0 && signal.ty == Scalar::Real => {
            unwrap(kernel, *op, operands, depth - 1).unwrap_or(plain)
        }
        _ => plain,
    }
}

fn unwrap<'a>(kernel: &'a Kernel, op: Op, x: &'a [Operand], depth: u32) -> Option<Phrase<'a>> {
    let inner = |operand: &Operand| Some(phrase(kernel, operand.signal()?, depth));
    let negated = |phrase: Phrase<'a>| Phrase { is_negated: !phrase.is_negated, ..phrase };
    let scaled = |mut phrase: Phrase<'a>, factor: &'a Operand| {
        phrase.factors.push(factor);
        phrase
    };
    match op {
        Op::Copy => inner(&x[0]),
        Op::Unary(Unary::Negate) => inner(&x[0]).map(negated),
        Op::Binary(Binary::Subtract) if is_zero(&x[0]) => inner(&x[1]).map(negated),
        Op::Unary(Unary::Math(Math::Tanh | Math::Sinh | Math::Atan)) => {
            Some(Phrase { is_bent: true, ..inner(&x[0])? })
        }
        Op::Binary(Binary::Multiply | Binary::Divide) if x[1].bits().is_some() => {
            Some(scaled(inner(&x[0])?, &x[1]))
        }
        Op::Binary(Binary::Multiply) if x[0].bits().is_some() => Some(scaled(inner(&x[1])?, &x[0])),
        Op::Binary(Binary::Multiply) => product(kernel, inner(&x[0])?, inner(&x[1])?),
        Op::Binary(Binary::Power) => {
            let base = inner(&x[0])?;
            (1..whole_exponent(&x[1])?)
                .try_fold(base.clone(), |power, _| product(kernel, power, base.clone()))
        }
        // The size of a value vanishes where its square does.
        Op::Select if is_absolute_value(kernel, x) => product(kernel, inner(&x[1])?, inner(&x[1])?),
        _ => None,
    }
}

/// Whether two signals are one, or are computed alike, as where a user writes `x - 1.0` twice.
fn are_alike(kernel: &Kernel, a: SignalId, b: SignalId, depth: u32) -> bool {
    let operands_are_alike = |(x, y): (&Operand, &Operand)| match (x.signal(), y.signal()) {
        (Some(x), Some(y)) => are_alike(kernel, x, y, depth - 1),
        _ => x == y,
    };
    match (&kernel.signals[a].def, &kernel.signals[b].def) {
        _ if a == b => true,
        (Def::Apply(op, x), Def::Apply(other, y)) if op == other && depth > 0 => {
            x.len() == y.len() && x.iter().zip(y).all(operands_are_alike)
        }
        _ => false,
    }
}

fn product<'a>(kernel: &Kernel, a: Phrase<'a>, b: Phrase<'a>) -> Option<Phrase<'a>> {
    are_alike(kernel, a.core, b.core, DEEPEST).then(|| Phrase {
        core: a.core,
        factors: [a.factors, b.factors].concat(),
        is_negated: a.is_negated != b.is_negated,
        is_odd: a.is_odd != b.is_odd,
        is_bent: true,
    })
}

/// A timed program has `abs(x)` as `if x > 0.0 then x else 0.0 - x`.
fn is_absolute_value(kernel: &Kernel, x: &[Operand]) -> bool {
    let operands = |operand: &Operand, wanted: Binary| match &kernel.signals[operand.signal()?].def
    {
        Def::Apply(Op::Binary(op), operands) if *op == wanted => Some(&operands[..]),
        _ => None,
    };
    let test = operands(&x[0], Binary::Compare(Comparison::Greater));
    test.is_some_and(|test| test[0] == x[1] && is_zero(&test[1]))
        && operands(&x[2], Binary::Subtract)
            .is_some_and(|less| is_zero(&less[0]) && less[1] == x[1])
}
