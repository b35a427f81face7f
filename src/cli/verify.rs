//! `verify` and `synthesize`.

use std::io;
use std::path::PathBuf;

use epsig_lang::kernel::Port;
use epsig_lang::{Code, Diagnostic, Scalar, Selection, list};

use super::args::{Properties, Synthesize, Verify};
use super::outcome::{Failure, Outcome, print};
use super::overwriting::UsedFiles;
use super::session::Session;
use super::streams;
use crate::backend::Externals;
use crate::files::Folders;
use crate::pipeline::{self, Checked, Request};
use crate::report::Message;
use crate::run::table;
use crate::step::Area;
use crate::trace::{Aligned, Buffer, Csv, Sink, Stamp, Table};
use crate::verify::{
    Controller, ControllerForm, Expectation, Property, Verdict, Verifier, Witness, conclusion,
    controller_can_halt, refusal, unwritable,
};

/// The signals with these names.
fn ports<'a>(session: &Session, checked: &'a Checked, names: &[String]) -> Outcome<Vec<&'a Port>> {
    let found = if names.is_empty() { Ok(vec![]) } else { checked.shown(names) };
    found.map_err(|error| session.misuse(&checked.sources, error))
}

fn verifier<'a>(
    session: &Session,
    checked: &'a Checked,
    properties: &Properties,
    reachable: &[String],
) -> Outcome<Verifier<'a>> {
    let mut expectations = vec![];
    for (expectation, names) in [
        (Expectation::Always, &properties.always[..]),
        (Expectation::Never, &properties.never),
        (Expectation::Reachable, reachable),
    ] {
        expectations
            .extend(ports(session, checked, names)?.into_iter().map(|port| (expectation, port)));
    }
    if let Some((_, port)) =
        expectations.iter().find(|(_, port)| !port.ty.scalar().is_some_and(Scalar::is_boolean))
    {
        let error =
            Diagnostic::new(Code::TypeMismatch, format!("`{}` cannot be a property", port.name));
        let error = error
            .label(port.origin.span, "this is neither a boolean nor an event")
            .signals([&*port.name]);
        return Err(session.misuse(
            &checked.sources,
            error.help("define a boolean that says what must hold of it"),
        ));
    }
    let externals = Externals::link(&checked.kernel, &streams::libraries(&properties.link)?).ok();
    let Checked { kernel, solved, sources, .. } = checked;
    Ok(Verifier::new(kernel, solved, sources, &expectations, externals, properties.effort))
}

/// A witness as a trace with these columns. Each row is the inputs, and then the outputs.
fn text<S: Sink>(
    witness: &Witness,
    columns: &Table,
    sink: fn(&Table, Box<dyn io::Write>) -> S,
) -> String {
    let buffer = Buffer::default();
    let mut sink = sink(columns, Box::new(buffer.clone()));
    // Memory takes whatever is written to it.
    for (instant, number) in witness.instants.iter().zip(1..) {
        let mut row = instant.input.clone();
        row.extend(instant.output.iter().flatten());
        row.resize(columns.width, 0);
        _ = sink.row(Stamp::Instant(number), &row);
    }
    _ = sink.finish();
    buffer.text()
}

/// The columns of the inputs, and then those of the other shown signals.
fn joined(mut inputs: Table, outputs: Table) -> Table {
    let mut shown = outputs.columns;
    shown.retain(|column| inputs.columns.iter().all(|input| input.name != column.name));
    for column in &mut shown {
        column.present += inputs.width;
        column.value += inputs.width;
    }
    inputs.columns.extend(shown);
    inputs.width += outputs.width;
    inputs
}

fn used_files(checked: &Checked, program: &PathBuf, properties: &Properties) -> UsedFiles {
    UsedFiles::new(&checked.sources, properties.link.iter().chain([program]))
}

fn failure(errors: &[Diagnostic]) -> Failure {
    let is_undecided = |error: &Diagnostic| matches!(error.code, Code::Undecided | Code::Limit);
    if errors.iter().all(is_undecided) { Failure::Undecided } else { Failure::Rejected }
}

pub fn verify(options: &Verify) -> Outcome {
    let session = Session::new(&options.program.reading);
    let checked = session.load(&options.program.file, Default::default())?;
    let mut used = used_files(&checked, &options.program.file, &options.properties);
    used.claim_standard_output()?;
    if let Some(path) = &options.counterexample {
        used.refuse_overwriting(path)?;
    }
    let verifier = verifier(&session, &checked, &options.properties, &options.reachable)?;
    let verdicts = verifier.decide();
    let mut all: Vec<(Property, &Verdict)> =
        verifier.properties.iter().copied().zip(&verdicts).collect();
    // With no behaviour, everything is true and nothing is worth saying.
    if let Some(&empty) = all.iter().find(
        |(_, verdict)| matches!(verdict, Verdict::Witness(witness) if witness.leaves_no_behaviour()),
    ) {
        all = vec![empty];
    }
    let (mut proved, mut errors, mut witnesses, mut ranges_hold) =
        (vec![], vec![], vec![], verifier.has_ranges());
    for (property, verdict) in all {
        let conclusion = conclusion(&verifier, property, verdict);
        ranges_hold &= conclusion.is_ok()
            || !(verifier.is_range(property) || property == Property::DeadlockFree);
        witnesses.extend(if let Verdict::Witness(witness) = verdict {
            Some((conclusion.is_ok(), witness))
        } else {
            None
        });
        match conclusion {
            Ok(line) if !verifier.is_range(property) && !proved.contains(&line) => {
                proved.push(line)
            }
            Ok(_) => {}
            Err(error) => errors.push(error),
        }
    }
    if ranges_hold {
        proved.push("proved: every value that is used stays in its declared range".to_owned());
    }
    if proved.is_empty() && errors.is_empty() {
        proved.push(format!(
            "{} has nothing to prove: add a relation, or name a signal with `--always`",
            checked.kernel.name
        ));
    }
    print(&proved.iter().map(|line| format!("{line}\n")).collect::<String>())?;
    let outcome = if errors.is_empty() { Ok(()) } else { Err(failure(&errors)) };
    session.report(&checked.sources, errors);
    if let Some((_, witness)) =
        witnesses.into_iter().min_by_key(|(is_good, witness)| (*is_good, witness.instants.len()))
    {
        let columns = |area| table(&checked.kernel, &checked.solved, verifier.program(), area);
        if !witness.instants.is_empty() {
            let all = joined(columns(Area::Input), columns(Area::Output));
            print(&text(witness, &all, Aligned::new))?;
        }
        options.counterexample.iter().try_for_each(|path| {
            streams::write(path, text(witness, &columns(Area::Input), Csv::new).as_bytes())
        })?;
    }
    outcome
}

pub fn synthesize(options: &Synthesize) -> Outcome {
    let session = Session::new(&options.program.reading);
    let checked = session
        .load(&options.program.file, super::session::Form { scalar: true, ..Default::default() })?;
    let mut used = used_files(&checked, &options.program.file, &options.properties);
    if streams::is_standard(&options.out) {
        used.claim_standard_output()?;
    }
    used.refuse_overwriting(&options.out)?;
    let verifier = verifier(&session, &checked, &options.properties, &[])?;
    let mut controllable = ports(&session, &checked, &options.controllable)?;
    let mut seen = rustc_hash::FxHashSet::default();
    controllable.retain(|port| seen.insert(port.name.clone()));
    if let Some(refusal) = refusal(&verifier, &controllable) {
        return Err(session.misuse(&checked.sources, refusal));
    }
    let goals = options.properties.always.iter().map(|name| format!(", and `{name}` true"));
    let goals: String = goals
        .chain(options.properties.never.iter().map(|name| format!(", and `{name}` away")))
        .collect();
    let banner = format!(
        "Written by epsig. Requests on {} are granted unless that could\n  fail to keep the relations and ranges true{goals}.",
        list(controllable.iter().map(|port| &*port.name))
    );
    let mut flaw = String::new();
    for form in [ControllerForm::Plain, ControllerForm::ClockSafe] {
        let controller = crate::verify::synthesize(&verifier, &controllable, &banner, form)
            .map_err(|error| {
                let failure = failure(std::slice::from_ref(&error));
                session.report(&checked.sources, vec![error]);
                failure
            })?;
        match review(&session, &controller, &options.properties)? {
            Review::Flawed(found) => flaw = found,
            Review::Safe { halt } => {
                streams::write(&options.out, controller.text.as_bytes())?;
                if let Some(witness) = halt {
                    session
                        .report(&checked.sources, vec![controller_can_halt(&verifier, &witness)]);
                }
                return Ok(());
            }
        }
    }
    Err(session.reject(&checked.sources, vec![unwritable(&verifier, &controllable, &flaw)]))
}

/// What is found of a written controller.
enum Review {
    /// With the message of the first error.
    Flawed(String),
    /// With a run to a deadlock, if one was found.
    Safe { halt: Option<Witness> },
}

/// Checks a written controller, and searches it for a run that breaks it. The game was won on
/// sets, which says nothing of the text that stands for them.
fn review(session: &Session, controller: &Controller, properties: &Properties) -> Outcome<Review> {
    let request = Request {
        selection: &Selection::default(),
        loader: &Folders(&[]),
        equations: false,
        colour: false,
    };
    let (controlled, messages) = pipeline::check("controlled", &controller.text, request);
    let Some(controlled) = controlled else {
        let first = messages.into_iter().find(Message::is_error);
        return Ok(Review::Flawed(first.map(|error| error.message).unwrap_or_default()));
    };
    let verifier = verifier(session, &controlled, properties, &[])?;
    let verdicts = verifier.decide();
    let mut broken = verifier.properties.iter().zip(&verdicts).filter(|(property, verdict)| {
        (controller.needs_proof || matches!(verdict, Verdict::Witness(_)))
            && **property != Property::DeadlockFree
    });
    let error =
        broken.find_map(|(&property, verdict)| conclusion(&verifier, property, verdict).err());
    if let Some(error) = error {
        return Ok(Review::Flawed(error.message));
    }
    let halt = verifier.properties.iter().zip(verdicts).find_map(|found| match found {
        (Property::DeadlockFree, Verdict::Witness(witness)) => Some(witness),
        _ => None,
    });
    Ok(Review::Safe { halt })
}
