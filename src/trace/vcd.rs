//! Traces as value change dumps, for GTKWave.
//!
//! VCD has neither absence nor infinitesimals. An absent value is `z`, or NaN for a real, and each
//! instant comes at least one tick after the one before, with ticks too small to move a date.

use std::io::{self, BufWriter, Write};

use ::vcd::{IdCode, TimescaleUnit, Value, VarType, Writer};

use super::cells::show;
use super::sink::{Sink, Stamp};
use super::table::{Column, Kind, Table};

/// A run lasts more than 10 to this power ticks.
const DIGITS: i32 = 12;

pub struct Vcd {
    out: Writer<BufWriter<Box<dyn Write>>>,
    /// The instant or the number of ε, and then the columns.
    tracks: Vec<Track>,
    ticks_per_unit: f64,
    latest: Option<u64>,
}

struct Track {
    column: Column,
    id: IdCode,
    /// A real has a wire for its presence, since NaN is also a value.
    presence: Option<IdCode>,
    written: Option<Option<u64>>,
}

/// A word of the format, in which GTKWave reads octal escapes.
fn word(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b'!'..=b'~' if byte != b'\\' && byte != b'$' => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    if text.is_empty() { "\"\"".to_owned() } else { text.bytes().map(escape).collect() }
}

fn variable(kind: &Kind) -> (VarType, u32) {
    match *kind {
        Kind::Event | Kind::Boolean => (VarType::Wire, 1),
        Kind::Integer(_, high) if high <= i32::MAX.into() => (VarType::Integer, 32),
        Kind::Integer(..) => (VarType::Integer, 64),
        Kind::Real => (VarType::Real, 64),
        Kind::Char | Kind::Enum(_) | Kind::Text(_) => (VarType::String, 1),
    }
}

impl Vcd {
    /// `until` is where a timed run is to end.
    pub fn new(table: &Table, until: f64, out: Box<dyn Write>) -> io::Result<Vcd> {
        use TimescaleUnit::{FS, MS, NS, PS, S, US};
        let mut out = Writer::new(BufWriter::new(out));
        let power = match table.timed && until.is_normal() {
            true => (until.log10().floor() as i32 - DIGITS).max(-300),
            false => 0,
        };
        let named = power.clamp(-15, 2);
        out.version("epsig")?;
        if named != power {
            out.comment(&format!("VCD has no such unit: one tick is really 1e{power} s."))?;
        }
        let unit = [FS, PS, NS, US, MS, S][(named + 15) as usize / 3];
        out.timescale(10u32.pow((named + 15) as u32 % 3), unit)?;

        let counter = Column {
            name: if table.timed { "eps" } else { "instant" }.to_owned(),
            kind: Kind::Integer(i64::MIN, i64::MAX),
            present: 0,
            value: 0,
            dense: true,
        };
        let mut tracks = vec![];
        out.add_module(&word(&table.title))?;
        for column in [counter].into_iter().chain(table.under_headings().columns) {
            let (ty, bits) = variable(&column.kind);
            let id = out.add_var(ty, bits, &word(&column.name), None)?;
            tracks.push(Track { column, id, presence: None, written: None });
        }
        out.add_module("present")?;
        for track in tracks.iter_mut().filter(|track| track.column.kind == Kind::Real) {
            track.presence = Some(out.add_wire(1, &word(&track.column.name))?);
        }
        out.upscope()?;
        out.upscope()?;
        out.enddefinitions()?;
        Ok(Vcd { out, tracks, ticks_per_unit: 10f64.powi(-power), latest: None })
    }

    /// Ends the latest instant, a tick after it.
    fn close_instant(&mut self, latest: u64) -> io::Result<()> {
        let mut ending = (self.tracks.iter_mut())
            .filter(|track| !track.column.dense && track.written != Some(None))
            .peekable();
        if ending.peek().is_some() {
            self.out.timestamp(latest + 1)?;
        }
        ending.try_for_each(|track| track.change(&mut self.out, None))
    }
}

impl Track {
    fn change(&mut self, out: &mut Writer<impl Write>, value: Option<u64>) -> io::Result<()> {
        let before = self.written.replace(value);
        if before == Some(value) {
            return Ok(());
        }
        if let Some(wire) = self.presence
            && before.map(|before| before.is_some()) != Some(value.is_some())
        {
            out.change_scalar(wire, value.is_some())?;
        }
        match (variable(&self.column.kind), value) {
            ((VarType::Wire, _), _) => {
                out.change_scalar(self.id, value.map_or(Value::Z, |bits| (bits != 0).into()))
            }
            ((VarType::Real, _), _) => {
                out.change_real(self.id, value.map_or(f64::NAN, f64::from_bits))
            }
            ((VarType::String, _), None) => out.change_string(self.id, "_"),
            ((VarType::String, _), Some(bits)) => {
                out.change_string(self.id, &word(&show(&self.column.kind, bits)))
            }
            (_, None) => out.change_vector(self.id, [Value::Z]),
            ((_, width), Some(bits)) => {
                let needed = (u64::BITS - bits.leading_zeros()).clamp(1, width);
                out.change_vector(self.id, (0..needed).rev().map(|k| (bits >> k & 1 != 0).into()))
            }
        }
    }
}

impl Sink for Vcd {
    fn row(&mut self, stamp: Stamp, row: &[u64]) -> io::Result<()> {
        let (tick, count) = match stamp {
            Stamp::Instant(instant) => (instant, instant),
            Stamp::Date(time, eps) => ((time * self.ticks_per_unit).round() as u64, eps as u64),
        };
        let tick = self.latest.map_or(tick, |latest| tick.max(latest + 1));
        if let Some(latest) = self.latest.replace(tick).filter(|latest| tick > latest + 1) {
            self.close_instant(latest)?;
        }
        self.out.timestamp(tick)?;
        self.tracks[0].change(&mut self.out, Some(count))?;
        (self.tracks[1..].iter_mut())
            .try_for_each(|track| track.change(&mut self.out, track.column.read(row)))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    fn finish(&mut self) -> io::Result<()> {
        self.latest.map_or(Ok(()), |latest| self.close_instant(latest))?;
        self.out.flush()
    }
}
