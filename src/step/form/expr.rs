//! Expressions, and constructors that fold what is already known.

use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, Comparison, Math, Unary};

use super::ids::{FaultId, VarId};

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Const(Scalar, u64),
    Fault(FaultId),
    Load(Place),
    /// The type is that of the operand.
    Unary(Unary, Scalar, Box<Expr>),
    Binary(Binary, Scalar, Box<[Expr; 2]>),
    /// Arithmetic on `integer`s that cannot overflow. Quotients have no negative operand.
    Exact(Binary, Box<[Expr; 2]>),
    /// The branch that is not chosen may hold an index that is out of bounds.
    Select(Box<[Expr; 3]>),
}

/// A scalar, or an element of an array. As an array, it is the run that starts there.
#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    pub var: VarId,
    pub ty: Scalar,
    pub index: Option<Box<Expr>>,
}

impl Place {
    pub fn offset(&self, by: Expr) -> Place {
        let index = self
            .index
            .as_ref()
            .map(|index| Box::new(Expr::exact(Binary::Add, (**index).clone(), by)));
        Place { index, ..*self }
    }

    /// The index, if it is known now.
    pub fn fixed_index(&self) -> Option<u32> {
        self.index.as_ref().map_or(Some(0), |index| index.bits().map(|bits| bits as u32))
    }
}

impl Expr {
    pub const TRUE: Expr = Expr::Const(Scalar::Boolean, 1);
    pub const FALSE: Expr = Expr::Const(Scalar::Boolean, 0);
    pub const SUCCESS: Expr = Expr::Fault(FaultId(0));

    pub fn constant(ty: Scalar, bits: u64) -> Expr {
        Expr::Const(ty.max(Scalar::Boolean), bits)
    }

    pub fn integer(value: impl Into<i64>) -> Expr {
        Expr::Const(Scalar::Integer, value.into() as u64)
    }

    pub fn real(value: f64) -> Expr {
        Expr::Const(Scalar::Real, value.to_bits())
    }

    pub fn bits(&self) -> Option<u64> {
        match self {
            Expr::Const(_, bits) => Some(*bits),
            Expr::Fault(id) => Some(id.0.into()),
            _ => None,
        }
    }

    pub fn ty(&self) -> Scalar {
        match self {
            Expr::Const(ty, _) | Expr::Load(Place { ty, .. }) => *ty,
            Expr::Fault(_) | Expr::Exact(..) => Scalar::Integer,
            Expr::Unary(op, ty, _) => op.result(*ty),
            Expr::Binary(op, ty, _) => op.result(*ty),
            Expr::Select(parts) => parts[1].ty(),
        }
    }

    /// The variable, if it is just a scalar one.
    pub fn scalar(&self) -> Option<VarId> {
        if let Expr::Load(Place { var, index: None, .. }) = self { Some(*var) } else { None }
    }

    /// Whether writing it twice costs nothing.
    pub fn is_atom(&self) -> bool {
        self.operands().iter().all(|index| matches!(self, Expr::Load(_)) && index.bits().is_some())
    }

    pub fn operands(&self) -> &[Expr] {
        match self {
            Expr::Const(..) | Expr::Fault(_) | Expr::Load(Place { index: None, .. }) => &[],
            Expr::Load(Place { index: Some(x), .. }) | Expr::Unary(_, _, x) => {
                std::slice::from_ref(x)
            }
            Expr::Binary(_, _, parts) | Expr::Exact(_, parts) => &parts[..],
            Expr::Select(parts) => &parts[..],
        }
    }

    pub fn vars(&self, visit: &mut impl FnMut(VarId)) {
        if let Expr::Load(place) = self {
            visit(place.var);
        }
        self.operands().iter().for_each(|operand| operand.vars(visit));
    }

    pub fn size(&self) -> usize {
        1 + self.operands().iter().map(Expr::size).sum::<usize>()
    }

    /// The same operation on rewritten operands, folded anew.
    pub fn map(self, mut rewrite: impl FnMut(Expr) -> Expr) -> Expr {
        match self {
            Expr::Const(..) | Expr::Fault(_) => self,
            Expr::Load(place) => {
                Expr::Load(Place { index: place.index.map(|x| Box::new(rewrite(*x))), ..place })
            }
            Expr::Unary(op, _, x) => Expr::unary(op, rewrite(*x)),
            Expr::Binary(op, _, parts) => {
                let [a, b] = parts.map(rewrite);
                Expr::binary(op, a, b)
            }
            Expr::Exact(op, parts) => {
                let [a, b] = parts.map(rewrite);
                Expr::exact(op, a, b)
            }
            Expr::Select(parts) => {
                let [condition, a, b] = parts.map(rewrite);
                Expr::select(condition, a, b)
            }
        }
    }

    pub fn unary(op: Unary, x: Expr) -> Expr {
        let ty = x.ty();
        match (op, x) {
            (Unary::Cast(to), x) if to.max(Scalar::Boolean) == ty => x,
            (_, Expr::Const(_, bits)) => Expr::constant(op.result(ty), op.eval(ty, bits)),
            (Unary::Not, Expr::Unary(Unary::Not, _, x)) => *x,
            (_, x) => Expr::Unary(op, ty, Box::new(x)),
        }
    }

    pub fn math(function: Math, x: Expr) -> Expr {
        Expr::unary(Unary::Math(function), x)
    }

    pub fn binary(op: Binary, a: Expr, b: Expr) -> Expr {
        let ty = a.ty();
        match (op, a.bits(), b.bits()) {
            (_, Some(a), Some(b)) => Expr::constant(op.result(ty), op.eval(ty, a, b)),
            (Binary::And, Some(1), _) | (Binary::Or | Binary::Xor, Some(0), _) => b,
            (Binary::And, _, Some(1)) | (Binary::Or | Binary::Xor, _, Some(0)) => a,
            (Binary::And | Binary::Or, Some(bits), _)
            | (Binary::And | Binary::Or, _, Some(bits)) => Expr::constant(ty, bits),
            (Binary::Xor, ..) => Expr::compare(Comparison::NotEqual, a, b),
            (Binary::Compare(how), ..) if ty != Scalar::Real => Expr::compare_exactly(how, a, b),
            _ => Expr::Binary(op, ty, Box::new([a, b])),
        }
    }

    /// C compilers warn of comparisons whose answer the types give, so none is left.
    fn compare_exactly(how: Comparison, a: Expr, b: Expr) -> Expr {
        let ((a_low, a_high), (b_low, b_high)) = (a.bounds(), b.bounds());
        let extremes = [how.holds(a_low, b_high), how.holds(a_high, b_low)];
        let equality = matches!(how, Comparison::Equal | Comparison::NotEqual);
        match (b.bits(), a.ty()) {
            _ if a == b => Expr::constant(Scalar::Boolean, how.holds(0, 0).into()),
            _ if extremes[0] == extremes[1] && (!equality || a_high < b_low || b_high < a_low) => {
                Expr::constant(Scalar::Boolean, extremes[0].into())
            }
            (Some(bits), Scalar::Boolean) if how.holds(1, bits) => a,
            (Some(_), Scalar::Boolean) => !a,
            (None, _) if a.bits().is_some() => Expr::compare_exactly(how.mirrored(), b, a),
            (_, ty) => Expr::Binary(Binary::Compare(how), ty, Box::new([a, b])),
        }
    }

    fn bounds(&self) -> (i64, i64) {
        match (self, self.ty()) {
            (Expr::Const(_, bits), _) => (*bits as i64, *bits as i64),
            (Expr::Unary(Unary::Cast(to), from, x), _)
                if *from == Scalar::Char || (from.is_integer() && from < to && to.is_integer()) =>
            {
                x.bounds()
            }
            (_, Scalar::Boolean) => (0, 1),
            (_, Scalar::Enum(_) | Scalar::String) => (0, i32::MAX.into()),
            (_, ty) => ty.bounds(),
        }
    }

    pub fn exact(op: Binary, a: Expr, b: Expr) -> Expr {
        match (op, a.bits(), b.bits()) {
            (_, Some(_), Some(_)) => Expr::binary(op, a, b),
            (Binary::Add, Some(0), _) | (Binary::Multiply, Some(1), _) => b,
            (Binary::Add | Binary::Subtract, _, Some(0))
            | (Binary::Multiply | Binary::Divide, _, Some(1)) => a,
            _ => Expr::Exact(op, Box::new([a, b])),
        }
    }

    pub fn compare(how: Comparison, a: Expr, b: Expr) -> Expr {
        Expr::binary(Binary::Compare(how), a, b)
    }

    /// Compares a real with zero.
    pub fn sign_is(self, how: Comparison) -> Expr {
        Expr::compare(how, self, Expr::real(0.0))
    }

    pub fn select(condition: Expr, a: Expr, b: Expr) -> Expr {
        match condition {
            Expr::Const(_, bits) => {
                if bits != 0 {
                    a
                } else {
                    b
                }
            }
            _ if a == b => a,
            _ if a == Expr::TRUE && b == Expr::FALSE => condition,
            _ if a == Expr::FALSE && b == Expr::TRUE => !condition,
            Expr::Unary(Unary::Not, _, condition) => Expr::select(*condition, b, a),
            _ => Expr::Select(Box::new([condition, a, b])),
        }
    }

    /// The first of two faults that is not success.
    pub fn or_fault(self, other: Expr) -> Expr {
        match self {
            _ if other == Expr::SUCCESS || other == self => self,
            Expr::Select(parts) if parts[1].bits().is_some_and(|id| id != 0) => {
                let [condition, fault, rest] = *parts;
                Expr::select(condition, fault, rest.or_fault(other))
            }
            _ => Expr::select(self.is_fault(), self, other),
        }
    }

    pub fn is_fault(&self) -> Expr {
        Expr::compare(Comparison::NotEqual, self.clone(), Expr::SUCCESS)
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $op:ident,)*; $($prefix:ident $unary:ident $how:ident,)*) => {
        $(impl std::ops::$name for Expr {
            type Output = Expr;
            fn $method(self, other: Expr) -> Expr {
                Expr::binary(Binary::$op, self, other)
            }
        })*
        $(impl std::ops::$prefix for Expr {
            type Output = Expr;
            fn $unary(self) -> Expr {
                Expr::unary(Unary::$how, self)
            }
        })*
    };
}

operators! {
    BitAnd bitand And, BitOr bitor Or, Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide,;
    Not not Not, Neg neg Negate,
}
