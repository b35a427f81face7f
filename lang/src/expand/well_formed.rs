//! Checks that each signal that is needed has one definition, and that inputs have none.

use bitvec::bitvec;
use rustc_hash::FxHashMap;

use crate::flat::{Equation, Flat, How, Kind, NodeId, Role, Rule, Step, VarId};
use crate::kernel::{Binary, Comparison};
use crate::syntax::ast::{Definition, Temporal};
use crate::{Code, Diagnostic, Id, IdVec, Type};

pub fn check(flat: &Flat, diagnostics: &mut Vec<Diagnostic>) {
    // After an unknown name, a signal may lack its equation only because of that.
    let complete = !diagnostics.iter().any(Diagnostic::is_error);
    let by_var = flat.equations_by_var();
    for (var, equations) in by_var.iter() {
        let equations: Vec<&Equation> =
            equations.iter().map(|&index| &flat.equations[index]).collect();
        diagnostics.extend(misplaced(flat, var, &equations));
    }
    for equation in &flat.equations {
        for step in &equation.path {
            if let Step::Index(index) = step
                && !matches!(flat.nodes[*index].kind, Kind::Const(_) | Kind::Error)
            {
                let message =
                    "the index on the left of an equation must be known before the program runs";
                let moving = Diagnostic::new(Code::NotConstant, message)
                    .help("to change one element of an array, write `A := B next i : v`");
                diagnostics.push(flat.blame(moving, flat.nodes[*index].origin, "this may vary"));
            }
        }
    }
    if complete {
        undefined(flat, &by_var, diagnostics);
    }
}

fn misplaced(flat: &Flat, var: VarId, equations: &[&Equation]) -> Option<Diagnostic> {
    let info = &flat.vars[var];
    let (code, equation, message, help) = match info.role {
        Role::Input | Role::Argument
            if equations.len() > usize::from(info.role == Role::Argument) =>
        {
            (
                Code::DefinedTwice,
                equations[0],
                "is an input, and cannot be defined",
                "define a local signal instead",
            )
        }
        Role::State => {
            let total = equations
                .iter()
                .find(|e| !matches!(e.how, How::Defines(how) if how != Definition::Total))?;
            (
                Code::WrongUse,
                *total,
                "is a `statevar`, and takes only partial definitions",
                "write `::=`",
            )
        }
        _ => return None,
    };
    let name = flat.var_name(var);
    let wrong = Diagnostic::new(code, format!("`{name}` {message}")).help(help).signals([name]);
    Some(
        flat.blame(wrong, equation.origin, "defined here").label(info.origin.span, "declared here"),
    )
}

fn undefined(flat: &Flat, by_var: &IdVec<VarId, Vec<usize>>, diagnostics: &mut Vec<Diagnostic>) {
    // A signal that is used only as a clock needs no value, and an event has no other.
    let mut clock_only = bitvec![0; flat.nodes.len()];
    let mut mark = |args: &[NodeId]| args.iter().for_each(|id| clock_only.set(id.index(), true));
    for node in flat.nodes.values() {
        use Temporal::{Difference, Intersection, Union};
        if matches!(node.kind, Kind::Clock | Kind::Temporal(Union | Intersection | Difference)) {
            mark(&node.args);
        }
    }
    for constraint in &flat.constraints {
        if matches!(constraint.rule, Rule::Synchronous | Rule::Included | Rule::Exclusive) {
            mark(&constraint.args);
        }
    }
    let mut constrained = bitvec![0; flat.vars.len()];
    let mut needed: Vec<(VarId, Option<NodeId>)> =
        flat.outputs.iter().map(|&var| (var, None)).collect();
    for (id, node) in flat.nodes.iter() {
        match node.kind {
            Kind::Var(var) if clock_only[id.index()] => constrained.set(var.index(), true),
            Kind::Var(var) => needed.push((var, Some(id))),
            Kind::Previous(var) if flat.vars[var].role != Role::State => {
                let name = flat.var_name(var);
                let message = format!("`{name}` has no previous value here");
                let help = format!(
                    "in a loop, add `with {name} := ...`; elsewhere use `{name} $`, or a `statevar`"
                );
                let lost = Diagnostic::new(Code::NeverDefined, message).help(help).signals([name]);
                diagnostics.push(flat.blame(lost, node.origin, "the first round needs one"));
            }
            _ => {}
        }
    }
    let tests = equality_tests(flat);
    for (var, reader) in needed {
        let info = &flat.vars[var];
        let event =
            info.declared.as_ref().is_none_or(|ty| *ty == Type::EVENT) && constrained[var.index()];
        if info.role == Role::Plain && by_var[var].is_empty() && !event {
            let name = flat.var_name(var);
            let never = Diagnostic::new(Code::NeverDefined, format!("`{name}` is never defined"))
                .signals([&name]);
            if let Some(&test) = tests.get(&var) {
                let never = never.help(format!("a definition is written `{name} := ...`"));
                diagnostics.push(flat.blame(never, flat.nodes[test].origin, "`=` only compares"));
                continue;
            }
            let never =
                never.help(format!("add an equation, `{name} := ...`, or make it an input"));
            let never = flat.blame(never, info.origin, "declared here");
            diagnostics.push(match reader {
                Some(reader) => {
                    never.label(flat.nodes[reader].origin.span, "its value is needed here")
                }
                None => never,
            });
        }
    }
}

/// The statements `x = ...`, by their x.
fn equality_tests(flat: &Flat) -> FxHashMap<VarId, NodeId> {
    let relations = flat.constraints.iter().filter(|each| matches!(each.rule, Rule::Relation));
    let test = |&id: &NodeId| match (&flat.nodes[id].kind, &flat.nodes[id].args[..]) {
        (Kind::Binary(Binary::Compare(Comparison::Equal)), [left, _])
            if let Kind::Var(var) = flat.nodes[*left].kind =>
        {
            Some((var, id))
        }
        _ => None,
    };
    relations.flat_map(|each| &each.args).filter_map(test).collect()
}
