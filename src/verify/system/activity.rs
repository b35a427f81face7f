//! Which instants count as a way on, in the search for a deadlock.
//!
//! An instant with a free input counts. One with none is nearly always legal, so it counts only if it
//! does something: it gives an output, takes a demanded input, or changes a memory on which those
//! or the assumptions depend. Otherwise it leaves the program as stuck as it found it.
//!
//! That some signal is present at it is not enough. In
//!
//! ```text
//! (| s ^= a | s ::= 1 when a | assert(s? = 2) |)      with  statevar integer s init 0
//! ```
//!
//! the assertion has no clock of its own, and so samples `s?` by an event that ticks at every
//! instant. Yet nothing happens without `a`, and no value of `a` is legal.

use std::collections::BTreeSet;

use epsig_clock_calculus::{Action, Branch, ClockId, Decision, Formula, Reading, Solved, Test};

use super::cone::{Cones, Criterion};
use super::model::Model;
use crate::step::{VarId, walk};

pub enum Activity {
    Always,
    /// The instants that set one of the flags, or change one of the memories.
    When {
        /// The flags of the free inputs.
        given: Vec<VarId>,
        /// Flags that the program sets: of outputs, and of demanded inputs that it takes.
        shown: Vec<VarId>,
        memories: BTreeSet<VarId>,
    },
}

impl Activity {
    /// The instants that count whatever the state is.
    pub fn in_any_state(model: &Model) -> Activity {
        let free = model.program.inputs.iter().filter(|port| port.consumed.is_none());
        let given: Vec<VarId> = free.map(|port| port.present).collect();
        let runs_by_itself = given.is_empty() && ticks_with_no_input(model.solved);
        if runs_by_itself || has_a_port_on_the_root(model) {
            return Activity::Always;
        }
        Activity::When { given, shown: vec![], memories: BTreeSet::new() }
    }

    /// All the instants that count.
    pub fn new(cones: &Cones) -> Activity {
        let (model, program) = (cones.model, &cones.model.program);
        let given = match Activity::in_any_state(model) {
            Activity::When { given, .. } if ticks_with_no_input(model.solved) => given,
            complete => return complete,
        };
        // The signals that only a property shows come after the outputs, and must not count.
        let outputs = program.outputs[..model.kernel.outputs.len()].iter().map(|port| port.present);
        let shown: Vec<VarId> =
            outputs.chain(program.inputs.iter().filter_map(|port| port.consumed)).collect();
        let faults = &|id| model.is_assumption(id);
        let criterion = Criterion { vars: shown.clone(), faults, faults_if_near: &|_| false };
        let mut memories = BTreeSet::new();
        walk(&cones.cut(&criterion, &|_| false), &mut |stmt| {
            stmt.vars(&mut |var, _| memories.extend(model.is_memory(var).then_some(var)));
        });
        Activity::When { given, shown, memories }
    }
}

/// Whether every instant gives an output or takes a demanded input.
fn has_a_port_on_the_root(model: &Model) -> bool {
    let (kernel, solved) = (model.kernel, model.solved);
    let inputs = kernel.inputs.iter().zip(&solved.inputs);
    let demanded = inputs.filter(|(_, reading)| **reading == Reading::Demanded);
    let mut ports = demanded.map(|(port, _)| port).chain(&kernel.outputs);
    ports.any(|port| solved.clock_of[port.layout.first()] == ClockId::ROOT)
}

/// Whether some signal is present at an instant with no free input.
///
/// Samples, unions and intersections of absent clocks are absent. So the first clock to tick there
/// is the root or a choice, all of whose tests are then false.
fn ticks_with_no_input(solved: &Solved) -> bool {
    let mut actions = Vec::from_iter(&solved.reaction.actions);
    while let Some(action) = actions.pop() {
        match action {
            Action::Clock(_, Formula::Choice(decision)) if ticks_alone(decision) => return true,
            Action::Cases(_, yes, no) => actions.extend(yes.iter().chain(no)),
            _ => {}
        }
    }
    solved.clock_of.values().any(|&clock| clock == ClockId::ROOT)
}

fn ticks_alone(decision: &Decision) -> bool {
    let mut branch = decision.start;
    while let Branch::Test(k) = branch {
        let (test, yes, no) = decision.tests[k];
        branch = if test == Test::Ticks(ClockId::ROOT) { yes } else { no };
    }
    branch == Branch::Answer(true)
}
