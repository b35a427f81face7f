//! A value of the source, as the kernel operands that hold it.
//!
//! The kernel has no records, so an array of records is **packed** as one array for each field. An
//! array whose elements have equations of their own is **split** into a signal for each.
//!
//! ```text
//! [2] struct (real x; real y;) p   =>   Fields [p.x, p.y]   or   Elements [Fields [p[0].x, p[0].y], ...]
//! ```

use std::rc::Rc;

use crate::kernel::{Constant, Operand, SignalId};
use crate::{Scalar, Type};

/// The kernel operands that hold one value.
#[derive(Clone)]
pub enum Val {
    Leaf(Operand),
    /// An array whose elements are signals of their own.
    Elements(Rc<[Val]>),
    /// A record, or an array of records as one array for each field.
    Fields(Rc<[Val]>),
}

impl Val {
    pub fn signal(id: SignalId) -> Val {
        Val::Leaf(Operand::Signal(id))
    }

    pub fn first(&self) -> &Operand {
        match self {
            Val::Leaf(operand) => operand,
            Val::Elements(parts) | Val::Fields(parts) => parts[0].first(),
        }
    }

    pub fn leaves(&self) -> Vec<Operand> {
        match self {
            Val::Leaf(operand) => vec![operand.clone()],
            Val::Elements(parts) | Val::Fields(parts) => {
                parts.iter().flat_map(Val::leaves).collect()
            }
        }
    }

    pub fn is_constant(&self) -> bool {
        self.first().signal().is_none()
    }

    pub fn field(&self, k: usize) -> Val {
        match self {
            Val::Fields(fields) => fields[k].clone(),
            other => other.clone(),
        }
    }
}

/// Builds the packed form of a type, with `leaf` for each array of scalars and its path.
pub fn packed(
    ty: &Type,
    dims: &[u32],
    path: &str,
    leaf: &mut dyn FnMut(Scalar, &[u32], &str) -> Operand,
) -> Val {
    match ty {
        Type::Array(len, element) => packed(element, &[dims, &[*len]].concat(), path, leaf),
        Type::Record(fields) => Val::Fields(
            fields
                .iter()
                .map(|f| packed(&f.ty, dims, &format!("{path}.{}", f.name), leaf))
                .collect(),
        ),
        _ => Val::Leaf(leaf(ty.scalar().unwrap_or(Scalar::Event), dims, path)),
    }
}

/// A declared range, if there is one.
type Bounds = Option<(i64, i64)>;

/// The constant of a type in which each scalar is what `pick` makes of its declared range.
pub fn filled(ty: &Type, pick: &dyn Fn(Bounds) -> i64) -> Val {
    fn fill(ty: &Type, dims: &[u32], pick: &dyn Fn(Bounds) -> i64) -> Val {
        let range = match ty {
            Type::Array(len, element) => return fill(element, &[dims, &[*len]].concat(), pick),
            Type::Record(fields) => {
                return Val::Fields(fields.iter().map(|f| fill(&f.ty, dims, pick)).collect());
            }
            Type::Range(_, low, high) => Some((*low, *high)),
            _ => None,
        };
        let data = vec![pick(range) as u64; dims.iter().product::<u32>() as usize];
        Val::Leaf(constant(ty.scalar().unwrap_or(Scalar::Event), dims, &data))
    }
    fill(ty, &[], pick)
}

/// Zero or false or, in a range that does not hold zero, the value nearest to it.
pub fn zero(ty: &Type) -> Val {
    filled(ty, &|range| range.map_or(0, |(low, high)| 0.clamp(low, high)))
}

pub fn integer(n: i64) -> Operand {
    Operand::scalar(Scalar::Integer, n as u64)
}

pub fn boolean(truth: bool) -> Operand {
    Operand::scalar(Scalar::Boolean, truth.into())
}

pub fn constant(ty: Scalar, dims: &[u32], data: &[u64]) -> Operand {
    let element = if ty == Scalar::Event { Scalar::Boolean } else { ty };
    match dims {
        [] => Operand::scalar(ty, data[0]),
        _ => Operand::Constant(Constant::Array(element, dims.into(), data.into())),
    }
}
