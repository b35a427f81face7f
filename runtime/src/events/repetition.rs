//! Notices a cascade that has come back to where it was, by Brent's method: each instant is
//! compared with that of the latest power of two.

use super::Guards;
use crate::model::ModelState;

/// Shorter cascades are not worth the look.
const FIRST_LOOK: u64 = 16;

#[derive(Default)]
pub struct Repetition {
    earlier: Vec<Remembered>,
}

struct Remembered {
    bits: u64,
    label: Option<u32>,
    has_changed: bool,
}

/// How an instant resembles an earlier one, with others between that differed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Likeness {
    None,
    /// The states are the same, and something else is not.
    States,
    Everything,
}

/// All that decides how a cascade goes on, but for the ε parts. The states come first.
fn words<'a>(
    state: &'a ModelState,
    guards: &'a Guards,
) -> impl Iterator<Item = (u64, Option<u32>)> + 'a {
    let layout = &state.layout;
    let states = layout.states.iter().zip(layout.values..).map(|(each, word)| (word, each.label));
    let lasts = layout.lasts.iter().map(|last| (last.word, last.label));
    let memories = layout.memories.iter();
    let memories = memories.flat_map(|each| each.words.clone().map(|word| (word, each.label)));
    let named = states.chain(lasts).chain(memories);
    let sides = layout.guards.iter().enumerate().map(|(guard, each)| {
        let is_pending = guards.pending.iter().any(|pending| pending.event == guard);
        (guards.all[guard].side as u64 * 2 + u64::from(is_pending), Some(each.label))
    });
    let sweeps = layout.sweeps.iter().map(|sweep| (state.value(sweep.value).to_bits(), None));
    named.map(|(word, label)| (state.words[word], Some(label))).chain(sides).chain(sweeps)
}

impl Repetition {
    /// `count` is the number of instants so far at this standard time.
    pub fn look(&mut self, state: &ModelState, guards: &Guards, count: u64) -> Likeness {
        if count < FIRST_LOOK {
            self.earlier.clear();
            return Likeness::None;
        }
        let mut first_difference = None;
        for (k, ((bits, _), earlier)) in words(state, guards).zip(&mut self.earlier).enumerate() {
            if bits != earlier.bits {
                earlier.has_changed = true;
                first_difference.get_or_insert(k);
            }
        }
        let likeness = match first_difference {
            _ if !self.earlier.iter().any(|word| word.has_changed) => Likeness::None,
            None => Likeness::Everything,
            Some(k) if k >= state.layout.states.len() => Likeness::States,
            Some(_) => Likeness::None,
        };
        if count.is_power_of_two() && likeness != Likeness::Everything {
            let remember = |(bits, label)| Remembered { bits, label, has_changed: false };
            self.earlier = words(state, guards).map(remember).collect();
        }
        likeness
    }

    /// The labels of what has been changing.
    pub fn changing(&self) -> Vec<u32> {
        self.earlier.iter().filter(|word| word.has_changed).filter_map(|word| word.label).collect()
    }
}
