//! Declares the memory of a part, and describes it to the runtime.

use std::sync::Arc;

use epsig_lang::Scalar;
use epsig_lang::kernel::{Def, SignalId, Timed};
use rustc_hash::FxHashMap;

use super::islands::Islands;
use super::operators::{Near, Slots};
use super::variation::{Variation, Watch};
use crate::flow::{self, Layout, SWEEP_IDLE};
use crate::step::builder::Builder;
use crate::step::{Area, Storage, VarId};

/// The arrays that hold derivatives of the values, the slopes and the levels.
#[derive(Clone, Copy, Default)]
pub struct Derivatives {
    /// The ε parts of the values.
    pub drifts: VarId,
    /// A direction in which the values move, and how the slopes and the levels change along it.
    pub seeds: VarId,
    pub products: VarId,
    pub rates: VarId,
    /// A second direction, and how the rates change along it.
    pub turns: VarId,
    pub bends: VarId,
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
        let [drifts, seeds, products, turns] =
            ["drifts", "seeds", "products", "turns"].map(|name| array(name, values));
        let [lows, highs, offsets, slacks, carries, rates, bends] =
            ["lows", "highs", "offsets", "slacks", "carries", "rates", "bends"]
                .map(|name| array(name, guards));
        slots.near = Some(Near { lows, highs, offsets, slacks, carries });
        derivatives = Derivatives { drifts, seeds, products, rates, turns, bends };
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

pub fn layout(
    builder: &Builder,
    variation: &Variation,
    islands: Islands,
    derivatives: &Derivatives,
    labels: &FxHashMap<SignalId, u32>,
) -> Layout {
    let Builder { kernel, solved, program, slots, .. } = builder;
    let slot = |var| program.slot(var);
    let near = |array: fn(Near) -> VarId| slots.near.map_or(0, |near| slot(array(near)));
    let (inputs, outputs) =
        (program.size(Area::Memory), program.size(Area::Memory) + program.size(Area::Input));
    let mut layout = Layout {
        inputs: inputs..outputs,
        presences: program.inputs.iter().map(|port| inputs + slot(port.present)).collect(),
        outputs: outputs..outputs + program.size(Area::Output),
        values: slot(slots.values),
        drifts: slot(derivatives.drifts),
        seeds: slot(derivatives.seeds),
        turns: slot(derivatives.turns),
        slopes: slot(slots.slopes),
        products: slot(derivatives.products),
        time: program.vars[slots.values].len() as usize - 1,
        levels: slot(slots.levels),
        offsets: near(|near| near.offsets),
        rates: slot(derivatives.rates),
        bends: slot(derivatives.bends),
        lows: near(|near| near.lows),
        highs: near(|near| near.highs),
        slacks: near(|near| near.slacks),
        carries: near(|near| near.carries),
        sides: slot(slots.sides),
        sources: islands
            .sources
            .iter()
            .map(|(id, vertex)| (*vertex, slots.places[id] as usize))
            .collect(),
        influences: islands.influences.iter().map(Box::from).collect(),
        ..Layout::default()
    };
    layout.has_time = layout.sources.iter().any(|source| source.1 == layout.time);
    let all = islands.all.iter().map(|island| (&island.states[..], &island.guards[..]));
    for (island, (states, guards)) in all.chain([(&[][..], &islands.dates[..])]).enumerate() {
        layout.islands.push(flow::Island {
            states: layout.states.len()..layout.states.len() + states.len(),
            guards: layout.guards.len()..layout.guards.len() + guards.len(),
            reads: vec![],
        });
        layout.states.extend(states.iter().map(|(id, vertex)| flow::State {
            label: labels[id],
            vertex: *vertex,
            island,
        }));
        layout.guards.extend(guards.iter().map(|(id, vertex)| flow::Guard {
            label: labels[id],
            vertex: *vertex,
            island,
            event: slots.flags.get(id).copied().map(slot),
            date: slots.cells.get(id).copied().map(slot),
        }));
    }
    let mut signals: Vec<(SignalId, u32)> =
        labels.iter().map(|(id, label)| (*id, *label)).collect();
    signals.sort_unstable();
    for (id, label) in signals {
        let [flag, cell, extra] = [&slots.flags, &slots.cells, &slots.extras]
            .map(|vars| vars.get(&id).copied().map_or(0, slot));
        match kernel.signals[id].def {
            Def::Timed(Timed::Initial) => layout.initials.push(flag),
            Def::Timed(Timed::Period(..)) => {
                layout.periods.push(flow::Period { event: flag, period: extra, phase: extra + 1 })
            }
            Def::Timed(Timed::Timer(_, eps)) => layout.timers.push(flow::Timer {
                label,
                event: flag,
                duration: cell,
                set: extra,
                eps,
            }),
            Def::Timed(Timed::Sweep(_)) => {
                layout.sweeps.push(flow::Sweep {
                    value: slots.places[&id] as usize,
                    started: flag,
                    level: variation.levels[id],
                });
            }
            Def::Timed(Timed::Last(_, init)) => {
                let is_given = init.is_some() || !solved.flow.transparent.contains(&id);
                layout.lasts.push(flow::Last { word: cell, is_given });
                layout.memories.push((cell..cell + 1, label));
            }
            Def::Timed(Timed::Hold(..)) => layout.memories.push((cell..cell + 1, label)),
            Def::Delay { .. } if let Some(memory) = builder.memories.get(&id) => {
                let start = slot(memory.values);
                layout
                    .memories
                    .push((start..start + program.vars[memory.values].len() as usize, label));
            }
            _ => {}
        }
    }
    for port in &program.outputs {
        let reals = port
            .leaves
            .iter()
            .map(|leaf| &program.vars[leaf.var])
            .filter(|var| var.ty == Scalar::Real);
        layout.shown_reals.extend(
            reals.flat_map(|var| var.offset..var.offset + var.len()).map(|word| word as usize),
        );
    }
    layout
}
