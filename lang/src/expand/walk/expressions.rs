//! Expressions. What has only constant operands is folded here, so sizes can be expressions.

use super::Expander;
use crate::expand::builtins;
use crate::expand::scope::{Binding, Space};
use crate::flat::{self, Kind, NodeId, VarId};
use crate::kernel::{Binary, Unary};
use crate::syntax::ast::{Expr, ExprKind, Init, Name, Selector};
use crate::value::Value;
use crate::{Code, Scalar, Span};

impl<'a> Expander<'a> {
    pub(super) fn expr(&mut self, expr: &'a Expr) -> NodeId {
        crate::deep(|| self.shallow_expr(expr))
    }

    fn shallow_expr(&mut self, expr: &'a Expr) -> NodeId {
        let (kind, operands): (Kind, Vec<&Expr>) = match &*expr.kind {
            ExprKind::Unary(Unary::Negate, x) if let ExprKind::Integer(n) = *x.kind => {
                (Kind::Const(Value::integer((n as i64).wrapping_neg())), vec![])
            }
            ExprKind::Clock(x) if matches!(*x.kind, ExprKind::Integer(0)) => (Kind::Never, vec![]),
            ExprKind::Unary(op, x) => (Kind::Unary(*op), vec![x]),
            ExprKind::Binary(op, a, b) => (Kind::Binary(*op), vec![a, b]),
            ExprKind::Temporal(op, a, b) => (Kind::Temporal(*op), vec![a, b]),
            _ => return self.other_expr(expr),
        };
        let args = operands.into_iter().map(|operand| self.expr(operand)).collect();
        self.out.apply(kind, args, expr.span)
    }

    /// The forms that do not make long chains, kept apart so that those take little stack.
    #[inline(never)]
    fn other_expr(&mut self, expr: &'a Expr) -> NodeId {
        let span = expr.span;
        let constant = |value| (Some(Kind::Const(value)), vec![]);
        let (kind, operands): (Option<Kind>, Vec<&Expr>) = match &*expr.kind {
            ExprKind::Boolean(truth) => constant(Value::boolean(*truth)),
            ExprKind::Integer(n) => match i64::try_from(*n) {
                Ok(n) => constant(Value::integer(n)),
                Err(_) => {
                    return self.out.fail(
                        Code::BadToken,
                        "this number is too large".into(),
                        span,
                        "here",
                    );
                }
            },
            ExprKind::Real(x) => constant(Value::real(*x)),
            ExprKind::Char(c) => constant(Value::Scalar(Scalar::Char, u64::from(*c))),
            ExprKind::String(text) => constant(self.out.string(text)),
            ExprKind::Tag(name) => constant(Value::Tag(name.text.as_str().into())),
            ExprKind::Name(name) => return self.name(name, span),
            ExprKind::Previous(name) => (self.signal_named(name, span).map(Kind::Previous), vec![]),
            ExprKind::Same(a, b) => (Some(Kind::Same), vec![a, b]),
            ExprKind::If(b, x, y) => (Some(Kind::If), vec![b, x, y]),
            ExprKind::Clock(x) => (Some(Kind::Clock), vec![x]),
            ExprKind::Sample(b) => (Some(Kind::Sample), vec![b]),
            ExprKind::Delay(x, depth, init) => {
                let depth =
                    depth.as_ref().map_or(Some(1), |n| self.length(n, "the depth of a delay", 0));
                (depth.map(|depth| Kind::Delay(depth, self.init(init))), vec![x])
            }
            ExprKind::Window(x, len, init) => {
                let len = self.length(len, "the size of a window", 1);
                (len.map(|len| Kind::Window(len, self.init(init))), vec![x])
            }
            ExprKind::Cell(x, b, init) => (Some(Kind::Cell(self.init(init))), vec![x, b]),
            ExprKind::Var(x, init) => (Some(Kind::Latest(self.init(init))), vec![x]),
            ExprKind::Interval { operand, counts, start, stop, shape } => (
                Some(Kind::Interval { counts: *counts, shape: *shape }),
                vec![operand, start, stop],
            ),
            ExprKind::Array(items) => (Some(Kind::Array), items.iter().collect()),
            ExprKind::Tuple(items) => (Some(Kind::Tuple), items.iter().collect()),
            ExprKind::Select(x, Selector::Index(i)) => (Some(Kind::Index), vec![x, i]),
            ExprKind::Select(x, Selector::Field(name)) => {
                (Some(Kind::Field(name.text.clone())), vec![x])
            }
            ExprKind::Update(array, indices, x) => {
                (Some(Kind::Update), std::iter::once(array).chain(indices).chain([x]).collect())
            }
            ExprKind::Comprehension(rounds, element) => {
                return self.comprehension(rounds, element, span);
            }
            ExprKind::Call { .. } => return self.single_valued_call(expr),
            _ => (None, vec![]),
        };
        let args = operands.into_iter().map(|operand| self.expr(operand)).collect();
        self.out.apply(kind.unwrap_or(Kind::Error), args, span)
    }

    fn init(&mut self, init: &'a Init) -> flat::Init {
        match init {
            Init::Missing => flat::Init::Missing,
            Init::Any => flat::Init::Any,
            Init::Value(value) => {
                self.value(value, "an initial value").map_or(flat::Init::Any, flat::Init::Value)
            }
        }
    }

    /// The value of a name. `span` is the place to blame.
    pub(super) fn name(&mut self, name: &'a Name, span: Span) -> NodeId {
        match self.resolve(Space::Value, name) {
            Some(Binding::Signal(var)) => self.out.read(var, span),
            Some(Binding::Constant(value)) => {
                let is_table = matches!(value, Value::Array(_));
                let node = self.out.constant(value, span);
                self.out.flat.tables.extend(is_table.then(|| (node, name.text.as_str().into())));
                node
            }
            Some(Binding::Index(rounds, first, step)) => {
                let mut index = self.out.node(Kind::RoundIndex(rounds), vec![], span);
                for (op, by, neutral) in [(Binary::Multiply, step, 1), (Binary::Add, first, 0)] {
                    if by != neutral {
                        let by = self.out.constant(Value::integer(by), span);
                        index = self.out.node(Kind::Binary(op), vec![index, by], span);
                    }
                }
                index
            }
            Some(_) => self.out.node(Kind::Error, vec![], span),
            None => builtins::value(&mut self.out, name, span).unwrap_or_else(|| {
                match self.signal_named(name, span) {
                    Some(var) => self.out.read(var, span),
                    None => self.out.node(Kind::Error, vec![], span),
                }
            }),
        }
    }

    /// The signal that a name must stand for.
    pub(super) fn signal_named(&mut self, name: &'a Name, span: Span) -> Option<VarId> {
        match self.resolve(Space::Value, name) {
            Some(Binding::Signal(var)) => return Some(var),
            Some(Binding::Broken) => {}
            Some(_) => {
                let message = format!("`{}` is a constant, not a signal", name.text);
                self.out.fail(Code::WrongUse, message, span, "a signal is needed here");
            }
            None => match self.scopes.declare_freely(&mut self.out, name) {
                Some(var) => return Some(var),
                None => self.scopes.report_unknown(&mut self.out, Space::Value, name, span),
            },
        }
        None
    }
}
