//! Which statements must keep their order: those that share a variable which one of them writes.
//!
//! A statement that can stop the instant, or that calls out, also keeps its place among those like
//! it, and before all that write the state.

use rustc_hash::FxHashMap;

use crate::step::form::{Access, Program, Stmt, Storage, VarId, walk};

/// Stands for all that is seen from outside an instant.
pub const WORLD: VarId = VarId(u32::MAX);

/// Visits every variable that these statements touch, and [`WORLD`].
pub fn accesses(program: &Program, stmts: &[Stmt], visit: &mut impl FnMut(VarId, Access)) {
    walk(stmts, &mut |stmt| {
        if matches!(stmt, Stmt::Fail(_) | Stmt::Call(..)) {
            visit(WORLD, Access::Write);
        }
        stmt.vars(&mut |var, access| {
            visit(var, access);
            if access == Access::Write && program.vars[var].storage == Storage::State {
                visit(WORLD, Access::Read);
            }
        });
    });
}

/// Remembers statements that have been given **ranks**, which order them.
#[derive(Default)]
pub struct Hazards(FxHashMap<VarId, Latest>);

/// The highest ranks at which a variable is written, and at which it is touched at all.
#[derive(Clone, Copy, Default)]
struct Latest {
    written: usize,
    touched: usize,
}

impl Hazards {
    /// The highest rank among the statements that these must follow.
    pub fn rank(&self, program: &Program, stmts: &[Stmt]) -> usize {
        let mut rank = 0;
        accesses(program, stmts, &mut |var, access| {
            let latest = self.0.get(&var).copied().unwrap_or_default();
            rank = rank.max(match access {
                Access::Read => latest.written,
                Access::Write => latest.touched,
            });
        });
        rank
    }

    pub fn record(&mut self, program: &Program, stmts: &[Stmt], rank: usize) {
        accesses(program, stmts, &mut |var, access| {
            let latest = self.0.entry(var).or_default();
            latest.touched = latest.touched.max(rank);
            if access == Access::Write {
                latest.written = latest.written.max(rank);
            }
        });
    }
}
