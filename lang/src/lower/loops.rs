//! Opens and closes kernel loops.
//!
//! A kernel loop has one result, so a loop with several is sliced: each result gets a loop of its
//! own, with only the part of the body that it needs.

use rustc_hash::{FxHashMap, FxHashSet};

use super::builder::{Builder, OpenLoop};
use super::structures;
use super::val::Val;
use crate::Scalar;
use crate::kernel::{Carried, Loop, LoopResult, Op, Operand, SignalId};

/// What a loop gives of a value that it computes.
#[derive(Clone, Copy, PartialEq)]
pub enum Yield {
    /// The array of its values, one for each round.
    Each,
    /// Its value after the last round.
    Last,
}

/// Starts a loop, and gives its index.
pub fn open_loop(out: &mut Builder, rounds: u32) -> Operand {
    let index = out.round_input(out.open_loops.len(), Scalar::Integer, &[]);
    out.kernel.signals[index].name = Some("i".into());
    out.open_loops.push(OpenLoop { rounds, index, body: vec![], carried: vec![] });
    Operand::Signal(index)
}

/// The scalar that `next` gives after `len` rounds from `first`.
pub fn fold(
    out: &mut Builder,
    len: u32,
    first: Operand,
    next: &mut dyn FnMut(&mut Builder, Operand, &Operand) -> Operand,
) -> Operand {
    let index = open_loop(out, len);
    let level = out.open_loops.len() - 1;
    let previous = out.round_input(level, out.kernel.operand_type(&first), &[]);
    let next = next(out, Operand::Signal(previous), &index);
    out.open_loops[level].carried.push(Carried { previous, first, next });
    close(out, &Val::signal(previous), Yield::Last).first().clone()
}

/// Ends the innermost loop.
pub fn close(out: &mut Builder, value: &Val, yields: Yield) -> Val {
    let value = structures::pack(out, value);
    let Some(open) = out.open_loops.pop() else { return value };
    structures::zip(out, &[value], &mut |out, leaf| slice(out, &open, &leaf[0], yields))
}

/// The part of a loop that one result needs.
fn slice(out: &mut Builder, open: &OpenLoop, result: &Operand, yields: Yield) -> Operand {
    let read = cone(out, open, result, |id| out.kernel.reads(id));
    let mentioned = cone(out, open, result, |id| out.kernel.signals[id].def.mentions());
    // First what is read, then also what only shares the clock.
    let (reads, needed) = (read.outside.len(), read.inside);
    let mut seen = FxHashSet::default();
    let outside = read.outside.into_iter().chain(mentioned.outside);
    let operands: Vec<Operand> =
        outside.filter(|&id| seen.insert(id)).map(Operand::Signal).collect();
    let carried: Vec<Carried> =
        open.carried.iter().filter(|c| needed.contains(&c.previous)).cloned().collect();
    let (ty, mut dims) = out.shape(result);
    let result = match carried
        .iter()
        .position(|c| Some(c.previous) == result.signal())
        .filter(|_| yields == Yield::Last)
    {
        Some(k) => LoopResult::Carried(k),
        None => {
            dims = [&[open.rounds], &dims[..]].concat().into();
            LoopResult::Collected(result.clone())
        }
    };
    let body = open.body.iter().copied().filter(|id| needed.contains(id)).collect();
    let id = out.kernel.loops.push(Loop {
        rounds: open.rounds,
        index: open.index,
        carried,
        body,
        result,
        reads,
    });
    let is_constant = operands.is_empty();
    let result = out.apply(Op::Loop(id), operands, ty, &dims);
    // A mere counter of the rounds has whatever clock it is read on.
    result.signal().inspect(|&id| out.kernel.signals[id].elastic |= is_constant);
    result
}

/// What one result of a loop depends on.
struct Cone {
    inside: FxHashSet<SignalId>,
    /// In the order in which they are met, each once.
    outside: Vec<SignalId>,
}

/// Follows `operands` back from `result`, through the rounds of a loop that has just been closed.
fn cone(
    out: &Builder,
    open: &OpenLoop,
    result: &Operand,
    operands: impl Fn(SignalId) -> Vec<SignalId>,
) -> Cone {
    let depth = out.open_loops.len() + 1;
    let carried_as: FxHashMap<SignalId, &Carried> =
        open.carried.iter().map(|each| (each.previous, each)).collect();
    let mut cone = Cone { inside: FxHashSet::default(), outside: vec![] };
    let mut seen_outside = FxHashSet::default();
    let mut pending: Vec<SignalId> = result.signal().into_iter().collect();
    while let Some(id) = pending.pop() {
        if out.loop_depth(&Operand::Signal(id)) < depth {
            cone.outside.extend(seen_outside.insert(id).then_some(id));
        } else if cone.inside.insert(id) {
            pending.extend(operands(id));
            if let Some(carried) = carried_as.get(&id) {
                pending.extend(carried.first.signal().into_iter().chain(carried.next.signal()));
            }
        }
    }
    cone
}
