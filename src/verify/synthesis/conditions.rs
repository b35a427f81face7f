//! Writes a set as a SIGNAL condition on named values, as short as the cases that matter allow.
//!
//! A diagram tests bits, and a reader wants `level <= 2 or not inflow`. So the set is split on whole
//! values, as a decision tree is grown. For each value that it depends on, the range is cut into
//! *cases*: runs of neighbours that leave the same set. The value with fewest cases that are still
//! open is tested first, and each case is then written in the same way.
//!
//! The condition need only be right on a *care set*, such as the reachable states. Neighbours that
//! differ only outside it are one case, which is what makes most conditions short.

use std::collections::BTreeSet;

use epsig_bdd::sets::{Logic, Set, Variable};
use epsig_lang::{Scalar, deep};
use rustc_hash::{FxHashMap, FxHashSet};

use super::flatten::Flattener;
use crate::verify::engines::bdd::Unknown;
use crate::verify::system::{Cell, TransitionSystem};

/// A condition longer than this gets a name of its own.
const LONGEST: usize = 80;
/// How many values are tried as the next test.
const MOST_TRIED: usize = 16;
/// As the low end of a case of a real: the case holds NaN and the lowest regions.
const NAN_AND_LOWEST: i64 = -1;

/// Something that a condition can test.
pub struct Observable {
    pub text: String,
    unknown: Unknown,
    kind: Kind,
}

enum Kind {
    Boolean,
    Integer,
    /// How each value is written.
    Named(Vec<String>),
    /// The constants that bound the regions.
    Real(Vec<f64>),
}

#[derive(Clone)]
pub struct Condition {
    pub text: String,
    /// Whether it needs brackets under `and`.
    is_disjunction: bool,
}

/// The codes of an observable from `low` to `high`, and what is left of the problem there.
struct Case {
    low: i64,
    high: i64,
    set: Set,
    care: Set,
}

pub struct ConditionWriter<'a> {
    logic: &'a Logic,
    observables: &'a [Observable],
    new_name: &'a mut dyn FnMut() -> String,
    /// The equations of the conditions that have been given names.
    pub definitions: Vec<String>,
    /// The numbers of the observables that the conditions mention.
    pub tested: BTreeSet<usize>,
    /// By the set within its care set, and that care set.
    known: FxHashMap<(Set, Set), Condition>,
}

impl<'a> ConditionWriter<'a> {
    pub fn new(
        logic: &'a Logic,
        observables: &'a [Observable],
        new_name: &'a mut dyn FnMut() -> String,
    ) -> Self {
        let (definitions, tested, known) = Default::default();
        ConditionWriter { logic, observables, new_name, definitions, tested, known }
    }

    /// A condition that agrees with `set` on `care`.
    pub fn condition(&mut self, set: &Set, care: &Set) -> Condition {
        let within = self.logic.and(set, care);
        if within.is_empty() {
            return Condition::tight("false");
        } else if within == *care {
            return Condition::tight("true");
        }
        let key = (within, care.clone());
        if let Some(known) = self.known.get(&key) {
            return known.clone();
        }
        let Some((tested, cases)) = self.best_test(set, care) else {
            return Condition::tight("false");
        };
        let mut condition = deep(|| self.by_cases(tested, &cases));
        if condition.text.len() > LONGEST {
            let name = (self.new_name)();
            self.definitions.push(format!("{name} := {}", condition.text));
            condition = Condition::tight(name);
        }
        self.known.insert(key, condition.clone());
        condition
    }

    /// The observable that settles most by itself, with its cases.
    fn best_test(&self, set: &Set, care: &Set) -> Option<(usize, Vec<Case>)> {
        let logic = self.logic;
        let (in_set, in_care) = (set.support(), care.support());
        // What the set does not depend on is of no use as a test.
        let useless = self.observables.iter().filter(|x| x.is_in(&in_care) && !x.is_in(&in_set));
        let useless = logic.variables(useless.flat_map(|x| &x.unknown.bits).copied());
        let care = logic.exists(&useless, care);

        let candidates = self.observables.iter().enumerate().filter(|(_, x)| x.is_in(&in_set));
        let splits = candidates.take(MOST_TRIED).map(|(k, x)| (k, x.cases(logic, set, &care)));
        splits.min_by_key(|(_, cases)| {
            (cases.iter().filter(|case| case.is_open(logic)).count(), cases.len())
        })
    }

    /// `test1 and rest1 or test2 and rest2 or ...`, without what goes without saying.
    fn by_cases(&mut self, tested: usize, cases: &[Case]) -> Condition {
        let mut rests: Vec<Condition> =
            cases.iter().map(|case| self.condition(&case.set, &case.care)).collect();
        if rests.len() == 1 {
            return rests.swap_remove(0);
        }
        self.tested.insert(tested);
        // `a or (not a and b)` is `a or b`.
        let needs_one_test = rests.len() == 2 && rests.iter().any(|rest| rest.text == "true");
        let mut terms = vec![];
        for (case, rest) in cases.iter().zip(rests) {
            let test = || self.observables[tested].test(case, cases);
            terms.push(match &*rest.text {
                "false" => continue,
                "true" => test(),
                _ if needs_one_test => rest,
                _ => Condition::tight(format!("{} and {}", test().operand(), rest.operand())),
            });
        }
        if terms.len() == 1 {
            return terms.swap_remove(0);
        }
        let texts: Vec<String> = terms.into_iter().map(|term| term.text).collect();
        Condition { text: texts.join(" or "), is_disjunction: true }
    }
}

impl Condition {
    fn tight(text: impl Into<String>) -> Condition {
        Condition { text: text.into(), is_disjunction: false }
    }

    /// As an operand of `and` or `when`.
    pub fn operand(&self) -> String {
        if self.is_disjunction { format!("({})", self.text) } else { self.text.clone() }
    }
}

impl Case {
    /// Whether it needs another test.
    fn is_open(&self, logic: &Logic) -> bool {
        !logic.and(&self.set, &self.care).is_empty()
            && !logic.without(&self.care, &self.set).is_empty()
    }

    /// Whether two cases have the same set wherever both matter.
    fn agrees_with(&self, logic: &Logic, other: &Case) -> bool {
        logic.and(&logic.xor(&self.set, &other.set), &logic.and(&self.care, &other.care)).is_empty()
    }

    /// Makes its set serve for another case that agrees with it.
    fn absorb(&mut self, logic: &Logic, other: &Case) {
        if self.set != other.set {
            self.set = logic.select(&other.care, &other.set, &self.set);
        }
        self.care = logic.or(&self.care, &other.care);
    }
}

impl Observable {
    pub fn new(
        system: &TransitionSystem,
        flat: &Flattener,
        cell: Cell,
        unknown: &Unknown,
        text: String,
    ) -> Observable {
        let kind = match system.model.program.vars[cell.var].ty {
            Scalar::Boolean => Kind::Boolean,
            Scalar::Real => Kind::Real(system.regions.constants.clone()),
            ty if ty.is_integer() => Kind::Integer,
            ty => Kind::Named((0..=unknown.range.1).map(|k| flat.literal(ty, k as u64)).collect()),
        };
        Observable { text, unknown: unknown.clone(), kind }
    }

    fn is_in(&self, support: &FxHashSet<Variable>) -> bool {
        self.unknown.bits.iter().any(|bit| support.contains(bit))
    }

    fn cases(&self, logic: &Logic, set: &Set, care: &Set) -> Vec<Case> {
        let (least, greatest) = self.unknown.range;
        let mut cases: Vec<Case> = vec![];
        for code in least..=greatest {
            let is = self.unknown.is(logic, code);
            let (set, care) = (logic.given(&is, set), logic.given(&is, care));
            let case = Case { low: code, high: code, set, care };
            match cases.last_mut() {
                _ if case.care.is_empty() => {}
                Some(last) if last.agrees_with(logic, &case) => {
                    last.absorb(logic, &case);
                    last.high = code;
                }
                _ => cases.push(case),
            }
        }
        // NaN fails every comparison, so it can go with the lowest values as well as the highest.
        if let (Kind::Real(_), [first, _, .., nan]) = (&self.kind, &mut cases[..])
            && nan.low == greatest
            && first.agrees_with(logic, nan)
        {
            first.absorb(logic, nan);
            first.low = NAN_AND_LOWEST;
            cases.pop();
        }
        cases
    }

    /// The condition that the value is in one case, given that it is in one of `all`.
    fn test(&self, &Case { low, high, .. }: &Case, all: &[Case]) -> Condition {
        let name = &self.text;
        Condition::tight(match &self.kind {
            Kind::Boolean if low == 1 => name.clone(),
            Kind::Boolean => format!("not {name}"),
            Kind::Integer if low == high => format!("{name} = {low}"),
            Kind::Integer => both(
                (low > all[0].low).then(|| format!("{name} >= {low}")),
                (high < all[all.len() - 1].high).then(|| format!("{name} <= {high}")),
            ),
            Kind::Real(constants) => in_regions(name, constants, low, high),
            Kind::Named(values) => {
                let values = &values[low as usize..=high as usize];
                let tests: Vec<String> = values.iter().map(|x| format!("{name} = {x}")).collect();
                return Condition { text: tests.join(" or "), is_disjunction: low < high };
            }
        })
    }
}

/// The test that a real is in the regions from `low` to `high`. An odd region is a constant.
fn in_regions(name: &str, constants: &[f64], low: i64, high: i64) -> String {
    let nan = 2 * constants.len() as i64 + 1;
    let from = |region: i64| {
        let symbol = if region % 2 == 1 { ">=" } else { ">" };
        format!("{name} {symbol} {:?}", constants[(region as usize - 1) / 2])
    };
    let up_to = |region: i64| {
        let symbol = if region % 2 == 1 { "<=" } else { "<" };
        format!("{name} {symbol} {:?}", constants[region as usize / 2])
    };
    let (has_lowest, has_highest) = (low <= 0, high >= nan - 1);
    if has_lowest && has_highest {
        format!("{name} = {name}")
    } else if low == nan {
        format!("{name} /= {name}")
    } else if low == NAN_AND_LOWEST {
        format!("not ({})", from(high + 1))
    } else if high == nan {
        format!("not ({})", up_to(low - 1))
    } else {
        both((!has_lowest).then(|| from(low)), (!has_highest).then(|| up_to(high)))
    }
}

fn both(lower: Option<String>, upper: Option<String>) -> String {
    lower.into_iter().chain(upper).collect::<Vec<_>>().join(" and ")
}
