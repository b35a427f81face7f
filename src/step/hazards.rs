//! Which statements must keep their order: those that share a variable which one of them writes.
//!
//! A statement that can stop the instant, or that calls out, also keeps its place among those like
//! it, and before all that write the state.

use rustc_hash::FxHashMap;

use super::{Access, Program, Stmt, Storage, VarId, walk};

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

/// For each variable, the highest ranks at which it is written, and at which it is touched at all.
#[derive(Default)]
pub struct Hazards(FxHashMap<VarId, [usize; 2]>);

impl Hazards {
    /// The highest rank among the statements that these must follow.
    pub fn rank(&self, program: &Program, stmts: &[Stmt]) -> usize {
        let mut rank = 0;
        accesses(program, stmts, &mut |var, access| {
            let known = self.0.get(&var).copied().unwrap_or_default();
            rank = rank.max(known[usize::from(access == Access::Write)]);
        });
        rank
    }

    pub fn record(&mut self, program: &Program, stmts: &[Stmt], rank: usize) {
        accesses(program, stmts, &mut |var, access| {
            let [written, touched] = self.0.entry(var).or_default();
            *touched = rank.max(*touched);
            if access == Access::Write {
                *written = rank.max(*written);
            }
        });
    }
}
