//! The syntax tree.

use crate::kernel::{Binary, Unary};
use crate::{Scalar, Span};

#[derive(Clone, Debug, Default)]
pub struct File {
    pub declarations: Vec<Declaration>,
    pub comments: Vec<Span>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Declaration {
    Signals(Signals),
    /// `statevar`.
    State(Signals),
    /// `shared`, which may repeat a name of the interface.
    Shared(Signals),
    Constants(Signals),
    Types(Vec<(Name, TypeExpr)>),
    Model(Box<Model>),
    Module(Name, Vec<Declaration>),
    Use(Vec<Name>),
    /// Something that means nothing to epsig, or that did not parse.
    Ignored,
}

/// Names of one type, each with its `init` or `=` value.
#[derive(Clone, Debug)]
pub struct Signals {
    pub ty: Option<TypeExpr>,
    pub names: Vec<(Name, Option<Expr>)>,
}

/// A process, function, node or action.
#[derive(Clone, Debug)]
pub struct Model {
    pub name: Name,
    pub span: Span,
    pub is_function: bool,
    pub parameters: Vec<Signals>,
    pub inputs: Vec<Signals>,
    pub outputs: Vec<Signals>,
    pub spec: Vec<Process>,
    pub pragmas: Vec<Name>,
    /// `None` for an external model.
    pub body: Option<Process>,
}

#[derive(Clone, Debug)]
pub struct TypeExpr {
    pub kind: TypeKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum TypeKind {
    Scalar(Scalar),
    Range(Scalar, Expr, Expr),
    Named(Name),
    Array(Vec<Expr>, Box<TypeExpr>),
    Enum(Vec<Name>),
    Struct(Vec<Signals>),
}

#[derive(Clone, Debug)]
pub struct Process {
    pub kind: ProcessKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ProcessKind {
    Composition(Vec<Process>),
    Where(Box<Process>, Vec<Declaration>),
    /// `P / x, y`.
    Hide(Box<Process>, Vec<Name>),
    /// `P !! x, y`.
    Keep(Box<Process>, Vec<Name>),
    Define(Vec<Target>, Definition, Expr),
    Der {
        target: Target,
        derivative: Expr,
        init: Option<Expr>,
        reset: Option<Expr>,
    },
    /// `a ^= b ^< c`: the first operand, then each relation with the next one.
    Clocks(Expr, Vec<(ClockRelation, Expr)>),
    /// `a --> b --> c`, on a condition.
    Order(Vec<Expr>, Option<Expr>),
    /// A call, an assertion or a relation.
    Expr(Expr),
    Case {
        subject: Expr,
        branches: Vec<(Vec<Choice>, Process)>,
        otherwise: Option<Box<Process>>,
    },
    Loop {
        rounds: Vec<Rounds>,
        body: Box<Process>,
        start: Option<Box<Process>>,
    },
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Definition {
    /// `:=`
    Total,
    /// `::=`
    Partial,
    /// `::= defaultvalue`
    Fallback,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClockRelation {
    Equal,
    Included,
    Includes,
    Exclusive,
}

/// A value of a `case` branch, or the range up to a second value.
pub type Choice = (Expr, Option<Expr>);

/// `i to n`, or `i in a .. b step s`.
#[derive(Clone, Debug)]
pub struct Rounds {
    pub index: Option<Name>,
    pub first: Option<Expr>,
    pub last: Expr,
    pub step: Option<Expr>,
    /// For `iterate n`, where `last` is the number of rounds.
    pub counted: bool,
}

/// The left side of an equation.
#[derive(Clone, Debug)]
pub struct Target {
    pub name: Name,
    pub path: Vec<Selector>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Selector {
    Index(Expr),
    Field(Name),
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: Box<ExprKind>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Boolean(bool),
    Integer(u64),
    Real(f64),
    Char(u8),
    String(String),
    Tag(Name),
    Name(Name),
    /// `x?` and `r[?]`.
    Previous(Name),
    Unary(Unary, Expr),
    Binary(Binary, Expr, Expr),
    /// `==`
    Same(Expr, Expr),
    If(Expr, Expr, Expr),
    Clock(Expr),
    /// Unary `when`.
    Sample(Expr),
    Temporal(Temporal, Expr, Expr),
    Delay(Expr, Option<Expr>, Init),
    Window(Expr, Expr, Init),
    Cell(Expr, Expr, Init),
    Var(Expr, Init),
    Interval {
        operand: Expr,
        counts: bool,
        start: Expr,
        stop: Expr,
        shape: Shape,
    },
    /// `arguments` is `None` in a call that connects by name.
    Call {
        name: Name,
        parameters: Vec<Expr>,
        arguments: Option<Vec<Expr>>,
    },
    Array(Vec<Expr>),
    Comprehension(Vec<Rounds>, Expr),
    Tuple(Vec<Expr>),
    Select(Expr, Selector),
    Update(Expr, Vec<Expr>, Expr),
    Error,
}

/// The binary operators that act on clocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Temporal {
    When,
    Default,
    Union,
    Intersection,
    Difference,
    After,
    From,
    Count,
}

/// Which ends an interval includes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub with_start: bool,
    pub with_stop: bool,
}

#[derive(Clone, Debug)]
pub enum Init {
    Missing,
    Any,
    Value(Expr),
}

impl Expr {
    pub(crate) fn new(kind: ExprKind, span: Span) -> Expr {
        Expr { kind: Box::new(kind), span }
    }
}

// A merge of 100,000 signals is a tree of that depth, which the derived drop would overflow on.
impl Drop for Expr {
    fn drop(&mut self) {
        let kind = std::mem::replace(&mut *self.kind, ExprKind::Error);
        crate::deep(|| drop(kind));
    }
}

impl Process {
    /// The processes directly inside this one.
    pub fn children(&self) -> Vec<&Process> {
        match &self.kind {
            ProcessKind::Composition(parts) => parts.iter().collect(),
            ProcessKind::Where(inner, _)
            | ProcessKind::Hide(inner, _)
            | ProcessKind::Keep(inner, _) => vec![inner],
            ProcessKind::Case { branches, otherwise, .. } => {
                branches.iter().map(|(_, branch)| branch).chain(otherwise.as_deref()).collect()
            }
            ProcessKind::Loop { body, start, .. } => {
                std::iter::once(&**body).chain(start.as_deref()).collect()
            }
            _ => vec![],
        }
    }
}
