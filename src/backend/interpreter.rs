//! The reference: it walks the step program, with the kernel's own definition of each operation.

use epsig_lang::Scalar;

use super::externals::Externals;
use super::frame::Frame;
use crate::step::{Area, Expr, FaultId, Place, Program, RoutineId, Stmt};

pub struct Interpreter<'a> {
    pub program: &'a Program,
    pub externals: &'a Externals,
    pub frame: Frame<'a>,
}

pub fn run<'a>(
    program: &'a Program,
    externals: &'a Externals,
    entry: RoutineId,
    frame: Frame<'a>,
) -> Result<(), FaultId> {
    Interpreter { program, externals, frame }.block(&program.routines[entry].body)
}

impl Interpreter<'_> {
    fn block(&mut self, block: &[Stmt]) -> Result<(), FaultId> {
        block.iter().try_for_each(|stmt| self.statement(stmt))
    }

    pub fn statement(&mut self, stmt: &Stmt) -> Result<(), FaultId> {
        match stmt {
            Stmt::Assign(to, value) => self.write(self.locate(to, 0), self.eval(value)),
            Stmt::Copy(to, from, len) => (0..*len)
                .for_each(|k| self.write(self.locate(to, k), self.read(self.locate(from, k)))),
            Stmt::If(test, yes, no) => self.block(if self.eval(test) != 0 { yes } else { no })?,
            Stmt::Switch(subject, cases, otherwise) => {
                let value = self.eval(subject) as i64;
                let found = cases.binary_search_by_key(&value, |case| case.0 as i64);
                self.block(found.map_or(otherwise, |k| &cases[k].1))?;
            }
            Stmt::For(index, count, body) => {
                for round in 0..*count {
                    self.frame.memory[self.program.slot(*index)] = round.into();
                    self.block(body)?;
                }
            }
            Stmt::Fail(fault) => return Err(FaultId(self.eval(fault) as u32)),
            Stmt::Call(external, inputs, outputs) => {
                self.externals
                    .site(self.program, *external, inputs, outputs)
                    .call(self.frame.memory);
            }
            Stmt::Run(id) => self.block(&self.program.routines[*id].body)?,
        }
        Ok(())
    }

    pub fn locate(&self, place: &Place, after: u32) -> (Area, usize) {
        let var = &self.program.vars[place.var];
        let index = place.index.as_ref().map_or(0, |index| self.eval(index)) + u64::from(after);
        debug_assert!(index < var.len().into());
        (var.area(), var.offset as usize + index as usize)
    }

    pub fn read(&self, (area, at): (Area, usize)) -> u64 {
        match area {
            Area::Memory => self.frame.memory[at],
            Area::Input => self.frame.input[at],
            Area::Output => self.frame.output[at],
        }
    }

    pub fn write(&mut self, (area, at): (Area, usize), bits: u64) {
        (if area == Area::Output { &mut *self.frame.output } else { &mut *self.frame.memory })
            [at] = bits;
    }

    pub fn eval(&self, expr: &Expr) -> u64 {
        match expr {
            Expr::Const(_, bits) => *bits,
            Expr::Fault(id) => id.0.into(),
            Expr::Load(place) => self.read(self.locate(place, 0)),
            Expr::Unary(op, ty, x) => op.eval(*ty, self.eval(x)),
            Expr::Binary(op, ty, parts) => op.eval(*ty, self.eval(&parts[0]), self.eval(&parts[1])),
            Expr::Exact(op, parts) => {
                op.eval(Scalar::Integer, self.eval(&parts[0]), self.eval(&parts[1]))
            }
            Expr::Select(parts) => self.eval(&parts[if self.eval(&parts[0]) != 0 { 1 } else { 2 }]),
        }
    }
}
