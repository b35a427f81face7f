//! The clock constraints that `check` accepts because they hold in every reachable state.
//!
//! With two booleans that both flip at each instant, `(x when a) + (x when b)` is right if they
//! start alike. The clock calculus knows nothing of what memories hold, so it can only pass such a
//! constraint on as a *claim*. Each claim is a fault of the step program, to be shown unreachable.

use epsig_clock_calculus::Solved;
use epsig_lang::Diagnostic;
use epsig_lang::kernel::Kernel;

use super::engines::bdd::BddChecker;
use super::engines::{ModelChecker, Outcome};
use super::system::{Cones, Criterion, Goal, Model, Precision, TransitionSystem};
use crate::step::Fault;

const MOST_ERRORS: usize = 20;
/// `check` must stay quick, so the budget is small.
const CHECKER: BddChecker = BddChecker { node_limits: &[1 << 18], work: 1_000_000 };

/// The errors of the first few claims that are false, or too hard to prove.
pub fn unproved_claims(kernel: &Kernel, solved: &Solved) -> Vec<Diagnostic> {
    let model = Model::new(kernel, solved, &[]);
    let cones = Cones::new(&model);
    let limits = solved.limits.iter().enumerate();
    let unproved = limits.filter(|&(k, limit)| limit.is_claim && !is_proved(&cones, k));
    unproved.take(MOST_ERRORS).map(|(_, limit)| limit.broken.clone()).collect()
}

fn is_proved(cones: &Cones, limit: usize) -> bool {
    let criterion = Criterion {
        vars: vec![],
        faults: &|id| cones.model.program.faults[id] == Fault::Limit(limit),
        faults_if_near: &|id| cones.model.is_assumption(id),
    };
    [Precision::BoundedIntegers, Precision::AllIntegers].into_iter().any(|precision| {
        let system = TransitionSystem::new(cones, &criterion, precision);
        matches!(CHECKER.search(&system, &[Goal::AnyFault])[..], [Outcome::Unreachable])
    })
}
