//! Rewrites the operators that remember values into delays.
//!
//! ```text
//! y := x cell b init v     =>   (| y := x default (y $1 init v) | y ^= x ^+ when b |)
//! y := var x init v        =>   y := (x cell ^context init v) when ^context
//! w := x window n init a   =>   w := shift(w $1 init a, x)
//! ```

use std::sync::Arc;

use super::derived::Key;
use super::structures::zero;
use super::{Lowering, Val};
use crate::flat::{Init, Kind, Node, NodeId, VarId};
use crate::kernel::{Def, Op, Operand, Rule, SignalId};
use crate::syntax::ast::Temporal;
use crate::value::Value;
use crate::{Code, Diagnostic, Scalar, Type};

/// Up to this depth a delay is a chain of unit delays, and beyond it a ring buffer.
const LONGEST_CHAIN: u32 = 4;

/// The initial values of one signal, oldest first. `None` is `init any`.
type Data = Option<Arc<[u64]>>;

fn data(values: &[Operand]) -> Data {
    let constants = values.iter().filter_map(|value| match value {
        Operand::Constant(constant) => Some(constant.data()),
        Operand::Signal(_) => None,
    });
    (!values.is_empty()).then(|| constants.flatten().copied().collect())
}

impl Lowering<'_> {
    pub(super) fn memory(&mut self, node: &Node, whole: &Type) -> Val {
        let (count, init, ty) = match (&node.kind, whole) {
            (Kind::Window(len, init), Type::Array(_, element)) => (len - 1, init, &**element),
            (Kind::Delay(depth, init), _) => (*depth, init, whole),
            (Kind::Cell(init) | Kind::Latest(init), _) => (1, init, whole),
            _ => (0, &Init::Any, whole),
        };
        self.reserve(u64::from(count) * ty.size());
        let mut x = self.expr_as(node.args[0], ty);
        if !self.is_within_limits() {
            return zero(whole);
        }
        let condition = match node.kind {
            Kind::Cell(_) => {
                let b = self.expr_signal(node.args[1]);
                Some(self.sample(b))
            }
            Kind::Latest(_) => Some(self.clock(self.context)),
            Kind::Window(..) => {
                x = self.pack(&x);
                None
            }
            _ => None,
        };
        let mut vals = vec![x];
        vals.extend(self.initial_values(init, node.args[0], count, ty));
        self.zip(&vals, &mut |this, leaves| {
            let (x, init) = (this.signal(&leaves[0]), data(&leaves[1..]));
            Operand::Signal(match (&node.kind, condition) {
                (Kind::Latest(_), Some(wanted)) => {
                    let kept = this.cell(x, wanted, init);
                    this.when(Operand::Signal(kept), wanted)
                }
                (_, Some(condition)) => this.cell(x, condition, init),
                (Kind::Window(len, _), _) => this.window(x, *len, init),
                _ => this.delay(x, count, init),
            })
        })
    }

    /// `count` initial values of type `ty`, or none for `init any`.
    fn initial_values(&mut self, init: &Init, operand: NodeId, count: u32, ty: &Type) -> Vec<Val> {
        let mut read = &self.flat.nodes[operand];
        while let Kind::Temporal(Temporal::When) = read.kind {
            read = &self.flat.nodes[read.args[0]];
        }
        let declared =
            if let Kind::Var(var) = read.kind { self.flat.vars[var].init.as_ref() } else { None };
        let value = match (init, declared) {
            _ if count == 0 => return vec![],
            (Init::Any, _) => return vec![],
            (Init::Value(value), _) | (Init::Missing, Some(value)) => value,
            (Init::Missing, None) => {
                self.no_initial_value(
                    "this memory has no initial value",
                    "add `init`, or `init any` if the value does not matter",
                );
                return vec![zero(ty); count as usize];
            }
        };
        let fits = |value: &Value| {
            value
                .to(&ty.map(&|leaf| leaf.join(leaf).unwrap_or(Type::EVENT)), &self.flat.enums)
                .is_some()
        };
        let values: Vec<&Value> = match value {
            Value::Array(items)
                if items.len() >= count as usize && items.iter().all(fits) && !fits(value) =>
            {
                items[items.len() - count as usize..].iter().collect()
            }
            _ if fits(value) => return vec![self.constant(value, ty); count as usize],
            _ => {
                self.misfit_initial_value(ty);
                vec![]
            }
        };
        values.into_iter().map(|value| self.constant(value, ty)).collect()
    }

    pub(super) fn misfit_initial_value(&mut self, ty: &Type) {
        let message =
            format!("the declared initial value does not fit `{}`", ty.show(&self.kernel.enums));
        self.report(Diagnostic::new(Code::TypeMismatch, message), self.origin, "it is needed here");
    }

    pub(super) fn no_initial_value(&mut self, message: &str, help: &str) {
        let missing = Diagnostic::new(Code::NoInitialValue, message).help(help);
        self.report(missing, self.origin, "it starts from zero or false");
    }

    pub(super) fn delay(&mut self, source: SignalId, depth: u32, init: Data) -> SignalId {
        let ((ty, dims), flat) = (self.shape(&Operand::Signal(source)), self.flat);
        let size = self.kernel.signals[source].size() as usize;
        let mut stage = |source, depth, init: Data| {
            let shared = init.is_some();
            let (def, ty) = (Def::Delay { source, depth, init }, ty.max(Scalar::Boolean));
            if shared { self.shared(def, ty, &dims) } else { self.fresh(def, ty, &dims) }
        };
        if depth > LONGEST_CHAIN && (flat.timed || !flat.scalar) {
            return stage(source, depth, init);
        }
        (0..depth as usize).rev().fold(source, |source, k| {
            stage(source, 1, init.as_ref().map(|init| init[k * size..][..size].into()))
        })
    }

    /// A signal whose definition reads its own past. `define` is given the signal and its delay.
    pub(super) fn recurrence(
        &mut self,
        key: Option<Key>,
        (ty, dims): (Scalar, &[u32]),
        init: Data,
        define: impl FnOnce(&mut Self, SignalId, SignalId) -> Operand,
    ) -> SignalId {
        if let Some(&known) = key.as_ref().and_then(|key| self.sharing.derived.get(key)) {
            return known;
        }
        let y = self.fresh(Def::Undefined, ty.max(Scalar::Boolean), dims);
        let previous = self.delay(y, 1, init);
        self.kernel.signals[y].def = Def::Apply(Op::Copy, [define(self, y, previous)].into());
        self.sharing.derived.extend(key.map(|key| (key, y)));
        y
    }

    fn cell(&mut self, x: SignalId, wanted: SignalId, init: Data) -> SignalId {
        let key =
            init.clone().map(|init| Key::Cell(self.sharing.key(x), self.sharing.key(wanted), init));
        let (ty, dims) = self.shape(&Operand::Signal(x));
        self.recurrence(key, (ty, &dims), init, |this, y, previous| {
            let clock = this.union(x, wanted);
            this.constrain(Rule::Synchronous(y, clock));
            Operand::Signal(this.default(x, previous))
        })
    }

    fn window(&mut self, x: SignalId, len: u32, init: Data) -> SignalId {
        let key = init.clone().map(|init| Key::Window(self.sharing.key(x), init));
        let (ty, row) = self.shape(&Operand::Signal(x));
        let dims = [&[len], &row[..]].concat();
        // The oldest element of the delayed window is never read.
        let unread = vec![0; self.kernel.signals[x].size() as usize];
        let init = init.map(|init| [&unread, &init[..]].concat().into());
        self.recurrence(key, (ty, &dims), init, |this, _, previous| {
            this.apply(Op::Shift, vec![Operand::Signal(previous), Operand::Signal(x)], ty, &dims)
        })
    }

    /// A state variable as it was before this instant, at its own clock.
    pub(super) fn previous_state(&mut self, var: VarId) -> Val {
        let (val, ty) = (self.var(var), self.var_type(var));
        let init = match &self.flat.vars[var].init {
            Some(init) if init.to(&ty, &self.flat.enums).is_some() => self.constant(init, &ty),
            _ => zero(&ty),
        };
        self.zip(&[val, init], &mut |this, x| {
            let state = this.signal(&x[0]);
            Operand::Signal(this.delay(state, 1, data(&x[1..])))
        })
    }

    /// A state variable, or its previous value, at the clock of the context.
    pub(super) fn state(&mut self, var: VarId, previous: bool) -> Val {
        let val = if previous { self.previous_state(var) } else { self.var(var) };
        self.kernel.signals[self.context].elastic = true;
        let wanted = self.clock(self.context);
        self.sampled(val, wanted)
    }
}
