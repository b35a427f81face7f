//! The safety game, in which a controller picks some variables to keep every instant allowed.
//!
//! At each instant the environment moves first. The controller sees the state and that move, but for
//! the hidden variables, and then picks its own. The states from which it wins are a greatest fixed
//! point, as in Ramadge and Wonham's supervisory control (1987). Start with all states, and repeat:
//!
//! 1. A choice is *safe* if, whatever is hidden, the instant is allowed and ends in a winning state.
//! 2. A state is lost if the environment has a legal move that leaves no safe choice.
//!
//! Take a tank that must not pass 3, a controlled valve, and an environment that may add 1 when it
//! is open. No state is lost, since the valve can always be shut, and the safe choices are
//! `not open or level < 3`. All the safe choices are kept, so the result is the most permissive.

use epsig_bdd::sets::{Logic, Set, Variable};
use rustc_hash::FxHashSet;

use super::reachability::StateSpace;

pub struct Game<'a> {
    /// The instants that the environment keeps to, if it can.
    pub legal: &'a Set,
    /// The variables that the controller picks.
    pub chosen: &'a [Variable],
    /// Those of the chosen that are events: they can be withheld, but not made up.
    pub events: &'a [Variable],
    /// The variables that the controller cannot see.
    pub hidden: &'a [Variable],
    pub withholding: Withholding,
}

/// What to make of an instant that is only legal with a requested event.
#[derive(Clone, Copy)]
pub enum Withholding {
    /// It is ignored, as if any event could always be withheld.
    AlwaysPossible,
    /// The controller must let the event through, and still be safe.
    MustStayLegal,
}

pub struct Strategy {
    /// The instants at which the controller's choice is safe.
    pub safe: Set,
    /// Whether it wins from every initial state.
    pub wins: bool,
}

impl Game<'_> {
    /// Gives `None` if the work or the nodes run out.
    pub fn solve(&self, space: &StateSpace, budget: u64) -> Option<Strategy> {
        let logic = space.logic;
        let unseen: FxHashSet<&Variable> = self.chosen.iter().chain(self.hidden).collect();
        let seen = space.free.iter().filter(|variable| !unseen.contains(variable));
        // A request for an event is the environment's move too.
        let moves = logic.variables(seen.chain(self.events).copied());
        let booleans = self.chosen.iter().filter(|variable| !self.events.contains(variable));
        let booleans = logic.variables(booleans.copied());
        let hidden = logic.variables(self.hidden.iter().copied());

        let playable = logic.exists(&hidden, self.legal);
        let legal_moves = self.moves_answered_by(logic, &booleans, &playable);
        let mut winning = logic.all.clone();
        while logic.work() < budget && !logic.has_overflowed() {
            let good = logic.and(&space.allowed, &space.leading_to(&winning));
            let risky = logic.exists(&hidden, &logic.without(self.legal, &good));
            let safe = logic.without(&playable, &risky);
            let answered = self.moves_answered_by(logic, &booleans, &safe);
            let lost = logic.exists(&moves, &logic.without(&legal_moves, &answered));
            let still_winning = logic.without(&winning, &lost);
            logic.weigh(&safe);
            if still_winning == winning {
                let wins = logic.without(&space.initial, &winning).is_empty();
                return (!logic.has_overflowed()).then_some(Strategy { safe, wins });
            }
            winning = still_winning;
        }
        None
    }

    /// The states and moves for which the controller can make one of `choices`. In the result, the
    /// variable of an event says whether it is requested.
    fn moves_answered_by(&self, logic: &Logic, booleans: &Set, choices: &Set) -> Set {
        let mut answered = logic.exists(booleans, choices);
        for &event in self.events {
            let by_withholding = logic.given(&logic.cube([(event, false)]), &answered);
            answered = match self.withholding {
                Withholding::AlwaysPossible => by_withholding,
                Withholding::MustStayLegal => logic.or(&answered, &by_withholding),
            };
        }
        answered
    }
}
