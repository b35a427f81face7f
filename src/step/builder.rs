//! Writes the jobs of a routine as statements, inside the tests of their clocks.

use epsig_clock_calculus::{
    Action, Branch, ClockId, Decision, Formula, Node, Requirement, Schedule, Solved, Test,
};
use epsig_lang::kernel::{Comparison, Def, Kernel, Op, Rule, SignalId};
use epsig_lang::{Scalar, deep};
use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::Analysis;
use super::jobs::{Job, Producers};
use super::memories::Memory;
use super::order::Nesting;
use super::timed::Slots;
use super::{Expr, Fault, FaultId, Program, Stmt, Storage, VarId};

pub struct Builder<'a> {
    pub kernel: &'a Kernel,
    pub solved: &'a Solved,
    pub program: Program,
    pub analysis: Analysis<'a>,
    pub nesting: Nesting,
    /// For the reaction, then for the flow.
    pub producers: [Producers; 2],
    /// For each input signal, its port and its place among the port's signals.
    pub input_of: FxHashMap<SignalId, (usize, usize)>,
    pub memories: FxHashMap<SignalId, Memory>,
    pub constants: FxHashMap<(Scalar, std::sync::Arc<[u64]>), VarId>,
    fault_numbers: FxHashMap<Fault, FaultId>,
    /// Whether the routine runs between events.
    pub flowing: bool,
    /// Whether a solver calls it, at states that may lie beyond a guard.
    pub solving: bool,
    pub slots: Slots,
    /// The verifier wants the ranges of memories, and windows that shift rather than turn.
    pub for_proofs: bool,
    pub scope: Scope,
}

/// What is known while one routine is written.
#[derive(Default)]
pub struct Scope {
    pub out: Vec<Stmt>,
    /// A scalar's value, or the load of an array's first element.
    pub values: FxHashMap<SignalId, Expr>,
    pub faults: FxHashMap<SignalId, Expr>,
    /// The signals that several cases compute, each into the same variable.
    pub fixed: FxHashSet<SignalId>,
    pub early: FxHashSet<SignalId>,
    /// The variables that each call of an external model writes.
    pub results: FxHashMap<SignalId, Vec<VarId>>,
    /// The delayed arrays that are copied out of their memory.
    pub copied: FxHashSet<SignalId>,
    ticks: FxHashMap<ClockId, Expr>,
    /// The open tests from the outside in, each with the statements that came before it.
    open: Vec<(ClockId, Expr, Vec<Stmt>)>,
    /// What must be false before anything else is done.
    cleared: Vec<VarId>,
}

fn empty_program(kernel: &Kernel) -> Program {
    let effects = kernel.externals.ids().filter(|&id| !kernel.externals[id].pure).collect();
    Program { faults: [Fault::None].into_iter().collect(), effects, ..Program::default() }
}

impl<'a> Builder<'a> {
    pub fn new(kernel: &'a Kernel, solved: &'a Solved) -> Builder<'a> {
        let producers =
            |schedule| Producers::new(schedule, solved.clocks.len(), kernel.signals.len());
        Builder {
            kernel,
            solved,
            program: empty_program(kernel),
            analysis: Analysis::new(kernel),
            nesting: Nesting::new(solved),
            producers: [producers(&solved.reaction), producers(&solved.flow)],
            input_of: FxHashMap::default(),
            memories: FxHashMap::default(),
            constants: FxHashMap::default(),
            fault_numbers: FxHashMap::default(),
            flowing: false,
            solving: false,
            slots: Slots::default(),
            for_proofs: false,
            scope: Scope::default(),
        }
    }

    /// Gives the program as it stands, and starts another.
    pub fn take_program(&mut self) -> Program {
        self.memories.clear();
        self.constants.clear();
        self.fault_numbers.clear();
        self.flowing = false;
        std::mem::replace(&mut self.program, empty_program(self.kernel))
    }

    pub fn schedule(&self) -> &'a Schedule {
        if self.flowing { &self.solved.flow } else { &self.solved.reaction }
    }

    /// Between events a solver tries states that may never be reached, so nothing fails there.
    pub fn may_be_spoilt(&self, id: SignalId) -> bool {
        !self.flowing && self.analysis.may_be_spoilt(id)
    }

    pub fn routine(&mut self, flowing: bool, goals: Vec<Job>) -> Vec<Stmt> {
        (self.flowing, self.scope) = (flowing, Scope::default());
        for &goal in &goals {
            let flag = match goal {
                Job::Output(port) => Some(self.program.outputs[port].present),
                Job::Take(port) => self.program.inputs[port].consumed,
                _ => None,
            };
            if self.guard(goal) != ClockId::ROOT {
                self.scope.cleared.extend(flag);
                self.timed_default(goal);
            }
        }
        let plan = self.plan(goals);
        self.scope.early = plan.early;
        for job in plan.jobs {
            self.enter(self.guard(job));
            self.job(job);
        }
        self.enter(ClockId::ROOT);
        let Scope { out, mut cleared, .. } = std::mem::take(&mut self.scope);
        cleared.sort_unstable();
        cleared.dedup();
        cleared
            .into_iter()
            .map(|var| Stmt::Assign(self.program.place(var), Expr::FALSE))
            .chain(out)
            .collect()
    }

    fn enter(&mut self, clock: ClockId) {
        if self.scope.open.last().map_or(ClockId::ROOT, |open| open.0) == clock {
            return;
        }
        let mut path: Vec<ClockId> = self.nesting.path(clock).collect();
        path.reverse();
        let kept =
            self.scope.open.iter().zip(&path).take_while(|(open, clock)| open.0 == **clock).count();
        while self.scope.open.len() > kept
            && let Some((_, test, before)) = self.scope.open.pop()
        {
            let inside = std::mem::replace(&mut self.scope.out, before);
            self.guarded(test, inside);
        }
        for &clock in &path[kept..] {
            let test = self.ticks(clock);
            let before = std::mem::take(&mut self.scope.out);
            self.scope.open.push((clock, test, before));
        }
    }

    pub fn guarded(&mut self, test: Expr, mut inside: Vec<Stmt>) {
        match (test.bits(), self.scope.out.last_mut()) {
            (Some(0), _) => {}
            _ if inside.is_empty() => {}
            (Some(_), _) => self.scope.out.append(&mut inside),
            (None, Some(Stmt::If(same, yes, _))) if *same == test => yes.append(&mut inside),
            (None, _) => self.scope.out.push(Stmt::If(test, inside, vec![])),
        }
    }

    /// The statements that `write` adds.
    pub fn block(&mut self, write: impl FnOnce(&mut Self)) -> Vec<Stmt> {
        let before = std::mem::take(&mut self.scope.out);
        deep(|| write(self));
        std::mem::replace(&mut self.scope.out, before)
    }

    /// Whether a clock ticks. One that is read outside the test of its parent starts as false.
    pub fn ticks(&mut self, clock: ClockId) -> Expr {
        let ticks = self.scope.ticks.get(&clock).cloned().unwrap_or(Expr::FALSE);
        let parent = self.solved.clocks[clock].parent;
        if let Expr::Load(place) = &ticks
            && parent != ClockId::ROOT
            && self.scope.open.iter().all(|open| open.0 != parent)
        {
            self.scope.cleared.push(place.var);
        }
        if self.scope.open.iter().any(|open| open.0 == clock) { Expr::TRUE } else { ticks }
    }

    pub fn is_present(&mut self, id: SignalId) -> Expr {
        self.ticks(self.solved.clock_of[id])
    }

    pub fn assign(&mut self, var: VarId, value: Expr) {
        self.scope.out.push(Stmt::Assign(self.program.place(var), value));
    }

    pub fn local(&mut self, ty: Scalar, dims: &[u32]) -> VarId {
        self.program.declare(None, ty, dims, Storage::Local)
    }

    /// The value as it is now, in a form that may be written twice.
    pub fn keep(&mut self, value: Expr) -> Expr {
        let is_stable =
            |place: &super::Place| self.program.vars[place.var].storage != Storage::State;
        match &value {
            Expr::Const(..) | Expr::Fault(_) => value,
            Expr::Load(place) if value.is_atom() && is_stable(place) => value,
            _ => {
                let var = self.local(value.ty(), &[]);
                self.assign(var, value);
                self.program.load(var)
            }
        }
    }

    pub fn fault(&mut self, fault: Fault) -> Expr {
        Expr::Fault(
            *self.fault_numbers.entry(fault).or_insert_with(|| self.program.faults.push(fault)),
        )
    }

    fn fail_if(&mut self, condition: Expr, fault: Fault) {
        let fault = self.fault(fault);
        self.guarded(condition, vec![Stmt::Fail(fault)]);
    }

    /// The value of a signal where it counts, so that a fault in it stops the instant.
    pub fn used(&mut self, id: SignalId) -> Expr {
        let fault = self.fault_of(id);
        self.guarded(fault.is_fault(), vec![Stmt::Fail(fault)]);
        self.value(id)
    }

    fn job(&mut self, job: Job) {
        match job {
            Job::Action(k) => match &self.schedule().actions[k as usize] {
                cases @ Action::Cases(..) => {
                    let inner = self.inner_values(cases);
                    cases.computes(&mut |node| {
                        if !inner.contains(&node) {
                            self.fix(node);
                        }
                    });
                    self.action(cases);
                }
                action => self.action(action),
            },
            Job::Use(id) => _ = self.used(id),
            Job::Limit(k) => {
                let broken = self.is_broken(&self.solved.limits[k].requirement);
                self.fail_if(broken, Fault::Limit(k));
            }
            Job::Check(k) => {
                let is_assumed = matches!(self.kernel.constraints[k].rule, Rule::Assertion(_));
                self.fail_if(
                    !self.value(self.checked(k)),
                    if is_assumed { Fault::Assertion(k) } else { Fault::Relation(k) },
                );
            }
            Job::Take(port) => {
                self.fail_if(
                    !self.program.load(self.program.inputs[port].present),
                    Fault::Needs(port),
                );
                self.program.inputs[port]
                    .consumed
                    .into_iter()
                    .for_each(|consumed| self.assign(consumed, Expr::TRUE));
            }
            Job::Output(port) => {
                let port = self.program.outputs[port].clone();
                self.assign(port.present, Expr::TRUE);
                for &(id, leaf, offset) in port.signals.iter().filter(|_| !port.leaves.is_empty()) {
                    let to =
                        self.program.place(port.leaves[leaf].var).offset(Expr::integer(offset));
                    self.store(to, self.value(id), &self.kernel.signals[id].dims);
                }
            }
            Job::Commit(id) => self.commit(id),
            Job::Store(_) | Job::Slope(_) | Job::Watch(_) => self.timed_job(job),
        }
    }

    fn is_broken(&mut self, requirement: &Requirement) -> Expr {
        match *requirement {
            Requirement::Given(port) => {
                let (given, clock) =
                    (self.program.inputs[port].present, self.program.inputs[port].clock);
                Expr::compare(
                    Comparison::NotEqual,
                    self.program.load(given),
                    self.is_present(clock),
                )
            }
            Requirement::Same(a, b) => {
                Expr::compare(Comparison::NotEqual, self.ticks(a), self.ticks(b))
            }
            Requirement::Included(a, b) => self.ticks(a) & !self.ticks(b),
            Requirement::Exclusive(ref clocks) => {
                let (mut one, mut two) = (Expr::FALSE, Expr::FALSE);
                for &clock in clocks {
                    let ticks = self.ticks(clock);
                    two = self.keep(two | (one.clone() & ticks.clone()));
                    one = self.keep(one | ticks);
                }
                two
            }
        }
    }

    /// The unnamed numbers of a false circuit that only the case which computes them reads.
    fn inner_values(&self, cases: &Action) -> FxHashSet<Node> {
        let Action::Cases(_, yes, no) = cases else { return FxHashSet::default() };
        if yes.iter().chain(no).any(|action| matches!(action, Action::Cases(..))) {
            return FxHashSet::default();
        }
        let mut read = vec![];
        cases.computes(&mut |node| match node {
            Node::Value(id)
                if matches!(
                    self.kernel.signals[id].def,
                    Def::Apply(..) | Def::When(..) | Def::Default(..)
                ) =>
            {
                read.extend(self.kernel.reads(id))
            }
            _ => {}
        });
        let is_inner = |id: &SignalId| {
            let signal = &self.kernel.signals[*id];
            let is_plain = matches!(
                signal.def,
                Def::Apply(Op::Unary(_) | Op::Binary(_), _) | Def::When(..) | Def::Default(..)
            );
            is_plain
                && signal.name.is_none()
                && signal.ty.is_number()
                && signal.dims.is_empty()
                && self.analysis.readers[*id] == 1
        };
        read.into_iter().filter(is_inner).map(Node::Value).collect()
    }

    /// Gives a node of a false circuit the variable that all its cases write.
    fn fix(&mut self, node: Node) {
        match node {
            Node::Clock(id) if !self.scope.ticks.contains_key(&id) => {
                let var = self.clock_var(id);
                self.scope.cleared.push(var);
            }
            Node::Value(id) if self.scope.fixed.insert(id) => self.reserve(id),
            _ => {}
        }
    }

    fn clock_var(&mut self, id: ClockId) -> VarId {
        if let Some(Expr::Load(place)) = self.scope.ticks.get(&id) {
            return place.var;
        }
        let var = self.local(Scalar::Boolean, &[]);
        let name = self.solved.clocks[id]
            .representative
            .and_then(|id| self.kernel.signals[id].name.as_deref());
        self.program.vars[var].name = name.map(|name| format!("^{name}").into());
        self.scope.ticks.insert(id, self.program.load(var));
        var
    }

    fn action(&mut self, action: &Action) {
        match action {
            Action::Clock(id, formula) => {
                let ticks = self.formula(formula);
                let is_plain =
                    matches!(formula, Formula::Always | Formula::Given(_) | Formula::Event(_));
                if is_plain
                    && !self.scope.ticks.contains_key(id)
                    && (ticks.bits().is_some() || self.solved.clocks[*id].parent == ClockId::ROOT)
                {
                    self.scope.ticks.insert(*id, ticks);
                } else {
                    let var = self.clock_var(*id);
                    self.assign(var, ticks);
                }
            }
            Action::Value(id) => self.compute(*id),
            Action::Pass(id, operand) => {
                self.define(*id, self.value(*operand), self.fault_of(*operand))
            }
            Action::Keep(id) => self.compute(*id),
            Action::Impossible if self.flowing => {}
            Action::Impossible => self.fail_if(Expr::TRUE, Fault::Impossible),
            Action::Cases(clock, yes, no) => {
                let test = self.ticks(*clock);
                let [yes, no] = [yes, no].map(|case| {
                    self.block(|this| case.iter().for_each(|action| this.in_case(action)))
                });
                self.scope.out.push(Stmt::If(test, yes, no));
            }
        }
    }

    fn in_case(&mut self, action: &Action) {
        let test = match *action {
            Action::Value(id) | Action::Pass(id, _) | Action::Keep(id) => self.is_present(id),
            _ => Expr::TRUE,
        };
        let inside = self.block(|this| this.action(action));
        self.guarded(test, inside);
    }

    /// A test of a signal's value, which is false where the signal is absent.
    fn sample(&mut self, id: SignalId, test: impl FnOnce(Expr) -> Expr) -> Expr {
        let present = self.is_present(id);
        let check = self.block(|this| _ = this.used(id));
        self.guarded(present.clone(), check);
        Expr::select(present, test(self.value(id)), Expr::FALSE)
    }

    fn formula(&mut self, formula: &Formula) -> Expr {
        match formula {
            Formula::Always => Expr::TRUE,
            Formula::Given(port) => self.program.load(self.program.inputs[*port].present),
            Formula::Event(id) => self.is_raised(*id),
            Formula::Sample(b) => self.sample(*b, |value| value),
            Formula::Both(a, b) => self.ticks(*a) & self.ticks(*b),
            Formula::Either(a, b) => self.ticks(*a) | self.ticks(*b),
            Formula::Choice(decision) => self.decide(decision),
        }
    }

    fn decide(&mut self, decision: &Decision) -> Expr {
        let mut answers: Vec<Expr> = vec![];
        let answer = |answers: &[Expr], branch| match branch {
            Branch::Answer(answer) => Expr::constant(Scalar::Boolean, u64::from(answer)),
            Branch::Test(k) => answers[k].clone(),
        };
        for &(test, yes, no) in &decision.tests {
            let holds = match test {
                Test::Ticks(clock) => self.ticks(clock),
                Test::True(b) => self.sample(b, |value| value),
                Test::Compare(x, how, bits) => self.sample(x, |value| {
                    Expr::compare(how, value.clone(), Expr::Const(value.ty(), bits))
                }),
            };
            answers.push(self.keep(Expr::select(
                holds,
                answer(&answers, yes),
                answer(&answers, no),
            )));
        }
        answer(&answers, decision.start)
    }
}
