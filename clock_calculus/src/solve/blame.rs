//! Finds the equations that are at fault when elimination fails.
//!
//! A failure names every constraint that had a part in it, and most of those are harmless. So the
//! *suspects* are narrowed down to those that fail by themselves, or else to one. A suspect is let
//! off if the other constraints and the assertions imply it: with `assert(b)`, `x + (x when b)` is
//! right. Either way it is taken out, and elimination starts again on the rest.

use epsig_bdd::functions::Bdd;
use epsig_lang::Diagnostic;

use super::causality::Causality;
use super::eliminate::{Bucket, eliminate};
use crate::encode::{Facts, Residual, System};
use crate::explain::{Explainer, MOST_ERRORS};

/// Each claim costs the verifier a search of its own.
const MOST_CLAIMS: usize = 256;

/// A constraint that restricts values. It may still hold in every state that the program reaches.
pub struct Claim {
    pub residual: Residual,
    /// What to report if it does not.
    pub error: Diagnostic,
}

#[derive(Default)]
pub struct Eliminated {
    pub buckets: Vec<Bucket>,
    /// There is none unless the options allow claims.
    pub claims: Vec<Claim>,
}

/// Leaves in `constraints` only those that the buckets were made from.
pub fn eliminate_or_blame(
    system: &mut System,
    explainer: &Explainer,
    assumed: &[Bdd],
    constraints: &mut Vec<Residual>,
) -> Result<Eliminated, Vec<Diagnostic>> {
    if constraints.is_empty() {
        return Ok(Eliminated::default());
    }
    let causality = Causality::new(system);
    let most_claims = if system.options.claims { MOST_CLAIMS } else { 0 };
    let mut claims = vec![];
    loop {
        let all: Vec<Bdd> = constraints.iter().map(|residual| residual.holds).collect();
        let suspects = match eliminate(system, &causality, &all) {
            Ok(buckets) => return Ok(Eliminated { buckets, claims }),
            Err(involved) => suspects(system, &causality, &all, involved),
        };
        let others = (0..all.len()).filter(|k| suspects.binary_search(k).is_err()).map(|k| all[k]);
        let facts = Facts::new(others.chain(assumed.iter().copied()), system.diagrams);
        let guilty: Vec<Residual> = suspects
            .iter()
            .map(|&k| constraints[k])
            .filter(|residual| !facts.imply(residual.holds, usize::MAX, system.diagrams))
            .take(MOST_ERRORS.max(most_claims + 1))
            .collect();
        for residual in guilty {
            let error = match causality.self_defined(system, residual) {
                Some((class, k)) => explainer.defines_itself(system, class, k, residual),
                None => explainer.restricts_values(system, &facts, residual),
            };
            claims.push(Claim { residual, error });
        }
        if claims.len() > most_claims || system.diagrams.overflowed() {
            return Err(claims.into_iter().map(|claim| claim.error).collect());
        }
        for &k in suspects.iter().rev() {
            constraints.remove(k);
        }
    }
}

/// Those of the `involved` constraints that fail alone, in order. If they only fail together, the
/// last that mentions a value.
fn suspects(
    system: &mut System,
    causality: &Causality,
    all: &[Bdd],
    involved: Vec<usize>,
) -> Vec<usize> {
    let mut suspects = involved.clone();
    suspects.retain(|&k| eliminate(system, causality, &[all[k]]).is_err());
    if suspects.is_empty() {
        suspects.extend(involved.into_iter().max_by_key(|&k| system.mentions(all[k]).values));
    }
    suspects
}
