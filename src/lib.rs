//! A compiler and runtime for the synchronous dataflow language SIGNAL, with ODEs and resets.

mod backend;
mod cli;
mod flow;
mod pipeline;
mod report;
mod run;
mod scheduler;
mod step;
mod time;
mod trace;

/// Networks of components whose topology may change as they run.
pub mod network {
    pub use crate::scheduler::{
        Component, ComponentError, Executive, Failure, Id, Inputs, Link, LinkId, Moment, Network,
        Topology,
    };
}

pub use time::{Date, Duration};

/// The `epsig` command. It is not part of the library's interface.
#[doc(hidden)]
pub use cli::main as command_line;
