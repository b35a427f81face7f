//! The game in which a controller picks some variables, after seeing the others, to stay safe.

use super::{Set, System};

impl System<'_> {
    /// The choices that keep the system within its allowed instants for ever, or `None` past the
    /// budget. The environment keeps to `legal` if it can, and the controller cannot see `hidden`.
    /// `events`, some of the `chosen`, can be made false but not true. With `must_be_legal`, that
    /// too must keep to `legal`; otherwise instants that are legal only with an event are ignored.
    ///
    /// Also says whether every first state is one from which the controller wins.
    pub fn safe_choices(
        &self,
        legal: &Set,
        chosen: &[u32],
        events: &[u32],
        must_be_legal: bool,
        hidden: &[u32],
        budget: u64,
    ) -> Option<(Set, bool)> {
        let logic = self.logic;
        let seen = self.others_but(&chosen.iter().chain(hidden).copied().collect());
        let truths = logic.variables(chosen.iter().copied().filter(|own| !events.contains(own)));
        let seen = logic.and(&seen, &logic.variables(events.iter().copied()));
        let hidden = logic.variables(hidden.iter().copied());
        let playable = logic.exists(&hidden, legal);
        // Where, given the events that are asked for, one of the choices can be made.
        let can = |choices: &Set| {
            let mut can = logic.exists(&truths, choices);
            for &event in events {
                let withheld = logic.given(&logic.cube([(event, false)]), &can);
                can = if must_be_legal { logic.or(&can, &withheld) } else { withheld };
            }
            can
        };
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
