//! Finds the jobs that a routine's goals need, and what each must wait for.

use epsig_clock_calculus::{
    Action, ClockId, Formula, Graph, Node, Reading, Requirement, Schedule, Test,
};
use epsig_lang::kernel::{Def, Op, Rule, SignalId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::builder::Builder;
use super::order::order;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Job {
    /// An action of the schedule, by its number.
    Action(u32),
    /// Stops the instant if a fault has spoilt the signal.
    Use(SignalId),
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

/// For each node of a schedule, the number of the action that computes it.
pub struct Producers {
    clocks: Vec<Option<u32>>,
    values: Vec<Option<u32>>,
}

impl Producers {
    pub fn new(schedule: &Schedule, clocks: usize, signals: usize) -> Producers {
        let mut producers = Producers { clocks: vec![None; clocks], values: vec![None; signals] };
        for (k, action) in schedule.actions.iter().enumerate() {
            action.computes(&mut |node| match node {
                Node::Clock(id) => producers.clocks[id.0 as usize] = Some(k as u32),
                Node::Value(id) => producers.values[id.0 as usize] = Some(k as u32),
            });
        }
        producers
    }

    pub fn number(&self, node: Node) -> Option<u32> {
        match node {
            Node::Clock(id) => self.clocks[id.0 as usize],
            Node::Value(id) => self.values[id.0 as usize],
        }
    }

    pub fn of(&self, node: Node) -> Option<Job> {
        self.number(node).map(Job::Action)
    }
}

/// The jobs of one routine, each after those that it needs.
pub struct Plan {
    pub jobs: Vec<Job>,
    /// The signals that are computed while the instant can still stop.
    pub early: FxHashSet<SignalId>,
}

impl Builder<'_> {
    /// All that an instant must do: its checks, its effects, and the first `shown` outputs.
    pub(super) fn obligations(&self, shown: usize) -> Vec<Job> {
        let effects = self.effects(self.kernel.signals.ids());
        self.checks().into_iter().chain(effects).chain((0..shown).map(Job::Output)).collect()
    }

    /// The jobs that stop an instant which breaks a rule.
    pub(super) fn checks(&self) -> Vec<Job> {
        let demanded =
            (0..self.solved.inputs.len()).filter(|&k| self.solved.inputs[k] == Reading::Demanded);
        let mut goals: Vec<Job> =
            (0..self.solved.limits.len()).map(Job::Limit).chain(demanded.map(Job::Take)).collect();
        let constraints = self.kernel.constraints.iter().enumerate();
        let checks = constraints
            .filter(|(_, each)| matches!(each.rule, Rule::Assertion(_) | Rule::Relation(_)));
        let mut checks: Vec<_> = checks.collect();
        checks.sort_by_key(|(_, each)| matches!(each.rule, Rule::Relation(_)));
        goals.extend(checks.iter().map(|(k, _)| Job::Check(*k)));
        goals
    }

    pub(super) fn effects(&self, among: impl Iterator<Item = SignalId>) -> Vec<Job> {
        let effects = among.filter(|&id| self.is_effect(id));
        effects.filter_map(|id| self.producers[0].of(Node::Value(id))).collect()
    }

    fn is_effect(&self, id: SignalId) -> bool {
        matches!(self.kernel.signals[id].def, Def::Apply(Op::Call(external), _) if !self.kernel.externals[external].pure)
    }

    pub(super) fn producer(&self, node: Node) -> Option<Job> {
        self.producers[usize::from(self.flowing)].of(node)
    }

    pub(super) fn checked(&self, constraint: usize) -> SignalId {
        match self.kernel.constraints[constraint].rule {
            Rule::Assertion(b) | Rule::Relation(b) => b,
            _ => SignalId(0),
        }
    }

    /// The clock inside whose test a job runs.
    pub(super) fn guard(&self, job: Job) -> ClockId {
        let signal = match job {
            Job::Action(k) => match self.schedule().actions[k as usize] {
                Action::Clock(id, _) => return self.solved.clocks[id].parent,
                Action::Value(id) | Action::Pass(id, _) | Action::Keep(id) => id,
                Action::Cases(..) | Action::Impossible => return ClockId::ROOT,
            },
            Job::Limit(_) => return ClockId::ROOT,
            Job::Use(id) | Job::Commit(id) => id,
            Job::Store(_) | Job::Slope(_) | Job::Watch(_) => self.timed_reads(job).0,
            Job::Check(k) => self.checked(k),
            Job::Take(port) => self.kernel.inputs[port].layout.first(),
            Job::Output(port) => self.program.outputs[port].clock,
        };
        self.solved.clock_of[signal]
    }

    /// The nodes that a job reads.
    pub(super) fn reads(&self, job: Job, visit: &mut dyn FnMut(Node)) {
        visit(Node::Clock(self.guard(job)));
        match job {
            Job::Action(k) => self.solved.needs(
                self.kernel,
                self.schedule(),
                &self.schedule().actions[k as usize],
                visit,
            ),
            Job::Use(id) => visit(Node::Value(id)),
            Job::Check(k) => visit(Node::Value(self.checked(k))),
            Job::Take(_) => {}
            Job::Store(_) | Job::Slope(_) | Job::Watch(_) => {
                self.timed_reads(job).1.into_iter().map(Node::Value).for_each(visit)
            }
            Job::Output(port) => self.program.outputs[port]
                .signals
                .iter()
                .for_each(|(id, ..)| visit(Node::Value(*id))),
            Job::Commit(id) => {
                [id].into_iter().chain(self.kernel.reads(id)).for_each(|x| visit(Node::Value(x)))
            }
            Job::Limit(k) => match &self.solved.limits[k].requirement {
                Requirement::Given(port) => visit(Node::Clock(
                    self.solved.clock_of[self.kernel.inputs[*port].layout.first()],
                )),
                Requirement::Same(a, b) | Requirement::Included(a, b) => {
                    [*a, *b].into_iter().map(Node::Clock).for_each(visit)
                }
                Requirement::Exclusive(all) => all.iter().copied().map(Node::Clock).for_each(visit),
            },
        }
    }

    fn needs(&self, job: Job) -> Vec<Job> {
        let mut needs = vec![];
        self.reads(job, &mut |node| {
            needs.extend(self.producer(node).filter(|&other| other != job));
            let Node::Value(id) = node else { return };
            if !matches!(job, Job::Action(_) | Job::Use(_))
                && self.may_be_spoilt(id)
                && self.producer(node).is_some()
            {
                needs.push(Job::Use(id));
            }
        });
        if let Job::Action(k) = job
            && let Action::Value(id) = self.schedule().actions[k as usize]
        {
            let port = self.input_of.get(&id).map(|(port, _)| *port);
            needs.extend(
                port.filter(|&port| self.solved.inputs[port] == Reading::Demanded).map(Job::Take),
            );
            let first = self
                .schedule()
                .after
                .get(&id)
                .into_iter()
                .flatten()
                .filter_map(|&a| self.producer(Node::Value(a)));
            needs.extend(first.filter(|first| matches!(first, Job::Action(j) if *j < k)));
        }
        needs
    }

    fn can_stop(&self, action: &Action) -> bool {
        match action {
            Action::Impossible => true,
            Action::Cases(_, yes, no) => yes.iter().chain(no).any(|action| epsig_lang::deep(|| self.can_stop(action))),
            Action::Clock(_, Formula::Sample(b)) => self.may_be_spoilt(*b),
            Action::Clock(_, Formula::Choice(decision)) => {
                decision.tests.iter().any(|(test, ..)| matches!(*test, Test::True(id) | Test::Compare(id, ..) if self.may_be_spoilt(id)))
            }
            Action::Value(id) => match self.kernel.signals[*id].def {
                Def::Apply(Op::Call(_), _) | Def::Timed(_) => self.kernel.reads(*id).into_iter().any(|x| self.may_be_spoilt(x)),
                _ => false,
            },
            _ => false,
        }
    }

    pub(super) fn plan(&mut self, goals: Vec<Job>) -> Plan {
        let (jobs, mut needs) = self.collect(goals);
        let actions = &self.schedule().actions;
        let mut early: Vec<bool> = (jobs.iter())
            .map(|job| match job {
                Job::Action(k) => self.can_stop(&actions[*k as usize]),
                Job::Output(_) | Job::Commit(_) | Job::Store(_) | Job::Slope(_) | Job::Watch(_) => {
                    false
                }
                _ => true,
            })
            .collect();
        for k in (0..jobs.len()).rev() {
            if early[k] {
                needs[k].iter().for_each(|&need| early[need as usize] = true);
            }
        }
        self.protect_views(&jobs, &mut needs);
        let mut signals = FxHashSet::default();
        for (job, _) in jobs.iter().zip(&early).filter(|(_, early)| **early) {
            if let Job::Action(k) = job {
                actions[*k as usize].computes(&mut |node| {
                    signals.extend(if let Node::Value(id) = node { Some(id) } else { None })
                });
            }
        }
        let guards: Vec<ClockId> = jobs.iter().map(|&job| self.guard(job)).collect();
        let needs = Graph::new(jobs.len(), |k, out| out.extend(&needs[k]));
        // Commits read best at the end, but in a large program they would keep every value alive.
        const MANY_JOBS: usize = 5_000;
        let can_wait =
            |k: u32| jobs.len() < MANY_JOBS || !matches!(jobs[k as usize], Job::Commit(_));
        let ordered = order(&self.nesting, &needs, &guards, &early, can_wait);
        Plan { jobs: ordered.into_iter().map(|k| jobs[k as usize]).collect(), early: signals }
    }

    /// The jobs that the goals need, in depth-first order, with the numbers of what each needs.
    fn collect(&self, mut goals: Vec<Job>) -> (Vec<Job>, Vec<Vec<u32>>) {
        let mut numbers: FxHashMap<Job, Option<u32>> = FxHashMap::default();
        let (mut jobs, mut all_needs) = (vec![], vec![]);
        goals.reverse();
        while let Some(goal) = goals.pop() {
            let is_absent = self.producer(Node::Clock(self.guard(goal))).is_none();
            if is_absent || numbers.contains_key(&goal) {
                continue;
            }
            numbers.insert(goal, None);
            let mut path = vec![(goal, self.needs(goal), 0)];
            while let Some((job, needs, next)) = path.last_mut() {
                if let Some(&need) = needs.get(*next) {
                    *next += 1;
                    numbers.entry(need).or_insert_with(|| {
                        path.push((need, self.needs(need), 0));
                        None
                    });
                    continue;
                }
                numbers.insert(*job, Some(jobs.len() as u32));
                all_needs.push(needs.iter().filter_map(|need| numbers[need]).collect());
                jobs.push(*job);
                if let Job::Action(k) = job {
                    self.schedule().actions[*k as usize]
                        .computes(&mut |node| goals.extend(self.sequel(node)));
                }
                path.pop();
            }
        }
        (jobs, all_needs)
    }

    /// The job that must follow once a node is computed.
    fn sequel(&self, node: Node) -> Option<Job> {
        match node {
            Node::Value(id) if matches!(self.kernel.signals[id].def, Def::Delay { .. }) => {
                Some(Job::Commit(id))
            }
            _ => None,
        }
    }

    /// A delayed array is read in its memory, so the commit waits for all who read it there.
    fn protect_views(&mut self, jobs: &[Job], needs: &mut [Vec<u32>]) {
        let mut viewed: FxHashMap<SignalId, SignalId> = FxHashMap::default();
        let mut readers: FxHashMap<SignalId, Vec<u32>> = FxHashMap::default();
        let mut copied = FxHashSet::default();
        for (k, &job) in jobs.iter().enumerate() {
            let mut seen = vec![];
            self.reads(job, &mut |node| {
                seen.extend(if let Node::Value(id) = node {
                    viewed.get(&id).copied()
                } else {
                    None
                })
            });
            match job {
                // Two commits might each wait for the other, so what one reads is copied first.
                Job::Commit(id) => copied.extend(viewed.get(&self.kernel.reads(id)[0])),
                _ => {
                    seen.iter().for_each(|&delay| readers.entry(delay).or_default().push(k as u32))
                }
            }
            if let Job::Action(k) = job
                && let Action::Value(id) | Action::Pass(id, _) = self.schedule().actions[k as usize]
                && !self.kernel.signals[id].dims.is_empty()
            {
                let source =
                    match (&self.schedule().actions[k as usize], &self.kernel.signals[id].def) {
                        (Action::Pass(_, x), _) => viewed.get(x).copied(),
                        (_, Def::Delay { .. }) => Some(id),
                        (_, Def::When(x, _)) => x.signal().and_then(|x| viewed.get(&x).copied()),
                        (_, Def::Apply(Op::Copy | Op::Index, x)) => {
                            x[0].signal().and_then(|x| viewed.get(&x).copied())
                        }
                        _ => None,
                    };
                viewed.extend(source.map(|delay| (id, delay)));
            }
        }
        for (k, job) in jobs.iter().enumerate() {
            if let Job::Commit(id) = job {
                needs[k].extend(readers.get(id).into_iter().flatten());
            }
        }
        self.scope.copied = copied;
    }
}
