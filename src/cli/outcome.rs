//! How a command ends: what it prints, and its exit status.

use std::io::{self, Write};

use super::interrupt;

/// How a command fails. What there was to say about the program has been said.
pub enum Failure {
    Rejected,
    /// Wrong usage, or a file that cannot be read or written.
    Usage(String),
    /// Wrong usage or a bad trace, which a diagnostic has described.
    Misused,
    Stopped,
    Undecided,
    Interrupted,
}

pub type Outcome<T = ()> = Result<T, Failure>;

pub fn status(outcome: Outcome) -> u8 {
    match outcome {
        Ok(()) => 0,
        Err(Failure::Rejected) => 1,
        Err(Failure::Usage(message)) => {
            say(&format!("error: {message}\n"));
            2
        }
        Err(Failure::Misused) => 2,
        Err(Failure::Stopped) => 3,
        Err(Failure::Undecided) => 4,
        Err(Failure::Interrupted) => interrupt::status(),
    }
}

/// Writes on standard error, where a failure has nowhere to be reported.
pub fn say(text: &str) {
    _ = io::stderr().write_all(text.as_bytes());
}

pub fn print(text: &str) -> Outcome {
    let mut out = io::stdout();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Usage(format!("cannot write on standard output: {error}")))
        }
        _ => Ok(()),
    }
}
