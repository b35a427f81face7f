//! The memories of delays. Long ones are rings, so that an instant moves no data.
//!
//! | Source | Its memory | An instant |
//! |---|---|---|
//! | `x $1` | One value | Reads it, and later commits x |
//! | `x $n` | A ring of n values | Reads the oldest, overwrites it, and advances |
//! | `x window n` | A ring that has each of its n values twice | Writes both copies, and advances |
//!
//! The kernel has a window as `w := shift(w $1, x)`. With each value kept twice, the n newest always
//! lie side by side, so the window is a plain view: in `c a b c a b` the oldest is a, and `a b c` is it.

use std::sync::Arc;

use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, Comparison, Def, Kernel, Op, Operand, SignalId};
use rustc_hash::FxHashMap;

use super::code::Code;
use super::context::Context;
use super::plan::Plan;
use super::values::Values;
use crate::step::form::{Expr, Place, Storage, VarId};

/// A window up to this length is shifted, which is as quick and reads better.
const LONGEST_SHIFT: u32 = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Execution,
    /// The verifier wants the ranges of memories, and windows that shift rather than turn.
    Proof,
}

pub struct Memories {
    purpose: Purpose,
    of_delay: FxHashMap<SignalId, Memory>,
}

#[derive(Clone, Copy)]
struct Memory {
    values: VarId,
    kind: Kind,
}

/// A ring has the variable that holds the row of its oldest value.
#[derive(Clone, Copy)]
enum Kind {
    Plain,
    Ring(VarId),
    /// It is written as it is read, and so has no commit.
    Window(VarId),
}

impl Memories {
    pub fn new(purpose: Purpose) -> Memories {
        Memories { purpose, of_delay: FxHashMap::default() }
    }

    /// The variable that holds the values of a delay, if some routine reads it.
    pub fn var(&self, delay: SignalId) -> Option<VarId> {
        self.of_delay.get(&delay).map(|memory| memory.values)
    }

    /// The value of a delay.
    pub(super) fn recall(&mut self, values: &mut Values, plan: &Plan, id: SignalId) -> Expr {
        if self.can_be_window(values, plan, id) {
            let memory = declare_window(values, id);
            self.of_delay.insert(id, memory);
            return values.code.load(memory.values);
        }
        let value = Expr::Load(self.oldest(values, id));
        if plan.copied.contains(&id) { values.copy(id, value) } else { value }
    }

    /// Gives a delay the value that it will have next.
    pub(super) fn commit(&mut self, values: &mut Values, id: SignalId) {
        let (signal, kind) = (&values.context.kernel.signals[id], self.memory(values, id).kind);
        if let (Def::Delay { source, depth, .. }, Kind::Plain | Kind::Ring(_)) = (&signal.def, kind)
        {
            let (oldest, newest) = (self.oldest(values, id), values.value(*source));
            values.code.store(oldest, newest, &signal.dims);
            if let Kind::Ring(position) = kind {
                advance(&mut values.code, position, *depth);
            }
        }
    }

    /// The value of the signal `id`, which shifts a window, if that window is in a ring.
    pub(super) fn slide(&self, values: &mut Values, id: SignalId, x: &[Operand]) -> Option<Expr> {
        let memory = *self.of_delay.get(&x[0].signal()?)?;
        let Kind::Window(position) = memory.kind else { return None };
        let dims = &values.context.kernel.signals[id].dims;
        let (newest, code) = (values.operand(&x[1]), &mut values.code);
        let (size, oldest) = (dims[1..].iter().product(), code.keep(code.load(position)));
        let after = |rows: u32| Expr::exact(Binary::Add, oldest.clone(), Expr::integer(rows));
        for copy in [0, dims[0]] {
            code.store(row(code, memory, after(copy), size), newest.clone(), &dims[1..]);
        }
        advance(code, position, dims[0]);
        Some(Expr::Load(row(code, memory, after(1), size)))
    }

    /// Whether one ring can take the place of a delay and of the shift that alone reads it. The
    /// ring is written by the shift, so that must come once only, and after all that can fail.
    fn can_be_window(&self, values: &Values, plan: &Plan, id: SignalId) -> bool {
        let context = values.context;
        let Some((shift, _)) = shift_of(context.kernel, id) else { return false };
        let is_long = context.kernel.signals[id].dims[0] > LONGEST_SHIFT;
        let is_late = !plan.early.contains(&shift);
        let comes_once = !values.is_fixed(id) && !values.is_fixed(shift);
        let is_alone = context.readers[id] == 1 && !plan.copied.contains(&id);
        self.purpose == Purpose::Execution && is_long && is_late && comes_once && is_alone
    }

    fn memory(&mut self, values: &mut Values, id: SignalId) -> Memory {
        *self.of_delay.entry(id).or_insert_with(|| declare_delay(values, id, self.purpose))
    }

    /// The place that a delay reads, and later overwrites.
    fn oldest(&mut self, values: &mut Values, id: SignalId) -> Place {
        let (memory, code) = (self.memory(values, id), &mut values.code);
        let oldest = match memory.kind {
            Kind::Plain => Expr::integer(0),
            Kind::Ring(position) | Kind::Window(position) => code.keep(code.load(position)),
        };
        row(code, memory, oldest, values.context.kernel.signals[id].size())
    }
}

fn row(code: &Code, memory: Memory, row: Expr, size: u32) -> Place {
    let start = Expr::exact(Binary::Multiply, row, Expr::integer(size));
    code.program.place(memory.values).offset(start)
}

fn advance(code: &mut Code, position: VarId, rows: u32) {
    let now = code.load(position);
    let wraps = Expr::compare(Comparison::Equal, now.clone(), Expr::integer(rows - 1));
    let next = Expr::exact(Binary::Add, now, Expr::integer(1));
    code.assign(position, Expr::select(wraps, Expr::integer(0), next));
}

/// The shift that makes a window of this delay, and what it shifts in.
fn shift_of(kernel: &Kernel, id: SignalId) -> Option<(SignalId, &Operand)> {
    let Def::Delay { source, depth: 1, .. } = kernel.signals[id].def else { return None };
    let Def::Apply(Op::Copy, copied) = &kernel.signals[source].def else { return None };
    let shift = copied[0].signal()?;
    let Def::Apply(Op::Shift, x) = &kernel.signals[shift].def else { return None };
    (x[0] == Operand::Signal(id)).then_some((shift, &x[1]))
}

/// What generated code calls the memory of a delay.
fn name(context: &Context, id: SignalId) -> Option<String> {
    let kernel = context.kernel;
    let own = || Some(context.name_of(id)?.to_string());
    let delayed = || Some(format!("{}_before", context.name_of(*kernel.reads(id).first()?)?));
    let windowed =
        || Some(format!("{}_window", context.name_of(shift_of(kernel, id)?.1.signal()?)?));
    let mentioned = || Some(format!("{}_memory", kernel.names_in(id).first()?));
    own().or_else(delayed).or_else(windowed).or_else(mentioned)
}

fn declare_values(values: &mut Values, id: SignalId, dims: &[u32], init: Arc<[u64]>) -> VarId {
    let (name, ty) = (name(values.context, id), values.context.kernel.signals[id].ty);
    let var = values.code.program.declare(name.map(Arc::from), ty, dims, Storage::State);
    values.code.program.vars[var].init = init;
    var
}

fn declare_position(values: &mut Values, id: SignalId) -> VarId {
    let name = name(values.context, id).map(|name| format!("{name}_oldest").into());
    values.code.program.declare(name, Scalar::Integer, &[], Storage::State)
}

fn declare_delay(values: &mut Values, id: SignalId, purpose: Purpose) -> Memory {
    let signal = &values.context.kernel.signals[id];
    let Def::Delay { depth, ref init, .. } = signal.def else { unreachable!("it is a delay") };
    let rows = (depth > 1).then_some(depth);
    let dims: Vec<u32> = rows.into_iter().chain(signal.dims.iter().copied()).collect();
    let memory = declare_values(values, id, &dims, init.in_a_run(depth * signal.size()));
    let var = &mut values.code.program.vars[memory];
    (var.delay, var.starts_anywhere) = (Some(id), init.given().is_none());
    if purpose == Purpose::Proof {
        var.range = values.context.ranges.range_of_delay(id);
    }
    if depth == 1 {
        return Memory { values: memory, kind: Kind::Plain };
    }
    let position = declare_position(values, id);
    values.code.program.vars[position].range = Some((0, i64::from(depth) - 1));
    Memory { values: memory, kind: Kind::Ring(position) }
}

fn declare_window(values: &mut Values, id: SignalId) -> Memory {
    let signal = &values.context.kernel.signals[id];
    let Def::Delay { init, .. } = &signal.def else { unreachable!("it is a delay") };
    let twice = init.in_a_run(signal.size()).repeat(2);
    let memory = declare_values(values, id, &[2 * signal.size()], twice.into());
    Memory { values: memory, kind: Kind::Window(declare_position(values, id)) }
}
