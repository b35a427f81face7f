//! The form of a step program, with its printer and its checker.
//!
//! ```text
//! y := (10 / x) when x /= 0       y_present = false
//!                                 if x_present {
//!                                     if x /= 0 { y_present = true; y = 10 / x }
//!                                 }
//! ```
//!
//! Two invariants let the passes and the back ends move code freely:
//!
//! - Every expression is total and has no effect. A division by zero gives some value, and a
//!   **fault** travels beside it in another variable. [`Stmt::Fail`] stops the instant only where the
//!   spoilt value is used.
//! - No memory is written before the last point at which the instant can stop. So an instant that
//!   fails leaves the state as it was.

mod check;
mod expr;
mod ids;
mod ports;
mod print;
mod program;
mod stmt;

pub use expr::{Expr, Place};
pub use ids::{FaultId, RoutineId, VarId};
pub(super) use ports::signals_of;
pub use program::{Area, Fault, PortVars, Program, Routine, Segment, Storage};
pub use stmt::{Access, Stmt, walk};
