//! Writes out the F3 system: as the equations give it, and as its diagrams solve it.
//!
//! The solved part is read from the diagrams, so that it shows what the compiler really uses. A
//! diagram becomes a decision, and each test t of that becomes `t·yes + (1 - t)·no`, where t is
//! `x²` for a presence and `-b - b²` for a truth.

use epsig_lang::kernel::{Def, SignalId};
use epsig_lang::{Scalar, Sources};

use super::polynomial::{Polynomial, Variable};
use super::raw_equations::raw_equations;
use crate::encode::values::Value;
use crate::encode::{System, decision};
use crate::solved::{Branch, ClockId, Decision, Formula, Printer, Reading, Solved, Test};

/// A function with more tests than this is not multiplied out.
const MOST_TESTS: usize = 6;
/// Nor is one with more nodes. One test on a region may stand for several.
const MOST_NODES: usize = 8 * MOST_TESTS;

pub fn equations(system: &mut System, solved: &Solved, sources: &Sources) -> String {
    let printer = Printer::new(system.kernel, solved, sources);
    let raw = raw_equations(system.kernel, &printer);
    let solved = Writer { system, solved, printer: &printer }.lines();
    let indented =
        |lines: Vec<String>| lines.iter().map(|line| format!("  {line}\n")).collect::<String>();
    format!(
        "In F3, absent is 0, true is 1 and false is -1.\n\nEquations:\n{}\nSolved:\n{}",
        indented(raw),
        indented(solved)
    )
}

struct Writer<'a, 'b> {
    system: &'a mut System<'b>,
    solved: &'a Solved,
    printer: &'a Printer<'a>,
}

/// The canonical value of a boolean.
struct Truth {
    /// 1 where it is true and 0 where it is false. Where it is absent, this means nothing.
    polynomial: Polynomial,
    /// A variable that has its clock.
    clock: Variable,
}

impl Writer<'_, '_> {
    fn lines(&mut self) -> Vec<String> {
        let (kernel, solved) = (self.system.kernel, self.solved);
        let mut lines = vec![];
        for &(clock, formula) in self.printer.formulas() {
            lines.extend(self.clock_equation(clock, formula));
        }
        for &id in self.printer.members(ClockId::NEVER) {
            lines.push(format!("{} = 0", self.printer.variable(id)));
        }
        for (id, signal) in kernel.signals.iter() {
            if signal.ty == Scalar::Boolean && solved.clock_of[id] != ClockId::NEVER {
                lines.extend(self.value_equation(id));
            }
        }
        for limit in &solved.limits {
            lines.push(format!("{}  (a limit on the inputs)", limit.text));
        }
        for (port, &reading) in kernel.inputs.iter().zip(&solved.inputs) {
            if reading == Reading::Demanded {
                lines.push(format!("only the value of {} is an input, not its clock", port.name));
            }
        }
        lines
    }

    /// Such as `y² = z² = -b - b²`. A root with no named signal has none.
    fn clock_equation(&mut self, clock: ClockId, formula: &Formula) -> Option<String> {
        let square = |id: &SignalId| format!("{}²", self.printer.variable(*id));
        let squares: Vec<String> = self.printer.members(clock).iter().map(square).collect();
        let left = match squares[..] {
            [] if clock == ClockId::ROOT => return None,
            [] => self.square(clock).to_string(),
            _ => squares.join(" = "),
        };
        let right = match formula {
            Formula::Given(_) | Formula::Event(_) => return Some(format!("{left}  (free)")),
            Formula::Choice(decision) if decision.tests.len() > MOST_TESTS => {
                return Some(format!("{left} = the fastest solution"));
            }
            Formula::Choice(decision) => self.polynomial(decision, decision.start),
            Formula::Always => Polynomial::constant(1),
            Formula::Sample(b) => self.where_true(*b),
            Formula::Both(a, b) => self.square(*a) * self.square(*b),
            Formula::Either(a, b) => {
                self.square(*a) + self.square(*b) - self.square(*a) * self.square(*b)
            }
        };
        Some(format!("{left} = {right}"))
    }

    /// The next value of a memory, or the value of a named boolean that has a formula.
    fn value_equation(&mut self, id: SignalId) -> Option<String> {
        let (signal, values) = (&self.system.kernel.signals[id], &self.system.values.of);
        let formula = *values.get(&id)?;
        let name = self.printer.variable(id);
        match signal.def {
            Def::Delay { source, depth: 1, .. } if values.contains_key(&source) => {
                Some(format!("{name}' = {}  (its next value)", self.value(source)))
            }
            _ if signal.name.is_some() && formula != Value::Atom => {
                let value = self.value(id).to_string();
                (name != value).then(|| format!("{name} = {value}"))
            }
            _ => None,
        }
    }

    fn variable(&self, id: SignalId) -> Variable {
        Variable { name: self.printer.variable(id), clock: self.solved.clock_of[id] }
    }

    /// 1 where the clock ticks, and 0 elsewhere.
    fn square(&self, clock: ClockId) -> Polynomial {
        let variable = match (clock, self.solved.clocks[clock].representative) {
            (ClockId::ROOT, _) => return Polynomial::constant(1),
            (ClockId::NEVER, _) => return Polynomial::constant(0),
            (_, Some(id)) => self.variable(id),
            (_, None) => Variable { name: format!("({})", self.printer.clock(clock)), clock },
        };
        Polynomial::power(variable, 2)
    }

    /// The boolean that a test reads, unless it is a test of presence.
    fn tested(&self, test: Test) -> Option<Variable> {
        match test {
            Test::Ticks(_) => None,
            Test::True(b) => Some(self.variable(b)),
            Test::Compare(x, ..) => {
                let name = format!("({})", self.printer.test(test));
                Some(Variable { name, clock: self.solved.clock_of[x] })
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

    /// The tests that give the value of a boolean, if they are few.
    fn small_decision(&mut self, b: SignalId) -> Option<Decision> {
        let (classes, solved) = (self.system.classes, self.solved);
        let truth = self.system.diagrams.simplify(self.system.truth(b), self.system.clock(b));
        self.system.diagrams.nodes(truth, MOST_NODES)?;
        let clock = |class| solved.clock_of[classes.all[class].representative];
        let decision = decision::read(self.system, truth, &clock);
        (decision.tests.len() <= MOST_TESTS).then_some(decision)
    }

    fn truth(&mut self, b: SignalId) -> Truth {
        let own = self.variable(b);
        let Some(decision) = self.small_decision(b) else {
            return Truth { polynomial: Polynomial::is_true(own.clone()), clock: own };
        };
        let mut tested = decision.tests.iter().filter_map(|&(test, ..)| self.tested(test));
        let clock = tested.find(|variable| variable.clock == own.clock).unwrap_or(own);
        Truth { polynomial: self.polynomial(&decision, decision.start), clock }
    }

    /// `-b - b²`, in terms of the variables.
    fn where_true(&mut self, b: SignalId) -> Polynomial {
        let Truth { polynomial, clock } = self.truth(b);
        polynomial.on_clock_of(&clock)
    }

    /// b itself, which is `2·truth - 1` on its clock.
    fn value(&mut self, b: SignalId) -> Polynomial {
        let Truth { polynomial, clock } = self.truth(b);
        (polynomial.clone() + polynomial - Polynomial::constant(1)).on_clock_of(&clock)
    }
}
