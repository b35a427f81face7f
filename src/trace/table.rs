//! The columns of a trace, and where each lies in a row.
//!
//! A row is a run of 64-bit words. Each column says which word holds its presence, and which its
//! value.

use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub title: String,
    pub columns: Vec<Column>,
    /// The words in a row.
    pub width: usize,
    pub timed: bool,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub kind: Kind,
    pub present: usize,
    pub value: usize,
    /// Whether it varies between the rows of a timed trace.
    pub dense: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Event,
    Boolean,
    /// The least and the greatest value.
    Integer(i64, i64),
    Real,
    Char,
    Enum(Arc<[String]>),
    Text(Arc<[String]>),
}

impl Column {
    pub fn read(&self, row: &[u64]) -> Option<u64> {
        (row[self.present] != 0).then(|| row[self.value])
    }

    pub fn write(&self, row: &mut [u64], value: Option<u64>) {
        row[self.value] = value.unwrap_or(0);
        row[self.present] = value.is_some().into();
    }
}

fn stamp_names(is_timed: bool) -> &'static [&'static str] {
    if is_timed { &["time", "eps"] } else { &["instant"] }
}

/// The names of some columns in a trace. One that the stamp has taken gets underscores until it is
/// free: an output `time` is `time_`.
pub fn headings(names: &[&str], is_timed: bool) -> Vec<String> {
    let heading = |&name: &&str| {
        let mut heading = name.to_owned();
        if stamp_names(is_timed).contains(&name) {
            while names.contains(&&*heading) {
                heading.push('_');
            }
        }
        heading
    };
    names.iter().map(heading).collect()
}

impl Table {
    pub fn stamp_names(&self) -> &'static [&'static str] {
        stamp_names(self.timed)
    }

    /// What a trace calls each column.
    pub fn headings(&self) -> Vec<String> {
        headings(&Vec::from_iter(self.columns.iter().map(|column| &*column.name)), self.timed)
    }

    /// The same table, with each column named by its heading.
    pub(super) fn under_headings(&self) -> Table {
        let rename = |(column, name): (&Column, String)| Column { name, ..column.clone() };
        Table {
            columns: self.columns.iter().zip(self.headings()).map(rename).collect(),
            ..self.clone()
        }
    }
}
