//! Cuts a large routine into small ones, so that compiling takes time in proportion to its size.

use epsig_lang::deep;
use rustc_hash::FxHashMap;

use super::{Expr, Program, Routine, RoutineId, Stmt, Storage, VarId, walk};

/// The size, in operations, at which a block is cut.
const LARGEST: usize = 1_500;
/// gcc's time for a function grows with the square of its stores, so a huge block is cut finer.
const HUGE: usize = 8 * LARGEST;
const FINE: usize = 200;

pub fn outline(program: &mut Program, mut body: Vec<Stmt>) -> RoutineId {
    let first = program.routines.len();
    shrink(program, &mut body);
    let entry = program.routines.push(Routine { body });
    let mut homes: FxHashMap<VarId, RoutineId> = FxHashMap::default();
    for (id, routine) in program.routines.iter().skip(first) {
        walk(&routine.body, &mut |stmt| {
            stmt.vars(&mut |var, _| {
                if program.vars[var].storage == Storage::Local
                    && *homes.entry(var).or_insert(id) != id
                {
                    program.vars[var].storage = Storage::Shared;
                }
            });
        });
    }
    entry
}

/// Moves parts of a block into routines until it is small, and gives its size.
fn shrink(program: &mut Program, block: &mut Vec<Stmt>) -> usize {
    let mut size = |stmt: &mut Stmt| {
        let own = 1 + stmt.exprs().map(Expr::size).sum::<usize>();
        let inner: usize = stmt.blocks_mut().map(|inner| deep(|| shrink(program, inner))).sum();
        // The arms of a wide switch share little, so compilers take them one by one.
        own + inner / (stmt.blocks().count() / 8).clamp(1, 16)
    };
    let mut sizes: Vec<usize> = block.iter_mut().map(&mut size).collect();
    let piece = if sizes.iter().sum::<usize>() > HUGE { FINE } else { LARGEST };
    while sizes.iter().sum::<usize>() > LARGEST {
        let (mut body, mut size) = (vec![], 0);
        let count = block.len();
        for (k, (stmt, own)) in std::mem::take(block).into_iter().zip(sizes).enumerate() {
            body.push(stmt);
            size += own;
            if size >= piece || k + 1 == count {
                block.push(Stmt::Run(
                    program.routines.push(Routine { body: std::mem::take(&mut body) }),
                ));
                size = 0;
            }
        }
        sizes = vec![4; block.len()];
    }
    sizes.iter().sum()
}
