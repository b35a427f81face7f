//! Operations on every element of an array: maps, equality and conversions.
//!
//! Each stays a loop, unless the array is constant or split into its elements.

use super::builder::Builder;
use super::loops::{self, Yield};
use super::structures::{self, AtLeaves};
use super::val::{Val, boolean, integer};
use crate::kernel::{Binary, Comparison, Op, Operand, Unary};
use crate::{Scalar, Type};

/// The array of `len` values that `item` gives for each index.
fn tabulate(
    out: &mut Builder,
    len: u32,
    over: &[Val],
    item: &mut dyn FnMut(&mut Builder, &Operand) -> Val,
) -> Val {
    let unrolled = out.flat.scalar
        || over.iter().all(Val::is_constant)
        || structures::split_length(out, over).is_some();
    if unrolled {
        let items = (0..len).map(|i| item(out, &integer(i.into()))).collect();
        let items = Val::Elements(items);
        return if items.is_constant() { structures::pack(out, &items) } else { items };
    }
    let index = loops::open_loop(out, len);
    let value = item(out, &index);
    loops::close(out, &value, Yield::Each)
}

/// Applies `leaf` to each element of the arrays among `vals`. A scalar goes with every element.
pub fn map(out: &mut Builder, vals: &[(Val, &Type)], leaf: AtLeaves) -> Val {
    let length = |ty: &Type| if let Type::Array(len, _) = ty { Some(*len) } else { None };
    let Some(len) = vals.iter().find_map(|(_, ty)| length(ty)) else {
        return Val::Leaf(leaf(
            out,
            &vals.iter().map(|(val, _)| val.first().clone()).collect::<Vec<_>>(),
        ));
    };
    let over: Vec<Val> = vals.iter().map(|(val, _)| val.clone()).collect();
    tabulate(out, len, &over, &mut |out, index| {
        let mut items = vec![];
        for (val, ty) in vals {
            items.push(match ty {
                Type::Array(_, element) => (structures::element(out, val, index), &**element),
                scalar => (val.clone(), *scalar),
            });
        }
        map(out, &items, leaf)
    })
}

/// `a == b`.
pub fn same(out: &mut Builder, a: &Val, b: &Val, ty: &Type) -> Operand {
    let mut all = boolean(true);
    let both = |out: &mut Builder, all: Operand, one: Operand| match all.bits() {
        Some(1) => one,
        _ => out.binary(Binary::And, all, one),
    };
    match ty {
        Type::Record(fields) => {
            for (k, field) in fields.iter().enumerate() {
                let one = same(out, &a.field(k), &b.field(k), &field.ty);
                all = both(out, all, one);
            }
            all
        }
        Type::Array(len, element) => {
            let mut next = |out: &mut Builder, all, i: &Operand| {
                let (a, b) = (structures::element(out, a, i), structures::element(out, b, i));
                let one = same(out, &a, &b, element);
                both(out, all, one)
            };
            if out.flat.scalar || (a.is_constant() && b.is_constant()) {
                (0..*len).fold(all, |so_far, i| next(out, so_far, &integer(i.into())))
            } else {
                loops::fold(out, *len, all, &mut next)
            }
        }
        _ => out.binary(Binary::Compare(Comparison::Equal), a.first().clone(), b.first().clone()),
    }
}

/// Widens a value, and checks it against the bounds of `to`.
pub fn convert(out: &mut Builder, val: Val, from: &Type, to: &Type) -> Val {
    if !changes(from, to) {
        return val;
    }
    match (from, to) {
        (Type::Array(len, from), Type::Array(_, to)) => {
            tabulate(out, *len, std::slice::from_ref(&val), &mut |out, index| {
                let item = structures::element(out, &val, index);
                convert(out, item, from, to)
            })
        }
        (_, Type::Array(len, to)) => {
            let item = convert(out, val, from, to);
            tabulate(out, *len, &[], &mut |_, _| item.clone())
        }
        (Type::Record(from), Type::Record(to)) => {
            let fields = from.iter().zip(to.iter()).enumerate();
            Val::Fields(
                fields
                    .map(|(k, (from, to))| convert(out, val.field(k), &from.ty, &to.ty))
                    .collect(),
            )
        }
        _ => Val::Leaf(convert_scalar(out, val.first().clone(), to)),
    }
}

pub fn convert_scalar(out: &mut Builder, x: Operand, to: &Type) -> Operand {
    let from = out.kernel.operand_type(&x);
    let x = match (from, to.scalar().unwrap_or(from)) {
        (from, to) if from == to || to.is_boolean() => x,
        // Only values that both enumerations have can meet here.
        (Scalar::Enum(old), Scalar::Enum(new)) => {
            let enums = &out.flat.enums;
            let values = enums.all[old].values.iter().enumerate();
            let common =
                values.filter_map(|(k, value)| Some((k as u64, enums.position(new, value)?)));
            common.fold(Operand::scalar(Scalar::Enum(new), 0), |others, (k, position)| {
                let is = out.binary(
                    Binary::Compare(Comparison::Equal),
                    x.clone(),
                    Operand::scalar(from, k),
                );
                out.select(is, Operand::scalar(Scalar::Enum(new), position), others)
            })
        }
        (_, to) => out.unary(Unary::Cast(to), x),
    };
    match *to {
        Type::Range(ty, low, high)
            if !x.bits().is_some_and(|n| (low..=high).contains(&(n as i64))) =>
        {
            out.apply(Op::Within(low, high), vec![x], ty, &[])
        }
        _ => x,
    }
}

/// Whether a conversion has anything to do.
fn changes(from: &Type, to: &Type) -> bool {
    match (from, to) {
        (Type::Array(_, from), Type::Array(_, to)) => changes(from, to),
        (Type::Record(from), Type::Record(to)) => {
            from.iter().zip(to.iter()).any(|(a, b)| changes(&a.ty, &b.ty))
        }
        (Type::Range(a, a_low, a_high), Type::Range(b, low, high)) => {
            a != b || a_low < low || a_high > high
        }
        (_, Type::Range(..) | Type::Array(..)) => true,
        _ => from.scalar() != to.scalar() && !from.scalar().is_some_and(Scalar::is_boolean),
    }
}
