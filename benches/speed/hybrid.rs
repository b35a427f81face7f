//! Timed programs against CVODE and Siconos, from Debian's libsundials-dev and python3-siconos, and
//! against closed forms.

use std::time::Instant;

use diffsol::{NalgebraMat, OdeBuilder, OdeSolverMethod};

use crate::measure::{Measure, distance, header, once, race, race_by, scratch, time};

fn build_baseline(name: &str) {
    once(&format!(
        "cc -std=c99 -O2 @/benches/baselines/{name}.c -o {name} -lsundials_cvode -lsundials_nvecserial -lm"
    ));
}

/// Where elastic balls are at time 10.
fn heights(count: u32) -> Vec<f64> {
    let height = |k| {
        let top = 1.0 + f64::from(k) / f64::from(count);
        let fall = (2.0 * top / 9.81).sqrt();
        top - 9.81 / 2.0 * ((10.0 + fall) % (2.0 * fall) - fall).powi(2)
    };
    (0..count).map(height).collect()
}

pub fn balls() {
    build_baseline("balls");
    let ours = |count| {
        format!("epsig run @/benches/programs/balls.sig --until 10 --final --set N={count}")
    };
    let global = once("./balls 1000 1000");
    let [each, small, large] = race(["./balls 1000 1", &ours(1_000), &ours(10_000)]);
    header(
        "Elastic balls to t = 10 | Whole process | Ratio to epsig | Largest error | Peak memory",
    );
    // Each bound is the error that the book reports, with room for its rounding to one digit.
    for (title, run, count, skipped, bound) in [
        ("epsig, 1,000 balls", &small, 1_000, 2, 1e-12),
        ("CVODE, one instance for all", &global, 1_000, 0, 2e-8),
        ("CVODE, one instance for each", &each, 1_000, 0, 2e-11),
        ("epsig, 10,000 balls", &large, 10_000, 2, 1e-12),
    ] {
        let error = distance(&run.last(skipped), &heights(count));
        assert!(error < bound, "{title}: the error is {error:e}, not below {bound:e}");
        let ratio = run.seconds / small.seconds;
        println!(
            "| {title} | {} | {ratio:.1}x | {error:.0e} | {:.0} MB |",
            time(run.seconds),
            run.megabytes
        );
    }
}

pub fn stiff() {
    build_baseline("stiff");
    header("Model | CVODE | Its error | epsig | Its error | At `--rtol` | With compilation");
    for (model, until) in [("VanDerPol", 3000), ("Robertson", 400_000), ("Heat", 10)] {
        let exact = once(&format!("./stiff {model} {until} 1e-12 1e-14")).last(0);
        let theirs = format!("./stiff {model} {until} 1e-6 1e-9");
        let allowed = distance(&once(&theirs).last(0), &exact);
        let command = |rtol: f64| {
            let flags =
                format!("--process {model} --until {until} --rtol {rtol} --atol {}", rtol / 1e3);
            format!("epsig run @/benches/programs/stiff.sig --final --stats {flags}")
        };
        // The tolerance is tightened, and never loosened, until the error is no larger.
        let error = |rtol: f64| distance(&once(&command(rtol)).last(2), &exact);
        let rtol =
            (0..12).map(|k| 1e-6 / 2f64.powi(k)).find(|&rtol| error(rtol) <= allowed).unwrap();
        let [theirs, ours] = race_by([&theirs, &command(rtol)], Measure::running);
        println!(
            "| {model} | {} | {allowed:.0e} | {:.2}x | {:.0e} | {rtol:.1e} | {} |",
            time(theirs.running()),
            ours.running() / theirs.running(),
            error(rtol),
            time(ours.seconds)
        );
    }
}

pub fn limits() {
    header(
        "To t = 1e6 | Smooth run with as many states | Ratio, whole process | Ratio, running alone",
    );
    for (title, pair) in
        [("Ball at rest", ["Damped", "Rest"]), ("Sliding mode", ["Decay", "Slide"])]
    {
        let [smooth, limit] = pair.map(|name| {
            format!("epsig run @/benches/programs/limits.sig --until 1e6 --stats --process {name}")
        });
        let [smooth, limit] = race([&smooth, &limit]);
        assert!(distance(&smooth.last(2), &limit.last(2)) < 1e-6);
        let ratios = [limit.seconds / smooth.seconds, limit.running() / smooth.running()];
        println!("| {title} | {} | {:.2}x | {:.2}x |", time(smooth.seconds), ratios[0], ratios[1]);
    }
}

/// Writes a column of balls that fall from the heights 1 + 0.7 k, and gives its command.
fn column_command(count: u32) -> String {
    let names = |letter| Vec::from_iter((0..count).map(|k| format!("{letter}{k}"))).join(", ");
    let mut equations = vec!["p0 := Floor(x0, v0)".to_owned()];
    for (k, next) in (0..count).zip(1..) {
        let height = 1.0 + 0.7 * f64::from(k);
        equations.push(format!("(x{k}, v{k}) := Ball{{{height:?}}}(p{k}, p{next})"));
        equations.push(match next < count {
            true => format!("p{next} := Impact(x{k}, v{k}, x{next}, v{next})"),
            false => format!("p{next} := 0.0 when initial"),
        });
    }
    let source = format!(
        "process Column = ( ! real {}; ) (| {} |) where real {}, {}, p{count}; {} end;",
        names('x'),
        equations.join(" | "),
        names('v'),
        names('p'),
        include_str!("../programs/column.sig")
    );
    std::fs::write(scratch(&format!("column{count}.sig")), source).unwrap();
    format!("epsig run column{count}.sig --until 10 --final --stats")
}

pub fn contacts() {
    let error = |heights: Vec<f64>| {
        distance(&heights, &Vec::from_iter((0..heights.len()).map(|k| 0.1 * k as f64)))
    };
    // Siconos gets the longest step at which it meets 1e-4, from 1e-3 down by fifths.
    let command =
        |k| format!("/usr/bin/python3 @/benches/baselines/column.py 4 {}", 1e-3 * 0.8f64.powi(k));
    let theirs = (0..30).map(command).find(|line| error(once(line).last(0)) <= 1e-4).unwrap();
    let [theirs, four, twenty] = race([&theirs, &column_command(4), &column_command(20)]);
    header("Column of balls to t = 10 | Time | Ratio to epsig | Largest error");
    for (title, seconds, error) in [
        ("epsig, 4 balls", four.seconds, error(four.last(2))),
        ("Siconos, 4 balls, without starting Python", theirs.running(), error(theirs.last(0))),
        ("epsig, 20 balls", twenty.seconds, error(twenty.last(2))),
    ] {
        assert!(error <= 1e-4, "{title}");
        println!("| {title} | {} | {:.1}x | {error:.0e} |", time(seconds), seconds / four.seconds);
    }
}

/// The runtime has an explicit method of its own. This says what diffsol's would cost instead.
pub fn explicit() {
    let mut problem = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(1e-6)
        .atol([1e-9])
        .rhs(|y, _, _, dy| (dy[0], dy[1]) = (y[1], (1.0 - y[0] * y[0]) * y[1] - y[0]))
        .init(|_, _, y| (y[0], y[1]) = (2.0, 0.0), 2)
        .build()
        .unwrap();
    problem.ode_options.max_number_timesteps = usize::MAX;
    let solve = |_| {
        let (started, mut solver, mut steps) = (Instant::now(), problem.tsit45().unwrap(), 0);
        while solver.state().t < 20_000.0 {
            solver.step().unwrap();
            steps += 1;
        }
        (
            started.elapsed().as_secs_f64() / f64::from(steps),
            solver.interpolate(20_000.0).unwrap()[0],
        )
    };
    let (theirs, x) = (0..9).map(solve).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    let flags = "--process Bank --set N=1 --until 20000 --solver rk45 --final --stats";
    let [run] =
        race_by([&format!("epsig run @/benches/programs/parallel.sig {flags}")], Measure::running);
    assert!(distance(&run.last(2), &[x]) < 0.05);
    let ours = run.running() / run.said("solver steps").parse::<f64>().unwrap();
    header("Explicit step on two states | diffsol's Tsitouras method | epsig, with its runtime");
    println!("| Van der Pol, mu = 1 | {} | {:.2}x |", time(theirs), ours / theirs);
}
