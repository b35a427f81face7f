//! Re-checks a solved form by running its order on random values. It uses no diagram.
//!
//! Wherever the limits and assertions hold, every clock equation of the kernel must hold too, and
//! nothing may be read before it is computed.

use epsig_lang::kernel::{Binary, Constraint, Def, Kernel, Op, Operand, Rule, SignalId, Timed};
use epsig_lang::{IdVec, Scalar};

use super::clock::ClockId;
use super::decision::{Branch, Decision, Test};
use super::form::{Action, Formula, Requirement, Solved};

const TRIALS: u64 = 24;

/// One instant, with random inputs and memories.
struct Trial<'a> {
    kernel: &'a Kernel,
    solved: &'a Solved,
    ticks: IdVec<ClockId, bool>,
    values: IdVec<SignalId, Option<u64>>,
    seed: u64,
    /// Whether the instant is one that the solved form may refuse.
    refused: bool,
    fault: Option<String>,
}

impl Solved {
    pub fn validate(&self, kernel: &Kernel) -> Result<(), String> {
        for seed in 0..TRIALS {
            let mut trial = Trial {
                kernel,
                solved: self,
                ticks: IdVec::filled(false, self.clocks.len()),
                values: IdVec::filled(None, kernel.signals.len()),
                seed,
                refused: false,
                fault: None,
            };
            trial.run(&self.reaction.actions);
            if !trial.is_refused()
                && let Some(fault) = trial.fault.take().or_else(|| trial.broken_equation())
            {
                return Err(fault);
            }
        }
        Ok(())
    }
}

impl Trial<'_> {
    /// A linear congruential generator.
    fn random(&mut self, below: u64) -> u64 {
        self.seed = self.seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.seed >> 33) % below
    }

    fn present(&self, id: SignalId) -> bool {
        self.ticks[self.solved.clock_of[id]]
    }

    fn read(&mut self, id: SignalId) -> u64 {
        self.values[id].unwrap_or_else(|| {
            self.fault.get_or_insert(format!("signal {} is read before it is computed", id.0));
            0
        })
    }

    fn operand(&mut self, operand: &Operand) -> u64 {
        operand.signal().map_or(operand.bits().unwrap_or(0), |id| self.read(id))
    }

    fn is_true(&mut self, b: SignalId) -> bool {
        self.present(b) && self.read(b) != 0
    }

    fn run(&mut self, actions: &[Action]) {
        for action in actions {
            match *action {
                Action::Clock(id, ref formula) => self.ticks[id] = self.formula(formula),
                Action::Cases(clock, ref yes, ref no) => {
                    self.run(if self.ticks[clock] { yes } else { no })
                }
                Action::Impossible => self.refused = true,
                Action::Pass(id, operand) if self.present(id) => {
                    self.values[id] = Some(self.read(operand))
                }
                Action::Value(id) | Action::Keep(id) if self.present(id) => {
                    self.values[id] = Some(self.value(id))
                }
                _ => {}
            }
        }
    }

    fn formula(&mut self, formula: &Formula) -> bool {
        match formula {
            Formula::Always => true,
            Formula::Given(_) | Formula::Event(_) => self.random(4) > 0,
            Formula::Sample(b) => self.is_true(*b),
            Formula::Both(a, b) => self.ticks[*a] && self.ticks[*b],
            Formula::Either(a, b) => self.ticks[*a] || self.ticks[*b],
            Formula::Choice(decision) => self.decide(decision),
        }
    }

    fn decide(&mut self, decision: &Decision) -> bool {
        let mut at = decision.start;
        while let Branch::Test(k) = at {
            let (test, yes, no) = decision.tests[k];
            at = if self.holds(test) { yes } else { no };
        }
        at == Branch::Answer(true)
    }

    fn holds(&mut self, test: Test) -> bool {
        match test {
            Test::Ticks(clock) => self.ticks[clock],
            Test::True(b) => self.is_true(b),
            Test::Compare(x, how, bits) => {
                let ty = self.kernel.signals[x].ty;
                self.present(x) && Binary::Compare(how).eval(ty, self.read(x), bits) != 0
            }
        }
    }

    /// What the calculus can see into is computed. Anything else is a small random value.
    fn value(&mut self, id: SignalId) -> u64 {
        let kernel = self.kernel;
        match &kernel.signals[id].def {
            Def::When(x, _) => self.operand(x),
            Def::Default(u, v) => self.read(if self.present(*u) { *u } else { *v }),
            Def::Apply(Op::Copy, _) if kernel.signals[id].ty == Scalar::Event => 1,
            Def::Apply(Op::Copy, x) => self.operand(&x[0]),
            Def::Apply(Op::Within(low, high), x) => {
                let value = self.operand(&x[0]);
                self.refused |= !(*low..=*high).contains(&(value as i64));
                value
            }
            Def::Apply(Op::Unary(op), x) => {
                op.eval(kernel.operand_type(&x[0]), self.operand(&x[0]))
            }
            Def::Apply(Op::Binary(op), x) => {
                op.eval(kernel.operand_type(&x[0]), self.operand(&x[0]), self.operand(&x[1]))
            }
            Def::Apply(Op::Select, x) => {
                let chosen = if self.operand(&x[0]) != 0 { 1 } else { 2 };
                self.operand(&x[chosen])
            }
            _ => match kernel.signals[id].ty {
                Scalar::Event => 1,
                Scalar::Boolean => self.random(2),
                Scalar::Enum(id) => self.random(kernel.enums[id].values.len() as u64),
                Scalar::Real => (self.random(9) as f64 / 2.0 - 2.0).to_bits(),
                Scalar::Char | Scalar::String => self.random(2),
                _ => self.random(7).wrapping_sub(2),
            },
        }
    }

    fn is_refused(&self) -> bool {
        let limit_broken = self.solved.limits.iter().any(|limit| match &limit.requirement {
            Requirement::Given(_) => false,
            Requirement::Same(a, b) => self.ticks[*a] != self.ticks[*b],
            Requirement::Included(a, b) => self.ticks[*a] && !self.ticks[*b],
            Requirement::Exclusive(all) => {
                all.iter().filter(|&&clock| self.ticks[clock]).count() > 1
            }
        });
        let is_false = |constraint: &Constraint| matches!(constraint.rule, Rule::Assertion(b) if self.values[b] == Some(0));
        self.refused || limit_broken || self.kernel.constraints.iter().any(is_false)
    }

    fn broken_equation(&mut self) -> Option<String> {
        for (id, clock) in self.solved.clocks.iter() {
            if self.ticks[id] && !self.ticks[clock.parent] {
                return Some(format!("clock {} ticks without its parent", id.0));
            }
        }
        for (id, signal) in self.kernel.signals.iter() {
            let own = self.present(id);
            let holds = match &signal.def {
                Def::Apply(..) | Def::Delay { .. } => {
                    signal.def.mentions().iter().all(|&x| self.present(x) == own)
                }
                Def::When(x, b) => {
                    own == (self.is_true(*b) && x.signal().is_none_or(|x| self.present(x)))
                }
                Def::Default(u, v) => own == (self.present(*u) || self.present(*v)),
                Def::Never => !own,
                Def::Timed(Timed::Time | Timed::Der { .. } | Timed::Hold(..)) => own,
                _ => true,
            };
            if !holds || own != self.values[id].is_some() {
                return Some(format!("the clock equation of signal {} does not hold", id.0));
            }
        }
        let broken = self.kernel.constraints.iter().find(|constraint| match &constraint.rule {
            Rule::Synchronous(a, b) => self.present(*a) != self.present(*b),
            Rule::Included(a, b) => self.present(*a) && !self.present(*b),
            Rule::Exclusive(all) => all.iter().filter(|&&id| self.present(id)).count() > 1,
            _ => false,
        });
        broken.map(|constraint| format!("{:?} does not hold", constraint.rule))
    }
}
