//! Reads a table of inputs as people save it, and says where and why it is wrong.
//!
//! Spreadsheets differ in their separator and their decimal mark, and put titles above the table.
//! The reader therefore looks among the first lines for the header, by the names that the run
//! needs, and takes the separator from that. Rows are then read one at a time, so a run can follow
//! a pipe. A line with no quote is split directly, and any other by `csv-core`.

use epsig_lang::{Code, Diagnostic, Span, closest, list};

use super::cells::{Numbers, is_absent, trimmed};
use super::errors::{Complaint, ReadError};
use super::lines::{LINE_LIMIT, LineError, Lines, decode};
use super::table::{Column, Table};

/// How many lines of titles may stand above the header.
const MOST_TITLES: usize = 20;

/// What a run expects of its input.
pub struct Wanted<'a> {
    pub table: &'a Table,
    /// The columns that pass without a warning.
    pub harmless: &'a [String],
    /// Whether an instant with no input would do something.
    pub reacts_to_nothing: bool,
}

pub struct Reader {
    lines: Lines,
    cells: Cells,
    numbers: Numbers,
    columns: Vec<Column>,
    /// For each column, its place in a row.
    places: Vec<usize>,
    time: Option<usize>,
    header_len: usize,
    warn_of_blank: bool,
    pub warnings: Vec<Complaint>,
}

/// One line, split.
struct Cells {
    splitter: csv_core::Reader,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    separator: u8,
    /// The bytes between two cells: one if the line was taken as it is.
    gap: usize,
    len: usize,
}

impl Cells {
    fn new(separator: u8) -> Cells {
        Cells {
            splitter: csv_core::ReaderBuilder::new().delimiter(separator).build(),
            bytes: vec![],
            ends: vec![],
            separator,
            gap: 0,
            len: 0,
        }
    }

    /// Gives false if a quote is left open.
    fn split(&mut self, line: &[u8]) -> bool {
        if self.bytes.len() < line.len() + 2 {
            self.bytes.resize(line.len() + 2, 0);
            self.ends.resize(line.len() + 2, 0);
        }
        if self.split_unquoted(line) {
            return true;
        }
        let (mut written, mut result) = (0, csv_core::ReadRecordResult::Record);
        (self.len, self.gap) = (0, 0);
        for input in [line, b"\n"] {
            let (status, _, bytes, ends) = self.splitter.read_record(
                input,
                &mut self.bytes[written..],
                &mut self.ends[self.len..],
            );
            (written, self.len, result) = (written + bytes, self.len + ends, status);
        }
        let is_whole = result == csv_core::ReadRecordResult::Record;
        if !is_whole {
            self.splitter.reset();
        }
        is_whole
    }

    /// Gives false if the line has a quote.
    #[inline]
    fn split_unquoted(&mut self, line: &[u8]) -> bool {
        let (mut count, mut has_quote) = (0, false);
        for (at, &byte) in line.iter().enumerate() {
            self.ends[count] = at;
            count += usize::from(byte == self.separator);
            has_quote |= byte == b'"';
        }
        self.ends[count] = line.len();
        self.bytes[..line.len()].copy_from_slice(line);
        (self.len, self.gap) = (count + usize::from(!line.is_empty()), 1);
        !has_quote
    }

    #[inline]
    fn get(&self, k: usize) -> &[u8] {
        if k < self.len {
            trimmed(&self.bytes[if k == 0 { 0 } else { self.ends[k - 1] + self.gap }..self.ends[k]])
        } else {
            &[]
        }
    }

    fn names(&self) -> Vec<String> {
        (0..self.len).map(|k| decode(self.get(k))).collect()
    }
}

impl Reader {
    pub fn new(lines: Lines, wanted: Wanted) -> Result<Reader, ReadError> {
        let mut reader = Reader {
            lines,
            cells: Cells::new(b','),
            numbers: Numbers::default(),
            columns: wanted.table.columns.clone(),
            places: vec![],
            time: None,
            header_len: 0,
            warn_of_blank: wanted.reacts_to_nothing,
            warnings: vec![],
        };
        // An input named `time` needs a column apart from the date's. One named `instant` or `eps`
        // may go by its name, unless the header also has the heading that a trace would give it.
        let headings = wanted.table.headings();
        let columns = wanted.table.columns.iter().zip(&headings);
        let mut needed: Vec<&str> = columns
            .map(|(column, heading)| if column.name == "time" { &**heading } else { &*column.name })
            .collect();
        needed.extend(wanted.table.timed.then_some("time"));
        let header = reader.find_header(&needed)?;
        let is_complete = header.found == needed.len();
        for (name, heading) in needed.iter_mut().zip(&headings) {
            if is_complete && name != heading && header.names.contains(heading) {
                *name = heading;
            }
        }
        reader.places = reader.match_header(&header, &needed, wanted.harmless)?;
        reader.time = wanted.table.timed.then(|| reader.places.pop()).flatten();
        reader.header_len = header.names.len();
        if header.names.len() > 1 {
            reader.cells = Cells::new(header.separator);
        } else {
            // With one column, a comma can only be a decimal mark.
            reader.cells = Cells::new(b';');
        }
        reader.numbers.separator = header.separator;
        Ok(reader)
    }

    fn advance(&mut self) -> Result<bool, ReadError> {
        self.lines.advance().map_err(|error| match error {
            LineError::Io(error) => ReadError::Unreadable(self.lines.name.clone(), error),
            LineError::TooLong => self.bad(
                Diagnostic::new(
                    Code::Limit,
                    format!("a line of the trace is longer than {LINE_LIMIT} bytes"),
                ),
                None,
                "",
            ),
        })
    }

    /// The first line that names every input, or else the one that comes closest.
    fn find_header(&mut self, needed: &[&str]) -> Result<Header, ReadError> {
        let lowered: Vec<String> = needed.iter().map(|name| name.to_lowercase()).collect();
        let mut splitters = [b'\t', b';', b','].map(|separator| (separator, Cells::new(separator)));
        let (mut best, mut titles) = (Header::default(), 0);
        while titles <= MOST_TITLES && self.advance()? {
            let line = self.lines.line();
            if line.iter().all(|byte| b" \t,;\"".contains(byte)) {
                continue;
            }
            titles += 1;
            let read = splitters.iter_mut().map(|(separator, cells)| {
                cells.split(line);
                let names = cells.names();
                let present: rustc_hash::FxHashSet<String> =
                    names.iter().map(|name| name.to_lowercase()).collect();
                let found = lowered.iter().filter(|name| present.contains(*name)).count();
                Header {
                    found,
                    names,
                    separator: *separator,
                    line: self.lines.number,
                    text: decode(line),
                }
            });
            let header =
                read.max_by_key(|header| (header.found, header.names.len())).unwrap_or_default();
            if header.found == needed.len() {
                return Ok(header);
            } else if header.found > best.found || best.line == 0 {
                best = header;
            } else if best.found > 0 {
                break;
            }
        }
        Ok(best)
    }

    fn match_header(
        &mut self,
        header: &Header,
        needed: &[&str],
        harmless: &[String],
    ) -> Result<Vec<usize>, ReadError> {
        let complaint = |diagnostic: Diagnostic, cell: Option<usize>, label: &str| {
            let diagnostic =
                diagnostic.label(cell_span(&header.text, header.separator, cell), label);
            Complaint {
                diagnostic,
                file: self.lines.name.clone(),
                line: header.line,
                text: header.text.clone(),
            }
        };
        let mut by_name: rustc_hash::FxHashMap<String, Vec<usize>> = Default::default();
        header
            .names
            .iter()
            .enumerate()
            .for_each(|(k, name)| by_name.entry(name.to_lowercase()).or_default().push(k));
        let exact: rustc_hash::FxHashSet<&str> =
            needed.iter().copied().chain(harmless.iter().map(String::as_str)).collect();
        let (mut places, mut missing, mut taken) =
            (vec![], vec![], vec![false; header.names.len()]);
        for &name in needed {
            let alike = by_name.get(&name.to_lowercase()).into_iter().flatten().copied();
            let (same, others): (Vec<usize>, Vec<usize>) =
                alike.partition(|&k| header.names[k] == name);
            let others =
                others.into_iter().filter(|&k| !exact.contains(&*header.names[k])).collect();
            match if same.is_empty() { others } else { same }[..] {
                [] => missing.push(name),
                [k] if !std::mem::replace(&mut taken[k], true) => places.push(k),
                [.., k] => {
                    let error = Diagnostic::new(
                        Code::BadRow,
                        format!("the header does not say which column is `{name}`"),
                    )
                    .signals([name]);
                    return Err(ReadError::Bad(Box::new(complaint(
                        error.help("give each input one column, spelt as in the program"),
                        Some(k),
                        "this one fits twice",
                    ))));
                }
            }
        }
        let unknown = |k: &usize| {
            let name = &*header.names[*k];
            !taken[*k]
                && !["instant", "eps", ""].contains(&&*name.to_lowercase())
                && !harmless.iter().any(|other| other.eq_ignore_ascii_case(name))
        };
        let unknown: Vec<usize> = (0..taken.len()).filter(unknown).collect();
        if let Some(first) = missing.first() {
            let help = match closest(first, unknown.iter().map(|&k| &*header.names[k])) {
                Some(near) => format!("is `{near}` meant to be `{first}`?"),
                None => format!("the first row must name the inputs: {}", list(needed)),
            };
            let error = Diagnostic::new(
                Code::MissingColumn,
                format!("the trace has no column for {}", list(&missing)),
            )
            .help(help);
            return Err(ReadError::Bad(Box::new(complaint(
                error.signals(missing),
                None,
                "in this header",
            ))));
        }
        if let Some(&first) = unknown.first() {
            let names: Vec<&String> = unknown.iter().map(|&k| &header.names[k]).collect();
            let warning = Diagnostic::new(
                Code::UnknownColumn,
                format!("the program has no input {}", list(&names)),
            );
            self.warnings.push(complaint(
                warning.signals(names),
                Some(first),
                "this column is ignored",
            ));
        }
        Ok(places)
    }

    fn complaint(&self, diagnostic: Diagnostic, cell: Option<usize>, label: &str) -> Complaint {
        let text = decode(self.lines.line());
        let separator = if self.header_len > 1 { self.numbers.separator } else { b';' };
        let diagnostic = diagnostic.label(cell_span(&text, separator, cell), label);
        Complaint { diagnostic, file: self.lines.name.clone(), line: self.lines.number, text }
    }

    fn bad(&self, diagnostic: Diagnostic, cell: Option<usize>, label: &str) -> ReadError {
        ReadError::Bad(Box::new(self.complaint(diagnostic, cell, label)))
    }

    /// An error about the current row as a whole.
    pub fn bad_row(&self, message: String, label: &str) -> ReadError {
        self.bad(
            Diagnostic::new(Code::BadRow, format!("line {}: {message}", self.line())),
            None,
            label,
        )
    }

    fn bad_cell(&self, name: &str, place: usize, cause: &str) -> ReadError {
        let mut text = decode(self.cells.get(place));
        text.truncate(text.floor_char_boundary(40));
        let message =
            format!("line {}, column `{name}`: cannot read `{text}`: {cause}", self.line());
        self.bad(Diagnostic::new(Code::BadCell, message).signals([name]), Some(place), "here")
    }

    pub fn is_ready(&self) -> bool {
        self.lines.is_ready()
    }

    pub fn file(&self) -> &str {
        &self.lines.name
    }

    pub fn line(&self) -> usize {
        self.lines.number
    }

    /// Moves to the next row in which something is written. With `ragged`, it may be short.
    pub fn next_row(&mut self, ragged: bool) -> Result<bool, ReadError> {
        let mut blank = None;
        while self.advance()? {
            if !self.cells.split(self.lines.line()) {
                return Err(
                    self.bad_row("a quote is opened and not closed".to_owned(), "in this row")
                );
            }
            let Some(written) = (0..self.cells.len).rfind(|&k| !self.cells.get(k).is_empty())
            else {
                if self.warn_of_blank && blank.is_none() {
                    let warning = Diagnostic::new(
                        Code::BlankRow,
                        format!("line {} is empty, so it is not an instant", self.line()),
                    );
                    blank = Some(self.complaint(
                        warning.help("write `_` for an instant with no input"),
                        None,
                        "skipped",
                    ));
                }
                continue;
            };
            self.warn_of_blank &= blank.is_none();
            self.warnings.extend(blank);
            let is_short = self.cells.len < self.header_len
                && !ragged
                && !(written == 0 && is_absent(self.cells.get(0)));
            if written >= self.header_len
                || (is_short
                    && self.places.iter().chain(&self.time).any(|&place| place >= self.cells.len))
            {
                let message = format!(
                    "the number of cells is {} in the row and {} in the header",
                    self.cells.len, self.header_len
                );
                return Err(self.bad_row(
                    message,
                    if is_short {
                        "write `_` for an input that is absent"
                    } else {
                        "a decimal comma needs `;` between cells"
                    },
                ));
            }
            return Ok(true);
        }
        Ok(false)
    }

    /// The value of a column in the current row.
    #[inline]
    pub fn value(&mut self, k: usize) -> Result<Option<u64>, ReadError> {
        let (column, cell) = (&self.columns[k], self.cells.get(self.places[k]));
        if is_absent(cell) {
            return Ok(None);
        }
        self.numbers
            .parse(&column.kind, cell)
            .map(Some)
            .map_err(|cause| self.bad_cell(&self.columns[k].name, self.places[k], &cause))
    }

    /// Writes the current row as words.
    pub fn read(&mut self, row: &mut [u64]) -> Result<(), ReadError> {
        for k in 0..self.columns.len() {
            let (value, column) = (self.value(k)?, &self.columns[k]);
            if k > 0
                && self.columns[k - 1].present == column.present
                && (row[column.present] != 0) != value.is_some()
            {
                let message = format!(
                    "of `{}` and `{}`, only one is given",
                    self.columns[k - 1].name,
                    column.name
                );
                return Err(self.bad_row(message, "the parts of a value are present together"));
            }
            column.write(row, value);
        }
        Ok(())
    }

    pub fn time(&mut self) -> Result<f64, ReadError> {
        let place = self.time.unwrap_or(0);
        let checked = |time: f64| {
            if time >= 0.0 && time.is_finite() {
                Ok(time.abs())
            } else {
                Err("expected a time of 0 or more".to_owned())
            }
        };
        self.numbers
            .real(self.cells.get(place))
            .and_then(checked)
            .map_err(|cause| self.bad_cell("time", place, &cause))
    }
}

#[derive(Default)]
struct Header {
    /// How many of the needed columns it has.
    found: usize,
    names: Vec<String>,
    separator: u8,
    line: usize,
    text: String,
}

/// Where a cell is in its line, or the whole line.
fn cell_span(text: &str, separator: u8, cell: Option<usize>) -> Span {
    let mut quoted = false;
    let separators = text.bytes().enumerate().filter(|&(_, byte)| {
        quoted ^= byte == b'"';
        byte == separator && !quoted
    });
    let starts: Vec<usize> = std::iter::once(0)
        .chain(separators.map(|(at, _)| at + 1))
        .chain([text.len() + 1])
        .collect();
    let (start, end) = cell
        .filter(|k| k + 1 < starts.len())
        .map_or((0, text.len()), |k| (starts[k], starts[k + 1] - 1));
    Span { start: start as u32, end: end as u32, ..Span::default() }
}
