//! The vector field that one solver follows: an island, or several that a limit ties together.

use std::ops::Range;

use super::limits::{self, Limit};
use super::plant::Plant;
use super::{Layout, Routine};

#[derive(Clone, Default)]
pub struct Field {
    pub islands: Vec<usize>,
    /// The states of each island. A solver's vectors hold them in this order.
    ranges: Vec<Range<usize>>,
    pub limits: Vec<Limit>,
    pub reads_time: bool,
}

impl Field {
    pub fn new(layout: &Layout, islands: Vec<usize>, limits: Vec<Limit>) -> Field {
        let ranges = islands.iter().map(|&island| layout.islands[island].states.clone()).collect();
        let field = Field { islands, ranges, limits, reads_time: false };
        let slopes = || field.states().map(|state| layout.states[state].vertex);
        let reads_time =
            if field.limits.is_empty() { layout.reads_time(slopes()) } else { layout.has_time };
        Field { reads_time, ..field }
    }

    pub fn states(&self) -> impl Iterator<Item = usize> {
        self.ranges.iter().flat_map(Range::clone)
    }

    pub fn guards(&self, layout: &Layout) -> impl Iterator<Item = usize> {
        self.islands.iter().flat_map(|&island| layout.islands[island].guards.clone())
    }

    /// Copies a solver's vector to the array that starts at `array`.
    #[inline]
    pub fn scatter(&self, plant: &mut Plant, array: usize, mut vector: &[f64]) {
        for range in &self.ranges {
            let (own, rest) = vector.split_at(range.len());
            plant.write(array + range.start, own);
            vector = rest;
        }
    }

    #[inline]
    pub fn gather(&self, plant: &Plant, array: usize, mut vector: &mut [f64]) {
        for range in &self.ranges {
            let (own, rest) = vector.split_at_mut(range.len());
            plant.read(array + range.start, own);
            vector = rest;
        }
    }

    #[inline]
    pub fn load(&self, plant: &mut Plant, time: f64, y: &[f64]) {
        self.scatter(plant, plant.layout.values, y);
        plant.set_time(time);
    }

    #[inline]
    pub fn slopes(&self, plant: &mut Plant, time: f64, y: &[f64], dy: &mut [f64]) {
        plant.counts.evaluations += 1;
        self.load(plant, time, y);
        self.evaluate(plant, dy);
        if dy.iter().fold(false, |found, slope| found | slope.is_nan()) {
            self.slopes_beyond_guards(plant, dy);
        }
    }

    #[inline]
    fn evaluate(&self, plant: &mut Plant, dy: &mut [f64]) {
        if self.limits.is_empty() {
            self.islands.iter().for_each(|&island| _ = plant.run(Routine::Slopes(island)));
        } else {
            limits::constrain(self, plant);
        }
        self.gather(plant, plant.layout.slopes, dy);
    }

    /// A branch such as `sqrt(h)` under `h > 0` has no continuation, so the other one serves.
    #[cold]
    fn slopes_beyond_guards(&self, plant: &mut Plant, dy: &mut [f64]) {
        plant.trying(|plant| {
            plant.follow_levels(&self.islands);
            self.evaluate(plant, dy);
        });
    }

    /// The Jacobian times `v`. What is not finite counts as zero, which only slows Newton's method.
    pub fn product(&self, plant: &mut Plant, time: f64, y: &[f64], v: &[f64], product: &mut [f64]) {
        if self.limits.is_empty() {
            self.load(plant, time, y);
            self.scatter(plant, plant.layout.seeds, v);
            plant.set(plant.layout.seeds + plant.layout.time, 0.0);
            self.islands.iter().for_each(|&island| _ = plant.run(Routine::Products(island)));
            self.gather(plant, plant.layout.products, product);
        } else {
            // The force of a limit comes from a linear system, which has no text to differentiate.
            let size = y.iter().zip(v).map(|(y, v)| (y * v).abs()).fold(1e-3, f64::max);
            let step = f64::EPSILON.sqrt() * size;
            let moved: Vec<f64> = y.iter().zip(v).map(|(y, v)| y + step * v).collect();
            let mut here = vec![0.0; y.len()];
            self.slopes(plant, time, y, &mut here);
            self.slopes(plant, time, &moved, product);
            product.iter_mut().zip(here).for_each(|(there, here)| *there = (*there - here) / step);
        }
        product.iter_mut().filter(|x| !x.is_finite()).for_each(|x| *x = 0.0);
    }

    /// For each state, the places in a solver's vector of those that its slope depends on. The
    /// time has the place after the last.
    pub fn pattern(&self, layout: &Layout) -> Vec<Vec<usize>> {
        let states: Vec<usize> = self.states().collect();
        let row = |&state: &usize| {
            let support = layout.support([layout.states[state].vertex]);
            support.iter().map(|place| states.partition_point(|other| other < place)).collect()
        };
        states.iter().map(row).collect()
    }
}
