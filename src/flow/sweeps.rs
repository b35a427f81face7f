//! Moves the sweeps while standard time stands still, up to the next crossing on their way.

use super::plant::{Plant, sign, weight};
use super::scan::{Sample, Scan, Track};
use super::watch::{Reading, Watch};
use super::{Routine, SWEEP_IDLE};

/// The sweeps under way. Those that move together are one entry, and the last entry moves first.
#[derive(Default)]
pub struct Sweeps {
    stack: Vec<Vec<usize>>,
}

impl Sweeps {
    pub fn is_idle(&self) -> bool {
        self.stack.is_empty()
    }

    /// Takes in the sweeps that an instant has started, and says whether there are any.
    pub fn collect(&mut self, plant: &mut Plant) -> bool {
        let mut started: Vec<(u32, usize)> = vec![];
        for k in 0..plant.layout.sweeps.len() {
            if plant.take(plant.layout.sweeps[k].started) {
                started.push((plant.layout.sweeps[k].level, plant.layout.sweeps[k].value));
            }
        }
        if started.is_empty() {
            return false;
        }
        self.stack
            .iter_mut()
            .for_each(|entry| entry.retain(|value| started.iter().all(|new| new.1 != *value)));
        self.stack.retain(|entry| !entry.is_empty());
        started.sort_unstable();
        self.stack.extend(
            started
                .chunk_by(|a, b| a.0 == b.0)
                .map(|level| level.iter().map(|new| new.1).collect()),
        );
        true
    }

    /// Moves the fastest sweeps. With `infinitesimal`, the guards that they bring to zero are
    /// counted as exactly zero.
    pub fn advance(&mut self, plant: &mut Plant, watches: &mut [Watch], infinitesimal: bool) {
        let Some(moving) = self.stack.last() else { return };
        let (layout, time) = (plant.layout.clone(), plant.time());
        let evaluate = |plant: &mut Plant, progress: f64, seed: &dyn Fn(&Plant, usize) -> f64| {
            moving.iter().for_each(|&place| plant.set(layout.values + place, progress));
            (0..=layout.time).for_each(|place| plant.set(layout.seeds + place, seed(plant, place)));
            (0..layout.islands.len()).for_each(|island| _ = plant.run(Routine::Guards(island)));
        };
        let along = |_: &Plant, place: usize| f64::from(moving.contains(&place));
        let guards: Vec<usize> =
            (0..watches.len()).filter(|&guard| !watches[guard].is_held).collect();
        let mut scan = Scan::default();
        scan.reset(plant.get(layout.values + moving[0]), infinitesimal);
        evaluate(plant, scan.at, &along);
        scan.tracks.extend(guards.iter().map(|&guard| {
            let (watch, level) = (&watches[guard], plant.level(guard));
            let (track, is_halfway) = match infinitesimal {
                true => (watch.track(), watch.is_halfway(time)),
                false => (
                    Track::new(watch.is_up, sign(level), level == 0.0, 0.0),
                    level == 0.0 && watch.fired_at.is_some(),
                ),
            };
            // A guard that has fired on reaching zero does not fire again on leaving it.
            if is_halfway { Track { side: 1.0, ..track } } else { track }
        }));
        let mut probe = |progress: f64, samples: &mut [Sample]| {
            evaluate(plant, progress, &along);
            samples
                .iter_mut()
                .zip(&guards)
                .for_each(|(sample, &guard)| *sample = (plant.level(guard), plant.rate(guard)));
        };
        while !scan.has_hit && scan.at < 1.0 {
            scan.advance(&mut probe, 1.0, 1.0 / 16.0);
        }
        evaluate(plant, scan.at, &|plant, place| weight(place) * plant.get(layout.values + place));
        let sizes: Vec<f64> = guards.iter().map(|&guard| plant.rate(guard).abs()).collect();
        evaluate(plant, scan.at, &along);
        for ((&guard, track), size) in guards.iter().zip(scan.tracks).zip(sizes) {
            let (watch, level) = (&mut watches[guard], plant.level(guard));
            if !infinitesimal {
                watch.side =
                    track.hit.filter(|hit| hit.at <= scan.at).map_or(sign(level), |hit| hit.from);
            } else if watch.meet(Reading {
                at: scan.at,
                level,
                rate: plant.rate(guard),
                size,
                track: Some(track),
            }) {
                // A sweep is infinitely faster than the flow, whose ε parts no longer count.
                watch.slack = f64::INFINITY;
            }
        }
        layout.sweeps.iter().for_each(|sweep| plant.set(layout.seeds + sweep.value, 0.0));
        if scan.at >= 1.0 {
            moving.iter().for_each(|&place| plant.set(layout.values + place, SWEEP_IDLE));
            self.stack.pop();
        }
        plant.run(Routine::Prepare);
    }
}
