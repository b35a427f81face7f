//! The F3 system in canonical form, made triangular.
//!
//! A signal x is two bits: `x²` (present), and for a boolean `-x - x²` (true). Each class takes one
//! of its equations as its definition, or else becomes a variable. The other equations are left
//! over as constraints.

use std::collections::VecDeque;

use epsig_lang::kernel::{Kernel, SignalId};
use epsig_lang::{Id, IdVec};
use rustc_hash::FxHashMap;

use crate::Options;
use crate::classes::{ClassId, Classes, Definition};
use crate::diagram::{Bdd, Diagrams, Var};
use crate::ranking::{Graph, Waiting, components, rank};
use crate::regions::RegionsId;
use crate::solved::instantaneous_reads;
use crate::values::{Term, Value, Values};

/// A value with more nodes than this becomes an atom, unless the system is to be exact.
const LARGEST_VALUE: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Meaning {
    /// The presence of a free input.
    Given(ClassId),
    /// The presence of a class that no equation defines.
    Open(ClassId),
    /// The presence of an event that time raises.
    Event(ClassId),
    Atom(SignalId),
    Bit(RegionsId),
}

/// Which class becomes a variable, among those that define each other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pivots {
    /// One that is a merge and no sample, which leaves an input free to be demanded.
    Merges,
    Inputs,
}

pub struct System<'a> {
    pub kernel: &'a Kernel,
    pub classes: &'a Classes,
    pub diagrams: &'a mut Diagrams,
    pub options: Options,
    pub values: Values,
    pub meanings: IdVec<Var, Meaning>,
    pub clocks: IdVec<ClassId, Bdd>,
    /// Which of its definitions each class took.
    pub taken: IdVec<ClassId, Option<usize>>,
    pub presence: IdVec<ClassId, Var>,
    truths: FxHashMap<SignalId, Bdd>,
    atoms: FxHashMap<SignalId, Var>,
    mentions: FxHashMap<Bdd, Mentions>,
    exact: bool,
    approximate: bool,
}

/// The kinds of variable that a function depends on.
#[derive(Clone, Copy, Default)]
pub struct Mentions {
    pub values: bool,
    pub opens: bool,
}

/// A class or a boolean value, as a node: classes first.
#[derive(Clone, Copy)]
pub enum Unknown {
    Class(ClassId),
    Value(SignalId),
}

impl<'a> System<'a> {
    pub fn new(
        kernel: &'a Kernel,
        classes: &'a Classes,
        diagrams: &'a mut Diagrams,
        options: Options,
        exact: bool,
        pivots: Pivots,
    ) -> System<'a> {
        let count = classes.all.len();
        let mut system = System {
            kernel,
            classes,
            diagrams,
            options,
            values: Values::new(kernel, classes, options.equations),
            meanings: IdVec::default(),
            clocks: IdVec::filled(Bdd::FALSE, count),
            taken: IdVec::filled(None, count),
            presence: IdVec::filled(Var(0), count),
            truths: FxHashMap::default(),
            atoms: FxHashMap::default(),
            mentions: FxHashMap::default(),
            exact,
            approximate: false,
        };
        system.order_variables();
        system.triangulate(pivots);
        system
    }

    pub fn is_approximate(&self) -> bool {
        self.approximate
    }

    fn unknown(&self, node: u32) -> Unknown {
        match node.checked_sub(self.classes.all.len() as u32) {
            None => Unknown::Class(ClassId(node)),
            Some(signal) => Unknown::Value(SignalId(signal)),
        }
    }

    pub fn value_node(&self, id: SignalId) -> u32 {
        self.classes.all.len() as u32 + id.0
    }

    fn nodes(&self) -> usize {
        self.classes.all.len() + self.kernel.signals.len()
    }

    fn operands(&self, definition: Definition, out: &mut Vec<u32>) {
        match definition {
            Definition::Root | Definition::Never | Definition::Event(_) => {}
            Definition::Sample(b) => out.extend([self.classes.of[b].0, self.value_node(b)]),
            Definition::Both(a, b) | Definition::Either(a, b) => out.extend([a.0, b.0]),
        }
    }

    /// What each class and each signal, boolean or not, is computed from within an instant.
    pub fn dependencies(&self, only_taken: bool) -> Graph {
        Graph::new(self.nodes(), |node, out| match self.unknown(node as u32) {
            Unknown::Class(class) => {
                let all = self.classes.all[class].definitions.iter().enumerate();
                let counted = all.filter(|(k, _)| !only_taken || self.taken[class] == Some(*k));
                counted.for_each(|(_, (definition, _))| self.operands(*definition, out));
            }
            Unknown::Value(id) => {
                out.push(self.classes.of[id].0);
                out.extend(
                    instantaneous_reads(self.kernel, id).iter().map(|&x| self.value_node(x)),
                );
            }
        })
    }

    fn order_variables(&mut self) {
        let regions = self.values.regions.iter().map(|(id, regions)| (regions.signal, id));
        let regions: FxHashMap<SignalId, RegionsId> = regions.collect();
        for node in rank(&self.dependencies(false)).into_iter().rev() {
            match self.unknown(node) {
                Unknown::Class(class) => {
                    self.presence[class] = self.meanings.push(Meaning::Open(class))
                }
                Unknown::Value(id) => {
                    if self.values.of.contains_key(&id) {
                        self.atoms.insert(id, self.meanings.push(Meaning::Atom(id)));
                    }
                    if let Some(&id) = regions.get(&id) {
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

    fn triangulate(&mut self, pivots: Pivots) {
        // A task is one way to settle an unknown: a definition of a class, or a value's formula.
        let mut tasks: Vec<(u32, usize)> = vec![];
        for (id, class) in self.classes.all.iter() {
            tasks.extend((0..class.definitions.len()).map(|k| (id.0, k)));
        }
        let wanted = self.kernel.signals.ids().filter(|id| self.values.of.contains_key(id));
        tasks.extend(wanted.map(|id| (self.value_node(id), 0)));
        let needs = Graph::new(tasks.len(), |task, out| match self.unknown(tasks[task].0) {
            Unknown::Class(id) => {
                self.operands(self.classes.all[id].definitions[tasks[task].1].0, out)
            }
            Unknown::Value(id) => {
                out.extend(self.values.of[&id].operands().map(|x| self.value_node(x)));
                if let Value::Default(u, _) = self.values.of[&id] {
                    out.push(self.classes.of[u].0);
                }
            }
        });
        let tasks_of =
            Graph::new(tasks.len(), |task, out| out.push(tasks[task].0)).reversed(self.nodes());
        let all_needs = Graph::new(self.nodes(), |node, out| {
            tasks_of.of(node as u32).iter().for_each(|&task| out.extend(needs.of(task)));
        });
        let (mut waiting, ready) = Waiting::new(&needs, self.nodes());
        let mut ready = VecDeque::from(ready);
        let mut settled = vec![false; self.nodes()];
        let circular =
            |class: u32| tasks_of.of(class).iter().all(|&t| needs.of(t).contains(&class));
        let count = self.classes.all.len() as u32;
        let mut candidates: Vec<u32> = (0..count).filter(|&class| circular(class)).collect();
        for component in components(&all_needs).iter() {
            let start = candidates.len();
            candidates.extend(component.iter().filter(|&&node| node < count));
            candidates[start..]
                .sort_by_cached_key(|&class| self.reluctance(ClassId(class), pivots));
        }
        let mut candidates = candidates.into_iter();
        loop {
            let node = match ready.pop_front().map(|task| tasks[task as usize]) {
                Some((node, k)) if !settled[node as usize] && self.settle(node, k) => node,
                Some(_) => continue,
                None => match candidates.find(|&class| !settled[class as usize]) {
                    Some(class) => self.make_variable(ClassId(class)),
                    None => return,
                },
            };
            settled[node as usize] = true;
            waiting.finish(node, |task| ready.push_back(task));
        }
    }

    /// Among classes that define each other, the one that comes first here becomes a variable.
    fn reluctance(&self, id: ClassId, pivots: Pivots) -> impl Ord + use<> {
        let class = &self.classes.all[id];
        let sampled = class.definitions.iter().any(|d| matches!(d.0, Definition::Sample(_)));
        let merged = class.definitions.iter().any(|d| matches!(d.0, Definition::Either(..)));
        let is_preferred = pivots == Pivots::Inputs && class.input.is_some();
        (!is_preferred, sampled, !merged, class.input.is_none(), id)
    }

    fn make_variable(&mut self, id: ClassId) -> u32 {
        if self.classes.all[id].input.is_some() {
            self.meanings[self.presence[id]] = Meaning::Given(id);
        }
        self.clocks[id] = self.diagrams.var(self.presence[id]);
        id.0
    }

    fn settle(&mut self, node: u32, k: usize) -> bool {
        match self.unknown(node) {
            Unknown::Class(id) => {
                let (definition, _) = self.classes.all[id].definitions[k];
                let clock = match definition {
                    Definition::Event(_) => {
                        self.meanings[self.presence[id]] = Meaning::Event(id);
                        self.diagrams.var(self.presence[id])
                    }
                    _ => self.evaluate(definition),
                };
                if self.classes.all[id].input.is_some() && !clock.is_constant() {
                    // An input stays free unless values decide it, or other inputs alone do.
                    let Mentions { values, opens } = self.mentions(clock);
                    if !values && (opens || self.options.flows) {
                        return false;
                    }
                }
                (self.clocks[id], self.taken[id]) = (clock, Some(k));
            }
            Unknown::Value(id) => {
                let value = self.values.of[&id];
                let mut truth = self.formula(id, value);
                let grows = !matches!(value, Value::Atom | Value::Same(..) | Value::Compared(..));
                if grows && !self.exact && self.diagrams.nodes(truth, LARGEST_VALUE).is_none() {
                    self.approximate = true;
                    truth = self.formula(id, Value::Atom);
                }
                self.truths.insert(id, truth);
            }
        }
        true
    }

    pub fn clock(&self, id: SignalId) -> Bdd {
        self.clocks[self.classes.of[id]]
    }

    /// The value of a boolean where it is present.
    pub fn truth(&self, id: SignalId) -> Bdd {
        self.truths[&id]
    }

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
        if self.taken[class].is_some_and(|k| self.classes.all[class].definitions[k].1 == id) {
            return self.clocks[class];
        }
        let var = *self.atoms.entry(id).or_insert_with(|| {
            self.diagrams.add_vars(1);
            self.meanings.push(Meaning::Atom(id))
        });
        self.diagrams.var(var)
    }

    pub fn formula(&mut self, id: SignalId, value: Value) -> Bdd {
        let term = |term: Term| match term {
            Term::Signal(id) => self.truths[&id],
            Term::Constant(truth) => Bdd::constant(truth),
        };
        match value {
            Value::Atom => self.diagrams.var(self.atoms[&id]),
            Value::Same(a, positive) => self.diagrams.signed(term(a), positive),
            Value::And(a, b) => self.diagrams.and(term(a), term(b)),
            Value::Or(a, b) => self.diagrams.or(term(a), term(b)),
            Value::Differ(a, b, positive) => {
                let differ = self.diagrams.xor(term(a), term(b));
                self.diagrams.signed(differ, positive)
            }
            Value::Select(c, a, b) => self.diagrams.ite(term(c), term(a), term(b)),
            Value::Default(u, v) => self.diagrams.ite(self.clock(u), self.truth(u), self.truth(v)),
            Value::Compared(id, how, key) => self.values.regions[id].holds(how, key, self.diagrams),
        }
    }

    /// The signal whose value a variable stands for.
    pub fn valued(&self, var: Var) -> Option<SignalId> {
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
        let [high, low] = epsig_lang::deep(|| [top.high, top.low].map(|g| self.mentions(g)));
        let (value, open) = match self.meanings[top.var] {
            Meaning::Given(_) => (false, false),
            Meaning::Open(_) => (false, true),
            _ => (true, false),
        };
        let found = Mentions {
            values: value || high.values || low.values,
            opens: open || high.opens || low.opens,
        };
        self.mentions.insert(f, found);
        found
    }

    /// Puts the clocks that were chosen in place of their variables, everywhere.
    pub fn choose(&mut self, chosen: &FxHashMap<Var, Bdd>, others: &mut [&mut Bdd]) {
        let mut memo = FxHashMap::default();
        let all = self.clocks.values_mut().chain(self.truths.values_mut());
        for f in all.chain(others.iter_mut().map(|f| &mut **f)) {
            *f = self.diagrams.substitute(*f, &|var| chosen.get(&var).copied(), &mut memo);
        }
    }
}
