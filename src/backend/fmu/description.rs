//! The XML of an FMU. Value references count the time, the inputs, the outputs, the states, their
//! derivatives and the guards, in that order.

use std::fmt::Write;

use epsig_lang::Scalar;

use crate::backend::c::{Cell, Input};
use crate::markup::escape;
use crate::step::timed::Hosted;

const PROLOGUE: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

pub fn build(identifier: &str) -> String {
    format!(
        "{PROLOGUE}<fmiBuildDescription fmiVersion=\"3.0\">\n  <BuildConfiguration modelIdentifier=\"{identifier}\">\n    \
         <SourceFileSet language=\"C99\">\n      <SourceFile name=\"{identifier}.c\"/>\n      <SourceFile name=\"{identifier}_fmu.c\"/>\n    \
         </SourceFileSet>\n  </BuildConfiguration>\n</fmiBuildDescription>\n"
    )
}

#[derive(Default)]
struct Variables {
    text: String,
    names: rustc_hash::FxHashSet<String>,
}

impl Variables {
    /// Gives its value reference. A name that is taken gets that number.
    fn add(&mut self, element: &str, name: &str, attributes: &str) -> usize {
        let reference = self.names.len();
        let name =
            if self.names.contains(name) { format!("{name}#{reference}") } else { name.to_owned() };
        _ = writeln!(
            self.text,
            "    <{element} name=\"{}\" valueReference=\"{reference}\" {attributes}/>",
            escape(&name)
        );
        self.names.insert(name);
        reference
    }

    fn port(&mut self, cell: &Cell, is_input: bool) -> usize {
        let (element, start, more) = match cell.ty {
            Scalar::Event => (
                "Int64",
                "0",
                " description=\"How many times the event has been present\"".to_owned(),
            ),
            Scalar::Boolean => ("Boolean", "false", String::new()),
            Scalar::Short => ("Int16", "0", String::new()),
            Scalar::Long => ("Int64", "0", String::new()),
            Scalar::Real => ("Float64", "0", String::new()),
            Scalar::Char => ("UInt8", "0", String::new()),
            Scalar::Enum(id) => ("Enumeration", "0", format!(" declaredType=\"enum{}\"", id.0)),
            Scalar::Integer | Scalar::String => ("Int32", "0", String::new()),
        };
        let variability =
            if cell.ty == Scalar::Real && cell.is_dense { "continuous" } else { "discrete" };
        let causality = if is_input {
            format!("causality=\"input\" start=\"{start}\"")
        } else {
            "causality=\"output\" initial=\"calculated\"".to_owned()
        };
        self.add(element, &cell.name, &format!("{causality} variability=\"{variability}\"{more}"))
    }
}

pub fn model(
    Input { kernel, sources, .. }: Input,
    hosted: &Hosted,
    (identifier, token): (&str, &str),
    [inputs, outputs]: [&[Cell]; 2],
) -> String {
    let mut out = format!(
        "{PROLOGUE}<fmiModelDescription fmiVersion=\"3.0\" modelName=\"{}\" instantiationToken=\"{token}\" generationTool=\"epsig\">\n  \
         <ModelExchange modelIdentifier=\"{identifier}\" canGetAndSetFMUState=\"true\"/>\n",
        escape(&kernel.name)
    );
    if !kernel.enums.is_empty() {
        out += "  <TypeDefinitions>\n";
        for (id, each) in kernel.enums.iter() {
            let items = each.values.iter().enumerate().map(|(k, name)| {
                format!("      <Item name=\"{}\" value=\"{k}\"/>\n", escape(name))
            });
            _ = write!(
                out,
                "    <EnumerationType name=\"enum{}\" description=\"{}\">\n{}    </EnumerationType>\n",
                id.0,
                escape(&each.name),
                items.collect::<String>()
            );
        }
        out += "  </TypeDefinitions>\n";
    }
    let mut variables = Variables::default();
    let is_time_taken = inputs.iter().chain(outputs).any(|cell| cell.name == "time");
    variables.add(
        "Float64",
        if is_time_taken { "time#0" } else { "time" },
        "causality=\"independent\" variability=\"continuous\"",
    );
    inputs.iter().for_each(|cell| _ = variables.port(cell, true));
    let outputs: Vec<usize> = outputs.iter().map(|cell| variables.port(cell, false)).collect();
    let (local, name) =
        ("causality=\"local\" variability=\"continuous\" initial=\"calculated\"", |id| {
            kernel.describe(id, sources)
        });
    let states: Vec<usize> = hosted
        .states
        .iter()
        .map(|&id| variables.add("Float64", &format!("state({})", name(id)), local))
        .collect();
    let derivative = |(&id, state)| {
        variables.add(
            "Float64",
            &format!("der({})", name(id)),
            &format!("{local} derivative=\"{state}\""),
        )
    };
    let derivatives: Vec<usize> = hosted.states.iter().zip(&states).map(derivative).collect();
    let guards: Vec<usize> = hosted
        .watched
        .iter()
        .map(|&id| variables.add("Float64", &format!("guard({})", name(id)), local))
        .collect();
    _ = write!(
        out,
        "  <DefaultExperiment startTime=\"0\"/>\n  <ModelVariables>\n{}  </ModelVariables>\n  <ModelStructure>\n",
        variables.text
    );
    let unknowns = [&outputs[..], &states, &derivatives].concat();
    for (element, references) in [
        ("Output", outputs),
        ("ContinuousStateDerivative", derivatives),
        ("InitialUnknown", unknowns),
        ("EventIndicator", guards),
    ] {
        references.iter().for_each(|reference| {
            _ = writeln!(out, "    <{element} valueReference=\"{reference}\"/>")
        });
    }
    out + "  </ModelStructure>\n</fmiModelDescription>\n"
}
