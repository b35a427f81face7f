//! The routines of one part.

use std::ops::Range;

use epsig_clock_calculus::Node;
use epsig_lang::Scalar;
use epsig_lang::kernel::{Def, SignalId, Timed};
use epsig_runtime::model::{Enclosed, Layout, Routine};

use super::islands::Islands;
use super::layout::words;
use super::shapes::Member;
use super::slots::Derivatives;
use super::variation::Variation;
use crate::step::builder::Builder;
use crate::step::differentiate::{Tangents, differentiate, spread};
use crate::step::jobs::Job;
use crate::step::{Area, Expr, Program, RoutineId, Stmt, Storage, walk};

/// A routine that would do nothing is `None`.
type Entry = Option<RoutineId>;

pub struct Entries {
    react: Entry,
    trial: Entry,
    observe: Entry,
    prepare: Entry,
    islands: Vec<IslandEntries>,
    states: Vec<Entry>,
}

struct IslandEntries {
    slopes: Entry,
    products: Entry,
    guards: Entry,
    spreads: Entry,
    second_rates: Entry,
    /// These two are run on enclosures.
    transcendental_slopes: Entry,
    curved_guards: Entry,
}

impl Entries {
    #[inline]
    pub fn get(&self, routine: Routine) -> Entry {
        match routine {
            Routine::React => self.react,
            Routine::Trial => self.trial,
            Routine::Observe => self.observe,
            Routine::Prepare => self.prepare,
            Routine::Slopes(island) => self.islands[island].slopes,
            Routine::Products(island) => self.islands[island].products,
            Routine::Guards(island) => self.islands[island].guards,
            Routine::Spreads(island) => self.islands[island].spreads,
            Routine::SecondRates(island) => self.islands[island].second_rates,
            Routine::Slope(state) => self.states[state],
        }
    }

    pub fn enclosing(&self, subject: Enclosed) -> Entry {
        match subject {
            Enclosed::Slopes(island) => self.islands[island].transcendental_slopes,
            Enclosed::Guards(island) => self.islands[island].curved_guards,
        }
    }

    /// Completes a layout with what only the code can tell.
    pub(super) fn describe(
        &self,
        program: &Program,
        drifting: Vec<Range<usize>>,
        layout: &mut Layout,
    ) {
        let by_place = [layout.values, layout.tangents].map(|array| array..array + layout.time + 1);
        let by_guard =
            [layout.levels, layout.rates].map(|array| array..array + layout.guards.len());
        let is_discrete =
            |word: &usize| !by_place.iter().chain(&by_guard).any(|array| array.contains(word));
        for (island, entries) in layout.islands.iter_mut().zip(&self.islands) {
            [island.slopes_read, island.guards_read] =
                [entries.slopes, entries.guards].map(|entry| {
                    words_read(program, entry, layout.inputs.start)
                        .into_iter()
                        .filter(is_discrete)
                        .collect()
                });
        }
        layout.drifting = drifting;
        layout.reads_inputs = words_read(program, self.react, layout.inputs.start).last()
            >= Some(&layout.inputs.start);
    }
}

/// The words of lasting memory and of input that a routine reads, in order.
fn words_read(program: &Program, entry: Entry, inputs: usize) -> Vec<usize> {
    fn find(program: &Program, expr: &Expr, inputs: usize, words: &mut Vec<usize>) {
        if let Expr::Load(place) = expr {
            let var = &program.vars[place.var];
            let start = var.offset as usize + if var.area() == Area::Input { inputs } else { 0 };
            let elements = place.fixed_index().map_or(0..var.len(), |index| index..index + 1);
            if matches!(var.storage, Storage::State | Storage::Input) {
                words.extend(elements.map(|k| start + k as usize));
            }
        }
        expr.operands().iter().for_each(|operand| find(program, operand, inputs, words));
    }
    let (mut words, mut pending) = (vec![], Vec::from_iter(entry));
    while let Some(routine) = pending.pop() {
        walk(&program.routines[routine].body, &mut |stmt| {
            pending.extend(if let Stmt::Run(id) = stmt { Some(*id) } else { None });
            stmt.exprs().for_each(|expr| find(program, expr, inputs, &mut words));
        });
    }
    words.sort_unstable();
    words.dedup();
    words
}

/// The jobs that keep the memories, the derivatives and the guards of these signals up to date.
pub fn upkeep(builder: &Builder, signals: &[SignalId]) -> Vec<Job> {
    let mut signals = signals.to_vec();
    signals.sort_unstable();
    let mut jobs = vec![];
    for id in signals {
        jobs.extend(builder.slots.guards.contains_key(&id).then_some(Job::Watch(id)));
        match builder.kernel.signals[id].def {
            Def::Timed(Timed::Der { reset, .. }) => {
                jobs.extend(reset.map(|_| Job::Store(id)).into_iter().chain([Job::Slope(id)]))
            }
            Def::Timed(Timed::Hold(..) | Timed::Last(..) | Timed::Timer(..)) => {
                jobs.push(Job::Store(id))
            }
            Def::Timed(Timed::Sweep(_)) => jobs.extend(builder.producers[0].of(Node::Value(id))),
            _ => {}
        }
    }
    jobs
}

/// The jobs that give `last` and sweeps the left limits of their operands.
pub fn left_limits(builder: &Builder, signals: &[SignalId]) -> Vec<Job> {
    let is_sweep =
        |id: &SignalId| matches!(builder.kernel.signals[*id].def, Def::Timed(Timed::Sweep(_)));
    signals
        .iter()
        .filter(|id| is_sweep(id) || builder.solved.flow.transparent.contains(id))
        .map(|&id| Job::Store(id))
        .collect()
}

fn finish(builder: &mut Builder, body: Vec<Stmt>) -> Entry {
    (!body.is_empty()).then(|| builder.program.finish(body))
}

/// Also gives the words that hold ε parts.
pub fn write(
    builder: &mut Builder,
    variation: &Variation,
    islands: &Islands,
    part: &Member,
    derivatives: &Derivatives,
    separately: bool,
) -> (Entries, Vec<Range<usize>>) {
    let outputs = || (0..part.goals.shown.len()).map(Job::Output);
    let harmless: Vec<Job> = upkeep(builder, &part.signals).into_iter().chain(outputs()).collect();
    let effects = builder.effects(part.goals.stateful.iter().copied());
    let reaction = builder.routine(false, [&part.goals.checks[..], &effects, &harmless].concat());
    let trial = (!effects.is_empty()).then(|| builder.routine(false, harmless));

    let mut drifts: Tangents = [(builder.slots.values, derivatives.drifts)].into_iter().collect();
    drifts.extend(builder.slots.near.map(|near| (builder.slots.levels, near.offsets)));
    for &id in &part.goals.stateful {
        let is_timer = matches!(builder.kernel.signals[id].def, Def::Timed(Timed::Timer(..)));
        let cell = builder.slots.cells.get(&id).filter(|_| !is_timer).copied();
        let memory = cell.or(builder.memories.get(&id).map(|memory| memory.values));
        if let Some(var) = memory.filter(|&var| builder.program.vars[var].ty == Scalar::Real) {
            let dims = builder.program.vars[var].dims.clone();
            drifts.insert(var, builder.program.declare(None, Scalar::Real, &dims, Storage::State));
        }
    }
    let drifting = drifts.values().map(|&var| words(&builder.program, var)).collect();
    let mut with_drifts = |body: Vec<Stmt>| {
        let body = differentiate(&mut builder.program, &body, drifts.clone());
        finish(builder, body)
    };
    let react = with_drifts(reaction);
    let trial = trial.map_or(react, with_drifts);
    let [observe, prepare] =
        [outputs().collect(), left_limits(builder, &part.signals)].map(|jobs| {
            let body = builder.routine(true, jobs);
            finish(builder, body)
        });

    builder.solving = true;
    let all = islands
        .all
        .iter()
        .map(|island| (&island.states[..], &island.guards[..]))
        .chain([(&[][..], &islands.dates[..])]);
    let entries = all
        .map(|(states, guards)| island(builder, variation, states, guards, derivatives))
        .collect();
    let states = islands.all.iter().flat_map(|island| &island.states).filter(|_| separately);
    let states =
        states.map(|state| slopes(builder, std::slice::from_ref(state), derivatives)[1]).collect();
    builder.solving = false;
    (Entries { react, trial, observe, prepare, islands: entries, states }, drifting)
}

/// The slopes alone, and with their products. Each routine gets locals of its own.
fn slopes(
    builder: &mut Builder,
    states: &[(SignalId, u32)],
    derivatives: &Derivatives,
) -> [Entry; 2] {
    let [plain, body] = [(); 2]
        .map(|()| builder.routine(true, states.iter().map(|(id, _)| Job::Slope(*id)).collect()));
    let tangents = [
        (builder.slots.values, derivatives.tangents),
        (builder.slots.slopes, derivatives.products),
    ];
    let products = differentiate(&mut builder.program, &body, tangents.into_iter().collect());
    [finish(builder, plain), finish(builder, products)]
}

fn island(
    builder: &mut Builder,
    variation: &Variation,
    states: &[(SignalId, u32)],
    guards: &[(SignalId, u32)],
    derivatives: &Derivatives,
) -> IslandEntries {
    let [slopes, products] = slopes(builder, states, derivatives);
    let (kernel, values, levels) = (builder.kernel, builder.slots.values, builder.slots.levels);
    let watches = || guards.iter().map(|&(id, _)| id);
    let [first, second, spreads] =
        [(); 3].map(|()| builder.routine(true, watches().map(Job::Watch).collect()));
    let rates = Tangents::from_iter([(values, derivatives.tangents), (levels, derivatives.rates)]);
    let second_rates = Tangents::from_iter([
        (values, derivatives.second_tangents),
        (derivatives.tangents, derivatives.products),
        (derivatives.rates, derivatives.second_rates),
    ]);
    let program = &mut builder.program;
    let [first, second] = [first, second].map(|body| differentiate(program, &body, rates.clone()));
    let second = differentiate(program, &second, second_rates);
    let spreads = spread(program, &spreads, rates, derivatives.rounding);

    let hiding = states.iter().map(|&(id, _)| id).filter(|&id| variation.may_hide(kernel, id));
    let hiding = builder.routine(true, hiding.map(Job::Slope).collect());
    let curved = watches().filter(|&id| variation.is_curved(kernel, id));
    let curved = builder.routine(true, curved.map(Job::Watch).collect());
    IslandEntries {
        slopes,
        products,
        guards: finish(builder, first),
        spreads: finish(builder, spreads),
        second_rates: finish(builder, second),
        transcendental_slopes: finish(builder, hiding),
        curved_guards: finish(builder, curved),
    }
}
