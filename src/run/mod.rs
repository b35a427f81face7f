//! Runs a checked program from its inputs to its trace.

pub mod assembly;
mod diagnostics;
pub mod discrete;
pub mod driver;
pub mod faults;
pub mod part;
mod plans;
pub mod team;
pub mod timed;

use std::io;
use std::sync::Arc;

use epsig_clock_calculus::{ClockId, Reading, Solved};
use epsig_lang::kernel::Kernel;
use epsig_lang::{Diagnostic, Scalar};

use crate::step::{Area, Program};
use crate::trace::{Column, Complaint, Kind, ReadError, Table};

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

/// The columns of a program's inputs or of its outputs.
pub fn table(kernel: &Kernel, solved: &Solved, program: &Program, area: Area) -> Table {
    let strings: Arc<[String]> = kernel.strings.as_slice().into();
    let enums: Vec<Arc<[String]>> =
        kernel.enums.values().map(|each| each.values.as_slice().into()).collect();
    let mut columns = vec![];
    for port in if area == Area::Input { &program.inputs } else { &program.outputs } {
        let (present, dense) =
            (program.slot(port.present), solved.clocks[solved.clock_of[port.clock]].dense);
        columns.extend(port.cells(program).into_iter().map(|(name, ty, value)| {
            let kind = match ty {
                Scalar::Event => Kind::Event,
                Scalar::Boolean => Kind::Boolean,
                Scalar::Real => Kind::Real,
                Scalar::Char => Kind::Char,
                Scalar::String => Kind::Text(strings.clone()),
                Scalar::Enum(id) => Kind::Enum(enums[id.0 as usize].clone()),
                _ => Kind::Integer(ty.bounds().0, ty.bounds().1),
            };
            Column { name, kind, present, value, dense }
        }));
    }
    Table { title: kernel.name.clone(), columns, width: program.size(area), timed: kernel.timed }
}

/// Whether an instant at which no input is given does anything.
pub fn reacts_to_nothing(kernel: &Kernel, solved: &Solved) -> bool {
    !kernel.timed
        && (solved.inputs.contains(&Reading::Demanded)
            || solved.clock_of.values().any(|&clock| clock == ClockId::ROOT))
}
