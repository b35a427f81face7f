//! A discrete program, one instant at a time.

use std::sync::Arc;

use super::signals::Columns;
use super::{Error, Program, Signals, Value};
use crate::backend::{Batch, Executable, Frame};
use crate::run::table;
use crate::step::{self, Area, Fault, RoutineId};

pub(super) struct Code {
    machine: Executable,
    entry: RoutineId,
    inputs: Columns,
    outputs: Columns,
}

/// The state of a discrete program. A clone goes on by itself.
///
/// ```
/// use epsig::{Compiler, Signals, Value};
///
/// let source = "process Sum = ( ? integer x; ! integer sum; ) (| sum := x + (sum $ init 0) |);";
/// let mut sum = Compiler::new().compile("sum.sig", source)?.instance()?;
/// sum.step(&Signals::new().with("x", 2))?;
/// assert!(sum.step(&Signals::new())?.is_empty());
/// assert_eq!(sum.step(&Signals::new().with("x", 3))?.get("sum"), Some(&Value::Integer(5)));
/// # Ok::<(), epsig::Error>(())
/// ```
#[derive(Clone)]
pub struct Instance {
    program: Program,
    code: Arc<Code>,
    memory: Vec<u64>,
    input: Vec<u64>,
    output: Vec<u64>,
    done: u64,
}

impl Program {
    /// The state before the first instant. A timed program has none: see [`Program::simulate`].
    pub fn instance(&self) -> Result<Instance, Error> {
        if self.is_timed() {
            return Err(self
                .misuse(format!("{} is timed: simulate it instead of stepping it", self.name())));
        }
        let (kernel, solved) = (&self.0.checked.kernel, &self.0.checked.solved);
        let code = self.0.discrete.get_or_init(|| {
            let (program, entry) =
                step::discrete(kernel, solved, &kernel.outputs.iter().collect::<Vec<_>>());
            let [inputs, outputs] = [Area::Input, Area::Output]
                .map(|area| Columns::new(&table(kernel, solved, &program, area)));
            Arc::new(Code {
                machine: Executable::new(
                    program,
                    self.0.externals.clone(),
                    self.0.engine,
                    Batch::Instant,
                ),
                entry,
                inputs,
                outputs,
            })
        });
        let program = &code.machine.program;
        let [input, output] = [Area::Input, Area::Output].map(|area| vec![0; program.size(area)]);
        Ok(Instance {
            program: self.clone(),
            code: code.clone(),
            memory: program.memory(),
            input,
            output,
            done: 0,
        })
    }
}

impl Instance {
    /// Runs one instant, and gives the outputs that are present.
    ///
    /// A demanded input is only offered: if the instant takes it, it is among the results too.
    /// After an error, the state is as it was.
    pub fn step(&mut self, inputs: &Signals) -> Result<Signals, Error> {
        self.step_on(inputs.iter())
    }

    pub(super) fn step_on<'a>(
        &mut self,
        inputs: impl Iterator<Item = (&'a str, &'a Value)>,
    ) -> Result<Signals, Error> {
        let (code, program) = (&*self.code, &self.code.machine.program);
        code.inputs.write(inputs, &mut self.input).map_err(|error| self.program.error(error))?;
        let frame =
            Frame { memory: &mut self.memory, input: &self.input, output: &mut self.output };
        let fault = program.faults[code.machine.run(code.entry, frame, 1).1];
        if fault != Fault::None {
            return Err(self.program.error(
                self.program.faults().describe(fault, &format!("at instant {}", self.done + 1)),
            ));
        }
        self.done += 1;
        for port in &program.inputs {
            self.input[program.slot(port.present)] =
                port.consumed.map_or(0, |taken| self.output[program.slot(taken)]);
        }
        Ok(code.inputs.read(
            &self.input,
            |_| true,
            code.outputs.read(&self.output, |_| true, Signals::new()),
        ))
    }
}
