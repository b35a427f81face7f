//! The events whose dates are known in advance: periods, timers, and comparisons with the time.

use crate::diagnostics::Error;
use crate::model::{GuardKind, ModelState};
use crate::time::{Date, Duration, Grid};
use crate::tolerances::SIGNIFICANT;

pub struct Agenda {
    /// Each with the number and the date of its next tick.
    periods: Vec<(Grid, u64, Date)>,
    timers: Vec<Date>,
    /// The date of each guard that is one, as last read. Finding its fraction takes a while.
    dates: Vec<Date>,
    /// The earliest of all.
    pub next: Date,
}

impl Agenda {
    pub fn new(state: &ModelState) -> Agenda {
        let layout = &state.layout;
        let grids = layout
            .periods
            .iter()
            .map(|each| Grid::new(state.get(each.phase), state.get(each.period)));
        let first = |grid: Grid| {
            let index = grid.index_after(0f64.next_down(), 0);
            (grid, index, grid.date(index))
        };
        Agenda {
            periods: grids.map(first).collect(),
            timers: vec![Date::NEVER; layout.timers.len()],
            dates: vec![Date::NEVER; layout.islands.last().map_or(0, |dates| dates.guards.len())],
            next: Date::START,
        }
    }

    /// Raises the events that are due at `now`, and says whether there are any. With a finite
    /// `step`, an event is due at the first instant that is not before it.
    pub fn raise(&mut self, state: &mut ModelState, now: Date, step: Option<f64>) -> bool {
        let is_due = |date: Date| match step {
            Some(step) => date.time() + (date.eps() as f64 - SIGNIFICANT) * step <= now.time(),
            None => date <= now,
        };
        let mut any = false;
        for (each, (grid, index, date)) in state.layout.periods.iter().zip(&mut self.periods) {
            state.words[each.event] = is_due(*date).into();
            if is_due(*date) {
                *index = grid.index_after(now.time(), *index + 1);
                (*date, any) = (grid.date(*index), true);
            }
        }
        for (each, date) in state.layout.timers.iter().zip(&mut self.timers) {
            state.words[each.event] = is_due(*date).into();
            if is_due(*date) {
                (*date, any) = (Date::NEVER, true);
            }
        }
        any
    }

    /// Stops a timer until it is set again. It counts from the next [`Agenda::update`].
    pub fn cancel(&mut self, timer: usize) {
        self.timers[timer] = Date::NEVER;
    }

    /// Takes in the timers that the instant `now` has set, and lowers the events.
    pub fn update(&mut self, state: &mut ModelState, now: Date) -> Result<(), Error> {
        self.next = Date::NEVER;
        for (each, (.., date)) in state.layout.periods.iter().zip(&self.periods) {
            state.words[each.event] = 0;
            self.next = self.next.min(*date);
        }
        for (k, date) in self.timers.iter_mut().enumerate() {
            if state.take(state.layout.timers[k].set) {
                let timer = &state.layout.timers[k];
                let duration = state.get(timer.duration);
                if duration.is_nan() || duration < 0.0 {
                    return Err(Error::BadDuration { timer: timer.label, duration });
                }
                *date = (now + Duration::new(duration).plus_eps(timer.eps)).max(now.after(1));
            }
            state.words[state.layout.timers[k].event] = 0;
            self.next = self.next.min(*date);
        }
        let first = state.layout.guards.len() - self.dates.len();
        for (guard, date) in (first..).zip(&mut self.dates) {
            let GuardKind::Date(word) = state.layout.guards[guard].kind else { continue };
            let time = state.get(word);
            if time > now.time() && !state.level(guard).is_nan() {
                *date = if date.time() == time { *date } else { Date::new(time, 0) };
                self.next = self.next.min(*date);
            }
        }
        Ok(())
    }
}
