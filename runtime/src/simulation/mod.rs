//! One hybrid system on its way through time.
//!
//! A simulation goes back and forth between two phases. While it **flows**, each group of islands
//! is solved and searched until the earliest crossing or scheduled date is known. There a
//! **cascade** runs instant after instant at one standard time, until nothing more is due.
//!
//! The caller asks for the date of the [next](Simulation::next) thing to do, may
//! [sample](Simulation::sample) the outputs at any time before it, and then
//! [advances](Simulation::advance). Sampling changes nothing.
//!
//! In the flow, `groups` is the queue, a `group` is one solver with its search, and `watch` is what that
//! searches. In a cascade, `reactor` runs an instant and `supervisor` starts and ends limits. `progress`
//! notices a run that gets nowhere. `euler` replaces all that by the rule itself.

mod euler;
mod group;
mod groups;
mod progress;
mod reactor;
mod supervisor;
mod watch;

use std::sync::Arc;

use euler::EulerRule;
use groups::Groups;
use progress::Progress;
use reactor::Reactor;
use supervisor::{Scene, Supervisor};

use crate::diagnostics::{Counts, Error, Notice};
use crate::events::{Journey, Likeness, Repetition};
use crate::model::{Layout, Model, ModelState, Routine, Side};
use crate::options::{Options, Solver};
use crate::time::Date;
use crate::tolerances::{CHATTER, OVERSHOOT, PATIENCE, Tolerances};

#[derive(Clone, Copy)]
enum Phase {
    Starting,
    Flowing,
    /// The date of the next instant at this standard time.
    Cascade(Date),
    /// A sweep moves before the next instant.
    Sweeping,
    Euler(EulerRule),
}

pub struct Simulation {
    state: ModelState,
    options: Options,
    phase: Phase,
    /// The date of the latest instant, and the number of instants so far at its standard time.
    now: Date,
    cascade_length: u64,
    /// Whether the present cascade began at a scheduled date.
    was_scheduled: bool,
    reactor: Reactor,
    groups: Groups,
    supervisor: Supervisor,
    repetition: Repetition,
    progress: Progress,
    /// The outputs of the latest instant.
    row: Vec<u64>,
    is_eventful: bool,
}

impl Simulation {
    /// `words` is the model's memory before its first instant.
    pub fn new(
        model: Arc<dyn Model>,
        layout: Arc<Layout>,
        words: Vec<u64>,
        options: Options,
    ) -> Simulation {
        let state = ModelState::new(model, layout, words, Tolerances::new(&options));
        Simulation {
            options,
            phase: Phase::Starting,
            now: Date::START.after(-1),
            cascade_length: 0,
            was_scheduled: true,
            reactor: Reactor::new(&state),
            groups: Groups::new(&state, options),
            supervisor: Supervisor::new(state.layout.guards.len()),
            repetition: Repetition::default(),
            progress: Progress::new(options.until),
            row: vec![0; state.layout.outputs.len()],
            is_eventful: true,
            state,
        }
    }

    pub fn counts(&self) -> Counts {
        self.state.counts
    }

    /// The outputs of the latest instant.
    pub fn row(&self) -> &[u64] {
        &self.row
    }

    /// False if the latest instant was only a step of [`Solver::Euler`].
    pub fn is_eventful(&self) -> bool {
        self.is_eventful
    }

    /// What it has had to say since it was last asked.
    pub fn take_notices(&mut self) -> Vec<Notice> {
        self.supervisor.notices.drain(..).chain(self.progress.notice.take()).collect()
    }

    /// Whether [`Simulation::offer`] must wait for the inputs given before to be taken.
    pub fn has_offer(&self) -> bool {
        self.reactor.offered.is_some()
    }

    /// Gives the inputs of an instant at `date`, or of the next instant if that date has passed.
    pub fn offer(&mut self, date: Date, inputs: &[u64]) {
        self.reactor.offered = Some((date.max(self.now.after(1)), inputs.to_vec()));
    }

    /// The date of the next thing to do, and whether that is an instant or only more solving.
    pub fn next(&self) -> (Date, bool) {
        let offered = self.reactor.offered.as_ref().map_or(Date::NEVER, |offer| offer.0);
        let next = match self.phase {
            Phase::Starting => (Date::START, true),
            Phase::Cascade(date) => (date.min(offered), true),
            Phase::Sweeping => (self.now.after(1), true),
            Phase::Euler(rule) => (rule.next, true),
            Phase::Flowing => self.next_in_flow(self.reactor.agenda.next.min(offered)),
        };
        if next.0.time() > self.options.until { (Date::NEVER, false) } else { next }
    }

    /// How close to a time another must be to share its instant.
    fn simultaneity(&self, time: f64) -> f64 {
        self.state.tolerances.simultaneity(time, time - self.now.time())
    }

    fn next_in_flow(&self, mut scheduled: Date) -> (Date, bool) {
        let until = self.options.until;
        // A crossing may fall on the very end, which only an instant can tell.
        if scheduled.time() > until
            && self.now.time() < until
            && !self.state.layout.guards.is_empty()
        {
            scheduled = Date::located(until);
        }
        let Some((searched, is_halted)) = self.groups.searched() else { return (scheduled, true) };
        let found = match is_halted {
            true if searched <= self.now.time() => self.now.after(1),
            true if (searched - scheduled.time()).abs() <= self.simultaneity(searched) => {
                scheduled.with_eps(0).max(self.now.after(1))
            }
            false if searched >= scheduled.time().min(until) => Date::NEVER,
            _ => Date::located(searched),
        };
        if found < scheduled { (found, is_halted) } else { (scheduled, true) }
    }

    /// Does the next thing.
    pub fn advance(&mut self) -> Result<(), Error> {
        let (date, is_instant) = self.next();
        match self.phase {
            Phase::Starting => return self.start(),
            Phase::Euler(rule) => return self.step_by_euler(rule),
            Phase::Flowing if !is_instant => return self.search(date.time()),
            Phase::Flowing => self.begin_cascade(date),
            Phase::Cascade(_) | Phase::Sweeping => {
                if let Phase::Sweeping = self.phase {
                    self.reactor.sweeps.advance(&mut self.state, &mut self.reactor.guards);
                }
                self.state.drift((date.eps() - self.now.eps()) as f64);
                self.now = date;
            }
        }
        self.instant()
    }

    /// The outputs between instants, at a time from the latest instant to the next thing to do.
    pub fn sample(&mut self, time: f64) -> &[u64] {
        match self.phase {
            Phase::Euler(_) => euler::observe(&mut self.state, time),
            phase => {
                if let Phase::Flowing = phase {
                    self.groups.load(&mut self.state, time);
                }
                self.state.run(Routine::Observe);
                self.groups.average_outputs(&mut self.state);
            }
        }
        self.state.outputs()
    }

    fn start(&mut self) -> Result<(), Error> {
        let (layout, state) = (self.state.layout.clone(), &mut self.state);
        if let Some((_, inputs)) =
            self.reactor.offered.as_ref().filter(|offer| offer.0 == Date::START)
        {
            state.words[layout.inputs.clone()].copy_from_slice(inputs);
        }
        self.now = Date::START;
        state.follow_levels(&Vec::from_iter(0..layout.islands.len()));
        state.prepare_but(|last| last.is_given);
        layout.initials.iter().for_each(|&event| state.words[event] = 1);
        if self.options.solver == Solver::Euler {
            return self.step_by_euler(EulerRule::new(self.options.euler_step()));
        }
        for island in 0..layout.islands.len() {
            self.reactor.guards.meet(state, island, |_| None, |_, _| false);
        }
        // Nothing comes before the first instant, so no guard can cross at it.
        self.reactor.guards.all.iter_mut().for_each(|guard| guard.side = Side::Undefined);
        self.instant()
    }

    fn step_by_euler(&mut self, mut rule: EulerRule) -> Result<(), Error> {
        self.now = rule.next;
        self.is_eventful = rule.instant(&mut self.state, &mut self.reactor)?;
        self.row.copy_from_slice(self.state.outputs());
        self.phase = Phase::Euler(rule);
        Ok(())
    }

    fn search(&mut self, time: f64) -> Result<(), Error> {
        let Reactor { guards, agenda, .. } = &mut self.reactor;
        self.groups.search(&mut self.state, guards, &mut self.progress, (time, agenda.next.time()))
    }

    /// Gets ready for the first instant after a stretch.
    fn begin_cascade(&mut self, date: Date) {
        let (time, window) = (date.time(), self.simultaneity(date.time()));
        let (state, guards) = (&mut self.state, &mut self.reactor.guards);
        if self.now.time() != time {
            self.cascade_length = 0;
            self.supervisor.begin_date();
            guards.all.iter_mut().for_each(|guard| guard.forget_echo());
        }
        (self.now, self.was_scheduled) = (date, date >= self.reactor.agenda.next);
        self.groups.load(state, time);
        self.groups.iter().for_each(|group| group.load_slopes(state));
        self.groups.iter().for_each(|group| group.meet(state, guards, window));
        let dates = state.layout.islands.len() - 1;
        if !state.layout.islands[dates].guards.is_empty() {
            guards.meet(state, dates, |_| None, |_, _| false);
        }
        state.run(Routine::Prepare);
        let is_located = guards.arrivals.iter().any(|arrival| arrival.journey == Journey::Swing);
        state.drift(date.eps().min(0) as f64 + if is_located { OVERSHOOT } else { 0.0 });
        for arrival in &guards.arrivals {
            self.progress.count_crossing(state.layout.guards[arrival.guard].label);
        }
        self.supervisor.begin_cascade(state, guards, &mut self.groups);
    }

    /// Runs one instant, and decides when the next is.
    fn instant(&mut self) -> Result<(), Error> {
        let Simulation { state, reactor, groups, supervisor, now, .. } = self;
        let scene = &mut Scene { state, reactor, groups, now: *now };
        for (guard, own) in scene.reactor.guards.all.iter().enumerate() {
            scene.state.set_window(guard, own.window());
        }
        let mut is_busy = scene.reactor.raise(scene.state, scene.now, None);
        if is_busy {
            supervisor.check_samples(scene);
        }
        is_busy |= scene.reactor.react(scene.state, scene.now)?;
        is_busy |= scene.reactor.has_changed_a_last(scene.state);
        self.cascade_length += 1;
        scene.groups.average_outputs(scene.state);
        self.row.copy_from_slice(scene.state.outputs());

        is_busy |= supervisor.release_knocked(scene);
        scene.groups.constrain(scene.state);
        let (guards, time) = (&mut scene.reactor.guards, scene.now.time());
        guards.measure_rates(scene.state);
        is_busy |= guards.level_flat_guards(scene.state);
        guards.keep_barriers(scene.state, |guard, life| supervisor.may_strike(guard, life, time));
        is_busy |= !guards.pending.is_empty();
        let has_acted = supervisor.attend(scene, self.options.cascade_limit, self.cascade_length)
            || (!is_busy && supervisor.review(scene));
        if has_acted || !is_busy {
            scene.groups.constrain(scene.state);
        }

        let wait = match is_busy || has_acted {
            true => Some(1),
            false => self.reactor.guards.instants_to_next_change(&self.state),
        };
        let scheduled = Some(self.reactor.agenda.next).filter(|date| date.time() == time);
        let mut next = wait.map(|wait| self.now.after(wait)).into_iter().chain(scheduled).min();
        if self.stop_endless_cascade()? {
            next = Some(self.now.after(1));
        }
        match next {
            Some(next) => self.phase = Phase::Cascade(next),
            None => return self.end_cascade(),
        }
        Ok(())
    }

    /// Stops a cascade that will not end, or leaves it to the fallback if it is chatter. Says
    /// whether it has done that.
    fn stop_endless_cascade(&mut self) -> Result<bool, Error> {
        let likeness = self.repetition.look(&self.state, &self.reactor.guards, self.cascade_length);
        let is_too_long = self.cascade_length >= self.options.cascade_limit;
        if !is_too_long && (likeness == Likeness::None || self.supervisor.is_counting) {
            return Ok(false);
        }
        let Simulation { state, reactor, groups, supervisor, now, .. } = self;
        let (flips, guard) = supervisor.chatter;
        let scene = &mut Scene { state, reactor, groups, now: *now };
        let goes_on =
            is_too_long || !scene.reactor.guards.all.get(guard).is_some_and(|own| own.is_held());
        if flips >= PATIENCE / 4
            && goes_on
            && scene.reactor.sweeps.is_idle()
            && supervisor.give_up(scene, guard)
        {
            self.cascade_length = 0;
            return Ok(true);
        }
        let repeats = likeness == Likeness::Everything
            && flips < CHATTER
            && self.reactor.agenda.next.time() > self.now.time()
            && self.reactor.guards.instants_to_next_change(&self.state).is_none();
        match repeats || is_too_long {
            true => Err(Error::EndlessCascade { changing: self.repetition.changing(), repeats }),
            false => Ok(false),
        }
    }

    fn end_cascade(&mut self) -> Result<(), Error> {
        self.reactor.guards.come_to_rest(&mut self.state);
        if !self.reactor.sweeps.is_idle() {
            self.phase = Phase::Sweeping;
            return Ok(());
        }
        self.phase = Phase::Flowing;
        self.groups.resume(&mut self.state, &self.reactor.guards, self.was_scheduled);
        self.supervisor.announce_fallbacks(&mut self.groups, self.now);
        self.search(self.now.time())
    }
}
