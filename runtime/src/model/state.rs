//! A model with its words.

use std::sync::Arc;

use super::{Enclosed, GuardKind, Layout, Model, Routine, Side};
use crate::diagnostics::Counts;
use crate::enclosure::Enclosure;
use crate::tolerances::{ROUNDING, Tolerances};

#[derive(Clone)]
pub struct ModelState {
    model: Arc<dyn Model>,
    pub layout: Arc<Layout>,
    pub words: Vec<u64>,
    pub tolerances: Tolerances,
    pub counts: Counts,
    /// The greatest size that each state has been seen to have.
    pub peaks: Vec<f64>,
    /// Buffers for [`ModelState::trying`].
    spare: Vec<Vec<u64>>,
}

/// How the reaction finds the side of a guard. See [`Layout::lows`].
#[derive(Clone, Copy)]
pub struct Window {
    pub low: f64,
    pub high: f64,
    pub slack: f64,
    pub carry: Side,
}

impl Window {
    /// The side is the sign of the level.
    pub const PLAIN: Window = Window { low: 1.0, high: -1.0, slack: 0.0, carry: Side::Zero };

    /// The side stays as it is while the level is between two bounds.
    pub fn keeping(side: Side, low: f64, high: f64) -> Window {
        Window { low, high, slack: f64::INFINITY, carry: side }
    }
}

impl ModelState {
    pub fn new(
        model: Arc<dyn Model>,
        layout: Arc<Layout>,
        mut words: Vec<u64>,
        tolerances: Tolerances,
    ) -> ModelState {
        words.resize(layout.outputs.end, 0);
        let peaks = vec![0.0; layout.states.len()];
        ModelState {
            model,
            layout,
            words,
            tolerances,
            peaks,
            counts: Counts::default(),
            spare: vec![],
        }
    }

    /// The same model with no words, to hold the place of one that is lent out.
    pub fn stand_in(&self) -> ModelState {
        let (model, layout) = (self.model.clone(), self.layout.clone());
        ModelState { model, layout, words: vec![], peaks: vec![], spare: vec![], ..*self }
    }

    #[inline]
    pub fn run(&mut self, routine: Routine) -> u32 {
        self.model.run(routine, &mut self.words)
    }

    pub fn enclose(
        &mut self,
        subject: Enclosed,
        values: &[(usize, Enclosure)],
        results: &mut Vec<Enclosure>,
    ) {
        results.clear();
        self.model.enclose(subject, &mut self.words, values, results);
    }

    /// Runs `work`, and then puts the words back as they were.
    pub fn trying<T>(&mut self, work: impl FnOnce(&mut ModelState) -> T) -> T {
        let mut saved = self.spare.pop().unwrap_or_default();
        self.save(&mut saved);
        let result = work(self);
        self.restore(&saved);
        self.spare.push(saved);
        result
    }

    pub fn save(&self, saved: &mut Vec<u64>) {
        saved.clear();
        for words in &self.layout.lasting {
            saved.extend_from_slice(&self.words[words.clone()]);
        }
    }

    pub fn restore(&mut self, mut saved: &[u64]) {
        for words in &self.layout.lasting {
            let (own, rest) = saved.split_at(words.len());
            self.words[words.clone()].copy_from_slice(own);
            saved = rest;
        }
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
    pub fn vector(&self, array: usize) -> Vec<f64> {
        (0..self.layout.states.len()).map(|state| self.get(array + state)).collect()
    }

    #[inline]
    pub fn value(&self, place: usize) -> f64 {
        self.get(self.layout.values + place)
    }

    #[inline]
    pub fn set_value(&mut self, place: usize, value: f64) {
        self.set(self.layout.values + place, value);
    }

    pub fn time(&self) -> f64 {
        self.value(self.layout.time)
    }

    #[inline]
    pub fn set_time(&mut self, time: f64) {
        self.set_value(self.layout.time, time);
    }

    /// The slope that was last computed, or that of the time.
    #[inline]
    pub fn slope(&self, place: usize) -> f64 {
        if place == self.layout.time { 1.0 } else { self.get(self.layout.slopes + place) }
    }

    /// The error that is allowed in a value. The time has none.
    pub fn tolerance(&self, place: usize) -> f64 {
        if place == self.layout.time { 0.0 } else { self.tolerances.of(self.value(place)) }
    }

    pub fn outputs(&self) -> &[u64] {
        &self.words[self.layout.outputs.clone()]
    }

    /// Moves the ε parts of the values on by a number of instants.
    pub fn drift(&mut self, instants: f64) {
        for place in (0..self.layout.states.len()).chain([self.layout.time]) {
            let (word, slope) = (self.layout.drifts + place, self.slope(place));
            if slope.is_finite() {
                self.set(word, self.get(word) + instants * slope);
            }
        }
    }

    pub fn clear_drifts(&mut self) {
        for words in &self.layout.drifting {
            self.words[words.clone()].fill(0);
        }
    }

    /// Runs [`Routine::Prepare`], except for the memories of some `last`s.
    pub fn prepare_but(&mut self, is_kept: impl Fn(&super::Last) -> bool) {
        let kept = self.layout.lasts.iter().filter(|last| is_kept(last));
        let kept: Vec<(usize, u64)> = kept.map(|last| (last.word, self.words[last.word])).collect();
        self.run(Routine::Prepare);
        for (word, bits) in kept {
            self.words[word] = bits;
        }
    }
}

/// The guards.
impl ModelState {
    #[inline]
    pub fn level(&self, guard: usize) -> f64 {
        self.get(self.layout.levels + guard)
    }

    /// What the latest probe found for a guard.
    #[inline]
    pub fn rate(&self, guard: usize) -> f64 {
        self.get(self.layout.rates + guard)
    }

    /// The same for a probe of spreads. Where a derivative is infinite, nothing is known.
    #[inline]
    pub fn spread(&self, guard: usize) -> f64 {
        Some(self.rate(guard)).filter(|spread| spread.is_finite()).unwrap_or(0.0)
    }

    #[inline]
    pub fn side(&self, guard: usize) -> Side {
        Side::of(self.get(self.layout.sides + guard))
    }

    pub fn set_side(&mut self, guard: usize, side: Side) {
        self.set(self.layout.sides + guard, side.sign());
    }

    #[inline]
    pub fn set_window(&mut self, guard: usize, window: Window) {
        self.set(self.layout.lows + guard, window.low);
        self.set(self.layout.highs + guard, window.high);
        self.set(self.layout.slacks + guard, window.slack);
        self.set(self.layout.carries + guard, window.carry.sign());
    }

    /// Makes the reaction keep a guard on one side, whatever its level.
    pub fn force(&mut self, guard: usize, side: Side) {
        self.set_window(guard, Window::keeping(side, f64::NEG_INFINITY, f64::INFINITY));
    }

    #[inline]
    fn set_tangents(&mut self, island: usize, tangent: impl Fn(&ModelState, usize) -> f64) {
        for k in 0..self.layout.islands[island].guard_operands.len() {
            let place = self.layout.islands[island].guard_operands[k];
            self.set(self.layout.tangents + place, tangent(self, place));
        }
    }

    /// Computes the levels of an island, and their rates along a direction given by place.
    #[inline]
    pub fn probe(&mut self, island: usize, tangent: impl Fn(&ModelState, usize) -> f64) {
        self.set_tangents(island, tangent);
        self.run(Routine::Guards(island));
    }

    /// Computes how far the levels of an island may move if each value moves by so much.
    #[inline]
    pub fn probe_spreads(&mut self, island: usize, error: impl Fn(&ModelState, usize) -> f64) {
        self.set_tangents(island, error);
        self.set(self.layout.rounding, 0.0);
        self.run(Routine::Spreads(island));
    }

    /// Computes, as spreads, how far errors within the tolerances of the states may move each level.
    pub fn probe_tolerances(&mut self, island: usize) {
        self.probe_spreads(island, ModelState::tolerance);
    }

    /// Computes, as spreads, how much of each level may be rounding errors.
    pub fn probe_noise(&mut self, island: usize) {
        self.set_tangents(island, |this, place| ROUNDING * this.tolerances.size(this.value(place)));
        self.set(self.layout.rounding, ROUNDING);
        self.run(Routine::Spreads(island));
    }

    /// The rate at which a guard moves along the slopes.
    pub fn rate_of(&mut self, guard: usize) -> f64 {
        self.probe(self.layout.guards[guard].island, ModelState::slope);
        self.rate(guard)
    }

    /// How much of a level may be rounding errors.
    pub fn noise_of(&mut self, guard: usize) -> f64 {
        self.probe_noise(self.layout.guards[guard].island);
        self.spread(guard)
    }

    /// How far errors within the tolerances of the states may move a level.
    pub fn tolerance_of(&mut self, guard: usize) -> f64 {
        self.probe_tolerances(self.layout.guards[guard].island);
        self.spread(guard)
    }

    /// Puts the guards of some islands on the sides that their levels are on. An edge stays.
    pub fn follow_levels(&mut self, islands: &[usize]) {
        let layout = self.layout.clone();
        // One guard may decide the level of another, so it may take a round for each.
        let guards: usize = islands.iter().map(|&island| layout.islands[island].guards.len()).sum();
        for _ in 0..=2 * guards {
            let mut has_changed = false;
            for &island in islands {
                self.run(Routine::Guards(island));
                for guard in layout.islands[island].guards.clone() {
                    match layout.guards[guard].kind {
                        GuardKind::Edge => continue,
                        GuardKind::Staircase { stair, seen } => {
                            has_changed |= self.words[stair] != self.words[seen];
                            self.words[stair] = self.words[seen];
                        }
                        _ => {}
                    }
                    let side = Side::of(self.level(guard));
                    has_changed |= side != self.side(guard);
                    self.set_side(guard, side);
                }
            }
            if !has_changed {
                break;
            }
        }
    }
}
