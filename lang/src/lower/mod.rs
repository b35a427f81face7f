//! Rewrites the typed flat program into the kernel.

mod builder;
mod derived;
mod equations;
mod expressions;
mod externals;
mod loops;
mod memories;
mod structures;

use std::rc::Rc;

use bitvec::prelude::*;
use rustc_hash::FxHashMap;

use crate::flat::{self, Flat, Kind, NodeId, Role, VarId};
use crate::infer::Types;
use crate::kernel::{Def, Kernel, Layout, Operand, Origin, Port, Rule, SignalId};
use crate::syntax::ast::Temporal;
use crate::value::Value;
use crate::{Diagnostic, Id, IdVec, Type};

pub fn lower(flat: &Flat, types: &Types, diagnostics: &mut Vec<Diagnostic>) -> Kernel {
    let main = &flat.instances[Default::default()];
    let kernel = Kernel {
        name: main.process.to_string(),
        span: main.call.span,
        instances: flat.instances.clone(),
        enums: flat.enums.all.clone(),
        strings: flat.strings.clone(),
        timed: flat.timed,
        ..Kernel::default()
    };
    let mut lowering = Lowering {
        flat,
        types,
        kernel,
        diagnostics: vec![],
        equations: flat.equations_by_var(),
        elastic: elastic_nodes(flat),
        vars: IdVec::filled(None, flat.vars.len()),
        sharing: Default::default(),
        open_loops: vec![],
        loop_depths: FxHashMap::default(),
        calls: FxHashMap::default(),
        origin: main.call,
        context: SignalId(0),
    };
    lowering.program();
    lowering.name_tables();
    let mut seen = rustc_hash::FxHashSet::default();
    diagnostics
        .extend(lowering.diagnostics.into_iter().filter(|d| seen.insert((d.code, d.span()))));
    lowering.kernel
}

/// The kernel operands that hold one value.
#[derive(Clone)]
enum Val {
    Leaf(Operand),
    /// An array whose elements are signals of their own.
    Elements(Rc<[Val]>),
    /// A record, or an array of records as one array for each field.
    Fields(Rc<[Val]>),
}

struct Lowering<'a> {
    flat: &'a Flat<'a>,
    types: &'a Types,
    kernel: Kernel,
    diagnostics: Vec<Diagnostic>,
    equations: IdVec<VarId, Vec<usize>>,
    /// The nodes that take their clock from their context.
    elastic: BitVec,
    vars: IdVec<VarId, Option<Val>>,
    sharing: builder::Sharing,
    open_loops: Vec<loops::OpenLoop>,
    /// For a signal inside open loops, how many of them it depends on.
    loop_depths: FxHashMap<SignalId, usize>,
    calls: FxHashMap<usize, Vec<Val>>,
    /// The expression being rewritten.
    origin: Origin,
    /// A signal with the clock that a constant takes here.
    context: SignalId,
}

fn elastic_nodes(flat: &Flat) -> BitVec {
    let mut elastic = bitvec![0; flat.nodes.len()];
    for (id, node) in flat.nodes.iter() {
        let mut args = node.args.iter().map(|arg| elastic[arg.index()]);
        let is_elastic = match &node.kind {
            Kind::Var(var) => flat.vars[*var].role == Role::State,
            Kind::Previous(_) | Kind::Latest(_) => true,
            Kind::Temporal(
                Temporal::Default | Temporal::Union | Temporal::After | Temporal::From,
            )
            | Kind::Cell(_) => args.any(|arg| arg),
            Kind::Temporal(Temporal::Difference) | Kind::Interval { .. } => {
                args.next() == Some(true)
            }
            Kind::Timed(_) | Kind::Never | Kind::External(..) => false,
            _ => args.all(|arg| arg),
        };
        elastic.set(id.index(), is_elastic);
    }
    elastic
}

impl Lowering<'_> {
    fn program(&mut self) {
        let flat = self.flat;
        let order = self.dependency_order();
        let used = self.used_vars();
        let allocate = |var: VarId| used[var.index()].then(|| self.allocate(var)).flatten();
        let ports: Vec<Option<Layout>> = flat.vars.ids().map(allocate).collect();
        for var in order {
            if self.vars[var].is_some() && self.is_within_limits() {
                self.define(var);
            }
        }
        for constraint in &flat.constraints {
            if self.is_within_limits() {
                self.constraint(constraint);
            }
        }
        let port = |var: VarId| {
            let flat::Var { name, origin, .. } = &flat.vars[var];
            let (ty, layout) = (self.var_type(var), ports[var.index()].clone()?);
            Some(Port { name: name.clone()?, ty, origin: *origin, layout })
        };
        let interface: rustc_hash::FxHashSet<&VarId> =
            flat.inputs.iter().chain(&flat.outputs).collect();
        let locals =
            flat.vars.ids().filter(|var| !interface.contains(var)).filter_map(port).collect();
        let inputs = flat.inputs.iter().filter_map(|&var| port(var)).collect();
        let outputs = flat.outputs.iter().filter_map(|&var| port(var)).collect();
        (self.kernel.inputs, self.kernel.outputs, self.kernel.locals) = (inputs, outputs, locals);
    }

    fn name_tables(&mut self) {
        let mut seen = rustc_hash::FxHashSet::default();
        for (node, name) in &self.flat.tables {
            if let Kind::Const(value @ Value::Array(items)) = &self.flat.nodes[*node].kind
                && !self.flat.scalar
                && seen.insert(items.as_ptr())
                && let Val::Leaf(Operand::Constant(table)) =
                    self.constant(value, &self.node_type(*node))
            {
                self.kernel.table_names.entry(table.data().into()).or_insert(name.clone());
            }
        }
    }

    /// The variables that are defined, read, or part of the interface.
    fn used_vars(&self) -> BitVec {
        let flat = self.flat;
        let mut used: BitVec = flat
            .vars
            .iter()
            .map(|(var, info)| info.role != Role::Plain || !self.equations[var].is_empty())
            .collect();
        let read = flat.nodes.values().filter_map(|node| match &node.kind {
            Kind::Var(var) | Kind::Previous(var) => Some(var),
            _ => None,
        });
        read.chain(&flat.outputs).for_each(|var| used.set(var.index(), true));
        used
    }

    /// The variables, each after those that it reads unless they form a cycle. Two expressions
    /// can then be found equal through any chain of copies.
    fn dependency_order(&self) -> Vec<VarId> {
        enum Visit {
            Enter(VarId),
            Leave(VarId),
            Node(NodeId),
        }
        let mut pending: Vec<Visit> = self.flat.vars.ids().rev().map(Visit::Enter).collect();
        let mut entered = bitvec![0; self.flat.vars.len()];
        let mut order = vec![];
        while let Some(visit) = pending.pop() {
            match visit {
                Visit::Enter(var) if !entered.replace(var.index(), true) => {
                    pending.push(Visit::Leave(var));
                    let equations = self.equations[var].iter().map(|&k| &self.flat.equations[k]);
                    pending.extend(equations.flat_map(flat::Equation::roots).map(Visit::Node));
                }
                Visit::Enter(_) => {}
                Visit::Leave(var) => order.push(var),
                Visit::Node(id) => match &self.flat.nodes[id] {
                    flat::Node { kind: Kind::Var(var), .. } => pending.push(Visit::Enter(*var)),
                    node => pending.extend(node.args.iter().rev().copied().map(Visit::Node)),
                },
            }
        }
        order
    }

    fn constraint(&mut self, flat::Constraint { rule, args, origin }: &flat::Constraint) {
        self.origin = *origin;
        // A state variable has a clock of its own to constrain.
        let is_rigid = |arg: &NodeId| {
            !self.elastic[arg.index()] || matches!(self.flat.nodes[*arg].kind, Kind::Var(_))
        };
        let rigid: Vec<bool> = args.iter().map(is_rigid).collect();
        let mut signals: Vec<Option<SignalId>> = vec![None; args.len()];
        for (k, &arg) in args.iter().enumerate().filter(|(k, _)| rigid[*k]) {
            let val = match self.flat.nodes[arg].kind {
                Kind::Var(var) => self.var(var),
                _ => self.expr(arg),
            };
            signals[k] = Some(self.clock_of(&val));
        }
        let context =
            signals.iter().flatten().next().copied().unwrap_or_else(|| self.fastest_clock());
        for (k, &arg) in args.iter().enumerate().filter(|(k, _)| !rigid[*k]) {
            self.context = context;
            let val = self.expr(arg);
            signals[k] = Some(self.clock_of(&val));
        }
        let signals: Vec<SignalId> = signals.into_iter().flatten().collect();
        let pairs = signals.windows(2);
        let rules: Vec<Rule> = match rule {
            flat::Rule::Synchronous | flat::Rule::Function => {
                pairs.map(|pair| Rule::Synchronous(pair[0], pair[1])).collect()
            }
            flat::Rule::Included => pairs.map(|pair| Rule::Included(pair[0], pair[1])).collect(),
            flat::Rule::Exclusive => vec![Rule::Exclusive(signals)],
            flat::Rule::Relation => vec![Rule::Relation(signals[0])],
            flat::Rule::Assertion => vec![Rule::Assertion(signals[0])],
            flat::Rule::Before => {
                vec![Rule::Before(signals[0], signals[1], signals.get(2).copied())]
            }
            flat::Rule::Effect => vec![],
        };
        rules.into_iter().for_each(|rule| self.constrain(rule));
    }

    /// An event that is present whenever it may be.
    fn fastest_clock(&mut self) -> SignalId {
        let clock = self.fresh(Def::Undefined, crate::Scalar::Event, &[]);
        self.kernel.signals[clock].elastic = true;
        clock
    }

    fn node_type(&self, id: NodeId) -> Type {
        self.types.nodes[id].as_ref().map_or(Type::EVENT, Type::settled)
    }

    fn var_type(&self, var: VarId) -> Type {
        self.types.vars[var].as_ref().map_or(Type::EVENT, Type::settled)
    }

    fn report(&mut self, diagnostic: Diagnostic, origin: Origin, text: &str) {
        self.diagnostics.push(self.flat.blame(diagnostic, origin, text));
    }
}
