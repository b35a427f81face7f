//! Cuts a discrete program for several threads, and says what that is expected to gain.
//!
//! | Plan | Suits | Threads meet |
//! |---|---|---|
//! | `pipeline` | A chain of filters, each with its own memory | Once for many instants |
//! | `fork` | One wide instant, with branches that do not read each other | Twice for each phase of each instant |
//!
//! Both start from the instant as a flat list of `units`, whose work the `cost` model estimates. No
//! plan changes the order of the operations on any value, so none changes a result.

mod cost;
mod fork;
mod pipeline;
mod plan;
mod units;

pub use fork::fork;
pub use pipeline::pipeline;
pub use plan::{Partition, Plan, Task};
pub use units::Units;

/// The plan that should be the fastest.
pub fn best(units: &Units, threads: usize) -> Partition {
    let mut best = pipeline(units, threads);
    // A fine cut suits many small branches, and a coarse one a few long chains.
    for branches in [256.0, 8.0 * threads as f64] {
        let other = fork(units, threads, 1.0 / branches);
        let bound = best.bound.max(other.bound);
        best = Partition { bound, ..if other.gain > best.gain { other } else { best } };
    }
    best
}
