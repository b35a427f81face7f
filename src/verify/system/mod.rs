//! A step program as a transition system, in no engine's terms.
//!
//! A [`Model`] is a whole program. For each question, [`Cones`] cuts out the statements that bear on
//! it, and those make a [`TransitionSystem`]. An engine looks in that for a [`Path`] to a [`Goal`].

mod activity;
mod cone;
mod goal;
mod model;
mod regions;
mod transition;

pub use activity::Activity;
pub use cone::{Cones, Criterion};
pub use goal::{Goal, Path, Valuation};
pub use model::{Cell, Model, Precision};
pub use regions::Regions;
pub use transition::{Role, TransitionSystem};
