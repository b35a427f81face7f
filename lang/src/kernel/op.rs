//! The operations on scalars, and the one definition of what each computes.
//!
//! A scalar is held in 64 bits: integers sign-extended, booleans as 0 or 1, reals as IEEE bits.
//! Every operation is total. Whether it *fails* is worked out beside it, by the step program.

use crate::Scalar;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Negate,
    Not,
    Abs,
    Math(Math),
    Cast(Scalar),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Power,
    Min,
    Max,
    Atan2,
    Hypot,
    Fmod,
    And,
    Or,
    Xor,
    Compare(Comparison),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
}

macro_rules! math {
    ($($variant:ident $name:literal $function:expr,)*) => {
        /// A function from reals to reals, named as in `<math.h>`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Math { $($variant,)* }

        impl Math {
            pub const ALL: &[Math] = &[$(Math::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Math::$variant => $name,)* }
            }

            pub fn eval(self, x: f64) -> f64 {
                match self { $(Math::$variant => $function(x),)* }
            }
        }
    };
}

// Only functions that Rust takes from the C maths library are here, so that C gives the same bits.
math! {
    Sqrt "sqrt" f64::sqrt,
    Exp "exp" f64::exp,
    Exp2 "exp2" f64::exp2,
    Expm1 "expm1" f64::exp_m1,
    Log "log" f64::ln,
    Log2 "log2" f64::log2,
    Log10 "log10" f64::log10,
    Log1p "log1p" f64::ln_1p,
    Sin "sin" f64::sin,
    Cos "cos" f64::cos,
    Tan "tan" f64::tan,
    Asin "asin" f64::asin,
    Acos "acos" f64::acos,
    Atan "atan" f64::atan,
    Sinh "sinh" f64::sinh,
    Cosh "cosh" f64::cosh,
    Tanh "tanh" f64::tanh,
    Floor "floor" f64::floor,
    Ceil "ceil" f64::ceil,
    Round "round" f64::round,
    Trunc "trunc" f64::trunc,
}

impl Unary {
    /// Applies the operation to an operand of type `ty`.
    pub fn eval(self, ty: Scalar, bits: u64) -> u64 {
        let (real, integer) = (f64::from_bits(bits), bits as i64);
        match (self, ty) {
            (Unary::Not, _) => bits ^ 1,
            (Unary::Negate, Scalar::Real) => (-real).to_bits(),
            (Unary::Negate, _) => wrap(ty, integer.wrapping_neg()),
            (Unary::Abs, Scalar::Real) => real.abs().to_bits(),
            (Unary::Abs, _) => wrap(ty, integer.wrapping_abs()),
            (Unary::Math(function), _) => function.eval(real).to_bits(),
            (Unary::Cast(Scalar::Real), Scalar::Real) => bits,
            (Unary::Cast(Scalar::Real), _) => (integer as f64).to_bits(),
            (Unary::Cast(to), Scalar::Real) => {
                let (low, high) = to.bounds();
                (real as i64).clamp(low, high) as u64
            }
            (Unary::Cast(to), _) => wrap(to, integer),
        }
    }

    pub fn result(self, operand: Scalar) -> Scalar {
        match self {
            Unary::Cast(to) => to,
            Unary::Not => Scalar::Boolean,
            _ => operand,
        }
    }
}

impl Binary {
    /// Applies the operation to two operands of type `ty`. An integer divided by zero gives zero.
    pub fn eval(self, ty: Scalar, a: u64, b: u64) -> u64 {
        match self {
            Binary::And => a & b,
            Binary::Or => a | b,
            Binary::Xor => a ^ b,
            Binary::Compare(comparison) if ty == Scalar::Real => {
                comparison.holds(f64::from_bits(a), f64::from_bits(b)).into()
            }
            Binary::Compare(comparison) => comparison.holds(a as i64, b as i64).into(),
            _ if ty == Scalar::Real => {
                self.on_reals(f64::from_bits(a), f64::from_bits(b)).to_bits()
            }
            _ => wrap(ty, self.on_integers(a as i64, b as i64)),
        }
    }

    pub fn on_reals(self, a: f64, b: f64) -> f64 {
        match self {
            Binary::Add => a + b,
            Binary::Subtract => a - b,
            Binary::Multiply => a * b,
            Binary::Divide => a / b,
            Binary::Modulo => match a % b {
                rest if rest != 0.0 && (rest < 0.0) != (b < 0.0) => rest + b,
                rest => rest,
            },
            Binary::Power => a.powf(b),
            Binary::Min if b < a => b,
            Binary::Max if b > a => b,
            Binary::Atan2 => a.atan2(b),
            Binary::Hypot => a.hypot(b),
            Binary::Fmod => a % b,
            _ => a,
        }
    }

    pub fn on_integers(self, a: i64, b: i64) -> i64 {
        match self {
            Binary::Add => a.wrapping_add(b),
            Binary::Subtract => a.wrapping_sub(b),
            Binary::Multiply => a.wrapping_mul(b),
            Binary::Divide | Binary::Modulo if b == 0 => 0,
            Binary::Divide => a.wrapping_div(b),
            Binary::Modulo => match a.wrapping_rem(b) {
                rest if rest != 0 && (rest < 0) != (b < 0) => rest + b,
                rest => rest,
            },
            Binary::Power => power(a, b),
            Binary::Min => a.min(b),
            Binary::Max => a.max(b),
            _ => a,
        }
    }

    pub fn result(self, operand: Scalar) -> Scalar {
        match self {
            Binary::Compare(_) | Binary::And | Binary::Or | Binary::Xor => Scalar::Boolean,
            _ => operand,
        }
    }

    /// Whether the operation divides an integer by zero.
    pub fn fails(self, ty: Scalar, a: u64, b: u64) -> bool {
        ty.is_integer()
            && match self {
                Binary::Divide | Binary::Modulo => b == 0,
                Binary::Power => a == 0 && (b as i64) < 0,
                _ => false,
            }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Binary::Add => "+",
            Binary::Subtract => "-",
            Binary::Multiply => "*",
            Binary::Divide => "/",
            Binary::Modulo => "modulo",
            Binary::Power => "**",
            Binary::Min => "min",
            Binary::Max => "max",
            Binary::Atan2 => "atan2",
            Binary::Hypot => "hypot",
            Binary::Fmod => "fmod",
            Binary::And => "and",
            Binary::Or => "or",
            Binary::Xor => "xor",
            Binary::Compare(comparison) => comparison.symbol(),
        }
    }
}

impl Comparison {
    pub fn holds<T: PartialOrd>(self, a: T, b: T) -> bool {
        match self {
            Comparison::Equal => a == b,
            Comparison::NotEqual => a != b,
            Comparison::Less => a < b,
            Comparison::LessEqual => a <= b,
            Comparison::Greater => a > b,
            Comparison::GreaterEqual => a >= b,
        }
    }

    /// The comparison that says the same with its operands exchanged.
    pub fn mirrored(self) -> Comparison {
        match self {
            Comparison::Less => Comparison::Greater,
            Comparison::LessEqual => Comparison::GreaterEqual,
            Comparison::Greater => Comparison::Less,
            Comparison::GreaterEqual => Comparison::LessEqual,
            symmetric => symmetric,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Comparison::Equal => "=",
            Comparison::NotEqual => "/=",
            Comparison::Less => "<",
            Comparison::LessEqual => "<=",
            Comparison::Greater => ">",
            Comparison::GreaterEqual => ">=",
        }
    }
}

fn wrap(ty: Scalar, value: i64) -> u64 {
    (match ty {
        Scalar::Short => i64::from(value as i16),
        Scalar::Long => value,
        Scalar::Char => i64::from(value as u8),
        _ => i64::from(value as i32),
    }) as u64
}

/// A negative exponent gives the truncated reciprocal.
fn power(mut base: i64, exponent: i64) -> i64 {
    if exponent < 0 && base != 1 && base != -1 {
        return 0;
    }
    let (mut result, mut rest) = (1i64, exponent.unsigned_abs());
    while rest > 0 {
        if rest & 1 == 1 {
            result = result.wrapping_mul(base);
        }
        base = base.wrapping_mul(base);
        rest >>= 1;
    }
    result
}
