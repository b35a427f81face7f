//! Decides which contacts bear a force, and which surfaces go on sliding.
//!
//! Contacts form a linear complementarity problem: each force is at least zero, no guard
//! accelerates inwards, and one of the two is zero. A switch is the same problem twice over: each
//! of its two modes has a weight of at least zero, and one has none only if the flow leaves for
//! the other's side. Both are solved together by principal pivoting with Murty's least-index rule
//! (1974), which ends for the matrices that masses and springs give.
//!
//! Under a stack of two balls whose upper one is pulled up, holding both contacts takes a negative
//! force between them. That contact is dropped, the other is solved again, and the dropped guard
//! is seen to accelerate outwards: a solution.
//!
//! A junction of several surfaces loses its modes of negative weight one by one. It either keeps
//! all its surfaces or fails, and the chatter then shows which of them still slide.

use nalgebra::DVector;

use super::balance::{Balance, Block};
use super::limit::{Law, Limit};
use crate::linear;
use crate::tolerances::SIGNIFICANT;

pub struct Solution {
    /// Whether each force or weight is free to be positive.
    pub active: Vec<bool>,
    pub unknowns: DVector<f64>,
}

#[derive(Debug)]
pub enum Failure {
    /// The conditions of this limit cannot hold.
    Infeasible(usize),
    /// They hold for many flows, so Filippov's rule does not say which.
    Ambiguous(usize),
}

/// How far below zero a force or a weight may go before it counts as negative.
pub fn allowance(limit: &Limit) -> f64 {
    match &limit.law {
        Law::Contact(contact) => SIGNIFICANT * contact.greatest_force,
        Law::Slide(_) => SIGNIFICANT,
    }
}

struct Problem<'a> {
    balance: &'a Balance,
    limits: &'a [Limit],
    active: Vec<bool>,
}

pub fn solve(balance: &Balance, limits: &[Limit]) -> Result<Solution, Failure> {
    let columns = balance.effects.ncols();
    let is_sound = |block: &Block| {
        let (effects, pushes) = (&balance.effects, &balance.pushes);
        block.columns.clone().all(|k| effects.column(k).iter().all(|x| x.is_finite()))
            && block.rows.clone().all(|row| pushes[row].is_finite())
    };
    if let Some(unsound) = balance.blocks.iter().position(|block| !is_sound(block)) {
        return Err(Failure::Infeasible(unsound));
    }
    let mut problem = Problem { balance, limits, active: vec![true; columns] };
    let mut pivot = 0;
    // A pivot or two for each unknown is usual. Many more mean that the rule goes round in circles.
    for _ in 0..=columns * (columns + 2) {
        let (unknowns, null_space) = problem.solve_active().ok_or(problem.blame(pivot))?;
        if let Some(violated) = (0..columns).find(|&column| problem.is_violated(column, &unknowns))
        {
            pivot = violated;
            problem.active[pivot] ^= true;
            continue;
        }
        problem.check_conditions(&unknowns)?;
        problem.check_uniqueness(&null_space)?;
        return Ok(Solution { active: problem.active, unknowns });
    }
    Err(problem.blame(pivot))
}

impl Problem<'_> {
    fn owner(&self, column: usize) -> usize {
        self.balance.blocks.partition_point(|block| block.columns.end <= column)
    }

    fn blame(&self, column: usize) -> Failure {
        Failure::Infeasible(self.owner(column))
    }

    /// Whether a limit holds its guards, and is not let go.
    fn is_holding(&self, limit: usize) -> bool {
        let has_several_surfaces = self.limits[limit].conditions.len() > 1;
        has_several_surfaces || self.balance.blocks[limit].columns.clone().all(|k| self.active[k])
    }

    /// The unknowns that make the rows of the holding limits hold, and the ways that they may vary.
    fn solve_active(&self) -> Option<(DVector<f64>, Vec<DVector<f64>>)> {
        let mut rows = vec![];
        for (k, (limit, block)) in self.limits.iter().zip(&self.balance.blocks).enumerate() {
            rows.extend(block.rows.clone().filter(|_| self.is_holding(k)));
            rows.extend((!limit.is_contact()).then_some(block.rows.end));
        }
        let columns: Vec<usize> = (0..self.active.len()).filter(|&k| self.active[k]).collect();
        let matrix = self.balance.effects.select_rows(&rows).select_columns(&columns);
        let solution = linear::solve(matrix, -self.balance.pushes.select_rows(&rows))?;
        let widened = |short: &DVector<f64>| {
            let mut all = DVector::zeros(self.active.len());
            columns.iter().zip(short).for_each(|(&column, value)| all[column] = *value);
            all
        };
        Some((widened(&solution.x), solution.null_space.iter().map(widened).collect()))
    }

    fn is_violated(&self, column: usize, unknowns: &DVector<f64>) -> bool {
        let owner = self.owner(column);
        let (limit, block) = (&self.limits[owner], &self.balance.blocks[owner]);
        // The flow ends at the whole allowance, so that the verdict there is clear.
        if self.active[column] && unknowns[column] < -0.5 * allowance(limit) {
            return true;
        } else if limit.conditions.len() > 1 {
            return false;
        }
        // Positive if the guard moves into the contact, or to the side of this mode.
        let is_mode_below = !limit.is_contact() && column == block.columns.start;
        let sign = if is_mode_below { -1.0 } else { 1.0 };
        let call = sign * self.balance.residual(block.rows.start, unknowns);
        match self.active[column] {
            false => call > 0.0,
            // Where too many conditions contradict each other, those that are left behind go.
            true => call < 0.0 && self.is_holding(owner),
        }
    }

    fn check_conditions(&self, unknowns: &DVector<f64>) -> Result<(), Failure> {
        for (k, (limit, block)) in self.limits.iter().zip(&self.balance.blocks).enumerate() {
            let conditions = block.rows.clone().filter(|_| self.is_holding(k));
            let mut rows = conditions.chain((!limit.is_contact()).then_some(block.rows.end));
            if rows.any(|row| self.balance.residual(row, unknowns) != 0.0) {
                return Err(Failure::Infeasible(k));
            }
        }
        Ok(())
    }

    /// The forces under a table's four legs are not determined, but the flow is, which is enough.
    fn check_uniqueness(&self, null_space: &[DVector<f64>]) -> Result<(), Failure> {
        let directions = &self.balance.directions;
        for vector in null_space {
            let change = directions * vector;
            let largest = vector.amax();
            let moves = |entry: usize| {
                change[entry].abs() > SIGNIFICANT * largest * directions.row(entry).amax()
            };
            if (0..change.len()).any(moves) {
                return Err(Failure::Ambiguous(self.owner(vector.iamax())));
            }
        }
        Ok(())
    }
}
