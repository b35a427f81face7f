//! Keeps a command from losing a file: one that it reads, or one that it then fails to replace.
//!
//! Files are compared by identity and not by name, since one file may have many: through `.`,
//! links of both kinds, or a standard stream that the shell has redirected.

use std::fs::{File, OpenOptions};
use std::io;
use std::path::Path;

use epsig_lang::Sources;
use same_file::Handle;

use super::outcome::{Failure, Outcome};
use super::streams;

/// The regular files that a command uses. Pipes and devices lose nothing when they are written.
pub struct UsedFiles(Vec<Handle>);

fn identity(path: &Path) -> Option<Handle> {
    // Opening a named pipe would wait for its other end.
    path.is_file().then(|| Handle::from_path(path).ok()).flatten()
}

impl UsedFiles {
    /// The modules of a program, and these other files, among which `-` is standard input.
    pub fn new(sources: &Sources, others: impl IntoIterator<Item: AsRef<Path>>) -> UsedFiles {
        let modules = sources.files.values().filter(|file| !file.built_in);
        let mut handles: Vec<Handle> =
            modules.filter_map(|file| identity(Path::new(&file.name))).collect();
        for path in others {
            handles.extend(match streams::is_standard(path.as_ref()) {
                true => Handle::stdin().ok(),
                false => identity(path.as_ref()),
            });
        }
        UsedFiles(handles)
    }

    pub fn refuse_overwriting(&self, output: &Path) -> Outcome {
        let is_used = identity(output).is_some_and(|output| self.0.contains(&output));
        if is_used && !streams::is_standard(output) {
            return Err(Failure::Usage(format!(
                "writing {} would overwrite a file that this command already uses",
                output.display()
            )));
        }
        Ok(())
    }

    /// For a command that is about to write on standard output. If that is a regular file, it must
    /// not be in use, and is from now on.
    pub fn claim_standard_output(&mut self) -> Outcome {
        let is_regular = |out: &Handle| out.as_file().metadata().is_ok_and(|found| found.is_file());
        let Some(output) = Handle::stdout().ok().filter(is_regular) else { return Ok(()) };
        if self.0.contains(&output) {
            return Err(Failure::Usage(
                "standard output is redirected to a file that this command already uses".to_owned(),
            ));
        }
        self.0.push(output);
        Ok(())
    }

    /// Opens every output, empty. If one of them cannot be had, all stay as they were.
    pub fn create_all(mut self, outputs: &[&Path]) -> Outcome<Vec<File>> {
        let (mut files, mut new) = (vec![], vec![]);
        for &path in outputs {
            let is_new = !path.exists();
            match self.open(path) {
                Ok(file) => files.push(file),
                Err(failure) => {
                    drop((self, files));
                    new.iter().for_each(|path| _ = std::fs::remove_file(path));
                    return Err(failure);
                }
            }
            // Behind a link that led nowhere, the new file is the one that it now leads to.
            new.extend(is_new.then(|| path.canonicalize().ok()).flatten());
        }
        for (file, path) in files.iter().zip(outputs) {
            empty(file).map_err(|error| streams::cannot("write", path, &error))?;
        }
        Ok(files)
    }

    fn open(&mut self, output: &Path) -> Outcome<File> {
        self.refuse_overwriting(output)?;
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(output);
        self.0.extend(identity(output));
        file.map_err(|error| streams::cannot("write", output, &error))
    }
}

fn empty(file: &File) -> io::Result<()> {
    if file.metadata()?.is_file() { file.set_len(0) } else { Ok(()) }
}
