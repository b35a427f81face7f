//! The second stage: meets the equations that defined no clock, and judges the result.
//!
//! What is left after the encoding is a set of constraints on three kinds of variable: values,
//! which nobody chooses; the presences of inputs, which the environment chooses; and open clocks,
//! which the compiler chooses. A program is accepted if, whatever the values, the presences can be
//! chosen so that all the constraints hold.
//!
//! 1. Constraints that follow from the assertions are dropped, and [`wide`] sets aside those that
//!    are too wide to eliminate but plainly harmless.
//! 2. [`eliminate`] removes the presences one at a time, where [`causality`] allows. If anything
//!    remains, the program restricts values, and [`blame`] finds the equations that do.
//! 3. [`choices`] goes back through the eliminations, and gives each open clock its fastest
//!    solution. What the choices do not make true is a limit on the inputs.
//! 4. With every clock known, [`empty`], [`partial`] and [`density`] check what only clocks show.

mod blame;
mod causality;
mod choices;
mod density;
mod eliminate;
mod empty;
mod partial;
mod wide;

use epsig_bdd::functions::Bdd;
use epsig_lang::Diagnostic;

use crate::encode::residuals::{assumptions, residuals};
use crate::encode::{Facts, NEARBY, Residual, System};
use crate::explain::Explainer;
use crate::solved::Reading;
pub use blame::Claim;
pub use choices::Choices;

pub struct Solution {
    pub choices: Choices,
    /// One for each input port.
    pub readings: Vec<Reading>,
    /// The constraints that it is for the environment to keep.
    pub limits: Vec<Residual>,
    pub claims: Vec<Claim>,
    /// The limits and the assertions.
    pub facts: Facts,
}

/// Leaves no open clock in the system. Gives `None` if it reported an error.
pub fn solve(
    system: &mut System,
    explainer: &Explainer,
    found: &mut Vec<Diagnostic>,
) -> Option<Solution> {
    let mut assumed = assumptions(system);
    let mut limits = residuals(system);
    let asserted = Facts::new(assumed.iter().copied(), system.diagrams);
    limits.retain(|limit| !asserted.imply(limit.holds, NEARBY, system.diagrams));
    let aside = wide::set_aside(system, &mut limits, &assumed);

    let eliminated = blame::eliminate_or_blame(system, explainer, &assumed, &mut limits)
        .map_err(|errors| found.extend(errors))
        .ok()?;
    limits.extend(aside.limits);
    limits.sort_by_key(|limit| limit.cause);

    let choices = choices::choose(system, explainer, &limits, &eliminated.buckets, found);
    if found.iter().any(Diagnostic::is_error) {
        return None;
    }
    let readings = choices.readings(system);
    let constraints = limits.iter_mut().map(|limit| &mut limit.holds).chain(&mut assumed);
    system.substitute(&choices.clocks, constraints);
    limits.retain(|limit| limit.holds != Bdd::TRUE);
    let facts = Facts::new(limits.iter().map(|limit| limit.holds).chain(assumed), system.diagrams);

    empty::check(system, explainer, &facts, &aside.inputs, found);
    partial::check(system, explainer, &facts, found);
    density::check(system, explainer, found);
    if found.iter().any(Diagnostic::is_error) {
        return None;
    }
    Some(Solution { choices, readings, limits, claims: eliminated.claims, facts })
}
