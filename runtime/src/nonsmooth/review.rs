//! Starts limits, ends them, and goes over them again after an instant.

use super::balance::{self, Balance};
use super::complementarity::{self, Failure};
use super::condition::Order;
use super::effects::Effects;
use super::filippov::Mode;
use super::flow;
use super::limit::{Law, Limit, slide_conditions};
use crate::events::{Guards, Life, trial};
use crate::model::{ModelState, Region, Routine, Side};
use crate::tolerances::{DEPARTURE, RESOLUTION, SIGNIFICANT};

/// A limit that no longer holds.
pub struct Ended {
    pub limit: Limit,
    /// For a slide, the mode in which the flow leaves, if that is known.
    exit: Option<usize>,
}

/// Finds the modes of a slide, and what the events of any limit do, as the words now are. Gives
/// false if there is no such limit.
pub fn refresh(limit: &mut Limit, state: &mut ModelState) -> bool {
    let layout = state.layout.clone();
    let mut patched = vec![];
    match &mut limit.law {
        Law::Contact(contact) => contact.aim(state),
        Law::Slide(junction) => {
            junction.find_modes(state, &limit.context);
            patched = junction.patched();
            if junction.modes.is_empty() {
                return false;
            }
        }
    }
    let mut own = layout.states_of(&limit.members);
    let is_patched = |place: usize| patched.contains(&(layout.values + place));
    if limit.conditions.iter().any(|condition| condition.order == Order::Second) {
        let speeds = layout.states_under(own.iter().map(|&place| layout.states[place].vertex));
        own.extend(speeds.into_iter().filter(|&place| !is_patched(place)));
    }
    let effects = Effects::of(state, |place| own.contains(&place), |state| limit.fire(state));
    let Some(effects) = effects else { return false };
    let moved: Vec<usize> = (0..layout.states.len())
        .filter(|&place| is_patched(place))
        .chain(effects.slaved())
        .collect();
    limit.effects = effects;
    limit.tie(&layout, moved.into_iter(), &patched);
    if let Law::Slide(junction) = &mut limit.law {
        junction.find_watched(state, &limit.islands);
    }
    true
}

/// A condition of a slide is of second order if no mode changes the rate of its guard.
pub fn assign_orders(region: &Region, limits: &mut [Limit], state: &mut ModelState) {
    let guards = slide_conditions(limits);
    let slides: Vec<Limit> = limits.iter().filter(|limit| !limit.is_contact()).cloned().collect();
    let (_, directions) = balance::directions(region, &slides, state);
    let tolerances = state.measure(&guards, ModelState::probe_tolerances, ModelState::spread);
    let mut of_first_order = vec![];
    for direction in directions.column_iter() {
        let speeds = region
            .places
            .iter()
            .zip(&direction)
            .map(|(&place, x)| x.abs() / state.tolerance(place));
        let speed = speeds.fold(0.0, f64::max);
        region.point(state, state.layout.tangents, direction.as_slice(), 0.0);
        region.run(state, Routine::Guards);
        let is_moved = |(guard, tolerance): &(&usize, &f64)| {
            state.rate(**guard).abs() > SIGNIFICANT * speed * **tolerance
        };
        of_first_order
            .extend(guards.iter().zip(&tolerances).filter(is_moved).map(|(guard, _)| *guard));
    }
    for limit in limits.iter_mut().filter(|limit| !limit.is_contact()) {
        for condition in &mut limit.conditions {
            let is_first = of_first_order.contains(&condition.guard);
            condition.order = if is_first { Order::First } else { Order::Second };
        }
    }
}

/// Goes over the limits of a region after an instant, and takes out those that have ended.
pub fn review(
    region: &Region,
    limits: &mut Vec<Limit>,
    state: &mut ModelState,
    guards: &mut Guards,
) -> Vec<Ended> {
    let is_lost = |limit: &mut Limit| {
        limit.context.retain(|&(guard, _)| guards.all[guard].life != Life::Free);
        let is_within =
            |limit: &Limit| limit.islands.iter().all(|island| region.islands.contains(island));
        limit.departure(state) > DEPARTURE
            || !(limit.is_contact() || (refresh(limit, state) && is_within(limit)))
    };
    let mut ended: Vec<Ended> = limits.extract_if(.., is_lost).map(Ended::new).collect();
    if !limits.iter().all(Limit::is_contact) {
        assign_orders(region, limits, state);
    }
    ended.extend(settle(region, limits, state));
    for slide in limits.iter().filter(|limit| !limit.is_contact()) {
        hold(slide, state, guards);
    }
    ended
}

/// Solves the complementarity problem, and takes out the limits that it lets go.
pub fn settle(region: &Region, limits: &mut Vec<Limit>, state: &mut ModelState) -> Vec<Ended> {
    let mut ended = vec![];
    flow::follow_contacts(region, limits, state);
    while !limits.is_empty() {
        let balance = Balance::new(region, limits, state);
        let solution = match complementarity::solve(&balance, limits) {
            Ok(solution) => solution,
            Err(Failure::Infeasible(k) | Failure::Ambiguous(k)) => {
                let weights = balance
                    .solve()
                    .map(|all| all.rows_range(balance.blocks[k].columns.clone()).imax());
                ended.push(Ended { limit: limits.remove(k), exit: weights });
                continue;
            }
        };
        for (mut limit, block) in std::mem::take(limits).into_iter().zip(&balance.blocks) {
            let active = &solution.active[block.columns.clone()];
            match &mut limit.law {
                Law::Slide(junction) if !junction.has_one_surface() => {
                    let mut active = active.iter();
                    junction.modes.retain(|_| active.next() == Some(&true));
                }
                _ if active.contains(&false) => {
                    let exit = Some(solution.unknowns.rows_range(block.columns.clone()).imax());
                    ended.push(Ended { limit, exit });
                    continue;
                }
                _ => {}
            }
            limits.push(limit);
        }
        break;
    }
    ended
}

/// Puts the model in a mode for good.
fn commit(mode: &Mode, state: &mut ModelState, guards: &mut Guards) {
    mode.patch.apply(state);
    for &(word, _) in &mode.patch.0 {
        let guard = word.wrapping_sub(state.layout.sides);
        if let Some(own) = guards.all.get_mut(guard) {
            (own.side, own.carry) = (state.side(guard), state.side(guard));
        }
    }
}

/// Keeps the guards of a limit at zero from now on. A slide leaves the words in one of its modes.
pub fn hold(limit: &Limit, state: &mut ModelState, guards: &mut Guards) {
    let modes = || limit.modes().iter().filter(|mode| mode.is_on_surface);
    let is_present = |mode: &&Mode| {
        limit.members.iter().zip(&mode.sides).all(|(&guard, &side)| state.side(guard) == side)
    };
    if let Some(mode) = modes().find(is_present).or(modes().next()) {
        commit(mode, state, guards);
    }
    for &guard in &limit.members {
        if limit.is_contact() {
            state.set_side(guard, Side::Zero);
        }
        let own = &mut guards.all[guard];
        own.life = if limit.is_contact() { Life::InContact } else { Life::Sliding };
        (own.side, own.carry) = (state.side(guard), state.side(guard));
        own.forget_echo();
    }
    let is_member = |guard| limit.members.contains(&guard);
    guards.pending.retain(|pending| {
        !is_member(pending.event) && !pending.trigger.is_some_and(|own| is_member(own.surface))
    });
    widen(std::slice::from_ref(limit), state, guards);
}

/// A held guard counts as zero within its tolerance.
pub fn widen(limits: &[Limit], state: &mut ModelState, guards: &mut Guards) {
    let members: Vec<usize> = limits.iter().flat_map(|limit| limit.members.clone()).collect();
    let bands = state.measure(&members, ModelState::probe_tolerances, ModelState::spread);
    for (&guard, band) in members.iter().zip(bands) {
        guards.all[guard].band = band + 2.0 * state.level(guard).abs();
    }
}

impl Ended {
    pub fn new(limit: Limit) -> Ended {
        Ended { limit, exit: None }
    }

    /// Lets its guards go. Each is where the limit held it, so it fires if it then moves inwards.
    pub fn release(&self, state: &mut ModelState, guards: &mut Guards) {
        if let Some(mode) = self.exit.and_then(|exit| self.limit.modes().get(exit)) {
            commit(mode, state, guards);
        }
        for &guard in &self.limit.members {
            let (noise, own) = (state.noise_of(guard), &mut guards.all[guard]);
            let departed = DEPARTURE * (state.tolerance_of(guard) + noise);
            let level = state.level(guard).abs();
            let has_departed =
                self.limit.implied().any(|implied| implied == guard) && level > departed;
            let is_there = level <= own.band && !has_departed;
            own.life = if is_there { Life::AtZero } else { Life::Free };
            own.band = noise + if is_there { 2.0 * level } else { 0.0 };
            (own.side, own.has_stayed) = (own.carry, false);
        }
        for &timer in &self.limit.effects.timers {
            state.words[state.layout.timers[timer].set] = 1;
        }
    }
}

/// Takes out the limits whose guards an instant has moved, or has set moving.
pub fn take_knocked(
    limits: &mut Vec<Limit>,
    state: &mut ModelState,
    guards: &Guards,
) -> Vec<Ended> {
    let conditions = limits.iter().flat_map(|limit| &limit.conditions);
    let of_second_order = conditions.filter(|condition| condition.order == Order::Second);
    let still: Vec<usize> = of_second_order.map(|condition| condition.guard).collect();
    let mut moving = vec![];
    let rates = |state: &mut ModelState, island| state.probe(island, ModelState::slope);
    for (&guard, rate) in still.iter().zip(state.measure(&still, rates, ModelState::rate)) {
        if rate != 0.0 && rate.abs() > tolerance_of_rate(state, guard) {
            moving.push(guard);
        }
    }
    let is_knocked = |guard: &usize| {
        moving.contains(guard)
            || state.level(*guard).abs() > guards.all[*guard].band
            || state.level(*guard).is_nan()
    };
    limits.extract_if(.., |limit| limit.members.iter().any(is_knocked)).map(Ended::new).collect()
}

/// How much errors within the tolerances of the states may change the rate of a guard.
fn tolerance_of_rate(state: &mut ModelState, guard: usize) -> f64 {
    let (layout, island) = (state.layout.clone(), state.layout.guards[guard].island);
    state.trying(|state| {
        for place in layout.islands[island].states.clone().chain([layout.time]) {
            state.set(layout.tangents + place, state.tolerance(place) * trial::generic(place));
        }
        state.run(Routine::Products(island));
        state.probe_spreads(island, |state, place| {
            state.get(layout.products + place).abs() + RESOLUTION * state.slope(place).abs()
        });
        state.spread(guard)
    })
}

/// The labels of what the coming instant would make depend on the mode of a slide, though the
/// flow goes on to read it.
pub fn sampled_chatter(limit: &Limit, state: &mut ModelState) -> Vec<u32> {
    let Some(junction) = limit.junction() else { return vec![] };
    let (layout, patched) = (state.layout.clone(), junction.patched());
    let react = |mode: &Mode| {
        state.trying(|state| {
            mode.patch.apply(state);
            limit
                .members
                .iter()
                .zip(&mode.sides)
                .for_each(|(&guard, &side)| state.force(guard, side));
            state.run(Routine::Trial);
            state.words.clone()
        })
    };
    let results: Vec<Vec<u64>> = junction.modes.iter().map(react).collect();
    let differs = |word: usize| {
        !patched.contains(&word) && results.iter().any(|own| own[word] != results[0][word])
    };
    let states = layout.states.iter().zip(layout.values..);
    let states = states.filter(|(each, word)| each.steers && differs(*word));
    let memories =
        layout.memories.iter().filter(|each| each.steers && each.words.clone().any(differs));
    states.map(|(each, _)| each.label).chain(memories.map(|each| each.label)).collect()
}
