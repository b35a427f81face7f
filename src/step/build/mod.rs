//! Writes the statements that some goals need.
//!
//! A routine is asked for by its goals: the outputs and the checks of an instant, say, or three
//! derivatives. Only what those need is computed.
//!
//! ```text
//! n := (n $1 init 0) + 1      goal: Output(y)      old = memory
//! y := n when n > 3                                n = old + 1
//!                                                  if n > 3 { y_present = true; y = n }
//!                                                  memory = n
//! ```
//!
//! | Step | Where |
//! |---|---|
//! | Find the **jobs** that the goals need, and what each waits for | `jobs`, `plan` |
//! | Order them so that those on one clock come together | `order` |
//! | Write each inside the tests of its clock | `routine`, `clocks` |
//! | Write the value of a signal, and its fault | `values`, `operations`, `arrays` |
//! | Read and write the memories of delays | `memories` |
//! | Write `der`, `up` and the other operators of continuous time | `continuous` |

mod arrays;
mod clocks;
mod code;
mod context;
pub mod continuous;
mod jobs;
mod memories;
mod operations;
mod order;
mod plan;
mod routine;
mod values;

use epsig_clock_calculus::Reading;
use epsig_lang::Scalar;
use epsig_lang::kernel::Port;

use super::form::{Program, RoutineId, Stmt, Storage};
use super::passes;
use code::{Code, Interned};
pub use context::{Context, Phase};
use continuous::Slots;
pub use jobs::{Job, Jobs, checks, effects, obligations};
pub use memories::{Memories, Purpose};
pub use values::Parameters;
use values::Values;

/// One program under way, with what its routines share.
pub struct Builder<'a> {
    pub context: &'a Context<'a>,
    pub program: Program,
    pub memories: Memories,
    pub slots: Slots,
    pub parameters: Parameters,
    interned: Interned,
}

impl<'a> Builder<'a> {
    /// Starts a program that has all the inputs of the process, and the outputs `shown`.
    pub fn new(context: &'a Context<'a>, purpose: Purpose, shown: &[&Port]) -> Builder<'a> {
        let mut program = Program::empty(context.kernel);
        for (port, reading) in context.kernel.inputs.iter().zip(&context.solved.inputs) {
            let mut vars = program.declare_port(port, Storage::Input);
            if *reading == Reading::Demanded {
                vars.consumed = Some(program.declare(None, Scalar::Boolean, &[], Storage::Output));
            }
            program.inputs.push(vars);
        }
        for port in shown {
            let vars = program.declare_port(port, Storage::Output);
            program.outputs.push(vars);
        }
        Builder {
            context,
            program,
            memories: Memories::new(purpose),
            slots: Slots::default(),
            parameters: Parameters::default(),
            interned: Interned::default(),
        }
    }

    /// The statements that do these jobs and all that they need.
    pub fn routine(&mut self, phase: Phase, goals: Vec<Job>) -> Vec<Stmt> {
        let code = Code::new(&mut self.program, &mut self.interned);
        let values = Values::new(self.context, phase, code, &self.parameters);
        routine::write(values, &mut self.memories, &self.slots, goals)
    }

    /// Makes a routine of some statements, after the passes that every routine gets.
    pub fn add_routine(&mut self, body: Vec<Stmt>) -> RoutineId {
        passes::run(passes::PLAIN, self.context.kernel, &mut self.program, body)
    }

    pub fn finish(self) -> Program {
        debug_assert_eq!(self.program.check(), Ok(()));
        self.program
    }
}
