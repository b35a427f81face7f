//! Finds the jobs that some goals need, and puts them in order.
//!
//! Besides the flow of data, two rules shape the order.
//!
//! - A failed instant must leave the state as it was. So whatever can stop the instant, with all that
//!   it needs, is **early**, and comes before any output or commit.
//! - A delayed array is not copied: its readers get a **view** of its memory. So its commit waits
//!   for all of them.

use epsig_clock_calculus::{Action, Formula, Graph, Node, Reading, Test};
use epsig_lang::deep;
use epsig_lang::kernel::{Def, Op, SignalId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::jobs::{Job, Jobs};
use super::order::{Task, order};

/// Commits read best at the end, but with more jobs than this they would keep every value alive.
const MANY_JOBS: usize = 5_000;

pub struct Plan {
    /// Each comes after those that it needs.
    pub jobs: Vec<Job>,
    /// The signals that are computed while the instant can still stop.
    pub early: FxHashSet<SignalId>,
    /// The delayed arrays that are copied out of their memory after all.
    pub copied: FxHashSet<SignalId>,
}

/// Some jobs, each after those that it needs, with the numbers of those.
#[derive(Default)]
struct Needed {
    jobs: Vec<Job>,
    needs: Vec<Vec<u32>>,
}

pub fn plan(meaning: Jobs, goals: Vec<Job>) -> Plan {
    let mut needed = collect(meaning, goals);
    let is_early = find_early(meaning, &needed);
    let copied = protect_views(meaning, &mut needed);
    let Needed { jobs, needs } = needed;

    let (mut early, mut tasks) = (FxHashSet::default(), vec![]);
    for (&job, is_early) in jobs.iter().zip(is_early) {
        if let (Job::Action(k), true) = (job, is_early) {
            meaning.action(k).computes(&mut |node| early.extend(signal_of(node)));
        }
        let can_wait = jobs.len() < MANY_JOBS || !matches!(job, Job::Commit(_));
        tasks.push(Task { clock: meaning.clock(job), is_early, can_wait });
    }
    let needs = Graph::new(jobs.len(), |k, out| out.extend(&needs[k]));
    let ordered = order(&meaning.context.nesting, &needs, &tasks);
    Plan { jobs: ordered.into_iter().map(|k| jobs[k as usize]).collect(), early, copied }
}

fn signal_of(node: Node) -> Option<SignalId> {
    if let Node::Value(id) = node { Some(id) } else { None }
}

/// A depth-first search from the goals. A delay that it meets adds its commit to them.
fn collect(meaning: Jobs, mut goals: Vec<Job>) -> Needed {
    struct Visit {
        job: Job,
        needs: Vec<Job>,
        next: usize,
    }
    let visit = |job| Visit { job, needs: needs(meaning, job), next: 0 };
    let is_delay =
        |id: &SignalId| matches!(meaning.context.kernel.signals[*id].def, Def::Delay { .. });
    // A job has no number while it is on the path.
    let mut numbers: FxHashMap<Job, Option<u32>> = FxHashMap::default();
    let mut needed = Needed::default();
    goals.reverse();
    while let Some(goal) = goals.pop() {
        let is_absent = meaning.producer(Node::Clock(meaning.clock(goal))).is_none();
        if is_absent || numbers.contains_key(&goal) {
            continue;
        }
        numbers.insert(goal, None);
        let mut path = vec![visit(goal)];
        while let Some(top) = path.last_mut() {
            if let Some(&need) = top.needs.get(top.next) {
                top.next += 1;
                numbers.entry(need).or_insert_with(|| {
                    path.push(visit(need));
                    None
                });
                continue;
            }
            numbers.insert(top.job, Some(needed.jobs.len() as u32));
            needed.needs.push(top.needs.iter().filter_map(|need| numbers[need]).collect());
            needed.jobs.push(top.job);
            if let Job::Action(k) = top.job {
                let commit = |node| signal_of(node).filter(is_delay).map(Job::Commit);
                meaning.action(k).computes(&mut |node| goals.extend(commit(node)));
            }
            path.pop();
        }
    }
    needed
}

/// The jobs that must be done before one.
fn needs(meaning: Jobs, job: Job) -> Vec<Job> {
    let (context, mut needs) = (meaning.context, vec![]);
    // An action passes the faults of its operands on. Any other job uses what it reads.
    let uses_values = !matches!(job, Job::Action(_) | Job::Use(_));
    meaning.reads(job, &mut |node| {
        let Some(producer) = meaning.producer(node) else { return };
        needs.extend((producer != job).then_some(producer));
        let is_used = |id: &SignalId| uses_values && context.may_be_spoilt(meaning.phase, *id);
        needs.extend(signal_of(node).filter(is_used).map(Job::Use));
    });
    if let Job::Action(own) = job
        && let Action::Value(id) = *meaning.action(own)
    {
        if let Some(input) = context.inputs.get(&id)
            && context.solved.inputs[input.port] == Reading::Demanded
        {
            needs.push(Job::Take(input.port));
        }
        // These are the orders that the user wrote with `-->`, where the schedule has kept them.
        for &first in context.schedule(meaning.phase).after.get(&id).into_iter().flatten() {
            let producer = context.producer(meaning.phase, Node::Value(first));
            needs.extend(producer.filter(|&other| other < own).map(Job::Action));
        }
    }
    needs
}

fn find_early(meaning: Jobs, Needed { jobs, needs }: &Needed) -> Vec<bool> {
    let can_stop = |job: &Job| match *job {
        Job::Action(k) => can_stop(meaning, meaning.action(k)),
        Job::Use(_) | Job::Limit(_) | Job::Check(_) | Job::Take(_) => true,
        Job::Output(_) | Job::Commit(_) | Job::Store(_) | Job::Slope(_) | Job::Watch(_) => false,
    };
    let mut is_early: Vec<bool> = jobs.iter().map(can_stop).collect();
    for k in (0..jobs.len()).rev() {
        if is_early[k] {
            needs[k].iter().for_each(|&need| is_early[need as usize] = true);
        }
    }
    is_early
}

/// Whether an action uses a value that may be spoilt, or fails outright.
fn can_stop(meaning: Jobs, action: &Action) -> bool {
    let kernel = meaning.context.kernel;
    let may_be_spoilt = |id| meaning.context.may_be_spoilt(meaning.phase, id);
    match action {
        Action::Impossible => true,
        Action::Cases(_, yes, no) => {
            yes.iter().chain(no).any(|action| deep(|| can_stop(meaning, action)))
        }
        Action::Clock(_, Formula::Sample(b)) => may_be_spoilt(*b),
        Action::Clock(_, Formula::Choice(decision)) => {
            decision.tests.iter().any(|(test, ..)| match *test {
                Test::True(id) | Test::Compare(id, ..) => may_be_spoilt(id),
                Test::Ticks(_) => false,
            })
        }
        Action::Value(id) => match kernel.signals[*id].def {
            Def::Apply(Op::Call(_), _) | Def::Timed(_) => {
                kernel.reads(*id).into_iter().any(may_be_spoilt)
            }
            _ => false,
        },
        _ => false,
    }
}

/// Makes each commit wait for those who read a view of its memory. Two commits might each wait for
/// the other, so what a commit reads is copied instead. Gives the delays that are copied.
fn protect_views(meaning: Jobs, Needed { jobs, needs }: &mut Needed) -> FxHashSet<SignalId> {
    // For each signal that is a view, the delay whose memory it shows.
    let mut views: FxHashMap<SignalId, SignalId> = FxHashMap::default();
    let mut readers: FxHashMap<SignalId, Vec<u32>> = FxHashMap::default();
    let mut copied = FxHashSet::default();
    for (&job, number) in jobs.iter().zip(0..) {
        if let Job::Commit(id) = job {
            copied.extend(views.get(&meaning.context.kernel.reads(id)[0]));
            continue;
        }
        meaning.reads(job, &mut |node| {
            if let Some(delay) = signal_of(node).and_then(|id| views.get(&id)) {
                readers.entry(*delay).or_default().push(number);
            }
        });
        if let Job::Action(k) = job {
            let view = new_view(meaning, meaning.action(k), &views);
            views.extend(view);
        }
    }
    for (job, needs) in jobs.iter().zip(needs) {
        if let Job::Commit(id) = job {
            needs.extend(readers.get(id).into_iter().flatten());
        }
    }
    copied
}

/// The array that an action computes without a copy, and the delay whose memory that shows.
fn new_view(
    meaning: Jobs,
    action: &Action,
    views: &FxHashMap<SignalId, SignalId>,
) -> Option<(SignalId, SignalId)> {
    let (Action::Value(id) | Action::Pass(id, _)) = *action else { return None };
    let signal = &meaning.context.kernel.signals[id];
    let operand = match (action, &signal.def) {
        _ if signal.dims.is_empty() => return None,
        (Action::Pass(_, x), _) => *x,
        (_, Def::Delay { .. }) => return Some((id, id)),
        (_, Def::When(x, _)) => x.signal()?,
        (_, Def::Apply(Op::Copy | Op::Index, x)) => x[0].signal()?,
        _ => return None,
    };
    Some((id, *views.get(&operand)?))
}
