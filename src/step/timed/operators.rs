//! Writes the operators of continuous time as reads and writes of the memory that the runtime
//! shares with the code.

use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, Comparison, Def, Op, Operand, SignalId, Timed, Unary};
use epsig_runtime::model::SWEEP_IDLE;
use rustc_hash::FxHashMap;

use super::variation::{Watch, simpler_level};
use crate::step::builder::Builder;
use crate::step::jobs::Job;
use crate::step::{Expr, Place, Stmt, VarId};

/// The variables of one part. Those of the states and of the guards are arrays.
#[derive(Default)]
pub struct Slots {
    /// The states, then how far each sweep has gone, then `time`.
    pub values: VarId,
    pub slopes: VarId,
    pub levels: VarId,
    pub sides: VarId,
    /// Absent where signs are taken on standard parts alone.
    pub near: Option<Near>,
    /// Where they are, the number of instants so far at this standard time.
    pub instants: Option<VarId>,
    /// The place in `values` of each state, sweep and `time`.
    pub places: FxHashMap<SignalId, u32>,
    pub guards: FxHashMap<SignalId, (u32, Watch)>,
    /// The flag of each event that time raises, or that a sweep has started.
    pub flags: FxHashMap<SignalId, VarId>,
    /// The memory of a `hold` or a `last`, the date of a guard, the duration of a timer, the stair
    /// of a staircase, or the operand of a sweep as it last was.
    pub cells: FxHashMap<SignalId, VarId>,
    /// Whether a timer was just set, where a sweep started from, or the stair that was last seen.
    pub extras: FxHashMap<SignalId, VarId>,
    /// The constant operands that are read from memory, by their address in the kernel.
    pub parameters: FxHashMap<usize, VarId>,
}

/// What decides the sign of a guard whose standard part counts as zero.
#[derive(Clone, Copy)]
pub struct Near {
    pub lows: VarId,
    pub highs: VarId,
    /// The ε parts of the levels.
    pub offsets: VarId,
    pub slacks: VarId,
    pub carries: VarId,
}

impl Builder<'_> {
    pub(super) fn element(&self, array: VarId, index: u32) -> Place {
        self.program.place(array).offset(Expr::integer(index))
    }

    pub(super) fn get(&self, array: VarId, index: u32) -> Expr {
        Expr::Load(self.element(array, index))
    }

    fn set(&mut self, array: VarId, index: u32, value: Expr) {
        self.scope.out.push(Stmt::Assign(self.element(array, index), value));
    }

    /// What generated code calls a timed operator.
    pub(super) fn timed_name(&self, id: SignalId) -> String {
        let operator = match self.kernel.signals[id].def {
            Def::Timed(Timed::Initial) => "initial",
            Def::Timed(Timed::Up(_)) => "crossing",
            Def::Timed(Timed::Period(..)) => "period",
            Def::Timed(Timed::Timer(..)) => "timer",
            Def::Timed(Timed::Hold(..)) => "held",
            Def::Timed(Timed::Last(x, _)) => {
                return format!("last_{}", self.name_of(x).as_deref().unwrap_or("value"));
            }
            _ => "watched",
        };
        self.name_of(id).as_deref().unwrap_or(operator).to_owned()
    }

    pub(in crate::step) fn is_raised(&self, id: SignalId) -> Expr {
        self.slots.flags.get(&id).map_or(Expr::FALSE, |&flag| self.program.load(flag))
    }

    /// The value of a timed operator or of a watched operation.
    pub(in crate::step) fn timed_value(&mut self, id: SignalId) -> Option<Expr> {
        let timed = match &self.kernel.signals[id].def {
            Def::Timed(timed) => timed,
            Def::Apply(op, x) if self.slots.guards.contains_key(&id) => {
                return Some(self.watched(id, *op, x));
            }
            _ => return None,
        };
        let memory = match (self.slots.places.get(&id), self.slots.cells.get(&id)) {
            (Some(&place), _) => self.get(self.slots.values, place),
            (_, cell) => self.program.load(*cell?),
        };
        Some(match *timed {
            Timed::Der { reset: Some(x), .. } | Timed::Hold(x, _)
                if self.scope.values.contains_key(&x) =>
            {
                let present = self.is_present(x);
                let check = self.block(|this| _ = this.used(x));
                self.guarded(present.clone(), check);
                Expr::select(present, self.value(x), memory)
            }
            Timed::Last(x, _) if self.schedule().transparent.contains(&id) => self.value(x),
            Timed::Sweep(x) => self.sweep(id, x, memory),
            _ => memory,
        })
    }

    fn sweep(&mut self, id: SignalId, x: SignalId, progress: Expr) -> Expr {
        let (seen, from, x) = (self.slots.cells[&id], self.slots.extras[&id], self.used(x));
        let (old, start) = (self.program.load(seen), self.program.load(from));
        let towards = |end: Expr| {
            let is_idle =
                Expr::compare(Comparison::Equal, progress.clone(), Expr::real(SWEEP_IDLE));
            Expr::select(
                is_idle,
                end.clone(),
                start.clone() + progress.clone() * (end - start.clone()),
            )
        };
        if !self.flowing {
            let restart = self.block(|this| {
                this.assign(from, towards(old.clone()));
                this.set(this.slots.values, this.slots.places[&id], Expr::real(0.0));
                this.assign(this.slots.flags[&id], Expr::TRUE);
            });
            let jump = Expr::unary(Unary::Abs, x.clone() - old);
            self.guarded(jump.sign_is(Comparison::Greater), restart);
            self.assign(seen, x.clone());
        }
        towards(x)
    }

    /// The real whose sign a guard follows.
    fn level(&mut self, id: SignalId) -> Expr {
        let real = |x| Expr::unary(Unary::Cast(Scalar::Real), x);
        // A host's solver needs nothing of a guard but its sign.
        if let Some(phrase) = self.slots.near.and_then(|_| simpler_level(self.kernel, id)) {
            let core = self.value(phrase.core);
            let level = phrase.factors.into_iter().fold(core, |level, x| self.operand(x) * level);
            return if phrase.is_negated { -level } else { level };
        }
        match &self.kernel.signals[id].def {
            Def::Apply(Op::Binary(Binary::Compare(_)), operands) => {
                let values: Vec<Expr> = operands.iter().map(|x| real(self.operand(x))).collect();
                values.into_iter().reduce(|a, b| a - b).unwrap_or(Expr::real(0.0))
            }
            Def::Apply(op, operands) => self.discontinuity_level(id, *op, operands),
            _ => self.value(self.kernel.reads(id)[0]),
        }
    }

    /// Writes the level of a guard, and in a reaction its sign: -1, 0, 1 or not a number.
    fn watch(&mut self, id: SignalId) {
        let (guard, watch) = self.slots.guards[&id];
        let level = self.level(id);
        self.set(self.slots.levels, guard, level);
        if self.flowing {
            return;
        }
        if let (Watch::Date(k), Def::Apply(_, x)) = (watch, &self.kernel.signals[id].def) {
            let date = self.operand(&x[k]);
            self.assign(self.slots.cells[&id], date);
        }
        let mut pair = self.get(self.slots.levels, guard);
        if let Some(near) = self.slots.near {
            let [low, high, offset, slack, carry] =
                [near.lows, near.highs, near.offsets, near.slacks, near.carries]
                    .map(|array| self.get(array, guard));
            let is_near = Expr::compare(Comparison::LessEqual, low, pair.clone())
                & Expr::compare(Comparison::LessEqual, pair.clone(), high);
            let has_moved =
                Expr::compare(Comparison::Greater, Expr::unary(Unary::Abs, offset.clone()), slack);
            pair = self.keep(Expr::select(is_near, Expr::select(has_moved, offset, carry), pair));
        }
        if let (Watch::Date(k), Some(instants)) = (watch, self.slots.instants) {
            let is_later = Expr::compare(
                Comparison::Greater,
                self.program.load(instants),
                Expr::Const(Scalar::Long, 0),
            );
            let is_passed = pair.clone().sign_is(Comparison::Equal) & is_later;
            pair = self.keep(Expr::select(
                is_passed,
                Expr::real(if k == 0 { -1.0 } else { 1.0 }),
                pair,
            ));
        }
        let side = [(Comparison::Equal, 0.0), (Comparison::Less, -1.0), (Comparison::Greater, 1.0)]
            .into_iter()
            .fold(Expr::real(f64::NAN), |rest, (how, side)| {
                Expr::select(pair.clone().sign_is(how), Expr::real(side), rest)
            });
        self.set(self.slots.sides, guard, side);
    }

    fn watched(&mut self, id: SignalId, op: Op, x: &[Operand]) -> Expr {
        if !self.flowing {
            self.watch(id);
        }
        let side = self.get(self.slots.sides, self.slots.guards[&id].0);
        match op {
            Op::Binary(Binary::Compare(how)) => side.sign_is(how),
            _ => self.discontinuity(id, op, x, side),
        }
    }

    /// The signal on whose clock a job of continuous time runs, and those that it reads.
    pub(in crate::step) fn timed_reads(&self, job: Job) -> (SignalId, Vec<SignalId>) {
        let (Job::Store(id) | Job::Slope(id) | Job::Watch(id)) = job else {
            return Default::default();
        };
        let reads = self.kernel.reads(id);
        match (job, &self.kernel.signals[id].def) {
            (Job::Store(_), Def::Timed(Timed::Der { .. } | Timed::Hold(..))) => (id, vec![id]),
            (Job::Store(_), Def::Timed(Timed::Last(x, _))) => (*x, vec![id, *x]),
            (_, Def::Timed(_)) => (reads[0], vec![reads[0]]),
            _ if self.flowing => (id, reads),
            _ => (id, vec![id]),
        }
    }

    /// What stands for the result of a job where its clock is absent.
    pub(in crate::step) fn timed_default(&mut self, job: Job) {
        match job {
            Job::Slope(id) => self.set(self.slots.slopes, self.slots.places[&id], Expr::real(0.0)),
            Job::Watch(id) => {
                let arrays = [self.slots.levels, self.slots.sides];
                for array in arrays.into_iter().take(if self.flowing { 1 } else { 2 }) {
                    self.set(array, self.slots.guards[&id].0, Expr::real(f64::NAN));
                }
            }
            _ => {}
        }
    }

    pub(in crate::step) fn timed_job(&mut self, job: Job) {
        let (Job::Store(id) | Job::Slope(id) | Job::Watch(id)) = job else { return };
        let value = self.value(self.timed_reads(job).0);
        match (job, &self.kernel.signals[id].def) {
            (Job::Slope(_), _) => self.set(self.slots.slopes, self.slots.places[&id], value),
            (Job::Watch(_), Def::Apply(..)) if !self.flowing => {}
            (Job::Watch(_), _) => self.watch(id),
            (_, Def::Timed(Timed::Der { .. })) => {
                self.set(self.slots.values, self.slots.places[&id], value)
            }
            (_, def) => {
                self.assign(self.slots.cells[&id], value);
                if let Def::Timed(Timed::Timer(..)) = def {
                    self.assign(self.slots.extras[&id], Expr::TRUE);
                }
            }
        }
    }
}
