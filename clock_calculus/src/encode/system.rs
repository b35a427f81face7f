//! The clock equations in canonical form: a decision diagram for each clock, and for each boolean
//! that a clock depends on.
//!
//! A signal x of the F3 system is two bits. Its presence `x²` is [`System::clock`], and for a
//! boolean, `-x - x²` is that together with [`System::truth`]. Both are functions of the variables
//! that [`Meaning`] lists. With an input x, and `y := x when x > 0`:
//!
//! ```text
//! clock(x) = X        truth(x > 0) = B        clock(y) = X and B
//! ```
//!
//! Invariants, once the system is triangular:
//!
//! - A class that took a definition has that definition's value as its clock. The clock of any
//!   other is its own presence variable, until [`System::substitute`] puts a choice in its place.
//! - A truth means nothing where its signal is absent.
//! - A variable is above those of what it is computed from, as far as circuits allow. So a sample
//!   adds a node on top of its parent's diagram, and shares the rest.

use epsig_bdd::functions::{Bdd, Diagrams, Var};
use epsig_lang::kernel::{Kernel, SignalId};
use epsig_lang::{Id, IdVec, deep};
use rustc_hash::FxHashMap;

use super::classes::{ClassId, Classes, Definition};
use super::regions::RegionsId;
use super::values::{Term, Value, Values};
use crate::graph::{Graph, longest_chains_first};
use crate::options::Options;
use crate::solved::instantaneous_reads;

/// What a variable of the diagrams stands for.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Meaning {
    /// The presence of an input that no equation defines.
    Input(ClassId),
    /// The presence of any other class that no equation defines. The calculus must choose it.
    Open(ClassId),
    /// The presence of an event that time raises.
    Event(ClassId),
    /// The value of a boolean that has no formula.
    Atom(SignalId),
    /// One bit of the number of the region that a signal's value is in.
    Bit(RegionsId),
}

pub struct System<'a> {
    pub kernel: &'a Kernel,
    pub classes: &'a Classes,
    pub diagrams: &'a mut Diagrams,
    pub options: Options,
    pub values: Values,
    pub meanings: IdVec<Var, Meaning>,
    pub clocks: IdVec<ClassId, Bdd>,
    /// Which of its equations each class took as its definition.
    pub taken: IdVec<ClassId, Option<usize>>,
    /// The variable that is reserved for each class, in case it takes none.
    pub presence: IdVec<ClassId, Var>,
    /// Whether some boolean was made an atom only because its formula was large.
    pub is_approximate: bool,
    pub(super) truths: FxHashMap<SignalId, Bdd>,
    /// The variable that is reserved for each boolean, in case it is an atom.
    atoms: FxHashMap<SignalId, Var>,
    mentions: FxHashMap<Bdd, Mentions>,
}

/// The kinds of variable that a function depends on, besides the presences of inputs.
#[derive(Clone, Copy, Default)]
pub struct Mentions {
    /// Atoms, regions or events: what nobody is free to choose.
    pub values: bool,
    pub open_clocks: bool,
}

/// What a node of a graph of dependencies stands for. The classes are numbered first.
#[derive(Clone, Copy)]
pub enum Unknown {
    Class(ClassId),
    Value(SignalId),
}

impl<'a> System<'a> {
    /// A system that has its variables, but no clock and no truth yet.
    pub(super) fn new(
        kernel: &'a Kernel,
        classes: &'a Classes,
        diagrams: &'a mut Diagrams,
        options: Options,
    ) -> System<'a> {
        let count = classes.all.len();
        let mut system = System {
            kernel,
            classes,
            diagrams,
            options,
            values: Values::new(kernel, classes, options),
            meanings: IdVec::default(),
            clocks: IdVec::filled(Bdd::FALSE, count),
            taken: IdVec::filled(None, count),
            presence: IdVec::filled(Var(0), count),
            is_approximate: false,
            truths: FxHashMap::default(),
            atoms: FxHashMap::default(),
            mentions: FxHashMap::default(),
        };
        system.order_variables();
        system
    }

    /// Reserves the variables from the top down, each before what it may be computed from.
    fn order_variables(&mut self) {
        let regions_of: FxHashMap<SignalId, RegionsId> =
            self.values.regions.iter().map(|(id, regions)| (regions.signal, id)).collect();
        let dependencies = self.dependencies(|_, _| true);
        for node in longest_chains_first(&dependencies).into_iter().rev() {
            match self.unknown(node) {
                Unknown::Class(class) => {
                    self.presence[class] = self.meanings.push(Meaning::Open(class))
                }
                Unknown::Value(id) => {
                    if self.values.of.contains_key(&id) {
                        self.atoms.insert(id, self.meanings.push(Meaning::Atom(id)));
                    }
                    if let Some(&id) = regions_of.get(&id) {
                        self.values.regions[id].top = Var::new(self.meanings.len());
                        for _ in 0..self.values.regions[id].bits() {
                            self.meanings.push(Meaning::Bit(id));
                        }
                    }
                }
            }
        }
        self.diagrams.add_vars(self.meanings.len());
    }

    pub fn clock(&self, id: SignalId) -> Bdd {
        self.clocks[self.classes.of[id]]
    }

    /// The value of a boolean where it is present.
    pub fn truth(&self, id: SignalId) -> Bdd {
        self.truths[&id]
    }

    /// The definition that a class took.
    pub fn definition(&self, id: ClassId) -> Option<Definition> {
        self.taken[id].map(|k| self.classes.all[id].equations[k].definition)
    }

    /// The signal whose equation a class took.
    pub fn definer(&self, id: ClassId) -> Option<SignalId> {
        self.taken[id].map(|k| self.classes.all[id].equations[k].signal)
    }

    /// The clock that a definition gives. Its operands must have theirs.
    pub fn evaluate(&mut self, definition: Definition) -> Bdd {
        match definition {
            Definition::Root => Bdd::TRUE,
            Definition::Never => Bdd::FALSE,
            Definition::Event(id) => self.event(id),
            Definition::Sample(b) => self.diagrams.and(self.clock(b), self.truth(b)),
            Definition::Both(a, b) => self.diagrams.and(self.clocks[a], self.clocks[b]),
            Definition::Either(a, b) => self.diagrams.or(self.clocks[a], self.clocks[b]),
        }
    }

    /// The presence of an event. One that is made synchronous with another clock is no longer the
    /// variable of its class, and gets one of its own.
    fn event(&mut self, id: SignalId) -> Bdd {
        let class = self.classes.of[id];
        if self.definer(class) == Some(id) {
            return self.clocks[class];
        }
        let var = *self.atoms.entry(id).or_insert_with(|| {
            self.diagrams.add_vars(1);
            self.meanings.push(Meaning::Atom(id))
        });
        self.diagrams.var(var)
    }

    /// The truth that a formula gives to the boolean `id`. Its operands must have theirs.
    pub fn evaluate_value(&mut self, id: SignalId, value: Value) -> Bdd {
        let term = |term: Term| match term {
            Term::Signal(id) => self.truths[&id],
            Term::Constant(truth) => Bdd::constant(truth),
        };
        match value {
            Value::Atom => self.diagrams.var(self.atoms[&id]),
            Value::Same(a) => term(a),
            Value::Not(a) => self.diagrams.not(term(a)),
            Value::And(a, b) => self.diagrams.and(term(a), term(b)),
            Value::Or(a, b) => self.diagrams.or(term(a), term(b)),
            Value::Xor(a, b) => self.diagrams.xor(term(a), term(b)),
            Value::Equal(a, b) => {
                let differ = self.diagrams.xor(term(a), term(b));
                self.diagrams.not(differ)
            }
            Value::Select(c, a, b) => self.diagrams.ite(term(c), term(a), term(b)),
            Value::Default(u, v) => self.diagrams.ite(self.clock(u), self.truth(u), self.truth(v)),
            Value::Compared(id, how, key) => self.values.regions[id].holds(how, key, self.diagrams),
        }
    }

    /// The signal whose value a variable stands for, unless it stands for a presence.
    pub fn signal_behind(&self, var: Var) -> Option<SignalId> {
        match self.meanings[var] {
            Meaning::Atom(id) => Some(id),
            Meaning::Bit(regions) => Some(self.values.regions[regions].signal),
            _ => None,
        }
    }

    pub fn mentions(&mut self, f: Bdd) -> Mentions {
        let Some(top) = self.diagrams.split(f) else { return Mentions::default() };
        if let Some(&known) = self.mentions.get(&f) {
            return known;
        }
        let [high, low] = deep(|| [top.high, top.low].map(|g| self.mentions(g)));
        let mut found = Mentions {
            values: high.values || low.values,
            open_clocks: high.open_clocks || low.open_clocks,
        };
        match self.meanings[top.var] {
            Meaning::Input(_) => {}
            Meaning::Open(_) => found.open_clocks = true,
            Meaning::Event(_) | Meaning::Atom(_) | Meaning::Bit(_) => found.values = true,
        }
        self.mentions.insert(f, found);
        found
    }

    /// Puts the chosen clocks in place of their variables, in the whole system and in `others`.
    pub fn substitute<'f>(
        &mut self,
        chosen: &FxHashMap<Var, Bdd>,
        others: impl Iterator<Item = &'f mut Bdd>,
    ) {
        let mut memo = FxHashMap::default();
        let mut rewrite = |f: &mut Bdd| {
            *f = self.diagrams.substitute(*f, &|var| chosen.get(&var).copied(), &mut memo);
        };
        self.clocks.values_mut().chain(self.truths.values_mut()).for_each(&mut rewrite);
        others.for_each(rewrite);
    }

    /// The number of nodes in a graph of dependencies.
    pub fn nodes(&self) -> usize {
        self.classes.all.len() + self.kernel.signals.len()
    }

    pub fn unknown(&self, node: u32) -> Unknown {
        match node.checked_sub(self.classes.all.len() as u32) {
            None => Unknown::Class(ClassId(node)),
            Some(signal) => Unknown::Value(SignalId(signal)),
        }
    }

    pub fn value_node(&self, id: SignalId) -> u32 {
        self.classes.all.len() as u32 + id.0
    }

    /// Appends the nodes that a definition reads.
    pub fn operands(&self, definition: Definition, out: &mut Vec<u32>) {
        match definition {
            Definition::Root | Definition::Never | Definition::Event(_) => {}
            Definition::Sample(b) => out.extend([self.classes.of[b].0, self.value_node(b)]),
            Definition::Both(a, b) | Definition::Either(a, b) => out.extend([a.0, b.0]),
        }
    }

    /// What each class and each signal, boolean or not, is computed from within an instant.
    /// `counts` says which equations of a class to follow.
    pub fn dependencies(&self, counts: impl Fn(ClassId, usize) -> bool) -> Graph {
        Graph::new(self.nodes(), |node, out| match self.unknown(node as u32) {
            Unknown::Class(class) => {
                for (k, equation) in self.classes.all[class].equations.iter().enumerate() {
                    if counts(class, k) {
                        self.operands(equation.definition, out);
                    }
                }
            }
            Unknown::Value(id) => {
                out.push(self.classes.of[id].0);
                let reads = instantaneous_reads(self.kernel, id);
                out.extend(reads.into_iter().map(|x| self.value_node(x)));
            }
        })
    }
}

/// The clocks of a timed program as they are between events, where no event and no free input is
/// present. A clock is *dense* if it can tick there, and otherwise *discrete*.
#[derive(Default)]
pub struct BetweenEvents {
    memo: FxHashMap<Bdd, Bdd>,
}

impl BetweenEvents {
    pub fn restrict(&mut self, system: &mut System, clock: Bdd) -> Bdd {
        let meanings = &system.meanings;
        let absent = |var| {
            matches!(meanings[var], Meaning::Input(_) | Meaning::Event(_)).then_some(Bdd::FALSE)
        };
        system.diagrams.substitute(clock, &absent, &mut self.memo)
    }

    pub fn is_dense(&mut self, system: &mut System, clock: Bdd) -> bool {
        self.restrict(system, clock) != Bdd::FALSE
    }
}
