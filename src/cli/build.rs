//! `build`: writes C, or an FMU.

use std::io;
use std::process::Command;

use epsig_lang::kernel::{Def, Timed};
use epsig_lang::{Code, Diagnostic};

use super::args::Build;
use super::outcome::{Failure, Outcome, say};
use super::overwriting::UsedFiles;
use super::session::{Form, Session};
use super::streams;
use crate::backend::c::{self, Flows, Input, Unit};
use crate::backend::fmu::{self, Fmu};
use crate::pipeline::Checked;
use crate::run::faults::Faults;
use crate::step;

type Files = Vec<(String, Vec<u8>)>;

pub fn build(options: &Build) -> Outcome {
    let session = Session::new(&options.program.reading);
    let checked = session.load(&options.program.file, Form::default())?;
    let refusals = refusals(&checked, options);
    if !refusals.is_empty() {
        return Err(session.reject(&checked.sources, refusals));
    }
    let files = if checked.kernel.timed {
        timed(&session, &checked, options)?
    } else {
        discrete(&session, &checked, options.main)
    };
    let used = UsedFiles::new(&checked.sources, [&options.program.file]);
    files.iter().try_for_each(|(name, _)| used.refuse_overwriting(&options.out.join(name)))?;
    std::fs::create_dir_all(&options.out)
        .map_err(|error| streams::cannot("create", &options.out, &error))?;
    files.iter().try_for_each(|(name, bytes)| streams::write(&options.out.join(name), bytes))
}

fn refusals(checked: &Checked, options: &Build) -> Vec<Diagnostic> {
    let Checked { kernel, solved, sources, .. } = checked;
    let sweeps = kernel
        .signals
        .ids()
        .filter(|&id| matches!(kernel.signals[id].def, Def::Timed(Timed::Sweep(_))));
    let sweeps = sweeps.map(|id| {
        let message =
            "generated C cannot have `sweep`, since a host's solver cannot stop time".to_owned();
        Faults { kernel, solved, sources }
            .at_signal(Code::Unsupported, message, id, "used here")
            .help("give the change a short duration, as a state with a steep slope")
    });
    match options.fmu {
        true => sweeps.chain(fmu::refusals(kernel, &solved.inputs)).collect(),
        false => sweeps.chain(c::refusals(kernel)).collect(),
    }
}

fn as_bytes(files: Vec<(String, String)>) -> Files {
    files.into_iter().map(|(name, text)| (name, text.into_bytes())).collect()
}

fn discrete(session: &Session, checked: &Checked, main: bool) -> Files {
    let Checked { kernel, solved, sources, .. } = checked;
    let outputs = Vec::from_iter(&kernel.outputs);
    let (program, entry) = step::discrete(kernel, solved, &outputs);
    let plain = Input { kernel, solved, sources, program: &program, entry, hosted: None };
    let unit = Unit::new(plain);
    as_bytes(match main.then(|| checked.for_flows()) {
        None => c::files(&unit, None),
        Some(Ok(None)) => c::files(&unit, Some(Flows::Same)),
        Some(Ok(Some(solved))) => {
            let (program, entry) = step::discrete(kernel, &solved, &outputs);
            let other = Input { solved: &solved, program: &program, entry, ..plain };
            c::files(&unit, Some(Flows::Other(other)))
        }
        Some(Err(errors)) => {
            if let Some(error) = errors.first().filter(|_| session.is_for_people()) {
                say(&format!(
                    "note: the driver takes no `--flows`: with them, {}\n",
                    error.message
                ));
            }
            c::files(&unit, Some(Flows::Refused))
        }
    })
}

fn timed(session: &Session, checked: &Checked, options: &Build) -> Outcome<Files> {
    let Checked { kernel, solved, sources, .. } = checked;
    if options.main {
        let why = format!(
            "`--main` is for a discrete process, and {} is timed: name its controller with `--process`",
            kernel.name
        );
        return Err(Failure::Usage(why));
    }
    let hosted = step::timed::hosted(kernel, solved);
    let input = Input {
        kernel,
        solved,
        sources,
        program: &hosted.program,
        entry: hosted.step,
        hosted: Some(&hosted),
    };
    if !options.fmu {
        return Ok(as_bytes(c::files(&Unit::new(input), None)));
    }
    let mut fmu = fmu::sources(input, &hosted);
    match compile(&fmu) {
        Ok(binary) => fmu.files.push((fmu.binary_path(), binary)),
        Err(error) if session.is_for_people() => say(&format!(
            "note: the FMU has its sources but no binary, since the C compiler did not run: {error}\n"
        )),
        Err(_) => {}
    }
    let name = format!("{}.fmu", fmu.identifier);
    let archive = fmu
        .archive()
        .map_err(|error| streams::cannot("write", &options.out.join(&name), &error))?;
    Ok(vec![(name, archive)])
}

/// Uses the compiler that `CC` names, or else `cc`.
fn compile(fmu: &Fmu) -> io::Result<Vec<u8>> {
    let folder = tempfile::tempdir()?;
    let compiler = std::env::var("CC").unwrap_or_default();
    let mut words = compiler.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or("cc"));
    command
        .args(words)
        .args("-std=c99 -O2 -shared -fPIC -fvisibility=hidden -o binary".split(' '))
        .arg("-DFMI3_OVERRIDE_FUNCTION_PREFIX")
        .current_dir(&folder);
    for (name, text) in
        fmu.files.iter().filter_map(|(name, text)| Some((name.strip_prefix("sources/")?, text)))
    {
        std::fs::write(folder.path().join(name), text)?;
        command.args(name.ends_with(".c").then_some(name));
    }
    let output = command.arg("-lm").output()?;
    if !output.status.success() {
        return Err(io::Error::other(
            String::from_utf8_lossy(&output.stderr).trim_end().to_owned(),
        ));
    }
    std::fs::read(folder.path().join("binary"))
}
