//! Arrays and records: taking them apart, putting them together, and converting them.

use super::builder::{boolean, constant, integer};
use super::{Lowering, Val};
use crate::kernel::{Binary, Comparison, Op, Operand, Rule, SignalId, Unary};
use crate::value::Value;
use crate::{Scalar, Type};

/// What to do with the operands at one place of several values.
pub type AtLeaves<'f, 'a> = &'f mut dyn FnMut(&mut Lowering<'a>, &[Operand]) -> Operand;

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

impl<'a> Lowering<'a> {
    /// A value, which the type checker has found to fit `ty`.
    pub(super) fn constant(&mut self, value: &Value, ty: &Type) -> Val {
        match (value, ty) {
            (&Value::Declared(n), _) => self.constant(&Value::integer(n.into()), ty),
            (Value::Array(items), Type::Array(_, element)) => {
                let items = items.iter().map(|item| self.constant(item, element)).collect();
                self.pack(&Val::Elements(items))
            }
            (_, Type::Array(len, element)) => {
                let item = self.constant(value, element);
                self.pack(&Val::Elements(vec![item; *len as usize].into()))
            }
            (Value::Record(values), Type::Record(fields)) => Val::Fields(
                values
                    .iter()
                    .zip(fields.iter())
                    .map(|((_, value), f)| self.constant(value, &f.ty))
                    .collect(),
            ),
            _ => Val::Leaf(match (value, ty.scalar().unwrap_or(Scalar::Event)) {
                (Value::Tag(tag), to @ Scalar::Enum(id)) => {
                    Operand::scalar(to, self.flat.enums.position(id, tag).unwrap_or(0))
                }
                (&Value::Scalar(from, bits), Scalar::Real) => {
                    Operand::scalar(Scalar::Real, Unary::Cast(Scalar::Real).eval(from, bits))
                }
                (&Value::Scalar(_, bits), to) => Operand::scalar(to, bits),
                (_, to) => Operand::scalar(to, 0),
            }),
        }
    }

    /// A signal with the clock of the value.
    pub(super) fn clock_of(&mut self, val: &Val) -> SignalId {
        self.signal(val.first())
    }

    /// The parts of a new array or record, all on one clock.
    pub(super) fn gather(&mut self, parts: Vec<Val>, make: fn(std::rc::Rc<[Val]>) -> Val) -> Val {
        let Some(anchor) = parts.iter().map(Val::first).find(|x| x.signal().is_some()).cloned()
        else {
            return self.pack(&make(parts.into()));
        };
        let in_loop = !self.open_loops.is_empty();
        if in_loop && matches!(make(Vec::new().into()), Val::Elements(_)) {
            return self.pack(&make(parts.into()));
        }
        let mut align = |part: Val| match (part.first().signal(), anchor.signal()) {
            (Some(own), Some(anchor)) if !in_loop => {
                self.constrain(Rule::Synchronous(anchor, own));
                part
            }
            _ => self.zip(&[part], &mut |this, x| this.tie(x[0].clone(), [anchor.clone()])),
        };
        make(parts.into_iter().map(&mut align).collect())
    }

    /// The same value with no array split into elements.
    pub(super) fn pack(&mut self, val: &Val) -> Val {
        match val {
            Val::Leaf(_) => val.clone(),
            Val::Fields(fields) => {
                Val::Fields(fields.iter().map(|field| self.pack(field)).collect())
            }
            Val::Elements(items) => {
                let items: Vec<Val> = items.iter().map(|item| self.pack(item)).collect();
                self.zip(&items, &mut |this, rows| this.pack_rows(rows.to_vec()))
            }
        }
    }

    pub(super) fn element(&mut self, array: &Val, index: &Operand) -> Val {
        if let (Val::Elements(items), Some(i)) = (array, index.bits())
            && let Some(item) = usize::try_from(i).ok().and_then(|i| items.get(i))
        {
            return item.clone();
        }
        let array = self.pack(array);
        self.zip(&[array], &mut |this, x| this.index(x[0].clone(), index.clone()))
    }

    /// `array next indices : x`.
    pub(super) fn update(&mut self, array: &Val, indices: &[Operand], x: Val) -> Val {
        let Some((index, inner)) = indices.split_first() else { return x };
        let old = if inner.is_empty() { x.clone() } else { self.element(array, index) };
        let row = self.update(&old, inner, x);
        let parts = [self.pack(array), self.pack(&row)];
        self.zip(&parts, &mut |this, x| {
            let (ty, dims) = this.shape(&x[0]);
            this.apply(Op::Update, vec![x[0].clone(), index.clone(), x[1].clone()], ty, &dims)
        })
    }

    /// Applies `leaf` across values of one type.
    pub(super) fn zip(&mut self, vals: &[Val], leaf: AtLeaves<'_, 'a>) -> Val {
        if let Some(len) = self.split_length(vals) {
            let item = |i| {
                let items: Vec<Val> =
                    vals.iter().map(|val| self.element(val, &integer(i as i64))).collect();
                self.zip(&items, leaf)
            };
            return Val::Elements((0..len).map(item).collect());
        }
        let whole =
            |val: &Val| if matches!(val, Val::Elements(_)) { self.pack(val) } else { val.clone() };
        let vals: Vec<Val> = vals.iter().map(whole).collect();
        match &vals[0] {
            Val::Fields(fields) => {
                let field =
                    |k| self.zip(&vals.iter().map(|val| val.field(k)).collect::<Vec<_>>(), leaf);
                Val::Fields((0..fields.len()).map(field).collect())
            }
            _ => Val::Leaf(leaf(
                self,
                &vals.iter().map(|val| val.first().clone()).collect::<Vec<_>>(),
            )),
        }
    }

    /// The length of the arrays, if they are best taken element by element.
    fn split_length(&self, vals: &[Val]) -> Option<usize> {
        let length =
            |val: &Val| if let Val::Elements(items) = val { Some(items.len()) } else { None };
        let all = vals.iter().all(|val| length(val).is_some() || val.is_constant());
        vals.iter().find_map(length).filter(|_| all || self.flat.scalar)
    }

    /// The array of `len` values that `item` gives for each index.
    pub(super) fn tabulate(
        &mut self,
        len: u32,
        over: &[Val],
        item: &mut dyn FnMut(&mut Self, &Operand) -> Val,
    ) -> Val {
        let unrolled = self.flat.scalar
            || over.iter().all(Val::is_constant)
            || self.split_length(over).is_some();
        if unrolled {
            let items = (0..len).map(|i| item(self, &integer(i.into()))).collect();
            let items = Val::Elements(items);
            return if items.is_constant() { self.pack(&items) } else { items };
        }
        let index = self.open_loop(None, len);
        let value = item(self, &index);
        self.close_collecting(&value)
    }

    /// Applies `leaf` to each element of the arrays among `vals`. A scalar goes with every element.
    pub(super) fn elementwise(&mut self, vals: &[(Val, &Type)], leaf: AtLeaves<'_, 'a>) -> Val {
        let length = |ty: &Type| if let Type::Array(len, _) = ty { Some(*len) } else { None };
        let Some(len) = vals.iter().find_map(|(_, ty)| length(ty)) else {
            return Val::Leaf(leaf(
                self,
                &vals.iter().map(|(val, _)| val.first().clone()).collect::<Vec<_>>(),
            ));
        };
        let over: Vec<Val> = vals.iter().map(|(val, _)| val.clone()).collect();
        self.tabulate(len, &over, &mut |this, index| {
            let mut items = vec![];
            for (val, ty) in vals {
                items.push(match ty {
                    Type::Array(_, element) => (this.element(val, index), &**element),
                    scalar => (val.clone(), *scalar),
                });
            }
            this.elementwise(&items, leaf)
        })
    }

    /// `a == b`.
    pub(super) fn same(&mut self, a: &Val, b: &Val, ty: &Type) -> Operand {
        let mut all = boolean(true);
        let both = |this: &mut Self, all: Operand, one: Operand| match all.bits() {
            Some(1) => one,
            _ => this.binary(Binary::And, all, one),
        };
        match ty {
            Type::Record(fields) => {
                for (k, field) in fields.iter().enumerate() {
                    let one = self.same(&a.field(k), &b.field(k), &field.ty);
                    all = both(self, all, one);
                }
                all
            }
            Type::Array(len, element) => {
                self.fold(*len, a.is_constant() && b.is_constant(), all, &mut |this, all, i| {
                    let (a, b) = (this.element(a, i), this.element(b, i));
                    let one = this.same(&a, &b, element);
                    both(this, all, one)
                })
            }
            _ => self.binary(
                Binary::Compare(Comparison::Equal),
                a.first().clone(),
                b.first().clone(),
            ),
        }
    }

    /// Widens a value, and checks it against the bounds of `to`.
    pub(super) fn convert(&mut self, val: Val, from: &Type, to: &Type) -> Val {
        if !changes(from, to) {
            return val;
        }
        match (from, to) {
            (Type::Array(len, from), Type::Array(_, to)) => {
                self.tabulate(*len, std::slice::from_ref(&val), &mut |this, index| {
                    let item = this.element(&val, index);
                    this.convert(item, from, to)
                })
            }
            (_, Type::Array(len, to)) => {
                let item = self.convert(val, from, to);
                self.tabulate(*len, &[], &mut |_, _| item.clone())
            }
            (Type::Record(from), Type::Record(to)) => {
                let fields = from.iter().zip(to.iter()).enumerate();
                Val::Fields(
                    fields
                        .map(|(k, (from, to))| self.convert(val.field(k), &from.ty, &to.ty))
                        .collect(),
                )
            }
            _ => Val::Leaf(self.convert_scalar(val.first().clone(), to)),
        }
    }

    pub(super) fn convert_scalar(&mut self, x: Operand, to: &Type) -> Operand {
        let from = self.kernel.operand_type(&x);
        let x = match (from, to.scalar().unwrap_or(from)) {
            (from, to) if from == to || to.is_boolean() => x,
            // Only values that both enumerations have can meet here.
            (Scalar::Enum(old), Scalar::Enum(new)) => {
                let enums = &self.flat.enums;
                let values = enums.all[old].values.iter().enumerate();
                let common =
                    values.filter_map(|(k, value)| Some((k as u64, enums.position(new, value)?)));
                common.fold(Operand::scalar(Scalar::Enum(new), 0), |others, (k, position)| {
                    let is = self.binary(
                        Binary::Compare(Comparison::Equal),
                        x.clone(),
                        Operand::scalar(from, k),
                    );
                    self.select(is, Operand::scalar(Scalar::Enum(new), position), others)
                })
            }
            (_, to) => self.unary(Unary::Cast(to), x),
        };
        match *to {
            Type::Range(ty, low, high)
                if !x.bits().is_some_and(|n| (low..=high).contains(&(n as i64))) =>
            {
                self.apply(Op::Within(low, high), vec![x], ty, &[])
            }
            _ => x,
        }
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
