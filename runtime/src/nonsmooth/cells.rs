//! The cells into which some surfaces cut the space around a point.
//!
//! A **cell** is a side for each guard. Not all combinations exist: nothing has `a < b`, `b < c` and
//! `c < a`. Nor need a guard be smooth. `a >= max(a, b)` is exactly zero in one cell of `a > b`,
//! and below zero in the other. So cells are found by looking in many directions, and letting each
//! guard take the side that it has there once those that it reads have taken theirs.

use super::surfaces::Surfaces;
use crate::model::{ModelState, Side};
use crate::tolerances::SIGNIFICANT;

/// There are 16 times as many directions as orthants, and no more than this.
const MOST_DIRECTIONS: usize = 1 << 12;

pub struct Cells {
    /// The guards that are zero wherever the seeds all are. The seeds come first.
    pub guards: Vec<usize>,
    /// As many of them as are independent. Each changes sides on its surface.
    pub basis: Vec<usize>,
    /// The sides of the guards in each cell. With one surface, the cell below it comes first.
    pub sides: Vec<Vec<Side>>,
}

impl Cells {
    /// Those of the surfaces of some seeds. `others` are the other guards that are zero here.
    pub fn around(state: &mut ModelState, seeds: &[usize], others: &[usize]) -> Option<Cells> {
        let mut guards = [seeds, others].concat();
        let surfaces = Surfaces::new(state, guards.clone());
        let first_basis = surfaces.basis(seeds);
        if first_basis.is_empty() {
            return None;
        }
        guards.retain(|&guard| {
            surfaces.is_flat(guard) || surfaces.express(guard, &first_basis).is_some()
        });
        let mut sides = explore(state, &surfaces, &guards, &first_basis);
        let having = |keeps: fn(&[Side]) -> bool| -> Vec<usize> {
            let is_kept = |k: &usize| keeps(&Vec::from_iter(sides.iter().map(|cell| cell[*k])));
            (0..guards.len()).filter(is_kept).map(|k| guards[k]).collect()
        };
        let moving = having(|own| own.iter().any(|&side| is_strict(side)));
        let crossing = having(|own| {
            own.iter().all(|&side| is_strict(side)) && own.iter().any(|&side| side != own[0])
        });
        let basis = surfaces.basis(&crossing);
        if basis.len() < first_basis.len() || !moving.starts_with(seeds) {
            return None;
        } else if basis != first_basis || moving != guards {
            sides = explore(state, &surfaces, &moving, &basis);
        }
        Some(Cells { guards: moving, basis, sides })
    }
}

fn is_strict(side: Side) -> bool {
    matches!(side, Side::Below | Side::Above)
}

fn explore(
    state: &mut ModelState,
    surfaces: &Surfaces,
    guards: &[usize],
    basis: &[usize],
) -> Vec<Vec<Side>> {
    let mut cell = |rates: &[f64]| sides_along(state, guards, &surfaces.direction(basis, rates));
    if basis.len() == 1 {
        return vec![cell(&[-1.0]), cell(&[1.0])];
    }
    let (mut rng, mut cells) = (fastrand::Rng::with_seed(0), vec![]);
    for _ in 0..2usize.saturating_pow(basis.len() as u32 + 4).min(MOST_DIRECTIONS) {
        let found = cell(&Vec::from_iter(basis.iter().map(|_| rng.f64() - 0.5)));
        if !cells.contains(&found) {
            cells.push(found);
        }
    }
    cells
}

/// The sides that some guards take if the values move a little in a direction, given by place.
fn sides_along(state: &mut ModelState, guards: &[usize], direction: &[(usize, f64)]) -> Vec<Side> {
    let along = |place: usize| direction.iter().find(|own| own.0 == place).map_or(0.0, |own| own.1);
    let rate = |state: &mut ModelState, island| state.probe(island, |_, place| along(place));
    let doubt = |state: &mut ModelState, island| {
        state.probe_spreads(island, |_, place| SIGNIFICANT * along(place).abs())
    };
    state.trying(|state| {
        let mut sides = vec![];
        // One guard may decide the level of another, so it may take a round for each.
        for _ in 0..=guards.len() {
            let rates = state.measure(guards, rate, ModelState::rate);
            let doubts = state.measure(guards, doubt, ModelState::spread);
            let side = |(rate, doubt): (f64, f64)| match rate.abs() <= doubt {
                true => Side::Zero,
                false => Side::of(rate),
            };
            let found: Vec<Side> = rates.into_iter().zip(doubts).map(side).collect();
            if found == sides {
                break;
            }
            guards.iter().zip(&found).for_each(|(&guard, &side)| state.set_side(guard, side));
            sides = found;
        }
        sides
    })
}
