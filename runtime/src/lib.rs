//! Runs hybrid systems: ODEs between events, cascades of instants at them, and the limits of
//! infinitely many events. It knows a system only as a [`Model`], and nothing of the compiler.
//!
//! | Module | Its job |
//! |---|---|
//! | [`time`] | Hyperreal dates |
//! | `options`, `diagnostics`, `queue` | What the user chooses, what a run reports, and a priority queue |
//! | `tolerances` | The thresholds, each with its reason |
//! | `linear` | Small linear systems |
//! | [`enclosure`] | Bounds on a function over a whole step, so that nothing hides between samples |
//! | [`model`] | The trait, and the memory that a model shares with the runtime |
//! | `events` | Guards, the search for crossings, cascades, scheduled dates and sweeps |
//! | `nonsmooth` | Accumulation, contact, Filippov sliding, and the time-stepping fallback |
//! | `integrators` | The ODE solvers |
//! | `simulation` | Joins them: one model on its way through time |
//! | [`scheduler`] | The HyFlow machine, which runs simulations and other components together |
//!
//! Each module uses only those above it.

// Only the implicit method asks for some of what a model offers.
#![cfg_attr(not(feature = "bdf"), allow(dead_code))]

mod diagnostics;
pub mod enclosure;
mod events;
mod integrators;
mod linear;
pub mod model;
mod nonsmooth;
mod options;
mod queue;
pub mod scheduler;
mod simulation;
pub mod time;
mod tolerances;

pub use diagnostics::{Counts, Error, Notice, NoticeKind};
pub use model::Model;
pub use options::{Options, Solver};
pub use simulation::Simulation;
