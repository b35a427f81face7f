//! The header: the types, each input with its clock, each status with its meaning.

use std::fmt::Write;

use epsig_clock_calculus::{Limit, Printer, Reading};
use epsig_lang::kernel::{External, Parameter};
use epsig_lang::{Scalar, Type};

use super::input::Input;
use super::names::{Home, STATUSES, Scope, field_names};
use super::text::{comment, or_unused};
use super::timed;
use super::unit::Unit;
use crate::backend::prototypes::{is_maths, returned};
use crate::step::PortVars;

pub fn header(unit: &Unit) -> String {
    let prefix = &unit.names.prefix;
    let mut out = unit.banner();
    _ = write!(
        out,
        "\n#ifndef {prefix}_H\n#define {prefix}_H\n\n#include <stdbool.h>\n#include <stdint.h>\n"
    );
    out += &unit.undefine_macros();
    out += "\n#ifdef __cplusplus\nextern \"C\" {\n#endif\n";
    for (name, values) in unit.names.enums.values() {
        _ = write!(out, "\ntypedef enum {{ {} }} {name};\n", values.join(", "));
    }
    for (ty, name) in &unit.names.records {
        let Type::Record(fields) = ty else { continue };
        let members = fields
            .iter()
            .zip(field_names(fields))
            .map(|(field, name)| format!("    {};\n", unit.names.declaration(&field.ty, &name)));
        _ = write!(out, "\ntypedef struct {{\n{}}} {name};\n", members.collect::<String>());
    }
    out += &interface_types(unit);
    let discrete = format!(
        "\n/* Puts the state as it is before the first instant. */\nvoid {prefix}_reset({prefix}_state *state);\n\n\
             /* Runs one instant. Unless it returns {prefix}_OK, the state is as it was and *out means nothing. */\n\
             {prefix}_status {prefix}_step({prefix}_state *state, const {prefix}_inputs *in, {prefix}_outputs *out);\n"
    );
    out += &unit.input.hosted.map_or(discrete, |hosted| timed::declarations(unit, hosted));
    let externals: String = unit
        .input
        .kernel
        .externals
        .values()
        .filter(|model| !is_maths(model))
        .map(|model| prototype(unit, model))
        .collect();
    if !externals.is_empty() {
        _ = write!(
            out,
            "\n/* The external models, for you to define. Arrays are flat, with the last index varying fastest. */\n{externals}"
        );
    }
    out + "\n#ifdef __cplusplus\n}\n#endif\n\n#endif\n"
}

fn port_members(unit: &Unit, port: &PortVars, name: &str, remark: &str) -> String {
    let mut out = format!(
        "    /* {} */\n    bool {};\n",
        comment(remark),
        unit.names.vars[&port.present].name
    );
    if !port.leaves.is_empty() {
        _ = writeln!(out, "    {};", unit.names.declaration(&port.ty, name));
    }
    out
}

/// The structures of the inputs, of the outputs and of the state, and the statuses.
pub fn interface_types(unit: &Unit) -> String {
    let prefix = &unit.names.prefix;
    let limit =
        |limit: &Limit| format!("/* The inputs must keep to: {} */\n", comment(&limit.text));
    let limits: String = unit.input.solved.limits.iter().map(limit).collect();
    let [inputs, outputs] = ports(unit).map(or_unused);
    let (state, statuses) = (or_unused(state(unit)), statuses(unit));
    format!(
        "\n{limits}typedef struct {{\n{inputs}}} {prefix}_inputs;\n\ntypedef struct {{\n{outputs}}} {prefix}_outputs;\n\n\
         /* The memory of the delays. It holds no pointer, so it can be copied. */\ntypedef struct {{\n{state}}} {prefix}_state;\n\n\
         typedef enum {{\n{statuses}}} {prefix}_status;\n"
    )
}

/// The members of the inputs, then those of the outputs.
fn ports(unit: &Unit) -> [String; 2] {
    let Input { kernel, solved, sources, program, .. } = unit.input;
    let printer = Printer::new(kernel, solved, sources);
    let clock = |port: &PortVars| printer.definition(solved.clock_of[port.clock]);
    let (mut inputs, mut outputs) = (String::new(), String::new());
    for (port, name) in program.outputs.iter().zip(&unit.names.ports[1]) {
        outputs += &port_members(unit, port, name, &format!("Clock: {}", clock(port)));
    }
    for ((port, name), reading) in
        program.inputs.iter().zip(&unit.names.ports[0]).zip(&solved.inputs)
    {
        let remark = match reading {
            Reading::Free => "Free: you decide when it is present.".to_owned(),
            Reading::Held => {
                "Held: give its latest value at every call. The flag is not read.".to_owned()
            }
            Reading::Demanded => format!(
                "Demanded: offer its next value, which the step takes on its clock: {}",
                clock(port)
            ),
        };
        inputs += &port_members(unit, port, name, &remark);
        if let Some(consumed) = port.consumed {
            _ = writeln!(
                outputs,
                "    /* Whether the step took the value offered for {name}. */\n    bool {};",
                unit.names.vars[&consumed].name
            );
        }
    }
    [inputs, outputs]
}

fn state(unit: &Unit) -> String {
    let (mut state, scratch) = (unit.members(Home::State, 1), unit.members(Home::Scratch, 2));
    if !scratch.is_empty() {
        _ = write!(
            state,
            "    /* Arrays too large for the stack. Nothing here lasts from one step to the next. */\n    struct {{\n{scratch}    }} scratch;\n"
        );
    }
    state
}

fn statuses(Unit { names, .. }: &Unit) -> String {
    let mut all = vec![];
    for (name, meaning) in STATUSES {
        all.push((format!("{}_{name}", names.prefix), meaning.to_owned()));
    }
    for (input, name) in &names.needs {
        let input = &names.ports[0][*input];
        all.push((name.clone(), format!("the step needs {input}, and it was not offered")));
    }
    let mut lines = String::new();
    for (k, (name, meaning)) in all.iter().enumerate() {
        let comma = if k + 1 < all.len() { "," } else { "" };
        _ = writeln!(lines, "    {name} = {k}{comma} /* {meaning} */");
    }
    lines
}

fn prototype(unit: &Unit, model: &External) -> String {
    let mut scope = Scope::default();
    let mut parameter = |each: &Parameter, is_input: bool| {
        let (ty, name) = (
            if each.ty == Scalar::String { "const char *" } else { unit.names.scalar(each.ty) },
            scope.take(&each.name),
        );
        match (each.dims.is_empty(), is_input) {
            (true, true) => format!("{ty} {name}"),
            (true, false) => format!("{ty} *{name}"),
            (false, _) => format!(
                "{}{ty} {name}[{}]",
                if is_input { "const " } else { "" },
                each.dims.iter().product::<u32>()
            ),
        }
    };
    let mut parameters: Vec<String> =
        model.inputs.iter().map(|input| parameter(input, true)).collect();
    parameters.extend(
        model
            .outputs
            .iter()
            .filter(|_| returned(model).is_none())
            .map(|output| parameter(output, false)),
    );
    let result = returned(model).map_or("void", |output| unit.names.scalar(output.ty));
    format!(
        "{result} {}({});\n",
        model.name,
        if parameters.is_empty() { "void".to_owned() } else { parameters.join(", ") }
    )
}
