//! Arrays and records: taking them apart and putting them together.

use super::builder::Builder;
use super::val::{Val, integer};
use crate::kernel::{Op, Operand, Rule, SignalId, Unary};
use crate::value::Value;
use crate::{Scalar, Type};

/// What to do with the operands at one place of several values.
pub type AtLeaves<'f> = &'f mut dyn FnMut(&mut Builder, &[Operand]) -> Operand;

/// A value, which the type checker has found to fit `ty`.
pub fn literal(out: &mut Builder, value: &Value, ty: &Type) -> Val {
    match (value, ty) {
        (&Value::Declared(n), _) => literal(out, &Value::integer(n.into()), ty),
        (Value::Array(items), Type::Array(_, element)) => {
            let items = items.iter().map(|item| literal(out, item, element)).collect();
            pack(out, &Val::Elements(items))
        }
        (_, Type::Array(len, element)) => {
            let item = literal(out, value, element);
            pack(out, &Val::Elements(vec![item; *len as usize].into()))
        }
        (Value::Record(values), Type::Record(fields)) => Val::Fields(
            values
                .iter()
                .zip(fields.iter())
                .map(|((_, value), f)| literal(out, value, &f.ty))
                .collect(),
        ),
        _ => Val::Leaf(match (value, ty.scalar().unwrap_or(Scalar::Event)) {
            (Value::Tag(tag), to @ Scalar::Enum(id)) => {
                Operand::scalar(to, out.flat.enums.position(id, tag).unwrap_or(0))
            }
            (&Value::Scalar(from, bits), Scalar::Real) => {
                Operand::scalar(Scalar::Real, Unary::Cast(Scalar::Real).eval(from, bits))
            }
            (&Value::Scalar(_, bits), to) => Operand::scalar(to, bits),
            (_, to) => Operand::scalar(to, 0),
        }),
    }
}

/// The parts of a new array or record, all on one clock.
pub fn gather(out: &mut Builder, parts: Vec<Val>, make: fn(std::rc::Rc<[Val]>) -> Val) -> Val {
    let Some(anchor) = parts.iter().map(Val::first).find(|x| x.signal().is_some()).cloned() else {
        return pack(out, &make(parts.into()));
    };
    let in_loop = !out.open_loops.is_empty();
    if in_loop && matches!(make(Vec::new().into()), Val::Elements(_)) {
        return pack(out, &make(parts.into()));
    }
    let mut align = |part: Val| match (part.first().signal(), anchor.signal()) {
        (Some(own), Some(anchor)) if !in_loop => {
            out.constrain(Rule::Synchronous(anchor, own));
            part
        }
        _ => zip(out, &[part], &mut |out, x| out.tie(x[0].clone(), [anchor.clone()])),
    };
    make(parts.into_iter().map(&mut align).collect())
}

/// The same value with no array split into elements.
pub fn pack(out: &mut Builder, val: &Val) -> Val {
    match val {
        Val::Leaf(_) => val.clone(),
        Val::Fields(fields) => Val::Fields(fields.iter().map(|field| pack(out, field)).collect()),
        Val::Elements(items) => {
            let items: Vec<Val> = items.iter().map(|item| pack(out, item)).collect();
            zip(out, &items, &mut |out, rows| out.pack_rows(rows.to_vec()))
        }
    }
}

pub fn element(out: &mut Builder, array: &Val, index: &Operand) -> Val {
    if let (Val::Elements(items), Some(i)) = (array, index.bits())
        && let Some(item) = usize::try_from(i).ok().and_then(|i| items.get(i))
    {
        return item.clone();
    }
    let array = pack(out, array);
    zip(out, &[array], &mut |out, x| out.index(x[0].clone(), index.clone()))
}

/// `array next indices : x`.
pub fn update(out: &mut Builder, array: &Val, indices: &[Operand], x: Val) -> Val {
    let Some((index, inner)) = indices.split_first() else { return x };
    let old = if inner.is_empty() { x.clone() } else { element(out, array, index) };
    let row = update(out, &old, inner, x);
    let parts = [pack(out, array), pack(out, &row)];
    zip(out, &parts, &mut |out, x| {
        let (ty, dims) = out.shape(&x[0]);
        out.apply(Op::Update, vec![x[0].clone(), index.clone(), x[1].clone()], ty, &dims)
    })
}

/// Applies `leaf` across values of one type.
pub fn zip(out: &mut Builder, vals: &[Val], leaf: AtLeaves) -> Val {
    if let Some(len) = split_length(out, vals) {
        let item = |i| {
            let items: Vec<Val> =
                vals.iter().map(|val| element(out, val, &integer(i as i64))).collect();
            zip(out, &items, leaf)
        };
        return Val::Elements((0..len).map(item).collect());
    }
    let whole =
        |val: &Val| if matches!(val, Val::Elements(_)) { pack(out, val) } else { val.clone() };
    let vals: Vec<Val> = vals.iter().map(whole).collect();
    match &vals[0] {
        Val::Fields(fields) => {
            let field =
                |k| zip(out, &vals.iter().map(|val| val.field(k)).collect::<Vec<_>>(), leaf);
            Val::Fields((0..fields.len()).map(field).collect())
        }
        _ => Val::Leaf(leaf(out, &vals.iter().map(|val| val.first().clone()).collect::<Vec<_>>())),
    }
}

/// The length of the arrays, if they are best taken element by element.
pub fn split_length(out: &Builder, vals: &[Val]) -> Option<usize> {
    let length = |val: &Val| if let Val::Elements(items) = val { Some(items.len()) } else { None };
    let all = vals.iter().all(|val| length(val).is_some() || val.is_constant());
    vals.iter().find_map(length).filter(|_| all || out.flat.scalar)
}

/// The same value with every array split into its elements.
pub fn scatter(out: &mut Builder, val: &Val, ty: &Type) -> Val {
    match ty {
        Type::Array(len, row) => {
            let item = |i: u32| {
                let item = element(out, val, &integer(i.into()));
                scatter(out, &item, row)
            };
            Val::Elements((0..*len).map(item).collect())
        }
        Type::Record(fields) => Val::Fields(
            fields.iter().enumerate().map(|(k, f)| scatter(out, &val.field(k), &f.ty)).collect(),
        ),
        _ => val.clone(),
    }
}

/// `x when b`.
pub fn sampled(out: &mut Builder, x: Val, b: SignalId) -> Val {
    zip(out, &[x], &mut |out, x| Operand::Signal(out.when(x[0].clone(), b)))
}

/// A state variable, or its previous value, at the clock of the context.
pub fn on_context(out: &mut Builder, val: Val) -> Val {
    out.kernel.signals[out.context].elastic = true;
    let wanted = out.clock(out.context);
    sampled(out, val, wanted)
}
