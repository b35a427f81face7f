//! Puts what the stages find in the user's names. Nothing here decides anything.
//!
//! [`diagnostics`] has one function for each error or warning about clocks, and [`circuits`] those
//! about circuits. They name things through [`phrases`], and find the operator to point at through
//! [`unification`]. [`mod@equations`] writes out the F3 system, with [`polynomial`].

mod circuits;
mod diagnostics;
mod equations;
mod phrases;
mod polynomial;
mod raw_equations;
mod unification;

pub use circuits::Circuit;
pub use diagnostics::{Explainer, LimitText};
pub use equations::equations;
pub use phrases::Names;

/// Explaining takes time in proportion to the program, so only this many errors of a kind are.
pub const MOST_ERRORS: usize = 20;
