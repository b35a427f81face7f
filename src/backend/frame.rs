//! What an engine is given for one call of a routine.

/// The three areas that a routine works on.
pub struct Frame<'a> {
    pub memory: &'a mut [u64],
    pub input: &'a [u64],
    pub output: &'a mut [u64],
}

/// How many rows of inputs and outputs one call may hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Batch {
    /// Exactly one.
    Instant,
    /// Any number. Machine code then has the loop over them, and keeps the state in registers.
    Block,
}
