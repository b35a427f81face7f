//! Splits a timed program into parts that share no memory, and so can each run at their own pace.
//!
//! What depends on no memory, such as `sin(time)`, a period or an input, is computed by every part
//! that needs it. Arithmetic that only sums up several parts for the trace belongs to none.
//!
//! That arithmetic is a **summary**. A vertex of the dependencies is **owned** if it depends on a memory
//! or an effect. With the summaries left out, the parts are the connected components of the owned ones:
//!
//! ```text
//! der a := sin(time) - a | der b := sin(time) - b | total := a + b      parts {a} and {b}, summary total
//! ```

use bitvec::prelude::*;
use epsig_clock_calculus::{Action, ClockId, Node};
use epsig_lang::kernel::{Binary, Def, Op, SignalId};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::dependencies::{Dependencies, Vertex, reach};
use crate::step::build::{self, Context, Job, Phase};

/// What one part is for.
#[derive(Default)]
pub struct Goals {
    pub stateful: Vec<SignalId>,
    pub shown: Vec<SignalId>,
    pub checks: Vec<Job>,
}

pub struct Split {
    pub parts: Vec<Goals>,
    /// The shown signals that are computed from several parts, each after those that it reads.
    pub summaries: Vec<SignalId>,
}

/// Where a signal's value comes from.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Anywhere,
    Part(u32),
    Several,
}

struct Splitter<'a> {
    context: &'a Context<'a>,
    dependencies: &'a Dependencies<'a>,
    /// The vertices that depend on a memory.
    owned: BitVec,
    sets: UnionFind<u32>,
    /// The sources of the arithmetic that only the trace reads.
    outer: FxHashMap<SignalId, Source>,
}

/// A check, with the vertices that it reads.
struct Check {
    job: Job,
    reads: Vec<u32>,
}

/// The parts in the order in which they are met. What depends on no memory has one for itself.
#[derive(Default)]
struct Parts {
    all: Vec<Goals>,
    numbers: FxHashMap<Option<u32>, usize>,
}

impl Parts {
    fn of(&mut self, source: Source) -> &mut Goals {
        let set = if let Source::Part(set) = source { Some(set) } else { None };
        let number = *self.numbers.entry(set).or_insert_with(|| {
            self.all.push(Goals::default());
            self.all.len() - 1
        });
        &mut self.all[number]
    }
}

pub fn split(context: &Context, dependencies: &Dependencies, shown: &[SignalId]) -> Split {
    let (kernel, count) = (context.kernel, dependencies.len());
    let stateful: Vec<SignalId> =
        kernel.signals.ids().filter(|&id| dependencies.is_stateful(id)).collect();
    let mut owned = bitvec![0; count];
    let memories = stateful.iter().map(|&id| dependencies.value(id));
    reach(&dependencies.graph.reversed(count), memories, |vertex| {
        !owned.replace(vertex as usize, true)
    });
    let (sets, outer) = (UnionFind::new(count), FxHashMap::default());
    let mut splitter = Splitter { context, dependencies, owned, sets, outer };
    let check = |job| Check { job, reads: dependencies.read_by(job) };
    let checks: Vec<Check> = build::checks(context).into_iter().map(check).collect();
    let outer_arithmetic = splitter.connect(&stateful, &checks, shown);
    let summaries = splitter.find_summaries(&outer_arithmetic);

    let mut parts = Parts::default();
    for id in stateful {
        parts.of(splitter.source(id)).stateful.push(id);
    }
    let mut seen = bitvec![0; kernel.signals.len()];
    for id in shown.iter().copied().chain(summaries.iter().flat_map(|&id| kernel.reads(id))) {
        if splitter.source(id) != Source::Several && !seen.replace(id.0 as usize, true) {
            parts.of(splitter.source(id)).shown.push(id);
        }
    }
    for Check { job, reads } in checks {
        let mut owners = reads.iter().map(|&vertex| splitter.owner(vertex));
        let owner = owners.find(|&source| source != Source::Anywhere);
        parts.of(owner.unwrap_or(Source::Anywhere)).checks.push(job);
    }
    Split { parts: parts.all, summaries }
}

impl Splitter<'_> {
    fn owner(&self, vertex: u32) -> Source {
        if self.owned[vertex as usize] {
            Source::Part(self.sets.find(vertex))
        } else {
            Source::Anywhere
        }
    }

    fn source(&self, id: SignalId) -> Source {
        self.outer.get(&id).copied().unwrap_or_else(|| self.owner(self.dependencies.value(id)))
    }

    /// Whether the signal is always present, and a function of its operands that makes no event.
    fn is_arithmetic(&self, id: SignalId) -> bool {
        let (signal, solved) = (&self.context.kernel.signals[id], self.context.solved);
        let is_plain = match signal.def {
            Def::Apply(Op::Binary(op), _) => !matches!(op, Binary::Compare(_)),
            Def::Apply(op, _) => matches!(op, Op::Copy | Op::Unary(_)),
            _ => false,
        };
        let is_alone = self
            .context
            .producer(Phase::Reaction, Node::Value(id))
            .is_some_and(|k| solved.reaction.actions[k as usize] == Action::Value(id));
        is_plain
            && is_alone
            && signal.dims.is_empty()
            && solved.clock_of[id] == ClockId::ROOT
            && !self.context.ranges.may_be_spoilt(id)
    }

    /// Merges what must run together, and marks the arithmetic that only the trace reads.
    fn connect(&mut self, stateful: &[SignalId], checks: &[Check], shown: &[SignalId]) -> BitVec {
        let (dependencies, kernel) = (self.dependencies, self.context.kernel);
        let mut roots: Vec<u32> = stateful.iter().map(|&id| dependencies.value(id)).collect();
        for Check { reads, .. } in checks {
            let mut owned = reads.iter().filter(|&&vertex| self.owned[vertex as usize]);
            let first = owned.next().copied().unwrap_or(0);
            owned.for_each(|&other| _ = self.sets.union(first, other));
            roots.extend(reads);
        }
        let (mut pending, mut arithmetic) = (shown.to_vec(), bitvec![0; kernel.signals.len()]);
        while let Some(id) = pending.pop() {
            if !self.is_arithmetic(id) {
                roots.push(dependencies.value(id));
            } else if !arithmetic.replace(id.0 as usize, true) {
                pending.extend(kernel.reads(id));
            }
        }
        let mut inner = bitvec![0; dependencies.len()];
        for vertex in
            reach(&dependencies.graph, roots, |vertex| !inner.replace(vertex as usize, true))
        {
            let owned =
                dependencies.graph.of(vertex).iter().filter(|&&other| self.owned[other as usize]);
            owned.for_each(|&other| _ = self.sets.union(vertex, other));
            if let Vertex::Node(Node::Value(id)) = dependencies.vertex(vertex) {
                arithmetic.set(id.0 as usize, false);
            }
        }
        arithmetic
    }

    /// Finds the source of each signal of that arithmetic, and gives those that have several.
    fn find_summaries(&mut self, arithmetic: &BitSlice) -> Vec<SignalId> {
        let (kernel, mut summaries) = (self.context.kernel, vec![]);
        for action in &self.context.solved.reaction.actions {
            let Action::Value(id) = *action else { continue };
            if arithmetic[id.0 as usize] {
                let sources = kernel.reads(id).into_iter().map(|x| self.source(x));
                let sources = sources.filter(|&source| source != Source::Anywhere);
                let source = sources.reduce(|a, b| if a == b { a } else { Source::Several });
                self.outer.insert(id, source.unwrap_or(Source::Anywhere));
                summaries.extend((source == Some(Source::Several)).then_some(id));
            }
        }
        summaries
    }
}
