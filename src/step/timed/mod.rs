//! Slices a timed program into reactions, derivatives and guards.
//!
//! A timed program is one system of equations, but the runtime needs many small routines, and pays for
//! whatever they compute that it has not asked for. Slicing (Weiser, 1984) follows the dependencies
//! back from each goal. It is done at three grains: parts, islands and routines. Take these two balls
//! and their meter:
//!
//! ```text
//! der x := v init 1.0 | der v := -9.81 init 0.0 reset -0.8 * last(v) when down(x)
//! der y := w init 2.0 | der w := -9.81 init 0.0 reset -0.5 * last(w) when down(y)
//! der heat := -heat init 0.0 reset last(heat) + 1.0 when down(y)
//! ```
//!
//! | Step | Finds | Here |
//! |---|---|---|
//! | `dependencies` | What each clock and value reads, now or through a memory | |
//! | `parts` | **Parts**, which share no memory. Each has its own instants | {x, v} and {y, w, heat} |
//! | `shapes` | Parts that differ only in real constants. They share code, and read those from memory | None, though the balls would without `heat` |
//! | `islands` | The **islands** of a part, which meet only at instants. Each has its own solver | {y, w} and {heat} |
//! | `slots` | The variables that the code shares with the runtime | Three states, one guard |
//! | `routines` | One reaction for the part. For each island its slopes and guards, with their derivatives | `y' = w; w' = -9.81`, and the level `-y` |
//! | `layout` | The words where the runtime finds all that | |
//!
//! `slicing` takes those steps. Two other readers get the whole program in one piece: `hosted` is for
//! generated C and FMUs, whose host has the solver, and `abstracted` is for the verifier.

mod abstracted;
mod dependencies;
mod hosted;
mod islands;
mod layout;
mod parts;
mod routines;
mod shapes;
mod slicing;
mod slots;

pub(super) use abstracted::abstracted;
pub use hosted::{Hosted, hosted};
pub use routines::{Entries, SlopeRoutines};
pub use slicing::{Part, Shape, Sliced, slice, summarise};
