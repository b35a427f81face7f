//! The reasons for which a program gets no controller.

use epsig_clock_calculus::{ClockId, Reading};
use epsig_lang::kernel::Port;
use epsig_lang::{Code, Diagnostic, Type, list};

use super::requests::Request;
use crate::step::VarId;
use crate::verify::report::explain_guesses;
use crate::verify::system::Model;
use crate::verify::verifier::Verifier;

/// Why these signals cannot be controlled at all, if they cannot.
pub fn refusal(verifier: &Verifier, controllable: &[&Port]) -> Option<Diagnostic> {
    let kernel = verifier.model.kernel;
    if kernel.timed {
        let message = "a controller can only be synthesized for a discrete process";
        let error = Diagnostic::new(Code::WrongUse, message);
        return Some(error.label(kernel.span, "this one uses continuous time"));
    }
    controllable.iter().find_map(|port| {
        let why = why_not_controllable(&verifier.model, port)?;
        let message = format!("`{}` cannot be controlled", port.name);
        Some(Diagnostic::new(Code::WrongUse, message).label(port.origin.span, why))
    })
}

fn why_not_controllable(model: &Model, port: &Port) -> Option<&'static str> {
    let Some(k) = model.kernel.inputs.iter().position(|input| std::ptr::eq(input, port)) else {
        return Some("this is not an input");
    };
    if port.ty == Type::EVENT {
        let is_free = model.solved.inputs[k] == Reading::Free
            && model.solved.clock_of[port.layout.first()] != ClockId::ROOT;
        (!is_free).then_some("the program decides when this is present")
    } else {
        (*port.ty.element() != Type::BOOLEAN).then_some("this is neither a boolean nor an event")
    }
}

/// The error for a game that is lost. If it was not exact, `guessed` says what was not followed.
pub fn no_controller(model: &Model, requests: &[Request], guessed: Option<&[VarId]>) -> Diagnostic {
    let kernel = model.kernel;
    let names: Vec<String> =
        requests.iter().flat_map(|request| kernel.names_in(request.signal)).collect();
    if let Some(guessed) = guessed {
        let message = format!("cannot decide whether {} can keep the program safe", list(&names));
        let error = Diagnostic::new(Code::Undecided, message)
            .label(kernel.span, "no controller was found")
            .signals(names);
        return explain_guesses(model, error, guessed);
    }
    let message = format!("no choice of {} keeps the program safe", list(&names));
    Diagnostic::new(Code::NoController, message)
        .label(kernel.span, "the other inputs can always force a failure")
        .signals(names)
        .help("make more inputs controllable, or `assert` what the environment never does")
}

/// The error for a controller that exists, but whose text has this `flaw`.
pub fn unwritable(verifier: &Verifier, controllable: &[&Port], flaw: &str) -> Diagnostic {
    let names: Vec<&str> = controllable.iter().map(|port| &*port.name).collect();
    let is_property = |port: &&Port| verifier.shown.iter().any(|own| std::ptr::eq(*own, *port));
    let (port, label, help) = match controllable.iter().copied().find(is_property) {
        Some(port) => (
            port,
            "this is also a property, and the controller cannot stop it being asked for",
            "copy it to an output, and make that the property",
        ),
        None => (
            controllable[0],
            "its grant and the clocks of the inputs depend on each other",
            "make the request a boolean whose clock no other request decides",
        ),
    };
    Diagnostic::new(Code::Unsupported, format!("cannot write a controller for {}", list(&names)))
        .label(port.origin.span, label)
        .note(format!("in the controlled program, {flaw}"))
        .help(help)
        .signals(names)
}
