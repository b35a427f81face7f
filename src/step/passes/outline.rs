//! Cuts a large routine into small ones, so that compiling takes time in proportion to its size.
//!
//! ```text
//! A; B; C; D      =>      run r1; run r2      where r1 is A; B and r2 is C; D
//! ```
//!
//! A local that two of the routines name becomes [`Storage::Shared`], and so lives in memory.

use epsig_lang::deep;
use rustc_hash::FxHashMap;

use crate::step::form::{Expr, Program, Routine, RoutineId, Stmt, Storage, VarId, walk};

/// The size, in operations, at which a block is cut.
const LARGEST: usize = 1_500;
/// gcc's time for a function grows with the square of its stores, so a huge block is cut finer.
const HUGE: usize = 8 * LARGEST;
const FINE: usize = 200;
/// The size of running a routine.
const CALL: usize = 4;

pub fn outline(program: &mut Program, mut body: Vec<Stmt>) -> RoutineId {
    let first = program.routines.len();
    shrink(program, &mut body);
    let entry = program.routines.push(Routine { body });
    // For each local, the first routine that names it.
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

/// The same for a body that only stores constants in the state. That is gcc's worst case, so it is
/// always cut finely.
pub fn outline_stores(program: &mut Program, mut body: Vec<Stmt>) -> RoutineId {
    const STORE: usize = 3;
    let sizes = vec![STORE; body.len()];
    cut(program, &mut body, sizes, 100 * STORE);
    program.routines.push(Routine { body })
}

/// Moves parts of a block into routines until it is small, and gives its size.
fn shrink(program: &mut Program, block: &mut Vec<Stmt>) -> usize {
    let sizes: Vec<usize> = block.iter_mut().map(|stmt| shrink_inside(program, stmt)).collect();
    let piece = if sizes.iter().sum::<usize>() > HUGE { FINE } else { LARGEST };
    cut(program, block, sizes, piece)
}

/// Cuts a block with statements of these sizes into routines of size `piece`, and their runs in
/// turn, until it is small. Gives its size.
fn cut(program: &mut Program, block: &mut Vec<Stmt>, mut sizes: Vec<usize>, piece: usize) -> usize {
    while sizes.iter().sum::<usize>() > LARGEST {
        let (mut body, mut size) = (vec![], 0);
        let count = block.len();
        for (k, (stmt, own)) in std::mem::take(block).into_iter().zip(sizes).enumerate() {
            body.push(stmt);
            size += own;
            if size >= piece || k + 1 == count {
                block.push(move_out(program, &mut body));
                size = 0;
            }
        }
        sizes = vec![CALL; block.len()];
    }
    sizes.iter().sum()
}

fn shrink_inside(program: &mut Program, stmt: &mut Stmt) -> usize {
    let own = 1 + stmt.exprs().map(Expr::size).sum::<usize>();
    let mut sizes = Vec::from_iter(stmt.blocks_mut().map(|inner| deep(|| shrink(program, inner))));
    if sizes.iter().sum::<usize>() > HUGE {
        for (arm, size) in stmt.blocks_mut().zip(&mut sizes).filter(|(_, size)| **size > CALL) {
            (*arm, *size) = (vec![move_out(program, arm)], CALL);
        }
    }
    // The arms of a wide switch share little, so compilers take them almost one by one.
    own + sizes.iter().sum::<usize>() / (sizes.len() / 8).clamp(1, 16)
}

fn move_out(program: &mut Program, body: &mut Vec<Stmt>) -> Stmt {
    Stmt::Run(program.routines.push(Routine { body: std::mem::take(body) }))
}
