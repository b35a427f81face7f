//! What an engine is asked to reach, and the path that it gives back.

use std::collections::BTreeMap;

use super::model::Cell;
use crate::step::{FaultId, VarId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// A legal instant that this fault is the first to stop.
    Fault(FaultId),
    /// A legal instant that some fault stops.
    AnyFault,
    /// A transition at which an output of the step program is present with this value.
    Output { output: usize, value: bool },
    /// A state in which no legal instant is [active](super::Activity).
    Deadlock,
}

/// The [code](super::TransitionSystem::code) of the value in each cell that matters.
pub type Valuation = BTreeMap<Cell, i64>;

/// A run of a transition system. The program itself may not have it, if anything was guessed.
pub struct Path {
    /// The memories before the first instant.
    pub start: Valuation,
    /// The inputs of each instant. The last is the goal's, and for a deadlock means nothing.
    pub inputs: Vec<Valuation>,
    /// The memories before the last instant.
    pub end: Valuation,
    /// The variables whose values the engine did not follow exactly.
    pub guessed: Vec<VarId>,
}
