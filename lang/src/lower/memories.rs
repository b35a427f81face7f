//! Rewrites the operators that remember values into delays.
//!
//! ```text
//! y := x cell b init v     =>   (| y := x default (y $1 init v) | y ^= x ^+ when b |)
//! y := var x init v        =>   y := (x cell ^context init v) when ^context
//! w := x window n init a   =>   w := shift(w $1 init a, x)
//! ```

use super::builder::Builder;
use super::sharing::Key;
use crate::Scalar;
use crate::kernel::{Def, Op, Operand, Rule, SignalId, Start};

/// Up to this depth a delay is a chain of unit delays, and beyond it a ring buffer.
const LONGEST_CHAIN: u32 = 4;

pub fn delay(out: &mut Builder, source: SignalId, depth: u32, init: Start) -> SignalId {
    let ((ty, dims), flat) = (out.shape(&Operand::Signal(source)), out.flat);
    let size = out.kernel.signals[source].size() as usize;
    let mut stage = |source, depth, init: Start| {
        let shared = init.given().is_some();
        let (def, ty) = (Def::Delay { source, depth, init }, ty.max(Scalar::Boolean));
        if shared { out.shared(def, ty, &dims) } else { out.fresh(def, ty, &dims) }
    };
    if depth > LONGEST_CHAIN && (flat.timed || !flat.scalar) {
        return stage(source, depth, init);
    }
    (0..depth as usize).rev().fold(source, |source, k| {
        let own = init.given().map(|values| Start::Given(values[k * size..][..size].into()));
        stage(source, 1, own.unwrap_or_else(|| init.clone()))
    })
}

/// A signal whose definition reads its own past. `define` is given the signal and its delay.
pub fn recurrence(
    out: &mut Builder,
    key: Option<Key>,
    (ty, dims): (Scalar, &[u32]),
    init: Start,
    define: impl FnOnce(&mut Builder, SignalId, SignalId) -> Operand,
) -> SignalId {
    if let Some(&known) = key.as_ref().and_then(|key| out.sharing.derived.get(key)) {
        return known;
    }
    let y = out.fresh(Def::Undefined, ty.max(Scalar::Boolean), dims);
    let previous = delay(out, y, 1, init);
    out.kernel.signals[y].def = Def::Apply(Op::Copy, [define(out, y, previous)].into());
    out.sharing.derived.extend(key.map(|key| (key, y)));
    y
}

pub fn cell(out: &mut Builder, x: SignalId, wanted: SignalId, init: Start) -> SignalId {
    let key = init
        .given()
        .cloned()
        .map(|init| Key::Cell(out.sharing.key(x), out.sharing.key(wanted), init));
    let (ty, dims) = out.shape(&Operand::Signal(x));
    recurrence(out, key, (ty, &dims), init, |out, y, previous| {
        let clock = out.union(x, wanted);
        out.constrain(Rule::Synchronous(y, clock));
        Operand::Signal(out.default(x, previous))
    })
}

pub fn window(out: &mut Builder, x: SignalId, len: u32, init: Start) -> SignalId {
    let key = init.given().cloned().map(|init| Key::Window(out.sharing.key(x), init));
    let (ty, row) = out.shape(&Operand::Signal(x));
    let dims = [&[len], &row[..]].concat();
    // The oldest element of the delayed window is never read.
    let unread = vec![0; out.kernel.signals[x].size() as usize];
    let init = match init {
        Start::Given(values) => Start::Given([&unread, &values[..]].concat().into()),
        any => any,
    };
    recurrence(out, key, (ty, &dims), init, |out, _, previous| {
        out.apply(Op::Shift, vec![Operand::Signal(previous), Operand::Signal(x)], ty, &dims)
    })
}
