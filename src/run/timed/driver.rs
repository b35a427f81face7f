//! The parts of a timed program on the HyFlow scheduler.
//!
//! This is the one way that a timed program runs: `trace` makes a trace of it, for the command line
//! and for the API, and `api::Process` makes it a component of a network.
//!
//! The parts whose instants the caller must see are **paced**: they are in the scheduler's queue,
//! and go date by date. The others share nothing with them, so they **run ahead** through a block
//! of dates, each by itself and on any thread.

use std::sync::Arc;
use std::time::Duration;

use epsig_lang::{Code, Diagnostic};
use epsig_runtime::scheduler::{ComponentError, Id, Machine};
use epsig_runtime::time::Date;
use epsig_runtime::{Counts, Notice, Options};

use super::assembly::Assembly;
use super::part::Part;
use crate::run::faults::Faults;

pub struct Driver {
    pub assembly: Arc<Assembly>,
    scheduler: Machine<Part>,
    /// By the number of the part.
    ids: Vec<Id>,
    /// The numbers of the parts that go date by date, and of those that run ahead.
    paced: Vec<usize>,
    free: Vec<usize>,
    /// The parts that read inputs, and the latest inputs.
    readers: Vec<Id>,
    inputs: Option<Vec<u64>>,
    /// Those that are not yet told, each with the number of its part.
    notices: Vec<(usize, Notice)>,
}

/// What the paced parts did at one date.
#[derive(Default)]
pub struct Activity {
    /// A shown signal is newly present, or has jumped.
    pub has_changed: bool,
    /// A discrete output is present.
    pub has_sent: bool,
    pub has_failed: bool,
}

/// A part reports its errors as data, so only a bug of ours makes it fail.
fn bug(error: ComponentError) -> Diagnostic {
    Diagnostic::new(Code::BlowUp, format!("the simulation stopped: {}", error.cause))
}

impl Driver {
    pub fn new(assembly: Arc<Assembly>, options: Options, threads: Option<usize>) -> Driver {
        let (mut scheduler, mut ids, mut readers) = (Machine::new(threads), vec![], vec![]);
        for part in assembly.parts(options) {
            let reads_inputs = part.code.layout.reads_inputs;
            ids.push(scheduler.add(String::new(), part));
            readers.extend(ids.last().filter(|_| reads_inputs));
        }
        Driver {
            assembly,
            scheduler,
            ids,
            paced: vec![],
            free: vec![],
            readers,
            inputs: None,
            notices: vec![],
        }
    }

    fn parts(&self) -> impl Iterator<Item = &Part> {
        self.ids.iter().filter_map(|&id| self.scheduler.get(id))
    }

    fn part(&mut self, number: usize) -> &mut Part {
        self.scheduler.get_mut(self.ids[number]).expect("no part is ever removed")
    }

    /// Chooses the parts that go date by date from now on. A part that does so may not stop.
    pub fn pace(&mut self, is_paced: impl Fn(&mut Part) -> bool) -> Result<(), Diagnostic> {
        (self.paced, self.free) =
            (0..self.ids.len()).partition(|&number| is_paced(self.part(number)));
        let paced: Vec<Id> = self.paced.iter().map(|&number| self.ids[number]).collect();
        self.scheduler.resume(&paced).map_err(bug)
    }

    /// That of the paced parts.
    pub fn next_date(&self) -> Date {
        self.scheduler.next_date()
    }

    /// Whether the inputs that were offered last have yet to be taken.
    pub fn has_offer(&self) -> bool {
        self.readers
            .iter()
            .filter_map(|&id| self.scheduler.get(id))
            .any(|part| part.simulation.has_offer())
    }

    /// Gives the inputs of an instant. A held input that they lack keeps its value. The parts that
    /// read inputs must be paced.
    pub fn offer(
        &mut self,
        faults: Faults,
        date: Date,
        mut row: Vec<u64>,
    ) -> Result<(), Diagnostic> {
        let held = self.assembly.hold_inputs(faults.solved, self.inputs.as_deref(), &mut row);
        held.map_err(|port| faults.never_given(port))?;
        for &id in &self.readers {
            self.scheduler
                .get_mut(id)
                .into_iter()
                .for_each(|part| part.simulation.offer(date, &row));
        }
        self.inputs = Some(row);
        self.scheduler.resume(&self.readers).map_err(bug)
    }

    /// Runs the paced parts that are due at the next date.
    pub fn advance(&mut self) -> Result<Activity, Diagnostic> {
        let (date, mut activity) = (self.next_date(), Activity::default());
        self.scheduler.outputs(date).map_err(bug)?;
        for part in self.scheduler.active().iter().filter_map(|&id| self.scheduler.get(id)) {
            activity.has_changed |= part.has_changed_at(date);
            activity.has_sent |= part.has_sent_at(date);
            activity.has_failed |= part.error.is_some();
        }
        self.scheduler.transitions(date, &Default::default(), None).map_err(bug)?;
        Ok(activity)
    }

    /// Puts in a row the outputs that the paced parts have at a date.
    pub fn place_paced(&mut self, date: Date, row: &mut [u64]) {
        for &number in &self.paced {
            if let Some(part) = self.scheduler.get_mut(self.ids[number]) {
                self.assembly.place(number, part.row_at(date), row);
            }
        }
    }

    /// Lets the other parts compute their rows at some dates and go on to `end`, for about `time`
    /// in all. Gives the date that the slowest has reached, unless all are done.
    pub fn run_ahead(
        &mut self,
        dates: &[Date],
        end: Date,
        time: Duration,
    ) -> Result<Option<Date>, Diagnostic> {
        // Nothing after an error is of any use.
        let end = self
            .parts()
            .filter_map(|part| part.error.as_ref())
            .fold(end, |end, error| end.min(error.0));
        let dates = &dates[..dates.partition_point(|&date| date <= end)];
        let is_behind =
            |id: &Id| self.scheduler.get(*id).is_some_and(|part| part.is_behind(dates, end));
        let behind: Vec<Id> =
            self.free.iter().map(|&number| self.ids[number]).filter(is_behind).collect();
        let turn = (time / behind.len().max(1) as u32).max(Duration::from_millis(1));
        self.scheduler.run_ahead(&behind, |part| part.run_ahead(dates, end, turn)).map_err(bug)?;
        let parts = behind.iter().filter_map(|&id| self.scheduler.get(id));
        Ok(parts
            .filter(|part| part.is_behind(dates, end))
            .map(|part| part.next_date().min(end))
            .min())
    }

    /// Puts in a block the first rows that have been computed ahead, at most `count` of them. Gives
    /// how many every part had.
    pub fn place_ahead(&mut self, block: &mut [u64], count: usize) -> usize {
        let parts = self.free.iter().filter_map(|&number| self.scheduler.get(self.ids[number]));
        let count = parts.map(|part| part.rows_ahead).fold(count, usize::min);
        for &number in &self.free {
            let Some(part) = self.scheduler.get_mut(self.ids[number]) else { continue };
            let (own, width) = (part.code.layout.outputs.len(), self.assembly.width);
            for k in 0..count {
                self.assembly.place(number, &part.ahead[k * own..], &mut block[k * width..]);
            }
            part.ahead.drain(..count * own);
            part.rows_ahead -= count;
        }
        count
    }

    /// The earliest error, with its date.
    pub fn error(&self, faults: Faults) -> Option<(Date, Diagnostic)> {
        let errors = self.parts().filter_map(|part| Some((part, part.error.as_ref()?)));
        let (part, (date, error)) = errors.min_by_key(|(_, error)| error.0)?;
        Some((*date, faults.error(part, *date, error)))
    }

    /// The notes and the warnings up to a date that have not been told yet, in order.
    pub fn take_notices(&mut self, faults: Faults, last: Date) -> Vec<Diagnostic> {
        for number in 0..self.ids.len() {
            let own = self.part(number).simulation.take_notices();
            self.notices.extend(own.into_iter().map(|notice| (number, notice)));
        }
        self.notices.sort_by_key(|(number, notice)| (notice.date, *number));
        let due = self.notices.partition_point(|(_, notice)| notice.date <= last);
        let due: Vec<_> = self.notices.drain(..due).collect();
        due.iter().map(|(number, notice)| faults.notice(self.part(*number), notice)).collect()
    }

    /// What `--stats` shows.
    pub fn statistics(&self) -> Vec<(&'static str, String)> {
        let total = |count: fn(Counts) -> u64| {
            self.parts().map(|part| count(part.simulation.counts())).sum::<u64>().to_string()
        };
        let islands = self.parts().flat_map(|part| &part.code.layout.islands);
        let islands = islands.filter(|island| !island.states.is_empty());
        let work: f64 = self.parts().map(|part| part.seconds).sum();
        let longest = self.parts().map(|part| part.seconds).fold(0.0, f64::max);
        let schedule = match (self.scheduler.workers.shared, self.scheduler.workers.threads()) {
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
