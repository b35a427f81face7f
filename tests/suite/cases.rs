//! Runs the cases in `tests/cases`, whose README gives their keys, and in `tests/textbook`.
//! `CASE=name` picks one.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::support::{Folder, Outcome, Trace, repository};

type BySignal<T> = BTreeMap<String, T>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Case {
    source: Option<String>,
    /// Several ways to write one model.
    sources: Vec<String>,
    example: Option<String>,
    files: BTreeMap<String, String>,
    command: Option<String>,
    set: String,
    args: String,
    /// The case runs once with each of these added to its arguments.
    variants: Vec<String>,
    given: Option<String>,
    flows: Option<String>,
    status: Option<i32>,
    says: Vec<String>,
    gives: Option<String>,
    at: Option<String>,
    values: BySignal<String>,
    dates: BySignal<String>,
    eps: BySignal<String>,
    range: BySignal<[f64; 2]>,
    tolerance: Option<f64>,
    snapshot: Vec<String>,
}

/// Lines of the form `name: a b c`.
fn timelines(text: &str) -> Vec<(&str, Vec<&str>)> {
    let lines = text.lines().filter_map(|line| line.split_once(':'));
    lines.map(|(name, cells)| (name.trim(), cells.split_whitespace().collect())).collect()
}

fn csv(text: &str) -> String {
    let columns = timelines(text);
    let rows = columns.iter().map(|column| column.1.len()).max().unwrap_or(0);
    let line = |row: usize| {
        let cells = columns
            .iter()
            .map(|(name, cells)| if row == 0 { name } else { cells.get(row - 1).unwrap_or(&"") });
        cells.copied().collect::<Vec<_>>().join(",") + "\n"
    };
    (0..=rows).map(line).collect()
}

fn example(name: &str) -> String {
    std::fs::read_to_string(repository("examples").join(name)).unwrap()
}

impl Case {
    /// `wanted` may end in `...`, and may say `?` for any cell.
    #[track_caller]
    fn compare(&self, what: &str, mut found: Vec<&str>, mut wanted: Vec<&str>) {
        if wanted.pop_if(|last| *last == "...").is_some() {
            found.truncate(wanted.len());
        }
        let tolerance =
            self.tolerance.unwrap_or(if self.args.contains("--until") { 1e-6 } else { 1e-12 });
        let agrees = |(&found, &wanted): (&&str, &&str)| match (found, wanted) {
            (_, "?") | ("", "_") | ("true", "t") | ("false", "f") => true,
            _ => {
                found == wanted
                    || found
                        .parse()
                        .ok()
                        .zip(wanted.parse().ok())
                        .is_some_and(|(a, b): (f64, f64)| (a - b).abs() <= tolerance)
            }
        };
        let all_agree = found.len() == wanted.len() && found.iter().zip(&wanted).all(agrees);
        assert!(all_agree, "{what} is {:?}, not {wanted:?}", &found[..found.len().min(60)]);
    }

    fn check_trace(&self, trace: &Trace) {
        for (name, wanted) in timelines(self.gives.as_deref().unwrap_or("")) {
            self.compare(name, trace.column(name), wanted);
        }
        for (column, lists) in
            [(None, &self.values), (Some("time"), &self.dates), (Some("eps"), &self.eps)]
        {
            for (name, wanted) in lists {
                let column = column.unwrap_or(name);
                self.compare(
                    &format!("{column} at {name}"),
                    trace.where_present(name, column),
                    wanted.split_whitespace().collect(),
                );
            }
        }
        for (name, [low, high]) in &self.range {
            let values = trace.reals(name);
            assert!(!values.is_empty(), "{name} is never present");
            assert_eq!(
                values.iter().find(|value| !(low..=high).contains(value)),
                None,
                "{name} leaves its range"
            );
        }
        if let [("time", times), signals @ ..] = &timelines(self.at.as_deref().unwrap_or(""))[..] {
            let dates = trace.reals("time");
            let row = |time: &&str| {
                dates
                    .iter()
                    .rposition(|date| Ok(*date) == time.parse())
                    .unwrap_or_else(|| panic!("no row at {time}"))
            };
            for (name, wanted) in signals {
                let column = trace.column(name);
                self.compare(
                    name,
                    times.iter().map(|time| column[row(time)]).collect(),
                    wanted.clone(),
                );
            }
        } else {
            assert!(self.at.is_none(), "`at` starts with the times");
        }
    }

    fn check_messages(&self, outcome: &Outcome) {
        let place = |line: &str| {
            let message: serde_json::Value =
                serde_json::from_str(line).unwrap_or_else(|_| panic!("{}", outcome.stderr));
            format!(
                "{} {}:{} {}",
                message["code"].as_str().unwrap(),
                message["line"],
                message["column"],
                message["message"].as_str().unwrap()
            )
        };
        let mut said: Vec<String> = outcome.stderr.lines().map(place).collect();
        // Whether a model meets a limit, and where that is noted, depends on how it is written.
        said.retain(|message| self.sources.is_empty() || !message.starts_with("N0801"));
        let agrees = said.len() == self.says.len()
            && said.iter().zip(&self.says).all(|(said, wanted)| said.starts_with(wanted));
        assert!(agrees, "it says {said:#?}, not {:#?}", self.says);
        let rejects = self.says.iter().any(|message| message.starts_with('E'));
        assert_eq!(outcome.status, self.status.unwrap_or(rejects.into()));
    }

    /// Gives what goes in the snapshot.
    fn run(&self) -> String {
        let mut sources = self.sources.clone();
        sources.extend(self.source.clone().or(self.example.as_deref().map(example)));
        assert!(!sources.is_empty(), "it has no program");
        sources.iter().map(|source| self.run_source(source)).collect()
    }

    fn run_source(&self, source: &str) -> String {
        let folder = Folder::with(source);
        self.files.iter().for_each(|(name, text)| folder.write(name, text));
        for name in self.args.split(' ').filter(|word| word.starts_with("inputs/")) {
            folder.write(name, example(name));
        }
        let mut args = self.args.clone();
        for (flag, text) in [("input", &self.given), ("flows", &self.flows)] {
            if let Some(text) = text {
                folder.write("in.csv", csv(text));
                write!(args, " --{flag} in.csv").unwrap();
            }
        }
        let command =
            self.command.as_deref().unwrap_or(if args.is_empty() { "check" } else { "run" });
        let program = format!("main.sig {}", self.set);
        let link = folder
            .path("host.c")
            .exists()
            .then(|| folder.call("cc", "-shared -fPIC host.c -o host.so -lm").success());
        let link = if link.is_some() { "--link host.so" } else { "" };
        for variant in
            self.variants.iter().map(String::as_str).chain(self.variants.is_empty().then_some(""))
        {
            let all = format!("{program} {args} {variant} {link} --message-format json");
            let outcome = if command == "run" {
                folder.run(&all)
            } else {
                folder.epsig(&format!("{command} {all}"))
            };
            let checks = catch_unwind(AssertUnwindSafe(|| {
                self.check_messages(&outcome);
                self.check_trace(&Trace::new(&outcome.stdout));
            }));
            assert!(checks.is_ok(), "with `{variant}`");
            if command == "run"
                && !args.contains("--until")
                && !args.contains("--show")
                && matches!(outcome.status, 0 | 3)
            {
                let as_c = folder.run_as_c(&program, &args);
                assert_eq!(
                    (as_c.status, as_c.stdout),
                    (outcome.status, outcome.stdout),
                    "as C: {}",
                    as_c.stderr
                );
            }
        }
        let mut shown = String::new();
        if !self.says.is_empty() && self.variants.is_empty() {
            shown += &folder.epsig(&format!("{command} {program} {args} {link}")).stderr;
        }
        for command in &self.snapshot {
            shown += &match command.strip_prefix("c/") {
                Some(_) => {
                    folder.epsig(&format!("build {program} --out c")).success()
                        + &folder.read(command)
                }
                None => folder.epsig(&format!("{command} {program}")).stdout,
            };
        }
        shown
    }
}

fn read_cases(path: &Path) -> toml::Table {
    std::fs::read_to_string(path).unwrap().parse().unwrap()
}

fn case_files(folder: &str) -> impl Iterator<Item = PathBuf> {
    let paths = std::fs::read_dir(repository(folder)).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|end| end == "toml"))
}

/// The title that `CASE` gives. One that no file has would run nothing and pass, so it fails.
fn chosen_case() -> Option<String> {
    let title = std::env::var("CASE").ok()?;
    let mut files = case_files("tests/cases").chain(case_files("tests/textbook"));
    assert!(files.any(|path| read_cases(&path).contains_key(&title)), "no case is named `{title}`");
    Some(title)
}

fn run_file(folder: &str, name: &str) {
    let only = chosen_case();
    let (mut failed, mut shown) = (vec![], String::new());
    for (title, case) in read_cases(&repository(&format!("{folder}/{name}.toml"))) {
        let case: Case = case.try_into().unwrap_or_else(|error| panic!("{title}: {error}"));
        if only.as_ref().is_none_or(|only| *only == title) {
            match catch_unwind(AssertUnwindSafe(|| case.run())) {
                Ok(text) if text.is_empty() => {}
                Ok(text) => writeln!(shown, "── {title} ──\n{text}").unwrap(),
                Err(_) => {
                    eprintln!("FAILED {name}/{title}\n");
                    failed.push(title);
                }
            }
        }
    }
    assert_eq!(failed, [""; 0]);
    if only.is_none() && !shown.is_empty() {
        insta::with_settings!({ snapshot_path => "../cases/snapshots", prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(name, shown);
        });
    }
}

macro_rules! files {
    ($folder:literal: $($name:ident)*) => {
        $(#[test]
        fn $name() {
            run_file($folder, stringify!($name));
        })*

        #[test]
        fn every_file_is_run() {
            for path in case_files($folder) {
                let name = path.file_stem().unwrap().to_str().unwrap();
                assert!([$(stringify!($name)),*].contains(&name), "{name}");
            }
        }
    };
}

files!("tests/cases": proofs kernel derived types structure habits library rejections examples generated_c crossings contacts slides timed_operators jumps solvers sweeps);

mod textbook {
    use super::{case_files, run_file};

    files!("tests/textbook": mechanics power process neurons);
}
