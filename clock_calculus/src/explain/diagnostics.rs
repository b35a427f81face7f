//! The errors and warnings about clocks, one function for each.

use epsig_bdd::functions::Bdd;
use epsig_lang::kernel::{Def, Kernel, Rule, SignalId, Timed};
use epsig_lang::{Code, Diagnostic, Scalar, Sources, list};

use super::phrases::Names;
use super::unification::{Unification, Unifications, anchor};
use crate::encode::{BetweenEvents, Cause, ClassId, Facts, Meaning, NEARBY, Residual, System};

pub struct Explainer<'a> {
    kernel: &'a Kernel,
    pub names: Names<'a>,
    unifications: Unifications<'a>,
}

/// A limit on the inputs, for the user.
pub struct LimitText {
    /// As an equation.
    pub text: String,
    /// The error for an instant that breaks it.
    pub broken: Diagnostic,
}

/// A constraint, for the user.
struct Shown {
    /// It points at the constraint, and still lacks its message.
    diagnostic: Diagnostic,
    relation: Relation,
    signals: Vec<SignalId>,
}

#[derive(Clone, Copy)]
enum Relation {
    Synchronous,
    Included,
    Exclusive,
}

impl Shown {
    fn equation(&self, names: &Names) -> String {
        let operands: Vec<String> = self.signals.iter().map(|&id| names.operand(id)).collect();
        operands.join(match self.relation {
            Relation::Synchronous => " ^= ",
            Relation::Included => " ^< ",
            Relation::Exclusive => " ^# ",
        })
    }

    /// A sentence that says that it can be broken.
    fn breach(&self, names: &Names) -> String {
        let names: Vec<String> = self.signals.iter().map(|&id| names.name(id)).collect();
        match self.relation {
            Relation::Synchronous => format!("{} are not always present together", list(&names)),
            Relation::Included => format!("`{}` can be present without `{}`", names[0], names[1]),
            Relation::Exclusive => format!("{} do not always exclude each other", list(&names)),
        }
    }
}

impl<'a> Explainer<'a> {
    pub fn new(kernel: &'a Kernel, sources: &'a Sources) -> Self {
        let (names, unifications) = (Names { kernel, sources }, Unifications::new(kernel));
        Explainer { kernel, names, unifications }
    }

    fn show_unification(&self, diagnostic: Diagnostic, unification: &Unification) -> Diagnostic {
        let text = if unification.stated {
            "this gives both one clock"
        } else {
            "this needs both at the same instants"
        };
        let mut diagnostic = self.names.at(diagnostic, unification.origin, text);
        for (side, anchor) in unification.sides.into_iter().zip(unification.anchors) {
            let (span, reason) =
                (self.kernel.signals[anchor].origin.span, self.names.reason(side, anchor));
            let is_labelled = diagnostic.labels.iter().any(|label| label.span == span);
            diagnostic =
                if is_labelled { diagnostic.note(reason) } else { diagnostic.label(span, reason) };
            diagnostic = diagnostic.signals(self.kernel.names_in(side));
        }
        diagnostic
    }

    fn show_cause(&self, system: &System, code: Code, cause: Cause) -> Shown {
        let diagnostic = Diagnostic::new(code, "");
        match cause {
            Cause::Equation(id, k) => {
                let unification = self.unifications.of_equation(system, id, k);
                Shown {
                    diagnostic: self.show_unification(diagnostic, &unification),
                    relation: Relation::Synchronous,
                    signals: unification.sides.to_vec(),
                }
            }
            Cause::Rule(k) => {
                let constraint = &self.kernel.constraints[k];
                let (relation, signals) = match &constraint.rule {
                    Rule::Included(a, b) => (Relation::Included, vec![*a, *b]),
                    Rule::Exclusive(signals) => (Relation::Exclusive, signals.clone()),
                    _ => unreachable!("no other rule leaves a residual"),
                };
                let names = signals.iter().flat_map(|&id| self.kernel.names_in(id));
                let diagnostic =
                    self.names.at(diagnostic.signals(names), constraint.origin, "required here");
                Shown { diagnostic, relation, signals }
            }
        }
    }

    /// A constraint that holds only for some values, as in `x + (x when x > 0)`.
    pub fn restricts_values(
        &self,
        system: &mut System,
        facts: &Facts,
        residual: Residual,
    ) -> Diagnostic {
        let shown = self.show_cause(system, Code::NotSynchronous, residual.cause);
        let message = shown.breach(&self.names);
        let broken = system.diagrams.not(residual.holds);
        let broken = facts.narrow(broken, NEARBY, system.diagrams);
        let note = format!("this fails at {}", self.names.instant(system, broken));
        Diagnostic { message, ..shown.diagnostic }
            .note(note)
            .help(self.remedy(system, residual.cause))
    }

    /// An open clock that its own values decide, as in `n ^= when (n $ 1 < 3)`.
    pub fn defines_itself(
        &self,
        system: &mut System,
        id: ClassId,
        equation: usize,
        residual: Residual,
    ) -> Diagnostic {
        let representative = system.classes.all[id].representative;
        let name = self.names.name(representative);
        let message =
            format!("the clock of `{name}` depends on values that exist only on that clock");
        let cause = system.classes.all[id].equations[equation].signal;
        let error = Diagnostic::new(Code::NotSynchronous, message)
            .signals(self.kernel.names_in(representative));
        let broken = system.diagrams.not(residual.holds);
        self.names.at_signal(error, cause, &format!("this decides when `{name}` is present"))
            .note(format!("this fails at {}", self.names.instant(system, broken)))
            .help("a delay is present only with its operand: test a memory that is kept on a faster clock, as in `(x cell tick init v) $ 1`")
    }

    /// If one side of an equation is within the other, the help says how to make them equal.
    fn remedy(&self, system: &mut System, cause: Cause) -> String {
        let Cause::Equation(id, k) = cause else {
            return "sample one side so that this holds, or `assert` what the environment guarantees".to_owned();
        };
        let Unification { sides, anchors, .. } = self.unifications.of_equation(system, id, k);
        let definition = system.classes.all[id].equations[k].definition;
        let clocks = [system.clocks[id], system.evaluate(definition)];
        let (small, large) = if system.diagrams.implies(clocks[0], clocks[1]) {
            (0, 1)
        } else if system.diagrams.implies(clocks[1], clocks[0]) {
            (1, 0)
        } else {
            return "sample both by the same condition, or keep the latest value of one with `cell`".to_owned();
        };
        let (rare, frequent) = (self.names.operand(sides[small]), self.names.operand(sides[large]));
        let condition = match self.kernel.signals[anchors[small]].def {
            Def::When(_, b) => self.names.name(b),
            _ => format!("^{rare}"),
        };
        let ty = self.kernel.signals[sides[small]].ty;
        let filler = self.kernel.show_scalar(ty.max(Scalar::Boolean), 0);
        let mut is_dense = |side: usize| BetweenEvents::default().is_dense(system, clocks[side]);
        let fill = if self.kernel.timed && is_dense(large) && !is_dense(small) {
            format!("keep the latest value, `hold({rare}, {filler})`")
        } else {
            format!("fill the gaps, `{rare} default {filler}`")
        };
        format!("sample the other side, `{frequent} when {condition}`, or {fill}")
    }

    fn never_given(&self, system: &System, id: ClassId, diagnostic: Diagnostic) -> Diagnostic {
        let input = self.names.name(system.classes.all[id].representative);
        Diagnostic { message: format!("the input `{input}` can never be present"), ..diagnostic }
            .signals([input])
            .help("signals that are never present together are merged with `default`, not combined by an operator")
    }

    /// A free input that a constraint keeps absent.
    pub fn input_never_present(
        &self,
        system: &mut System,
        id: ClassId,
        residual: Residual,
    ) -> Diagnostic {
        let Shown { diagnostic, .. } =
            self.show_cause(system, Code::InputNeverPresent, residual.cause);
        let broken = system.diagrams.without(system.clocks[id], residual.holds);
        let diagnostic = self.never_given(system, id, diagnostic);
        if broken == Bdd::FALSE {
            diagnostic
        } else {
            diagnostic.note(format!("this fails at {}", self.names.instant(system, broken)))
        }
    }

    /// An input whose clock is empty once the choices are made.
    pub fn input_never_demanded(&self, system: &System, id: ClassId) -> Diagnostic {
        let input = system.classes.all[id].representative;
        let diagnostic = Diagnostic::new(Code::InputNeverPresent, "");
        let diagnostic = if let Some(definer) = system.definer(id) {
            self.show_unification(diagnostic, &self.unifications.between([input, definer]))
        } else {
            self.names.at_signal(
                diagnostic,
                input,
                "the constraints and assertions leave it no instant",
            )
        };
        self.never_given(system, id, diagnostic)
            .help("check the condition that the input is sampled by")
    }

    pub fn never_present(&self, system: &System, id: ClassId) -> Diagnostic {
        let signal = system.classes.all[id].representative;
        let warning = Diagnostic::new(
            Code::NeverPresent,
            format!("`{}` is never present", self.names.name(signal)),
        );
        let cause = anchor(system, id, signal);
        self.names
            .at_signal(warning.signals([self.names.name(signal)]), cause, "this has no instant")
            .help("check that the conditions can hold together")
    }

    pub fn open_clock(&self, system: &System, id: ClassId) -> Diagnostic {
        let signal = system.classes.all[id].representative;
        let warning = Diagnostic::new(
            Code::OpenClock,
            format!("nothing says when `{}` is present", self.names.name(signal)),
        );
        self.names
            .at_signal(warning, signal, "it will be present whenever it may")
            .help(format!("give it a clock: `{} ^= ...`", self.names.operand(signal)))
    }

    pub fn no_fastest_clock(&self, system: &System, id: ClassId, rival: ClassId) -> Diagnostic {
        let [a, b] = [id, rival].map(|id| system.classes.all[id].representative);
        let message = format!(
            "nothing says whether `{}` or `{}` is present",
            self.names.name(a),
            self.names.name(b)
        );
        self.names
            .at_signal(Diagnostic::new(Code::NoFastestClock, message), a, "this clock is open")
            .label(self.kernel.signals[b].origin.span, "so is this one")
            .signals(self.kernel.names_in(b))
            .note(
                "one ticks only at the expense of the other, so there is no single fastest choice",
            )
            .help(format!("give one of them a clock: `{} ^= ...`", self.names.operand(a)))
    }

    /// Two partial definitions of x that disagree at the instants `both`.
    pub fn overlap(
        &self,
        system: &mut System,
        x: SignalId,
        [a, b]: [SignalId; 2],
        both: Bdd,
    ) -> Diagnostic {
        let message = format!("two definitions of `{}` can apply at once", self.names.name(x));
        let error = Diagnostic::new(Code::Overlap, message).signals(self.kernel.names_in(x));
        self.names.at(error, self.kernel.signals[b].origin, "this one")
            .label(self.kernel.signals[a].origin.span, "and this one")
            .note(format!("both apply at {}", self.names.instant(system, both)))
            .help("sample them by conditions that exclude each other, or give one priority with `default`")
    }

    /// Points at an operand of `id` whose clock is of the wrong kind, as `actual` says.
    pub fn wrong_density(
        &self,
        diagnostic: Diagnostic,
        id: SignalId,
        operand: SignalId,
        actual: &str,
    ) -> Diagnostic {
        let text = format!("`{}` {actual}", self.names.name(operand));
        let is_state = matches!(self.kernel.signals[id].def, Def::Timed(Timed::Der { .. }));
        let place = if is_state { operand } else { id };
        self.names.at_signal(diagnostic, place, &text).signals(self.kernel.names_in(id))
    }

    pub fn limit(&self, system: &mut System, residual: Residual) -> LimitText {
        const MOST_NODES: usize = 200;
        let shown = self.show_cause(system, Code::InputOutOfStep, residual.cause);
        let text = shown.equation(&self.names);
        let nodes = system.diagrams.nodes(residual.holds, MOST_NODES).unwrap_or_default();
        let inputs = nodes.iter().filter_map(|node| match system.meanings[node.var] {
            Meaning::Input(id) => Some(self.names.name(system.classes.all[id].representative)),
            _ => None,
        });
        let message = format!("the inputs break `{text}`");
        LimitText { text, broken: Diagnostic { message, ..shown.diagnostic }.signals(inputs) }
    }

    /// The limit on a free input whose clock is that of other inputs.
    pub fn given(&self, system: &System, port: usize) -> LimitText {
        let input = self.kernel.inputs[port].layout.first();
        let anchor = anchor(system, system.classes.of[input], input);
        let text = format!("{} ^= {}", self.names.operand(anchor), self.names.operand(input));
        let message = format!(
            "{} must be present together",
            list([self.names.name(anchor), self.names.name(input)])
        );
        let error = Diagnostic::new(Code::InputOutOfStep, message)
            .signals(self.kernel.names_in(anchor))
            .signals(self.kernel.names_in(input));
        let unification = self.unifications.between([anchor, input]);
        LimitText { text, broken: self.show_unification(error, &unification) }
    }
}
