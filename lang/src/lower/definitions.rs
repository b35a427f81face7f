//! Merges all that the equations say about one signal into one definition.
//!
//! ```text
//! (| x ::= a | x ::= b | x ::= defaultvalue c |)   =>   x := a default b default (c when ^x)
//! der x := f init v, where v is a signal           =>   der x := f init 0 reset (v when initial)
//! ```

use super::builder::Builder;
use super::val::{Val, integer};
use super::{starts, structures};
use crate::kernel::{Def, Op, Operand, Origin, Rule, SignalId, Timed};
use crate::syntax::ast::Definition;
use crate::value::Value;
use crate::{Code, Diagnostic, Scalar, Type};

/// What one equation says about one signal.
pub struct Piece {
    pub part: Part,
    pub value: Operand,
    pub origin: Origin,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Defined(Definition),
    Derivative,
    Init,
    Reset,
}

/// Gives each signal of `target` its share of `val`.
pub fn distribute(
    out: &mut Builder,
    target: &Val,
    val: Val,
    give: &mut dyn FnMut(SignalId, Operand, Origin),
) {
    match target {
        Val::Elements(items) => {
            for (i, item) in items.iter().enumerate() {
                let share = structures::element(out, &val, &integer(i as i64));
                distribute(out, item, share, give);
            }
        }
        Val::Fields(fields) => {
            let val =
                if matches!(val, Val::Elements(_)) { structures::pack(out, &val) } else { val };
            fields
                .iter()
                .enumerate()
                .for_each(|(k, field)| distribute(out, field, val.field(k), give));
        }
        Val::Leaf(x) => {
            let value = structures::pack(out, &val).first().clone();
            x.signal().into_iter().for_each(|x| give(x, value.clone(), out.origin));
        }
    }
}

pub fn set(out: &mut Builder, x: SignalId, value: Operand) {
    if let Some(source) = value.signal() {
        out.sharing.note_copy(x, source);
    }
    out.kernel.signals[x].def = Def::Apply(Op::Copy, [value].into());
    out.kernel.signals[x].origin = out.origin;
}

/// An element or a field that no equation defines is zero.
pub fn undefined(out: &mut Builder, x: SignalId, zero: Operand) {
    if out.diagnostics.last().is_none_or(|last| last.span() != Some(out.origin.span)) {
        let name = out.kernel.describe(x, out.flat.sources);
        let gap = Diagnostic::new(Code::ElementNotDefined, format!("no equation defines `{name}`"));
        let label = match &zero {
            Operand::Constant(start) if start.data()[0] != 0 => {
                "what is not defined is the value of its range that is nearest to zero"
            }
            _ => "what is not defined is zero or false",
        };
        out.report(gap.signals([name]), out.origin, label);
    }
    set(out, x, zero);
}

/// Reports the signal if it is defined twice.
pub fn is_consistent(out: &mut Builder, x: SignalId, pieces: &[Piece]) -> bool {
    let Some((first, second)) = clash(pieces) else { return true };
    let name = out.kernel.describe(x, out.flat.sources);
    defined_twice(out, &name, first.origin, second.origin);
    false
}

pub fn defined_twice(out: &mut Builder, name: &str, first: Origin, second: Origin) {
    let twice = Diagnostic::new(Code::DefinedTwice, format!("`{name}` is defined twice"))
        .help("merge the two with `default`, or use `::=` for both if their clocks never meet")
        .signals([name]);
    let twice =
        out.flat.blame(twice, second, "defined again here").label(first.span, "first defined here");
    out.diagnostics.push(twice);
}

/// The merge of the pieces of one kind, which must never disagree.
fn exclusive_merge(
    out: &mut Builder,
    x: SignalId,
    pieces: &[Piece],
    part: Part,
) -> Option<SignalId> {
    let mut parts = vec![];
    for Piece { value, origin, .. } in pieces.iter().filter(|piece| piece.part == part) {
        // A copy of its own keeps the place of each piece, for the messages about it.
        out.origin = *origin;
        let (value, (ty, dims)) = (Operand::Signal(out.signal(value)), out.shape(value));
        parts.push(out.fresh(Def::Apply(Op::Copy, [value].into()), ty, &dims));
    }
    if parts.len() > 1 {
        out.constrain(Rule::Partial(x, parts.clone()));
    }
    parts.into_iter().reduce(|u, v| out.default(u, v))
}

/// The partial definitions, or else the fallback, or else the `previous` value.
pub fn merged(
    out: &mut Builder,
    x: SignalId,
    pieces: &[Piece],
    previous: Option<&Operand>,
) -> Operand {
    let mut all: Vec<SignalId> =
        exclusive_merge(out, x, pieces, Part::Defined(Definition::Partial)).into_iter().collect();
    if let Some(Piece { value, .. }) =
        pieces.iter().find(|piece| piece.part == Part::Defined(Definition::Fallback))
    {
        let wanted = out.clock(x);
        out.kernel.signals[x].elastic |= value.signal().is_some();
        all.push(out.when(value.clone(), wanted));
    }
    all.extend(previous.and_then(Operand::signal));
    Operand::Signal(all.into_iter().reduce(|u, v| out.default(u, v)).unwrap_or(x))
}

/// The continuous state of `x`, which is seen only in its `mode`, if it has one.
pub fn integral(
    out: &mut Builder,
    x: SignalId,
    pieces: &[Piece],
    declared: Option<&Value>,
    mode: Option<SignalId>,
) -> Operand {
    let origin = out.origin;
    out.context = out.time();
    let derivative = exclusive_merge(out, x, pieces, Part::Derivative).unwrap_or(x);
    let mut reset = exclusive_merge(out, x, pieces, Part::Reset);
    out.origin = origin;
    let declared = declared.and_then(Value::as_real);
    let init = match (pieces.iter().find(|piece| piece.part == Part::Init), declared) {
        (Some(Piece { value, .. }), _) => value.bits().unwrap_or_else(|| {
            let initial = out.timed(Timed::Initial, Scalar::Event);
            let start = out.when(value.clone(), initial);
            reset = Some(reset.map_or(start, |reset| out.default(reset, start)));
            0
        }),
        (None, Some(declared)) => declared.to_bits(),
        (None, None) => {
            starts::no_initial_value(
                out,
                "this state has no initial value",
                "add `init` after the derivative",
                &Type::REAL,
            );
            0
        }
    };
    let state = out.fresh(Def::Timed(Timed::Der { derivative, init, reset }), Scalar::Real, &[]);
    out.kernel.signals[state].name = out.kernel.signals[x].name.clone();
    Operand::Signal(mode.map_or(state, |mode| out.when(Operand::Signal(state), mode)))
}

/// Two pieces that cannot both stand, if there are any.
fn clash(pieces: &[Piece]) -> Option<(&Piece, &Piece)> {
    let of = |part| pieces.iter().filter(move |piece| piece.part == part);
    let defines = |piece: &Piece| matches!(piece.part, Part::Defined(_));
    let is_total = of(Part::Defined(Definition::Total)).next().is_some();
    let is_mixed = pieces.iter().any(defines) && !pieces.iter().all(defines);
    if pieces.len() > 1 && (is_total || is_mixed) {
        return pieces.first().zip(pieces.last());
    }
    let mut fallbacks = of(Part::Defined(Definition::Fallback));
    if let Some(two) = fallbacks.next().zip(fallbacks.next()) {
        return Some(two);
    }
    let init = of(Part::Init).next()?;
    Some((init, of(Part::Init).find(|other| other.value != init.value)?))
}
