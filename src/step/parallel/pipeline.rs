//! Cuts an instant into stages, so that one thread can be many instants ahead of the next.
//!
//! This is decoupled software pipelining (Ottoni, Rangan, Stoler and August, 2005). Units that share a
//! memory depend on each other across instants, so they form a cycle in the graph of dependencies.
//! Its strongly connected components, in their order, are dealt out to the stages in equal shares.
//!
//! ```text
//! u := Filter(x) | y := Filter(u)      stage 1: u from x, and u into the row;  stage 2: y from the row
//! ```
//!
//! Data flows one way between stages, and so do the checks, which keeps the first fault the first.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use super::cost::WORD;
use super::plan::{Partition, Plan};
use super::units::{Touched, Units};
use crate::step::form::{Area, Program, Stmt, Storage, VarId};
use crate::step::passes::hazards::WORLD;

struct Stage {
    members: Vec<usize>,
    touched: Touched,
    work: f64,
    /// What it reads from the row before its units, and writes there after them.
    receives: Vec<Stmt>,
    sends: Vec<Stmt>,
}

pub fn pipeline(units: &Units, threads: usize) -> Partition {
    let components = components(units);
    let mut stages = deal(units, &components, threads);
    let mut program = units.program.clone();
    connect(units, &mut stages, &mut program);
    let slowest = stages.iter().map(|stage| stage.work).fold(1.0, f64::max);
    let largest = components.iter().map(|members| units.work_of(members)).fold(1.0, f64::max);
    let mut tasks = vec![];
    for Stage { members, touched, receives, sends, .. } in stages {
        let body = [receives, units.statements(&members), sends].concat();
        tasks.push(units.task(&mut program, body, &touched));
    }
    let (gain, bound) = (units.work / slowest, units.work / largest);
    Partition { program, plan: Plan::Pipeline(tasks), gain, bound }
}

/// The groups of units that must stay together, each after those that it needs.
fn components(units: &Units) -> Vec<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::new();
    units.all.iter().for_each(|_| _ = graph.add_node(()));
    let mut edge = |from, to| _ = graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
    let mut first_user = FxHashMap::default();
    for (k, needs) in units.needs().into_iter().enumerate() {
        needs.into_iter().for_each(|need| edge(need, k));
        // Units that share a memory, or that write one variable, are tied both ways.
        let state = units.all[k].reads.iter().filter(|&&var| units.is_state(var));
        for &var in state.chain(&units.all[k].writes).filter(|&&var| var != WORLD) {
            let first = *first_user.entry(var).or_insert(k);
            edge(first, k);
            edge(k, first);
        }
    }
    let members = |component: Vec<NodeIndex>| component.into_iter().map(NodeIndex::index).collect();
    kosaraju_scc(&graph).into_iter().rev().map(members).collect()
}

/// Each component goes to the stage in whose share of the work its middle falls.
fn deal(units: &Units, components: &[Vec<usize>], threads: usize) -> Vec<Stage> {
    let (mut shares, mut done) = (vec![vec![]; threads], 0.0);
    for members in components {
        let middle = (done + units.work_of(members) / 2.0) / units.work * threads as f64;
        shares[(middle as usize).min(threads - 1)].extend(members);
        done += units.work_of(members);
    }
    let stage = |mut members: Vec<usize>| {
        members.sort_unstable();
        let (touched, work) = (units.touched(&members), units.work_of(&members));
        Stage { members, touched, work, receives: vec![], sends: vec![] }
    };
    shares.into_iter().filter(|members| !members.is_empty()).map(stage).collect()
}

/// Passes each value that a later stage reads through extra words of the output row.
fn connect(units: &Units, stages: &mut [Stage], program: &mut Program) {
    let mut rest = stages;
    while let Some((sender, later)) = rest.split_first_mut() {
        for &var in &sender.touched.writes {
            let own = &units.program.vars[var];
            let is_read = |stage: &Stage| stage.touched.reads.contains(&var);
            if own.area() != Area::Memory || !later.iter().any(is_read) {
                continue;
            }
            let passed = program.declare(None, own.ty, &own.dims, Storage::Output);
            sender.sends.push(transfer(program, passed, var));
            for receiver in later.iter_mut().filter(|stage| is_read(stage)) {
                receiver.receives.push(transfer(program, var, passed));
                sender.work += WORD * f64::from(own.len());
                receiver.work += WORD * f64::from(own.len());
            }
        }
        rest = later;
    }
}

fn transfer(program: &Program, to: VarId, from: VarId) -> Stmt {
    match program.vars[to].dims.is_empty() {
        true => Stmt::Assign(program.place(to), program.load(from)),
        false => Stmt::Copy(program.place(to), program.place(from), program.vars[to].len()),
    }
}
