//! The function that gives the memories their first values.
//!
//! It clears the state, and then has one line for each memory that does not start from zero. Those
//! lines are planned as a routine of assignments, so that a long reset is outlined as the step is.

use std::fmt::Write;

use epsig_lang::IdVec;

use super::expressions::{Expressions, Reach};
use super::helpers::Helpers;
use super::names::{Home, Scope};
use super::parts;
use super::routines::Linkage;
use super::unit::Unit;
use crate::step::{Expr, Program, RoutineId, Stmt, VarId, outline_stores};

pub struct Reset {
    /// The first values of the arrays that need a table.
    pub tables: String,
    /// Its parts, each before those that run it, and then itself.
    pub functions: String,
    pub has_parts: bool,
}

pub fn reset(unit: &Unit, linkage: Linkage) -> Reset {
    let (plan, entry) = plan(unit);
    let prefix = &unit.names.prefix;
    let mut writer = Writer {
        unit,
        globals: unit.names.globals.clone(),
        part_names: IdVec::default(),
        tables: String::new(),
    };
    let mut functions = String::new();
    for (id, part) in plan.routines.iter().filter(|(id, _)| *id != entry) {
        let name = writer.globals.take(&format!("{prefix}_reset_part_{}", id.0));
        let lines = writer.lines(&part.body, Reach::Frame);
        _ = writeln!(functions, "{}", parts::definition(unit, "void", &name, &lines));
        writer.part_names.push(name);
    }
    let has_parts = !writer.part_names.is_empty();
    let frame =
        if has_parts { parts::new_frame(unit, "state, NULL, NULL, NULL") } else { String::new() };
    let lines = writer.lines(&plan.routines[entry].body, Reach::Parameters);
    // The public reset of a timed process calls this one.
    let (linkage, name) =
        if unit.input.hosted.is_some() { (Linkage::Internal, "clear") } else { (linkage, "reset") };
    _ = write!(
        functions,
        "{linkage}void {prefix}_{name}({prefix}_state *state)\n{{\n    memset(state, 0, sizeof *state);\n{frame}{lines}}}\n"
    );
    Reset { tables: writer.tables, functions, has_parts }
}

/// The routines of the reset, on the unit's variables, and its entry. An assignment to an array
/// stands for all its elements.
fn plan(unit: &Unit) -> (Program, RoutineId) {
    let (program, mut body) = (unit.input.program, vec![]);
    for id in unit.names.living_in(Home::State) {
        let var = &program.vars[id];
        if var.init.iter().any(|&bits| bits != 0) {
            body.push(Stmt::Assign(program.place(id), Expr::Const(var.ty, var.init[0])));
        }
    }
    let mut plan = Program::default();
    let entry = outline_stores(&mut plan, body);
    (plan, entry)
}

struct Writer<'a> {
    unit: &'a Unit<'a>,
    /// The unit's own names, and those that are taken here.
    globals: Scope,
    part_names: IdVec<RoutineId, String>,
    tables: String,
}

impl Writer<'_> {
    fn lines(&mut self, block: &[Stmt], reach: Reach) -> String {
        let unit = self.unit;
        let exprs = Expressions { unit, reach, helpers: &mut Helpers::new() };
        let line = |stmt: &Stmt| match stmt {
            Stmt::Assign(memory, _) => self.start(memory.var, &exprs.variable(memory.var)),
            Stmt::Run(part) => format!("    {}({});\n", self.part_names[*part], unit.names.frame),
            _ => unreachable!("the plan has only assignments, and outlining adds only runs"),
        };
        block.iter().map(line).collect()
    }

    /// The line that gives a memory its first value.
    fn start(&mut self, id: VarId, name: &str) -> String {
        let (unit, var) = (self.unit, &self.unit.input.program.vars[id]);
        let (first, len) = (unit.literal(var.ty, var.init[0]), var.len());
        if var.dims.is_empty() {
            return format!("    {name} = {first};\n");
        }
        if var.init.iter().all(|&bits| bits == var.init[0]) {
            return format!("    for (int32_t i = 0; i < {len}; i++) {name}[i] = {first};\n");
        }
        let table = format!("{}_{}_init", unit.names.prefix, unit.names.vars[&id].name);
        let table = self.globals.take(&table);
        let (ty, values) = (unit.names.scalar(var.ty), unit.initialiser(id));
        _ = writeln!(self.tables, "static const {ty} {table}[{len}] = {values};");
        format!("    memcpy({name}, {table}, sizeof {table});\n")
    }
}
