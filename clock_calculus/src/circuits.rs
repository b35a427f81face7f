//! Orders the dynamical graph. A circuit is split into cases until none of them closes it.

use std::collections::VecDeque;

use epsig_lang::kernel::{Def, Kernel, Op, Rule, SignalId, Timed};
use epsig_lang::{Code, Diagnostic, IdVec, deep};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagram::Bdd;
use crate::explain::Explainer;
use crate::facts::{Facts, NEARBY};
use crate::ranking::{Graph, Waiting, components, shortest_path};
use crate::solved::{
    Action, ClockId, Formula, Node, Schedule, instantaneous_reads, preferred_operand,
};
use crate::system::System;
use crate::tree::Table;
use crate::verdicts::MOST_ERRORS;

/// The most equations that the cases of all false circuits may hold together.
pub const CASE_LIMIT: usize = 2_000_000;

pub struct Scheduler<'a, 'b> {
    system: &'a mut System<'b>,
    explainer: &'a Explainer<'a>,
    facts: &'a Facts,
    table: &'a Table,
    clock_of: &'a IdVec<SignalId, ClockId>,
    /// Whether this is the order between events, in which `last(x)` is x.
    flowing: bool,
    /// For each signal, those that `-->` puts first, each with the clock on which it does.
    before: FxHashMap<SignalId, Vec<(SignalId, ClockId)>>,
    transparent: FxHashSet<SignalId>,
    work: usize,
}

/// One way to compute a node.
struct Task {
    node: u32,
    action: Option<Action>,
}

/// Nodes, the ways to compute them, and which of them each way needs.
struct Problem {
    tasks: Vec<Task>,
    needs: Graph,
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

impl<'a, 'b> Scheduler<'a, 'b> {
    pub fn new(
        system: &'a mut System<'b>,
        explainer: &'a Explainer<'a>,
        facts: &'a Facts,
        table: &'a Table,
        clock_of: &'a IdVec<SignalId, ClockId>,
        flowing: bool,
    ) -> Self {
        let mut before: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for constraint in &system.kernel.constraints {
            if let Rule::Before(a, b, condition) = constraint.rule {
                let clock =
                    condition.map_or(ClockId::ROOT, |c| table.of_class[system.classes.sample(c)]);
                for later in [b].into_iter().chain(call_behind(system.kernel, b)) {
                    before.entry(later).or_default().push((a, clock));
                }
            }
        }
        let lasts = system
            .kernel
            .signals
            .iter()
            .filter(|(_, s)| matches!(s.def, Def::Timed(Timed::Last(..))));
        let transparent = lasts.filter(|_| flowing).map(|(id, _)| id).collect();
        Scheduler {
            system,
            explainer,
            facts,
            table,
            clock_of,
            flowing,
            before,
            transparent,
            work: 0,
        }
    }

    pub fn run(mut self, found: &mut Vec<Diagnostic>) -> Schedule {
        let clocks = self.table.ways.ids().map(Node::Clock);
        let nodes: Vec<Node> =
            clocks.chain(self.system.kernel.signals.ids().map(Node::Value)).collect();
        let (mut actions, mut errors) = (vec![], vec![]);
        self.order(&nodes, Bdd::TRUE, &mut actions, &mut errors);
        found.append(&mut errors);
        let after = self.before.iter().map(|(&b, all)| (b, all.iter().map(|(a, _)| *a).collect()));
        Schedule { actions, after: after.collect(), transparent: self.transparent }
    }

    /// Orders `nodes` for the instants where `assumed` holds. All other nodes come before them.
    fn order(
        &mut self,
        nodes: &[Node],
        assumed: Bdd,
        out: &mut Vec<Action>,
        errors: &mut Vec<Diagnostic>,
    ) {
        let Problem { mut tasks, needs } = self.problem(nodes, assumed);
        let (mut waiting, ready) = Waiting::new(&needs, nodes.len());
        let (mut ready, mut choices) = (VecDeque::from(ready), VecDeque::new());
        let mut done = vec![false; nodes.len()];
        // A choice waits, in case a plainer formula gives the same clock.
        while let Some((k, last_resort)) =
            ready.pop_front().map(|k| (k, false)).or_else(|| Some((choices.pop_front()?, true)))
        {
            let Task { node, action } = &mut tasks[k as usize];
            if matches!(action, Some(Action::Clock(_, Formula::Choice(_)))) && !last_resort {
                choices.push_back(k);
            } else if !std::mem::replace(&mut done[*node as usize], true) {
                out.extend(action.take());
                waiting.finish(*node, |task| ready.push_back(task));
            }
        }
        if done.iter().all(|&done| done) {
            return;
        }
        let tasks_of =
            Graph::new(tasks.len(), |k, out| out.push(tasks[k].node)).reversed(nodes.len());
        let graph = Graph::new(nodes.len(), |node, out| {
            let open = tasks_of.of(node as u32).iter().filter(|_| !done[node]);
            out.extend(open.flat_map(|&task| needs.of(task)).filter(|&&next| !done[next as usize]));
        });
        for component in components(&graph).iter().filter(|component| !done[component[0] as usize])
        {
            let inner: Vec<Node> = component.iter().map(|&node| nodes[node as usize]).collect();
            if inner.len() == nodes.len() {
                self.split(nodes, &graph, assumed, out, errors);
            } else if errors.is_empty() || (assumed == Bdd::TRUE && errors.len() < MOST_ERRORS) {
                let mut own = vec![];
                deep(|| self.order(&inner, assumed, out, &mut own));
                errors.append(&mut own);
            }
        }
    }

    /// Deals with one strongly connected component.
    fn split(
        &mut self,
        nodes: &[Node],
        graph: &Graph,
        assumed: Bdd,
        out: &mut Vec<Action>,
        errors: &mut Vec<Diagnostic>,
    ) {
        if self.is_memory(nodes) {
            return self.order(nodes, assumed, out, errors);
        }
        let is_named = |node: &Node| matches!(node, Node::Value(id) if self.system.kernel.signals[*id].name.is_some());
        let start = (0..nodes.len())
            .filter(|&k| is_named(&nodes[k]))
            .min_by_key(|&k| nodes[k])
            .unwrap_or(0) as u32;
        let path =
            shortest_path(graph, start, |node| graph.of(node).contains(&start)).unwrap_or_default();
        let circuit: Vec<Node> = path.iter().map(|&node| nodes[node as usize]).collect();
        let inside: FxHashSet<&Node> = nodes.iter().collect();
        let labels: Vec<ClockId> =
            circuit.iter().chain(nodes).flat_map(|&node| self.labels(node)).collect();
        let mut outside = labels.into_iter().filter(|&clock| !inside.contains(&Node::Clock(clock)));
        let Some(clock) = outside.find(|&clock| self.known(clock, assumed).is_none()) else {
            return errors.push(self.true_circuit(&circuit, assumed));
        };
        self.work += nodes.len();
        if self.work > CASE_LIMIT {
            let message =
                format!("splitting this circuit into cases takes more than {CASE_LIMIT} equations");
            let limit =
                Diagnostic::new(Code::Limit, message).help("break the circuit with a delay");
            return errors.push(self.explainer.circuit(self.system, self.table, limit, &circuit));
        }
        let [yes, no] = [true, false].map(|ticks| {
            let case = self.system.diagrams.signed(self.table.diagrams[clock], ticks);
            let case = self.system.diagrams.and(assumed, case);
            let mut actions = vec![];
            if self.facts.rule_out(case, NEARBY, self.system.diagrams) {
                actions.push(Action::Impossible);
            } else if errors.is_empty() {
                deep(|| self.order(nodes, case, &mut actions, errors));
            }
            actions
        });
        out.push(Action::Cases(clock, yes, no));
    }

    /// A circuit through `last` that only passes a value round is a memory, not an equation.
    fn is_memory(&mut self, nodes: &[Node]) -> bool {
        let signals = &self.system.kernel.signals;
        let values = || {
            nodes
                .iter()
                .filter_map(|node| if let Node::Value(id) = node { Some(*id) } else { None })
        };
        let passes = |id: SignalId| match &signals[id].def {
            Def::Apply(Op::Select, operands) => {
                operands[0].signal().is_none_or(|c| !nodes.contains(&Node::Value(c)))
            }
            Def::Apply(Op::Copy, _)
            | Def::When(..)
            | Def::Default(..)
            | Def::Timed(Timed::Last(..)) => true,
            _ => false,
        };
        self.flowing
            && values().filter(|&id| passes(id)).count() == nodes.len()
            && values().filter(|id| self.transparent.remove(id)).count() > 0
    }

    fn true_circuit(&mut self, circuit: &[Node], assumed: Bdd) -> Diagnostic {
        let mut closes = Bdd::TRUE;
        for (k, &node) in circuit.iter().enumerate() {
            let Node::Value(id) = node else { continue };
            closes = self.system.diagrams.and(closes, self.table.diagrams[self.clock_of[id]]);
            if let Def::Default(u, v) = self.system.kernel.signals[id].def
                && circuit[(k + 1) % circuit.len()] == Node::Value(v)
            {
                closes =
                    self.system.diagrams.without(closes, self.table.diagrams[self.clock_of[u]]);
            }
        }
        let closes = if closes == Bdd::FALSE { assumed } else { closes };
        self.explainer.true_circuit(self.system, self.table, circuit, closes, self.flowing)
    }

    /// Whether the clock always ticks, or never does, where `assumed` holds.
    fn known(&mut self, clock: ClockId, assumed: Bdd) -> Option<bool> {
        match self.system.diagrams.and(assumed, self.table.diagrams[clock]) {
            Bdd::FALSE => Some(false),
            both => (both == assumed).then_some(true),
        }
    }

    /// The clocks that decide what a node needs.
    fn labels(&self, node: Node) -> Vec<ClockId> {
        let mut labels = vec![];
        match node {
            Node::Value(id) => {
                labels.extend(preferred_operand(self.system.kernel, id).map(|u| self.clock_of[u]));
                labels.push(self.clock_of[id]);
                labels.extend(
                    self.before
                        .get(&id)
                        .into_iter()
                        .flatten()
                        .flat_map(|&(a, on)| [on, self.clock_of[a]]),
                );
            }
            Node::Clock(clock) => self.table.ways[clock].iter().for_each(|way| {
                way.needs(self.clock_of, &mut |node| {
                    if let Node::Clock(clock) = node {
                        labels.push(clock);
                    }
                });
            }),
        }
        labels
    }

    fn problem(&mut self, nodes: &[Node], assumed: Bdd) -> Problem {
        let clocks = self.table.ways.len();
        let whole = nodes.len() == clocks + self.clock_of.len() && nodes.is_sorted();
        let numbered =
            nodes.iter().enumerate().filter(|_| !whole).map(|(k, &node)| (node, k as u32));
        let numbers: FxHashMap<Node, u32> = numbered.collect();
        let number = |node: Node| match node {
            Node::Clock(id) if whole => Some(id.0),
            Node::Value(id) if whole => Some(clocks as u32 + id.0),
            _ => numbers.get(&node).copied(),
        };
        let (mut tasks, mut needs, mut wanted) = (vec![], Graph::default(), vec![]);
        for (k, &node) in nodes.iter().enumerate() {
            let mut add = |action, wanted: &mut Vec<Node>| {
                tasks.push(Task { node: k as u32, action });
                needs.push(wanted.drain(..).filter_map(number));
            };
            match node {
                Node::Value(id) => add(self.value(id, assumed, &mut wanted), &mut wanted),
                Node::Clock(id) => match self.known(id, assumed) {
                    Some(ticks) => {
                        add(ticks.then_some(Action::Clock(id, Formula::Always)), &mut wanted)
                    }
                    None => self.table.ways[id].iter().for_each(|way| {
                        way.needs(self.clock_of, &mut |node| wanted.push(node));
                        add(Some(Action::Clock(id, way.clone())), &mut wanted);
                    }),
                },
            }
        }
        Problem { tasks, needs }
    }

    /// How to compute a signal where `assumed` holds. What it needs goes in `wanted`.
    fn value(&mut self, id: SignalId, assumed: Bdd, wanted: &mut Vec<Node>) -> Option<Action> {
        let kernel = self.system.kernel;
        let present = self.system.diagrams.and(assumed, self.table.diagrams[self.clock_of[id]]);
        if present == Bdd::FALSE {
            return None;
        }
        wanted.push(Node::Clock(self.clock_of[id]));
        for (a, on) in self.before.get(&id).cloned().unwrap_or_default() {
            let both = self.system.diagrams.and(present, self.table.diagrams[self.clock_of[a]]);
            if self.known(on, both) != Some(false) {
                wanted.extend([Node::Value(a), Node::Clock(on), Node::Clock(self.clock_of[a])]);
            }
        }
        if let Some(u) = preferred_operand(kernel, id) {
            // Outside a case, equal clocks have one number, so the diagrams need no comparing.
            let (own, preferred) =
                (self.table.diagrams[self.clock_of[id]], self.table.diagrams[self.clock_of[u]]);
            let known = match assumed {
                Bdd::TRUE => (preferred == own)
                    .then_some(true)
                    .or((preferred == Bdd::FALSE).then_some(false)),
                _ => self.known(self.clock_of[u], present),
            };
            match (known, &kernel.signals[id].def) {
                (Some(first), &Def::Default(u, v)) => {
                    let operand = if first { u } else { v };
                    wanted.push(Node::Value(operand));
                    return Some(Action::Pass(id, operand));
                }
                (Some(false), _) => return Some(Action::Keep(id)),
                _ => wanted.push(Node::Clock(self.clock_of[u])),
            }
        }
        let reads = if self.transparent.contains(&id) {
            kernel.reads(id)
        } else {
            instantaneous_reads(kernel, id)
        };
        wanted.extend(reads.into_iter().map(Node::Value));
        Some(Action::Value(id))
    }
}
