//! The clock calculus of epsig: from the kernel to a clock tree and an order of computation.
//!
//! This crate is an implementation detail of `epsig`, and its interface may change in any release.
//! It knows nothing of the surface syntax, nor of how a program is executed.
//!
//! # The problem
//!
//! At each instant a signal is present or absent, and its *clock* is the set of instants at which
//! it is present. A SIGNAL program does not say how to compute its clocks. It only relates them:
//! `x + y` needs both operands together, and `x when b` is present where x is and b is true. The
//! calculus turns these relations into a way to compute every clock, or says why there is none.
//!
//! # The method
//!
//! It is that of Benveniste, Le Borgne and Le Guernic, *SIGNAL as a model for real-time and hybrid
//! systems* (INRIA RR-1608, 1992), section 3. The paper writes absent, true and false as 0, 1 and
//! -1 in the field F3, so that each operator is a polynomial equation. Here a signal x is two bits,
//! `x²` (present) and `-x - x²` (true), and each polynomial is a binary decision diagram, so two
//! clocks are equal exactly when their diagrams are. Of numbers, only comparisons are understood.
//!
//! | Stage | What it does | What it gives |
//! |---|---|---|
//! | `encode` | Defines each clock from earlier ones, down to a few variables | The system, and the equations left over |
//! | `solve` | Meets the equations left over, by choosing the clocks that nothing defines | The choices, and the limits on inputs |
//! | `schedule` | Orders clocks and values, splits false circuits, builds the tree | [`Solved`] |
//!
//! `explain` puts what any stage finds in the user's names. `solved` holds the result, its printer,
//! and a validator that uses no diagram. `graph` is a tool.
//!
//! The stages run again with more nodes if those ran out, with exact booleans if an approximate
//! encoding was rejected, and with the inputs as variables if some clock had no fastest solution.
//! An equation that restricts values is an error or, with [`Options::claims`], a *claim*: a limit that
//! the caller must prove in every reachable state.
//!
//! # An example
//!
//! With inputs x and r:
//!
//! ```text
//! (| y := x when x > 0 | z := y default r | r ^# x |)
//! ```
//!
//! 1. *Encode.* `x > 0` is synchronous with x, so they share a clock. Nothing defines that clock,
//!    nor that of r, so they become the variables X and R, and the value of `x > 0` becomes B. The
//!    clock of y is then `X and B`, and that of z is `(X and B) or R`. The equation `r ^# x`
//!    defined no clock, and is left over as `not (X and R)`.
//! 2. *Solve.* That can be met by presences alone, whatever B is. Both belong to inputs, so it
//!    becomes a *limit*, which the environment must keep and a run checks. Had the program said
//!    `z := y + x`, the equation left over would be `X = (X and B)`. Wherever x is present it
//!    restricts a value, and the program would be rejected.
//! 3. *Schedule.* The clock of x comes first, then `x > 0`, the clock of y, and so on. The clock of
//!    y goes in the tree under that of x, so it is only tested when x is present.

mod encode;
mod explain;
mod graph;
mod options;
mod schedule;
mod solve;
mod solved;

use epsig_bdd::functions::{Capacity, NODE_LIMIT, with_diagrams};
use epsig_lang::kernel::Kernel;
use epsig_lang::{Code, Diagnostic, Sources};

use encode::{Classes, Pivots, Precision, Strategy, System};
use explain::Explainer;

pub use graph::{Graph, Waiting};
pub use options::Options;
pub use solved::{
    Action, Branch, Clock, ClockId, Decision, Formula, Limit, Node, Printer, Reading, Requirement,
    Schedule, Solved, Test, preferred_operand,
};

/// Solves the clocks of `kernel` and orders its equations. Gives `None` if it reported an error.
pub fn solve(
    kernel: &Kernel,
    sources: &Sources,
    options: Options,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Solved> {
    let problem = Problem { kernel, sources, options, classes: Classes::new(kernel) };
    let mut outcome = problem.solve(Pivots::Merges);
    // Among clocks that define each other, a poor choice of the variables makes some look open.
    if outcome.diagnostics.iter().any(|error| error.code == Code::NoFastestClock) {
        let retried = problem.solve(Pivots::Inputs);
        if retried.solved.is_some() {
            outcome = retried;
        }
    }
    debug_assert_eq!(outcome.solved.iter().try_for_each(|s| s.validate(kernel)), Ok(()));
    diagnostics.extend(outcome.diagnostics);
    outcome.solved
}

/// The stages that follow the encoding.
fn solve_and_schedule(
    system: &mut System,
    sources: &Sources,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Solved> {
    let explainer = Explainer::new(system.kernel, sources);
    let solution = solve::solve(system, &explainer, diagnostics)?;
    let mut solved = schedule::schedule(system, &explainer, solution, diagnostics)?;
    if system.options.equations {
        solved.equations = explain::equations(system, &solved, sources);
    }
    Some(solved)
}

/// What all attempts on one program share.
struct Problem<'a> {
    kernel: &'a Kernel,
    sources: &'a Sources,
    options: Options,
    classes: Classes,
}

struct Outcome {
    solved: Option<Solved>,
    diagnostics: Vec<Diagnostic>,
    /// Whether it is a rejection that a more precise encoding might lift.
    is_doubtful: bool,
}

impl Problem<'_> {
    /// Starts cheaply, and tries again with more precision or more nodes if either was lacking.
    fn solve(&self, pivots: Pivots) -> Outcome {
        let mut capacity = Capacity::for_signals(self.kernel.signals.len());
        let mut strategy = Strategy { pivots, precision: Precision::SmallValues };
        loop {
            match self.attempt(capacity, strategy) {
                Some(outcome) if outcome.is_doubtful => strategy.precision = Precision::Exact,
                Some(outcome) => return outcome,
                None if capacity != capacity.largest() => capacity = capacity.largest(),
                None => return self.too_large(),
            }
        }
    }

    /// Gives `None` if the nodes ran out.
    fn attempt(&self, capacity: Capacity, strategy: Strategy) -> Option<Outcome> {
        with_diagrams(capacity, |diagrams| {
            let mut system =
                encode::encode(self.kernel, &self.classes, diagrams, self.options, strategy);
            let mut diagnostics = vec![];
            let solved = solve_and_schedule(&mut system, self.sources, &mut diagnostics);
            Outcome { is_doubtful: solved.is_none() && system.is_approximate, solved, diagnostics }
        })
    }

    fn too_large(&self) -> Outcome {
        let message =
            format!("the clock equations need more than {NODE_LIMIT} decision-diagram nodes");
        let error = Diagnostic::new(Code::Limit, message)
            .label(self.kernel.span, "in this process")
            .help("name each condition once and sample by that name, so that clocks are plainly equal");
        Outcome { solved: None, diagnostics: vec![error], is_doubtful: false }
    }
}
