//! What is known of each signal before any code is written.

pub mod phrasing;
mod ranges;
pub mod variation;

pub use ranges::Ranges;
