//! Describes the memory of a part to the runtime.

use bitvec::slice::BitSlice;
use epsig_lang::Scalar;
use epsig_lang::kernel::{Def, SignalId, Timed};
use epsig_runtime::model::{self, GuardKind, Layout};
use rustc_hash::FxHashMap;

use super::islands::{Islands, Located};
use super::slots::Derivatives;
use crate::step::analysis::variation::{Degree, Variation, Watch};
use crate::step::build::continuous::{Near, Own};
use crate::step::build::{Builder, Context};
use crate::step::form::{Area, Storage, VarId};

/// `steering` says which signals a derivative or a guard depends on.
pub fn describe(
    builder: &Builder,
    variation: &Variation,
    steering: &BitSlice,
    islands: Islands,
    derivatives: &Derivatives,
    labels: &FxHashMap<SignalId, u32>,
) -> Layout {
    let mut describer =
        Describer { builder, variation, steering, labels, layout: arrays(builder, derivatives) };
    for island in &islands.all {
        describer.add_island(&island.states, &island.guards);
    }
    describer.add_island(&[], &islands.dates);
    let mut signals: Vec<SignalId> = labels.keys().copied().collect();
    signals.sort_unstable();
    signals.into_iter().for_each(|id| describer.add_operator(id));

    let place = |source: &Located| (source.vertex, builder.slots.places[&source.signal] as usize);
    let mut layout = describer.layout;
    layout.sources = islands.sources.iter().map(place).collect();
    layout.influences = islands.influences.iter().map(Box::from).collect();
    layout.find_operands();
    layout
}

/// A layout that says where the ports and the arrays are, and nothing else yet.
fn arrays(builder: &Builder, derivatives: &Derivatives) -> Layout {
    let Builder { program, slots, .. } = builder;
    let slot = |var| program.slot(var);
    let near = |array: fn(Near) -> VarId| slots.near.map_or(0, |near| slot(array(near)));
    let first_input = program.size(Area::Memory);
    let first_output = first_input + program.size(Area::Input);
    let outputs = first_output..first_output + program.size(Area::Output);
    let leaves = program.outputs.iter().flat_map(|port| &port.leaves);
    let reals = leaves.filter(|leaf| program.vars[leaf.var].ty == Scalar::Real);
    let mut lasting: Vec<std::ops::Range<usize>> = vec![];
    for var in program.vars.ids().filter(|&var| program.vars[var].storage == Storage::State) {
        match lasting.last_mut() {
            Some(run) if run.end == slot(var) => run.end = program.words(var).end,
            _ => lasting.push(program.words(var)),
        }
    }
    lasting.push(outputs.clone());
    Layout {
        inputs: first_input..first_output,
        presences: program.inputs.iter().map(|port| first_input + slot(port.present)).collect(),
        outputs,
        shown_reals: reals.flat_map(|leaf| program.words(leaf.var)).collect(),
        lasting,
        values: slot(slots.values),
        drifts: slot(derivatives.drifts),
        tangents: slot(derivatives.tangents),
        second_tangents: slot(derivatives.second_tangents),
        slopes: slot(slots.slopes),
        products: slot(derivatives.products),
        time: program.vars[slots.values].len() as usize - 1,
        rounding: slot(derivatives.rounding),
        levels: slot(slots.levels),
        offsets: near(|near| near.offsets),
        rates: slot(derivatives.rates),
        second_rates: slot(derivatives.second_rates),
        lows: near(|near| near.lows),
        highs: near(|near| near.highs),
        slacks: near(|near| near.slacks),
        carries: near(|near| near.carries),
        sides: slot(slots.sides),
        ..Layout::default()
    }
}

struct Describer<'a> {
    builder: &'a Builder<'a>,
    variation: &'a Variation,
    steering: &'a BitSlice,
    labels: &'a FxHashMap<SignalId, u32>,
    layout: Layout,
}

impl Describer<'_> {
    fn add_island(&mut self, states: &[Located], guards: &[Located]) {
        let (kernel, island) = (self.builder.context.kernel, self.layout.islands.len());
        let (first_state, first_guard) = (self.layout.states.len(), self.layout.guards.len());
        let mut own = model::Island {
            states: first_state..first_state + states.len(),
            guards: first_guard..first_guard + guards.len(),
            ..model::Island::default()
        };
        for (&Located { signal: id, vertex }, place) in states.iter().zip(first_state..) {
            own.transcendental.extend(self.variation.may_hide(kernel, id).then_some(place));
            let (label, steers) = (self.labels[&id], self.steering[id.0 as usize]);
            self.layout.states.push(model::State { label, vertex, island, steers });
        }
        for (&Located { signal: id, vertex }, guard) in guards.iter().zip(first_guard..) {
            let word = |var| self.builder.program.slot(var);
            let kind = match self.builder.slots.own.get(&id) {
                Some(&Own::Event { raised }) => GuardKind::Event(word(raised)),
                Some(&Own::Date(date)) => GuardKind::Date(word(date)),
                Some(&Own::Staircase { stair, seen }) => {
                    GuardKind::Staircase { stair: word(stair), seen: word(seen) }
                }
                _ if self.variation.watches[id] == Some(Watch::Edge) => GuardKind::Edge,
                _ => GuardKind::Comparison,
            };
            own.curved.extend(self.variation.is_curved(kernel, id).then_some(guard));
            let is_constant = self.variation.degree_of_level(kernel, id) == Degree::Constant;
            self.layout.guards.push(model::Guard {
                label: self.labels[&id],
                vertex,
                island,
                kind,
                is_constant,
            });
        }
        self.layout.islands.push(own);
    }

    fn add_operator(&mut self, id: SignalId) {
        let Builder { context: Context { kernel, solved, .. }, program, slots, .. } = self.builder;
        let (signal, label, word) =
            (&kernel.signals[id], self.labels[&id], |var| program.slot(var));
        let (is_real, steers) = (signal.ty == Scalar::Real, self.steering[id.0 as usize]);
        let memory = |var| model::Memory { label, words: program.words(var), is_real, steers };
        let layout = &mut self.layout;
        layout.memories.extend(self.builder.memories.var(id).map(memory));
        let (Def::Timed(timed), Some(&own)) = (&signal.def, slots.own.get(&id)) else { return };
        match (timed, own) {
            (Timed::Initial, Own::Event { raised }) => layout.initials.push(word(raised)),
            (_, Own::Period { raised, terms }) => {
                let (event, period) = (word(raised), word(terms));
                layout.periods.push(model::Period { event, period, phase: period + 1 });
            }
            (&Timed::Timer(_, eps), Own::Timer { raised, duration, is_set }) => {
                let [event, duration, set] = [raised, duration, is_set].map(word);
                layout.timers.push(model::Timer { label, event, duration, set, eps });
            }
            (_, Own::Sweep { started, .. }) => {
                let (value, level) = (slots.places[&id] as usize, self.variation.sweep_levels[id]);
                layout.sweeps.push(model::Sweep { value, started: word(started), level });
            }
            (Timed::Last(_, init), Own::Memory(var)) => {
                let is_given = init.is_some() || !solved.flow.transparent.contains(&id);
                layout.lasts.push(model::Last { label, word: word(var), is_given });
            }
            (_, Own::Memory(var)) => layout.memories.push(memory(var)),
            _ => {}
        }
    }
}
