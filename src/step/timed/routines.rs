//! Writes the routines of one part. The runtime's [`Routine`] says what each must do.
//!
//! Each is a slice, asked for by its goals. Most are then differentiated:
//!
//! | Routine | Its goals | Differentiated |
//! |---|---|---|
//! | `React` | All that an instant does | Along the ε parts |
//! | `Trial` | The same, without checks and effects | Along the ε parts |
//! | `Observe` | The outputs | |
//! | `Prepare` | The left limits | |
//! | `Slopes` | The slopes of an island | |
//! | `Products`, `Slope` | The same, or the slope of one state | Along the tangents |
//! | `Guards` | The levels of an island | Along the tangents |
//! | `SecondRates` | The same | Twice |
//! | `Spreads` | The same | With all signs dropped |
//! | Those of [`Enclosed`] | Its transcendental slopes, or its curved guards | |

use std::ops::Range;

use epsig_clock_calculus::Node;
use epsig_lang::Scalar;
use epsig_lang::kernel::{Def, SignalId, Timed};
use epsig_runtime::model::{Enclosed, Layout, Routine};

use super::islands::{Islands, Located};
use super::shapes::Member;
use super::slots::Derivatives;
use crate::step::analysis::variation::Variation;
use crate::step::build::continuous::Own;
use crate::step::build::{Builder, Job, Phase, effects};
use crate::step::form::{Area, Expr, Program, RoutineId, Stmt, Storage, walk};
use crate::step::passes::differentiate::{Tangents, differentiate, spread};

/// How finely the slopes are sliced.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SlopeRoutines {
    ByIsland,
    /// Each state has one of its own too, for the solvers that move states one by one.
    ByState,
}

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
            let read = |entry| words_read(program, entry, layout.inputs.start).into_iter();
            island.slopes_read = read(entries.slopes).filter(is_discrete).collect();
            island.guards_read = read(entries.guards).filter(is_discrete).collect();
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
        match builder.context.kernel.signals[id].def {
            Def::Timed(Timed::Der { reset, .. }) => {
                jobs.extend(reset.map(|_| Job::Store(id)).into_iter().chain([Job::Slope(id)]))
            }
            Def::Timed(Timed::Hold(..) | Timed::Last(..) | Timed::Timer(..)) => {
                jobs.push(Job::Store(id))
            }
            Def::Timed(Timed::Sweep(_)) => jobs.extend(
                builder.context.producer(Phase::Reaction, Node::Value(id)).map(Job::Action),
            ),
            _ => {}
        }
    }
    jobs
}

/// The jobs that give `last` and sweeps the left limits of their operands.
pub fn left_limits(builder: &Builder, signals: &[SignalId]) -> Vec<Job> {
    let is_sweep = |id: &SignalId| {
        matches!(builder.context.kernel.signals[*id].def, Def::Timed(Timed::Sweep(_)))
    };
    signals
        .iter()
        .filter(|id| is_sweep(id) || builder.context.solved.flow.transparent.contains(id))
        .map(|&id| Job::Store(id))
        .collect()
}

pub struct Writer<'a, 'b> {
    pub builder: &'b mut Builder<'a>,
    pub variation: &'b Variation,
    pub derivatives: Derivatives,
}

impl Writer<'_, '_> {
    /// Also gives the words that hold ε parts.
    pub fn write(
        mut self,
        part: &Member,
        islands: &Islands,
        slope_routines: SlopeRoutines,
    ) -> (Entries, Vec<Range<usize>>) {
        let outputs: Vec<Job> = (0..part.goals.shown.len()).map(Job::Output).collect();
        let harmless = [upkeep(self.builder, &part.signals), outputs.clone()].concat();
        let effects = effects(self.builder.context, part.goals.stateful.iter().copied());
        let everything = [&part.goals.checks[..], &effects, &harmless].concat();
        let reaction = self.builder.routine(Phase::Reaction, everything);
        let trial = (!effects.is_empty()).then(|| self.builder.routine(Phase::Reaction, harmless));

        let drifts = self.declare_drifts(&part.goals.stateful);
        let drifting = drifts.values().map(|&var| self.builder.program.words(var)).collect();
        let react = self.differentiated(&reaction, drifts.clone());
        let trial = trial.map_or(react, |body| self.differentiated(&body, drifts));
        let observe = self.plain(Phase::Flow, outputs);
        let prepare = self.plain(Phase::Flow, left_limits(self.builder, &part.signals));

        let mut entries = vec![];
        for island in &islands.all {
            entries.push(self.island(&island.states, &island.guards));
        }
        entries.push(self.island(&[], &islands.dates));
        let states = match slope_routines {
            SlopeRoutines::ByIsland => vec![],
            SlopeRoutines::ByState => {
                islands.states().map(|id| self.products(vec![Job::Slope(id)])).collect()
            }
        };
        (Entries { react, trial, observe, prepare, islands: entries, states }, drifting)
    }

    /// The variables for the ε parts of the values, of the levels and of the real memories.
    fn declare_drifts(&mut self, stateful: &[SignalId]) -> Tangents {
        let Builder { program, slots, memories, .. } = &mut *self.builder;
        let mut drifts = Tangents::from_iter([(slots.values, self.derivatives.drifts)]);
        drifts.extend(slots.near.map(|near| (slots.levels, near.offsets)));
        for &id in stateful {
            let memory = match slots.own.get(&id) {
                Some(&(Own::Memory(var) | Own::Sweep { seen: var, .. })) => Some(var),
                _ => memories.var(id),
            };
            if let Some(var) = memory.filter(|&var| program.vars[var].ty == Scalar::Real) {
                let dims = program.vars[var].dims.clone();
                drifts.insert(var, program.declare(None, Scalar::Real, &dims, Storage::State));
            }
        }
        drifts
    }

    fn finish(&mut self, body: Vec<Stmt>) -> Entry {
        (!body.is_empty()).then(|| self.builder.add_routine(body))
    }

    fn plain(&mut self, phase: Phase, goals: Vec<Job>) -> Entry {
        let body = self.builder.routine(phase, goals);
        self.finish(body)
    }

    fn differentiated(&mut self, body: &[Stmt], tangents: Tangents) -> Entry {
        let body = differentiate(&mut self.builder.program, body, tangents);
        self.finish(body)
    }

    fn products(&mut self, slopes: Vec<Job>) -> Entry {
        let (body, slots) = (self.builder.routine(Phase::Solving, slopes), &self.builder.slots);
        let Derivatives { tangents, products, .. } = self.derivatives;
        self.differentiated(
            &body,
            Tangents::from_iter([(slots.values, tangents), (slots.slopes, products)]),
        )
    }

    fn island(&mut self, states: &[Located], guards: &[Located]) -> IslandEntries {
        let (kernel, variation) = (self.builder.context.kernel, self.variation);
        let states = || states.iter().map(|state| state.signal);
        let guards = || guards.iter().map(|guard| guard.signal);
        let transcendental = states().filter(|&id| variation.may_hide(kernel, id));
        let curved = guards().filter(|&id| variation.is_curved(kernel, id));

        let (values, levels) = (self.builder.slots.values, self.builder.slots.levels);
        let Derivatives {
            tangents, products, rates, second_tangents, second_rates, rounding, ..
        } = self.derivatives;
        let first = Tangents::from_iter([(values, tangents), (levels, rates)]);
        let second = Tangents::from_iter([
            (values, second_tangents),
            (tangents, products),
            (rates, second_rates),
        ]);
        // The levels are written three times, since each routine needs locals of its own.
        let [for_rates, for_second_rates, for_spreads] = [(); 3]
            .map(|()| self.builder.routine(Phase::Solving, guards().map(Job::Watch).collect()));
        let program = &mut self.builder.program;
        let for_second_rates = differentiate(program, &for_second_rates, first.clone());
        let spreads = spread(program, &for_spreads, first.clone(), rounding);
        IslandEntries {
            slopes: self.plain(Phase::Solving, states().map(Job::Slope).collect()),
            products: self.products(states().map(Job::Slope).collect()),
            guards: self.differentiated(&for_rates, first),
            spreads: self.finish(spreads),
            second_rates: self.differentiated(&for_second_rates, second),
            transcendental_slopes: self
                .plain(Phase::Solving, transcendental.map(Job::Slope).collect()),
            curved_guards: self.plain(Phase::Solving, curved.map(Job::Watch).collect()),
        }
    }
}
