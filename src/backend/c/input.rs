//! What the C back end is given.

use epsig_clock_calculus::Solved;
use epsig_lang::Sources;
use epsig_lang::kernel::Kernel;

use crate::step::timed::Hosted;
use crate::step::{Program, RoutineId};

/// All that the C of one program is written from.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub kernel: &'a Kernel,
    pub solved: &'a Solved,
    pub sources: &'a Sources,
    pub program: &'a Program,
    pub entry: RoutineId,
    /// For a timed process, its other routines.
    pub hosted: Option<&'a Hosted>,
}
