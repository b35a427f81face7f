//! Shows a circuit in the user's names.

use epsig_lang::kernel::SignalId;
use epsig_lang::{Code, Diagnostic, IdVec, list};
use rustc_hash::{FxHashMap, FxHashSet};

use super::phrases::Names;
use crate::encode::{ClassId, Classes};
use crate::solved::{ClockId, Node};

const MOST_LABELS: usize = 12;

/// The nodes of a circuit that the user can recognise, from a value on. Each needs the next.
pub struct Circuit<'a> {
    names: &'a Names<'a>,
    steps: Vec<Step>,
}

struct Step {
    signal: SignalId,
    text: String,
    /// Whether it is the signal's value, rather than its clock.
    is_value: bool,
}

impl<'a> Circuit<'a> {
    pub fn new(
        names: &'a Names<'a>,
        classes: &Classes,
        clock_of: &IdVec<ClassId, ClockId>,
        nodes: &[Node],
    ) -> Circuit<'a> {
        let is_named = |id: SignalId| names.kernel.signals[id].name.is_some();
        let on_circuit: FxHashSet<&Node> = nodes.iter().collect();
        let mut representatives = FxHashMap::default();
        for (id, class) in classes.all.iter() {
            if on_circuit.contains(&Node::Clock(clock_of[id])) {
                let best = representatives.entry(clock_of[id]).or_insert(class.representative);
                if !is_named(*best) && classes.has_signals(id) {
                    *best = class.representative;
                }
            }
        }
        let any_named = nodes.iter().any(|node| matches!(node, Node::Value(id) if is_named(*id)));
        let mut steps = vec![];
        for node in nodes {
            match *node {
                Node::Value(signal) if is_named(signal) || !any_named => {
                    let text = format!("`{}`", names.name(signal));
                    steps.push(Step { signal, text, is_value: true });
                }
                Node::Clock(clock) if let Some(&signal) = representatives.get(&clock) => {
                    let text = format!("the clock of `{}`", names.name(signal));
                    steps.push(Step { signal, text, is_value: false });
                }
                _ => {}
            }
        }
        steps.dedup_by(|a, b| a.text == b.text);
        let first_value = steps.iter().position(|step| step.is_value);
        steps.rotate_left(first_value.unwrap_or(0));
        Circuit { names, steps }
    }

    /// The error for a true circuit, which closes at `instant`.
    pub fn within_an_instant(&self, instant: &str) -> Diagnostic {
        let error = self.closed(Code::Circuit, instant);
        let verb =
            if error.signals.len() > 1 { "depend on each other" } else { "depends on itself" };
        let x = error.signals.first().map_or("x", String::as_str);
        let help = if self.names.kernel.timed {
            format!(
                "read one of them as it was just before: `last({x})`, or `{x} $ 1` on a discrete clock"
            )
        } else {
            format!("read one of them as it was at its previous instant: `{x} $ 1 init ...`")
        };
        let message = format!("{} {verb} within one instant", subject(&error));
        Diagnostic { message, ..error }.help(help)
    }

    /// The same for one that closes between events.
    pub fn algebraic_loop(&self, instant: &str) -> Diagnostic {
        let error = self.closed(Code::AlgebraicLoop, instant);
        let message = format!("there is an algebraic loop through {}", subject(&error));
        Diagnostic { message, ..error }
            .help("between events `last(x)` is x: use `der` for a state that varies, or `hold` for one that events set")
    }

    pub fn too_many_cases(&self, limit: usize) -> Diagnostic {
        let message =
            format!("splitting this circuit into cases takes more than {limit} equations");
        self.label(Diagnostic::new(Code::Limit, message).help("break the circuit with a delay"))
    }

    /// An error that still lacks its message.
    fn closed(&self, code: Code, instant: &str) -> Diagnostic {
        self.label(Diagnostic::new(code, "")).note(format!("the circuit closes at {instant}"))
    }

    fn label(&self, mut diagnostic: Diagnostic) -> Diagnostic {
        let signals = &self.names.kernel.signals;
        for (k, step) in self.steps.iter().enumerate().take(MOST_LABELS) {
            let next = &self.steps[(k + 1) % self.steps.len()];
            let label = format!("{} needs {}", step.text, next.text);
            let origin = signals[step.signal].origin;
            diagnostic = match k {
                0 => self.names.at(diagnostic, origin, &label),
                _ if step.is_value => diagnostic.label(origin.span, label),
                _ => diagnostic.note(label),
            };
        }
        diagnostic
            .signals(self.steps.iter().filter_map(|step| signals[step.signal].name.as_deref()))
    }
}

fn subject(error: &Diagnostic) -> String {
    if error.signals.is_empty() { "this expression".to_owned() } else { list(&error.signals) }
}
