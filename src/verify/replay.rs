//! Runs the path that an engine found on the program itself, since guesses may have made it up.
//!
//! A path does not say everything. It gives a real only as a region, and says nothing of the inputs
//! outside its cone, which must still not stop the run. So it is filled in several times over:
//!
//! | Attempt | Reals | Other inputs outside the cone | `init any` |
//! |---|---|---|---|
//! | The first two | The middle of the region | | |
//! | The others | Anywhere in the region | | |
//! | Even | | Integers 1, the rest 0 | As a run starts it |
//! | Odd | | Integers 0, the rest 1 | As the path starts it |
//!
//! The first that reaches the goal is the witness. The seeds are fixed, so it is always the same.

use epsig_lang::Scalar;

use super::property::{Instant, Witness};
use super::system::{Activity, Cell, Goal, Path, TransitionSystem, Valuation};
use crate::backend::{Batch, Engine, Executable, Externals, Frame};
use crate::step::{Area, FaultId, Program, VarId};

/// The attempts that are not random. They are enough for a program with no reals.
const PLAIN_ATTEMPTS: u32 = 2;
/// For a path of under a hundred instants. A longer one gets fewer in proportion.
const MOST_ATTEMPTS: u32 = 500;

pub struct Replayer<'a> {
    system: &'a TransitionSystem<'a>,
    program: &'a Program,
    interpreter: Executable,
}

/// How one attempt went.
struct Run {
    witness: Witness,
    memory: Vec<u64>,
    /// What stopped its last instant, if anything did.
    fault: Option<FaultId>,
}

impl<'a> Replayer<'a> {
    pub fn new(system: &'a TransitionSystem, externals: Externals) -> Replayer<'a> {
        let program = &system.model.program;
        let interpreter =
            Executable::new(program.clone(), externals, Engine::Interpreter, Batch::Instant);
        Replayer { system, program, interpreter }
    }

    pub fn replay(&self, path: &Path, goal: Goal) -> Option<Witness> {
        let length = path.inputs.len();
        let attempts = if self.program.vars.values().any(|var| var.ty == Scalar::Real) {
            (MOST_ATTEMPTS / (1 + length as u32 / 100)).max(PLAIN_ATTEMPTS)
        } else {
            PLAIN_ATTEMPTS
        };
        // A state in which nothing is possible has no instant of its own.
        let inputs = if goal == Goal::Deadlock { &path.inputs[..length - 1] } else { &path.inputs };
        let mut runs = (0..attempts).map(|attempt| self.run(&path.start, inputs, attempt));
        runs.find(|run| self.reaches(run, path, goal)).map(|run| run.witness)
    }

    /// Whether the program gets through a first instant with inputs like these.
    pub fn can_start_with(&self, inputs: &Valuation) -> bool {
        let (start, inputs) = (Valuation::new(), std::slice::from_ref(inputs));
        (0..MOST_ATTEMPTS / 10).any(|attempt| self.run(&start, inputs, attempt).fault.is_none())
    }

    fn reaches(&self, run: &Run, path: &Path, goal: Goal) -> bool {
        let program = self.program;
        match goal {
            Goal::Fault(fault) => run.fault == Some(fault),
            Goal::AnyFault => run.fault.is_some(),
            Goal::Output { output, value } => {
                let Some(Instant { output: Some(area), .. }) = run.witness.instants.last() else {
                    return false;
                };
                let port = &program.outputs[output];
                let is_true =
                    port.leaves.first().is_none_or(|leaf| area[program.slot(leaf.var)] != 0);
                area[program.slot(port.present)] != 0 && is_true == value
            }
            Goal::Deadlock => {
                let holds = |cell: Cell| {
                    self.system.code(program.vars[cell.var].ty, run.memory[self.slot(cell)])
                };
                run.fault.is_none()
                    && path.end.iter().all(|(&cell, &code)| holds(cell) == code)
                    && !self.goes_on_with_no_input(&run.memory)
            }
        }
    }

    /// Whether an instant with no free input [counts](Activity) in this state. An engine misses
    /// the changes of a memory that it does not follow, and those of a real within its region.
    fn goes_on_with_no_input(&self, before: &[u64]) -> bool {
        let Activity::When { shown, memories, .. } = &self.system.activity else { return false };
        let program = self.program;
        let input = self.input_area(&Valuation::new(), &mut Filler::new(self.system, 0));
        let mut after = before.to_vec();
        let Ok(output) = self.step(&mut after, &input) else { return false };
        let has_changed = |&var: &VarId| {
            let slots = program.slot(var)..program.slot(var) + program.vars[var].len() as usize;
            before[slots.clone()] != after[slots]
        };
        shown.iter().any(|&flag| output[program.slot(flag)] != 0)
            || memories.iter().any(has_changed)
    }

    fn run(&self, start: &Valuation, inputs: &[Valuation], attempt: u32) -> Run {
        let program = self.program;
        let mut filler = Filler::new(self.system, attempt);
        let mut memory = program.memory();
        for &cell in start.keys() {
            if filler.is_odd && program.vars[cell.var].starts_anywhere {
                memory[self.slot(cell)] = filler.value(cell, start);
            }
        }
        let mut witness = Witness {
            instants: vec![],
            needs_other_start: memory != program.memory(),
            is_one_of_several_starts: start
                .keys()
                .any(|cell| program.vars[cell.var].starts_anywhere),
        };
        for given in inputs {
            let mut input = self.input_area(given, &mut filler);
            match self.step(&mut memory, &input) {
                Ok(output) => {
                    // A trace holds only the demanded inputs that were taken.
                    for port in &program.inputs {
                        if let Some(taken) = port.consumed {
                            input[program.slot(port.present)] = output[program.slot(taken)];
                        }
                    }
                    witness.instants.push(Instant { input, output: Some(output) });
                }
                Err(fault) => {
                    self.withdraw_offers(&memory, &mut input, fault);
                    witness.instants.push(Instant { input, output: None });
                    return Run { witness, memory, fault: Some(fault) };
                }
            }
        }
        Run { witness, memory, fault: None }
    }

    /// Every demanded input is on offer.
    fn input_area(&self, given: &Valuation, filler: &mut Filler) -> Vec<u64> {
        let program = self.program;
        let mut input = vec![0; program.size(Area::Input)];
        for port in &program.inputs {
            let is_given = given.get(&Cell::scalar(port.present)).is_some_and(|&flag| flag != 0);
            input[program.slot(port.present)] = (is_given || port.consumed.is_some()).into();
            for leaf in &port.leaves {
                for index in 0..program.vars[leaf.var].len() {
                    let cell = Cell { var: leaf.var, index };
                    input[self.slot(cell)] = filler.value(cell, given);
                }
            }
        }
        input
    }

    /// Runs one instant, and gives its outputs.
    fn step(&self, memory: &mut [u64], input: &[u64]) -> Result<Vec<u64>, FaultId> {
        let mut output = vec![0; self.program.size(Area::Output)];
        let frame = Frame { memory, input, output: &mut output };
        match self.interpreter.run(self.system.model.entry, frame, 1) {
            (_, FaultId(0)) => Ok(output),
            (_, fault) => Err(fault),
        }
    }

    /// Keeps only the demanded inputs that an instant needs in order to stop as it does.
    fn withdraw_offers(&self, memory: &[u64], input: &mut [u64], fault: FaultId) {
        for port in self.program.inputs.iter().filter(|port| port.consumed.is_some()) {
            let flag = self.program.slot(port.present);
            input[flag] = 0;
            let is_needed = self.step(&mut memory.to_vec(), input) != Err(fault);
            input[flag] = is_needed.into();
        }
    }

    fn slot(&self, cell: Cell) -> usize {
        self.program.slot(cell.var) + cell.index as usize
    }
}

/// Makes values of what a path says, and of what it leaves out, for one attempt.
struct Filler<'a> {
    system: &'a TransitionSystem<'a>,
    random: fastrand::Rng,
    is_plain: bool,
    is_odd: bool,
}

impl<'a> Filler<'a> {
    fn new(system: &'a TransitionSystem, attempt: u32) -> Filler<'a> {
        let random = fastrand::Rng::with_seed(attempt.into());
        Filler { system, random, is_plain: attempt < PLAIN_ATTEMPTS, is_odd: attempt % 2 == 1 }
    }

    fn value(&mut self, cell: Cell, given: &Valuation) -> u64 {
        let (model, regions) = (self.system.model, &self.system.regions);
        let (var, code) = (&model.program.vars[cell.var], given.get(&cell).copied());
        let place = if self.is_plain { 0.5 } else { self.random.f64() * 0.999 };
        if var.ty == Scalar::Real {
            let any_interval = || 2 * self.random.i64(0..=regions.nan() / 2);
            return regions.example(code.unwrap_or_else(any_interval), place).to_bits();
        }
        let (low, high) = var.range.unwrap_or(model.bounds(var.ty));
        let is_one = if self.is_odd { !var.ty.is_integer() } else { var.ty.is_integer() };
        code.unwrap_or(i64::from(is_one).clamp(low, high)) as u64
    }
}
