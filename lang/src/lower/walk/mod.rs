//! Goes through the flat program: its variables and constraints in `equations`, and what they are
//! made of in `expressions`, `temporal` and `rounds`, which recurse as expressions do.
//!
//! An **elastic** expression, such as a constant, has no clock of its own. An operator therefore
//! rewrites one of its rigid operands first, and makes that the builder's `context` for the others.
//! In `x + 1`, the constant is on the clock of `x`.

mod equations;
mod expressions;
mod rounds;
mod temporal;

use bitvec::vec::BitVec;
use rustc_hash::FxHashMap;

use super::analysis;
use super::builder::Builder;
use super::val::Val;
use crate::IdVec;
use crate::flat::{Flat, RoundsId, VarId};
use crate::infer::Types;

pub fn program<'a>(flat: &'a Flat<'a>, types: &'a Types) -> Builder<'a> {
    let mut lowering = Lowering {
        flat,
        types,
        equations: flat.equations_by_var(),
        elastic: analysis::elastic_nodes(flat),
        vars: IdVec::filled(None, flat.vars.len()),
        calls: FxHashMap::default(),
        rounds: vec![],
        out: Builder::new(flat),
    };
    lowering.program();
    lowering.out
}

/// What is known of the flat program, and what each part of it has become.
struct Lowering<'a> {
    flat: &'a Flat<'a>,
    types: &'a Types,
    equations: IdVec<VarId, Vec<usize>>,
    elastic: BitVec,
    vars: IdVec<VarId, Option<Val>>,
    /// The outputs of each external call.
    calls: FxHashMap<usize, Vec<Val>>,
    /// One for each of the builder's open loops, whenever an expression is being rewritten.
    rounds: Vec<Round>,
    out: Builder<'a>,
}

/// The round of a loop of the source.
struct Round {
    source: RoundsId,
    /// The variables met so far. One is `None` while its equation is being rewritten.
    vars: FxHashMap<VarId, Option<Val>>,
    /// The carried variables whose first and next values are still to do.
    unfinished: Vec<VarId>,
}
