//! The routines of one part.

use std::ops::Range;

use epsig_clock_calculus::Node;
use epsig_lang::Scalar;
use epsig_lang::kernel::{Def, SignalId, Timed};

use super::islands::Islands;
use super::shapes::Member;
use super::slots::Derivatives;
use crate::flow::{Layout, Routine};
use crate::step::builder::Builder;
use crate::step::differentiate::{Tangents, differentiate};
use crate::step::jobs::Job;
use crate::step::{Area, Expr, Program, RoutineId, Stmt, Storage, walk};

/// A routine that would do nothing is `None`.
type Entry = Option<RoutineId>;

pub struct Entries {
    react: Entry,
    trial: Entry,
    observe: Entry,
    prepare: Entry,
    /// For each island: its slopes, their products, its guards and their bends.
    islands: Vec<[Entry; 4]>,
    states: Vec<Entry>,
}

impl Entries {
    #[inline]
    pub fn get(&self, routine: Routine) -> Entry {
        match routine {
            Routine::React => self.react,
            Routine::Trial => self.trial,
            Routine::Observe => self.observe,
            Routine::Prepare => self.prepare,
            Routine::Slopes(island) => self.islands[island][0],
            Routine::Products(island) => self.islands[island][1],
            Routine::Guards(island) => self.islands[island][2],
            Routine::Bends(island) => self.islands[island][3],
            Routine::Slope(state) => self.states[state],
        }
    }

    /// Completes a layout with what only the code can tell.
    pub(super) fn describe(
        &self,
        program: &Program,
        drifting: Vec<Range<usize>>,
        layout: &mut Layout,
    ) {
        let values = layout.values..=layout.values + layout.time;
        for (island, entries) in layout.islands.iter_mut().zip(&self.islands) {
            island.reads = words_read(program, entries[0], layout.inputs.start);
            island.reads.retain(|word| !values.contains(word));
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
    let words = |var| {
        builder.program.slot(var)
            ..builder.program.slot(var) + builder.program.vars[var].len() as usize
    };
    let drifting = drifts.values().copied().map(words).collect();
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
    let entries =
        all.map(|(states, guards)| island(builder, states, guards, derivatives)).collect();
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
    let tangents =
        [(builder.slots.values, derivatives.seeds), (builder.slots.slopes, derivatives.products)];
    let products = differentiate(&mut builder.program, &body, tangents.into_iter().collect());
    [finish(builder, plain), finish(builder, products)]
}

fn island(
    builder: &mut Builder,
    states: &[(SignalId, u32)],
    guards: &[(SignalId, u32)],
    derivatives: &Derivatives,
) -> [Entry; 4] {
    let [slopes, products] = slopes(builder, states, derivatives);
    let Derivatives { seeds, products: accelerations, rates, turns, bends, .. } = *derivatives;
    let (values, levels) = (builder.slots.values, builder.slots.levels);
    let [first, second] = [(); 2].map(|()| {
        let body = builder.routine(true, guards.iter().map(|(id, _)| Job::Watch(*id)).collect());
        differentiate(
            &mut builder.program,
            &body,
            [(values, seeds), (levels, rates)].into_iter().collect(),
        )
    });
    let tangents = [(values, turns), (seeds, accelerations), (rates, bends)];
    let second = differentiate(&mut builder.program, &second, tangents.into_iter().collect());
    [slopes, products, finish(builder, first), finish(builder, second)]
}
