//! Rewrites the operators whose operands are on different clocks, or that remember.
//!
//! ```text
//! a ^+ b   =>   ^a default ^b
//! a ^* b   =>   ^a when ^b
//! a ^- b   =>   when ((false when ^b) default ^a)
//! ```

use super::Lowering;
use crate::flat::{Init, Kind, Node, NodeId, VarId};
use crate::kernel::{Operand, SignalId, Timed};
use crate::lower::sharing::AtReset;
use crate::lower::starts::{self, any_between, extremes, given};
use crate::lower::val::{Val, boolean, zero};
use crate::lower::{counters, memories, structures};
use crate::syntax::ast::{Shape, Temporal};
use crate::{Scalar, Type};

impl Lowering<'_> {
    fn event(&mut self, id: NodeId) -> SignalId {
        let x = self.expr_signal(id);
        self.out.clock(x)
    }

    pub(super) fn clock_operator(&mut self, op: Temporal, a: NodeId, b: NodeId) -> Val {
        let a = self.event(a);
        if op == Temporal::Count {
            self.out.context = a;
            let modulus = self.expr_as(b, &Type::INTEGER).first().clone();
            return Val::signal(counters::count(&mut self.out, a, modulus));
        }
        if matches!(op, Temporal::Intersection | Temporal::Difference) {
            self.out.context = a;
        }
        let b = self.event(b);
        Val::signal(match op {
            Temporal::Union => self.out.default(a, b),
            Temporal::Intersection => self.out.when(Operand::Signal(a), b),
            Temporal::Difference => {
                let alone = self.out.unless(b, boolean(false), a);
                self.out.sample(alone)
            }
            Temporal::From => counters::since(&mut self.out, a, b, AtReset::One),
            _ => counters::since(&mut self.out, a, b, AtReset::Zero),
        })
    }

    pub(super) fn interval(&mut self, args: &[NodeId], counts: bool, shape: Shape) -> Val {
        let x = self.expr(args[0]);
        let own = self.out.clock_of(&x);
        let (own, start, stop) = (self.out.clock(own), self.event(args[1]), self.event(args[2]));
        let inside = counters::inside(&mut self.out, [own, start, stop], shape);
        if !counts {
            return structures::sampled(&mut self.out, x, inside);
        }
        let hit = self.out.when(Operand::Signal(own), inside);
        let at_start = if shape.with_start { AtReset::One } else { AtReset::Zero };
        let count = counters::since(&mut self.out, hit, start, at_start);
        Val::signal(self.out.when(Operand::Signal(count), hit))
    }

    pub(super) fn memory(&mut self, node: &Node, whole: &Type) -> Val {
        let (count, init, ty) = match (&node.kind, whole) {
            (Kind::Window(len, init), Type::Array(_, element)) => (len - 1, init, &**element),
            (Kind::Delay(depth, init), _) => (*depth, init, whole),
            (Kind::Cell(init) | Kind::Latest(init), _) => (1, init, whole),
            _ => (0, &Init::Any, whole),
        };
        self.out.reserve(u64::from(count) * ty.size());
        let mut x = self.expr_as(node.args[0], ty);
        if !self.out.is_within_limits() {
            return zero(whole);
        }
        let condition = match node.kind {
            Kind::Cell(_) => {
                let b = self.expr_signal(node.args[1]);
                Some(self.out.sample(b))
            }
            Kind::Latest(_) => Some(self.out.clock(self.out.context)),
            Kind::Window(..) => {
                x = structures::pack(&mut self.out, &x);
                None
            }
            _ => None,
        };
        let values = starts::initial_values(&mut self.out, init, node.args[0], count, ty);
        let is_any = values.is_empty();
        let vals = [vec![x], if is_any { extremes(ty).into() } else { values }].concat();
        structures::zip(&mut self.out, &vals, &mut |out, leaves| {
            let x = out.signal(&leaves[0]);
            let init =
                if is_any { any_between(&leaves[1], &leaves[2]) } else { given(&leaves[1..]) };
            Operand::Signal(match (&node.kind, condition) {
                (Kind::Latest(_), Some(wanted)) => {
                    let kept = memories::cell(out, x, wanted, init);
                    out.when(Operand::Signal(kept), wanted)
                }
                (_, Some(condition)) => memories::cell(out, x, condition, init),
                (Kind::Window(len, _), _) => memories::window(out, x, *len, init),
                _ => memories::delay(out, x, count, init),
            })
        })
    }

    /// A state variable as it was before this instant, at its own clock.
    pub(super) fn previous_state(&mut self, var: VarId) -> Val {
        let (val, ty) = (self.var(var), self.types.of_var(var));
        let init = match &self.flat.vars[var].init {
            Some(init) if init.to(&ty, &self.flat.enums).is_some() => {
                structures::literal(&mut self.out, init, &ty)
            }
            _ => zero(&ty),
        };
        structures::zip(&mut self.out, &[val, init], &mut |out, x| {
            let state = out.signal(&x[0]);
            Operand::Signal(memories::delay(out, state, 1, given(&x[1..])))
        })
    }

    /// `x when b`. A constant condition takes the clock of x, and a constant x that of `when b`.
    pub(super) fn sampling(&mut self, x: NodeId, b: NodeId) -> Val {
        let (x, b) = if self.is_elastic(x) {
            let b = self.expr_signal(b);
            if self.flat.constant(x).is_none() {
                self.out.context = self.out.sample(b);
            }
            (self.expr(x), b)
        } else {
            let x = self.expr(x);
            self.out.context = self.out.clock_of(&x);
            (x, self.expr_signal(b))
        };
        structures::sampled(&mut self.out, x, b)
    }

    pub(super) fn timed_operator(
        &mut self,
        timed: &crate::flat::Timed,
        args: &[NodeId],
        ty: &Type,
    ) -> Val {
        use crate::flat::Timed as Source;
        self.out.context = self.out.time();
        let (operand_type, init) = match timed {
            Source::Time => return Val::signal(self.out.context),
            Source::Initial => return Val::signal(self.out.timed(Timed::Initial, Scalar::Event)),
            Source::Period(period, phase) => {
                return Val::signal(
                    self.out.timed(Timed::Period(period.to_bits(), phase.to_bits()), Scalar::Event),
                );
            }
            Source::Last(init) => (ty, init.as_ref()),
            Source::Hold(init) => (ty, Some(init)),
            Source::Up | Source::Timer(_) | Source::Sweep => (&Type::REAL, None),
        };
        let x = self.expr_as(args[0], operand_type);
        let mut vals = vec![structures::scatter(&mut self.out, &x, operand_type)];
        vals.extend(init.map(|init| structures::literal(&mut self.out, init, ty)));
        structures::zip(&mut self.out, &vals, &mut |out, x| {
            let (signal, init) = (out.signal(&x[0]), x.get(1).and_then(Operand::bits));
            let own = out.kernel.signals[signal].ty.max(Scalar::Boolean);
            Operand::Signal(match timed {
                Source::Last(_) => out.timed(Timed::Last(signal, init), own),
                Source::Hold(_) => out.timed(Timed::Hold(signal, init.unwrap_or(0)), own),
                Source::Timer(eps) => out.timed(Timed::Timer(signal, *eps), Scalar::Event),
                Source::Sweep => out.timed(Timed::Sweep(signal), Scalar::Real),
                _ => out.timed(Timed::Up(signal), Scalar::Event),
            })
        })
    }
}
