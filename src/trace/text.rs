//! Traces as text: CSV, JSON lines, and a table for the terminal. Only whole rows are written.

use std::cell::RefCell;
use std::io::{self, Write};
use std::rc::Rc;

use super::cells::{print, print_integer, print_real, show};
use super::sink::{Sink, Stamp};
use super::table::{Kind, Table};

/// Rows are written out once they take this many bytes.
const BUFFER: usize = 1 << 16;

/// Keeps in memory what is written to any of its clones.
#[derive(Clone, Default)]
pub struct Buffer(Rc<RefCell<Vec<u8>>>);

impl Buffer {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.0.borrow()).into_owned()
    }
}

impl Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Buffered {
    table: Table,
    out: Box<dyn Write>,
    bytes: Vec<u8>,
}

impl Buffered {
    fn new(table: &Table, out: Box<dyn Write>) -> Buffered {
        Buffered { table: table.clone(), out, bytes: vec![] }
    }

    fn end_row(&mut self) -> io::Result<()> {
        self.bytes.push(b'\n');
        if self.bytes.len() >= BUFFER { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        let written = self.out.write_all(&self.bytes);
        self.bytes.clear();
        written.and_then(|()| self.out.flush())
    }
}

/// The cells of a stamp, with `between` between them.
fn print_stamp(stamp: Stamp, between: &[u8], out: &mut Vec<u8>) {
    match stamp {
        Stamp::Instant(instant) => print_integer(instant, out),
        Stamp::Date(time, eps) => {
            print_real(time, out);
            out.extend_from_slice(between);
            print_integer(eps, out);
        }
    }
}

fn names(table: &Table) -> Vec<String> {
    table.stamp_names().iter().map(|&name| name.to_owned()).chain(table.headings()).collect()
}

pub struct Csv(Buffered);

impl Csv {
    pub fn new(table: &Table, out: Box<dyn Write>) -> Csv {
        let mut buffered = Buffered::new(table, out);
        buffered.bytes = (names(table).join(",") + "\n").into_bytes();
        Csv(buffered)
    }
}

/// A string as a cell. One that a spreadsheet would take for a formula gets an apostrophe.
fn quoted(text: &str) -> String {
    let guarded = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        format!("'{text}")
    } else {
        text.to_owned()
    };
    if text.is_empty() || text.contains([',', '"', '\r', '\n']) {
        format!("\"{}\"", guarded.replace('"', "\"\""))
    } else {
        guarded
    }
}

impl Sink for Csv {
    fn row(&mut self, stamp: Stamp, row: &[u64]) -> io::Result<()> {
        let Buffered { table, bytes, .. } = &mut self.0;
        print_stamp(stamp, b",", bytes);
        for column in &table.columns {
            bytes.push(b',');
            match (column.read(row), &column.kind) {
                (Some(bits), Kind::Text(_)) => {
                    bytes.extend_from_slice(quoted(&show(&column.kind, bits)).as_bytes())
                }
                (Some(bits), kind) => print(kind, bits, bytes),
                (None, _) => {}
            }
        }
        self.0.end_row()
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }

    fn finish(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

pub struct JsonLines(Buffered);

impl JsonLines {
    pub fn new(table: &Table, out: Box<dyn Write>) -> JsonLines {
        JsonLines(Buffered::new(&table.under_headings(), out))
    }
}

impl Sink for JsonLines {
    fn row(&mut self, stamp: Stamp, row: &[u64]) -> io::Result<()> {
        let Buffered { table, bytes, .. } = &mut self.0;
        write!(bytes, "{{\"{}\":", table.stamp_names()[0])?;
        print_stamp(stamp, b",\"eps\":", bytes);
        for column in &table.columns {
            bytes.push(b',');
            serde_json::to_writer(&mut *bytes, &column.name)?;
            bytes.push(b':');
            match (column.read(row), &column.kind) {
                (None, _) => bytes.extend_from_slice(b"null"),
                (Some(bits), Kind::Event | Kind::Boolean | Kind::Integer(..)) => {
                    print(&column.kind, bits, bytes)
                }
                (Some(bits), Kind::Real) if f64::from_bits(bits).is_finite() => {
                    print(&column.kind, bits, bytes)
                }
                (Some(bits), kind) => serde_json::to_writer(&mut *bytes, &show(kind, bits))?,
            }
        }
        bytes.push(b'}');
        self.0.end_row()
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }

    fn finish(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Columns as wide as their widest cell so far. Rows are held back a page at a time.
pub struct Aligned {
    buffered: Buffered,
    widths: Vec<usize>,
    page: Vec<Vec<String>>,
}

impl Aligned {
    pub fn new(table: &Table, out: Box<dyn Write>) -> Aligned {
        let header = names(table);
        Aligned {
            buffered: Buffered::new(table, out),
            widths: vec![0; header.len()],
            page: vec![header],
        }
    }
}

impl Sink for Aligned {
    fn row(&mut self, stamp: Stamp, row: &[u64]) -> io::Result<()> {
        const PAGE: usize = 1_000;
        let mut stamps = vec![];
        print_stamp(stamp, b" ", &mut stamps);
        let mut cells: Vec<String> =
            String::from_utf8_lossy(&stamps).split(' ').map(str::to_owned).collect();
        for column in &self.buffered.table.columns {
            cells.push(column.read(row).map_or(String::new(), |bits| {
                show(&column.kind, bits).replace(char::is_control, "?")
            }));
        }
        self.page.push(cells);
        if self.page.len() >= PAGE { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        for (cell, k) in self.page.iter().flat_map(|cells| cells.iter().zip(0..)) {
            self.widths[k] = self.widths[k].max(cell.chars().count());
        }
        for cells in self.page.drain(..) {
            let padded: Vec<String> = cells
                .iter()
                .zip(&self.widths)
                .map(|(cell, &width)| " ".repeat(width - cell.chars().count()) + cell)
                .collect();
            writeln!(self.buffered.bytes, "{}", padded.join("  ").trim_end())?;
        }
        self.buffered.flush()
    }

    fn finish(&mut self) -> io::Result<()> {
        self.flush()
    }
}
