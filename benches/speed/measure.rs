//! Times commands, in a scratch folder that holds the benchmarks' files.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

/// A race goes on for this many seconds, and up to ten times as long to get its fewest rounds.
const PATIENCE: f64 = 3.0;
const FEWEST_ROUNDS: u32 = 9;

#[derive(Clone, Default)]
pub struct Measure {
    pub seconds: f64,
    pub megabytes: f64,
    pub stdout: String,
    stderr: String,
}

impl Measure {
    /// What `--stats` says of `name`.
    pub fn said(&self, name: &str) -> &str {
        let mut lines = self.stderr.lines();
        lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).expect(name)
    }

    /// The time without checking and compiling.
    pub fn running(&self) -> f64 {
        self.said("running").trim_end_matches(" s").parse().unwrap()
    }

    /// The last row, but for its first `skipped` cells.
    pub fn last(&self, skipped: usize) -> Vec<f64> {
        let cells = self.stdout.lines().last().unwrap().split(',');
        cells.skip(skipped).map(|cell| cell.parse().unwrap()).collect()
    }
}

pub fn scratch(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(name)
}

/// In `line`, `epsig` and `self` name programs, and `@` stands for the repository.
#[expect(clippy::zombie_processes, reason = "wait4 reaps it, and gives its peak memory")]
pub fn once(line: &str) -> Measure {
    let mut words =
        line.split_whitespace().map(|word| word.replace('@', env!("CARGO_MANIFEST_DIR")));
    let program = match &*words.next().unwrap() {
        "epsig" => PathBuf::from(env!("CARGO_BIN_EXE_epsig")),
        "self" => std::env::current_exe().unwrap(),
        local if local.starts_with("./") => scratch(local),
        other => other.into(),
    };
    let files = ["stdout", "stderr"].map(scratch);
    let [stdout, stderr] = files.each_ref().map(|path| File::create(path).unwrap());
    let mut command = Command::new(program);
    command.args(words).current_dir(scratch("")).stdout(stdout).stderr(stderr);
    let started = Instant::now();
    let child = command.spawn().expect(line);
    let mut status = 0;
    // SAFETY: all zeros is a valid `rusage`, and both pointers outlive the call.
    let usage = unsafe {
        let mut usage = std::mem::zeroed();
        libc::wait4(child.id() as i32, &mut status, 0, &mut usage);
        usage
    };
    let seconds = started.elapsed().as_secs_f64();
    let [stdout, stderr] = files.map(|path| std::fs::read_to_string(path).unwrap());
    assert_eq!(status, 0, "{line}\n{stderr:.3000}");
    Measure { seconds, megabytes: usage.ru_maxrss as f64 / 1024.0, stdout, stderr }
}

/// Runs the commands in turn, round after round, and keeps the best run of each by `time`.
pub fn race_by<const N: usize>(lines: [&str; N], time: fn(&Measure) -> f64) -> [Measure; N] {
    let (started, mut best) = (Instant::now(), lines.map(once));
    for round in 1..500 {
        if started.elapsed().as_secs_f64()
            > if round < FEWEST_ROUNDS { 10.0 * PATIENCE } else { PATIENCE }
        {
            break;
        }
        for (best, new) in best.iter_mut().zip(lines.map(once)) {
            if time(&new) < time(best) {
                *best = new;
            }
        }
    }
    best
}

pub fn race<const N: usize>(lines: [&str; N]) -> [Measure; N] {
    race_by(lines, |measure| measure.seconds)
}

pub fn header(titles: &str) {
    println!("| {titles} |\n|---|{}", "---:|".repeat(titles.matches('|').count()));
}

/// Three significant digits, with a unit that suits.
pub fn time(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (unit, name) = units.into_iter().find(|unit| seconds >= unit.0).unwrap_or((1e-9, "ns"));
    let value = seconds / unit;
    format!("{value:.*} {name}", 2 - value.log10().clamp(0.0, 2.0) as usize)
}

/// The largest difference between two rows.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap()
}
