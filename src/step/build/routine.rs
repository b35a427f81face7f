//! Writes the jobs of one routine, each inside the tests of its clock.
//!
//! Most actions compute one clock or one value. A **false circuit** is the exception: its signals
//! depend on each other one way where a clock ticks, and the other way where it does not. It comes as
//! [`Action::Cases`], and both cases must then write the same variables:
//!
//! ```text
//! x := a default y | y := b default x     =>     if a_present { x = a; y = ... } else { y = b; x = y }
//! ```

use epsig_clock_calculus::{Action, ClockId, Node};
use epsig_lang::kernel::{Def, Op, Rule, SignalId};
use epsig_lang::{Scalar, deep};
use rustc_hash::FxHashSet;

use super::clocks::Clocks;
use super::context::{Context, Phase};
use super::continuous::{Operators, Slots};
use super::jobs::{Job, Jobs};
use super::memories::Memories;
use super::operations::apply;
use super::plan::{Plan, plan};
use super::values::{Outcome, Values};
use crate::step::form::{Expr, Fault, Stmt};

struct Writer<'a, 'b> {
    values: Values<'a>,
    clocks: Clocks<'a>,
    memories: &'b mut Memories,
    slots: &'b Slots,
    plan: &'b Plan,
}

pub fn write(values: Values, memories: &mut Memories, slots: &Slots, goals: Vec<Job>) -> Vec<Stmt> {
    let plan = &plan(meaning(&values), goals.clone());
    let mut writer = Writer { clocks: Clocks::new(values.context), values, memories, slots, plan };
    goals.into_iter().for_each(|goal| writer.default_result(goal));
    for &job in &plan.jobs {
        let clock = meaning(&writer.values).clock(job);
        writer.clocks.enter(&mut writer.values.code, clock);
        writer.job(job);
    }
    writer.clocks.enter(&mut writer.values.code, ClockId::ROOT);

    let (code, mut cleared) = (writer.values.code, writer.clocks.cleared);
    cleared.sort_unstable();
    cleared.dedup();
    let clear = |flag| Stmt::Assign(code.program.place(flag), Expr::FALSE);
    let mut body: Vec<Stmt> = cleared.into_iter().map(clear).collect();
    body.extend(code.into_statements());
    body
}

fn meaning<'a>(values: &'a Values) -> Jobs<'a> {
    Jobs { context: values.context, phase: values.phase, outputs: &values.code.program.outputs }
}

impl<'a> Writer<'a, '_> {
    fn operators(&mut self) -> Operators<'a, '_> {
        Operators { values: &mut self.values, slots: self.slots }
    }

    /// Writes what stands for the result of a goal where its clock does not tick.
    fn default_result(&mut self, goal: Job) {
        if meaning(&self.values).clock(goal) == ClockId::ROOT {
            return;
        }
        let program = &self.values.code.program;
        match goal {
            Job::Output(port) => self.clocks.cleared.push(program.outputs[port].present),
            Job::Take(port) => self.clocks.cleared.extend(program.inputs[port].consumed),
            Job::Slope(id) => self.operators().slope(id, Expr::real(0.0)),
            Job::Watch(id) => self.operators().absent_guard(id),
            _ => {}
        }
    }

    fn job(&mut self, job: Job) {
        let (context, phase) = (self.values.context, self.values.phase);
        let written = |values: &Values, id| values.value(meaning(values).written(job, id));
        match job {
            Job::Action(k) => {
                let action = &context.schedule(phase).actions[k as usize];
                self.fix_shared(action);
                self.action(action);
            }
            Job::Use(id) => _ = self.values.used(id),
            Job::Limit(k) => {
                let (code, limit) = (&mut self.values.code, &context.solved.limits[k]);
                let is_broken = self.clocks.is_broken(code, &limit.requirement);
                code.fail_if(is_broken, Fault::Limit(k));
            }
            Job::Check(k) => {
                let fault = match context.kernel.constraints[k].rule {
                    Rule::Assertion(_) => Fault::Assertion(k),
                    _ => Fault::Relation(k),
                };
                let holds = self.values.value(meaning(&self.values).checked(k));
                self.values.code.fail_if(!holds, fault);
            }
            Job::Take(port) => self.take(port),
            Job::Output(port) => self.output(port),
            Job::Commit(id) => self.memories.commit(&mut self.values, id),
            Job::Store(id) => {
                let value = written(&self.values, id);
                self.operators().store(id, value);
            }
            Job::Slope(id) => {
                let value = written(&self.values, id);
                self.operators().slope(id, value);
            }
            // A reaction has watched a comparison already, to find its value.
            Job::Watch(id)
                if phase == Phase::Reaction
                    && matches!(context.kernel.signals[id].def, Def::Apply(..)) => {}
            Job::Watch(id) => self.operators().watch(id),
        }
    }

    fn take(&mut self, port: usize) {
        let code = &mut self.values.code;
        let (is_offered, consumed) =
            (code.load(code.program.inputs[port].present), code.program.inputs[port].consumed);
        code.fail_if(!is_offered, Fault::Needs(port));
        if let Some(consumed) = consumed {
            code.assign(consumed, Expr::TRUE);
        }
    }

    fn output(&mut self, port: usize) {
        let values = &mut self.values;
        let port = values.code.program.outputs[port].clone();
        values.code.assign(port.present, Expr::TRUE);
        // An event has no leaf.
        for &(id, leaf, offset) in port.signals.iter().filter(|_| !port.leaves.is_empty()) {
            let to = values.code.program.element(port.leaves[leaf].var, offset);
            values.code.store(to, values.value(id), &values.context.kernel.signals[id].dims);
        }
    }

    /// Gives the nodes of a false circuit the variables that all its cases write.
    fn fix_shared(&mut self, action: &Action) {
        let Action::Cases(_, yes, no) = action else { return };
        let is_nested = yes.iter().chain(no).any(|inner| matches!(inner, Action::Cases(..)));
        let private =
            if is_nested { FxHashSet::default() } else { temporaries(self.values.context, action) };
        action.computes(&mut |node| match node {
            Node::Clock(id) => self.clocks.fix(&mut self.values.code, id),
            Node::Value(id) if !private.contains(&id) => self.values.fix(id),
            Node::Value(_) => {}
        });
    }

    fn action(&mut self, action: &Action) {
        match action {
            Action::Clock(id, formula) => {
                self.clocks.compute(&mut self.values, *id, formula, |id| self.slots.raised(id));
            }
            Action::Value(id) | Action::Keep(id) => self.signal(*id),
            Action::Pass(id, operand) => self.values.define(*id, self.values.outcome(*operand)),
            Action::Impossible if self.values.phase != Phase::Reaction => {}
            Action::Impossible => self.values.code.fail_if(Expr::TRUE, Fault::Impossible),
            Action::Cases(clock, yes, no) => {
                let test = self.clocks.ticks(*clock);
                let (yes, no) = (self.case(yes), self.case(no));
                self.values.code.push(Stmt::If(test, yes, no));
            }
        }
    }

    /// No test of the clock tree is open in a case, so each signal gets one of its own.
    fn case(&mut self, actions: &[Action]) -> Vec<Stmt> {
        let case = self.values.code.open_block();
        for action in actions {
            let test = match *action {
                Action::Value(id) | Action::Pass(id, _) | Action::Keep(id) => {
                    self.clocks.is_present(id)
                }
                _ => Expr::TRUE,
            };
            let outer = self.values.code.open_block();
            deep(|| self.action(action));
            let inside = self.values.code.close_block(outer);
            self.values.code.guarded(test, inside);
        }
        self.values.code.close_block(case)
    }

    fn signal(&mut self, id: SignalId) {
        let mut outcome = self.definition(id);
        if self.values.context.kernel.signals[id].ty == Scalar::Event {
            outcome.value = Expr::TRUE;
        }
        self.values.define(id, outcome);
    }

    fn definition(&mut self, id: SignalId) -> Outcome {
        let (context, values) = (self.values.context, &mut self.values);
        let signal = &context.kernel.signals[id];
        match &signal.def {
            Def::Input if signal.ty != Scalar::Event => {
                let input = context.inputs[&id];
                let leaf = values.code.program.inputs[input.port].leaves[input.leaf].var;
                Outcome::sound(values.code.get(leaf, input.offset))
            }
            Def::When(x, _) => values.operand_outcome(x),
            Def::Default(first, second) => {
                let is_first = self.clocks.is_present(*first);
                let (first, second) = (values.outcome(*first), values.outcome(*second));
                let fault = Expr::select(is_first.clone(), first.fault, second.fault);
                Outcome { value: values.choose(id, is_first, first.value, second.value), fault }
            }
            Def::Delay { .. } => Outcome::sound(self.memories.recall(values, self.plan, id)),
            Def::Timed(timed) if signal.ty != Scalar::Event => {
                let mut operators = Operators { values, slots: self.slots };
                Outcome::sound(operators.value(id, timed, &mut self.clocks))
            }
            Def::Apply(op, x) if self.slots.guards.contains_key(&id) => {
                let value = self.operators().watched(id, *op, x);
                self.values.after(x, Outcome::sound(value))
            }
            Def::Apply(Op::Shift, x) if let Some(window) = self.memories.slide(values, id, x) => {
                values.after(x, Outcome::sound(window))
            }
            Def::Apply(op, x) | Def::Round(op, x) => apply(values, id, *op, x),
            _ => Outcome::sound(Expr::constant(signal.ty, 0)),
        }
    }
}

/// The unnamed numbers of a false circuit that only the case which computes them reads.
fn temporaries(context: &Context, cases: &Action) -> FxHashSet<SignalId> {
    let (kernel, mut read) = (context.kernel, vec![]);
    cases.computes(&mut |node| {
        if let Node::Value(id) = node
            && let Def::Apply(..) | Def::When(..) | Def::Default(..) = kernel.signals[id].def
        {
            read.extend(kernel.reads(id));
        }
    });
    let is_temporary = |id: &SignalId| {
        let signal = &kernel.signals[*id];
        let is_plain = matches!(
            signal.def,
            Def::Apply(Op::Unary(_) | Op::Binary(_), _) | Def::When(..) | Def::Default(..)
        );
        let is_scalar_number = signal.ty.is_number() && signal.dims.is_empty();
        is_plain && is_scalar_number && signal.name.is_none() && context.readers[*id] == 1
    };
    read.into_iter().filter(is_temporary).collect()
}
