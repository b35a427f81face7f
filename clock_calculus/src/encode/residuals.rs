//! The equations that defined no clock, and so constrain the others.
//!
//! They are the equations that a class did not take, and the constraints `^<` and `^#`. With
//! `y := x when b` and `z := x + y`, y is in the class of x, whose equation `X = X and B` reads its
//! own clock and cannot define it. The residual is `not X or B`. Most residuals are true for all
//! values of the variables, which the canonical form shows at once, and those are dropped.

use epsig_bdd::functions::Bdd;
use epsig_lang::kernel::Rule;

use super::classes::ClassId;
use super::system::System;

#[derive(Clone, Copy)]
pub struct Residual {
    /// The instants that meet it.
    pub holds: Bdd,
    pub cause: Cause,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Cause {
    /// One of the equations of a class, which took another or none.
    Equation(ClassId, usize),
    /// One of the kernel's constraints.
    Rule(usize),
}

/// The constraints that do not hold identically.
pub fn residuals(system: &mut System) -> Vec<Residual> {
    let mut found = vec![];
    let mut keep = |system: &mut System, broken: Bdd, cause| {
        if broken != Bdd::FALSE {
            found.push(Residual { holds: system.diagrams.not(broken), cause });
        }
    };
    for (id, class) in system.classes.all.iter() {
        for (k, equation) in class.equations.iter().enumerate() {
            if system.taken[id] != Some(k) {
                let other = system.evaluate(equation.definition);
                let broken = system.diagrams.xor(system.clocks[id], other);
                keep(system, broken, Cause::Equation(id, k));
            }
        }
    }
    for (k, constraint) in system.kernel.constraints.iter().enumerate() {
        let broken = match &constraint.rule {
            Rule::Included(a, b) => system.diagrams.without(system.clock(*a), system.clock(*b)),
            Rule::Exclusive(signals) => {
                let clocks = signals.iter().map(|&id| system.clock(id)).collect();
                overlap(system, clocks)
            }
            _ => continue,
        };
        keep(system, broken, Cause::Rule(k));
    }
    found
}

/// Where two or more of the clocks tick.
pub fn overlap(system: &mut System, mut clocks: Vec<Bdd>) -> Bdd {
    let diagrams = &mut *system.diagrams;
    diagrams.sort_from_bottom(&mut clocks);
    let (mut at_least_one, mut at_least_two) = (Bdd::FALSE, Bdd::FALSE);
    for clock in clocks {
        at_least_two = diagrams.ite(clock, at_least_one, at_least_two);
        at_least_one = diagrams.or(at_least_one, clock);
    }
    at_least_two
}

/// The assertions, and the equations of the values that were made atoms to break a circuit.
pub fn assumptions(system: &mut System) -> Vec<Bdd> {
    let mut assumed = vec![];
    for constraint in &system.kernel.constraints {
        if let Rule::Assertion(b) = constraint.rule {
            assumed.push(system.diagrams.ite(system.clock(b), system.truth(b), Bdd::TRUE));
        }
    }
    for (id, value) in system.values.circular.clone() {
        let defined = system.evaluate_value(id, value);
        let differs = system.diagrams.xor(defined, system.truth(id));
        let broken = system.diagrams.and(system.clock(id), differs);
        assumed.push(system.diagrams.not(broken));
    }
    assumed
}
