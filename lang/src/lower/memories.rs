//! Rewrites the operators that remember values into delays.
//!
//! ```text
//! y := x cell b init v     =>   (| y := x default (y $1 init v) | y ^= x ^+ when b |)
//! y := var x init v        =>   y := (x cell ^context init v) when ^context
//! w := x window n init a   =>   w := shift(w $1 init a, x)
//! ```

use super::derived::Key;
use super::structures::{filled, zero};
use super::{Lowering, Val};
use crate::flat::{Init, Kind, Node, NodeId, VarId};
use crate::kernel::{Def, Op, Operand, Rule, SignalId, Start};
use crate::value::Value;
use crate::{Code, Diagnostic, Scalar, Type};

/// Up to this depth a delay is a chain of unit delays, and beyond it a ring buffer.
const LONGEST_CHAIN: u32 = 4;

/// The start of one signal, from its share of each initial value, oldest first.
fn given(values: &[Operand]) -> Start {
    let constants = values.iter().filter_map(|value| match value {
        Operand::Constant(constant) => Some(constant.data()),
        Operand::Signal(_) => None,
    });
    Start::Given(constants.flatten().copied().collect())
}

/// The start of one signal under `init any`, from the least and the greatest value of its type.
fn any_between(least: &Operand, greatest: &Operand) -> Start {
    let first = |operand: &Operand| match operand {
        Operand::Constant(constant) => Some(constant.data()[0] as i64),
        Operand::Signal(_) => None,
    };
    Start::Any(first(least).zip(first(greatest)).filter(|(low, high)| low <= high))
}

/// The least and the greatest value of a type. Where no range is declared, they are out of order.
fn extremes(ty: &Type) -> [Val; 2] {
    [
        filled(ty, &|range| range.map_or(1, |(low, _)| low)),
        filled(ty, &|range| range.map_or(0, |(_, high)| high)),
    ]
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
        let values = self.initial_values(init, node.args[0], count, ty);
        let is_any = values.is_empty();
        let vals = [vec![x], if is_any { extremes(ty).into() } else { values }].concat();
        self.zip(&vals, &mut |this, leaves| {
            let x = this.signal(&leaves[0]);
            let init =
                if is_any { any_between(&leaves[1], &leaves[2]) } else { given(&leaves[1..]) };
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
        let value = match (init, self.flat.declared_init(operand)) {
            _ if count == 0 => return vec![],
            (Init::Any, _) => return vec![],
            (Init::Value(value), _) | (Init::Missing, Some(value)) => value,
            (Init::Missing, None) => {
                self.no_initial_value(
                    "this memory has no initial value",
                    "add `init`, or `init any` if the value does not matter",
                    ty,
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

    pub(super) fn no_initial_value(&mut self, message: &str, help: &str, ty: &Type) {
        let missing = Diagnostic::new(Code::NoInitialValue, message).help(help);
        let label = match Value::integer(0).to(ty.element(), &self.flat.enums) {
            None if matches!(ty.element(), Type::Range(..)) => {
                "it starts from the value of its range that is nearest to zero"
            }
            _ => "it starts from zero or false",
        };
        self.report(missing, self.origin, label);
    }

    pub(super) fn delay(&mut self, source: SignalId, depth: u32, init: Start) -> SignalId {
        let ((ty, dims), flat) = (self.shape(&Operand::Signal(source)), self.flat);
        let size = self.kernel.signals[source].size() as usize;
        let mut stage = |source, depth, init: Start| {
            let shared = init.given().is_some();
            let (def, ty) = (Def::Delay { source, depth, init }, ty.max(Scalar::Boolean));
            if shared { self.shared(def, ty, &dims) } else { self.fresh(def, ty, &dims) }
        };
        if depth > LONGEST_CHAIN && (flat.timed || !flat.scalar) {
            return stage(source, depth, init);
        }
        (0..depth as usize).rev().fold(source, |source, k| {
            let own = init.given().map(|values| Start::Given(values[k * size..][..size].into()));
            stage(source, 1, own.unwrap_or_else(|| init.clone()))
        })
    }

    /// A signal whose definition reads its own past. `define` is given the signal and its delay.
    pub(super) fn recurrence(
        &mut self,
        key: Option<Key>,
        (ty, dims): (Scalar, &[u32]),
        init: Start,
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

    fn cell(&mut self, x: SignalId, wanted: SignalId, init: Start) -> SignalId {
        let key = init
            .given()
            .cloned()
            .map(|init| Key::Cell(self.sharing.key(x), self.sharing.key(wanted), init));
        let (ty, dims) = self.shape(&Operand::Signal(x));
        self.recurrence(key, (ty, &dims), init, |this, y, previous| {
            let clock = this.union(x, wanted);
            this.constrain(Rule::Synchronous(y, clock));
            Operand::Signal(this.default(x, previous))
        })
    }

    fn window(&mut self, x: SignalId, len: u32, init: Start) -> SignalId {
        let key = init.given().cloned().map(|init| Key::Window(self.sharing.key(x), init));
        let (ty, row) = self.shape(&Operand::Signal(x));
        let dims = [&[len], &row[..]].concat();
        // The oldest element of the delayed window is never read.
        let unread = vec![0; self.kernel.signals[x].size() as usize];
        let init = match init {
            Start::Given(values) => Start::Given([&unread, &values[..]].concat().into()),
            any => any,
        };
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
            Operand::Signal(this.delay(state, 1, given(&x[1..])))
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
