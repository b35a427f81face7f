//! The events whose dates are known in advance: periods, timers, and comparisons with the time.

use super::Trouble;
use super::plant::Plant;
use crate::time::{Date, Duration, Grid};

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
    pub fn new(plant: &Plant) -> Agenda {
        let layout = &plant.layout;
        let grids = layout
            .periods
            .iter()
            .map(|each| Grid::new(plant.get(each.phase), plant.get(each.period)));
        let first = |grid: Grid| {
            let index = grid.index_after(0f64.next_down(), 0);
            (grid, index, grid.date(index))
        };
        Agenda {
            periods: grids.map(first).collect(),
            timers: vec![Date::NEVER; layout.timers.len()],
            dates: vec![
                Date::NEVER;
                layout.guards.iter().filter(|guard| guard.date.is_some()).count()
            ],
            next: Date::START,
        }
    }

    /// Raises the events that are due at `now`, and says whether there are any. With a finite
    /// `step`, an event is due at the first instant that is not before it.
    pub fn raise(&mut self, plant: &mut Plant, now: Date, step: Option<f64>) -> bool {
        let is_due = |date: Date| match step {
            Some(step) => date.time() + (date.eps() as f64 - 1e-6) * step <= now.time(),
            None => date <= now,
        };
        let mut any = false;
        for (each, (grid, index, date)) in plant.layout.periods.iter().zip(&mut self.periods) {
            plant.words[each.event] = is_due(*date).into();
            if is_due(*date) {
                *index = grid.index_after(now.time(), *index + 1);
                (*date, any) = (grid.date(*index), true);
            }
        }
        for (each, date) in plant.layout.timers.iter().zip(&mut self.timers) {
            plant.words[each.event] = is_due(*date).into();
            if is_due(*date) {
                (*date, any) = (Date::NEVER, true);
            }
        }
        any
    }

    /// Takes in the timers that the instant `now` has set, and lowers the events.
    pub fn update(&mut self, plant: &mut Plant, now: Date) -> Result<(), Trouble> {
        self.next = Date::NEVER;
        for (each, (.., date)) in plant.layout.periods.iter().zip(&self.periods) {
            plant.words[each.event] = 0;
            self.next = self.next.min(*date);
        }
        for (k, date) in self.timers.iter_mut().enumerate() {
            if plant.take(plant.layout.timers[k].set) {
                let timer = &plant.layout.timers[k];
                let duration = plant.get(timer.duration);
                if duration.is_nan() || duration < 0.0 {
                    return Err(Trouble::BadDuration(timer.label, duration));
                }
                *date = (now + Duration::new(duration).plus_eps(timer.eps)).max(now.after(1));
            }
            plant.words[plant.layout.timers[k].event] = 0;
            self.next = self.next.min(*date);
        }
        let first = plant.layout.guards.len() - self.dates.len();
        for (guard, date) in (first..).zip(&mut self.dates) {
            let time = plant.layout.guards[guard].date.map_or(0.0, |word| plant.get(word));
            if time > now.time() && !plant.level(guard).is_nan() {
                *date = if date.time() == time { *date } else { Date::new(time, 0) };
                self.next = self.next.min(*date);
            }
        }
        Ok(())
    }
}
