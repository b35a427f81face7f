//! The step program that is verified, and how much effort its encoding may take.

use epsig_clock_calculus::dynamics::with_logic;
use epsig_clock_calculus::{Reading, Solved};
use epsig_lang::Scalar;
use epsig_lang::kernel::{Kernel, Port};
use rustc_hash::FxHashSet;

use super::cone::Cones;
use super::domains::Room;
use super::encode::Encoder;
use crate::step::{self, Fault, Program, RoutineId, Stmt, Storage, VarId};

pub struct Model<'a> {
    pub kernel: &'a Kernel,
    pub solved: &'a Solved,
    pub program: Program,
    pub entry: RoutineId,
    /// The memory that continuous time changes between instants.
    flowing: FxHashSet<VarId>,
    /// The flags of the demanded inputs, which are always on offer.
    offered: FxHashSet<VarId>,
}

/// The most nodes, and the most work. Neither depends on the speed of the machine.
#[derive(Clone, Copy)]
pub struct Effort {
    pub nodes: usize,
    pub work: u64,
}

impl<'a> Model<'a> {
    pub fn new(kernel: &'a Kernel, solved: &'a Solved, shown: &[&Port]) -> Model<'a> {
        let (program, entry, flowing) = step::for_proofs(kernel, solved, shown);
        let demanded = program
            .inputs
            .iter()
            .zip(&solved.inputs)
            .filter(|(_, reading)| **reading == Reading::Demanded);
        let offered = demanded.map(|(port, _)| port.present).collect();
        Model { kernel, solved, program, entry, flowing: flowing.into_iter().collect(), offered }
    }

    pub fn cones(&self) -> Cones<'_> {
        Cones::new(&self.program, self.entry)
    }

    pub fn is_offered(&self, flag: VarId) -> bool {
        self.offered.contains(&flag)
    }

    /// Whether it is for the environment to avoid the fault.
    pub fn is_assumption(&self, fault: Fault) -> bool {
        match fault {
            Fault::Limit(k) => !self.solved.limits[k].is_claim,
            _ => matches!(fault, Fault::Assertion(_) | Fault::Needs(_) | Fault::Impossible),
        }
    }

    pub fn bounds(&self, ty: Scalar) -> (i64, i64) {
        match ty {
            Scalar::Event | Scalar::Boolean => (0, 1),
            Scalar::Enum(id) => (0, self.kernel.enums[id].values.len() as i64 - 1),
            Scalar::String => (0, self.kernel.strings.len() as i64),
            _ => ty.bounds(),
        }
    }

    /// Whether it is the memory of an integer that has no range.
    pub fn is_unbounded(&self, id: VarId) -> bool {
        let var = &self.program.vars[id];
        var.storage == Storage::State && var.ty.is_integer() && var.range.is_none()
    }

    /// Whether a memory may hold anything at each instant. With `exact`, all integers are followed.
    pub fn is_opaque(&self, id: VarId, exact: bool) -> bool {
        self.flowing.contains(&id) || (!exact && self.is_unbounded(id))
    }

    /// Encodes a cone and works on it. Gives `None` if the encoding takes too much.
    pub fn encode<T: Send>(
        &self,
        cones: &Cones,
        body: &[Stmt],
        exact: bool,
        effort: Effort,
        work: impl Fn(&mut Encoder) -> Option<T> + Sync,
    ) -> Option<T> {
        const MOST_VARIABLES: u32 = 1 << 18;
        let mut room = Room { together: 256, lanes: 4 };
        while room.variables() <= MOST_VARIABLES {
            let (result, used) = with_logic(effort.nodes, room.variables(), |logic| {
                let mut encoder = Encoder::new(logic, self, cones, body, exact, room, effort.work);
                let result = (!encoder.is_exhausted()).then(|| work(&mut encoder)).flatten();
                (result, Some(encoder.variables.used).filter(|_| encoder.variables.have_run_out()))
            });
            let Some(used) = used else { return result };
            let grown = |room: u32, used: u32| if used > room { 4 * used } else { room };
            room = Room {
                together: grown(room.together, used.together),
                lanes: grown(room.lanes, used.lanes),
            };
        }
        None
    }
}
