//! Evidence that the events of a guard have no end.
//!
//! Many events are not evidence, nor are short or equal intervals: a sawtooth and a steady small
//! bounce go on for ever. Only four things are.
//!
//! - The guard changes again and again at one date, while it counts as zero.
//! - Its swings are below its tolerance, and their intervals contract.
//! - Its swings are below its tolerance, and the solver's steps have collapsed among them.
//! - Its swings are too small for the arithmetic to tell from zero.
//!
//! Evidence only prompts an attempt at a limit, which has tests of its own. Attempts come each time
//! that the evidence has doubled, so they cost little beside the events.

use crate::events::{Arrival, Journey};
use crate::tolerances::{CHATTER, CONTRACTION, PATIENCE, time_resolution};

/// In the order of their strength.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Suspicion {
    /// Its limit is taken if the events themselves can bring the states no closer to it.
    Fresh,
    /// They have contracted until the arithmetic has lost them, so they do accumulate here.
    Accumulated,
    /// The swings contract slowly. It is enough that they are below the tolerance.
    Lasting,
    /// If there is still no limit flow, the fallback must take over.
    Hopeless,
}

#[derive(Clone, Default)]
pub struct Evidence {
    /// The latest date at which it changed while at zero, and how often it did there.
    flips: (f64, u64),
    /// The dates of its latest two arrivals at zero.
    arrivals: [Option<f64>; 2],
    /// How many swings in a row were below the tolerance, and how many were lost in rounding.
    pub small_swings: u64,
    lost_swings: u64,
    /// The date of the latest doubling of the small swings, and their mean interval before it.
    doubled_at: f64,
    earlier_interval: Option<f64>,
    has_contracted: bool,
    has_stopped_solver: bool,
    /// The date at which its latest slide ended.
    pub slid_until: Option<f64>,
}

impl Evidence {
    pub fn flips_at(&self, time: f64) -> u64 {
        if self.flips.0 == time { self.flips.1 } else { 0 }
    }

    /// Takes in a change of the guard while it counts as zero.
    pub fn flip(&mut self, time: f64) -> Option<Suspicion> {
        let flips = self.flips_at(time) + 1;
        self.flips = (time, flips);
        // What other guards do may spoil an attempt, so the first few come in every phase.
        let is_due = flips <= CHATTER * CHATTER || flips.is_power_of_two();
        (flips >= CHATTER && is_due).then_some(Suspicion::Fresh)
    }

    /// Takes in an arrival at zero. `band` and `tolerance` are the guard's.
    pub fn arrive(
        &mut self,
        time: f64,
        arrival: &Arrival,
        band: f64,
        tolerance: f64,
    ) -> Option<Suspicion> {
        self.arrivals = [self.arrivals[1], Some(time)];
        let before = self.arrivals[0]?;
        let swing = match arrival.journey {
            // The height of a parabola that comes back at this rate after this interval.
            Journey::Swing => arrival.rate.abs() * (time - before) / 4.0,
            Journey::Unresolved => 0.0,
            Journey::Stay => f64::INFINITY,
        };
        if swing > tolerance.max(unresolved_swing(band)) || swing.is_nan() {
            (self.small_swings, self.lost_swings, self.has_stopped_solver) = (0, 0, false);
            return None;
        } else if self.small_swings == 0 {
            (self.doubled_at, self.earlier_interval, self.has_contracted) = (before, None, false);
        }
        self.small_swings += 1;
        let is_lost = swing <= unresolved_swing(band) || time - before <= time_resolution(time);
        self.lost_swings = if is_lost { self.lost_swings + 1 } else { 0 };
        let has_doubled = self.small_swings.is_power_of_two();
        let contracts = has_doubled && self.contracts(time);
        self.has_contracted |= contracts;
        let goes_on = contracts || (has_doubled && arrival.journey == Journey::Unresolved);
        match self.small_swings / PATIENCE {
            _ if self.has_stopped_solver => Some(Suspicion::Hopeless),
            2.. if goes_on => Some(Suspicion::Hopeless),
            1 if goes_on => Some(Suspicion::Lasting),
            _ if self.lost_swings.is_power_of_two() && self.has_contracted => {
                Some(Suspicion::Accumulated)
            }
            _ => (goes_on || self.lost_swings.is_power_of_two()).then_some(Suspicion::Fresh),
        }
    }

    /// Takes the blame for a collapse of the steps, once, if its swings are below the tolerance.
    /// The solver's own errors then keep them from contracting.
    pub fn explains_collapse(&mut self) -> bool {
        self.small_swings >= CHATTER && !std::mem::replace(&mut self.has_stopped_solver, true)
    }

    fn contracts(&mut self, time: f64) -> bool {
        let elapsed = time - std::mem::replace(&mut self.doubled_at, time);
        let interval = elapsed / self.small_swings.div_ceil(2) as f64;
        let earlier = self.earlier_interval.replace(interval);
        earlier.is_some_and(|earlier| interval <= CONTRACTION * earlier)
    }

    /// Whether it takes part in the same burst of events as a suspect.
    pub fn keeps_pace_with(&self, suspect: &Evidence, time: f64) -> bool {
        let since = suspect.arrivals[0].filter(|_| suspect.small_swings > 0);
        let has_arrived = self.arrivals[1].zip(since).is_some_and(|(own, since)| own >= since);
        has_arrived || self.flips_at(time) >= CHATTER / 2 || self.slid_until == Some(time)
    }

    /// A limit has begun or ended, so what was seen before no longer counts.
    pub fn forget(&mut self) {
        *self = Evidence::default();
    }
}

/// The height of a swing that the arithmetic cannot follow. Its speed is known to one digit only.
pub fn unresolved_swing(band: f64) -> f64 {
    16.0 * band
}
