//! Computes clocks as booleans, and keeps the tests of the clock tree open around the code.
//!
//! A clock is computed inside the test of its parent, so a subtree that does not tick costs one
//! test. Its flag is then left as it was, and so one that is read elsewhere must start as false:
//!
//! ```text
//! inner = false
//! if outer { inner = x > 0; if inner { ... } }
//! y = inner ? a : b
//! ```

use epsig_clock_calculus::{Branch, ClockId, Decision, Formula, Requirement, Solved, Test};
use epsig_lang::Scalar;
use epsig_lang::kernel::{Comparison, SignalId};
use rustc_hash::FxHashMap;

use super::code::{Code, Outer};
use super::context::Context;
use super::values::Values;
use crate::step::form::{Expr, VarId};

pub struct Clocks<'a> {
    context: &'a Context<'a>,
    ticks: FxHashMap<ClockId, Expr>,
    /// The tests that the code is inside, from the outside in.
    open: Vec<OpenTest>,
    /// The flags that must be false before anything else is done.
    pub cleared: Vec<VarId>,
}

struct OpenTest {
    clock: ClockId,
    test: Expr,
    outer: Outer,
}

impl<'a> Clocks<'a> {
    pub fn new(context: &'a Context<'a>) -> Clocks<'a> {
        Clocks { context, ticks: FxHashMap::default(), open: vec![], cleared: vec![] }
    }

    fn solved(&self) -> &'a Solved {
        self.context.solved
    }

    /// Closes and opens tests, until the code is inside those of one clock and of no other.
    pub fn enter(&mut self, code: &mut Code, clock: ClockId) {
        if self.open.last().map_or(ClockId::ROOT, |open| open.clock) == clock {
            return;
        }
        let mut path: Vec<ClockId> = self.context.nesting.path(clock).collect();
        path.reverse();
        let kept =
            self.open.iter().zip(&path).take_while(|(open, own)| open.clock == **own).count();
        for OpenTest { test, outer, .. } in self.open.drain(kept..).rev() {
            let inside = code.close_block(outer);
            code.guarded(test, inside);
        }
        for &clock in &path[kept..] {
            let test = self.ticks(clock);
            self.open.push(OpenTest { clock, test, outer: code.open_block() });
        }
    }

    fn is_open(&self, clock: ClockId) -> bool {
        self.open.iter().any(|open| open.clock == clock)
    }

    /// Whether a clock ticks, as seen from where the code is.
    pub fn ticks(&mut self, clock: ClockId) -> Expr {
        let ticks = self.ticks.get(&clock).cloned().unwrap_or(Expr::FALSE);
        let parent = self.solved().clocks[clock].parent;
        if let Expr::Load(flag) = &ticks
            && parent != ClockId::ROOT
            && !self.is_open(parent)
        {
            self.cleared.push(flag.var);
        }
        if self.is_open(clock) { Expr::TRUE } else { ticks }
    }

    pub fn is_present(&mut self, id: SignalId) -> Expr {
        self.ticks(self.solved().clock_of[id])
    }

    /// Makes every later definition of a clock write the same flag.
    pub fn fix(&mut self, code: &mut Code, clock: ClockId) {
        if !self.ticks.contains_key(&clock) {
            let flag = self.flag(code, clock);
            self.cleared.push(flag);
        }
    }

    fn flag(&mut self, code: &mut Code, clock: ClockId) -> VarId {
        if let Some(Expr::Load(flag)) = self.ticks.get(&clock) {
            return flag.var;
        }
        let flag = code.local(Scalar::Boolean, &[]);
        let signal = self.solved().clocks[clock].representative;
        let name = signal.and_then(|id| self.context.kernel.signals[id].name.as_deref());
        code.program.vars[flag].name = name.map(|name| format!("^{name}").into());
        self.ticks.insert(clock, code.load(flag));
        flag
    }

    /// `is_raised` gives the flag of an event that time raises.
    pub fn compute(
        &mut self,
        values: &mut Values,
        clock: ClockId,
        formula: &Formula,
        is_raised: impl Fn(SignalId) -> Option<VarId>,
    ) {
        let ticks = match formula {
            Formula::Always => Expr::TRUE,
            Formula::Given(port) => values.code.load(values.code.program.inputs[*port].present),
            Formula::Event(id) => is_raised(*id).map_or(Expr::FALSE, |flag| values.code.load(flag)),
            Formula::Sample(b) => self.sample(values, *b, |value| value),
            Formula::Both(a, b) => self.ticks(*a) & self.ticks(*b),
            Formula::Either(a, b) => self.ticks(*a) | self.ticks(*b),
            Formula::Choice(decision) => self.decide(values, decision),
        };
        let is_given = matches!(formula, Formula::Always | Formula::Given(_) | Formula::Event(_));
        let holds_everywhere =
            ticks.bits().is_some() || self.solved().clocks[clock].parent == ClockId::ROOT;
        if is_given && holds_everywhere && !self.ticks.contains_key(&clock) {
            self.ticks.insert(clock, ticks);
        } else {
            let flag = self.flag(&mut values.code, clock);
            values.code.assign(flag, ticks);
        }
    }

    /// A test of a signal's value, which is false where the signal is absent.
    fn sample(
        &mut self,
        values: &mut Values,
        id: SignalId,
        test: impl FnOnce(Expr) -> Expr,
    ) -> Expr {
        let is_present = self.is_present(id);
        let value = values.used_if(is_present.clone(), id);
        Expr::select(is_present, test(value), Expr::FALSE)
    }

    /// A decision diagram, from its leaves up, with a local for each of its tests.
    fn decide(&mut self, values: &mut Values, decision: &Decision) -> Expr {
        let mut answers: Vec<Expr> = vec![];
        let answer = |answers: &[Expr], branch| match branch {
            Branch::Answer(answer) => Expr::constant(Scalar::Boolean, u64::from(answer)),
            Branch::Test(k) => answers[k].clone(),
        };
        for &(test, yes, no) in &decision.tests {
            let holds = match test {
                Test::Ticks(clock) => self.ticks(clock),
                Test::True(b) => self.sample(values, b, |value| value),
                Test::Compare(x, how, bits) => self.sample(values, x, |value| {
                    Expr::compare(how, value.clone(), Expr::Const(value.ty(), bits))
                }),
            };
            let own = Expr::select(holds, answer(&answers, yes), answer(&answers, no));
            answers.push(values.code.keep(own));
        }
        answer(&answers, decision.start)
    }

    /// Whether the inputs break what the clocks require of them.
    pub fn is_broken(&mut self, code: &mut Code, requirement: &Requirement) -> Expr {
        match *requirement {
            Requirement::Given(port) => {
                let port = &code.program.inputs[port];
                let is_given = code.load(port.present);
                Expr::compare(Comparison::NotEqual, is_given, self.is_present(port.clock))
            }
            Requirement::Same(a, b) => {
                Expr::compare(Comparison::NotEqual, self.ticks(a), self.ticks(b))
            }
            Requirement::Included(a, b) => self.ticks(a) & !self.ticks(b),
            Requirement::Exclusive(ref clocks) => {
                let (mut one_ticks, mut two_tick) = (Expr::FALSE, Expr::FALSE);
                for &clock in clocks {
                    let ticks = self.ticks(clock);
                    two_tick = code.keep(two_tick | (one_ticks.clone() & ticks.clone()));
                    one_ticks = code.keep(one_ticks | ticks);
                }
                two_tick
            }
        }
    }
}
