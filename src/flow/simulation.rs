//! One hybrid system on its way through time.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::agenda::Agenda;
use super::field::Field;
use super::finite::Finite;
use super::group::Group;
use super::plant::Plant;
use super::repetition::Repetition;
use super::scan::Track;
use super::sweeps::Sweeps;
use super::watch::Watch;
use super::{
    Counts, Layout, Model, Notice, NoticeKind, Options, Routine, SIMULTANEOUS, Solver, Trouble,
    limits,
};
use crate::scheduler::Queue;
use crate::time::Date;

#[derive(Clone, Copy)]
pub(super) enum Phase {
    Starting,
    /// The solvers run.
    Flowing,
    /// The date of the next instant at this standard time.
    Cascade(Date),
    /// A sweep moves before the next instant.
    Sweeping,
    Finite(Finite),
}

pub struct Simulation {
    pub(super) plant: Plant,
    pub(super) layout: Arc<Layout>,
    pub(super) options: Options,
    pub(super) phase: Phase,
    /// The date of the latest instant.
    pub(super) now: Date,
    pub(super) groups: Vec<Group>,
    /// The groups, by the bits of the time up to which each has been searched, and whether
    /// it has a crossing there.
    searched: Queue<(u64, bool)>,
    pub(super) watches: Vec<Watch>,
    pub(super) agenda: Agenda,
    pub(super) sweeps: Sweeps,
    pub(super) repetition: Repetition,
    pub(super) cascade_length: u64,
    pub(super) was_scheduled: bool,
    /// Why finite steps take over after this instant, and the label to blame.
    pub(super) gives_up: Option<(NoticeKind, u32)>,
    /// How often they have.
    pub(super) fallbacks: u32,
    pub(super) announced: FxHashSet<usize>,
    /// Inputs, with the date of the instant that takes them.
    offered: Option<(Date, Vec<u64>)>,
    /// The outputs of the latest instant.
    pub(super) row: Vec<u64>,
    /// False if the latest instant was only a finite step of the flow.
    pub is_eventful: bool,
    pub notices: Vec<Notice>,
    /// Room for one entry for each guard, and for the words that an instant may change.
    pub(super) tracks: Vec<Option<Track>>,
    pub(super) sizes: Vec<f64>,
    before: Vec<u64>,
}

impl Simulation {
    pub fn new(
        model: Arc<dyn Model>,
        layout: Arc<Layout>,
        words: Vec<u64>,
        options: Options,
    ) -> Simulation {
        let (plant, guards) = (Plant::new(model, layout.clone(), words), layout.guards.len());
        let watch = |guard: &super::Guard| Watch {
            is_up: guard.event.is_some(),
            side: f64::NAN,
            ..Watch::default()
        };
        let mut simulation = Simulation {
            options,
            phase: Phase::Starting,
            now: Date::START.after(-1),
            groups: vec![],
            searched: Queue::default(),
            watches: layout.guards.iter().map(watch).collect(),
            agenda: Agenda::new(&plant),
            sweeps: Sweeps::default(),
            repetition: Repetition::default(),
            cascade_length: 0,
            was_scheduled: true,
            gives_up: None,
            fallbacks: 0,
            announced: FxHashSet::default(),
            offered: None,
            row: vec![0; layout.outputs.len()],
            is_eventful: true,
            notices: vec![],
            tracks: vec![None; guards],
            sizes: vec![0.0; guards],
            before: vec![],
            plant,
            layout,
        };
        simulation.groups = simulation.separate_groups();
        simulation
    }

    pub(super) fn separate_groups(&self) -> Vec<Group> {
        let fields = (0..self.layout.islands.len() - 1)
            .map(|island| Field::new(&self.layout, vec![island], vec![]));
        fields.map(|field| Group::new(field, &self.plant, &self.options)).collect()
    }

    pub fn counts(&self) -> Counts {
        self.plant.counts
    }

    pub fn row(&self) -> &[u64] {
        &self.row
    }

    /// Whether [`Simulation::offer`] must wait for the inputs given before to be taken.
    pub fn has_offer(&self) -> bool {
        self.offered.is_some()
    }

    /// Gives the inputs of an instant at `date`, or of the next instant if that date has passed.
    pub fn offer(&mut self, date: Date, inputs: &[u64]) {
        self.offered = Some((date.max(self.now.after(1)), inputs.to_vec()));
    }

    /// The date of the next thing to do, and whether that is an instant or only more solving.
    pub fn next(&self) -> (Date, bool) {
        let offered = self.offered.as_ref().map_or(Date::NEVER, |offer| offer.0);
        let next = match self.phase {
            Phase::Starting => (Date::START, true),
            Phase::Cascade(date) => (date.min(offered), true),
            Phase::Sweeping => (self.now.after(1), true),
            Phase::Finite(finite) => (finite.next, true),
            Phase::Flowing => self.next_in_flow(self.agenda.next.min(offered)),
        };
        if next.0.time() > self.options.until { (Date::NEVER, false) } else { next }
    }

    fn next_in_flow(&self, mut scheduled: Date) -> (Date, bool) {
        let until = self.options.until;
        // A crossing may fall on the very end, which only an instant can tell.
        if scheduled.time() > until && self.now.time() < until && !self.watches.is_empty() {
            scheduled = Date::located(until);
        }
        let Some(((searched, has_hit), _)) = self.searched.first() else {
            return (scheduled, true);
        };
        let searched = f64::from_bits(searched);
        let found = match has_hit {
            true if searched == self.now.time() => self.now.after(1),
            true if searched > scheduled.time() * (1.0 + SIMULTANEOUS) => Date::NEVER,
            true if searched * (1.0 + SIMULTANEOUS) >= scheduled.time() => {
                scheduled.with_eps(0).max(self.now.after(1))
            }
            false if searched >= scheduled.time().min(until) => Date::NEVER,
            _ => Date::located(searched),
        };
        if found < scheduled { (found, has_hit) } else { (scheduled, true) }
    }

    /// Does the next thing.
    pub fn advance(&mut self) -> Result<(), Trouble> {
        let (date, is_instant) = self.next();
        match self.phase {
            Phase::Starting => return self.start(),
            Phase::Finite(finite) => return self.finite_instant(finite),
            Phase::Flowing if !is_instant => return self.search(date.time()),
            Phase::Flowing => self.begin_cascade(date),
            Phase::Cascade(_) | Phase::Sweeping => {
                if let Phase::Sweeping = self.phase {
                    self.sweeps.advance(&mut self.plant, &mut self.watches, true);
                }
                self.drift(date.eps() - self.now.eps());
                self.now = date;
            }
        }
        self.cascade()
    }

    fn start(&mut self) -> Result<(), Trouble> {
        if let Some((_, inputs)) = self.offered.as_ref().filter(|offer| offer.0 == Date::START) {
            self.plant.words[self.layout.inputs.clone()].copy_from_slice(inputs);
        }
        self.now = Date::START;
        self.plant.follow_levels(&(0..self.layout.islands.len()).collect::<Vec<_>>());
        self.prepare_but(|last| last.is_given);
        self.layout.initials.iter().for_each(|&event| self.plant.words[event] = 1);
        if self.options.solver == Solver::Euler {
            return self.finite_instant(Finite::new(0.0, self.options.step, 0));
        }
        self.meet_guards();
        // Nothing comes before the first instant, so no guard can cross at it.
        self.watches.iter_mut().for_each(|watch| watch.side = f64::NAN);
        self.cascade()
    }

    /// Runs the reaction, and says whether it calls for another instant straight away.
    pub(super) fn react(&mut self, step: Option<f64>) -> Result<bool, Trouble> {
        let (plant, layout, now) = (&mut self.plant, &*self.layout, self.now);
        let mut is_busy = self.agenda.raise(plant, now, step) || now == Date::START;
        let is_due = |offer: &mut (Date, Vec<u64>)| {
            offer.0 <= now || step.is_some_and(|step| offer.0.time() <= now.time() + 1e-6 * step)
        };
        if let Some((_, inputs)) = self.offered.take_if(is_due) {
            plant.words[layout.inputs.clone()].copy_from_slice(&inputs);
            is_busy = true;
        }
        let mut any_fires = false;
        for (guard, watch) in layout.guards.iter().zip(&self.watches) {
            guard.event.inspect(|&event| plant.words[event] = watch.is_pending.into());
            any_fires |= watch.is_pending;
        }
        let states = || {
            [layout.values, layout.drifts]
                .into_iter()
                .flat_map(|array| array..array + layout.states.len())
        };
        self.before.clear();
        self.before.extend(layout.lasts.iter().map(|last| plant.words[last.word]));
        if any_fires {
            self.before.extend(states().map(|word| plant.words[word]));
        }

        plant.counts.instants += 1;
        if let fault @ 1.. = plant.run(Routine::React) {
            return Err(Trouble::Fault(fault));
        }

        let (lasts, values) = self.before.split_at(layout.lasts.len());
        is_busy |= any_fires
            || (step.is_none()
                && layout
                    .lasts
                    .iter()
                    .zip(lasts)
                    .any(|(last, &before)| plant.words[last.word] != before));
        let has_reset = states().zip(values).any(|(word, &before)| plant.words[word] != before);
        for (guard, watch) in self.watches.iter_mut().enumerate() {
            watch.was_present = watch.is_pending;
            watch.has_bounced = if watch.is_pending { has_reset } else { watch.has_bounced };
            watch.step(now.time(), plant.level(guard), plant.side(guard));
            layout.guards[guard].event.inspect(|&event| plant.words[event] = 0);
            is_busy |= watch.is_pending;
        }
        layout.initials.iter().chain(&layout.presences).for_each(|&word| plant.words[word] = 0);
        self.agenda.update(plant, now)?;
        Ok(self.sweeps.collect(plant) || is_busy)
    }

    pub(super) fn start_flowing(&mut self) -> Result<(), Trouble> {
        self.phase = Phase::Flowing;
        self.searched.clear();
        let time = self.now.time();
        for (k, group) in self.groups.iter_mut().enumerate() {
            group.resume(&mut self.plant, &self.options, &self.watches, time, self.was_scheduled);
            self.searched.set(k, (time.to_bits(), false));
        }
        self.search(time)
    }

    /// Solves and searches until every group is known beyond `time`, or one has a crossing there.
    fn search(&mut self, time: f64) -> Result<(), Trouble> {
        let horizon = self.agenda.next.time().min(self.options.until);
        while let Some((_, k)) = self.searched.first() {
            let group = &mut self.groups[k];
            if group.scan.has_hit || group.scan.at > time || group.scan.at >= horizon {
                break;
            } else if group.extend(&mut self.plant, &self.options, horizon).is_err() {
                let Some(reason) = group.way_out(&mut self.plant, &self.options) else {
                    return Err(group.trouble(&mut self.plant, &self.options));
                };
                group.gives_up = Some(reason);
                group.scan.has_hit = true;
            }
            self.pass_echoes(k);
            // Among groups that have come equally far, those with a crossing wait for the others.
            let scan = &self.groups[k].scan;
            self.searched.set(k, (scan.at.to_bits(), scan.has_hit));
        }
        Ok(())
    }

    /// Passes over a guard that only finishes the crossing for which it has just fired.
    fn pass_echoes(&mut self, k: usize) {
        let (group, time) = (&mut self.groups[k], self.now.time());
        if !group.scan.has_hit || group.scan.at != time {
            return;
        }
        let mut found = false;
        for (&guard, track) in group.guards.iter().zip(&group.scan.tracks) {
            let watch = &mut self.watches[guard];
            if track.hit.is_some_and(|hit| hit.departs.is_some()) && watch.is_halfway(time) {
                (watch.side, watch.carry, found) = (1.0, 1.0, true);
            }
        }
        if found {
            group.rescan(&self.layout, &self.watches, time);
        }
    }

    /// The outputs between instants, at a time from the latest instant to the next thing to do.
    pub fn sample(&mut self, time: f64) -> &[u64] {
        match self.phase {
            Phase::Flowing => {
                self.groups.iter_mut().for_each(|group| group.load(&mut self.plant, time, false));
                self.plant.set_time(time);
            }
            Phase::Finite(_) => {
                let values = self.layout.values..=self.layout.values + self.layout.time;
                self.before.clear();
                self.before.extend(&self.plant.words[values.clone()]);
                self.extrapolate(time);
                self.plant.run(Routine::Observe);
                self.plant.words[values].copy_from_slice(&self.before);
                return self.plant.outputs();
            }
            Phase::Starting | Phase::Cascade(_) | Phase::Sweeping => {}
        }
        self.plant.run(Routine::Observe);
        for group in self.groups.iter().filter(|group| !group.field.limits.is_empty()) {
            limits::average_outputs(&group.field, &mut self.plant);
        }
        self.plant.outputs()
    }
}
