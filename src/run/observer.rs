//! What a run tells its caller, on the way and when it ends early.

use std::io;

use epsig_lang::Diagnostic;

use crate::trace::{Complaint, ReadError};

/// Why a run ended early.
#[derive(Debug)]
pub enum Stop {
    Fault(Box<Diagnostic>),
    Read(ReadError),
    Write(io::Error),
    Interrupted,
}

/// What a run has to say on the way, besides its trace.
pub trait Observer {
    fn diagnostic(&mut self, diagnostic: Diagnostic);
    fn complaint(&mut self, complaint: Complaint);
    /// Tells how many instants, or how much time, is done. Gives false to stop the run.
    fn progress(&mut self, done: f64) -> bool;
}

impl From<ReadError> for Stop {
    fn from(error: ReadError) -> Stop {
        Stop::Read(error)
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Stop {
        Stop::Write(error)
    }
}

impl From<Diagnostic> for Stop {
    fn from(diagnostic: Diagnostic) -> Stop {
        Stop::Fault(Box::new(diagnostic))
    }
}
