//! The step program that is verified, and what its variables and faults mean to a proof.

use epsig_clock_calculus::{Reading, Solved};
use epsig_lang::Scalar;
use epsig_lang::kernel::{Kernel, Port};
use rustc_hash::FxHashSet;

use crate::step::{self, Fault, FaultId, Program, RoutineId, Storage, VarId};

pub struct Model<'a> {
    pub kernel: &'a Kernel,
    pub solved: &'a Solved,
    pub program: Program,
    /// The routine that runs one instant.
    pub entry: RoutineId,
    /// The memory that continuous time changes between instants.
    flowing: FxHashSet<VarId>,
    /// The flags of the demanded inputs, which are always on offer.
    offered: FxHashSet<VarId>,
}

/// One scalar of a variable.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell {
    pub var: VarId,
    pub index: u32,
}

impl Cell {
    /// The one cell of a variable that is no array.
    pub fn scalar(var: VarId) -> Cell {
        Cell { var, index: 0 }
    }
}

/// What becomes of the memory of an integer that has no declared range.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    /// It may hold anything at each instant, which is quick and often enough.
    BoundedIntegers,
    /// It is followed, bit by bit.
    AllIntegers,
}

impl<'a> Model<'a> {
    /// The ports `shown` become the outputs of the step program.
    pub fn new(kernel: &'a Kernel, solved: &'a Solved, shown: &[&Port]) -> Model<'a> {
        let (program, entry, flowing) = step::for_proofs(kernel, solved, shown);
        let mut offered = FxHashSet::default();
        for (port, &reading) in program.inputs.iter().zip(&solved.inputs) {
            if reading == Reading::Demanded {
                offered.insert(port.present);
            }
        }
        Model { kernel, solved, program, entry, flowing: flowing.into_iter().collect(), offered }
    }

    pub fn is_offered(&self, flag: VarId) -> bool {
        self.offered.contains(&flag)
    }

    /// Whether it is for the environment to avoid the fault.
    pub fn is_assumption(&self, fault: FaultId) -> bool {
        match self.program.faults[fault] {
            Fault::Limit(k) => !self.solved.limits[k].is_claim,
            other => matches!(other, Fault::Assertion(_) | Fault::Needs(_) | Fault::Impossible),
        }
    }

    /// The least and the greatest value of a type other than the reals.
    pub fn bounds(&self, ty: Scalar) -> (i64, i64) {
        match ty {
            Scalar::Event | Scalar::Boolean => (0, 1),
            Scalar::Enum(id) => (0, self.kernel.enums[id].values.len() as i64 - 1),
            Scalar::String => (0, self.kernel.strings.len() as i64),
            _ => ty.bounds(),
        }
    }

    /// The bits that a run starts a cell with.
    pub fn initial_bits(&self, cell: Cell) -> u64 {
        self.program.vars[cell.var].init.get(cell.index as usize).copied().unwrap_or(0)
    }

    pub fn is_memory(&self, id: VarId) -> bool {
        self.program.vars[id].storage == Storage::State
    }

    /// Whether it is the memory of an integer that has no range.
    pub fn is_unbounded(&self, id: VarId) -> bool {
        let var = &self.program.vars[id];
        self.is_memory(id) && var.ty.is_integer() && var.range.is_none()
    }

    /// Whether a memory may hold anything at each instant.
    pub fn is_opaque(&self, id: VarId, precision: Precision) -> bool {
        self.flowing.contains(&id)
            || (precision == Precision::BoundedIntegers && self.is_unbounded(id))
    }
}
