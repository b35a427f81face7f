//! Makes one clock of each distinct diagram, and places it in the tree.

use std::sync::Arc;

use epsig_lang::kernel::Rule;
use epsig_lang::{Diagnostic, IdVec};
use rustc_hash::FxHashMap;

use crate::choices::Choices;
use crate::circuits::Scheduler;
use crate::classes::{ClassId, Definition};
use crate::decision;
use crate::dense::Quiet;
use crate::diagram::Bdd;
use crate::explain::Explainer;
use crate::facts::Facts;
use crate::residual::{Cause, Residual};
use crate::solved::{
    Action, Clock, ClockId, Formula, Limit, Node, Reading, Requirement, Schedule, Solved,
};
use crate::system::System;

/// The distinct clocks, and every way to compute each.
pub struct Table {
    pub diagrams: IdVec<ClockId, Bdd>,
    pub ways: IdVec<ClockId, Vec<Formula>>,
    pub of_class: IdVec<ClassId, ClockId>,
    numbers: FxHashMap<Bdd, ClockId>,
}

/// Who decides when each input is present. It is asked before the choices are put in.
pub fn readings(system: &mut System, choices: &Choices) -> Vec<Reading> {
    let kernel = system.kernel;
    let reading = |port: &epsig_lang::kernel::Port| {
        let class = system.classes.of[port.layout.first()];
        let clock = system.clocks[class];
        let decided = match system.taken[class] {
            Some(_) => clock.is_constant() || system.options.flows || system.mentions(clock).values,
            None => choices.clocks.contains_key(&system.presence[class]),
        };
        match (decided, system.kernel.timed) {
            (false, _) => Reading::Free,
            (true, false) => Reading::Demanded,
            (true, true) => Reading::Held,
        }
    };
    kernel.inputs.iter().map(reading).collect()
}

pub fn build(
    system: &mut System,
    explainer: &Explainer,
    facts: &Facts,
    choices: &Choices,
    inputs: Vec<Reading>,
    residuals: Vec<(Residual, Option<Diagnostic>)>,
    found: &mut Vec<Diagnostic>,
) -> Solved {
    let (kernel, classes) = (system.kernel, system.classes);
    let mut table = Table::new(system, choices);
    let mut limits = vec![];
    for (k, port) in kernel.inputs.iter().enumerate().filter(|(k, _)| inputs[*k] == Reading::Free) {
        let class = classes.of[port.layout.first()];
        if system.taken[class].is_some() || classes.all[class].input != Some(k) {
            let (text, broken) = explainer.given(system, k);
            limits.push(Limit {
                requirement: Requirement::Given(k),
                text,
                broken,
                is_claim: false,
            });
        }
    }
    for (residual, claim) in residuals {
        let (text, broken) = explainer.limit(system, residual);
        let (requirement, is_claim) = (table.requirement(system, residual.cause), claim.is_some());
        limits.push(Limit { requirement, text, broken: claim.unwrap_or(broken), is_claim });
    }
    let clock_of: IdVec<_, _> = classes.of.values().map(|&class| table.of_class[class]).collect();
    for (id, ways) in table.ways.ids().zip(table.ways.values_mut()) {
        ways.retain(|way| {
            let mut circular = id == ClockId::NEVER;
            way.needs(&clock_of, &mut |node| circular |= node == Node::Clock(id));
            !circular
        });
    }
    let reaction = Scheduler::new(system, explainer, facts, &table, &clock_of, false).run(found);
    let mut clocks = place(&reaction, &clock_of, table.ways.len());
    for (id, class) in classes.all.iter().filter(|(id, class)| classes.of[class.spokesman] == *id) {
        let rank = |id| (kernel.signals[id].name.is_none(), kernel.signals[id].origin.instance, id);
        clocks[table.of_class[id]].given |=
            matches!(table.ways[table.of_class[id]].first(), Some(Formula::Given(_)))
                && system.taken[id].is_none();
        let spokesman = &mut clocks[table.of_class[id]].spokesman;
        if spokesman.is_none_or(|other| rank(class.spokesman) < rank(other)) {
            *spokesman = Some(class.spokesman);
        }
    }
    let mut flow = Schedule::default();
    if kernel.timed && !found.iter().any(Diagnostic::is_error) {
        let mut quiet = Quiet::default();
        for (diagram, clock) in table.diagrams.values_mut().zip(clocks.values_mut()) {
            *diagram = quiet.of(system, *diagram);
            clock.dense = *diagram != Bdd::FALSE;
        }
        // The same formulas keep each clock after its parent.
        for action in &reaction.actions {
            if let Action::Clock(id, formula) = action {
                table.ways[*id] = vec![formula.clone()];
            }
        }
        flow = Scheduler::new(system, explainer, facts, &table, &clock_of, true).run(found);
    }
    Solved { clocks, clock_of, inputs, limits, reaction, flow, equations: String::new() }
}

impl Table {
    fn new(system: &mut System, choices: &Choices) -> Table {
        let mut table = Table {
            diagrams: IdVec::default(),
            ways: IdVec::default(),
            of_class: IdVec::default(),
            numbers: FxHashMap::default(),
        };
        table.clock(Bdd::TRUE);
        table.clock(Bdd::FALSE);
        table.of_class = system.clocks.values().map(|&diagram| table.clock(diagram)).collect();
        for (id, class) in system.classes.all.iter() {
            let (clock, var) = (table.of_class[id], system.presence[id]);
            if system.clocks[id].is_constant() {
                continue;
            }
            match (system.taken[id], choices.rules.get(&var), class.input) {
                (None, Some(&rule), _) => {
                    let decision = decision::read(system, rule, &|class| table.of_class[class]);
                    table.ways[clock].push(Formula::Choice(Arc::new(decision)));
                }
                (None, None, Some(port)) => table.ways[clock].insert(0, Formula::Given(port)),
                _ => {}
            }
            for (k, &(definition, _)) in class.definitions.iter().enumerate() {
                if system.taken[id] == Some(k) || system.evaluate(definition) == system.clocks[id] {
                    table.add_way(clock, definition);
                }
            }
        }
        table
    }

    fn clock(&mut self, diagram: Bdd) -> ClockId {
        *self.numbers.entry(diagram).or_insert_with(|| {
            self.ways.push(vec![]);
            self.diagrams.push(diagram)
        })
    }

    fn add_way(&mut self, clock: ClockId, definition: Definition) {
        self.ways[clock].push(match definition {
            Definition::Root | Definition::Never => return,
            Definition::Event(id) => Formula::Event(id),
            Definition::Sample(b) => Formula::Sample(b),
            Definition::Both(a, b) => Formula::Both(self.of_class[a], self.of_class[b]),
            Definition::Either(a, b) => Formula::Either(self.of_class[a], self.of_class[b]),
        });
    }

    fn requirement(&mut self, system: &mut System, cause: Cause) -> Requirement {
        let classes = system.classes;
        match cause {
            Cause::Definition(id, k) => {
                let (definition, _) = classes.all[id].definitions[k];
                let other = self.clock(system.evaluate(definition));
                self.add_way(other, definition);
                Requirement::Same(self.of_class[id], other)
            }
            Cause::Rule(k) => {
                let clock = |id: &_| self.of_class[classes.of[*id]];
                match &system.kernel.constraints[k].rule {
                    Rule::Included(a, b) => Requirement::Included(clock(a), clock(b)),
                    Rule::Exclusive(signals) => {
                        Requirement::Exclusive(signals.iter().map(clock).collect())
                    }
                    _ => Requirement::Exclusive(vec![]),
                }
            }
        }
    }
}

/// A clock's depth, and an ancestor by which any other is reached in logarithmic time.
#[derive(Clone, Copy, Default)]
struct Place {
    parent: ClockId,
    depth: u32,
    jump: ClockId,
}

fn place(
    schedule: &Schedule,
    clock_of: &IdVec<epsig_lang::kernel::SignalId, ClockId>,
    count: usize,
) -> IdVec<ClockId, Clock> {
    let mut places: IdVec<ClockId, Place> =
        IdVec::filled(Place { depth: 1, ..Place::default() }, count);
    places[ClockId::ROOT].depth = 0;
    for action in &schedule.actions {
        let Action::Clock(id, formula) = action else { continue };
        let parent = match *formula {
            Formula::Sample(b) => clock_of[b],
            Formula::Both(a, b) => std::cmp::max_by_key(a, b, |&clock| places[clock].depth),
            Formula::Either(a, b) => common_ancestor(&places, a, b),
            _ if *id == ClockId::ROOT => continue,
            _ => ClockId::ROOT,
        };
        let above = places[parent];
        let far = places[above.jump];
        let even = above.depth - far.depth == far.depth - places[far.jump].depth;
        places[*id] =
            Place { parent, depth: above.depth + 1, jump: if even { far.jump } else { parent } };
    }
    places
        .values()
        .map(|place| Clock { parent: place.parent, dense: false, given: false, spokesman: None })
        .collect()
}

fn common_ancestor(places: &IdVec<ClockId, Place>, mut a: ClockId, mut b: ClockId) -> ClockId {
    while a != b {
        if places[a].depth < places[b].depth {
            (a, b) = (b, a);
        }
        let (Place { parent, depth, jump }, other) = (places[a], places[b]);
        (a, b) = match depth == other.depth {
            false if places[jump].depth >= other.depth => (jump, b),
            false => (parent, b),
            true if jump != other.jump => (jump, other.jump),
            true => (parent, other.parent),
        };
    }
    a
}
