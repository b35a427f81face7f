//! The jobs that a routine is made of: on which clock each runs, and what it reads.

use epsig_clock_calculus::{Action, ClockId, Node, Reading, Requirement};
use epsig_lang::kernel::{Def, Op, Rule, SignalId, Timed};

use super::context::{Context, Phase};
use crate::step::form::PortVars;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Job {
    /// An action of the schedule, by its number.
    Action(u32),
    /// Stops the instant if a fault has spoilt the signal.
    Use(SignalId),
    /// Tests one of the solved form's limits on the inputs.
    Limit(usize),
    /// A relation or an assertion, by its number among the constraints.
    Check(usize),
    /// Takes a demanded input.
    Take(usize),
    Output(usize),
    /// Gives a delay the value that it will have next.
    Commit(SignalId),
    /// Writes the memory of an operator of continuous time.
    Store(SignalId),
    /// Writes the derivative of a state.
    Slope(SignalId),
    /// Writes the level of a guard.
    Watch(SignalId),
}

/// All that an instant must do: its checks, its effects, and the first `shown` outputs.
pub fn obligations(context: &Context, shown: usize) -> Vec<Job> {
    let mut jobs = checks(context);
    jobs.extend(effects(context, context.kernel.signals.ids()));
    jobs.extend((0..shown).map(Job::Output));
    jobs
}

/// The jobs that stop an instant which breaks a rule. What is assumed of the inputs comes first.
pub fn checks(context: &Context) -> Vec<Job> {
    let Context { kernel, solved, .. } = context;
    let mut jobs: Vec<Job> = (0..solved.limits.len()).map(Job::Limit).collect();
    let ports = 0..solved.inputs.len();
    jobs.extend(ports.filter(|&port| solved.inputs[port] == Reading::Demanded).map(Job::Take));
    let mut relations = vec![];
    for (k, constraint) in kernel.constraints.iter().enumerate() {
        match constraint.rule {
            Rule::Assertion(_) => jobs.push(Job::Check(k)),
            Rule::Relation(_) => relations.push(Job::Check(k)),
            _ => {}
        }
    }
    jobs.extend(relations);
    jobs
}

/// The calls of external models that must be made even if nothing reads their results.
pub fn effects(context: &Context, among: impl Iterator<Item = SignalId>) -> Vec<Job> {
    let kernel = context.kernel;
    let has_effect = |id: &SignalId| match kernel.signals[*id].def {
        Def::Apply(Op::Call(external), _) => !kernel.externals[external].pure,
        _ => false,
    };
    let producer = |id| context.producer(Phase::Reaction, Node::Value(id));
    among.filter(has_effect).filter_map(producer).map(Job::Action).collect()
}

/// What jobs mean in one phase of one program.
#[derive(Clone, Copy)]
pub struct Jobs<'a> {
    pub context: &'a Context<'a>,
    pub phase: Phase,
    pub outputs: &'a [PortVars],
}

impl<'a> Jobs<'a> {
    pub fn action(&self, number: u32) -> &'a Action {
        &self.context.schedule(self.phase).actions[number as usize]
    }

    pub fn producer(&self, node: Node) -> Option<Job> {
        self.context.producer(self.phase, node).map(Job::Action)
    }

    /// The boolean that a relation or an assertion says is true.
    pub fn checked(&self, constraint: usize) -> SignalId {
        match self.context.kernel.constraints[constraint].rule {
            Rule::Assertion(b) | Rule::Relation(b) => b,
            _ => unreachable!("no other constraint is made a job"),
        }
    }

    /// The clock inside whose test a job runs.
    pub fn clock(&self, job: Job) -> ClockId {
        let Context { kernel, solved, .. } = self.context;
        let signal = match job {
            Job::Action(k) => match *self.action(k) {
                Action::Clock(id, _) => return solved.clocks[id].parent,
                Action::Value(id) | Action::Pass(id, _) | Action::Keep(id) => id,
                Action::Cases(..) | Action::Impossible => return ClockId::ROOT,
            },
            Job::Limit(_) => return ClockId::ROOT,
            Job::Use(id) | Job::Commit(id) => id,
            Job::Store(id) | Job::Slope(id) | Job::Watch(id) => self.written(job, id),
            Job::Check(k) => self.checked(k),
            Job::Take(port) => kernel.inputs[port].layout.first(),
            Job::Output(port) => self.outputs[port].clock,
        };
        solved.clock_of[signal]
    }

    /// The signal whose value a job of continuous time writes for the operator `id`.
    pub fn written(&self, job: Job, id: SignalId) -> SignalId {
        let kernel = self.context.kernel;
        match (job, &kernel.signals[id].def) {
            (Job::Store(_), Def::Timed(Timed::Der { .. } | Timed::Hold(..))) => id,
            (_, Def::Timed(_)) => kernel.reads(id)[0],
            _ => id,
        }
    }

    /// Visits the clocks and the values that a job reads.
    pub fn reads(&self, job: Job, visit: &mut dyn FnMut(Node)) {
        let Context { kernel, solved, .. } = self.context;
        visit(Node::Clock(self.clock(job)));
        let signals = match job {
            Job::Action(k) => {
                let schedule = self.context.schedule(self.phase);
                return solved.needs(kernel, schedule, self.action(k), visit);
            }
            Job::Limit(k) => {
                return self.clocks_of_limit(k).into_iter().map(Node::Clock).for_each(visit);
            }
            Job::Use(id) => vec![id],
            Job::Check(k) => vec![self.checked(k)],
            Job::Take(_) => vec![],
            Job::Output(port) => self.outputs[port].signals.iter().map(|own| own.0).collect(),
            Job::Commit(id) => [vec![id], kernel.reads(id)].concat(),
            Job::Store(id) | Job::Slope(id) | Job::Watch(id) => match kernel.signals[id].def {
                // A `last` is read before it is overwritten.
                Def::Timed(Timed::Last(x, _)) => vec![id, x],
                // Between events a comparison keeps its value, and only its operands are computed.
                Def::Apply(..) if self.phase != Phase::Reaction => kernel.reads(id),
                _ => vec![self.written(job, id)],
            },
        };
        signals.into_iter().map(Node::Value).for_each(visit);
    }

    fn clocks_of_limit(&self, limit: usize) -> Vec<ClockId> {
        let Context { kernel, solved, .. } = self.context;
        match &solved.limits[limit].requirement {
            Requirement::Given(port) => vec![solved.clock_of[kernel.inputs[*port].layout.first()]],
            Requirement::Same(a, b) | Requirement::Included(a, b) => vec![*a, *b],
            Requirement::Exclusive(all) => all.to_vec(),
        }
    }
}
