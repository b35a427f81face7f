//! The engines that search a transition system.
//!
//! An engine is a folder here with a type that is a [`ModelChecker`]. It sees a
//! [`TransitionSystem`] and its goals, and nothing of properties, messages or the interpreter. Its
//! paths are replayed, so only its proofs are trusted.

pub mod bdd;

use std::sync::Arc;

use super::system::{Goal, Path, TransitionSystem, Valuation};
use crate::step::VarId;

pub trait ModelChecker {
    /// One outcome for each goal. The same question must always get the same answer, so any budget
    /// is counted in work and not in time.
    fn search(&self, system: &TransitionSystem, goals: &[Goal]) -> Vec<Outcome>;

    /// Offers `accept` the inputs of a few legal and active instants of a system that has no
    /// state, and says whether it took one.
    fn find_legal_instant(
        &self,
        system: &TransitionSystem,
        accept: &(dyn Fn(&Valuation) -> bool + Sync),
    ) -> bool;
}

#[derive(Clone)]
pub enum Outcome {
    /// Whatever the guesses are.
    Unreachable,
    /// By a shortest path, which may serve several goals.
    Reached(Arc<Path>),
    /// A reachable state is a deadlock for some values of these guessed variables, but not for all.
    DependsOnGuesses(Vec<VarId>),
    OverBudget,
}
