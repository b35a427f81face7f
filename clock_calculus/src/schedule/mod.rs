//! The third stage: from clocks as diagrams to a program that computes them.
//!
//! 1. [`table`] numbers the distinct clocks, and lists the formulas that give each.
//! 2. [`limits`] writes the constraints that remain as checks on those clocks.
//! 3. [`dependencies`] says what each clock and each value needs, and [`mod@order`] sorts them.
//! 4. [`tree`] places each clock under one that includes it, by the formula that it got.
//!
//! A timed program is ordered twice: for an instant, and for the stretches between events.

mod dependencies;
mod limits;
mod order;
mod table;
mod tree;

use epsig_bdd::functions::Bdd;
use epsig_lang::{Diagnostic, IdVec};

use crate::encode::{BetweenEvents, System};
use crate::explain::Explainer;
use crate::solve::Solution;
use crate::solved::{Action, Clock, ClockId, Schedule, Solved};
use dependencies::Phase;
use order::order;
use table::ClockTable;

/// Gives `None` if it reported an error.
pub fn schedule(
    system: &mut System,
    explainer: &Explainer,
    solution: Solution,
    found: &mut Vec<Diagnostic>,
) -> Option<Solved> {
    let mut table = ClockTable::new(system, &solution.choices);
    let limits = limits::limits(system, explainer, &mut table, &solution);
    table.drop_circular_formulas();

    let (names, facts) = (&explainer.names, &solution.facts);
    let reaction = order(system, names, facts, &table, Phase::Reaction)
        .map_err(|errors| found.extend(errors))
        .ok()?;
    let mut clocks = tree::clocks(system, &table, &reaction);

    let mut flow = Schedule::default();
    if system.kernel.timed {
        restrict_to_flow(system, &mut table, &mut clocks, &reaction);
        flow = order(system, names, facts, &table, Phase::Flow)
            .map_err(|errors| found.extend(errors))
            .ok()?;
    }
    Some(Solved {
        clocks,
        clock_of: table.of_signal,
        inputs: solution.readings,
        limits,
        reaction,
        flow,
        equations: String::new(),
    })
}

/// Makes the table that of the stretches between events, and marks the clocks that tick there.
fn restrict_to_flow(
    system: &mut System,
    table: &mut ClockTable,
    clocks: &mut IdVec<ClockId, Clock>,
    reaction: &Schedule,
) {
    let mut between_events = BetweenEvents::default();
    for (diagram, clock) in table.diagrams.values_mut().zip(clocks.values_mut()) {
        *diagram = between_events.restrict(system, *diagram);
        clock.dense = *diagram != Bdd::FALSE;
    }
    // The same formulas keep each clock after its parent.
    for action in &reaction.actions {
        if let Action::Clock(id, formula) = action {
            table.formulas[*id] = vec![formula.clone()];
        }
    }
}
