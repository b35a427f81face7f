//! Typed values, by the names of a trace's columns.

use std::sync::Arc;

use epsig_lang::{Code, Diagnostic, closest};
use rustc_hash::FxHashMap;

use crate::trace::{Column, Kind, Table};

/// The value of a scalar signal. An event is `Boolean(true)`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    Boolean(bool),
    /// A `short`, an `integer` or a `long`. It may also be given for a real.
    Integer(i64),
    Real(f64),
    Char(u8),
    /// A string, or the name of an enumeration's value.
    Text(Arc<str>),
}

/// The signals that are present at one instant. Each element of an array and each field of a
/// record has a name of its own, as in a trace: `w[0]`, `p.x`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Signals(Vec<(Arc<str>, Value)>);

macro_rules! values_from {
    ($($ty:ty => $variant:ident,)*) => {
        $(impl From<$ty> for Value {
            fn from(value: $ty) -> Value {
                Value::$variant(value.into())
            }
        })*
    };
}

values_from! { bool => Boolean, i32 => Integer, i64 => Integer, f64 => Real, &str => Text, }

impl Signals {
    pub fn new() -> Signals {
        Signals::default()
    }

    /// Makes a signal present. Of two values for one name, the later counts.
    #[must_use]
    pub fn with(mut self, name: impl Into<Arc<str>>, value: impl Into<Value>) -> Signals {
        self.0.push((name.into(), value.into()));
        self
    }

    /// `None` if the signal is absent.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.iter().rev().find(|signal| *signal.0 == *name).map(|signal| &signal.1)
    }

    /// `None` also if the signal is not a real.
    pub fn real(&self, name: &str) -> Option<f64> {
        if let Some(Value::Real(value)) = self.get(name) { Some(*value) } else { None }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (&**name, value))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Turns signals into the rows of one table, and back.
pub(super) struct Columns {
    all: Vec<(Arc<str>, Column)>,
    places: FxHashMap<Arc<str>, usize>,
}

fn bits(kind: &Kind, value: &Value) -> Option<u64> {
    match (kind, value) {
        (Kind::Event, Value::Boolean(true)) => Some(1),
        (Kind::Boolean, Value::Boolean(truth)) => Some((*truth).into()),
        (Kind::Integer(low, high), Value::Integer(n)) => {
            (low..=high).contains(&n).then_some(*n as u64)
        }
        (Kind::Real, Value::Integer(n)) => Some((*n as f64).to_bits()),
        (Kind::Real, Value::Real(x)) => Some(x.to_bits()),
        (Kind::Char, Value::Char(byte)) => Some((*byte).into()),
        (Kind::Enum(names), Value::Text(name)) => {
            names.iter().position(|other| **other == **name).map(|k| k as u64)
        }
        _ => None,
    }
}

fn value(kind: &Kind, bits: u64) -> Value {
    match kind {
        Kind::Event | Kind::Boolean => Value::Boolean(bits != 0),
        Kind::Integer(..) => Value::Integer(bits as i64),
        Kind::Real => Value::Real(f64::from_bits(bits)),
        Kind::Char => Value::Char(bits as u8),
        Kind::Enum(names) | Kind::Text(names) => {
            names.get(bits as usize).map_or("", |name| name).into()
        }
    }
}

impl Columns {
    pub fn new(table: &Table) -> Columns {
        let all: Vec<(Arc<str>, Column)> = table
            .columns
            .iter()
            .map(|column| (column.name.as_str().into(), column.clone()))
            .collect();
        Columns { places: all.iter().map(|column| column.0.clone()).zip(0..).collect(), all }
    }

    /// Adds the present signals among those that are `wanted`.
    pub fn read(
        &self,
        row: &[u64],
        wanted: impl Fn(&Column) -> bool,
        mut signals: Signals,
    ) -> Signals {
        for (name, column) in self.all.iter().filter(|column| wanted(&column.1)) {
            signals
                .0
                .extend(column.read(row).map(|bits| (name.clone(), value(&column.kind, bits))));
        }
        signals
    }

    /// Writes a row in which nothing else is present.
    pub fn write<'a>(
        &self,
        signals: impl Iterator<Item = (&'a str, &'a Value)>,
        row: &mut [u64],
    ) -> Result<(), Diagnostic> {
        row.fill(0);
        let mut given = vec![false; self.all.len()];
        for (name, value) in signals {
            let Some(&place) = self.places.get(name) else {
                let unknown = Diagnostic::new(
                    Code::UnknownName,
                    format!("the program has no input `{name}`"),
                )
                .signals([name]);
                let near = closest(name, self.all.iter().map(|column| &*column.0));
                return Err(near.into_iter().fold(unknown, |unknown, near| {
                    unknown.help(format!("did you mean `{near}`?"))
                }));
            };
            let column = &self.all[place].1;
            let misfit = || {
                Diagnostic::new(Code::BadCell, format!("{value:?} does not fit the input `{name}`"))
                    .signals([name])
            };
            column.write(row, Some(bits(&column.kind, value).ok_or_else(misfit)?));
            given[place] = true;
        }
        match self
            .all
            .iter()
            .zip(given)
            .find(|((_, column), given)| !given && row[column.present] != 0)
        {
            Some(((name, _), _)) => {
                let message =
                    format!("`{name}` is missing, though the rest of its signal is given");
                Err(Diagnostic::new(Code::BadRow, message).signals([&**name]))
            }
            None => Ok(()),
        }
    }
}
