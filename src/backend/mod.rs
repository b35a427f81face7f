//! Three readings of one step program: the interpreter, machine code and C.

pub mod c;
mod enclosure;
mod externals;
pub mod fmu;
mod interpreter;
mod libraries;
mod native;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use epsig_lang::IdVec;
use epsig_runtime::enclosure::Enclosure;

pub use externals::Externals;
pub use libraries::Library;

use crate::step::{Area, FaultId, Program, RoutineId};

/// What runs a program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Machine code, compiled when it is first needed.
    #[default]
    Native,
    /// The reference interpreter, which gives the same bits more slowly.
    Interpreter,
}

/// A step program that is ready to run. Any number of threads may run it, each on its own memory.
pub struct Machine {
    pub program: Program,
    externals: Externals,
    engine: Engine,
    /// Whether the entries run blocks of instants.
    blocks: bool,
    code: IdVec<RoutineId, OnceLock<Option<native::Code>>>,
    /// In nanoseconds.
    compiling: AtomicU64,
}

/// The three areas that a routine works on.
pub struct Frame<'a> {
    pub memory: &'a mut [u64],
    pub input: &'a [u64],
    pub output: &'a mut [u64],
}

impl Machine {
    pub fn new(program: Program, externals: Externals, engine: Engine, blocks: bool) -> Machine {
        let code = program.routines.ids().map(|_| OnceLock::new()).collect();
        Machine { program, externals, engine, blocks, code, compiling: AtomicU64::new(0) }
    }

    /// The same engine and external models, for another program.
    pub fn beside(&self, program: Program, blocks: bool) -> Machine {
        Machine::new(program, self.externals.clone(), self.engine, blocks)
    }

    /// The time spent so far on making machine code.
    pub fn compiling(&self) -> Duration {
        Duration::from_nanos(self.compiling.load(Ordering::Relaxed))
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
        assert!(self.blocks || count == 1);
        // Where Cranelift does not know the processor, the interpreter takes over.
        let compile = || {
            let started = Instant::now();
            let code = (self.engine == Engine::Native)
                .then(|| native::Code::new(&self.program, &self.externals, entry, self.blocks))?;
            self.compiling.fetch_add(started.elapsed().as_nanos() as u64, Ordering::Relaxed);
            code
        };
        if let Some(code) = self.code[entry].get_or_init(compile) {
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
