//! Two threads against one, and networks as they grow.

use std::process::Command;
use std::time::Instant;

use epsig::network::{Component, Failure, Inputs, Link, Moment, Network};
use epsig::{Date, Duration};

use crate::discrete::SMALL;
use crate::measure::{header, once, race, time};

/// The last column is the gain of two one-thread runs side by side: all that the machine gives.
pub fn threads() {
    header(
        "Work | One thread | Gain on two | Work over critical path | Schedule | Gain of two processes",
    );
    for (title, flags) in [
        ("200 Van der Pol oscillators", "Bank --until 1000"),
        ("Chain of 8 filters of 512 taps", "Chain --steps 300000"),
        ("Wide instant of 4 array branches", "Wide --steps 5000"),
    ] {
        let line = format!(
            "epsig run @/benches/programs/parallel.sig --final --stats --process {flags} --threads"
        );
        let [one, two, twins] =
            race([&format!("{line} 1"), &format!("{line} 2"), &format!("self --twice {line} 1")]);
        assert!(one.stdout == two.stdout, "{line}");
        let (bound, schedule) = (two.said("work over critical path"), two.said("schedule"));
        let gains = [one.seconds / two.seconds, 2.0 * one.seconds / twins.seconds];
        println!(
            "| {title} | {} | {:.2}x | {bound} | {schedule} | {:.2}x |",
            time(one.seconds),
            gains[0],
            gains[1]
        );
    }
}

pub fn twice(arguments: &[&str]) {
    let runs = [(); 2].map(|()| Command::new(env!("CARGO_BIN_EXE_epsig")).args(arguments).spawn());
    runs.into_iter().for_each(|run| assert!(run.unwrap().wait().unwrap().success()));
}

pub fn examples() {
    header("Example | One thread | Time on two");
    for example in SMALL.into_iter().chain([
        "cradle.sig --until 200",
        "fuses.sig --until 1",
        "motor.sig --until 200",
    ]) {
        let line = format!("epsig run @/examples/{example} --threads");
        let [one, two] = race([&format!("{line} 1"), &format!("{line} 2")]);
        assert!(one.stdout == two.stdout, "{line}");
        let name = example.split(" --input").next().unwrap();
        println!("| `{name}` | {} | {:.2}x |", time(one.seconds), two.seconds / one.seconds);
    }
}

/// Passes a token on, a time unit after it comes. Until then it waits for a date of its own.
struct Relay {
    has_token: bool,
    patience: f64,
    passed: u32,
}

impl Component for Relay {
    type Value = ();

    fn time_to_output(&self) -> Duration {
        Duration::new(if self.has_token { 1.0 } else { self.patience }).plus_eps(-1)
    }

    fn discrete_output(&mut self, _: Moment) -> Result<Vec<()>, Failure> {
        self.passed += 1;
        Ok(vec![()])
    }

    fn transition(&mut self, _: Moment, inputs: &Inputs<()>) -> Result<(), Failure> {
        self.has_token = !inputs.events.is_empty();
        Ok(())
    }
}

/// Prints the seconds that it takes to add a component, and to run a step.
pub fn network(size: u32) {
    const STEPS: u32 = 1_000_000;
    let (started, mut network) = (Instant::now(), Network::new());
    let relay = |k| Relay { has_token: k == 0, patience: 1e7 + f64::from(k), passed: 0 };
    let ids: Vec<_> =
        (0..size).map(|k| network.topology().add(format!("relay {k}"), relay(k))).collect();
    for (&from, &to) in ids.iter().zip(ids.iter().cycle().skip(1)) {
        network.topology().link(Link::events(from, to));
    }
    network.run_until(Date::new(0.5, 0)).unwrap();
    let (adding, started) = (started.elapsed() / size, Instant::now());
    network.run_until(Date::new(STEPS.into(), 0)).unwrap();
    let stepping = started.elapsed() / STEPS;
    let passed = ids.iter().map(|&id| network.topology().get::<Relay>(id).unwrap().passed);
    assert_eq!(passed.sum::<u32>(), STEPS);
    println!("{},{}", adding.as_secs_f64(), stepping.as_secs_f64());
}

pub fn networks() {
    header("Ring with one token | Adding a component | A step | Ratio to 100 | Peak memory");
    let runs = [100, 10_000, 100_000].map(|size| (size, once(&format!("self --network {size}"))));
    for (size, run) in &runs {
        let (times, ratio) = (run.last(0), run.last(0)[1] / runs[0].1.last(0)[1]);
        println!(
            "| {size} components | {} | {} | {ratio:.1}x | {:.0} MB |",
            time(times[0]),
            time(times[1]),
            run.megabytes
        );
    }
}
