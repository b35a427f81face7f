//! Decides, between the instants of a cascade, when limits begin and end and when the fallback
//! takes over, and tells the user. The methods are in `nonsmooth`.

use rustc_hash::{FxHashMap, FxHashSet};

use super::group::Halt;
use super::groups::Groups;
use super::reactor::Reactor;
use crate::diagnostics::{Notice, NoticeKind};
use crate::events::{Change, Guards, Life};
use crate::model::{GuardKind, ModelState, Routine};
use crate::nonsmooth::review::{self, Ended};
use crate::nonsmooth::{Attempt, Capture, Evidence, Limit, Refusal, Suspicion, time_stepping};
use crate::time::Date;
use crate::tolerances::CHATTER;

/// All that the supervisor acts on.
pub struct Scene<'a> {
    pub state: &'a mut ModelState,
    pub reactor: &'a mut Reactor,
    pub groups: &'a mut Groups,
    pub now: Date,
}

#[derive(Default)]
pub struct Supervisor {
    /// For each guard.
    evidence: Vec<Evidence>,
    suspects: Vec<(usize, Suspicion)>,
    /// How often guards at zero have changed at this date, and the latest that did.
    pub chatter: (u64, usize),
    /// Whether the latest attempt was put off because its events are counted.
    pub is_counting: bool,
    /// The halts that the present cascade has yet to deal with.
    halts: Vec<(usize, Halt)>,
    /// How often each group has fallen back.
    failures: FxHashMap<usize, u32>,
    /// The groups that have just done so for the first time. Their notices wait until their step is
    /// known.
    fallen: Vec<(usize, Blame)>,
    /// The guards whose limits have been told, and those whose limits were said to steer the flow.
    announced: FxHashSet<usize>,
    warned_of: FxHashSet<usize>,
    pub notices: Vec<Notice>,
}

/// What has brought in the fallback, by its label.
#[derive(Clone, Copy)]
enum Blame {
    Guard(u32),
    State(u32),
}

impl Supervisor {
    pub fn new(guards: usize) -> Supervisor {
        Supervisor { evidence: vec![Evidence::default(); guards], ..Supervisor::default() }
    }

    pub fn begin_date(&mut self) {
        (self.chatter.0, self.is_counting) = (0, false);
    }

    /// Takes in how the latest stretch has ended.
    pub fn begin_cascade(
        &mut self,
        state: &mut ModelState,
        guards: &mut Guards,
        groups: &mut Groups,
    ) {
        let time = state.time();
        for arrival in &guards.arrivals {
            let (guard, tolerance) = (arrival.guard, state.tolerance_of(arrival.guard));
            let suspicion =
                self.evidence[guard].arrive(time, arrival, guards.all[guard].band, tolerance);
            self.suspects.extend(suspicion.map(|suspicion| (guard, suspicion)));
        }
        for (group, halt) in groups.halts(time) {
            state.counts.crossings += 1;
            self.halts.extend((halt != Halt::Crossing).then_some((group, halt)));
        }
        for k in 0..groups.constrained.len() {
            let number = groups.constrained[k];
            let group = groups.get(number);
            self.halts.extend(group.check_before_instant(state).map(|halt| (number, halt)));
            review::widen(&group.field.limits, state, guards);
        }
    }

    /// Whether a barrier may strike once more. Under the fallback the next step does the rest.
    pub fn may_strike(&self, guard: usize, life: Life, time: f64) -> bool {
        life != Life::Stepped || self.evidence[guard].flips_at(time) < CHATTER
    }

    /// Warns if the coming instant samples something that chatters, for the flow to read.
    pub fn check_samples(&mut self, scene: &mut Scene) {
        for limit in scene.groups.limits().filter(|limit| !limit.is_contact()) {
            if !self.warned_of.contains(&limit.guard()) {
                let sampled = review::sampled_chatter(limit, scene.state);
                self.warn_of_steering(scene.state, scene.now, limit, sampled);
            }
        }
    }

    /// Ends the limits whose guards the latest instant has disturbed. Says whether there were any.
    pub fn release_knocked(&mut self, scene: &mut Scene) -> bool {
        self.end_limits(scene, |scene, group| {
            let limits = &mut scene.groups.get(group).field.limits;
            review::take_knocked(limits, scene.state, &scene.reactor.guards)
        })
    }

    /// Ends the limits that no longer hold. Says whether there were any.
    pub fn review(&mut self, scene: &mut Scene) -> bool {
        self.end_limits(scene, |scene, group| {
            let field = &mut scene.groups.get(group).field;
            review::review(&field.region, &mut field.limits, scene.state, &mut scene.reactor.guards)
        })
    }

    fn end_limits(
        &mut self,
        scene: &mut Scene,
        find: impl Fn(&mut Scene, usize) -> Vec<Ended>,
    ) -> bool {
        let mut has_ended = false;
        for group in scene.groups.constrained.clone() {
            let ended = find(scene, group);
            if !ended.is_empty() {
                self.release(scene, &ended);
                let field = std::mem::take(&mut scene.groups.get(group).field);
                scene.groups.regroup(scene.state, &field.region.islands, field.limits);
                has_ended = true;
            }
        }
        has_ended
    }

    fn release(&mut self, scene: &mut Scene, ended: &[Ended]) {
        for each in ended {
            each.release(scene.state, &mut scene.reactor.guards);
            for &guard in &each.limit.members {
                self.evidence[guard].forget();
                self.evidence[guard].slid_until =
                    (!each.limit.is_contact()).then_some(scene.now.time());
            }
        }
    }

    /// Takes in the changes of the latest instant, and acts on all that is due. Says whether
    /// anything began or ended.
    pub fn attend(&mut self, scene: &mut Scene, cascade_limit: u64, cascade_length: u64) -> bool {
        let time = scene.now.time();
        // A guard that resets alone throw back and forth does not chatter: its cascade is endless.
        let is_chatter = |change: &&Change| change.is_at_zero && change.is_crossing;
        for change in scene.reactor.guards.changes.iter().filter(is_chatter) {
            let (guard, own) = (change.guard, &scene.state.layout.guards[change.guard]);
            if !own.is_constant && !matches!(own.kind, GuardKind::Date(_) | GuardKind::Edge) {
                self.chatter = (self.chatter.0 + 1, guard);
                // One that meets a kinked slide may change its modes, and is tried with it at once.
                let limits = &scene.groups.get(scene.groups.home(own.island)).field.limits;
                let meets_kink =
                    own.kind == GuardKind::Comparison && limits.iter().any(Limit::is_kinked);
                let suspicion =
                    self.evidence[guard].flip(time).or(meets_kink.then_some(Suspicion::Fresh));
                self.suspects.extend(suspicion.map(|suspicion| (guard, suspicion)));
            }
        }
        let sunken = scene.reactor.guards.sunken.drain(..);
        self.suspects.extend(sunken.map(|guard| (guard, Suspicion::Hopeless)));
        let mut has_acted = !self.halts.is_empty();
        while let Some((group, halt)) = self.halts.pop() {
            self.deal_with(scene, scene.groups.home(group), halt);
        }
        while let Some((guard, suspicion)) = self.suspects.pop() {
            if scene.reactor.guards.all[guard].life != Life::AtZero
                || !scene.reactor.sweeps.is_idle()
            {
                continue;
            }
            // A count is followed until another doubling would take it past the cascade limit.
            let events = cascade_length.max(2 * self.evidence[guard].small_swings);
            match self.attempt(scene, guard, suspicion, 2 * events >= cascade_limit) {
                Ok(capture) => {
                    self.adopt(scene, capture);
                    has_acted = true;
                }
                Err(Refusal::Counting) => self.is_counting = true,
                Err(refusal) => {
                    // Past an accumulation with no limit, an event would be lost. A comparison
                    // just follows its level, and impacts may leave their bodies flying apart.
                    let guards = &scene.reactor.guards;
                    let is_switch = guards.all[guard].is_event() || guards.trigger(guard).is_some();
                    let is_stuck = suspicion == Suspicion::Accumulated
                        && refusal == Refusal::NoLimit
                        && is_switch
                        && guards.all[guard].barrier.is_none();
                    if suspicion == Suspicion::Hopeless || is_stuck {
                        has_acted |= self.give_up(scene, guard);
                    }
                }
            }
        }
        has_acted
    }

    fn attempt(
        &self,
        scene: &mut Scene,
        guard: usize,
        suspicion: Suspicion,
        is_forced: bool,
    ) -> Result<Capture, Refusal> {
        let time = scene.now.time();
        let attempt = Attempt {
            guard,
            suspicion,
            is_forced,
            has_just_slid: self.evidence[guard].slid_until == Some(time),
            guards: &scene.reactor.guards,
            is_busy: &|other| self.evidence[other].keeps_pace_with(&self.evidence[guard], time),
            held: &|islands| scene.groups.held(islands),
        };
        let mut before = vec![];
        scene.state.save(&mut before);
        let capture = attempt.run(scene.state)?;
        let mut guards = capture
            .islands
            .iter()
            .flat_map(|&island| scene.state.layout.islands[island].guards.clone());
        if guards.any(|guard| scene.reactor.guards.all[guard].life == Life::Stepped) {
            scene.state.restore(&before);
            return Err(Refusal::NoLimit);
        }
        Ok(capture)
    }

    fn adopt(&mut self, scene: &mut Scene, Capture { islands, limits, ended }: Capture) {
        self.is_counting = false;
        self.release(scene, &ended);
        let Scene { state, reactor, groups, now } = scene;
        for limit in &limits {
            if limit.members.iter().any(|&guard| !reactor.guards.all[guard].is_held()) {
                review::hold(limit, state, &mut reactor.guards);
                limit.members.iter().for_each(|&guard| self.evidence[guard].forget());
                limit.effects.timers.iter().for_each(|&timer| reactor.agenda.cancel(timer));
                self.announce(state, *now, limit);
                self.warn_of_steering(state, *now, limit, limit.effects.steering.clone());
            }
        }
        // The ε parts belong to the events that the limit replaces.
        for &island in &islands {
            reactor.guards.drop_drifts(state, island);
        }
        state.run(Routine::Prepare);
        groups.regroup(state, &islands, limits);
    }

    fn announce(&mut self, state: &ModelState, date: Date, limit: &Limit) {
        if self.announced.insert(limit.guard()) {
            let kind = if limit.is_contact() { NoticeKind::Contact } else { NoticeKind::Slide };
            let (subject, unsettled) =
                (state.layout.guards[limit.guard()].label, limit.unsettled(&state.layout));
            self.notices.push(Notice { date, subject, kind, unsettled });
        }
    }

    fn warn_of_steering(
        &mut self,
        state: &ModelState,
        date: Date,
        limit: &Limit,
        unsettled: Vec<u32>,
    ) {
        if !unsettled.is_empty() && self.warned_of.insert(limit.guard()) {
            let subject = state.layout.guards[limit.guard()].label;
            self.notices.push(Notice { date, subject, kind: NoticeKind::Steered, unsettled });
        }
    }

    fn deal_with(&mut self, scene: &mut Scene, group: usize, halt: Halt) {
        let layout = scene.state.layout.clone();
        match halt {
            Halt::Crossing => {}
            Halt::Breach(guard) => {
                self.fall_back(scene, &[group], Blame::Guard(layout.guards[guard].label))
            }
            Halt::Collapse(place) => {
                let region = scene.groups.get(group).field.region.clone();
                let mut guards = region.guards(&layout);
                if guards.any(|guard| self.evidence[guard].explains_collapse()) {
                    return;
                }
                self.fall_back(scene, &[group], Blame::State(layout.states[place].label))
            }
            Halt::Recovery => {
                let region = scene.groups.get(group).field.region.clone();
                time_stepping::set_life(
                    &region,
                    scene.state,
                    &mut scene.reactor.guards,
                    Life::Free,
                );
                region.guards(&layout).for_each(|guard| self.evidence[guard].forget());
                scene.groups.regroup(scene.state, &region.islands, vec![]);
            }
        }
    }

    /// Leaves a guard to the fallback, with the islands whose guards chatter with it. Gives false
    /// if that has it already.
    pub fn give_up(&mut self, scene: &mut Scene, guard: usize) -> bool {
        let (layout, time) = (scene.state.layout.clone(), scene.now.time());
        if scene.reactor.guards.all[guard].life == Life::Stepped {
            return false;
        }
        let keeps_pace = |other: &usize| {
            *other == guard || self.evidence[*other].keeps_pace_with(&self.evidence[guard], time)
        };
        let islands: Vec<usize> = (0..layout.guards.len())
            .filter(keeps_pace)
            .map(|guard| layout.guards[guard].island)
            .collect();
        self.fall_back(scene, &islands, Blame::Guard(layout.guards[guard].label));
        true
    }

    fn fall_back(&mut self, scene: &mut Scene, islands: &[usize], blame: Blame) {
        let (islands, limits) = scene.groups.held(islands);
        self.release(scene, &Vec::from_iter(limits.into_iter().map(Ended::new)));
        let (first, failures) = (islands[0], self.failures.entry(islands[0]).or_default());
        let region = &scene.groups.step_finitely(scene.state, islands, *failures).field.region;
        self.fallen.extend((*failures == 0).then_some((first, blame)));
        *failures += 1;
        time_stepping::set_life(region, scene.state, &mut scene.reactor.guards, Life::Stepped);
        time_stepping::meet(region, scene.state, &mut scene.reactor.guards);
        self.chatter.0 = 0;
    }

    /// Tells of the groups that have just fallen back, once they have resumed.
    pub fn announce_fallbacks(&mut self, groups: &mut Groups, date: Date) {
        for (island, blame) in self.fallen.drain(..) {
            let step = groups.get(groups.home(island)).finite_step().unwrap_or(0.0);
            let (subject, kind) = match blame {
                Blame::State(label) => (label, NoticeKind::StepCollapse { step }),
                Blame::Guard(label) => (label, NoticeKind::NoLimit { step }),
            };
            self.notices.push(Notice { date, subject, kind, unsettled: vec![] });
        }
    }
}
