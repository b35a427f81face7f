//! Writes a set as a SIGNAL condition on named values, as short as the cases that matter allow.

use epsig_clock_calculus::dynamics::{Logic, Set};
use epsig_lang::deep;
use rustc_hash::FxHashMap;

use super::domains::Unknown;

/// A condition longer than this gets a name of its own.
const LONGEST: usize = 80;

/// How many values are tried as the next test.
const MOST_TRIED: usize = 16;

/// A range of values, the set that they leave, and where that matters.
type Case = ((i64, i64), Set, Set);

/// Something that a condition can test.
pub struct Observed {
    pub text: String,
    pub unknown: Unknown,
    pub kind: Kind,
}

pub enum Kind {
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
    is_loose: bool,
}

pub struct Writer<'a> {
    pub logic: &'a Logic,
    pub observed: &'a [Observed],
    pub new_name: &'a mut dyn FnMut() -> String,
    /// The conditions that have been given names.
    pub definitions: Vec<(String, String)>,
    /// The numbers of the observed values that the conditions mention.
    pub mentioned: Vec<usize>,
    pub known: FxHashMap<(Set, Set), Condition>,
}

impl Condition {
    fn tight(text: impl Into<String>) -> Condition {
        Condition { text: text.into(), is_loose: false }
    }

    pub fn operand(&self) -> String {
        if self.is_loose { format!("({})", self.text) } else { self.text.clone() }
    }
}

impl Observed {
    /// The condition that the value is from `low` to `high`, given that it is within `possible`.
    fn between(&self, (low, high): (i64, i64), possible: (i64, i64)) -> Condition {
        let name = &self.text;
        let bounds = |lower: Option<String>, upper: Option<String>| {
            Condition::tight(lower.into_iter().chain(upper).collect::<Vec<_>>().join(" and "))
        };
        let (has_lower, has_upper) = (low > possible.0, high < possible.1);
        match &self.kind {
            Kind::Boolean => {
                Condition::tight(if low == 1 { name.clone() } else { format!("not {name}") })
            }
            Kind::Integer if low == high => Condition::tight(format!("{name} = {low}")),
            Kind::Integer => bounds(
                has_lower.then(|| format!("{name} >= {low}")),
                has_upper.then(|| format!("{name} <= {high}")),
            ),
            Kind::Named(values) => {
                let cases: Vec<String> =
                    (low..=high).map(|k| format!("{name} = {}", values[k as usize])).collect();
                Condition { text: cases.join(" or "), is_loose: low < high }
            }
            Kind::Real(constants) => {
                let nan = 2 * constants.len() as i64 + 1;
                let from = |low: i64| {
                    format!(
                        "{name} {} {:?}",
                        [">", ">="][low as usize % 2],
                        constants[(low as usize - 1) / 2]
                    )
                };
                let to = |high: i64| {
                    format!(
                        "{name} {} {:?}",
                        ["<", "<="][high as usize % 2],
                        constants[high as usize / 2]
                    )
                };
                match (low, high) {
                    (..=0, _) if high >= nan - 1 => Condition::tight(format!("{name} = {name}")),
                    _ if low == nan => Condition::tight(format!("{name} /= {name}")),
                    (-1, _) => Condition::tight(format!("not ({})", from(high + 1))),
                    _ if high == nan => Condition::tight(format!("not ({})", to(low - 1))),
                    _ => bounds((low > 0).then(|| from(low)), (high < nan - 1).then(|| to(high))),
                }
            }
        }
    }
}

impl Writer<'_> {
    /// A condition that agrees with `set` on `care`.
    pub fn condition(&mut self, set: &Set, care: &Set) -> Condition {
        let logic = self.logic;
        let key = (logic.and(set, care), care.clone());
        if key.0.is_empty() || key.0 == *care {
            return Condition::tight((!key.0.is_empty()).to_string());
        } else if let Some(known) = self.known.get(&key) {
            return known.clone();
        }
        let (own, others) = (set.support(), care.support());
        let mentions = |k: &usize, support: &rustc_hash::FxHashSet<u32>| {
            self.observed[*k].unknown.bits.iter().any(|bit| support.contains(bit))
        };
        // What the set does not depend on is of no use as a test.
        let useless =
            (0..self.observed.len()).filter(|k| mentions(k, &others) && !mentions(k, &own));
        let care = logic.exists(
            &logic.variables(useless.flat_map(|k| self.observed[k].unknown.bits.clone())),
            care,
        );
        let splits = (0..self.observed.len())
            .filter(|k| mentions(k, &own))
            .take(MOST_TRIED)
            .map(|k| (k, self.cases(k, set, &care)));
        let is_open = |(_, set, care): &&Case| {
            !logic.and(set, care).is_empty() && !logic.without(care, set).is_empty()
        };
        // The test that settles most by itself comes first.
        let best =
            splits.min_by_key(|(_, cases)| (cases.iter().filter(is_open).count(), cases.len()));
        let Some((tested, cases)) = best else { return Condition::tight("false") };
        let mut condition = deep(|| self.by_cases(tested, &cases));
        if condition.text.len() > LONGEST {
            let name = (self.new_name)();
            self.definitions.push((
                name.clone(),
                std::mem::replace(&mut condition, Condition::tight(name)).text,
            ));
        }
        self.known.insert(key, condition.clone());
        condition
    }

    fn cases(&self, tested: usize, set: &Set, care: &Set) -> Vec<Case> {
        let (logic, observed) = (self.logic, &self.observed[tested]);
        let (low, high) = observed.unknown.range;
        // Neighbouring values are one case as long as they agree wherever both matter.
        let mut cases: Vec<Case> = vec![];
        for value in low..=high {
            let is = observed.unknown.is(logic, value);
            let (set, care) = (logic.given(&is, set), logic.given(&is, care));
            match cases.last_mut() {
                _ if care.is_empty() => {}
                Some((range, before, cared))
                    if logic.and(&logic.xor(before, &set), &logic.and(cared, &care)).is_empty() =>
                {
                    (range.1, *before, *cared) = (
                        value,
                        if *before == set { set } else { logic.select(&care, &set, before) },
                        logic.or(cared, &care),
                    );
                }
                _ => cases.push(((value, value), set, care)),
            }
        }
        // NaN fails every comparison, so it can go with the lowest values as well as the highest.
        if let (Kind::Real(_), [first, _, .., last]) = (&observed.kind, &mut cases[..])
            && last.0.0 == high
            && logic.and(&logic.xor(&first.1, &last.1), &logic.and(&first.2, &last.2)).is_empty()
        {
            *first = (
                (-1, first.0.1),
                logic.select(&last.2, &last.1, &first.1),
                logic.or(&first.2, &last.2),
            );
            cases.pop();
        }
        cases
    }

    fn by_cases(&mut self, tested: usize, cases: &[Case]) -> Condition {
        let observed = &self.observed[tested];
        let possible = (cases[0].0.0, cases[cases.len() - 1].0.1);
        let inner: Vec<((i64, i64), Condition)> =
            cases.iter().map(|(range, set, care)| (*range, self.condition(set, care))).collect();
        if let [(_, only)] = &inner[..] {
            return only.clone();
        }
        self.mentioned.push(tested);
        let covers_the_rest = inner.len() == 2 && inner.iter().any(|case| case.1.text == "true");
        let term = |(range, inner): &((i64, i64), Condition)| match (
            observed.between(*range, possible),
            &*inner.text,
        ) {
            (test, "true") => test,
            _ if covers_the_rest => inner.clone(),
            (test, _) => Condition::tight(format!("{} and {}", test.operand(), inner.operand())),
        };
        let mut terms: Vec<Condition> =
            inner.iter().filter(|case| case.1.text != "false").map(term).collect();
        match terms.len() {
            1 => terms.swap_remove(0),
            _ => Condition {
                text: terms.iter().map(|term| &*term.text).collect::<Vec<_>>().join(" or "),
                is_loose: true,
            },
        }
    }
}
