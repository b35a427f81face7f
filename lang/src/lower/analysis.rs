//! What is worked out about the flat program before it is rewritten.

use bitvec::prelude::*;

use crate::flat::{self, Flat, Kind, NodeId, Role, VarId};
use crate::syntax::ast::Temporal;
use crate::{Id, IdVec};

/// The nodes that have no clock of their own, and take that of their context: constants, and what
/// is made of them.
pub fn elastic_nodes(flat: &Flat) -> BitVec {
    let mut elastic = bitvec![0; flat.nodes.len()];
    for (id, node) in flat.nodes.iter() {
        let mut args = node.args.iter().map(|arg| elastic[arg.index()]);
        let is_elastic = match &node.kind {
            Kind::Var(var) => flat.vars[*var].role == Role::State,
            Kind::Previous(_) | Kind::Latest(_) => true,
            Kind::Temporal(
                Temporal::Default | Temporal::Union | Temporal::After | Temporal::From,
            )
            | Kind::Cell(_) => args.any(|arg| arg),
            Kind::Temporal(Temporal::Difference) | Kind::Interval { .. } => {
                args.next() == Some(true)
            }
            Kind::Timed(_) | Kind::Never | Kind::External(..) => false,
            _ => args.all(|arg| arg),
        };
        elastic.set(id.index(), is_elastic);
    }
    elastic
}

/// The variables that are defined, read, or part of the interface.
pub fn used_vars(flat: &Flat, by_var: &IdVec<VarId, Vec<usize>>) -> BitVec {
    let mut used: BitVec = flat
        .vars
        .iter()
        .map(|(var, info)| info.role != Role::Plain || !by_var[var].is_empty())
        .collect();
    let read = flat.nodes.values().filter_map(|node| match &node.kind {
        Kind::Var(var) | Kind::Previous(var) => Some(var),
        _ => None,
    });
    read.chain(&flat.outputs).for_each(|var| used.set(var.index(), true));
    used
}

/// The variables, each after those that it reads unless they form a cycle. Two expressions
/// can then be found equal through any chain of copies.
pub fn dependency_order(flat: &Flat, by_var: &IdVec<VarId, Vec<usize>>) -> Vec<VarId> {
    enum Visit {
        Enter(VarId),
        Leave(VarId),
        Node(NodeId),
    }
    let mut pending: Vec<Visit> = flat.vars.ids().rev().map(Visit::Enter).collect();
    let mut entered = bitvec![0; flat.vars.len()];
    let mut order = vec![];
    while let Some(visit) = pending.pop() {
        match visit {
            Visit::Enter(var) if !entered.replace(var.index(), true) => {
                pending.push(Visit::Leave(var));
                let equations = by_var[var].iter().map(|&k| &flat.equations[k]);
                pending.extend(equations.flat_map(flat::Equation::roots).map(Visit::Node));
            }
            Visit::Enter(_) => {}
            Visit::Leave(var) => order.push(var),
            Visit::Node(id) => match &flat.nodes[id] {
                flat::Node { kind: Kind::Var(var), .. } => pending.push(Visit::Enter(*var)),
                node => pending.extend(node.args.iter().rev().copied().map(Visit::Node)),
            },
        }
    }
    order
}
