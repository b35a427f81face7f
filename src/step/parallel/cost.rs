//! Estimates work, in simple operations. The executor measures whether a plan really gains.

use epsig_lang::kernel::{Binary, Unary};
use epsig_lang::{Scalar, deep};

use crate::step::form::{Expr, Program, Stmt};

/// The work in which a thread could have handed a task over and got it back.
pub const HAND_OVER: f64 = 5_000.0;
/// The work of passing one word between threads.
pub const WORD: f64 = 1.5;

fn work_of_expr(expr: &Expr) -> f64 {
    let own = match expr {
        Expr::Unary(Unary::Math(_), ..) => 60.0,
        Expr::Binary(Binary::Power | Binary::Atan2 | Binary::Hypot | Binary::Fmod, ..) => 100.0,
        Expr::Binary(Binary::Divide | Binary::Modulo, ..) => 10.0,
        Expr::Binary(_, Scalar::Real, _) => 2.0,
        Expr::Const(..) | Expr::Load(_) | Expr::Exact(..) => 0.25,
        _ => 1.0,
    };
    own + expr.operands().iter().map(work_of_expr).sum::<f64>()
}

/// Of the branches of a test, it counts the heaviest.
pub fn work_of(program: &Program, stmt: &Stmt) -> f64 {
    let of_block =
        |block: &Vec<Stmt>| block.iter().map(|stmt| deep(|| work_of(program, stmt))).sum();
    let inner = stmt.blocks().map(of_block).fold(0.0, f64::max);
    stmt.exprs().map(work_of_expr).sum::<f64>()
        + match stmt {
            Stmt::For(_, count, _) => f64::from(*count) * inner,
            Stmt::Copy(.., len) => f64::from(*len) / 2.0,
            Stmt::Run(id) => of_block(&program.routines[*id].body),
            _ => inner,
        }
}
