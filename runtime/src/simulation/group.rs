//! One vector field between events: its solver, and the search for its next crossing.
//!
//! A group is an island, or several that limits tie together. It runs ahead of the simulation by at
//! most one step, and an instant that changes nothing that it reads leaves it alone.

use super::watch::{Watch, Watched};
use crate::diagnostics::Error;
use crate::events::{Guards, Life, Search, Track};
use crate::integrators::{Breakdown, Integrator, VectorField};
use crate::model::{Island, ModelState, Side};
use crate::nonsmooth::{Monitor, check_point, flow, time_stepping};
use crate::options::Options;
use crate::tolerances::{PATIENCE, time_resolution};

/// In tolerances. The solver only keeps a held guard from moving, and is restarted on it once it
/// has drifted this far. An implicit method loses its order at a restart, so it is given more.
const EXPLICIT_DRIFT: f64 = 1.0;
const IMPLICIT_DRIFT: f64 = 100.0;

pub struct Group {
    pub field: VectorField,
    integrator: Integrator,
    search: Search,
    watched: Watched,
    monitor: Monitor,
    /// Why an instant must be run where the search stands.
    pub halt: Option<Halt>,
    /// False from a restart to the first step.
    has_step: bool,
    /// The states as they were last loaded, and the fraction of the step at which that was.
    y: Vec<f64>,
    loaded_at: f64,
    /// The fraction of the step at which the latest instant was.
    resumed_at: f64,
    /// The words that the slopes and the guards read, as they were then. Absent before the first.
    read: Option<[Vec<u64>; 2]>,
    /// Whether the latest scheduled instant restarted it, so that the next is likely to.
    expects_restart: bool,
    fallback: Option<Fallback>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Halt {
    Crossing,
    /// The limit that holds this guard has failed.
    Breach(usize),
    /// The steps have collapsed at a jump in the slope of the state at this place.
    Collapse(usize),
    /// The fallback has gone on for long enough to try the solver again.
    Recovery,
}

/// The steps that the fallback may still take, and those that it may take in a row with no event.
#[derive(Clone, Copy)]
struct Fallback {
    left: u64,
    calm: u64,
    most_calm: u64,
}

impl Group {
    pub fn new(field: VectorField, state: &ModelState, options: &Options) -> Group {
        Group {
            integrator: Integrator::new(&field, state, options),
            search: Search::default(),
            watched: Watched::default(),
            monitor: Monitor::default(),
            halt: None,
            has_step: false,
            y: vec![0.0; field.region.len()],
            loaded_at: 0.0,
            resumed_at: 0.0,
            read: None,
            expects_restart: false,
            fallback: None,
            field,
        }
    }

    /// One that takes finite steps. Each earlier failure of the solver doubles the wait for its
    /// next try, so those tries never cost more than the steps do.
    pub fn stepping(
        field: VectorField,
        state: &ModelState,
        options: &Options,
        failures: u32,
    ) -> Group {
        let left = PATIENCE.saturating_mul(2u64.saturating_pow(failures));
        Group {
            integrator: Integrator::for_fallback(&field, state, options),
            fallback: Some(Fallback { left, calm: 0, most_calm: left / 16 }),
            ..Group::new(field, state, options)
        }
    }

    pub fn finite_step(&self) -> Option<f64> {
        self.integrator.finite_step()
    }

    /// The time before which it has no crossing.
    pub fn searched(&self) -> f64 {
        self.integrator.span.time(self.search.position)
    }

    /// The fraction of the step at which it is at a time. Where it has halted, that is exact.
    fn fraction(&self, time: f64) -> f64 {
        match self.halt {
            Some(_) if self.searched() <= time => self.search.position,
            _ => self.integrator.span.fraction(time).max(self.resumed_at),
        }
    }

    /// Puts the states as they are at a time in the words.
    pub fn load(&mut self, state: &mut ModelState, time: f64) {
        self.load_at(state, self.fraction(time), time);
    }

    fn load_at(&mut self, state: &mut ModelState, fraction: f64, time: f64) {
        self.loaded_at = fraction;
        self.integrator.values(fraction, &mut self.y);
        self.field.region.load(state, time, &self.y);
        if !self.field.limits.is_empty() {
            flow::project(&self.field.region, &self.field.limits, state);
        }
    }

    /// Puts the slopes in the words too, after [`Group::load`].
    pub fn load_slopes(&mut self, state: &mut ModelState) {
        for &place in &self.field.region.places {
            let rise = self.integrator.path(&self.field, place).derivative().at(self.loaded_at);
            state.set(state.layout.slopes + place, rise / self.integrator.span.length);
        }
    }

    /// Checks its limits where an instant cuts its step short, after [`Group::load`]. At a crossing of
    /// its own they may be about to end, and are solved anew instead.
    pub fn check_before_instant(&self, state: &mut ModelState) -> Option<Halt> {
        let is_halted = self.halt.is_some() && self.searched() <= state.time();
        if is_halted || !self.has_step {
            return None;
        }
        let breach = check_point(&self.field.region, &self.field.limits, state).err()?;
        Some(Halt::Breach(breach.0))
    }

    /// Gets its guards ready for an instant, after [`Group::load`]. Crossings that are less than
    /// `window` ahead share that instant.
    pub fn meet(&mut self, state: &mut ModelState, guards: &mut Guards, window: f64) {
        if self.fallback.is_some() {
            return time_stepping::meet(&self.field.region, state, guards);
        }
        let searched = |guard| {
            let track = self.watched.guards.binary_search(&guard).ok()?;
            Some((self.search.tracks[track], self.loaded_at))
        };
        // A crossing may have been moved on to a scheduled date, past those that were not sought.
        let is_overtaken = self.halt.is_some() && self.searched() < state.time();
        let is_imminent = |level: f64, rate: f64| {
            (level * rate < 0.0 || is_overtaken) && level.abs() <= window * rate.abs()
        };
        for &island in &self.field.region.islands {
            if !state.layout.islands[island].guards.is_empty() {
                guards.meet(state, island, searched, is_imminent);
            }
        }
    }

    /// Goes on after a cascade, and says whether that has changed its next crossing.
    pub fn resume(&mut self, state: &mut ModelState, guards: &Guards, was_scheduled: bool) -> bool {
        let time = state.time();
        let is_halted = self.halt.is_some() && self.searched() <= time;
        let is_first = self.read.is_none();
        let [slopes_read, guards_read] = self.read.get_or_insert_default();
        let islands = &self.field.region.islands;
        let slopes_changed = has_changed(slopes_read, state, islands, |island| &island.slopes_read);
        let guards_changed = has_changed(guards_read, state, islands, |island| &island.guards_read);
        let mut places = self.field.region.places.iter().zip(&self.y);
        let is_moved = places.any(|(&place, y)| state.value(place).to_bits() != y.to_bits());
        let is_plain = self.field.limits.is_empty() && self.fallback.is_none();
        let is_touched = is_first || slopes_changed || is_moved || !is_plain;
        if was_scheduled {
            self.expects_restart = is_touched;
        }
        self.resumed_at = self.loaded_at;
        if is_touched {
            self.restart(state, time);
        }
        let was_free = |track: &Track| track.rest.is_none() && track.left_at == f64::INFINITY;
        let is_free = |&guard: &usize| guards.all[guard].life == Life::Free;
        let is_unchanged = !(is_touched || is_halted || guards_changed)
            && self.search.tracks.iter().all(was_free)
            && self.watched.guards.iter().all(is_free);
        if !is_unchanged {
            self.search_again(state, guards);
        }
        !is_unchanged
    }

    fn restart(&mut self, state: &mut ModelState, time: f64) {
        self.field.region.gather(state, state.layout.values, &mut self.y);
        self.integrator.restart(&mut self.field, state, time, &self.y);
        (self.has_step, self.loaded_at, self.resumed_at) = (false, 0.0, 0.0);
    }

    fn search_again(&mut self, state: &mut ModelState, guards: &Guards) {
        self.halt = None;
        self.monitor.forget();
        self.watched.forget();
        self.watched.guards.clear();
        self.search.restart(self.resumed_at);
        if self.fallback.is_some() {
            return;
        }
        let free =
            self.field.region.guards(&state.layout).filter(|&guard| !guards.all[guard].is_held());
        self.watched.guards.extend(free);
        for &guard in &self.watched.guards {
            let mut track = guards.track(guard);
            if let Some(rest) = track.rest.as_mut().filter(|rest| rest.is_still) {
                rest.doubt = state.tolerance_of(guard);
            }
            self.search.tracks.push(track);
        }
        let margins = 0..flow::count_margins(&self.field.limits);
        self.search.tracks.extend(margins.map(|_| Track::new(false, Side::Above)));
    }

    /// Moves on the time before which there is no crossing. `horizon` is the next scheduled date.
    pub fn extend(
        &mut self,
        state: &mut ModelState,
        guards: &mut Guards,
        horizon: f64,
    ) -> Result<(), Error> {
        if !self.has_step || self.search.position >= 1.0 {
            if self.has_step {
                self.finish_step(state, guards);
            }
            if self.halt.is_none() {
                self.step(state, if self.expects_restart { horizon } else { f64::INFINITY })?;
            }
            if self.halt.is_some() {
                return Ok(());
            }
        }
        if self.search.tracks.is_empty() {
            self.search.position = 1.0;
            self.look_after_step(state, guards);
            return Ok(());
        }
        let span = self.integrator.span;
        let resolution = if span.end > span.start {
            time_resolution(self.searched()) / span.length
        } else {
            0.0
        };
        let Group { watched, field, integrator, .. } = self;
        self.search.advance(
            &mut Watch { watched, field, integrator, state },
            resolution.min(f64::EPSILON.sqrt()),
        );
        self.halt = self.search.has_crossing.then_some(Halt::Crossing);
        Ok(())
    }

    fn step(&mut self, state: &mut ModelState, stop: f64) -> Result<(), Error> {
        let before = self.integrator.span.length;
        let result = self.integrator.step(&mut self.field, state, stop);
        self.search.next_step(if self.has_step {
            self.integrator.span.length / before
        } else {
            0.0
        });
        self.watched.forget();
        (self.has_step, self.resumed_at) = (result.is_ok(), 0.0);
        self.halt = match (result, self.field.limits.last()) {
            (Ok(()), _) => None,
            (Err(Breakdown::Collapse(place)), _) => Some(Halt::Collapse(place)),
            (Err(_), Some(limit)) => Some(Halt::Breach(limit.guard())),
            (Err(Breakdown::BlowUp(error)), None) => return Err(error),
        };
        Ok(())
    }

    /// Takes in a step that has been searched to its end, and had no crossing.
    fn finish_step(&mut self, state: &mut ModelState, guards: &mut Guards) {
        let is_at_zero = self.search.tracks.iter().any(|track| track.rest.is_some());
        if !is_at_zero && self.field.limits.is_empty() && self.fallback.is_none() {
            return;
        }
        let time = self.integrator.span.end;
        self.load_at(state, 1.0, time);
        if self.fallback.is_some() {
            return time_stepping::pass(&self.field.region, state, guards);
        } else if is_at_zero {
            // The rounding errors of a level grow with the states.
            self.field.region.islands.iter().for_each(|&island| state.probe_noise(island));
            for (&guard, track) in self.watched.guards.iter().zip(&mut self.search.tracks) {
                if track.rest.is_some() {
                    track.band = track.band.max(state.spread(guard));
                }
            }
        }
        if self.field.limits.is_empty() {
            return;
        }
        let VectorField { region, limits } = &mut self.field;
        flow::follow_contacts(region, limits, state);
        if let Err(breach) = self.monitor.check(region, limits, state) {
            self.halt = Some(Halt::Breach(breach.0));
            return;
        }
        let allowed = if self.integrator.is_implicit() { IMPLICIT_DRIFT } else { EXPLICIT_DRIFT };
        let has_drifted = |(&place, y): (&usize, &f64)| {
            (state.value(place) - y).abs() > allowed * state.tolerance(place)
        };
        if region.places.iter().zip(&self.y).any(has_drifted) {
            self.restart(state, time);
        }
    }

    /// Under the fallback, halts at the end of a step after which a guard has changed sides.
    fn look_after_step(&mut self, state: &mut ModelState, guards: &Guards) {
        let Some(mut fallback) = self.fallback else { return };
        self.load_at(state, 1.0, self.integrator.span.end);
        let has_event = time_stepping::needs_instant(&self.field.region, state, guards);
        fallback.calm = if has_event { 0 } else { fallback.calm + 1 };
        fallback.left = fallback.left.saturating_sub(1);
        self.fallback = Some(fallback);
        self.halt = match has_event {
            _ if fallback.left == 0 || fallback.calm >= fallback.most_calm => Some(Halt::Recovery),
            true => Some(Halt::Crossing),
            false => None,
        };
    }

    /// The label of the state that moves fastest for its tolerance, or else of a guard.
    pub fn busiest(&self, state: &ModelState) -> Option<u32> {
        let speed = |place: &&usize| state.slope(**place).abs() / state.tolerance(**place);
        match self.field.region.places.iter().max_by(|a, b| speed(a).total_cmp(&speed(b))) {
            Some(&place) => Some(state.layout.states[place].label),
            None => Some(state.layout.guards[*self.watched.guards.first()?].label),
        }
    }
}

/// Whether some words of some islands differ from `known`, which is brought up to date.
fn has_changed(
    known: &mut Vec<u64>,
    state: &ModelState,
    islands: &[usize],
    words: impl Fn(&Island) -> &Vec<usize>,
) -> bool {
    let now = || {
        islands
            .iter()
            .flat_map(|&island| words(&state.layout.islands[island]))
            .map(|&word| state.words[word])
    };
    let has_changed = !now().eq(known.iter().copied());
    if has_changed {
        known.clear();
        known.extend(now());
    }
    has_changed
}
