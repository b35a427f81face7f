//! The XML of an FMU. Value references count the time, the inputs, the outputs, the states, their
//! derivatives and the guards, in that order.

use std::fmt::Write;

use epsig_lang::Scalar;
use epsig_lang::kernel::{Def, SignalId, Timed};

use super::dependencies::{Dependencies, Knowns};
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
        let bounds = cell.range.map(|(low, high)| format!(" min=\"{low}\" max=\"{high}\""));
        let bounds = bounds.unwrap_or_default();
        let (element, more) = match cell.ty {
            Scalar::Event => {
                ("Int64", " description=\"How many times the event has been present\"".to_owned())
            }
            Scalar::Boolean => ("Boolean", String::new()),
            Scalar::Short => ("Int16", bounds),
            Scalar::Long => ("Int64", bounds),
            Scalar::Real => ("Float64", String::new()),
            Scalar::Char => ("UInt8", String::new()),
            Scalar::Enum(id) => ("Enumeration", format!(" declaredType=\"enum{}\"", id.0)),
            Scalar::Integer | Scalar::String => ("Int32", bounds),
        };
        let start = match cell.ty {
            Scalar::Boolean => "false".to_owned(),
            _ => super::start(cell).to_string(),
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
         <ModelExchange modelIdentifier=\"{identifier}\" canGetAndSetFMUState=\"true\" needsCompletedIntegratorStep=\"true\"/>\n",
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
    out += "  <LogCategories>\n    <Category name=\"logStatusError\"/>\n  </LogCategories>\n";
    let dependencies = Dependencies::new(hosted, inputs, outputs);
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
    let state = |&id: &SignalId| {
        let is_reset =
            matches!(kernel.signals[id].def, Def::Timed(Timed::Der { reset: Some(_), .. }));
        let reinit = if is_reset { " reinit=\"true\"" } else { "" };
        variables.add("Float64", &format!("state({})", name(id)), &format!("{local}{reinit}"))
    };
    let states: Vec<usize> = hosted.states.iter().map(state).collect();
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
    let listed = |element: &str, references: &[usize], knowns: Vec<Knowns>| -> String {
        references.iter().zip(knowns).map(|(&own, knowns)| unknown(element, own, &knowns)).collect()
    };
    out += &listed("Output", &outputs, dependencies.outputs);
    out += &listed("ContinuousStateDerivative", &derivatives, dependencies.derivatives);
    // With no list, an unknown depends on everything, as these do through the first instant.
    for reference in [&outputs[..], &states, &derivatives].concat() {
        _ = writeln!(out, "    <InitialUnknown valueReference=\"{reference}\"/>");
    }
    out += &listed("EventIndicator", &guards, dependencies.guards);
    out + "  </ModelStructure>\n</fmiModelDescription>\n"
}

fn unknown(element: &str, reference: usize, knowns: &Knowns) -> String {
    let list = Vec::from_iter(knowns.iter().map(usize::to_string)).join(" ");
    let kinds = vec!["dependent"; knowns.len()].join(" ");
    format!(
        "    <{element} valueReference=\"{reference}\" dependencies=\"{list}\" dependenciesKind=\"{kinds}\"/>\n"
    )
}
