//! From the system to its solved form, with every verdict on the way.

use epsig_lang::kernel::{Rule, SignalId};
use epsig_lang::{Diagnostic, IdVec, Sources, deep};
use rustc_hash::FxHashSet;

use crate::choices::choose;
use crate::classes::{ClassId, Definition};
use crate::diagram::{Bdd, Var};
use crate::eliminate::{Bucket, Causality, eliminate};
use crate::explain::Explainer;
use crate::facts::{Facts, NEARBY};
use crate::residual::{Residual, assumptions, overlap, residuals};
use crate::solved::Solved;
use crate::system::System;
use crate::values::originals;
use crate::{dense, equations, tree, wide};

/// Explaining takes time in proportion to the program, so only this many errors of a kind are.
pub const MOST_ERRORS: usize = 20;

/// Each claim is a search of its own.
const MOST_CLAIMS: usize = 256;

pub fn decide(
    mut system: System,
    sources: &Sources,
    found: &mut Vec<Diagnostic>,
) -> Option<Solved> {
    let system = &mut system;
    let explainer = Explainer::new(system, sources);
    let no_error = |found: &[Diagnostic]| (!found.iter().any(Diagnostic::is_error)).then_some(());

    let mut assumed = assumptions(system);
    let mut limits = residuals(system);
    let facts = Facts::new(assumed.iter().copied(), system.diagrams);
    limits.retain(|limit| !follows(system, &facts, limit.holds, NEARBY));
    let aside = wide::set_aside(system, &mut limits, &assumed);
    let mut claims = vec![];
    let buckets = meet(system, &explainer, &assumed, &mut limits, &mut claims, found)?;
    limits.extend(aside.limits);
    limits.sort_by_key(|limit| limit.cause);
    let choices = choose(system, &explainer, &limits, &buckets, found);
    no_error(found)?;

    let readings = tree::readings(system, &choices);
    let mut chosen: Vec<&mut Bdd> = limits.iter_mut().map(|limit| &mut limit.holds).collect();
    chosen.extend(&mut assumed);
    system.choose(&choices.clocks, &mut chosen);
    limits.retain(|limit| limit.holds != Bdd::TRUE);
    let facts = Facts::new(limits.iter().map(|limit| limit.holds).chain(assumed), system.diagrams);

    empty_clocks(system, &explainer, &facts, &aside.inputs, found);
    partial_definitions(system, &explainer, &facts, found);
    dense::check(system, &explainer, found);
    no_error(found)?;

    let limits = limits.into_iter().map(|limit| (limit, None)).chain(claims).collect();
    let mut solved = tree::build(system, &explainer, &facts, &choices, readings, limits, found);
    no_error(found)?;
    if system.options.equations {
        solved.equations = equations::write(system, &solved, sources);
    }
    Some(solved)
}

fn follows(system: &mut System, facts: &Facts, claim: Bdd, most: usize) -> bool {
    let broken = system.diagrams.not(claim);
    facts.rule_out(broken, most, system.diagrams)
}

/// Solves the constraints, and drops those that turn out to follow from the others.
fn meet(
    system: &mut System,
    explainer: &Explainer,
    assumed: &[Bdd],
    limits: &mut Vec<Residual>,
    claims: &mut Vec<(Residual, Option<Diagnostic>)>,
    found: &mut Vec<Diagnostic>,
) -> Option<Vec<Bucket>> {
    if limits.is_empty() {
        return Some(vec![]);
    }
    let causality = Causality::new(system);
    let most = if system.options.claims { MOST_CLAIMS } else { 0 };
    loop {
        let all: Vec<Bdd> = limits.iter().map(|limit| limit.holds).collect();
        let mut suspects = match eliminate(system, &causality, &all) {
            Ok(buckets) => return Some(buckets),
            Err(suspects) => suspects,
        };
        let mut culprits = suspects.clone();
        culprits.retain(|&k| eliminate(system, &causality, &all[k..=k]).is_err());
        if culprits.is_empty() {
            suspects.sort_by_key(|&k| system.mentions(all[k]).values);
            culprits.extend(suspects.last());
        }
        let innocent =
            (0..all.len()).filter(|k| culprits.binary_search(k).is_err()).map(|k| all[k]);
        let facts = Facts::new(innocent.chain(assumed.iter().copied()), system.diagrams);
        let mut guilty = culprits.iter().filter(|&&k| !follows(system, &facts, all[k], usize::MAX));
        let guilty: Vec<Residual> =
            guilty.by_ref().take(MOST_ERRORS.max(most + 1)).map(|&k| limits[k]).collect();
        let explain = |&limit: &Residual| {
            let error = match causality.self_defined(system, limit) {
                Some(definition) => explainer.defines_itself(system, definition, limit),
                None => explainer.restricts_values(system, &facts, limit),
            };
            (limit, Some(error))
        };
        claims.extend(guilty.iter().map(explain));
        if claims.len() > most || system.diagrams.overflowed() {
            found.extend(claims.drain(..).filter_map(|claim| claim.1));
            return None;
        }
        culprits.iter().rev().for_each(|&k| _ = limits.remove(k));
    }
}

/// Rejects inputs that are never present, and warns of other such signals where the cause is.
fn empty_clocks(
    system: &mut System,
    explainer: &Explainer,
    facts: &Facts,
    surely_possible: &FxHashSet<Var>,
    found: &mut Vec<Diagnostic>,
) {
    let mut excused = IdVec::filled(None, system.classes.all.len());
    let mut errors = 0;
    for (id, class) in system.classes.all.iter() {
        if surely_possible.contains(&system.presence[id]) {
            continue;
        } else if class.input.is_some() && errors < MOST_ERRORS {
            // With flows, an input may lose every instant to one that has priority.
            if !system.options.flows && facts.rule_out(system.clocks[id], NEARBY, system.diagrams) {
                found.push(explainer.input_never_demanded(system, id));
                errors += 1;
            }
        } else if is_named(system, explainer, id)
            && is_empty(system, facts, id)
            && !is_excused(system, explainer, facts, id, &mut excused)
        {
            found.push(explainer.never_present(system, id));
        }
    }
}

/// Whether a class is that of a signal of the user's. The class of `when b` only borrows b's name.
fn is_named(system: &System, explainer: &Explainer, id: ClassId) -> bool {
    let spokesman = system.classes.all[id].spokesman;
    system.classes.of[spokesman] == id && explainer.is_users(spokesman)
}

fn is_empty(system: &mut System, facts: &Facts, id: ClassId) -> bool {
    let meets = system.taken[id]
        .is_some_and(|k| matches!(system.classes.all[id].definitions[k].0, Definition::Both(..)));
    system.clocks[id] == Bdd::FALSE
        || (meets && facts.rule_out(system.clocks[id], 4, system.diagrams))
}

/// Whether a class is empty on purpose, or only because of one that has its own warning.
fn is_excused(
    system: &mut System,
    explainer: &Explainer,
    facts: &Facts,
    id: ClassId,
    known: &mut IdVec<ClassId, Option<bool>>,
) -> bool {
    let classes = system.classes;
    if let Some(known) = known[id] {
        return known;
    }
    let operands = match system.taken[id].map(|k| classes.all[id].definitions[k].0) {
        Some(Definition::Sample(b)) => [classes.of[b]; 2],
        Some(Definition::Both(a, b) | Definition::Either(a, b)) => [a, b],
        Some(_) => return true,
        None => return classes.all[id].elastic,
    };
    let excused = operands.into_iter().any(|operand| {
        is_empty(system, facts, operand)
            && (is_named(system, explainer, operand)
                || deep(|| is_excused(system, explainer, facts, operand, known)))
    });
    known[id] = Some(excused);
    excused
}

/// Partial definitions must never be present together, unless their values are then equal.
fn partial_definitions(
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
        let clocks = parts.iter().map(|&part| system.clock(part)).collect();
        let together = overlap(system, clocks);
        if reported.len() == MOST_ERRORS || facts.rule_out(together, NEARBY, system.diagrams) {
            continue;
        }
        let sources = sources.get_or_insert_with(|| originals(kernel, true));
        let mut clash = |(a, b): (SignalId, SignalId)| {
            let mut both = system.diagrams.and(system.clock(a), system.clock(b));
            if kernel.signals[*x].is_boolean() {
                let differ = system.diagrams.xor(system.truth(a), system.truth(b));
                both = system.diagrams.and(both, differ);
            }
            let both = facts.narrow(both, usize::MAX, system.diagrams);
            (both != Bdd::FALSE).then_some((a, b, both))
        };
        let pairs =
            parts.iter().enumerate().flat_map(|(k, &b)| parts[..k].iter().map(move |&a| (a, b)));
        if let Some((a, b, both)) =
            pairs.filter(|&(a, b)| sources[a] != sources[b]).find_map(&mut clash)
            && reported.insert(kernel.signals[b].origin.span)
        {
            found.push(explainer.overlap(system, *x, [a, b], both));
        }
    }
}
