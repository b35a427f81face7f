//! Gives each open clock its fastest solution, and finds the inputs that constraints decide.
//!
//! The buckets are read in the reverse of the order of elimination, so each mentions only values,
//! free inputs, and presences that are already chosen. Setting its own variable to true leaves the
//! *rule* that says where that presence is allowed. From the bucket `H => (X and B)` the rule is
//! `X and B`, and the fastest choice is to tick exactly there.
//!
//! - An open clock always gets its rule. One that no constraint mentions ticks at every instant.
//! - An input gets its rule if the constraints leave it no choice and values have a part in that.
//!   It is then *demanded*. Otherwise it stays free, and its constraints are limits.
//!
//! The result must not depend on the order of the choices. With two open clocks and `g ^# h`,
//! whichever is chosen first takes every instant, so there is no fastest solution. That is an error.

use epsig_bdd::functions::{Bdd, Diagrams, Var};
use epsig_lang::Diagnostic;
use rustc_hash::{FxHashMap, FxHashSet};

use super::eliminate::{Bucket, marginals};
use crate::encode::{Cause, ClassId, Facts, Meaning, NEARBY, Residual, System};
use crate::explain::{Explainer, MOST_ERRORS};
use crate::solved::Reading;

#[derive(Default)]
pub struct Choices {
    /// The clock of each chosen variable, in terms of those that stay free.
    pub clocks: FxHashMap<Var, Bdd>,
    /// The same in terms of the clocks chosen before it, which is how it is computed.
    pub rules: FxHashMap<Var, Bdd>,
}

struct Chooser<'a, 'b> {
    system: &'a mut System<'b>,
    explainer: &'a Explainer<'a>,
    constraints: &'a [Residual],
    buckets: &'a [Bucket],
    found: &'a mut Vec<Diagnostic>,
    choices: Choices,
    /// The classes that the constraints leave no choice.
    determined: FxHashSet<ClassId>,
    /// The constraints that have been reported for keeping an input absent.
    blamed: FxHashSet<Cause>,
    /// For putting the choices into later rules.
    memo: FxHashMap<Bdd, Bdd>,
}

pub fn choose(
    system: &mut System,
    explainer: &Explainer,
    constraints: &[Residual],
    buckets: &[Bucket],
    found: &mut Vec<Diagnostic>,
) -> Choices {
    let mut variables: Vec<ClassId> = system.classes.all.ids().collect();
    variables.retain(|&id| system.taken[id].is_none());
    let marginals = marginals(system.diagrams, buckets);
    let mut chooser = Chooser {
        system,
        explainer,
        constraints,
        buckets,
        found,
        choices: Choices::default(),
        determined: FxHashSet::default(),
        blamed: FxHashSet::default(),
        memo: FxHashMap::default(),
    };
    chooser.choose_unconstrained(&variables);
    for (k, &marginal) in marginals.iter().enumerate().rev() {
        chooser.choose_from_bucket(k, marginal);
    }
    if !chooser.found.iter().any(Diagnostic::is_error) {
        chooser.warn_of_open_clocks(variables);
    }
    chooser.choices
}

impl Chooser<'_, '_> {
    fn is_input(&self, id: ClassId) -> bool {
        self.system.classes.all[id].input.is_some()
    }

    /// Whether the compiler decides a presence even where the constraints do not.
    fn is_ours(&self, id: ClassId) -> bool {
        !self.is_input(id) || self.system.options.flows
    }

    fn choose_unconstrained(&mut self, variables: &[ClassId]) {
        let constrained: FxHashSet<Var> = self.buckets.iter().map(|bucket| bucket.var).collect();
        for &id in variables {
            let var = self.system.presence[id];
            if self.is_ours(id) && !constrained.contains(&var) {
                self.choices.clocks.insert(var, Bdd::TRUE);
            }
        }
    }

    fn choose_from_bucket(&mut self, k: usize, marginal: Bdd) {
        let Bucket { var, condition, .. } = self.buckets[k];
        let (Meaning::Input(id) | Meaning::Open(id)) = self.system.meanings[var] else { return };
        let may_be_present = self.system.diagrams.cofactor(marginal, var, true);
        let may_be_absent = self.system.diagrams.cofactor(marginal, var, false);
        if may_be_present == Bdd::FALSE && self.is_input(id) {
            return self.reject_absent_input(id, var);
        }
        let is_determined = self.system.diagrams.and(may_be_present, may_be_absent) == Bdd::FALSE;
        if is_determined {
            self.determined.insert(id);
        }

        // The rule only matters where the earlier choices leave the bucket a solution.
        let allowed = self.system.diagrams.cofactor(condition, var, true);
        let solvable = self.system.diagrams.exists(condition, [var]);
        let rule = self.system.diagrams.simplify(allowed, solvable);
        let is_chosen = self.is_ours(id) || (is_determined && self.system.mentions(rule).values);
        if !is_chosen {
            return;
        }
        let chosen = |var| self.choices.clocks.get(&var).copied();
        let clock = self.system.diagrams.substitute(rule, &chosen, &mut self.memo);
        self.choices.clocks.insert(var, clock);
        self.choices.rules.insert(var, rule);

        // A program is solved for flows only once it is known to have a fastest choice. Clocks that
        // now compete do so through the inputs, and the order of the choices settles that.
        if !self.is_input(id)
            && !self.system.options.flows
            && let Some(rival) = self.rival(k, rule, clock)
        {
            self.found.push(self.explainer.no_fastest_clock(self.system, id, rival));
        }
    }

    fn reject_absent_input(&mut self, id: ClassId, var: Var) {
        if self.blamed.len() == MOST_ERRORS {
            return;
        }
        let diagrams = &mut *self.system.diagrams;
        let culprit = self.constraints.iter().max_by_key(|each| bearing(diagrams, each.holds, var));
        if let Some(&culprit) = culprit
            && self.blamed.insert(culprit.cause)
        {
            self.found.push(self.explainer.input_never_present(self.system, id, culprit));
        }
    }

    /// An open clock whose ticking keeps the one of bucket `k` from ticking when it could.
    fn rival(&mut self, k: usize, rule: Bdd, clock: Bdd) -> Option<ClassId> {
        if !self.system.mentions(rule).open_clocks {
            return None;
        }
        let (diagrams, buckets) = (&mut *self.system.diagrams, self.buckets);
        // A rule that only grows with the other open clocks loses nothing by their being fastest.
        let suspect = diagrams.support(rule).into_iter().find_map(|var| {
            let Meaning::Open(id) = self.system.meanings[var] else { return None };
            let [with, without] = [true, false].map(|ticks| diagrams.cofactor(rule, var, ticks));
            (!diagrams.implies(without, with)).then_some(id)
        })?;
        let chain = std::iter::successors(Some(k), |&k| buckets[k].next);
        let solutions = diagrams.all(chain.map(|k| buckets[k].condition).collect());
        let could_tick = diagrams.cofactor(solutions, buckets[k].var, true);
        (!diagrams.implies(could_tick, clock)).then_some(suspect)
    }

    /// A clock that the program leaves open is likely a slip, unless it is plainly the root.
    fn warn_of_open_clocks(&mut self, mut variables: Vec<ClassId>) {
        let classes = self.system.classes;
        variables.retain(|id| !classes.all[*id].elastic && !self.determined.contains(id));
        let facts =
            Facts::new(self.constraints.iter().map(|each| each.holds), self.system.diagrams);
        for &id in &variables {
            if !self.is_input(id) && !self.is_root(&facts, id, &variables) {
                self.found.push(self.explainer.open_clock(self.system, id));
            }
        }
    }

    /// Whether an open clock ticks at every instant, and is bound to include the free inputs.
    /// Other open clocks must be on one side of it.
    fn is_root(&mut self, facts: &Facts, id: ClassId, variables: &[ClassId]) -> bool {
        if self.system.kernel.timed || !self.ticks_always(id) {
            return false;
        }
        variables.iter().all(|&other| {
            let may_be_above = !self.is_input(other) && self.ticks_always(other);
            self.includes(facts, id, other) || (may_be_above && self.includes(facts, other, id))
        })
    }

    fn ticks_always(&self, id: ClassId) -> bool {
        self.choices.clocks.get(&self.system.presence[id]) == Some(&Bdd::TRUE)
    }

    fn includes(&mut self, facts: &Facts, large: ClassId, small: ClassId) -> bool {
        let System { diagrams, clocks, .. } = self.system;
        let outside = diagrams.without(clocks[small], clocks[large]);
        facts.rule_out(outside, NEARBY, diagrams)
    }
}

/// How much a constraint does to keep a variable false, from the least.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Bearing {
    None,
    Mentions,
    /// It can never be met, whatever the variable is.
    Unsatisfiable,
    Forbids,
}

fn bearing(diagrams: &mut Diagrams, constraint: Bdd, var: Var) -> Bearing {
    match diagrams.cofactor(constraint, var, true) {
        _ if constraint == Bdd::FALSE => Bearing::Unsatisfiable,
        Bdd::FALSE => Bearing::Forbids,
        rest if rest != constraint => Bearing::Mentions,
        _ => Bearing::None,
    }
}

impl Choices {
    /// Who decides when each input is present. The choices must not yet be put in the system.
    pub fn readings(&self, system: &mut System) -> Vec<Reading> {
        let mut readings = vec![];
        for port in &system.kernel.inputs {
            let class = system.classes.of[port.layout.first()];
            let clock = system.clocks[class];
            let program_decides = if system.taken[class].is_some() {
                clock.is_constant() || system.options.flows || system.mentions(clock).values
            } else {
                self.clocks.contains_key(&system.presence[class])
            };
            readings.push(match program_decides {
                false => Reading::Free,
                true if system.kernel.timed => Reading::Held,
                true => Reading::Demanded,
            });
        }
        readings
    }
}
