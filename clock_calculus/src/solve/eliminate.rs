//! Solves the constraints that are left over, by eliminating one presence variable at a time.
//!
//! The question is whether, for all values, some presences meet all the constraints. Their
//! conjunction may be a huge diagram, so the method is *bucket elimination* (Dechter, 1999), which
//! only ever conjoins the constraints that share a variable. To eliminate H:
//!
//! 1. Conjoin the constraints that mention H. That is its bucket.
//! 2. Replace them by `exists H. bucket`, which is what they ask of the other variables.
//!
//! With an input x, a boolean b on its clock, and open clocks g and h:
//!
//! ```text
//! g ^< h | h ^< when b      bucket of G:  G => H             leaves  true
//!                           bucket of H:  H => (X and B)     leaves  true
//! ```
//!
//! Nothing is left, so there is a solution. Reading the buckets backwards gives one: H may tick
//! where `X and B`, and then G where H does. So a bucket mentions only values and variables that
//! are eliminated after its own, and what is eliminated first is decided last.
//!
//! A presence is not eliminated while its bucket mentions a value that depends on it. For
//! `x ^= when (x > 0)`, `exists X. (X => B)` is true, but only by choosing X in view of its own
//! value. Whatever is left at the end restricts values, and the program is at fault.

use std::cmp::Reverse;

use epsig_bdd::functions::{Bdd, Diagrams, Var};
use rustc_hash::FxHashMap;

use super::causality::Causality;
use crate::encode::{Meaning, System};

/// All that is asked of one variable, in terms of those eliminated after it.
pub struct Bucket {
    pub var: Var,
    pub condition: Bdd,
    /// The bucket that took over what is asked of the other variables.
    pub next: Option<usize>,
    /// The constraints that were put in directly.
    constraints: Vec<usize>,
}

/// A constraint, or what the elimination of a variable left.
struct Factor {
    condition: Bdd,
    source: Source,
    is_in_a_bucket: bool,
}

#[derive(Clone, Copy)]
enum Source {
    Constraint(usize),
    Bucket(usize),
}

/// Which variables a sweep eliminates, of those that it may.
#[derive(Clone, Copy, PartialEq)]
enum Sweep {
    All,
    /// Those whose buckets mention a value.
    TiedToValues,
}

struct Elimination<'a, 'b> {
    system: &'a mut System<'b>,
    causality: &'a Causality,
    factors: Vec<Factor>,
    /// The factors that mention each variable.
    about: FxHashMap<Var, Vec<usize>>,
    buckets: Vec<Bucket>,
}

/// The buckets in the order of elimination, or else the numbers of the constraints that had a part
/// in what could not be met.
pub fn eliminate(
    system: &mut System,
    causality: &Causality,
    constraints: &[Bdd],
) -> Result<Vec<Bucket>, Vec<usize>> {
    let mut elimination = Elimination {
        system,
        causality,
        factors: vec![],
        about: FxHashMap::default(),
        buckets: vec![],
    };
    for (k, &condition) in constraints.iter().enumerate() {
        elimination.add(condition, Source::Constraint(k));
    }
    elimination.run();
    let is_unmet = |factor: &&Factor| !factor.is_in_a_bucket && factor.condition != Bdd::TRUE;
    let unmet: Vec<Source> =
        elimination.factors.iter().filter(is_unmet).map(|factor| factor.source).collect();
    if unmet.is_empty() {
        Ok(elimination.buckets)
    } else {
        Err(elimination.constraints_behind(unmet))
    }
}

impl Elimination<'_, '_> {
    fn add(&mut self, condition: Bdd, source: Source) {
        for var in self.system.diagrams.support(condition) {
            self.about.entry(var).or_default().push(self.factors.len());
        }
        self.factors.push(Factor { condition, source, is_in_a_bucket: false });
    }

    /// Open clocks go first, so that they give way to the inputs. If some are stuck on values, the
    /// inputs that values decide may free them. The other inputs go last, and so stay free.
    fn run(&mut self) {
        let (mut open, mut inputs) = (self.open_clocks(), self.inputs());
        loop {
            let has_progressed = self.sweep(&mut open, Sweep::All)
                || (!open.is_empty() && self.sweep(&mut inputs, Sweep::TiedToValues))
                || self.sweep(&mut inputs, Sweep::All);
            if !has_progressed {
                return;
            }
        }
    }

    /// The elastic ones first, since they are meant to give way.
    fn open_clocks(&self) -> Vec<Var> {
        let mut ranked = vec![];
        for &var in self.about.keys() {
            if let Meaning::Open(class) = self.system.meanings[var] {
                ranked.push((Reverse(self.system.classes.all[class].elastic), var));
            }
        }
        ranked.sort_unstable();
        ranked.into_iter().map(|(_, var)| var).collect()
    }

    /// The last declared first, so that each gives way to those declared before it.
    fn inputs(&self) -> Vec<Var> {
        let mut ranked = vec![];
        for &var in self.about.keys() {
            if let Meaning::Input(class) = self.system.meanings[var] {
                ranked.push((Reverse(self.system.classes.all[class].input), var));
            }
        }
        ranked.sort_unstable();
        ranked.into_iter().map(|(_, var)| var).collect()
    }

    /// Eliminates those of `vars` that it can, and says whether there was any.
    fn sweep(&mut self, vars: &mut Vec<Var>, sweep: Sweep) -> bool {
        let before = vars.len();
        vars.retain(|&var| !self.try_eliminate(var, sweep));
        vars.len() < before
    }

    fn try_eliminate(&mut self, var: Var, sweep: Sweep) -> bool {
        let mut members = self.about[&var].clone();
        members.retain(|&k| !self.factors[k].is_in_a_bucket);
        let conditions = members.iter().map(|&k| self.factors[k].condition).collect();
        let condition = self.system.diagrams.all(conditions);
        if self.system.mentions(condition).values {
            let support = self.system.diagrams.support(condition);
            if support.contains(&var) && self.causality.any_depends(self.system, &support, var) {
                return false;
            }
        } else if sweep == Sweep::TiedToValues {
            return false;
        }
        let bucket = self.buckets.len();
        let mut constraints = vec![];
        for k in members {
            self.factors[k].is_in_a_bucket = true;
            match self.factors[k].source {
                Source::Constraint(constraint) => constraints.push(constraint),
                Source::Bucket(earlier) => self.buckets[earlier].next = Some(bucket),
            }
        }
        self.buckets.push(Bucket { var, condition, next: None, constraints });
        let rest = self.system.diagrams.exists(condition, [var]);
        self.add(rest, Source::Bucket(bucket));
        true
    }

    /// The constraints that went into some factors, directly or through buckets.
    fn constraints_behind(&self, factors: Vec<Source>) -> Vec<usize> {
        let mut is_involved = vec![false; self.buckets.len()];
        let mut constraints = vec![];
        for source in factors {
            match source {
                Source::Constraint(k) => constraints.push(k),
                Source::Bucket(k) => is_involved[k] = true,
            }
        }
        for (k, bucket) in self.buckets.iter().enumerate().rev() {
            is_involved[k] |= bucket.next.is_some_and(|next| is_involved[next]);
            if is_involved[k] {
                constraints.extend(&bucket.constraints);
            }
        }
        constraints.sort_unstable();
        constraints
    }
}

/// For each bucket, the solutions of all the constraints, projected on the bucket's variables.
///
/// A bucket knows what the earlier ones ask, but not the later. This passes that back to it.
pub fn marginals(diagrams: &mut Diagrams, buckets: &[Bucket]) -> Vec<Bdd> {
    let mut marginals = vec![Bdd::TRUE; buckets.len()];
    for (k, bucket) in buckets.iter().enumerate().rev() {
        let later = bucket.next.map_or(Bdd::TRUE, |next| marginals[next]);
        let own = diagrams.support(bucket.condition);
        let mut foreign = diagrams.support(later);
        foreign.retain(|var| own.binary_search(var).is_err());
        let later = diagrams.exists(later, foreign);
        marginals[k] = diagrams.and(later, bucket.condition);
    }
    marginals
}
