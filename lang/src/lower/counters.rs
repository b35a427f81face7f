//! Rewrites the counters and the intervals.
//!
//! ```text
//! n := h after r   =>   (| n := (0 when r) default (n $ init 0) + 1 | n ^= h ^+ r |)
//! n := h count m   =>   (| n := ((n $ init -1) + 1) modulo m | n ^= h |)
//! x in ]S, T]      =>   x when (open $ init false), where open := (not T) default S default open $
//! ```

use super::builder::Builder;
use super::memories;
use super::sharing::{AtReset, Key};
use super::val::{boolean, integer};
use crate::Scalar;
use crate::kernel::{Binary, Operand, Rule, SignalId, Start};
use crate::syntax::ast::Shape;

pub fn count(out: &mut Builder, h: SignalId, modulus: Operand) -> SignalId {
    let key = Key::Count(out.sharing.key(h), modulus.clone());
    memories::recurrence(
        out,
        Some(key),
        (Scalar::Integer, &[]),
        Start::Given([-1i64 as u64].into()),
        |out, n, previous| {
            out.constrain(Rule::Synchronous(n, h));
            let next = out.binary(Binary::Add, Operand::Signal(previous), integer(1));
            out.binary(Binary::Modulo, next, modulus)
        },
    )
}

/// The occurrences of `h` since `r`.
pub fn since(out: &mut Builder, h: SignalId, r: SignalId, at_reset: AtReset) -> SignalId {
    let key = Key::Since(out.sharing.key(h), out.sharing.key(r), at_reset);
    let zero = Start::Given([0].into());
    memories::recurrence(out, Some(key), (Scalar::Integer, &[]), zero, |out, n, previous| {
        let clock = out.union(h, r);
        out.constrain(Rule::Synchronous(n, clock));
        let next = out.binary(Binary::Add, Operand::Signal(previous), integer(1));
        let next = out.signal(&next);
        let mut count = out.unless(r, integer(0), next);
        if at_reset == AtReset::One {
            let both = out.when(Operand::Signal(h), r);
            count = out.unless(both, integer(1), count);
        }
        Operand::Signal(count)
    })
}

/// Whether the interval from `start` to `stop` is open, at least whenever `own` is present.
pub fn inside(out: &mut Builder, [own, start, stop]: [SignalId; 3], shape: Shape) -> SignalId {
    let key = Key::Open([own, start, stop].map(|id| out.sharing.key(id)));
    let init = Start::Given([0].into());
    let open = memories::recurrence(
        out,
        Some(key),
        (Scalar::Boolean, &[]),
        init.clone(),
        |out, open, was_open| {
            let ends = out.union(start, stop);
            let clock = out.union(ends, own);
            out.constrain(Rule::Synchronous(open, clock));
            let started = out.default(start, was_open);
            Operand::Signal(out.unless(stop, boolean(false), started))
        },
    );
    let was_open = memories::delay(out, open, 1, init);
    match (shape.with_start, shape.with_stop) {
        (true, false) => open,
        (false, true) => was_open,
        (true, true) => out.default(start, was_open),
        (false, false) => out.unless(stop, boolean(false), was_open),
    }
}
