//! The `epsig` command: flags in, text and an exit status out.
//!
//! `args` declares the commands, and `run`, `build`, `verify` and `explain` carry them out. Each
//! loads its program through a `session`, which reports diagnostics as the flags say, and ends with
//! an `outcome`. `streams` and `outputs` open the files that the flags name.

mod args;
mod build;
mod explain;
mod interrupt;
mod outcome;
mod outputs;
mod overwriting;
mod run;
mod session;
mod streams;
mod verify;

use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use epsig_clock_calculus::Printer;

use crate::pipeline::Checked;
use args::{Cli, Command, Reading};
use outcome::{Outcome, print, status};
use overwriting::UsedFiles;
use session::{Form, Session};

pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Check { files, reading } => {
            let check = |file: &std::path::PathBuf| {
                status(load_to_print(&reading, file, Form::default()).and_then(|checked| {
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
        Command::Clocks { program, equations } => {
            load_to_print(&program.reading, &program.file, Form { equations, ..Form::default() })
                .and_then(|checked| match equations {
                    true => print(&checked.solved.equations),
                    false => print(
                        &Printer::new(&checked.kernel, &checked.solved, &checked.sources).tree(),
                    ),
                })
        }
        Command::Graph { program } => {
            load_to_print(&program.reading, &program.file, Form::default()).and_then(|checked| {
                print(&Printer::new(&checked.kernel, &checked.solved, &checked.sources).graph())
            })
        }
        Command::Verify(options) => verify::verify(&options),
        Command::Synthesize(options) => verify::synthesize(&options),
        #[cfg(feature = "lsp")]
        Command::Lsp { include, .. } => serve(&include),
        Command::Explain { code } => explain::explain(&code).and_then(|text| print(&text)),
        Command::Completions { shell } => {
            let mut script = vec![];
            clap_complete::generate(shell, &mut Cli::command(), "epsig", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    };
    status(outcome).into()
}

/// Loads a program for a command whose only output is standard output.
fn load_to_print(reading: &Reading, file: &Path, form: Form) -> Outcome<Checked> {
    let checked = Session::new(reading).load(file, form)?;
    UsedFiles::new(&checked.sources, [file]).claim_standard_output()?;
    Ok(checked)
}

#[cfg(feature = "lsp")]
fn serve(include: &[std::path::PathBuf]) -> Outcome {
    use outcome::Failure;
    match crate::lsp::serve(include) {
        Ok(true) => Ok(()),
        // The protocol asks for this status when the editor leaves without a word.
        Ok(false) => Err(Failure::Rejected),
        Err(error) => Err(Failure::Usage(format!("the editor broke the protocol: {error}"))),
    }
}
