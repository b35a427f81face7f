//! Runs a compiled program from its inputs to its trace. It knows no flag and opens no file.

pub mod discrete;
pub mod faults;
mod observer;
pub mod timed;

use std::sync::Arc;

use epsig_clock_calculus::Solved;
use epsig_lang::Scalar;
use epsig_lang::kernel::Kernel;

use crate::step::{Area, Program};
use crate::trace::{Column, Kind, Table};
pub use observer::{Observer, Stop};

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
