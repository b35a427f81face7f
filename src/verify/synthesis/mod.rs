//! Writes the most permissive controller that keeps a program safe.
//!
//! Each controllable input is taken as a *request*, and the result is the program with that input
//! replaced by a *granted* copy:
//!
//! ```text
//! open_granted := open and level_before <= 2
//! ```
//!
//! 1. [`game`] finds the safe choices in each state. It needs whole sets of states, and so uses the
//!    engine of decision diagrams directly.
//! 2. It then takes the [`requests`] in turn. Each is granted if the rest can still be chosen safely.
//! 3. [`conditions`] writes those sets as expressions, on what [`observations`] can bring to the
//!    clock of the request.
//! 4. [`controller`] puts them beside the program, which [`flatten`] writes out as one process.
//!
//! The game says nothing of the text that stands for its sets, so the caller must check that text.

mod conditions;
mod controller;
mod flatten;
mod game;
mod observations;
mod refusals;
mod requests;

pub use controller::{Controller, ControllerForm, synthesize};
pub use refusals::{refusal, unwritable};
