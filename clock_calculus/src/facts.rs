//! What may be assumed at every instant: assertions, and the limits on inputs.

use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagram::{Bdd, Diagrams, Var};

/// How many facts a quick question looks at.
pub const NEARBY: usize = 32;

#[derive(Default)]
pub struct Facts {
    all: Vec<(Bdd, Vec<Var>)>,
    about: FxHashMap<Var, Vec<usize>>,
}

impl Facts {
    pub fn new(facts: impl IntoIterator<Item = Bdd>, diagrams: &mut Diagrams) -> Facts {
        let mut indexed = Facts::default();
        for fact in facts {
            let support = diagrams.support(fact);
            support
                .iter()
                .for_each(|&var| indexed.about.entry(var).or_default().push(indexed.all.len()));
            indexed.all.push((fact, support));
        }
        indexed
    }

    /// `f` and up to `most` of the facts that bear on it, nearest first. False if they rule it out.
    pub fn narrow(&self, mut f: Bdd, most: usize, diagrams: &mut Diagrams) -> Bdd {
        if self.about.is_empty() {
            return f;
        }
        // The variables that fewest facts share are the most telling.
        let rarity = |var: Var| (usize::MAX - self.about.get(&var).map_or(0, Vec::len), var);
        let nodes = diagrams.nodes(f, most.saturating_mul(NEARBY)).unwrap_or_default();
        let mut seen: FxHashSet<Var> = nodes.iter().map(|node| node.var).collect();
        let mut pending: BinaryHeap<_> = seen.iter().map(|&var| rarity(var)).collect();
        let mut used = FxHashSet::default();
        while let Some((_, var)) = pending.pop() {
            for &k in self.about.get(&var).into_iter().flatten() {
                if f == Bdd::FALSE || used.len() == most {
                    return f;
                }
                if used.insert(k) {
                    let (fact, support) = &self.all[k];
                    f = diagrams.and(f, *fact);
                    pending.extend(
                        support.iter().filter(|&&var| seen.insert(var)).map(|&var| rarity(var)),
                    );
                }
            }
        }
        f
    }

    pub fn rule_out(&self, f: Bdd, most: usize, diagrams: &mut Diagrams) -> bool {
        self.narrow(f, most, diagrams) == Bdd::FALSE
    }
}
