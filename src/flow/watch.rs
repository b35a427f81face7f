//! What is remembered of a guard from one instant to the next.

use super::SIMULTANEOUS;
use super::plant::{Plant, sign};
use super::scan::{Hit, Track};

/// How many rounding errors make the band within which a level counts as zero.
pub const ROUNDINGS: f64 = 16.0 * f64::EPSILON;

/// The solver's own errors may keep crossings from shrinking further, so this many also accumulate.
const MOST_TINY_CROSSINGS: u32 = 10_000;

#[derive(Clone, Default)]
pub struct Watch {
    pub is_up: bool,
    /// The sign at the last instant, ε parts included.
    pub side: f64,
    /// Whether the standard part counts as zero, as it does within `band`.
    pub is_near: bool,
    pub band: f64,
    /// Rates and ε parts up to this count as zero.
    pub slack: f64,
    /// The sign that is left when the standard and the ε parts are zero.
    pub carry: f64,
    /// Whether a limit keeps it at zero.
    pub is_held: bool,

    /// Whether its event is present at the next instant.
    pub is_pending: bool,
    /// Whether its event was present at the last instant.
    pub was_present: bool,
    /// Whether the last instant fired it by going from negative to zero.
    pub just_arrived: bool,
    /// The standard time at which it last fired.
    pub fired_at: Option<f64>,
    /// Whether its latest event reset a state.
    pub has_bounced: bool,
    /// How often it has fired or changed sides at this standard time while near zero.
    pub flips: u32,
    /// Whether it did either at the last instant, near zero or not.
    pub has_flipped: bool,
    /// Whether it has bounced and is not yet back below zero.
    pub is_rebounding: bool,

    pub arrived_at: Option<f64>,
    pub longest_gap: f64,
    /// The greatest size since it last met zero, and the greatest ever.
    pub excursion: f64,
    pub peak: f64,
    /// The greatest rate at which it has met zero.
    pub swiftness: f64,
    /// Whether its latest crossing was too close to the one before to be told from it.
    pub is_accumulating: bool,
    /// How many in a row were far smaller than its peak, and far closer than the finite ε.
    pub tiny_crossings: u32,
    pub failed_captures: u32,
}

/// A guard as a stretch of time or of a sweep leaves it.
pub struct Reading {
    /// The time, or the progress of the sweep.
    pub at: f64,
    pub level: f64,
    pub rate: f64,
    /// The size of the terms that make up the level.
    pub size: f64,
    pub track: Option<Track>,
}

/// Whether `up` fires when its operand goes from one side to the other.
pub fn rises(before: f64, after: f64) -> bool {
    (before < 0.0 && after >= 0.0) || (before == 0.0 && after > 0.0)
}

impl Watch {
    pub fn track(&self) -> Track {
        Track::new(self.is_up, self.side, self.is_near, self.band)
    }

    /// Whether it has fired at this time by reaching zero, and nothing has turned it back.
    pub fn is_halfway(&self, time: f64) -> bool {
        self.side == 0.0 && self.fired_at == Some(time) && !self.has_bounced
    }

    /// Gives true if the guard has just come to zero, or is just leaving it.
    pub fn meet(&mut self, Reading { at, level, rate, size, track }: Reading) -> bool {
        let noise = if size.is_finite() { ROUNDINGS * size } else { 0.0 };
        let hit =
            track.and_then(|track| track.hit).filter(|hit| hit.at <= at * (1.0 + SIMULTANEOUS));
        self.excursion = self.excursion.max(track.map_or(0.0, |track| track.excursion));
        self.band = self.band.max(track.map_or(0.0, |track| track.band));
        self.is_near &= track.is_none_or(|track| track.left_at > at);
        if let Some(Hit { from, departs: Some(side), is_smooth: true, .. }) = hit {
            (self.side, self.carry, self.is_near) = (from, side, true);
            self.band = self.band.max(2.0 * level.abs());
            self.slack = self.slack.max(1e3 * rate.abs());
            return true;
        } else if self.is_near && level.abs() <= self.band.max(noise) {
            self.band = self.band.max(noise);
            return false;
        }
        let is_located = hit.is_some_and(|hit| hit.is_smooth);
        let doubt = Some(SIMULTANEOUS * (rate * at).abs()).filter(|doubt| doubt.is_finite());
        self.is_near =
            level.is_finite() && (is_located || level.abs() <= noise + doubt.unwrap_or(0.0));
        self.side = match hit {
            Some(hit) => hit.from,
            None if !self.is_up => self.side,
            None if self.is_near => sign(-rate),
            None => sign(level),
        };
        (self.carry, self.slack) = (0.0, 0.0);
        self.band = noise + if self.is_near { 2.0 * level.abs() } else { 0.0 };
        self.is_near
    }

    /// Takes note of a crossing at this time, and of whether crossings are accumulating.
    pub fn count_arrival(&mut self, time: f64, rate: f64, step: f64) {
        let excursion = std::mem::take(&mut self.excursion);
        self.peak = self.peak.max(excursion);
        self.swiftness = self.swiftness.max(rate.abs());
        self.is_accumulating = self.arrived_at.replace(time).is_some_and(|before| {
            self.longest_gap = self.longest_gap.max(time - before);
            let is_shrinking =
                excursion <= 1e-12 * self.peak && time - before <= 1e-4 * self.longest_gap;
            let is_tiny = excursion <= 1e-6 * self.peak && time - before <= 0.1 * step;
            self.tiny_crossings = if is_tiny { self.tiny_crossings.saturating_add(1) } else { 0 };
            is_shrinking
                || self.tiny_crossings >= MOST_TINY_CROSSINGS
                || time - before <= 1e-10 * time
                || excursion <= 1e3 * self.band
        });
        self.failed_captures *= u32::from(self.is_accumulating);
    }

    pub fn write_window(&self, plant: &mut Plant, guard: usize) {
        let slack = if self.is_held { f64::INFINITY } else { self.slack };
        plant.set_window(guard, (-self.band, self.band), slack, self.carry);
    }

    /// Takes in the result of an instant.
    pub fn step(&mut self, time: f64, level: f64, side: f64) {
        let before = std::mem::replace(&mut self.side, side);
        let was_near = std::mem::replace(&mut self.is_near, level.abs() <= self.band);
        if !self.is_held && side != self.carry {
            self.carry = 0.0;
        }
        let changed = match self.is_up {
            true => !self.is_held && rises(before, side) && !self.just_arrived,
            false => before != side && !(before.is_nan() && side.is_nan()),
        };
        self.just_arrived = changed && side == 0.0;
        self.is_pending = self.is_up && changed;
        self.fired_at = if self.is_pending { Some(time) } else { self.fired_at };
        self.flips += u32::from(changed && was_near && self.is_near);
        (self.has_flipped, self.is_accumulating) = (changed, false);
    }

    /// In how many instants the guard next changes sides, if that matters.
    pub fn instants_to_change(&self, offset: f64, rate: f64) -> Option<f64> {
        let is_heading =
            self.is_near && !self.is_held && rate.abs() > self.slack && sign(rate) != self.side;
        let instants = (-offset / rate - 1e-9).ceil().max(1.0);
        (is_heading && !(self.is_up && rate < 0.0) && instants < 1e15).then_some(instants)
    }

    /// Sums up the ε parts as one sign, at the end of a cascade.
    pub fn rest(&mut self, rate: f64) {
        if self.is_near && !self.is_held {
            if rate.abs() > self.slack {
                self.side = if self.is_up { sign(rate) } else { self.side };
            } else if self.is_up && self.has_bounced {
                // A body that a collision has stopped is in contact, not through the guard.
                self.side = self.side.min(0.0);
            }
            self.carry = self.side;
        }
    }
}
