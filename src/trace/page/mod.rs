//! Traces as one HTML page that needs nothing else.
//!
//! Rows go out as they come, in base 64. Each is the date as a real, the number of ε and a word for
//! each column, all little-endian, and then a byte for each column's presence.

use std::io::{self, Write};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;

use super::sink::{Sink, Stamp};
use super::table::{Column, Kind, Table};
use crate::markup::escape;

const CHUNK_BYTES: usize = 1 << 20;
/// Browsers do not open much more.
const MOST_BYTES: usize = 256 << 20;

pub struct Page {
    out: Box<dyn Write>,
    columns: Vec<Column>,
    chunk: Vec<u8>,
    written: usize,
}

impl Page {
    pub fn new(table: &Table, clock_tree: &str, mut out: Box<dyn Write>) -> io::Result<Page> {
        let describe = |column: &Column| {
            let (kind, levels) = match &column.kind {
                Kind::Event => ("event", vec![]),
                Kind::Boolean => ("level", vec!["false".to_owned(), "true".to_owned()]),
                Kind::Enum(names) | Kind::Text(names) => ("level", names.to_vec()),
                Kind::Integer(..) => ("integer", vec![]),
                Kind::Char => ("char", vec![]),
                Kind::Real => ("real", vec![]),
            };
            json!({"name": column.name, "kind": kind, "levels": levels, "dense": column.dense})
        };
        let columns: Vec<_> = table.columns.iter().map(describe).collect();
        let about = json!({"timed": table.timed, "columns": columns}).to_string();
        let tree: Vec<String> = clock_tree.lines().map(escape).collect();
        write!(
            out,
            include_str!("head.html"),
            title = escape(&table.title),
            style = include_str!("viewer.css"),
            tree = tree.join("\n"),
            about = escape(&about),
        )?;
        Ok(Page { out, columns: table.columns.clone(), chunk: vec![], written: 0 })
    }

    fn write_chunk(&mut self) -> io::Result<()> {
        let text = BASE64_STANDARD.encode(&self.chunk);
        self.written += self.chunk.len();
        self.chunk.clear();
        self.out.write_all(format!("<script type=\"text/plain\">{text}</script>\n").as_bytes())
    }
}

impl Sink for Page {
    fn row(&mut self, stamp: Stamp, row: &[u64]) -> io::Result<()> {
        if self.written >= MOST_BYTES {
            return Err(io::Error::other(format!(
                "a page holds at most {} MiB of rows: show fewer, or write .svg or .vcd",
                MOST_BYTES >> 20
            )));
        }
        let (date, eps) = match stamp {
            Stamp::Instant(instant) => (instant as f64, 0),
            Stamp::Date(time, eps) => (time, eps),
        };
        let values = self.columns.iter().map(|column| column.read(row));
        let words = [date.to_bits(), eps as u64].into_iter();
        let words = words.chain(values.clone().map(Option::unwrap_or_default));
        self.chunk.extend(words.flat_map(u64::to_le_bytes));
        self.chunk.extend(values.map(|value| u8::from(value.is_some())));
        if self.chunk.len() >= CHUNK_BYTES { self.write_chunk() } else { Ok(()) }
    }

    fn finish(&mut self) -> io::Result<()> {
        self.write_chunk()?;
        write!(self.out, "<script>\n{}</script>\n</body>\n</html>\n", include_str!("viewer.js"))?;
        self.out.flush()
    }
}
