//! Random programs with `case`, a state variable, relations, assertions, ranges and a demanded
//! input. Each has its meaning written here in Rust, against which runs and verdicts are held.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use epsig::{Compiler, Engine, Instance, Signals, Value};
use fastrand::Rng;

use crate::support::{Folder, OnFailure, rounds};

/// The signals of an instant, by name.
type Signs = BTreeMap<&'static str, i32>;

/// An expression, and its value. A boolean is 0 or 1.
#[derive(Clone)]
struct Term(String, Rc<dyn Fn(&Signs) -> i32>);

fn number(rng: &mut Rng, names: &[&'static str], depth: u32) -> Term {
    let (name, k) = (*rng.choice(names).unwrap(), rng.i32(1..4));
    if depth == 0 {
        return Term(name.to_owned(), Rc::new(move |signs| signs[name]));
    }
    let [Term(a, x), Term(b, y)] = [(); 2].map(|()| number(rng, names, depth - 1));
    match rng.u8(..5) {
        0 => Term(format!("({a} + {k})"), Rc::new(move |s| x(s) + k)),
        1 => Term(format!("({a} + {b})"), Rc::new(move |s| x(s) + y(s))),
        2 => Term(format!("({a} - {b})"), Rc::new(move |s| x(s) - y(s))),
        3 => Term(format!("max({a}, {b})"), Rc::new(move |s| x(s).max(y(s)))),
        _ => Term(format!("({a} * {k})"), Rc::new(move |s| x(s) * k)),
    }
}

/// A number that mostly stays from `low` to `low + 3`.
fn bounded(rng: &mut Rng, names: &[&'static str], low: i32) -> Term {
    let (Term(a, x), size) = (number(rng, names, 1), if rng.u8(..12) == 0 { 5 } else { 4 });
    Term(format!("{a} modulo {size} + {low}"), Rc::new(move |s| x(s).rem_euclid(size) + low))
}

/// A condition that is true more often than not.
fn condition(rng: &mut Rng, names: &[&'static str]) -> Term {
    let depth = rng.u32(..2);
    let (Term(a, x), k) = (number(rng, names, depth), rng.i32(0..5));
    match rng.u8(..12) {
        0 => Term("false".to_owned(), Rc::new(|_| 0)),
        1..=7 => Term(format!("{a} /= {k}"), Rc::new(move |s| (x(s) != k).into())),
        _ => Term(format!("{a} <= {k} + 2"), Rc::new(move |s| (x(s) <= k + 2).into())),
    }
}

struct Branch {
    sets: Option<Term>,
    relation: Option<Term>,
    assertion: Option<Term>,
}

/// `m` picks a branch, which may set `v`. `r` is demanded, and is `u` where it is read.
struct Machine {
    demands: Term,
    branches: Vec<Branch>,
    n: Term,
    bad: Term,
    /// The start of the delay of `n`, or else `init any`.
    start: Option<i32>,
    /// An assertion outside the `case`. It reads only `v`, and so has no clock of its own.
    assertion: Option<Term>,
    /// A statement that makes a signal present at the instants with no input, to no effect.
    idler: &'static str,
}

/// `n` and `v`.
type State = (i32, i32);
const N_RANGE: [i32; 4] = [1, 2, 3, 4];

struct Instant {
    next: State,
    is_demanded: bool,
    is_assumed: bool,
    leaves_a_range: bool,
    breaks_a_relation: bool,
    is_bad: bool,
}

impl Instant {
    fn goes_through(&self) -> bool {
        self.is_assumed && !self.leaves_a_range && !self.breaks_a_relation
    }
}

impl Machine {
    fn new(rng: &mut Rng) -> Machine {
        // An assertion on the state alone, in every branch, may leave no way on.
        let everywhere = (rng.u8(..6) == 0).then(|| condition(rng, &["zn", "v?"]));
        let branch = |_| {
            // A condition that reads only the state variable has no clock of its own.
            let names: &[&str] = if rng.bool() { &["v", "v?"] } else { &["v", "zn", "u"] };
            Branch {
                sets: rng.bool().then(|| bounded(rng, &["v?", "zn", "u"], 0)),
                relation: (rng.u8(..5) == 0).then(|| condition(rng, names)),
                assertion: everywhere.clone().or(rng.bool().then(|| condition(rng, names))),
            }
        };
        let branches = (0..3).map(branch).collect();
        let (k, n, v) = (rng.i32(1..5), rng.i32(1..5), rng.i32(0..4));
        Machine {
            demands: Term(format!("zn + m > {k}"), Rc::new(move |s| (s["zn"] + s["m"] > k).into())),
            branches,
            n: bounded(rng, &["zn", "zn", "u", "v"], 1),
            bad: Term(
                format!("n = {n} and v = {v}"),
                Rc::new(move |s| (s["n"] == n && s["v"] == v).into()),
            ),
            start: rng.bool().then(|| rng.i32(1..5)),
            assertion: (rng.u8(..4) == 0).then(|| {
                let (name, k) = (rng.choice(["v", "v?"]).unwrap(), rng.i32(0..4));
                Term(format!("{name} /= {k}"), Rc::new(move |s| (s[name] != k).into()))
            }),
            idler: rng
                .choice([
                    "",
                    "",
                    "| assert(1 < 2)",
                    "| (| kept ::= m |) where statevar integer kept init 0; end",
                ])
                .unwrap(),
        }
    }

    fn source(&self) -> String {
        let branch = |(branch, label): (&Branch, &str)| {
            let sets = branch.sets.iter().map(|term| format!("v ::= {}", term.0));
            let relation = branch.relation.iter().map(|term| term.0.clone());
            let assertion = branch.assertion.iter().map(|term| format!("assert({})", term.0));
            let lines: Vec<String> = sets.chain(relation).chain(assertion).collect();
            format!(
                "{label} (| {} |)\n",
                if lines.is_empty() { "true".to_owned() } else { lines.join(" | ") }
            )
        };
        let branches: String =
            self.branches.iter().zip(["{0}:", "{1}:", "else"]).map(branch).collect();
        format!(
            "process P = ( ? integer[0..2] m; integer[1..2] r; ! integer[1..4] n; integer w; boolean bad; )
             (| m ^= n ^= v ^= w ^= bad | r ^= when ({}) | u := r default (0 when ^m) | zn := n $ init {}
              | case m in {branches} end
              | n := {} | w := v | bad := {} {} {}
              |) where integer u, zn; statevar integer[0..3] v init 0; end;",
            self.demands.0,
            self.start.map_or("any".to_owned(), |start| start.to_string()),
            self.n.0,
            self.bad.0,
            self.assertion.as_ref().map_or(String::new(), |term| format!("| assert({})", term.0)),
            self.idler
        )
    }

    fn instant(&self, (zn, before): State, (m, r): (i32, i32)) -> Instant {
        let mut signs = Signs::from([("zn", zn), ("v?", before), ("m", m)]);
        let (is_demanded, branch) = (self.demands.1(&signs) == 1, &self.branches[m as usize]);
        signs.insert("u", if is_demanded { r } else { 0 });
        signs.insert("v", branch.sets.as_ref().map_or(before, |term| term.1(&signs)));
        signs.insert("n", self.n.1(&signs));
        let holds = |term: &Option<Term>| term.as_ref().is_none_or(|term| term.1(&signs) == 1);
        Instant {
            next: (signs["n"], signs["v"]),
            is_demanded,
            is_assumed: holds(&branch.assertion) && holds(&self.assertion),
            leaves_a_range: !N_RANGE.contains(&signs["n"]) || signs["v"] > 3,
            breaks_a_relation: !holds(&branch.relation),
            is_bad: self.bad.1(&signs) == 1,
        }
    }

    /// The instants of each state that can be reached.
    fn reachable(&self) -> BTreeMap<State, Vec<Instant>> {
        let starts = N_RANGE.into_iter().filter(|&n| self.start.is_none_or(|start| start == n));
        let (mut found, mut pending) = (BTreeMap::new(), Vec::from_iter(starts.map(|n| (n, 0))));
        while let Some(state) = pending.pop() {
            found.entry(state).or_insert_with(|| {
                let instants: Vec<Instant> =
                    inputs().map(|given| self.instant(state, given)).collect();
                pending.extend(
                    instants.iter().filter(|each| each.goes_through()).map(|each| each.next),
                );
                instants
            });
        }
        found
    }
}

fn inputs() -> impl Iterator<Item = (i32, i32)> {
    (0..3).flat_map(|m| [(m, 1), (m, 2)])
}

/// In every state that a run reaches, and for all inputs, the instant does what it should.
fn check_runs(machine: &Machine, start: Instance) {
    let (mut seen, mut pending) = (BTreeSet::new(), vec![((machine.start.unwrap_or(1), 0), start)]);
    while let Some((state, instance)) = pending.pop() {
        for (m, r) in inputs().filter(|given| seen.insert((state, *given))) {
            let (wanted, mut after) = (machine.instant(state, (m, r)), instance.clone());
            let result = after.step(&Signals::new().with("m", m).with("r", r));
            assert_eq!(result.is_ok(), wanted.goes_through(), "{state:?}, {m}, {r}: {result:?}");
            if let Ok(outputs) = result {
                let values =
                    [Value::from(wanted.next.0), wanted.next.1.into(), wanted.is_bad.into()];
                assert_eq!(
                    ["n", "w", "bad"].map(|name| outputs.get(name)),
                    values.each_ref().map(Some)
                );
                assert_eq!(outputs.get("r").is_some(), wanted.is_demanded);
                pending.push((wanted.next, after));
            }
        }
    }
}

/// Gives the kinds of verdict that were right.
fn check_verdicts(machine: &Machine, folder: &Folder) -> Vec<(&'static str, bool)> {
    let outcome = folder.epsig("verify main.sig --never bad");
    let _said = OnFailure(format!("{outcome:#?}"));
    assert!([0, 1].contains(&outcome.status));
    let mut first = N_RANGE.into_iter().filter(|&n| machine.start.is_none_or(|start| start == n));
    let is_stuck = |n| inputs().all(|given| !machine.instant((n, 0), given).is_assumed);
    if outcome.stderr.contains("no behaviour at all") {
        assert!(first.all(is_stuck));
        return vec![("halt", true)];
    }
    assert!(!outcome.stderr.contains("possible at the start") || first.any(is_stuck));
    let states = machine.reachable();
    let any = |test: fn(&Instant) -> bool| states.values().flatten().any(test);
    let any_state = |test: fn(&Instant) -> bool| states.values().any(|all| all.iter().all(test));
    let says = |text| outcome.stderr.contains(text);
    // Where an instant has two faults, either may be the one that stops it. So each verdict has
    // what must lead to it, and what may.
    let verdicts = [
        ("bad", says("`bad` can be true"), [any(|i| i.goes_through() && i.is_bad); 2]),
        (
            "range",
            says("can leave its range"),
            [
                any(|i| i.leaves_a_range && i.is_assumed && !i.breaks_a_relation),
                any(|i| i.leaves_a_range),
            ],
        ),
        (
            "relation",
            says("can be false"),
            [
                any(|i| i.breaks_a_relation && i.is_assumed && !i.leaves_a_range),
                any(|i| i.breaks_a_relation && (i.is_assumed || i.leaves_a_range)),
            ],
        ),
        (
            "halt",
            says("no instant is possible"),
            [any_state(|i| !i.is_assumed && !i.leaves_a_range), any_state(|i| !i.is_assumed)],
        ),
    ];
    for (kind, is_said, [must, may]) in verdicts {
        assert!(if is_said { may } else { !must }, "{kind}");
    }
    verdicts.map(|(kind, is_said, _)| (kind, is_said)).into()
}

#[test]
fn runs_and_verdicts_agree_with_an_enumeration() {
    let mut seen = BTreeSet::new();
    for seed in 0..rounds(150) {
        let machine = Machine::new(&mut Rng::with_seed(seed));
        let source = machine.source();
        let _context = OnFailure(format!("seed {seed}:\n{source}"));
        let program = Compiler::new().engine(Engine::Interpreter).compile("random.sig", &source);
        match program {
            Ok(program) => check_runs(&machine, program.instance().unwrap()),
            // Assertions that rule out every value of `m` leave it never present.
            Err(error) => {
                assert_eq!(error.messages()[0].code, "E0302");
                assert!(
                    machine.reachable().values().flatten().all(|i| !i.is_assumed || !i.is_demanded)
                );
                continue;
            }
        }
        seen.extend(check_verdicts(&machine, &Folder::with(&source)));
    }
    assert_eq!(seen.len(), 8, "each of four verdicts goes both ways: {seen:?}");
}
