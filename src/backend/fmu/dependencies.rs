//! What each output, derivative and guard of an FMU depends on directly.
//!
//! An importer needs this to tell a true algebraic loop from a false one, and to find the zeros of
//! a Jacobian. It is read off the routines that the FMU calls between instants, by following each
//! *known* (the time, an input or a state) forwards through their assignments and tests. So with
//! `der x := u | y := 2.0 * x`, y depends on the state x and not on the input u.
//!
//! A list may be too long, but never too short. What only an instant changes is discrete state,
//! which the standard does not count.

use std::collections::BTreeSet;
use std::ops::Range;

use epsig_lang::deep;
use rustc_hash::FxHashMap;

use crate::backend::c::Cell;
use crate::step::timed::Hosted;
use crate::step::{Area, Expr, Place, Program, RoutineId, Stmt, VarId};

/// Value references.
pub type Knowns = BTreeSet<usize>;

pub struct Dependencies {
    pub outputs: Vec<Knowns>,
    pub derivatives: Vec<Knowns>,
    pub guards: Vec<Knowns>,
}

/// The knowns that have reached each word of the program.
#[derive(Clone)]
struct Reach<'a> {
    program: &'a Program,
    words: FxHashMap<(Area, usize), Knowns>,
    has_grown: bool,
}

impl Dependencies {
    pub fn new(hosted: &Hosted, inputs: &[Cell], outputs: &[Cell]) -> Dependencies {
        let (program, states) = (&hosted.program, hosted.states.len());
        let (first_input, first_state) = (1, 1 + inputs.len() + outputs.len());
        let mut start = Reach { program, words: FxHashMap::default(), has_grown: false };
        let values = program.slot(hosted.values);
        start.add((Area::Memory, values + states), &[0].into());
        for k in 0..states {
            start.add((Area::Memory, values + k), &[first_state + k].into());
        }
        for (cell, reference) in inputs.iter().zip(first_input..) {
            cell.slots.iter().for_each(|&slot| start.add((Area::Input, slot), &[reference].into()));
        }
        let elements = |routine, array: VarId, len: usize| {
            let reach = start.after(routine);
            (0..len).map(|k| reach.at(Area::Memory, [program.slot(array) + k])).collect()
        };
        let shown = start.after(hosted.observe);
        Dependencies {
            outputs: outputs.iter().map(|cell| shown.at(Area::Output, cell.slots)).collect(),
            derivatives: elements(hosted.derivatives, hosted.slopes, states),
            guards: elements(hosted.guards, hosted.indicators, hosted.watched.len()),
        }
    }
}

impl Reach<'_> {
    fn after(&self, routine: RoutineId) -> Self {
        let mut reach = self.clone();
        reach.block(&self.program.routines[routine].body, &Knowns::new());
        reach
    }

    fn add(&mut self, word: (Area, usize), knowns: &Knowns) {
        let own = self.words.entry(word).or_default();
        self.has_grown |= !knowns.is_subset(own);
        own.extend(knowns);
    }

    fn at(&self, area: Area, slots: impl IntoIterator<Item = usize>) -> Knowns {
        let found = slots.into_iter().filter_map(|slot| self.words.get(&(area, slot)));
        found.flatten().copied().collect()
    }

    /// The words that `len` elements from a place may be.
    fn extent(&self, place: &Place, len: u32) -> (Area, Range<usize>) {
        let (var, first) = (&self.program.vars[place.var], self.program.slot(place.var));
        let (offset, len) = place.fixed_index().map_or((0, var.len()), |index| (index, len));
        (var.area(), first + offset as usize..first + offset as usize + len as usize)
    }

    fn read(&self, place: &Place, len: u32) -> Knowns {
        let (area, slots) = self.extent(place, len);
        self.at(area, slots)
    }

    fn write(&mut self, place: &Place, len: u32, knowns: &Knowns) {
        let (area, slots) = self.extent(place, len);
        slots.for_each(|slot| self.add((area, slot), knowns));
    }

    fn gather(&self, expr: &Expr, found: &mut Knowns) {
        if let Expr::Load(place) = expr {
            found.extend(self.read(place, 1));
        }
        expr.operands().iter().for_each(|operand| self.gather(operand, found));
    }

    /// `tested` are the knowns that decide whether the block runs.
    fn block(&mut self, block: &[Stmt], tested: &Knowns) {
        block.iter().for_each(|stmt| deep(|| self.statement(stmt, tested.clone())));
    }

    fn statement(&mut self, stmt: &Stmt, mut knowns: Knowns) {
        let program = self.program;
        stmt.exprs().for_each(|expr| self.gather(expr, &mut knowns));
        match stmt {
            Stmt::Assign(to, _) => self.write(to, 1, &knowns),
            Stmt::Copy(to, from, len) => {
                knowns.extend(self.read(from, *len));
                self.write(to, *len, &knowns);
            }
            Stmt::Call(_, inputs, outputs) => {
                for &var in inputs {
                    knowns.extend(self.read(&program.place(var), program.vars[var].len()));
                }
                for &var in outputs {
                    self.write(&program.place(var), program.vars[var].len(), &knowns);
                }
            }
            // A round may read what the one before has written.
            Stmt::For(_, _, body) => {
                let mut has_grown = self.has_grown;
                self.has_grown = true;
                while std::mem::take(&mut self.has_grown) {
                    self.block(body, &knowns);
                    has_grown |= self.has_grown;
                }
                self.has_grown = has_grown;
            }
            Stmt::Run(id) => self.block(&program.routines[*id].body, &knowns),
            Stmt::If(..) | Stmt::Switch(..) | Stmt::Fail(_) => {
                stmt.blocks().for_each(|inner| self.block(inner, &knowns))
            }
        }
    }
}
