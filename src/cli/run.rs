//! `run`: opens the inputs and outputs, and turns the end of the run into an exit status.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use epsig_clock_calculus::{Reading, Solved};
use epsig_lang::kernel::Port;
use epsig_lang::{Diagnostic, list};
use indicatif::{ProgressBar, ProgressStyle};

use super::args::{EngineName, Run};
use super::outcome::{Failure, Outcome, say};
use super::outputs::{self, Outputs};
use super::session::{Form, Session};
use super::{interrupt, streams};
use crate::backend::{Batch, Engine, Executable, Externals};
use crate::pipeline::Checked;
use crate::run::discrete::Executor;
use crate::run::discrete::{self, Feed};
use crate::run::faults::Faults;
use crate::run::timed::Assembly;
use crate::run::{Observer, Stop, table, timed};
use crate::step::{self, Area};
use crate::trace::{Complaint, Flows, Reader, Sink, Table, Wanted};

struct Runner<'a> {
    options: &'a Run,
    session: Session<'a>,
    checked: &'a Checked,
    engine: Engine,
    started: Instant,
    /// How much there is to do, if that is known.
    total: Option<f64>,
    may_show_progress: bool,
    bar: Option<ProgressBar>,
}

fn usage<T>(message: impl Into<String>) -> Outcome<T> {
    Err(Failure::Usage(message.into()))
}

pub fn run(options: &Run) -> Outcome {
    let started = Instant::now();
    check_paths(options)?;
    let session = Session::new(&options.program.reading);
    let checked = session.load(&options.program.file, Form::default())?;
    check_flags(options, &checked)?;
    let shown =
        checked.shown(&options.show).map_err(|error| session.misuse(&checked.sources, error))?;
    let libraries = streams::libraries(&options.link)?;
    let externals = Externals::link(&checked.kernel, &libraries)
        .map_err(|errors| session.reject(&checked.sources, errors))?;
    let mut runner = Runner {
        options,
        session,
        checked: &checked,
        engine: if matches!(options.engine, EngineName::Native) {
            Engine::Native
        } else {
            Engine::Interpreter
        },
        started,
        total: options.until.or(options.steps.map(|steps| steps as f64)),
        may_show_progress: io::stderr().is_terminal()
            && (!io::stdout().is_terminal() || options.only_final || !options.output.is_empty()),
        bar: None,
    };
    if checked.kernel.timed {
        runner.timed(&shown, &externals)
    } else {
        runner.discrete(&shown, externals)
    }
}

fn check_paths(options: &Run) -> Outcome {
    let read: Vec<&Path> =
        [Some(&options.program.file), options.input.as_ref(), options.flows.as_ref()]
            .into_iter()
            .flatten()
            .map(|path| &**path)
            .collect();
    if read.iter().filter(|path| streams::is_standard(path)).count() > 1 {
        return usage("standard input cannot give both the program and its trace");
    }
    options.output.iter().try_for_each(|path| outputs::format(path).map(drop))
}

fn check_flags(options: &Run, checked: &Checked) -> Outcome {
    let (kernel, name) = (&checked.kernel, &checked.kernel.name);
    let has_trace = options.input.is_some() || options.flows.is_some();
    if kernel.timed {
        if options.steps.is_some() || options.flows.is_some() {
            return usage(format!(
                "{name} is timed: end it with `--until`, and give its inputs with `--input`"
            ));
        } else if options.until.is_none() {
            return usage(format!("{name} would run for ever: say when it ends with `--until T`"));
        }
    } else if options.until.is_some() {
        return usage(format!(
            "{name} has no continuous time: end it with `--steps N`, not `--until`"
        ));
    } else if options.steps.is_none() && options.input.is_none() && kernel.inputs.is_empty() {
        return usage(format!("{name} would run for ever: say when it ends with `--steps N`"));
    }
    let holds_inputs = checked.solved.inputs.contains(&Reading::Held);
    if !has_trace && !kernel.inputs.is_empty() && (holds_inputs || !kernel.timed) {
        let how = if kernel.timed { "" } else { " or `--flows FILE`" };
        return usage(format!(
            "{name} needs {}: give them with `--input FILE`{how}",
            list(kernel.inputs.iter().map(|port| &*port.name))
        ));
    }
    Ok(())
}

impl Runner<'_> {
    fn reader(
        &self,
        path: &Path,
        inputs: &Table,
        outputs: &Table,
        reacts_to_nothing: bool,
    ) -> Outcome<Reader> {
        let kernel = &self.checked.kernel;
        let names = outputs.headings().into_iter();
        let harmless: Vec<String> =
            names.chain(kernel.outputs.iter().map(|port| port.name.to_string())).collect();
        let reader = Reader::new(
            streams::lines(path)?,
            Wanted { table: inputs, harmless: &harmless, reacts_to_nothing },
        );
        let mut reader = reader.map_err(|error| self.session.unread(error, Failure::Misused))?;
        reader.warnings.drain(..).for_each(|warning| self.session.complain(warning));
        Ok(reader)
    }

    fn feed(&self, solved: &Solved, inputs: &Table, outputs: &Table) -> Outcome<Feed> {
        let kernel = &self.checked.kernel;
        Ok(match (&self.options.input, &self.options.flows) {
            (Some(path), _) => Feed::Rows(Box::new(self.reader(
                path,
                inputs,
                outputs,
                solved.reacts_to_nothing(kernel),
            )?)),
            (_, Some(folder)) if folder.is_dir() => {
                let files = kernel
                    .inputs
                    .iter()
                    .map(|port| streams::lines(&streams::flow(folder, &port.name)));
                Feed::Flows(Flows::from_files(inputs, files.collect::<Outcome<_>>()?))
            }
            (_, Some(path)) => {
                Feed::Flows(Flows::from_table(inputs, self.reader(path, inputs, outputs, false)?))
            }
            (None, None) => Feed::Nothing,
        })
    }

    fn discrete(&mut self, shown: &[&Port], externals: Externals) -> Outcome {
        let Checked { sources, kernel, solved, .. } = self.checked;
        let for_flows = self.options.flows.as_ref().map(|_| self.checked.for_flows()).transpose();
        let for_flows = for_flows.map_err(|errors| self.session.reject(sources, errors))?.flatten();
        let solved = for_flows.as_ref().unwrap_or(solved);
        // Tests hold the program that proofs are about against the one that runs.
        let (program, entry) = match std::env::var_os("EPSIG_TEST_PLAIN") {
            Some(_) if cfg!(debug_assertions) => {
                let (program, entry, _) = step::for_proofs(kernel, solved, shown);
                (program, entry)
            }
            _ => step::discrete(kernel, solved, shown),
        };
        let [inputs, outputs] =
            [Area::Input, Area::Output].map(|area| table(kernel, solved, &program, area));
        let machine = Executable::new(program, externals, self.engine, Batch::Block);
        let mut feed = self.feed(solved, &inputs, &outputs)?;
        let mut sink = Outputs::open(self.options, self.checked, &outputs)?;
        let (faults, steps, checking) = (
            Faults { kernel, solved, sources },
            self.options.steps.unwrap_or(u64::MAX),
            self.started.elapsed(),
        );
        let (executor, wants_statistics) = (
            Executor::new(&machine, entry, self.options.threads.map(usize::from)),
            self.options.stats,
        );
        interrupt::watch();
        let mut run = discrete::Run {
            faults,
            program: &machine.program,
            executor,
            steps,
            sink: &mut sink,
            observer: self,
            done: 0,
        };
        let result = run.run(&mut feed);
        let counts = if wants_statistics { run.statistics() } else { vec![] };
        self.conclude(result, &mut sink, [checking, machine.compiling()], &counts)
    }

    fn timed(&mut self, shown: &[&Port], externals: &Externals) -> Outcome {
        let Checked { sources, kernel, solved, .. } = self.checked;
        let settings = self.options.settings();
        let assembly = Assembly::new(
            &self.checked.kernel,
            &self.checked.solved,
            shown,
            externals,
            self.engine,
            &settings.options,
        );
        let assembly = Arc::new(assembly);
        let reader = self
            .options
            .input
            .as_ref()
            .map(|path| self.reader(path, &assembly.inputs, &assembly.outputs, false));
        let mut reader = reader.transpose()?;
        let mut sink = Outputs::open(self.options, self.checked, &assembly.outputs)?;
        let (feed, checking) = (reader.as_mut().map(|reader| reader as _), self.started.elapsed());
        let wants_statistics = self.options.stats;
        interrupt::watch();
        let mut run = timed::Run::new(
            Faults { kernel, solved, sources },
            assembly.clone(),
            settings,
            feed,
            &mut sink,
            self,
        );
        let result = run.run();
        let counts = if wants_statistics { run.driver.statistics() } else { vec![] };
        let compiling = assembly.codes.iter().map(|code| code.executable.compiling()).sum();
        self.conclude(result, &mut sink, [checking, compiling], &counts)
    }

    fn conclude(
        &mut self,
        result: Result<(), Stop>,
        sink: &mut Outputs,
        [checking, compiling]: [Duration; 2],
        counts: &[(&str, String)],
    ) -> Outcome {
        self.bar.take().inspect(ProgressBar::finish_and_clear);
        let finished = sink.finish();
        if self.options.stats {
            counts.iter().for_each(|(name, count)| say(&format!("{name}: {count}\n")));
            let running = self.started.elapsed().saturating_sub(checking + compiling);
            for (name, time) in
                [("checking", checking), ("compiling", compiling), ("running", running)]
            {
                say(&format!("{name}: {:.6} s\n", time.as_secs_f64()));
            }
        }
        let unwritten = |error: io::Error| {
            if error.kind() == io::ErrorKind::BrokenPipe {
                Ok(())
            } else {
                usage(format!("cannot write to {error}"))
            }
        };
        let outcome = match result {
            Ok(()) => Ok(()),
            Err(Stop::Write(error)) => return unwritten(error),
            Err(Stop::Read(_)) if interrupt::happened() => Err(Failure::Interrupted),
            Err(Stop::Read(error)) => Err(self.session.unread(error, Failure::Stopped)),
            Err(Stop::Interrupted) => Err(Failure::Interrupted),
            Err(Stop::Fault(error)) => {
                self.diagnostic(*error);
                Err(Failure::Stopped)
            }
        };
        finished.or_else(unwritten).and(outcome)
    }

    fn aside(&self, write: impl FnOnce()) {
        match &self.bar {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    fn show_progress(&mut self, done: f64) {
        const STEPS: f64 = 1e4;
        let template = if self.total.is_some() {
            "{wide_bar} {percent}% {elapsed}, about {eta} to go"
        } else {
            "{spinner} {human_pos} instants in {elapsed}"
        };
        let style = || {
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
        };
        let bar =
            self.bar.get_or_insert_with(|| ProgressBar::new(STEPS as u64).with_style(style()));
        bar.set_position(self.total.map_or(done, |total| done / total * STEPS) as u64);
    }
}

impl Observer for Runner<'_> {
    fn diagnostic(&mut self, diagnostic: Diagnostic) {
        self.aside(|| self.session.report(&self.checked.sources, vec![diagnostic]));
    }

    fn complaint(&mut self, complaint: Complaint) {
        self.aside(|| self.session.complain(complaint));
    }

    fn progress(&mut self, done: f64) -> bool {
        if self.may_show_progress
            && self.session.is_for_people()
            && self.started.elapsed() > Duration::from_secs(1)
        {
            self.show_progress(done);
        }
        !interrupt::happened()
    }
}
