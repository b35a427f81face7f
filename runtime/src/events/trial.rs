//! Asks the model's own reaction what it would do. Callers run these within
//! [`ModelState::trying`], or mean to keep the result.

use crate::model::{ModelState, Routine, Side, Window};

/// A change of mode that takes more instants than this is a cascade, not a switch.
const LONGEST_SWITCH: usize = 32;

/// Sizes between 1 and 2, of both signs, that no sum in a model is likely to cancel.
pub fn generic(k: usize) -> f64 {
    const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
    let size = 1.0 + ((k * k + k + 1) as f64 * GOLDEN_RATIO).fract();
    if k.is_multiple_of(2) { size } else { -size }
}

/// Moves some values by about a thousandth, in no particular direction.
pub fn shake(state: &mut ModelState, places: impl Iterator<Item = usize>) {
    for place in places {
        let size = state.tolerances.of(state.value(place)) / state.tolerances.rtol;
        state.set_value(place, state.value(place) + size * generic(place).abs() / 1024.0);
    }
}

/// Holds every guard on its side, and runs an instant at which nothing happens. The `last`s then
/// have the present values, with their ε parts.
pub fn freeze(state: &mut ModelState) {
    for guard in 0..state.layout.guards.len() {
        state.force(guard, state.side(guard));
    }
    state.run(Routine::Prepare);
    state.run(Routine::Trial);
}

/// After [`freeze`], lets each guard follow its level again if that jumps. One that only lands on
/// zero keeps its side, since the crossing that made it jump has overshot.
pub fn thaw(state: &mut ModelState) {
    let layout = state.layout.clone();
    for (k, island) in layout.islands.iter().enumerate() {
        state.probe_noise(k);
        for guard in island.guards.clone() {
            let (level, side) = (state.level(guard), state.side(guard));
            let band =
                state.spread(guard) + if side == Side::of(level) { 0.0 } else { 2.0 * level.abs() };
            let is_exact = layout.guards[guard].is_constant;
            state.set_window(
                guard,
                if is_exact { Window::PLAIN } else { Window::keeping(side, -band, band) },
            );
        }
    }
}

/// After [`freeze`], runs one instant at which the events of these guards are present.
pub fn strike(state: &mut ModelState, guards: &[usize]) {
    let raise = |state: &mut ModelState, is_present: bool| {
        for &guard in guards {
            if let Some(word) = state.layout.guards[guard].event() {
                state.words[word] = is_present.into();
            }
        }
    };
    raise(state, true);
    state.run(Routine::Trial);
    raise(state, false);
}

/// After [`thaw`], moves some guards to some sides, and runs the instants that follow.
pub fn switch(state: &mut ModelState, sides: impl IntoIterator<Item = (usize, Side)>) {
    sides.into_iter().for_each(|(guard, side)| state.force(guard, side));
    let layout = state.layout.clone();
    let lasts = |state: &ModelState| -> Vec<u64> {
        layout.lasts.iter().map(|last| state.words[last.word]).collect()
    };
    let mut firing = vec![];
    for _ in 0..LONGEST_SWITCH {
        let before: Vec<Side> = (0..layout.guards.len()).map(|guard| state.side(guard)).collect();
        let (lasts_before, has_fired) = (lasts(state), !firing.is_empty());
        strike(state, &firing);
        firing = (0..layout.guards.len())
            .filter(|&guard| layout.guards[guard].event().is_some())
            .filter(|&guard| before[guard].rises_to(state.side(guard)))
            .collect();
        if firing.is_empty() && !has_fired && lasts(state) == lasts_before {
            break;
        }
    }
}
