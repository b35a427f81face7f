//! The `main` that runs a program on a trace: tables that describe the ports, then `driver.c`.

use std::fmt::Write;

use epsig_lang::Scalar;

use super::cells::{Cell, cells};
use super::header::interface_types;
use super::input::Input;
use super::routines::Linkage;
use super::source::{Definitions, definitions};
use super::text::string_literal;
use super::unit::Unit;
use crate::step::Area;
use crate::trace::headings;

/// The program that a driver runs under `--flows`.
pub enum Flows<'a> {
    Same,
    Other(Input<'a>),
    Refused,
}

pub fn driver(unit: &Unit, flows: Flows) -> String {
    let prefix = &unit.names.prefix;
    let mut out = format!(
        "{}\n#include \"{prefix}.h\"\n\n{}{}",
        unit.banner(),
        include_str!("driver_types.c"),
        unit.undefine_macros()
    );
    for (id, each) in unit.input.kernel.enums.iter() {
        let names: Vec<String> = each.values.iter().map(|name| string_literal(name)).collect();
        _ = writeln!(
            out,
            "const char *const {prefix}_names_{}[] = {{{}, NULL}};",
            id.0,
            names.join(", ")
        );
    }
    out += &description(unit);
    let by_flows = match flows {
        Flows::Same => format!("&{prefix}_process"),
        Flows::Refused => "NULL".to_owned(),
        Flows::Other(other) => {
            let flows = unit.for_flows(other);
            out += "\n/* The same process, with its free inputs present whenever they may be. */\n";
            let Definitions { helpers, tables, functions } = definitions(&flows, Linkage::Internal);
            out += &interface_types(&flows);
            out.extend([helpers, tables, functions, description(&flows)]);
            format!("&{}_process", flows.names.prefix)
        }
    };
    _ = write!(out, "\n#define BY_INSTANTS {prefix}_process\n#define BY_FLOWS {by_flows}\n\n");
    out + include_str!("driver.c")
}

fn description(unit: &Unit) -> String {
    let prefix = &unit.names.prefix;
    let [inputs, outputs] = [Area::Input, Area::Output].map(|area| columns(unit, area));
    format!(
        "\nstatic const column {prefix}_input_columns[] = {{\n{inputs}}};\nstatic const column {prefix}_output_columns[] = {{\n{outputs}}};\n\
             static {prefix}_state {prefix}_the_state;\nstatic {prefix}_inputs {prefix}_the_inputs;\nstatic {prefix}_outputs {prefix}_the_outputs;\n\
             static void {prefix}_start(void) {{ {prefix}_reset(&{prefix}_the_state); }}\n\
             static int {prefix}_advance(void) {{ return (int){prefix}_step(&{prefix}_the_state, &{prefix}_the_inputs, &{prefix}_the_outputs); }}\n\
             static const process {prefix}_process = {{\n    {prefix}_input_columns, {prefix}_output_columns, \
             (char *)&{prefix}_the_inputs, (const char *)&{prefix}_the_outputs, {prefix}_start, {prefix}_advance\n}};\n"
    )
}

/// The rows of a table of `column`, which `driver_types.c` declares.
fn columns(unit: &Unit, area: Area) -> String {
    let cells = cells(unit, area);
    let headings = headings(&Vec::from_iter(cells.iter().map(|cell| &*cell.name)), false);
    let mut rows = String::new();
    for (cell, heading) in cells.iter().zip(headings) {
        let Cell { ty, present, value, size, .. } = cell;
        let (kind, names) = match ty {
            Scalar::Enum(id) => ("ENUM".to_owned(), format!("{}_names_{}", unit.names.types, id.0)),
            _ => (ty.name(&unit.input.kernel.enums).to_uppercase(), "NULL".to_owned()),
        };
        let (name, heading) = (string_literal(&cell.name), string_literal(&heading));
        let consumed = cell.consumed.as_deref().unwrap_or("NOWHERE");
        _ = writeln!(
            rows,
            "    {{{name}, {heading}, AS_{kind}, {names}, {present}, {value}, {consumed}, {size}}},"
        );
    }
    rows + "    {NULL, NULL, AS_EVENT, NULL, 0, 0, 0, 0}\n"
}
