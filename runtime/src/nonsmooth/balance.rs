//! The linear system that the limits of a region must satisfy at one point.
//!
//! The flow is `f + Σ zₖ·dₖ`, where f is the flow of the model as its words are. For a contact, dₖ
//! is the direction of its impulses and zₖ is a force. For a mode, `f + dₖ` is its flow and zₖ is
//! the share of the time spent in it. Each condition gives a row, which says that the rate of a
//! guard, or its acceleration, is zero. Each junction has one more: its weights add up to one.
//!
//! A contact's row is signed so that positive is into the guard, and its direction is scaled so
//! that a force of one cancels a push of one.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::condition::Order;
use super::limit::{Law, Limit};
use crate::linear;
use crate::model::{ModelState, Region, Routine, cancelled};
use crate::tolerances::{RESOLUTION, SIGNIFICANT};

pub struct Balance {
    pub free: DVector<f64>,
    /// A column for each unknown.
    pub directions: DMatrix<f64>,
    /// The rows hold if `effects · z + pushes` is zero.
    pub effects: DMatrix<f64>,
    pub pushes: DVector<f64>,
    /// One for each limit.
    pub blocks: Vec<Block>,
}

#[derive(Clone)]
pub struct Block {
    /// Those of its conditions. For a junction, the sum of its weights is the row after them.
    pub rows: Range<usize>,
    pub columns: Range<usize>,
}

fn blocks(limits: &[Limit]) -> (Vec<Block>, usize, usize) {
    let (mut blocks, mut rows, mut columns) = (vec![], 0, 0);
    for limit in limits {
        let (height, width) = (limit.conditions.len(), limit.unknowns());
        blocks.push(Block { rows: rows..rows + height, columns: columns..columns + width });
        rows += height + usize::from(!limit.is_contact());
        columns += width;
    }
    (blocks, rows, columns)
}

fn flow(region: &Region, state: &mut ModelState, flow: &mut [f64]) {
    region.run(state, Routine::Slopes);
    region.gather(state, state.layout.slopes, flow);
}

/// The flow of the model as its words are, and a column for each unknown.
pub fn directions(
    region: &Region,
    limits: &[Limit],
    state: &mut ModelState,
) -> (DVector<f64>, DMatrix<f64>) {
    let mut free = DVector::zeros(region.len());
    flow(region, state, free.as_mut_slice());
    let mut directions = DMatrix::zeros(region.len(), limits.iter().map(Limit::unknowns).sum());
    let mut columns = directions.as_mut_slice().chunks_mut(region.len().max(1));
    for limit in limits {
        if let (Law::Contact(contact), column) = (&limit.law, &mut columns) {
            let column = column.next().unwrap_or_default();
            contact.direction(state, &limit.context, &region.places, column);
        }
        for (mode, column) in limit.modes().iter().zip(&mut columns) {
            limit.in_mode(state, mode, |state| flow(region, state, column));
            column.iter_mut().zip(&free).for_each(|(own, free)| *own = cancelled(*own, -free));
        }
    }
    (free, directions)
}

impl Balance {
    pub fn new(region: &Region, limits: &[Limit], state: &mut ModelState) -> Balance {
        let (free, directions) = directions(region, limits, state);
        let (blocks, rows, columns) = blocks(limits);
        let (effects, pushes) = (DMatrix::zeros(rows, columns), DVector::zeros(rows));
        let mut balance = Balance { free, directions, effects, pushes, blocks };
        let Balance { free, directions, effects, pushes, blocks } = &mut balance;
        let rows = Rows { region, limits, blocks, free: free.as_slice() };
        rows.measure(state, free.as_slice(), 1.0, pushes.as_mut_slice());
        for k in 0..columns {
            rows.measure(
                state,
                directions.column(k).as_slice(),
                0.0,
                effects.column_mut(k).as_mut_slice(),
            );
        }
        for (limit, block) in limits.iter().zip(blocks.iter()) {
            if limit.is_contact() {
                // It is not a number if the impulses do not turn the guard back.
                let own = -effects[(block.rows.start, block.columns.start)];
                let scale = if own > 0.0 { own.recip() } else { f64::NAN };
                effects.column_mut(block.columns.start).scale_mut(scale);
                directions.column_mut(block.columns.start).scale_mut(scale);
            } else {
                block.columns.clone().for_each(|k| effects[(block.rows.end, k)] = 1.0);
                pushes[block.rows.end] = -1.0;
            }
        }
        balance
    }

    /// The forces and the weights that make every row hold, as well as any can.
    pub fn solve(&self) -> Option<DVector<f64>> {
        Some(linear::solve(self.effects.clone(), -&self.pushes)?.x)
    }

    /// How far a row is from holding, unless that is no more than rounding.
    pub fn residual(&self, row: usize, unknowns: &DVector<f64>) -> f64 {
        let terms = self.effects.row(row).transpose().component_mul(unknowns);
        let (sum, size) =
            (terms.sum() + self.pushes[row], terms.abs().sum() + self.pushes[row].abs());
        // The solver's errors are in proportion to the largest unknown that the row reads.
        let size = size.max(SIGNIFICANT * self.effects.row(row).amax() * unknowns.amax());
        if sum.abs() <= SIGNIFICANT / 4.0 * size { 0.0 } else { sum }
    }

    /// `start + Σ zₖ·dₖ` at one entry of the region's vectors.
    pub fn combine(&self, entry: usize, start: f64, unknowns: &DVector<f64>) -> f64 {
        let (mut sum, mut size) = (start, start.abs());
        for (direction, unknown) in self.directions.row(entry).iter().zip(unknowns) {
            sum += direction * unknown;
            size += (direction * unknown).abs();
        }
        // What rounding leaves of opposite forces would build up over a long rest.
        if sum.abs() <= RESOLUTION * size { 0.0 } else { sum }
    }
}

struct Rows<'a> {
    region: &'a Region,
    limits: &'a [Limit],
    blocks: &'a [Block],
    free: &'a [f64],
}

impl Rows<'_> {
    /// How each condition changes as the states move along a direction, and the time by `elapsed`.
    fn measure(
        &self,
        state: &mut ModelState,
        direction: &[f64],
        elapsed: f64,
        changes: &mut [f64],
    ) {
        let (region, layout) = (self.region, state.layout.clone());
        for order in [Order::First, Order::Second] {
            let mut conditions = self.limits.iter().flat_map(|limit| &limit.conditions);
            if !conditions.any(|condition| condition.order == order) {
                continue;
            }
            region.point(state, layout.tangents, direction, elapsed);
            let results = if order == Order::First {
                region.run(state, Routine::Guards);
                layout.rates
            } else {
                region.run(state, Routine::Products);
                region.point(state, layout.second_tangents, direction, elapsed);
                region.point(state, layout.tangents, self.free, 1.0);
                region.run(state, Routine::SecondRates);
                layout.second_rates
            };
            for (limit, block) in self.limits.iter().zip(self.blocks) {
                for (condition, row) in limit.conditions.iter().zip(block.rows.clone()) {
                    if condition.order == order {
                        changes[row] = limit.orientation() * state.get(results + condition.guard);
                    }
                }
            }
        }
    }
}
