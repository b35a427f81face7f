//! How the surfaces of some guards lie to each other at one point.

use nalgebra::{DMatrix, DVector};

use crate::linear;
use crate::model::{ModelState, Side};
use crate::tolerances::SIGNIFICANT;

pub struct Surfaces {
    guards: Vec<usize>,
    /// A column of length one for each guard. States are counted in their tolerances.
    normals: DMatrix<f64>,
    /// The place of each row, with its unit.
    units: Vec<(usize, f64)>,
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
        Surfaces { guards, normals, units }
    }

    fn normal(&self, guard: usize) -> DVector<f64> {
        let column = self.guards.iter().position(|&other| other == guard);
        self.normals.column(column.expect("the guard is one of the surfaces")).into()
    }

    fn normals_of(&self, guards: &[usize]) -> DMatrix<f64> {
        DMatrix::from_columns(&Vec::from_iter(guards.iter().map(|&guard| self.normal(guard))))
    }

    /// Whether a guard has no gradient, on the sides that the others now have.
    pub fn is_flat(&self, guard: usize) -> bool {
        self.normal(guard).amax() == 0.0
    }

    /// The normal of a guard as a combination of others, if it is one. Its surface then holds
    /// wherever theirs all do.
    pub fn express(&self, guard: usize, basis: &[usize]) -> Option<Vec<f64>> {
        if basis.is_empty() || self.is_flat(guard) {
            return None;
        }
        let (normal, basis) = (self.normal(guard), self.normals_of(basis));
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
            if !self.is_flat(guard) && self.express(guard, &basis).is_none() {
                basis.push(guard);
            }
        }
        basis
    }

    /// The shortest direction along which the guards of a basis change at these rates, by place.
    pub fn direction(&self, basis: &[usize], rates: &[f64]) -> Vec<(usize, f64)> {
        let normals = self.normals_of(basis);
        let sizes = linear::solve(normals.tr_mul(&normals), DVector::from_column_slice(rates));
        let shifts = normals * sizes.map_or(DVector::zeros(basis.len()), |sizes| sizes.x);
        self.units
            .iter()
            .zip(&shifts)
            .map(|(&(place, unit), shift)| (place, unit * shift))
            .collect()
    }
}
