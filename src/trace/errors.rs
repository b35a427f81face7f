//! Why a trace cannot be read.

use std::io;

use epsig_lang::Diagnostic;

/// A diagnostic whose labels point into one line of a trace.
#[derive(Clone, Debug)]
pub struct Complaint {
    pub diagnostic: Diagnostic,
    pub file: String,
    pub line: usize,
    pub text: String,
}

#[derive(Debug)]
pub enum ReadError {
    Bad(Box<Complaint>),
    /// The file's name, and why it cannot be read.
    Unreadable(String, io::Error),
}
