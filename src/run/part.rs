//! The parts of a timed program, as components of the scheduler.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use crate::backend::{Frame, Machine};
use crate::flow::{self, Layout, Routine, Simulation, Trouble};
use crate::scheduler::{Component, Failure, Inputs, Moment};
use crate::step::Area;
use crate::step::timed::{self, Entries};
use crate::time::Date;

/// A part that runs ahead comes back after this many steps, so that the run can be interrupted.
const LONGEST_RUN: u32 = 20_000;

/// The code that the parts of one shape share.
pub struct Code {
    pub machine: Machine,
    pub entries: Entries,
    pub layout: Arc<Layout>,
    pub parts: Vec<timed::Part>,
    pub outputs: Vec<Output>,
}

/// Where a shown signal is among the outputs of a part.
pub struct Output {
    pub present: usize,
    pub values: Range<usize>,
    pub is_dense: bool,
    pub is_real: bool,
}

impl flow::Model for Code {
    fn run(&self, routine: Routine, words: &mut [u64]) -> u32 {
        let Some(entry) = self.entries.get(routine) else { return 0 };
        let program = &self.machine.program;
        let (memory, rest) = words.split_at_mut(program.size(Area::Memory));
        let (input, output) = rest.split_at_mut(program.size(Area::Input));
        self.machine.run(entry, Frame { memory, input, output }, 1).1.0
    }
}

pub struct Part {
    pub code: Arc<Code>,
    /// Which of the parts of its shape it is.
    pub member: usize,
    pub simulation: Simulation,
    /// Whether its instants are compared with what came before them.
    pub lists_events: bool,
    /// The date of its latest instant, and whether a shown signal changed there.
    latest: Option<(Date, bool)>,
    before: Vec<u64>,
    /// The greatest size of each output so far.
    peaks: Vec<f64>,
    pub trouble: Option<(Date, Trouble)>,
    /// The rows that it has computed ahead, and how many they are.
    pub ahead: (Vec<u64>, usize),
    pub is_behind: bool,
    pub seconds: f64,
}

impl Part {
    pub fn new(code: &Arc<Code>, member: usize, options: flow::Options) -> Part {
        let mut words = code.machine.program.memory();
        code.parts[member].start.iter().for_each(|&(word, bits)| words[word] = bits);
        let width = code.layout.outputs.len();
        Part {
            code: code.clone(),
            member,
            simulation: Simulation::new(code.clone(), code.layout.clone(), words, options),
            lists_events: false,
            latest: None,
            before: vec![0; width],
            peaks: vec![0.0; width],
            trouble: None,
            ahead: (vec![], 0),
            is_behind: false,
            seconds: 0.0,
        }
    }

    /// Whether a signal that it shows can ever jump.
    pub fn has_events(&self) -> bool {
        let layout = &self.code.layout;
        let sources = layout.guards.len()
            + layout.periods.len()
            + layout.timers.len()
            + layout.initials.len();
        !self.code.outputs.is_empty() && (sources > 0 || layout.reads_inputs)
    }

    pub fn next_date(&self) -> Date {
        if self.trouble.is_some() { Date::NEVER } else { self.simulation.next().0 }
    }

    pub fn has_changed_at(&self, date: Date) -> bool {
        self.latest == Some((date, true))
    }

    /// Whether it had an instant at this date, at which a discrete output was present.
    pub fn has_sent_at(&self, date: Date) -> bool {
        let is_sent =
            |output: &Output| !output.is_dense && self.simulation.row()[output.present] != 0;
        self.latest.is_some_and(|latest| latest.0 == date) && self.code.outputs.iter().any(is_sent)
    }

    /// Does what is due up to `end`, for as long as `budget` lasts. Gives false if there is more.
    pub fn run_to(&mut self, end: Date, budget: &mut u32) -> bool {
        while let (date, is_instant) = self.simulation.next()
            && date <= end
            && date != Date::NEVER
            && self.trouble.is_none()
        {
            let Some(left) = budget.checked_sub(1) else { return false };
            *budget = left;
            if is_instant && self.lists_events {
                self.remember_left_limit(date);
            }
            self.trouble = self.simulation.advance().err().map(|trouble| (date, trouble));
            if is_instant {
                self.latest = Some((date, self.lists_events && self.has_changed()));
            }
        }
        true
    }

    fn remember_left_limit(&mut self, date: Date) {
        match self.latest {
            Some((latest, _)) if latest.time() == date.time() => {
                self.before.copy_from_slice(self.simulation.row())
            }
            Some(_) => self.before.copy_from_slice(self.simulation.sample(date.time())),
            None => {}
        }
        self.code
            .outputs
            .iter()
            .filter(|output| !output.is_dense)
            .for_each(|output| self.before[output.present] = 0);
    }

    fn has_changed(&self) -> bool {
        let (before, row) = (&self.before, self.simulation.row());
        let changes = |output: &Output| {
            let jumps = |word: usize| {
                // At the kink of an `abs`, the two branches differ by the rounding of the crossing.
                let jump = (f64::from_bits(row[word]) - f64::from_bits(before[word])).abs();
                row[word] != before[word] && !(output.is_real && jump <= 1e-14 * self.peaks[word])
            };
            row[output.present] != before[output.present]
                || (row[output.present] != 0 && output.values.clone().any(jumps))
        };
        self.simulation.is_eventful && self.code.outputs.iter().any(changes)
    }

    /// The outputs at a date up to which it has run, or just before its latest instant.
    pub fn row_at(&mut self, date: Date) -> &[u64] {
        match self.latest {
            Some((latest, _)) if latest == date => self.simulation.row(),
            Some((latest, _)) if latest > date => &self.before,
            _ => {
                let row = self.simulation.sample(date.time());
                for (peak, &word) in self.peaks.iter_mut().zip(row).filter(|_| self.lists_events) {
                    *peak = peak.max(f64::from_bits(word).abs().min(f64::MAX));
                }
                row
            }
        }
    }

    /// Computes its rows at some dates, and then goes on to `end`.
    pub fn run_ahead(&mut self, dates: &[Date], end: Date) {
        let (started, mut budget, mut rows) =
            (Instant::now(), LONGEST_RUN, std::mem::take(&mut self.ahead.0));
        while let Some(&date) = dates.get(self.ahead.1)
            && self.run_to(date, &mut budget)
            && self.trouble.is_none()
        {
            if !self.code.outputs.is_empty() {
                rows.extend_from_slice(self.row_at(date));
            }
            self.ahead.1 += 1;
        }
        self.ahead.0 = rows;
        self.is_behind = !self.run_to(end, &mut budget)
            || (self.ahead.1 < dates.len() && self.trouble.is_none());
        self.seconds += started.elapsed().as_secs_f64();
    }
}

impl Component for Part {
    type Value = ();

    fn next_dates(&self, _: Date) -> (Date, Date) {
        (Date::NEVER, self.next_date())
    }

    fn discrete_output(&mut self, at: Moment) -> Result<Vec<()>, Failure> {
        self.run_to(at.date, &mut { u32::MAX });
        Ok(vec![])
    }

    /// Parts share no signal, so all was done with the output.
    fn transition(&mut self, _: Moment, _: &Inputs<()>) -> Result<(), Failure> {
        Ok(())
    }
}
