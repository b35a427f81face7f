//! Finds a shortest path to a set of instants, or shows that there is none.
//!
//! A breadth-first search keeps *rings*: the states at distance 0, 1, 2 and so on. For a counter
//! modulo 4 that may add 1 or 2, the rings from 0 are `{0}`, `{1, 2}` and `{3}`. The next is empty,
//! so those are all the reachable states. If a ring meets the goal, a path is picked out by going
//! back through the rings, one instant from each.
//!
//! It searches forwards from the initial states and backwards from the goal, giving each the same
//! work, since either may be quick where the other takes for ever. They do not meet in the middle:
//! the first to finish gives the answer. The forward rings serve all later goals too.
//!
//! A step backwards substitutes the next values for the bits of the state. A step forwards needs the
//! transition relation, which is too large to build whole. It is kept as a conjunction of clusters,
//! and each variable is quantified as soon as no later cluster mentions it (Burch, Clarke and Long,
//! *Symbolic model checking with partitioned transition relations*, 1991).

use epsig_bdd::sets::{Assignment, Logic, Replacements, Set, Variable};
use rustc_hash::FxHashMap;

/// The clusters of the transition relation grow to about this many nodes.
const CLUSTER_NODES: usize = 1_000;
/// What a step costs besides its nodes.
const STEP_WORK: u64 = 200;

pub struct StateBit {
    pub now: Variable,
    /// A variable for its next value, just beside `now` in the order.
    pub primed: Variable,
    /// That value, in the variables of this instant.
    pub next: Set,
}

/// An instant is an assignment of the bits of the state and of the free variables.
pub struct StateSpace<'a> {
    pub(super) logic: &'a Logic,
    bits: Vec<StateBit>,
    /// The inputs and the guesses.
    pub(super) free: Vec<Variable>,
    pub(super) initial: Set,
    /// The instants that lead to a next state. It must not change once a search has begun.
    pub allowed: Set,
    next_values: Replacements,
    /// It is built for the first step forwards.
    relation: Option<Relation>,
    forward: Frontier,
}

pub enum Found {
    Never,
    /// The instants of a shortest path. The last is in the goal.
    Path(Vec<Assignment>),
    OutOfNodes,
    OutOfWork,
}

impl<'a> StateSpace<'a> {
    pub fn new(
        logic: &'a Logic,
        bits: Vec<StateBit>,
        free: Vec<Variable>,
        initial: Set,
        allowed: Set,
    ) -> StateSpace<'a> {
        let next_values = logic.replacements(bits.iter().map(|bit| (bit.now, bit.next.clone())));
        let forward = Frontier::new(initial.clone());
        StateSpace { logic, bits, free, initial, allowed, next_values, relation: None, forward }
    }

    /// The states in which one of these instants is possible.
    pub fn states_with(&self, instants: &Set) -> Set {
        self.logic.exists(&self.logic.variables(self.free.iter().copied()), instants)
    }

    /// The instants, allowed or not, whose next state is one of these.
    pub fn leading_to(&self, states: &Set) -> Set {
        self.logic.replace(&self.next_values, states)
    }

    /// Every state that can be reached, if that takes no more than `budget`.
    pub fn reachable(&mut self, budget: u64) -> Option<Set> {
        while self.forward.progress == Progress::Growing && self.forward.work < budget {
            self.step_forward();
        }
        (self.forward.progress == Progress::Complete).then(|| self.forward.seen.clone())
    }

    /// `goal` is a set of instants.
    pub fn search(&mut self, goal: &Set, budget: u64) -> Found {
        let logic = self.logic;
        let free = logic.variables(self.free.iter().copied());
        let mut backward = Frontier::new(logic.exists(&free, goal));
        let earlier_work = self.forward.work;
        let mut rings_checked = 0;
        while !logic.has_overflowed() {
            let forward_work = self.forward.work - earlier_work;
            let is_stuck = |frontier: &Frontier| frontier.progress == Progress::OutOfNodes;
            let answer = self.answer(goal, &backward, rings_checked);
            rings_checked = self.forward.rings.len();
            if logic.has_overflowed() {
                break;
            } else if let Some(found) = answer {
                return found;
            } else if is_stuck(&backward) && is_stuck(&self.forward) {
                return Found::OutOfNodes;
            } else if backward.work + forward_work > budget {
                return Found::OutOfWork;
            }
            if is_stuck(&backward) || (!is_stuck(&self.forward) && forward_work < backward.work) {
                self.step_forward();
            } else {
                self.step_backward(&mut backward, &free);
            }
        }
        logic.take_overflow();
        Found::OutOfNodes
    }

    /// What the rings so far show, if anything. The first forward ones are known to miss the goal.
    fn answer(&self, goal: &Set, backward: &Frontier, rings_checked: usize) -> Option<Found> {
        let meets = |a: &Set, b: &Set| !self.logic.and(a, b).is_empty();
        let (rings, goal_states) = (&self.forward.rings, &backward.rings[0]);
        if let Some(k) = (rings_checked..rings.len()).find(|&k| meets(&rings[k], goal_states)) {
            Some(Found::Path(self.path_from_forward_rings(k, goal)))
        } else if self.forward.progress == Progress::Complete {
            Some(Found::Never)
        } else if meets(backward.last(), &self.initial) {
            Some(Found::Path(self.path_from_backward_rings(&backward.rings, goal)))
        } else {
            (backward.progress == Progress::Complete).then_some(Found::Never)
        }
    }

    fn step_forward(&mut self) {
        let (logic, since) = (self.logic, self.logic.work());
        let relation = self.relation.take().unwrap_or_else(|| Relation::new(self));
        let successors = relation.image(logic, self.forward.last());
        self.forward.grow(logic, &successors, since);
        self.relation = Some(relation);
    }

    fn step_backward(&self, backward: &mut Frontier, free: &Set) {
        let (logic, since) = (self.logic, self.logic.work());
        let instants = self.leading_to(backward.last());
        logic.weigh(&instants);
        backward.grow(logic, &logic.exists_both(free, &self.allowed, &instants), since);
    }

    /// The path to a goal that the forward search has met in its ring `last`.
    fn path_from_forward_rings(&self, last: usize, goal: &Set) -> Vec<Assignment> {
        let logic = self.logic;
        let mut path = vec![logic.and(&self.forward.rings[last], goal).first()];
        for ring in self.forward.rings[..last].iter().rev() {
            let after = &path[path.len() - 1];
            let mut instants = logic.and(ring, &self.allowed);
            for bit in &self.bits {
                let is_set_after = after.get(&bit.now) == Some(&true);
                instants = logic.and(&instants, &logic.signed(&bit.next, is_set_after));
            }
            path.push(instants.first());
        }
        path.reverse();
        path
    }

    /// The path through the rings of a backward search whose last holds an initial state.
    fn path_from_backward_rings(&self, rings: &[Set], goal: &Set) -> Vec<Assignment> {
        let logic = self.logic;
        let mut path = vec![];
        let mut states = logic.and(&self.initial, &rings[rings.len() - 1]);
        for ring in rings.iter().rev().skip(1) {
            let possible = logic.and(&states, &self.allowed);
            let instant = logic.and(&possible, &self.leading_to(ring)).first();
            states = logic.cube(self.bits.iter().map(|bit| (bit.now, bit.next.contains(&instant))));
            path.push(instant);
        }
        path.push(logic.and(&states, goal).first());
        path
    }
}

/// A search in one direction.
struct Frontier {
    /// The states at each distance from where it started. There is at least one ring.
    rings: Vec<Set>,
    seen: Set,
    work: u64,
    progress: Progress,
}

#[derive(PartialEq)]
enum Progress {
    Growing,
    Complete,
    OutOfNodes,
}

impl Frontier {
    fn new(start: Set) -> Frontier {
        Frontier { rings: vec![start.clone()], seen: start, work: 0, progress: Progress::Growing }
    }

    fn last(&self) -> &Set {
        &self.rings[self.rings.len() - 1]
    }

    /// Takes in the states one step on. `since` is the work done before that step.
    fn grow(&mut self, logic: &Logic, states: &Set, since: u64) {
        let (ring, seen) = (logic.without(states, &self.seen), logic.or(states, &self.seen));
        logic.weigh(&seen);
        self.work += logic.work() - since + STEP_WORK;
        if logic.take_overflow() {
            self.progress = Progress::OutOfNodes;
        } else if ring.is_empty() {
            self.progress = Progress::Complete;
        } else {
            self.rings.push(ring);
            self.seen = seen;
        }
    }
}

/// The allowed instants, each with its next state in the primed variables.
struct Relation {
    clusters: Vec<Cluster>,
    unprime: Replacements,
}

struct Cluster {
    holds: Set,
    /// The variables, other than primed ones, that no later cluster mentions.
    finished: Set,
}

impl Relation {
    fn new(space: &StateSpace) -> Relation {
        let logic = space.logic;
        let mut bits: Vec<&StateBit> = space.bits.iter().collect();
        bits.sort_by_key(|bit| bit.now);
        let mut parts = vec![space.allowed.clone()];
        for bit in bits {
            let equation = logic.same(&logic.variable(bit.primed), &bit.next);
            let fits = |last: &mut Set| logic.weigh(last) + logic.weigh(&equation) <= CLUSTER_NODES;
            let part = parts.pop_if(fits).unwrap_or(logic.all.clone());
            parts.push(logic.and(&part, &equation));
        }

        let unprimed = space.bits.iter().map(|bit| bit.now).chain(space.free.iter().copied());
        let mut last_use: FxHashMap<Variable, usize> = unprimed.map(|each| (each, 0)).collect();
        for (k, part) in parts.iter().enumerate() {
            for variable in part.support() {
                last_use.entry(variable).and_modify(|last| *last = k);
            }
        }
        let mut finished = vec![vec![]; parts.len()];
        for (variable, k) in last_use {
            finished[k].push(variable);
        }

        let mut clusters = vec![];
        for (holds, finished) in parts.into_iter().zip(finished) {
            clusters.push(Cluster { holds, finished: logic.variables(finished) });
        }
        let renaming = space.bits.iter().map(|bit| (bit.primed, logic.variable(bit.now)));
        Relation { clusters, unprime: logic.replacements(renaming) }
    }

    /// The states that some allowed instant leads to from these.
    fn image(&self, logic: &Logic, states: &Set) -> Set {
        let mut image = states.clone();
        for cluster in &self.clusters {
            image = logic.exists_both(&cluster.finished, &image, &cluster.holds);
            logic.weigh(&image);
        }
        logic.replace(&self.unprime, &image)
    }
}
