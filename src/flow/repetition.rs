//! Notices a cascade that has come back to where it was, by Brent's method.

use super::plant::Plant;
use super::watch::Watch;

/// Shorter cascades are not looked at.
const FIRST_LOOK: u64 = 16;

#[derive(Default)]
pub struct Repetition {
    /// The words as they were at the last power of two, each with its label and whether it has
    /// changed since.
    earlier: Vec<(u64, u32, bool)>,
}

#[derive(Default)]
pub struct Likeness {
    pub same_states: bool,
    pub same_everything: bool,
}

fn words<'a>(plant: &'a Plant, watches: &'a [Watch]) -> impl Iterator<Item = (u64, u32)> + 'a {
    let layout = &plant.layout;
    let states = layout
        .states
        .iter()
        .zip(&plant.words[layout.values..])
        .map(|(state, &word)| (word, state.label));
    let memories = layout
        .memories
        .iter()
        .flat_map(|(words, label)| plant.words[words.clone()].iter().map(|&word| (word, *label)));
    let guards =
        layout.guards.iter().zip(watches).map(|(guard, watch)| {
            (watch.side.to_bits() ^ u64::from(watch.is_pending), guard.label)
        });
    let sweeps =
        layout.sweeps.iter().map(|sweep| (plant.words[layout.values + sweep.value], u32::MAX));
    states.chain(memories).chain(guards).chain(sweeps)
}

impl Repetition {
    /// `count` is the number of instants so far at this standard time.
    pub fn look(&mut self, plant: &Plant, watches: &[Watch], count: u64) -> Likeness {
        if count < FIRST_LOOK {
            self.earlier.clear();
            return Likeness::default();
        }
        let (mut first_change, mut k) = (usize::MAX, 0);
        for ((word, _), (earlier, _, has_changed)) in words(plant, watches).zip(&mut self.earlier) {
            *has_changed |= word != *earlier;
            (first_change, k) =
                (if word == *earlier { first_change } else { first_change.min(k) }, k + 1);
        }
        let has_changed = self.earlier.iter().any(|word| word.2);
        let likeness = Likeness {
            same_states: has_changed && first_change >= plant.layout.states.len(),
            same_everything: has_changed && first_change == usize::MAX,
        };
        if count.is_power_of_two() && !likeness.same_everything {
            self.earlier =
                words(plant, watches).map(|(word, label)| (word, label, false)).collect();
        }
        likeness
    }

    /// The labels of what has been changing.
    pub fn culprits(&self) -> Vec<u32> {
        self.earlier.iter().filter(|word| word.2 && word.1 != u32::MAX).map(|word| word.1).collect()
    }
}
