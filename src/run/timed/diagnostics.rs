//! The errors, warnings and notes of a timed run, in the user's names.

use epsig_lang::kernel::{Def, Op, SignalId, Timed};
use epsig_lang::{Code, Diagnostic, list};
use epsig_runtime::time::Date;
use epsig_runtime::{Error, Notice, NoticeKind};

use super::part::Part;
use crate::run::faults::Faults;
use crate::step::FaultId;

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

    /// What to call a guard: the name that the source gives it, or else its text.
    fn name_of_guard(&self, guard: SignalId) -> String {
        match self.names(guard) {
            names if names != self.kernel.names_in(guard) => names[0].clone(),
            _ => self.sources.excerpt(self.kernel.signals[guard].origin.span),
        }
    }

    fn is_unnamed_operation(&self, id: SignalId) -> bool {
        let signal = &self.kernel.signals[id];
        let has_name = signal.name.is_some() || self.names(id) != self.kernel.names_in(id);
        matches!(signal.def, Def::Apply(..)) && !has_name
    }

    fn is_state(&self, id: SignalId) -> bool {
        matches!(self.kernel.signals[id].def, Def::Timed(Timed::Der { .. }))
    }

    pub fn error(&self, part: &Part, date: Date, error: &Error) -> Diagnostic {
        let own = &part.code.parts[part.member];
        let (signal, time) = (|label: u32| own.signals[label as usize], date.time());
        match *error {
            Error::Fault(fault) => {
                let fault = part.code.executable.program.faults[FaultId(fault)];
                self.describe(own.own_fault(&part.code.parts[0], fault), &format!("at time {date}"))
            }
            Error::BlowUp { state, value, slope } => {
                self.blow_up(signal(state), time, value, slope)
            }
            Error::BadDuration { timer, duration } => {
                let message = format!("a timer is set to {duration:?} at time {date}");
                self.at_signal(
                    Code::BadDuration,
                    message,
                    signal(timer),
                    "a duration must be 0 or more",
                )
            }
            Error::EndlessCascade { ref changing, repeats } => self.endless_cascade(
                changing.iter().map(|&label| signal(label)).collect(),
                time,
                repeats,
            ),
            Error::NoProgress { subject } => {
                let message = format!(
                    "the run makes no progress at time {time:?}: {} are too short for the date to tell",
                    self.pace_of(signal(subject))
                );
                self.at_signal(
                    Code::NoProgress,
                    message,
                    signal(subject),
                    "this takes all the work",
                )
                .help("slow it down, or replace it by its mean effect")
            }
        }
    }

    /// What takes the time in a slow run.
    fn pace_of(&self, id: SignalId) -> String {
        match self.is_state(id) {
            true => format!("the steps that `{}` needs", self.kernel.describe(id, self.sources)),
            false => {
                format!("the intervals at which `{}` must be looked at", self.name_of_guard(id))
            }
        }
    }

    fn blow_up(&self, state: SignalId, time: f64, value: f64, slope: f64) -> Diagnostic {
        let name = self.kernel.describe(state, self.sources);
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
        let label = format!("it has reached {value:?}, with a slope of {slope:?}");
        self.at_signal(Code::BlowUp, message, state, &label).help(help)
    }

    fn endless_cascade(&self, mut changing: Vec<SignalId>, time: f64, repeats: bool) -> Diagnostic {
        let signals = &self.kernel.signals;
        changing.sort_by_key(|&id| (signals[id].is_boolean(), signals[id].origin.span));
        let names = self.all_names(changing.iter().copied());
        let who = if names.is_empty() { "the events".to_owned() } else { list(&names) };
        let (message, help) = match repeats {
            true => (
                format!("time cannot pass {time:?}: {who} keep setting each other off"),
                "the program has no trajectory from here: let some time pass in the loop, with a `timer` or a state",
            ),
            false => (
                format!("time cannot pass {time:?}: the cascade of {who} has reached its limit"),
                "let some time pass in the loop or, if the cascade does end, raise `--cascade-limit`",
            ),
        };
        let mut error = Diagnostic::new(Code::EndlessCascade, message).signals(names).help(help);
        for &id in changing.iter().take(4) {
            error = self.at(error, signals[id].origin, "this changes again and again");
        }
        if changing.is_empty() { error.label(self.kernel.span, "in this process") } else { error }
    }

    pub fn notice(&self, part: &Part, notice: &Notice) -> Diagnostic {
        let signal = |&label: &u32| part.code.parts[part.member].signals[label as usize];
        let (subject, time) = (signal(&notice.subject), notice.date.time());
        let name = self.name_of_guard(subject);
        // A comparison that chatters says nothing against its operands.
        let is_told = |&id: &SignalId| id != subject && !self.is_unnamed_operation(id);
        let unsettled = self.all_names(notice.unsettled.iter().map(signal).filter(is_told));
        let (who, has) = (list(&unsettled), if unsettled.len() == 1 { "has" } else { "have" });
        let told = |code, message: String, label: &str| {
            let diagnostic = Diagnostic::new(code, message)
                .signals(self.names(subject).iter().chain(&unsettled));
            self.at(diagnostic, self.kernel.signals[subject].origin, label)
        };
        let limit = |message, label| {
            told(Code::LimitFlow, message, label).note(match unsettled.is_empty() {
                true => "its events are no longer listed".to_owned(),
                false => format!(
                    "its events are no longer listed, and {who} {has} no standard value meanwhile"
                ),
            })
        };
        let fallback = |cause: String, step: f64, label| {
            let message = format!(
                "{cause} at time {time:?}, so its island goes on by finite steps of about {step:.1e}"
            );
            told(Code::FiniteStep, message, label)
                .help("the result is only as accurate as such a step allows: set a shorter one with `--step`, and see that it settles")
        };
        match notice.kind {
            NoticeKind::Contact => limit(
                format!("the events of `{name}` accumulate at time {time:?}"),
                "this stays at zero for as long as the flow pushes into it",
            ),
            NoticeKind::Slide => limit(
                format!("`{name}` starts to chatter at time {time:?}"),
                "the flow slides along this for as long as both sides push towards it",
            ),
            NoticeKind::NoLimit { step } => {
                fallback(format!("`{name}` has no limit flow"), step, "this keeps firing")
            }
            NoticeKind::StepCollapse { step } => {
                let cause = format!(
                    "the solver cannot follow `{}`",
                    self.kernel.describe(subject, self.sources)
                );
                fallback(cause, step, "its derivative jumps back and forth")
            }
            NoticeKind::Steered => {
                let message = format!(
                    "from time {time:?} a derivative or a guard depends on {who}, which {has} no standard value"
                );
                told(Code::SteeredByLimit, message, "this has infinitely many events, and they are no longer run")
                    .note("the run goes on with a value that was true at one of them")
                    .help("give the switch a hysteresis or a sampling period or, if a count ends the events, raise `--cascade-limit`")
            }
            NoticeKind::Slow { interval } => {
                let message = format!(
                    "the run will take hours at its pace at time {time:?}: {} are about {interval:.1e}",
                    self.pace_of(subject)
                );
                told(Code::SlowRun, message, "this takes most of the work")
                    .help("end the run earlier, or replace what is fast by its mean effect; a stiff model needs `--solver auto` or `bdf`")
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
