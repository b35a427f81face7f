//! The first stage: writes every clock as a boolean function of a few variables.
//!
//! 1. [`classes`] merges the signals that are plainly synchronous, and lists the equations that
//!    could define the clock of each class.
//! 2. [`values`] finds the booleans that clocks depend on, and a formula for each. [`regions`]
//!    gives one to comparisons with constants.
//! 3. [`triangulate`] lets each class take one equation as its definition, or else become a
//!    variable. The result is the [`System`].
//! 4. [`residuals`] collects the equations that were not taken. They are the next stage's problem.
//!
//! The later stages also use [`facts`], to ask whether an instant is possible under a set of
//! constraints, and [`decision`], to read a function back as tests that a program can make.

pub mod classes;
pub mod decision;
pub mod facts;
pub mod regions;
pub mod residuals;
pub mod system;
pub mod triangulate;
pub mod values;

use epsig_bdd::functions::Diagrams;
use epsig_lang::kernel::Kernel;

use crate::options::Options;

pub use classes::{ClassId, Classes, Definition};
pub use facts::{Facts, NEARBY};
pub use residuals::{Cause, Residual};
pub use system::{BetweenEvents, Meaning, System};
pub use triangulate::{Pivots, Precision, Strategy};

pub fn encode<'a>(
    kernel: &'a Kernel,
    classes: &'a Classes,
    diagrams: &'a mut Diagrams,
    options: Options,
    strategy: Strategy,
) -> System<'a> {
    let mut system = System::new(kernel, classes, diagrams, options);
    triangulate::triangulate(&mut system, strategy);
    system
}
