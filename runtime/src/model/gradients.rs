//! The gradients of guards, and the projection of the states on their surfaces.

use nalgebra::{DMatrix, DVector};

use super::ModelState;
use crate::linear;

/// Newton's method doubles its digits in each round, so it is done long before this.
const MOST_ROUNDS: usize = 8;

impl ModelState {
    /// In order, and each once.
    pub fn islands_of(&self, guards: &[usize]) -> Vec<usize> {
        let mut islands: Vec<usize> =
            guards.iter().map(|&guard| self.layout.guards[guard].island).collect();
        islands.sort_unstable();
        islands.dedup();
        islands
    }

    /// Runs `probe` on the islands of some guards, and gives what `read` then finds for each.
    pub fn measure(
        &mut self,
        guards: &[usize],
        probe: impl Fn(&mut ModelState, usize),
        read: impl Fn(&ModelState, usize) -> f64,
    ) -> Vec<f64> {
        self.islands_of(guards).into_iter().for_each(|island| probe(self, island));
        guards.iter().map(|&guard| read(self, guard)).collect()
    }

    /// A row for each guard and a column for each place: how much the level changes if that value
    /// changes by its `unit`.
    pub fn gradients(&mut self, guards: &[usize], units: &[(usize, f64)]) -> DMatrix<f64> {
        let islands = self.islands_of(guards);
        let mut gradients = DMatrix::zeros(guards.len(), units.len());
        for (column, &(place, unit)) in units.iter().enumerate() {
            for &island in &islands {
                self.probe(island, |_, other| if other == place { unit } else { 0.0 });
            }
            for (row, &guard) in guards.iter().enumerate() {
                gradients[(row, column)] = self.rate(guard);
            }
        }
        gradients
    }

    /// The states that some guards read, each with its tolerance.
    pub fn tolerances_under(&self, guards: &[usize]) -> Vec<(usize, f64)> {
        let states = self.layout.states_of(guards).into_iter();
        states.map(|place| (place, self.tolerance(place))).collect()
    }

    /// Moves the states as little as possible, counted in their tolerances, to bring these guards
    /// to zero.
    pub fn project_levels(&mut self, guards: &[usize]) {
        for _ in 0..MOST_ROUNDS {
            let noises = self.measure(guards, ModelState::probe_noise, ModelState::spread);
            let levels: Vec<f64> = guards.iter().map(|&guard| self.level(guard)).collect();
            if levels.iter().zip(noises).all(|(level, noise)| 4.0 * level.abs() <= noise) {
                return;
            }
            let units = self.tolerances_under(guards);
            let gradients = self.gradients(guards, &units);
            let normal = &gradients * gradients.transpose();
            let Some(sizes) = linear::solve(normal, DVector::from_vec(levels)) else { return };
            for (&(place, unit), shift) in units.iter().zip(&gradients.tr_mul(&sizes.x)) {
                self.set_value(place, super::cancelled(self.value(place), -unit * shift));
            }
        }
    }
}
