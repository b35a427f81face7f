//! The built-in names, which a program may shadow.

use super::builder::Builder;
use crate::Span;
use crate::flat::{Kind, NodeId, Timed};
use crate::kernel::{Binary, Comparison, Math, Unary};
use crate::syntax::ast::Name;
use crate::syntax::scalar_named;
use crate::value::Value;

const BINARY: [(&str, Binary); 8] = [
    ("min", Binary::Min),
    ("max", Binary::Max),
    ("fmin", Binary::Min),
    ("fmax", Binary::Max),
    ("pow", Binary::Power),
    ("atan2", Binary::Atan2),
    ("hypot", Binary::Hypot),
    ("fmod", Binary::Fmod),
];

/// Each operator of continuous time, with the least and the most arguments that it takes.
pub const TIMED: [(&str, usize, usize); 7] = [
    ("last", 1, 2),
    ("up", 1, 1),
    ("down", 1, 1),
    ("hold", 2, 2),
    ("period", 1, 2),
    ("timer", 1, 2),
    ("sweep", 1, 1),
];

pub fn names() -> Vec<&'static str> {
    let math = Math::ALL.iter().map(|function| function.name());
    math.chain(BINARY.map(|b| b.0))
        .chain(TIMED.map(|t| t.0))
        .chain(["abs", "sign", "assert"])
        .collect()
}

/// The pointwise function of this name, and the number of its arguments.
pub fn function(name: &str) -> Option<(Kind, usize)> {
    let unary = match name {
        "abs" | "fabs" => Some(Unary::Abs),
        "ln" => Some(Unary::Math(Math::Log)),
        _ => Math::ALL.iter().find(|f| f.name() == name).map(|f| Unary::Math(*f)),
    };
    let unary = unary.or_else(|| scalar_named(name).map(Unary::Cast));
    let binary = BINARY.iter().find(|(known, _)| *known == name);
    unary.map(|op| (Kind::Unary(op), 1)).or(binary.map(|(_, op)| (Kind::Binary(*op), 2)))
}

pub fn value(out: &mut Builder, name: &Name, span: Span) -> Option<NodeId> {
    Some(match name.text.as_str() {
        "time" => out.timed(Timed::Time, vec![], span),
        "initial" => out.timed(Timed::Initial, vec![], span),
        "pi" => out.constant(Value::real(std::f64::consts::PI), span),
        _ => return None,
    })
}

/// `sign(x)  =>  if x > 0 then 1 else if x < 0 then -1 else 0`
pub fn sign(out: &mut Builder, x: NodeId, span: Span) -> NodeId {
    let operand = match out.flat.constant(x) {
        Some(value) => Kind::Const(value.clone()),
        None => Kind::Var(out.share(x)),
    };
    let mut result = out.constant(Value::integer(0), span);
    for (comparison, sign) in [(Comparison::Less, -1), (Comparison::Greater, 1)] {
        let sides =
            vec![out.node(operand.clone(), vec![], span), out.constant(Value::integer(0), span)];
        let test = out.apply(Kind::Binary(Binary::Compare(comparison)), sides, span);
        let sign = out.constant(Value::integer(sign), span);
        result = out.apply(Kind::If, vec![test, sign, result], span);
    }
    result
}
