//! Solves the constraints that are left over, by eliminating one presence variable at a time.
//!
//! A presence can be chosen in view of values, but only of those that do not depend on it.
//! Constraints that no such choice meets restrict the values themselves.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::classes::ClassId;
use crate::diagram::{Bdd, Var};
use crate::ranking::{Graph, components};
use crate::residual::{Cause, Residual};
use crate::system::{Meaning, System};

/// All that is asked of one variable, in terms of those eliminated after it.
pub struct Bucket {
    pub var: Var,
    pub condition: Bdd,
    /// The bucket that took over what is asked of the other variables.
    pub next: Option<usize>,
    /// The constraints that were put in directly.
    pub constraints: Vec<usize>,
}

/// Which values depend on which presences.
pub struct Causality {
    graph: Graph,
    depth: Vec<u32>,
}

struct Factor {
    condition: Bdd,
    source: Source,
    spent: bool,
}

#[derive(Clone, Copy)]
enum Source {
    Constraint(usize),
    Bucket(usize),
}

struct Elimination<'a, 'b> {
    system: &'a mut System<'b>,
    causality: &'a Causality,
    factors: Vec<Factor>,
    about: FxHashMap<Var, Vec<usize>>,
    buckets: Vec<Bucket>,
}

/// The buckets in the order of elimination, or else the constraints that could not be met.
pub fn eliminate(
    system: &mut System,
    causality: &Causality,
    constraints: &[Bdd],
) -> Result<Vec<Bucket>, Vec<usize>> {
    let mut state = Elimination {
        system,
        causality,
        factors: vec![],
        about: FxHashMap::default(),
        buckets: vec![],
    };
    for (k, &condition) in constraints.iter().enumerate() {
        state.add(condition, Source::Constraint(k));
    }
    let (mut opens, mut inputs) = (vec![], vec![]);
    for &var in state.about.keys() {
        match state.system.meanings[var] {
            Meaning::Open(class) => opens.push((state.system.classes.all[class].elastic, var)),
            Meaning::Given(class) => inputs.push((state.system.classes.all[class].input, var)),
            _ => {}
        }
    }
    // What is eliminated first is decided last, and so gives way to the others.
    opens.sort_unstable_by_key(|&(elastic, var)| (!elastic, var));
    inputs.sort_unstable_by(|a, b| b.cmp(a));
    let mut opens: Vec<Var> = opens.into_iter().map(|(_, var)| var).collect();
    let mut inputs: Vec<Var> = inputs.into_iter().map(|(_, var)| var).collect();
    while state.sweep(&mut opens, false)
        || (!opens.is_empty() && state.sweep(&mut inputs, true))
        || state.sweep(&mut inputs, false)
    {}
    let unmet =
        state.factors.iter().filter(|factor| !factor.spent && factor.condition != Bdd::TRUE);
    let unmet: Vec<Source> = unmet.map(|factor| factor.source).collect();
    if unmet.is_empty() { Ok(state.buckets) } else { Err(state.constraints_behind(unmet)) }
}

impl Elimination<'_, '_> {
    fn add(&mut self, condition: Bdd, source: Source) {
        for var in self.system.diagrams.support(condition) {
            self.about.entry(var).or_default().push(self.factors.len());
        }
        self.factors.push(Factor { condition, source, spent: false });
    }

    /// Eliminates those of `vars` that it can, and says whether there was any.
    fn sweep(&mut self, vars: &mut Vec<Var>, only_with_values: bool) -> bool {
        let before = vars.len();
        vars.retain(|&var| !self.try_eliminate(var, only_with_values));
        vars.len() < before
    }

    fn try_eliminate(&mut self, var: Var, only_with_values: bool) -> bool {
        let live: Vec<usize> =
            self.about[&var].iter().copied().filter(|&k| !self.factors[k].spent).collect();
        let condition =
            self.system.diagrams.all(live.iter().map(|&k| self.factors[k].condition).collect());
        if self.system.mentions(condition).values {
            let support = self.system.diagrams.support(condition);
            if support.contains(&var) && self.causality.any_depends(self.system, &support, var) {
                return false;
            }
        } else if only_with_values {
            return false;
        }
        let mut constraints = vec![];
        for k in live {
            self.factors[k].spent = true;
            match self.factors[k].source {
                Source::Constraint(constraint) => constraints.push(constraint),
                Source::Bucket(earlier) => self.buckets[earlier].next = Some(self.buckets.len()),
            }
        }
        let rest = self.system.diagrams.exists(condition, [var]);
        self.add(rest, Source::Bucket(self.buckets.len()));
        self.buckets.push(Bucket { var, condition, next: None, constraints });
        true
    }

    fn constraints_behind(&self, unmet: Vec<Source>) -> Vec<usize> {
        let mut involved = vec![false; self.buckets.len()];
        let mut constraints = vec![];
        for source in unmet {
            match source {
                Source::Constraint(k) => constraints.push(k),
                Source::Bucket(k) => involved[k] = true,
            }
        }
        for (k, bucket) in self.buckets.iter().enumerate().rev() {
            involved[k] |= bucket.next.is_some_and(|next| involved[next]);
            constraints.extend(bucket.constraints.iter().filter(|_| involved[k]));
        }
        constraints.sort_unstable();
        constraints
    }
}

impl Causality {
    pub fn new(system: &System) -> Causality {
        let graph = system.dependencies(true);
        let mut depth = vec![0; graph.len()];
        for (k, component) in components(&graph).iter().enumerate() {
            component.iter().for_each(|&node| depth[node as usize] = k as u32);
        }
        Causality { graph, depth }
    }

    /// The class, and its definition, if a constraint defines a clock from values that exist only on it.
    pub fn self_defined(
        &self,
        system: &mut System,
        residual: Residual,
    ) -> Option<(ClassId, usize)> {
        let Cause::Definition(id, k) = residual.cause else { return None };
        let support = system.diagrams.support(residual.holds);
        let is_open = system.taken[id].is_none() && system.classes.all[id].input.is_none();
        (is_open && self.any_depends(system, &support, system.presence[id])).then_some((id, k))
    }

    /// Whether the value behind any of `vars` is known only once `presence` is.
    fn any_depends(&self, system: &System, vars: &[Var], presence: Var) -> bool {
        let (Meaning::Given(class) | Meaning::Open(class)) = system.meanings[presence] else {
            return false;
        };
        let values = vars.iter().filter_map(|&var| system.valued(var));
        let mut pending: Vec<u32> = values.map(|id| system.value_node(id)).collect();
        let mut seen = FxHashSet::default();
        while let Some(node) = pending.pop() {
            if node == class.0 {
                return true;
            }
            if self.depth[node as usize] >= self.depth[class.0 as usize] && seen.insert(node) {
                pending.extend(self.graph.of(node).iter().rev());
            }
        }
        false
    }
}

/// For each bucket, the solutions of all the constraints, seen on its variables.
pub fn marginals(system: &mut System, buckets: &[Bucket]) -> Vec<Bdd> {
    let mut marginals = vec![Bdd::TRUE; buckets.len()];
    for (k, bucket) in buckets.iter().enumerate().rev() {
        let around = bucket.next.map_or(Bdd::TRUE, |next| marginals[next]);
        let own = system.diagrams.support(bucket.condition);
        let others = system
            .diagrams
            .support(around)
            .into_iter()
            .filter(|var| own.binary_search(var).is_err());
        let around = system.diagrams.exists(around, others);
        marginals[k] = system.diagrams.and(around, bucket.condition);
    }
    marginals
}
