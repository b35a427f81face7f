//! The operators of continuous time, as reads and writes of memory that the runtime shares.
//!
//! Generated code integrates nothing and waits for nothing. The runtime moves the states and raises
//! the events, and the code only says how:
//!
//! ```text
//! der x := -x init 1.0 reset 2.0 when up(0.5 - x)
//!
//!     x = crossing_raised ? 2.0 : values[0]
//!     values[0] = x;  slopes[0] = -x;  levels[0] = 0.5 - x;  sides[0] = sign of levels[0]
//! ```

mod discontinuities;
mod operators;
mod slots;

pub(super) use operators::Operators;
pub use slots::{GuardSlot, Near, Own, Slots};
