//! What infinitely many events do besides holding their guard.
//!
//! | At each event | In the limit |
//! |---|---|
//! | `since := 0.0`, `u := 0.95 * last(u)` | The state is **slaved** to the fixed point of its reset |
//! | `n := n$ + 1` | It is **unsettled**: it has no standard value |
//! | `timer(1.0 when e)` | The timer never runs out, and starts when the limit ends |

use crate::events::trial::{generic, shake};
use crate::model::{ModelState, cancelled};
use crate::tolerances::SIGNIFICANT;

#[derive(Clone, Default)]
pub struct Effects {
    slaved: Vec<Slaved>,
    /// The labels of what has no standard value, and of those among them that steer the flow.
    pub unsettled: Vec<u32>,
    pub steering: Vec<u32>,
    /// Whether the events sample something that varies, into a memory that steers the flow.
    pub resamples: bool,
    pub timers: Vec<usize>,
}

#[derive(Clone, Copy)]
struct Slaved {
    place: usize,
    /// The derivative of its reset by its own value.
    ratio: f64,
    /// Whether its reset is a constant.
    is_constant: bool,
}

impl Effects {
    /// `fire` runs one round of the events, and `is_own` tells the states that the limit's
    /// conditions read. There is no limit if the events start a sweep, or tie states together.
    pub fn of(
        state: &mut ModelState,
        is_own: impl Fn(usize) -> bool,
        fire: impl Fn(&mut ModelState),
    ) -> Option<Effects> {
        let layout = state.layout.clone();
        let mut effects = Effects { slaved: slaved(state, &is_own, &fire)?, ..Effects::default() };
        let [first, second, shaken] = state.trying(|state| {
            [false, false, true].map(|is_shaken| {
                shake(state, (0..layout.states.len()).chain([layout.time]).filter(|_| is_shaken));
                fire(state);
                state.words.clone()
            })
        });
        if layout.sweeps.iter().any(|sweep| first[sweep.started] != 0) {
            return None;
        }
        effects.timers =
            (0..layout.timers.len()).filter(|&k| first[layout.timers[k].set] != 0).collect();
        for (place, each) in layout.states.iter().enumerate() {
            let [first, second] =
                [&first, &second].map(|all| f64::from_bits(all[layout.values + place]));
            let moves = (second - first).abs() > state.tolerances.of(first);
            if moves && !is_own(place) && effects.slaved().all(|slaved| slaved != place) {
                effects.unsettle(each.label, each.steers);
            }
        }
        for memory in &layout.memories {
            let [first, second, shaken] =
                [&first, &second, &shaken].map(|all| &all[memory.words.clone()]);
            let is_close = |(a, b): (&u64, &u64)| {
                let (x, y) = (f64::from_bits(*a), f64::from_bits(*b));
                a == b || (memory.is_real && (x - y).abs() <= SIGNIFICANT * state.tolerances.of(x))
            };
            if !first.iter().zip(second).all(is_close) {
                effects.unsettle(memory.label, memory.steers);
            } else if second != shaken {
                effects.unsettle(memory.label, false);
                effects.resamples |= memory.steers;
            }
        }
        Some(effects)
    }

    fn unsettle(&mut self, label: u32, steers: bool) {
        self.unsettled.push(label);
        self.steering.extend(steers.then_some(label));
    }

    pub fn slaved(&self) -> impl Iterator<Item = usize> {
        self.slaved.iter().map(|slaved| slaved.place)
    }

    /// Puts the slaved states on the fixed points of their resets.
    pub fn slave_values(&self, state: &mut ModelState, fire: impl Fn(&mut ModelState)) {
        if !self.slaved.is_empty() {
            let after = state.trying(|state| {
                fire(state);
                state.vector(state.layout.values)
            });
            for slaved in &self.slaved {
                state
                    .set_value(slaved.place, slaved.fixed_point(state.value(slaved.place), &after));
            }
        }
    }

    /// Gives them the slopes at which those fixed points move.
    pub fn slave_slopes(&self, state: &mut ModelState, fire: impl Fn(&mut ModelState)) {
        let slopes = state.layout.slopes;
        if self.slaved.iter().all(|slaved| slaved.is_constant) {
            return self.slaved().for_each(|place| state.set(slopes + place, 0.0));
        }
        let after = state.trying(|state| {
            state.clear_drifts();
            state.drift(1.0);
            fire(state);
            state.vector(state.layout.drifts)
        });
        for slaved in &self.slaved {
            state.set(slopes + slaved.place, slaved.fixed_point(state.slope(slaved.place), &after));
        }
    }
}

impl Slaved {
    /// The sum of the geometric series that starts at `before`, and goes on as in `after`.
    fn fixed_point(&self, before: f64, after: &[f64]) -> f64 {
        cancelled(after[self.place], -self.ratio * before) / (1.0 - self.ratio)
    }
}

fn slaved(
    state: &mut ModelState,
    is_own: impl Fn(usize) -> bool,
    fire: impl Fn(&mut ModelState),
) -> Option<Vec<Slaved>> {
    let layout = state.layout.clone();
    let mut response = |push: &dyn Fn(usize) -> f64| {
        state.trying(|state| {
            state.clear_drifts();
            for place in (0..layout.states.len()).chain([layout.time]) {
                state.set(layout.drifts + place, push(place));
            }
            fire(state);
            state.vector(layout.drifts)
        })
    };
    let to_all = response(&generic);
    let is_reset = |place: &usize| to_all[*place] != generic(*place) && !is_own(*place);
    let (mut slaved, mut responses) = (vec![], vec![]);
    for place in (0..layout.states.len()).filter(is_reset) {
        let to_own = response(&|other| f64::from(other == place));
        if to_own[place].abs() < 1.0 - SIGNIFICANT {
            slaved.push(Slaved { place, ratio: to_own[place], is_constant: to_all[place] == 0.0 });
            responses.push(to_own);
        }
    }
    let is_alone = |(own, response): (&Slaved, &Vec<f64>)| {
        slaved.iter().all(|other| other.place == own.place || response[other.place] == 0.0)
    };
    slaved.iter().zip(&responses).all(is_alone).then_some(slaved)
}
