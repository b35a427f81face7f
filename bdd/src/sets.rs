//! Sets of assignments, as decision diagrams that are freed when nothing refers to them.
//!
//! The diagrams are oxidd's, with complement edges. No operation can fail: if the nodes run out, a
//! flag is set and the results mean nothing, so the caller must look at the flag before it trusts one.

use std::cell::Cell;

use oxidd::bcdd::{BCDDFunction, BCDDManagerRef};
use oxidd::util::AllocResult;
use oxidd::{
    BooleanFunction, BooleanFunctionQuant, BooleanOperator, Function, FunctionSubst, HasLevel,
    HasWorkers, Manager, ManagerRef, Subst, WorkerPool,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::stack::with_stack_for;

/// Its place in the order. Variable 0 is at the top of every diagram.
pub type Variable = u32;

/// Two sets are equal exactly when their handles are.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Set(BCDDFunction);

/// Truths by variable. One that is left out is false.
pub type Assignment = FxHashMap<Variable, bool>;

/// Variables, and what to put in their places.
pub struct Replacements(Subst<BCDDFunction>);

pub struct Logic {
    manager: BCDDManagerRef,
    pub none: Set,
    pub all: Set,
    /// Once set, every operation gives the empty set at no cost.
    overflowed: Cell<bool>,
    /// A measure of the work so far that is the same in every run.
    work: Cell<u64>,
}

/// Runs `work` with room for so many nodes and variables.
pub fn with_logic<T: Send>(
    nodes: usize,
    variables: u32,
    work: impl FnOnce(&Logic) -> T + Send,
) -> T {
    let manager = oxidd::bcdd::new_manager(nodes, (nodes / 4).min(1 << 21), 1);
    manager.workers().install(|| {
        with_stack_for(variables as usize, || {
            manager.with_manager_exclusive(|manager| manager.add_vars(variables));
            let [none, all] =
                manager.with_manager_shared(|m| [BCDDFunction::f(m), BCDDFunction::t(m)].map(Set));
            work(&Logic {
                manager: manager.clone(),
                none,
                all,
                overflowed: Cell::new(false),
                work: Cell::new(0),
            })
        })
    })
}

impl Set {
    pub fn is_empty(&self) -> bool {
        !self.0.satisfiable()
    }

    pub fn is_all(&self) -> bool {
        self.0.valid()
    }

    /// The top variable, and what is left when it is true and when it is false.
    fn split(&self) -> Option<(Variable, Set, Set)> {
        let (high, low) = self.0.cofactors()?;
        let level = self.0.with_manager_shared(|m, edge| m.get_node(edge).unwrap_inner().level());
        Some((level, Set(high), Set(low)))
    }

    /// The member that has false wherever it can, from the top down.
    pub fn first(&self) -> Assignment {
        let (mut found, mut rest) = (Assignment::default(), self.clone());
        while let Some((variable, high, low)) = rest.split() {
            found.insert(variable, low.is_empty());
            rest = if low.is_empty() { high } else { low };
        }
        found
    }

    pub fn contains(&self, assignment: &Assignment) -> bool {
        let mut rest = self.clone();
        while let Some((variable, high, low)) = rest.split() {
            rest = if assignment.get(&variable) == Some(&true) { high } else { low };
        }
        rest.is_all()
    }

    /// The variables that it depends on.
    pub fn support(&self) -> FxHashSet<Variable> {
        let (mut seen, mut found) = (FxHashSet::default(), FxHashSet::default());
        let mut pending = vec![self.clone()];
        while let Some(set) = pending.pop() {
            if let Some((variable, high, low)) = set.split().filter(|_| seen.insert(set)) {
                found.insert(variable);
                pending.extend([high, low]);
            }
        }
        found
    }
}

impl Logic {
    /// Whether the nodes have run out since this was last asked. Results since then mean nothing.
    pub fn take_overflow(&self) -> bool {
        self.overflowed.take()
    }

    pub fn has_overflowed(&self) -> bool {
        self.overflowed.get()
    }

    pub fn work(&self) -> u64 {
        self.work.get()
    }

    /// The number of nodes, which also counts as work.
    pub fn weigh(&self, set: &Set) -> usize {
        let size = set.0.node_count();
        self.work.set(self.work.get() + size as u64);
        size
    }

    /// Runs an operation, and once more after collecting garbage if the nodes ran out.
    fn make(&self, operation: impl Fn() -> AllocResult<BCDDFunction>) -> Set {
        self.work.set(self.work.get() + 1);
        if !self.overflowed.get() {
            let result = operation().or_else(|_| {
                self.manager.with_manager_exclusive(|manager| manager.gc());
                operation()
            });
            match result {
                Ok(function) => return Set(function),
                Err(_) => self.overflowed.set(true),
            }
        }
        self.none.clone()
    }

    pub fn constant(&self, truth: bool) -> Set {
        (if truth { &self.all } else { &self.none }).clone()
    }

    pub fn variable(&self, variable: Variable) -> Set {
        self.make(|| {
            self.manager.with_manager_shared(|manager| BCDDFunction::var(manager, variable))
        })
    }

    pub fn not(&self, a: &Set) -> Set {
        self.make(|| a.0.not())
    }

    /// The set, or its complement.
    pub fn signed(&self, a: &Set, positive: bool) -> Set {
        if positive { a.clone() } else { self.not(a) }
    }

    pub fn and(&self, a: &Set, b: &Set) -> Set {
        self.make(|| a.0.and(&b.0))
    }

    pub fn or(&self, a: &Set, b: &Set) -> Set {
        self.make(|| a.0.or(&b.0))
    }

    pub fn xor(&self, a: &Set, b: &Set) -> Set {
        self.make(|| a.0.xor(&b.0))
    }

    /// Where both hold, or neither.
    pub fn same(&self, a: &Set, b: &Set) -> Set {
        self.make(|| a.0.equiv(&b.0))
    }

    pub fn without(&self, a: &Set, b: &Set) -> Set {
        self.make(|| b.0.imp_strict(&a.0))
    }

    pub fn select(&self, condition: &Set, a: &Set, b: &Set) -> Set {
        self.make(|| condition.0.ite(&a.0, &b.0))
    }

    pub fn any<'a>(&self, sets: impl IntoIterator<Item = &'a Set>) -> Set {
        sets.into_iter().fold(self.none.clone(), |any, set| self.or(&any, set))
    }

    /// The assignments that give these variables these truths.
    pub fn cube(&self, literals: impl IntoIterator<Item = (Variable, bool)>) -> Set {
        let mut literals: Vec<(Variable, bool)> = literals.into_iter().collect();
        literals.sort_unstable();
        let mut cube = self.all.clone();
        for (variable, truth) in literals.into_iter().rev() {
            cube = self.and(&cube, &self.signed(&self.variable(variable), truth));
        }
        cube
    }

    /// Variables as quantifiers take them.
    pub fn variables(&self, variables: impl IntoIterator<Item = Variable>) -> Set {
        self.cube(variables.into_iter().map(|variable| (variable, true)))
    }

    pub fn exists(&self, variables: &Set, a: &Set) -> Set {
        self.make(|| a.0.exists(&variables.0))
    }

    /// `exists` of a conjunction, without building that: the relational product.
    pub fn exists_both(&self, variables: &Set, a: &Set, b: &Set) -> Set {
        self.make(|| a.0.apply_exists(BooleanOperator::And, &b.0, &variables.0))
    }

    /// What is left of a set once the variables of a cube have their truths.
    pub fn given(&self, cube: &Set, a: &Set) -> Set {
        self.make(|| a.0.restrict(&cube.0))
    }

    pub fn replacements(&self, pairs: impl IntoIterator<Item = (Variable, Set)>) -> Replacements {
        let (variables, sets): (Vec<Variable>, Vec<BCDDFunction>) =
            pairs.into_iter().map(|(variable, set)| (variable, set.0)).unzip();
        Replacements(Subst::new(variables, sets))
    }

    pub fn replace(&self, replacements: &Replacements, a: &Set) -> Set {
        self.make(|| a.0.substitute(&replacements.0))
    }
}
