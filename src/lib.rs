//! A compiler and runtime for the synchronous dataflow language SIGNAL, with ODEs and resets.
//!
//! A [`Compiler`] turns a source into a [`Program`]. A discrete program gives an [`Instance`] to
//! step, and a timed one is run by [`Program::simulate`]. Either kind can be a
//! [`Process`](network::Process) in a [`Network`](network::Network), beside components written in Rust.
//!
//! # Cargo features
//!
//! All are on by default, and the interface is the same without them.
//!
//! | Feature | What it adds | Without it |
//! |---|---|---|
//! | `native` | Machine code, through Cranelift | The interpreter gives the same bits more slowly. An external model must take one to three reals and give one |
//! | `bdf` | The solver for stiff problems, through diffsol | [`Solver::Auto`] stays explicit, and [`Solver::Bdf`] is an error |
//! | `cli` | The `epsig` command. It turns `bdf` on | There is only the library |
//! | `lsp` | `epsig lsp` | |
//! | `plots` | SVG and HTML from `epsig run` | |

// Much of the verifier, of `run` and of `trace` is reached only from the command. What is unused
// in every build is still found by the default one.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod api;
mod backend;
#[cfg(feature = "cli")]
mod cli;
mod files;
#[cfg(feature = "lsp")]
mod lsp;
#[cfg(feature = "cli")]
mod markup;
mod pipeline;
mod report;
mod run;
mod step;
mod trace;
mod verify;

pub use api::{Compiler, Error, Instance, Program, Settings, Signals, Value};
pub use backend::Engine;
pub use epsig_runtime::Solver;
pub use epsig_runtime::time::{Date, Duration};
pub use report::Message;

/// Networks of components, whose topology may change as they run.
pub mod network {
    pub use crate::api::Process;
    pub use epsig_runtime::scheduler::{
        Component, ComponentError, Executive, Failure, Id, Inputs, Link, LinkId, Moment, Network,
        Topology,
    };
}

/// What `tests/fuzz` needs of the reader of traces.
#[cfg(fuzzing)]
pub use trace::{Column, Flows, Kind, Lines, Reader, Table, Wanted};

/// The `epsig` command. It is not part of the library's interface.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as command_line;

/// The book's Rust examples run as doctests.
#[cfg(doctest)]
#[doc = include_str!("../book/src/rust.md")]
struct Book;
