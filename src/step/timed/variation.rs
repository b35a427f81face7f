//! Finds what varies between events, and so which operations must be watched.

use epsig_clock_calculus::{Action, Node, Schedule, Solved};
use epsig_lang::kernel::{Binary, Def, Kernel, Op, Operand, SignalId, Timed, Unary};
use epsig_lang::{IdVec, Scalar, deep};

/// What the runtime does about the sign of a real.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Watch {
    /// The operand of `up`.
    Up,
    /// The difference of the operands of a comparison, of `min` or of `max`, or that of `abs`.
    Sign,
    /// Such a difference between `time` and the operand of this number, which is a date.
    Date(usize),
}

pub struct Variation {
    pub watches: IdVec<SignalId, Option<Watch>>,
    /// For a sweep, the depth of the sweeps that its operand depends on within the instant.
    pub levels: IdVec<SignalId, u32>,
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
    pub fn new(kernel: &Kernel, solved: &Solved) -> Variation {
        Variation {
            watches: watches(kernel, solved),
            levels: levels(kernel, solved, &solved.reaction),
        }
    }
}

fn watches(kernel: &Kernel, solved: &Solved) -> IdVec<SignalId, Option<Watch>> {
    let count = kernel.signals.len();
    let (mut varies, mut is_time) = (IdVec::filled(false, count), IdVec::filled(false, count));
    let (mut watches, mut flows) = (IdVec::filled(None, count), IdVec::filled(false, count));
    each_action(&solved.flow.actions, &mut |action| {
        let (Action::Value(id) | Action::Pass(id, _) | Action::Keep(id)) = *action else { return };
        let (def, mut reads) = (&kernel.signals[id].def, false);
        solved.needs(kernel, &solved.flow, action, &mut |node| {
            reads |= matches!(node, Node::Value(x) if varies[x]);
        });
        let is = |flags: &IdVec<SignalId, bool>, x: &Operand| x.signal().is_some_and(|x| flags[x]);
        if let (Def::Apply(op, x), true) = (def, reads) {
            let is_real = kernel.operand_type(&x[0]) == Scalar::Real;
            watches[id] = match op {
                Op::Unary(Unary::Abs) if is_real => Some(Watch::Sign),
                Op::Binary(Binary::Min | Binary::Max) if !is_real => None,
                Op::Binary(Binary::Compare(_) | Binary::Min | Binary::Max) => {
                    let date = (0..2).find(|&k| is(&is_time, &x[1 - k]) && !is(&varies, &x[k]));
                    Some(date.map_or(Watch::Sign, Watch::Date))
                }
                _ => None,
            };
        }
        is_time[id] = match def {
            Def::Apply(Op::Copy, x) => is(&is_time, &x[0]),
            Def::When(x, _) => is(&is_time, x),
            _ => *def == Def::Timed(Timed::Time),
        };
        flows[id] = true;
        varies[id] |= match def {
            Def::Timed(Timed::Time | Timed::Der { .. } | Timed::Sweep(_)) => true,
            Def::Apply(Op::Binary(Binary::Compare(_)), _) => false,
            _ => reads,
        };
    });
    for (id, signal) in kernel.signals.iter() {
        if matches!(signal.def, Def::Timed(Timed::Up(x)) if flows[x]) {
            watches[id] = Some(Watch::Up);
        }
    }
    watches
}

fn levels(kernel: &Kernel, solved: &Solved, schedule: &Schedule) -> IdVec<SignalId, u32> {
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
