//! Declares the variables that the code of a part shares with whoever runs it.

use epsig_lang::Scalar;
use epsig_lang::kernel::{Def, SignalId, Timed};
use epsig_runtime::model::SWEEP_IDLE;

use super::islands::Islands;
use crate::step::analysis::variation::{Variation, Watch};
use crate::step::build::continuous::{GuardSlot, Near, Own, Slots};
use crate::step::build::{Builder, Context};
use crate::step::form::{Program, Storage, VarId};

/// What the sign of a guard is taken on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Signs {
    /// Its level with its ε part, as the runtime needs. The derivatives are declared too.
    Hyperreal,
    Standard,
}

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

pub fn declare(
    builder: &mut Builder,
    variation: &Variation,
    islands: &Islands,
    signals: &[SignalId],
    signs: Signs,
) -> Derivatives {
    let (context, program) = (builder.context, &mut builder.program);
    let mut signals = signals.to_vec();
    signals.sort_unstable();
    let (mut slots, start) = number(context, variation, islands, &signals);

    let (by_place, by_guard) = ([start.len() as u32], [(slots.guards.len() as u32).max(1)]);
    let mut array = |name: &str, dims: &[u32]| {
        program.declare(Some(name.into()), Scalar::Real, dims, Storage::State)
    };
    [slots.values, slots.slopes] = ["x", "dx"].map(|name| array(name, &by_place));
    [slots.levels, slots.sides] = ["levels", "sides"].map(|name| array(name, &by_guard));
    let mut derivatives = Derivatives::default();
    if signs == Signs::Hyperreal {
        slots.near = Some(Near {
            lows: array("lows", &by_guard),
            highs: array("highs", &by_guard),
            offsets: array("offsets", &by_guard),
            slacks: array("slacks", &by_guard),
            carries: array("carries", &by_guard),
        });
        derivatives = Derivatives {
            drifts: array("drifts", &by_place),
            tangents: array("tangents", &by_place),
            products: array("products", &by_place),
            rates: array("rates", &by_guard),
            second_tangents: array("second_tangents", &by_place),
            second_rates: array("second_rates", &by_guard),
            rounding: array("rounding", &[]),
        };
    }
    program.vars[slots.values].init = start.into();
    for id in signals {
        slots
            .own
            .extend(declare_own(context, program, id, variation.watches[id]).map(|own| (id, own)));
    }
    builder.slots = slots;
    derivatives
}

/// Numbers the places and the guards, island by island, and gives the first value of each place.
fn number(
    context: &Context,
    variation: &Variation,
    islands: &Islands,
    signals: &[SignalId],
) -> (Slots, Vec<u64>) {
    let (mut slots, mut start) = (Slots::default(), vec![]);
    let def = |id: SignalId| &context.kernel.signals[id].def;
    let sweeps =
        signals.iter().copied().filter(|&id| matches!(def(id), Def::Timed(Timed::Sweep(_))));
    for id in islands.states().chain(sweeps) {
        slots.places.insert(id, start.len() as u32);
        start.push(match def(id) {
            Def::Timed(Timed::Der { init, .. }) => *init,
            _ => SWEEP_IDLE.to_bits(),
        });
    }
    for &id in signals.iter().filter(|&&id| *def(id) == Def::Timed(Timed::Time)) {
        slots.places.insert(id, start.len() as u32);
    }
    start.push(0f64.to_bits());
    let dates = islands.dates.iter().map(|date| date.signal);
    for (id, index) in islands.guards().chain(dates).zip(0..) {
        slots.guards.extend(variation.watches[id].map(|watch| (id, GuardSlot { index, watch })));
    }
    (slots, start)
}

fn declare_own(
    context: &Context,
    program: &mut Program,
    id: SignalId,
    watch: Option<Watch>,
) -> Option<Own> {
    let signal = &context.kernel.signals[id];
    let mut var = |suffix: &str, ty, dims: &[u32]| {
        let name = format!("{}{suffix}", name(context, id));
        program.declare(Some(name.into()), ty, dims, Storage::State)
    };
    let (flag, real) = (Scalar::Boolean, Scalar::Real);
    Some(match (&signal.def, watch) {
        (Def::Timed(Timed::Initial | Timed::Up(_)), _) => {
            Own::Event { raised: var("_raised", flag, &[]) }
        }
        (Def::Timed(Timed::Period(..)), _) => {
            Own::Period { raised: var("_raised", flag, &[]), terms: var("_period", real, &[2]) }
        }
        (Def::Timed(Timed::Timer(..)), _) => Own::Timer {
            raised: var("_raised", flag, &[]),
            duration: var("_duration", real, &[]),
            is_set: var("_set", flag, &[]),
        },
        (Def::Timed(Timed::Sweep(_)), _) => Own::Sweep {
            started: var("_started", flag, &[]),
            seen: var("_seen", real, &[]),
            from: var("_from", real, &[]),
        },
        (Def::Timed(Timed::Last(_, None)), _) => Own::Memory(var("", signal.ty, &[])),
        (Def::Timed(Timed::Hold(_, init) | Timed::Last(_, Some(init))), _) => {
            let memory = var("", signal.ty, &[]);
            program.vars[memory].init = [*init].into();
            Own::Memory(memory)
        }
        (_, Some(Watch::Date(_))) => Own::Date(var("_date", real, &[])),
        (_, Some(Watch::Staircase)) => {
            Own::Staircase { stair: var("_stair", real, &[]), seen: var("_seen", real, &[]) }
        }
        _ => return None,
    })
}

/// What generated code calls an operator.
pub fn name(context: &Context, id: SignalId) -> String {
    let operator = match context.kernel.signals[id].def {
        Def::Timed(Timed::Initial) => "initial",
        Def::Timed(Timed::Up(_)) => "crossing",
        Def::Timed(Timed::Period(..)) => "period",
        Def::Timed(Timed::Timer(..)) => "timer",
        Def::Timed(Timed::Hold(..)) => "held",
        Def::Timed(Timed::Last(x, _)) => {
            return format!("last_{}", context.name_of(x).as_deref().unwrap_or("value"));
        }
        _ => "watched",
    };
    context.name_of(id).as_deref().unwrap_or(operator).to_owned()
}

/// Adds the words of the operator `id` that have a first value, with those that `def` gives them.
pub fn add_starting_words(
    builder: &Builder,
    id: SignalId,
    def: &Def,
    words: &mut Vec<(usize, u64)>,
) {
    let (Builder { slots, program, .. }, Def::Timed(timed)) = (builder, def) else { return };
    match (timed, slots.own.get(&id)) {
        (Timed::Der { init, .. }, _) => {
            words.push((program.slot(slots.values) + slots.places[&id] as usize, *init));
        }
        (Timed::Hold(_, init) | Timed::Last(_, Some(init)), Some(&Own::Memory(var))) => {
            words.push((program.slot(var), *init));
        }
        (Timed::Period(period, phase), Some(&Own::Period { terms, .. })) => {
            words.extend(program.words(terms).zip([*period, *phase]));
        }
        _ => {}
    }
}
