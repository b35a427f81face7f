//! The diagnostics of the clock calculus.

mod circuits;

use std::cell::OnceCell;

use epsig_lang::kernel::{Def, Kernel, Origin, Rule, SignalId, blame};
use epsig_lang::{Code, Diagnostic, Scalar, Sources, list};
use rustc_hash::FxHashMap;

use crate::classes::{ClassId, Tie, ties};
use crate::dense::Quiet;
use crate::diagram::Bdd;
use crate::facts::{Facts, NEARBY};
use crate::ranking::Graph;
use crate::residual::{Cause, Residual};
use crate::system::{Meaning, System};

pub struct Explainer<'a> {
    pub kernel: &'a Kernel,
    sources: &'a Sources,
    /// Every tie, and for each signal those that it is an end of.
    ties: OnceCell<(Vec<Tie>, Graph)>,
}

/// Where two clocks are made one.
struct Meeting {
    origin: Origin,
    stated: bool,
    sides: [SignalId; 2],
    /// The signals whose equations give the sides their clocks.
    anchors: [SignalId; 2],
}

impl<'a> Explainer<'a> {
    pub fn new(system: &System<'a>, sources: &'a Sources) -> Self {
        Explainer { kernel: system.kernel, sources, ties: OnceCell::new() }
    }

    pub fn name(&self, id: SignalId) -> String {
        self.kernel.describe(id, self.sources)
    }

    /// Whether the user named the signal, outside the built-in library.
    pub fn is_users(&self, id: SignalId) -> bool {
        let signal = &self.kernel.signals[id];
        signal.name.is_some() && !self.sources.files[signal.origin.span.file].built_in
    }

    fn at(&self, diagnostic: Diagnostic, origin: Origin, text: &str) -> Diagnostic {
        blame(diagnostic, origin, text, &self.kernel.instances, self.sources)
    }

    fn at_signal(&self, diagnostic: Diagnostic, id: SignalId, text: &str) -> Diagnostic {
        self.at(diagnostic.signals(self.kernel.names_in(id)), self.kernel.signals[id].origin, text)
    }

    /// The ties that lead from one signal to another. The search stops early in a huge class.
    fn chain(&self, from: SignalId, to: SignalId) -> Vec<(&Tie, [SignalId; 2])> {
        const MOST_VISITS: usize = 2_000;
        let (all, of) = self.ties.get_or_init(|| {
            let mut all = vec![];
            ties(self.kernel, |tie| all.push(tie));
            let ends = Graph::new(all.len(), |k, out| out.extend(all[k].ends.map(|end| end.0)));
            (all, ends.reversed(self.kernel.signals.len()))
        });
        let mut came: FxHashMap<SignalId, (&Tie, SignalId)> = FxHashMap::default();
        let (mut queue, mut next) = (vec![to], 0);
        while next < queue.len().min(MOST_VISITS) && !came.contains_key(&from) {
            for tie in of.of(queue[next].0).iter().take(MOST_VISITS).map(|&k| &all[k as usize]) {
                for end in tie.ends.into_iter().filter(|&end| end != to) {
                    came.entry(end).or_insert_with(|| {
                        queue.push(end);
                        (tie, queue[next])
                    });
                }
            }
            next += 1;
        }
        let step = |at: SignalId| came.get(&at).map(|&(tie, next)| (tie, [at, next]));
        std::iter::successors(step(from), |(_, ends)| step(ends[1])).collect()
    }

    /// The last operator or constraint in the source that joins the two anchors.
    fn meeting(&self, anchors: [SignalId; 2]) -> Meeting {
        let chain = self.chain(anchors[0], anchors[1]);
        let stated = chain.iter().filter(|(tie, _)| tie.stated).map(|&(tie, sides)| (tie, sides));
        let operators = chain.windows(2).filter_map(|pair| {
            let ((a, [left, middle]), (b, [_, right])) = (pair[0], pair[1]);
            (!a.stated && !b.stated && a.ends[0] == middle && b.ends[0] == middle)
                .then_some((a, [left, right]))
        });
        let joining =
            stated.chain(operators).max_by_key(|(tie, _)| (tie.origin.instance, tie.origin.span));
        match joining.or(chain.last().copied()) {
            Some((tie, sides)) => {
                Meeting { origin: tie.origin, stated: tie.stated, sides, anchors }
            }
            None => Meeting {
                origin: self.kernel.signals[anchors[1]].origin,
                stated: false,
                sides: anchors,
                anchors,
            },
        }
    }

    /// The signal that gives a class its clock, as seen from another of its equations.
    fn anchor(&self, system: &System, id: ClassId, other: SignalId) -> SignalId {
        const MOST_VISITS: usize = 200;
        let class = &system.classes.all[id];
        if let Some(k) = system.taken[id] {
            return class.definitions[k].1;
        }
        let mut queue = self.kernel.signals[other].def.mentions();
        for next in 0..MOST_VISITS {
            match queue.get(next).copied().filter(|_| class.input.is_none()) {
                Some(x) if system.classes.of[x] == id && x != other => return x,
                Some(x) => queue.extend(self.kernel.signals[x].def.mentions()),
                None => break,
            }
        }
        class.spokesman
    }

    fn meeting_of(&self, system: &System, id: ClassId, k: usize) -> Meeting {
        let other = system.classes.all[id].definitions[k].1;
        self.meeting([self.anchor(system, id, other), other])
    }

    fn show_meeting(&self, diagnostic: Diagnostic, meeting: &Meeting) -> Diagnostic {
        let text = if meeting.stated {
            "this gives both one clock"
        } else {
            "this needs both at the same instants"
        };
        let mut diagnostic = self.at(diagnostic, meeting.origin, text);
        for (side, anchor) in meeting.sides.into_iter().zip(meeting.anchors) {
            let span = self.kernel.signals[anchor].origin.span;
            diagnostic = match diagnostic.labels.iter().any(|label| label.span == span) {
                true => diagnostic.note(self.reason(side, anchor)),
                false => diagnostic.label(span, self.reason(side, anchor)),
            };
            diagnostic = diagnostic.signals(self.kernel.names_in(side));
        }
        diagnostic
    }

    /// Points at a constraint. Also gives it as an equation, and a sentence that says it is broken.
    fn show_cause(
        &self,
        system: &System,
        code: Code,
        cause: Cause,
    ) -> (Diagnostic, String, String) {
        let diagnostic = Diagnostic::new(code, "");
        let (signals, diagnostic, operator) = match cause {
            Cause::Definition(id, k) => {
                let meeting = self.meeting_of(system, id, k);
                (meeting.sides.to_vec(), self.show_meeting(diagnostic, &meeting), " ^= ")
            }
            Cause::Rule(k) => {
                let constraint = &self.kernel.constraints[k];
                let (signals, operator) = match &constraint.rule {
                    Rule::Included(a, b) => (vec![*a, *b], " ^< "),
                    Rule::Exclusive(signals) => (signals.clone(), " ^# "),
                    _ => (vec![], ""),
                };
                let names = signals.iter().flat_map(|&id| self.kernel.names_in(id));
                let diagnostic =
                    self.at(diagnostic.signals(names), constraint.origin, "required here");
                (signals, diagnostic, operator)
            }
        };
        let names: Vec<String> = signals.iter().map(|&id| self.name(id)).collect();
        let broken = match operator {
            " ^= " => format!("{} are not always present together", list(&names)),
            " ^< " => format!("`{}` can be present without `{}`", names[0], names[1]),
            _ => format!("{} do not always exclude each other", list(&names)),
        };
        let operands: Vec<String> = signals.iter().map(|&id| self.operand(id)).collect();
        (diagnostic, operands.join(operator), broken)
    }

    pub fn restricts_values(
        &self,
        system: &mut System,
        facts: &Facts,
        residual: Residual,
    ) -> Diagnostic {
        let (diagnostic, _, message) =
            self.show_cause(system, Code::NotSynchronous, residual.cause);
        let broken = system.diagrams.not(residual.holds);
        let broken = facts.narrow(broken, NEARBY, system.diagrams);
        let note = format!("this fails at {}", self.instant(system, broken));
        Diagnostic { message, ..diagnostic }.note(note).help(self.cure(system, residual.cause))
    }

    pub fn defines_itself(
        &self,
        system: &mut System,
        (id, definition): (ClassId, usize),
        residual: Residual,
    ) -> Diagnostic {
        let spokesman = system.classes.all[id].spokesman;
        let name = self.name(spokesman);
        let message =
            format!("the clock of `{name}` depends on values that exist only on that clock");
        let cause = system.classes.all[id].definitions[definition].1;
        let error =
            Diagnostic::new(Code::NotSynchronous, message).signals(self.kernel.names_in(spokesman));
        let broken = system.diagrams.not(residual.holds);
        self.at_signal(error, cause, &format!("this decides when `{name}` is present"))
            .note(format!("this fails at {}", self.instant(system, broken)))
            .help("a delay is present only with its operand: test a memory that is kept on a faster clock, as in `(x cell tick init v) $ 1`")
    }

    fn cure(&self, system: &mut System, cause: Cause) -> String {
        let Cause::Definition(id, k) = cause else {
            return "sample one side so that this holds, or `assert` what the environment guarantees".to_owned();
        };
        let meeting = self.meeting_of(system, id, k);
        let clocks = [system.clocks[id], system.evaluate(system.classes.all[id].definitions[k].0)];
        let Some(small) = (0..2).find(|&k| system.diagrams.implies(clocks[k], clocks[1 - k]))
        else {
            return "sample both by the same condition, or keep the latest value of one with `cell`".to_owned();
        };
        let [rare, frequent] = [small, 1 - small].map(|k| self.operand(meeting.sides[k]));
        let condition = match self.kernel.signals[meeting.anchors[small]].def {
            Def::When(_, b) => self.name(b),
            _ => format!("^{rare}"),
        };
        let filler = self
            .kernel
            .show_scalar(self.kernel.signals[meeting.sides[small]].ty.max(Scalar::Boolean), 0);
        let fill =
            match self.kernel.timed && Quiet::default().of(system, clocks[small]) == Bdd::FALSE {
                true => format!("keep the latest value, `hold({rare}, {filler})`"),
                false => format!("fill the gaps, `{rare} default {filler}`"),
            };
        format!("sample the other side, `{frequent} when {condition}`, or {fill}")
    }

    fn never_given(&self, system: &System, id: ClassId, diagnostic: Diagnostic) -> Diagnostic {
        let input = self.name(system.classes.all[id].spokesman);
        Diagnostic { message: format!("the input `{input}` can never be present"), ..diagnostic }
            .signals([input])
            .help("signals that are never present together are merged with `default`, not combined by an operator")
    }

    pub fn input_never_present(
        &self,
        system: &mut System,
        id: ClassId,
        residual: Residual,
    ) -> Diagnostic {
        let (diagnostic, ..) = self.show_cause(system, Code::InputNeverPresent, residual.cause);
        let broken = system.diagrams.without(system.clocks[id], residual.holds);
        let diagnostic = self.never_given(system, id, diagnostic);
        if broken == Bdd::FALSE {
            diagnostic
        } else {
            diagnostic.note(format!("this fails at {}", self.instant(system, broken)))
        }
    }

    pub fn input_never_demanded(&self, system: &System, id: ClassId) -> Diagnostic {
        let input = system.classes.all[id].spokesman;
        let diagnostic = Diagnostic::new(Code::InputNeverPresent, "");
        let diagnostic = match system.taken[id] {
            Some(k) => self.show_meeting(
                diagnostic,
                &self.meeting([input, system.classes.all[id].definitions[k].1]),
            ),
            None => self.at_signal(
                diagnostic,
                input,
                "the constraints and assertions leave it no instant",
            ),
        };
        self.never_given(system, id, diagnostic)
            .help("check the condition that the input is sampled by")
    }

    pub fn never_present(&self, system: &System, id: ClassId) -> Diagnostic {
        let signal = system.classes.all[id].spokesman;
        let warning = Diagnostic::new(
            Code::NeverPresent,
            format!("`{}` is never present", self.name(signal)),
        );
        let cause = self.anchor(system, id, signal);
        self.at_signal(warning.signals([self.name(signal)]), cause, "this has no instant")
            .help("check that the conditions can hold together")
    }

    pub fn open_clock(&self, system: &System, id: ClassId) -> Diagnostic {
        let signal = system.classes.all[id].spokesman;
        let warning = Diagnostic::new(
            Code::OpenClock,
            format!("nothing says when `{}` is present", self.name(signal)),
        );
        self.at_signal(warning, signal, "it will be present whenever it may")
            .help(format!("give it a clock: `{} ^= ...`", self.operand(signal)))
    }

    pub fn no_fastest_clock(&self, system: &System, id: ClassId, rival: ClassId) -> Diagnostic {
        let [a, b] = [id, rival].map(|id| system.classes.all[id].spokesman);
        let message =
            format!("nothing says whether `{}` or `{}` is present", self.name(a), self.name(b));
        self.at_signal(Diagnostic::new(Code::NoFastestClock, message), a, "this clock is open")
            .label(self.kernel.signals[b].origin.span, "so is this one")
            .signals(self.kernel.names_in(b))
            .note(
                "one ticks only at the expense of the other, so there is no single fastest choice",
            )
            .help(format!("give one of them a clock: `{} ^= ...`", self.operand(a)))
    }

    pub fn overlap(
        &self,
        system: &mut System,
        x: SignalId,
        [a, b]: [SignalId; 2],
        both: Bdd,
    ) -> Diagnostic {
        let message = format!("two definitions of `{}` can apply at once", self.name(x));
        let error = Diagnostic::new(Code::Overlap, message).signals(self.kernel.names_in(x));
        self.at(error, self.kernel.signals[b].origin, "this one")
            .label(self.kernel.signals[a].origin.span, "and this one")
            .note(format!("both apply at {}", self.instant(system, both)))
            .help("sample them by conditions that exclude each other, or give one priority with `default`")
    }

    pub fn wrong_density(
        &self,
        diagnostic: Diagnostic,
        id: SignalId,
        operand: SignalId,
        actual: &str,
    ) -> Diagnostic {
        let text = format!("`{}` {actual}", self.name(operand));
        let place = if matches!(
            self.kernel.signals[id].def,
            Def::Timed(epsig_lang::kernel::Timed::Der { .. })
        ) {
            operand
        } else {
            id
        };
        self.at_signal(diagnostic, place, &text).signals(self.kernel.names_in(id))
    }

    /// A limit on the inputs as an equation, and the error for an instant that breaks it.
    pub fn limit(&self, system: &mut System, residual: Residual) -> (String, Diagnostic) {
        const MOST_NODES: usize = 200;
        let (diagnostic, text, _) = self.show_cause(system, Code::InputOutOfStep, residual.cause);
        let nodes = system.diagrams.nodes(residual.holds, MOST_NODES).unwrap_or_default();
        let inputs = nodes.iter().filter_map(|node| match system.meanings[node.var] {
            Meaning::Given(id) => Some(self.name(system.classes.all[id].spokesman)),
            _ => None,
        });
        let message = format!("the inputs break `{text}`");
        (text, Diagnostic { message, ..diagnostic }.signals(inputs))
    }

    /// The same for a free input whose clock is that of other inputs.
    pub fn given(&self, system: &System, port: usize) -> (String, Diagnostic) {
        let input = self.kernel.inputs[port].layout.first();
        let anchor = self.anchor(system, system.classes.of[input], input);
        let text = format!("{} ^= {}", self.operand(anchor), self.operand(input));
        let message =
            format!("{} must be present together", list([self.name(anchor), self.name(input)]));
        let error = Diagnostic::new(Code::InputOutOfStep, message)
            .signals(self.kernel.names_in(anchor))
            .signals(self.kernel.names_in(input));
        (text, self.show_meeting(error, &self.meeting([anchor, input])))
    }
}
