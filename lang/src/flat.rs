//! The program with names resolved and calls expanded, before types are known.
//!
//! A variable is a signal of one instance of a process, and its equations are trees of nodes. A
//! node comes after its arguments, so one pass in order sees every operand first.

use std::sync::Arc;

use crate::kernel::{self, Binary, Instance, InstanceId, Origin, Unary};
use crate::syntax::ast::{Definition, Shape, Temporal};
use crate::value::{Enums, Value};
use crate::{Diagnostic, IdVec, Sources, Span, Type};

crate::id!(VarId);
crate::id!(NodeId);
crate::id!(RoundsId);

pub struct Flat<'a> {
    pub sources: &'a Sources,
    pub vars: IdVec<VarId, Var>,
    /// A node has one user. What is shared goes through a variable.
    pub nodes: IdVec<NodeId, Node>,
    pub equations: Vec<Equation>,
    pub constraints: Vec<Constraint>,
    pub inputs: Vec<VarId>,
    pub outputs: Vec<VarId>,
    pub loops: IdVec<RoundsId, Loop>,
    pub externals: Vec<ExternalCall>,
    pub instances: IdVec<InstanceId, Instance>,
    pub enums: Enums,
    pub strings: Vec<String>,
    pub timed: bool,
    /// Whether arrays are split into their elements.
    pub scalar: bool,
    /// The nodes that are constant arrays with a name.
    pub tables: Vec<(NodeId, Arc<str>)>,
}

#[derive(Clone)]
pub struct Var {
    pub name: Option<Arc<str>>,
    pub declared: Option<Type>,
    pub init: Option<Value>,
    pub origin: Origin,
    pub role: Role,
    /// The clock of the `case` branch that the variable lives in.
    pub mode: Option<VarId>,
    /// The loop in whose every round the variable is computed.
    pub rounds: Option<RoundsId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// An input of the main process.
    Input,
    /// An input of a call.
    Argument,
    /// A `statevar`.
    State,
    /// The value that a variable had in the previous round of its loop.
    Carried,
    Plain,
}

#[derive(Clone)]
pub struct Node {
    pub kind: Kind,
    pub args: Vec<NodeId>,
    pub origin: Origin,
}

#[derive(Clone)]
pub enum Kind {
    Const(Value),
    Var(VarId),
    /// `x?` on a state variable. Until its loop is closed, also `r[?]`.
    Previous(VarId),
    Unary(Unary),
    Binary(Binary),
    Same,
    If,
    Array,
    Tuple,
    Index,
    Field(String),
    /// An array, its indices, and the new element.
    Update,
    RoundIndex(RoundsId),
    /// The array of the values of the argument, one for each round.
    Collect(RoundsId),
    /// The value after the last round of the argument, which is a carried variable.
    Final(RoundsId),
    /// One output of an entry of [`Flat::externals`], whose inputs are the arguments.
    External(usize, usize),
    Clock,
    Sample,
    Never,
    Temporal(Temporal),
    Delay(u32, Init),
    Window(u32, Init),
    Cell(Init),
    /// `var x`.
    Latest(Init),
    Interval {
        counts: bool,
        shape: Shape,
    },
    Timed(Timed),
    Error,
}

#[derive(Clone)]
pub enum Timed {
    Time,
    Initial,
    Last(Option<Value>),
    Up,
    Hold(Value),
    Period(f64, f64),
    Timer(i64),
    Sweep,
}

#[derive(Clone)]
pub enum Init {
    Missing,
    Any,
    Value(Value),
}

#[derive(Clone)]
pub struct Equation {
    pub var: VarId,
    pub path: Vec<Step>,
    pub how: How,
    pub value: NodeId,
    /// The left side.
    pub origin: Origin,
}

#[derive(Clone)]
pub enum Step {
    Index(NodeId),
    Field(String),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum How {
    Defines(Definition),
    /// The value is the derivative.
    Der {
        init: Option<NodeId>,
        reset: Option<NodeId>,
    },
    /// The value of a carried variable in the first round.
    First,
    /// The value of a carried variable in the next round.
    Next,
}

pub struct Constraint {
    pub rule: Rule,
    pub args: Vec<NodeId>,
    pub origin: Origin,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    Synchronous,
    /// The ports of a `function`, which are synchronous.
    Function,
    Included,
    Exclusive,
    Relation,
    Assertion,
    /// Two signals, and perhaps a condition.
    Before,
    /// A call of an external model that has no output.
    Effect,
}

pub struct Loop {
    pub index: Option<Arc<str>>,
    pub rounds: u32,
}

pub struct ExternalCall {
    pub name: String,
    pub span: Span,
    pub inputs: Vec<VarId>,
    pub outputs: Vec<VarId>,
    pub pure: bool,
    /// Whether every input is present at every call.
    pub synchronous: bool,
}

impl Flat<'_> {
    pub fn blame(&self, diagnostic: Diagnostic, origin: Origin, text: &str) -> Diagnostic {
        kernel::blame(diagnostic, origin, text, &self.instances, self.sources)
    }

    pub fn constant(&self, node: NodeId) -> Option<&Value> {
        match &self.nodes[node].kind {
            Kind::Const(value) => Some(value),
            _ => None,
        }
    }

    /// The `init` on the declaration of the signal that a node reads or samples.
    pub fn declared_init(&self, node: NodeId) -> Option<&Value> {
        let mut read = &self.nodes[node];
        while let Kind::Temporal(Temporal::When) = read.kind {
            read = &self.nodes[read.args[0]];
        }
        if let Kind::Var(var) = read.kind { self.vars[var].init.as_ref() } else { None }
    }

    pub fn var_name(&self, var: VarId) -> String {
        let Var { name, origin, .. } = &self.vars[var];
        name.as_deref().map_or_else(|| self.sources.excerpt(origin.span), str::to_owned)
    }

    /// The indices of each variable's equations.
    pub fn equations_by_var(&self) -> IdVec<VarId, Vec<usize>> {
        let mut by_var = IdVec::filled(vec![], self.vars.len());
        for (index, equation) in self.equations.iter().enumerate() {
            by_var[equation.var].push(index);
        }
        by_var
    }
}

impl Kind {
    /// Whether the node is a function of the values of its arguments, on their one clock.
    pub fn is_pointwise(&self) -> bool {
        use Kind::*;
        matches!(self, Unary(_) | Binary(_) | Same | If | Array | Tuple | Index | Field(_) | Update)
            || matches!(self, Const(_) | RoundIndex(_) | Collect(_) | Final(_))
    }

    pub fn init_mut(&mut self) -> Option<&mut Init> {
        match self {
            Kind::Delay(_, init)
            | Kind::Window(_, init)
            | Kind::Cell(init)
            | Kind::Latest(init) => Some(init),
            _ => None,
        }
    }
}

impl Equation {
    /// The roots of every expression on the right.
    pub fn roots(&self) -> impl Iterator<Item = NodeId> {
        let extra = match self.how {
            How::Der { init, reset } => [init, reset],
            _ => [None, None],
        };
        std::iter::once(self.value).chain(extra.into_iter().flatten())
    }
}
