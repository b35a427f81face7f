//! Moves the sweeps while standard time stands still, up to the next crossing on their way.
//!
//! This is the behavioural abstraction of Bliudze and Furic. The progress of a sweep goes from 0
//! to 1, and is searched for crossings as a solver's step is.

use super::guard::{Life, Reading};
use super::search::{Functions, Search};
use super::track::Track;
use super::{Guards, Sample};
use crate::enclosure::{Enclosure, Polynomial};
use crate::model::{Enclosed, ModelState, Routine, SWEEP_IDLE, Side};
use crate::tolerances::RESOLUTION;

/// The sweeps under way, by their places. Those that move together are one entry, and the last
/// entry moves first.
#[derive(Default)]
pub struct Sweeps {
    stack: Vec<Vec<usize>>,
}

/// The levels of some guards, as functions of the progress of some sweeps.
struct Levels<'a> {
    state: &'a mut ModelState,
    moving: &'a [usize],
    guards: Vec<usize>,
}

impl Levels<'_> {
    fn set(&mut self, array: usize, value: f64) {
        self.moving.iter().for_each(|&place| self.state.set(array + place, value));
    }

    /// Computes the levels of an island at some progress, and their rates.
    fn probe(&mut self, island: usize, progress: f64) {
        let (values, tangents) = (self.state.layout.values, self.state.layout.tangents);
        self.set(values, progress);
        self.set(tangents, 1.0);
        self.state.probe(island, |_, _| 0.0);
        self.set(tangents, 0.0);
    }
}

impl Functions for Levels<'_> {
    fn enclose(&mut self, from: f64, to: f64, enclosures: &mut Vec<Enclosure>) {
        let progress = Enclosure::of(Polynomial::line(0.0, 1.0).over(from, to));
        let values: Vec<_> = self.moving.iter().map(|&place| (place, progress)).collect();
        let layout = self.state.layout.clone();
        // A guard that reads a sweep is curved.
        let mut all = vec![Enclosure::constant(1.0); layout.guards.len()];
        for (k, island) in layout.islands.iter().enumerate() {
            self.state.enclose(Enclosed::Guards(k), &values, enclosures);
            island.curved.iter().zip(&*enclosures).for_each(|(&guard, each)| all[guard] = *each);
        }
        enclosures.clear();
        enclosures.extend(self.guards.iter().map(|&guard| all[guard]));
    }

    fn sample(&mut self, function: usize, at: f64) -> Sample {
        let guard = self.guards[function];
        self.probe(self.state.layout.guards[guard].island, at);
        Sample { at, value: self.state.level(guard), slope: self.state.rate(guard) }
    }
}

impl Sweeps {
    pub fn is_idle(&self) -> bool {
        self.stack.is_empty()
    }

    /// Takes in the sweeps that an instant has started, and says whether there are any.
    pub fn collect(&mut self, state: &mut ModelState) -> bool {
        let mut started: Vec<(u32, usize)> = vec![];
        for k in 0..state.layout.sweeps.len() {
            if state.take(state.layout.sweeps[k].started) {
                started.push((state.layout.sweeps[k].level, state.layout.sweeps[k].value));
            }
        }
        if started.is_empty() {
            return false;
        }
        for entry in &mut self.stack {
            entry.retain(|&place| started.iter().all(|&(_, new)| new != place));
        }
        self.stack.retain(|entry| !entry.is_empty());
        started.sort_unstable();
        for level in started.chunk_by(|a, b| a.0 == b.0) {
            self.stack.push(level.iter().map(|&(_, place)| place).collect());
        }
        true
    }

    /// Moves the fastest sweeps. The guards that they bring to zero count as exactly zero.
    pub fn advance(&mut self, state: &mut ModelState, guards: &mut Guards) {
        let Some(moving) = self.stack.last() else { return };
        let free = (0..guards.all.len()).filter(|&guard| !guards.all[guard].is_held()).collect();
        let mut levels = Levels { state, moving, guards: free };
        let search = search(&mut levels, |guard, _| {
            let mut track = guards.track(guard);
            track.rest.iter_mut().for_each(|rest| rest.is_still = true);
            track
        });
        for (k, track) in search.tracks.iter().enumerate() {
            let guard = levels.guards[k];
            let Sample { at, value: level, slope: rate } = levels.sample(k, search.position);
            if guards.all[guard].life == Life::Stepped {
                continue;
            }
            let reading = Reading {
                level,
                rate,
                noise: levels.state.noise_of(guard),
                is_imminent: level * rate < 0.0 && level.abs() <= RESOLUTION * at * rate.abs(),
                has_left: track.left_at <= at,
                crossing: track.crossing,
            };
            guards.meet_one(guard, &reading);
            // A sweep is infinitely faster than the flow, whose ε parts no longer count.
            if guards.all[guard].life == Life::AtZero && rate != 0.0 {
                guards.all[guard].slack = f64::INFINITY;
            }
        }
        guards.arrivals.clear();
        self.stop_at(state, search.position);
    }

    /// The same under a finite ε, where a side is the plain sign of a level.
    pub fn advance_plainly(&mut self, state: &mut ModelState, guards: &mut Guards) {
        let Some(moving) = self.stack.last() else { return };
        let mut levels = Levels { state, moving, guards: (0..guards.all.len()).collect() };
        let search = search(&mut levels, |guard, level| {
            let own = &guards.all[guard];
            let has_fired = level == 0.0 && own.has_just_fired();
            Track::new(own.is_event(), if has_fired { Side::Above } else { Side::of(level) })
        });
        for (guard, track) in search.tracks.iter().enumerate() {
            let side = Side::of(levels.sample(guard, search.position).value);
            guards.all[guard].side = track.crossing.map_or(side, |crossing| crossing.from);
        }
        self.stop_at(state, search.position);
    }

    fn stop_at(&mut self, state: &mut ModelState, progress: f64) {
        let is_over = progress >= 1.0;
        for &place in self.stack.last().into_iter().flatten() {
            state.set_value(place, if is_over { SWEEP_IDLE } else { progress });
        }
        self.stack.pop_if(|_| is_over);
        state.run(Routine::Prepare);
    }
}

/// Searches on from where the sweeps are. `track` gives that of a guard with a level.
fn search(levels: &mut Levels, track: impl Fn(usize, f64) -> Track) -> Search {
    let (mut search, start) = (Search::default(), levels.state.value(levels.moving[0]));
    search.restart(start);
    for k in 0..levels.guards.len() {
        search.tracks.push(track(levels.guards[k], levels.sample(k, start).value));
    }
    while !search.has_crossing && search.position < 1.0 {
        search.advance(levels, f64::EPSILON);
    }
    search
}
