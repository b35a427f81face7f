//! Describes the memory of a part to the runtime.

use bitvec::slice::BitSlice;
use epsig_lang::Scalar;
use epsig_lang::kernel::{Def, SignalId, Timed};
use epsig_runtime::model::{self, GuardKind, Layout};
use rustc_hash::FxHashMap;

use super::islands::Islands;
use super::operators::Near;
use super::slots::Derivatives;
use super::variation::{Degree, Variation, Watch};
use crate::step::builder::Builder;
use crate::step::{Area, Program, Storage, VarId};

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

    let place = |(id, vertex): &(SignalId, u32)| (*vertex, builder.slots.places[id] as usize);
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
            Some(run) if run.end == slot(var) => run.end = words(program, var).end,
            _ => lasting.push(words(program, var)),
        }
    }
    lasting.push(outputs.clone());
    Layout {
        inputs: first_input..first_output,
        presences: program.inputs.iter().map(|port| first_input + slot(port.present)).collect(),
        outputs,
        shown_reals: reals.flat_map(|leaf| words(program, leaf.var)).collect(),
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

/// The words of a variable within its area.
pub fn words(program: &Program, var: VarId) -> std::ops::Range<usize> {
    program.slot(var)..program.slot(var) + program.vars[var].len() as usize
}

struct Describer<'a> {
    builder: &'a Builder<'a>,
    variation: &'a Variation,
    steering: &'a BitSlice,
    labels: &'a FxHashMap<SignalId, u32>,
    layout: Layout,
}

impl Describer<'_> {
    /// The words of a signal's flag, of its cell and of its extra. See `Slots`.
    fn words_of(&self, id: SignalId) -> [usize; 3] {
        let Builder { slots, program, .. } = self.builder;
        [&slots.flags, &slots.cells, &slots.extras]
            .map(|vars| vars.get(&id).map_or(0, |&var| program.slot(var)))
    }

    fn add_island(&mut self, states: &[(SignalId, u32)], guards: &[(SignalId, u32)]) {
        let (kernel, island) = (self.builder.kernel, self.layout.islands.len());
        let (first_state, first_guard) = (self.layout.states.len(), self.layout.guards.len());
        let mut own = model::Island {
            states: first_state..first_state + states.len(),
            guards: first_guard..first_guard + guards.len(),
            ..model::Island::default()
        };
        for (&(id, vertex), place) in states.iter().zip(first_state..) {
            own.transcendental.extend(self.variation.may_hide(kernel, id).then_some(place));
            let (label, steers) = (self.labels[&id], self.steering[id.0 as usize]);
            self.layout.states.push(model::State { label, vertex, island, steers });
        }
        for (&(id, vertex), guard) in guards.iter().zip(first_guard..) {
            let [flag, cell, extra] = self.words_of(id);
            let kind = match self.variation.watches[id] {
                Some(Watch::Up) => GuardKind::Event(flag),
                Some(Watch::Date(_)) => GuardKind::Date(cell),
                Some(Watch::Staircase) => GuardKind::Staircase { stair: cell, seen: extra },
                Some(Watch::Edge) => GuardKind::Edge,
                Some(Watch::Sign | Watch::Cut) | None => GuardKind::Comparison,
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
        let Builder { kernel, solved, program, slots, memories, .. } = self.builder;
        let ([flag, cell, extra], label) = (self.words_of(id), self.labels[&id]);
        let (is_real, steers) =
            (kernel.signals[id].ty == Scalar::Real, self.steering[id.0 as usize]);
        let memory = |words| model::Memory { label, words, is_real, steers };
        let layout = &mut self.layout;
        match kernel.signals[id].def {
            Def::Timed(Timed::Initial) => layout.initials.push(flag),
            Def::Timed(Timed::Period(..)) => {
                layout.periods.push(model::Period { event: flag, period: extra, phase: extra + 1 });
            }
            Def::Timed(Timed::Timer(_, eps)) => {
                layout.timers.push(model::Timer {
                    label,
                    event: flag,
                    duration: cell,
                    set: extra,
                    eps,
                });
            }
            Def::Timed(Timed::Sweep(_)) => {
                let (value, level) = (slots.places[&id] as usize, self.variation.levels[id]);
                layout.sweeps.push(model::Sweep { value, started: flag, level });
            }
            Def::Timed(Timed::Last(_, init)) => {
                let is_given = init.is_some() || !solved.flow.transparent.contains(&id);
                layout.lasts.push(model::Last { label, word: cell, is_given });
            }
            Def::Timed(Timed::Hold(..)) => layout.memories.push(memory(cell..cell + 1)),
            Def::Delay { .. } if let Some(own) = memories.get(&id) => {
                layout.memories.push(memory(words(program, own.values)));
            }
            _ => {}
        }
    }
}
