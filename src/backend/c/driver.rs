//! The `main` that runs a program on a trace: tables that describe the ports, then `driver.c`.

use std::fmt::Write;

use epsig_lang::Scalar;

use super::{Flows, Writer, helpers, string_literal};
use crate::step::{Area, Expr};
use crate::trace::headings;

/// One scalar of a port, with the expressions of its offsets in the port's structure.
pub struct Cell {
    pub name: String,
    pub ty: Scalar,
    pub present: String,
    pub value: String,
    consumed: Option<String>,
    pub is_dense: bool,
    /// The expression of its size, which for an enumeration is the compiler's choice.
    pub size: String,
    pub range: Option<(i64, i64)>,
    /// Its word in the step program's row, and that of its presence.
    pub slots: [usize; 2],
}

impl Cell {
    /// The value of an integer port until it gets one: that of its range which is nearest to zero.
    pub fn start(&self) -> i64 {
        self.range.map_or(0, |(low, high)| 0.clamp(low, high))
    }
}

/// The lines that go after the `#include` lines of any C that names the ports.
pub fn undefine_macros(input: super::Input) -> String {
    Writer::new(input, None).undefine_macros()
}

/// The prefix of the C names, then the cells of the inputs and of the outputs.
pub fn cells(input: super::Input) -> (String, [Vec<Cell>; 2]) {
    let mut writer = Writer::new(input, None);
    let cells = [Area::Input, Area::Output].map(|area| writer.cells(area));
    (writer.names.prefix, cells)
}

impl Writer<'_> {
    pub(super) fn driver(&mut self, flows: Flows) -> String {
        let prefix = self.names.prefix.clone();
        let mut out = format!(
            "{}\n#include \"{prefix}.h\"\n\n{}{}",
            self.banner(),
            include_str!("driver_types.c"),
            self.undefine_macros()
        );
        for (id, each) in self.input.kernel.enums.iter() {
            let names: Vec<String> = each.values.iter().map(|name| string_literal(name)).collect();
            _ = writeln!(
                out,
                "const char *const {prefix}_names_{}[] = {{{}, NULL}};",
                id.0,
                names.join(", ")
            );
        }
        out += &self.description();
        let by_flows = match flows {
            Flows::Same => format!("&{prefix}_process"),
            Flows::Refused => "NULL".to_owned(),
            Flows::Other(other) => {
                let mut flows = Writer::new(other, Some(&prefix));
                out += "\n/* The same process, with its free inputs present whenever they may be. */\n";
                let (tables, functions) = flows.definitions("static ");
                out += &flows.interface_types();
                out.extend(flows.helpers.iter().map(|&helper| helpers::definition(helper)));
                out.extend([tables, functions, flows.description()]);
                format!("&{}_process", flows.names.prefix)
            }
        };
        _ = write!(out, "\n#define BY_INSTANTS {prefix}_process\n#define BY_FLOWS {by_flows}\n\n");
        out + include_str!("driver.c")
    }

    fn cells(&mut self, area: Area) -> Vec<Cell> {
        let super::Input { program, solved, .. } = self.input;
        let (ports, structure) = if area == Area::Input {
            (&program.inputs, "inputs")
        } else {
            (&program.outputs, "outputs")
        };
        let prefix = self.names.prefix.clone();
        let offset = |structure: &str, member: String| {
            format!(
                "offsetof({prefix}_{structure}, {})",
                member.split_once("->").map_or("", |(_, member)| member)
            )
        };
        let mut cells = vec![];
        for port in ports {
            let present = offset(structure, self.variable(port.present));
            let consumed = port.consumed.map(|var| offset("outputs", self.variable(var)));
            for (name, ty, slot) in port.cells(program) {
                let leaf =
                    port.leaves.iter().map(|leaf| leaf.var).rfind(|&var| program.slot(var) <= slot);
                let value = leaf.map_or(present.clone(), |var| {
                    let place =
                        program.place(var).offset(Expr::integer((slot - program.slot(var)) as u32));
                    offset(structure, self.place(&place))
                });
                let is_dense = solved.clocks[solved.clock_of[port.clock]].dense;
                cells.push(Cell {
                    name,
                    ty,
                    present: present.clone(),
                    value,
                    consumed: consumed.clone(),
                    is_dense,
                    size: leaf
                        .map_or("0".to_owned(), |_| format!("sizeof({})", self.names.scalar(ty))),
                    range: leaf.and_then(|var| program.vars[var].range),
                    slots: [slot, program.slot(port.present)],
                });
            }
        }
        cells
    }

    fn columns(&mut self, area: Area) -> String {
        let row = |Cell { name, ty, present, value, consumed, size, .. },
                   heading: String,
                   writer: &Self| {
            let (kind, names) = match ty {
                Scalar::Enum(id) => {
                    ("ENUM".to_owned(), format!("{}_names_{}", writer.names.types, id.0))
                }
                _ => (ty.name(&writer.input.kernel.enums).to_uppercase(), "NULL".to_owned()),
            };
            let consumed = consumed.as_deref().unwrap_or("NOWHERE");
            format!(
                "    {{{}, {}, AS_{kind}, {names}, {present}, {value}, {consumed}, {size}}},\n",
                string_literal(&name),
                string_literal(&heading)
            )
        };
        let cells = self.cells(area);
        let headings = headings(&Vec::from_iter(cells.iter().map(|cell| &*cell.name)), false);
        cells
            .into_iter()
            .zip(headings)
            .map(|(cell, heading)| row(cell, heading, self))
            .collect::<String>()
            + "    {NULL, NULL, AS_EVENT, NULL, 0, 0, 0, 0}\n"
    }

    fn description(&mut self) -> String {
        let prefix = self.names.prefix.clone();
        let [inputs, outputs] = [Area::Input, Area::Output].map(|area| self.columns(area));
        format!(
            "\nstatic const column {prefix}_input_columns[] = {{\n{inputs}}};\nstatic const column {prefix}_output_columns[] = {{\n{outputs}}};\n\
             static {prefix}_state {prefix}_the_state;\nstatic {prefix}_inputs {prefix}_the_inputs;\nstatic {prefix}_outputs {prefix}_the_outputs;\n\
             static void {prefix}_start(void) {{ {prefix}_reset(&{prefix}_the_state); }}\n\
             static int {prefix}_advance(void) {{ return (int){prefix}_step(&{prefix}_the_state, &{prefix}_the_inputs, &{prefix}_the_outputs); }}\n\
             static const process {prefix}_process = {{\n    {prefix}_input_columns, {prefix}_output_columns, \
             (char *)&{prefix}_the_inputs, (const char *)&{prefix}_the_outputs, {prefix}_start, {prefix}_advance\n}};\n"
        )
    }
}
