//! A model with its words.

use std::sync::Arc;

use super::{Counts, Layout, Model, Routine};

#[derive(Clone)]
pub struct Plant {
    model: Arc<dyn Model>,
    pub layout: Arc<Layout>,
    pub words: Vec<u64>,
    pub counts: Counts,
}

/// -1, 0, 1, or not a number.
pub fn sign(x: f64) -> f64 {
    if x == 0.0 { 0.0 } else { x.signum() }
}

/// Weights between 1 and 2, of both signs, that no sum in a model is likely to cancel.
pub fn weight(k: usize) -> f64 {
    let size = 1.0 + ((k * k + k + 1) as f64 * 0.618_033_988_749_895).fract();
    if k.is_multiple_of(2) { size } else { -size }
}

impl Plant {
    pub fn new(model: Arc<dyn Model>, layout: Arc<Layout>, mut words: Vec<u64>) -> Plant {
        words.resize(layout.outputs.end, 0);
        Plant { model, layout, words, counts: Counts::default() }
    }

    /// The same model with no words, to hold the place of a plant that is lent out.
    pub fn stand_in(&self) -> Plant {
        Plant {
            model: self.model.clone(),
            layout: self.layout.clone(),
            words: vec![],
            counts: self.counts,
        }
    }

    #[inline]
    pub fn run(&mut self, routine: Routine) -> u32 {
        self.model.run(routine, &mut self.words)
    }

    #[inline]
    pub fn get(&self, word: usize) -> f64 {
        f64::from_bits(self.words[word])
    }

    #[inline]
    pub fn set(&mut self, word: usize, value: f64) {
        self.words[word] = value.to_bits();
    }

    /// Clears a flag, and says whether it was set.
    pub fn take(&mut self, word: usize) -> bool {
        std::mem::take(&mut self.words[word]) != 0
    }

    #[inline]
    pub fn read(&self, start: usize, to: &mut [f64]) {
        let words = &self.words[start..start + to.len()];
        to.iter_mut().zip(words).for_each(|(to, &word)| *to = f64::from_bits(word));
    }

    #[inline]
    pub fn write(&mut self, start: usize, from: &[f64]) {
        let words = &mut self.words[start..start + from.len()];
        words.iter_mut().zip(from).for_each(|(word, from)| *word = from.to_bits());
    }

    /// One of the arrays that have a word for each state.
    pub fn vector(&self, start: usize) -> Vec<f64> {
        (0..self.layout.states.len()).map(|k| self.get(start + k)).collect()
    }

    pub fn time(&self) -> f64 {
        self.get(self.layout.values + self.layout.time)
    }

    #[inline]
    pub fn set_time(&mut self, time: f64) {
        self.set(self.layout.values + self.layout.time, time);
    }

    pub fn level(&self, guard: usize) -> f64 {
        self.get(self.layout.levels + guard)
    }

    pub fn rate(&self, guard: usize) -> f64 {
        self.get(self.layout.rates + guard)
    }

    pub fn side(&self, guard: usize) -> f64 {
        self.get(self.layout.sides + guard)
    }

    pub fn outputs(&self) -> &[u64] {
        &self.words[self.layout.outputs.clone()]
    }

    /// Sets the seeds of an island and of the time, then computes its levels and rates.
    pub fn probe(&mut self, island: usize, seed: impl Fn(&Plant, usize) -> f64) {
        if self.layout.islands[island].guards.is_empty() {
            return;
        }
        for place in self.layout.islands[island].states.clone().chain([self.layout.time]) {
            self.set(self.layout.seeds + place, seed(self, place));
        }
        self.run(Routine::Guards(island));
    }

    /// The slope that the last reaction left, or that of the time.
    pub fn slope(&self, place: usize) -> f64 {
        if place == self.layout.time { 1.0 } else { self.get(self.layout.slopes + place) }
    }

    /// Makes the levels from `low` to `high` count as zero.
    pub fn set_window(&mut self, guard: usize, (low, high): (f64, f64), slack: f64, carry: f64) {
        self.set(self.layout.lows + guard, low);
        self.set(self.layout.highs + guard, high);
        self.set(self.layout.slacks + guard, slack);
        self.set(self.layout.carries + guard, carry);
    }

    /// Keeps a guard on one side, whatever its level.
    pub fn force(&mut self, guard: usize, side: f64) {
        self.set_window(guard, (f64::NEG_INFINITY, f64::INFINITY), f64::INFINITY, side);
    }

    /// Puts the comparisons of some islands on the sides that their levels are on.
    pub fn follow_levels(&mut self, islands: &[usize]) {
        // One comparison may decide the level of another, so it may take a round for each.
        let rounds: usize =
            islands.iter().map(|&island| self.layout.islands[island].guards.len()).sum();
        for _ in 0..rounds {
            let mut changed = false;
            for &island in islands {
                self.run(Routine::Guards(island));
                for guard in self.layout.islands[island].guards.clone() {
                    let side = sign(self.level(guard));
                    changed |= side.to_bits() != self.side(guard).to_bits();
                    self.set(self.layout.sides + guard, side);
                }
            }
            if !changed {
                break;
            }
        }
    }

    pub fn clear_drifts(&mut self) {
        for words in &self.layout.drifting {
            self.words[words.clone()].fill(0);
        }
    }

    /// Runs `work` on a copy of the words, which is then thrown away.
    pub fn trying<T>(&mut self, work: impl FnOnce(&mut Plant) -> T) -> T {
        let saved = self.words.clone();
        let result = work(self);
        self.words = saved;
        result
    }
}
