//! Runs a discrete program.
//!
//! | File | Its job |
//! |---|---|
//! | `worker` | The state of one thread, and how threads wait for each other |
//! | `pipeline`, `fork` | One block of instants on several threads, by each of the two plans |
//! | `executor` | Chooses between those and one thread, by what it measures |
//! | `trace` | Feeds the inputs and writes the trace |

mod executor;
mod fork;
mod pipeline;
mod trace;
mod worker;

pub use executor::Executor;
pub use trace::{Feed, Run};
