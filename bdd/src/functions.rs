//! Boolean functions in canonical form, as binary decision diagrams behind plain handles.
//!
//! The diagrams are oxidd's. This wraps them so that a function is a `Copy` number, equality of
//! functions is `==`, and no operation can fail. Nothing is freed before the manager is. If the
//! nodes run out, the work goes on with meaningless results, and [`with_diagrams`] discards it.

use epsig_lang::{IdVec, deep};
use oxidd::bdd::{BDDFunction, BDDManagerRef};
use oxidd::util::AllocResult;
use oxidd::{
    BooleanFunction, BooleanFunctionQuant, Function, HasLevel, HasWorkers, Manager, ManagerRef,
    WorkerPool,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::stack::with_stack_for;

/// The most nodes that the diagrams of one program may take.
pub const NODE_LIMIT: usize = 1 << 22;

epsig_lang::id!(
    /// A boolean function. Two handles are equal exactly when their functions are.
    Bdd
);
epsig_lang::id!(
    /// A variable. Variable 0 is at the top of every diagram.
    Var
);

impl Bdd {
    pub const FALSE: Bdd = Bdd(0);
    pub const TRUE: Bdd = Bdd(1);

    pub fn constant(truth: bool) -> Bdd {
        Bdd(truth.into())
    }

    pub fn is_constant(self) -> bool {
        self.0 < 2
    }
}

/// The size of a manager. Its cache is cleared at start-up, so small programs get a small one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Capacity {
    nodes: usize,
    cache: usize,
    signals: usize,
}

impl Capacity {
    const LARGEST_CACHE: usize = 1 << 20;

    pub fn for_signals(signals: usize) -> Capacity {
        let cache = (signals * 2).next_power_of_two().clamp(1 << 12, Capacity::LARGEST_CACHE);
        Capacity { nodes: (cache * 16).min(NODE_LIMIT), cache, signals }
    }

    pub fn largest(self) -> Capacity {
        Capacity { nodes: NODE_LIMIT, cache: Capacity::LARGEST_CACHE, ..self }
    }
}

/// The top variable of a function, and what is left when it is true and when it is false.
#[derive(Clone, Copy)]
pub struct Split {
    pub var: Var,
    pub high: Bdd,
    pub low: Bdd,
}

pub struct Diagrams {
    manager: BDDManagerRef,
    /// Each with its top node, once that has been asked for.
    functions: IdVec<Bdd, (BDDFunction, Option<Split>)>,
    handles: FxHashMap<BDDFunction, Bdd>,
    /// Once set, every operation gives false at no cost, and the caller's result is thrown away.
    overflowed: bool,
}

/// Runs `work` with a fresh manager. Gives `None` if it ran out of nodes.
pub fn with_diagrams<T: Send>(
    capacity: Capacity,
    work: impl FnOnce(&mut Diagrams) -> T + Send,
) -> Option<T> {
    let manager = oxidd::bdd::new_manager(capacity.nodes, capacity.cache, 1);
    // A signal has a variable for its presence and one for its value, and seldom both.
    manager.workers().install(|| {
        with_stack_for(capacity.signals, || {
            let mut diagrams = Diagrams {
                manager: manager.clone(),
                functions: IdVec::default(),
                handles: FxHashMap::default(),
                overflowed: false,
            };
            for constant in manager.with_manager_shared(|m| [BDDFunction::f(m), BDDFunction::t(m)])
            {
                diagrams.intern(Ok(constant));
            }
            let result = work(&mut diagrams);
            (!diagrams.overflowed).then_some(result)
        })
    })
}

impl Diagrams {
    pub fn add_vars(&mut self, count: usize) {
        self.manager.with_manager_exclusive(|manager| manager.add_vars(count as u32));
    }

    pub fn overflowed(&self) -> bool {
        self.overflowed
    }

    fn intern(&mut self, function: AllocResult<BDDFunction>) -> Bdd {
        let Ok(function) = function else {
            self.overflowed = true;
            return Bdd::FALSE;
        };
        let functions = &mut self.functions;
        *self.handles.entry(function).or_insert_with_key(|f| functions.push((f.clone(), None)))
    }

    fn apply<const N: usize>(
        &mut self,
        operands: [Bdd; N],
        operation: impl FnOnce([&BDDFunction; N]) -> AllocResult<BDDFunction>,
    ) -> Bdd {
        if self.overflowed {
            return Bdd::FALSE;
        }
        let result = operation(operands.map(|f| &self.functions[f].0));
        self.intern(result)
    }

    pub fn var(&mut self, var: Var) -> Bdd {
        let function = self.manager.with_manager_shared(|m| BDDFunction::var(m, var.0));
        self.intern(function)
    }

    pub fn not(&mut self, f: Bdd) -> Bdd {
        self.apply([f], |[f]| f.not())
    }

    pub fn and(&mut self, f: Bdd, g: Bdd) -> Bdd {
        match (f.min(g), f.max(g)) {
            (Bdd::FALSE, _) => Bdd::FALSE,
            (Bdd::TRUE, other) => other,
            _ if f == g => f,
            _ => self.apply([f, g], |[f, g]| f.and(g)),
        }
    }

    pub fn or(&mut self, f: Bdd, g: Bdd) -> Bdd {
        if f == g { f } else { self.apply([f, g], |[f, g]| f.or(g)) }
    }

    pub fn xor(&mut self, f: Bdd, g: Bdd) -> Bdd {
        if f == g { Bdd::FALSE } else { self.apply([f, g], |[f, g]| f.xor(g)) }
    }

    /// `f` and not `g`.
    pub fn without(&mut self, f: Bdd, g: Bdd) -> Bdd {
        if f == g { Bdd::FALSE } else { self.apply([f, g], |[f, g]| g.imp_strict(f)) }
    }

    pub fn implies(&mut self, f: Bdd, g: Bdd) -> bool {
        self.without(f, g) == Bdd::FALSE
    }

    /// `if condition then f else g`.
    pub fn ite(&mut self, condition: Bdd, f: Bdd, g: Bdd) -> Bdd {
        self.apply([condition, f, g], |[condition, f, g]| condition.ite(f, g))
    }

    /// `f`, or its complement.
    pub fn signed(&mut self, f: Bdd, positive: bool) -> Bdd {
        if positive { f } else { self.not(f) }
    }

    /// Puts functions in the order in which each step of a fold only adds to the top.
    pub fn sort_from_bottom(&mut self, functions: &mut [Bdd]) {
        functions.sort_by_cached_key(|&f| std::cmp::Reverse(self.split(f).map(|top| top.var)));
    }

    /// The conjunction of many functions.
    pub fn all(&mut self, mut functions: Vec<Bdd>) -> Bdd {
        self.sort_from_bottom(&mut functions);
        functions.into_iter().fold(Bdd::TRUE, |all, f| self.and(all, f))
    }

    /// The function that is true only where these variables have these values.
    pub fn cube(&mut self, literals: &[(Var, bool)]) -> Bdd {
        let mut factors = vec![];
        for &(var, value) in literals {
            let var = self.var(var);
            factors.push(self.signed(var, value));
        }
        self.all(factors)
    }

    /// What is left of `f` once `var` has this value.
    pub fn cofactor(&mut self, f: Bdd, var: Var, value: bool) -> Bdd {
        let var = self.var(var);
        let literal = self.signed(var, value);
        self.apply([f, literal], |[f, literal]| f.restrict(literal))
    }

    pub fn exists(&mut self, f: Bdd, vars: impl IntoIterator<Item = Var>) -> Bdd {
        let vars = vars.into_iter().map(|var| self.var(var)).collect();
        let vars = self.all(vars);
        self.apply([f, vars], |[f, vars]| f.exists(vars))
    }

    /// A function that equals `f` where `care` holds, with few variables.
    pub fn simplify(&mut self, f: Bdd, care: Bdd) -> Bdd {
        const LARGEST: usize = 64;
        let wanted = self.and(f, care);
        if care == Bdd::TRUE || self.nodes(f, LARGEST).is_none() {
            return f;
        }
        let mut simplest = f;
        for var in self.support(f) {
            let without_var = self.exists(simplest, [var]);
            if self.and(without_var, care) == wanted {
                simplest = without_var;
            }
        }
        simplest
    }

    /// Gives `None` for a constant.
    pub fn split(&mut self, f: Bdd) -> Option<Split> {
        let (function, known) = &self.functions[f];
        if known.is_some() || f.is_constant() {
            return *known;
        }
        let (high, low) = function.cofactors()?;
        let level = function.with_manager_shared(|m, edge| m.get_node(edge).unwrap_inner().level());
        let split =
            Split { var: Var(level), high: self.intern(Ok(high)), low: self.intern(Ok(low)) };
        self.functions[f].1 = Some(split);
        Some(split)
    }

    /// The nodes of `f`, or `None` if there are more than `most`.
    pub fn nodes(&mut self, f: Bdd, most: usize) -> Option<Vec<Split>> {
        let (mut seen, mut pending, mut nodes) = (FxHashSet::default(), vec![f], vec![]);
        while let Some(f) = pending.pop() {
            if let Some(split) = self.split(f).filter(|_| seen.insert(f)) {
                pending.extend([split.high, split.low]);
                nodes.push(split);
            }
            if nodes.len() > most {
                return None;
            }
        }
        Some(nodes)
    }

    /// The variables that `f` depends on, from the top down.
    pub fn support(&mut self, f: Bdd) -> Vec<Var> {
        let nodes = self.nodes(f, usize::MAX).unwrap_or_default();
        let mut vars: Vec<Var> = nodes.iter().map(|node| node.var).collect();
        vars.sort_unstable();
        vars.dedup();
        vars
    }

    /// `f` with variables replaced. `memo` may serve many calls with the same replacements.
    pub fn substitute(
        &mut self,
        f: Bdd,
        replacement: &impl Fn(Var) -> Option<Bdd>,
        memo: &mut FxHashMap<Bdd, Bdd>,
    ) -> Bdd {
        let Some(Split { var, high, low }) = self.split(f) else { return f };
        if let Some(&known) = memo.get(&f) {
            return known;
        }
        let branches = deep(|| [high, low].map(|g| self.substitute(g, replacement, memo)));
        let result = match replacement(var) {
            None if branches == [high, low] => f,
            replaced => {
                let condition = replaced.unwrap_or_else(|| self.var(var));
                self.ite(condition, branches[0], branches[1])
            }
        };
        memo.insert(f, result);
        result
    }

    /// Values of some variables that make `f` true, from the bottom up. A variable is false
    /// if it can be, unless `prefers_true` says otherwise and false would not settle `f` at once.
    pub fn witness(&mut self, mut f: Bdd, prefers_true: impl Fn(Var) -> bool) -> Vec<(Var, bool)> {
        let mut literals = vec![];
        while let Some(Split { var, high, low }) = self.split(f) {
            let value = match low {
                Bdd::FALSE => true,
                Bdd::TRUE => false,
                _ => prefers_true(var) && high != Bdd::FALSE,
            };
            literals.push((var, value));
            f = if value { high } else { low };
        }
        literals.reverse();
        literals
    }
}
