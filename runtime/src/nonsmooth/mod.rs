//! The limits of infinitely many events.
//!
//! A ball bounces infinitely often before it rests, and a relay switches at every ε. No run can
//! list those events, so it follows their **limit**: a flow that keeps some guards at zero. There
//! are two kinds, and both are read off the model's own reaction, run on a copy of its words.
//! Nothing looks for the pattern of a ball or of a relay.
//!
//! | Step | Where |
//! |---|---|
//! | Gather evidence that the events of a guard have no end | `accumulation` |
//! | Find the direction in which its resets push | `contact` |
//! | Or find the modes that meet at its surface | `surfaces`, `cells`, `filippov` |
//! | Find what else its events do | `effects` |
//! | Accept the limit only if it is within tolerance of the present state | `capture` |
//! | Solve for the forces and the weights of all limits together | `balance`, `flow` |
//! | Decide which limits go on | `complementarity`, `review` |
//! | Check the result after each step, by other means | `check` |
//! | Where there is no limit flow, take small finite steps | `time_stepping` |

mod accumulation;
mod balance;
mod capture;
mod cells;
mod check;
mod complementarity;
mod condition;
mod contact;
mod effects;
mod filippov;
pub mod flow;
mod limit;
pub mod review;
mod surfaces;
pub mod time_stepping;

pub use accumulation::{Evidence, Suspicion};
pub use capture::{Attempt, Capture, Refusal};
pub use check::{Monitor, check_point};
pub use limit::Limit;
