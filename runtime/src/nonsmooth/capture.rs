//! Tries to replace the events of a suspect guard by their limit.
//!
//! The candidates are tried in turn: a contact on the guard's acceleration, a contact on its rate,
//! a slide on its surface, and a slide on all the surfaces that chatter with it. The last two
//! change places where a slide on one surface would only hand over to another. One is accepted if
//!
//! - the states are within tolerance of the limit, or the arithmetic can bring them no closer;
//! - its events leave that state as it is;
//! - beside the limits that already hold, it needs a force that pushes, or weights from 0 to 1;
//! - nothing that counts its events steers the flow.
//!
//! A refusal leaves the words as they were, and the events go on.

use super::accumulation::{Suspicion, unresolved_swing};
use super::balance::Balance;
use super::cells::Cells;
use super::check;
use super::condition::{Condition, Order};
use super::contact::Contact;
use super::filippov::{Junction, is_same_flow};
use super::flow;
use super::limit::{Law, Limit, slide_conditions};
use super::review::{self, Ended};
use super::surfaces::Surfaces;
use crate::events::trial::shake;
use crate::events::{Guards, Life, Trigger};
use crate::model::{GuardKind, ModelState, Region, Side};
use crate::tolerances::RESOLUTION;

pub struct Attempt<'a> {
    pub guard: usize,
    pub suspicion: Suspicion,
    /// Whether a limit is accepted even if something that counts its events steers the flow.
    pub is_forced: bool,
    /// Whether its slide has ended at this very date. Two slides that each overload the other may
    /// still hold together.
    pub has_just_slid: bool,
    pub guards: &'a Guards,
    /// Whether another guard takes part in the same burst of events.
    pub is_busy: &'a dyn Fn(usize) -> bool,
    /// Widens some islands to all that share a solver with them.
    pub held: &'a dyn Fn(&[usize]) -> Held,
}

/// Some islands, in order, and the limits that hold there.
type Held = (Vec<usize>, Vec<Limit>);

/// What holds in some islands from now on.
#[derive(Default)]
pub struct Capture {
    pub islands: Vec<usize>,
    pub limits: Vec<Limit>,
    /// The limits that held there, and that the new one makes needless.
    pub ended: Vec<Ended>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Refusal {
    NoLimit,
    /// There may be one, but the states are not yet within tolerance of it.
    TooFar,
    /// The events are counted, and the count may yet end them.
    Counting,
}

#[derive(Clone, Copy)]
enum Candidate {
    Contact(Trigger, Order),
    Slide,
    Junction,
}

impl Attempt<'_> {
    pub fn run(&self, state: &mut ModelState) -> Result<Capture, Refusal> {
        let trigger = self.guards.trigger(self.guard);
        let contacts = trigger.into_iter().flat_map(|trigger| {
            [Order::Second, Order::First].map(|order| Candidate::Contact(trigger, order))
        });
        let (mut saved, mut refusal) = (vec![], Refusal::NoLimit);
        state.save(&mut saved);
        let before = state.vector(state.layout.values);
        let is_kinked = self.is_kinked(state);
        let slides = match is_kinked || self.has_just_slid {
            true => [Candidate::Junction, Candidate::Slide],
            false => [Candidate::Slide, Candidate::Junction],
        };
        for candidate in contacts.chain(slides) {
            let proposal = match candidate {
                Candidate::Contact(trigger, order) => self.contacts(state, trigger, order),
                Candidate::Slide => self.slide(state, &[self.guard]),
                Candidate::Junction => {
                    self.partners(state, is_kinked).and_then(|all| self.slide(state, &all))
                }
            };
            match proposal.ok_or(Refusal::NoLimit).and_then(|it| self.admit(state, it, &before)) {
                Ok(capture) => return Ok(capture),
                Err(reason) => refusal = refusal.max(reason),
            }
            state.restore(&saved);
        }
        Err(refusal)
    }

    /// Whether a guard of the suspect's surface is a comparison with a minimum of itself, or the like.
    /// Alone, such a slide would only hand over to the next as the minimum changes its branch.
    fn is_kinked(&self, state: &mut ModelState) -> bool {
        let mut others = self.guards_at_zero(state, &[state.layout.guards[self.guard].island]);
        others.retain(|&guard| guard != self.guard);
        let cells = (!others.is_empty()).then(|| Cells::around(state, &[self.guard], &others));
        cells.flatten().is_some_and(|cells| cells.sides.concat().contains(&Side::Zero))
    }

    /// The height of a swing that may be left out.
    fn reach(&self, state: &mut ModelState) -> f64 {
        let unresolved = unresolved_swing(self.guards.all[self.guard].band);
        match self.suspicion {
            Suspicion::Fresh | Suspicion::Accumulated => unresolved,
            _ => unresolved.max(state.tolerance_of(self.guard)),
        }
    }

    /// The guards of some islands that count as zero, and are not held.
    fn guards_at_zero(&self, state: &mut ModelState, islands: &[usize]) -> Vec<usize> {
        let (layout, mut found) = (state.layout.clone(), vec![]);
        for &island in islands {
            state.probe_noise(island);
            for guard in layout.islands[island].guards.clone() {
                let own = &self.guards.all[guard];
                let is_zero = state.level(guard).abs() <= own.band.max(state.spread(guard));
                let can_cross = !layout.guards[guard].is_constant && own.kind != GuardKind::Edge;
                if is_zero && can_cross && matches!(own.life, Life::Free | Life::AtZero) {
                    found.push(guard);
                }
            }
        }
        found
    }

    /// The contact of the suspect. In a pile, each impact sets the neighbours going again, so the
    /// barriers around it that are as close to rest come with it.
    fn contacts(&self, state: &mut ModelState, trigger: Trigger, order: Order) -> Option<Capture> {
        let mut own = Contact::new(state, trigger, order);
        let motion = own.measure(state);
        let mut moment = motion.time_to_fall(self.reach(state));
        if order == Order::Second && !motion.is_slow(moment) {
            return None;
        }
        let mut capture = Capture::default();
        self.add_contact(state, own, &mut capture)?;
        let (layout, mut neighbours) = (state.layout.clone(), vec![]);
        for guard in
            capture.islands.iter().flat_map(|&island| layout.islands[island].guards.clone())
        {
            let other = &self.guards.all[guard];
            let is_free = matches!(other.life, Life::Free | Life::AtZero) && order == Order::Second;
            if let Some(barrier) = other
                .barrier
                .filter(|_| is_free && state.level(guard).abs() <= state.tolerance_of(guard))
            {
                let mut contact = Contact::new(state, barrier, order);
                let own = contact.measure(state).jolted_by(&motion);
                moment = moment.max(own.time_to_fall(unresolved_swing(other.band)));
                neighbours.push((contact, own));
            }
        }
        for (contact, motion) in neighbours {
            let guard = contact.trigger.surface;
            let is_close = motion.level <= self.guards.all[guard].band + motion.height(moment);
            if is_close
                && motion.is_slow(moment)
                && capture.limits.iter().all(|limit| !limit.members.contains(&guard))
            {
                self.add_contact(state, contact, &mut capture);
            }
        }
        Some(capture)
    }

    /// Adds a contact to a capture, unless its event pushes nothing.
    fn add_contact(
        &self,
        state: &mut ModelState,
        mut contact: Contact,
        capture: &mut Capture,
    ) -> Option<()> {
        let (layout, trigger, order) = (state.layout.clone(), contact.trigger, contact.order);
        let guard = trigger.surface;
        let everywhere: Vec<usize> = (0..layout.states.len()).collect();
        let direction = |contact: &Contact, state: &mut ModelState, context: &[(usize, Side)]| {
            let mut direction = vec![0.0; everywhere.len()];
            contact.direction(state, context, &everywhere, &mut direction);
            direction
        };
        let mut at_zero = self.guards_at_zero(state, &[layout.guards[guard].island]);
        at_zero.extend((!at_zero.contains(&guard)).then_some(guard));
        let (mut members, mut context) = (vec![], vec![]);
        for (twin, orientation) in Surfaces::new(state, at_zero).twins(guard) {
            let inside = Side::of(orientation.sign() * trigger.inside.sign());
            members.push(twin);
            match layout.guards[twin].event() {
                None => context.push((twin, inside)),
                Some(_) if inside == Side::Above && twin != trigger.event => {
                    contact.events.push(twin)
                }
                Some(_) => {}
            }
        }
        let pushed = direction(&contact, state, &context);
        if pushed.iter().all(|&entry| entry == 0.0) {
            return None;
        }
        let conditions = vec![Condition { guard, order }];
        let mut limit = Limit::new(members, conditions, Law::Contact(contact.clone()));
        limit.tie(&layout, everywhere.iter().copied().filter(|&place| pushed[place] != 0.0), &[]);
        // The reset may read the mass of a body, say, from an island that it does not move.
        let is_outside = |place: &usize| !limit.islands.contains(&layout.states[*place].island);
        let outside: Vec<usize> = everywhere.iter().copied().filter(is_outside).collect();
        let mut depends_on = |places: &[usize]| {
            state.trying(|state| {
                shake(state, places.iter().copied());
                !is_same_flow(&pushed, &direction(&contact, state, &context))
            })
        };
        if !outside.is_empty() && depends_on(&outside) {
            limit.tie(&layout, outside.into_iter().filter(|&place| depends_on(&[place])), &[]);
        }
        limit.context = context;
        self.include(capture, &limit.islands);
        capture.limits.push(limit);
        Some(())
    }

    /// The suspect, and the guards that chatter with it or bend its surface, in the islands that its
    /// modes reach.
    fn partners(&self, state: &mut ModelState, is_kinked: bool) -> Option<Vec<usize>> {
        let layout = state.layout.clone();
        let is_busy = |guard: &usize| {
            let is_free = matches!(self.guards.all[*guard].life, Life::Free | Life::AtZero);
            *guard != self.guard
                && is_free
                && !layout.guards[*guard].is_constant
                && (self.is_busy)(*guard)
        };
        let mut busy: Vec<usize> = (0..layout.guards.len()).filter(is_busy).collect();
        if busy.is_empty() && !is_kinked {
            return None;
        }
        let own = state.trying(|state| self.junction(state, &[self.guard]))?;
        let (islands, _) = (self.held)(&own.islands);
        busy.retain(|&guard| islands.contains(&layout.guards[guard].island));
        for guard in if is_kinked { self.guards_at_zero(state, &islands) } else { vec![] } {
            let bends = |state: &mut ModelState| {
                let other = self.junction(state, &[guard])?;
                Some(other.junction()?.bends(own.junction()?, state))
            };
            let is_new = !own.members.contains(&guard) && !busy.contains(&guard);
            busy.extend((is_new && state.trying(bends) == Some(true)).then_some(guard));
        }
        (!busy.is_empty()).then(|| [vec![self.guard], busy].concat())
    }

    /// The slide along the surfaces of some guards, which it takes as one junction.
    fn junction(&self, state: &mut ModelState, seeds: &[usize]) -> Option<Limit> {
        let islands = state.islands_of(seeds);
        let mut others = self.guards_at_zero(state, &islands);
        others.retain(|guard| !seeds.contains(guard));
        let Cells { guards: members, basis, sides: cells } = Cells::around(state, seeds, &others)?;
        self.take_back_crossing(state, &members, &cells);
        let conditions =
            basis.iter().map(|&guard| Condition { guard, order: Order::First }).collect();
        let mut limit =
            Limit::new(members.clone(), conditions, Law::Slide(Junction::new(members, cells)));
        review::refresh(&mut limit, state).then_some(limit)
    }

    /// The events of the latest crossing have not happened yet, so the guards are put back on the
    /// sides that the memories agree with.
    fn take_back_crossing(&self, state: &mut ModelState, members: &[usize], cells: &[Vec<Side>]) {
        let changes = &self.guards.changes;
        let crossing = members.iter().enumerate().find_map(|(k, &guard)| {
            Some((k, changes.iter().find(|change| change.guard == guard)?.direction))
        });
        if let (Some((k, direction)), [_, _]) = (crossing, cells) {
            let before = cells.iter().find(|cell| cell[k] != direction).unwrap_or(&cells[0]);
            members.iter().zip(before).for_each(|(&guard, &side)| state.set_side(guard, side));
        }
    }

    /// Adds the surfaces of some guards to the slides that hold. One joins the junctions whose
    /// surfaces imply it, or whose effects do not just add to its own.
    fn slide(&self, state: &mut ModelState, seeds: &[usize]) -> Option<Capture> {
        state.project_levels(seeds);
        let mut capture = Capture::default();
        let mut waiting: Vec<usize> = seeds.iter().rev().copied().collect();
        while let Some(seed) = waiting.pop() {
            if capture.limits.iter().any(|limit| limit.members.contains(&seed)) {
                continue;
            }
            let mut own = match self.junction(state, &[seed]) {
                Some(own) => own,
                // It is flat on the present sides, and comes with the junction that bends it.
                None if seed != self.guard => continue,
                None => return None,
            };
            loop {
                self.include(&mut capture, &own.islands);
                let entangled = entangled(state, &own, &capture.limits);
                if entangled.is_empty() {
                    break;
                }
                let mut members = own.members;
                for k in entangled.into_iter().rev() {
                    members.extend(capture.limits.remove(k).members);
                }
                members.sort_by_key(|&guard| (guard != self.guard, guard));
                members.dedup();
                own = self.junction(state, &members)?;
            }
            capture.limits.push(own);
            if waiting.is_empty() {
                waiting = self.implied_guards(state, &capture);
            }
        }
        let region = Region::new(&state.layout, capture.islands.clone());
        review::assign_orders(&region, &mut capture.limits, state);
        Some(capture)
    }

    /// Widens a capture to more islands, with the limits that hold in them.
    fn include(&self, capture: &mut Capture, islands: &[usize]) {
        let mut new = islands.to_vec();
        new.retain(|island| !capture.islands.contains(island));
        let (islands, limits) = (self.held)(&new);
        capture.islands.extend(islands);
        capture.islands.sort_unstable();
        capture.limits.extend(limits);
    }

    /// The guards that several slides keep at zero together, and that none holds.
    fn implied_guards(&self, state: &mut ModelState, capture: &Capture) -> Vec<usize> {
        let basis = slide_conditions(&capture.limits);
        let mut others = self.guards_at_zero(state, &capture.islands);
        others.retain(|guard| capture.limits.iter().all(|limit| !limit.members.contains(guard)));
        if basis.len() < 2 || others.is_empty() {
            return vec![];
        }
        let surfaces = Surfaces::new(state, [&basis[..], &others].concat());
        others.retain(|&guard| surfaces.express(guard, &basis).is_some());
        others
    }

    /// Moves the states to the limit, and tests it. `before` has their values.
    fn admit(
        &self,
        state: &mut ModelState,
        mut capture: Capture,
        before: &[f64],
    ) -> Result<Capture, Refusal> {
        let layout = state.layout.clone();
        let is_new =
            |limit: &Limit| limit.members.iter().any(|&guard| !self.guards.all[guard].is_held());
        let mut region = Region::new(&layout, capture.islands.clone());
        if !self.project(state, &region, &capture.limits, before) {
            return Err(Refusal::TooFar);
        }
        let at_zero = self.guards_at_zero(state, &capture.islands);
        for limit in capture.limits.iter_mut().filter(|limit| is_new(limit)) {
            let is_context = |guard: &&usize| {
                layout.guards[**guard].event().is_none() && !limit.members.contains(guard)
            };
            let context =
                at_zero.iter().filter(is_context).map(|&guard| (guard, state.side(guard)));
            limit.context.extend(context.collect::<Vec<_>>());
            if !review::refresh(limit, state) {
                return Err(Refusal::NoLimit);
            }
        }
        let needed: Vec<usize> =
            capture.limits.iter().flat_map(|limit| limit.islands.clone()).collect();
        if needed.iter().any(|island| !capture.islands.contains(island)) {
            self.include(&mut capture, &needed);
            region = Region::new(&layout, capture.islands.clone());
        }
        flow::project(&region, &capture.limits, state);
        capture.ended = review::settle(&region, &mut capture.limits, state);
        let own = capture.limits.iter().position(|limit| limit.members.contains(&self.guard));
        let own = own.ok_or(Refusal::NoLimit)?;
        capture
            .limits
            .iter()
            .filter(|limit| is_new(limit))
            .for_each(|limit| limit.settle_memories(state));
        // Where surfaces chatter together, each switch may turn only the guards of the others back.
        let is_new_slide = |limit: &&Limit| is_new(limit) && !limit.is_contact();
        let is_alone = capture.limits.iter().filter(is_new_slide).count() == 1;
        if (is_alone && !attracts(state, &region, &capture.limits, own))
            || check::check_point(&region, &capture.limits, state).is_err()
        {
            return Err(Refusal::NoLimit);
        }
        let is_steered = |limit: &Limit| is_new(limit) && !limit.effects.steering.is_empty();
        if capture.limits.iter().any(is_steered) && !self.is_forced {
            return Err(Refusal::Counting);
        }
        Ok(capture)
    }

    /// Moves the states to the limit, and says whether that is no further than a swing that may
    /// be left out would take them.
    fn project(
        &self,
        state: &mut ModelState,
        region: &Region,
        limits: &[Limit],
        before: &[f64],
    ) -> bool {
        let Some(own) = limits.iter().position(|limit| limit.members.contains(&self.guard)) else {
            return false;
        };
        let rate_before = state.rate_of(self.guard);
        if let (Law::Contact(_), Order::First) = (&limits[own].law, limits[own].conditions[0].order)
        {
            // A reset that also changes the rate is a bounce.
            let rate = state.trying(|state| {
                limits[own].fire(state);
                state.rate_of(self.guard)
            });
            return (rate - rate_before).abs() <= RESOLUTION * rate.abs();
        }
        let reach = self.reach(state);
        let balance = Balance::new(region, limits, state);
        flow::project(region, limits, state);
        if limits[own].is_contact() {
            return true;
        }
        // The time in which the modes would turn a guard back from that height.
        let mut moment = 0f64;
        for (limit, block) in limits.iter().zip(&balance.blocks) {
            for (condition, row) in limit.conditions.iter().zip(block.rows.clone()) {
                let acceleration = balance.effects.row(row).amax();
                if condition.order == Order::Second
                    && condition.guard == self.guard
                    && acceleration > 0.0
                {
                    moment = (2.0 * reach / acceleration).sqrt();
                }
            }
        }
        let is_slaved =
            |place| limits.iter().any(|limit| limit.effects.slaved().any(|own| own == place));
        region.places.iter().enumerate().all(|(entry, &place)| {
            let speed = balance.free[entry].abs() + balance.directions.row(entry).amax();
            let allowed = state.tolerances.of(before[place]) + 2.0 * moment * speed;
            (state.value(place) - before[place]).abs() <= allowed || is_slaved(place)
        })
    }
}

/// The slides among `limits` that must form one junction with a new one, in order.
fn entangled(state: &mut ModelState, new: &Limit, limits: &[Limit]) -> Vec<usize> {
    let (basis, own) = (slide_conditions(limits), slide_conditions(std::slice::from_ref(new)));
    if basis.is_empty() {
        return vec![];
    }
    let surfaces = Surfaces::new(state, [&basis[..], &own].concat());
    let mut implying = vec![];
    for (k, &guard) in own.iter().enumerate() {
        let shares = surfaces.express(guard, &[&basis[..], &own[..k]].concat()).unwrap_or_default();
        implying.extend(
            basis.iter().zip(shares).filter(|(_, share)| *share != 0.0).map(|(guard, _)| *guard),
        );
    }
    let is_entangled = |k: &usize| {
        let (Some(other), Some(own)) = (limits[*k].junction(), new.junction()) else {
            return false;
        };
        let meets = limits[*k].islands.iter().any(|island| new.islands.contains(island));
        other.guards.iter().any(|guard| implying.contains(guard))
            || (meets
                && (own.bends(other, state)
                    || other.bends(own, state)
                    || !own.adds_to(other, state)))
    };
    (0..limits.len()).filter(is_entangled).collect()
}

/// Whether both sides of a surface push towards it. With several surfaces, the chatter that was
/// seen is the evidence.
fn attracts(state: &mut ModelState, region: &Region, limits: &[Limit], own: usize) -> bool {
    if !limits[own].junction().is_some_and(Junction::has_one_surface) {
        return true;
    }
    let balance = Balance::new(region, limits, state);
    let (row, below) = (balance.blocks[own].rows.start, balance.blocks[own].columns.start);
    balance.effects[(row, below)] > balance.effects[(row, below + 1)]
}
