//! The rewrites of a routine's body. None may change what an instant computes, or where it fails.
//!
//! To add one, give it a file that opens with its rule, a variant of [`Pass`], and a place in [`ALL`].
//! It then runs on discrete programs, which the tests compare with and without it. Add it to [`PLAIN`]
//! too if proofs and timed routines should get it.
//!
//! [`differentiate`] is in neither list, since it makes a second routine out of a first.

pub mod differentiate;
pub mod hazards;
mod inline;
mod merge_tests;
pub mod outline;
mod switches;

use epsig_lang::kernel::Kernel;

use super::form::{Program, RoutineId, Stmt};

#[derive(Clone, Copy)]
pub enum Pass {
    GatherSwitches,
    Inline,
    MergeTests,
}

/// In the order in which they run. Switches are found while each test still has its own variable,
/// and tests can be merged only once inlining has made them equal.
pub const ALL: &[Pass] = &[Pass::GatherSwitches, Pass::Inline, Pass::MergeTests];

/// Those for a routine that is proved or differentiated, since neither of those reads a switch.
pub const PLAIN: &[Pass] = &[Pass::Inline, Pass::MergeTests];

/// Rewrites a body, and last of all cuts it into routines of a size that compilers handle well.
pub fn run(
    passes: &[Pass],
    kernel: &Kernel,
    program: &mut Program,
    mut body: Vec<Stmt>,
) -> RoutineId {
    for pass in passes {
        match pass {
            Pass::GatherSwitches => switches::gather(kernel, program, &mut body),
            Pass::Inline => inline::inline(program, &mut body),
            Pass::MergeTests => merge_tests::merge_tests(program, &mut body),
        }
    }
    outline::outline(program, body)
}
