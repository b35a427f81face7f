//! What `clocks --equations` prints of random boolean programs, read back and evaluated in F3.

use std::collections::{BTreeMap, BTreeSet};

use epsig::{Compiler, Engine, Program};
use fastrand::Rng;

use crate::booleans::{Assignment, Equation, Random, Sign, assignments};
use crate::support::{Folder, OnFailure, rounds};

/// The value of each variable, as 0, 1 or 2, which is -1.
type Values = BTreeMap<String, i32>;

/// Reads sums of products. A bracket that holds SIGNAL, such as `(when s1)`, is one variable.
struct Evaluator<'a> {
    rest: &'a str,
    values: &'a Values,
    /// The first variable that had no value.
    unknown: Option<String>,
}

impl Evaluator<'_> {
    fn eat(&mut self, text: &str) -> bool {
        self.rest.strip_prefix(text).inspect(|rest| self.rest = rest).is_some()
    }

    fn sum(&mut self) -> i32 {
        let mut total = if self.eat("-") { -self.product() } else { self.product() };
        loop {
            if self.eat(" + ") {
                total += self.product();
            } else if self.eat(" - ") {
                total -= self.product();
            } else {
                return total.rem_euclid(3);
            }
        }
    }

    fn product(&mut self) -> i32 {
        let mut product = 1;
        while self.eat("·") || self.rest.starts_with(['(', 's', '0', '1']) {
            let base = self.base();
            product *= if self.eat("²") { base * base } else { base };
        }
        product
    }

    fn base(&mut self) -> i32 {
        let mut depth = 0;
        let ends = |letter: char| {
            let was_closed = depth == 0;
            depth += i32::from(letter == '(') - i32::from(letter == ')');
            was_closed && !(letter.is_ascii_alphanumeric() || letter == '\'')
        };
        let text = match self.rest.starts_with('(') {
            true => &self.rest[..=closing_bracket(self.rest)],
            false => self.rest.split(ends).next().unwrap(),
        };
        self.rest = &self.rest[text.len()..];
        let is_signal =
            |letter: char| letter != 's' && (letter.is_ascii_lowercase() || "^$".contains(letter));
        if text.starts_with('(') && !text.contains(is_signal) {
            let rest = std::mem::replace(&mut self.rest, &text[1..text.len() - 1]);
            let inside = self.sum();
            assert_eq!(std::mem::replace(&mut self.rest, rest), "");
            return inside;
        }
        text.parse().ok().or(self.values.get(text).copied()).unwrap_or_else(|| {
            self.unknown.get_or_insert(text.to_owned());
            0
        })
    }
}

fn closing_bracket(text: &str) -> usize {
    let mut depth = 0;
    let closes = |letter: char| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        depth == 0
    };
    text.find(closes).unwrap()
}

/// Whether some values of the variables that have none make all the sides of each equation equal.
fn is_solvable(equations: &[&str], values: &Values) -> bool {
    let Some((first, others)) = equations.split_first() else { return true };
    let mut sides = BTreeSet::new();
    for side in first.split(" = ") {
        let mut evaluator = Evaluator { rest: side, values, unknown: None };
        sides.insert(evaluator.sum());
        assert_eq!(evaluator.rest, "", "in {first}");
        if let Some(name) = evaluator.unknown {
            let with = |value| values.clone().into_iter().chain([(name.clone(), value)]).collect();
            return (0..3).any(|value| is_solvable(equations, &with(value)));
        }
    }
    sides.len() == 1 && is_solvable(others, values)
}

/// The equations of a section, without their remarks.
fn equations(section: &str) -> Vec<&str> {
    let all = section.lines().flat_map(|line| line.split(",  "));
    let all = all.map(|line| line.trim().split("  (").next().unwrap());
    all.filter(|line| line.contains(" = ") && !line.contains(" ^") && !line.contains("fastest"))
        .collect()
}

fn values(random: &Random, state: &[bool], instant: &[Sign]) -> Values {
    let number = |sign: Sign| sign.map_or(0, |truth| if truth { 1 } else { 2 });
    let (mut values, next) = (Values::new(), random.next_state(state, instant));
    for (k, equation) in random.equations.iter().enumerate() {
        values.insert(format!("s{k}"), number(instant[k]));
        if let Equation::Delay(source, _) = *equation {
            values.insert(format!("ss{k}"), number(Some(state[k])));
            values.insert(format!("ss{k}'"), number(Some(next[k])));
            values.insert(format!("s{k}'"), number(instant[source]));
        }
    }
    values
}

/// For each state that the program reaches, the instants that it runs there.
fn behaviour(random: &Random, program: &Program) -> BTreeMap<Vec<bool>, BTreeSet<Assignment>> {
    let (demanded, mut found) = (random.demanded(&program.summary()), BTreeMap::new());
    let mut pending = vec![(random.first_state(), program.instance().unwrap())];
    while let Some((state, instance)) = pending.pop() {
        if found.contains_key(&state) {
            continue;
        }
        let mut instants = BTreeSet::new();
        for offer in assignments(random.inputs) {
            let mut next = instance.clone();
            if let Some(instant) = random.step(&mut next, &offer, &demanded) {
                pending.push((random.next_state(&state, &instant), next));
                instants.insert(instant);
            }
        }
        found.insert(state, instants);
    }
    found
}

/// The accepted programs among some random ones.
fn accepted(count: u64) -> impl Iterator<Item = (Random, Program, OnFailure)> {
    (0..rounds(count)).filter_map(|seed| {
        let random = Random::new(&mut Rng::with_seed(seed));
        let source = random.source();
        let program = Compiler::new().engine(Engine::Interpreter).compile("random.sig", &source);
        Some((random, program.ok()?, OnFailure(format!("seed {seed}:\n{source}"))))
    })
}

#[test]
fn the_printed_equations_are_those_that_are_solved() {
    let mut compared = 0;
    for (random, program, _context) in accepted(150) {
        let printed = Folder::with(&random.source()).epsig("clocks main.sig --equations").success();
        let _printed = OnFailure(printed.clone());
        let (raw, solved) = printed.split_once("Solved:").unwrap();
        let (raw, solved) = (equations(raw), equations(solved));
        let is_whole = !printed.contains("fastest") && !printed.contains("a limit");
        for (state, run) in behaviour(&random, &program) {
            for instant in assignments(state.len()) {
                let values = values(&random, &state, &instant);
                let is_solution = random.allows(&state, &instant);
                assert_eq!(is_solvable(&raw, &values), is_solution, "{values:?}");
                // The solved form keeps one solution where the equations leave a choice.
                if run.contains(&instant) || (is_solution && is_whole) {
                    assert_eq!(is_solvable(&solved, &values), run.contains(&instant), "{values:?}");
                    compared += 1;
                }
            }
        }
    }
    assert!(compared > 500, "{compared}");
}

#[test]
fn every_program_that_is_accepted_can_be_run_on_flows() {
    for (random, _, _context) in accepted(200) {
        let outcome = Folder::with(&random.source()).epsig("build main.sig --main --out c");
        assert!(outcome.status == 0 && !outcome.stderr.contains("--flows"), "{outcome:?}");
    }
}
