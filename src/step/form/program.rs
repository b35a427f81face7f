//! A program: its variables, its routines, its faults and its ports.
//!
//! Every variable has a place in one of three **areas**, which are arrays of 64-bit words: the
//! memory, a row of inputs and a row of outputs. A routine takes those three, and nothing else.

use std::ops::Range;
use std::sync::Arc;

use epsig_lang::kernel::{Dims, ExternalId, Kernel, SignalId};
use epsig_lang::{IdVec, Scalar, Type};

use super::expr::{Expr, Place};
use super::ids::{FaultId, RoutineId, VarId};
use super::stmt::Stmt;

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
    pub(in crate::step) effects: Vec<ExternalId>,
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

/// The variables through which a step reads one input or writes one output.
#[derive(Clone, Debug)]
pub struct PortVars {
    pub name: Arc<str>,
    pub ty: Type,
    pub present: VarId,
    /// For a demanded input, whether the step took it.
    pub consumed: Option<VarId>,
    /// One array for each field, as in the kernel. An event has none.
    pub leaves: Vec<Leaf>,
    /// Each of the port's signals, with its leaf and its offset there.
    pub signals: Vec<(SignalId, usize, u32)>,
    /// A signal with the port's clock.
    pub clock: SignalId,
}

#[derive(Clone, Debug)]
pub struct Leaf {
    pub var: VarId,
    pub path: Vec<Segment>,
}

/// One step from a value of a declared type down to its scalars.
#[derive(Clone, Debug)]
pub enum Segment {
    Field(String),
    Element(u32),
}

impl Program {
    pub(in crate::step) fn declare(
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

    /// One with no variable and no routine.
    pub(in crate::step) fn empty(kernel: &Kernel) -> Program {
        let effects = kernel.externals.ids().filter(|&id| !kernel.externals[id].pure).collect();
        Program { faults: [Fault::None].into_iter().collect(), effects, ..Program::default() }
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

    /// An element of an array, by its index among all its scalars.
    pub fn element(&self, array: VarId, index: u32) -> Place {
        self.place(array).offset(Expr::integer(index))
    }

    /// The words of a variable within its area.
    pub fn words(&self, var: VarId) -> Range<usize> {
        self.slot(var)..self.slot(var) + self.vars[var].len() as usize
    }

    /// The first of them.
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
