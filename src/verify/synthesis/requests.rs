//! The scalars that a controller decides.

use epsig_clock_calculus::Node;
use epsig_lang::kernel::{Port, SignalId};
use rustc_hash::FxHashSet;

use crate::step::VarId;
use crate::verify::system::{Cell, Model};

/// One scalar of a controllable input.
pub struct Request {
    pub signal: SignalId,
    /// Its value or, for an event, its presence.
    pub cell: Cell,
    pub present: Cell,
}

impl Request {
    pub fn is_event(&self) -> bool {
        self.cell == self.present
    }
}

/// In the order in which they are decided.
pub fn requests(model: &Model, controllable: &[&Port]) -> Vec<Request> {
    let mut requests = vec![];
    for wanted in controllable {
        let Some(port) = model.program.inputs.iter().find(|port| port.name == wanted.name) else {
            continue;
        };
        let present = Cell::scalar(port.present);
        for &(signal, leaf, index) in &port.signals {
            let cell = port.leaves.get(leaf).map_or(present, |leaf| Cell { var: leaf.var, index });
            requests.push(Request { signal, cell, present });
        }
    }
    requests
}

/// The values of the demanded inputs whose clocks depend on a grant. With `dirty ^= when open`,
/// there is no `dirty` to look at until `open` is granted.
pub fn read_after(model: &Model, requests: &[Request]) -> FxHashSet<VarId> {
    let (kernel, solved) = (model.kernel, model.solved);
    let clock = |id: SignalId| Node::Clock(solved.clock_of[id]);
    let granted = |request: &Request| {
        if request.is_event() { clock(request.signal) } else { Node::Value(request.signal) }
    };
    let mut after: FxHashSet<Node> = requests.iter().map(granted).collect();
    for action in &solved.reaction.actions {
        let mut is_after = false;
        solved
            .needs(kernel, &solved.reaction, action, &mut |node| is_after |= after.contains(&node));
        if is_after {
            action.computes(&mut |node| _ = after.insert(node));
        }
    }
    let mut late = FxHashSet::default();
    for port in &model.program.inputs {
        if port.consumed.is_some() && after.contains(&clock(port.clock)) {
            late.extend(port.leaves.iter().map(|leaf| leaf.var));
        }
    }
    late
}
