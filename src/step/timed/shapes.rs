//! Finds the parts that differ only in their real constants, so that they share one piece of code.
//!
//! Each part is searched breadth first from its goals, which numbers its vertices in an order that
//! depends on its structure alone. Its **description** lists each vertex with the numbers of its edges,
//! and leaves out names and real constants. Equal descriptions are one shape, and the numbers pair up
//! their signals. Whatever code generation decides from a constant must be in the description.

use std::hash::{Hash, Hasher};
use std::mem::discriminant;

use epsig_clock_calculus::{Action, Branch, ClockId, Formula, Node, Test};
use epsig_lang::kernel::{Binary, Def, Op, Operand, SignalId, Timed};
use epsig_lang::{Scalar, deep};
use rustc_hash::FxHashMap;

use super::dependencies::{Dependencies, Vertex, reach};
use super::parts::Goals;
use crate::step::analysis::phrasing::{has_one_core, is_zero, whole_exponent};
use crate::step::build::{Context, Job, Phase};

/// A part, with its signals in an order that is the same for all parts of its shape.
pub struct Member {
    pub goals: Goals,
    pub signals: Vec<SignalId>,
}

/// All that is hashed into it, so that equal descriptions mean equal things.
#[derive(Default, PartialEq, Eq, Hash)]
struct Description(Vec<u8>);

impl Hasher for Description {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        self.0.len() as u64
    }
}

/// The operands of a definition that parts of one shape may give different values.
pub fn real_constants(def: &Def) -> impl Iterator<Item = &Operand> {
    let operands = match def {
        Def::Apply(_, operands) => operands,
        Def::When(x, _) => std::slice::from_ref(x),
        _ => &[],
    };
    operands.iter().filter(|x| is_real_constant(x))
}

fn is_real_constant(operand: &Operand) -> bool {
    operand.bits().is_some_and(|bits| *operand == Operand::scalar(Scalar::Real, bits))
}

/// The parts, gathered by shape.
pub fn gather(
    context: &Context,
    dependencies: &Dependencies,
    parts: Vec<Goals>,
) -> Vec<Vec<Member>> {
    let (mut shapes, mut known) = (Vec::<Vec<Member>>::new(), FxHashMap::default());
    let mut numbers = vec![u32::MAX; dependencies.len()];
    let is_alone = parts.len() == 1;
    for goals in parts {
        let mut roots: Vec<u32> =
            goals.stateful.iter().chain(&goals.shown).map(|&id| dependencies.value(id)).collect();
        let mut out = Description::default();
        (goals.stateful.len(), goals.shown.len()).hash(&mut out);
        for &job in &goals.checks {
            roots.extend(dependencies.read_by(job));
            match job {
                Job::Check(k) => discriminant(&context.kernel.constraints[k].rule).hash(&mut out),
                _ => job.hash(&mut out),
            }
        }
        let mut count = 0;
        let vertices = reach(&dependencies.graph, roots.iter().copied(), |vertex| {
            let is_new = numbers[vertex as usize] == u32::MAX;
            if is_new {
                (numbers[vertex as usize], count) = (count, count + 1);
            }
            is_new
        });
        roots.iter().for_each(|&root| numbers[root as usize].hash(&mut out));
        let mut signals = vec![];
        for &vertex in &vertices {
            if let Vertex::Node(Node::Value(id)) = dependencies.vertex(vertex) {
                signals.push(id);
            }
            if !is_alone {
                describe(context, dependencies.vertex(vertex), &mut out);
                let edges = dependencies.graph.of(vertex);
                (edges.len() as u32).hash(&mut out);
                edges.iter().for_each(|&edge| numbers[edge as usize].hash(&mut out));
            }
        }
        vertices.iter().for_each(|&vertex| numbers[vertex as usize] = u32::MAX);
        let shape = *known.entry(out).or_insert(shapes.len());
        shapes.resize_with(shapes.len().max(shape + 1), Vec::new);
        shapes[shape].push(Member { goals, signals });
    }
    shapes
}

/// All but which signals and clocks a vertex names, since its edges say that.
fn describe(context: &Context, vertex: Vertex, out: &mut Description) {
    match vertex {
        Vertex::Action(action, phase) => {
            u8::from(phase == Phase::Flow).hash(out);
            describe_action(action, out);
        }
        Vertex::Node(Node::Clock(id)) => (2u8, id == ClockId::ROOT).hash(out),
        Vertex::Node(Node::Value(id)) => {
            let signal = &context.kernel.signals[id];
            let is_transparent = context.solved.flow.transparent.contains(&id);
            (3u8, signal.ty, &signal.dims, discriminant(&signal.def), is_transparent).hash(out);
            let mut operand = |x: &Operand| match x {
                Operand::Constant(constant) if !is_real_constant(x) => (0u8, constant).hash(out),
                _ => (1u8, x.signal().is_some()).hash(out),
            };
            match &signal.def {
                Def::Apply(op, operands) => {
                    operands.iter().for_each(operand);
                    (2u8, op).hash(out);
                    // These constants decide how a guard is written, and what is watched.
                    match op {
                        Op::Binary(Binary::Power) => {
                            let fraction =
                                operands[1].bits().map(|bits| f64::from_bits(bits).fract() > 0.0);
                            (whole_exponent(&operands[1]), fraction).hash(out);
                        }
                        Op::Binary(Binary::Multiply) => has_one_core(context.kernel, id).hash(out),
                        Op::Binary(Binary::Subtract) => is_zero(&operands[0]).hash(out),
                        Op::Binary(Binary::Compare(_)) => {
                            operands.iter().for_each(|x| is_zero(x).hash(out))
                        }
                        _ => {}
                    }
                }
                Def::When(x, _) => operand(x),
                Def::Delay { depth, init, .. } => (depth, init).hash(out),
                Def::Timed(Timed::Timer(_, eps)) => (true, eps).hash(out),
                Def::Timed(timed) => {
                    (false, discriminant(timed), matches!(timed, Timed::Last(_, None))).hash(out);
                }
                Def::Input => id.hash(out),
                _ => {}
            }
        }
    }
}

fn describe_action(action: &Action, out: &mut Description) {
    discriminant(action).hash(out);
    match action {
        Action::Cases(_, yes, no) => {
            (yes.len(), no.len()).hash(out);
            yes.iter().chain(no).for_each(|action| deep(|| describe_action(action, out)));
        }
        Action::Clock(_, formula) => {
            discriminant(formula).hash(out);
            let branch = |branch: &Branch| match *branch {
                Branch::Answer(answer) => usize::from(answer),
                Branch::Test(k) => k + 2,
            };
            match formula {
                Formula::Given(port) => port.hash(out),
                Formula::Choice(decision) => {
                    (decision.tests.len(), branch(&decision.start)).hash(out);
                    for (test, yes, no) in &decision.tests {
                        let bound = if let Test::Compare(_, how, bits) = test {
                            Some((how, bits))
                        } else {
                            None
                        };
                        (discriminant(test), bound, branch(yes), branch(no)).hash(out);
                    }
                }
                _ => {}
            }
        }
        _ => {}
    }
}
