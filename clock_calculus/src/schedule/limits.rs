//! Writes the constraints that the choices did not settle as checks that a run can make.

use epsig_lang::kernel::{Rule, SignalId};

use super::table::ClockTable;
use crate::encode::{Cause, Residual, System};
use crate::explain::{Explainer, LimitText};
use crate::solve::Solution;
use crate::solved::{Limit, Reading, Requirement};

/// Adds to the table the clocks that only a check needs.
pub fn limits(
    system: &mut System,
    explainer: &Explainer,
    table: &mut ClockTable,
    solution: &Solution,
) -> Vec<Limit> {
    let mut limits = vec![];
    for (port, &reading) in solution.readings.iter().enumerate() {
        if reading == Reading::Free && follows_other_inputs(system, port) {
            let LimitText { text, broken } = explainer.given(system, port);
            let requirement = Requirement::Given(port);
            limits.push(Limit { requirement, text, broken, is_claim: false });
        }
    }
    let mut limit = |residual: Residual| {
        let LimitText { text, broken } = explainer.limit(system, residual);
        let requirement = requirement(system, table, residual.cause);
        Limit { requirement, text, broken, is_claim: false }
    };
    limits.extend(solution.limits.iter().map(|&residual| limit(residual)));
    for claim in &solution.claims {
        limits.push(Limit { broken: claim.error.clone(), is_claim: true, ..limit(claim.residual) });
    }
    limits
}

/// Whether the clock of a free input is computed without looking at whether it is given.
fn follows_other_inputs(system: &System, port: usize) -> bool {
    let class = system.classes.of[system.kernel.inputs[port].layout.first()];
    system.taken[class].is_some() || system.classes.all[class].input != Some(port)
}

fn requirement(system: &mut System, table: &mut ClockTable, cause: Cause) -> Requirement {
    match cause {
        Cause::Equation(id, k) => {
            let definition = system.classes.all[id].equations[k].definition;
            Requirement::Same(table.of_class[id], table.clock_defined_by(system, definition))
        }
        Cause::Rule(k) => {
            let clock = |id: &SignalId| table.of_signal[*id];
            match &system.kernel.constraints[k].rule {
                Rule::Included(a, b) => Requirement::Included(clock(a), clock(b)),
                Rule::Exclusive(all) => Requirement::Exclusive(all.iter().map(clock).collect()),
                _ => unreachable!("no other rule leaves a residual"),
            }
        }
    }
}
