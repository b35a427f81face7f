//! Checks that a step program is well typed. A failure is our bug, never the user's.

use epsig_lang::Scalar;

use super::expr::{Expr, Place};
use super::program::{Program, Storage};
use super::stmt::{Stmt, walk};

impl Program {
    pub fn check(&self) -> Result<(), String> {
        let mut result = Ok(());
        for routine in self.routines.values() {
            walk(&routine.body, &mut |stmt| {
                if !self.is_sound(stmt) {
                    result = Err(format!("ill-formed: {stmt:?}\nin\n{self}"));
                }
            });
        }
        result
    }

    fn fits(&self, place: &Place, len: u32) -> bool {
        let var = &self.vars[place.var];
        var.ty == place.ty
            && var.dims.is_empty() == place.index.is_none()
            && place.index.as_ref().is_none_or(|index| index.ty() == Scalar::Integer)
            && place.fixed_index().is_none_or(|index| index + len <= var.len())
    }

    fn is_sound(&self, stmt: &Stmt) -> bool {
        let writable = |to: &Place, len| {
            self.fits(to, len)
                && !matches!(self.vars[to.var].storage, Storage::Input | Storage::Constant)
        };
        stmt.exprs().all(|expr| self.is_typed(expr))
            && match stmt {
                Stmt::Assign(to, value) => writable(to, 1) && to.ty == value.ty(),
                Stmt::Copy(to, from, len) => {
                    writable(to, *len) && self.fits(from, *len) && to.ty == from.ty
                }
                Stmt::If(test, ..) => test.ty() == Scalar::Boolean,
                Stmt::Switch(_, cases, _) => cases.is_sorted_by(|a, b| (a.0 as i64) < b.0 as i64),
                Stmt::Fail(fault) => *fault != Expr::SUCCESS,
                Stmt::For(..) | Stmt::Call(..) | Stmt::Run(_) => true,
            }
    }

    fn is_typed(&self, expr: &Expr) -> bool {
        let all = |operands: &[Expr], ty| operands.iter().all(|operand| operand.ty() == ty);
        expr.operands().iter().all(|operand| self.is_typed(operand))
            && match expr {
                Expr::Const(..) | Expr::Fault(_) => true,
                Expr::Load(place) => self.fits(place, 1),
                Expr::Unary(_, ty, _) | Expr::Binary(_, ty, _) => all(expr.operands(), *ty),
                Expr::Exact(..) => all(expr.operands(), Scalar::Integer),
                Expr::Select(parts) => {
                    parts[0].ty() == Scalar::Boolean && all(&parts[1..], expr.ty())
                }
            }
    }
}
