//! What every writer of traces takes.

use std::io;

/// When a row happens.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stamp {
    /// Counted from 1.
    Instant(u64),
    /// A standard time, and a number of ε.
    Date(f64, i64),
}

/// Where the rows of a run go.
pub trait Sink {
    fn row(&mut self, stamp: Stamp, row: &[u64]) -> io::Result<()>;

    /// Takes `count` instants of `width` words each, numbered from `first`.
    fn rows(&mut self, first: u64, rows: &[u64], width: usize, count: usize) -> io::Result<()> {
        (0..count).try_for_each(|k| {
            self.row(Stamp::Instant(first + k as u64), &rows[k * width..][..width])
        })
    }

    /// Called before the run waits for input.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn finish(&mut self) -> io::Result<()>;
}
