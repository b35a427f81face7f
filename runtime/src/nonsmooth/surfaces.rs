//! How the surfaces of some guards lie to each other at one point.

use nalgebra::{DMatrix, DVector};

use crate::linear;
use crate::model::{ModelState, Side};
use crate::tolerances::SIGNIFICANT;

/// Cells are sampled 16 times as often as there are orthants, and no more often than this.
const MOST_SAMPLES: usize = 1 << 12;

pub struct Surfaces {
    guards: Vec<usize>,
    /// A column of length one for each guard. States are counted in their tolerances.
    normals: DMatrix<f64>,
}

impl Surfaces {
    pub fn new(state: &mut ModelState, guards: Vec<usize>) -> Surfaces {
        let mut units = state.tolerances_under(&guards);
        // The unit of time is what the fastest state needs to move by its tolerance.
        let speeds = units.iter().map(|&(place, unit)| state.slope(place).abs() / unit);
        let moment = speeds.fold(0.0, f64::max).recip();
        units.push((state.layout.time, if moment.is_finite() { moment } else { 0.0 }));
        let mut normals = state.gradients(&guards, &units).transpose();
        for mut normal in normals.column_iter_mut() {
            let size = normal.amax();
            normal.iter_mut().for_each(|x| *x = if size.is_normal() { *x / size } else { 0.0 });
            normal.try_normalize_mut(0.0);
        }
        Surfaces { guards, normals }
    }

    fn normal(&self, guard: usize) -> DVector<f64> {
        let column = self.guards.iter().position(|&other| other == guard);
        self.normals.column(column.expect("the guard is one of the surfaces")).into()
    }

    /// The normal of a guard as a combination of others, if it is one. Its surface then holds
    /// wherever theirs all do.
    pub fn express(&self, guard: usize, basis: &[usize]) -> Option<Vec<f64>> {
        let normal = self.normal(guard);
        if basis.is_empty() || normal.amax() == 0.0 {
            return None;
        }
        let basis = DMatrix::from_columns(&Vec::from_iter(basis.iter().map(|&g| self.normal(g))));
        let shares = linear::solve(basis.tr_mul(&basis), basis.tr_mul(&normal))?.x;
        let is_spanned = (basis * &shares - normal).amax() <= SIGNIFICANT * shares.amax();
        let largest = shares.amax();
        let clean = |share: &f64| if share.abs() <= SIGNIFICANT * largest { 0.0 } else { *share };
        is_spanned.then(|| shares.iter().map(clean).collect())
    }

    /// The guards that are zero on the same surface as one, which comes first. Each has the side
    /// that it is on where that one is above zero.
    pub fn twins(&self, guard: usize) -> Vec<(usize, Side)> {
        let others = self.guards.iter().filter(|&&other| other != guard);
        let twin = |&other: &usize| Some((other, Side::of(self.express(other, &[guard])?[0])));
        std::iter::once((guard, Side::Above)).chain(others.filter_map(twin)).collect()
    }

    /// As many of some guards as are independent, the first ones being preferred.
    pub fn basis(&self, guards: &[usize]) -> Vec<usize> {
        let mut basis = vec![];
        for &guard in guards {
            if self.express(guard, &basis).is_none() {
                basis.push(guard);
            }
        }
        basis
    }

    /// The sides that some guards can have together, close to this point. Not all combinations
    /// can: nothing has `a < b`, `b < c` and `c < a`. With one surface, below comes first.
    pub fn cells(&self, guards: &[usize], basis: &[usize]) -> Vec<Vec<Side>> {
        let shares: Vec<Vec<f64>> =
            guards.iter().map(|&guard| self.express(guard, basis).unwrap_or_default()).collect();
        let cell = |levels: &[f64]| -> Vec<Side> {
            let level = |shares: &Vec<f64>| shares.iter().zip(levels).map(|(a, b)| a * b).sum();
            shares.iter().map(|shares| Side::of(level(shares))).collect()
        };
        if basis.len() == 1 {
            return vec![cell(&[-1.0]), cell(&[1.0])];
        }
        let (mut rng, mut cells) = (fastrand::Rng::with_seed(0), vec![]);
        let samples = 2usize.saturating_pow(basis.len() as u32 + 4).min(MOST_SAMPLES);
        for _ in 0..samples {
            let found = cell(&Vec::from_iter(basis.iter().map(|_| rng.f64() - 0.5)));
            if !cells.contains(&found) {
                cells.push(found);
            }
        }
        cells
    }
}
