//! Events: finding the next one, and running the instants that follow it at one standard time.

mod agenda;
mod cascade;
mod guard;
mod location;
mod repetition;
mod search;
mod sweeps;
mod track;
pub mod trial;

pub use agenda::Agenda;
pub use cascade::{Change, Guards};
pub use guard::{Arrival, Journey, Life, Trigger};
pub use location::Sample;
pub use repetition::{Likeness, Repetition};
pub use search::{Functions, Search};
pub use sweeps::Sweeps;
pub use track::Track;
