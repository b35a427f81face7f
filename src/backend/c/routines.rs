//! Each routine of the step program as a function.

use std::fmt;

use super::expressions::{Expressions, Reach};
use super::helpers::Helpers;
use super::names::Home;
use super::parts::{self, POINTERS};
use super::statements::{self, Faults};
use super::unit::Unit;
use crate::step::{RoutineId, Stmt, walk};

/// Whether other files of C can call a function.
#[derive(Clone, Copy)]
pub enum Linkage {
    External,
    Internal,
}

impl fmt::Display for Linkage {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Linkage::External => "",
            Linkage::Internal => "static ",
        })
    }
}

/// What a routine is to the C around it. Each name is without the prefix.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Part,
    Step(&'static str),
    /// It gives the outputs between instants.
    Show,
    /// It gives derivatives or guards to a host's solver.
    Solve(&'static str),
    /// It would, but the process has none.
    Unused,
}

pub fn role(unit: &Unit, id: RoutineId) -> Role {
    let solve =
        |name, signals: &[_]| if signals.is_empty() { Role::Unused } else { Role::Solve(name) };
    match unit.input.hosted {
        None if id == unit.input.entry => Role::Step("step"),
        Some(hosted) if id == hosted.step => Role::Step("react"),
        Some(hosted) if id == hosted.observe => Role::Show,
        Some(hosted) if id == hosted.derivatives => solve("flow", &hosted.states),
        Some(hosted) if id == hosted.guards => solve("watch", &hosted.watched),
        _ => Role::Part,
    }
}

/// What a body uses of what its function is given, so that the rest can be marked as unused.
#[derive(Default)]
struct Uses {
    homes: Vec<Home>,
    runs_parts: bool,
}

impl Uses {
    fn of(unit: &Unit, block: &[Stmt]) -> Uses {
        let mut uses = Uses::default();
        walk(block, &mut |stmt| {
            uses.runs_parts |= matches!(stmt, Stmt::Run(_));
            stmt.vars(&mut |var, _| {
                let home = match unit.names.vars[&var].home {
                    Home::Scratch => Home::State,
                    home => home,
                };
                if !uses.homes.contains(&home) {
                    uses.homes.push(home);
                }
            });
        });
        uses
    }
}

/// `None` for a routine that is unused. `linkage` is that of the step.
pub fn definition(
    unit: &Unit,
    id: RoutineId,
    linkage: Linkage,
    helpers: &mut Helpers,
) -> Option<String> {
    let (block, role) = (&unit.input.program.routines[id].body, role(unit, id));
    let (reach, faults) = match role {
        Role::Unused => return None,
        Role::Part => (Reach::Frame, Faults::Returned),
        Role::Step(_) => (Reach::Parameters, Faults::Returned),
        Role::Show | Role::Solve(_) => (Reach::Parameters, Faults::Impossible),
    };
    let (prefix, uses) = (&unit.names.prefix, Uses::of(unit, block));
    let mut body = statements::body(Expressions { unit, reach, helpers }, block, faults);
    if uses.runs_parts && faults == Faults::Returned {
        body.insert_str(0, &format!("    {prefix}_status status;\n"));
    }
    let (head, pointers, out) = match role {
        Role::Step(name) => {
            (format!("{linkage}{prefix}_status {prefix}_{name}"), &POINTERS[..3], "out")
        }
        Role::Show => (format!("static void {prefix}_show"), &POINTERS[..3], "out"),
        Role::Solve(name) => (format!("static void {prefix}_{name}"), &POINTERS[..2], "NULL"),
        Role::Part | Role::Unused => return Some(part(unit, id, &uses, body)),
    };
    let start = if uses.runs_parts {
        let frame = parts::new_frame(unit, &format!("state, in, {out}, work"));
        format!("    {prefix}_work work[1];\n{frame}")
    } else {
        let unused = pointers.iter().filter(|pointer| !uses.homes.contains(&pointer.home));
        unused.map(|pointer| format!("    (void){};\n", pointer.name)).collect()
    };
    let parameters = pointers.iter().map(|pointer| format!("{} *{}", pointer.ty, pointer.name));
    let parameters = Vec::from_iter(parameters).join(", ").replace('$', prefix);
    Some(format!("{head}({parameters})\n{{\n{start}{body}}}\n"))
}

fn part(unit: &Unit, id: RoutineId, uses: &Uses, mut body: String) -> String {
    if !uses.runs_parts && POINTERS.iter().all(|pointer| !uses.homes.contains(&pointer.home)) {
        body.insert_str(0, &format!("    (void){};\n", unit.names.frame));
    }
    let result = format!("{}_status", unit.names.prefix);
    parts::definition(unit, &result, &unit.names.parts[id], &body)
}
