//! The `epsig` command. All printing and all file access are here.

mod args;
mod build;
mod explain;
mod interrupt;
mod outputs;
mod overwriting;
mod run;
mod session;
mod streams;
mod verify;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use epsig_clock_calculus::Printer;

use args::{Cli, Command};
use session::{Form, Session};

/// How a command fails. What there was to say about the program has been said.
enum Failure {
    Rejected,
    /// Wrong usage, or a file that cannot be read or written.
    Usage(String),
    /// Wrong usage or a bad trace, which a diagnostic has described.
    Misused,
    Stopped,
    Undecided,
    Interrupted,
}

type Outcome<T = ()> = Result<T, Failure>;

pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Check { files, reading } => {
            let check = |file: &std::path::PathBuf| {
                status(Session::new(&reading).load(file, Form::default()).and_then(|checked| {
                    let summary = checked.summary() + "\n";
                    // Freeing a large program takes a tenth as long as checking it.
                    if files.len() == 1 {
                        std::mem::forget(checked);
                    }
                    print(&summary)
                }))
            };
            return files.iter().map(check).max().unwrap_or(0).into();
        }
        Command::Run(options) => run::run(&options),
        Command::Build(options) => build::build(&options),
        Command::Clocks { program, equations } => Session::new(&program.reading)
            .load(&program.file, Form { equations, ..Form::default() })
            .and_then(|checked| match equations {
                true => print(&checked.solved.equations),
                false => {
                    print(&Printer::new(&checked.kernel, &checked.solved, &checked.sources).tree())
                }
            }),
        Command::Graph { program } => (Session::new(&program.reading)
            .load(&program.file, Form::default()))
        .and_then(|checked| {
            print(&Printer::new(&checked.kernel, &checked.solved, &checked.sources).graph())
        }),
        Command::Verify(options) => verify::verify(&options),
        Command::Synthesize(options) => verify::synthesize(&options),
        Command::Lsp { include, .. } => match crate::lsp::serve(&include) {
            Ok(true) => Ok(()),
            // The protocol asks for this status when the editor leaves without a word.
            Ok(false) => Err(Failure::Rejected),
            Err(error) => Err(Failure::Usage(format!("the editor broke the protocol: {error}"))),
        },
        Command::Explain { code } => explain::explain(&code).and_then(|text| print(&text)),
        Command::Completions { shell } => {
            let mut script = vec![];
            clap_complete::generate(shell, &mut Cli::command(), "epsig", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    };
    status(outcome).into()
}

fn status(outcome: Outcome) -> u8 {
    match outcome {
        Ok(()) => 0,
        Err(Failure::Rejected) => 1,
        Err(Failure::Usage(message)) => {
            say(&format!("error: {message}\n"));
            2
        }
        Err(Failure::Misused) => 2,
        Err(Failure::Stopped) => 3,
        Err(Failure::Undecided) => 4,
        Err(Failure::Interrupted) => interrupt::status(),
    }
}

/// Writes on standard error, where a failure has nowhere to be reported.
fn say(text: &str) {
    _ = io::stderr().write_all(text.as_bytes());
}

fn print(text: &str) -> Outcome {
    let mut out = io::stdout();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Usage(format!("cannot write on standard output: {error}")))
        }
        _ => Ok(()),
    }
}
