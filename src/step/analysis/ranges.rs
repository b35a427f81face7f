//! Interval analysis of the integers, and from it which signals a fault can spoil.
//!
//! ```text
//! k := n modulo 4        k is from 0 to 3, whatever n is
//! y := table[k] + 1      so the index needs no test if the table has four elements
//! z := 10 / k            but k may be zero: z, and all that is computed from z, may be spoilt
//! ```
//!
//! There is no fixed point: a signal that depends on itself through a delay has the range of its
//! type, unless it declares a narrower one. Ranges are in `i128`, so that their arithmetic is exact.

use epsig_clock_calculus::Graph;
use epsig_lang::kernel::{Binary, Def, Kernel, LoopResult, Op, Operand, SignalId, Start, Unary};
use epsig_lang::{Id, IdVec, Scalar, deep};
use rustc_hash::FxHashSet;

use crate::step::form::Fault;

/// The least and the greatest value.
type Range = (i128, i128);

pub struct Ranges<'a> {
    kernel: &'a Kernel,
    /// These hold even for a value that a fault has spoilt.
    ranges: IdVec<SignalId, Option<Range>>,
    spoilt: IdVec<SignalId, bool>,
}

fn whole(ty: Scalar) -> Range {
    let (low, high) = ty.bounds();
    (low.into(), high.into())
}

fn hull(a: Range, b: Range) -> Range {
    (a.0.min(b.0), a.1.max(b.1))
}

impl<'a> Ranges<'a> {
    pub fn new(kernel: &'a Kernel) -> Ranges<'a> {
        let count = kernel.signals.len();
        let mut analysis = Ranges {
            kernel,
            ranges: IdVec::filled(None, count),
            spoilt: IdVec::filled(false, count),
        };
        for each in kernel.loops.values() {
            analysis.ranges[each.index] = Some((0, i128::from(each.rounds.max(1)) - 1));
        }
        for id in kernel.signals.ids() {
            analysis.find_range(&Operand::Signal(id));
        }
        analysis.spread_faults();
        analysis
    }

    pub fn may_be_spoilt(&self, id: SignalId) -> bool {
        self.spoilt[id]
    }

    /// Bounds on all that the memory of a delay ever holds, if they are narrower than its type.
    /// Follows values back through whatever only passes them on, but not far.
    pub fn range_of_delay(&self, delay: SignalId) -> Option<(i64, i64)> {
        const FURTHEST: usize = 512;
        let ty = Some(self.kernel.signals[delay].ty).filter(|ty| ty.is_integer())?;
        let point = |&bits: &u64| ((bits as i64).into(), (bits as i64).into());
        let (mut pending, mut seen) = (vec![Operand::Signal(delay)], FxHashSet::default());
        let mut found: Vec<Range> = vec![];
        while let Some(operand) = pending.pop() {
            let id = match operand {
                Operand::Signal(id) if seen.insert(id) => {
                    Some(id).filter(|_| seen.len() < FURTHEST)?
                }
                Operand::Signal(_) => continue,
                Operand::Constant(constant) => {
                    found.extend(constant.data().iter().map(point).reduce(hull));
                    continue;
                }
            };
            let signal = &self.kernel.signals[id];
            let own = self.ranges[id].filter(|&range| id != delay && range != whole(signal.ty));
            match &signal.def {
                _ if own.is_some() => found.extend(own),
                Def::Apply(Op::Copy | Op::Index, x) | Def::Round(Op::Copy | Op::Index, x) => {
                    pending.push(x[0].clone())
                }
                Def::When(x, _) => pending.push(x.clone()),
                Def::Default(u, v) => pending.extend([*u, *v].map(Operand::Signal)),
                Def::Apply(Op::Select, x) => pending.extend_from_slice(&x[1..]),
                Def::Apply(Op::Pack, x) => pending.extend_from_slice(x),
                Def::Apply(Op::Loop(each), _) | Def::Round(Op::Loop(each), _)
                    if let LoopResult::Collected(x) = &self.kernel.loops[*each].result =>
                {
                    pending.push(x.clone())
                }
                Def::Delay { source, init: Start::Given(init), .. } => {
                    found.extend(init.iter().map(point).reduce(hull));
                    pending.push(Operand::Signal(*source));
                }
                // The source has the declared type, and `init any` is any value of it.
                Def::Delay { init: Start::Any(Some((low, high))), .. } => {
                    found.push(((*low).into(), (*high).into()))
                }
                _ => return None,
            }
        }
        let (low, high) = found.into_iter().reduce(hull)?;
        ((low, high) != whole(ty)).then_some((low as i64, high as i64))
    }

    fn range(&self, operand: &Operand) -> Range {
        match (operand.signal(), operand.bits()) {
            (_, Some(bits)) => ((bits as i64).into(), (bits as i64).into()),
            (id, _) => id
                .and_then(|id| self.ranges[id])
                .unwrap_or(whole(self.kernel.operand_type(operand))),
        }
    }

    fn find_range(&mut self, operand: &Operand) -> Range {
        let kernel = self.kernel;
        let unknown = |id: &SignalId| {
            self.ranges[*id].is_none()
                && kernel.signals[*id].ty.is_integer()
                && kernel.signals[*id].dims.is_empty()
        };
        if let Some(id) = operand.signal().filter(unknown) {
            let widest = whole(kernel.signals[id].ty);
            self.ranges[id] = Some(widest);
            let mut of = |x: &Operand| deep(|| self.find_range(x));
            let range = match &kernel.signals[id].def {
                Def::When(x, _) => Some(of(x)),
                Def::Default(u, v) => {
                    Some(hull(of(&Operand::Signal(*u)), of(&Operand::Signal(*v))))
                }
                Def::Apply(op, x) | Def::Round(op, x) => match op {
                    Op::Copy => Some(of(&x[0])),
                    Op::Within(low, high) => Some(((*low).into(), (*high).into())),
                    Op::Select => Some(hull(of(&x[1]), of(&x[2]))),
                    Op::Unary(Unary::Cast(_)) if kernel.operand_type(&x[0]).is_integer() => {
                        Some(of(&x[0]))
                    }
                    Op::Binary(op) => arithmetic(*op, of(&x[0]), of(&x[1])),
                    _ => None,
                },
                _ => None,
            };
            self.ranges[id] = range.filter(|&range| hull(range, widest) == widest).or(Some(widest));
        }
        self.range(operand)
    }

    /// Whether an operation on `integer`s needs no care: no overflow, and no negative quotient.
    pub fn is_exact(&self, op: Binary, a: &Operand, b: &Operand) -> bool {
        let (x, y, widest) = (self.range(a), self.range(b), whole(Scalar::Integer));
        self.kernel.operand_type(a) == Scalar::Integer
            && match op {
                Binary::Add | Binary::Subtract | Binary::Multiply => {
                    arithmetic(op, x, y).is_some_and(|range| hull(range, widest) == widest)
                }
                Binary::Divide | Binary::Modulo => x.0 >= 0 && y.0 > 0,
                _ => false,
            }
    }

    /// The fault that the operation of `id` can raise by itself.
    pub fn own_fault(&self, id: SignalId) -> Option<Fault> {
        let signal = &self.kernel.signals[id];
        let (Def::Apply(op, x) | Def::Round(op, x)) = &signal.def else { return None };
        let within = |x: &Operand, bounds: Range| hull(self.range(x), bounds) == bounds;
        let may_be_zero = |x: &Operand| hull(self.range(x), (0, 0)) == self.range(x);
        match op {
            Op::Binary(Binary::Divide | Binary::Modulo)
                if signal.ty.is_integer() && may_be_zero(&x[1]) =>
            {
                Some(Fault::DivisionByZero(id))
            }
            Op::Binary(Binary::Power)
                if signal.ty.is_integer() && may_be_zero(&x[0]) && self.range(&x[1]).0 < 0 =>
            {
                Some(Fault::DivisionByZero(id))
            }
            Op::Index | Op::Update
                if !within(&x[1], (0, i128::from(self.kernel.operand_dims(&x[0])[0]) - 1)) =>
            {
                Some(Fault::IndexOutOfBounds(id))
            }
            Op::Within(low, high) if !within(&x[0], ((*low).into(), (*high).into())) => {
                Some(Fault::OutOfRange(id))
            }
            _ => None,
        }
    }

    fn spread_faults(&mut self) {
        let kernel = self.kernel;
        let mut pending: Vec<SignalId> =
            kernel.signals.ids().filter(|&id| self.own_fault(id).is_some()).collect();
        if pending.is_empty() {
            return;
        }
        let mut sources: IdVec<SignalId, Vec<SignalId>> =
            kernel.signals.ids().map(|id| passed_on(kernel, id)).collect();
        for carried in kernel.loops.values().flat_map(|each| &each.carried) {
            sources[carried.previous]
                .extend([&carried.first, &carried.next].into_iter().filter_map(Operand::signal));
        }
        let count = sources.len();
        let users =
            Graph::new(count, |id, out| out.extend(sources[SignalId::new(id)].iter().map(|x| x.0)))
                .reversed(count);
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut self.spoilt[id], true) {
                pending.extend(users.of(id.0).iter().map(|&user| SignalId(user)));
            }
        }
    }
}

/// The signals whose faults pass to `id`. Memories, conditions and calls use their operands instead.
fn passed_on(kernel: &Kernel, id: SignalId) -> Vec<SignalId> {
    match &kernel.signals[id].def {
        Def::Apply(Op::Call(_) | Op::Result(_), _) | Def::Round(Op::Call(_) | Op::Result(_), _) => {
            vec![]
        }
        Def::Apply(Op::Loop(each), _) | Def::Round(Op::Loop(each), _) => {
            match &kernel.loops[*each].result {
                LoopResult::Carried(k) => vec![kernel.loops[*each].carried[*k].previous],
                LoopResult::Collected(x) => x.signal().into_iter().collect(),
            }
        }
        Def::Apply(..) | Def::Round(..) | Def::Default(..) => kernel.reads(id),
        Def::When(x, _) => x.signal().into_iter().collect(),
        _ => vec![],
    }
}

fn arithmetic(op: Binary, a: Range, b: Range) -> Option<Range> {
    let corners = |f: fn(i128, i128) -> i128| {
        [f(a.0, b.0), f(a.0, b.1), f(a.1, b.0), f(a.1, b.1)]
            .map(|x| (x, x))
            .into_iter()
            .reduce(hull)
    };
    match op {
        Binary::Add => corners(|x, y| x + y),
        Binary::Subtract => corners(|x, y| x - y),
        Binary::Multiply => corners(|x, y| x * y),
        Binary::Divide if b.0 > 0 => corners(|x, y| x / y),
        Binary::Modulo if b.0 > 0 => Some((0, b.1 - 1)),
        Binary::Min => corners(i128::min),
        Binary::Max => corners(i128::max),
        _ => None,
    }
}
