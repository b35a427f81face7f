//! The clock calculus of epsig: from the kernel to a clock tree and a graph with no circuit.
//!
//! This crate is an implementation detail of `epsig`, and its interface may change in any release.
//! It knows nothing of the surface syntax, nor of how a program is executed.

mod choices;
mod circuits;
mod classes;
mod decision;
mod dense;
mod diagram;
pub mod dynamics;
mod eliminate;
mod equations;
mod explain;
mod facts;
mod polynomial;
mod print;
mod ranking;
mod regions;
mod residual;
mod solved;
mod system;
mod tree;
mod validate;
mod values;
mod verdicts;
mod wide;
mod wording;

use epsig_lang::kernel::Kernel;
use epsig_lang::{Code, Diagnostic, Sources};

use system::Pivots;

pub use decision::{Branch, Decision, Test};
pub use diagram::NODE_LIMIT;
pub use print::Printer;
pub use ranking::{Graph, Waiting};
pub use solved::{
    Action, Clock, ClockId, Formula, Limit, Node, Reading, Requirement, Schedule, Solved,
    preferred_operand,
};

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Makes free inputs present whenever they may be, so that every input is demanded.
    pub flows: bool,
    /// Also writes out the F3 system, raw and solved.
    pub equations: bool,
    /// Makes claims of the constraints that restrict values, instead of rejecting them.
    pub claims: bool,
}

/// Solves the clocks of `kernel` and orders its equations. Gives `None` if it reported an error.
pub fn solve(
    kernel: &Kernel,
    sources: &Sources,
    options: Options,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Solved> {
    let classes = classes::Classes::new(kernel);
    let attempt = |pivots| {
        let mut found = vec![];
        (solve_with(kernel, &classes, sources, options, pivots, &mut found), found)
    };
    let (mut solved, mut found) = attempt(Pivots::Merges);
    // Among clocks that define each other, a poor choice of the variables makes some look open.
    if found.iter().any(|error| error.code == Code::NoFastestClock)
        && let retried @ (Some(_), _) = attempt(Pivots::Inputs)
    {
        (solved, found) = retried;
    }
    diagnostics.extend(found);
    solved
}

fn solve_with(
    kernel: &Kernel,
    classes: &classes::Classes,
    sources: &Sources,
    options: Options,
    pivots: Pivots,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Solved> {
    let mut room = diagram::Room::for_size(kernel.signals.len());
    // Large boolean values are first left uninterpreted, which is sound and nearly always enough.
    let mut exact = false;
    loop {
        let attempt = diagram::with_diagrams(room, |diagrams| {
            let system = system::System::new(kernel, classes, diagrams, options, exact, pivots);
            let approximate = system.is_approximate();
            let mut found = vec![];
            (verdicts::decide(system, sources, &mut found), found, approximate)
        });
        match attempt {
            Some((None, _, true)) => exact = true,
            Some((solved, found, _)) => {
                diagnostics.extend(found);
                debug_assert_eq!(solved.iter().try_for_each(|s| s.validate(kernel)), Ok(()));
                return solved;
            }
            None if room != room.largest() => room = room.largest(),
            None => {
                diagnostics.push(too_large(kernel));
                return None;
            }
        }
    }
}

fn too_large(kernel: &Kernel) -> Diagnostic {
    let message = format!("the clock equations need more than {NODE_LIMIT} decision-diagram nodes");
    Diagnostic::new(Code::Limit, message)
        .label(kernel.span, "in this process")
        .help("name each condition once and sample by that name, so that clocks are plainly equal")
}
