//! The five laws of timed runs, which the book's page on time states, on generated models.

mod models;

use epsig::{Compiler, Engine, Settings, Solver};
use models::{Family, Guard, Jump, PROBE_INTERVAL, Wording, program};

use crate::support::{Folder, OnFailure, Trace, rounds};

/// In the model's own time. Every limit is reached before this.
const DURATION: f64 = 3.0;

/// A hundred times the default `rtol`: errors add up over the steps, and the states are about 1.
const TOLERANCE: f64 = 1e-4;

fn models() -> impl Iterator<Item = (Family, u64)> {
    (0..rounds(2)).flat_map(|seed| Family::ALL.map(|family| (family, seed)))
}

fn settings(wording: Wording) -> Settings {
    let duration = (DURATION + PROBE_INTERVAL / 2.0) * wording.time_unit;
    let mut settings = Settings::until(wording.start + duration);
    settings.atol *= wording.state_unit;
    settings
}

struct Run {
    /// `x` and `y`, at each probe.
    values: Vec<f64>,
    codes: Vec<String>,
    source: String,
}

impl Run {
    fn new(family: Family, seed: u64, wording: Wording, settings: Settings) -> Run {
        let source = program(family, seed, wording);
        let _context = OnFailure(format!("{family:?} {seed}, {settings:?}:\n{source}"));
        // The engines take turns. That they agree on every bit is the matter of the first law.
        let engine = if seed.is_multiple_of(2) { Engine::Native } else { Engine::Interpreter };
        let compiled = Compiler::new().engine(engine).compile("law.sig", &source).unwrap();
        let mut values = vec![];
        let said = compiled.simulate(&settings, &[], |_, row| {
            if row.get("probe").is_some() {
                values.extend(["x", "y"].map(|name| row.real(name).unwrap()));
            }
        });
        let codes = said.unwrap().iter().map(|message| message.code.to_string()).collect();
        assert_eq!(values.len(), 2 * (1 + (DURATION / PROBE_INTERVAL) as usize));
        Run { values, codes, source }
    }

    /// The run that the others are held against.
    fn plain(family: Family, seed: u64) -> Run {
        let run = Run::new(family, seed, Wording::PLAIN, settings(Wording::PLAIN));
        assert!(!run.warns(), "{:?} for\n{}", run.codes, run.source);
        assert_eq!(!run.codes.is_empty(), family.has_limit(), "{}", run.source);
        run
    }

    fn warns(&self) -> bool {
        self.codes.iter().any(|code| code.starts_with('W'))
    }

    fn distance(&self, other: &Run) -> f64 {
        let gaps = self.values.iter().zip(&other.values).map(|(a, b)| (a - b).abs());
        gaps.max_by(f64::total_cmp).unwrap()
    }

    #[track_caller]
    fn agrees_with(&self, plain: &Run, tolerance: f64) {
        let distance = self.distance(plain);
        assert!(distance <= tolerance, "off by {distance:e}:\n{}", self.source);
    }
}

#[track_caller]
fn wordings_agree(wordings: &[Wording]) {
    for (family, seed) in models() {
        let plain = Run::plain(family, seed);
        for &wording in wordings {
            let _context = OnFailure(format!("{family:?} {seed}, {wording:?}"));
            let run = Run::new(family, seed, wording, settings(wording));
            assert!(!run.warns(), "{:?} for\n{}", run.codes, run.source);
            run.agrees_with(&plain, TOLERANCE);
        }
    }
}

#[test]
fn a_longer_run_keeps_its_past() {
    for (family, seed) in models() {
        let source = program(family, seed, Wording::PLAIN);
        let _context = OnFailure(source.clone());
        let folder = Folder::with(&source);
        let probed = |csv: String| {
            let trace = Trace::new(&csv);
            ["time", "eps", "x"].map(|name| trace.where_present("probe", name)[..12].join(" "))
        };
        let short = probed(folder.run("main.sig --until 2.8").success());
        for flags in ["--until 40 --sample 40", "--until 3 --sample 0.0013 --show probe,x,t"] {
            let other = probed(folder.epsig(&format!("run main.sig {flags}")).success());
            assert_eq!(short, other, "{flags}");
        }
    }
}

#[test]
fn no_date_or_unit_is_special() {
    wordings_agree(&[
        Wording { start: 1e7, ..Wording::PLAIN },
        Wording { time_unit: 1e6, ..Wording::PLAIN },
        Wording { time_unit: 1e-6, ..Wording::PLAIN },
        Wording { state_unit: 1e6, ..Wording::PLAIN },
        Wording { state_unit: 1e-6, ..Wording::PLAIN },
    ]);
}

#[test]
fn no_phrasing_is_special() {
    wordings_agree(&[
        Wording { guard: Guard::Scaled(1e9), jump: Jump::Floor, ..Wording::PLAIN },
        Wording { guard: Guard::Scaled(1e-9), radius_by_hypot: true, ..Wording::PLAIN },
        Wording { guard: Guard::Squared, ..Wording::PLAIN },
        Wording { guard: Guard::Cubed, ..Wording::PLAIN },
        Wording { guard: Guard::Sign, ..Wording::PLAIN },
        Wording { is_reversed: true, jump: Jump::Table, ..Wording::PLAIN },
    ]);
}

#[test]
fn trouble_stays_where_it_is() {
    let stiff = "der p := 1.0e7 * (q - p) init 0.0 | der q := -p init 1.0 | r := p";
    let chatters = "der p := (if p > 0.0 then -1.0 else 2.0) init 0.3 | q := p | r := p";
    let falls_back =
        "der p := -p / r init 0.3 | der q := -q / r init 0.4 | r := hypot(p, q) + 1e-300";
    for (family, seed) in models() {
        let plain = Run::plain(family, seed);
        for beside in [stiff, chatters, falls_back] {
            let wording = Wording { beside, ..Wording::PLAIN };
            let mut settings = settings(wording);
            settings.step = Some(1e-3);
            let run = Run::new(family, seed, wording, settings);
            assert_eq!(run.warns(), beside == falls_back, "{:?}:\n{}", run.codes, run.source);
            run.agrees_with(&plain, TOLERANCE);
        }
    }
}

#[test]
fn solvers_share_one_meaning() {
    for (family, seed) in models() {
        let plain = Run::plain(family, seed);
        let run = |solver: Solver, step: Option<f64>| {
            let mut settings = settings(Wording::PLAIN);
            (settings.solver, settings.step, settings.quantum) = (solver, step, 1e-7);
            Run::new(family, seed, Wording::PLAIN, settings)
        };
        for solver in [Solver::Rk45, Solver::Bdf, Solver::Qss2] {
            let _context = OnFailure(format!("{solver:?}"));
            let run = run(solver, None);
            assert!(!run.warns(), "{:?} for\n{}", run.codes, run.source);
            run.agrees_with(&plain, TOLERANCE);
        }
        // Euler's rule lets a resting body fall. Elsewhere its error is of first order.
        if !family.has_contacts() {
            const STEP: f64 = 2e-5;
            run(Solver::Euler, Some(STEP)).agrees_with(&plain, 50.0 * STEP);
        }
    }
}
