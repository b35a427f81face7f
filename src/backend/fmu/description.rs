//! The XML of an FMU, as FMI 3.0 defines it.
//!
//! Value references count the time, the inputs, the outputs, the states, their derivatives and the
//! guards, in that order. `model.c` relies on it.

use epsig_lang::Scalar;
use epsig_lang::kernel::{Def, Kernel, Timed};
use rustc_hash::FxHashSet;

use super::dependencies::{Dependencies, Knowns};
use super::xml::Element;
use crate::backend::c::{Cell, Input};
use crate::step::timed::Hosted;

/// What the description and the C of one FMU must agree on.
pub struct Interface<'a> {
    pub identifier: &'a str,
    pub token: &'a str,
    pub inputs: &'a [Cell],
    pub outputs: &'a [Cell],
}

/// `buildDescription.xml`.
pub fn build(identifier: &str) -> Vec<u8> {
    let file = |end| Element::new("SourceFile").with("name", format!("{identifier}{end}"));
    let files =
        Element::new("SourceFileSet").with("language", "C99").holding([".c", "_fmu.c"].map(file));
    let configuration =
        Element::new("BuildConfiguration").with("modelIdentifier", identifier).holding([files]);
    Element::new("fmiBuildDescription")
        .with("fmiVersion", "3.0")
        .holding([configuration])
        .document()
}

/// `modelDescription.xml`.
pub fn model(input: Input, hosted: &Hosted, interface: &Interface) -> Vec<u8> {
    let exchange = Element::new("ModelExchange")
        .with("modelIdentifier", interface.identifier)
        .with("canGetAndSetFMUState", true)
        .with("needsCompletedIntegratorStep", true);
    let errors = Element::new("Category").with("name", "logStatusError");
    let (variables, unknowns) = variables(input, hosted, interface);
    let dependencies = Dependencies::new(hosted, interface.inputs, interface.outputs);
    Element::new("fmiModelDescription")
        .with("fmiVersion", "3.0")
        .with("modelName", &input.kernel.name)
        .with("instantiationToken", interface.token)
        .with("generationTool", "epsig")
        .holding([exchange])
        .holding(type_definitions(input.kernel))
        .holding([
            Element::new("LogCategories").holding([errors]),
            Element::new("DefaultExperiment").with("startTime", 0),
            variables,
            structure(&unknowns, &dependencies),
        ])
        .document()
}

fn type_definitions(kernel: &Kernel) -> Option<Element> {
    let item = |(k, name)| Element::new("Item").with("name", name).with("value", k);
    let types = kernel.enums.iter().map(|(id, each)| {
        Element::new("EnumerationType")
            .with("name", format!("enum{}", id.0))
            .with("description", &each.name)
            .holding(each.values.iter().enumerate().map(item))
    });
    (!kernel.enums.is_empty()).then(|| Element::new("TypeDefinitions").holding(types))
}

/// The value references of what the FMU computes.
#[derive(Default)]
struct Unknowns {
    outputs: Vec<usize>,
    states: Vec<usize>,
    derivatives: Vec<usize>,
    guards: Vec<usize>,
}

fn variables(input: Input, hosted: &Hosted, interface: &Interface) -> (Element, Unknowns) {
    let Input { kernel, sources, .. } = input;
    let (mut variables, mut unknowns) = (Variables::default(), Unknowns::default());
    let is_time_taken =
        interface.inputs.iter().chain(interface.outputs).any(|cell| cell.name == "time");
    variables.add("Float64", if is_time_taken { "time#0" } else { "time" }, |time| {
        time.with("causality", "independent").with("variability", "continuous")
    });
    for cell in interface.inputs {
        let start = match cell.ty {
            Scalar::Boolean => "false".to_owned(),
            _ => cell.start().to_string(),
        };
        variables.port(cell, |input| input.with("causality", "input").with("start", start));
    }
    for cell in interface.outputs {
        let causality =
            |output: Element| output.with("causality", "output").with("initial", "calculated");
        unknowns.outputs.push(variables.port(cell, causality));
    }
    let name = |role: &str, id| format!("{role}({})", kernel.describe(id, sources));
    for &id in &hosted.states {
        let is_reset =
            matches!(kernel.signals[id].def, Def::Timed(Timed::Der { reset: Some(_), .. }));
        let reinit = |state: Element| if is_reset { state.with("reinit", true) } else { state };
        unknowns.states.push(variables.local(&name("state", id), reinit));
    }
    for (&id, state) in hosted.states.iter().zip(&unknowns.states) {
        let of_state = |derivative: Element| derivative.with("derivative", state);
        unknowns.derivatives.push(variables.local(&name("der", id), of_state));
    }
    for &id in &hosted.watched {
        unknowns.guards.push(variables.local(&name("guard", id), |guard| guard));
    }
    (Element::new("ModelVariables").holding(variables.elements), unknowns)
}

/// Each method adds a variable, lets `finish` give it more attributes, and returns its value
/// reference.
#[derive(Default)]
struct Variables {
    elements: Vec<Element>,
    names: FxHashSet<String>,
}

impl Variables {
    /// A name that is taken gets the value reference after it.
    fn add(
        &mut self,
        ty: &'static str,
        name: &str,
        finish: impl FnOnce(Element) -> Element,
    ) -> usize {
        let reference = self.elements.len();
        let name =
            if self.names.contains(name) { format!("{name}#{reference}") } else { name.to_owned() };
        self.elements
            .push(finish(Element::new(ty).with("name", &name).with("valueReference", reference)));
        self.names.insert(name);
        reference
    }

    fn local(&mut self, name: &str, finish: impl FnOnce(Element) -> Element) -> usize {
        self.add("Float64", name, |local| {
            finish(
                local
                    .with("causality", "local")
                    .with("variability", "continuous")
                    .with("initial", "calculated"),
            )
        })
    }

    fn port(&mut self, cell: &Cell, finish: impl FnOnce(Element) -> Element) -> usize {
        let ty = match cell.ty {
            Scalar::Boolean => "Boolean",
            Scalar::Short => "Int16",
            Scalar::Integer | Scalar::String => "Int32",
            Scalar::Event | Scalar::Long => "Int64",
            Scalar::Real => "Float64",
            Scalar::Char => "UInt8",
            Scalar::Enum(_) => "Enumeration",
        };
        let is_continuous = cell.ty == Scalar::Real && cell.is_dense;
        self.add(ty, &cell.name, |port| {
            let port = finish(port)
                .with("variability", if is_continuous { "continuous" } else { "discrete" });
            match (cell.ty, cell.range) {
                (Scalar::Event, _) => {
                    port.with("description", "How many times the event has been present")
                }
                (Scalar::Enum(id), _) => port.with("declaredType", format!("enum{}", id.0)),
                (ty, Some((low, high))) if ty.is_integer() => {
                    port.with("min", low).with("max", high)
                }
                _ => port,
            }
        })
    }
}

fn structure(unknowns: &Unknowns, dependencies: &Dependencies) -> Element {
    let Unknowns { outputs, states, derivatives, guards } = unknowns;
    // With no list, an unknown depends on everything, as these do through the first instant.
    let initial = outputs.iter().chain(states).chain(derivatives);
    let initial = initial.map(|own| Element::new("InitialUnknown").with("valueReference", own));
    Element::new("ModelStructure")
        .holding(dependent("Output", outputs, &dependencies.outputs))
        .holding(dependent("ContinuousStateDerivative", derivatives, &dependencies.derivatives))
        .holding(initial)
        .holding(dependent("EventIndicator", guards, &dependencies.guards))
}

/// An element for each unknown, with the knowns that it depends on.
fn dependent(tag: &'static str, unknowns: &[usize], knowns: &[Knowns]) -> Vec<Element> {
    let element = |(own, knowns): (&usize, &Knowns)| {
        Element::new(tag)
            .with("valueReference", own)
            .with("dependencies", Vec::from_iter(knowns.iter().map(usize::to_string)).join(" "))
            .with("dependenciesKind", vec!["dependent"; knowns.len()].join(" "))
    };
    unknowns.iter().zip(knowns).map(element).collect()
}
