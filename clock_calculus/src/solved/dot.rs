//! Draws the dynamical graph for Graphviz.

use epsig_lang::kernel::{Def, SignalId};
use petgraph::dot::{Config, Dot};
use petgraph::graph::{DiGraph, EdgeReference, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::clock::ClockId;
use super::form::{Node, instantaneous_reads};
use super::print::Printer;

/// The style of an edge to what is computed from its source within the instant.
const SAME_INSTANT: &str = "solid";
/// The same through a memory.
const LATER_INSTANT: &str = "dashed";
/// From a clock to a signal that is on it.
const PRESENCE: &str = "dotted";

struct Drawing<'a> {
    printer: &'a Printer<'a>,
    /// Nodes and edges each hold their attributes.
    graph: DiGraph<String, String>,
    /// By the label, and by the node itself unless the label is a name.
    nodes: FxHashMap<(String, Option<Node>), NodeIndex>,
    edges: FxHashSet<(NodeIndex, NodeIndex, &'static str)>,
}

impl Printer<'_> {
    /// The dynamical graph as DOT. Each edge carries the clock on which it holds.
    pub fn graph(&self) -> String {
        let mut drawing = Drawing {
            printer: self,
            graph: DiGraph::new(),
            nodes: FxHashMap::default(),
            edges: FxHashSet::default(),
        };
        let clock_of = &self.solved.clock_of;
        for &(id, formula) in self.formulas() {
            let label = self.clock(self.solved.clocks[id].parent);
            formula.needs(clock_of, &mut |node| {
                drawing.edge(node, Node::Clock(id), &label, SAME_INSTANT)
            });
        }
        for id in self.kernel.signals.ids().filter(|&id| clock_of[id] != ClockId::NEVER) {
            drawing.edges_into(id);
        }
        let config = [Config::EdgeNoLabel, Config::NodeNoLabel];
        let edge = |_, edge: EdgeReference<String>| edge.weight().clone();
        let node = |_, (_, attributes): (_, &String)| attributes.clone();
        format!("{:?}", Dot::with_attr_getters(&drawing.graph, &config, &edge, &node))
    }
}

impl Drawing<'_> {
    fn edges_into(&mut self, id: SignalId) {
        let printer = self.printer;
        let (kernel, clock_of) = (printer.kernel, &printer.solved.clock_of);
        self.edge(Node::Clock(clock_of[id]), Node::Value(id), "", PRESENCE);
        let instantaneous = instantaneous_reads(kernel, id);
        for x in kernel.reads(id) {
            let is_instantaneous = instantaneous.contains(&x);
            let label = match kernel.signals[id].def {
                Def::Default(u, v) if x == v => {
                    format!("{} ^- {}", printer.operand(clock_of[v]), printer.operand(clock_of[u]))
                }
                // A condition reaches the signal through its clock.
                Def::When(_, b) if x == b && !is_instantaneous => continue,
                Def::When(..) => printer.clock(clock_of[id]),
                _ => printer.clock(clock_of[x]),
            };
            let style = if is_instantaneous { SAME_INSTANT } else { LATER_INSTANT };
            self.edge(Node::Value(x), Node::Value(id), &label, style);
        }
    }

    fn edge(&mut self, from: Node, to: Node, label: &str, style: &'static str) {
        let (from, to) = (self.node(from), self.node(to));
        if from != to && self.edges.insert((from, to, style)) {
            self.graph.add_edge(from, to, format!("label=\"{}\" style={style}", quoted(label)));
        }
    }

    fn node(&mut self, node: Node) -> NodeIndex {
        let (label, shape) = match node {
            Node::Clock(id) => (self.printer.clock(id), "box"),
            Node::Value(id) => (self.printer.name(id), "ellipse"),
        };
        // A name and the expression that it is a copy of are drawn as one.
        let is_named = matches!(node, Node::Value(id) if self.printer.has_name(id));
        let key = (label, (!is_named).then_some(node));
        *self.nodes.entry(key).or_insert_with_key(|(label, _)| {
            self.graph.add_node(format!("label=\"{}\" shape={shape}", quoted(label)))
        })
    }
}

/// Text for a label of DOT. Graphviz passes what XML forbids straight into its SVG.
fn quoted(text: &str) -> String {
    let is_forbidden =
        |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    text.replace(is_forbidden, "?").replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}
