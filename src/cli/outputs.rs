//! Sends the rows of a run to standard output or to files.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::{Failure, Outcome, streams};
use crate::trace::{Aligned, Csv, JsonLines, Sink, Stamp, Table};

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Csv,
    JsonLines,
}

pub struct Outputs {
    /// Each with what to call it in an error.
    sinks: Vec<(String, Box<dyn Sink>)>,
    /// With `--final`, the latest row is held back here.
    last: Option<Option<(Stamp, Vec<u64>)>>,
}

pub fn format(path: &Path) -> Outcome<Format> {
    match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
        Some("csv") => Ok(Format::Csv),
        None if streams::is_standard(path) => Ok(Format::Csv),
        Some("jsonl") => Ok(Format::JsonLines),
        _ => Err(Failure::Usage(format!(
            "cannot tell the format of {}: end its name in .csv, .jsonl, .vcd, .svg or .html",
            path.display()
        ))),
    }
}

impl Outputs {
    pub fn open(paths: &[PathBuf], table: &Table, only_final: bool) -> Outcome<Outputs> {
        let mut sinks: Vec<(String, Box<dyn Sink>)> = vec![];
        if paths.is_empty() || paths.iter().any(|path| streams::is_standard(path)) {
            let out = Box::new(io::stdout());
            let sink: Box<dyn Sink> = if out.is_terminal() {
                Box::new(Aligned::new(table, out))
            } else {
                Box::new(Csv::new(table, out))
            };
            sinks.push(("standard output".to_owned(), sink));
        }
        for path in paths.iter().filter(|path| !streams::is_standard(path)) {
            let create = || -> Outcome<Box<dyn Write>> {
                Ok(Box::new(
                    File::create(path).map_err(|error| streams::cannot("write", path, &error))?,
                ))
            };
            let sink: Box<dyn Sink> = match format(path)? {
                Format::Csv => Box::new(Csv::new(table, create()?)),
                Format::JsonLines => Box::new(JsonLines::new(table, create()?)),
            };
            sinks.push((streams::name(path), sink));
        }
        Ok(Outputs { sinks, last: only_final.then_some(None) })
    }

    /// Every sink gets its turn, even after one has failed.
    fn each(&mut self, mut act: impl FnMut(&mut dyn Sink) -> io::Result<()>) -> io::Result<()> {
        let results = self.sinks.iter_mut().map(|(name, sink)| {
            act(&mut **sink)
                .map_err(|error| io::Error::new(error.kind(), format!("{name}: {error}")))
        });
        results.reduce(Result::and).unwrap_or(Ok(()))
    }
}

impl Sink for Outputs {
    fn row(&mut self, stamp: Stamp, row: &[u64]) -> io::Result<()> {
        let Some(last) = &mut self.last else { return self.each(|sink| sink.row(stamp, row)) };
        let last = last.get_or_insert_with(|| (stamp, row.to_vec()));
        last.0 = stamp;
        last.1.copy_from_slice(row);
        Ok(())
    }

    fn rows(&mut self, first: u64, rows: &[u64], width: usize, count: usize) -> io::Result<()> {
        match count.checked_sub(1) {
            Some(last) if self.last.is_some() => {
                self.row(Stamp::Instant(first + last as u64), &rows[last * width..][..width])
            }
            _ => self.each(|sink| sink.rows(first, rows, width, count)),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.each(|sink| sink.flush())
    }

    fn finish(&mut self) -> io::Result<()> {
        let last = self.last.take().flatten().map_or(Ok(()), |(stamp, row)| self.row(stamp, &row));
        last.and(self.each(|sink| sink.finish()))
    }
}
