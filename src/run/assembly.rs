//! A timed program that is ready to run, and how the rows of its parts make up its own.

use std::sync::Arc;

use epsig_clock_calculus::{Reading, Solved};
use epsig_lang::Scalar;
use epsig_lang::kernel::{Kernel, Port, SignalId};
use rustc_hash::FxHashMap;

use super::part::{Code, Output, Part};
use super::table;
use crate::backend::{Batch, Engine, Executable, Externals};
use crate::pipeline::Checked;
use crate::step::timed::{Sliced, slice, summarise};
use crate::step::{Area, Program};
use crate::trace::Table;
use epsig_runtime::Options;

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
        checked: &Checked,
        shown: &[&Port],
        externals: &Externals,
        engine: Engine,
        options: &Options,
    ) -> Assembly {
        let Checked { kernel, solved, .. } = checked;
        let Sliced { whole, shapes, summaries } =
            slice(kernel, solved, shown, options.is_quantised());
        let [inputs, outputs] =
            [Area::Input, Area::Output].map(|area| table(kernel, solved, &whole, area));
        let mut places: FxHashMap<SignalId, Places> = FxHashMap::default();
        for port in &whole.outputs {
            places.entry(port.clock).or_default().presences.push(whole.slot(port.present));
            for &(id, leaf, offset) in port.signals.iter().filter(|_| !port.leaves.is_empty()) {
                places
                    .entry(id)
                    .or_default()
                    .values
                    .push(whole.slot(port.leaves[leaf].var) + offset as usize);
            }
        }
        let mut operands = FxHashMap::default();
        for id in summaries.iter().flat_map(|&id| kernel.reads(id)) {
            let place = outputs.width + operands.len();
            operands.entry(id).or_insert_with(|| {
                places.entry(id).or_default().values.push(place);
                place
            });
        }

        let (mut codes, mut copies) = (vec![], vec![]);
        for shape in shapes {
            let program = &shape.program;
            let output = |port: &crate::step::PortVars| {
                let var = &program.vars[port.leaves.first().map_or(port.present, |leaf| leaf.var)];
                let values = var.offset as usize..(var.offset + var.len()) as usize;
                let is_dense = solved.clocks[solved.clock_of[port.clock]].dense;
                Output {
                    present: program.slot(port.present),
                    values,
                    is_dense,
                    is_real: var.ty == Scalar::Real,
                }
            };
            let outputs: Vec<Output> = program.outputs.iter().map(output).collect();
            for part in &shape.parts {
                let mut own = vec![];
                for (output, places) in outputs.iter().zip(part.shown.iter().map(|id| &places[id]))
                {
                    own.extend(places.presences.iter().map(|&place| (output.present, place)));
                    own.extend(
                        places.values.iter().flat_map(|&place| output.values.clone().zip(place..)),
                    );
                }
                copies.push(own);
            }
            let machine = Executable::new(shape.program, externals.clone(), engine, Batch::Instant);
            codes.push(Arc::new(Code {
                machine,
                entries: shape.entries,
                layout: Arc::new(shape.layout),
                parts: shape.parts,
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
                for var in port.leaves.iter().map(|leaf| &self.whole.vars[leaf.var]) {
                    let words = var.offset as usize..(var.offset + var.len()) as usize;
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
