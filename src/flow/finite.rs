//! The instant-by-instant rule with a finite ε: the solver `euler`, and the others' last resort.

use super::simulation::{Phase, Simulation};
use super::{Notice, NoticeKind, Routine, Solver, Trouble};
use crate::time::{Date, Grid};

/// The solver takes over again after this many instants at which no guard changed.
const CALM_INSTANTS: u32 = 200;
/// Each further fallback doubles that, so many times at most, since a failed try is costly.
const MOST_DOUBLINGS: u32 = 5;

#[derive(Clone, Copy)]
pub struct Finite {
    dates: Grid,
    index: u64,
    pub next: Date,
    calm: u32,
}

impl Finite {
    pub fn new(start: f64, step: f64, index: u64) -> Finite {
        let dates = Grid::new(start, step);
        Finite { dates, index, next: dates.date(index), calm: 0 }
    }
}

impl Simulation {
    pub(super) fn give_up_on(&mut self, guard: usize) {
        self.gives_up = Some((NoticeKind::NoLimit, self.layout.guards[guard].label));
    }

    /// Goes on by finite steps from the instant that has just been run.
    pub(super) fn fall_back(&mut self, kind: NoticeKind, subject: u32) -> Result<(), Trouble> {
        while let Some(group) = self.groups.iter().position(|group| !group.field.limits.is_empty())
        {
            self.release(group, 0);
        }
        if self.fallbacks == 0 {
            self.notices.push(Notice { date: self.now, subject, kind, unsettled: vec![] });
        }
        self.fallbacks = self.fallbacks.saturating_add(1);
        self.plant.clear_drifts();
        self.mend_slopes();
        // What rounding left of a level must not make its guard fire a second time.
        for (guard, watch) in self.watches.iter_mut().enumerate() {
            watch.is_rebounding = watch.is_up && watch.has_bounced && watch.is_near;
            watch.failed_captures = 0;
            self.plant.set(self.layout.sides + guard, watch.side);
        }
        let step = self.options.step.max(4.0 * f64::EPSILON * self.options.until);
        self.phase = Phase::Finite(Finite::new(self.now.time(), step, 1));
        Ok(())
    }

    /// A comparison that counts as zero may be on a side where its branch has no value.
    fn mend_slopes(&mut self) {
        let (plant, time) = (&mut self.plant, self.now.time());
        for field in self.groups.iter().map(|group| &group.field) {
            if field.states().any(|state| plant.slope(state).is_nan()) {
                let mut y = vec![0.0; field.states().count()];
                let mut dy = y.clone();
                field.gather(plant, plant.layout.values, &mut y);
                field.slopes(plant, time, &y, &mut dy);
                field.scatter(plant, plant.layout.slopes, &dy);
            }
        }
    }

    /// Moves the states along their slopes to `time`.
    pub(super) fn extrapolate(&mut self, time: f64) {
        let elapsed = time - self.plant.time();
        for state in (0..self.layout.states.len()).filter(|_| elapsed != 0.0) {
            let word = self.layout.values + state;
            self.plant.set(word, self.plant.get(word) + elapsed * self.plant.slope(state));
        }
        self.plant.set_time(time);
    }

    pub(super) fn finite_instant(&mut self, mut finite: Finite) -> Result<(), Trouble> {
        let was_busy = finite.calm == 0;
        if finite.index > 0 {
            self.step_states(finite.next.time())?;
        }
        self.now = finite.next;
        if !was_busy {
            self.sweeps.advance(&mut self.plant, &mut self.watches, false);
        }
        (0..self.watches.len())
            .for_each(|guard| self.plant.set_window(guard, (1.0, -1.0), 0.0, 0.0));
        let is_busy = self.react(Some(self.options.step))?
            || self.watches.iter().any(|watch| watch.has_flipped);
        self.row.copy_from_slice(self.plant.outputs());
        self.is_eventful = is_busy || was_busy || !self.sweeps.is_idle();
        if self.options.solver != Solver::Euler {
            self.hold_contacts();
        }
        finite.index += 1;
        finite.next = finite.dates.date(finite.index);
        finite.calm = if is_busy { 0 } else { finite.calm.saturating_add(1) };
        self.phase = Phase::Finite(finite);
        if self.options.solver != Solver::Euler
            && finite.calm >= CALM_INSTANTS << (self.fallbacks - 1).min(MOST_DOUBLINGS)
            && self.sweeps.is_idle()
        {
            self.groups = self.separate_groups();
            self.watches.iter_mut().for_each(|watch| {
                (watch.is_near, watch.band, watch.carry) = (watch.side == 0.0, 0.0, 0.0)
            });
            return self.start_flowing();
        }
        Ok(())
    }

    fn step_states(&mut self, time: f64) -> Result<(), Trouble> {
        let (plant, layout) = (&self.plant, &self.layout);
        let value = |state: usize| plant.get(layout.values + state);
        let elapsed = time - plant.time();
        if let Some(state) = (0..layout.states.len())
            .find(|&state| !(value(state) + elapsed * plant.slope(state)).is_finite())
        {
            return Err(Trouble::BlowUp(
                layout.states[state].label,
                value(state),
                plant.slope(state),
            ));
        }
        self.extrapolate(time);
        if !self.layout.sweeps.is_empty() {
            // A sweep must not take the flow of its operand for a jump.
            self.prepare_but(|_| true);
        }
        Ok(())
    }

    /// Runs [`Routine::Prepare`], except for the memories of some `last`.
    pub(super) fn prepare_but(&mut self, is_kept: impl Fn(&super::Last) -> bool) {
        let kept = self.layout.lasts.iter().filter(|last| is_kept(last));
        let kept: Vec<(usize, u64)> =
            kept.map(|last| (last.word, self.plant.words[last.word])).collect();
        self.plant.run(Routine::Prepare);
        kept.into_iter().for_each(|(word, bits)| self.plant.words[word] = bits);
    }
}
