//! Events: finding the next one, and running the instants that follow it at one standard time.
//!
//! | When | Files |
//! |---|---|
//! | Between events | `search` follows a `track` for each guard along a step, and `location` pins a crossing down. `agenda` has the dates that are known in advance |
//! | At one standard time | `cascade` takes every `guard` from instant to instant, `sweeps` move between instants, and `repetition` notices a cascade with no end |
//! | At any time | `trial` asks the model what an instant would do |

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
