//! Rewrites expressions. An operand that has no clock of its own takes the one that it needs.

use super::{Lowering, Val};
use crate::flat::{Kind, Node, NodeId, Role, VarId};
use crate::kernel::{Binary, Def, Operand, SignalId, Timed, Unary};
use crate::syntax::ast::Temporal;
use crate::value::{operand_of_binary, operand_of_unary};
use crate::{Id, Scalar, Type};

impl Lowering<'_> {
    pub(super) fn expr(&mut self, id: NodeId) -> Val {
        let node = &self.flat.nodes[id];
        let outer = (std::mem::replace(&mut self.origin, node.origin), self.context);
        let ty = self.node_type(id);
        let val = crate::deep(|| match node.kind {
            Kind::Temporal(Temporal::Default) => self.merge(node, &ty),
            Kind::Binary(op) => self.pointwise_binary(op, node),
            _ => self.other(node, &ty),
        });
        (self.origin, self.context) = outer;
        val
    }

    pub(super) fn expr_as(&mut self, id: NodeId, ty: &Type) -> Val {
        let val = self.expr(id);
        let outer = std::mem::replace(&mut self.origin, self.flat.nodes[id].origin);
        let val = self.convert(val, &self.node_type(id), ty);
        self.origin = outer;
        val
    }

    /// A signal with the clock of the expression. For a scalar, it also has its value.
    pub(super) fn expr_signal(&mut self, id: NodeId) -> SignalId {
        let val = self.expr(id);
        self.clock_of(&val)
    }

    pub(super) fn var(&mut self, var: VarId) -> Val {
        match (&self.vars[var], self.flat.vars[var].rounds) {
            (None, Some(rounds)) => self.round_var(var, rounds),
            (val, _) => val.clone().unwrap_or_else(|| super::structures::zero(&self.var_type(var))),
        }
    }

    fn is_elastic(&self, id: NodeId) -> bool {
        self.elastic[id.index()]
    }

    /// The operands of a pointwise function, whose clock becomes the context.
    fn operands(&mut self, args: &[NodeId]) -> Vec<Val> {
        let rigid =
            args.iter().position(|&arg| !self.is_elastic(arg)).map(|k| (k, self.expr(args[k])));
        if let Some((_, val)) = &rigid
            && self.loop_depth(val.first()) == 0
        {
            self.context = self.clock_of(val);
        }
        let lower = |(k, &arg)| match &rigid {
            Some((rigid, val)) if *rigid == k => val.clone(),
            _ => self.expr(arg),
        };
        args.iter().enumerate().map(lower).collect()
    }

    fn merge(&mut self, node: &Node, ty: &Type) -> Val {
        let sides = [self.expr_as(node.args[0], ty), self.expr_as(node.args[1], ty)];
        self.zip(&sides, &mut |this, x| {
            let (u, v) = (this.signal(&x[0]), this.signal(&x[1]));
            Operand::Signal(this.default(u, v))
        })
    }

    fn pointwise_binary(&mut self, op: Binary, node: &Node) -> Val {
        let vals = self.operands(&node.args);
        let raw = |k: usize| self.types.nodes[node.args[k]].clone().unwrap_or(Type::EVENT);
        let (a, b) = (raw(0), raw(1));
        let common =
            a.element().join(b.element()).and_then(|ty| operand_of_binary(op, ty.scalar()?));
        let common = Type::Scalar(common.unwrap_or(Scalar::Boolean));
        self.elementwise(&[(vals[0].clone(), &a), (vals[1].clone(), &b)], &mut |this, x| {
            let (a, b) = (
                this.convert_scalar(x[0].clone(), &common),
                this.convert_scalar(x[1].clone(), &common),
            );
            this.binary(op, a, b)
        })
    }

    #[inline(never)]
    fn other(&mut self, node: &Node, ty: &Type) -> Val {
        let args = &node.args[..];
        match &node.kind {
            Kind::Const(value) => self.constant(value, ty),
            Kind::Var(var) if self.flat.vars[*var].role != Role::State => self.var(*var),
            Kind::Var(var) => self.state(*var, false),
            Kind::Previous(var) => self.state(*var, true),
            Kind::RoundIndex(rounds) => self.round_index(*rounds),
            Kind::Collect(rounds) => self.source_loop(*rounds, args[0], true),
            Kind::Final(rounds) => self.source_loop(*rounds, args[0], false),
            Kind::External(call, k) => self.external(*call, *k, args),
            Kind::Clock => {
                let x = self.expr_signal(args[0]);
                Val::signal(self.clock(x))
            }
            Kind::Sample => {
                let b = self.expr_signal(args[0]);
                Val::signal(self.sample(b))
            }
            Kind::Never | Kind::Error => Val::signal(self.shared(Def::Never, Scalar::Event, &[])),
            Kind::Temporal(Temporal::When) => self.sampling(args[0], args[1]),
            Kind::Temporal(op) => self.clock_operator(*op, args[0], args[1]),
            Kind::Interval { counts, shape } => self.interval(args, *counts, *shape),
            Kind::Delay(..) | Kind::Window(..) | Kind::Cell(_) | Kind::Latest(_) => {
                self.memory(node, ty)
            }
            Kind::Timed(timed) => self.timed_operator(timed, args, ty),
            _ => self.pointwise(node, ty),
        }
    }

    fn pointwise(&mut self, node: &Node, ty: &Type) -> Val {
        let vals = self.operands(&node.args);
        let types: Vec<Type> = node.args.iter().map(|&arg| self.node_type(arg)).collect();
        let converted =
            |this: &mut Self, k: usize, to: &Type| this.convert(vals[k].clone(), &types[k], to);
        match (&node.kind, ty) {
            (Kind::Unary(op), _) => {
                self.elementwise(&[(vals[0].clone(), &types[0])], &mut |this, x| {
                    let from = this.kernel.operand_type(&x[0]);
                    let x = match operand_of_unary(*op, from) {
                        Some(Scalar::Real) => this.unary(Unary::Cast(Scalar::Real), x[0].clone()),
                        _ => x[0].clone(),
                    };
                    this.unary(*op, x)
                })
            }
            (Kind::Same, _) => {
                let raw = |k: usize| self.types.nodes[node.args[k]].as_ref();
                let common = raw(0)
                    .zip(raw(1))
                    .and_then(|(a, b)| a.join(b))
                    .map_or(Type::EVENT, |ty| ty.settled());
                let (a, b) = (converted(self, 0, &common), converted(self, 1, &common));
                Val::Leaf(self.same(&a, &b, &common))
            }
            (Kind::If, _) => {
                let branches = [converted(self, 1, ty), converted(self, 2, ty)];
                self.zip(&branches, &mut |this, x| {
                    this.select(vals[0].first().clone(), x[0].clone(), x[1].clone())
                })
            }
            (Kind::Array, Type::Array(_, element)) => {
                let items = (0..vals.len()).map(|k| converted(self, k, element)).collect();
                self.gather(items, Val::Elements)
            }
            (Kind::Index, _) => self.element(&vals[0], vals[1].first()),
            (Kind::Field(name), _) => {
                let fields = if let Type::Record(fields) = &types[0] { &fields[..] } else { &[] };
                vals[0].field(fields.iter().position(|field| field.name == *name).unwrap_or(0))
            }
            (Kind::Update, _) => {
                let last = vals.len() - 1;
                let row =
                    (1..last).fold(ty, |ty, _| if let Type::Array(_, row) = ty { row } else { ty });
                let (array, x) = (converted(self, 0, ty), converted(self, last, row));
                let indices: Vec<Operand> =
                    vals[1..last].iter().map(|index| index.first().clone()).collect();
                self.update(&array, &indices, x)
            }
            _ => self.gather(vals, Val::Fields),
        }
    }

    /// `x when b`. A constant condition takes the clock of x, and a constant x that of `when b`.
    fn sampling(&mut self, x: NodeId, b: NodeId) -> Val {
        let (x, b) = if self.is_elastic(x) {
            let b = self.expr_signal(b);
            if self.flat.constant(x).is_none() {
                self.context = self.sample(b);
            }
            (self.expr(x), b)
        } else {
            let x = self.expr(x);
            self.context = self.clock_of(&x);
            (x, self.expr_signal(b))
        };
        self.sampled(x, b)
    }

    pub(super) fn sampled(&mut self, x: Val, b: SignalId) -> Val {
        self.zip(&[x], &mut |this, x| Operand::Signal(this.when(x[0].clone(), b)))
    }

    /// The root clock of a timed program.
    pub(super) fn time(&mut self) -> SignalId {
        self.timed(Timed::Time, Scalar::Real)
    }

    fn timed_operator(&mut self, timed: &crate::flat::Timed, args: &[NodeId], ty: &Type) -> Val {
        use crate::flat::Timed as Source;
        self.context = self.time();
        let (operand_type, init) = match timed {
            Source::Time => return Val::signal(self.context),
            Source::Initial => return Val::signal(self.timed(Timed::Initial, Scalar::Event)),
            Source::Period(period, phase) => {
                return Val::signal(
                    self.timed(Timed::Period(period.to_bits(), phase.to_bits()), Scalar::Event),
                );
            }
            Source::Last(init) => (ty, init.as_ref()),
            Source::Hold(init) => (ty, Some(init)),
            Source::Up | Source::Timer(_) | Source::Sweep => (&Type::REAL, None),
        };
        let x = self.expr_as(args[0], operand_type);
        let mut vals = vec![self.scatter(&x, operand_type)];
        vals.extend(init.map(|init| self.constant(init, ty)));
        self.zip(&vals, &mut |this, x| {
            let (signal, init) = (this.signal(&x[0]), x.get(1).and_then(Operand::bits));
            let own = this.kernel.signals[signal].ty.max(Scalar::Boolean);
            Operand::Signal(match timed {
                Source::Last(_) => this.timed(Timed::Last(signal, init), own),
                Source::Hold(_) => this.timed(Timed::Hold(signal, init.unwrap_or(0)), own),
                Source::Timer(eps) => this.timed(Timed::Timer(signal, *eps), Scalar::Event),
                Source::Sweep => this.timed(Timed::Sweep(signal), Scalar::Real),
                _ => this.timed(Timed::Up(signal), Scalar::Event),
            })
        })
    }

    /// The same value with every array split into its elements.
    fn scatter(&mut self, val: &Val, ty: &Type) -> Val {
        match ty {
            Type::Array(len, element) => {
                let item = |i: u32| {
                    let item = self.element(val, &super::builder::integer(i.into()));
                    self.scatter(&item, element)
                };
                Val::Elements((0..*len).map(item).collect())
            }
            Type::Record(fields) => Val::Fields(
                fields
                    .iter()
                    .enumerate()
                    .map(|(k, f)| self.scatter(&val.field(k), &f.ty))
                    .collect(),
            ),
            _ => val.clone(),
        }
    }
}
