//! The graph of all that a clock or a value depends on, at this instant or through a memory.

use bitvec::prelude::*;
use epsig_clock_calculus::{Action, ClockId, Formula, Graph, Node};
use epsig_lang::kernel::{Def, Op, SignalId, Timed};

use super::variation::{Variation, each_action};
use crate::step::builder::Builder;

#[derive(Clone, Copy)]
pub enum Vertex<'a> {
    Node(Node),
    /// An action, and whether it belongs to the flow.
    Action(&'a Action, bool),
}

/// Its vertices are the clocks, the values, the actions of the reaction, then those of the flow.
pub struct Dependencies<'a> {
    builder: &'a Builder<'a>,
    starts: [u32; 4],
    pub graph: Graph,
}

impl<'a> Dependencies<'a> {
    pub fn new(builder: &'a Builder<'a>) -> Dependencies<'a> {
        let solved = builder.solved;
        let (mut end, signals) = (0, builder.kernel.signals.len());
        let sizes = [
            solved.clocks.len(),
            signals,
            solved.reaction.actions.len(),
            solved.flow.actions.len(),
        ];
        let starts = sizes.map(|size| {
            end += size as u32;
            end
        });
        let mut this = Dependencies { builder, starts, graph: Graph::default() };
        this.graph = Graph::new(end as usize, |vertex, out| this.edges(vertex as u32, out));
        this
    }

    pub fn len(&self) -> usize {
        self.starts[3] as usize
    }

    pub fn number(&self, node: Node) -> u32 {
        match node {
            Node::Clock(id) => id.0,
            Node::Value(id) => self.starts[0] + id.0,
        }
    }

    pub fn value(&self, id: SignalId) -> u32 {
        self.number(Node::Value(id))
    }

    pub fn vertex(&self, number: u32) -> Vertex<'a> {
        let solved = self.builder.solved;
        match self.starts.partition_point(|&start| start <= number) {
            0 => Vertex::Node(Node::Clock(ClockId(number))),
            1 => Vertex::Node(Node::Value(SignalId(number - self.starts[0]))),
            2 => {
                Vertex::Action(&solved.reaction.actions[(number - self.starts[1]) as usize], false)
            }
            _ => Vertex::Action(&solved.flow.actions[(number - self.starts[2]) as usize], true),
        }
    }

    /// Whether the signal has a memory or an effect, so that it must exist once only.
    pub fn is_stateful(&self, id: SignalId) -> bool {
        let kernel = self.builder.kernel;
        match &kernel.signals[id].def {
            Def::Timed(timed) => !matches!(timed, Timed::Time | Timed::Initial | Timed::Period(..)),
            Def::Apply(Op::Call(external), _) => !kernel.externals[*external].pure,
            def => matches!(def, Def::Delay { .. }),
        }
    }

    /// For each signal, whether a derivative or a guard depends on it, now or at a later instant.
    pub fn steering(&self, variation: &Variation) -> BitVec {
        let (kernel, mut roots) = (self.builder.kernel, vec![]);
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
        reached[self.starts[0] as usize..self.starts[1] as usize].to_bitvec()
    }

    fn edges(&self, number: u32, out: &mut Vec<u32>) {
        let Builder { kernel, solved, producers, .. } = self.builder;
        match self.vertex(number) {
            Vertex::Node(node) => {
                out.extend(
                    (0..2).filter_map(|k| Some(self.starts[k + 1] + producers[k].number(node)?)),
                );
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
            Vertex::Action(action, flowing) => {
                let schedule = if flowing { &solved.flow } else { &solved.reaction };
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
