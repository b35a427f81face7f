//! Symbolic model checking with binary decision diagrams (McMillan, *Symbolic Model Checking*, 1993).
//!
//! Each input, memory and guess is written in a few boolean variables, and a set of instants is a
//! diagram over them. Running the body of the system once, on sets instead of values, gives every
//! bit of the next state as a diagram. Then whole sets of states can be stepped at a time.
//!
//! Sets, and integers whose bits are sets, come from [`epsig_bdd`]. From the bottom up:
//!
//! | File | Its job |
//! |---|---|
//! | [`variables`], [`variable_order`] | Where in the order the bits of each value go |
//! | [`unknowns`] | The inputs, memories and guesses that have variables |
//! | [`operators`], [`store`], [`encode`] | Running an instant on sets |
//! | [`reachability`] | The search |
//! | [`game`] | The safety game that synthesis plays |
//! | [`checker`] | Goals, budgets and paths: the engine as others see it |

mod checker;
mod encode;
mod game;
mod operators;
mod reachability;
mod store;
mod unknowns;
mod variable_order;
mod variables;

pub use checker::{BddChecker, NODE_LIMIT};
pub use encode::Encoder;
pub use game::{Game, Withholding};
pub use unknowns::Unknowns;
pub use variables::Unknown;
