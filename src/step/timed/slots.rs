//! Declares the memory of a part.

use std::sync::Arc;

use epsig_lang::Scalar;
use epsig_lang::kernel::{Def, SignalId, Timed};
use epsig_runtime::model::SWEEP_IDLE;

use super::islands::Islands;
use super::operators::{Near, Slots};
use super::variation::{Variation, Watch};
use crate::step::builder::Builder;
use crate::step::{Storage, VarId};

/// The arrays that hold derivatives of the values, the slopes and the levels.
#[derive(Clone, Copy, Default)]
pub struct Derivatives {
    /// The ε parts of the values.
    pub drifts: VarId,
    /// A direction in which the values move, and how the slopes and the levels change along it.
    pub tangents: VarId,
    pub products: VarId,
    pub rates: VarId,
    /// A second direction, and how the rates change along it.
    pub second_tangents: VarId,
    pub second_rates: VarId,
    /// What each operation adds to a spread, as a share of its result.
    pub rounding: VarId,
}

fn state(builder: &mut Builder, name: Option<Arc<str>>, ty: Scalar, dims: &[u32]) -> VarId {
    builder.program.declare(name, ty, dims, Storage::State)
}

/// With `infinitesimal`, signs take the ε parts into account.
pub fn declare(
    builder: &mut Builder,
    variation: &Variation,
    islands: &Islands,
    signals: &[SignalId],
    infinitesimal: bool,
) -> Derivatives {
    let kernel = builder.kernel;
    let mut signals = signals.to_vec();
    signals.sort_unstable();
    let timed = || {
        signals.iter().filter_map(|&id| {
            if let Def::Timed(timed) = &kernel.signals[id].def { Some((id, timed)) } else { None }
        })
    };
    let states = islands.all.iter().flat_map(|island| &island.states).map(|(id, _)| *id);
    let sweeps = timed().filter(|(_, timed)| matches!(timed, Timed::Sweep(_))).map(|(id, _)| id);
    let mut slots = Slots { places: states.chain(sweeps).zip(0..).collect(), ..Slots::default() };
    let time = slots.places.len() as u32;
    slots
        .places
        .extend(timed().filter(|(_, timed)| **timed == Timed::Time).map(|(id, _)| (id, time)));
    let guards =
        islands.all.iter().flat_map(|island| &island.guards).chain(&islands.dates).zip(0..);
    slots.guards =
        guards.filter_map(|(&(id, _), k)| Some((id, (k, variation.watches[id]?)))).collect();

    let (values, guards) = (time + 1, (slots.guards.len() as u32).max(1));
    let mut array = |name: &str, len| state(builder, Some(name.into()), Scalar::Real, &[len]);
    [slots.values, slots.slopes] = ["x", "dx"].map(|name| array(name, values));
    [slots.levels, slots.sides] = ["levels", "sides"].map(|name| array(name, guards));
    let mut derivatives = Derivatives::default();
    if infinitesimal {
        let [drifts, tangents, products, second_tangents] =
            ["drifts", "tangents", "products", "second_tangents"].map(|name| array(name, values));
        let [lows, highs, offsets, slacks, carries, rates, second_rates] =
            ["lows", "highs", "offsets", "slacks", "carries", "rates", "second_rates"]
                .map(|name| array(name, guards));
        slots.near = Some(Near { lows, highs, offsets, slacks, carries });
        let rounding = state(builder, Some("rounding".into()), Scalar::Real, &[]);
        derivatives = Derivatives {
            drifts,
            tangents,
            products,
            rates,
            second_tangents,
            second_rates,
            rounding,
        };
    }
    let mut start = vec![0; values as usize];
    for &id in &signals {
        let signal = &kernel.signals[id];
        let mut named = |suffix: &str, ty, dims: &[u32]| {
            let name = format!("{}{suffix}", builder.timed_name(id));
            (id, state(builder, Some(name.into()), ty, dims))
        };
        let (mut flag, mut cell, mut extra) = (None, None, None);
        match &signal.def {
            Def::Timed(Timed::Der { init, .. }) => start[slots.places[&id] as usize] = *init,
            Def::Timed(Timed::Hold(..) | Timed::Last(..)) => cell = Some(named("", signal.ty, &[])),
            Def::Timed(Timed::Sweep(_)) => {
                start[slots.places[&id] as usize] = SWEEP_IDLE.to_bits();
                flag = Some(named("_started", Scalar::Boolean, &[]));
                (cell, extra) = (
                    Some(named("_seen", Scalar::Real, &[])),
                    Some(named("_from", Scalar::Real, &[])),
                );
            }
            Def::Timed(Timed::Timer(..)) => {
                flag = Some(named("_raised", Scalar::Boolean, &[]));
                (cell, extra) = (
                    Some(named("_duration", Scalar::Real, &[])),
                    Some(named("_set", Scalar::Boolean, &[])),
                );
            }
            Def::Timed(Timed::Period(..)) => {
                (flag, extra) = (
                    Some(named("_raised", Scalar::Boolean, &[])),
                    Some(named("_period", Scalar::Real, &[2])),
                );
            }
            Def::Timed(Timed::Initial | Timed::Up(_)) => {
                flag = Some(named("_raised", Scalar::Boolean, &[]))
            }
            _ if matches!(variation.watches[id], Some(Watch::Date(_))) => {
                cell = Some(named("_date", Scalar::Real, &[]))
            }
            _ if variation.watches[id] == Some(Watch::Staircase) => {
                (cell, extra) = (
                    Some(named("_stair", Scalar::Real, &[])),
                    Some(named("_seen", Scalar::Real, &[])),
                );
            }
            _ => {}
        }
        if let (Some((_, cell)), Def::Timed(Timed::Hold(_, init) | Timed::Last(_, Some(init)))) =
            (cell, &signal.def)
        {
            builder.program.vars[cell].init = [*init].into();
        }
        slots.flags.extend(flag);
        slots.cells.extend(cell);
        slots.extras.extend(extra);
    }
    builder.program.vars[slots.values].init = start.into();
    builder.slots = slots;
    derivatives
}

/// The words that a signal's definition gives their first value.
pub fn starting_words(builder: &Builder, id: SignalId) -> Vec<usize> {
    let (slots, slot) = (&builder.slots, |var| builder.program.slot(var));
    match builder.kernel.signals[id].def {
        Def::Timed(Timed::Der { .. }) => vec![slot(slots.values) + slots.places[&id] as usize],
        Def::Timed(Timed::Hold(..) | Timed::Last(_, Some(_))) => vec![slot(slots.cells[&id])],
        Def::Timed(Timed::Period(..)) => vec![slot(slots.extras[&id]), slot(slots.extras[&id]) + 1],
        _ => vec![],
    }
}
