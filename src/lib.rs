//! A compiler and runtime for the synchronous dataflow language SIGNAL, with ODEs and resets.

mod backend;
mod cli;
mod pipeline;
mod report;
mod run;
mod step;
mod trace;

/// The `epsig` command. It is not part of the library's interface.
#[doc(hidden)]
pub use cli::main as command_line;
