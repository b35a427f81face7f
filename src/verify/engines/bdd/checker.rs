//! Turns goals into sets, searches for them within a budget, and reads the paths back.

use std::sync::Arc;

use epsig_bdd::sets::{Assignment, Set, with_logic};

use super::encode::Encoder;
use super::reachability::{Found, StateSpace};
use super::unknowns::Unknowns;
use super::variables::Capacity;
use crate::verify::engines::{ModelChecker, Outcome};
use crate::verify::system::{Goal, Path, Role, TransitionSystem, Valuation};

pub const NODE_LIMIT: usize = 1 << 23;
const MOST_VARIABLES: u32 = 1 << 18;
/// How many legal instants are offered, in the search for one that the program really has.
const SAMPLES: u64 = 32;

/// Neither of its limits depends on the speed of the machine.
pub struct BddChecker {
    /// Each is tried in turn while the nodes run out. A small manager starts at once.
    pub node_limits: &'static [usize],
    /// For the encoding, and again for each search, as [`Logic::work`](epsig_bdd::sets::Logic::work) counts.
    pub work: u64,
}

impl BddChecker {
    /// One that may take as many nodes as any.
    pub fn with_work(work: u64) -> BddChecker {
        BddChecker { node_limits: &[1 << 17, 1 << 20, NODE_LIMIT], work }
    }

    /// Encodes a system and runs `task` on it, with more nodes each time that it gives `None`.
    pub fn with_encoding<T: Send>(
        &self,
        system: &TransitionSystem,
        task: impl Fn(&mut Encoder) -> Option<T> + Sync,
    ) -> Option<T> {
        self.node_limits.iter().find_map(|&nodes| self.with_nodes(nodes, system, &task))
    }

    /// The number of variables is fixed before the encoding starts, so it starts again with more
    /// each time that they run out.
    fn with_nodes<T: Send>(
        &self,
        nodes: usize,
        system: &TransitionSystem,
        task: &(impl Fn(&mut Encoder) -> Option<T> + Sync),
    ) -> Option<T> {
        let mut capacity = Capacity::FIRST;
        while capacity.variables() <= MOST_VARIABLES {
            let (result, used) = with_logic(nodes, capacity.variables(), |logic| {
                let mut encoder = Encoder::new(logic, system, capacity, self.work);
                let result = if encoder.is_exhausted() { None } else { task(&mut encoder) };
                (result, encoder.unknowns().variables.used)
            });
            if capacity.holds(used) {
                return result;
            }
            capacity = capacity.grown_for(used);
        }
        None
    }
}

impl ModelChecker for BddChecker {
    fn search(&self, system: &TransitionSystem, goals: &[Goal]) -> Vec<Outcome> {
        self.with_encoding(system, |encoder| Search::new(encoder, goals, self.work).run(goals))
            .unwrap_or_else(|| vec![Outcome::OverBudget; goals.len()])
    }

    fn find_legal_instant(
        &self,
        system: &TransitionSystem,
        accept: &(dyn Fn(&Valuation) -> bool + Sync),
    ) -> bool {
        let found = self.with_nodes(self.node_limits[0], system, &|encoder| {
            let active = encoder.active();
            let unknowns = encoder.unknowns();
            let legal = encoder.logic.and(&active, &unknowns.legal);
            let sample =
                |seed| unknowns.values(Role::Input, &random_member(unknowns, &legal, seed));
            Some(!legal.is_empty() && (0..SAMPLES).any(|seed| accept(&sample(seed))))
        });
        found == Some(true)
    }
}

struct Search<'a, 'b> {
    encoder: &'a mut Encoder<'b>,
    space: StateSpace<'b>,
    /// The instants that count against a deadlock.
    active: Set,
    work: u64,
}

impl<'a, 'b> Search<'a, 'b> {
    fn new(encoder: &'a mut Encoder<'b>, goals: &[Goal], work: u64) -> Self {
        // Reading a cell may bring in variables, which the state space must know of.
        let active = if goals.contains(&Goal::Deadlock) {
            encoder.active()
        } else {
            encoder.logic.all.clone()
        };
        for goal in goals {
            if let Goal::Output { output, .. } = *goal {
                encoder.output_is(output, true);
            }
        }
        Search { space: encoder.state_space(), encoder, active, work }
    }

    /// Looks for all the goals at once, and again for those that the path does not end in. Gives
    /// `None` if more nodes might help.
    fn run(mut self, goals: &[Goal]) -> Option<Vec<Outcome>> {
        let sets: Vec<Set> = goals.iter().map(|&goal| self.instants_of(goal)).collect();
        let mut outcomes = vec![Outcome::OverBudget; goals.len()];
        let mut open = Vec::from_iter(0..goals.len());
        while !open.is_empty() && !self.encoder.unknowns().variables.have_run_out() {
            let any = self.encoder.logic.any(open.iter().map(|&k| &sets[k]));
            match self.space.search(&any, self.work) {
                Found::OutOfNodes => return None,
                Found::OutOfWork => break,
                Found::Never => open.drain(..).for_each(|k| outcomes[k] = Outcome::Unreachable),
                Found::Path(instants) => {
                    let path = Arc::new(path(self.encoder.unknowns(), &instants));
                    let last = &instants[instants.len() - 1];
                    for k in open.extract_if(.., |k| sets[*k].contains(last)) {
                        outcomes[k] = Outcome::Reached(path.clone());
                    }
                }
            }
        }
        if let Some(k) = goals.iter().position(|&goal| goal == Goal::Deadlock)
            && matches!(outcomes[k], Outcome::Unreachable)
        {
            outcomes[k] = self.deadlock_despite_guesses()?;
        }
        Some(outcomes)
    }

    fn instants_of(&mut self, goal: Goal) -> Set {
        let (logic, legal) = (self.encoder.logic, &self.encoder.unknowns().legal);
        match goal {
            Goal::Fault(fault) => match self.encoder.stops.by_fault.get(&fault) {
                Some(stopped) => logic.and(stopped, legal),
                None => logic.none.clone(),
            },
            Goal::AnyFault => logic.and(legal, &self.encoder.stops.any),
            Goal::Output { output, value } => {
                logic.and(&self.space.allowed, &self.encoder.output_is(output, value))
            }
            Goal::Deadlock => self.states_without(&logic.and(legal, &self.active)),
        }
    }

    /// The states in which none of these instants is possible.
    fn states_without(&self, instants: &Set) -> Set {
        let logic = self.encoder.logic;
        let live = self.space.states_with(instants);
        logic.without(&self.encoder.unknowns().sound_states, &live)
    }

    /// Freedom from deadlock is the one property that says that something exists, so a guess must
    /// count against it. With `assert(x * x < 0.0)`, the square is a guess and may be negative, yet
    /// no real x is legal. The first search found no state in which no guess helps. This one looks
    /// for a state that needs a guess to help.
    fn deadlock_despite_guesses(&mut self) -> Option<Outcome> {
        let unknowns = self.encoder.unknowns();
        if unknowns.guesses.is_empty() {
            return Some(Outcome::Unreachable);
        }
        let ways_on = self.encoder.logic.and(&unknowns.legal, &self.active);
        let doubtful = self.states_without(&unknowns.surely(&ways_on));
        match self.space.search(&doubtful, self.work) {
            Found::Never => Some(Outcome::Unreachable),
            Found::Path(_) => Some(Outcome::DependsOnGuesses(unknowns.guessed.clone())),
            Found::OutOfWork => Some(Outcome::OverBudget),
            Found::OutOfNodes => None,
        }
    }
}

fn path(unknowns: &Unknowns, instants: &[Assignment]) -> Path {
    Path {
        start: unknowns.values(Role::State, &instants[0]),
        inputs: instants.iter().map(|instant| unknowns.values(Role::Input, instant)).collect(),
        end: unknowns.values(Role::State, &instants[instants.len() - 1]),
        guessed: unknowns.guessed.clone(),
    }
}

/// Gives each bit a random truth, unless that would leave the set.
fn random_member(unknowns: &Unknowns, set: &Set, seed: u64) -> Assignment {
    let logic = unknowns.logic;
    let mut random = fastrand::Rng::with_seed(seed);
    let mut rest = set.clone();
    for &bit in unknowns.of_cell.values().flat_map(|unknown| &unknown.bits) {
        let narrower = logic.and(&rest, &logic.cube([(bit, random.bool())]));
        if !narrower.is_empty() {
            rest = narrower;
        }
    }
    rest.first()
}
