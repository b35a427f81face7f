//! The errors, warnings and notes of a timed run, in the user's names.

use epsig_lang::kernel::{Def, Op, SignalId};
use epsig_lang::{Code, Diagnostic, list};

use super::faults::Faults;
use super::part::Part;
use crate::flow::{Notice, NoticeKind, Trouble};
use crate::step::FaultId;
use crate::time::Date;

impl Faults<'_> {
    /// The name that the source gives a signal, or else the names in its expression.
    fn names(&self, id: SignalId) -> Vec<String> {
        let mut aliases = self.kernel.signals.values().filter_map(|signal| match &signal.def {
            Def::Apply(Op::Copy, x) if x[0].signal() == Some(id) => signal.name.as_deref(),
            _ => None,
        });
        match (&self.kernel.signals[id].name, &self.kernel.signals[id].def) {
            (None, def)
                if !matches!(def, Def::Delay { .. })
                    && let Some(alias) = aliases.next() =>
            {
                vec![alias.to_owned()]
            }
            _ => self.kernel.names_in(id),
        }
    }

    /// A few names for each of some signals, with none twice.
    fn all_names(&self, ids: impl Iterator<Item = SignalId>) -> Vec<String> {
        const MOST: usize = 64;
        Diagnostic::new(Code::LimitFlow, "")
            .signals(ids.take(MOST).flat_map(|id| self.names(id)))
            .signals
    }

    pub fn trouble(&self, part: &Part, date: Date, trouble: &Trouble) -> Diagnostic {
        let own = &part.code.parts[part.member];
        let signal = |label: u32| own.signals[label as usize];
        let when = format!("at time {date}");
        match *trouble {
            Trouble::Fault(fault) => {
                let fault = part.code.machine.program.faults[FaultId(fault)];
                self.describe(own.own_fault(&part.code.parts[0], fault), &when)
            }
            Trouble::BlowUp(state, value, slope) => {
                let (id, time) = (signal(state), date.time());
                let name = self.kernel.describe(id, self.sources);
                let (message, help) = match slope.is_nan() {
                    true => (
                        format!("the derivative of `{name}` is not a number at time {time:?}"),
                        "keep each function within its domain, as in `sqrt(max(h, 0.0))`",
                    ),
                    false => (
                        format!("`{name}` blows up at time {time:?}"),
                        "no step is small enough to follow it further: check the signs and the divisors of its derivative",
                    ),
                };
                self.at_signal(
                    Code::BlowUp,
                    message,
                    id,
                    &format!("it has reached {value:?}, with a slope of {slope:?}"),
                )
                .help(help)
            }
            Trouble::BadDuration(timer, duration) => {
                let message = format!("a timer is set to {duration:?} {when}");
                self.at_signal(
                    Code::BadDuration,
                    message,
                    signal(timer),
                    "a duration must be 0 or more",
                )
            }
            Trouble::Endless(ref labels, repeats) => {
                let mut ids: Vec<SignalId> = labels.iter().map(|&label| signal(label)).collect();
                let is_event = |id: SignalId| self.kernel.signals[id].is_boolean();
                ids.sort_by_key(|&id| (is_event(id), self.kernel.signals[id].origin.span));
                let names = self.all_names(ids.iter().copied());
                let who = if names.is_empty() { "the events".to_owned() } else { list(&names) };
                let time = date.time();
                let (message, help) = match repeats {
                    true => (
                        format!("time cannot pass {time:?}: {who} keep setting each other off"),
                        "the program has no trajectory from here: let some time pass in the loop, with a `timer` or a state",
                    ),
                    false => (
                        format!(
                            "time cannot pass {time:?}: the cascade of {who} has reached its limit"
                        ),
                        "let some time pass in the loop or, if the cascade does end, raise `--cascade-limit`",
                    ),
                };
                let error =
                    Diagnostic::new(Code::EndlessCascade, message).signals(names).help(help);
                let origins = ids.iter().take(4).map(|&id| self.kernel.signals[id].origin);
                let error = origins.fold(error, |error, origin| {
                    self.at(error, origin, "this changes again and again")
                });
                if error.labels.is_empty() {
                    error.label(self.kernel.span, "in this process")
                } else {
                    error
                }
            }
        }
    }

    pub fn notice(&self, part: &Part, notice: &Notice, step: f64) -> Diagnostic {
        let signal = |&label: &u32| part.code.parts[part.member].signals[label as usize];
        let (guard, time) = (signal(&notice.subject), notice.date.time());
        let names = self.names(guard);
        let text = self.sources.excerpt(self.kernel.signals[guard].origin.span);
        let name = if names == self.kernel.names_in(guard) { &text } else { &names[0] };
        let (code, message, label) = match notice.kind {
            NoticeKind::Contact => (
                Code::LimitFlow,
                format!("the events of `{name}` accumulate at time {time:?}"),
                "this stays at zero for as long as the flow pushes into it",
            ),
            NoticeKind::Slide => (
                Code::LimitFlow,
                format!("`{name}` starts to chatter at time {time:?}"),
                "the flow slides along this for as long as both sides push towards it",
            ),
            NoticeKind::Crawl => (
                Code::FiniteStep,
                format!(
                    "the solver cannot follow `{}` at time {time:?}, so the run goes on by finite steps of {step:?}",
                    self.kernel.describe(guard, self.sources)
                ),
                "its derivative jumps back and forth",
            ),
            NoticeKind::NoLimit => (
                Code::FiniteStep,
                format!(
                    "`{name}` has no limit flow at time {time:?}, so the run goes on by finite steps of {step:?}"
                ),
                "this keeps firing",
            ),
        };
        let unsettled =
            self.all_names(notice.unsettled.iter().map(signal).filter(|&id| id != guard));
        let diagnostic = Diagnostic::new(code, message).signals(names.iter().chain(&unsettled));
        let diagnostic = self.at(diagnostic, self.kernel.signals[guard].origin, label);
        match (notice.kind, unsettled.len()) {
            (NoticeKind::NoLimit | NoticeKind::Crawl, _) => {
                diagnostic.help("the result is accurate to about that step, which `--step` sets")
            }
            (_, 0) => diagnostic.note("its events are no longer listed"),
            (_, count) => {
                let verb = if count == 1 { "has" } else { "have" };
                diagnostic.note(format!(
                    "its events are no longer listed, and {} {verb} no standard value meanwhile",
                    list(&unsettled)
                ))
            }
        }
    }

    /// An input that the program reads at all times has no value at the start.
    pub fn never_given(&self, port: usize) -> Diagnostic {
        let port = &self.kernel.inputs[port];
        Diagnostic::new(
            Code::InputOutOfStep,
            format!("at time 0, `{}` has no value yet", port.name),
        )
        .label(port.origin.span, "the program reads its latest value")
        .signals([&*port.name])
        .help("start the trace with a row at time 0 that gives it, or read it through `hold`")
    }
}
