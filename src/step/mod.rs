//! The step program: one instant as nested tests, which every back end reads.
//!
//! The clock calculus has left a tree of clocks and a list of actions in an order that works. From
//! them comes sequential code, in which what lies on a clock is inside the test of that clock.
//!
//! | Module | Its job |
//! |---|---|
//! | `form` | The form itself, its printer and its checker |
//! | `analysis` | What is known of each signal beforehand |
//! | `passes` | Rewrites of the form, with their one ordered list |
//! | `build` | Writes the statements for some goals, such as outputs or derivatives |
//! | [`parallel`] | Cuts a discrete program for several threads |
//! | [`timed`] | Slices a timed program into reactions, derivatives and guards |
//!
//! Each module uses only those above it.

mod analysis;
mod build;
mod form;
pub mod parallel;
mod passes;
pub mod timed;

use epsig_clock_calculus::Solved;
use epsig_lang::kernel::{Kernel, Port};

use build::{Builder, Context, Phase, Purpose, obligations};
pub use form::{
    Access, Area, Expr, Fault, FaultId, Place, PortVars, Program, RoutineId, Segment, Stmt,
    Storage, VarId, walk,
};
pub use passes::outline::outline_stores;

/// The step program of a discrete process, and its one entry, which writes the ports `shown`.
pub fn discrete(kernel: &Kernel, solved: &Solved, shown: &[&Port]) -> (Program, RoutineId) {
    let context = Context::new(kernel, solved);
    let mut builder = Builder::new(&context, Purpose::Execution, shown);
    let body = builder.routine(Phase::Reaction, obligations(&context, shown.len()));
    let entry = passes::run(passes::ALL, kernel, &mut builder.program, body);
    (builder.finish(), entry)
}

/// The same for the verifier, with no ring for a window and no switch. A timed process also gives
/// the memory that time changes.
pub fn for_proofs(
    kernel: &Kernel,
    solved: &Solved,
    shown: &[&Port],
) -> (Program, RoutineId, Vec<VarId>) {
    let context = Context::new(kernel, solved);
    let mut builder = Builder::new(&context, Purpose::Proof, shown);
    let goals = obligations(&context, shown.len());
    let (body, flowing) = match kernel.timed {
        true => timed::abstracted(&mut builder, goals),
        false => (builder.routine(Phase::Reaction, goals), vec![]),
    };
    let entry = builder.add_routine(body);
    (builder.finish(), entry, flowing)
}
