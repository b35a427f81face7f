//! The fallback where events have no limit flow: an event-capturing scheme, after Moreau (1988).
//!
//! The island takes Euler steps, so short that an event which is late by one of them makes little
//! difference. Its guards are not searched. They are looked at after each step, and if one has
//! changed sides an ordinary instant runs there. A barrier that a step has entered is put back on
//! its surface and strikes, so every contact holds. The other islands keep their own solvers.

use crate::events::{Guards, Life};
use crate::model::{GuardKind, ModelState, Region, Routine, Side};

/// Lets the guards of a region be looked at only after each step, or be searched again.
pub fn set_life(region: &Region, state: &ModelState, guards: &mut Guards, life: Life) {
    for guard in region.guards(&state.layout) {
        guards.all[guard].life = life;
    }
}

fn is_inside_barrier(state: &ModelState, guards: &Guards, guard: usize) -> bool {
    guards.all[guard].barrier.is_some_and(|barrier| Side::of(state.level(guard)) == barrier.inside)
}

/// Whether the step that ends at the present values calls for an instant.
pub fn needs_instant(region: &Region, state: &mut ModelState, guards: &Guards) -> bool {
    region.run(state, Routine::Guards);
    region.guards(&state.layout).any(|guard| {
        let (own, side) = (&guards.all[guard], Side::of(state.level(guard)));
        let has_changed = if own.is_event() { own.side.rises_to(side) } else { own.side != side };
        (has_changed && side != Side::Zero) || is_inside_barrier(state, guards, guard)
    })
}

/// Takes in a step that called for none. An event may have gone back below zero in it.
pub fn pass(region: &Region, state: &mut ModelState, guards: &mut Guards) {
    region.run(state, Routine::Guards);
    for guard in region.guards(&state.layout).filter(|&guard| state.level(guard) != 0.0) {
        guards.all[guard].side = Side::of(state.level(guard));
    }
}

/// Gets the guards ready for an instant.
pub fn meet(region: &Region, state: &mut ModelState, guards: &mut Guards) {
    let layout = state.layout.clone();
    region.run(state, Routine::Guards);
    let is_entered = |&guard: &usize| is_inside_barrier(state, guards, guard);
    let entered: Vec<usize> = region.guards(&layout).filter(is_entered).collect();
    let is_inside_edge = |&guard: &usize| {
        guards.all[guard].kind == GuardKind::Edge && guards.all[guard].side != Side::Below
    };
    let mut overrun: Vec<usize> = region.guards(&layout).filter(is_inside_edge).collect();
    if !overrun.is_empty() {
        // The operand may be `abs(x)`, which is negative only until its comparison has changed.
        state.trying(|state| {
            state.follow_levels(&region.islands);
            overrun.retain(|&edge| state.level(edge) < 0.0);
        });
    }
    state.project_levels(&[&entered[..], &overrun].concat());
    region.islands.iter().for_each(|&island| state.probe_noise(island));
    for guard in region.guards(&layout) {
        let (own, level) = (&mut guards.all[guard], state.level(guard).abs());
        (own.band, own.slack) = (state.spread(guard), 0.0);
        own.carry = match own.barrier {
            Some(barrier) if entered.contains(&guard) => {
                own.band += 2.0 * level;
                barrier.inside
            }
            // What rounding leaves of a level must not make its guard fire a second time.
            _ if level <= own.band => own.side,
            _ => Side::Zero,
        };
        own.forget_echo();
    }
}
