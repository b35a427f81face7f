//! Properties of timed runs: agreement with the instant-by-instant rule, and independence.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::sync::mpsc;
use std::time::Duration;

use epsig::{Compiler, Engine, Program, Settings, Solver};
use fastrand::Rng;

use crate::support::{EPSIG, Folder, OnFailure, Trace, rounds};

/// Three states, with linear flows that switch on comparisons and on samples, and with resets.
fn piecewise_linear(rng: &mut Rng) -> String {
    let mut number = |size: f64| format!("({:.3})", size * (2.0 * rng.f64() - 1.0));
    let mut equations = vec![];
    for (k, (own, next, other)) in
        [("a", "b", "c"), ("b", "c", "a"), ("c", "a", "b")].into_iter().enumerate()
    {
        let linear =
            format!("{} * {own} + {} * {next} + {}", number(1.0), number(2.0), number(1.0));
        let switched = match k {
            0 => format!(
                "(if {own} + {} * {other} > {} then {} else {})",
                number(1.0),
                number(0.5),
                number(2.0),
                number(2.0)
            ),
            1 => format!("hold({} * {other} when period(0.3), 0.0)", number(2.0)),
            _ => format!("abs({next} - {})", number(0.5)),
        };
        let level = number(0.6);
        // The reset goes a standard distance below its guard, so no contact can form.
        let reset = format!("{level} - 0.4 - 0.2 * abs(last({other})) when up({own} - {level})");
        equations
            .push(format!("der {own} := {linear} + {switched} init {} reset {reset}", number(0.5)));
    }
    format!("process P = ( ! real a, b, c; ) (| {} |);", equations.join("\n | "))
}

/// The states on a grid, and whether the finite-step fallback took over.
fn samples(program: &Program, solver: Solver, step: Option<f64>) -> (Vec<f64>, bool) {
    let mut settings = Settings::until(1.9);
    (settings.sample, settings.events, settings.solver, settings.step) =
        (Some(0.475), false, solver, step);
    let mut values = vec![];
    let notes = program.simulate(&settings, &[], |_, row| {
        values.extend(["a", "b", "c"].map(|name| row.real(name).unwrap()))
    });
    (values, notes.unwrap().iter().any(|note| note.code == "W0801"))
}

#[test]
fn solvers_agree_with_euler_as_its_step_shrinks() {
    let distance =
        |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    for seed in 0..rounds(25) {
        let source = piecewise_linear(&mut Rng::with_seed(seed));
        let _context = OnFailure(format!("seed {seed}:\n{source}"));
        let [native, interpreted] = [Engine::Native, Engine::Interpreter]
            .map(|engine| Compiler::new().engine(engine).compile("random.sig", &source).unwrap());
        let (exact, fell_back) = samples(&native, Solver::Auto, None);
        assert!(!fell_back);
        assert_eq!(exact, samples(&interpreted, Solver::Auto, None).0);
        assert!(distance(&exact, &samples(&native, Solver::Bdf, None).0) < 2e-3);
        let errors = [1e-3, 1e-4, 1e-5, 1e-6]
            .into_iter()
            .map(|step| (step, distance(&exact, &samples(&native, Solver::Euler, Some(step)).0)));
        // The error is of first order in the step, once that is short enough to keep events in order.
        let mut seen = vec![(0.0, 0.0)];
        let converges = |(step, error): (f64, f64)| {
            seen.push((step, error));
            error < 1e-2 && error < 0.2 * seen[seen.len() - 2].1
        };
        assert!({ errors }.any(converges), "{seen:?}");
    }
}

#[test]
fn an_unrelated_oscillator_changes_no_bit() {
    let plant = "der x := v init 1.0 | der v := -9.81 - 0.1 * v * abs(v) init 0.0 reset -0.7 * last(v) when down(x)";
    let fast = "der p := 1000.0 * q init 1.0 | der q := -1000.0 * p init 0.0";
    let run = |more: &str, declared: &str| {
        let source = format!("process P = ( ! real x, v{declared}; ) (| {plant} {more} |);");
        let trace =
            Trace::new(&Folder::with(&source).run("main.sig --until 2 --no-events").success());
        ["time", "x", "v"].map(|name| trace.column(name).join(" "))
    };
    let alone = run("", "");
    assert_eq!(alone, run(&format!("| {fast}"), ", p, q"));
    assert_eq!(alone, run(&format!("| {fast} | sum := x + p"), ", p, q, sum"));
    // Here the two share an instant, though they are still separate islands.
    assert_eq!(alone, run(&format!("| {fast} | seen := x + p when down(x)"), ", p, q, seen"));
}

#[test]
fn the_grid_changes_no_bit() {
    let source =
        std::fs::read_to_string(crate::support::repository("examples/cradle.sig")).unwrap();
    let last = |flags: &str| {
        Folder::with(&source)
            .run(&format!("main.sig --until 3 {flags}"))
            .success()
            .lines()
            .last()
            .unwrap()
            .to_owned()
    };
    assert_eq!(last("--sample 3"), last("--sample 0.007"));
    assert_eq!(last("--sample 3"), last("--final"));
}

#[test]
fn threads_change_neither_the_trace_nor_the_first_error() {
    let folder = Folder::with(include_str!("programs/blowing_up.sig"));
    let [one, four] =
        [1, 4].map(|threads| folder.epsig(&format!("run main.sig --until 40 --threads {threads}")));
    assert_eq!(one, four);
    assert!(one.status == 3 && one.stderr.contains("`z` blows up at time 24.2"), "{}", one.stderr);
    assert_eq!(Trace::new(&one.stdout).reals("time").last(), Some(&24.24));
    let statistics = folder.epsig("run main.sig --until 20 --threads 2 --stats --final").stderr;
    assert!(statistics.contains("parts: 48\nshapes: 2\n"), "{statistics}");
}

#[test]
fn a_slow_run_writes_its_rows_as_it_goes() {
    // After its first three rows it needs hours for the next, and far fewer bytes than fill a buffer.
    let folder = Folder::with(
        "process P = ( ! real x; )
           (| rate := if time > 2.5 then 1.0e12 else 0.0
            | der x := rate * y init 1.0 | der y := -rate * x init 0.0
            |) where real y, rate; end;",
    );
    let mut command = folder.command(EPSIG, "run main.sig --until 9 --sample 1 --no-events");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let (output, (sender, receiver)) = (child.stdout.take().unwrap(), mpsc::channel());
    std::thread::spawn(move || {
        sender.send(BufReader::new(output).lines().nth(3).map(Result::unwrap))
    });
    let row = receiver.recv_timeout(Duration::from_secs(120));
    let is_running = child.try_wait().unwrap().is_none();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!((row, is_running), (Ok(Some("2.0,0,1.0".to_owned())), true));
}

/// A charger serves the least of some leaking cells, so they become level and stay so. Gives the
/// program, and their common level at `time`.
fn least_of_several(rng: &mut Rng, time: f64) -> (String, f64) {
    let cells = &["a", "b", "c", "d"][..rng.usize(2..=4)];
    let mut minima: Vec<String> = cells.iter().map(|&cell| cell.to_owned()).collect();
    rng.shuffle(&mut minima);
    while minima.len() > 1 {
        let k = rng.usize(1..minima.len());
        minima[k - 1] = format!("min({}, {})", minima[k - 1], minima[k]);
        minima.remove(k);
    }
    let (mut equations, phrasing) = (vec![format!("least := {}", minima[0])], rng.u8(0..3));
    // Counted in the time that it takes to charge them, the cells gain 1 and lose their leaks.
    let (mut charge, mut capacity) = (time, 0.0);
    for (k, cell) in cells.iter().enumerate() {
        let (start, rate, leak) = (rng.f64(), 0.5 + 1.5 * rng.f64(), 0.04 * rng.f64());
        (charge, capacity) = (charge + (start - leak * time) / rate, capacity + rate.recip());
        let before = |test: &str| -> String {
            cells[..k].iter().map(|other| format!("{other} {test} least and ")).collect()
        };
        let is_served = match phrasing {
            0 => format!("{cell} <= least"),
            1 => format!("{}{cell} <= least", before(">")),
            _ => format!("{}{cell} = least", before("/=")),
        };
        equations.push(format!(
            "der {cell} := (if {is_served} then {rate:e} else 0.0) - {leak:e} init {start:e}"
        ));
    }
    let (outputs, equations) = (cells.join(", "), equations.join("\n | "));
    let source =
        format!("process P = ( ! real {outputs}; ) (| {equations} |) where real least; end;");
    (source, charge / capacity)
}

#[test]
fn selectors_slide_however_their_minimum_is_written() {
    for seed in 0..rounds(40) {
        let (source, level) = least_of_several(&mut Rng::with_seed(seed), 12.0);
        let _context = OnFailure(format!("seed {seed}:\n{source}"));
        let outcome = Folder::with(&source).run("main.sig --until 12 --final");
        assert!(!outcome.stderr.contains("[W"), "{}", outcome.stderr);
        let trace = Trace::new(&outcome.success());
        for cell in &trace.names[2..] {
            assert!((trace.reals(cell)[0] - level).abs() < 1e-5, "{:?}, not {level}", trace.rows);
        }
    }
}
