//! Sends the rows of a run to standard output or to files.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use super::args::Run;
use super::outcome::{Failure, Outcome};
use super::overwriting::UsedFiles;
use super::streams;
use crate::pipeline::Checked;
use crate::trace::{Aligned, Csv, JsonLines, Sink, Stamp, Table, Vcd};
#[cfg(feature = "plots")]
use crate::trace::{Page, Plot};

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Csv,
    JsonLines,
    Vcd,
    #[cfg(feature = "plots")]
    Svg,
    #[cfg(feature = "plots")]
    Html,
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
        Some("vcd") => Ok(Format::Vcd),
        #[cfg(feature = "plots")]
        Some("svg") => Ok(Format::Svg),
        #[cfg(feature = "plots")]
        Some("html" | "htm") => Ok(Format::Html),
        #[cfg(not(feature = "plots"))]
        Some("svg" | "html" | "htm") => Err(Failure::Usage(format!(
            "cannot plot {}: this epsig was built without its Cargo feature `plots`",
            path.display()
        ))),
        _ => Err(Failure::Usage(format!(
            "cannot tell the format of {}: end its name in .csv, .jsonl, .vcd, .svg or .html",
            path.display()
        ))),
    }
}

/// Every file that a run may read, besides modules.
fn inputs(options: &Run, checked: &Checked) -> Vec<PathBuf> {
    let named = [&options.program.file].into_iter().chain(&options.input).chain(&options.flows);
    let mut paths: Vec<PathBuf> = named.chain(&options.link).cloned().collect();
    if let Some(folder) = &options.flows {
        paths.extend(checked.kernel.inputs.iter().map(|port| streams::flow(folder, &port.name)));
    }
    paths
}

impl Outputs {
    pub fn open(options: &Run, checked: &Checked, table: &Table) -> Outcome<Outputs> {
        let paths = &options.output;
        let mut sinks: Vec<(String, Box<dyn Sink>)> = vec![];
        let mut used = UsedFiles::new(&checked.sources, inputs(options, checked));
        let prints = paths.is_empty() || paths.iter().any(|path| streams::is_standard(path));
        if prints {
            used.claim_standard_output()?;
        }
        let paths = paths.iter().map(|path| &**path).filter(|path| !streams::is_standard(path));
        let paths: Vec<&Path> = paths.collect();
        let files = used.create_all(&paths)?;
        // A sink may start with its header, so none is made until all the files are had.
        if prints {
            let out = Box::new(io::stdout());
            let sink: Box<dyn Sink> = if out.is_terminal() {
                Box::new(Aligned::new(table, out))
            } else {
                Box::new(Csv::new(table, out))
            };
            sinks.push(("standard output".to_owned(), sink));
        }
        for (path, file) in paths.into_iter().zip(files) {
            let format = format(path)?;
            let start = |file: File| -> io::Result<Box<dyn Sink>> {
                let (file, until) = (Box::new(file), options.until.unwrap_or(0.0));
                Ok(match format {
                    Format::Csv => Box::new(Csv::new(table, file)),
                    Format::JsonLines => Box::new(JsonLines::new(table, file)),
                    Format::Vcd => Box::new(Vcd::new(table, until, file)?),
                    #[cfg(feature = "plots")]
                    Format::Svg => Box::new(Plot::new(table, file)),
                    #[cfg(feature = "plots")]
                    Format::Html => {
                        let Checked { kernel, solved, sources, .. } = checked;
                        let printer = epsig_clock_calculus::Printer::new(kernel, solved, sources);
                        Box::new(Page::new(table, &printer.tree(), file)?)
                    }
                })
            };
            let sink = start(file).map_err(|error| streams::cannot("write", path, &error))?;
            sinks.push((streams::name(path), sink));
        }
        Ok(Outputs { sinks, last: options.only_final.then_some(None) })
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
        let last = last.get_or_insert_with(|| (stamp, vec![]));
        last.0 = stamp;
        row.clone_into(&mut last.1);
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
