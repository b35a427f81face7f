//! The step program: one instant as nested guarded blocks, which every back end reads.
//!
//! Every expression is total and has no effect. A fault travels beside the value that it spoils,
//! and stops the instant only where that value is used. No memory is written before the last
//! point at which the instant can stop.

mod analysis;
mod arrays;
mod builder;
mod check;
mod differentiate;
mod expr;
mod hazards;
mod jobs;
mod memories;
mod optimise;
mod order;
mod outline;
mod ports;
mod print;
pub mod sharing;
mod signals;
mod switches;
mod tidy;
pub mod timed;

use std::sync::Arc;

use epsig_clock_calculus::Solved;
use epsig_lang::kernel::{Dims, ExternalId, Kernel, Port, SignalId};
use epsig_lang::{IdVec, Scalar};

pub use expr::{Expr, Place};
pub use outline::outline_stores;
pub use ports::{PortVars, Segment};

epsig_lang::id!(VarId);
epsig_lang::id!(RoutineId);
epsig_lang::id!(
    /// A way for an instant to fail. Number 0 is success.
    FaultId
);

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub vars: IdVec<VarId, Var>,
    pub routines: IdVec<RoutineId, Routine>,
    pub faults: IdVec<FaultId, Fault>,
    pub inputs: Vec<PortVars>,
    pub outputs: Vec<PortVars>,
    /// The 64-bit words in each [`Area`].
    pub sizes: [u32; 3],
    /// The external models that have a memory or an effect.
    effects: Vec<ExternalId>,
}

#[derive(Clone, Debug)]
pub struct Var {
    pub name: Option<Arc<str>>,
    pub ty: Scalar,
    /// Arrays are flat, whatever their dimensions.
    pub dims: Dims,
    pub storage: Storage,
    /// Where the variable starts in its area.
    pub offset: u32,
    /// Zero where it is too short.
    pub init: Arc<[u64]>,
    pub holds_fault: bool,
    /// For an input or a memory, bounds on an integer that are narrower than its type.
    pub range: Option<(i64, i64)>,
    /// The delay whose memory it is, and whether that has `init any`.
    pub delay: Option<SignalId>,
    pub starts_anywhere: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// Lives within one run of one routine.
    Local,
    /// Lives within one instant, across the routines that a large one is cut into.
    Shared,
    State,
    Constant,
    Input,
    Output,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Area {
    Memory,
    Input,
    Output,
}

#[derive(Clone, Debug, Default)]
pub struct Routine {
    pub body: Vec<Stmt>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Stmt {
    Assign(Place, Expr),
    /// Copies a run of elements from the second place to the first. The runs do not overlap.
    Copy(Place, Place, u32),
    If(Expr, Vec<Stmt>, Vec<Stmt>),
    /// Runs the block that has the value, or else the last.
    Switch(Expr, Vec<(u64, Vec<Stmt>)>, Vec<Stmt>),
    /// Runs the body with the variable at 0, 1, and so on below the count.
    For(VarId, u32, Vec<Stmt>),
    /// Stops the instant with this fault, which is not success.
    Fail(Expr),
    Call(ExternalId, Vec<VarId>, Vec<VarId>),
    Run(RoutineId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fault {
    None,
    /// A demanded input was not offered.
    Needs(usize),
    /// One of the solved form's limits is broken.
    Limit(usize),
    Impossible,
    DivisionByZero(SignalId),
    IndexOutOfBounds(SignalId),
    OutOfRange(SignalId),
    /// A relation or an assertion, by its number among the constraints.
    Relation(usize),
    Assertion(usize),
}

/// The step program of a discrete process, and its one entry, which writes the ports `shown`.
pub fn discrete(kernel: &Kernel, solved: &Solved, shown: &[&Port]) -> (Program, RoutineId) {
    let mut builder = builder::Builder::new(kernel, solved);
    builder.declare_ports(shown);
    let mut body = builder.routine(false, builder.obligations(shown.len()));
    switches::gather(kernel, &mut builder.program, &mut body);
    let entry = builder.program.finish(body);
    debug_assert_eq!(builder.program.check(), Ok(()));
    (builder.program, entry)
}

/// The same for the verifier, with no ring. A timed process also gives the memory that time changes.
pub fn for_proofs(
    kernel: &Kernel,
    solved: &Solved,
    shown: &[&Port],
) -> (Program, RoutineId, Vec<VarId>) {
    let mut builder = builder::Builder::new(kernel, solved);
    builder.for_proofs = true;
    builder.declare_ports(shown);
    let goals = builder.obligations(shown.len());
    let (body, flowing) = match kernel.timed {
        true => timed::abstracted(&mut builder, goals),
        false => (builder.routine(false, goals), vec![]),
    };
    let entry = builder.program.finish(body);
    (builder.program, entry, flowing)
}

impl Program {
    fn declare(
        &mut self,
        name: Option<Arc<str>>,
        ty: Scalar,
        dims: &[u32],
        storage: Storage,
    ) -> VarId {
        let ty = if ty == Scalar::Event { Scalar::Boolean } else { ty };
        let mut var = Var {
            name,
            ty,
            dims: dims.into(),
            storage,
            offset: 0,
            init: Arc::default(),
            holds_fault: false,
            range: None,
            delay: None,
            starts_anywhere: false,
        };
        let size = &mut self.sizes[var.area() as usize];
        var.offset = std::mem::replace(size, *size + var.len());
        self.vars.push(var)
    }

    /// Optimises a body and cuts it into routines of a size that compilers handle well.
    fn finish(&mut self, mut body: Vec<Stmt>) -> RoutineId {
        optimise::optimise(self, &mut body);
        tidy::tidy(self, &mut body);
        outline::outline(self, body)
    }

    /// The first element of a variable.
    pub fn place(&self, var: VarId) -> Place {
        Place {
            var,
            ty: self.vars[var].ty,
            index: (!self.vars[var].dims.is_empty()).then(|| Box::new(Expr::integer(0))),
        }
    }

    pub fn load(&self, var: VarId) -> Expr {
        Expr::Load(self.place(var))
    }

    pub fn slot(&self, var: VarId) -> usize {
        self.vars[var].offset as usize
    }

    pub fn size(&self, area: Area) -> usize {
        self.sizes[area as usize] as usize
    }

    /// The memory before the first instant.
    pub fn memory(&self) -> Vec<u64> {
        let mut memory = vec![0; self.size(Area::Memory)];
        for var in self.vars.values().filter(|var| !var.init.is_empty()) {
            memory[var.offset as usize..][..var.init.len()].copy_from_slice(&var.init);
        }
        memory
    }
}

impl Var {
    pub fn len(&self) -> u32 {
        self.dims.iter().product()
    }

    pub fn area(&self) -> Area {
        match self.storage {
            Storage::Input => Area::Input,
            Storage::Output => Area::Output,
            _ => Area::Memory,
        }
    }
}

/// How a statement touches a variable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

impl Stmt {
    /// Visits the variables of this statement, but not those of the blocks in it.
    pub fn vars(&self, visit: &mut impl FnMut(VarId, Access)) {
        self.exprs().for_each(|expr| expr.vars(&mut |var| visit(var, Access::Read)));
        match self {
            Stmt::Assign(to, _) => visit(to.var, Access::Write),
            Stmt::Copy(to, from, _) => {
                visit(from.var, Access::Read);
                visit(to.var, Access::Write);
            }
            Stmt::For(index, ..) => visit(*index, Access::Write),
            Stmt::Call(_, inputs, outputs) => {
                inputs.iter().for_each(|&var| visit(var, Access::Read));
                outputs.iter().for_each(|&var| visit(var, Access::Write));
            }
            Stmt::If(..) | Stmt::Switch(..) | Stmt::Fail(_) | Stmt::Run(_) => {}
        }
    }

    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let pair = match self {
            Stmt::Assign(to, value) => [to.index.as_deref(), Some(value)],
            Stmt::Copy(to, from, _) => [to.index.as_deref(), from.index.as_deref()],
            Stmt::If(expr, ..) | Stmt::Switch(expr, ..) | Stmt::Fail(expr) => [Some(expr), None],
            _ => [None, None],
        };
        pair.into_iter().flatten()
    }

    fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let pair = match self {
            Stmt::Assign(to, value) => [to.index.as_deref_mut(), Some(value)],
            Stmt::Copy(to, from, _) => [to.index.as_deref_mut(), from.index.as_deref_mut()],
            Stmt::If(expr, ..) | Stmt::Switch(expr, ..) | Stmt::Fail(expr) => [Some(expr), None],
            _ => [None, None],
        };
        pair.into_iter().flatten()
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Vec<Stmt>> {
        let (cases, pair) = match self {
            Stmt::If(_, yes, no) => (&[][..], [Some(yes), Some(no)]),
            Stmt::Switch(_, cases, otherwise) => (&cases[..], [Some(otherwise), None]),
            Stmt::For(_, _, body) => (&[][..], [Some(body), None]),
            _ => (&[][..], [None, None]),
        };
        cases.iter().map(|case| &case.1).chain(pair.into_iter().flatten())
    }

    fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Vec<Stmt>> {
        let (cases, pair) = match self {
            Stmt::If(_, yes, no) => (&mut [][..], [Some(yes), Some(no)]),
            Stmt::Switch(_, cases, otherwise) => (&mut cases[..], [Some(otherwise), None]),
            Stmt::For(_, _, body) => (&mut [][..], [Some(body), None]),
            _ => (&mut [][..], [None, None]),
        };
        cases.iter_mut().map(|case| &mut case.1).chain(pair.into_iter().flatten())
    }
}

/// Visits every statement of a block, each before those inside it.
pub fn walk<'a>(block: &'a [Stmt], visit: &mut impl FnMut(&'a Stmt)) {
    for stmt in block {
        visit(stmt);
        stmt.blocks().for_each(|inner| epsig_lang::deep(|| walk(inner, visit)));
    }
}
