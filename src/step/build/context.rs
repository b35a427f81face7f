//! All that is known of a process, and stays as it is while its routines are written.

use std::sync::Arc;

use epsig_clock_calculus::{Node, Schedule, Solved};
use epsig_lang::IdVec;
use epsig_lang::kernel::{Def, Kernel, Op, SignalId};
use rustc_hash::FxHashMap;

use super::order::Nesting;
use crate::step::analysis::Ranges;
use crate::step::form::signals_of;

/// When a routine runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// At an instant. A discrete program has no other phase.
    Reaction,
    /// Between events, at states that the run does pass through.
    Flow,
    /// Between events for a solver, whose trial states may lie beyond a guard.
    Solving,
}

pub struct Context<'a> {
    pub kernel: &'a Kernel,
    pub solved: &'a Solved,
    pub ranges: Ranges<'a>,
    pub nesting: Nesting,
    pub inputs: FxHashMap<SignalId, InputPlace>,
    /// How many definitions read each signal.
    pub readers: IdVec<SignalId, u32>,
    /// For an expression, the name of the signal that it defines.
    aliases: FxHashMap<SignalId, Arc<str>>,
    reaction: Producers,
    flow: Producers,
}

/// Where an input signal is among the ports.
#[derive(Clone, Copy)]
pub struct InputPlace {
    pub port: usize,
    pub leaf: usize,
    pub offset: u32,
}

impl<'a> Context<'a> {
    pub fn new(kernel: &'a Kernel, solved: &'a Solved) -> Context<'a> {
        let mut inputs = FxHashMap::default();
        for (port, declared) in kernel.inputs.iter().enumerate() {
            for (id, leaf, offset) in signals_of(declared) {
                inputs.insert(id, InputPlace { port, leaf, offset });
            }
        }
        let mut readers = IdVec::filled(0, kernel.signals.len());
        for read in kernel.signals.ids().flat_map(|id| kernel.reads(id)) {
            readers[read] += 1;
        }
        let mut aliases = FxHashMap::default();
        for signal in kernel.signals.values().rev() {
            if let (Some(name), Def::Apply(Op::Copy, x)) = (&signal.name, &signal.def) {
                aliases.extend(x[0].signal().map(|source| (source, name.clone())));
            }
        }
        let producers =
            |schedule| Producers::new(schedule, solved.clocks.len(), kernel.signals.len());
        Context {
            kernel,
            solved,
            ranges: Ranges::new(kernel),
            nesting: Nesting::new(solved),
            inputs,
            readers,
            aliases,
            reaction: producers(&solved.reaction),
            flow: producers(&solved.flow),
        }
    }

    pub fn schedule(&self, phase: Phase) -> &'a Schedule {
        if phase == Phase::Reaction { &self.solved.reaction } else { &self.solved.flow }
    }

    /// The number of the action that computes a clock or a value, if it is ever present in a phase.
    pub fn producer(&self, phase: Phase, node: Node) -> Option<u32> {
        let producers = if phase == Phase::Reaction { &self.reaction } else { &self.flow };
        match node {
            Node::Clock(id) => producers.clocks[id.0 as usize],
            Node::Value(id) => producers.values[id.0 as usize],
        }
    }

    /// Between events a solver tries states that may never be reached, so nothing fails there.
    pub fn may_be_spoilt(&self, phase: Phase, id: SignalId) -> bool {
        phase == Phase::Reaction && self.ranges.may_be_spoilt(id)
    }

    pub fn name_of(&self, id: SignalId) -> Option<Arc<str>> {
        self.kernel.signals[id].name.clone().or_else(|| self.aliases.get(&id).cloned())
    }
}

/// For each node of a schedule, the number of the action that computes it.
struct Producers {
    clocks: Vec<Option<u32>>,
    values: Vec<Option<u32>>,
}

impl Producers {
    fn new(schedule: &Schedule, clocks: usize, signals: usize) -> Producers {
        let mut producers = Producers { clocks: vec![None; clocks], values: vec![None; signals] };
        for (k, action) in schedule.actions.iter().enumerate() {
            action.computes(&mut |node| match node {
                Node::Clock(id) => producers.clocks[id.0 as usize] = Some(k as u32),
                Node::Value(id) => producers.values[id.0 as usize] = Some(k as u32),
            });
        }
        producers
    }
}
