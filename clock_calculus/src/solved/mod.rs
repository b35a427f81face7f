//! The result of the calculus, with its printers and its validator. Nothing here uses a diagram.

mod clock;
mod decision;
mod dot;
mod form;
mod print;
mod validate;

pub use clock::{Clock, ClockId};
pub use decision::{Branch, Decision, Test};
pub use form::{
    Action, Formula, Limit, Node, Reading, Requirement, Schedule, Solved, instantaneous_reads,
    preferred_operand,
};
pub use print::Printer;
