//! Checks that the partial definitions of a signal, `x ::= a | x ::= b`, never disagree.
//!
//! Two may be present together only if their values are then known to be equal: because they are
//! samples of one signal or, for booleans, by their diagrams.

use epsig_bdd::functions::Bdd;
use epsig_lang::kernel::{Operand, Rule, SignalId};
use epsig_lang::{Diagnostic, IdVec};
use rustc_hash::FxHashSet;

use crate::encode::residuals::overlap;
use crate::encode::values::{Through, originals};
use crate::encode::{Facts, NEARBY, System};
use crate::explain::{Explainer, MOST_ERRORS};

struct Clash {
    parts: [SignalId; 2],
    instants: Bdd,
}

pub fn check(
    system: &mut System,
    explainer: &Explainer,
    facts: &Facts,
    found: &mut Vec<Diagnostic>,
) {
    let kernel = system.kernel;
    let mut sources = None;
    let mut reported = FxHashSet::default();
    for constraint in &kernel.constraints {
        let Rule::Partial(x, parts) = &constraint.rule else { continue };
        // One linear test clears most signals, before their definitions are tried in pairs.
        let clocks = parts.iter().map(|&part| system.clock(part)).collect();
        let together = overlap(system, clocks);
        if reported.len() == MOST_ERRORS || facts.rule_out(together, NEARBY, system.diagrams) {
            continue;
        }
        let sources = sources.get_or_insert_with(|| originals(kernel, Through::CopiesAndSamples));
        if let Some(clash) = first_clash(system, facts, sources, *x, parts)
            && reported.insert(kernel.signals[clash.parts[1]].origin.span)
        {
            found.push(explainer.overlap(system, *x, clash.parts, clash.instants));
        }
    }
}

fn first_clash(
    system: &mut System,
    facts: &Facts,
    sources: &IdVec<SignalId, Operand>,
    x: SignalId,
    parts: &[SignalId],
) -> Option<Clash> {
    for (k, &b) in parts.iter().enumerate() {
        for &a in parts[..k].iter().filter(|&&a| sources[a] != sources[b]) {
            let mut instants = system.diagrams.and(system.clock(a), system.clock(b));
            if system.kernel.signals[x].is_boolean() {
                let differ = system.diagrams.xor(system.truth(a), system.truth(b));
                instants = system.diagrams.and(instants, differ);
            }
            let instants = facts.narrow(instants, usize::MAX, system.diagrams);
            if instants != Bdd::FALSE {
                return Some(Clash { parts: [a, b], instants });
            }
        }
    }
    None
}
