//! Runs a discrete program, a block of instants at a time where the inputs allow.

use epsig_lang::Diagnostic;

use super::faults::Faults;
use super::team::Team;
use super::{Observer, Stop};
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
    pub team: Team<'a>,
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
            self.team.review(self.steps - self.done);
            let (inputs, outputs, rows) = self.team.shape();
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
            ("schedule", self.team.schedule.clone()),
            ("work over critical path", format!("{:.1}", self.team.bound())),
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
            self.team.shape().1,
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
        let (program, (inputs, outputs, _)) = (self.program, self.team.shape());
        let (mut done, fault) = self.team.run(&buffers.input, &mut buffers.output, count);
        let mut unread = None;
        for (k, port) in program.inputs.iter().enumerate() {
            let Some((given, taken)) =
                port.consumed.map(|consumed| (program.slot(port.present), program.slot(consumed)))
            else {
                continue;
            };
            if let Some(row) = (0..done).find(|row| {
                buffers.input[row * inputs + given] != buffers.output[row * outputs + taken]
            }) {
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

    fn rows(
        &mut self,
        buffers: &mut Buffers,
        most: usize,
        reader: &mut Reader,
    ) -> Result<bool, Stop> {
        let width = self.team.shape().0;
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

    fn flows(
        &mut self,
        buffers: &mut Buffers,
        most: usize,
        flows: &mut Flows,
    ) -> Result<bool, Stop> {
        let program = self.program;
        let per_column = |port: &crate::step::PortVars| {
            std::iter::repeat_n(
                port.consumed.map(|var| program.slot(var)),
                port.leaves
                    .iter()
                    .map(|leaf| program.vars[leaf.var].len() as usize)
                    .sum::<usize>()
                    .max(1),
            )
        };
        let consumed: Vec<Option<usize>> = program.inputs.iter().flat_map(per_column).collect();
        let end = self.done + most as u64;
        while self.done < end {
            flows.offer(&mut buffers.input);
            let free = program.inputs.iter().filter(|port| port.consumed.is_none());
            let mut missing = free
                .map(|port| program.slot(port.present))
                .find(|&present| buffers.input[present] == 0);
            if missing.is_none() {
                match program.faults[self.team.step(&buffers.input, &mut buffers.output)] {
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
