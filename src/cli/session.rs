//! Reads a program as the flags say, and reports on it.

use std::io::IsTerminal;
use std::path::Path;

use epsig_lang::{Diagnostic, Selection, Sources};

use super::args::{MessageFormat, Reading};
use super::outcome::{Failure, Outcome, say};
use super::streams;
use crate::files::Folders;
use crate::pipeline::{self, Checked, Request};
use crate::report::{Message, Renderer};
use crate::trace::{Complaint, ReadError};

pub struct Session<'a> {
    reading: &'a Reading,
    colour: bool,
}

/// What a command needs of a program besides the usual.
#[derive(Clone, Copy, Default)]
pub struct Form {
    pub equations: bool,
    pub scalar: bool,
}

impl<'a> Session<'a> {
    pub fn new(reading: &'a Reading) -> Session<'a> {
        let colour = std::io::stderr().is_terminal()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        Session { reading, colour }
    }

    pub fn load(&self, path: &Path, Form { equations, scalar }: Form) -> Outcome<Checked> {
        let text = streams::read_source(path)?;
        let selection = Selection {
            process: self.reading.process.clone(),
            parameters: self.reading.set.clone(),
            scalar,
        };
        let request = Request {
            selection: &selection,
            loader: &Folders(&self.reading.include),
            equations,
            colour: self.colour,
        };
        let (checked, messages) = pipeline::check(&streams::name(path), &text, request);
        messages.iter().for_each(|message| self.show(message));
        let denied = self.reading.deny_warnings
            && !messages.is_empty()
            && !messages.iter().any(Message::is_error);
        if denied && self.is_for_people() {
            say("error: there are warnings, and `--deny-warnings` is set\n");
        }
        checked.filter(|_| !denied).ok_or(Failure::Rejected)
    }

    pub fn misuse(&self, sources: &Sources, error: Diagnostic) -> Failure {
        self.report(sources, vec![error]);
        Failure::Misused
    }

    pub fn is_for_people(&self) -> bool {
        self.reading.message_format == MessageFormat::Human
    }

    fn show(&self, message: &Message) {
        say(&if self.is_for_people() { message.to_string() } else { message.json() + "\n" });
    }

    pub fn report(&self, sources: &Sources, diagnostics: Vec<Diagnostic>) {
        Renderer::new(sources, self.colour)
            .all(diagnostics)
            .iter()
            .for_each(|message| self.show(message));
    }

    pub fn reject(&self, sources: &Sources, errors: Vec<Diagnostic>) -> Failure {
        self.report(sources, errors);
        Failure::Rejected
    }

    pub fn complain(&self, complaint: Complaint) {
        self.show(&Renderer::complaint(complaint, self.colour));
    }

    /// `bad` is the failure if the file can be read, and what it says is wrong.
    pub fn unread(&self, error: ReadError, bad: Failure) -> Failure {
        match error {
            ReadError::Unreadable(name, error) => streams::cannot("read", Path::new(&name), &error),
            ReadError::Bad(complaint) => {
                self.complain(*complaint);
                bad
            }
        }
    }
}
