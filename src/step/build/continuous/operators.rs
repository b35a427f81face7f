//! Writes states, memories, sweeps and guards.

use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, Comparison, Def, Op, Operand, SignalId, Timed, Unary};
use epsig_runtime::model::SWEEP_IDLE;

use super::discontinuities::Discontinuity;
use super::slots::{GuardSlot, Near, Own, Slots};
use crate::step::analysis::variation::{DateSide, Watch, simpler_level};
use crate::step::build::clocks::Clocks;
use crate::step::build::context::Phase;
use crate::step::build::values::Values;
use crate::step::form::Expr;

pub struct Operators<'a, 'b> {
    pub values: &'b mut Values<'a>,
    pub slots: &'b Slots,
}

impl<'a> Operators<'a, '_> {
    fn is_reacting(&self) -> bool {
        self.values.phase == Phase::Reaction
    }

    /// The value of an operator that is no event.
    pub fn value(&mut self, id: SignalId, timed: &Timed, clocks: &mut Clocks) -> Expr {
        let stored = match self.slots.own.get(&id) {
            Some(&Own::Memory(var)) => self.values.code.load(var),
            _ => self.values.code.get(self.slots.values, self.slots.places[&id]),
        };
        let schedule = self.values.context.schedule(self.values.phase);
        match *timed {
            Timed::Der { reset: Some(new), .. } | Timed::Hold(new, _)
                if self.values.is_computed(new) =>
            {
                let is_present = clocks.is_present(new);
                let new = self.values.used_if(is_present.clone(), new);
                Expr::select(is_present, new, stored)
            }
            // Between events, a continuous signal is its own left limit.
            Timed::Last(x, _) if schedule.transparent.contains(&id) => self.values.value(x),
            Timed::Sweep(x) => self.sweep(id, x, stored),
            _ => stored,
        }
    }

    /// Writes what an operator keeps from this instant.
    pub fn store(&mut self, id: SignalId, value: Expr) {
        let code = &mut self.values.code;
        match self.slots.own.get(&id) {
            Some(&(Own::Memory(var) | Own::Sweep { seen: var, .. })) => code.assign(var, value),
            Some(&Own::Timer { duration, is_set, .. }) => {
                code.assign(duration, value);
                code.assign(is_set, Expr::TRUE);
            }
            _ => code.set(self.slots.values, self.slots.places[&id], value),
        }
    }

    pub fn slope(&mut self, state: SignalId, value: Expr) {
        self.values.code.set(self.slots.slopes, self.slots.places[&state], value);
    }

    /// A sweep goes from where it was to its operand, as `progress` goes from 0 to 1.
    fn sweep(&mut self, id: SignalId, x: SignalId, progress: Expr) -> Expr {
        let Own::Sweep { started, seen, from } = self.slots.own[&id] else {
            unreachable!("a sweep has its own variables")
        };
        let x = self.values.used(x);
        let (old, start) = (self.values.code.load(seen), self.values.code.load(from));
        let is_idle = Expr::compare(Comparison::Equal, progress.clone(), Expr::real(SWEEP_IDLE));
        let towards = |end: Expr| {
            let between = start.clone() + progress.clone() * (end.clone() - start.clone());
            Expr::select(is_idle.clone(), end, between)
        };
        if self.is_reacting() {
            let code = &mut self.values.code;
            let outer = code.open_block();
            code.assign(from, towards(old.clone()));
            code.set(self.slots.values, self.slots.places[&id], Expr::real(0.0));
            code.assign(started, Expr::TRUE);
            let restart = code.close_block(outer);
            let jump = Expr::unary(Unary::Abs, x.clone() - old);
            code.guarded(jump.sign_is(Comparison::Greater), restart);
            code.assign(seen, x.clone());
        }
        towards(x)
    }

    /// The value of a comparison or of another watched operation. It follows the side of its guard,
    /// and so changes only at instants.
    pub fn watched(&mut self, id: SignalId, op: Op, x: &[Operand]) -> Expr {
        if self.is_reacting() {
            self.watch(id);
        }
        let side = self.values.code.get(self.slots.sides, self.slots.guards[&id].index);
        match op {
            Op::Binary(Binary::Compare(how)) => side.sign_is(how),
            _ => self.discontinuity(id, op).value(x, side),
        }
    }

    fn discontinuity(&mut self, id: SignalId, op: Op) -> Discontinuity<'a, '_> {
        let (watch, own) = (self.slots.guards[&id].watch, self.slots.own.get(&id).copied());
        Discontinuity { values: self.values, op, watch, own }
    }

    /// Writes the level of a guard, and in a reaction its side: -1, 0, 1 or not a number.
    pub fn watch(&mut self, id: SignalId) {
        let GuardSlot { index, watch } = self.slots.guards[&id];
        let level = self.level(id);
        self.values.code.set(self.slots.levels, index, level);
        if !self.is_reacting() {
            return;
        }
        let mut signed = self.values.code.get(self.slots.levels, index);
        if let Watch::Date(side) = watch {
            self.store_date(id, side);
        }
        if let Some(near) = self.slots.near {
            signed = self.with_infinitesimal_part(signed, near, index);
        }
        if let Watch::Date(side) = watch {
            signed = self.passing_date(signed, side);
        }
        let or =
            |how, side, rest| Expr::select(signed.clone().sign_is(how), Expr::real(side), rest);
        let side = or(Comparison::Equal, 0.0, Expr::real(f64::NAN));
        let side = or(Comparison::Greater, 1.0, or(Comparison::Less, -1.0, side));
        self.values.code.set(self.slots.sides, index, side);
    }

    /// A guard whose clock does not tick has no level and no side.
    pub fn absent_guard(&mut self, id: SignalId) {
        let index = self.slots.guards[&id].index;
        self.values.code.set(self.slots.levels, index, Expr::real(f64::NAN));
        if self.is_reacting() {
            self.values.code.set(self.slots.sides, index, Expr::real(f64::NAN));
        }
    }

    /// The real whose sign a guard follows.
    fn level(&mut self, id: SignalId) -> Expr {
        let (kernel, values) = (self.values.context.kernel, &mut *self.values);
        // A host's solver needs nothing of a guard but its sign.
        if let Some(phrase) = self.slots.near.and_then(|_| simpler_level(kernel, id)) {
            let core = values.value(phrase.core);
            let level = phrase.factors.into_iter().fold(core, |level, x| values.operand(x) * level);
            return if phrase.is_negated { -level } else { level };
        }
        match &kernel.signals[id].def {
            Def::Apply(Op::Binary(Binary::Compare(_)), x) => {
                let mut real = |x| Expr::unary(Unary::Cast(Scalar::Real), values.operand(x));
                real(&x[0]) - real(&x[1])
            }
            Def::Apply(op, x) => self.discontinuity(id, *op).level(x),
            _ => values.value(kernel.reads(id)[0]),
        }
    }

    fn store_date(&mut self, id: SignalId, side: DateSide) {
        if let Def::Apply(_, x) = &self.values.context.kernel.signals[id].def
            && let Own::Date(var) = self.slots.own[&id]
        {
            let date = self.values.operand(if side == DateSide::Left { &x[0] } else { &x[1] });
            self.values.code.assign(var, date);
        }
    }

    /// What has the sign of `level + offset·ε`, by the rule of the runtime's `Layout::lows`.
    fn with_infinitesimal_part(&mut self, level: Expr, near: Near, guard: u32) -> Expr {
        let code = &mut self.values.code;
        let [low, high, offset, slack, carry] =
            [near.lows, near.highs, near.offsets, near.slacks, near.carries]
                .map(|array| code.get(array, guard));
        let is_near = Expr::compare(Comparison::LessEqual, low, level.clone())
            & Expr::compare(Comparison::LessEqual, level.clone(), high);
        let has_moved =
            Expr::compare(Comparison::Greater, Expr::unary(Unary::Abs, offset.clone()), slack);
        code.keep(Expr::select(is_near, Expr::select(has_moved, offset, carry), level))
    }

    /// Without ε parts, the time is past a date from the second instant at which it equals it.
    fn passing_date(&mut self, level: Expr, side: DateSide) -> Expr {
        let Some(instants) = self.slots.instants else { return level };
        let (code, zero) = (&mut self.values.code, Expr::Const(Scalar::Long, 0));
        let is_later = Expr::compare(Comparison::Greater, code.load(instants), zero);
        let is_past = level.clone().sign_is(Comparison::Equal) & is_later;
        let past = Expr::real(if side == DateSide::Left { -1.0 } else { 1.0 });
        code.keep(Expr::select(is_past, past, level))
    }
}
