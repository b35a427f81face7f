//! A timed program that is ready to run, and how the rows of its parts make up its own.

use std::sync::Arc;

use epsig_clock_calculus::{Reading, Solved};
use epsig_lang::Scalar;
use epsig_lang::kernel::{Kernel, Port, SignalId};
use epsig_runtime::Options;
use rustc_hash::FxHashMap;

use super::part::{Code, Output, Part};
use crate::backend::{Batch, Engine, Executable, Externals};
use crate::run::table;
use crate::step::timed::{Shape, Sliced, SlopeRoutines, slice, summarise};
use crate::step::{Area, PortVars, Program};
use crate::trace::Table;

pub struct Assembly {
    pub codes: Vec<Arc<Code>>,
    /// The ports of the whole.
    pub whole: Program,
    pub inputs: Table,
    pub outputs: Table,
    /// For each part, the words of its outputs, each with its place in a row.
    copies: Vec<Vec<(usize, usize)>>,
    summaries: Vec<(SignalId, Vec<usize>)>,
    /// The places of what the summaries read. They come after the outputs.
    operands: FxHashMap<SignalId, usize>,
    /// The words of a row that are always one.
    always_present: Vec<usize>,
    pub width: usize,
}

/// The places in a row of a signal's presence, and of the first word of its value.
#[derive(Default)]
struct Places {
    presences: Vec<usize>,
    values: Vec<usize>,
}

impl Assembly {
    pub fn new(
        kernel: &Kernel,
        solved: &Solved,
        shown: &[&Port],
        externals: &Externals,
        engine: Engine,
        options: &Options,
    ) -> Assembly {
        let slope_routines =
            if options.is_quantised() { SlopeRoutines::ByState } else { SlopeRoutines::ByIsland };
        let Sliced { whole, shapes, summaries } = slice(kernel, solved, shown, slope_routines);
        let [inputs, outputs] =
            [Area::Input, Area::Output].map(|area| table(kernel, solved, &whole, area));
        let mut places = places_of_outputs(&whole);
        let mut operands = FxHashMap::default();
        for id in summaries.iter().flat_map(|&id| kernel.reads(id)) {
            let place = outputs.width + operands.len();
            operands.entry(id).or_insert_with(|| {
                places.entry(id).or_default().values.push(place);
                place
            });
        }

        let (mut codes, mut copies) = (vec![], vec![]);
        for Shape { program, entries, layout, parts } in shapes {
            let outputs =
                Vec::from_iter(program.outputs.iter().map(|port| output(solved, &program, port)));
            copies.extend(parts.iter().map(|part| words_to_copy(&outputs, &part.shown, &places)));
            let executable = Executable::new(program, externals.clone(), engine, Batch::Instant);
            codes.push(Arc::new(Code {
                executable,
                entries,
                layout: Arc::new(layout),
                parts,
                outputs,
            }));
        }
        let always_present =
            summaries.iter().flat_map(|id| places[id].presences.iter().copied()).collect();
        let summaries = summaries.into_iter().map(|id| (id, places[&id].values.clone())).collect();
        Assembly {
            codes,
            whole,
            width: outputs.width + operands.len(),
            inputs,
            outputs,
            copies,
            summaries,
            operands,
            always_present,
        }
    }

    /// The parts before their first instant, in the order of their numbers.
    pub fn parts(&self, options: Options) -> impl Iterator<Item = Part> {
        self.codes.iter().flat_map(move |code| {
            (0..code.parts.len()).map(move |member| Part::new(code, member, options))
        })
    }

    /// Gives the held inputs that a row lacks the values that they had `before`. Fails with the
    /// number of one that has never had any.
    pub fn hold_inputs(
        &self,
        solved: &Solved,
        before: Option<&[u64]>,
        row: &mut [u64],
    ) -> Result<(), usize> {
        for (k, port) in self.whole.inputs.iter().enumerate() {
            if solved.inputs[k] == Reading::Held && row[self.whole.slot(port.present)] == 0 {
                let before = before.ok_or(k)?;
                for words in port.leaves.iter().map(|leaf| self.whole.words(leaf.var)) {
                    row[words.clone()].copy_from_slice(&before[words]);
                }
            }
        }
        Ok(())
    }

    /// Puts the outputs of a part in a row.
    pub fn place(&self, part: usize, outputs: &[u64], row: &mut [u64]) {
        self.copies[part].iter().for_each(|&(from, to)| row[to] = outputs[from]);
    }

    /// Completes a row that has the outputs of every part.
    pub fn complete(&self, kernel: &Kernel, row: &mut [u64]) {
        self.always_present.iter().for_each(|&word| row[word] = 1);
        for (id, places) in &self.summaries {
            let value = summarise(kernel, *id, |operand| row[self.operands[&operand]]);
            places.iter().for_each(|&place| row[place] = value);
        }
    }
}

fn places_of_outputs(whole: &Program) -> FxHashMap<SignalId, Places> {
    let mut places: FxHashMap<SignalId, Places> = FxHashMap::default();
    for port in &whole.outputs {
        places.entry(port.clock).or_default().presences.push(whole.slot(port.present));
        for &(id, leaf, offset) in port.signals.iter().filter(|_| !port.leaves.is_empty()) {
            let place = whole.slot(port.leaves[leaf].var) + offset as usize;
            places.entry(id).or_default().values.push(place);
        }
    }
    places
}

/// A part shows one signal at each port. The value of an event is its presence.
fn output(solved: &Solved, program: &Program, port: &PortVars) -> Output {
    let value = port.leaves.first().map_or(port.present, |leaf| leaf.var);
    Output {
        present: program.slot(port.present),
        values: program.words(value),
        is_dense: solved.clocks[solved.clock_of[port.clock]].dense,
        is_real: program.vars[value].ty == Scalar::Real,
    }
}

fn words_to_copy(
    outputs: &[Output],
    shown: &[SignalId],
    places: &FxHashMap<SignalId, Places>,
) -> Vec<(usize, usize)> {
    let mut copies = vec![];
    for (output, id) in outputs.iter().zip(shown) {
        copies.extend(places[id].presences.iter().map(|&place| (output.present, place)));
        for &first in &places[id].values {
            copies.extend(output.values.clone().zip(first..));
        }
    }
    copies
}
