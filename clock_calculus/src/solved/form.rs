//! The solved form: a tree of clocks, and the equations in an order that has no circuit.
//!
//! To run an instant, take every clock to be absent, do the actions in order, and check the limits.
//! For `y := x when x > 0` the actions are:
//!
//! ```text
//! Clock(root, Always)   Clock(c1, Given(x))   Value(x)   Value(x > 0)
//! Clock(c2, Sample(x > 0))   Value(y)
//! ```
//!
//! At every instant that keeps the limits and the assertions, all the clock equations of the kernel
//! then hold, nothing is read before it is computed, and no clock ticks without its parent.

use std::sync::Arc;

use epsig_lang::kernel::{Def, Kernel, Op, SignalId, Timed};
use epsig_lang::{Diagnostic, IdVec, Scalar};
use rustc_hash::{FxHashMap, FxHashSet};

use super::clock::{Clock, ClockId};
use super::decision::{Decision, Test};

#[derive(Clone, Debug)]
pub struct Solved {
    pub clocks: IdVec<ClockId, Clock>,
    pub clock_of: IdVec<SignalId, ClockId>,
    /// One for each input port.
    pub inputs: Vec<Reading>,
    pub limits: Vec<Limit>,
    /// One instant.
    pub reaction: Schedule,
    /// For a timed program, the stretches between events.
    pub flow: Schedule,
    /// The F3 system as text, if it was asked for.
    pub equations: String,
}

/// Who decides when an input is present.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// The environment decides when the input is present.
    Free,
    /// The program decides.
    Demanded,
    /// In a timed program, the program reads the input's latest value.
    Held,
}

/// A limit on when inputs may be present, to be checked at each instant.
#[derive(Clone, Debug)]
pub struct Limit {
    pub requirement: Requirement,
    /// The limit in the user's names.
    pub text: String,
    /// What to report when it is broken.
    pub broken: Diagnostic,
    /// Whether it is for the program to keep, in every state that it reaches, and so to be proved.
    pub is_claim: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Requirement {
    /// A free input is given exactly on its signal's clock.
    Given(usize),
    Same(ClockId, ClockId),
    Included(ClockId, ClockId),
    Exclusive(Vec<ClockId>),
}

#[derive(Clone, Debug, Default)]
pub struct Schedule {
    /// Each action follows those that it needs. A clock that none computes is absent.
    pub actions: Vec<Action>,
    /// The signals that each must follow because of `-->`.
    pub after: FxHashMap<SignalId, Vec<SignalId>>,
    /// The signals `last(x)` that are simply x.
    pub transparent: FxHashSet<SignalId>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Clock(ClockId, Formula),
    /// Computes a signal by its equation, if it is present.
    Value(SignalId),
    /// Computes a merge of which only this operand can be the result.
    Pass(SignalId, SignalId),
    /// Reads the memory of a state or a `hold` that nothing can set here.
    Keep(SignalId),
    /// A false circuit: the order where the clock ticks, and the order where it does not.
    Cases(ClockId, Vec<Action>, Vec<Action>),
    /// A case that only broken limits or assertions lead to.
    Impossible,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    Always,
    /// The presence of an input port.
    Given(usize),
    /// An event that time raises.
    Event(SignalId),
    /// Where a boolean is present and true.
    Sample(SignalId),
    Both(ClockId, ClockId),
    Either(ClockId, ClockId),
    /// The fastest clock that meets the constraints.
    Choice(Arc<Decision>),
}

/// A node of the dynamical graph: something that is computed at an instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Node {
    Clock(ClockId),
    Value(SignalId),
}

/// The signals whose values at this instant the value of `id` is computed from.
pub fn instantaneous_reads(kernel: &Kernel, id: SignalId) -> Vec<SignalId> {
    let signal = &kernel.signals[id];
    match &signal.def {
        // An event is true whatever it is a copy of, so `h := ^h` is no circuit.
        Def::Apply(Op::Copy, _) if signal.ty == Scalar::Event && signal.dims.is_empty() => vec![],
        Def::Apply(..) | Def::Default(..) | Def::Timed(Timed::Hold(..) | Timed::Sweep(_)) => {
            kernel.reads(id)
        }
        Def::When(x, _) => x.signal().into_iter().collect(),
        Def::Timed(Timed::Der { reset, .. }) => reset.iter().copied().collect(),
        _ => vec![],
    }
}

/// The operand whose presence decides what `id` is.
pub fn preferred_operand(kernel: &Kernel, id: SignalId) -> Option<SignalId> {
    match kernel.signals[id].def {
        Def::Default(u, _) | Def::Timed(Timed::Hold(u, _) | Timed::Der { reset: Some(u), .. }) => {
            Some(u)
        }
        _ => None,
    }
}

impl Solved {
    /// Whether an instant at which no input is given does anything.
    pub fn reacts_to_nothing(&self, kernel: &Kernel) -> bool {
        !kernel.timed
            && (self.inputs.contains(&Reading::Demanded)
                || self.clock_of.values().any(|&clock| clock == ClockId::ROOT))
    }

    /// Tells `visit` what an action needs. A case also lists what it computes for itself.
    pub fn needs(
        &self,
        kernel: &Kernel,
        schedule: &Schedule,
        action: &Action,
        visit: &mut dyn FnMut(Node),
    ) {
        let id = match action {
            Action::Clock(_, formula) => return formula.needs(&self.clock_of, visit),
            Action::Impossible => return,
            Action::Cases(clock, yes, no) => {
                visit(Node::Clock(*clock));
                for action in yes.iter().chain(no) {
                    self.needs(kernel, schedule, action, visit);
                }
                return;
            }
            Action::Keep(id) => *id,
            Action::Pass(id, operand) => {
                visit(Node::Value(*operand));
                *id
            }
            Action::Value(id) => {
                let transparent = schedule.transparent.contains(id);
                let reads =
                    if transparent { kernel.reads(*id) } else { instantaneous_reads(kernel, *id) };
                reads.into_iter().for_each(|x| visit(Node::Value(x)));
                if let Some(preferred) = preferred_operand(kernel, *id) {
                    visit(Node::Clock(self.clock_of[preferred]));
                }
                *id
            }
        };
        visit(Node::Clock(self.clock_of[id]));
    }
}

impl Action {
    /// Tells `visit` what the action computes.
    pub fn computes(&self, visit: &mut dyn FnMut(Node)) {
        match self {
            Action::Clock(clock, _) => visit(Node::Clock(*clock)),
            Action::Value(id) | Action::Pass(id, _) | Action::Keep(id) => visit(Node::Value(*id)),
            Action::Cases(_, yes, no) => {
                yes.iter().chain(no).for_each(|action| action.computes(visit))
            }
            Action::Impossible => {}
        }
    }
}

impl Formula {
    pub fn needs(&self, clock_of: &IdVec<SignalId, ClockId>, visit: &mut dyn FnMut(Node)) {
        let signal = |id: SignalId| [Node::Clock(clock_of[id]), Node::Value(id)];
        match self {
            Formula::Always | Formula::Given(_) | Formula::Event(_) => {}
            Formula::Sample(b) => signal(*b).into_iter().for_each(visit),
            Formula::Both(a, b) | Formula::Either(a, b) => {
                [*a, *b].into_iter().map(Node::Clock).for_each(visit)
            }
            Formula::Choice(decision) => {
                for (test, ..) in &decision.tests {
                    match *test {
                        Test::Ticks(clock) => visit(Node::Clock(clock)),
                        Test::True(id) | Test::Compare(id, ..) => {
                            signal(id).into_iter().for_each(&mut *visit)
                        }
                    }
                }
            }
        }
    }
}
