//! Writes out the F3 system: as the equations give it, and as its diagrams solve it.

use epsig_lang::kernel::{
    Binary, Comparison, Def, Kernel, Op, Operand, Rule, SignalId, Timed, Unary,
};
use epsig_lang::{Scalar, Sources};

use crate::decision::{self, Branch, Decision, Test};
use crate::polynomial::{Polynomial, Variable};
use crate::print::Printer;
use crate::solved::{ClockId, Formula, Reading, Solved};
use crate::system::System;
use crate::values::Value;

/// A function with more tests than this is not multiplied out.
const MOST_TESTS: usize = 6;

pub fn write(system: &mut System, solved: &Solved, sources: &Sources) -> String {
    let printer = Printer::new(system.kernel, solved, sources);
    let raw = raw(system.kernel, &printer);
    let solved = Writer { system, solved, printer: &printer }.solved();
    let indented =
        |lines: Vec<String>| lines.iter().map(|line| format!("  {line}\n")).collect::<String>();
    format!(
        "In F3, absent is 0, true is 1 and false is -1.\n\nEquations:\n{}\nSolved:\n{}",
        indented(raw),
        indented(solved)
    )
}

fn raw(kernel: &Kernel, printer: &Printer) -> Vec<String> {
    let name = |id: SignalId| printer.variable(id);
    let mut lines = vec![];
    for (id, signal) in kernel.signals.iter() {
        let y = name(id);
        // A constant is present with the signal that it defines.
        let value = |x: &Operand| match x.signal() {
            Some(x) => name(x),
            None => format!("{}{y}²", if x.bits() == Some(0) { "-" } else { "" }),
        };
        let synchronous = |others: Vec<SignalId>| {
            let others: String = others
                .iter()
                .map(|&x| format!(" = {}²", name(x)))
                .filter(|x| *x != format!(" = {y}²"))
                .collect();
            (!others.is_empty()).then(|| format!("{y}²{others}"))
        };
        let boolean = signal.is_boolean();
        match &signal.def {
            Def::Never => lines.push(format!("{y} = 0")),
            Def::When(x, b) => {
                let sample = format!("-{0} - {0}²", name(*b));
                lines.push(match (x.signal(), boolean) {
                    (Some(x), true) => format!("{y} = {}({sample})", name(x)),
                    (Some(x), false) => format!("{y}² = {}²({sample})", name(x)),
                    (None, true) if x.bits() == Some(0) => format!("{y} = -({sample})"),
                    (None, _) => format!("{y}{} = {sample}", if boolean { "" } else { "²" }),
                });
            }
            Def::Default(u, v) if boolean => {
                lines.push(format!("{y} = {0} + (1 - {0}²){1}", name(*u), name(*v)))
            }
            Def::Default(u, v) => {
                lines.push(format!("{y}² = {0}² + (1 - {0}²){1}²", name(*u), name(*v)))
            }
            Def::Delay { source, depth: 1, .. } if boolean => {
                lines
                    .push(format!("s{y}' = (1 - {0}²)s{y} + {0},  {y} = {0}²·s{y}", name(*source)));
            }
            Def::Apply(op, x) => {
                let logical = boolean && kernel.operand_type(&x[0]).is_boolean();
                let (a, b) = (value(&x[0]), value(&x[x.len() - 1]));
                let formula = match op {
                    _ if !logical => None,
                    Op::Copy if signal.ty == Scalar::Event && x.len() == 2 => Some(format!("{b}²")),
                    Op::Copy => Some(a),
                    Op::Unary(Unary::Not) => Some(format!("-{a}")),
                    Op::Binary(Binary::And) => Some(format!("{a}·{b}({a}·{b} - {a} - {b} - 1)")),
                    Op::Binary(Binary::Or) => Some(format!("{a}·{b}(1 - {a} - {b} - {a}·{b})")),
                    Op::Binary(Binary::Compare(Comparison::Equal)) => Some(format!("{a}·{b}")),
                    Op::Binary(Binary::Xor | Binary::Compare(Comparison::NotEqual)) => {
                        Some(format!("-{a}·{b}"))
                    }
                    _ => None,
                };
                if formula.is_none() || matches!(op, Op::Binary(_)) {
                    lines.extend(synchronous(signal.def.mentions()));
                }
                lines.extend(
                    formula
                        .filter(|formula| *formula != y)
                        .map(|formula| format!("{y} = {formula}")),
                );
            }
            Def::Delay { .. } | Def::Timed(Timed::Last(..) | Timed::Sweep(_)) => {
                lines.extend(synchronous(signal.def.mentions()))
            }
            Def::Timed(Timed::Time | Timed::Der { .. } | Timed::Hold(..)) => {
                lines.push(format!("{y}² = 1"))
            }
            _ => {}
        }
    }
    for constraint in &kernel.constraints {
        match &constraint.rule {
            Rule::Synchronous(a, b) => lines.push(format!("{}² = {}²", name(*a), name(*b))),
            Rule::Included(a, b) => lines.push(format!("{}²(1 - {}²) = 0", name(*a), name(*b))),
            Rule::Exclusive(all) => lines.extend((1..all.len()).map(|k| {
                let before: String =
                    all[..k].iter().map(|&id| format!("(1 - {}²)", name(id))).collect();
                format!("{0}² = {0}²{before}", name(all[k]))
            })),
            Rule::Assertion(b) => lines.push(format!("{0} = {0}²  (assumed)", name(*b))),
            Rule::Relation(b) => lines.push(format!("{0} = {0}²  (to prove)", name(*b))),
            Rule::Partial(..) | Rule::Before(..) => {}
        }
    }
    lines
}

struct Writer<'a, 'b> {
    system: &'a mut System<'b>,
    solved: &'a Solved,
    printer: &'a Printer<'a>,
}

impl Writer<'_, '_> {
    fn solved(&mut self) -> Vec<String> {
        let (kernel, solved) = (self.system.kernel, self.solved);
        let mut lines = vec![];
        for &(clock, formula) in self.printer.formulas() {
            let members = self
                .printer
                .members(clock)
                .iter()
                .map(|&id| format!("{}²", self.printer.variable(id)));
            let mut sides: Vec<String> = members.collect();
            if sides.is_empty() && clock != ClockId::ROOT {
                sides.push(self.square(clock).to_string());
            }
            sides.push(match formula {
                Formula::Always => "1".to_owned(),
                Formula::Given(_) | Formula::Event(_) => String::new(),
                Formula::Sample(b) => self.where_true(*b).to_string(),
                Formula::Both(a, b) => (self.square(*a) * self.square(*b)).to_string(),
                Formula::Either(a, b) => (self.square(*a) + self.square(*b)
                    - self.square(*a) * self.square(*b))
                .to_string(),
                Formula::Choice(decision) if decision.tests.len() <= MOST_TESTS => {
                    self.polynomial(decision, decision.start).to_string()
                }
                Formula::Choice(_) => "the fastest solution".to_owned(),
            });
            match sides.pop().filter(|last| !last.is_empty()) {
                Some(_) if sides.is_empty() => {}
                Some(last) => lines.push(format!("{} = {last}", sides.join(" = "))),
                None => lines.push(format!("{}  (free)", sides.join(" = "))),
            }
        }
        lines.extend(
            self.printer
                .members(ClockId::NEVER)
                .iter()
                .map(|&id| format!("{} = 0", self.printer.variable(id))),
        );
        for (id, signal) in kernel
            .signals
            .iter()
            .filter(|(id, s)| s.ty == Scalar::Boolean && solved.clock_of[*id] != ClockId::NEVER)
        {
            let known = |id| self.system.values.of.contains_key(&id);
            match signal.def {
                Def::Delay { source, depth: 1, .. } if known(id) && known(source) => {
                    lines.push(format!(
                        "{}' = {}  (its next value)",
                        self.printer.variable(id),
                        self.value(source)
                    ));
                }
                _ if signal.name.is_some()
                    && self
                        .system
                        .values
                        .of
                        .get(&id)
                        .is_some_and(|value| *value != Value::Atom) =>
                {
                    let (name, value) = (self.printer.variable(id), self.value(id).to_string());
                    lines.extend((name != value).then(|| format!("{name} = {value}")));
                }
                _ => {}
            }
        }
        lines.extend(
            solved.limits.iter().map(|limit| format!("{}  (a limit on the inputs)", limit.text)),
        );
        let demanded = kernel
            .inputs
            .iter()
            .zip(&solved.inputs)
            .filter(|(_, reading)| **reading == Reading::Demanded);
        lines.extend(demanded.map(|(port, _)| {
            format!("only the value of {} is an input, not its clock", port.name)
        }));
        lines
    }

    fn variable(&self, id: SignalId) -> Variable {
        (self.printer.variable(id), self.solved.clock_of[id])
    }

    fn square(&self, clock: ClockId) -> Polynomial {
        match (clock, self.solved.clocks[clock].spokesman) {
            (ClockId::ROOT, _) => Polynomial::constant(1),
            (ClockId::NEVER, _) => Polynomial::constant(0),
            (_, Some(id)) => Polynomial::power(self.variable(id), 2),
            (_, None) => Polynomial::power((format!("({})", self.printer.clock(clock)), clock), 2),
        }
    }

    fn tested(&self, test: Test) -> Option<Variable> {
        match test {
            Test::Ticks(_) => None,
            Test::True(b) => Some(self.variable(b)),
            Test::Compare(x, ..) => {
                Some((format!("({})", self.printer.test(test)), self.solved.clock_of[x]))
            }
        }
    }

    fn polynomial(&self, decision: &Decision, branch: Branch) -> Polynomial {
        let (test, yes, no) = match branch {
            Branch::Answer(answer) => return Polynomial::constant(answer.into()),
            Branch::Test(k) => decision.tests[k],
        };
        let holds = match test {
            Test::Ticks(clock) => self.square(clock),
            _ => self.tested(test).map(Polynomial::is_true).unwrap_or_default(),
        };
        holds.clone() * self.polynomial(decision, yes)
            + (Polynomial::constant(1) - holds) * self.polynomial(decision, no)
    }

    /// The canonical value of b as 0 or 1, and a variable with its clock.
    fn truth(&mut self, b: SignalId) -> (Polynomial, Variable) {
        let (classes, solved) = (self.system.classes, self.solved);
        let clock = |class| solved.clock_of[classes.all[class].spokesman];
        let own = self.variable(b);
        let truth = self.system.truth(b);
        let truth = self.system.diagrams.simplify(truth, self.system.clock(b));
        let small = self
            .system
            .diagrams
            .nodes(truth, 8 * MOST_TESTS)
            .map(|_| decision::read(self.system, truth, &clock));
        let Some(decision) = small.filter(|decision| decision.tests.len() <= MOST_TESTS) else {
            return (Polynomial::is_true(own.clone()), own);
        };
        let spokesman = decision
            .tests
            .iter()
            .filter_map(|(test, ..)| self.tested(*test))
            .find(|variable| variable.1 == own.1);
        (self.polynomial(&decision, decision.start), spokesman.unwrap_or(own))
    }

    fn where_true(&mut self, b: SignalId) -> Polynomial {
        let (truth, spokesman) = self.truth(b);
        truth.on_clock_of(&spokesman)
    }

    fn value(&mut self, b: SignalId) -> Polynomial {
        let (truth, spokesman) = self.truth(b);
        (truth.clone() + truth - Polynomial::constant(1)).on_clock_of(&spokesman)
    }
}
