//! Shows a circuit in the user's names.

use epsig_lang::kernel::SignalId;
use epsig_lang::{Code, Diagnostic, list};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Explainer;
use crate::diagram::Bdd;
use crate::solved::Node;
use crate::system::System;
use crate::tree::Table;

impl Explainer<'_> {
    /// Labels each named step of a circuit.
    pub fn circuit(
        &self,
        system: &System,
        table: &Table,
        mut diagnostic: Diagnostic,
        circuit: &[Node],
    ) -> Diagnostic {
        const MOST_LABELS: usize = 12;
        let mut steps = self.steps(system, table, circuit);
        if let Some(first) = steps.iter().position(|step| step.2) {
            steps.rotate_left(first);
        }
        for (k, (id, text, is_value)) in steps.iter().enumerate() {
            let label = format!("{text} needs {}", steps[(k + 1) % steps.len()].1);
            let signal = &self.kernel.signals[*id];
            diagnostic = match k {
                0 => self.at(diagnostic, signal.origin, &label),
                _ if !is_value && k < MOST_LABELS => diagnostic.note(label),
                _ if k < MOST_LABELS => diagnostic.label(signal.origin.span, label),
                _ => diagnostic,
            };
        }
        diagnostic
            .signals(steps.iter().filter_map(|step| self.kernel.signals[step.0].name.as_deref()))
    }

    /// The nodes of a circuit that the user can recognise: a signal, its words, and if it is a value.
    fn steps(
        &self,
        system: &System,
        table: &Table,
        circuit: &[Node],
    ) -> Vec<(SignalId, String, bool)> {
        let any_named = circuit
            .iter()
            .any(|node| matches!(node, Node::Value(id) if self.kernel.signals[*id].name.is_some()));
        let clocks: FxHashSet<&Node> = circuit.iter().collect();
        let mut spokesmen = FxHashMap::default();
        for (id, class) in system
            .classes
            .all
            .iter()
            .filter(|(id, _)| clocks.contains(&Node::Clock(table.of_class[*id])))
        {
            let best = spokesmen.entry(table.of_class[id]).or_insert(class.spokesman);
            if self.kernel.signals[*best].name.is_none() && system.classes.of[class.spokesman] == id
            {
                *best = class.spokesman;
            }
        }
        let step = |node: &Node| match *node {
            Node::Value(id) => (!any_named || self.kernel.signals[id].name.is_some())
                .then(|| (id, format!("`{}`", self.name(id)), true)),
            Node::Clock(clock) => spokesmen
                .get(&clock)
                .map(|&id| (id, format!("the clock of `{}`", self.name(id)), false)),
        };
        let mut steps: Vec<_> = circuit.iter().filter_map(step).collect();
        steps.dedup_by(|a, b| a.1 == b.1);
        steps
    }

    pub fn true_circuit(
        &self,
        system: &mut System,
        table: &Table,
        circuit: &[Node],
        closes: Bdd,
        flowing: bool,
    ) -> Diagnostic {
        let (code, help) = match flowing {
            true => (
                Code::AlgebraicLoop,
                "between events `last(x)` is x: use `der` for a state that varies, or `hold` for one that events set",
            ),
            false if self.kernel.timed => (
                Code::Circuit,
                "read one of them as it was just before: `last(x)`, or `x $ 1` on a discrete clock",
            ),
            false => (
                Code::Circuit,
                "read one of them as it was at its previous instant: `x $ 1 init ...`",
            ),
        };
        let diagnostic = self.circuit(system, table, Diagnostic::new(code, ""), circuit);
        let names = if diagnostic.signals.is_empty() {
            "this expression".to_owned()
        } else {
            list(&diagnostic.signals)
        };
        let message = match (flowing, diagnostic.signals.len() > 1) {
            (true, _) => format!("there is an algebraic loop through {names}"),
            (false, true) => format!("{names} depend on each other within one instant"),
            (false, false) => format!("{names} depends on itself within one instant"),
        };
        let note = format!("the circuit closes at {}", self.instant(system, closes));
        Diagnostic { message, ..diagnostic }.note(note).help(help)
    }
}
