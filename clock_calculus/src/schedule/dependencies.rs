//! The dynamical graph: what each clock and each value needs, and on which clocks it does.
//!
//! In the paper (section 3.2) each edge is labelled with the clock on which it holds. In
//! `y := u default v`, y needs u on `^u`, and v only on `^v ^- ^u`. Here the edges are not stored.
//! They are made for a *case*, a set of instants, and those that cannot hold in it are left out.
//! In the case where u is absent, y needs only its own clock and v.

use epsig_bdd::functions::{Bdd, Diagrams};
use epsig_lang::kernel::{Def, Kernel, Op, Rule, SignalId, Timed};
use rustc_hash::{FxHashMap, FxHashSet};

use super::table::ClockTable;
use crate::encode::System;
use crate::graph::Graph;
use crate::solved::{
    Action, ClockId, Formula, Node, Schedule, instantaneous_reads, preferred_operand,
};

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    /// One instant, at which `last(x)` is a memory.
    Reaction,
    /// A stretch between events, in which `last(x)` is x.
    Flow,
}

pub struct Dependencies<'a> {
    kernel: &'a Kernel,
    table: &'a ClockTable,
    /// For each signal, what `-->` puts before it.
    precedences: FxHashMap<SignalId, Vec<Precedence>>,
    /// The signals `last(x)` that are simply x.
    transparent: FxHashSet<SignalId>,
}

#[derive(Clone, Copy)]
struct Precedence {
    first: SignalId,
    on: ClockId,
}

/// The ways to compute some nodes in one case. Nodes are numbered by their places in that list.
#[derive(Default)]
pub struct Tasks {
    pub all: Vec<Task>,
    /// For each task, which of the nodes it needs.
    pub needs: Graph,
}

/// A value has one task, and a clock has one for each formula. Any one of them is enough.
pub struct Task {
    pub node: u32,
    /// There is none if the node is absent throughout the case.
    pub action: Option<Action>,
}

impl<'a> Dependencies<'a> {
    pub fn new(system: &System<'a>, table: &'a ClockTable, phase: Phase) -> Self {
        let kernel = system.kernel;
        let mut precedences: FxHashMap<SignalId, Vec<Precedence>> = FxHashMap::default();
        for constraint in &kernel.constraints {
            let Rule::Before(first, second, condition) = constraint.rule else { continue };
            let on = condition.map_or(ClockId::ROOT, |c| table.of_class[system.classes.sample(c)]);
            for later in [second].into_iter().chain(call_behind(kernel, second)) {
                precedences.entry(later).or_default().push(Precedence { first, on });
            }
        }
        let is_last =
            |id: &SignalId| matches!(kernel.signals[*id].def, Def::Timed(Timed::Last(..)));
        let transparent = match phase {
            Phase::Reaction => FxHashSet::default(),
            Phase::Flow => kernel.signals.ids().filter(is_last).collect(),
        };
        Dependencies { kernel, table, precedences, transparent }
    }

    /// Every clock, then every value.
    pub fn nodes(&self) -> Vec<Node> {
        let clocks = self.table.diagrams.ids().map(Node::Clock);
        clocks.chain(self.kernel.signals.ids().map(Node::Value)).collect()
    }

    pub fn into_schedule(self, actions: Vec<Action>) -> Schedule {
        let firsts = |all: &[Precedence]| all.iter().map(|each| each.first).collect();
        let after = self.precedences.iter().map(|(&later, all)| (later, firsts(all))).collect();
        Schedule { actions, after, transparent: self.transparent }
    }

    /// Whether a clock always ticks in a case, or never does. Gives `None` if it varies.
    pub fn ticks_in(&self, diagrams: &mut Diagrams, clock: ClockId, case: Bdd) -> Option<bool> {
        match diagrams.and(case, self.table.diagrams[clock]) {
            Bdd::FALSE => Some(false),
            both => (both == case).then_some(true),
        }
    }

    /// The clocks that decide what a node needs.
    pub fn labels(&self, node: Node) -> Vec<ClockId> {
        let clock_of = &self.table.of_signal;
        let mut labels = vec![];
        match node {
            Node::Value(id) => {
                labels.extend(preferred_operand(self.kernel, id).map(|u| clock_of[u]));
                labels.push(clock_of[id]);
                for precedence in self.precedences_of(id) {
                    labels.extend([precedence.on, clock_of[precedence.first]]);
                }
            }
            Node::Clock(clock) => {
                for formula in &self.table.formulas[clock] {
                    formula.needs(clock_of, &mut |node| {
                        if let Node::Clock(clock) = node {
                            labels.push(clock);
                        }
                    });
                }
            }
        }
        labels
    }

    /// What is not among `nodes` is taken to be computed already.
    pub fn tasks(&self, diagrams: &mut Diagrams, nodes: &[Node], case: Bdd) -> Tasks {
        let numbering = Numbering::new(self.table, nodes);
        let mut tasks = Tasks::default();
        let mut needs = vec![];
        for (k, &node) in nodes.iter().enumerate() {
            let mut add = |action, needs: &mut Vec<Node>| {
                tasks.all.push(Task { node: k as u32, action });
                tasks.needs.push(needs.drain(..).filter_map(|node| numbering.of(node)));
            };
            match node {
                Node::Value(id) => add(self.value(diagrams, id, case, &mut needs), &mut needs),
                Node::Clock(id) => match self.ticks_in(diagrams, id, case) {
                    Some(true) => add(Some(Action::Clock(id, Formula::Always)), &mut needs),
                    Some(false) => add(None, &mut needs),
                    None => {
                        for formula in &self.table.formulas[id] {
                            formula.needs(&self.table.of_signal, &mut |node| needs.push(node));
                            add(Some(Action::Clock(id, formula.clone())), &mut needs);
                        }
                    }
                },
            }
        }
        tasks
    }

    /// How to compute a signal in a case. What that needs goes in `needs`.
    fn value(
        &self,
        diagrams: &mut Diagrams,
        id: SignalId,
        case: Bdd,
        needs: &mut Vec<Node>,
    ) -> Option<Action> {
        let (kernel, clock_of) = (self.kernel, &self.table.of_signal);
        let present = diagrams.and(case, self.table.presence(id));
        if present == Bdd::FALSE {
            return None;
        }
        needs.push(Node::Clock(clock_of[id]));
        for &Precedence { first, on } in self.precedences_of(id) {
            let both = diagrams.and(present, self.table.presence(first));
            if self.ticks_in(diagrams, on, both) != Some(false) {
                needs.extend([Node::Value(first), Node::Clock(on), Node::Clock(clock_of[first])]);
            }
        }
        if let Some(preferred) = preferred_operand(kernel, id) {
            let is_preferred_present = match self.table.presence(preferred) {
                _ if case != Bdd::TRUE => self.ticks_in(diagrams, clock_of[preferred], present),
                // Outside a case, comparing handles is enough, and builds no diagram.
                Bdd::FALSE => Some(false),
                clock => (clock == present).then_some(true),
            };
            match (is_preferred_present, &kernel.signals[id].def) {
                (Some(is_present), &Def::Default(u, v)) => {
                    let operand = if is_present { u } else { v };
                    needs.push(Node::Value(operand));
                    return Some(Action::Pass(id, operand));
                }
                (Some(false), _) => return Some(Action::Keep(id)),
                _ => needs.push(Node::Clock(clock_of[preferred])),
            }
        }
        let reads = if self.transparent.contains(&id) {
            kernel.reads(id)
        } else {
            instantaneous_reads(kernel, id)
        };
        needs.extend(reads.into_iter().map(Node::Value));
        Some(Action::Value(id))
    }

    fn precedences_of(&self, id: SignalId) -> &[Precedence] {
        self.precedences.get(&id).map_or(&[], Vec::as_slice)
    }

    /// A circuit through `last` that only passes a value round, as `x := e default last(x)` does,
    /// is a memory and not an equation. If `component` is one, this makes each `last` on it read
    /// its memory, and says so.
    pub fn cut_at_memories(&mut self, component: &[Node]) -> bool {
        if self.transparent.is_empty() {
            return false;
        }
        let only_passes_on = |node: &Node| {
            let Node::Value(id) = *node else { return false };
            match &self.kernel.signals[id].def {
                Def::Apply(Op::Select, operands) => {
                    operands[0].signal().is_none_or(|test| !component.contains(&Node::Value(test)))
                }
                Def::Apply(Op::Copy, _) | Def::When(..) | Def::Default(..) => true,
                def => matches!(def, Def::Timed(Timed::Last(..))),
            }
        };
        if !component.iter().all(only_passes_on) {
            return false;
        }
        let before = self.transparent.len();
        for node in component {
            if let Node::Value(id) = node {
                self.transparent.remove(id);
            }
        }
        self.transparent.len() < before
    }
}

/// The place of each node in a list.
enum Numbering {
    /// The list of all nodes, which is too long to hash.
    Whole {
        clocks: u32,
    },
    Part(FxHashMap<Node, u32>),
}

impl Numbering {
    fn new(table: &ClockTable, nodes: &[Node]) -> Numbering {
        let clocks = table.diagrams.len();
        if nodes.len() == clocks + table.of_signal.len() && nodes.is_sorted() {
            Numbering::Whole { clocks: clocks as u32 }
        } else {
            Numbering::Part(nodes.iter().copied().zip(0..).collect())
        }
    }

    fn of(&self, node: Node) -> Option<u32> {
        match (self, node) {
            (Numbering::Whole { .. }, Node::Clock(id)) => Some(id.0),
            (Numbering::Whole { clocks }, Node::Value(id)) => Some(clocks + id.0),
            (Numbering::Part(places), _) => places.get(&node).copied(),
        }
    }
}

/// The call of an external model that a signal is the result of.
fn call_behind(kernel: &Kernel, id: SignalId) -> Option<SignalId> {
    let source = |id: &SignalId| match &kernel.signals[*id].def {
        Def::Apply(Op::Copy | Op::Result(_), operands) => operands[0].signal(),
        _ => None,
    };
    let mut chain = std::iter::successors(source(&id), source).take(epsig_lang::limits::NESTING);
    chain.find(|&id| matches!(kernel.signals[id].def, Def::Apply(Op::Call(_), _)))
}
