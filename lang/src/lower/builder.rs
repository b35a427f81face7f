//! Makes kernel signals. Two occurrences of one pure expression give one signal.

use bitvec::vec::BitVec;
use rustc_hash::FxHashMap;

use super::Lowering;
use crate::kernel::{
    Binary, Constant, Constraint, Def, Dims, Math, Op, Operand, Rule, Signal, SignalId, Timed,
    Unary,
};
use crate::{Code, Diagnostic, Id, IdVec, Scalar, limits};

#[derive(Default)]
pub struct Sharing {
    /// The signal that each one is a plain copy of, or itself.
    original: IdVec<SignalId, SignalId>,
    /// The signals that are part of some key, and whose original must stay as it is.
    keyed: BitVec,
    by_def: FxHashMap<Def, SignalId>,
    pub derived: FxHashMap<super::derived::Key, SignalId>,
    array_size: u64,
    overflowed: bool,
}

impl Sharing {
    pub fn key(&mut self, id: SignalId) -> SignalId {
        self.keyed.set(id.index(), true);
        self.original[id]
    }

    pub fn note_copy(&mut self, copy: SignalId, of: SignalId) {
        if !self.keyed[copy.index()] {
            self.original[copy] = self.key(of);
        }
    }

    fn operand_key(&mut self, operand: &Operand) -> Operand {
        operand.signal().map_or_else(|| operand.clone(), |id| Operand::Signal(self.key(id)))
    }

    fn def_key(&mut self, def: &Def) -> Def {
        let mut key = def.clone();
        match &mut key {
            Def::Apply(_, operands) | Def::Round(_, operands) => {
                operands.iter_mut().for_each(|operand| *operand = self.operand_key(operand));
            }
            Def::When(x, b) => (*x, *b) = (self.operand_key(x), self.key(*b)),
            Def::Default(u, v) => (*u, *v) = (self.key(*u), self.key(*v)),
            Def::Delay { source: x, .. }
            | Def::Timed(
                Timed::Last(x, _)
                | Timed::Up(x)
                | Timed::Hold(x, _)
                | Timed::Timer(x, _)
                | Timed::Sweep(x),
            ) => *x = self.key(*x),
            _ => {}
        }
        key
    }
}

impl Lowering<'_> {
    pub(super) fn fresh(&mut self, def: Def, ty: Scalar, dims: &[u32]) -> SignalId {
        let ty = if ty == Scalar::Event && !dims.is_empty() { Scalar::Boolean } else { ty };
        let signal =
            Signal { def, ty, dims: dims.into(), name: None, origin: self.origin, elastic: false };
        self.sharing.array_size += u64::from(signal.size());
        let id = self.kernel.signals.push(signal);
        self.sharing.original.push(id);
        self.sharing.keyed.push(false);
        id
    }

    pub(super) fn reserve(&mut self, scalars: u64) {
        self.sharing.array_size += scalars;
    }

    pub(super) fn is_within_limits(&mut self) -> bool {
        let message = if self.sharing.overflowed {
            return false;
        } else if self.kernel.signals.len() > limits::EXPANDED_SIZE {
            format!("the program expands to more than {} signals", limits::EXPANDED_SIZE)
        } else if self.sharing.array_size > limits::TOTAL_ARRAY_SIZE {
            format!(
                "the program's arrays hold more than {} values in all",
                limits::TOTAL_ARRAY_SIZE
            )
        } else {
            return true;
        };
        self.sharing.overflowed = true;
        self.report(
            Diagnostic::new(Code::Limit, message),
            self.origin,
            "the limit is reached here",
        );
        false
    }

    pub(super) fn shared(&mut self, def: Def, ty: Scalar, dims: &[u32]) -> SignalId {
        let key = self.sharing.def_key(&def);
        if let Some(&id) = self.sharing.by_def.get(&key) {
            return id;
        }
        let id = self.fresh(def, ty, dims);
        self.sharing.by_def.insert(key, id);
        id
    }

    pub(super) fn constrain(&mut self, rule: Rule) {
        self.kernel.constraints.push(Constraint { rule, origin: self.origin });
    }

    pub(super) fn shape(&self, operand: &Operand) -> (Scalar, Dims) {
        (self.kernel.operand_type(operand), self.kernel.operand_dims(operand).into())
    }

    /// A pointwise function. If it reads no signal, it takes the clock of the context.
    pub(super) fn apply(
        &mut self,
        op: Op,
        mut operands: Vec<Operand>,
        ty: Scalar,
        dims: &[u32],
    ) -> Operand {
        if operands.iter().all(|operand| operand.signal().is_none()) {
            match op {
                Op::Loop(_) | Op::Copy => operands.push(Operand::Signal(self.context)),
                _ => operands[0] = Operand::Signal(self.signal(&operands[0])),
            }
        }
        let depth = operands.iter().map(|operand| self.loop_depth(operand)).max().unwrap_or(0);
        if depth == 0 {
            return Operand::Signal(self.shared(Def::Apply(op, operands.into()), ty, dims));
        }
        let id = self.shared(Def::Round(op, operands.into()), ty, dims);
        if self.loop_depths.insert(id, depth).is_none() {
            self.open_loops[depth - 1].body.push(id);
        }
        Operand::Signal(id)
    }

    /// `operand`, on the one clock of these others.
    pub(super) fn tie(
        &mut self,
        operand: Operand,
        others: impl IntoIterator<Item = Operand>,
    ) -> Operand {
        let (ty, dims) = self.shape(&operand);
        let others = others.into_iter().filter(|other| other.signal().is_some());
        let operands: Vec<Operand> = std::iter::once(operand).chain(others).collect();
        if operands.len() == 1 {
            operands[0].clone()
        } else {
            self.apply(Op::Copy, operands, ty, &dims)
        }
    }

    /// The operand as a signal. A constant takes the clock of the context.
    pub(super) fn signal(&mut self, operand: &Operand) -> SignalId {
        let tied = operand.signal().is_none().then_some(Operand::Signal(self.context));
        self.tie(operand.clone(), tied).signal().unwrap_or(self.context)
    }

    pub(super) fn unary(&mut self, op: Unary, x: Operand) -> Operand {
        let ty = self.kernel.operand_type(&x);
        match (op, x.bits()) {
            (Unary::Cast(to), _) if to == ty => x,
            (_, Some(bits)) => Operand::scalar(op.result(ty), op.eval(ty, bits)),
            // The comparison is then watched like any other.
            (Unary::Abs, _) if self.flat.timed && ty == Scalar::Real => {
                let zero = Operand::scalar(ty, 0);
                let positive = self.binary(
                    Binary::Compare(crate::kernel::Comparison::Greater),
                    x.clone(),
                    zero.clone(),
                );
                let negated = self.binary(Binary::Subtract, zero, x.clone());
                self.select(positive, x, negated)
            }
            _ => self.apply(Op::Unary(op), vec![x], op.result(ty), &[]),
        }
    }

    pub(super) fn binary(&mut self, op: Binary, a: Operand, b: Operand) -> Operand {
        use crate::kernel::Comparison::{Greater, Less};
        let ty = self.kernel.operand_type(&a).max(self.kernel.operand_type(&b));
        let is = |x: &Operand, real: f64| ty == Scalar::Real && x.bits() == Some(real.to_bits());
        match (op, a.bits().zip(b.bits())) {
            (_, Some((a, b))) if !op.fails(ty, a, b) => {
                Operand::scalar(op.result(ty), op.eval(ty, a, b))
            }
            // C compilers make these three rewrites, so every engine must, to give the same bits.
            (Binary::Power, _) if is(&b, 2.0) => self.binary(Binary::Multiply, a.clone(), a),
            (Binary::Power, _) if is(&b, -1.0) => {
                self.binary(Binary::Divide, Operand::scalar(ty, 1f64.to_bits()), a)
            }
            (Binary::Power, _) if is(&a, 2.0) => self.unary(Unary::Math(Math::Exp2), b),
            (Binary::Min | Binary::Max, _) if self.flat.timed && ty == Scalar::Real => {
                let beyond = Binary::Compare(if op == Binary::Min { Less } else { Greater });
                let beyond = self.binary(beyond, b.clone(), a.clone());
                self.select(beyond, b, a)
            }
            _ => self.apply(Op::Binary(op), vec![a, b], op.result(ty), &[]),
        }
    }

    pub(super) fn select(&mut self, condition: Operand, x: Operand, y: Operand) -> Operand {
        match condition.bits() {
            Some(0) => self.tie(y, [x]),
            Some(_) => self.tie(x, [y]),
            None => {
                let (ty, dims) = self.shape(&x);
                let ty = ty.max(self.kernel.operand_type(&y));
                self.apply(Op::Select, vec![condition, x, y], ty, &dims)
            }
        }
    }

    pub(super) fn index(&mut self, array: Operand, index: Operand) -> Operand {
        let (ty, dims) = self.shape(&array);
        match (&array, index.bits()) {
            (Operand::Constant(whole), Some(i)) if i < u64::from(dims[0]) => {
                let size = whole.data().len() / dims[0] as usize;
                constant(ty, &dims[1..], &whole.data()[i as usize * size..][..size])
            }
            _ => self.apply(Op::Index, vec![array, index], ty, &dims[1..]),
        }
    }

    pub(super) fn pack_rows(&mut self, rows: Vec<Operand>) -> Operand {
        let (ty, dims) = self.shape(&rows[0]);
        let dims = [&[rows.len() as u32], &dims[..]].concat();
        let data = |row: &Operand| match row {
            Operand::Constant(row) => Some(row.data().to_vec()),
            Operand::Signal(_) => None,
        };
        match rows.iter().map(data).collect::<Option<Vec<_>>>() {
            Some(data) => constant(ty, &dims, &data.concat()),
            None => self.apply(Op::Pack, rows, ty, &dims),
        }
    }

    pub(super) fn when(&mut self, x: Operand, condition: SignalId) -> SignalId {
        let (ty, dims) = self.shape(&x);
        self.shared(Def::When(x, condition), ty, &dims)
    }

    pub(super) fn default(&mut self, u: SignalId, v: SignalId) -> SignalId {
        let (ty, dims) = self.shape(&Operand::Signal(u));
        self.shared(Def::Default(u, v), ty.max(self.kernel.signals[v].ty), &dims)
    }

    /// `^x`.
    pub(super) fn clock(&mut self, x: SignalId) -> SignalId {
        match self.kernel.signals[x].ty {
            Scalar::Event => x,
            _ => self.shared(
                Def::Apply(Op::Copy, [EVENT, Operand::Signal(x)].into()),
                Scalar::Event,
                &[],
            ),
        }
    }

    /// `when b`.
    pub(super) fn sample(&mut self, b: SignalId) -> SignalId {
        if self.kernel.signals[b].ty == Scalar::Event { b } else { self.when(EVENT, b) }
    }

    pub(super) fn timed(&mut self, timed: Timed, ty: Scalar) -> SignalId {
        self.shared(Def::Timed(timed), ty, &[])
    }
}

const EVENT: Operand = Operand::Constant(Constant::Scalar(Scalar::Event, 1));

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
