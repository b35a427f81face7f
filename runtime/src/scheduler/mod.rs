//! The HyFlow machine: components, networks of them, and threads.

mod component;
mod links;
mod machine;
mod network;
mod workers;

pub use component::{Component, Failure, Inputs, Moment};
pub use links::{Id, Link, LinkId};
pub use machine::{ComponentError, Machine};
pub use network::{Executive, Network, Topology};
pub use workers::Workers;
