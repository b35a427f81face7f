//! Inputs as flows: for each, only the values that it has where it is present.

use std::collections::VecDeque;

use epsig_lang::{Code, Diagnostic, Span};

use super::cells::Numbers;
use super::errors::{Complaint, ReadError};
use super::lines::{LINE_LIMIT, LineError, Lines, decode};
use super::reader::Reader;
use super::table::{Column, Table};

pub struct Flows {
    columns: Vec<Column>,
    /// For each column, what has been read and not yet taken.
    queues: Vec<VecDeque<u64>>,
    source: Source,
}

enum Source {
    Table(Box<Reader>),
    /// One file for each input, with its columns. Values are set apart by white space.
    Files(Vec<(Lines, std::ops::Range<usize>, usize)>),
}

impl Flows {
    pub fn from_table(table: &Table, reader: Reader) -> Flows {
        Flows::new(table, Source::Table(Box::new(reader)))
    }

    /// One file for each input, in the order of the table.
    pub fn from_files(table: &Table, files: Vec<Lines>) -> Flows {
        let mut start = 0;
        let inputs = table.columns.chunk_by(|a, b| a.present == b.present).map(|columns| {
            start += columns.len();
            start - columns.len()..start
        });
        Flows::new(
            table,
            Source::Files(
                files.into_iter().zip(inputs).map(|(file, columns)| (file, columns, 0)).collect(),
            ),
        )
    }

    fn new(table: &Table, source: Source) -> Flows {
        Flows {
            columns: table.columns.clone(),
            queues: vec![VecDeque::new(); table.columns.len()],
            source,
        }
    }

    /// Whether [`Flows::read_more`] would not wait.
    pub fn is_ready(&self) -> bool {
        !matches!(&self.source, Source::Table(reader) if !reader.is_ready())
    }

    /// Writes the next value of each input that has one at hand.
    pub fn offer(&self, row: &mut [u64]) {
        self.columns
            .iter()
            .zip(&self.queues)
            .for_each(|(column, queue)| column.write(row, queue.front().copied()));
        for (column, _) in
            self.columns.iter().zip(&self.queues).filter(|(_, queue)| queue.is_empty())
        {
            row[column.present] = 0;
        }
    }

    /// Drops the values that were offered for the columns that `taken` picks.
    pub fn take(&mut self, taken: impl Fn(usize) -> bool) {
        self.queues
            .iter_mut()
            .enumerate()
            .filter(|(k, _)| taken(*k))
            .for_each(|(_, queue)| _ = queue.pop_front());
    }

    /// Reads on, for the input whose presence is in this word. Gives false at the end.
    pub fn read_more(&mut self, present: usize) -> Result<bool, ReadError> {
        let files = match &mut self.source {
            Source::Files(files) => files,
            Source::Table(reader) => {
                let more = reader.next_row(true)?;
                for (k, queue) in self.queues.iter_mut().enumerate().filter(|_| more) {
                    queue.extend(reader.value(k)?);
                }
                return Ok(more);
            }
        };
        let Some((lines, columns, count)) =
            files.iter_mut().find(|file| self.columns[file.1.start].present == present)
        else {
            return Ok(false);
        };
        let bad = |lines: &Lines, diagnostic: Diagnostic| {
            let text = decode(lines.line());
            let diagnostic = diagnostic
                .label(Span { end: text.len() as u32, ..Span::default() }, "in this line");
            ReadError::Bad(Box::new(Complaint {
                diagnostic,
                file: lines.name.clone(),
                line: lines.number,
                text,
            }))
        };
        let more = lines.advance().map_err(|error| match error {
            LineError::Io(error) => ReadError::Unreadable(lines.name.clone(), error),
            LineError::TooLong => bad(
                lines,
                Diagnostic::new(Code::Limit, format!("a line is longer than {LINE_LIMIT} bytes")),
            ),
        })?;
        for word in lines.line().split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()) {
            let k = columns.start + *count % columns.len();
            let Column { name, kind, .. } = &self.columns[k];
            self.queues[k].push_back(Numbers::default().parse(kind, word).map_err(|cause| {
                let message = format!(
                    "line {}, for `{name}`: cannot read `{}`: {cause}",
                    lines.number,
                    decode(&word[..word.len().min(40)])
                );
                bad(lines, Diagnostic::new(Code::BadCell, message).signals([name]))
            })?);
            *count += 1;
        }
        Ok(more)
    }
}
