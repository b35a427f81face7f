//! Finds how each signal varies between events, and so which operations must be watched.
//!
//! The runtime pays only for what an expression can do: an affine guard is searched on the solver's
//! own polynomial, and only a slope that is not a polynomial is checked for hidden pulses.

use epsig_clock_calculus::{Action, Node, Schedule, Solved};
use epsig_lang::kernel::{Binary, Def, Kernel, Math, Op, Operand, SignalId, Timed, Unary};
use epsig_lang::{IdVec, Scalar, deep};

use super::phrasing::{DEEPEST, Phrase, is_zero, simplest, whole_exponent};

/// What is done about the sign of a real.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Watch {
    /// The operand of `up`.
    Up,
    /// The difference of the operands of a comparison.
    Sign,
    /// Such a difference between `time` and a date, which is on this side of the comparison.
    Date(DateSide),
    /// `floor`, `modulo` and their kin. For this and the next two, see `build::continuous::discontinuities`.
    Staircase,
    /// The cut of `atan2`.
    Cut,
    /// The edge of the domain of a root, `asin` or `acos`.
    Edge,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DateSide {
    Left,
    Right,
}

/// How a value depends on the states and the time between events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Degree {
    Constant,
    Affine,
    Polynomial,
    Transcendental,
}

/// Who looks for the crossings.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Watcher {
    Runtime,
    /// The solver of a host, which is given the comparisons and the events only.
    Host,
}

pub struct Variation {
    pub watches: IdVec<SignalId, Option<Watch>>,
    pub degrees: IdVec<SignalId, Degree>,
    /// For a sweep, the depth of the sweeps that its operand depends on within the instant.
    pub sweep_levels: IdVec<SignalId, u32>,
}

/// Visits the actions that are not cases, each after those that it needs.
pub fn each_action<'a>(actions: &'a [Action], visit: &mut impl FnMut(&'a Action)) {
    for action in actions {
        match action {
            Action::Cases(_, yes, no) => {
                [yes, no].iter().for_each(|case| deep(|| each_action(case, visit)))
            }
            _ => visit(action),
        }
    }
}

impl Variation {
    /// Nothing varies, and nothing is watched.
    pub fn none(kernel: &Kernel) -> Variation {
        let count = kernel.signals.len();
        Variation {
            watches: IdVec::filled(None, count),
            degrees: IdVec::filled(Degree::Constant, count),
            sweep_levels: IdVec::filled(0, count),
        }
    }

    pub fn new(kernel: &Kernel, solved: &Solved, watcher: Watcher) -> Variation {
        let count = kernel.signals.len();
        let mut this = Variation {
            sweep_levels: sweep_levels(kernel, solved, &solved.reaction),
            ..Variation::none(kernel)
        };
        let is_followed = match watcher {
            Watcher::Runtime => followed(kernel),
            Watcher::Host => IdVec::filled(false, count),
        };
        let (mut is_time, mut flows) = (IdVec::filled(false, count), IdVec::filled(false, count));
        each_action(&solved.flow.actions, &mut |action| {
            let (Action::Value(id) | Action::Pass(id, _) | Action::Keep(id)) = *action else {
                return;
            };
            let (def, mut read) = (&kernel.signals[id].def, Degree::Constant);
            solved.needs(kernel, &solved.flow, action, &mut |node| {
                if let Node::Value(x) = node {
                    read = read.max(this.degrees[x]);
                }
            });
            let is_the_time = |x: &Operand| x.signal().is_some_and(|x| is_time[x]);
            let degree = match def {
                Def::Timed(Timed::Time | Timed::Der { .. }) => Degree::Affine,
                Def::Timed(Timed::Sweep(_)) => read.max(Degree::Polynomial),
                Def::Apply(op, x) if read > Degree::Constant => {
                    this.watches[id] = match op {
                        Op::Binary(Binary::Compare(_)) => {
                            let is_date = |date: &Operand, other: &Operand| {
                                is_the_time(other) && this.degree(date) == Degree::Constant
                            };
                            Some(match &x[..] {
                                [a, b] if is_date(a, b) => Watch::Date(DateSide::Left),
                                [a, b] if is_date(b, a) => Watch::Date(DateSide::Right),
                                _ => Watch::Sign,
                            })
                        }
                        _ => discontinuity(kernel, *op, x).filter(|_| is_followed[id]),
                    };
                    this.degree_of_operation(*op, x, read, this.watches[id])
                }
                _ => read,
            };
            is_time[id] = match def {
                Def::Apply(Op::Copy, x) => is_the_time(&x[0]),
                Def::When(x, _) => is_the_time(x),
                _ => *def == Def::Timed(Timed::Time),
            };
            (flows[id], this.degrees[id]) = (true, this.degrees[id].max(degree));
        });
        for (id, signal) in kernel.signals.iter() {
            if matches!(signal.def, Def::Timed(Timed::Up(x)) if flows[x]) {
                this.watches[id] = Some(Watch::Up);
            }
        }
        this
    }

    fn degree(&self, operand: &Operand) -> Degree {
        operand.signal().map_or(Degree::Constant, |id| self.degrees[id])
    }

    /// `read` is the greatest degree among the operands.
    fn degree_of_operation(
        &self,
        op: Op,
        x: &[Operand],
        read: Degree,
        watch: Option<Watch>,
    ) -> Degree {
        let is_constant = |k: usize| self.degree(&x[k]) == Degree::Constant;
        match (op, watch) {
            (Op::Binary(Binary::Compare(_)), _) | (Op::Unary(_), Some(Watch::Staircase)) => {
                Degree::Constant
            }
            (_, Some(Watch::Staircase)) => read,
            (Op::Binary(Binary::Add | Binary::Subtract) | Op::Unary(Unary::Negate), _) => read,
            (Op::Binary(Binary::Multiply), _) if is_constant(0) || is_constant(1) => read,
            (Op::Binary(Binary::Divide), _) if is_constant(1) => read,
            (Op::Binary(Binary::Multiply), _) => read.max(Degree::Polynomial),
            (Op::Binary(Binary::Power), _) if whole_exponent(&x[1]).is_some() => {
                read.max(Degree::Polynomial)
            }
            (Op::Unary(_) | Op::Binary(_) | Op::Call(_) | Op::Loop(_), _) => Degree::Transcendental,
            _ => read,
        }
    }

    /// Whether the slope of a state can do something between two samples that they do not show.
    pub fn may_hide(&self, kernel: &Kernel, state: SignalId) -> bool {
        self.degrees[kernel.reads(state)[0]] == Degree::Transcendental
    }

    pub fn is_curved(&self, kernel: &Kernel, guard: SignalId) -> bool {
        self.degree_of_level(kernel, guard) > Degree::Affine
    }

    /// The degree of the level of a guard.
    pub fn degree_of_level(&self, kernel: &Kernel, id: SignalId) -> Degree {
        if let Some(phrase) = simpler_level(kernel, id) {
            return self.degrees[phrase.core];
        }
        let operands = kernel.reads(id).into_iter().map(|x| self.degrees[x]);
        let read = operands.max().unwrap_or(Degree::Constant);
        match (self.watches[id], &kernel.signals[id].def) {
            (Some(Watch::Staircase), _)
            | (_, Def::Apply(Op::Unary(Unary::Math(Math::Asin | Math::Acos)), _)) => {
                read.max(Degree::Polynomial)
            }
            _ => read,
        }
    }
}

/// What has the sign of the level of an `up`, or of a comparison with zero, if that is simpler.
pub fn simpler_level(kernel: &Kernel, id: SignalId) -> Option<Phrase<'_>> {
    match &kernel.signals[id].def {
        Def::Timed(Timed::Up(x)) => simplest(kernel, *x),
        Def::Apply(Op::Binary(Binary::Compare(_)), x) if is_zero(&x[1]) => {
            simplest(kernel, x[0].signal()?)
        }
        Def::Apply(Op::Binary(Binary::Compare(_)), x) if is_zero(&x[0]) => {
            let mut phrase = simplest(kernel, x[1].signal()?)?;
            phrase.is_negated ^= true;
            Some(phrase)
        }
        _ => None,
    }
}

/// How an operation on a varying operand must be watched, if it is not a comparison.
fn discontinuity(kernel: &Kernel, op: Op, x: &[Operand]) -> Option<Watch> {
    let is_root =
        |exponent: &Operand| exponent.bits().is_some_and(|bits| f64::from_bits(bits).fract() > 0.0);
    match op {
        _ if kernel.operand_type(&x[0]) != Scalar::Real => None,
        Op::Unary(Unary::Math(Math::Floor | Math::Ceil | Math::Round | Math::Trunc))
        | Op::Unary(Unary::Cast(_))
        | Op::Binary(Binary::Modulo | Binary::Fmod) => Some(Watch::Staircase),
        Op::Binary(Binary::Atan2) => Some(Watch::Cut),
        Op::Unary(Unary::Math(Math::Asin | Math::Acos)) => Some(Watch::Edge),
        Op::Unary(Unary::Math(Math::Sqrt)) if !is_sum_of_squares(kernel, &x[0], DEEPEST) => {
            Some(Watch::Edge)
        }
        Op::Binary(Binary::Power)
            if is_root(&x[1]) && !is_sum_of_squares(kernel, &x[0], DEEPEST) =>
        {
            Some(Watch::Edge)
        }
        _ => None,
    }
}

/// Whether a real is plainly never negative, as the square of a distance is.
fn is_sum_of_squares(kernel: &Kernel, operand: &Operand, depth: u32) -> bool {
    let Some(id) = operand.signal() else {
        return operand.bits().is_some_and(|bits| f64::from_bits(bits) >= 0.0);
    };
    let is_sum = |x: &Operand| depth > 0 && is_sum_of_squares(kernel, x, depth - 1);
    match &kernel.signals[id].def {
        Def::Apply(Op::Binary(Binary::Multiply), x) => x[0] == x[1],
        Def::Apply(Op::Binary(Binary::Add), x) => x.iter().all(is_sum),
        Def::Apply(Op::Copy, x) => is_sum(&x[0]),
        _ => false,
    }
}

/// The signals that a solver or a search follows between events: those under a derivative, an `up`,
/// a sweep or a comparison. A staircase that is only shown or sampled needs no guard.
fn followed(kernel: &Kernel) -> IdVec<SignalId, bool> {
    let mut pending = vec![];
    for signal in kernel.signals.values() {
        match &signal.def {
            Def::Timed(Timed::Der { derivative: x, .. } | Timed::Up(x) | Timed::Sweep(x)) => {
                pending.push(*x)
            }
            def @ Def::Apply(Op::Binary(Binary::Compare(_)), _) => pending.extend(def.mentions()),
            _ => {}
        }
    }
    let mut is_followed = IdVec::filled(false, kernel.signals.len());
    while let Some(id) = pending.pop() {
        let is_memory = matches!(
            kernel.signals[id].def,
            Def::Delay { .. } | Def::Timed(Timed::Der { .. } | Timed::Hold(..))
        );
        if !std::mem::replace(&mut is_followed[id], true) && !is_memory {
            pending.extend(kernel.reads(id));
        }
    }
    is_followed
}

fn sweep_levels(kernel: &Kernel, solved: &Solved, schedule: &Schedule) -> IdVec<SignalId, u32> {
    let is_sweep = |id: SignalId| matches!(kernel.signals[id].def, Def::Timed(Timed::Sweep(_)));
    let mut values = IdVec::filled(0, kernel.signals.len());
    if !kernel.signals.ids().any(is_sweep) {
        return values;
    }
    let mut clocks = IdVec::filled(0, solved.clocks.len());
    each_action(&schedule.actions, &mut |action| {
        let mut depth = 0;
        solved.needs(kernel, schedule, action, &mut |node| {
            depth = depth.max(match node {
                Node::Clock(id) => clocks[id],
                Node::Value(id) => values[id],
            });
        });
        action.computes(&mut |node| match node {
            Node::Clock(id) => clocks[id] = depth,
            Node::Value(id) => values[id] = depth + u32::from(is_sweep(id)),
        });
    });
    values
}
