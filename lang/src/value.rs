//! Values known before the program runs.

use std::sync::Arc;

use crate::kernel::{Binary, Comparison, Unary};
use crate::{EnumId, Enumeration, Field, IdVec, Scalar, Type};

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Scalar(Scalar, u64),
    /// An `integer` by declaration, where a literal would take the type of a `short` beside it.
    Declared(i32),
    /// `#a`, in whichever enumeration its context picks.
    Tag(Arc<str>),
    Array(Arc<[Value]>),
    Record(Arc<[(String, Value)]>),
}

impl Value {
    pub fn boolean(truth: bool) -> Value {
        Value::Scalar(if truth { Scalar::Event } else { Scalar::Boolean }, truth.into())
    }

    /// An `integer`, or a `long` if it takes one.
    pub fn integer(n: i64) -> Value {
        let ty = if i32::try_from(n).is_ok() { Scalar::Integer } else { Scalar::Long };
        Value::Scalar(ty, n as u64)
    }

    /// The same value, marked as declared if it is an `integer`.
    pub fn declared(self) -> Value {
        match self {
            Value::Scalar(Scalar::Integer, bits) => Value::Declared(bits as i32),
            Value::Array(items) => {
                Value::Array(items.iter().cloned().map(Value::declared).collect())
            }
            Value::Record(fields) => Value::Record(
                fields
                    .iter()
                    .map(|(name, value)| (name.clone(), value.clone().declared()))
                    .collect(),
            ),
            other => other,
        }
    }

    fn is_declared(&self) -> bool {
        matches!(self, Value::Declared(_))
    }

    /// The type and the bits of a scalar.
    fn scalar(&self) -> Option<(Scalar, u64)> {
        match *self {
            Value::Scalar(ty, bits) => Some((ty, bits)),
            Value::Declared(n) => Some((Scalar::Integer, i64::from(n) as u64)),
            _ => None,
        }
    }

    pub fn real(x: f64) -> Value {
        Value::Scalar(Scalar::Real, x.to_bits())
    }

    pub fn as_integer(&self) -> Option<i64> {
        self.scalar().filter(|(ty, _)| ty.is_integer()).map(|(_, bits)| bits as i64)
    }

    pub fn as_boolean(&self) -> Option<bool> {
        match self {
            Value::Scalar(ty, bits) if ty.is_boolean() => Some(*bits != 0),
            _ => None,
        }
    }

    pub fn as_real(&self) -> Option<f64> {
        match self {
            Value::Scalar(Scalar::Real, bits) => Some(f64::from_bits(*bits)),
            _ => self.as_integer().map(|n| n as f64),
        }
    }

    /// `None` for an array whose elements have no common type, or an unknown enumeration value.
    pub fn ty(&self, enums: &Enums) -> Option<Type> {
        Some(match self {
            Value::Scalar(Scalar::Integer, bits) if i16::try_from(*bits as i64).is_ok() => {
                Type::Small
            }
            Value::Scalar(scalar, _) => Type::Scalar(*scalar),
            Value::Declared(n) if i16::try_from(*n).is_ok() => Type::Declared,
            Value::Declared(_) => Type::INTEGER,
            Value::Tag(tag) => Type::Tag(enums.having.get(&**tag)?.iter().map(|at| at.0).collect()),
            Value::Array(items) => {
                let first = items.first()?.ty(enums)?;
                let element = items.iter().try_fold(first, |ty, item| ty.join(&item.ty(enums)?))?;
                Type::array(items.len() as u32, element)
            }
            Value::Record(fields) => {
                let field = |(name, value): &(String, Value)| {
                    Some(Field { name: name.clone(), ty: value.ty(enums)? })
                };
                Type::Record(fields.iter().map(field).collect::<Option<_>>()?)
            }
        })
    }

    /// The same value in `ty`, if it fits. A scalar fills an array.
    pub fn to(&self, ty: &Type, enums: &Enums) -> Option<Value> {
        match (self, ty) {
            (Value::Array(items), Type::Array(len, element)) if items.len() == *len as usize => {
                items.iter().map(|x| x.to(element, enums)).collect::<Option<_>>().map(Value::Array)
            }
            (Value::Array(_), _) => None,
            (_, Type::Array(len, element)) => {
                Some(Value::Array(vec![self.to(element, enums)?; *len as usize].into()))
            }
            (Value::Record(values), Type::Record(fields)) if values.len() == fields.len() => {
                let field = |((_, value), field): (&(String, Value), &Field)| {
                    Some((field.name.clone(), value.to(&field.ty, enums)?))
                };
                values
                    .iter()
                    .zip(fields.iter())
                    .map(field)
                    .collect::<Option<_>>()
                    .map(Value::Record)
            }
            (Value::Tag(tag), _) => match ty.scalar()? {
                Scalar::Enum(id) => enums.position(id, tag).map(|_| self.clone()),
                _ => None,
            },
            (Value::Scalar(..) | Value::Declared(_), _) => {
                let (from, bits) = self.scalar()?;
                let to = ty.scalar()?;
                let (low, high) = match ty {
                    Type::Range(_, low, high) => (*low, *high),
                    _ => to.bounds(),
                };
                let fits = match from.is_integer() && to.is_integer() {
                    true => (low..=high).contains(&(bits as i64)),
                    false => from.join(to) == Some(to),
                };
                let widened = to == Scalar::Real;
                let bits = if widened { Unary::Cast(to).eval(from, bits) } else { bits };
                let value = Value::Scalar(to, bits);
                let is_declared =
                    self.is_declared() || matches!(ty, Type::Declared | Type::Widened);
                fits.then(|| if is_declared { value.declared() } else { value })
            }
            (Value::Record(_), _) => None,
        }
    }

    /// `None` if the operation does not apply, which the type checker then reports.
    pub fn unary(&self, op: Unary) -> Option<Value> {
        let (ty, bits) = self.scalar()?;
        let ty_in = operand_of_unary(op, ty)?;
        let bits = if ty_in == ty { bits } else { Unary::Cast(ty_in).eval(ty, bits) };
        let value = Value::Scalar(op.result(ty_in), op.eval(ty_in, bits));
        Some(if self.is_declared() || matches!(op, Unary::Cast(_)) {
            value.declared()
        } else {
            value
        })
    }

    /// `None` also if the operation fails, since that is an error only where the value is used.
    pub fn binary(&self, op: Binary, other: &Value) -> Option<Value> {
        match (self, op, other) {
            (Value::Tag(a), Binary::Compare(Comparison::Equal), Value::Tag(b)) => {
                Some(Value::boolean(a == b))
            }
            (Value::Tag(a), Binary::Compare(Comparison::NotEqual), Value::Tag(b)) => {
                Some(Value::boolean(a != b))
            }
            _ => {
                let ((a_ty, a), (b_ty, b)) = self.scalar().zip(other.scalar())?;
                let ty = operand_of_binary(op, a_ty.join(b_ty)?)?;
                let widen = |from, bits| match ty {
                    Scalar::Real => Unary::Cast(ty).eval(from, bits),
                    _ => bits,
                };
                let (a, b) = (widen(a_ty, a), widen(b_ty, b));
                let value = (!op.fails(ty, a, b))
                    .then(|| Value::Scalar(op.result(ty), op.eval(ty, a, b)))?;
                Some(if self.is_declared() || other.is_declared() {
                    value.declared()
                } else {
                    value
                })
            }
        }
    }
}

/// The type at which `op` takes an operand of type `ty`, if it does.
pub fn operand_of_unary(op: Unary, ty: Scalar) -> Option<Scalar> {
    match op {
        Unary::Not => ty.is_boolean().then_some(Scalar::Boolean),
        Unary::Negate | Unary::Abs => ty.is_number().then_some(ty),
        Unary::Math(_) => ty.is_number().then_some(Scalar::Real),
        Unary::Cast(to) => {
            let castable = ty != Scalar::String && (to.is_number() || to == Scalar::Char);
            castable.then_some(ty)
        }
    }
}

/// The type at which `op` takes operands whose common type is `ty`, if it does.
pub fn operand_of_binary(op: Binary, ty: Scalar) -> Option<Scalar> {
    match op {
        Binary::And | Binary::Or | Binary::Xor => ty.is_boolean().then_some(Scalar::Boolean),
        Binary::Compare(_) if ty.is_boolean() => Some(Scalar::Boolean),
        Binary::Compare(Comparison::Equal | Comparison::NotEqual) => Some(ty),
        Binary::Compare(_) => (ty != Scalar::String).then_some(ty),
        Binary::Atan2 | Binary::Hypot | Binary::Fmod => ty.is_number().then_some(Scalar::Real),
        _ => ty.is_number().then_some(ty),
    }
}

/// The enumerations of a program. Two with the same values are one.
#[derive(Default)]
pub struct Enums {
    pub all: IdVec<EnumId, Enumeration>,
    /// For each value's name, the enumerations that have it, and at which position.
    pub having: rustc_hash::FxHashMap<String, Vec<(EnumId, u64)>>,
}

impl Enums {
    pub fn intern(&mut self, name: &str, values: Vec<String>) -> EnumId {
        let mut alike = self.having.get(&values[0]).into_iter().flatten();
        if let Some((id, _)) = alike.find(|(id, _)| self.all[*id].values == values) {
            return *id;
        }
        let id = self.all.push(Enumeration { name: name.to_owned(), values: values.clone() });
        for (position, value) in values.into_iter().enumerate() {
            self.having.entry(value).or_default().push((id, position as u64));
        }
        id
    }

    pub fn position(&self, id: EnumId, tag: &str) -> Option<u64> {
        self.having.get(tag)?.iter().find(|at| at.0 == id).map(|at| at.1)
    }
}
