//! Three readings of one step program: the interpreter, machine code and C.
//!
//! An [`Executable`] runs a program in this process, through `interpreter`, which is the reference,
//! or through `native`. `enclosure` is the interpreter on enclosures in place of reals. `c` writes
//! the program out, and `fmu` wraps that for FMI. All give the same bits, and none knows why the
//! statements are in the order that they have.

#[cfg(feature = "cli")]
pub mod c;
mod enclosure;
mod executable;
mod externals;
#[cfg(feature = "cli")]
pub mod fmu;
mod frame;
mod interpreter;
#[cfg(feature = "native")]
mod jit;
mod libraries;
#[cfg(feature = "native")]
mod native;
mod prototypes;
mod trampoline;

pub use executable::{Engine, Executable};
pub use externals::Externals;
pub use frame::{Batch, Frame};
pub use libraries::Library;
