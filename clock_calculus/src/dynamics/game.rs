//! The game in which a controller picks some variables, after seeing the others, to stay safe.

use super::{Set, System};

impl System<'_> {
    /// The choices that keep the system within its allowed instants for ever, or `None` past the
    /// budget. The environment keeps to `legal` if it can, and the controller cannot see `hidden`.
    /// It cannot count on `withheld`, some of the `chosen`, being true.
    ///
    /// Also says whether every first state is one from which the controller wins.
    pub fn safe_choices(
        &self,
        legal: &Set,
        chosen: &[u32],
        withheld: &[u32],
        hidden: &[u32],
        budget: u64,
    ) -> Option<(Set, bool)> {
        let logic = self.logic;
        let seen = self.others_but(&chosen.iter().chain(hidden).copied().collect());
        let [chosen, hidden] =
            [chosen, hidden].map(|variables| logic.variables(variables.iter().copied()));
        let (playable, without_events) = (
            logic.exists(&hidden, legal),
            logic.cube(withheld.iter().map(|&variable| (variable, false))),
        );
        let can = |choices: &Set| logic.exists(&chosen, &logic.given(&without_events, choices));
        let (possible, mut winning) = (can(&playable), logic.all.clone());
        while logic.work() < budget && !logic.has_overflowed() {
            let stays = logic.and(&self.allowed, &logic.replace(&self.stepped, &winning));
            let choices =
                logic.without(&playable, &logic.exists(&hidden, &logic.without(legal, &stays)));
            let lost = logic.exists(&seen, &logic.without(&possible, &can(&choices)));
            let next = logic.without(&winning, &lost);
            logic.weigh(&choices);
            if std::mem::replace(&mut winning, next) == winning {
                return Some((choices, logic.without(&self.first, &winning).is_empty()))
                    .filter(|_| !logic.has_overflowed());
            }
        }
        None
    }
}
