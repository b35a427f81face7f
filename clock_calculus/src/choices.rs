//! Gives each open clock its fastest solution, and finds the inputs that constraints decide.

use epsig_lang::Diagnostic;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::classes::ClassId;
use crate::diagram::{Bdd, Var};
use crate::eliminate::{Bucket, marginals};
use crate::explain::Explainer;
use crate::facts::{Facts, NEARBY};
use crate::residual::Residual;
use crate::system::{Meaning, System};
use crate::verdicts::MOST_ERRORS;

#[derive(Default)]
pub struct Choices {
    /// The clock of each chosen variable, in terms of those that stay free.
    pub clocks: FxHashMap<Var, Bdd>,
    /// The same in terms of the clocks chosen before it, which is how it is computed.
    pub rules: FxHashMap<Var, Bdd>,
}

pub fn choose(
    system: &mut System,
    explainer: &Explainer,
    limits: &[Residual],
    buckets: &[Bucket],
    found: &mut Vec<Diagnostic>,
) -> Choices {
    let classes = system.classes;
    let variables: Vec<ClassId> =
        classes.all.ids().filter(|&id| system.taken[id].is_none()).collect();
    let is_ours =
        |system: &System, id: ClassId| classes.all[id].input.is_none() || system.options.flows;
    let constrained: FxHashSet<Var> = buckets.iter().map(|bucket| bucket.var).collect();
    let mut choices = Choices::default();
    for &id in variables.iter().filter(|&&id| is_ours(system, id)) {
        if !constrained.contains(&system.presence[id]) {
            choices.clocks.insert(system.presence[id], Bdd::TRUE);
        }
    }
    let marginals = marginals(system, buckets);
    let (mut memo, mut determined, mut blamed) =
        (FxHashMap::default(), FxHashSet::default(), FxHashSet::default());
    for (k, bucket) in buckets.iter().enumerate().rev() {
        let (Meaning::Given(id) | Meaning::Open(id)) = system.meanings[bucket.var] else {
            continue;
        };
        let [present, absent] =
            [true, false].map(|value| system.diagrams.cofactor(marginals[k], bucket.var, value));
        if present == Bdd::FALSE && classes.all[id].input.is_some() {
            if blamed.len() < MOST_ERRORS {
                let culprit = excluding(system, limits, bucket.var);
                if blamed.insert(culprit.cause) {
                    found.push(explainer.input_never_present(system, id, culprit));
                }
            }
            continue;
        }
        let is_determined = system.diagrams.and(present, absent) == Bdd::FALSE;
        determined.extend(is_determined.then_some(id));
        let allowed = system.diagrams.cofactor(bucket.condition, bucket.var, true);
        let possible = system.diagrams.exists(bucket.condition, [bucket.var]);
        let rule = system.diagrams.simplify(allowed, possible);
        if !(is_ours(system, id) || is_determined && system.mentions(rule).values) {
            continue;
        }
        let clock =
            system.diagrams.substitute(rule, &|var| choices.clocks.get(&var).copied(), &mut memo);
        choices.clocks.insert(bucket.var, clock);
        choices.rules.insert(bucket.var, rule);
        // A program is solved for flows only once it is known to have a fastest choice. Clocks that
        // now compete do so through the inputs, and the order of the choices settles that.
        if classes.all[id].input.is_none()
            && !system.options.flows
            && let Some(rival) = rival(system, buckets, k, rule, clock)
        {
            found.push(explainer.no_fastest_clock(system, id, rival));
        }
    }
    if !found.iter().any(Diagnostic::is_error) {
        let chosen = |id: &ClassId| !classes.all[*id].elastic && !determined.contains(id);
        let variables: Vec<ClassId> = variables.into_iter().filter(chosen).collect();
        let facts = Facts::new(limits.iter().map(|limit| limit.holds), system.diagrams);
        for &id in variables.iter().filter(|&&id| classes.all[id].input.is_none()) {
            if !is_root(system, &facts, &choices, id, &variables) {
                found.push(explainer.open_clock(system, id));
            }
        }
    }
    choices
}

/// The constraint that does most to keep a variable false.
fn excluding(system: &mut System, limits: &[Residual], var: Var) -> Residual {
    let mut weight = |limit: &&Residual| {
        let present = system.diagrams.cofactor(limit.holds, var, true);
        (present == Bdd::FALSE, present != limit.holds)
    };
    *limits.iter().max_by_key(|limit| weight(limit)).unwrap_or(&limits[0])
}

/// An open clock whose ticking keeps the one of bucket `k` from ticking when it could.
fn rival(
    system: &mut System,
    buckets: &[Bucket],
    k: usize,
    rule: Bdd,
    clock: Bdd,
) -> Option<ClassId> {
    if !system.mentions(rule).opens {
        return None;
    }
    let suspect = system.diagrams.support(rule).into_iter().find_map(|var| {
        let Meaning::Open(id) = system.meanings[var] else { return None };
        let [with, without] = [true, false].map(|value| system.diagrams.cofactor(rule, var, value));
        (!system.diagrams.implies(without, with)).then_some(id)
    })?;
    let chain = std::iter::successors(Some(k), |&k| buckets[k].next);
    let solutions = system.diagrams.all(chain.map(|k| buckets[k].condition).collect());
    let ticking = system.diagrams.cofactor(solutions, buckets[k].var, true);
    (!system.diagrams.implies(ticking, clock)).then_some(suspect)
}

/// Whether an open clock ticks at every instant, and is bound to include the free inputs.
/// Other open clocks must be on one side of it.
fn is_root(
    system: &mut System,
    facts: &Facts,
    choices: &Choices,
    id: ClassId,
    variables: &[ClassId],
) -> bool {
    let always =
        |system: &System, id: ClassId| choices.clocks.get(&system.presence[id]) == Some(&Bdd::TRUE);
    let includes = |system: &mut System, big: ClassId, small: ClassId| {
        let outside = system.diagrams.without(system.clocks[small], system.clocks[big]);
        facts.rule_out(outside, NEARBY, system.diagrams)
    };
    !system.kernel.timed
        && always(system, id)
        && variables.iter().all(|&other| {
            let is_open = system.classes.all[other].input.is_none();
            includes(system, id, other)
                || (is_open && always(system, other) && includes(system, other, id))
        })
}
