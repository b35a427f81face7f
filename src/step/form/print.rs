//! Prints a step program, for those who work on the compiler.

use std::fmt;

use epsig_lang::Scalar;

use super::expr::{Expr, Place};
use super::ids::VarId;
use super::program::Program;
use super::stmt::Stmt;

impl Program {
    fn show_var(&self, var: VarId) -> String {
        format!("{}'{}", self.vars[var].name.as_deref().unwrap_or(""), var.0)
    }

    fn show_place(&self, place: &Place) -> String {
        let index =
            place.index.as_ref().map_or(String::new(), |index| format!("[{}]", self.show(index)));
        self.show_var(place.var) + &index
    }

    fn show(&self, expr: &Expr) -> String {
        let operands: Vec<String> =
            expr.operands().iter().map(|operand| self.show(operand)).collect();
        match expr {
            Expr::Const(Scalar::Real, bits) => format!("{:?}", f64::from_bits(*bits)),
            Expr::Const(_, bits) => (*bits as i64).to_string(),
            Expr::Fault(id) => format!("{:?}", self.faults[*id]),
            Expr::Load(place) => self.show_place(place),
            Expr::Unary(op, ..) => format!("{op:?}({})", operands[0]),
            Expr::Binary(op, ..) | Expr::Exact(op, _) => {
                format!("({})", operands.join(&format!(" {} ", op.symbol())))
            }
            Expr::Select(_) => format!("({} ? {} : {})", operands[0], operands[1], operands[2]),
        }
    }

    fn print(&self, block: &[Stmt], depth: usize, out: &mut fmt::Formatter) -> fmt::Result {
        let list = |vars: &[VarId]| {
            vars.iter().map(|&var| self.show_var(var)).collect::<Vec<_>>().join(", ")
        };
        for stmt in block {
            let line = match stmt {
                Stmt::Assign(to, value) => {
                    format!("{} = {}", self.show_place(to), self.show(value))
                }
                Stmt::Copy(to, from, len) => {
                    format!("{} = {len} from {}", self.show_place(to), self.show_place(from))
                }
                Stmt::If(test, ..) => format!("if {}", self.show(test)),
                Stmt::Switch(subject, cases, _) => {
                    let values: Vec<i64> = cases.iter().map(|case| case.0 as i64).collect();
                    format!("if {} is, in turn, {values:?}", self.show(subject))
                }
                Stmt::For(index, count, _) => {
                    format!("for {} below {count}", self.show_var(*index))
                }
                Stmt::Fail(fault) => format!("fail {}", self.show(fault)),
                Stmt::Call(external, inputs, outputs) => {
                    format!("{} = external {}({})", list(outputs), external.0, list(inputs))
                }
                Stmt::Run(id) => format!("run {}", id.0),
            };
            writeln!(out, "{:1$}{line}", "", 2 * depth)?;
            for (k, inner) in stmt.blocks().enumerate() {
                if k > 0 {
                    writeln!(out, "{:1$}else", "", 2 * depth)?;
                }
                self.print(inner, depth + 1, out)?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for Program {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.routines.iter().try_for_each(|(id, routine)| {
            writeln!(out, "routine {}", id.0)?;
            self.print(&routine.body, 1, out)
        })
    }
}
