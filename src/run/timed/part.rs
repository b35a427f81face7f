//! The parts of a timed program, as components of the scheduler.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use epsig_runtime::enclosure::Enclosure;
use epsig_runtime::model::{Enclosed, Layout, Routine};
use epsig_runtime::scheduler::{Component, Failure, Inputs, Moment};
use epsig_runtime::time::Date;
use epsig_runtime::{Error, Model, Options, Simulation};

use crate::backend::{Executable, Frame};
use crate::step::Area;
use crate::step::timed::{self, Entries};

/// A part that runs ahead looks at the clock after this many steps.
const STEPS_PER_LOOK: u32 = 32;
/// Relative to its peak, the greatest jump of an output that makes no row. At the kink of an `abs`,
/// the two branches differ by the rounding of the crossing.
const KINK: f64 = 1e-14;

/// The code that the parts of one shape share.
pub struct Code {
    pub executable: Executable,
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

impl Code {
    #[inline]
    fn frame<'a>(&self, words: &'a mut [u64]) -> Frame<'a> {
        let program = &self.executable.program;
        let (memory, rest) = words.split_at_mut(program.size(Area::Memory));
        let (input, output) = rest.split_at_mut(program.size(Area::Input));
        Frame { memory, input, output }
    }
}

impl Model for Code {
    fn run(&self, routine: Routine, words: &mut [u64]) -> u32 {
        let Some(entry) = self.entries.get(routine) else { return 0 };
        self.executable.run(entry, self.frame(words), 1).1.0
    }

    fn enclose(
        &self,
        subject: Enclosed,
        words: &mut [u64],
        values: &[(usize, Enclosure)],
        results: &mut Vec<Enclosure>,
    ) {
        let Some(entry) = self.entries.enclosing(subject) else { return };
        let layout = &self.layout;
        let (array, wanted) = match subject {
            Enclosed::Slopes(island) => (layout.slopes, &layout.islands[island].transcendental),
            Enclosed::Guards(island) => (layout.levels, &layout.islands[island].curved),
        };
        let given = values.iter().map(|&(place, enclosure)| (layout.values + place, enclosure));
        self.executable.enclose(
            entry,
            self.frame(words),
            given,
            wanted.iter().map(|k| array + k),
            results,
        );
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
    pub error: Option<(Date, Error)>,
    /// The rows that it has computed ahead, and how many they are.
    pub ahead: Vec<u64>,
    pub rows_ahead: usize,
    pub seconds: f64,
}

impl Part {
    pub fn new(code: &Arc<Code>, member: usize, options: Options) -> Part {
        let mut words = code.executable.program.memory();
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
            error: None,
            ahead: vec![],
            rows_ahead: 0,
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
        if self.error.is_some() { Date::NEVER } else { self.simulation.next().0 }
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

    /// Does what is due up to `end`, for as long as `goes_on` says. Gives false if there is more.
    fn run_to(&mut self, end: Date, goes_on: &mut impl FnMut() -> bool) -> bool {
        while let (date, is_instant) = self.simulation.next()
            && date <= end
            && date != Date::NEVER
            && self.error.is_none()
        {
            if !goes_on() {
                return false;
            }
            if is_instant && self.lists_events {
                self.remember_left_limit(date);
            }
            self.error = self.simulation.advance().err().map(|error| (date, error));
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
                let jump = (f64::from_bits(row[word]) - f64::from_bits(before[word])).abs();
                row[word] != before[word] && !(output.is_real && jump <= KINK * self.peaks[word])
            };
            row[output.present] != before[output.present]
                || (row[output.present] != 0 && output.values.clone().any(jumps))
        };
        self.simulation.is_eventful() && self.code.outputs.iter().any(changes)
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

    /// Whether it has yet to compute its rows at some dates, or to go on to `end`.
    pub fn is_behind(&self, dates: &[Date], end: Date) -> bool {
        let next = self.next_date();
        self.error.is_none()
            && (self.rows_ahead < dates.len() || (next <= end && next != Date::NEVER))
    }

    /// Does that, for about as long as its turn lasts.
    pub fn run_ahead(&mut self, dates: &[Date], end: Date, turn: Duration) {
        let (started, mut steps, mut rows) =
            (Instant::now(), 0u32, std::mem::take(&mut self.ahead));
        let mut goes_on = || {
            steps = steps.wrapping_add(1);
            !steps.is_multiple_of(STEPS_PER_LOOK) || started.elapsed() < turn
        };
        while let Some(&date) = dates.get(self.rows_ahead)
            && self.run_to(date, &mut goes_on)
            && self.error.is_none()
        {
            if !self.code.outputs.is_empty() {
                rows.extend_from_slice(self.row_at(date));
            }
            self.rows_ahead += 1;
        }
        self.ahead = rows;
        if self.rows_ahead >= dates.len() {
            self.run_to(end, &mut goes_on);
        }
        self.seconds += started.elapsed().as_secs_f64();
    }
}

impl Component for Part {
    type Value = ();

    fn next_dates(&self, _: Date) -> (Date, Date) {
        (Date::NEVER, self.next_date())
    }

    fn discrete_output(&mut self, at: Moment) -> Result<Vec<()>, Failure> {
        self.run_to(at.date, &mut || true);
        Ok(vec![])
    }

    /// Parts share no signal, so all was done with the output.
    fn transition(&mut self, _: Moment, _: &Inputs<()>) -> Result<(), Failure> {
        Ok(())
    }
}
