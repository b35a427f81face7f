//! Orders the dynamical graph. A circuit is split into cases until none of them closes it.
//!
//! A circuit in the graph is an error only if all its edges can hold at one instant. In
//!
//! ```text
//! (| x := (a when c) default y | y := (a when not c) default x | x ^= y ^= a ^= c |)
//! ```
//!
//! x needs y only where c is false, and y needs x only where c is true. That is a *false circuit*.
//! No one order serves every instant, but there is one for each case:
//!
//! ```text
//! Cases(when c,  [x := a, y := x],  [y := a, x := y])
//! ```
//!
//! The method is a topological sort, and then, for each strongly connected component of what is
//! left, Shannon expansion on a clock that labels one of its edges. That clock must be outside the
//! component, so that it is known first, and must vary within the case. If there is none, the
//! circuit is *true*, and is reported. Each split settles a clock, so the recursion ends. It may
//! take exponential time, which [`CASE_LIMIT`] bounds.

use std::collections::VecDeque;

use epsig_bdd::functions::Bdd;
use epsig_lang::kernel::Def;
use epsig_lang::{Diagnostic, deep};
use rustc_hash::FxHashSet;

use super::dependencies::{Dependencies, Phase, Task, Tasks};
use super::table::ClockTable;
use crate::encode::{Facts, NEARBY, System};
use crate::explain::{Circuit, MOST_ERRORS, Names};
use crate::graph::{Graph, Waiting, components, shortest_path};
use crate::solved::{Action, ClockId, Formula, Node, Schedule};

/// The most equations that the cases of all false circuits may hold together.
const CASE_LIMIT: usize = 2_000_000;

struct Scheduler<'a, 'b> {
    system: &'a mut System<'b>,
    names: &'a Names<'a>,
    facts: &'a Facts,
    table: &'a ClockTable,
    phase: Phase,
    dependencies: Dependencies<'a>,
    /// The sizes of the components that have been split.
    equations_in_cases: usize,
}

pub fn order(
    system: &mut System,
    names: &Names,
    facts: &Facts,
    table: &ClockTable,
    phase: Phase,
) -> Result<Schedule, Vec<Diagnostic>> {
    let dependencies = Dependencies::new(system, table, phase);
    let nodes = dependencies.nodes();
    let mut scheduler =
        Scheduler { system, names, facts, table, phase, dependencies, equations_in_cases: 0 };
    let mut actions = vec![];
    scheduler.order(&nodes, Bdd::TRUE, &mut actions)?;
    Ok(scheduler.dependencies.into_schedule(actions))
}

impl Scheduler<'_, '_> {
    /// Orders `nodes` for the instants of `case`. All that they need besides comes before them.
    fn order(
        &mut self,
        nodes: &[Node],
        case: Bdd,
        out: &mut Vec<Action>,
    ) -> Result<(), Vec<Diagnostic>> {
        let mut tasks = self.dependencies.tasks(self.system.diagrams, nodes, case);
        let is_done = sort(&mut tasks, nodes.len(), out);
        if !is_done.contains(&false) {
            return Ok(());
        }
        let graph = graph_of_the_rest(&tasks, &is_done);
        let mut errors = vec![];
        for component in components(&graph).iter() {
            if is_done[component[0] as usize] {
                continue;
            }
            if component.len() == nodes.len() {
                return self.split(nodes, &graph, case, out);
            }
            // With the components before it done, this one may need no split at all.
            let members: Vec<Node> = component.iter().map(|&k| nodes[k as usize]).collect();
            if let Err(own) = deep(|| self.order(&members, case, out)) {
                errors.extend(own);
                if case != Bdd::TRUE || errors.len() >= MOST_ERRORS {
                    break;
                }
            }
        }
        if errors.is_empty() { Ok(()) } else { Err(errors) }
    }

    /// Orders one strongly connected component.
    fn split(
        &mut self,
        component: &[Node],
        graph: &Graph,
        case: Bdd,
        out: &mut Vec<Action>,
    ) -> Result<(), Vec<Diagnostic>> {
        if self.dependencies.cut_at_memories(component) {
            return self.order(component, case, out);
        }
        let circuit = self.short_circuit(component, graph);
        let Some(clock) = self.clock_to_split_on(component, &circuit, case) else {
            return Err(vec![self.true_circuit(&circuit, case)]);
        };
        self.equations_in_cases += component.len();
        if self.equations_in_cases > CASE_LIMIT {
            return Err(vec![self.describe(&circuit).too_many_cases(CASE_LIMIT)]);
        }
        let ticks = self.table.diagrams[clock];
        let where_it_ticks = self.system.diagrams.and(case, ticks);
        let yes = self.order_case(component, where_it_ticks)?;
        let elsewhere = self.system.diagrams.without(case, ticks);
        let no = self.order_case(component, elsewhere)?;
        out.push(Action::Cases(clock, yes, no));
        Ok(())
    }

    fn order_case(&mut self, nodes: &[Node], case: Bdd) -> Result<Vec<Action>, Vec<Diagnostic>> {
        if self.facts.rule_out(case, NEARBY, self.system.diagrams) {
            return Ok(vec![Action::Impossible]);
        }
        let mut actions = vec![];
        deep(|| self.order(nodes, case, &mut actions))?;
        Ok(actions)
    }

    /// A shortest circuit through the first named signal. Each node on it needs the next.
    fn short_circuit(&self, component: &[Node], graph: &Graph) -> Vec<Node> {
        let signals = &self.system.kernel.signals;
        let is_named =
            |k: &usize| matches!(component[*k], Node::Value(id) if signals[id].name.is_some());
        let first_named = (0..component.len()).filter(is_named).min_by_key(|&k| component[k]);
        let start = first_named.unwrap_or(0) as u32;
        let path = shortest_path(graph, start, |node| graph.of(node).contains(&start));
        path.into_iter().flatten().map(|k| component[k as usize]).collect()
    }

    /// The labels of the circuit are tried first, since they are the likeliest to open it.
    fn clock_to_split_on(
        &mut self,
        component: &[Node],
        circuit: &[Node],
        case: Bdd,
    ) -> Option<ClockId> {
        let inside: FxHashSet<&Node> = component.iter().collect();
        let dependencies = &self.dependencies;
        let mut labels =
            circuit.iter().chain(component).flat_map(|&node| dependencies.labels(node));
        labels.find(|&clock| {
            !inside.contains(&Node::Clock(clock))
                && dependencies.ticks_in(self.system.diagrams, clock, case).is_none()
        })
    }

    fn true_circuit(&mut self, circuit: &[Node], case: Bdd) -> Diagnostic {
        let closing = match self.where_closed(circuit) {
            Bdd::FALSE => case,
            instants => instants,
        };
        let instant = self.names.instant(self.system, closing);
        match self.phase {
            Phase::Reaction => self.describe(circuit).within_an_instant(&instant),
            Phase::Flow => self.describe(circuit).algebraic_loop(&instant),
        }
    }

    /// Where every signal of a circuit is present, and each `default` takes the operand on it.
    fn where_closed(&mut self, circuit: &[Node]) -> Bdd {
        let mut closed = Bdd::TRUE;
        for (k, &node) in circuit.iter().enumerate() {
            let Node::Value(id) = node else { continue };
            closed = self.system.diagrams.and(closed, self.table.presence(id));
            if let Def::Default(u, v) = self.system.kernel.signals[id].def
                && circuit[(k + 1) % circuit.len()] == Node::Value(v)
            {
                closed = self.system.diagrams.without(closed, self.table.presence(u));
            }
        }
        closed
    }

    fn describe(&self, circuit: &[Node]) -> Circuit<'_> {
        Circuit::new(self.names, self.system.classes, &self.table.of_class, circuit)
    }
}

/// Emits the first task of each node to be ready, and says which nodes had one.
fn sort(tasks: &mut Tasks, nodes: usize, out: &mut Vec<Action>) -> Vec<bool> {
    let (mut waiting, ready) = Waiting::new(&tasks.needs, nodes);
    let mut ready = VecDeque::from(ready);
    // A choice waits until nothing else is ready, in case a plainer formula gives the same clock.
    let mut choices = VecDeque::new();
    let is_choice = |task: &Task| matches!(task.action, Some(Action::Clock(_, Formula::Choice(_))));
    let mut is_done = vec![false; nodes];
    loop {
        while let Some(k) = ready.pop_front_if(|k| is_choice(&tasks.all[*k as usize])) {
            choices.push_back(k);
        }
        let Some(k) = ready.pop_front().or_else(|| choices.pop_front()) else { return is_done };
        let Task { node, action } = &mut tasks.all[k as usize];
        if !is_done[*node as usize] {
            is_done[*node as usize] = true;
            out.extend(action.take());
            waiting.finish(*node, |task| ready.push_back(task));
        }
    }
}

/// The edges among the nodes that are not done, by all their tasks.
fn graph_of_the_rest(tasks: &Tasks, is_done: &[bool]) -> Graph {
    let node_of_task = Graph::new(tasks.all.len(), |k, out| out.push(tasks.all[k].node));
    let tasks_of = node_of_task.reversed(is_done.len());
    Graph::new(is_done.len(), |node, out| {
        if is_done[node] {
            return;
        }
        for &task in tasks_of.of(node as u32) {
            out.extend(tasks.needs.of(task).iter().filter(|&&next| !is_done[next as usize]));
        }
    })
}
