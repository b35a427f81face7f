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
use super::slots::{self, Signs};
use crate::step::analysis::variation::{Variation, Watcher};
use crate::step::build::continuous::Own;
use crate::step::build::{Builder, Context, Job, Phase, Purpose, obligations};
use crate::step::form::{Expr, Program, RoutineId, Stmt, Storage, VarId};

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
    let context = &Context::new(kernel, solved);
    let mut builder = Builder::new(context, Purpose::Execution, &Vec::from_iter(&kernel.outputs));
    let signals = Vec::from_iter(kernel.signals.ids());
    let variation = Variation::new(kernel, solved, Watcher::Host);
    let islands = islands(context, &variation, &signals);
    slots::declare(&mut builder, &variation, &islands, &signals, Signs::Standard);
    let (states, watched) = (Vec::from_iter(islands.states()), Vec::from_iter(islands.guards()));

    let mut host = Host::new(&mut builder, states.len());
    host.begin(&signals);
    signals.iter().for_each(|&id| host.attend(id));
    let Host { before, after, is_pending, next_time, .. } = host;
    let jobs = [obligations(context, kernel.outputs.len()), upkeep(&builder, &signals)].concat();
    let step = [before, builder.routine(Phase::Reaction, jobs), after].concat();
    let observe =
        builder.routine(Phase::Flow, (0..kernel.outputs.len()).map(Job::Output).collect());
    let derivatives =
        builder.routine(Phase::Solving, states.iter().copied().map(Job::Slope).collect());
    let mut guards =
        builder.routine(Phase::Solving, watched.iter().copied().map(Job::Watch).collect());
    let dims = [watched.len().max(1) as u32];
    let indicators =
        builder.program.declare(Some("guards".into()), Scalar::Real, &dims, Storage::State);
    for k in 0..watched.len() as u32 {
        guards.push(Stmt::Assign(builder.program.element(indicators, k), indicator(&builder, k)));
    }
    let [step, derivatives, guards, observe] =
        [step, derivatives, guards, observe].map(|body| builder.add_routine(body));
    let (values, slopes) = (builder.slots.values, builder.slots.slopes);
    Hosted {
        program: builder.finish(),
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

/// What is positive for as long as a guard stays on its side, or is absent.
fn indicator(Builder { program, slots, .. }: &Builder, guard: u32) -> Expr {
    let [level, side] =
        [slots.levels, slots.sides].map(|array| Expr::Load(program.element(array, guard)));
    let size = |x: Expr| Expr::unary(Unary::Abs, x);
    let turned = Expr::select(
        side.clone().sign_is(Comparison::Equal),
        Expr::real(MARGIN) - size(level.clone()),
        side.clone() * level.clone() - Expr::real(MARGIN),
    );
    let is_present = size(side * level).sign_is(Comparison::GreaterEqual);
    Expr::select(is_present, turned, Expr::real(1.0))
}

impl<'a, 'b> Host<'a, 'b> {
    fn new(builder: &'a mut Builder<'b>, states: usize) -> Host<'a, 'b> {
        // No guard has a side before the first instant.
        let sides = &mut builder.program.vars[builder.slots.sides];
        sides.init = vec![f64::NAN.to_bits(); sides.len() as usize].into();
        let is_pending = state(builder, "is_pending", Scalar::Boolean, 1);
        let next_time = state(builder, "next_time", Scalar::Real, 0);
        let eps = state(builder, "eps", Scalar::Long, 0);
        builder.slots.instants = Some(eps);
        let time = Expr::Load(builder.program.element(builder.slots.values, states as u32));
        let eps = builder.program.load(eps);
        Host { builder, before: vec![], after: vec![], time, eps, is_pending, next_time }
    }

    fn side(&self, guard: u32) -> Expr {
        Expr::Load(self.builder.program.element(self.builder.slots.sides, guard))
    }

    fn load(&self, var: VarId) -> Expr {
        self.builder.program.load(var)
    }

    fn assign(&self, var: VarId, value: Expr) -> Stmt {
        Stmt::Assign(self.builder.program.place(var), value)
    }

    fn own(&mut self, id: SignalId, suffix: &str, ty: Scalar, init: u64) -> VarId {
        let name = format!("{}_{suffix}", slots::name(self.builder.context, id));
        state(self.builder, &name, ty, init)
    }

    /// The value that an expression has before the reaction.
    fn remember(&mut self, id: SignalId, suffix: &str, value: Expr) -> Expr {
        let name = format!("{}_{suffix}", slots::name(self.builder.context, id));
        let var = self.builder.program.declare(Some(name.into()), value.ty(), &[], Storage::Local);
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
        self.wake_at(date);
    }

    fn wake_at(&mut self, date: Expr) {
        let earliest = Expr::binary(Binary::Min, self.load(self.next_time), date);
        self.after.push(self.assign(self.next_time, earliest));
    }

    /// Counts the instant, and takes the left limits if time has passed.
    fn begin(&mut self, signals: &[SignalId]) {
        let (kernel, builder) = (self.builder.context.kernel, &mut *self.builder);
        let limits = left_limits(builder, signals);
        let has_no_start = |job: &Job| match job {
            Job::Store(id) => matches!(kernel.signals[*id].def, Def::Timed(Timed::Last(_, None))),
            _ => false,
        };
        // Before the first instant no guard has a side, so comparisons are computed as they stand.
        let guards = std::mem::take(&mut builder.slots.guards);
        let first =
            builder.routine(Phase::Flow, limits.iter().copied().filter(has_no_start).collect());
        builder.slots.guards = guards;
        let later = builder.routine(Phase::Flow, limits);
        let latest = state(builder, "latest_time", Scalar::Real, (-1f64).to_bits());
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
        for (port, reading) in self.builder.context.solved.inputs.iter().enumerate() {
            if *reading == Reading::Free {
                self.pends_if(self.load(self.builder.program.inputs[port].present));
            }
        }
    }

    /// Adds what the runtime would do for one operator.
    fn attend(&mut self, id: SignalId) {
        let slots = &self.builder.slots;
        let Some(&own) = slots.own.get(&id) else { return };
        let guard = slots.guards.get(&id).map(|guard| guard.index);
        if let Some(raised) = slots.raised(id) {
            self.pends_if(self.load(raised));
        }
        match (&self.builder.context.kernel.signals[id].def, own, guard) {
            (Def::Timed(Timed::Initial), Own::Event { raised }, _) => {
                self.builder.program.vars[raised].init = [1].into();
                self.after.push(self.assign(raised, Expr::FALSE));
            }
            (&Def::Timed(Timed::Period(period, phase)), Own::Period { raised, .. }, _) => {
                self.period(id, raised, Grid::new(f64::from_bits(phase), f64::from_bits(period)))
            }
            (&Def::Timed(Timed::Timer(_, eps)), Own::Timer { raised, duration, is_set }, _) => {
                self.timer(id, [raised, duration, is_set], eps)
            }
            (Def::Timed(Timed::Last(..)), Own::Memory(var), _) => self.last(id, var),
            (_, Own::Event { raised }, Some(guard)) => self.up(id, raised, guard),
            (_, Own::Date(date), Some(guard)) => self.date(date, guard),
            _ => {}
        }
    }

    /// A `last` that an instant has changed calls for another.
    fn last(&mut self, id: SignalId, memory: VarId) {
        let before = self.remember(id, "before", self.load(memory));
        let differs = |how| Expr::compare(how, before.clone(), self.load(memory));
        // Not a number must not count as a change at every instant.
        self.pends_if(match before.ty() {
            Scalar::Real => differs(Comparison::Less) | differs(Comparison::Greater),
            _ => differs(Comparison::NotEqual),
        });
    }

    /// A comparison with the time changes at its date, and again an instant later.
    fn date(&mut self, date: VarId, guard: u32) {
        self.pends_if(self.side(guard).sign_is(Comparison::Equal));
        let is_ahead = Expr::compare(Comparison::Greater, self.load(date), self.time.clone());
        self.wake_at(Expr::select(is_ahead, self.load(date), Expr::real(f64::INFINITY)));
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
        let (side, has_fired) = (self.side(guard), self.own(id, "at_zero", Scalar::Boolean, 0));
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
