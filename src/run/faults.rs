//! The errors that stop a run.

use epsig_clock_calculus::{Printer, Solved};
use epsig_lang::kernel::{Def, Kernel, Op, Origin, Rule, SignalId, blame};
use epsig_lang::{Code, Diagnostic, Sources};

use crate::step::Fault;

#[derive(Clone, Copy)]
pub struct Faults<'a> {
    pub kernel: &'a Kernel,
    pub solved: &'a Solved,
    pub sources: &'a Sources,
}

impl Faults<'_> {
    pub fn at(&self, diagnostic: Diagnostic, origin: Origin, text: &str) -> Diagnostic {
        blame(diagnostic, origin, text, &self.kernel.instances, self.sources)
    }

    pub fn at_signal(&self, code: Code, message: String, id: SignalId, text: &str) -> Diagnostic {
        self.at(
            Diagnostic::new(code, message).signals(self.kernel.names_in(id)),
            self.kernel.signals[id].origin,
            text,
        )
    }

    /// `when` is the instant or the date, as in "at instant 3".
    pub fn describe(&self, fault: Fault, when: &str) -> Diagnostic {
        let kernel = self.kernel;
        let operation = |id: SignalId| match &kernel.signals[id].def {
            Def::Apply(op, operands) | Def::Round(op, operands) => Some((*op, &operands[0])),
            _ => None,
        };
        match fault {
            Fault::Needs(port) => self.out_of_step(port, false, when),
            Fault::Limit(k) => {
                let broken = self.solved.limits[k].broken.clone();
                Diagnostic { message: format!("{when}, {}", broken.message), ..broken }
            }
            Fault::None | Fault::Impossible => Diagnostic::new(
                Code::InputOutOfStep,
                format!("{when}, the inputs break the clocks or the assertions of the program"),
            )
            .label(kernel.span, "in this process"),
            Fault::DivisionByZero(id) => self
                .at_signal(Code::DivisionByZero, format!("division by zero {when}"), id, "here")
                .help("keep the result only where it has a meaning, as in `(a / b) when b /= 0`"),
            Fault::IndexOutOfBounds(id) => {
                let last = operation(id)
                    .map_or(0, |(_, array)| kernel.operand_dims(array)[0].saturating_sub(1));
                self.at_signal(
                    Code::IndexOutOfBounds,
                    format!("index out of bounds {when}"),
                    id,
                    &format!("the index must be from 0 to {last}"),
                )
            }
            Fault::OutOfRange(id) => {
                let Some((Op::Within(low, high), _)) = operation(id) else {
                    return self.describe(Fault::None, when);
                };
                let message = format!("a value leaves its declared range {when}");
                self.at_signal(
                    Code::OutOfRange,
                    message,
                    id,
                    &format!("this must be from {low} to {high}"),
                )
            }
            Fault::Relation(k) | Fault::Assertion(k) => {
                let constraint = &kernel.constraints[k];
                let (code, what, b) = match constraint.rule {
                    Rule::Relation(b) => (Code::RelationBroken, "relation", b),
                    Rule::Assertion(b) => (Code::AssertionBroken, "assertion", b),
                    _ => return self.describe(Fault::None, when),
                };
                let message =
                    format!("the {what} `{}` is false {when}", kernel.describe(b, self.sources));
                self.at(
                    Diagnostic::new(code, message).signals(kernel.names_in(b)),
                    constraint.origin,
                    "this must hold",
                )
            }
        }
    }

    /// A demanded input is given where it is not read, or the reverse.
    pub fn out_of_step(&self, port: usize, is_given: bool, when: &str) -> Diagnostic {
        let port = &self.kernel.inputs[port];
        let clock = Printer::new(self.kernel, self.solved, self.sources)
            .definition(self.solved.clock_of[port.layout.first()]);
        let wrong = if is_given {
            "is given, but the program does not read it"
        } else {
            "is needed, but not given"
        };
        Diagnostic::new(Code::InputOutOfStep, format!("{when}, `{}` {wrong}", port.name))
            .label(port.origin.span, format!("the program demands it on the clock `{clock}`"))
            .signals([&*port.name])
            .help("with `--flows`, each value is read when the program needs it")
    }
}
