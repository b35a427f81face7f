//! The guards of a model through the instants of one standard time.
//!
//! During a cascade a state is `a + b·ε`, and each instant adds its slope to `b` (Benveniste,
//! Bourke, Caillaud and Pouzet, 2012). Instants follow each other while an event is pending or a
//! guard at zero is heading for another side.
//!
//! One thing goes beyond that rule. A guard whose crossing sets off a reset that turns it back is a
//! **barrier**. A ball is a few ε inside the floor when it bounces, and by the bare rule it would
//! fall through if something pushed it down before it was out again. No user means that, so a
//! barrier that is entered again from inside strikes again.

use super::guard::{Arrival, GuardState, Journey, Life, Reading, Trigger};
use super::track::{Crossing, CrossingKind, Track};
use super::trial;
use crate::enclosure::Enclosure;
use crate::model::{Enclosed, GuardKind, ModelState, Routine, Side};
use crate::tolerances::{RESOLUTION, ROUNDING, SIGNIFICANT};

pub struct Guards {
    pub all: Vec<GuardState>,
    /// The events that are present at the next instant.
    pub pending: Vec<Pending>,
    /// Those that were present at the latest one, and whether it reset a state.
    present: Vec<Pending>,
    has_reset: bool,
    /// The values and the ε parts of the states before that instant.
    before: Vec<u64>,
    /// The guards that fired or changed sides at the latest instant.
    pub changes: Vec<Change>,
    /// The guards that are not held, and whose levels count as zero.
    at_zero: Vec<usize>,
    /// The guards that the latest stretch has brought to zero.
    pub arrivals: Vec<Arrival>,
    /// The barriers that have been sunk into by more than their tolerance, and are about to be lost.
    pub sunken: Vec<usize>,
    /// Room for the noise of each guard.
    noises: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Pending {
    pub event: usize,
    /// Absent if the guard jumped, and no crossing made it.
    pub trigger: Option<Trigger>,
}

#[derive(Clone, Copy, Debug)]
pub struct Change {
    pub guard: usize,
    pub direction: Side,
    /// Whether it counts as zero, and whether it got to this side by moving rather than by a jump.
    pub is_at_zero: bool,
    pub is_crossing: bool,
}

impl Guards {
    pub fn new(state: &ModelState) -> Guards {
        Guards {
            all: state.layout.guards.iter().map(|guard| GuardState::new(guard.kind)).collect(),
            pending: vec![],
            present: vec![],
            has_reset: false,
            before: vec![],
            changes: vec![],
            at_zero: vec![],
            arrivals: vec![],
            sunken: vec![],
            noises: vec![0.0; state.layout.guards.len()],
        }
    }

    /// Whether the event of a guard's barrier has fired, and cannot fire again by itself.
    fn is_armed(&self, guard: usize) -> bool {
        self.all[guard].barrier.is_some_and(|barrier| self.all[barrier.event].side == Side::Above)
    }

    pub fn track(&self, guard: usize) -> Track {
        self.all[guard].track(self.is_armed(guard))
    }

    /// The event that a guard's crossing sets off, as far as is known.
    pub fn trigger(&self, guard: usize) -> Option<Trigger> {
        let mut pending = self.pending.iter().filter_map(|pending| pending.trigger);
        pending.find(|trigger| trigger.surface == guard).or(self.all[guard].barrier)
    }

    /// Gets the guards of an island ready for the first instant after a stretch.
    ///
    /// `searched` gives the track of a guard and the position that the states were taken at.
    /// `is_imminent` says whether a level with a rate is close enough to share the instant.
    pub fn meet(
        &mut self,
        state: &mut ModelState,
        island: usize,
        searched: impl Fn(usize) -> Option<(Track, f64)>,
        is_imminent: impl Fn(f64, f64) -> bool,
    ) {
        let guards = state.layout.islands[island].guards.clone();
        let crossing_of = |guard| {
            searched(guard).and_then(|(track, at)| track.crossing.filter(|found| found.at <= at))
        };
        let edges = guards.clone().filter(|&guard| self.all[guard].kind == GuardKind::Edge);
        let stopped: Vec<usize> =
            edges.filter(|&edge| stops_at_edge(state, edge, crossing_of(edge))).collect();
        if !stopped.is_empty() {
            state.project_levels(&stopped);
        }
        state.probe_noise(island);
        guards.clone().for_each(|guard| self.noises[guard] = state.spread(guard));
        state.probe(island, ModelState::slope);
        for guard in guards {
            if !matches!(self.all[guard].life, Life::Free | Life::AtZero) {
                continue;
            }
            let (level, rate) = (state.level(guard), state.rate(guard));
            let mut reading = Reading {
                level,
                rate,
                noise: self.noises[guard],
                is_imminent: is_imminent(level, rate),
                has_left: searched(guard).is_some_and(|(track, at)| track.left_at <= at),
                crossing: crossing_of(guard),
            };
            let looks_zero = reading.is_imminent || level.abs() <= reading.noise;
            // A date is met exactly or not at all. Near a pole, a huge level has a huger noise.
            if matches!(self.all[guard].kind, GuardKind::Date(_))
                || (looks_zero && level != 0.0 && is_near_pole(state, guard))
            {
                (reading.noise, reading.is_imminent) = (0.0, false);
            }
            if let Some((track, _)) = searched(guard).filter(|(track, _)| track.rest.is_some()) {
                self.all[guard].band = self.all[guard].band.max(track.band);
            }
            if stopped.contains(&guard) {
                reading.crossing.iter_mut().for_each(|found| found.kind = CrossingKind::Root);
            }
            self.meet_one(guard, &reading);
        }
    }

    pub(super) fn meet_one(&mut self, guard: usize, reading: &Reading) {
        let own = &mut self.all[guard];
        own.meet(reading);
        if own.life != Life::AtZero {
            return;
        }
        own.slack = own.slack.max(RESOLUTION * reading.rate.abs().min(f64::MAX));
        if let Some(crossing) = reading.crossing.filter(|_| own.kind != GuardKind::Edge) {
            let journey = match crossing.kind {
                CrossingKind::Root => Journey::Swing,
                _ if own.has_stayed => Journey::Unresolved,
                _ => Journey::Stay,
            };
            own.has_stayed = true;
            self.arrivals.push(Arrival { guard, rate: reading.rate, journey });
        }
    }

    /// Raises the pending events for the next instant, and says whether there are any.
    pub fn raise(&mut self, state: &mut ModelState) -> bool {
        std::mem::swap(&mut self.present, &mut self.pending);
        self.pending.clear();
        self.before.clear();
        self.set_events(state, 1);
        if !self.present.is_empty() {
            self.before.extend(states_and_drifts(state));
        }
        !self.present.is_empty()
    }

    fn set_events(&self, state: &mut ModelState, flag: u64) {
        for Pending { event, .. } in &self.present {
            if let GuardKind::Event(word) = self.all[*event].kind {
                state.words[word] = flag;
            }
        }
    }

    /// Takes in the sides that an instant has left, and finds the events of the next.
    pub fn take_in(&mut self, state: &mut ModelState) {
        self.set_events(state, 0);
        self.has_reset = states_and_drifts(state).zip(&self.before).any(|(now, was)| now != *was);
        self.changes.clear();
        self.at_zero.clear();
        for (guard, own) in self.all.iter_mut().enumerate() {
            let (before, was_at_zero, level) =
                (own.side, own.life == Life::AtZero, state.level(guard));
            // The projection of a neighbour may sink a body a little further into its barrier.
            let is_sunk = own.life != Life::Stepped
                && own.barrier.is_some_and(|own| before == own.inside && Side::of(level) == before);
            if is_sunk && level.abs() > own.band {
                let tolerance = state.tolerance_of(guard);
                // Much more than that is a jump that the program has made.
                if level.abs() <= 2.0 * (own.band + tolerance) {
                    own.band = level.abs() + state.noise_of(guard);
                    self.sunken.extend((level.abs() > tolerance).then_some(guard));
                }
            }
            let has_changed = own.take_in(level, state.side(guard));
            let is_at_zero = !own.is_held() && level.abs() <= own.band;
            if is_at_zero {
                self.at_zero.push(guard);
            }
            if has_changed {
                let is_crossing = (is_at_zero && was_at_zero) || own.life == Life::Stepped;
                let direction = before.direction_to(own.side);
                self.changes.push(Change { guard, direction, is_at_zero, is_crossing });
            }
        }
        for change in self.changes.iter().filter(|change| self.all[change.guard].is_event()) {
            let is_smooth =
                |change: &&Change| change.is_crossing && change.direction != Side::Undefined;
            let is_comparison = |change: &&Change| !self.all[change.guard].is_event();
            let comparison = || self.changes.iter().filter(is_comparison).find(is_smooth);
            let is_piecewise_constant = state.layout.guards[change.guard].is_constant;
            let surface =
                if is_piecewise_constant { comparison() } else { Some(change).filter(is_smooth) };
            let trigger = surface.map(|surface| Trigger {
                event: change.guard,
                surface: surface.guard,
                inside: surface.direction,
            });
            self.pending.push(Pending { event: change.guard, trigger });
        }
    }

    /// Finds how the guards at zero move along the slopes as they now are.
    pub fn measure_rates(&mut self, state: &mut ModelState) {
        let layout = state.layout.clone();
        let island_of = |guard: &usize| layout.guards[*guard].island;
        for guards in self.at_zero.chunk_by(|a, b| island_of(a) == island_of(b)) {
            let island = island_of(&guards[0]);
            state.probe_spreads(island, |state, place| RESOLUTION * state.slope(place).abs());
            for &guard in guards {
                self.all[guard].slack = self.all[guard].slack.max(state.spread(guard));
            }
            state.probe(island, ModelState::slope);
            guards.iter().for_each(|&guard| self.all[guard].rate = state.rate(guard));
            // The flow may come to rest on an edge, where the solver is no more than its tolerance off.
            for &edge in guards {
                if self.all[edge].kind == GuardKind::Edge {
                    self.all[edge].band = self.all[edge].band.max(state.tolerance_of(edge));
                }
            }
        }
    }

    /// A comparison that has become identically zero, as `a - min(a, b)` does, is on no side, wherever
    /// it came from. Says whether one must be looked at again for that.
    pub fn level_flat_guards(&mut self, state: &mut ModelState) -> bool {
        let mut has_changed = false;
        for &guard in &self.at_zero {
            let own = &mut self.all[guard];
            let is_still = own.rate == 0.0 && state.level(guard) == 0.0;
            let is_carried = own.kind == GuardKind::Comparison && own.carry != Side::Zero;
            if is_still
                && is_carried
                && !state.layout.guards[guard].is_constant
                && is_flat(state, guard)
            {
                (own.carry, has_changed) = (Side::Zero, true);
            }
        }
        has_changed
    }

    /// Notes which of the events just present have turned their guards back, and strikes again
    /// where a barrier is entered from inside, if `may_strike` allows it.
    pub fn keep_barriers(
        &mut self,
        state: &mut ModelState,
        may_strike: impl Fn(usize, Life) -> bool,
    ) {
        for k in 0..self.present.len() {
            if let Some(trigger) = self.present[k].trigger {
                let is_barrier = self.has_turned_back(state, trigger);
                self.all[trigger.surface].barrier = is_barrier.then_some(trigger);
            }
        }
        for &guard in &self.at_zero {
            let own = &self.all[guard];
            let Some(barrier) = own.barrier.filter(|_| self.is_armed(guard)) else { continue };
            let departs = |arrival: &Arrival| arrival.guard == guard && own.carry == barrier.inside;
            let is_entered = own.heads_for(barrier.inside) || self.arrivals.iter().any(departs);
            let is_pending = self.pending.iter().any(|pending| pending.event == barrier.event);
            if is_entered && !is_pending && may_strike(guard, own.life) {
                self.pending.push(Pending { event: barrier.event, trigger: Some(barrier) });
                self.changes.push(Change {
                    guard,
                    direction: barrier.inside,
                    is_at_zero: true,
                    is_crossing: true,
                });
            }
        }
        self.arrivals.clear();
    }

    fn has_turned_back(&self, state: &mut ModelState, trigger: Trigger) -> bool {
        let own = &self.all[trigger.surface];
        let is_entering = |state: &mut ModelState| {
            state.rate_of(trigger.surface) * trigger.inside.sign() > own.slack
        };
        let is_there = self.at_zero.binary_search(&trigger.surface).is_ok();
        let goes_on = match own.life {
            _ if is_there => own.heads_for(trigger.inside),
            Life::Stepped => is_entering(state),
            _ => return false,
        };
        if !goes_on {
            // A reset that gives a body at rest the speed that it has already leaves no trace.
            return self.has_reset || resets_a_state(state, trigger.event);
        }
        // Another impact may have spoilt this one, by coming just before it or by a `default`.
        self.has_reset
            && state.trying(|state| {
                trial::freeze(state);
                trial::strike(state, &[trigger.event]);
                !is_entering(state)
            })
    }

    /// In how many instants a guard at zero next changes sides, if that matters.
    pub fn instants_to_next_change(&self, state: &ModelState) -> Option<i64> {
        let mut first = f64::INFINITY;
        for &guard in &self.at_zero {
            let own = &self.all[guard];
            let heading = Side::of(own.rate);
            let matters = own.life == Life::AtZero
                && own.kind != GuardKind::Edge
                && (heading == Side::Above || !own.is_event());
            if matters && own.heads_for(heading) && heading != own.side {
                let offset = state.get(state.layout.offsets + guard);
                first = first.min((-offset / own.rate - SIGNIFICANT).ceil().max(1.0));
            }
        }
        // A longer wait could not be counted exactly.
        (first * ROUNDING < 1.0).then_some(first as i64)
    }

    /// Drops the ε parts of an island in the middle of a cascade. Its guards keep their sides.
    pub fn drop_drifts(&mut self, state: &mut ModelState, island: usize) {
        for place in state.layout.islands[island].states.clone() {
            state.set(state.layout.drifts + place, 0.0);
        }
        for own in &mut self.all[state.layout.islands[island].guards.clone()] {
            if own.life == Life::AtZero {
                own.carry = own.side;
            }
        }
    }

    /// Sums up the ε parts as signs, and drops them.
    pub fn come_to_rest(&mut self, state: &mut ModelState) {
        for &guard in &self.at_zero {
            if self.all[guard].life == Life::AtZero {
                self.all[guard].come_to_rest();
            }
        }
        state.clear_drifts();
    }
}

fn states_and_drifts(state: &ModelState) -> impl Iterator<Item = u64> {
    let layout = &state.layout;
    let array = |start: usize| &state.words[start..start + layout.states.len()];
    array(layout.values).iter().chain(array(layout.drifts)).copied()
}

/// Whether a level is still zero if all that it reads is moved.
fn is_flat(state: &mut ModelState, guard: usize) -> bool {
    let island = state.layout.guards[guard].island;
    state.trying(|state| {
        trial::shake(state, 0..=state.layout.time);
        state.run(Routine::Guards(island));
        state.level(guard) == 0.0
    })
}

/// Whether an event, if it were present now, would set some state.
fn resets_a_state(state: &mut ModelState, event: usize) -> bool {
    state.trying(|state| {
        for place in 0..state.layout.states.len() {
            state.set(state.layout.drifts + place, trial::generic(place));
        }
        trial::freeze(state);
        let before: Vec<u64> = states_and_drifts(state).collect();
        trial::strike(state, &[event]);
        !states_and_drifts(state).eq(before)
    })
}

/// Whether the flow has come to the edge of a domain, and does not drive on beyond it.
fn stops_at_edge(state: &mut ModelState, edge: usize, crossing: Option<Crossing>) -> bool {
    match crossing.map(|crossing| crossing.kind) {
        Some(CrossingKind::Root) => true,
        Some(CrossingKind::Departure(Side::Below)) => state.trying(|state| {
            state.run(Routine::Slopes(state.layout.guards[edge].island));
            state.rate_of(edge) >= 0.0
        }),
        _ => false,
    }
}

/// Whether a guard is unbounded for values that are equal to the present ones as dates are.
fn is_near_pole(state: &mut ModelState, guard: usize) -> bool {
    let (layout, island) = (state.layout.clone(), state.layout.guards[guard].island);
    let Ok(k) = layout.islands[island].curved.binary_search(&guard) else { return false };
    let around = |&place: &usize| {
        let value = state.value(place);
        let doubt = 2.0 * RESOLUTION * (value.abs() + (state.time() * state.slope(place)).abs());
        (place, Enclosure::between(value - doubt, value + doubt))
    };
    let values: Vec<_> = layout.islands[island].guard_operands.iter().map(around).collect();
    let mut levels = vec![];
    state.trying(|state| state.enclose(Enclosed::Guards(island), &values, &mut levels));
    !levels[k].is_bounded()
}
