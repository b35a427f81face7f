//! Sets aside the limits that tie very many free inputs together, such as `a0 ^# ... ^# a5999`.
//!
//! Eliminating n variables from one constraint makes n diagrams of n nodes each. Among free inputs
//! there is no clock to choose, so all that elimination would find out is whether each input can be
//! present. One walk over the diagram says that. Whatever is less plain is left to elimination.

use std::collections::BTreeSet;
use std::ops::Range;

use epsig_bdd::functions::{Bdd, Diagrams, Split, Var};
use rustc_hash::FxHashSet;

use crate::encode::{Meaning, Residual, System};

/// Elimination is quick on a constraint with no more variables than this.
const NARROW: usize = 64;
/// The most limits that are conjoined, since each may double the diagram.
const MOST_TOGETHER: usize = 8;

#[derive(Default)]
pub struct SetAside {
    pub limits: Vec<Residual>,
    /// The inputs that they bind. Each can be present, and no other constraint mentions it.
    pub inputs: FxHashSet<Var>,
}

/// Moves the limits that it can vouch for out of `limits`.
pub fn set_aside(system: &mut System, limits: &mut Vec<Residual>, assumed: &[Bdd]) -> SetAside {
    let mut aside = SetAside::default();
    if system.options.flows || limits.is_empty() {
        return aside;
    }
    let all = limits.iter().map(|limit| limit.holds).chain(assumed.iter().copied());
    let supports: Vec<Vec<Var>> = all.map(|f| system.diagrams.support(f)).collect();
    let mut taken = FxHashSet::default();
    for wide in (0..limits.len()).filter(|&k| supports[k].len() > NARROW) {
        let is_free = |var: &Var| matches!(system.meanings[*var], Meaning::Input(_));
        if taken.contains(&wide) || !supports[wide].iter().all(is_free) {
            continue;
        }
        let Some((group, vars)) = connected(&supports, wide) else { continue };
        let has_an_assumption = group.iter().any(|&k| k >= limits.len());
        if has_an_assumption || !vars.iter().all(is_free) {
            continue;
        }
        let holds =
            group.iter().fold(Bdd::TRUE, |all, &k| system.diagrams.and(all, limits[k].holds));
        if each_can_be_true(system.diagrams, holds, &vars) {
            taken.extend(group);
            aside.inputs.extend(vars);
        }
    }
    for (k, limit) in std::mem::take(limits).into_iter().enumerate() {
        if taken.contains(&k) {
            aside.limits.push(limit);
        } else {
            limits.push(limit);
        }
    }
    aside
}

/// The constraints that share variables with one, directly or not, and those variables. Gives
/// `None` if they are too many.
fn connected(supports: &[Vec<Var>], first: usize) -> Option<(Vec<usize>, FxHashSet<Var>)> {
    let mut group = vec![first];
    let mut vars: FxHashSet<Var> = supports[first].iter().copied().collect();
    while group.len() <= MOST_TOGETHER {
        let touches =
            |k: &usize| !group.contains(k) && supports[*k].iter().any(|var| vars.contains(var));
        let Some(next) = (0..supports.len()).find(touches) else { return Some((group, vars)) };
        vars.extend(&supports[next]);
        group.push(next);
    }
    None
}

/// Every node of a diagram lies on a way to true. So a variable can be true if one of its nodes has
/// a branch for that, or if a branch that is not false passes it by.
fn each_can_be_true(diagrams: &mut Diagrams, f: Bdd, vars: &FxHashSet<Var>) -> bool {
    let mut undecided = BTreeSet::from_iter(vars.iter().map(|var| var.0));
    let mut settle = |range: Range<u32>| undecided.extract_if(range, |_| true).for_each(drop);
    let nodes = diagrams.nodes(f, usize::MAX).unwrap_or_default();
    let mut top = |g: Bdd| diagrams.split(g).map_or(u32::MAX, |split| split.var.0);
    settle(0..top(f));
    for Split { var, high, low } in nodes {
        if high != Bdd::FALSE {
            settle(var.0..top(high));
        }
        if low != Bdd::FALSE {
            settle(var.0 + 1..top(low));
        }
    }
    f != Bdd::FALSE && undecided.is_empty()
}
