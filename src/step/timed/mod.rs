//! Slices a timed program into reactions, derivatives and guards.

mod abstracted;
mod dependencies;
mod discontinuities;
mod hosted;
mod islands;
mod layout;
mod operators;
mod parts;
mod phrasing;
mod routines;
mod shapes;
mod slots;
mod variation;

use bitvec::slice::BitSlice;
use epsig_clock_calculus::Solved;
use epsig_lang::kernel::{Def, Kernel, Layout as Signals, Op, Operand, Port, SignalId, Timed};
use epsig_lang::{Scalar, Type};
use epsig_runtime::model::Layout;
use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::jobs::Job;
use super::{Fault, Program};
pub(super) use abstracted::abstracted;
use dependencies::Dependencies;
pub use hosted::{Hosted, hosted};
pub use operators::Slots;
pub use routines::Entries;
use shapes::{Member, real_constants};
use variation::{Variation, Watcher};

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

/// `separately` also gives each state a routine of its own.
pub fn slice(kernel: &Kernel, solved: &Solved, shown: &[&Port], separately: bool) -> Sliced {
    let mut builder = Builder::new(kernel, solved);
    let signals: Vec<SignalId> = shown.iter().flat_map(|port| port.layout.signals()).collect();
    let dependencies = Dependencies::new(&builder);
    let parts::Split { parts, summaries } = parts::split(&builder, &dependencies, &signals);
    let shapes = shapes::gather(&builder, &dependencies, parts);
    let variation = Variation::new(kernel, solved, Watcher::Runtime);
    let steering = dependencies.steering(&variation);
    drop(dependencies);
    let shapes = shapes
        .into_iter()
        .map(|members| shape(&mut builder, &variation, &steering, members, separately))
        .collect();
    builder.declare_ports(shown);
    Sliced { whole: builder.take_program(), shapes, summaries }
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

fn shape(
    builder: &mut Builder,
    variation: &Variation,
    steering: &BitSlice,
    members: Vec<Member>,
    separately: bool,
) -> Shape {
    let (kernel, first) = (builder.kernel, &members[0]);
    let ports: Vec<Port> = first.goals.shown.iter().map(|&id| port_of(kernel, id)).collect();
    builder.declare_ports(&ports.iter().collect::<Vec<_>>());
    let islands = islands::islands(builder, variation, &first.signals);
    let tangents = slots::declare(builder, variation, &islands, &first.signals, true);

    let constants = |id: SignalId| real_constants(&kernel.signals[id].def);
    let mut starts: Vec<Vec<(usize, u64)>> = members.iter().map(|_| vec![]).collect();
    for (label, &id) in first.signals.iter().enumerate() {
        for (k, operand) in constants(id).enumerate() {
            let own =
                |member: &Member| constants(member.signals[label]).nth(k).and_then(Operand::bits);
            if members.iter().any(|member| own(member) != operand.bits()) {
                let var = builder.program.declare(None, Scalar::Real, &[], super::Storage::State);
                builder.slots.parameters.insert(std::ptr::from_ref(operand).addr(), var);
                let slot = builder.program.slot(var);
                starts
                    .iter_mut()
                    .zip(&members)
                    .for_each(|(start, member)| start.extend(own(member).map(|bits| (slot, bits))));
            }
        }
        for (k, slot) in slots::starting_words(builder, id).into_iter().enumerate() {
            let own =
                |member: &Member| starting_values(&kernel.signals[member.signals[label]].def)[k];
            starts
                .iter_mut()
                .zip(&members)
                .for_each(|(start, member)| start.push((slot, own(member))));
        }
    }

    let (entries, drifting) =
        routines::write(builder, variation, &islands, first, &tangents, separately);
    let labels: FxHashMap<SignalId, u32> = first.signals.iter().copied().zip(0..).collect();
    let mut layout = layout::describe(builder, variation, steering, islands, &tangents, &labels);
    entries.describe(&builder.program, drifting, &mut layout);
    let parts = members.into_iter().zip(starts).map(|(Member { goals, signals }, start)| Part {
        signals,
        shown: goals.shown,
        start,
        checks: goals.checks,
    });
    let program = builder.take_program();
    debug_assert_eq!(program.check(), Ok(()));
    Shape { program, entries, layout, parts: parts.collect() }
}

/// The values that go in the words of [`slots::starting_words`].
fn starting_values(def: &Def) -> [u64; 2] {
    match *def {
        Def::Timed(Timed::Der { init, .. } | Timed::Hold(_, init) | Timed::Last(_, Some(init))) => {
            [init, 0]
        }
        Def::Timed(Timed::Period(period, phase)) => [period, phase],
        _ => [0, 0],
    }
}

impl Part {
    /// A fault of the code of `first`, as this part suffers it.
    pub fn own_fault(&self, first: &Part, fault: Fault) -> Fault {
        let signal = |id| {
            first
                .signals
                .iter()
                .position(|&other| other == id)
                .map_or(id, |label| self.signals[label])
        };
        let check = |k| match first
            .checks
            .iter()
            .position(|&job| job == Job::Check(k))
            .map(|at| self.checks[at])
        {
            Some(Job::Check(own)) => own,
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
