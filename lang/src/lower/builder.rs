//! The kernel under construction, and the making of one signal from others.
//!
//! Constants are folded, and two occurrences of one pure expression give one signal. A pointwise
//! function goes into the innermost open loop that one of its operands depends on, so what does not
//! depend on the round is computed outside.

use rustc_hash::FxHashMap;

use super::sharing::Sharing;
use super::val::{Val, constant};
use crate::flat::Flat;
use crate::kernel::{
    Binary, Carried, Constant, Constraint, Def, Dims, Kernel, Math, Op, Operand, Origin, Rule,
    Signal, SignalId, Timed, Unary,
};
use crate::{Code, Diagnostic, Scalar, limits};

const EVENT: Operand = Operand::Constant(Constant::Scalar(Scalar::Event, 1));

pub struct Builder<'a> {
    pub flat: &'a Flat<'a>,
    pub kernel: Kernel,
    pub diagnostics: Vec<Diagnostic>,
    /// The expression being rewritten.
    pub origin: Origin,
    /// A signal with the clock that a constant takes here.
    pub context: SignalId,
    pub sharing: Sharing,
    /// From the outermost in.
    pub open_loops: Vec<OpenLoop>,
    /// For a signal inside open loops, how many of them it depends on.
    loop_depths: FxHashMap<SignalId, usize>,
    /// The size of all signals and memories so far.
    scalars: u64,
    /// Whether a limit on size has been reported.
    overflowed: bool,
}

/// A loop whose body is being made.
pub struct OpenLoop {
    pub rounds: u32,
    pub index: SignalId,
    pub body: Vec<SignalId>,
    pub carried: Vec<Carried>,
}

impl<'a> Builder<'a> {
    pub fn new(flat: &'a Flat<'a>) -> Self {
        let main = &flat.instances[Default::default()];
        let kernel = Kernel {
            name: main.process.to_string(),
            span: main.call.span,
            instances: flat.instances.clone(),
            enums: flat.enums.all.clone(),
            strings: flat.strings.clone(),
            timed: flat.timed,
            ..Kernel::default()
        };
        Builder {
            flat,
            kernel,
            diagnostics: vec![],
            origin: main.call,
            context: SignalId(0),
            sharing: Sharing::default(),
            open_loops: vec![],
            loop_depths: FxHashMap::default(),
            scalars: 0,
            overflowed: false,
        }
    }

    /// A new signal, even if one has this definition already.
    pub fn fresh(&mut self, def: Def, ty: Scalar, dims: &[u32]) -> SignalId {
        let ty = if ty == Scalar::Event && !dims.is_empty() { Scalar::Boolean } else { ty };
        let signal =
            Signal { def, ty, dims: dims.into(), name: None, origin: self.origin, elastic: false };
        self.scalars += u64::from(signal.size());
        let id = self.kernel.signals.push(signal);
        self.sharing.add(id);
        id
    }

    pub fn reserve(&mut self, scalars: u64) {
        self.scalars += scalars;
    }

    pub fn is_within_limits(&mut self) -> bool {
        let message = if self.overflowed {
            return false;
        } else if self.kernel.signals.len() > limits::EXPANDED_SIZE {
            format!("the program expands to more than {} signals", limits::EXPANDED_SIZE)
        } else if self.scalars > limits::TOTAL_ARRAY_SIZE {
            format!(
                "the program's arrays hold more than {} values in all",
                limits::TOTAL_ARRAY_SIZE
            )
        } else {
            return true;
        };
        self.overflowed = true;
        self.report(
            Diagnostic::new(Code::Limit, message),
            self.origin,
            "the limit is reached here",
        );
        false
    }

    /// The signal with this definition, which is made if there is none.
    pub fn shared(&mut self, def: Def, ty: Scalar, dims: &[u32]) -> SignalId {
        let key = self.sharing.def_key(&def);
        if let Some(&id) = self.sharing.by_def.get(&key) {
            return id;
        }
        let id = self.fresh(def, ty, dims);
        self.sharing.by_def.insert(key, id);
        id
    }

    pub fn constrain(&mut self, rule: Rule) {
        self.kernel.constraints.push(Constraint { rule, origin: self.origin });
    }

    pub fn shape(&self, operand: &Operand) -> (Scalar, Dims) {
        (self.kernel.operand_type(operand), self.kernel.operand_dims(operand).into())
    }

    /// A pointwise function. If it reads no signal, it takes the clock of the context.
    pub fn apply(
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
    pub fn tie(&mut self, operand: Operand, others: impl IntoIterator<Item = Operand>) -> Operand {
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
    pub fn signal(&mut self, operand: &Operand) -> SignalId {
        let tied = operand.signal().is_none().then_some(Operand::Signal(self.context));
        self.tie(operand.clone(), tied).signal().unwrap_or(self.context)
    }

    pub fn unary(&mut self, op: Unary, x: Operand) -> Operand {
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

    pub fn binary(&mut self, op: Binary, a: Operand, b: Operand) -> Operand {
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

    pub fn select(&mut self, condition: Operand, x: Operand, y: Operand) -> Operand {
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

    pub fn index(&mut self, array: Operand, index: Operand) -> Operand {
        let (ty, dims) = self.shape(&array);
        match (&array, index.bits()) {
            (Operand::Constant(whole), Some(i)) if i < u64::from(dims[0]) => {
                let size = whole.data().len() / dims[0] as usize;
                constant(ty, &dims[1..], &whole.data()[i as usize * size..][..size])
            }
            _ => self.apply(Op::Index, vec![array, index], ty, &dims[1..]),
        }
    }

    pub fn pack_rows(&mut self, rows: Vec<Operand>) -> Operand {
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

    pub fn when(&mut self, x: Operand, condition: SignalId) -> SignalId {
        let (ty, dims) = self.shape(&x);
        self.shared(Def::When(x, condition), ty, &dims)
    }

    pub fn default(&mut self, u: SignalId, v: SignalId) -> SignalId {
        let (ty, dims) = self.shape(&Operand::Signal(u));
        self.shared(Def::Default(u, v), ty.max(self.kernel.signals[v].ty), &dims)
    }

    /// `^x`.
    pub fn clock(&mut self, x: SignalId) -> SignalId {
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
    pub fn sample(&mut self, b: SignalId) -> SignalId {
        if self.kernel.signals[b].ty == Scalar::Event { b } else { self.when(EVENT, b) }
    }

    pub fn timed(&mut self, timed: Timed, ty: Scalar) -> SignalId {
        self.shared(Def::Timed(timed), ty, &[])
    }

    pub fn union(&mut self, a: SignalId, b: SignalId) -> SignalId {
        let (a, b) = (self.clock(a), self.clock(b));
        self.default(a, b)
    }

    /// `(value when event) default otherwise`.
    pub fn unless(&mut self, event: SignalId, value: Operand, otherwise: SignalId) -> SignalId {
        let chosen = self.when(value, event);
        self.default(chosen, otherwise)
    }

    /// The root clock of a timed program.
    pub fn time(&mut self) -> SignalId {
        self.timed(Timed::Time, Scalar::Real)
    }

    /// An event that is present whenever it may be.
    pub fn fastest_clock(&mut self) -> SignalId {
        let clock = self.fresh(Def::Undefined, crate::Scalar::Event, &[]);
        self.kernel.signals[clock].elastic = true;
        clock
    }

    /// How many of the open loops an operand depends on.
    pub fn loop_depth(&self, operand: &Operand) -> usize {
        operand.signal().and_then(|id| self.loop_depths.get(&id).copied()).unwrap_or(0)
    }

    /// A signal that the open loop at this level gives to each round.
    pub fn round_input(&mut self, level: usize, ty: Scalar, dims: &[u32]) -> SignalId {
        let id = self.fresh(Def::RoundInput, ty, dims);
        self.loop_depths.insert(id, level + 1);
        id
    }

    /// A signal with the clock of the value.
    pub fn clock_of(&mut self, val: &Val) -> SignalId {
        self.signal(val.first())
    }

    pub fn report(&mut self, diagnostic: Diagnostic, origin: Origin, text: &str) {
        self.diagnostics.push(self.flat.blame(diagnostic, origin, text));
    }
}
