//! Expressions. What has only constant operands is folded here, so sizes can be expressions.

use super::Expander;
use super::scope::{Binding, Space};
use crate::flat::{self, Kind, NodeId, Role, VarId};
use crate::kernel::{Binary, Comparison, Unary};
use crate::syntax::ast::{Expr, ExprKind, Init, Name, Selector, Temporal};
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
        self.apply(kind, args, expr.span)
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
                    return self.fail(
                        Code::BadToken,
                        "this number is too large".into(),
                        span,
                        "here",
                    );
                }
            },
            ExprKind::Real(x) => constant(Value::real(*x)),
            ExprKind::Char(c) => constant(Value::Scalar(Scalar::Char, u64::from(*c))),
            ExprKind::String(text) => constant(self.string(text)),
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
        self.apply(kind.unwrap_or(Kind::Error), args, span)
    }

    fn string(&mut self, text: &'a str) -> Value {
        let index = self.strings.entry(text).or_insert_with(|| {
            self.flat.strings.push(text.to_owned());
            self.flat.strings.len() as u64 - 1
        });
        Value::Scalar(Scalar::String, *index)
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

    /// A node, or its value if all its arguments are constants.
    pub(super) fn apply(&mut self, kind: Kind, args: Vec<NodeId>, span: Span) -> NodeId {
        match self.fold(&kind, &args) {
            Some(value) => self.constant(value, span),
            None => self.node(kind, args, span),
        }
    }

    fn fold(&self, kind: &Kind, args: &[NodeId]) -> Option<Value> {
        let values: Vec<&Value> =
            args.iter().map(|&id| self.flat.constant(id)).collect::<Option<_>>()?;
        let owned = || values.iter().map(|&value| value.clone());
        match (kind, &values[..]) {
            (Kind::Unary(op), [x]) => x.unary(*op),
            (Kind::Binary(op), [a, b]) => a.binary(*op, b),
            (Kind::Same, [a, b]) => a.binary(Binary::Compare(Comparison::Equal), b),
            (Kind::If, [b, x, y]) => {
                let chosen = if b.as_boolean()? { x } else { y };
                if matches!((x, y), (Value::Tag(_), Value::Tag(_))) {
                    return Some((*chosen).clone());
                }
                let enums = &self.flat.enums;
                chosen.to(&x.ty(enums)?.join(&y.ty(enums)?)?, enums)
            }
            (Kind::Array, _) => {
                let array = Value::Array(owned().collect());
                let widened =
                    array.ty(&self.flat.enums).and_then(|ty| array.to(&ty, &self.flat.enums));
                widened.or(Some(array))
            }
            (Kind::Tuple, _) => Some(Value::Record(owned().map(|x| (String::new(), x)).collect())),
            (Kind::Index, [Value::Array(items), i]) => {
                items.get(usize::try_from(i.as_integer()?).ok()?).cloned()
            }
            (Kind::Field(name), [Value::Record(fields)]) => {
                fields.iter().find(|(field, _)| field == name).map(|(_, value)| value.clone())
            }
            _ => None,
        }
    }

    /// The value of a name. `span` is the place to blame.
    pub(super) fn name(&mut self, name: &'a Name, span: Span) -> NodeId {
        match self.resolve(Space::Value, name) {
            Some(Binding::Signal(var)) => self.read(var, span),
            Some(Binding::Constant(value)) => {
                let is_table = matches!(value, Value::Array(_));
                let node = self.constant(value, span);
                self.flat.tables.extend(is_table.then(|| (node, name.text.as_str().into())));
                node
            }
            Some(Binding::Index(rounds, first, step)) => {
                let mut index = self.node(Kind::RoundIndex(rounds), vec![], span);
                for (op, by, neutral) in [(Binary::Multiply, step, 1), (Binary::Add, first, 0)] {
                    if by != neutral {
                        let by = self.constant(Value::integer(by), span);
                        index = self.node(Kind::Binary(op), vec![index, by], span);
                    }
                }
                index
            }
            Some(_) => self.node(Kind::Error, vec![], span),
            None => self.built_in_value(name, span).unwrap_or_else(|| {
                match self.signal_named(name, span) {
                    Some(var) => self.read(var, span),
                    None => self.node(Kind::Error, vec![], span),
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
                self.fail(Code::WrongUse, message, span, "a signal is needed here");
            }
            None => match self.declare_freely(name) {
                Some(var) => return Some(var),
                None => self.unknown(Space::Value, name, span),
            },
        }
        None
    }

    /// A variable's value. A `case` branch sees outer signals only while it is chosen.
    pub(super) fn read(&mut self, var: VarId, span: Span) -> NodeId {
        let node = self.node(Kind::Var(var), vec![], span);
        let var = &self.flat.vars[var];
        if var.mode == self.mode || var.role == Role::State { node } else { self.in_mode(node) }
    }

    pub(super) fn in_mode(&mut self, node: NodeId) -> NodeId {
        let Some(mode) = self.mode else { return node };
        let span = self.flat.nodes[node].origin.span;
        let mode = self.node(Kind::Var(mode), vec![], span);
        self.node(Kind::Temporal(Temporal::When), vec![node, mode], span)
    }
}
