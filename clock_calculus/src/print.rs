//! Prints the clock tree and the dynamical graph in the user's names.

use std::fmt::Write;

use epsig_lang::kernel::{Def, Kernel, Op, SignalId};
use epsig_lang::{IdVec, Sources};
use petgraph::dot::{Config, Dot};
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use crate::decision::{Branch, Decision, Test};
use crate::solved::{Action, ClockId, Formula, Node, Reading, Solved, instantaneous_reads};

pub struct Printer<'a> {
    kernel: &'a Kernel,
    solved: &'a Solved,
    sources: &'a Sources,
    /// The names, made distinct. An expression that a name is a plain copy of goes by that name.
    names: FxHashMap<SignalId, String>,
    members: IdVec<ClockId, Vec<SignalId>>,
    formulas: Vec<(ClockId, &'a Formula)>,
    formula_of: IdVec<ClockId, Option<&'a Formula>>,
}

impl<'a> Printer<'a> {
    pub fn new(kernel: &'a Kernel, solved: &'a Solved, sources: &'a Sources) -> Self {
        let mut printer = Printer {
            kernel,
            solved,
            sources,
            names: FxHashMap::default(),
            members: IdVec::filled(vec![], solved.clocks.len()),
            formulas: vec![],
            formula_of: IdVec::filled(None, solved.clocks.len()),
        };
        let mut uses: FxHashMap<&str, usize> = FxHashMap::default();
        for (id, signal) in
            kernel.signals.iter().filter(|(_, signal)| !matches!(signal.def, Def::Timed(_)))
        {
            let Some(name) = signal.name.as_deref() else { continue };
            let count = uses.entry(name).and_modify(|count| *count += 1).or_insert(1);
            let name = if *count == 1 { name.to_owned() } else { format!("{name}#{count}") };
            if let Def::Apply(Op::Copy, operands) = &signal.def
                && let Some(source) = operands[0].signal().filter(|&x| {
                    kernel.signals[x].name.is_none()
                        || matches!(kernel.signals[x].def, Def::Timed(_))
                })
            {
                printer.names.entry(source).or_insert_with(|| name.clone());
            }
            printer.names.insert(id, name);
            printer.members[solved.clock_of[id]].push(id);
        }
        let mut pending: Vec<&Action> = solved.reaction.actions.iter().rev().collect();
        while let Some(action) = pending.pop() {
            match action {
                Action::Clock(id, Formula::Always) if *id != ClockId::ROOT => {}
                Action::Clock(id, formula) if printer.formula_of[*id].is_none() => {
                    printer.formula_of[*id] = Some(formula);
                    printer.formulas.push((*id, formula));
                }
                Action::Cases(_, yes, no) => pending.extend(yes.iter().chain(no).rev()),
                _ => {}
            }
        }
        printer
    }

    /// Each clock with its formula, after those that the formula reads.
    pub fn formulas(&self) -> &[(ClockId, &'a Formula)] {
        &self.formulas
    }

    /// The named signals on a clock.
    pub fn members(&self, clock: ClockId) -> &[SignalId] {
        &self.members[clock]
    }

    fn name(&self, id: SignalId) -> String {
        self.names.get(&id).cloned().unwrap_or_else(|| self.kernel.describe(id, self.sources))
    }

    /// The name, or else the expression in brackets.
    pub fn variable(&self, id: SignalId) -> String {
        match self.names.get(&id) {
            Some(name) => name.clone(),
            None => format!(
                "({})",
                self.name(id)
                    .trim_matches([' '])
                    .strip_prefix('(')
                    .and_then(whole)
                    .unwrap_or(&self.name(id))
            ),
        }
    }

    /// A short expression for a clock.
    pub fn clock(&self, id: ClockId) -> String {
        match (id, self.formula_of[id], self.members[id].first()) {
            (ClockId::NEVER, ..) => "^0".to_owned(),
            (_, Some(Formula::Sample(b)), _) => format!("when {}", self.name(*b)),
            (_, _, Some(&member)) => format!("^{}", self.name(member)),
            (ClockId::ROOT, ..) => "root".to_owned(),
            (_, Some(Formula::Event(event)), _) => self.name(*event),
            _ => self.solved.clocks[id]
                .spokesman
                .map_or(format!("clock {}", id.0), |id| format!("^{}", self.variable(id))),
        }
    }

    fn operand(&self, id: ClockId) -> String {
        let text = self.clock(id);
        if text.starts_with("when ") { format!("({text})") } else { text }
    }

    /// How a clock is computed from those before it.
    pub fn definition(&self, id: ClockId) -> String {
        match self.formula_of[id] {
            Some(Formula::Always) if self.kernel.timed => "all time".to_owned(),
            Some(Formula::Always) => "every instant".to_owned(),
            Some(Formula::Given(port)) => {
                format!("^{}, a free input", self.kernel.inputs[*port].name)
            }
            Some(Formula::Event(event)) => self.kernel.describe(*event, self.sources),
            Some(Formula::Both(a, b)) => format!("{} ^* {}", self.operand(*a), self.operand(*b)),
            Some(Formula::Either(a, b)) => format!("{} ^+ {}", self.operand(*a), self.operand(*b)),
            Some(Formula::Choice(decision)) => {
                format!("whenever it may: {}", self.decision(decision))
            }
            Some(Formula::Sample(_)) | None => self.clock(id),
        }
    }

    pub fn test(&self, test: Test) -> String {
        match test {
            Test::Ticks(clock) => self.operand(clock),
            Test::True(b) => self.variable(b),
            Test::Compare(x, how, bits) => {
                format!(
                    "{} {} {}",
                    self.variable(x),
                    how.symbol(),
                    self.kernel.show_scalar(self.kernel.signals[x].ty, bits)
                )
            }
        }
    }

    fn decision(&self, decision: &Decision) -> String {
        const LONGEST: usize = 200;
        let mut texts: Vec<String> = vec![];
        let text = |texts: &[String], branch| match branch {
            Branch::Answer(answer) => bool::to_string(&answer),
            Branch::Test(k) if texts[k].len() > LONGEST => "...".to_owned(),
            Branch::Test(k) => texts[k].clone(),
        };
        for &(test, yes, no) in &decision.tests {
            let (test, then, otherwise) = (self.test(test), text(&texts, yes), text(&texts, no));
            texts.push(match (yes, no) {
                (Branch::Answer(true), Branch::Answer(false)) => test,
                (Branch::Answer(false), Branch::Answer(true)) => format!("not {test}"),
                (_, Branch::Answer(false)) => format!("{then} and {test}"),
                (Branch::Answer(false), _) => format!("{otherwise} and not {test}"),
                (Branch::Answer(true), _) => format!("({otherwise} or {test})"),
                _ => format!("(if {test} then {then} else {otherwise})"),
            });
        }
        text(&texts, decision.start)
    }

    /// The clock tree, one clock to a line, each with its named signals.
    pub fn tree(&self) -> String {
        const DEEPEST_INDENT: usize = 40;
        let mut children: IdVec<ClockId, Vec<ClockId>> = IdVec::filled(vec![], self.members.len());
        for &(id, _) in self.formulas.iter().rev().filter(|(id, _)| *id != ClockId::ROOT) {
            children[self.solved.clocks[id].parent].push(id);
        }
        let ports = self.kernel.inputs.iter().zip(&self.solved.inputs);
        let readings: FxHashMap<SignalId, Reading> =
            ports.map(|(port, reading)| (port.layout.first(), *reading)).collect();
        let member = |id: &SignalId| match readings.get(id) {
            Some(Reading::Demanded) => format!("{} (demanded)", self.name(*id)),
            Some(Reading::Held) => format!("{} (held)", self.name(*id)),
            _ => self.name(*id),
        };
        let mut out = String::new();
        let mut pending = vec![(ClockId::ROOT, String::new(), "", "")];
        if !self.members[ClockId::NEVER].is_empty() {
            pending.insert(0, (ClockId::NEVER, String::new(), "", ""));
        }
        while let Some((id, indent, branch, below)) = pending.pop() {
            let members: Vec<String> = self.members[id].iter().map(member).collect();
            let density = match self.solved.clocks[id].dense {
                _ if !self.kernel.timed => "",
                true => " [dense]",
                false => " [discrete]",
            };
            let colon = if members.is_empty() { "" } else { ": " };
            _ = writeln!(
                out,
                "{indent}{branch}{}{density}{colon}{}",
                self.definition(id),
                members.join(", ")
            );
            let indent =
                if indent.chars().count() < 3 * DEEPEST_INDENT { indent + below } else { indent };
            for (k, &child) in children[id].iter().enumerate() {
                let (branch, below) =
                    if k == 0 { ("└─ ", "   ") } else { ("├─ ", "│  ") };
                pending.push((child, indent.clone(), branch, below));
            }
        }
        self.solved.limits.iter().for_each(|limit| _ = writeln!(out, "limit: {}", limit.text));
        out
    }

    /// The dynamical graph as DOT. Each edge carries the clock on which it holds.
    pub fn graph(&self) -> String {
        let (kernel, clock_of) = (self.kernel, &self.solved.clock_of);
        let mut graph: DiGraph<(String, &str), (String, &str)> = DiGraph::new();
        let mut numbers = FxHashMap::default();
        let mut number = |graph: &mut DiGraph<_, _>, node: Node| {
            let (text, shape) = match node {
                Node::Clock(id) => (self.clock(id), "box"),
                Node::Value(id) => (self.name(id), "ellipse"),
            };
            // A name and the expression that it is a copy of are drawn as one.
            let unique = if matches!(node, Node::Value(id) if self.names.contains_key(&id)) {
                None
            } else {
                Some(node)
            };
            *numbers.entry((text.clone(), unique)).or_insert_with(|| graph.add_node((text, shape)))
        };
        let mut edges = rustc_hash::FxHashSet::default();
        let mut edge = |from: Node, to: Node, label: String, style| {
            let (from, to) = (number(&mut graph, from), number(&mut graph, to));
            if from != to && edges.insert((from, to, style)) {
                graph.add_edge(from, to, (label, style));
            }
        };
        for &(id, formula) in &self.formulas {
            let label = self.clock(self.solved.clocks[id].parent);
            formula
                .needs(clock_of, &mut |node| edge(node, Node::Clock(id), label.clone(), "solid"));
        }
        for (id, signal) in kernel.signals.iter().filter(|(id, _)| clock_of[*id] != ClockId::NEVER)
        {
            let own = self.clock(clock_of[id]);
            edge(Node::Clock(clock_of[id]), Node::Value(id), String::new(), "dotted");
            let now = instantaneous_reads(kernel, id);
            for x in kernel.reads(id) {
                let label = match signal.def {
                    Def::Default(u, v) if x == v => {
                        format!("{} ^- {}", self.operand(clock_of[v]), self.operand(clock_of[u]))
                    }
                    Def::When(_, b) if x == b && !now.contains(&x) => continue,
                    Def::When(..) => own.clone(),
                    _ => self.clock(clock_of[x]),
                };
                edge(
                    Node::Value(x),
                    Node::Value(id),
                    label,
                    if now.contains(&x) { "solid" } else { "dashed" },
                );
            }
        }
        let node = |_, (_, (text, shape)): (_, &(String, &str))| {
            format!("label=\"{}\" shape={shape}", quoted(text))
        };
        let edge = |_, edge: petgraph::graph::EdgeReference<(String, &str)>| {
            format!("label=\"{}\" style={}", quoted(&edge.weight().0), edge.weight().1)
        };
        format!(
            "{:?}",
            Dot::with_attr_getters(
                &graph,
                &[Config::EdgeNoLabel, Config::NodeNoLabel],
                &edge,
                &node
            )
        )
    }
}

/// Text for a label of DOT. Graphviz passes what XML forbids straight into its SVG.
fn quoted(text: &str) -> String {
    let is_forbidden =
        |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    text.replace(is_forbidden, "?").replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

/// What is left of `(a + b)` after its first bracket, without the last, if the two are a pair.
fn whole(rest: &str) -> Option<&str> {
    let inside = rest.strip_suffix(')')?;
    let mut depths = inside.chars().scan(0, |depth, letter| {
        *depth += i32::from(letter == '(') - i32::from(letter == ')');
        Some(*depth)
    });
    depths.all(|depth| depth >= 0).then_some(inside)
}
