//! A step program with the engine that runs it.

use std::time::Duration;

use epsig_runtime::enclosure::Enclosure;

use super::externals::Externals;
use super::frame::{Batch, Frame};
#[cfg(feature = "native")]
use super::native::Cache;
use super::{enclosure, interpreter};
use crate::step::{Area, FaultId, Program, RoutineId};

/// What runs a program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Machine code, compiled when it is first needed. Without the Cargo feature `native`, or on a
    /// processor that Cranelift does not know, the interpreter takes its place.
    #[cfg_attr(feature = "native", default)]
    Native,
    /// The reference interpreter, which gives the same bits more slowly.
    #[cfg_attr(not(feature = "native"), default)]
    Interpreter,
}

/// A step program that is ready to run. Any number of threads may run it, each on its own memory.
pub struct Executable {
    pub program: Program,
    externals: Externals,
    engine: Engine,
    batch: Batch,
    #[cfg(feature = "native")]
    code: Cache,
}

impl Executable {
    pub fn new(program: Program, externals: Externals, engine: Engine, batch: Batch) -> Executable {
        Executable {
            #[cfg(feature = "native")]
            code: Cache::new(&program),
            program,
            externals,
            engine,
            batch,
        }
    }

    /// The same engine and external models, for another program.
    pub fn beside(&self, program: Program, batch: Batch) -> Executable {
        Executable::new(program, self.externals.clone(), self.engine, batch)
    }

    /// The time spent so far on making machine code.
    pub fn compiling(&self) -> Duration {
        #[cfg(feature = "native")]
        return self.code.compiling();
        #[cfg(not(feature = "native"))]
        Duration::ZERO
    }

    /// Runs `entry` with enclosures in some words of memory, and gives those of some others. Every
    /// engine does this in the same way.
    pub fn enclose(
        &self,
        entry: RoutineId,
        frame: Frame,
        given: impl Iterator<Item = (usize, Enclosure)>,
        wanted: impl Iterator<Item = usize>,
        results: &mut Vec<Enclosure>,
    ) {
        let plain =
            interpreter::Interpreter { program: &self.program, externals: &self.externals, frame };
        enclosure::run(plain, entry, given, wanted, results);
    }

    /// Runs `entry` on `count` rows of inputs and outputs. Gives the number of rows done, and the
    /// fault that stopped the next one.
    #[inline]
    pub fn run(&self, entry: RoutineId, frame: Frame, count: usize) -> (usize, FaultId) {
        let [inputs, outputs] = [Area::Input, Area::Output].map(|area| self.program.size(area));
        assert!(self.batch == Batch::Block || count == 1);
        #[cfg(feature = "native")]
        if self.engine == Engine::Native
            && let Some(code) = self.code.get(&self.program, &self.externals, entry, self.batch)
        {
            return code.run(frame, count);
        }
        for row in 0..count {
            let (input, output) =
                (&frame.input[row * inputs..], &mut frame.output[row * outputs..]);
            let frame = Frame { memory: frame.memory, input, output };
            if let Err(fault) = interpreter::run(&self.program, &self.externals, entry, frame) {
                return (row, fault);
            }
        }
        (count, FaultId(0))
    }
}
