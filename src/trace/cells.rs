//! One value as text, in both directions.

use super::table::Kind;

/// What a file has shown of how it writes numbers.
#[derive(Default)]
pub struct Numbers {
    pub separator: u8,
    /// For the point and the comma: if one has been seen, whether it may have set thousands apart.
    marks: [Option<bool>; 2],
}

/// The cell without spaces or quotes round it.
#[inline]
pub fn trimmed(mut cell: &[u8]) -> &[u8] {
    while ![cell.first(), cell.last()].iter().all(|end| matches!(end, Some(b'#'..=b'~'))) {
        cell = match cell {
            [b' ' | b'\t' | 0xa0, rest @ ..]
            | [0xc2, 0xa0, rest @ ..]
            | [rest @ .., b' ' | b'\t']
            | [rest @ .., 0xc2, 0xa0] => rest,
            [rest @ .., 0xa0] if rest.is_ascii() => rest,
            [b'"', rest @ .., b'"'] => rest,
            _ => break,
        };
    }
    cell
}

pub fn is_absent(cell: &[u8]) -> bool {
    matches!(cell, [] | [b'_'] | [0xe2, 0x8a, 0xa5])
}

/// Whether `mark` stands where it could be setting thousands apart, as in 12,345.
fn may_group(cell: &[u8], mark: u8) -> bool {
    let digits = cell.strip_prefix(b"-").unwrap_or(cell);
    matches!(digits, [b'1'..=b'9', .., at, _, _, _] if *at == mark && digits.len() <= 7)
}

/// An integer with too few digits to overflow.
#[inline]
fn short_integer(cell: &[u8]) -> Option<i64> {
    let (sign, digits) = cell.strip_prefix(b"-").map_or((1, cell), |digits| (-1, digits));
    let add = |sum: i64, digit: &u8| {
        digit.is_ascii_digit().then(|| 10 * sum + sign * i64::from(digit - b'0'))
    };
    (1..=18).contains(&digits.len()).then(|| digits.iter().try_fold(0, add))?
}

impl Numbers {
    pub fn real(&mut self, cell: &[u8]) -> Result<f64, String> {
        let wrong = || "expected a number".to_owned();
        let text = std::str::from_utf8(cell).map_err(|_| wrong())?;
        let (value, mark) = match text.parse::<f64>() {
            Ok(value) => (value, cell.contains(&b'.').then_some(b'.')),
            Err(_) => {
                let plain =
                    text.replace(',', ".").replace(['d', 'D'], "e").replace('\u{2212}', "-");
                (plain.parse().map_err(|_| wrong())?, cell.contains(&b',').then_some(b','))
            }
        };
        if let Some(mark) = mark {
            self.admit(mark, may_group(cell, mark))?;
        }
        if value.is_infinite() && cell.iter().any(u8::is_ascii_digit) {
            return Err("this is too large for a real".to_owned());
        }
        Ok(value)
    }

    fn admit(&mut self, mark: u8, is_doubtful: bool) -> Result<(), &'static str> {
        let own = usize::from(mark == b',');
        if is_doubtful && mark == b',' && self.separator == b',' && self.marks == [None; 2] {
            return Err(
                "this comma may set decimals or thousands apart: write a point, or nothing",
            );
        }
        *self.marks[own].get_or_insert(false) |= is_doubtful;
        match self.marks {
            [Some(point), Some(comma)] if point || comma => Err(
                "the file writes decimals with both a point and a comma, so one may set thousands apart",
            ),
            _ => Ok(()),
        }
    }

    fn integer(&mut self, cell: &[u8], low: i64, high: i64) -> Result<i64, String> {
        let out_of_range = || format!("expected an integer from {low} to {high}");
        let value = match short_integer(cell)
            .or_else(|| std::str::from_utf8(cell).ok()?.parse().ok())
        {
            Some(value) => value,
            None if may_group(cell, b',') || (self.separator == b';' && may_group(cell, b'.')) => {
                return Err("expected an integer, with no mark between its thousands".to_owned());
            }
            None => {
                match self.real(cell).map_err(|cause| cause.replace("a number", "an integer"))? {
                    real if real.fract() != 0.0 => return Err("expected an integer".to_owned()),
                    // Beyond this a real no longer tells one integer from the next.
                    real if real.abs() >= 2f64.powi(53) => return Err(out_of_range()),
                    real => real as i64,
                }
            }
        };
        if (low..=high).contains(&value) { Ok(value) } else { Err(out_of_range()) }
    }

    /// The value of a trimmed cell that is not absent, or why it has none.
    #[inline]
    pub fn parse(&mut self, kind: &Kind, cell: &[u8]) -> Result<u64, String> {
        let is =
            |words: &[&str]| words.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()));
        match kind {
            Kind::Integer(low, high) => self.integer(cell, *low, *high).map(|value| value as u64),
            Kind::Real => self.real(cell).map(f64::to_bits),
            Kind::Boolean if cell == b"true" || cell == b"false" => Ok((cell.len() == 4).into()),
            Kind::Event | Kind::Boolean if is(&["true", "1", "t", "1.0"]) => Ok(1),
            Kind::Boolean if is(&["false", "0", "f", "0.0"]) => Ok(0),
            Kind::Boolean => Err("expected `true` or `false`".to_owned()),
            Kind::Event => {
                Err("an event is `true` where it is present, and `_` or nothing where it is not"
                    .to_owned())
            }
            Kind::Char => {
                let text = super::lines::decode(cell);
                let escaped =
                    text.strip_prefix("\\x").and_then(|code| u8::from_str_radix(code, 16).ok());
                let letter = text.parse::<char>().ok().and_then(|letter| u8::try_from(letter).ok());
                escaped
                    .or(letter)
                    .map(u64::from)
                    .ok_or_else(|| "expected one character, or its code as in `\\x2c`".to_owned())
            }
            Kind::Enum(names) | Kind::Text(names) => {
                let cell = cell.strip_prefix(b"#").unwrap_or(cell);
                let mut alike = names
                    .iter()
                    .enumerate()
                    .filter(|(_, name)| cell.eq_ignore_ascii_case(name.as_bytes()))
                    .map(|(k, _)| k);
                let exact = names.iter().position(|name| name.as_bytes() == cell);
                let found = exact.or_else(|| alike.next().filter(|_| alike.next().is_none()));
                found
                    .map(|k| k as u64)
                    .ok_or_else(|| format!("expected one of {}", epsig_lang::list(names.iter())))
            }
        }
    }
}

/// Writes a real with the fewest digits that read back exactly.
#[inline]
pub fn print_real(value: f64, out: &mut Vec<u8>) {
    out.extend_from_slice(ryu::Buffer::new().format(value).as_bytes());
}

pub fn print_integer(value: impl itoa::Integer, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

/// Only a [`Kind::Text`] can give a character that has a meaning in CSV.
#[inline]
pub fn print(kind: &Kind, bits: u64, out: &mut Vec<u8>) {
    match kind {
        Kind::Event | Kind::Boolean => {
            out.extend_from_slice(if bits != 0 { b"true" } else { b"false" })
        }
        Kind::Integer(..) => print_integer(bits as i64, out),
        Kind::Real => print_real(f64::from_bits(bits), out),
        Kind::Char => match bits as u8 {
            letter if letter.is_ascii_graphic() && !b"_,;\"=+-@".contains(&letter) => {
                out.push(letter)
            }
            code => out.extend_from_slice(format!("\\x{code:02x}").as_bytes()),
        },
        // An external model may give a value that has no name.
        Kind::Enum(names) | Kind::Text(names) => match names.get(bits as usize) {
            Some(name) => out.extend_from_slice(name.as_bytes()),
            None => print_integer(bits as i64, out),
        },
    }
}

pub fn show(kind: &Kind, bits: u64) -> String {
    let mut bytes = vec![];
    print(kind, bits, &mut bytes);
    String::from_utf8_lossy(&bytes).into_owned()
}
