//! Rewrites the algebra of clocks, the counters and the paper's intervals.
//!
//! ```text
//! a ^+ b           =>   ^a default ^b
//! a ^* b           =>   ^a when ^b
//! a ^- b           =>   when ((false when ^b) default ^a)
//! n := h after r   =>   (| n := (0 when r) default (n $ init 0) + 1 | n ^= h ^+ r |)
//! n := h count m   =>   (| n := ((n $ init -1) + 1) modulo m | n ^= h |)
//! x in ]S, T]      =>   x when (open $ init false), where open := (not T) default S default open $
//! ```

use std::sync::Arc;

use super::builder::{boolean, integer};
use super::{Lowering, Val};
use crate::flat::NodeId;
use crate::kernel::{Binary, Operand, Rule, SignalId, Start};
use crate::syntax::ast::{Shape, Temporal};
use crate::{Scalar, Type};

/// A derived operator with its operands, so that two occurrences are one signal.
#[derive(PartialEq, Eq, Hash)]
pub enum Key {
    Cell(SignalId, SignalId, Arc<[u64]>),
    Window(SignalId, Arc<[u64]>),
    Since(SignalId, SignalId, bool),
    Count(SignalId, Operand),
    Open([SignalId; 3]),
}

impl Lowering<'_> {
    fn event(&mut self, id: NodeId) -> SignalId {
        let x = self.expr_signal(id);
        self.clock(x)
    }

    pub(super) fn union(&mut self, a: SignalId, b: SignalId) -> SignalId {
        let (a, b) = (self.clock(a), self.clock(b));
        self.default(a, b)
    }

    /// `(value when event) default otherwise`.
    fn unless(&mut self, event: SignalId, value: Operand, otherwise: SignalId) -> SignalId {
        let chosen = self.when(value, event);
        self.default(chosen, otherwise)
    }

    pub(super) fn clock_operator(&mut self, op: Temporal, a: NodeId, b: NodeId) -> Val {
        let a = self.event(a);
        if op == Temporal::Count {
            self.context = a;
            let modulus = self.expr_as(b, &Type::INTEGER).first().clone();
            return Val::signal(self.count(a, modulus));
        }
        if matches!(op, Temporal::Intersection | Temporal::Difference) {
            self.context = a;
        }
        let b = self.event(b);
        Val::signal(match op {
            Temporal::Union => self.default(a, b),
            Temporal::Intersection => self.when(Operand::Signal(a), b),
            Temporal::Difference => {
                let alone = self.unless(b, boolean(false), a);
                self.sample(alone)
            }
            _ => self.since(a, b, op == Temporal::From),
        })
    }

    fn count(&mut self, h: SignalId, modulus: Operand) -> SignalId {
        let key = Key::Count(self.sharing.key(h), modulus.clone());
        self.recurrence(
            Some(key),
            (Scalar::Integer, &[]),
            Start::Given([-1i64 as u64].into()),
            |this, n, previous| {
                this.constrain(Rule::Synchronous(n, h));
                let next = this.binary(Binary::Add, Operand::Signal(previous), integer(1));
                this.binary(Binary::Modulo, next, modulus)
            },
        )
    }

    /// The occurrences of `h` since `r`, with or without a simultaneous one.
    fn since(&mut self, h: SignalId, r: SignalId, inclusive: bool) -> SignalId {
        let key = Key::Since(self.sharing.key(h), self.sharing.key(r), inclusive);
        let zero = Start::Given([0].into());
        self.recurrence(Some(key), (Scalar::Integer, &[]), zero, |this, n, previous| {
            let clock = this.union(h, r);
            this.constrain(Rule::Synchronous(n, clock));
            let next = this.binary(Binary::Add, Operand::Signal(previous), integer(1));
            let next = this.signal(&next);
            let mut count = this.unless(r, integer(0), next);
            if inclusive {
                let both = this.when(Operand::Signal(h), r);
                count = this.unless(both, integer(1), count);
            }
            Operand::Signal(count)
        })
    }

    pub(super) fn interval(&mut self, args: &[NodeId], counts: bool, shape: Shape) -> Val {
        let x = self.expr(args[0]);
        let own = self.clock_of(&x);
        let (own, start, stop) = (self.clock(own), self.event(args[1]), self.event(args[2]));
        let key = Key::Open([own, start, stop].map(|id| self.sharing.key(id)));
        let init = Start::Given([0].into());
        let open = self.recurrence(
            Some(key),
            (Scalar::Boolean, &[]),
            init.clone(),
            |this, open, was_open| {
                let ends = this.union(start, stop);
                let clock = this.union(ends, own);
                this.constrain(Rule::Synchronous(open, clock));
                let started = this.default(start, was_open);
                Operand::Signal(this.unless(stop, boolean(false), started))
            },
        );
        let was_open = self.delay(open, 1, init);
        let inside = match (shape.with_start, shape.with_stop) {
            (true, false) => open,
            (false, true) => was_open,
            (true, true) => self.default(start, was_open),
            (false, false) => self.unless(stop, boolean(false), was_open),
        };
        if !counts {
            return self.sampled(x, inside);
        }
        let hit = self.when(Operand::Signal(own), inside);
        let count = self.since(hit, start, shape.with_start);
        Val::signal(self.when(Operand::Signal(count), hit))
    }
}
