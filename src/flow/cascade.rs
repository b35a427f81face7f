//! The instants at one standard time, from the end of a stretch to the start of the next.

use super::limits;
use super::plant::weight;
use super::simulation::{Phase, Simulation};
use super::watch::{ROUNDINGS, Reading};
use super::{Routine, SIMULTANEOUS, Trouble};
use crate::time::Date;

/// A guard that has flipped this often at one standard time may be chattering.
const SUSPICIOUS_FLIPS: u32 = 4;
/// One that has flipped this often, and has no limit flow, is left to a finite ε.
const MOST_FLIPS: u32 = 256;
const MOST_FAILED_CAPTURES: u32 = 2;

impl Simulation {
    /// Gets ready for the first instant after a stretch.
    pub(super) fn begin_cascade(&mut self, date: Date) {
        if self.now.time() != date.time() {
            self.cascade_length = 0;
            self.watches.iter_mut().for_each(|watch| watch.flips = 0);
        }
        self.now = date;
        self.was_scheduled = date >= self.agenda.next;
        self.groups.iter_mut().for_each(|group| group.load(&mut self.plant, date.time(), true));
        self.plant.set_time(date.time());
        self.plant.run(Routine::Prepare);
        if date.eps() < 0 {
            self.drift(date.eps());
        }
        for group in &self.groups {
            group
                .guards
                .iter()
                .zip(&group.scan.tracks)
                .for_each(|(&guard, track)| self.tracks[guard] = Some(*track));
            if group.scan.has_hit && group.scan.at <= date.time() {
                self.plant.counts.crossings += 1;
                self.gives_up = self.gives_up.or(group.gives_up);
            }
        }
        self.meet_guards();
        self.widen_held();
        for guard in 0..self.watches.len() {
            if self.watches[guard].is_accumulating
                && !self.watches[guard].is_held
                && !self.capture(guard)
            {
                self.watches[guard].failed_captures += 1;
                if self.watches[guard].failed_captures >= MOST_FAILED_CAPTURES
                    && self.cascade_length == 0
                {
                    self.give_up_on(guard);
                }
            }
        }
    }

    /// Decides which guards count as zero, and on which side each was.
    pub(super) fn meet_guards(&mut self) {
        let (plant, time) = (&mut self.plant, self.now.time());
        for (k, island) in
            self.layout.islands.iter().enumerate().filter(|(_, island)| !island.guards.is_empty())
        {
            plant.probe(k, |plant, place| weight(place) * plant.get(plant.layout.values + place));
            island.guards.clone().for_each(|guard| self.sizes[guard] = plant.rate(guard).abs());
            plant.probe(k, |plant, place| plant.slope(place));
            let (mut is_any_near, mut swiftest) = (false, 0f64);
            for guard in island.guards.clone() {
                let (watch, rate) = (&mut self.watches[guard], plant.rate(guard));
                if watch.is_held {
                    continue;
                }
                let track = self.tracks[guard].take();
                // A date is met exactly, or not at all.
                let (at, size) = if self.layout.guards[guard].date.is_some() {
                    (0.0, 0.0)
                } else {
                    (time, self.sizes[guard])
                };
                if watch.meet(Reading { at, level: plant.level(guard), rate, size, track })
                    && track.is_some_and(|track| track.hit.is_some())
                {
                    watch.count_arrival(time, rate, self.options.step);
                    swiftest = swiftest.max(rate.abs());
                }
                is_any_near |= watch.is_near;
            }
            if is_any_near {
                plant.probe(k, |plant, place| weight(place) * plant.slope(place));
                for guard in island.guards.clone() {
                    let slack = &mut self.watches[guard].slack;
                    *slack = slack
                        .max(SIMULTANEOUS * swiftest)
                        .max(ROUNDINGS * plant.rate(guard).abs().min(f64::MAX));
                }
            }
        }
    }

    /// Moves the ε parts on by a number of instants.
    pub(super) fn drift(&mut self, instants: i64) {
        let plant = &mut self.plant;
        for place in (0..self.layout.states.len()).chain([self.layout.time]) {
            let (word, slope) = (self.layout.drifts + place, plant.slope(place));
            if slope.is_finite() {
                plant.set(word, plant.get(word) + instants as f64 * slope);
            }
        }
    }

    /// Runs one instant, and decides when the next is.
    pub(super) fn cascade(&mut self) -> Result<(), Trouble> {
        self.watches
            .iter()
            .enumerate()
            .for_each(|(guard, watch)| watch.write_window(&mut self.plant, guard));
        let is_busy = self.react(None)?;
        self.hold_contacts();
        self.cascade_length += 1;
        for field in
            self.groups.iter().map(|group| &group.field).filter(|field| !field.limits.is_empty())
        {
            limits::average_outputs(field, &mut self.plant);
        }
        self.row.copy_from_slice(self.plant.outputs());
        let is_busy = is_busy | self.capture_chatter();
        let is_busy = is_busy || self.review_limits();
        for field in
            self.groups.iter().map(|group| &group.field).filter(|field| !field.limits.is_empty())
        {
            limits::constrain(field, &mut self.plant);
        }
        let mut next = if is_busy { Some(self.now.after(1)) } else { self.next_change() };
        if self.agenda.next.time() == self.now.time() {
            next = Some(next.map_or(self.agenda.next, |next| next.min(self.agenda.next)));
        }
        self.check_progress()?;
        self.phase = match (self.gives_up.take(), next) {
            (Some((kind, subject)), _) => return self.fall_back(kind, subject),
            (_, Some(next)) => Phase::Cascade(next),
            (_, None) => {
                self.watches
                    .iter_mut()
                    .enumerate()
                    .for_each(|(guard, watch)| watch.rest(self.plant.rate(guard)));
                self.plant.clear_drifts();
                if self.sweeps.is_idle() { return self.start_flowing() } else { Phase::Sweeping }
            }
        };
        Ok(())
    }

    pub(super) fn rate_of(&mut self, guard: usize) -> f64 {
        self.plant.probe(self.layout.guards[guard].island, |plant, place| plant.slope(place));
        self.plant.rate(guard)
    }

    /// A body that has bounced, and is pushed back before it is out of its guard, strikes again.
    /// By the bare rule it would fall through, which no user means.
    pub(super) fn hold_contacts(&mut self) {
        let is_finite = matches!(self.phase, Phase::Finite(_));
        for guard in 0..self.watches.len() {
            let watch = &self.watches[guard];
            let is_inside = watch.side > 0.0 && (watch.is_near || is_finite) && !watch.is_pending;
            let is_candidate =
                is_inside && (watch.is_rebounding || (watch.was_present && watch.has_bounced));
            let is_entering = is_candidate && self.rate_of(guard) > self.watches[guard].slack;
            let watch = &mut self.watches[guard];
            if is_entering && watch.is_rebounding {
                watch.side = 0.0;
                if is_finite {
                    limits::project_levels(
                        &mut self.plant,
                        &[(guard, &self.layout.states_of(guard))],
                    );
                }
            }
            watch.is_rebounding = is_candidate && !is_entering;
        }
    }

    fn capture_chatter(&mut self) -> bool {
        let is_suspect = |this: &Self, guard: usize| {
            let watch = &this.watches[guard];
            watch.has_flipped
                && !watch.is_held
                && watch.flips >= SUSPICIOUS_FLIPS
                && watch.flips.is_power_of_two()
        };
        self.sweeps.is_idle()
            && (0..self.watches.len()).any(|guard| is_suspect(self, guard) && self.capture(guard))
    }

    /// The next instant at which a guard that is infinitesimal changes sides.
    fn next_change(&mut self) -> Option<Date> {
        let mut first = f64::INFINITY;
        for (k, island) in self.layout.islands.iter().enumerate() {
            if self.watches[island.guards.clone()].iter().any(|watch| watch.is_near) {
                self.plant.probe(k, |plant, place| plant.slope(place));
                for guard in island.guards.clone() {
                    let (watch, rate) = (&mut self.watches[guard], self.plant.rate(guard));
                    watch.slack = watch.slack.max(SIMULTANEOUS * rate.abs().min(f64::MAX));
                    watch.swiftness = if watch.is_near {
                        watch.swiftness.max(rate.abs())
                    } else {
                        watch.swiftness
                    };
                    first = first.min(
                        watch
                            .instants_to_change(self.plant.get(self.layout.offsets + guard), rate)
                            .unwrap_or(first),
                    );
                }
            }
        }
        first.is_finite().then(|| self.now.after(first as i64))
    }

    /// Stops a cascade that will not end, or leaves it to a finite ε if its guards stay near zero.
    fn check_progress(&mut self) -> Result<(), Trouble> {
        let likeness = self.repetition.look(&self.plant, &self.watches, self.cascade_length);
        let is_too_long = self.cascade_length >= self.options.cascade_limit;
        if !likeness.same_states && !is_too_long {
            return Ok(());
        }
        let busiest = (0..self.watches.len()).max_by_key(|&guard| self.watches[guard].flips);
        let flips = busiest.map_or(0, |guard| self.watches[guard].flips);
        if flips >= MOST_FLIPS && self.sweeps.is_idle() {
            busiest.inspect(|&guard| self.give_up_on(guard));
            return Ok(());
        }
        let is_closed = likeness.same_everything
            && flips < SUSPICIOUS_FLIPS
            && self.agenda.next.time() > self.now.time()
            && self.next_change().is_none();
        if is_closed || is_too_long {
            Err(Trouble::Endless(self.repetition.culprits(), is_closed))
        } else {
            Ok(())
        }
    }
}
