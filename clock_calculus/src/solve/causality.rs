//! Says which values are known only once a presence is.
//!
//! A presence can be chosen in view of a value only if that value is known first. In
//! `x ^= when (x > 0)`, "x is present exactly when it is positive" solves the equation, but no
//! program can run it, since there is no value to test until x is present.

use epsig_bdd::functions::Var;
use rustc_hash::FxHashSet;

use crate::encode::{Cause, ClassId, Meaning, Residual, System};
use crate::graph::{Graph, components};

pub struct Causality {
    /// What each node is computed from, by the definitions that were taken.
    graph: Graph,
    /// The number of each node's component. No edge leads to a greater one.
    level: Vec<u32>,
}

impl Causality {
    pub fn new(system: &System) -> Causality {
        let graph = system.dependencies(|class, k| system.taken[class] == Some(k));
        let mut level = vec![0; graph.len()];
        for (k, component) in components(&graph).iter().enumerate() {
            for &node in component {
                level[node as usize] = k as u32;
            }
        }
        Causality { graph, level }
    }

    /// Whether the value behind any of `vars` is known only once `presence` is.
    pub fn any_depends(&self, system: &System, vars: &[Var], presence: Var) -> bool {
        let (Meaning::Input(class) | Meaning::Open(class)) = system.meanings[presence] else {
            return false;
        };
        let values = vars.iter().filter_map(|&var| system.signal_behind(var));
        let mut pending: Vec<u32> = values.map(|id| system.value_node(id)).collect();
        let mut seen = FxHashSet::default();
        while let Some(node) = pending.pop() {
            if node == class.0 {
                return true;
            }
            let may_lead_to_class = self.level[node as usize] >= self.level[class.0 as usize];
            if may_lead_to_class && seen.insert(node) {
                pending.extend(self.graph.of(node).iter().rev());
            }
        }
        false
    }

    /// The class and the number of its equation, if a constraint defines an open clock from values
    /// that exist only on that clock.
    pub fn self_defined(
        &self,
        system: &mut System,
        residual: Residual,
    ) -> Option<(ClassId, usize)> {
        let Cause::Equation(id, k) = residual.cause else { return None };
        let support = system.diagrams.support(residual.holds);
        let is_open = system.taken[id].is_none() && system.classes.all[id].input.is_none();
        (is_open && self.any_depends(system, &support, system.presence[id])).then_some((id, k))
    }
}
