//! The clock constraints that `check` accepts because they hold in every reachable state.

use epsig_clock_calculus::Solved;
use epsig_clock_calculus::dynamics::Found;
use epsig_lang::kernel::Kernel;

use super::model::{Effort, Model};
use crate::step::{Fault, FaultId};

const MOST_ERRORS: usize = 20;
const EFFORT: Effort = Effort { nodes: 1 << 18, work: 1_000_000 };

/// The first few claims among the limits that are false, or too hard to prove.
pub fn unproved_claims(kernel: &Kernel, solved: &Solved) -> impl Iterator<Item = usize> + use<> {
    let model = Model::new(kernel, solved, &[]);
    let (cones, faults) = (model.cones(), &model.program.faults);
    let is_proved = |limit: usize, exact: bool| {
        let is_claim = |id: FaultId| faults[id] == Fault::Limit(limit);
        let body = cones.cut(&[], &is_claim, &|id| model.is_assumption(faults[id]), &|id| {
            model.is_opaque(id, exact)
        });
        let proof = model.encode(&cones, &body, exact, EFFORT, |encoder| {
            let mut system = encoder.system();
            let broken = encoder.logic.and(&encoder.legal, &encoder.any_stop);
            matches!(system.search(&broken, EFFORT.work), Found::Never).then_some(())
        });
        proof.is_some()
    };
    let claims = (0..solved.limits.len()).filter(|&k| solved.limits[k].is_claim);
    let unproved = claims.filter(|&k| !is_proved(k, false) && !is_proved(k, true));
    unproved.take(MOST_ERRORS).collect::<Vec<_>>().into_iter()
}
