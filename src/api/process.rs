//! A compiled program as a component of a network.

use std::sync::Arc;

use epsig_runtime::scheduler::{Component, Failure, Inputs, Moment};
use epsig_runtime::time::{Date, Grid};

use super::signals::Columns;
use super::{Error, Instance, Program, Settings, Signals};
use crate::report::Message;
use crate::run::timed::Driver;
use crate::trace::Column;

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
    Discrete {
        instance: Instance,
        /// Those of the latest instant.
        outputs: Signals,
        /// Whether they are still to be sent.
        is_waiting: bool,
    },
    Timed(Box<Timed>),
}

struct Timed {
    program: Program,
    driver: Driver,
    /// Of the inputs, then of the outputs.
    columns: Arc<[Columns; 2]>,
    row: Vec<u64>,
    /// The latest date that it has run, and that of the inputs that are waiting, in its own time.
    now: Date,
    offered: Option<Date>,
    notes: Vec<Message>,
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
            false => Body::Discrete {
                instance: self.instance()?,
                outputs: Signals::new(),
                is_waiting: false,
            },
            true => Body::Timed(Box::new(Timed::new(self, settings, first)?)),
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
            row: vec![0; assembly.width],
            // The network has the threads.
            driver: Driver::new(assembly, options, Some(1)),
            now: Date::START.after(-1),
            offered: None,
            notes: vec![],
        };
        timed.driver.pace(|_| true).map_err(|error| program.error(error))?;
        timed.offer(Date::START, &[first])?;
        Ok(timed)
    }

    fn offer(&mut self, date: Date, given: &[&Signals]) -> Result<(), Error> {
        let (mut row, date) =
            (vec![0; self.driver.assembly.inputs.width], date.max(self.now.after(1)));
        let written =
            self.columns[0].write(given.iter().flat_map(|signals| signals.iter()), &mut row);
        let offered = written.and_then(|()| self.driver.offer(self.program.faults(), date, row));
        self.offered = Some(date);
        offered.map_err(|error| self.program.error(error))
    }

    fn outputs(&mut self, date: Date, wanted: fn(&Column) -> bool) -> Signals {
        self.driver.place_paced(date, &mut self.row);
        self.driver.assembly.complete(self.program.faults().kernel, &mut self.row);
        self.columns[1].read(&self.row, wanted, Signals::new())
    }

    /// Runs the next date, or every date up to that of the inputs.
    fn run(&mut self) -> Result<Vec<Signals>, Error> {
        let (end, mut sent) =
            (self.offered.take().unwrap_or_else(|| self.driver.next_date()), vec![]);
        while let date = self.driver.next_date()
            && date <= end
            && date != Date::NEVER
        {
            self.now = date;
            let activity = self.driver.advance().map_err(|error| self.program.error(error))?;
            for notice in self.driver.take_notices(self.program.faults(), Date::NEVER) {
                self.notes.extend(self.program.error(notice).0);
            }
            if activity.has_failed
                && let Some((_, error)) = self.driver.error(self.program.faults())
            {
                return Err(self.program.error(error));
            } else if activity.has_sent {
                sent.extend(
                    Some(self.outputs(date, |column| !column.dense))
                        .filter(|signals| !signals.is_empty()),
                );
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
            Body::Discrete { is_waiting: true, .. } => since,
            Body::Timed(timed) if timed.offered.is_some() => since,
            Body::Discrete { .. } => Date::NEVER,
            Body::Timed(timed) => self.origin + (timed.driver.next_date() - Date::START),
        };
        (self.next_sample().max(since), output.max(since))
    }

    fn start(&mut self, date: Date) {
        self.origin = date;
    }

    fn continuous_output(&mut self, at: Moment) -> Result<Option<Signals>, Failure> {
        Ok(match &mut self.body {
            Body::Discrete { outputs, .. } => Some(outputs.clone()),
            Body::Timed(timed) => {
                let own = Date::START + (at.date - self.origin);
                Some(timed.outputs(own.min(timed.driver.next_date()).max(timed.now), |column| {
                    column.dense
                }))
            }
        })
    }

    fn discrete_output(&mut self, _: Moment) -> Result<Vec<Signals>, Failure> {
        Ok(match &mut self.body {
            Body::Discrete { outputs, is_waiting, .. } => {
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
            Body::Discrete { instance, outputs, is_waiting } => {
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
