//! The graph of all that a clock or a value depends on, at this instant or through a memory.

use bitvec::prelude::*;
use epsig_clock_calculus::{Action, ClockId, Formula, Graph, Node};
use epsig_lang::kernel::{Def, Op, SignalId, Timed};

use crate::step::analysis::variation::{Variation, each_action};
use crate::step::build::{Context, Job, Jobs, Phase};

#[derive(Clone, Copy)]
pub enum Vertex<'a> {
    Node(Node),
    Action(&'a Action, Phase),
}

/// Its vertices are the clocks, the values, the actions of the reaction, then those of the flow.
pub struct Dependencies<'a> {
    context: &'a Context<'a>,
    first_value: u32,
    first_of_reaction: u32,
    first_of_flow: u32,
    pub graph: Graph,
}

impl<'a> Dependencies<'a> {
    pub fn new(context: &'a Context<'a>) -> Dependencies<'a> {
        let first_value = context.solved.clocks.len() as u32;
        let first_of_reaction = first_value + context.kernel.signals.len() as u32;
        let first_of_flow = first_of_reaction + context.solved.reaction.actions.len() as u32;
        let graph = Graph::default();
        let mut this =
            Dependencies { context, first_value, first_of_reaction, first_of_flow, graph };
        this.graph = Graph::new(this.len(), |vertex, out| this.edges(vertex as u32, out));
        this
    }

    pub fn len(&self) -> usize {
        self.first_of_flow as usize + self.context.solved.flow.actions.len()
    }

    pub fn number(&self, node: Node) -> u32 {
        match node {
            Node::Clock(id) => id.0,
            Node::Value(id) => self.first_value + id.0,
        }
    }

    pub fn value(&self, id: SignalId) -> u32 {
        self.number(Node::Value(id))
    }

    pub fn vertex(&self, number: u32) -> Vertex<'a> {
        let action = |phase, k: u32| {
            Vertex::Action(&self.context.schedule(phase).actions[k as usize], phase)
        };
        if let Some(k) = number.checked_sub(self.first_of_flow) {
            action(Phase::Flow, k)
        } else if let Some(k) = number.checked_sub(self.first_of_reaction) {
            action(Phase::Reaction, k)
        } else if let Some(k) = number.checked_sub(self.first_value) {
            Vertex::Node(Node::Value(SignalId(k)))
        } else {
            Vertex::Node(Node::Clock(ClockId(number)))
        }
    }

    /// The vertices that a check of the reaction reads.
    pub fn read_by(&self, check: Job) -> Vec<u32> {
        let (jobs, mut read) =
            (Jobs { context: self.context, phase: Phase::Reaction, outputs: &[] }, vec![]);
        jobs.reads(check, &mut |node| read.push(self.number(node)));
        read
    }

    /// Whether the signal has a memory or an effect, so that it must exist once only.
    pub fn is_stateful(&self, id: SignalId) -> bool {
        let kernel = self.context.kernel;
        match &kernel.signals[id].def {
            Def::Timed(timed) => !matches!(timed, Timed::Time | Timed::Initial | Timed::Period(..)),
            Def::Apply(Op::Call(external), _) => !kernel.externals[*external].pure,
            def => matches!(def, Def::Delay { .. }),
        }
    }

    /// For each signal, whether a derivative or a guard depends on it, now or at a later instant.
    pub fn steering(&self, variation: &Variation) -> BitVec {
        let (kernel, mut roots) = (self.context.kernel, vec![]);
        for (id, signal) in kernel.signals.iter() {
            match signal.def {
                Def::Timed(Timed::Der { derivative, .. }) => roots.push(derivative),
                _ if variation.watches[id].is_some() => roots.extend(kernel.reads(id)),
                _ => {}
            }
        }
        let mut reached = bitvec![0; self.len()];
        let roots = roots.into_iter().map(|id| self.value(id));
        reach(&self.graph, roots, |vertex| !reached.replace(vertex as usize, true));
        reached[self.first_value as usize..self.first_of_reaction as usize].to_bitvec()
    }

    fn edges(&self, number: u32, out: &mut Vec<u32>) {
        let Context { kernel, solved, .. } = self.context;
        match self.vertex(number) {
            Vertex::Node(node) => {
                let producer = |phase| self.context.producer(phase, node);
                out.extend(producer(Phase::Reaction).map(|k| self.first_of_reaction + k));
                out.extend(producer(Phase::Flow).map(|k| self.first_of_flow + k));
                match node {
                    Node::Clock(id) => out.push(solved.clocks[id].parent.0),
                    Node::Value(id) => {
                        out.push(solved.clock_of[id].0);
                        let operands = self.is_stateful(id).then(|| kernel.reads(id));
                        let before = solved.reaction.after.get(&id).into_iter().flatten().copied();
                        out.extend(
                            operands.into_iter().flatten().chain(before).map(|x| self.value(x)),
                        );
                    }
                }
            }
            Vertex::Action(action, phase) => {
                let schedule = self.context.schedule(phase);
                action.computes(&mut |node| out.push(self.number(node)));
                solved.needs(kernel, schedule, action, &mut |node| out.push(self.number(node)));
                each_action(std::slice::from_ref(action), &mut |action| {
                    if let Action::Clock(_, Formula::Event(id)) = action {
                        out.push(self.value(*id));
                    }
                });
            }
        }
    }
}

/// Marks what the roots lead to, and gives the newly marked vertices in the order of the search.
pub fn reach(
    graph: &Graph,
    roots: impl IntoIterator<Item = u32>,
    mut mark: impl FnMut(u32) -> bool,
) -> Vec<u32> {
    let mut found: Vec<u32> = roots.into_iter().filter(|&root| mark(root)).collect();
    let mut next = 0;
    while let Some(&vertex) = found.get(next) {
        found.extend(graph.of(vertex).iter().filter(|&&other| mark(other)));
        next += 1;
    }
    found
}
