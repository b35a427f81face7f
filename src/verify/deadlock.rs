//! Proves that some instant is possible in every reachable state.
//!
//! This is the one property that says that something exists, so a guess must count against it.
//! With `assert(x * x < 0.0)`, the square is a guess and may be negative, yet no real x is legal.
//! The search first looks for a state in which no guess helps, which is a deadlock. If there is
//! none, the property is proved only if no state needs a guess to help either.

use epsig_clock_calculus::dynamics::{Assignment, Found, Set, System};
use epsig_clock_calculus::{Action, Branch, ClockId, Decision, Formula, Solved, Test};

use super::cone::Cones;
use super::encode::Encoder;
use super::model::Effort;
use super::{NODES, Verdict, Verifier, WORK};
use crate::step::{Stmt, Storage, walk};

/// How many legal instants of the abstraction are tried on the program itself.
const SAMPLES: u64 = 32;

/// The states in which none of these instants is one at which something happens.
pub fn states_without(encoder: &Encoder, system: &System, active: &Set, instants: &Set) -> Set {
    let logic = encoder.logic;
    logic.without(&encoder.sound_states, &system.states_with(&logic.and(active, instants)))
}

/// The verdict once no sure deadlock is reachable. Gives `None` if more nodes might help.
pub fn despite_guesses(
    encoder: &Encoder,
    system: &mut System,
    active: &Set,
    work: u64,
) -> Option<Verdict> {
    if encoder.guesses.is_empty() {
        return Some(Verdict::NoWitness);
    }
    let doubtful = states_without(encoder, system, active, &encoder.surely_legal());
    match system.search(&doubtful, work) {
        Found::Never => Some(Verdict::NoWitness),
        Found::Path(_) => Some(Verdict::Spurious(encoder.abstracted.clone())),
        Found::OutOfWork => Some(Verdict::TooLarge),
        Found::OutOfNodes => None,
    }
}

/// Whether some signal is present at an instant with no free input.
///
/// Samples, unions and intersections of absent clocks are absent. So the first clock to tick there
/// is the root or a choice, all of whose tests are then false.
fn ticks_with_no_input(solved: &Solved) -> bool {
    let ticks_alone = |decision: &Decision| {
        let mut branch = decision.start;
        while let Branch::Test(k) = branch {
            let (test, yes, no) = decision.tests[k];
            branch = if test == Test::Ticks(ClockId::ROOT) { yes } else { no };
        }
        branch == Branch::Answer(true)
    };
    let mut actions = Vec::from_iter(&solved.reaction.actions);
    while let Some(action) = actions.pop() {
        match action {
            Action::Clock(_, Formula::Choice(decision)) if ticks_alone(decision) => return true,
            Action::Cases(_, yes, no) => actions.extend(yes.iter().chain(no)),
            _ => {}
        }
    }
    solved.clock_of.values().any(|&clock| clock == ClockId::ROOT)
}

impl Verifier<'_> {
    /// The instants at which some signal is present. The empty instant is always possible, and so
    /// must not count.
    pub(super) fn active(&self, encoder: &mut Encoder) -> Set {
        if ticks_with_no_input(self.model.solved) {
            return encoder.logic.all.clone();
        }
        let free = self.model.program.inputs.iter().filter(|port| port.consumed.is_none());
        let given: Vec<Set> =
            free.map(|port| encoder.read((port.present, 0)).bit(0).clone()).collect();
        encoder.logic.any(&given)
    }

    /// Where the assumptions read no memory, as in `assert(abs(x) < 10.0)`, inputs that meet them
    /// once meet them in every state. This looks for such inputs by running the program.
    pub(super) fn has_an_instant_for_every_state(&self, cones: &Cones) -> bool {
        let program = &self.model.program;
        let is_assumption = |id| self.model.is_assumption(program.faults[id]);
        let body = cones.cut(&[], &is_assumption, &|_| false, &|_| false);
        let mut remembers = false;
        walk(&body, &mut |stmt| {
            remembers |= matches!(stmt, Stmt::Call(..));
            stmt.vars(&mut |var, _| remembers |= program.vars[var].storage == Storage::State);
        });
        let finds_one = |encoder: &mut Encoder| {
            let active = self.active(encoder);
            let legal = encoder.logic.and(&active, &encoder.legal);
            let mut samples = (0..SAMPLES).map(|seed| random_member(encoder, &legal, seed));
            Some(!legal.is_empty() && samples.any(|instant| self.can_start_with(encoder, instant)))
        };
        let effort = Effort { nodes: NODES[0], work: WORK };
        !remembers && self.model.encode(cones, &body, false, effort, finds_one) == Some(true)
    }
}

fn random_member(encoder: &Encoder, set: &Set, seed: u64) -> Assignment {
    let (logic, mut random, mut rest) =
        (encoder.logic, fastrand::Rng::with_seed(seed), set.clone());
    for &bit in encoder.unknowns.values().flat_map(|unknown| &unknown.bits) {
        let narrower = logic.and(&rest, &logic.cube([(bit, random.bool())]));
        if !narrower.is_empty() {
            rest = narrower;
        }
    }
    rest.first()
}
