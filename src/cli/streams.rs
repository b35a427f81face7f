//! The files that a command names, where `-` is a standard stream.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::interrupt::Interruptible;
use super::outcome::Failure;
use crate::backend::{Externals, Library};
use crate::files::{read_text, write_whole};
use crate::trace::Lines;

pub fn cannot(verb: &str, path: &Path, error: &io::Error) -> Failure {
    Failure::Usage(format!("cannot {verb} {}: {error}", path.display()))
}

pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn name(path: &Path) -> String {
    if is_standard(path) { "<stdin>".to_owned() } else { path.display().to_string() }
}

/// The stream, and whether reading it may have to wait.
fn open(path: &Path) -> io::Result<(Box<dyn Read + Send>, bool)> {
    if is_standard(path) {
        return Ok((Box::new(io::stdin()), true));
    }
    let file = File::open(path)?;
    let may_wait = !file.metadata()?.is_file();
    Ok((Box::new(file), may_wait))
}

pub fn lines(path: &Path) -> Result<Lines, Failure> {
    let (source, may_wait) = open(path).map_err(|error| cannot("read", path, &error))?;
    let source = if may_wait { Box::new(Interruptible::new(source)) } else { source };
    Ok(Lines::new(&name(path), source, may_wait))
}

/// Where Polychrony keeps the values of an input.
pub fn flow(folder: &Path, input: &str) -> PathBuf {
    folder.join(format!("R{input}.dat"))
}

pub fn read_source(path: &Path) -> Result<String, Failure> {
    open(path)
        .and_then(|(source, _)| read_text(source))
        .map_err(|error| cannot("read", path, &error))
}

pub fn libraries(paths: &[PathBuf]) -> Result<Vec<Arc<Library>>, Failure> {
    Externals::open(paths)
        .map_err(|error| Failure::Usage(format!("cannot load a library: {error}")))
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    if is_standard(path) {
        return super::outcome::print(&String::from_utf8_lossy(bytes));
    }
    write_whole(path, bytes).map_err(|error| cannot("write", path, &error))
}
