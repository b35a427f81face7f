//! What may be assumed at every instant, such as the assertions and the limits on inputs.
//!
//! The conjunction of all the facts of a large program would be a huge diagram, and a question
//! seldom needs more than a few. So they are kept apart, indexed by their variables, and a question
//! takes in those that share a variable with it, then those that share one with these, up to a
//! bound. An answer of "ruled out" is always right. With a bound, "not ruled out" may be wrong.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use epsig_bdd::functions::{Bdd, Diagrams, Var};
use rustc_hash::{FxHashMap, FxHashSet};

/// How many facts a quick question looks at.
pub const NEARBY: usize = 32;
/// A question with more nodes than this, for each fact that it may look at, looks at none.
const NODES_PER_FACT: usize = 32;

#[derive(Default)]
pub struct Facts {
    all: Vec<Fact>,
    /// The facts that mention each variable.
    about: FxHashMap<Var, Vec<usize>>,
}

struct Fact {
    holds: Bdd,
    support: Vec<Var>,
}

impl Facts {
    pub fn new(facts: impl IntoIterator<Item = Bdd>, diagrams: &mut Diagrams) -> Facts {
        let mut indexed = Facts::default();
        for holds in facts {
            let support = diagrams.support(holds);
            for &var in &support {
                indexed.about.entry(var).or_default().push(indexed.all.len());
            }
            indexed.all.push(Fact { holds, support });
        }
        indexed
    }

    /// `f` and up to `most` of the facts that bear on it, nearest first. False if they rule it out.
    pub fn narrow(&self, mut f: Bdd, most: usize, diagrams: &mut Diagrams) -> Bdd {
        if self.about.is_empty() {
            return f;
        }
        // The variables that fewest facts share are the most telling.
        let by_rarity = |var: Var| (Reverse(self.about(var).len()), var);
        let nodes = diagrams.nodes(f, most.saturating_mul(NODES_PER_FACT)).unwrap_or_default();
        let mut seen: FxHashSet<Var> = nodes.iter().map(|node| node.var).collect();
        let mut pending: BinaryHeap<_> = seen.iter().map(|&var| by_rarity(var)).collect();
        let mut used = FxHashSet::default();
        while let Some((_, var)) = pending.pop() {
            for &k in self.about(var) {
                if f == Bdd::FALSE || used.len() == most {
                    return f;
                }
                if used.insert(k) {
                    f = diagrams.and(f, self.all[k].holds);
                    let new = self.all[k].support.iter().filter(|&&var| seen.insert(var));
                    pending.extend(new.map(|&var| by_rarity(var)));
                }
            }
        }
        f
    }

    /// Whether up to `most` facts show that `f` is never true.
    pub fn rule_out(&self, f: Bdd, most: usize, diagrams: &mut Diagrams) -> bool {
        self.narrow(f, most, diagrams) == Bdd::FALSE
    }

    /// Whether up to `most` facts show that `f` is always true.
    pub fn imply(&self, f: Bdd, most: usize, diagrams: &mut Diagrams) -> bool {
        let broken = diagrams.not(f);
        self.rule_out(broken, most, diagrams)
    }

    fn about(&self, var: Var) -> &[usize] {
        self.about.get(&var).map_or(&[], Vec::as_slice)
    }
}
