//! Runs a timed program, and writes the grid and the events as rows.
//!
//! A row needs every shown signal, so the parts whose events make rows go date by date. The others
//! are told the dates of a block of rows, and run ahead through them, each by itself.

use epsig_lang::{Code, Diagnostic};
use rustc_hash::FxHashSet;

use super::assembly::Assembly;
use super::faults::Faults;
use super::part::Part;
use super::{Observer, Stop};
use crate::flow::{Counts, Options};
use crate::scheduler::{ComponentError, Id, Machine};
use crate::time::{Date, Grid};
use crate::trace::{Reader, Sink, Stamp};

/// The most words in the rows of one block, and the most rows.
const BLOCK_WORDS: usize = 1 << 20;
const BLOCK_ROWS: usize = 2_048;

#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    All,
    Grid,
    Final,
}

#[derive(Clone, Copy)]
pub struct Settings {
    pub options: Options,
    pub sample: Option<f64>,
    pub rows: Rows,
    pub threads: Option<usize>,
}

/// A source of time-stamped inputs.
pub trait Feed {
    /// Whether the next row can be had without waiting.
    fn is_ready(&self) -> bool;
    /// Writes the next row, which must not come before `earliest`, and gives its time.
    fn next(
        &mut self,
        earliest: f64,
        row: &mut [u64],
        observer: &mut dyn Observer,
    ) -> Result<Option<f64>, Stop>;
}

pub struct Run<'a> {
    faults: Faults<'a>,
    assembly: &'a Assembly,
    settings: Settings,
    sink: &'a mut dyn Sink,
    observer: &'a mut dyn Observer,
    machine: Machine<Part>,
    ids: Vec<Id>,
    /// The numbers of the parts that go date by date, and of those that run ahead.
    paced: Vec<usize>,
    free: Vec<usize>,
    readers: Vec<Id>,
    feed: Option<&'a mut dyn Feed>,
    /// The latest inputs and their time.
    inputs: (Vec<u64>, f64),
    now: Option<Date>,
    dates: Vec<Date>,
    block: Vec<u64>,
    /// Blocks start small, so that the cost of the parts is soon known.
    block_rows: usize,
    last_row_time: Option<f64>,
    told: FxHashSet<(Code, Option<epsig_lang::Span>)>,
}

impl Feed for Reader {
    fn is_ready(&self) -> bool {
        Reader::is_ready(self)
    }

    fn next(
        &mut self,
        earliest: f64,
        row: &mut [u64],
        observer: &mut dyn Observer,
    ) -> Result<Option<f64>, Stop> {
        let more = self.next_row(false);
        self.warnings.drain(..).for_each(|warning| observer.complaint(warning));
        if !more? {
            return Ok(None);
        }
        let time = self.time()?;
        if time < earliest {
            let message =
                format!("the time {time:?} comes before {earliest:?}, that of the row above");
            return Err(self.bad_row(message, "sort the rows by time").into());
        }
        self.read(row)?;
        Ok(Some(time))
    }
}

/// A part reports its troubles as data, so only a bug of ours makes it fail.
fn bug(error: ComponentError) -> Stop {
    Diagnostic::new(Code::BlowUp, format!("the simulation stopped: {}", error.cause)).into()
}

impl<'a> Run<'a> {
    pub fn new(
        faults: Faults<'a>,
        assembly: &'a Assembly,
        settings: Settings,
        feed: Option<&'a mut dyn Feed>,
        sink: &'a mut dyn Sink,
        observer: &'a mut dyn Observer,
    ) -> Run<'a> {
        let mut machine = Machine::new(settings.threads);
        let ids: Vec<Id> =
            assembly.parts(settings.options).map(|part| machine.add(String::new(), part)).collect();
        let reads = |id: &Id| {
            feed.is_some() && machine.get(*id).is_some_and(|part| part.code.layout.reads_inputs)
        };
        Run {
            readers: ids.iter().copied().filter(reads).collect(),
            inputs: (vec![0; assembly.inputs.width], 0.0),
            faults,
            assembly,
            settings,
            sink,
            observer,
            machine,
            ids,
            paced: vec![],
            free: vec![],
            feed,
            now: None,
            dates: vec![],
            block: vec![],
            block_rows: 1,
            last_row_time: None,
            told: FxHashSet::default(),
        }
    }

    pub fn run(&mut self) -> Result<(), Stop> {
        let Settings { options: Options { until, .. }, sample, rows, .. } = self.settings;
        let end = Date::new(until, i64::MAX);
        if rows == Rows::Final {
            self.run_to(end.with_eps(i64::MIN), Grid::new(until, f64::INFINITY), false)?;
            return self.run_to(end, Grid::new(until, f64::INFINITY), true);
        }
        self.run_to(
            end,
            sample.map_or(Grid::over(until, 500.0), |sample| Grid::new(0.0, sample)),
            rows == Rows::All,
        )
    }

    fn part(&mut self, number: usize) -> &mut Part {
        self.machine.get_mut(self.ids[number]).expect("no part is ever removed")
    }

    fn run_to(&mut self, end: Date, grid: Grid, lists_events: bool) -> Result<(), Stop> {
        let has_feed = !self.readers.is_empty();
        (self.paced, self.free) = (0..self.ids.len()).partition(|&number| {
            let part = self.part(number);
            part.lists_events = lists_events && part.has_events();
            part.lists_events || (has_feed && part.code.layout.reads_inputs)
        });
        self.machine
            .resume(&self.paced.iter().map(|&number| self.ids[number]).collect::<Vec<_>>())
            .map_err(bug)?;
        let result = self.pace(end, grid);
        let reached = if result.is_ok() { end } else { self.now.unwrap_or(Date::START.after(-1)) };
        match result {
            Err(Stop::Read(_)) | Ok(()) => self.flush(reached).and(result),
            Err(_) => result,
        }
    }

    fn pace(&mut self, end: Date, grid: Grid) -> Result<(), Stop> {
        let (until, mut index) = (self.settings.options.until, 0);
        // The grid ends with the end of the run.
        let grid_date = |index: u64| match grid.date(index) {
            date if date.time() < until => date,
            _ if index == 0 || grid.date(index - 1).time() < until => Date::new(until, 0),
            _ => Date::NEVER,
        };
        let mut sample = grid_date(0);
        for round in 1u64.. {
            let mut date = self.machine.next_date().min(sample);
            if self.feed.is_some() && self.now.is_none_or(|now| date.time() > now.time()) {
                self.read_inputs()?;
                date = self.machine.next_date().min(sample);
            }
            if date > end {
                break;
            }
            self.now = Some(date);
            let has_changed = self.machine.next_date() == date && self.react(date)?;
            if has_changed && date.time() > 0.0 && self.last_row_time != Some(date.time()) {
                self.add_row(date.after(-1));
            }
            if has_changed || date == sample {
                self.add_row(date);
            }
            if date == sample {
                index += 1;
                sample = grid_date(index);
            }
            if self.dates.len() >= self.block_rows || round.is_multiple_of(1 << 16) {
                self.flush(date)?;
            }
        }
        Ok(())
    }

    /// Runs the parts that are due, and says whether a shown signal has changed.
    fn react(&mut self, date: Date) -> Result<bool, Stop> {
        self.machine.outputs(date).map_err(bug)?;
        let active = || self.machine.active().iter().filter_map(|&id| self.machine.get(id));
        let has_changed = active().any(|part| part.has_changed_at(date));
        if active().any(|part| part.trouble.is_some()) {
            self.flush(date)?;
        }
        self.machine.transitions(date, &Default::default(), None).map_err(bug)?;
        Ok(has_changed)
    }

    /// Offers the next row of inputs, once the last has been taken and answered.
    fn read_inputs(&mut self) -> Result<(), Stop> {
        while let Some(feed) = &self.feed
            && self
                .readers
                .iter()
                .all(|&id| self.machine.get(id).is_some_and(|part| !part.simulation.has_offer()))
        {
            if let Some(now) = self.now.filter(|_| !feed.is_ready()) {
                self.flush(now)?;
                self.sink.flush()?;
            }
            let mut row = vec![0; self.inputs.0.len()];
            let time =
                self.feed.as_mut().map(|feed| feed.next(self.inputs.1, &mut row, self.observer));
            let time =
                time.transpose()?.flatten().filter(|&time| time <= self.settings.options.until);
            let hold = |before, row: &mut [u64]| {
                self.assembly.hold_inputs(self.faults.solved, before, row)
            };
            let held = match self.now {
                None if time != Some(0.0) => hold(None, &mut self.inputs.0.clone()),
                now => hold(now.map(|_| &self.inputs.0[..]), &mut row),
            };
            held.map_err(|port| self.faults.never_given(port))?;
            let Some(time) = time else {
                self.feed = None;
                break;
            };
            let date = self.now.map_or(Date::START, |now| now.after(1)).max(Date::new(time, 0));
            self.inputs = (row, time);
            for &id in &self.readers {
                self.machine
                    .get_mut(id)
                    .into_iter()
                    .for_each(|part| part.simulation.offer(date, &self.inputs.0));
            }
            self.machine.resume(&self.readers).map_err(bug)?;
        }
        Ok(())
    }

    fn add_row(&mut self, date: Date) {
        let start = self.block.len();
        self.block.resize(start + self.assembly.width, 0);
        for &number in &self.paced {
            if let Some(part) = self.machine.get_mut(self.ids[number]) {
                self.assembly.place(number, part.row_at(date), &mut self.block[start..]);
            }
        }
        self.dates.push(date);
        self.last_row_time = Some(date.time());
    }

    /// Brings every part to `end`, and writes the rows that come before the first trouble.
    fn flush(&mut self, end: Date) -> Result<(), Stop> {
        let mut behind: Vec<Id> = self.free.iter().map(|&number| self.ids[number]).collect();
        let mut goes_on = true;
        while !behind.is_empty() && goes_on {
            let troubles = self.ids.iter().filter_map(|&id| self.machine.get(id)?.trouble.as_ref());
            // Nothing after a trouble is of any use.
            let end = troubles.map(|trouble| trouble.0).fold(end, Date::min);
            let dates = &self.dates[..self.dates.partition_point(|&date| date <= end)];
            self.machine.run_ahead(&behind, |part| part.run_ahead(dates, end)).map_err(bug)?;
            behind.retain(|&id| self.machine.get(id).is_some_and(|part| part.is_behind));
            let slowest = behind
                .iter()
                .filter_map(|&id| self.machine.get(id))
                .map(Part::next_date)
                .fold(end, Date::min);
            goes_on = self.observer.progress(slowest.time());
        }
        let parts = || self.ids.iter().filter_map(|&id| self.machine.get(id));
        let first = parts()
            .filter_map(|part| Some((part, part.trouble.as_ref()?)))
            .min_by_key(|(_, trouble)| trouble.0);
        let error =
            first.map(|(part, (date, trouble))| (*date, self.faults.trouble(part, *date, trouble)));
        let last = error.as_ref().map_or(Date::NEVER, |error| error.0);
        self.write_rows(last)?;
        self.tell_notices(last);
        self.block_rows = (2 * self.block_rows)
            .min(BLOCK_ROWS)
            .min(BLOCK_WORDS / self.assembly.width.max(1))
            .max(1);
        match error {
            _ if !goes_on || !self.observer.progress(end.time()) => Err(Stop::Interrupted),
            Some((_, error)) => Err(error.into()),
            None => Ok(()),
        }
    }

    fn write_rows(&mut self, before: Date) -> Result<(), Stop> {
        let (width, mut count) =
            (self.assembly.width, self.dates.partition_point(|&date| date < before));
        for &number in &self.free {
            let Some(part) = self.machine.get_mut(self.ids[number]) else { continue };
            let (own, (rows, done)) = (part.code.layout.outputs.len(), &mut part.ahead);
            count = count.min(std::mem::take(done));
            (0..count).for_each(|k| {
                self.assembly.place(number, &rows[k * own..], &mut self.block[k * width..])
            });
            rows.clear();
        }
        for (k, date) in self.dates.drain(..).enumerate().take(count) {
            let row = &mut self.block[k * width..][..width];
            self.assembly.complete(self.faults.kernel, row);
            self.sink
                .row(Stamp::Date(date.time(), date.eps()), &row[..self.assembly.outputs.width])?;
        }
        self.block.clear();
        Ok(())
    }

    /// What one place in the source causes in many instances is told once.
    fn tell_notices(&mut self, last: Date) {
        let mut notices = vec![];
        for number in 0..self.ids.len() {
            let own = std::mem::take(&mut self.part(number).simulation.notices);
            notices.extend(
                own.into_iter().filter(|notice| notice.date <= last).map(|notice| (number, notice)),
            );
        }
        notices.sort_by_key(|(number, notice)| (notice.date, *number));
        for (number, notice) in notices {
            let (faults, step) = (self.faults, self.settings.options.step);
            let diagnostic = faults.notice(self.part(number), &notice, step);
            if self.told.insert((diagnostic.code, diagnostic.span())) {
                self.observer.diagnostic(diagnostic);
            }
        }
    }

    /// What `--stats` shows.
    pub fn statistics(&self) -> Vec<(&'static str, String)> {
        let parts = || self.ids.iter().filter_map(|&id| self.machine.get(id));
        let total = |count: fn(Counts) -> u64| {
            parts().map(|part| count(part.simulation.counts())).sum::<u64>().to_string()
        };
        let islands = parts()
            .flat_map(|part| &part.code.layout.islands)
            .filter(|island| !island.states.is_empty());
        let (work, longest) = parts().fold((0.0, 0f64), |(work, longest), part| {
            (work + part.seconds, longest.max(part.seconds))
        });
        let schedule = match (self.machine.workers.shared, self.machine.workers.threads()) {
            (0, _) => "one thread".to_owned(),
            (_, threads) => format!("independent parts on {threads} threads"),
        };
        vec![
            ("instants", total(|counts| counts.instants)),
            ("crossings", total(|counts| counts.crossings)),
            ("solver steps", total(|counts| counts.steps)),
            ("implicit steps", total(|counts| counts.implicit_steps)),
            ("derivative evaluations", total(|counts| counts.evaluations)),
            ("islands", islands.count().to_string()),
            ("parts", self.ids.len().to_string()),
            ("shapes", self.assembly.codes.len().to_string()),
            ("schedule", schedule),
            (
                "work over critical path",
                format!("{:.1}", if longest > 0.0 { work / longest } else { 1.0 }),
            ),
        ]
    }
}
