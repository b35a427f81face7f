//! Makes one clock of each distinct diagram, and lists every formula that computes it.
//!
//! Classes whose diagrams are equal share a clock, however differently they were written. That clock
//! keeps the formulas of them all, since one may be on a circuit that another avoids: if `^x` is
//! both `^y ^+ ^n` and the presence of an input, only the second can be computed before y.

use std::sync::Arc;

use epsig_bdd::functions::Bdd;
use epsig_lang::IdVec;
use epsig_lang::kernel::SignalId;
use rustc_hash::FxHashMap;

use crate::encode::{ClassId, Definition, System, decision};
use crate::solve::Choices;
use crate::solved::{ClockId, Formula, Node};

#[derive(Default)]
pub struct ClockTable {
    pub diagrams: IdVec<ClockId, Bdd>,
    /// Any one of them gives the clock. The presence of a free input comes first.
    pub formulas: IdVec<ClockId, Vec<Formula>>,
    pub of_class: IdVec<ClassId, ClockId>,
    pub of_signal: IdVec<SignalId, ClockId>,
    of_diagram: FxHashMap<Bdd, ClockId>,
}

impl ClockTable {
    pub fn new(system: &mut System, choices: &Choices) -> ClockTable {
        let mut table = ClockTable::default();
        let constants = [Bdd::TRUE, Bdd::FALSE].map(|diagram| table.intern(diagram));
        debug_assert_eq!(constants, [ClockId::ROOT, ClockId::NEVER]);
        table.of_class = system.clocks.values().map(|&diagram| table.intern(diagram)).collect();
        table.of_signal = system.classes.of.values().map(|&class| table.of_class[class]).collect();
        for id in system.classes.all.ids() {
            if !system.clocks[id].is_constant() {
                table.add_formulas_of(system, choices, id);
            }
        }
        table
    }

    fn add_formulas_of(&mut self, system: &mut System, choices: &Choices, id: ClassId) {
        let (class, clock) = (&system.classes.all[id], self.of_class[id]);
        if system.taken[id].is_none() {
            if let Some(&rule) = choices.rules.get(&system.presence[id]) {
                let decision = decision::read(system, rule, &|class| self.of_class[class]);
                self.formulas[clock].push(Formula::Choice(Arc::new(decision)));
            } else if let Some(port) = class.input {
                self.formulas[clock].insert(0, Formula::Given(port));
            }
        }
        // An equation that holds only under the limits cannot be used to compute the clock.
        for (k, equation) in class.equations.iter().enumerate() {
            let is_taken = system.taken[id] == Some(k);
            if is_taken || system.evaluate(equation.definition) == system.clocks[id] {
                self.add_formula(clock, equation.definition);
            }
        }
    }

    /// The clock that a definition gives, which may be that of no signal.
    pub fn clock_defined_by(&mut self, system: &mut System, definition: Definition) -> ClockId {
        let clock = self.intern(system.evaluate(definition));
        self.add_formula(clock, definition);
        clock
    }

    fn intern(&mut self, diagram: Bdd) -> ClockId {
        *self.of_diagram.entry(diagram).or_insert_with(|| {
            self.formulas.push(vec![]);
            self.diagrams.push(diagram)
        })
    }

    fn add_formula(&mut self, clock: ClockId, definition: Definition) {
        self.formulas[clock].push(match definition {
            Definition::Root | Definition::Never => return,
            Definition::Event(id) => Formula::Event(id),
            Definition::Sample(b) => Formula::Sample(b),
            Definition::Both(a, b) => Formula::Both(self.of_class[a], self.of_class[b]),
            Definition::Either(a, b) => Formula::Either(self.of_class[a], self.of_class[b]),
        });
    }

    /// Drops the formulas that read the clock that they give, and those of the empty clock.
    pub fn drop_circular_formulas(&mut self) {
        self.formulas[ClockId::NEVER].clear();
        for id in self.formulas.ids() {
            self.formulas[id].retain(|formula| {
                let mut is_circular = false;
                formula.needs(&self.of_signal, &mut |node| is_circular |= node == Node::Clock(id));
                !is_circular
            });
        }
    }

    /// The diagram of a signal's clock.
    pub fn presence(&self, id: SignalId) -> Bdd {
        self.diagrams[self.of_signal[id]]
    }
}
