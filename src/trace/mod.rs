//! Reading and writing traces. Nothing here knows of the compiler.
//!
//! A [`Table`] says what the words of a row mean. [`Reader`] fills rows from CSV, and [`Flows`]
//! from one file for each input. Each format that is written is a [`Sink`].

mod cells;
#[cfg(feature = "plots")]
mod envelope;
mod errors;
mod flows;
mod lines;
#[cfg(feature = "plots")]
mod page;
#[cfg(feature = "plots")]
mod plot;
mod reader;
mod sink;
mod table;
mod text;
#[cfg(feature = "cli")]
mod vcd;

pub use errors::{Complaint, ReadError};
pub use flows::Flows;
pub use lines::{Lines, decode};
#[cfg(feature = "plots")]
pub use page::Page;
#[cfg(feature = "plots")]
pub use plot::Plot;
pub use reader::{Reader, Wanted};
pub use sink::{Sink, Stamp};
pub use table::{Column, Kind, Table, headings};
pub use text::{Aligned, Buffer, Csv, JsonLines};
#[cfg(feature = "cli")]
pub use vcd::Vcd;
