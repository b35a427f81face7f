//! Runs a timed program, and writes the grid and the events as rows.
//!
//! A row needs every shown signal, so the parts whose events make rows go date by date. Their
//! shares of the rows wait in a block until the other parts have run ahead through its dates.

use std::sync::Arc;
use std::time::{Duration, Instant};

use epsig_lang::Code;
use epsig_runtime::Options;
use epsig_runtime::time::{Date, Grid};
use rustc_hash::FxHashSet;

use super::assembly::Assembly;
use super::driver::Driver;
use crate::run::faults::Faults;
use crate::run::observer::{Observer, Stop};
use crate::trace::{Reader, Sink, Stamp};

/// A slow run writes the rows that it has after this long, and can be interrupted then.
const WRITING_INTERVAL: Duration = Duration::from_millis(250);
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
    pub driver: Driver,
    settings: Settings,
    sink: &'a mut dyn Sink,
    observer: &'a mut dyn Observer,
    feed: Option<&'a mut dyn Feed>,
    /// The time of the latest inputs.
    input_time: f64,
    now: Option<Date>,
    dates: Vec<Date>,
    block: Vec<u64>,
    /// Blocks start small, so that the cost of the parts is soon known.
    block_rows: usize,
    last_row_time: Option<f64>,
    /// When the sink was last flushed.
    written: Instant,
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

impl<'a> Run<'a> {
    pub fn new(
        faults: Faults<'a>,
        assembly: Arc<Assembly>,
        settings: Settings,
        feed: Option<&'a mut dyn Feed>,
        sink: &'a mut dyn Sink,
        observer: &'a mut dyn Observer,
    ) -> Run<'a> {
        Run {
            faults,
            driver: Driver::new(assembly, settings.options, settings.threads),
            settings,
            sink,
            observer,
            feed,
            input_time: 0.0,
            now: None,
            dates: vec![],
            block: vec![],
            block_rows: 1,
            last_row_time: None,
            written: Instant::now(),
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

    fn run_to(&mut self, end: Date, grid: Grid, lists_events: bool) -> Result<(), Stop> {
        let has_inputs = self.feed.is_some() || self.driver.has_offer();
        self.driver.pace(|part| {
            part.lists_events = lists_events && part.has_events();
            part.lists_events || (has_inputs && part.code.layout.reads_inputs)
        })?;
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
        loop {
            let mut date = self.driver.next_date().min(sample);
            if self.feed.is_some() && self.now.is_none_or(|now| date.time() > now.time()) {
                self.read_inputs()?;
                date = self.driver.next_date().min(sample);
            }
            if date > end {
                break;
            }
            self.now = Some(date);
            let has_changed = self.driver.next_date() == date && self.react(date)?;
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
            if self.dates.len() >= self.block_rows || self.written.elapsed() >= WRITING_INTERVAL {
                self.flush(date)?;
            }
        }
        Ok(())
    }

    /// Runs the parts that are due, and says whether a shown signal has changed.
    fn react(&mut self, date: Date) -> Result<bool, Stop> {
        let activity = self.driver.advance()?;
        if activity.has_failed {
            self.flush(date)?;
        }
        Ok(activity.has_changed)
    }

    /// Offers the next row of inputs, once the last has been taken and answered.
    fn read_inputs(&mut self) -> Result<(), Stop> {
        while let Some(feed) = &self.feed
            && !self.driver.has_offer()
        {
            if let Some(now) = self.now.filter(|_| !feed.is_ready()) {
                self.flush(now)?;
                self.sink.flush()?;
            }
            let mut row = vec![0; self.driver.assembly.inputs.width];
            let time =
                self.feed.as_mut().map(|feed| feed.next(self.input_time, &mut row, self.observer));
            let time =
                time.transpose()?.flatten().filter(|&time| time <= self.settings.options.until);
            if self.now.is_none() && time != Some(0.0) {
                let held = self.driver.assembly.hold_inputs(
                    self.faults.solved,
                    None,
                    &mut vec![0; row.len()],
                );
                held.map_err(|port| self.faults.never_given(port))?;
            }
            let Some(time) = time else {
                self.feed = None;
                break;
            };
            let date = self.now.map_or(Date::START, |now| now.after(1)).max(Date::new(time, 0));
            self.input_time = time;
            self.driver.offer(self.faults, date, row)?;
        }
        Ok(())
    }

    fn add_row(&mut self, date: Date) {
        let start = self.block.len();
        self.block.resize(start + self.driver.assembly.width, 0);
        self.driver.place_paced(date, &mut self.block[start..]);
        self.dates.push(date);
        self.last_row_time = Some(date.time());
    }

    /// Brings every part to `end`, and writes the rows that come before the first error.
    fn flush(&mut self, end: Date) -> Result<(), Stop> {
        loop {
            let slowest = self.driver.run_ahead(&self.dates, end, WRITING_INTERVAL)?;
            let error = self.driver.error(self.faults);
            let last = error.as_ref().map_or(Date::NEVER, |error| error.0);
            self.write_rows(last)?;
            self.tell_notices(slowest.map_or(last, |slowest| slowest.min(last)));
            if self.written.elapsed() >= WRITING_INTERVAL {
                self.sink.flush()?;
                self.written = Instant::now();
            }
            if !self.observer.progress(slowest.unwrap_or(end).time()) {
                return Err(Stop::Interrupted);
            } else if slowest.is_none() {
                let most = BLOCK_ROWS.min(BLOCK_WORDS / self.driver.assembly.width.max(1));
                self.block_rows = (2 * self.block_rows).min(most).max(1);
                return error.map_or(Ok(()), |(_, error)| Err(error.into()));
            }
        }
    }

    /// Writes the rows before a date that every part has its share of.
    fn write_rows(&mut self, before: Date) -> Result<(), Stop> {
        let count = self
            .driver
            .place_ahead(&mut self.block, self.dates.partition_point(|&date| date < before));
        let assembly = &self.driver.assembly;
        for (k, date) in self.dates.drain(..count).enumerate() {
            let row = &mut self.block[k * assembly.width..][..assembly.width];
            assembly.complete(self.faults.kernel, row);
            self.sink.row(Stamp::Date(date.time(), date.eps()), &row[..assembly.outputs.width])?;
        }
        self.block.drain(..count * assembly.width);
        Ok(())
    }

    /// What one place in the source causes in many instances is told once.
    fn tell_notices(&mut self, last: Date) {
        for diagnostic in self.driver.take_notices(self.faults, last) {
            if self.told.insert((diagnostic.code, diagnostic.span())) {
                self.observer.diagnostic(diagnostic);
            }
        }
    }
}
