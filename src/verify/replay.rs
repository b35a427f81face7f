//! Runs the inputs that a search found on the program itself, since an abstraction may have made
//! them up.

use epsig_clock_calculus::dynamics::Assignment;
use epsig_lang::Scalar;

use super::encode::{Cell, Encoder};
use super::{Property, Verifier, Wish};
use crate::backend::{Batch, Engine, Executable, Frame};
use crate::step::{Area, FaultId};

/// The search gives a real only as a region, so several values of it are tried.
const ATTEMPTS: u32 = 500;

/// A run that shows what a property does.
#[derive(Clone)]
pub struct Witness {
    /// The inputs of each instant, and its outputs unless it stopped.
    pub instants: Vec<(Vec<u64>, Option<Vec<u64>>)>,
    /// Whether it needs an `init any` to be other than what a run makes it.
    pub needs_other_start: bool,
}

impl Verifier<'_> {
    pub(super) fn replay(
        &self,
        encoder: &Encoder,
        path: &[Assignment],
        property: Property,
    ) -> Option<Witness> {
        let machine = self.machine()?;
        let has_reals = self.model.program.vars.values().any(|var| var.ty == Scalar::Real);
        let attempts =
            if has_reals { (ATTEMPTS / (1 + path.len() as u32 / 100)).max(2) } else { 2 };
        (0..attempts).find_map(|attempt| self.run(&machine, encoder, path, property, attempt))
    }

    /// Whether the program gets through a first instant with inputs like these.
    pub(super) fn can_start_with(&self, encoder: &Encoder, instant: Assignment) -> bool {
        // A deadlock's path ends in a state with no instant. With no memory, any state matches it.
        let path = [instant.clone(), instant];
        self.machine().is_some_and(|machine| {
            let run = |attempt| self.run(&machine, encoder, &path, Property::GoesOn, attempt);
            (0..ATTEMPTS / 10).find_map(run).is_some()
        })
    }

    fn machine(&self) -> Option<Executable> {
        let externals = self.externals.clone().filter(|_| !self.model.kernel.timed)?;
        Some(Executable::new(
            self.model.program.clone(),
            externals,
            Engine::Interpreter,
            Batch::Instant,
        ))
    }

    fn run(
        &self,
        machine: &Executable,
        encoder: &Encoder,
        path: &[Assignment],
        property: Property,
        attempt: u32,
    ) -> Option<Witness> {
        let program = &self.model.program;
        let mut random = fastrand::Rng::with_seed(attempt.into());
        let mut value = |cell: Cell, instant: &Assignment| {
            let (var, place) =
                (&program.vars[cell.0], if attempt < 2 { 0.5 } else { random.f64() * 0.999 });
            let (low, high) = var.range.unwrap_or(self.model.bounds(var.ty));
            match (encoder.unknowns.get(&cell).map(|unknown| unknown.word.value(instant)), var.ty) {
                (Some(region), Scalar::Real) => encoder.regions.example(region, place).to_bits(),
                (None, Scalar::Real) => encoder
                    .regions
                    .example(2 * random.i64(0..=encoder.regions.nan() / 2), place)
                    .to_bits(),
                (Some(value), _) => value as u64,
                // An input that the property does not depend on must only not stop the run.
                (None, ty) => {
                    i64::from(ty.is_integer() ^ (attempt % 2 == 1)).clamp(low, high) as u64
                }
            }
        };
        let mut memory = program.memory();
        for cell in encoder
            .memories()
            .filter(|cell| attempt % 2 == 1 && program.vars[cell.0].starts_anywhere)
        {
            memory[program.slot(cell.0) + cell.1 as usize] = value(cell, &path[0]);
        }
        let mut witness =
            Witness { instants: vec![], needs_other_start: memory != program.memory() };
        // A state in which nothing is possible has no instant of its own.
        for instant in &path[..path.len() - usize::from(property == Property::GoesOn)] {
            let [mut input, mut output] =
                [Area::Input, Area::Output].map(|area| vec![0; program.size(area)]);
            for port in &program.inputs {
                let is_given = encoder
                    .unknowns
                    .get(&(port.present, 0))
                    .is_some_and(|flag| flag.word.value(instant) != 0);
                input[program.slot(port.present)] = (is_given || port.consumed.is_some()).into();
                for (var, k) in port
                    .leaves
                    .iter()
                    .flat_map(|leaf| (0..program.vars[leaf.var].len()).map(|k| (leaf.var, k)))
                {
                    input[program.slot(var) + k as usize] = value((var, k), instant);
                }
            }
            let fault = machine
                .run(
                    self.model.entry,
                    Frame { memory: &mut memory, input: &input, output: &mut output },
                    1,
                )
                .1;
            if fault != FaultId(0) {
                self.withdraw_offers(machine, &memory, &mut input, fault);
                witness.instants.push((input, None));
                return (property == Property::Holds(fault)).then_some(witness);
            }
            for (port, taken) in
                program.inputs.iter().filter_map(|port| Some((port, port.consumed?)))
            {
                input[program.slot(port.present)] = output[program.slot(taken)];
            }
            witness.instants.push((input, Some(output)));
        }
        let is_shown = match property {
            Property::Holds(_) => false,
            Property::Signal(wish, shown) => {
                let (port, output) =
                    (&program.outputs[shown], witness.instants.last()?.1.as_ref()?);
                let is_true =
                    port.leaves.first().is_none_or(|leaf| output[program.slot(leaf.var)] != 0);
                output[program.slot(port.present)] != 0 && is_true == (wish != Wish::Always)
            }
            Property::GoesOn => encoder.memories().all(|cell| {
                let bits = memory[program.slot(cell.0) + cell.1 as usize];
                path.last().is_some_and(|last| {
                    encoder.unknowns[&cell].word.value(last)
                        == encoder.code(program.vars[cell.0].ty, bits)
                })
            }),
        };
        is_shown.then_some(witness)
    }

    /// Keeps only the demanded inputs that an instant needs in order to stop as it does.
    fn withdraw_offers(
        &self,
        machine: &Executable,
        memory: &[u64],
        input: &mut [u64],
        fault: FaultId,
    ) {
        let program = &self.model.program;
        for flag in program
            .inputs
            .iter()
            .filter(|port| port.consumed.is_some())
            .map(|port| program.slot(port.present))
        {
            input[flag] = 0;
            let frame = Frame {
                memory: &mut memory.to_vec(),
                input,
                output: &mut vec![0; program.size(Area::Output)],
            };
            input[flag] = (machine.run(self.model.entry, frame, 1).1 != fault).into();
        }
    }
}
