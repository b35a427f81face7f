//! The kernel: one flat list of signals, each defined by one operator, and constraints on them.
//!
//! Records are gone, since each field is a signal of its own. A signal is a scalar or an array.

mod check;
mod op;
mod print;

use std::sync::Arc;

pub use op::{Binary, Comparison, Math, Unary};

use crate::{Diagnostic, EnumId, Enumeration, IdVec, Scalar, Sources, Span, Type};

crate::id!(SignalId);
crate::id!(
    /// One call of a process. The main process is instance 0.
    InstanceId
);
crate::id!(LoopId);
crate::id!(ExternalId);

#[derive(Clone, Debug, Default)]
pub struct Kernel {
    pub name: String,
    pub span: Span,
    pub signals: IdVec<SignalId, Signal>,
    pub constraints: Vec<Constraint>,
    pub inputs: Vec<Port>,
    pub outputs: Vec<Port>,
    /// The other named signals, which a trace may show.
    pub locals: Vec<Port>,
    pub loops: IdVec<LoopId, Loop>,
    pub externals: IdVec<ExternalId, External>,
    pub instances: IdVec<InstanceId, Instance>,
    pub enums: IdVec<EnumId, Enumeration>,
    pub strings: Vec<String>,
    /// What the source calls the constant arrays that have these elements.
    pub table_names: rustc_hash::FxHashMap<Arc<[u64]>, Arc<str>>,
    /// Whether the root clock ticks every ε.
    pub timed: bool,
}

#[derive(Clone, Debug)]
pub struct Signal {
    pub def: Def,
    pub ty: Scalar,
    /// Empty for a scalar.
    pub dims: Dims,
    pub name: Option<Arc<str>>,
    /// The expression that defines the signal, or its declaration.
    pub origin: Origin,
    /// Whether ticking as fast as it may is what the construct means, and so no cause for warning.
    pub elastic: bool,
}

pub type Dims = Box<[u32]>;

/// A place in the source, within one instance of its process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Origin {
    pub span: Span,
    pub instance: InstanceId,
}

#[derive(Clone, Debug)]
pub struct Instance {
    pub process: Arc<str>,
    /// The call. For the main process, its name.
    pub call: Origin,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Def {
    Input,
    /// No equation: only the signal's clock is ever used.
    Undefined,
    /// A pointwise function. Its operands have its clock.
    Apply(Op, Box<[Operand]>),
    Delay {
        source: SignalId,
        depth: u32,
        init: Start,
    },
    /// The operand where the condition is present and true.
    When(Operand, SignalId),
    Default(SignalId, SignalId),
    /// The event that is never present.
    Never,
    Timed(Timed),
    /// A pointwise function inside a [`Loop`]. It has no clock of its own.
    Round(Op, Box<[Operand]>),
    /// The index of a [`Loop`], or a value that it carries.
    RoundInput,
}

/// What a delay holds before the first instant.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Start {
    /// As many values as the delay is deep, oldest first.
    Given(Arc<[u64]>),
    /// `init any`, with the declared range if the type has one.
    Any(Option<(i64, i64)>),
}

/// The operators of continuous time.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Timed {
    Time,
    Initial,
    /// The integral of the derivative from a real given by its bits, and set by the reset.
    Der {
        derivative: SignalId,
        init: u64,
        reset: Option<SignalId>,
    },
    /// With no initial value, the first instant gives the operand as it is before any event.
    Last(SignalId, Option<u64>),
    Up(SignalId),
    Hold(SignalId, u64),
    /// The bits of the period and of the phase.
    Period(u64, u64),
    /// The duration, and the number of ε to add to it.
    Timer(SignalId, i64),
    Sweep(SignalId),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Signal(SignalId),
    Constant(Constant),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Constant {
    Scalar(Scalar, u64),
    Array(Scalar, Dims, Arc<[u64]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The first operand. Any others only share its clock.
    Copy,
    Unary(Unary),
    Binary(Binary),
    /// `if` on its three operands.
    Select,
    /// The operand, which fails outside these bounds.
    Within(i64, i64),
    /// The array of the operands.
    Pack,
    /// An array's element or row.
    Index,
    /// An array, an index, and the element or row to put there.
    Update,
    /// An array without its first element, then one more.
    Shift,
    /// The operands are the signals that the loop reads, then those that only share its clock.
    Loop(LoopId),
    /// A call of an external model: its clock, then its inputs. [`Op::Result`] gives its outputs.
    Call(ExternalId),
    Result(u32),
}

/// A loop over pointwise functions.
#[derive(Clone, Debug)]
pub struct Loop {
    pub rounds: u32,
    pub index: SignalId,
    pub carried: Vec<Carried>,
    /// Each signal follows those that it reads.
    pub body: Vec<SignalId>,
    pub result: LoopResult,
    /// How many of the operands it reads.
    pub reads: usize,
}

#[derive(Clone, Debug)]
pub struct Carried {
    pub previous: SignalId,
    pub first: Operand,
    pub next: Operand,
}

#[derive(Clone, Debug)]
pub enum LoopResult {
    /// The value of one of the carried signals after the last round.
    Carried(usize),
    /// The array of the values that this operand takes.
    Collected(Operand),
}

#[derive(Clone, Debug, PartialEq)]
pub struct External {
    pub name: String,
    pub span: Span,
    pub inputs: Vec<Parameter>,
    pub outputs: Vec<Parameter>,
    /// Whether it is a `function`, whose call may be shared or left out.
    pub pure: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    pub name: String,
    pub ty: Scalar,
    pub dims: Dims,
}

#[derive(Clone, Debug)]
pub struct Constraint {
    pub rule: Rule,
    pub origin: Origin,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Rule {
    Synchronous(SignalId, SignalId),
    /// The first is present only when the second is.
    Included(SignalId, SignalId),
    Exclusive(Vec<SignalId>),
    /// The partial definitions of a signal, which must never disagree.
    Partial(SignalId, Vec<SignalId>),
    /// A boolean that the program must keep true.
    Relation(SignalId),
    /// A boolean that the environment must keep true.
    Assertion(SignalId),
    /// The first is computed before the second where the condition, if any, is true.
    Before(SignalId, SignalId, Option<SignalId>),
}

/// A named signal as the user declared it.
#[derive(Clone, Debug)]
pub struct Port {
    pub name: Arc<str>,
    pub ty: Type,
    pub origin: Origin,
    pub layout: Layout,
}

/// How the kernel's signals make up a value of a declared type.
#[derive(Clone, Debug)]
pub enum Layout {
    Signal(SignalId),
    /// One layout for each element of the outermost array.
    Elements(Vec<Layout>),
    /// One layout for each field. In an array of records, each field is an array.
    Fields(Vec<Layout>),
}

impl Kernel {
    pub fn operand_type(&self, operand: &Operand) -> Scalar {
        match operand {
            Operand::Signal(id) => self.signals[*id].ty,
            Operand::Constant(Constant::Scalar(ty, _) | Constant::Array(ty, ..)) => *ty,
        }
    }

    pub fn operand_dims<'a>(&'a self, operand: &'a Operand) -> &'a [u32] {
        match operand {
            Operand::Signal(id) => &self.signals[*id].dims,
            Operand::Constant(Constant::Array(_, dims, _)) => dims,
            Operand::Constant(Constant::Scalar(..)) => &[],
        }
    }

    /// The signal's name, or else the expression that it stands for.
    pub fn describe(&self, id: SignalId, sources: &Sources) -> String {
        let signal = &self.signals[id];
        signal.name.as_deref().map_or_else(|| sources.excerpt(signal.origin.span), str::to_owned)
    }

    /// The source names in a signal's expression, or its own.
    pub fn names_in(&self, id: SignalId) -> Vec<String> {
        const MOST_VISITS: usize = 64;
        let (mut names, mut pending) = (vec![], vec![id]);
        for _ in 0..MOST_VISITS {
            let Some(id) = pending.pop() else { break };
            match &self.signals[id].name {
                Some(name) => names.push(name.to_string()),
                None => pending.extend(self.signals[id].def.mentions().into_iter().rev()),
            }
        }
        names
    }

    /// The signals whose values the definition of `id` reads, at this instant or for a later one.
    pub fn reads(&self, id: SignalId) -> Vec<SignalId> {
        match &self.signals[id].def {
            Def::Apply(Op::Copy, operands) | Def::Round(Op::Copy, operands) => {
                operands[0].signal().into_iter().collect()
            }
            Def::Apply(Op::Call(_), operands) => {
                operands[1..].iter().filter_map(Operand::signal).collect()
            }
            Def::Apply(Op::Loop(id), operands) => {
                operands[..self.loops[*id].reads].iter().filter_map(Operand::signal).collect()
            }
            def => def.mentions(),
        }
    }
}

/// Blames `origin`, or the nearest call in the user's own files, and shows the chain of calls.
pub fn blame(
    mut diagnostic: Diagnostic,
    origin: Origin,
    text: &str,
    instances: &IdVec<InstanceId, Instance>,
    sources: &Sources,
) -> Diagnostic {
    const MOST_CALLS: usize = 6;
    diagnostic = diagnostic.label(origin.span, text);
    let mut at = origin.instance;
    let mut calls = vec![];
    while at != InstanceId(0) {
        calls.push(&instances[at]);
        at = instances[at].call.instance;
    }
    let own = |span: Span| !sources.files[span.file].built_in;
    for (depth, Instance { process, call }) in calls.iter().enumerate() {
        if depth < MOST_CALLS || depth + 1 == calls.len() {
            diagnostic = diagnostic.label(call.span, format!("in this call of `{process}`"));
        }
    }
    if let Some(first) = diagnostic.labels.iter().position(|label| own(label.span)) {
        diagnostic.labels[..=first].rotate_right(1);
    }
    diagnostic
}

impl Signal {
    /// The number of scalars in a value.
    pub fn size(&self) -> u32 {
        self.dims.iter().product()
    }

    pub fn is_boolean(&self) -> bool {
        self.ty.is_boolean() && self.dims.is_empty()
    }
}

impl Start {
    pub fn given(&self) -> Option<&Arc<[u64]>> {
        match self {
            Start::Given(values) => Some(values),
            Start::Any(_) => None,
        }
    }

    /// The `len` scalars that a run starts from, or none if all are zero. For `init any` they are
    /// the value of the type that is nearest to zero.
    pub fn in_a_run(&self, len: u32) -> Arc<[u64]> {
        match *self {
            Start::Given(ref values) => values.clone(),
            Start::Any(Some((low, high))) if !(low..=high).contains(&0) => {
                vec![0.clamp(low, high) as u64; len as usize].into()
            }
            Start::Any(_) => Arc::default(),
        }
    }
}

impl Def {
    /// Every signal in the definition.
    pub fn mentions(&self) -> Vec<SignalId> {
        match self {
            Def::Input | Def::Undefined | Def::Never | Def::RoundInput => vec![],
            Def::Apply(_, operands) | Def::Round(_, operands) => {
                operands.iter().filter_map(Operand::signal).collect()
            }
            Def::Delay { source: x, .. } => vec![*x],
            Def::When(x, condition) => x.signal().into_iter().chain([*condition]).collect(),
            Def::Default(u, v) => vec![*u, *v],
            Def::Timed(timed) => match timed {
                Timed::Time | Timed::Initial | Timed::Period(..) => vec![],
                Timed::Der { derivative, reset, .. } => {
                    std::iter::once(*derivative).chain(*reset).collect()
                }
                Timed::Last(x, _)
                | Timed::Up(x)
                | Timed::Hold(x, _)
                | Timed::Timer(x, _)
                | Timed::Sweep(x) => vec![*x],
            },
        }
    }

    pub fn is_in_loop(&self) -> bool {
        matches!(self, Def::Round(..) | Def::RoundInput)
    }
}

impl Operand {
    pub fn scalar(ty: Scalar, bits: u64) -> Operand {
        Operand::Constant(Constant::Scalar(ty, bits))
    }

    pub fn signal(&self) -> Option<SignalId> {
        match self {
            Operand::Signal(id) => Some(*id),
            Operand::Constant(_) => None,
        }
    }

    /// The bits of a scalar constant.
    pub fn bits(&self) -> Option<u64> {
        match self {
            Operand::Constant(Constant::Scalar(_, bits)) => Some(*bits),
            _ => None,
        }
    }
}

impl Constant {
    pub fn data(&self) -> &[u64] {
        match self {
            Constant::Scalar(_, bits) => std::slice::from_ref(bits),
            Constant::Array(_, _, data) => data,
        }
    }
}

impl Layout {
    pub fn signals(&self) -> Vec<SignalId> {
        match self {
            Layout::Signal(id) => vec![*id],
            Layout::Elements(parts) | Layout::Fields(parts) => {
                parts.iter().flat_map(Layout::signals).collect()
            }
        }
    }

    /// A signal that has the clock of the whole.
    pub fn first(&self) -> SignalId {
        match self {
            Layout::Signal(id) => *id,
            Layout::Elements(parts) | Layout::Fields(parts) => parts[0].first(),
        }
    }
}
