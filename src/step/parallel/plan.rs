//! What the executor is given.

use std::ops::Range;

use crate::step::form::{Area, Program, RoutineId};

/// A program cut into routines for several threads. Each thread has a memory of its own, with the
/// layout of the original.
pub struct Partition {
    pub program: Program,
    pub plan: Plan,
    /// How many times as fast it should be.
    pub gain: f64,
    /// Total work over critical path, which no number of threads can beat.
    pub bound: f64,
}

pub enum Plan {
    /// Each stage works on a block of instants that the one before has finished. Values pass
    /// between them in extra words of the output rows.
    Pipeline(Vec<Task>),
    /// The phases of one instant. The first task of a phase works on the main memory.
    Fork(Vec<Vec<Task>>),
}

pub struct Task {
    pub routine: RoutineId,
    /// What it must be given before it runs, and what it gives back.
    pub takes: Vec<(Area, Range<usize>)>,
    pub gives: Vec<(Area, Range<usize>)>,
    /// The part of the state that only its own memory holds.
    pub owns: Vec<Range<usize>>,
}
