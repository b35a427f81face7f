//! A compiled program as a component of a network.

use std::sync::Arc;

use super::signals::Columns;
use super::{Error, Instance, Program, Settings, Signals};
use crate::report::Message;
use crate::run::assembly::Assembly;
use crate::run::part::Part;
use crate::scheduler::{Component, Failure, Inputs, Moment};
use crate::time::{Date, Grid};

/// One instance of a program in a network. Its links carry [`Signals`].
///
/// The events that reach it at one date, with what it samples there, are the inputs of one
/// instant, whose outputs it sends ε later. A timed process also sends its discrete outputs as
/// they come, and its dense ones are its continuous output. Its `time` starts when it does.
pub struct Process {
    body: Body,
    /// The dates at which it samples, counted from its start, and the number of the next.
    samples: Option<(Grid, u64)>,
    origin: Date,
}

enum Body {
    /// With the outputs of the latest instant, and whether they are still to be sent.
    Discrete(Instance, Signals, bool),
    Timed(Timed),
}

struct Timed {
    program: Program,
    assembly: Arc<Assembly>,
    /// Of the inputs, then of the outputs.
    columns: Arc<[Columns; 2]>,
    parts: Vec<Part>,
    inputs: Vec<u64>,
    row: Vec<u64>,
    /// The latest date that it has run, and that of the inputs that are waiting, in its own time.
    now: Date,
    offered: Option<Date>,
    notes: Vec<Message>,
    step: f64,
}

impl Program {
    /// A new instance to add to a network. `first` are the inputs of the first instant of a timed
    /// process, which stands still after `settings.until`. A discrete one uses only `sample`.
    pub fn process(&self, settings: &Settings, first: &Signals) -> Result<Process, Error> {
        let body = match self.is_timed() {
            false
                if settings.sample.is_some_and(|sample| !(sample.is_normal() && sample > 0.0)) =>
            {
                return Err(self.misuse("`sample` must be above zero".to_owned()));
            }
            false => Body::Discrete(self.instance()?, Signals::new(), false),
            true => Body::Timed(Timed::new(self, settings, first)?),
        };
        Ok(Process {
            body,
            samples: settings.sample.map(|sample| (Grid::new(0.0, sample), 0)),
            origin: Date::START,
        })
    }
}

impl Process {
    /// The notes and the warnings of its simulation so far.
    pub fn notes(&self) -> &[Message] {
        if let Body::Timed(timed) = &self.body { &timed.notes } else { &[] }
    }

    fn next_sample(&self) -> Date {
        self.samples
            .map_or(Date::NEVER, |(grid, index)| self.origin + (grid.date(index) - Date::START))
    }
}

impl Timed {
    fn new(program: &Program, settings: &Settings, first: &Signals) -> Result<Timed, Error> {
        let (assembly, options) = (program.assembly(settings)?.clone(), settings.options());
        let columns = program
            .0
            .columns
            .get_or_init(|| Arc::new([&assembly.inputs, &assembly.outputs].map(Columns::new)));
        let mut timed = Timed {
            program: program.clone(),
            columns: columns.clone(),
            parts: assembly.parts(options).collect(),
            inputs: vec![],
            row: vec![0; assembly.width],
            now: Date::START.after(-1),
            offered: None,
            notes: vec![],
            step: options.step,
            assembly,
        };
        timed.offer(Date::START, &[first])?;
        Ok(timed)
    }

    fn offer(&mut self, date: Date, given: &[&Signals]) -> Result<(), Error> {
        let (mut row, faults) = (vec![0; self.assembly.inputs.width], self.program.faults());
        let written =
            self.columns[0].write(given.iter().flat_map(|signals| signals.iter()), &mut row);
        let before = (self.now >= Date::START).then_some(&self.inputs[..]);
        let held = self.assembly.hold_inputs(faults.solved, before, &mut row);
        written
            .and(held.map_err(|port| faults.never_given(port)))
            .map_err(|error| self.program.error(error))?;
        let date = date.max(self.now.after(1));
        self.parts
            .iter_mut()
            .filter(|part| part.code.layout.reads_inputs)
            .for_each(|part| part.simulation.offer(date, &row));
        (self.inputs, self.offered) = (row, Some(date));
        Ok(())
    }

    fn next_date(&self) -> Date {
        self.parts.iter().map(Part::next_date).min().unwrap_or(Date::NEVER)
    }

    fn outputs(&mut self, date: Date, dense: bool) -> Signals {
        for (number, part) in self.parts.iter_mut().enumerate() {
            self.assembly.place(number, part.row_at(date), &mut self.row);
        }
        self.assembly.complete(self.program.faults().kernel, &mut self.row);
        self.columns[1].read(&self.row, |column| column.dense == dense, Signals::new())
    }

    /// Runs the next date, or every date up to that of the inputs.
    fn run(&mut self) -> Result<Vec<Signals>, Error> {
        let (end, mut sent) = (self.offered.take().unwrap_or_else(|| self.next_date()), vec![]);
        while let date = self.next_date()
            && date <= end
            && date != Date::NEVER
        {
            self.now = date;
            for part in &mut self.parts {
                part.run_to(date, &mut { u32::MAX });
                let faults = self.program.faults();
                for notice in std::mem::take(&mut part.simulation.notices) {
                    self.notes
                        .extend(self.program.error(faults.notice(part, &notice, self.step)).0);
                }
                if let Some((date, trouble)) = &part.trouble {
                    return Err(self.program.error(faults.trouble(part, *date, trouble)));
                }
            }
            if self.parts.iter().any(|part| part.has_sent_at(date)) {
                sent.extend(Some(self.outputs(date, false)).filter(|signals| !signals.is_empty()));
            }
        }
        self.now = self.now.max(end);
        Ok(sent)
    }
}

impl Component for Process {
    type Value = Signals;

    fn next_dates(&self, since: Date) -> (Date, Date) {
        let output = match &self.body {
            Body::Discrete(_, _, true) | Body::Timed(Timed { offered: Some(_), .. }) => since,
            Body::Discrete(..) => Date::NEVER,
            Body::Timed(timed) => self.origin + (timed.next_date() - Date::START),
        };
        (self.next_sample().max(since), output.max(since))
    }

    fn start(&mut self, date: Date) {
        self.origin = date;
    }

    fn continuous_output(&mut self, at: Moment) -> Result<Option<Signals>, Failure> {
        Ok(match &mut self.body {
            Body::Discrete(_, outputs, _) => Some(outputs.clone()),
            Body::Timed(timed) => {
                let own = Date::START + (at.date - self.origin);
                Some(timed.outputs(own.min(timed.next_date()).max(timed.now), true))
            }
        })
    }

    fn discrete_output(&mut self, _: Moment) -> Result<Vec<Signals>, Failure> {
        Ok(match &mut self.body {
            Body::Discrete(_, outputs, is_waiting) => {
                *is_waiting = false;
                vec![outputs.clone()]
            }
            Body::Timed(timed) => timed.run()?,
        })
    }

    fn transition(&mut self, at: Moment, inputs: &Inputs<Signals>) -> Result<(), Failure> {
        let is_sampling = self.next_sample() <= at.date;
        self.samples.iter_mut().for_each(|(_, index)| *index += u64::from(is_sampling));
        if !is_sampling && inputs.events.is_empty() {
            return Ok(());
        }
        let given: Vec<&Signals> =
            inputs.samples.iter().chain(&inputs.events).map(|input| &input.1).collect();
        match &mut self.body {
            Body::Discrete(instance, outputs, is_waiting) => {
                *outputs = instance.step_on(given.iter().flat_map(|signals| signals.iter()))?;
                *is_waiting = !outputs.is_empty();
            }
            Body::Timed(timed) => {
                timed.offer((Date::START + (at.date - self.origin)).after(1), &given)?
            }
        }
        Ok(())
    }
}
