//! How a chosen clock is computed: a decision diagram over tests that a program can make.

use epsig_lang::kernel::{Comparison, SignalId};

use super::clock::ClockId;

/// Tests that lead to yes or no. Each leads only to those before it.
#[derive(Clone, Debug, PartialEq)]
pub struct Decision {
    /// Each with where to go if it holds, and where if it does not.
    pub tests: Vec<(Test, Branch, Branch)>,
    pub start: Branch,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Branch {
    Answer(bool),
    Test(usize),
}

/// A test on an absent signal is false.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Test {
    Ticks(ClockId),
    True(SignalId),
    Compare(SignalId, Comparison, u64),
}
