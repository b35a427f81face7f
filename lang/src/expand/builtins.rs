//! The built-in names, which a program may shadow.

use super::Expander;
use crate::flat::{Kind, NodeId, Timed};
use crate::kernel::{Binary, Comparison, Math, Unary};
use crate::syntax::ast::{Expr, Name};
use crate::syntax::scalar_named;
use crate::value::Value;
use crate::{Code, Diagnostic, Span};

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
const TIMED: [(&str, usize, usize); 7] = [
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

impl<'a> Expander<'a> {
    pub(super) fn built_in_value(&mut self, name: &Name, span: Span) -> Option<NodeId> {
        Some(match name.text.as_str() {
            "time" => self.timed(Timed::Time, vec![], span),
            "initial" => self.timed(Timed::Initial, vec![], span),
            "pi" => self.constant(Value::real(std::f64::consts::PI), span),
            _ => return None,
        })
    }

    /// `None` if there is no built-in function of this name.
    pub(super) fn built_in_call(
        &mut self,
        name: &str,
        args: &'a [Expr],
        span: Span,
    ) -> Option<NodeId> {
        if let Some(&(_, least, most)) = TIMED.iter().find(|(known, ..)| *known == name) {
            if !(least..=most).contains(&args.len()) {
                return Some(self.miscount(
                    name,
                    "argument",
                    args.len().clamp(least, most),
                    args.len(),
                    span,
                ));
            }
            let node = self.timed_call(name, args, span);
            return Some(node.unwrap_or_else(|| self.node(Kind::Error, vec![], span)));
        }
        let (kind, arity) = if name == "sign" { (Kind::If, 1) } else { function(name)? };
        let args = self.arguments(args);
        Some(match args[..] {
            [x] if name == "sign" => self.sign(x, span),
            _ if args.len() == arity => self.apply(kind, args, span),
            _ => self.miscount(name, "argument", arity, args.len(), span),
        })
    }

    /// `sign(x)  =>  if x > 0 then 1 else if x < 0 then -1 else 0`
    fn sign(&mut self, x: NodeId, span: Span) -> NodeId {
        let operand = match self.flat.constant(x) {
            Some(value) => Kind::Const(value.clone()),
            None => Kind::Var(self.share(x)),
        };
        let mut result = self.constant(Value::integer(0), span);
        for (comparison, sign) in [(Comparison::Less, -1), (Comparison::Greater, 1)] {
            let sides = vec![
                self.node(operand.clone(), vec![], span),
                self.constant(Value::integer(0), span),
            ];
            let test = self.apply(Kind::Binary(Binary::Compare(comparison)), sides, span);
            let sign = self.constant(Value::integer(sign), span);
            result = self.apply(Kind::If, vec![test, sign, result], span);
        }
        result
    }

    fn timed_call(&mut self, name: &str, args: &'a [Expr], span: Span) -> Option<NodeId> {
        if name == "period" {
            let period = self.duration(&args[0], "a period", f64::MIN_POSITIVE)?;
            let phase =
                args.get(1).map_or(Some(0.0), |phase| self.duration(phase, "a phase", 0.0))?;
            return Some(self.timed(Timed::Period(period, phase), vec![], span));
        }
        let mut operand = self.expr(&args[0]);
        let timed = match (name, args.get(1)) {
            ("last", Some(init)) => Timed::Last(Some(self.value(init, "an initial value")?)),
            ("last", None) => Timed::Last(None),
            ("hold", Some(init)) => Timed::Hold(self.value(init, "an initial value")?),
            ("timer", Some(eps)) => {
                Timed::Timer(self.integer(eps, "the number of ε")?.clamp(-1 << 40, 1 << 40))
            }
            ("timer", None) => Timed::Timer(0),
            ("sweep", _) => Timed::Sweep,
            _ => Timed::Up,
        };
        if name == "down" {
            operand = self.apply(Kind::Unary(Unary::Negate), vec![operand], args[0].span);
        }
        Some(self.timed(timed, vec![operand], span))
    }

    fn duration(&mut self, expr: &'a Expr, role: &str, least: f64) -> Option<f64> {
        let duration = self.value(expr, role)?.as_real().filter(|d| *d >= least && d.is_finite());
        if duration.is_none() {
            let bound = if least > 0.0 { "above zero" } else { "of zero or more" };
            let message = format!("{role} must be a finite number {bound}");
            self.report(Diagnostic::new(Code::BadSize, message), expr.span, "this is not");
        }
        duration
    }

    fn timed(&mut self, timed: Timed, args: Vec<NodeId>, span: Span) -> NodeId {
        self.flat.timed = true;
        let node = self.node(Kind::Timed(timed), args, span);
        self.in_mode(node)
    }
}
