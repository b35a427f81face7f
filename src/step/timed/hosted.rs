//! A timed program for a host with a solver of its own, which calls the step at each event.
//!
//! The step does here what the runtime does for `run`: it raises the events that are due, sees
//! which guards have crossed, and says when it must be called next. Signs are taken on standard
//! parts, and each guard is turned so that it is positive until its side changes.

use epsig_clock_calculus::{Reading, Solved};
use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, Comparison, Def, Kernel, SignalId, Timed, Unary};
use epsig_runtime::time::Grid;

use super::islands::islands;
use super::routines::{left_limits, upkeep};
use super::slots;
use super::variation::{Variation, Watch, Watcher};
use crate::step::builder::Builder;
use crate::step::jobs::Job;
use crate::step::{Expr, Program, RoutineId, Stmt, Storage, VarId};

/// A date is due if the time falls short of it by no more than rounding.
const EARLY: f64 = 1.0 + 1e-12;
/// Keeps a guard from being zero when a solver starts, since solvers ignore such a guard.
const MARGIN: f64 = 1e-150;

pub struct Hosted {
    pub program: Program,
    pub step: RoutineId,
    pub derivatives: RoutineId,
    pub guards: RoutineId,
    pub observe: RoutineId,
    pub states: Vec<SignalId>,
    pub watched: Vec<SignalId>,
    /// The states, and then the time.
    pub values: VarId,
    pub slopes: VarId,
    pub indicators: VarId,
    pub is_pending: VarId,
    pub next_time: VarId,
}

/// The statements before and after the reaction.
struct Host<'a, 'b> {
    builder: &'a mut Builder<'b>,
    before: Vec<Stmt>,
    after: Vec<Stmt>,
    time: Expr,
    /// The number of instants so far at this time.
    eps: Expr,
    is_pending: VarId,
    next_time: VarId,
}

fn state(builder: &mut Builder, name: &str, ty: Scalar, init: u64) -> VarId {
    let var = builder.program.declare(Some(name.into()), ty, &[], Storage::State);
    builder.program.vars[var].init = [init].into();
    var
}

fn long(value: i64) -> Expr {
    Expr::Const(Scalar::Long, value as u64)
}

pub fn hosted(kernel: &Kernel, solved: &Solved) -> Hosted {
    let builder = &mut Builder::new(kernel, solved);
    builder.declare_ports(&Vec::from_iter(&kernel.outputs));
    let (signals, variation) =
        (Vec::from_iter(kernel.signals.ids()), Variation::new(kernel, solved, Watcher::Host));
    builder.flowing = true;
    let islands = islands(builder, &variation, &signals);
    slots::declare(builder, &variation, &islands, &signals, false);
    let states: Vec<SignalId> =
        islands.all.iter().flat_map(|island| &island.states).map(|state| state.0).collect();
    let watched: Vec<SignalId> =
        islands.all.iter().flat_map(|island| &island.guards).map(|guard| guard.0).collect();
    let (values, slopes, sides) = (builder.slots.values, builder.slots.slopes, builder.slots.sides);
    builder.program.vars[sides].init =
        vec![f64::NAN.to_bits(); builder.program.vars[sides].len() as usize].into();
    let [is_pending, next_time, eps] = [
        ("is_pending", Scalar::Boolean, 1),
        ("next_time", Scalar::Real, 0),
        ("eps", Scalar::Long, 0),
    ]
    .map(|(name, ty, init)| state(builder, name, ty, init));
    builder.slots.instants = Some(eps);
    let (time, eps) = (builder.get(values, states.len() as u32), builder.program.load(eps));
    let mut host =
        Host { builder, before: vec![], after: vec![], time, eps, is_pending, next_time };
    host.begin(&signals);
    signals.iter().for_each(|&id| host.attend(id));
    let Host { builder, before, after, .. } = host;

    let jobs = [builder.obligations(kernel.outputs.len()), upkeep(builder, &signals)].concat();
    let step = [before, builder.routine(false, jobs), after].concat();
    let observe = builder.routine(true, (0..kernel.outputs.len()).map(Job::Output).collect());
    builder.solving = true;
    let derivatives = builder.routine(true, states.iter().copied().map(Job::Slope).collect());
    let mut guards = builder.routine(true, watched.iter().copied().map(Job::Watch).collect());
    let indicators = builder.program.declare(
        Some("guards".into()),
        Scalar::Real,
        &[watched.len().max(1) as u32],
        Storage::State,
    );
    guards.extend((0..watched.len() as u32).map(|k| {
        let (level, side) = (builder.get(builder.slots.levels, k), builder.get(sides, k));
        let turned = Expr::select(
            side.clone().sign_is(Comparison::Equal),
            Expr::real(MARGIN) - Expr::unary(Unary::Abs, level.clone()),
            side.clone() * level.clone() - Expr::real(MARGIN),
        );
        let is_present = Expr::compare(
            Comparison::GreaterEqual,
            Expr::unary(Unary::Abs, side * level),
            Expr::real(0.0),
        );
        Stmt::Assign(
            builder.element(indicators, k),
            Expr::select(is_present, turned, Expr::real(1.0)),
        )
    }));
    let [step, derivatives, guards, observe] =
        [step, derivatives, guards, observe].map(|body| builder.program.finish(body));
    let program = builder.take_program();
    debug_assert_eq!(program.check(), Ok(()));
    Hosted {
        program,
        step,
        derivatives,
        guards,
        observe,
        states,
        watched,
        values,
        slopes,
        indicators,
        is_pending,
        next_time,
    }
}

impl Host<'_, '_> {
    fn load(&self, var: VarId) -> Expr {
        self.builder.program.load(var)
    }

    fn assign(&self, var: VarId, value: Expr) -> Stmt {
        Stmt::Assign(self.builder.program.place(var), value)
    }

    fn own(&mut self, id: SignalId, suffix: &str, ty: Scalar, init: u64) -> VarId {
        let name = format!("{}_{suffix}", self.builder.timed_name(id));
        state(self.builder, &name, ty, init)
    }

    /// The value that an expression has before the reaction.
    fn remember(&mut self, id: SignalId, suffix: &str, value: Expr) -> Expr {
        let var = self.builder.local(value.ty(), &[]);
        let name = format!("{}_{suffix}", self.builder.timed_name(id));
        self.builder.program.vars[var].name = Some(name.into());
        self.before.push(self.assign(var, value));
        self.load(var)
    }

    fn pends_if(&mut self, condition: Expr) {
        let set = self.assign(self.is_pending, Expr::TRUE);
        self.after.push(Stmt::If(condition, vec![set], vec![]));
    }

    fn is_due(&self, date: Expr) -> Expr {
        Expr::compare(Comparison::LessEqual, date, self.time.clone() * Expr::real(EARLY))
    }

    /// Asks to be called at a date.
    fn schedule(&mut self, date: Expr) {
        self.pends_if(self.is_due(date.clone()));
        self.after.push(
            self.assign(self.next_time, Expr::binary(Binary::Min, self.load(self.next_time), date)),
        );
    }

    /// Counts the instant, and takes the left limits if time has passed.
    fn begin(&mut self, signals: &[SignalId]) {
        let builder = &mut *self.builder;
        let limits = left_limits(builder, signals);
        let has_no_start = |job: &Job| matches!(job, Job::Store(id) if matches!(builder.kernel.signals[*id].def, Def::Timed(Timed::Last(_, None))));
        let (first, guards) = (
            limits.iter().copied().filter(has_no_start).collect(),
            std::mem::take(&mut builder.slots.guards),
        );
        let first = builder.routine(true, first);
        builder.slots.guards = guards;
        let (later, latest) = (
            builder.routine(true, limits),
            state(builder, "latest_time", Scalar::Real, (-1f64).to_bits()),
        );
        let Expr::Load(eps) = self.eps.clone() else { return };
        let has_passed = Expr::compare(Comparison::Greater, self.time.clone(), self.load(latest));
        let mut fresh = match first == later {
            true => first,
            false => vec![Stmt::If(self.load(latest).sign_is(Comparison::Less), first, later)],
        };
        fresh.extend([Stmt::Assign(eps.clone(), long(0)), self.assign(latest, self.time.clone())]);
        self.before.push(Stmt::If(
            has_passed,
            fresh,
            vec![Stmt::Assign(eps, self.eps.clone() + long(1))],
        ));

        self.after.extend([
            self.assign(self.is_pending, Expr::FALSE),
            self.assign(self.next_time, Expr::real(f64::INFINITY)),
        ]);
        for (port, reading) in self.builder.solved.inputs.iter().enumerate() {
            if *reading == Reading::Free {
                self.pends_if(self.load(self.builder.program.inputs[port].present));
            }
        }
    }

    fn attend(&mut self, id: SignalId) {
        let slots = &self.builder.slots;
        let [flag, cell, extra] = [&slots.flags, &slots.cells, &slots.extras]
            .map(|vars| vars.get(&id).copied().unwrap_or_default());
        let guard = slots.guards.get(&id).copied();
        if slots.flags.contains_key(&id) {
            self.pends_if(self.load(flag));
        }
        match (&self.builder.kernel.signals[id].def, guard) {
            (Def::Timed(Timed::Initial), _) => {
                self.builder.program.vars[flag].init = [1].into();
                self.after.push(self.assign(flag, Expr::FALSE));
            }
            (&Def::Timed(Timed::Period(period, phase)), _) => {
                self.period(id, flag, Grid::new(f64::from_bits(phase), f64::from_bits(period)))
            }
            (&Def::Timed(Timed::Timer(_, eps)), _) => self.timer(id, [flag, cell, extra], eps),
            (Def::Timed(Timed::Last(..)), _) => {
                let before = self.remember(id, "before", self.load(cell));
                let differs = |how| Expr::compare(how, before.clone(), self.load(cell));
                // Not a number must not count as a change at every instant.
                self.pends_if(match before.ty() {
                    Scalar::Real => differs(Comparison::Less) | differs(Comparison::Greater),
                    _ => differs(Comparison::NotEqual),
                });
            }
            (_, Some((guard, Watch::Up))) => self.up(id, flag, guard),
            (_, Some((guard, Watch::Date(_)))) => {
                // The comparison changes again an instant after the time has reached its date.
                self.pends_if(
                    self.builder.get(self.builder.slots.sides, guard).sign_is(Comparison::Equal),
                );
                let is_ahead =
                    Expr::compare(Comparison::Greater, self.load(cell), self.time.clone());
                let date = Expr::select(is_ahead, self.load(cell), Expr::real(f64::INFINITY));
                self.after.push(self.assign(
                    self.next_time,
                    Expr::binary(Binary::Min, self.load(self.next_time), date),
                ));
            }
            _ => {}
        }
    }

    fn period(&mut self, id: SignalId, flag: VarId, grid: Grid) {
        let ticks = self.own(id, "ticks", Scalar::Long, grid.index_after(0f64.next_down(), 0));
        let [phase, period, scale] = grid.terms().map(Expr::real);
        let elapsed = Expr::unary(Unary::Cast(Scalar::Real), self.load(ticks)) * period;
        let date = (if phase == Expr::real(0.0) { elapsed } else { phase + elapsed }) / scale;
        self.before.push(self.assign(flag, self.is_due(date.clone())));
        self.after.push(Stmt::If(
            self.load(flag),
            vec![self.assign(ticks, self.load(ticks) + long(1))],
            vec![],
        ));
        self.schedule(date);
    }

    fn timer(&mut self, id: SignalId, [flag, duration, is_set]: [VarId; 3], eps: i64) {
        let (date, wait) = (
            self.own(id, "date", Scalar::Real, f64::INFINITY.to_bits()),
            self.own(id, "eps", Scalar::Long, 0),
        );
        let has_waited = Expr::compare(Comparison::GreaterEqual, self.eps.clone(), self.load(wait));
        self.before.push(self.assign(flag, self.is_due(self.load(date)) & has_waited));
        self.after.push(Stmt::If(
            self.load(flag),
            vec![self.assign(date, Expr::real(f64::INFINITY))],
            vec![],
        ));
        let waited = if eps == 0 { self.eps.clone() } else { self.eps.clone() + long(eps) };
        let start = vec![
            self.assign(date, self.time.clone() + self.load(duration)),
            self.assign(wait, waited),
            self.assign(is_set, Expr::FALSE),
        ];
        self.after.push(Stmt::If(self.load(is_set), start, vec![]));
        self.schedule(self.load(date));
    }

    fn up(&mut self, id: SignalId, flag: VarId, guard: u32) {
        let (side, has_fired) = (
            self.builder.get(self.builder.slots.sides, guard),
            self.own(id, "at_zero", Scalar::Boolean, 0),
        );
        let before = self.remember(id, "side_before", side.clone());
        let arrives = before.clone().sign_is(Comparison::Less)
            & side.clone().sign_is(Comparison::GreaterEqual);
        let leaves = before.sign_is(Comparison::Equal)
            & side.clone().sign_is(Comparison::Greater)
            & !self.load(has_fired);
        self.after.push(self.assign(flag, arrives | leaves));
        self.after.push(self.assign(
            has_fired,
            side.sign_is(Comparison::Equal) & (self.load(has_fired) | self.load(flag)),
        ));
        self.pends_if(self.load(flag));
    }
}
