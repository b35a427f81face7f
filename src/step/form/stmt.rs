//! Statements, and ways to visit them.

use epsig_lang::kernel::ExternalId;

use super::expr::{Expr, Place};
use super::ids::{RoutineId, VarId};

#[derive(Clone, Debug, PartialEq)]
pub enum Stmt {
    Assign(Place, Expr),
    /// Copies a run of elements from the second place to the first. The runs do not overlap.
    Copy(Place, Place, u32),
    If(Expr, Vec<Stmt>, Vec<Stmt>),
    /// Runs the block that has the value, or else the last.
    Switch(Expr, Vec<(u64, Vec<Stmt>)>, Vec<Stmt>),
    /// Runs the body with the variable at 0, 1, and so on below the count.
    For(VarId, u32, Vec<Stmt>),
    /// Stops the instant with this fault, which is not success.
    Fail(Expr),
    Call(ExternalId, Vec<VarId>, Vec<VarId>),
    Run(RoutineId),
}

/// How a statement touches a variable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

impl Stmt {
    /// Visits the variables of this statement, but not those of the blocks in it.
    pub fn vars(&self, visit: &mut impl FnMut(VarId, Access)) {
        self.exprs().for_each(|expr| expr.vars(&mut |var| visit(var, Access::Read)));
        match self {
            Stmt::Assign(to, _) => visit(to.var, Access::Write),
            Stmt::Copy(to, from, _) => {
                visit(from.var, Access::Read);
                visit(to.var, Access::Write);
            }
            Stmt::For(index, ..) => visit(*index, Access::Write),
            Stmt::Call(_, inputs, outputs) => {
                inputs.iter().for_each(|&var| visit(var, Access::Read));
                outputs.iter().for_each(|&var| visit(var, Access::Write));
            }
            Stmt::If(..) | Stmt::Switch(..) | Stmt::Fail(_) | Stmt::Run(_) => {}
        }
    }

    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let pair = match self {
            Stmt::Assign(to, value) => [to.index.as_deref(), Some(value)],
            Stmt::Copy(to, from, _) => [to.index.as_deref(), from.index.as_deref()],
            Stmt::If(expr, ..) | Stmt::Switch(expr, ..) | Stmt::Fail(expr) => [Some(expr), None],
            _ => [None, None],
        };
        pair.into_iter().flatten()
    }

    pub(in crate::step) fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let pair = match self {
            Stmt::Assign(to, value) => [to.index.as_deref_mut(), Some(value)],
            Stmt::Copy(to, from, _) => [to.index.as_deref_mut(), from.index.as_deref_mut()],
            Stmt::If(expr, ..) | Stmt::Switch(expr, ..) | Stmt::Fail(expr) => [Some(expr), None],
            _ => [None, None],
        };
        pair.into_iter().flatten()
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Vec<Stmt>> {
        let (cases, pair) = match self {
            Stmt::If(_, yes, no) => (&[][..], [Some(yes), Some(no)]),
            Stmt::Switch(_, cases, otherwise) => (&cases[..], [Some(otherwise), None]),
            Stmt::For(_, _, body) => (&[][..], [Some(body), None]),
            _ => (&[][..], [None, None]),
        };
        cases.iter().map(|case| &case.1).chain(pair.into_iter().flatten())
    }

    pub(in crate::step) fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Vec<Stmt>> {
        let (cases, pair) = match self {
            Stmt::If(_, yes, no) => (&mut [][..], [Some(yes), Some(no)]),
            Stmt::Switch(_, cases, otherwise) => (&mut cases[..], [Some(otherwise), None]),
            Stmt::For(_, _, body) => (&mut [][..], [Some(body), None]),
            _ => (&mut [][..], [None, None]),
        };
        cases.iter_mut().map(|case| &mut case.1).chain(pair.into_iter().flatten())
    }
}

/// Visits every statement of a block, each before those inside it.
pub fn walk<'a>(block: &'a [Stmt], visit: &mut impl FnMut(&'a Stmt)) {
    for stmt in block {
        visit(stmt);
        stmt.blocks().for_each(|inner| epsig_lang::deep(|| walk(inner, visit)));
    }
}
