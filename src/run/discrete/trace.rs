//! Runs a discrete program, a block of instants at a time where the inputs allow.

use epsig_lang::Diagnostic;

use super::executor::{BlockShape, Executor};
use crate::run::faults::Faults;
use crate::run::observer::{Observer, Stop};
use crate::step::{Fault, Program};
use crate::trace::{Flows, Reader, Sink};

pub enum Feed {
    /// Every input is absent.
    Nothing,
    Rows(Box<Reader>),
    Flows(Flows),
}

pub struct Run<'a> {
    pub faults: Faults<'a>,
    pub program: &'a Program,
    pub executor: Executor<'a>,
    pub steps: u64,
    pub sink: &'a mut dyn Sink,
    pub observer: &'a mut dyn Observer,
    /// The instants done so far.
    pub done: u64,
}

/// Room for the rows of one block.
#[derive(Default)]
struct Buffers {
    input: Vec<u64>,
    output: Vec<u64>,
}

impl Run<'_> {
    pub fn run(&mut self, feed: &mut Feed) -> Result<(), Stop> {
        let mut buffers = Buffers::default();
        while self.done < self.steps {
            self.executor.review(self.steps - self.done);
            let BlockShape { inputs, outputs, rows } = self.executor.shape();
            let most = (self.steps - self.done).min(rows as u64) as usize;
            buffers.input.resize(most * inputs, 0);
            buffers.output.resize(most * outputs, 0);
            let more = match feed {
                Feed::Nothing => self.block(&mut buffers, most, &|_| None).map(|()| true),
                Feed::Rows(reader) => self.rows(&mut buffers, most, reader),
                Feed::Flows(flows) => self.flows(&mut buffers, most, flows),
            };
            if !more? {
                break;
            } else if !self.observer.progress(self.done as f64) {
                return Err(Stop::Interrupted);
            }
        }
        Ok(())
    }

    /// What `--stats` shows.
    pub fn statistics(&self) -> Vec<(&'static str, String)> {
        vec![
            ("instants", self.done.to_string()),
            ("schedule", self.executor.schedule.clone()),
            ("work over critical path", format!("{:.1}", self.executor.bound())),
        ]
    }

    fn when(&self) -> String {
        format!("at instant {}", self.done + 1)
    }

    fn write(&mut self, buffers: &Buffers, count: usize) -> Result<(), Stop> {
        self.done += count as u64;
        Ok(self.sink.rows(
            self.done - count as u64 + 1,
            &buffers.output,
            self.executor.shape().outputs,
            count,
        )?)
    }

    /// Runs the first `count` rows of the buffers. `origin` says where a row came from.
    fn block(
        &mut self,
        buffers: &mut Buffers,
        count: usize,
        origin: &dyn Fn(usize) -> Option<String>,
    ) -> Result<(), Stop> {
        let program = self.program;
        let (mut done, fault) = self.executor.run(&buffers.input, &mut buffers.output, count);
        let BlockShape { inputs, outputs, .. } = self.executor.shape();
        // A row that gives a demanded input which its instant has not taken is an error too.
        let mut unread = None;
        for (k, port) in program.inputs.iter().enumerate() {
            let Some(consumed) = port.consumed else { continue };
            let is_given = |row: usize| buffers.input[row * inputs + program.slot(port.present)];
            let is_taken = |row: usize| buffers.output[row * outputs + program.slot(consumed)];
            if let Some(row) = (0..done).find(|&row| is_given(row) != is_taken(row)) {
                (done, unread) = (row, Some(k));
            }
        }
        self.write(buffers, done)?;
        let error = match unread {
            Some(port) => self.faults.out_of_step(port, true, &self.when()),
            None if done < count => self.faults.describe(program.faults[fault], &self.when()),
            None => return Ok(()),
        };
        Err(origin(done).into_iter().fold(error, Diagnostic::note).into())
    }

    /// Runs the rows that can be read without waiting, and at least one. Gives false at the end.
    fn rows(
        &mut self,
        buffers: &mut Buffers,
        most: usize,
        reader: &mut Reader,
    ) -> Result<bool, Stop> {
        let width = self.executor.shape().inputs;
        if !reader.is_ready() {
            self.sink.flush()?;
        }
        let (mut lines, mut more) = (Vec::with_capacity(most), Ok(true));
        while lines.len() < most
            && matches!(more, Ok(true))
            && (lines.is_empty() || reader.is_ready())
        {
            let row = &mut buffers.input[lines.len() * width..][..width];
            more = reader
                .next_row(false)
                .and_then(|more| if more { reader.read(row).map(|()| true) } else { Ok(false) });
            lines.extend(matches!(more, Ok(true)).then(|| reader.line()));
        }
        reader.warnings.drain(..).for_each(|warning| self.observer.complaint(warning));
        self.block(buffers, lines.len(), &|row| {
            Some(format!("that is line {} of {}", lines[row], reader.file()))
        })?;
        Ok(more?)
    }

    /// Offers the next value of every flow, and tries the instant again if it needs one that is not
    /// read yet. A failed instant changes nothing, so that is safe. Gives false when a flow ends.
    fn flows(
        &mut self,
        buffers: &mut Buffers,
        most: usize,
        flows: &mut Flows,
    ) -> Result<bool, Stop> {
        let program = self.program;
        // For each column, the word that says whether it was taken, unless it always is.
        let mut consumed: Vec<Option<usize>> = vec![];
        for port in &program.inputs {
            let columns: usize = port.leaves.iter().map(|leaf| program.words(leaf.var).len()).sum();
            consumed.extend(vec![port.consumed.map(|var| program.slot(var)); columns.max(1)]);
        }
        let end = self.done + most as u64;
        while self.done < end {
            flows.offer(&mut buffers.input);
            let free = program.inputs.iter().filter(|port| port.consumed.is_none());
            let mut missing = free
                .map(|port| program.slot(port.present))
                .find(|&present| buffers.input[present] == 0);
            if missing.is_none() {
                match program.faults[self.executor.step(&buffers.input, &mut buffers.output)] {
                    Fault::None => {
                        flows.take(|column| {
                            consumed[column].is_none_or(|flag| buffers.output[flag] != 0)
                        });
                        self.write(buffers, 1)?;
                    }
                    Fault::Needs(port) => {
                        missing = Some(program.slot(program.inputs[port].present))
                    }
                    fault => return Err(self.faults.describe(fault, &self.when()).into()),
                }
            }
            if let Some(present) = missing {
                if !flows.is_ready() {
                    self.sink.flush()?;
                }
                if !flows.read_more(present)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
