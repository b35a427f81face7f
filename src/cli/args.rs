//! The command line's grammar.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::run::timed::{Rows, Settings};
use epsig_runtime::{Options, Solver};

/// Check, simulate and compile SIGNAL programs, with ODEs and resets.
#[derive(Parser)]
#[command(
    name = "epsig",
    version,
    after_help = "Example:\n  epsig run examples/motor.sig --until 2 --output motor.svg"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Check types, clocks and circuits
    #[command(after_help = "Example:\n  epsig check controller.sig --deny-warnings")]
    Check {
        /// The programs; `-` is standard input
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        #[command(flatten)]
        reading: Reading,
    },
    /// Run a program and write its trace
    #[command(
        after_help = "Examples:\n  epsig run counter.sig --input ticks.csv\n  epsig run ball.sig --until 2 --output ball.svg"
    )]
    Run(Box<Run>),
    /// Write a program as C, or as an FMU
    #[command(
        after_help = "Examples:\n  epsig build counter.sig --out generated --main\n  epsig build ball.sig --out . --fmu"
    )]
    Build(Build),
    /// Show the solved clock tree
    #[command(after_help = "Example:\n  epsig clocks mailbox.sig --equations")]
    Clocks {
        #[command(flatten)]
        program: Program,
        /// Show the equations over F3 instead, raw and solved
        #[arg(long)]
        equations: bool,
    },
    /// Write the dynamical graph as DOT
    #[command(after_help = "Example:\n  epsig graph counter.sig | dot -Tsvg > counter.svg")]
    Graph {
        #[command(flatten)]
        program: Program,
    },
    /// Prove relations, ranges and other properties in every reachable state
    #[command(
        after_help = "Example:\n  epsig verify level_crossing.sig --always safe --counterexample inputs.csv"
    )]
    Verify(Verify),
    /// Write the most permissive controller that keeps a program safe
    #[command(
        after_help = "Example:\n  epsig synthesize tanks.sig --controllable fill_a,fill_b --always safe --out safe_tanks.sig"
    )]
    Synthesize(Synthesize),
    /// Serve an editor through the Language Server Protocol, on the standard streams
    #[cfg(feature = "lsp")]
    #[command(after_help = "Example:\n  epsig lsp --include modules")]
    Lsp {
        /// Also look for modules in this folder
        #[arg(long, value_name = "DIR")]
        include: Vec<PathBuf>,
        /// Some editors always pass this
        #[arg(long, hide = true)]
        stdio: bool,
        /// So do some with this. The server leaves when its input closes, as it does when they die
        #[arg(long = "clientProcessId", value_name = "PID", hide = true)]
        client_process_id: Option<String>,
    },
    /// Explain a diagnostic, with an example and its repair
    #[command(after_help = "Example:\n  epsig explain E0301")]
    Explain {
        /// The code in brackets at the start of the message
        code: String,
    },
    /// Write completions for a shell
    #[command(
        after_help = "Example:\n  epsig completions bash > ~/.local/share/bash-completion/completions/epsig"
    )]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Build {
    /// The folder to write in
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// Also write a `main` that runs a discrete program on a trace
    #[arg(long)]
    pub main: bool,
    /// Write a timed program as an FMI 3.0 Model Exchange FMU
    #[arg(long, conflicts_with = "main")]
    pub fmu: bool,
    #[command(flatten)]
    pub program: Program,
}

#[derive(Args)]
pub struct Verify {
    #[command(flatten)]
    pub properties: Properties,
    /// This boolean or event is true at some instant, for some inputs
    #[arg(long, value_name = "B", value_delimiter = ',')]
    pub reachable: Vec<String>,
    /// Write the inputs of the shortest counterexample, for `run --input`
    #[arg(long, value_name = "FILE")]
    pub counterexample: Option<PathBuf>,
    #[command(flatten)]
    pub program: Program,
}

#[derive(Args)]
pub struct Synthesize {
    /// The boolean and event inputs that become requests; the first has priority
    #[arg(long, value_name = "A,B", value_delimiter = ',', required = true)]
    pub controllable: Vec<String>,
    /// The .sig file to write
    #[arg(long, value_name = "FILE")]
    pub out: PathBuf,
    #[command(flatten)]
    pub properties: Properties,
    #[command(flatten)]
    pub program: Program,
}

#[derive(Args)]
pub struct Properties {
    /// This boolean is true whenever it is present
    #[arg(long, value_name = "B", value_delimiter = ',')]
    pub always: Vec<String>,
    /// This event is never present, or this boolean never true
    #[arg(long, value_name = "E", value_delimiter = ',')]
    pub never: Vec<String>,
    /// Allow this many times the usual work
    #[arg(long, value_name = "N", default_value = "1", value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    pub effort: u64,
    /// A shared library that defines external models, to replay counterexamples with
    #[arg(long, value_name = "LIBRARY")]
    pub link: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Program {
    /// The program; `-` is standard input
    pub file: PathBuf,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
#[command(next_help_heading = "Reading the program")]
pub struct Reading {
    /// The main process, if not the one marked `Main`, named like the file, or last
    #[arg(long, value_name = "NAME")]
    pub process: Option<String>,
    /// Give a static parameter its value
    #[arg(long, value_name = "PARAMETER=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
    /// Also look for modules in this folder
    #[arg(long, value_name = "DIR")]
    pub include: Vec<PathBuf>,
    /// Reject a program that has warnings
    #[arg(long)]
    pub deny_warnings: bool,
    /// How to write diagnostics on standard error
    #[arg(long, value_name = "FORMAT", default_value = "human")]
    pub message_format: MessageFormat,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum MessageFormat {
    Human,
    Json,
}

#[derive(Args)]
pub struct Run {
    /// A table of inputs, with one row for each instant
    #[arg(long, value_name = "FILE")]
    pub input: Option<PathBuf>,
    /// A table of each input's present values, or a folder of R<name>.dat files
    #[arg(long, value_name = "FILE", conflicts_with = "input")]
    pub flows: Option<PathBuf>,
    /// Stop a discrete program after this many instants
    #[arg(long, value_name = "N")]
    pub steps: Option<u64>,
    /// Stop a timed program at this time, whose instants are included
    #[arg(long, value_name = "T", value_parser = non_negative, allow_negative_numbers = true)]
    pub until: Option<f64>,
    /// Write the trace to a .csv, .jsonl, .vcd, .svg or .html file; may be repeated
    #[arg(long, value_name = "FILE")]
    pub output: Vec<PathBuf>,
    /// Trace these signals, locals too, instead of the outputs
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub show: Vec<String>,
    /// Write only the last instant
    #[arg(long = "final")]
    pub only_final: bool,
    /// Print counts and timings on standard error
    #[arg(long)]
    pub stats: bool,
    /// Machine code, or the reference interpreter
    #[arg(long, default_value = "native")]
    pub engine: EngineName,
    /// The most threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// A shared library that defines external models; may be repeated
    #[arg(long, value_name = "LIBRARY")]
    pub link: Vec<PathBuf>,
    #[command(flatten)]
    pub solving: Solving,
    #[command(flatten)]
    pub program: Program,
}

#[derive(Args)]
#[command(next_help_heading = "Timed programs")]
pub struct Solving {
    /// The step of the output grid [default: T/500]
    #[arg(long, value_name = "DT", value_parser = positive, allow_negative_numbers = true)]
    pub sample: Option<f64>,
    /// Keep only the grid in the trace
    #[arg(long)]
    pub no_events: bool,
    /// `auto` starts explicit and turns implicit when the problem is stiff
    #[arg(long, default_value = "auto")]
    pub solver: SolverName,
    /// The relative tolerance
    #[arg(long, default_value = "1e-6", value_parser = positive, allow_negative_numbers = true)]
    pub rtol: f64,
    /// The absolute tolerance
    #[arg(long, default_value = "1e-9", value_parser = positive, allow_negative_numbers = true)]
    pub atol: f64,
    /// The finite ε of `euler` [default: T/1e6], and of the fallback [default: from the tolerances]
    #[arg(long, value_name = "H", value_parser = positive, allow_negative_numbers = true)]
    pub step: Option<f64>,
    /// The quantum of `qss1` and `qss2`
    #[arg(long, value_name = "Q", default_value = "1e-4", value_parser = positive, allow_negative_numbers = true)]
    pub quantum: f64,
    /// The most instants at one standard time
    #[arg(long, value_name = "N", default_value = "100000", value_parser = clap::value_parser!(u64).range(1..))]
    pub cascade_limit: u64,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum EngineName {
    Native,
    Interp,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum SolverName {
    Auto,
    Rk45,
    Bdf,
    Qss1,
    Qss2,
    Euler,
}

impl Run {
    pub fn settings(&self) -> Settings {
        let (solving, until) = (&self.solving, self.until.unwrap_or(0.0));
        let solver = match solving.solver {
            SolverName::Auto => Solver::Auto,
            SolverName::Rk45 => Solver::Rk45,
            SolverName::Bdf => Solver::Bdf,
            SolverName::Qss1 => Solver::Qss1,
            SolverName::Qss2 => Solver::Qss2,
            SolverName::Euler => Solver::Euler,
        };
        let Solving { rtol, atol, step, quantum, cascade_limit, sample, .. } = *solving;
        let rows = match (self.only_final, solving.no_events) {
            (true, _) => Rows::Final,
            (_, true) => Rows::Grid,
            _ => Rows::All,
        };
        let options = Options { until, solver, rtol, atol, step, quantum, cascade_limit };
        Settings { options, sample, rows, threads: self.threads.map(usize::from) }
    }
}

fn assignment(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected PARAMETER=VALUE")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

fn non_negative(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value >= 0.0)
        .map(f64::abs)
        .ok_or_else(|| "expected a number of 0 or more".to_owned())
}

fn positive(text: &str) -> Result<f64, String> {
    non_negative(text)
        .ok()
        .filter(|value| value.is_normal())
        .ok_or_else(|| "expected a number above 0".to_owned())
}
