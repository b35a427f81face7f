//! What a contact and a sliding mode have in common.

use super::condition::Condition;
use super::contact::Contact;
use super::effects::Effects;
use super::filippov::{Junction, Mode};
use crate::model::{Layout, ModelState, Side};

#[derive(Clone)]
pub struct Limit {
    /// The guards that it holds at zero. The first is the one whose events led to it.
    pub members: Vec<usize>,
    /// One condition for each member whose surface is not implied by the others.
    pub conditions: Vec<Condition>,
    /// The comparisons that are zero in the limit, each with the side that it has at the events.
    /// A test such as `v < 0.0` fails at rest, but holds at each of the impacts.
    pub context: Vec<(usize, Side)>,
    pub effects: Effects,
    /// The islands that it reads or moves, in order. They share a solver while it lasts.
    pub islands: Vec<usize>,
    pub law: Law,
}

#[derive(Clone)]
pub enum Law {
    Contact(Contact),
    Slide(Junction),
}

impl Limit {
    pub fn new(members: Vec<usize>, conditions: Vec<Condition>, law: Law) -> Limit {
        let effects = Effects::default();
        Limit { members, conditions, context: vec![], effects, islands: vec![], law }
    }

    pub fn guard(&self) -> usize {
        self.members[0]
    }

    pub fn is_contact(&self) -> bool {
        matches!(self.law, Law::Contact(_))
    }

    pub fn junction(&self) -> Option<&Junction> {
        if let Law::Slide(junction) = &self.law { Some(junction) } else { None }
    }

    /// A contact has none.
    pub fn modes(&self) -> &[Mode] {
        self.junction().map_or(&[], |junction| &junction.modes)
    }

    /// Whether a member is exactly zero in one of its modes, as `a - min(a, b)` is.
    pub fn is_kinked(&self) -> bool {
        self.modes().iter().any(|mode| mode.sides.contains(&Side::Zero))
    }

    /// The members that are zero only because the conditions are.
    pub fn implied(&self) -> impl Iterator<Item = usize> {
        let is_own = |guard: &usize| self.conditions.iter().any(|own| own.guard == *guard);
        self.members.iter().copied().filter(move |guard| !is_own(guard))
    }

    /// How far those have left zero, in their tolerances. Nothing holds them there: `a - min(a, b, c)`
    /// is zero along `a = b` only until c is the least.
    pub fn departure(&self, state: &mut ModelState) -> f64 {
        let mut furthest = 0f64;
        for guard in self.implied() {
            let allowed = state.tolerance_of(guard) + state.noise_of(guard) + f64::MIN_POSITIVE;
            furthest = furthest.max(state.level(guard).abs() / allowed);
        }
        furthest.min(f64::MAX)
    }

    /// The number of its forces or weights.
    pub fn unknowns(&self) -> usize {
        self.modes().len().max(1)
    }

    /// The sign that its rows have. That of a contact is positive into the guard.
    pub fn orientation(&self) -> f64 {
        match &self.law {
            Law::Contact(contact) => contact.trigger.inside.sign(),
            Law::Slide(_) => 1.0,
        }
    }

    /// Gives the memories that an impact sets, and that settle, their values at rest.
    pub fn settle_memories(&self, state: &mut ModelState) {
        let Law::Contact(_) = self.law else { return };
        let layout = state.layout.clone();
        let after = state.trying(|state| {
            self.fire(state);
            state.words.clone()
        });
        for memory in layout.memories.iter().filter(|memory| memory.steers && memory.is_real) {
            if !self.effects.steering.contains(&memory.label) {
                state.words[memory.words.clone()].copy_from_slice(&after[memory.words.clone()]);
            }
        }
    }

    /// Runs one round of its events on the words.
    pub fn fire(&self, state: &mut ModelState) {
        match &self.law {
            Law::Contact(contact) => contact.strike(state, &self.context),
            Law::Slide(junction) => junction.go_round(state, &self.context),
        }
    }

    /// Does some work with the model in one of its modes, and then leaves that mode.
    pub fn in_mode<T>(
        &self,
        state: &mut ModelState,
        mode: &Mode,
        work: impl FnOnce(&mut ModelState) -> T,
    ) -> T {
        match self.junction() {
            Some(junction) if self.effects.resamples => state.trying(|state| {
                junction.enter(state, &mode.sides, &self.context);
                work(state)
            }),
            _ => mode.patch.with(state, work),
        }
    }

    /// The labels of what has no standard value while it lasts.
    pub fn unsettled(&self, layout: &Layout) -> Vec<u32> {
        let patched = self.junction().map(Junction::patched).unwrap_or_default();
        let states =
            layout.states.iter().zip(layout.values..).map(|(each, word)| (each.label, word));
        let memories = layout.memories.iter().map(|each| (each.label, each.words.start));
        let comparisons =
            layout.guards.iter().zip(layout.sides..).filter(|(each, _)| each.event().is_none());
        let all = states.chain(memories).chain(comparisons.map(|(each, word)| (each.label, word)));
        let chattering = all.filter(|(_, word)| patched.contains(word)).map(|(label, _)| label);
        chattering.chain(self.effects.unsettled.iter().copied()).collect()
    }

    /// Adds the islands of some states, and those that read some words.
    pub fn tie(&mut self, layout: &Layout, states: impl Iterator<Item = usize>, words: &[usize]) {
        self.islands.extend(self.members.iter().map(|&guard| layout.guards[guard].island));
        self.islands.extend(states.map(|state| layout.states[state].island));
        // The last island has only dates, and no solver.
        for (k, island) in layout.islands[..layout.islands.len() - 1].iter().enumerate() {
            let reads = |word| {
                island.slopes_read.binary_search(word).is_ok()
                    || island.guards_read.binary_search(word).is_ok()
            };
            if words.iter().any(reads) {
                self.islands.push(k);
            }
        }
        self.islands.sort_unstable();
        self.islands.dedup();
    }
}

/// The guards of the conditions of the slides among some limits.
pub fn slide_conditions(limits: &[Limit]) -> Vec<usize> {
    let slides = limits.iter().filter(|limit| !limit.is_contact());
    slides.flat_map(|limit| &limit.conditions).map(|condition| condition.guard).collect()
}
