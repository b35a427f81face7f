//! The modes between which a model chatters.
//!
//! By Filippov's rule (1988), the flow along a switching surface is a convex combination of the
//! flows of the modes that meet there. A **junction** is one surface, or several that must be taken
//! together, with those modes. Averaging each comparison alone would be wrong here, where three of
//! them choose among three flows:
//!
//! ```text
//! der a := if a <= b and a <= c then 1.0 else 0.0      (and the same for b and c)
//! ```
//!
//! A mode is found by moving the guards to a cell of their surfaces, and running the instants that
//! follow. So a relay with a memory is treated like a plain `if`. What the mode changes is kept as
//! a [`Patch`], which is much cheaper to apply than the instants are to run.

use crate::events::trial::{self, shake};
use crate::model::{GuardKind, ModelState, Routine, Side};
use crate::tolerances::RESOLUTION;

/// A junction with more flows than this costs more than the fallback does.
const MOST_MODES: usize = 64;

#[derive(Clone)]
pub struct Junction {
    pub guards: Vec<usize>,
    /// The sides that the guards can have together.
    cells: Vec<Vec<Side>>,
    /// With one surface, those below and above it. With more, one for each flow.
    pub modes: Vec<Mode>,
}

#[derive(Clone)]
pub struct Mode {
    /// Of the guards of the junction.
    pub sides: Vec<Side>,
    pub patch: Patch,
    /// False if its events move the states off the surfaces, as when a wheel changes spokes.
    pub is_on_surface: bool,
    /// The other guards whose levels depend on the mode, each with its side in this one.
    pub watched: Vec<(usize, Side)>,
}

/// Some words, with what they hold in a mode.
#[derive(Clone, Default)]
pub struct Patch(pub Vec<(usize, u64)>);

impl Patch {
    pub fn apply(&self, state: &mut ModelState) {
        self.0.iter().for_each(|&(word, bits)| state.words[word] = bits);
    }

    pub fn with<T>(&self, state: &mut ModelState, work: impl FnOnce(&mut ModelState) -> T) -> T {
        let before = Patch(self.0.iter().map(|&(word, _)| (word, state.words[word])).collect());
        self.apply(state);
        let result = work(state);
        before.apply(state);
        result
    }
}

/// What a trial of one cell has left.
struct Visit {
    sides: Vec<Side>,
    is_on_surface: bool,
    slopes: Vec<f64>,
    /// The words that tell modes apart, on entering it and after one more round of chatter.
    first: Vec<u64>,
    second: Vec<u64>,
}

/// Whether two flows differ by no more than rounding.
pub fn is_same_flow(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).all(|(a, b)| (a - b).abs() <= RESOLUTION * a.abs().max(b.abs()))
}

fn levels(state: &mut ModelState, guards: &[usize]) -> Vec<f64> {
    state.measure(guards, |state, island| state.probe(island, |_, _| 0.0), ModelState::level)
}

/// The words that an instant may change for the flow that follows it.
fn discrete_words(state: &ModelState) -> Vec<usize> {
    let layout = &state.layout;
    let mut words: Vec<usize> = (layout.values..layout.values + layout.states.len()).collect();
    words.extend(layout.lasts.iter().map(|last| last.word));
    words.extend(layout.memories.iter().flat_map(|memory| memory.words.clone()));
    for (guard, word) in layout.guards.iter().zip(layout.sides..) {
        words.push(word);
        if let GuardKind::Staircase { stair, .. } = guard.kind {
            words.push(stair);
        }
    }
    words
}

impl Junction {
    pub fn new(guards: Vec<usize>, cells: Vec<Vec<Side>>) -> Junction {
        Junction { guards, cells, modes: vec![] }
    }

    pub fn has_one_surface(&self) -> bool {
        self.cells.len() == 2
    }

    fn switch(&self, state: &mut ModelState, sides: impl Iterator<Item = Side>) {
        trial::switch(state, self.guards.iter().copied().zip(sides));
    }

    fn switch_to_opposite(&self, state: &mut ModelState, sides: &[Side]) {
        match &self.cells[..] {
            [own, other] | [other, own] if own == sides => {
                self.switch(state, other.iter().copied())
            }
            _ => self.switch(state, sides.iter().map(|side| side.opposite())),
        }
    }

    /// Leaves the present cell for the opposite one, and comes back.
    fn cross_twice(&self, state: &mut ModelState, sides: &[Side]) {
        self.switch_to_opposite(state, sides);
        self.switch(state, sides.iter().copied());
    }

    /// Runs `work` with the comparisons of the context on their sides at the events.
    fn at_events<T>(
        state: &mut ModelState,
        context: &[(usize, Side)],
        work: impl FnOnce(&mut ModelState) -> T,
    ) -> T {
        let actual: Vec<_> = context.iter().map(|&(guard, _)| (guard, state.side(guard))).collect();
        context.iter().for_each(|&(guard, side)| state.set_side(guard, side));
        trial::freeze(state);
        trial::thaw(state);
        let result = work(state);
        if actual != context {
            actual.into_iter().for_each(|(guard, side)| state.force(guard, side));
            state.run(Routine::Trial);
        }
        result
    }

    /// Runs one round of the chatter, which ends on the sides that it started from.
    pub fn go_round(&self, state: &mut ModelState, context: &[(usize, Side)]) {
        let sides: Vec<Side> = self.guards.iter().map(|&guard| state.side(guard)).collect();
        Junction::at_events(state, context, |state| self.cross_twice(state, &sides));
    }

    /// Puts the words in the mode of a cell, and says whether the guards are still at zero there.
    /// It comes from the opposite cell if it can, so that the events of the crossing happen.
    pub fn enter(&self, state: &mut ModelState, sides: &[Side], context: &[(usize, Side)]) -> bool {
        let allowed = state.measure(&self.guards, ModelState::probe_tolerances, |state, guard| {
            state.level(guard).abs() + state.spread(guard)
        });
        let is_on_surface = |state: &ModelState| {
            self.guards.iter().zip(&allowed).all(|(&guard, most)| state.level(guard).abs() <= *most)
        };
        Junction::at_events(state, context, |state| {
            let mut start = vec![];
            state.save(&mut start);
            self.switch_to_opposite(state, sides);
            if !is_on_surface(state) {
                state.restore(&start);
            }
            self.switch(state, sides.iter().copied());
            is_on_surface(state)
        })
    }

    /// Finds its modes as the words now are. It has none if they are too many.
    pub fn find_modes(&mut self, state: &mut ModelState, context: &[(usize, Side)]) {
        let words = discrete_words(state);
        let read = |state: &ModelState| words.iter().map(|&word| state.words[word]).collect();
        let mut visits: Vec<Visit> = vec![];
        for sides in &self.cells {
            let visit = state.trying(|state| {
                let is_on_surface = self.enter(state, sides, context);
                let (slopes, first) = (state.vector(state.layout.slopes), read(state));
                self.go_round(state, context);
                Visit { sides: sides.clone(), is_on_surface, slopes, first, second: read(state) }
            });
            let is_known = visits.iter().any(|known| is_same_flow(&known.slopes, &visit.slopes));
            if self.has_one_surface() || !is_known {
                visits.push(visit);
            }
        }
        if visits.len() > MOST_MODES {
            visits.clear();
        }
        let present: Vec<u64> = state.trying(|state| {
            trial::freeze(state);
            read(state)
        });
        let differs = |k: usize, a: u64, b: u64| match k < state.layout.states.len() {
            true => (f64::from_bits(a) - f64::from_bits(b)).abs() > state.tolerance(k),
            false => a != b,
        };
        // What changes at every round, as a counter does, belongs to no mode.
        let belongs = |&k: &usize| {
            visits.iter().any(|visit| differs(k, visit.first[k], present[k]))
                && visits.iter().any(|visit| !differs(k, visit.first[k], visit.second[k]))
        };
        let patched: Vec<usize> = (0..words.len()).filter(belongs).collect();
        let mode = |Visit { sides, is_on_surface, first, .. }| {
            let patch = Patch(patched.iter().map(|&k| (words[k], first[k])).collect());
            Mode { sides, patch, is_on_surface, watched: vec![] }
        };
        self.modes = visits.into_iter().map(mode).collect();
    }

    /// The words that its modes set.
    pub fn patched(&self) -> Vec<usize> {
        let patch = self.modes.first().map_or(&[][..], |mode| &mode.patch.0);
        patch.iter().map(|&(word, _)| word).collect()
    }

    /// Finds the guards of some islands that each mode must watch for itself.
    pub fn find_watched(&mut self, state: &mut ModelState, islands: &[usize]) {
        let layout = state.layout.clone();
        let mut others: Vec<usize> =
            islands.iter().flat_map(|&island| layout.islands[island].guards.clone()).collect();
        others.retain(|guard| !self.guards.contains(guard) && !layout.guards[*guard].is_constant);
        let dependent = self.dependent_guards(state, &others);
        for mode in &mut self.modes {
            let levels = mode.patch.with(state, |state| levels(state, &dependent));
            let sides = dependent.iter().copied().zip(levels.into_iter().map(Side::of));
            mode.watched =
                sides.filter(|(_, side)| matches!(side, Side::Below | Side::Above)).collect();
        }
    }

    /// Those among some guards whose levels are other functions in other modes.
    fn dependent_guards(&self, state: &mut ModelState, guards: &[usize]) -> Vec<usize> {
        // Levels may agree at this point by chance, so they are compared at another.
        let shaken: Vec<Vec<f64>> = state.trying(|state| {
            shake(state, 0..state.layout.states.len());
            let in_mode = |mode: &Mode| mode.patch.with(state, |state| levels(state, guards));
            self.modes.iter().map(in_mode).collect()
        });
        let depends =
            |k: &usize| shaken.iter().any(|own| own[*k].to_bits() != shaken[0][*k].to_bits());
        (0..guards.len()).filter(depends).map(|k| guards[k]).collect()
    }

    /// Whether the surfaces of another junction depend on the mode of this one.
    pub fn bends(&self, other: &Junction, state: &mut ModelState) -> bool {
        let depend =
            |state: &mut ModelState| !self.dependent_guards(state, &other.guards).is_empty();
        other.modes.iter().any(|mode| mode.patch.with(state, depend))
    }

    /// Whether what one junction does to the flow is the same in every mode of another.
    pub fn adds_to(&self, other: &Junction, state: &mut ModelState) -> bool {
        let mut flow = |own: &Mode, others: &Mode| {
            state.trying(|state| {
                self.enter(state, &own.sides, &[]);
                other.enter(state, &others.sides, &[]);
                // What they do together may cancel at this point by chance.
                shake(state, 0..state.layout.states.len());
                trial::freeze(state);
                state.vector(state.layout.slopes)
            })
        };
        let flows: Vec<Vec<Vec<f64>>> = (self.modes.iter())
            .map(|own| other.modes.iter().map(|others| flow(own, others)).collect())
            .collect();
        flows.iter().all(|row| {
            (0..row.len()).all(|j| {
                (0..row[j].len()).all(|i| {
                    let terms = [row[j][i], -row[0][i], -flows[0][j][i], flows[0][0][i]];
                    let size: f64 = terms.iter().map(|term| term.abs()).sum();
                    terms.iter().sum::<f64>().abs() <= RESOLUTION * size || size.is_nan()
                })
            })
        })
    }
}
