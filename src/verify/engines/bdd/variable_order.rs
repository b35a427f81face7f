//! Finds the inputs and memories whose variables should be close in the order.
//!
//! Variables are ordered by first use, which suits most programs. But an arbiter that first reads
//! all its requests and then all its tokens would get `r0 r1 ... t0 t1 ...`, and the diagram of
//! `(r0 and t0) or (r1 and t1) or ...` is exponential in that order. It is linear in `r0 t0 r1 t1`.
//!
//! So the instant is first run on the sets of cells that values depend on, with its loops unrolled
//! and its constants folded. Cells that make up a small expression, or a memory and the few cells
//! that it is computed from, are *related*. When one gets its variables, so do the others. This is a
//! heuristic: it changes the size of the diagrams, and never what they mean.

use epsig_lang::deep;
use rustc_hash::FxHashMap;

use crate::step::{Expr, Place, Stmt, Storage};
use crate::verify::system::{Cell, Model, TransitionSystem};

/// An expression of more cells than this does not relate them.
const SMALL_EXPRESSION: usize = 4;
/// A cell that is related to more than this, such as a shared clock, brings none with it. Nor is a
/// value that depends on more followed any further.
const MANY: usize = 8;
const MOST_STATEMENTS: u32 = 1_000_000;

#[derive(Clone)]
enum Abstract {
    Constant(u64),
    DependsOn(Vec<Cell>),
    DependsOnMany,
}

struct Analysis<'a> {
    model: &'a Model<'a>,
    values: FxHashMap<Cell, Abstract>,
    related: FxHashMap<Cell, Vec<Cell>>,
    statements: u32,
}

pub fn related_cells(system: &TransitionSystem) -> FxHashMap<Cell, Vec<Cell>> {
    let mut analysis = Analysis {
        model: system.model,
        values: FxHashMap::default(),
        related: FxHashMap::default(),
        statements: 0,
    };
    analysis.block(&system.body);
    analysis.related.retain(|_, others| others.len() <= MANY);
    analysis.related
}

impl Analysis<'_> {
    fn block(&mut self, block: &[Stmt]) {
        for stmt in block {
            self.statements += 1;
            match stmt {
                _ if self.statements > MOST_STATEMENTS => return,
                Stmt::Assign(to, value) => self.assign(to, value),
                Stmt::Copy(to, from, len) => {
                    for k in (0..*len).map(Expr::integer) {
                        self.assign(&to.offset(k.clone()), &Expr::Load(from.offset(k)));
                    }
                }
                Stmt::For(index, count, body) => {
                    for round in 0..*count {
                        self.values.insert(Cell::scalar(*index), Abstract::Constant(round.into()));
                        deep(|| self.block(body));
                    }
                }
                _ => stmt.blocks().for_each(|inner| deep(|| self.block(inner))),
            }
        }
    }

    fn assign(&mut self, to: &Place, value: &Expr) {
        let Some(cell) = self.cell(to) else { return };
        let value = self.folded(value);
        let sources = self.sources(&value);
        if self.model.is_memory(to.var) {
            let mut cells = sources.unwrap_or_default();
            cells.push(cell);
            self.relate(cells);
            return;
        }
        let value = match (value.bits(), sources) {
            (Some(bits), _) => Abstract::Constant(bits),
            (None, Some(cells)) => Abstract::DependsOn(cells),
            (None, None) => Abstract::DependsOnMany,
        };
        self.values.insert(cell, value);
    }

    /// Gives `None` unless the index is a constant within bounds.
    fn cell(&self, place: &Place) -> Option<Cell> {
        let index = place.index.as_ref().map_or(Some(0), |index| self.folded(index).bits())?;
        let len = self.model.program.vars[place.var].len();
        (index < len.into()).then_some(Cell { var: place.var, index: index as u32 })
    }

    fn load(&self, place: &Place) -> Abstract {
        let Some(cell) = self.cell(place) else { return Abstract::DependsOnMany };
        if let Some(value) = self.values.get(&cell) {
            return value.clone();
        }
        match self.model.program.vars[cell.var].storage {
            Storage::Input | Storage::State => Abstract::DependsOn(vec![cell]),
            _ => Abstract::Constant(self.model.initial_bits(cell)),
        }
    }

    fn folded(&self, expr: &Expr) -> Expr {
        match expr {
            Expr::Load(place) if let Abstract::Constant(bits) = self.load(place) => {
                Expr::Const(place.ty, bits)
            }
            _ => expr.clone().map(|operand| self.folded(&operand)),
        }
    }

    /// The cells that an expression depends on, if they are few. Relates those of each small part.
    fn sources(&mut self, expr: &Expr) -> Option<Vec<Cell>> {
        if let Expr::Load(place) = expr {
            let Abstract::DependsOn(cells) = self.load(place) else { return None };
            return Some(cells);
        }
        let mut cells = vec![];
        let mut are_few = true;
        for operand in expr.operands() {
            match self.sources(operand) {
                Some(own) => cells.extend(own),
                None => are_few = false,
            }
        }
        if are_few { self.relate(cells) } else { None }
    }

    /// Gives the cells back without repeats, if they are few.
    fn relate(&mut self, mut cells: Vec<Cell>) -> Option<Vec<Cell>> {
        cells.sort_unstable();
        cells.dedup();
        if cells.len() <= SMALL_EXPRESSION {
            for cell in &cells {
                let related = self.related.entry(*cell).or_default();
                for other in &cells {
                    if other != cell && related.len() <= MANY && !related.contains(other) {
                        related.push(*other);
                    }
                }
            }
        }
        (cells.len() <= MANY).then_some(cells)
    }
}
