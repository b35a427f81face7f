//! Finds the inputs and memories that belong together, such as those of one cell of an arbiter.
//!
//! A decision diagram stays small only if their variables are close in its order, and the order of
//! first use often parts them. So the instant is first run on the sets of cells that values need.

use epsig_lang::deep;
use rustc_hash::FxHashMap;

use super::encode::Cell;
use crate::step::{Expr, Place, Program, Stmt, Storage};

/// A value that needs more cells than this ties none of them, nor does a cell with more neighbours.
const MOST: usize = 8;
/// The search stops after this many statements.
const PATIENCE: u32 = 1_000_000;

#[derive(Clone)]
enum Known {
    Constant(u64),
    Needs(Vec<Cell>),
    NeedsMany,
}

struct Search<'a> {
    program: &'a Program,
    values: FxHashMap<Cell, Known>,
    neighbours: FxHashMap<Cell, Vec<Cell>>,
    steps: u32,
}

pub fn neighbours(program: &Program, body: &[Stmt]) -> FxHashMap<Cell, Vec<Cell>> {
    let (values, neighbours) = Default::default();
    let mut search = Search { program, values, neighbours, steps: 0 };
    search.block(body);
    search.neighbours.retain(|_, others| others.len() <= MOST);
    search.neighbours
}

impl Search<'_> {
    fn block(&mut self, block: &[Stmt]) {
        for stmt in block {
            self.steps += 1;
            match stmt {
                _ if self.steps > PATIENCE => return,
                Stmt::Assign(to, value) => self.assign(to, value),
                Stmt::Copy(to, from, len) => (0..*len).map(Expr::integer).for_each(|k| {
                    self.assign(&to.offset(k.clone()), &Expr::Load(from.offset(k)));
                }),
                Stmt::For(index, count, body) => {
                    for round in 0..*count {
                        self.values.insert((*index, 0), Known::Constant(round.into()));
                        deep(|| self.block(body));
                    }
                }
                _ => stmt.blocks().for_each(|inner| deep(|| self.block(inner))),
            }
        }
    }

    fn cell(&self, place: &Place) -> Option<Cell> {
        let index = place.index.as_ref().map_or(Some(0), |index| self.folded(index).bits())?;
        Some((
            place.var,
            u32::try_from(index).ok().filter(|&k| k < self.program.vars[place.var].len())?,
        ))
    }

    fn load(&self, place: &Place) -> Known {
        let (Some(cell), var) = (self.cell(place), &self.program.vars[place.var]) else {
            return Known::NeedsMany;
        };
        self.values.get(&cell).cloned().unwrap_or_else(|| match var.storage {
            Storage::Input | Storage::State => Known::Needs(vec![cell]),
            _ => Known::Constant(var.init.get(cell.1 as usize).copied().unwrap_or(0)),
        })
    }

    fn folded(&self, expr: &Expr) -> Expr {
        match expr {
            Expr::Load(place) if let Known::Constant(bits) = self.load(place) => {
                Expr::Const(place.ty, bits)
            }
            _ => expr.clone().map(|operand| self.folded(&operand)),
        }
    }

    /// Ties the cells of each small part of an expression.
    fn needs(&mut self, expr: &Expr) -> Option<Vec<Cell>> {
        if let Expr::Load(place) = expr {
            return if let Known::Needs(cells) = self.load(place) { Some(cells) } else { None };
        }
        let parts: Vec<_> = expr.operands().iter().map(|operand| self.needs(operand)).collect();
        self.tie(parts.into_iter().collect::<Option<Vec<_>>>()?.concat())
    }

    fn tie(&mut self, mut cells: Vec<Cell>) -> Option<Vec<Cell>> {
        cells.sort_unstable();
        cells.dedup();
        for cell in cells.iter().filter(|_| cells.len() <= MOST / 2) {
            let known = self.neighbours.entry(*cell).or_default();
            let new = Vec::from_iter(
                cells.iter().filter(|other| *other != cell && !known.contains(other)),
            );
            known.extend(new.into_iter().take((MOST + 1).saturating_sub(known.len())));
        }
        (cells.len() <= MOST).then_some(cells)
    }

    fn assign(&mut self, to: &Place, value: &Expr) {
        let (Some(cell), value) = (self.cell(to), self.folded(value)) else { return };
        let needs = self.needs(&value);
        if self.program.vars[to.var].storage == Storage::State {
            self.tie(needs.into_iter().flatten().chain([cell]).collect());
        } else {
            let known = value.bits().map(Known::Constant).or(needs.map(Known::Needs));
            self.values.insert(cell, known.unwrap_or(Known::NeedsMany));
        }
    }
}
