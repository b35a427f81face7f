//! Some islands that one solver follows together.

use std::ops::Range;

use super::{Layout, ModelState, Routine};

/// A solver's vectors hold the states of its region, island by island.
#[derive(Clone, Default)]
pub struct Region {
    /// In order.
    pub islands: Vec<usize>,
    ranges: Vec<Range<usize>>,
    /// The place of each entry of a vector, in order.
    pub places: Vec<usize>,
}

impl Region {
    pub fn new(layout: &Layout, islands: Vec<usize>) -> Region {
        let ranges: Vec<_> = islands.iter().map(|&k| layout.islands[k].states.clone()).collect();
        Region { places: ranges.iter().flat_map(Range::clone).collect(), islands, ranges }
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// Where a vector has the value of this place, if it has it.
    #[inline]
    pub fn entry(&self, place: usize) -> Option<usize> {
        match &self.ranges[..] {
            [range] => range.contains(&place).then(|| place - range.start),
            _ => self.places.binary_search(&place).ok(),
        }
    }

    pub fn guards(&self, layout: &Layout) -> impl Iterator<Item = usize> {
        self.islands.iter().flat_map(|&island| layout.islands[island].guards.clone())
    }

    /// Copies a vector to the array that starts at the word `array`.
    #[inline]
    pub fn scatter(&self, state: &mut ModelState, array: usize, mut vector: &[f64]) {
        for range in &self.ranges {
            let (own, rest) = vector.split_at(range.len());
            state.write(array + range.start, own);
            vector = rest;
        }
    }

    #[inline]
    pub fn gather(&self, state: &ModelState, array: usize, mut vector: &mut [f64]) {
        for range in &self.ranges {
            let (own, rest) = vector.split_at_mut(range.len());
            state.read(array + range.start, own);
            vector = rest;
        }
    }

    pub fn vector(&self, state: &ModelState, array: usize) -> Vec<f64> {
        self.places.iter().map(|place| state.get(array + place)).collect()
    }

    #[inline]
    pub fn load(&self, state: &mut ModelState, time: f64, y: &[f64]) {
        self.scatter(state, state.layout.values, y);
        state.set_time(time);
    }

    /// Runs a routine for each island.
    #[inline]
    pub fn run(&self, state: &mut ModelState, routine: impl Fn(usize) -> Routine) {
        for &island in &self.islands {
            state.run(routine(island));
        }
    }

    /// Writes a direction in one of the arrays of tangents. `elapsed` is its part in time.
    pub fn point(&self, state: &mut ModelState, array: usize, direction: &[f64], elapsed: f64) {
        self.scatter(state, array, direction);
        state.set(array + state.layout.time, elapsed);
    }
}
