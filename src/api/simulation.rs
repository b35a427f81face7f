//! A timed program, from its start to its end.

use std::io;
use std::sync::Arc;

use epsig_lang::{Code, Diagnostic};

use super::signals::Columns;
use super::{Error, Program, Signals};
use crate::report::Message;
use crate::run::timed::Assembly;
use crate::run::timed::{self, Feed, Rows, Run};
use crate::run::{Observer, Stop};
use crate::trace::{Complaint, Sink, Stamp};
use epsig_runtime::time::Date;
use epsig_runtime::{Options, Solver};

/// How to simulate. The fields mean what the flags of `epsig run` mean, and have their defaults.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Settings {
    pub until: f64,
    /// The step of the output grid. In a network, how often the process samples its inputs.
    pub sample: Option<f64>,
    /// Whether events make rows, besides the grid.
    pub events: bool,
    pub solver: Solver,
    pub rtol: f64,
    pub atol: f64,
    pub step: Option<f64>,
    pub quantum: f64,
    pub cascade_limit: u64,
    /// `None` is all cores.
    pub threads: Option<usize>,
}

impl Settings {
    pub fn until(until: f64) -> Settings {
        let Options { solver, rtol, atol, quantum, cascade_limit, .. } = Options::until(until);
        Settings {
            until,
            sample: None,
            events: true,
            solver,
            rtol,
            atol,
            step: None,
            quantum,
            cascade_limit,
            threads: None,
        }
    }

    pub(crate) fn options(&self) -> Options {
        let Settings { until, solver, rtol, atol, step, quantum, cascade_limit, .. } = *self;
        Options { until, solver, rtol, atol, step, quantum, cascade_limit }
    }
}

struct Callback<F>(Columns, F);

impl<F: FnMut(Date, &Signals)> Sink for Callback<F> {
    fn row(&mut self, stamp: Stamp, row: &[u64]) -> io::Result<()> {
        if let Stamp::Date(time, eps) = stamp {
            self.1(Date::new(time, eps), &self.0.read(row, |_| true, Signals::new()));
        }
        Ok(())
    }

    fn finish(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Given<'a>(Columns, &'a [(f64, Signals)]);

impl Feed for Given<'_> {
    fn is_ready(&self) -> bool {
        true
    }

    fn next(
        &mut self,
        earliest: f64,
        row: &mut [u64],
        _: &mut dyn Observer,
    ) -> Result<Option<f64>, Stop> {
        let Some((time, signals)) = self.1.split_off_first() else { return Ok(None) };
        if time.is_nan() || *time < earliest {
            return Err(Diagnostic::new(
                Code::BadRow,
                format!("inputs for the time {time:?} come after those for {earliest:?}"),
            )
            .into());
        }
        self.0.write(signals.iter(), row)?;
        Ok(Some(*time))
    }
}

impl Observer for Vec<Diagnostic> {
    fn diagnostic(&mut self, diagnostic: Diagnostic) {
        self.push(diagnostic);
    }

    fn complaint(&mut self, complaint: Complaint) {
        self.push(complaint.diagnostic);
    }

    fn progress(&mut self, _: f64) -> bool {
        true
    }
}

impl Program {
    /// Simulates a timed program, and hands each row of its trace to `row`. `inputs` are in the
    /// order of their times. Gives the notes and the warnings of the run.
    ///
    /// ```
    /// use epsig::{Compiler, Settings};
    ///
    /// let source = "process Decay = ( ! real x; ) (| der x := -x init 1.0 |);";
    /// let mut last = None;
    /// let decay = Compiler::new().compile("decay.sig", source)?;
    /// decay.simulate(&Settings::until(1.0), &[], |_, signals| last = signals.real("x"))?;
    /// assert!((last.unwrap() - (-1.0f64).exp()).abs() < 1e-6);
    /// # Ok::<(), epsig::Error>(())
    /// ```
    pub fn simulate(
        &self,
        settings: &Settings,
        inputs: &[(f64, Signals)],
        row: impl FnMut(Date, &Signals),
    ) -> Result<Vec<Message>, Error> {
        let assembly = self.assembly(settings)?;
        let rows = if settings.events { Rows::All } else { Rows::Grid };
        let settings = timed::Settings {
            options: settings.options(),
            sample: settings.sample,
            rows,
            threads: settings.threads,
        };
        let (mut feed, mut sink) = (
            Given(Columns::new(&assembly.inputs), inputs),
            Callback(Columns::new(&assembly.outputs), row),
        );
        let mut said = vec![];
        let result = Run::new(
            self.faults(),
            assembly.clone(),
            settings,
            Some(&mut feed),
            &mut sink,
            &mut said,
        )
        .run();
        let has_failed = result.is_err();
        said.extend(if let Err(Stop::Fault(error)) = result { Some(*error) } else { None });
        let said = Error::of(&self.0.checked.sources, said);
        if has_failed { Err(said) } else { Ok(said.0) }
    }

    pub(super) fn assembly(&self, settings: &Settings) -> Result<&Arc<Assembly>, Error> {
        let positive = [
            Some(settings.rtol),
            Some(settings.atol),
            Some(settings.quantum),
            settings.step,
            settings.sample,
        ];
        if !self.is_timed() {
            return Err(self.misuse(format!(
                "{} has no continuous time: step an instance of it",
                self.name()
            )));
        } else if !(0.0..f64::INFINITY).contains(&settings.until)
            || !positive.into_iter().flatten().all(|x| x.is_normal() && x > 0.0)
        {
            return Err(self.misuse(
                "`until` must be finite and not negative, and the other settings above zero"
                    .to_owned(),
            ));
        } else if settings.solver == Solver::Bdf && !cfg!(feature = "bdf") {
            return Err(self.misuse("`Solver::Bdf` needs epsig's Cargo feature `bdf`".to_owned()));
        }
        let compiled = &*self.0;
        let cache =
            if settings.options().is_quantised() { &compiled.quantised } else { &compiled.timed };
        Ok(cache.get_or_init(|| {
            let shown: Vec<_> = compiled.checked.kernel.outputs.iter().collect();
            Arc::new(Assembly::new(
                &compiled.checked.kernel,
                &compiled.checked.solved,
                &shown,
                &compiled.externals,
                compiled.engine,
                &settings.options(),
            ))
        }))
    }
}
