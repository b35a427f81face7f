//! Rewrites expressions: the choice among their kinds, the pointwise ones, and external calls.

use super::Lowering;
use crate::flat::{ExternalCall, Kind, Node, NodeId, Role, VarId};
use crate::kernel::{Binary, Def, Op, Operand, SignalId, Unary};
use crate::lower::builder::Builder;
use crate::lower::loops::Yield;
use crate::lower::val::{Val, packed, zero};
use crate::lower::{elementwise, externals, structures};
use crate::syntax::ast::Temporal;
use crate::value::{operand_of_binary, operand_of_unary};
use crate::{Id, Scalar, Type};

impl Lowering<'_> {
    pub(super) fn expr(&mut self, id: NodeId) -> Val {
        let node = &self.flat.nodes[id];
        let outer = (std::mem::replace(&mut self.out.origin, node.origin), self.out.context);
        let ty = self.types.of_node(id);
        let val = crate::deep(|| match node.kind {
            Kind::Temporal(Temporal::Default) => self.merge(node, &ty),
            Kind::Binary(op) => self.pointwise_binary(op, node),
            _ => self.other(node, &ty),
        });
        (self.out.origin, self.out.context) = outer;
        val
    }

    pub(super) fn expr_as(&mut self, id: NodeId, ty: &Type) -> Val {
        let val = self.expr(id);
        let outer = std::mem::replace(&mut self.out.origin, self.flat.nodes[id].origin);
        let val = elementwise::convert(&mut self.out, val, &self.types.of_node(id), ty);
        self.out.origin = outer;
        val
    }

    /// A signal with the clock of the expression. For a scalar, it also has its value.
    pub(super) fn expr_signal(&mut self, id: NodeId) -> SignalId {
        let val = self.expr(id);
        self.out.clock_of(&val)
    }

    pub(super) fn var(&mut self, var: VarId) -> Val {
        match (&self.vars[var], self.flat.vars[var].rounds) {
            (None, Some(rounds)) => self.round_var(var, rounds),
            (val, _) => val.clone().unwrap_or_else(|| zero(&self.types.of_var(var))),
        }
    }

    pub(super) fn is_elastic(&self, id: NodeId) -> bool {
        self.elastic[id.index()]
    }

    /// The operands of a pointwise function, whose clock becomes the context.
    fn operands(&mut self, args: &[NodeId]) -> Vec<Val> {
        let rigid =
            args.iter().position(|&arg| !self.is_elastic(arg)).map(|k| (k, self.expr(args[k])));
        if let Some((_, val)) = &rigid
            && self.out.loop_depth(val.first()) == 0
        {
            self.out.context = self.out.clock_of(val);
        }
        let lower = |(k, &arg)| match &rigid {
            Some((rigid, val)) if *rigid == k => val.clone(),
            _ => self.expr(arg),
        };
        args.iter().enumerate().map(lower).collect()
    }

    fn merge(&mut self, node: &Node, ty: &Type) -> Val {
        let sides = [self.expr_as(node.args[0], ty), self.expr_as(node.args[1], ty)];
        structures::zip(&mut self.out, &sides, &mut |out, x| {
            let (u, v) = (out.signal(&x[0]), out.signal(&x[1]));
            Operand::Signal(out.default(u, v))
        })
    }

    fn pointwise_binary(&mut self, op: Binary, node: &Node) -> Val {
        let vals = self.operands(&node.args);
        let raw = |k: usize| self.types.nodes[node.args[k]].clone().unwrap_or(Type::EVENT);
        let (a, b) = (raw(0), raw(1));
        let common =
            a.element().join(b.element()).and_then(|ty| operand_of_binary(op, ty.scalar()?));
        let common = Type::Scalar(common.unwrap_or(Scalar::Boolean));
        elementwise::map(
            &mut self.out,
            &[(vals[0].clone(), &a), (vals[1].clone(), &b)],
            &mut |out, x| {
                let (a, b) = (
                    elementwise::convert_scalar(out, x[0].clone(), &common),
                    elementwise::convert_scalar(out, x[1].clone(), &common),
                );
                out.binary(op, a, b)
            },
        )
    }

    #[inline(never)]
    fn other(&mut self, node: &Node, ty: &Type) -> Val {
        let args = &node.args[..];
        match &node.kind {
            Kind::Const(value) => structures::literal(&mut self.out, value, ty),
            Kind::Var(var) if self.flat.vars[*var].role != Role::State => self.var(*var),
            Kind::Var(var) => {
                let val = self.var(*var);
                structures::on_context(&mut self.out, val)
            }
            Kind::Previous(var) => {
                let val = self.previous_state(*var);
                structures::on_context(&mut self.out, val)
            }
            Kind::RoundIndex(rounds) => self.round_index(*rounds),
            Kind::Collect(rounds) => self.source_loop(*rounds, args[0], Yield::Each),
            Kind::Final(rounds) => self.source_loop(*rounds, args[0], Yield::Last),
            Kind::External(call, k) => self.external(*call, *k, args),
            Kind::Clock => {
                let x = self.expr_signal(args[0]);
                Val::signal(self.out.clock(x))
            }
            Kind::Sample => {
                let b = self.expr_signal(args[0]);
                Val::signal(self.out.sample(b))
            }
            Kind::Never | Kind::Error => {
                Val::signal(self.out.shared(Def::Never, Scalar::Event, &[]))
            }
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
        let types: Vec<Type> = node.args.iter().map(|&arg| self.types.of_node(arg)).collect();
        let converted = |out: &mut Builder, k: usize, to: &Type| {
            elementwise::convert(out, vals[k].clone(), &types[k], to)
        };
        match (&node.kind, ty) {
            (Kind::Unary(op), _) => {
                elementwise::map(&mut self.out, &[(vals[0].clone(), &types[0])], &mut |out, x| {
                    let from = out.kernel.operand_type(&x[0]);
                    let x = match operand_of_unary(*op, from) {
                        Some(Scalar::Real) => out.unary(Unary::Cast(Scalar::Real), x[0].clone()),
                        _ => x[0].clone(),
                    };
                    out.unary(*op, x)
                })
            }
            (Kind::Same, _) => {
                let raw = |k: usize| self.types.nodes[node.args[k]].as_ref();
                let common = raw(0)
                    .zip(raw(1))
                    .and_then(|(a, b)| a.join(b))
                    .map_or(Type::EVENT, |ty| ty.settled());
                let (a, b) =
                    (converted(&mut self.out, 0, &common), converted(&mut self.out, 1, &common));
                Val::Leaf(elementwise::same(&mut self.out, &a, &b, &common))
            }
            (Kind::If, _) => {
                let branches = [converted(&mut self.out, 1, ty), converted(&mut self.out, 2, ty)];
                structures::zip(&mut self.out, &branches, &mut |out, x| {
                    out.select(vals[0].first().clone(), x[0].clone(), x[1].clone())
                })
            }
            (Kind::Array, Type::Array(_, element)) => {
                let items = (0..vals.len()).map(|k| converted(&mut self.out, k, element)).collect();
                structures::gather(&mut self.out, items, Val::Elements)
            }
            (Kind::Index, _) => structures::element(&mut self.out, &vals[0], vals[1].first()),
            (Kind::Field(name), _) => {
                let fields = if let Type::Record(fields) = &types[0] { &fields[..] } else { &[] };
                vals[0].field(fields.iter().position(|field| field.name == *name).unwrap_or(0))
            }
            (Kind::Update, _) => {
                let last = vals.len() - 1;
                let row =
                    (1..last).fold(ty, |ty, _| if let Type::Array(_, row) = ty { row } else { ty });
                let (array, x) =
                    (converted(&mut self.out, 0, ty), converted(&mut self.out, last, row));
                let indices: Vec<Operand> =
                    vals[1..last].iter().map(|index| index.first().clone()).collect();
                structures::update(&mut self.out, &array, &indices, x)
            }
            _ => structures::gather(&mut self.out, vals, Val::Fields),
        }
    }

    /// Output `k` of a call, whose arguments are its clock and its inputs.
    fn external(&mut self, call: usize, k: usize, args: &[NodeId]) -> Val {
        if !self.calls.contains_key(&call) {
            let outputs = self.call(&self.flat.externals[call], args);
            self.calls.insert(call, outputs);
        }
        self.calls[&call][k].clone()
    }

    fn call(&mut self, call: &ExternalCall, args: &[NodeId]) -> Vec<Val> {
        self.out.context = self.expr_signal(args[0]);
        let mut operands = vec![Operand::Signal(self.out.context)];
        for &arg in &args[1..] {
            let mut val = self.expr(arg);
            if !call.synchronous {
                val = structures::zip(
                    &mut self.out,
                    &[val, zero(&self.types.of_node(arg))],
                    &mut |out, x| {
                        let (given, filler) = (out.signal(&x[0]), out.signal(&x[1]));
                        Operand::Signal(out.default(given, filler))
                    },
                );
            }
            operands.extend(structures::pack(&mut self.out, &val).leaves());
        }
        let def = Def::Apply(
            Op::Call(externals::declare(&mut self.out, self.types, call)),
            operands.into(),
        );
        let made = if call.pure {
            self.out.shared(def, Scalar::Event, &[])
        } else {
            self.out.fresh(def, Scalar::Event, &[])
        };
        let mut position = 0;
        let mut result = |out: &mut Builder, ty, dims: &[u32]| {
            position += 1;
            out.apply(Op::Result(position - 1), vec![Operand::Signal(made)], ty, dims)
        };
        let output = |&var: &VarId| {
            packed(&self.types.of_var(var), &[], "", &mut |ty, dims, _| {
                result(&mut self.out, ty, dims)
            })
        };
        let mut outputs: Vec<Val> = call.outputs.iter().map(output).collect();
        outputs.push(Val::signal(made));
        outputs
    }
}
