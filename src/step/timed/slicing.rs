//! Takes the steps of slicing in order.

use bitvec::slice::BitSlice;
use epsig_clock_calculus::Solved;
use epsig_lang::kernel::{Def, Kernel, Layout as Signals, Op, Operand, Port, SignalId};
use epsig_lang::{Scalar, Type};
use epsig_runtime::model::Layout;
use rustc_hash::FxHashMap;

use super::dependencies::Dependencies;
use super::islands::islands;
use super::layout;
use super::parts::{Split, split};
use super::routines::{self, Entries, SlopeRoutines};
use super::shapes::{self, Member, real_constants};
use super::slots::{self, Signs};
use crate::step::analysis::variation::{Variation, Watcher};
use crate::step::build::{Builder, Context, Job, Purpose};
use crate::step::form::{Fault, Program, Storage};

pub struct Sliced {
    /// The ports of the whole program, and no routine.
    pub whole: Program,
    pub shapes: Vec<Shape>,
    /// Arithmetic on the outputs of several parts, each signal after those that it reads.
    pub summaries: Vec<SignalId>,
}

/// The code that some parts share. It names the signals of the first.
pub struct Shape {
    pub program: Program,
    pub entries: Entries,
    pub layout: Layout,
    pub parts: Vec<Part>,
}

pub struct Part {
    /// What the labels of the layout stand for in this part.
    pub signals: Vec<SignalId>,
    /// One for each output of the shape.
    pub shown: Vec<SignalId>,
    /// The words of memory that are the part's own from the start.
    pub start: Vec<(usize, u64)>,
    checks: Vec<Job>,
}

/// What is known of the whole program as its shapes are written.
struct Slicer<'a> {
    context: &'a Context<'a>,
    variation: &'a Variation,
    /// The signals that a derivative or a guard depends on.
    steering: &'a BitSlice,
    slope_routines: SlopeRoutines,
}

pub fn slice(
    kernel: &Kernel,
    solved: &Solved,
    shown: &[&Port],
    slope_routines: SlopeRoutines,
) -> Sliced {
    let context = &Context::new(kernel, solved);
    let signals: Vec<SignalId> = shown.iter().flat_map(|port| port.layout.signals()).collect();
    let dependencies = Dependencies::new(context);
    let Split { parts, summaries } = split(context, &dependencies, &signals);
    let shapes = shapes::gather(context, &dependencies, parts);
    let variation = &Variation::new(kernel, solved, Watcher::Runtime);
    let steering = &dependencies.steering(variation);
    drop(dependencies);
    let slicer = Slicer { context, variation, steering, slope_routines };
    let shapes = shapes.into_iter().map(|members| slicer.shape(members)).collect();
    Sliced { whole: Builder::new(context, Purpose::Execution, shown).finish(), shapes, summaries }
}

impl Slicer<'_> {
    /// Writes the code of the first of some parts, for all of them.
    fn shape(&self, members: Vec<Member>) -> Shape {
        let (Slicer { context, variation, .. }, first) = (self, &members[0]);
        let ports = Vec::from_iter(first.goals.shown.iter().map(|&id| port_of(context.kernel, id)));
        let mut builder = Builder::new(context, Purpose::Execution, &Vec::from_iter(&ports));
        let islands = islands(context, variation, &first.signals);
        let derivatives =
            slots::declare(&mut builder, variation, &islands, &first.signals, Signs::Hyperreal);
        let starts = own_words(&mut builder, &members);

        let writer = routines::Writer { builder: &mut builder, variation, derivatives };
        let (entries, drifting) = writer.write(first, &islands, self.slope_routines);
        let labels: FxHashMap<SignalId, u32> = first.signals.iter().copied().zip(0..).collect();
        let mut layout =
            layout::describe(&builder, variation, self.steering, islands, &derivatives, &labels);
        entries.describe(&builder.program, drifting, &mut layout);
        let part = |(Member { goals, signals }, start)| Part {
            signals,
            shown: goals.shown,
            start,
            checks: goals.checks,
        };
        let parts = members.into_iter().zip(starts).map(part).collect();
        Shape { program: builder.finish(), entries, layout, parts }
    }
}

fn port_of(kernel: &Kernel, id: SignalId) -> Port {
    let signal = &kernel.signals[id];
    let ty =
        signal.dims.iter().rev().fold(Type::Scalar(signal.ty), |ty, &len| Type::array(len, ty));
    Port {
        name: signal.name.clone().unwrap_or_default(),
        ty,
        origin: signal.origin,
        layout: Signals::Signal(id),
    }
}

/// For each of the parts of one shape, the words of memory that it fills for itself: the initial
/// values, and the constants in which the parts differ.
fn own_words(builder: &mut Builder, members: &[Member]) -> Vec<Vec<(usize, u64)>> {
    let kernel = builder.context.kernel;
    let def = |member: &Member, label: usize| &kernel.signals[member.signals[label]].def;
    let mut starts: Vec<Vec<(usize, u64)>> = vec![vec![]; members.len()];
    for (label, &id) in members[0].signals.iter().enumerate() {
        for (k, operand) in real_constants(def(&members[0], label)).enumerate() {
            let own = |member| real_constants(def(member, label)).nth(k).and_then(Operand::bits);
            if members.iter().all(|member| own(member) == operand.bits()) {
                continue;
            }
            let var = builder.program.declare(None, Scalar::Real, &[], Storage::State);
            builder.parameters.insert(operand, var);
            for (start, member) in starts.iter_mut().zip(members) {
                start.extend(own(member).map(|bits| (builder.program.slot(var), bits)));
            }
        }
        for (start, member) in starts.iter_mut().zip(members) {
            slots::add_starting_words(builder, id, def(member, label), start);
        }
    }
    starts
}

impl Part {
    /// A fault of the code of `first`, as this part suffers it.
    pub fn own_fault(&self, first: &Part, fault: Fault) -> Fault {
        let signal = |id: SignalId| match first.signals.iter().position(|&other| other == id) {
            Some(label) => self.signals[label],
            None => id,
        };
        let check = |k: usize| match first.checks.iter().position(|&job| job == Job::Check(k)) {
            Some(at) if let Job::Check(own) = self.checks[at] => own,
            _ => k,
        };
        match fault {
            Fault::DivisionByZero(id) => Fault::DivisionByZero(signal(id)),
            Fault::IndexOutOfBounds(id) => Fault::IndexOutOfBounds(signal(id)),
            Fault::OutOfRange(id) => Fault::OutOfRange(signal(id)),
            Fault::Relation(k) => Fault::Relation(check(k)),
            Fault::Assertion(k) => Fault::Assertion(check(k)),
            Fault::None | Fault::Needs(_) | Fault::Limit(_) | Fault::Impossible => fault,
        }
    }
}

/// The value of a summary, given those of the signals that it reads.
pub fn summarise(kernel: &Kernel, id: SignalId, value: impl Fn(SignalId) -> u64) -> u64 {
    let Def::Apply(op, x) = &kernel.signals[id].def else { return 0 };
    let bits = |x: &Operand| x.signal().map(&value).or(x.bits()).unwrap_or(0);
    match op {
        Op::Unary(op) => op.eval(kernel.operand_type(&x[0]), bits(&x[0])),
        Op::Binary(op) => op.eval(kernel.operand_type(&x[0]), bits(&x[0]), bits(&x[1])),
        _ => bits(&x[0]),
    }
}
