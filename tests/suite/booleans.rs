//! Small random boolean programs, ill-clocked ones too, against every assignment of absent, true
//! and false that the kernel's definitions allow.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use epsig::{Compiler, Engine, Instance, Signals, Value};
use fastrand::Rng;

/// Absent, or a truth.
pub type Sign = Option<bool>;
pub type Assignment = Vec<Sign>;

#[derive(Clone, Copy, Debug)]
pub enum Equation {
    Input,
    Not(usize),
    And(usize, usize),
    Xor(usize, usize),
    When(usize, usize),
    Default(usize, usize),
    Clock(usize),
    Delay(usize, bool),
}

#[derive(Clone, Copy, Debug)]
enum Constraint {
    Equal(usize, usize),
    Included(usize, usize),
    Exclusive(usize, usize),
}

pub struct Random {
    pub equations: Vec<Equation>,
    constraints: Vec<Constraint>,
    pub inputs: usize,
}

impl Random {
    pub fn new(rng: &mut Rng) -> Random {
        let (inputs, len) = (rng.usize(1..=3), rng.usize(4..=7));
        let equation = |k: usize| {
            // Now and then an operand comes later, which may close a circuit.
            let mut operand =
                || if rng.u8(..16) == 0 { rng.usize(..len) } else { rng.usize(..k.max(1)) };
            let (a, b) = (operand(), operand());
            match rng.u8(..11) {
                _ if k < inputs => Equation::Input,
                0 => Equation::Not(a),
                1 => Equation::And(a, b),
                2 => Equation::Xor(a, b),
                3..=5 => Equation::When(a, b),
                6 | 7 => Equation::Default(a, b),
                8 => Equation::Clock(a),
                _ => Equation::Delay(rng.usize(..len), rng.bool()),
            }
        };
        let equations = (0..len).map(equation).collect();
        let constraint = |_| {
            [Constraint::Equal, Constraint::Equal, Constraint::Included, Constraint::Exclusive]
                [rng.usize(..4)](rng.usize(..len), rng.usize(..len))
        };
        let count = [0, 1, 1, 2][len % 4];
        Random { equations, constraints: (0..count).map(constraint).collect(), inputs }
    }

    pub fn source(&self) -> String {
        let names = |range: std::ops::Range<usize>| {
            range.map(|k| format!("s{k}")).collect::<Vec<_>>().join(", ")
        };
        let (inputs, outputs) = (names(0..self.inputs), names(self.inputs..self.equations.len()));
        let mut text = format!("process P = ( ? boolean {inputs}; ! boolean {outputs}; ) (|\n");
        for (k, equation) in self.equations.iter().enumerate() {
            let value = match *equation {
                Equation::Input => continue,
                Equation::Not(a) => format!("not s{a}"),
                Equation::And(a, b) => format!("s{a} and s{b}"),
                Equation::Xor(a, b) => format!("s{a} xor s{b}"),
                Equation::When(a, b) => format!("s{a} when s{b}"),
                Equation::Default(a, b) => format!("s{a} default s{b}"),
                Equation::Clock(a) => format!("^s{a}"),
                Equation::Delay(a, init) => format!("s{a} $ 1 init {init}"),
            };
            writeln!(text, "  s{k} := {value} |").unwrap();
        }
        for constraint in &self.constraints {
            let (a, relation, b) = match *constraint {
                Constraint::Equal(a, b) => (a, "^=", b),
                Constraint::Included(a, b) => (a, "^<", b),
                Constraint::Exclusive(a, b) => (a, "^#", b),
            };
            writeln!(text, "  s{a} {relation} s{b} |").unwrap();
        }
        text.trim_end_matches(['|', '\n']).to_owned() + "|);"
    }

    /// The memory of each signal, which only matters for a delay.
    pub fn first_state(&self) -> Vec<bool> {
        self.equations.iter().map(|equation| matches!(equation, Equation::Delay(_, true))).collect()
    }

    pub fn next_state(&self, state: &[bool], s: &[Sign]) -> Vec<bool> {
        let next = |(equation, &old): (&Equation, &bool)| {
            if let Equation::Delay(a, _) = *equation { s[a].unwrap_or(old) } else { old }
        };
        self.equations.iter().zip(state).map(next).collect()
    }

    pub fn allows(&self, state: &[bool], s: &[Sign]) -> bool {
        let both = |a: usize, b: usize, k: usize, op: fn(bool, bool) -> bool| {
            s[a].is_some() == s[b].is_some() && s[k] == s[a].zip(s[b]).map(|(a, b)| op(a, b))
        };
        let holds = |(k, equation): (usize, &Equation)| match *equation {
            Equation::Input => true,
            Equation::Not(a) => s[k] == s[a].map(|a| !a),
            Equation::And(a, b) => both(a, b, k, |a, b| a && b),
            Equation::Xor(a, b) => both(a, b, k, |a, b| a != b),
            Equation::When(a, b) => s[k] == s[a].filter(|_| s[b] == Some(true)),
            Equation::Default(a, b) => s[k] == s[a].or(s[b]),
            Equation::Clock(a) => s[k] == s[a].map(|_| true),
            Equation::Delay(a, _) => s[k] == s[a].map(|_| state[k]),
        };
        let is_kept = |constraint: &Constraint| match *constraint {
            Constraint::Equal(a, b) => s[a].is_some() == s[b].is_some(),
            Constraint::Included(a, b) => s[a].is_none() || s[b].is_some(),
            Constraint::Exclusive(a, b) => s[a].is_none() || s[b].is_none(),
        };
        self.equations.iter().enumerate().all(holds) && self.constraints.iter().all(is_kept)
    }

    fn solutions(&self, state: &[bool]) -> BTreeSet<Assignment> {
        assignments(self.equations.len()).filter(|s| self.allows(state, s)).collect()
    }

    /// The solutions in each state that the memories could be in.
    fn solutions_by_state(&self) -> Vec<BTreeSet<Assignment>> {
        let mut states = vec![self.first_state()];
        for k in
            (0..self.equations.len()).filter(|&k| matches!(self.equations[k], Equation::Delay(..)))
        {
            states.extend_from_within(..);
            let half = states.len() / 2;
            states[half..].iter_mut().for_each(|state| state[k] ^= true);
        }
        states.iter().map(|state| self.solutions(state)).collect()
    }

    fn has_circuit(&self) -> bool {
        // A clock may depend on any signal that shares an equation or a constraint with it, so only
        // a program with neither a later operand nor a constraint on a sampled clock is sure to have none.
        let looks_ahead = |(k, equation): (usize, &Equation)| match *equation {
            Equation::Input => false,
            Equation::Not(a) | Equation::Clock(a) | Equation::Delay(a, _) => a >= k,
            Equation::And(a, b)
            | Equation::Xor(a, b)
            | Equation::When(a, b)
            | Equation::Default(a, b) => a.max(b) >= k,
        };
        self.equations.iter().enumerate().any(looks_ahead)
    }

    /// Runs one instant, and gives every signal. An input is absent if it was offered and not taken.
    pub fn step(
        &self,
        instance: &mut Instance,
        offer: &[Sign],
        demanded: &[bool],
    ) -> Option<Assignment> {
        let given =
            offer.iter().enumerate().filter_map(|(k, value)| Some((format!("s{k}"), (*value)?)));
        let result = instance
            .step(&given.fold(Signals::new(), |all, (name, value)| all.with(name, value)))
            .ok()?;
        let read =
            |k: usize| result.get(&format!("s{k}")).map(|value| *value == Value::Boolean(true));
        Some(
            (0..self.equations.len())
                .map(|k| if k < self.inputs && !demanded[k] { offer[k] } else { read(k) })
                .collect(),
        )
    }

    /// Which inputs the program decides on: it either needs or hands back each of them.
    pub fn demanded(&self, summary: &str) -> Vec<bool> {
        let demanded =
            summary.split(';').find(|part| part.trim_end().ends_with("demanded")).unwrap_or("");
        (0..self.inputs).map(|k| demanded.contains(&format!("`s{k}`"))).collect()
    }
}

pub fn assignments(len: usize) -> impl Iterator<Item = Assignment> {
    (0..3usize.pow(len as u32)).map(move |n| {
        (0..len as u32).map(|k| [None, Some(false), Some(true)][n / 3usize.pow(k) % 3]).collect()
    })
}

/// In every state that it reaches, the program has the solutions of its equations and no other.
fn check_accepted(random: &Random, start: Instance, demanded: &[bool]) {
    let (mut seen, mut pending) = (BTreeSet::new(), vec![(random.first_state(), start)]);
    let free = |s: &Assignment| {
        (0..random.inputs).map(|k| s[k].filter(|_| !demanded[k])).collect::<Vec<Sign>>()
    };
    while let Some((state, instance)) = pending.pop() {
        if !seen.insert(state.clone()) {
            continue;
        }
        let (allowed, mut found) =
            (random.solutions(&state), BTreeSet::from([vec![None; state.len()]]));
        let mut idle = None;
        for offer in assignments(random.inputs) {
            let mut next = instance.clone();
            if let Some(solution) = random.step(&mut next, &offer, demanded) {
                pending.push((random.next_state(&state, &solution), next));
                idle = idle.or(Some(solution.clone()));
                found.insert(solution);
            }
        }
        assert!(found.is_subset(&allowed), "{:?} in state {state:?}", found.difference(&allowed));
        let by_inputs: BTreeSet<&[Sign]> = allowed.iter().map(|s| &s[..random.inputs]).collect();
        if by_inputs.len() == allowed.len() && !demanded.contains(&true) {
            assert_eq!(found, allowed, "in state {state:?}");
        } else {
            // Where the equations leave a choice, the fastest clocks are taken. With those that
            // then tick at every instant, no free input is refused.
            let ticks = |s: &Assignment, k: usize| s[k].is_some() || s.iter().all(Option::is_none);
            let root: Vec<usize> = (random.inputs..state.len())
                .filter(|&k| idle.as_ref().is_some_and(|s: &Assignment| s[k].is_some()))
                .collect();
            let root: Vec<usize> =
                root.into_iter().filter(|&k| found.iter().all(|s| ticks(s, k))).collect();
            let allowed: Vec<Assignment> =
                allowed.into_iter().filter(|s| root.iter().all(|&k| ticks(s, k))).collect();
            assert_eq!(
                found.iter().map(free).collect::<BTreeSet<_>>(),
                allowed.iter().map(free).collect(),
                "in state {state:?}"
            );
        }
    }
}

fn check_verdict(random: &Random, code: &str, text: &str) {
    let all = random.solutions_by_state();
    let is_never_present = || {
        let k: usize = text.split('`').nth(1).unwrap()[1..].parse().unwrap();
        all.iter().flatten().all(|s| s[k].is_none())
    };
    let mut by_presence: BTreeMap<Vec<bool>, BTreeSet<(usize, &[Sign])>> = BTreeMap::new();
    for (state, solutions) in all.iter().enumerate() {
        for inputs in solutions.iter().map(|s| &s[..random.inputs]) {
            by_presence
                .entry(inputs.iter().map(Option::is_some).collect())
                .or_default()
                .insert((state, inputs));
        }
    }
    let choices = |presence: &[bool]| all.len() << presence.iter().filter(|&&is| is).count();
    let depends_on_values =
        by_presence.iter().any(|(presence, found)| found.len() < choices(presence));
    let leaves_a_choice = all.iter().map(BTreeSet::len).sum::<usize>()
        > by_presence.values().map(BTreeSet::len).sum();
    let is_any_input_absent =
        (0..random.inputs).any(|k| all.iter().flatten().all(|s| s[k].is_none()));
    let is_right = match code {
        "E0301" => depends_on_values || is_any_input_absent || random.has_circuit(),
        "E0302" => is_never_present(),
        "W0301" => is_never_present(),
        "E0304" | "W0302" => leaves_a_choice,
        "E0501" => random.has_circuit(),
        _ => false,
    };
    assert!(is_right, "wrong verdict {code}");
}

#[test]
fn the_solved_form_has_the_solutions_of_the_equations() {
    let mut verdicts: BTreeMap<&str, usize> = BTreeMap::new();
    for seed in 0..crate::support::rounds(600) {
        let random = Random::new(&mut Rng::with_seed(seed));
        let source = random.source();
        let _context = crate::support::OnFailure(format!("seed {seed}:\n{source}"));
        let compiled = Compiler::new().engine(Engine::Interpreter).compile("random.sig", &source);
        for message in
            compiled.as_ref().map_or_else(|error| error.messages(), |program| program.warnings())
        {
            // A warning speaks of a program that runs.
            if compiled.is_err() && message.severity == "warning" {
                continue;
            }
            check_verdict(&random, message.code, &message.message);
            *verdicts.entry(message.code).or_default() += 1;
        }
        if let Ok(program) = compiled {
            check_accepted(
                &random,
                program.instance().unwrap(),
                &random.demanded(&program.summary()),
            );
            *verdicts.entry("accepted").or_default() += 1;
        }
    }
    for verdict in ["accepted", "E0301", "E0302", "E0501", "W0301"] {
        assert!(verdicts.get(verdict) >= Some(&5), "{verdicts:?}");
    }
}
