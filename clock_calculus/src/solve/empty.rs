//! Finds the signals that are never present, such as `(x when b) when not b`.
//!
//! For an input that is an error, and for any other signal a warning. All that is computed from an
//! empty signal is empty too, so only the first with a name is reported.

use epsig_bdd::functions::{Bdd, Var};
use epsig_lang::{Diagnostic, IdVec, deep};
use rustc_hash::FxHashSet;

use crate::encode::{ClassId, Definition, Facts, NEARBY, System};
use crate::explain::{Explainer, MOST_ERRORS};

/// How many facts are tried on an intersection. It is small, since a program has many of those.
const FACTS_PER_INTERSECTION: usize = 4;

struct Emptiness<'a, 'b> {
    system: &'a mut System<'b>,
    explainer: &'a Explainer<'a>,
    facts: &'a Facts,
    excused: IdVec<ClassId, Option<bool>>,
}

/// `possible` are presences that are already known not to be empty.
pub fn check(
    system: &mut System,
    explainer: &Explainer,
    facts: &Facts,
    possible: &FxHashSet<Var>,
    found: &mut Vec<Diagnostic>,
) {
    let classes = system.classes;
    let excused = IdVec::filled(None, classes.all.len());
    let mut emptiness = Emptiness { system, explainer, facts, excused };
    let mut errors = 0;
    for (id, class) in classes.all.iter() {
        if possible.contains(&emptiness.system.presence[id]) {
            continue;
        }
        if class.input.is_some() && errors < MOST_ERRORS {
            if emptiness.is_never_read(id) {
                found.push(explainer.input_never_demanded(emptiness.system, id));
                errors += 1;
            }
        } else if emptiness.is_named(id) && emptiness.is_empty(id) && !emptiness.is_excused(id) {
            found.push(explainer.never_present(emptiness.system, id));
        }
    }
}

impl Emptiness<'_, '_> {
    /// With flows, an input may rightly lose every instant to one that has priority.
    fn is_never_read(&mut self, input: ClassId) -> bool {
        !self.system.options.flows
            && self.facts.rule_out(self.system.clocks[input], NEARBY, self.system.diagrams)
    }

    /// Whether a class is that of a signal of the user's.
    fn is_named(&self, id: ClassId) -> bool {
        let classes = self.system.classes;
        classes.has_signals(id) && self.explainer.names.is_users(classes.all[id].representative)
    }

    fn is_empty(&mut self, id: ClassId) -> bool {
        let clock = self.system.clocks[id];
        let is_intersection = matches!(self.system.definition(id), Some(Definition::Both(..)));
        clock == Bdd::FALSE
            || (is_intersection
                && self.facts.rule_out(clock, FACTS_PER_INTERSECTION, self.system.diagrams))
    }

    /// Whether a class is empty on purpose, or only because of one that has its own warning.
    fn is_excused(&mut self, id: ClassId) -> bool {
        let classes = self.system.classes;
        if let Some(known) = self.excused[id] {
            return known;
        }
        let operands = match self.system.definition(id) {
            Some(Definition::Sample(b)) => [classes.of[b]; 2],
            Some(Definition::Both(a, b) | Definition::Either(a, b)) => [a, b],
            Some(Definition::Never | Definition::Root | Definition::Event(_)) => return true,
            None => return classes.all[id].elastic,
        };
        let is_excused = operands.into_iter().any(|operand| {
            self.is_empty(operand) && (self.is_named(operand) || deep(|| self.is_excused(operand)))
        });
        self.excused[id] = Some(is_excused);
        is_excused
    }
}
