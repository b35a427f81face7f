//! Small linear systems whose rows and columns have any units, and may depend on each other.

use nalgebra::{DMatrix, DVector};

use crate::tolerances::SIGNIFICANT;

pub struct Solution {
    pub x: DVector<f64>,
    /// The directions in which `x` could move without changing the product.
    pub null_space: Vec<DVector<f64>>,
}

/// What brings the largest of some entries to one.
fn scale(largest: f64) -> f64 {
    if largest.is_normal() { largest.recip() } else { 1.0 }
}

/// Solves `matrix · x = target`, in the sense of least squares and least norm where there is no
/// single solution. There is none at all if an entry is not finite.
pub fn solve(mut matrix: DMatrix<f64>, mut target: DVector<f64>) -> Option<Solution> {
    if !matrix.iter().chain(&target).all(|entry| entry.is_finite()) {
        return None;
    } else if matrix.is_empty() {
        return Some(Solution { x: DVector::zeros(matrix.ncols()), null_space: vec![] });
    }
    for (mut row, target) in matrix.row_iter_mut().zip(&mut target) {
        let factor = scale(row.amax());
        row *= factor;
        *target *= factor;
    }
    let mut units = DVector::zeros(matrix.ncols());
    for (mut column, unit) in matrix.column_iter_mut().zip(&mut units) {
        *unit = scale(column.amax());
        column *= *unit;
    }
    let mut solution = match solve_regular(&matrix, &target) {
        Some(x) => Solution { x, null_space: vec![] },
        None => solve_singular(matrix, target)?,
    };
    for vector in solution.null_space.iter_mut().chain([&mut solution.x]) {
        vector.component_mul_assign(&units);
    }
    solution.x.iter().all(|entry| entry.is_finite()).then_some(solution)
}

fn solve_regular(matrix: &DMatrix<f64>, target: &DVector<f64>) -> Option<DVector<f64>> {
    let factors = matrix.is_square().then(|| matrix.clone().lu())?;
    let packed = factors.lu_internal();
    let is_regular = (0..packed.nrows()).all(|k| packed[(k, k)].abs() > SIGNIFICANT);
    factors.solve(target).filter(|_| is_regular)
}

fn solve_singular(matrix: DMatrix<f64>, target: DVector<f64>) -> Option<Solution> {
    // The decomposition gives the whole null space only if there are enough rows.
    let rows = matrix.nrows().max(matrix.ncols());
    let factors =
        matrix.resize_vertically(rows, 0.0).try_svd(true, true, f64::EPSILON, 64 * rows)?;
    let x = factors.solve(&target.resize_vertically(rows, 0.0), SIGNIFICANT).ok()?;
    let directions = factors.v_t.as_ref()?.row_iter().zip(&factors.singular_values);
    let null = directions.filter(|(_, size)| **size <= SIGNIFICANT);
    Some(Solution { x, null_space: null.map(|(row, _)| row.transpose()).collect() })
}
