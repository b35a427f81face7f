//! Verdicts in the user's words.

use epsig_lang::kernel::{Def, Op, Origin, Rule, SignalId, blame};
use epsig_lang::{Code, Diagnostic, list};

use super::engines::bdd::NODE_LIMIT;
use super::property::{Expectation, Property, Verdict, Witness};
use super::system::Model;
use super::verifier::Verifier;
use crate::step::{Fault, VarId};

/// The line that says that a property is true, or else the error.
pub fn conclusion(
    verifier: &Verifier,
    property: Property,
    verdict: &Verdict,
) -> Result<String, Diagnostic> {
    const UNDECIDED: &str = "this is neither proved nor shown false";
    let Statement { text, opposite, origin, signals } = Statement::new(verifier, property);
    let error = |code, message: String, label: &str| {
        let error = Diagnostic::new(code, message).signals(&signals);
        blame(error, origin, label, &verifier.model.kernel.instances, verifier.sources)
    };
    let wants_witness = matches!(property, Property::Signal(Expectation::Reachable, _));
    match verdict {
        Verdict::NoWitness if wants_witness => {
            Err(error(Code::PropertyFalse, opposite, "no inputs lead to it"))
        }
        Verdict::NoWitness => Ok(format!("proved: {text}")),
        Verdict::Witness(witness) if wants_witness => {
            Ok(format!("proved: {text}, at instant {}", witness.instants.len()))
        }
        Verdict::Witness(witness) => {
            let error = match (property, witness.instants.len()) {
                (Property::DeadlockFree, 0) if witness.leaves_no_behaviour() => error(
                    Code::Deadlock,
                    "the assumptions leave no behaviour at all".to_owned(),
                    "no first instant is possible",
                ),
                (Property::DeadlockFree, 0) => error(
                    Code::Deadlock,
                    "no instant is possible at the start, for some value of an `init any`"
                        .to_owned(),
                    "its assertions and limits then rule out every input",
                ),
                (Property::DeadlockFree, last) => error(
                    Code::Deadlock,
                    format!("no instant is possible after instant {last}"),
                    "its assertions and limits then rule out every input",
                ),
                (_, last) => error(
                    Code::PropertyFalse,
                    opposite,
                    &format!("this fails at instant {last}, and no sooner"),
                ),
            };
            let note = "this takes an `init any` other than the value nearest to zero, so `run` does not show it";
            Err(if witness.needs_other_start { error.note(note) } else { error })
        }
        Verdict::Spurious(guessed) => {
            let error = error(Code::Undecided, format!("cannot decide whether {text}"), UNDECIDED);
            Err(explain_guesses(&verifier.model, error, guessed))
        }
        Verdict::TooLarge => {
            let message = format!(
                "deciding whether {text} takes more than {NODE_LIMIT} decision-diagram nodes, or too much work"
            );
            Err(error(Code::Limit, message, UNDECIDED)
                .help("declare narrower ranges, or raise `--effort`"))
        }
    }
}

/// The warning that a controlled program has this run to a deadlock.
pub fn controller_can_halt(verifier: &Verifier, witness: &Witness) -> Diagnostic {
    let when = match witness.instants.len() {
        0 => "before its first instant".to_owned(),
        last => format!("after instant {last}"),
    };
    Diagnostic::new(Code::ControllerHalts, format!("the controlled program can halt {when}"))
        .label(verifier.model.kernel.span, "its assertions and limits then rule out every input")
        .note("a controller keeps relations and ranges true, but relies on assertions")
        .help("`epsig verify` on the written file shows the run; to have the controller keep a condition true, write it without `assert`")
}

/// A property as a sentence.
struct Statement {
    text: String,
    opposite: String,
    /// Where the source says it.
    origin: Origin,
    /// The names in it.
    signals: Vec<String>,
}

impl Statement {
    fn new(verifier: &Verifier, property: Property) -> Statement {
        let (kernel, program) = (verifier.model.kernel, &verifier.model.program);
        let about = |id: SignalId, holds: &str, fails: &str, origin| {
            let subject = kernel.describe(id, verifier.sources);
            Statement {
                text: format!("`{subject}` {holds}"),
                opposite: format!("`{subject}` {fails}"),
                origin,
                signals: kernel.names_in(id),
            }
        };
        match property {
            Property::Holds(fault) => match program.faults[fault] {
                Fault::Relation(k) if let Rule::Relation(b) = kernel.constraints[k].rule => {
                    about(b, "is always true", "can be false", kernel.constraints[k].origin)
                }
                Fault::OutOfRange(id)
                    if let Def::Apply(Op::Within(low, high), _)
                    | Def::Round(Op::Within(low, high), _) = kernel.signals[id].def =>
                {
                    let is_its_name = |other: &SignalId| {
                        kernel.signals[*other].name.is_some() && kernel.reads(*other) == [id]
                    };
                    about(
                        kernel.signals.ids().find(is_its_name).unwrap_or(id),
                        &format!("stays in its range, {low} to {high}"),
                        &format!("can leave its range, {low} to {high}"),
                        kernel.signals[id].origin,
                    )
                }
                _ => unreachable!("only relations and ranges are properties"),
            },
            Property::Signal(expectation, shown) => {
                let id = verifier.shown[shown].layout.first();
                let origin = kernel.signals[id].origin;
                let (never, sometimes) = if program.outputs[shown].leaves.is_empty() {
                    ("is never present", "can be present")
                } else {
                    ("is never true", "can be true")
                };
                match expectation {
                    Expectation::Always => about(id, "is always true", "can be false", origin),
                    Expectation::Never => about(id, never, sometimes, origin),
                    Expectation::Reachable => about(id, sometimes, never, origin),
                }
            }
            Property::DeadlockFree => Statement {
                text: "an instant is possible in every reachable state".to_owned(),
                opposite: "the program can come to a halt".to_owned(),
                origin: Origin { span: kernel.span, ..Origin::default() },
                signals: vec![],
            },
        }
    }
}

/// Adds to an error what was not followed exactly, and what to do about that.
pub fn explain_guesses(model: &Model, error: Diagnostic, guessed: &[VarId]) -> Diagnostic {
    const NOT_FOLLOWED: &str = "arithmetic on reals, wide products and external models";
    const USE_RANGES: &str = "use integers with ranges, such as `integer[0..100]`";
    let unbounded = names(model, guessed.iter().copied().filter(|&id| model.is_unbounded(id)));
    if let Some(first) = unbounded.first() {
        let verb = if unbounded.len() == 1 { "needs" } else { "need" };
        let help = format!("{} {verb} a range, as in `integer[0..100] {first}`", list(&unbounded));
        return error.help(help).signals(unbounded);
    }
    if model.kernel.timed {
        return error
            .note("states and events of continuous time may do anything in a proof")
            .help("verify the discrete controller by itself, with `--process`");
    }
    let is_clock = |id: VarId| {
        model.program.vars[id].name.as_deref().is_some_and(|name| name.starts_with('^'))
    };
    let computed =
        names(model, guessed.iter().copied().filter(|&id| !model.is_memory(id) && !is_clock(id)));
    let note = if computed.is_empty() {
        format!("{NOT_FOLLOWED} may give anything in a proof")
    } else {
        format!("{} may be anything in a proof: {NOT_FOLLOWED} are not followed", list(&computed))
    };
    error.note(note).help(USE_RANGES).signals(computed)
}

/// The user's names for some variables, as a diagnostic lists them. A memory goes by its operand.
fn names(model: &Model, vars: impl Iterator<Item = VarId>) -> Vec<String> {
    let mut names = vec![];
    for var in vars.map(|id| &model.program.vars[id]) {
        match var.delay {
            Some(delay) => names.extend(model.kernel.names_in(model.kernel.reads(delay)[0])),
            None => names.extend(var.name.as_deref().map(str::to_owned)),
        }
    }
    Diagnostic::new(Code::Undecided, "").signals(names).signals
}
