//! Finds a shortest way to a set of instants, or shows that there is none.
//!
//! It searches forwards from the first states and backwards from the goal, giving each the same
//! work, since either may be quick where the other takes for ever.

use rustc_hash::{FxHashMap, FxHashSet};

use super::logic::Replacements;
use super::{Assignment, Logic, Set};

/// The parts of the transition relation grow to about this many nodes.
const CLUSTER: usize = 1_000;
/// What a step costs besides its nodes.
const STEP_WORK: u64 = 200;

/// One bit of the state.
pub struct Memory {
    pub now: u32,
    /// A variable for its next value, just beside `now` in the order.
    pub later: u32,
    /// That value, in the variables of this instant.
    pub next: Set,
}

/// An instant is an assignment of the memories and of all the other variables.
pub struct System<'a> {
    pub(super) logic: &'a Logic,
    pub(super) memories: Vec<Memory>,
    pub(super) first: Set,
    /// The instants that lead to a next state.
    pub allowed: Set,
    /// The variables that are not memories.
    others: Vec<u32>,
    pub(super) stepped: Replacements,
    /// The parts of the relation, each with the variables that no later part mentions.
    relation: Option<(Vec<(Set, Set)>, Replacements)>,
    forward: Frontier,
}

pub enum Found {
    Never,
    /// The instants of a shortest way. The last is in the goal.
    Path(Vec<Assignment>),
    OutOfNodes,
    OutOfWork,
}

/// The states at each distance from where a search started.
struct Frontier {
    rings: Vec<Set>,
    seen: Set,
    work: u64,
    is_complete: bool,
    is_stuck: bool,
}

impl Frontier {
    fn new(start: Set) -> Frontier {
        Frontier {
            rings: vec![start.clone()],
            seen: start,
            work: 0,
            is_complete: false,
            is_stuck: false,
        }
    }

    fn last(&self) -> &Set {
        &self.rings[self.rings.len() - 1]
    }

    /// Takes in the states one step on. `since` is the work done before that step.
    fn grow(&mut self, logic: &Logic, states: &Set, since: u64) {
        let (ring, seen) = (logic.without(states, &self.seen), logic.or(states, &self.seen));
        logic.weigh(&seen);
        self.work += logic.work() - since + STEP_WORK;
        self.is_stuck = logic.take_overflow();
        self.is_complete = !self.is_stuck && ring.is_empty();
        if !self.is_stuck && !self.is_complete {
            self.rings.push(ring);
            self.seen = seen;
        }
    }
}

impl<'a> System<'a> {
    pub fn new(
        logic: &'a Logic,
        memories: Vec<Memory>,
        others: Vec<u32>,
        first: Set,
        allowed: Set,
    ) -> System<'a> {
        let stepped =
            logic.replacements(memories.iter().map(|memory| (memory.now, memory.next.clone())));
        System {
            logic,
            memories,
            forward: Frontier::new(first.clone()),
            first,
            allowed,
            others,
            stepped,
            relation: None,
        }
    }

    /// The states in which one of these instants is possible.
    pub fn states_with(&self, instants: &Set) -> Set {
        self.logic.exists(&self.logic.variables(self.others.iter().copied()), instants)
    }

    fn relate(&self) -> (Vec<(Set, Set)>, Replacements) {
        let (logic, mut parts) = (self.logic, vec![self.allowed.clone()]);
        let mut memories: Vec<&Memory> = self.memories.iter().collect();
        memories.sort_by_key(|memory| memory.now);
        for memory in memories {
            let tie = logic.same(&logic.variable(memory.later), &memory.next);
            let is_room =
                parts.last().is_some_and(|last| logic.weigh(last) + logic.weigh(&tie) <= CLUSTER);
            let last = parts.pop_if(|_| is_room).unwrap_or(logic.all.clone());
            parts.push(logic.and(&last, &tie));
        }
        let now = self.memories.iter().map(|memory| memory.now);
        let mut last_use: FxHashMap<u32, usize> =
            now.chain(self.others.iter().copied()).map(|variable| (variable, 0)).collect();
        for (k, part) in parts.iter().enumerate() {
            part.support()
                .into_iter()
                .for_each(|variable| _ = last_use.entry(variable).and_modify(|last| *last = k));
        }
        let mut done = vec![vec![]; parts.len()];
        last_use.into_iter().for_each(|(variable, k)| done[k].push(variable));
        let renamed = logic.replacements(
            self.memories.iter().map(|memory| (memory.later, logic.variable(memory.now))),
        );
        (
            parts
                .into_iter()
                .zip(done.into_iter().map(|variables| logic.variables(variables)))
                .collect(),
            renamed,
        )
    }

    fn step_forward(&mut self) {
        let (logic, since) = (self.logic, self.logic.work());
        let (parts, renamed) = self.relation.take().unwrap_or_else(|| self.relate());
        let image = parts.iter().fold(self.forward.last().clone(), |states, (part, done)| {
            let states = logic.exists_both(done, &states, part);
            logic.weigh(&states);
            states
        });
        self.forward.grow(logic, &logic.replace(&renamed, &image), since);
        self.relation = Some((parts, renamed));
    }

    /// Every state that can be reached, if that takes no more than `budget`.
    pub fn reachable(&mut self, budget: u64) -> Option<Set> {
        while !self.forward.is_complete && !self.forward.is_stuck && self.forward.work < budget {
            self.step_forward();
        }
        self.forward.is_complete.then(|| self.forward.seen.clone())
    }

    /// `goal` is a set of instants.
    pub fn search(&mut self, goal: &Set, budget: u64) -> Found {
        let (logic, others) = (self.logic, self.logic.variables(self.others.iter().copied()));
        let (mut backward, mut checked) = (Frontier::new(logic.exists(&others, goal)), 0);
        let spent = self.forward.work;
        while !logic.has_overflowed() {
            let meets = |a: &Set, b: &Set| !logic.and(a, b).is_empty();
            let ahead = (checked..self.forward.rings.len())
                .find(|&k| meets(&self.forward.rings[k], &backward.rings[0]));
            checked = self.forward.rings.len();
            let found = match ahead {
                Some(last) => Found::Path(self.trace_back(last, goal)),
                None if self.forward.is_complete => Found::Never,
                None if meets(backward.last(), &self.first) => {
                    Found::Path(self.trace_on(&backward.rings, goal))
                }
                None if backward.is_complete => Found::Never,
                None if backward.is_stuck && self.forward.is_stuck => Found::OutOfNodes,
                None if backward.work + self.forward.work > budget + spent => Found::OutOfWork,
                None if logic.has_overflowed() => break,
                None if backward.is_stuck
                    || (!self.forward.is_stuck && self.forward.work - spent < backward.work) =>
                {
                    self.step_forward();
                    continue;
                }
                None => {
                    let since = logic.work();
                    let stepped = logic.replace(&self.stepped, backward.last());
                    logic.weigh(&stepped);
                    backward.grow(
                        logic,
                        &logic.exists_both(&others, &self.allowed, &stepped),
                        since,
                    );
                    continue;
                }
            };
            if !logic.has_overflowed() {
                return found;
            }
        }
        logic.take_overflow();
        Found::OutOfNodes
    }

    /// The way to a goal that the forward search has met in its ring `last`.
    fn trace_back(&self, last: usize, goal: &Set) -> Vec<Assignment> {
        let logic = self.logic;
        let mut path = vec![logic.and(&self.forward.rings[last], goal).first()];
        for ring in self.forward.rings[..last].iter().rev() {
            let after = &path[path.len() - 1];
            let leads = self
                .memories
                .iter()
                .map(|memory| logic.signed(&memory.next, after.get(&memory.now) == Some(&true)));
            path.push(
                leads
                    .fold(logic.and(ring, &self.allowed), |instants, leads| {
                        logic.and(&instants, &leads)
                    })
                    .first(),
            );
        }
        path.reverse();
        path
    }

    /// The way through the rings of a backward search whose last holds a first state.
    fn trace_on(&self, rings: &[Set], goal: &Set) -> Vec<Assignment> {
        let (logic, mut path, mut states) =
            (self.logic, vec![], self.logic.and(&self.first, &rings[rings.len() - 1]));
        for ring in rings.iter().rev().skip(1) {
            let instant = logic
                .and(&logic.and(&states, &self.allowed), &logic.replace(&self.stepped, ring))
                .first();
            states = logic.cube(
                self.memories.iter().map(|memory| (memory.now, memory.next.contains(&instant))),
            );
            path.push(instant);
        }
        path.push(logic.and(&states, goal).first());
        path
    }

    pub(super) fn others_but(&self, left_out: &FxHashSet<u32>) -> Set {
        self.logic
            .variables(self.others.iter().copied().filter(|variable| !left_out.contains(variable)))
    }
}
