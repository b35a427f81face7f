//! Delays make the clock equations a finite dynamical system. This searches its states, and plays
//! the game of keeping it safe. Bounded integers are written in bits.

mod game;
mod logic;
mod search;
mod words;

pub use logic::{Assignment, Logic, Set, with_logic};
pub use search::{Found, Memory, System};
pub use words::Word;
